"""The study file as a whole."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from orecast.cave.settings import CaveSettings
from orecast.core.errors import suggest
from orecast.core.settings import Settings
from orecast.economics.limits import Limit
from orecast.economics.settings import Economics
from orecast.economics.stockpiles import Stockpile
from orecast.economics.tax import Tax
from orecast.economics.terms import Destination, Product, Terms
from orecast.geology.sections import (
    VALUE,
    GeologySections,
)
from orecast.pit.settings import DesignSettings, PitSettings, PushbackSettings, ScheduleSettings
from orecast.risk.settings import RiskSettings
from orecast.shortterm.settings import OreControl, ShortTermSettings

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
        )

    @model_validator(mode="after")
    def _sections_fit_together(self) -> Self:
        valued = bool(self.blocks and self.blocks.value)
        earlier = self.short_term and self.short_term.long_term
        classes, follows = self.classification, self.formation and self.formation.follow
        paced = self.schedule and self.schedule.paces_pushbacks
        shaped = self.pushbacks and self.pushbacks.has_new_shapes
        routes = self.pit and self.schedule and self.products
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
            "[stockpiles] needs a [pit] with a [schedule] and products. A cave "
            "feeds all its rock.": routes or not self.stockpiles,
            "[limits] and [tax] need a [schedule].": self.schedule or not (self.limits or self.tax),
            "A royalty needs [products.NAME]: blocks.value is final.": not (
                valued and self.economics.royalty
            ),
            "[pushbacks] needs a [pit].": self.pit or not self.pushbacks,
            "[design] needs a [pit].": self.pit or not self.design,
            "schedule.vertical_advance, max_active and max_change are for a pit.": self.pit
            or not paced,
            'pushbacks.basis = "npv", floor_width and connected need a [schedule].': self.schedule
            or not shaped,
            'pushbacks.basis = "npv", floor_width and connected, and schedule.vertical_advance, '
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
        for key in ("cutoff", "grades") if self.short_term and self.grades else ():
            for grade in getattr(self.short_term, key).keys() - self.grades.keys():
                raise ValueError(
                    f"short_term.{key}.{grade} is not a grade. {suggest(grade, self.grades)}"
                )
        _ = self.full_economics
        return self
