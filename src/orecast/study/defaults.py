"""The defaults that depend on the rest of a study, or on its data."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.settings import flattened
from orecast.core.validation_errors import validated
from orecast.economics.contents import limit_formula
from orecast.geology.settings import usual_nodes
from orecast.pit.settings import as_slope
from orecast.pit.slopes.pattern import enough_benches
from orecast.shortterm.ore_control import block_errors
from orecast.study.file import as_raw, put
from orecast.study.inputs import Inputs
from orecast.study.schema import Study
from orecast.study.short_term_defaults import short_term_defaults


def with_settings(study: Study, settings: Iterable[tuple[Any, Any]]) -> Study:
    """The study with further keys set, each given dotted or as a list of its parts."""
    raw = as_raw(study, defaults=False)
    for key, value in settings:
        put(raw, key, value)
    return validated(Study, raw, "The study")


def completed(study: Study, inputs: Inputs) -> Study:
    """The study with those defaults filled in, and its plans checked against its data."""
    fill: dict[str, Any] = {}
    grid, given = inputs.geology.grid, flattened(as_raw(study))
    if study.has_samples and not study.simulation and not study.kriging:
        fill["kriging"] = {}
    if study.rock_types and study.rock_types.solids:
        fill["rock_types.priority"] = list(study.rock_types.regions)
    if study.simulation:
        fill["simulation.nodes_per_block"] = usual_nodes(grid)
        fill["simulation.held_out"] = study.simulation.realizations if study.has_plans else 0
    if inputs.geology.own_realizations and study.blocks:
        fill["blocks.held_out"] = inputs.geology.own_realizations // 3 if study.has_plans else 0
        if given.get("blocks.held_out", 0) >= inputs.geology.own_realizations:
            raise InputError(
                f"blocks.held_out must be below the {inputs.geology.own_realizations} "
                "realizations that there are."
            )
    if study.has_mine and study.products and not study.economics.mining_cost:
        warn("economics.mining_cost is zero, so waste is mined for free.")
    _warn_of_traps(study)
    unused = ("mining_cost", "depth_cost", "dilution", "mining_recovery")
    for key in unused if study.blocks and study.blocks.value else ():
        if getattr(study.economics, key) != type(study.economics).model_fields[key].default:
            warn(f"economics.{key} does not change the values of blocks.value, which are final.")
    if classes := study.classification:
        fill["classification.shell"] = 1.0 if study.pit else False
        if any(each.within for each in classes.rules.values()) and not has_realizations(
            study, inputs
        ):
            raise InputError(
                "`within` in [classification] needs realizations. Add [simulation], or name a "
                "block model's realizations."
            )
    if study.pit:
        slopes = (
            study.pit.slope.values() if isinstance(study.pit.slope, dict) else [study.pit.slope]
        )
        fill["pit.benches"] = enough_benches(grid, [as_slope(each) for each in slopes])
        if (
            not {f"pushbacks.{key}" for key in ("tonnes", "shells", "column", "surfaces")}
            & given.keys()
        ):
            fill["pushbacks.count"] = 4
    if study.schedule:
        fill["schedule.plans"] = _plans(study, inputs)
        if study.schedule.paces_pushbacks or (study.pushbacks and study.pushbacks.has_new_shapes):
            fill["schedule.unit"] = "benches"
        is_free = not study.schedule.fixed and study.schedule.plans != []
        fill["risk.hindsight"] = not study.pit and has_realizations(study, inputs) and is_free
    if study.short_term:
        own = short_term_defaults(study, inputs)
        study = with_settings(
            study, ((key, each) for key, each in own if ".".join(key) not in given)
        )
    if study.ore_control and not has_realizations(study, inputs):
        raise InputError(
            "[ore_control] adds errors to realizations. Add [simulation], or name a block "
            "model's realizations."
        )
    if (
        study.ore_control
        and inputs.ore_control
        and study.pit
        and study.risk.ore_control_error is None
    ):
        fill["risk.ore_control_error"] = block_errors(
            inputs.ore_control, study.ore_control, study.grades
        )
    if (
        study.schedule
        and study.schedule.destinations == "fixed"
        and (study.risk.ore_control_error or study.ore_control)
    ):
        warn(
            'With schedule.destinations = "fixed", no block is routed by ore control, so its '
            "error only ranks surplus ore."
        )
    return with_settings(study, ((key, value) for key, value in fill.items() if key not in given))


def _warn_of_traps(study: Study) -> None:
    """Keys that do what they say, where that is seldom what is meant."""
    economics, periods = study.full_economics, study.schedule.periods if study.schedule else 0
    capital = np.ravel(economics.capital)
    if capital[-1] and len(capital) < periods:
        warn(
            "economics.capital is paid in every period to the last, even after the mine closes, "
            f"since its last value, {capital[-1]:,.0f}, "
            "repeats. End the list with 0. Capital that stops with the mine is "
            "economics.sustaining_capital."
        )
    if periods and capital[periods:].any():
        warn(
            f"economics.capital has amounts after period {periods}, the last of the schedule. "
            "They are not counted."
        )
    if study.stockpiles and (study.risk.surplus == "stockpile" or study.risk.rehandling_cost):
        assume(
            "[stockpiles] take the surplus ore, each at its own rehandling_cost. "
            'risk.surplus = "stockpile" and risk.rehandling_cost are not used.'
        )
    for name, limit in study.limits.items():
        is_in_place = (
            limit.plants and limit.sum and "tonnes" in limit_formula(name, economics).names
        )
        if is_in_place and economics.mining_recovery * (1 + economics.dilution) != 1:
            warn(
                f"limits.{name}.sum reads tonnes, which are in place. For those that reach the "
                "plant, write feed."
            )
    for name, plant in study.destinations.items():
        if (
            (plant.target.min is not None or plant.target.max is not None)
            and not plant.shortfall_cost
            and study.schedule
        ):
            assume(
                f"destinations.{name} has no shortfall_cost, so no plan is steered up to its "
                "target."
            )


def has_realizations(study: Study, inputs: Inputs) -> bool:
    """Whether the study simulates realizations or brings its own."""
    return bool(study.simulation or inputs.geology.own_realizations)


def _plans(study: Study, inputs: Inputs) -> list[str]:
    """The default plans. Those that the study names must be possible."""
    assert study.schedule is not None
    uncertain, wanted = has_realizations(study, inputs), study.schedule.plans or []
    if study.has_samples:
        estimated = bool(study.kriging or not study.simulation)
    else:
        estimated = (
            inputs.geology.blocks is not None
            and study.grades.keys() <= inputs.geology.blocks.columns.keys()
        )
    source = "Add [simulation], or name a block model's realizations."
    has_sd = uncertain or any(grade.sd for grade in study.grades.values())
    multi_gaussian = study.schedule.variance.sd == "multigaussian"
    for unmet, message in (
        (
            {"kriged", "estimate"} & set(wanted) and not estimated,
            "schedule.plans: there is no estimate to plan on. Add [kriging].",
        ),
        (
            {"etype", "stochastic"} & set(wanted) and not uncertain,
            f'schedule.plans: "etype" and "stochastic" need realizations. {source}',
        ),
        (
            "variance" in wanted and not (study.has_samples if multi_gaussian else has_sd),
            f'schedule.plans: "variance" needs an sd. {source}',
        ),
        (
            "variance" in wanted and not (study.full_economics.graded_products and study.pit),
            'schedule.plans: "variance" is for a pit whose products have grades.',
        ),
        (study.risk.prices and not study.products, "risk.prices needs [products.NAME]."),
        (
            study.schedule.fixed and study.schedule.plans == [],
            "fixed_periods needs a plan of the study's own to follow them, in schedule.plans.",
        ),
        (len(set(wanted)) < len(wanted), "schedule.plans names a plan twice."),
        (
            (study.risk.hindsight or study.risk.prices) and not uncertain,
            f"risk.hindsight and risk.prices need realizations. {source}",
        ),
        (
            study.risk.ore_control_error and not uncertain,
            f"risk.ore_control_error needs realizations. {source}",
        ),
        (
            (study.schedule.frontier or study.schedule.risk_aversion)
            and not ("stochastic" in wanted or (uncertain and not wanted)),
            'schedule.risk_aversion and frontier need "stochastic" in schedule.plans.',
        ),
    ):
        if unmet:
            raise InputError(message)
    first = ("kriged" if study.has_samples else "estimate") if estimated else "etype"
    return [first, *["stochastic"] * uncertain]


def defaults_table(written: Study, used: Study) -> pd.DataFrame:
    """Each key that the study left to its default, with the value used. Variograms are shown
    apart."""
    given = flattened(as_raw(written, defaults=False))
    idle = (
        "variogram",
        "uncertainty.",
        *([] if used.schedule else ["risk.", "sensitivity."]),
        *([] if used.has_mine or used.products else ["economics."]),
    )
    if not (used.schedule and "variance" in (used.schedule.plans or [])):
        idle += ("schedule.variance.",)
    rows = [
        (key, str(value).lower() if isinstance(value, bool) else str(value).replace("'", '"'))
        for key, value in flattened(as_raw(used)).items()
        if key not in given and value != [] and not any(word in key for word in idle)
    ]
    return pd.DataFrame(rows, columns=["key", "value"])
