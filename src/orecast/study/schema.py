"""The study file as a whole."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from orecast.cave.settings import CaveSettings
from orecast.core.errors import suggest
from orecast.core.model import VALUE
from orecast.core.settings import Settings, flattened
from orecast.economics.limits import Limit
from orecast.economics.settings import Economics
from orecast.economics.stockpiles import Stockpile
from orecast.economics.tax import Tax
from orecast.economics.terms import Destination, Product, Terms
from orecast.geology.sections import GeologySections
from orecast.pit.settings import DesignSettings, PitSettings, PushbackSettings, ScheduleSettings
from orecast.risk.revaluing import labels
from orecast.risk.settings import RiskSettings, SensitivitySettings, require_plain_name
from orecast.risk.uncertainty import UncertaintySettings
from orecast.shortterm.settings import OreControl, ShortTermSettings, Target

BASE = "base"
"""The name of a study among its cases."""
_RESERVED = {"x", "y", "z", "tonnes", "rock_type", "realization", VALUE}


class _Heading(Settings):
    name: str = "Study"
    """The title of the report."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The same study and seed give the same numbers."""


class Study(GeologySections, _Heading):
    """A study. Its sections decide which stages run."""

    economics: Terms = Terms()
    products: dict[str, Product] = {}
    destinations: dict[str, Destination] = {}
    stockpiles: dict[str, Stockpile] = {}
    limits: dict[str, Limit] = {}
    tax: Tax | None = None
    pit: PitSettings | None = None
    pushbacks: PushbackSettings | None = None
    design: DesignSettings | None = None
    cave: CaveSettings | None = None
    schedule: ScheduleSettings | None = None
    ore_control: OreControl | None = None
    short_term: ShortTermSettings | None = None
    risk: RiskSettings = RiskSettings()
    uncertainty: UncertaintySettings | None = None
    sensitivity: SensitivitySettings = SensitivitySettings()
    cases: dict[str, dict[str, Any]] = {}
    """Each overrides some keys of the study, is run beside it, and is compared with it."""
    sweeps: dict[str, dict[str, Any]] = {}
    """Each gives a list of values for one key, or for several that go together. Every step is a
    case."""

    @property
    def has_mine(self) -> bool:
        """Whether anything is to be mined."""
        return self.pit is not None or self.cave is not None

    @property
    def has_plans(self) -> bool:
        """Whether there are plans to judge."""
        return self.schedule is not None or self.short_term is not None

    @property
    def full_economics(self) -> Economics:
        """The economics, gathered from their sections."""
        return Economics(
            **dict(self.economics),
            units={name: grade.unit for name, grade in self.grades.items() if grade.unit},
            mass_unit=self.grid.mass,
            products=self.products,
            destinations=self.destinations,
            stockpiles=self.stockpiles,
            limits=self.limits,
            tax=self.tax,
            formulas=self.formulas,
            sorts_rock=not self.cave,
            value_column=VALUE if self.blocks and self.blocks.value else None,
        ).over(self.schedule.period_lengths if self.schedule else None)

    @property
    def every_case(self) -> dict[str, dict[str, Any]]:
        """By name, the keys of each case and of each step of a sweep."""

        def step(keys: Any, at: int) -> Any:
            return {k: step(v, at) for k, v in keys.items()} if isinstance(keys, dict) else keys[at]

        return self.cases | {
            f"{name}_{at + 1}": step(keys, at)
            for name, keys in self.sweeps.items()
            for at in range(len(next(iter(flattened(keys).values()))))
        }

    @model_validator(mode="after")
    def _what_ifs_fit(self) -> Self:
        taken = [BASE]
        for name, keys in self.sweeps.items():
            lengths = {
                len(each) if isinstance(each, list) else 0 for each in flattened(keys).values()
            }
            if len(lengths) != 1 or min(lengths) < 2:
                raise ValueError(
                    f"sweeps.{name} needs a list of two or more values for each key, all of "
                    "one length."
                )
            require_plain_name("sweeps", f"{name}_{max(lengths)}", taken)
            taken += [f"{name}_{at + 1}" for at in range(max(lengths))]
        for name in self.cases:
            require_plain_name("cases", name, taken)
            taken.append(name)
        for name, keys in self.every_case.items():
            if not keys or keys.keys() & {"cases", "sweeps"}:
                raise ValueError(
                    f"cases.{name} needs keys to override, and no cases or sweeps of its own."
                )
        known = labels(self.full_economics)
        for key, _ in self.uncertainty.doubts() if self.uncertainty else ():
            if key not in known:
                raise ValueError(
                    f"uncertainty.{key}: the study has no such number, or it is zero. "
                    f"{suggest(key, known)}"
                )
        return self

    @model_validator(mode="after")
    def _sections_fit_together(self) -> Self:
        valued = bool(self.blocks and self.blocks.value)
        earlier = self.short_term and self.short_term.long_term
        classes, follows = self.classification, self.formation and self.formation.follow
        paced = self.schedule and self.schedule.paces_pushbacks
        shaped = self.pushbacks and self.pushbacks.has_new_shapes
        given = list(self.schedule.given.values()) if self.schedule else []
        routes = self.pit and self.schedule and self.products
        places = self.short_term.destinations if self.short_term else None
        needs = {
            "The study has no data. Add [drillholes], [samples] or [blocks].": self.has_samples
            or self.blocks
            or earlier,
            "Give [samples] or [drillholes], not both.": not (self.samples and self.drillholes),
            "Samples need at least one [grades.NAME].": self.grades or not self.has_samples,
            "Samples need a [grid] with corner, block_size and count.": self.grid.grid
            or self.blocks
            or not self.has_samples,
            "[kriging], [simulation], [formation] and [rock_types] need [samples] or "
            "[drillholes].": self.has_samples
            or not (self.kriging or self.simulation or self.formation or self.rock_types),
            "Mining needs [products.NAME] and [destinations.NAME], or blocks.value.": valued
            or (self.products and self.destinations)
            or not self.has_mine,
            "blocks.value holds ready-made values, so [products] and [destinations] would be "
            "ignored. Remove one or the other.": not (
                valued and (self.products or self.destinations)
            ),
            "Give [pit] or [cave], not both: make a study for each.": not (self.pit and self.cave),
            "A cave feeds all its rock to one plant: give one [destinations.NAME], without "
            "cutoff or max_grade.": not self.cave
            or valued
            or (
                len(self.destinations) == 1
                and not any(each.cutoff or each.max_grade for each in self.destinations.values())
            ),
            "schedule.unit, lead, sinking_rate and min_width are for a pit. Remove them.": not (
                self.cave
                and self.schedule
                and any(
                    getattr(self.schedule, key)
                    for key in ("unit", "lead", "sinking_rate", "min_width")
                )
            ),
            "[short_term] needs a study of its own, which names this one's results in "
            "short_term.long_term.": not (self.short_term and self.has_mine),
            "[short_term] needs at least one [grades.NAME].": not self.short_term
            or self.grades
            or (earlier and not self.blocks),
            "[ore_control] needs [short_term] or a pit's [schedule], and samples or "
            "ore_control.exploration.": not self.ore_control
            or ((self.short_term or routes) and (self.has_samples or self.ore_control.exploration)),
            "risk.ore_control_error is for a [pit] with a [schedule] and products. A cave "
            "feeds all its rock.": routes or not self.risk.ore_control_error,
            "[density], and a formula in grid.density, need [samples] or [drillholes]. For a "
            "column of a block model, use blocks.density; for a number, leave out the "
            "quotes.": self.has_samples
            or not (self.density or any(isinstance(d, str) for d in self.grid.densities.values())),
            "formation.max_past_ends needs [drillholes].": self.drillholes
            or not (self.formation and self.formation.max_past_ends),
            "density.file needs [drillholes]. With [samples], put the densities among "
            "them.": self.drillholes or not (self.density and self.density.file),
            "[density] estimates the density, so remove [grades.density].": not self.density
            or "density" not in self.grades,
            "Give formation.follow or rock_types.follow, not both.": not (
                follows and self.rock_types and self.rock_types.follow
            ),
            "formation.follow takes the place of formation.flatten. Remove one.": not (
                follows and self.formation and self.formation.flatten not in (None, "none")
            ),
            "[classification] needs at least one [grades.NAME].": self.grades or not classes,
            "A spacing in [classification] needs [samples] or [drillholes].": self.has_samples
            or not (classes and any(each.spacing for each in classes.rules.values())),
            "A revenue factor in classification.shell needs a [pit].": self.pit
            or not (classes and isinstance(classes.shell, float)),
            "classification.ore needs [products.NAME] and a [pit] or a [cave].": not (
                classes and classes.ore
            )
            or (self.products and self.has_mine),
            "[stockpiles] needs products, and a [pit] with a [schedule] or else "
            "[short_term.destinations]. A cave feeds all its rock.": routes
            or places is not None
            or not self.stockpiles,
            "[short_term.destinations] needs [products.NAME] and [destinations.NAME], or "
            "short_term.long_term.": places is None
            or earlier
            or (self.products and self.destinations),
            "[limits] and [tax] need a [schedule].": self.schedule or not (self.limits or self.tax),
            "A royalty needs [products.NAME]: blocks.value is final.": not (
                valued and self.economics.royalty
            ),
            "[uncertainty] and sensitivity.replan need a [schedule].": self.schedule
            or not (self.uncertainty or self.sensitivity.replan),
            (
                "Designed pushbacks need pushbacks.file, or a [blocks] file that has their column."
            ): not (
                self.pushbacks
                and self.pushbacks.column
                and not (self.pushbacks.file or self.blocks)
            ),
            (
                "Each of [schedule.given] needs a file or surfaces, since there is no [blocks] "
                "file."
            ): self.blocks or all(each.file or each.surfaces for each in given),
            "A cave's given plan needs a file of blocks, and has no surfaces or pushbacks.": not (
                self.cave and any(each.surfaces or each.pushback for each in given)
            ),
            "risk.hindsight needs a plan of the study's own, and no fixed_periods.": not (
                self.risk.hindsight
                and self.schedule
                and (self.schedule.fixed or self.schedule.plans == [])
            ),
            "[pushbacks] needs a [pit].": self.pit or not self.pushbacks,
            "pit.risk_sd needs samples and [kriging]. For a block model, "
            "name grades.NAME.sd instead.": not (self.pit and self.pit.risk_sd)
            or self.kriging
            or (self.has_samples and not self.simulation),
            "[design] needs a [pit].": self.pit or not self.design,
            "schedule.vertical_advance, max_active and max_change are for a pit.": self.pit
            or not paced,
            (
                'Designed pushbacks, pushbacks.basis = "npv", floor_width and connected need a '
                "[schedule]."
            ): self.schedule or not shaped,
            'Designed pushbacks, pushbacks.basis = "npv", floor_width and connected, and '
            "schedule.vertical_advance, "
            'max_active and max_change, need schedule.unit = "benches". Set that, or leave the '
            "unit out.": not (
                (paced or shaped) and self.schedule and self.schedule.unit in ("blocks", "cuts")
            ),
            "[schedule] needs a [pit] or a [cave].": self.has_mine or not self.schedule,
        }
        for message in (message for message, met in needs.items() if not met):
            raise ValueError(message)
        for name in self.grades:
            if name.lower() in _RESERVED or not name.replace("_", "").replace("-", "").isalnum():
                raise ValueError(
                    f'grades."{name}" cannot be a grade\'s name. Use letters, digits and "_", '
                    "such as "
                    f'[grades.au], and give column = "{name}".'
                )
        for name in self.formulas:
            if name in {*self.grades, *_RESERVED - {VALUE}} or not name.isidentifier():
                raise ValueError(
                    f'formulas."{name}" cannot be a formula\'s name. Use letters, digits and "_", '
                    "and a name that no grade has."
                )
        errors = self.risk.ore_control_error
        for name in errors.keys() - self.grades.keys() if isinstance(errors, dict) else ():
            raise ValueError(
                f"risk.ore_control_error.{name} is not a grade. {suggest(name, self.grades)}"
            )
        if classes and classes.grade and classes.grade not in self.grades:
            raise ValueError(
                f"classification.grade is not a grade. {suggest(classes.grade, self.grades)}"
            )
        for name, plant in self.destinations.items():
            for key in ("cutoff", "max_grade", "blend"):
                for grade in getattr(plant, key).keys() - self.full_economics.units.keys():
                    raise ValueError(
                        f"destinations.{name}.{key}.{grade} is not a grade with a unit. "
                        f"{suggest(grade, self.grades)}"
                    )
        for grade in self.cave.shut_off_grade.keys() - self.grades.keys() if self.cave else ():
            raise ValueError(
                f"cave.shut_off_grade.{grade} is not a grade. {suggest(grade, self.grades)}"
            )
        for key in ("cutoff", "grades") if self.short_term and self.grades else ():
            for grade in getattr(self.short_term, key).keys() - self.grades.keys():
                raise ValueError(
                    f"short_term.{key}.{grade} is not a grade. {suggest(grade, self.grades)}"
                )
        _ = self.full_economics
        return self

    @model_validator(mode="after")
    def _short_term_places_exist(self) -> Self:
        places = self.short_term.destinations if self.short_term and self.products else None
        for name, place in (places or {}).items():
            key, known = f"short_term.destinations.{name}", self.full_economics.places
            if name not in known:
                raise ValueError(f"{key} is no plant or stockpile. {suggest(name, known)}")
            if name not in self.destinations and (place.grades or place.ore != Target()):
                raise ValueError(f"{key} is no plant, so it has no ore or grades. Remove them.")
            for grade in place.grades.keys() - self.grades.keys():
                raise ValueError(
                    f"{key}.grades.{grade} is not a grade. {suggest(grade, self.grades)}"
                )
        return self
