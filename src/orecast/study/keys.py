"""The keys of a study, described for editors and forms."""

from typing import Any

from orecast.study.file import FILE_KEYS
from orecast.study.schema import Study

_UNITS = {
    "{length}": """drillholes.composite_length grades.*.decluster_cell grid.corner grid.block_size
        grid.topography formation.top formation.base formation.max_distance formation.max_past_ends
        rock_types.soft.*.* rock_types.solids.*.above rock_types.solids.*.below kriging.search.radii
        classification.*.spacing economics.depth_from pushbacks.min_width pushbacks.floor_width
        design.berm_width design.ramp_width cave.footprint cave.level cave.max_height
        cave.min_height cave.min_span cave.mixing.interaction_height
        schedule.min_width ore_control.distance""",
    "{length}²": "cave.max_active_area",
    "{mass}": """classification.*.tonnes stockpiles.*.capacity stockpiles.*.opening.tonnes
        pushbacks.tonnes short_term.fleet.trucks.*.payload""",
    "{mass} a period": """destinations.*.capacity destinations.*.min_feed destinations.*.target.min
        destinations.*.target.max cave.draw.min cave.draw.max cave.max_draw_difference
        schedule.mining_capacity schedule.min_mining schedule.max_change schedule.variance.min_feed
        short_term.mined.min short_term.mined.max short_term.ore.min short_term.ore.max
        short_term.destinations.*.ore.min short_term.destinations.*.ore.max""",
    "{mass} an hour": "short_term.fleet.shovels.*.rate",
    "{currency}": """economics.capital economics.closure_cost cave.development_cost
        tax.opening_assets tax.opening_losses""",
    "{currency} a period": "economics.fixed_cost economics.sustaining_capital",
    "{currency}/{mass}": """economics.mining_cost destinations.*.cost destinations.*.shortfall_cost
        destinations.*.surplus_cost destinations.*.blend_cost stockpiles.*.rehandling_cost
        risk.rehandling_cost cave.shut_off_margin schedule.variance.cost short_term.mining_cost""",
    "{currency}/{mass}/{length}": "economics.depth_cost",
    "{currency}/{product}": "products.*.price products.*.selling_cost",
    "{grade}": """grades.*.cap destinations.*.cutoff.* destinations.*.max_grade.*
        destinations.*.blend.*.min destinations.*.blend.*.max stockpiles.*.grades.*.min
        stockpiles.*.grades.*.max cave.shut_off_grade.* short_term.cutoff.*
        short_term.grades.*.min short_term.grades.*.max""",
    "t/m³": "grid.density grid.waste_density",
    "degrees": """grid.rotation pit.slope design.face_angle cave.advance kriging.search.angles
        sensitivity.slope grades.*.variogram.azimuth grades.*.variogram.dip
        grades.*.variogram.rake""",
    "fraction": """economics.discount_rate economics.mining_recovery economics.dilution
        economics.royalty products.*.payable products.*.royalty destinations.*.recovery.*
        stockpiles.*.recovery_loss tax.rate risk.ore_control_error risk.tolerance cave.gap
        schedule.risk_discount_rate schedule.risk_aversion design.ramp_gradient""",
    "benches": """pit.benches schedule.vertical_advance schedule.sinking_rate schedule.lead.min
        schedule.lead.max""",
    "years": "schedule.period_lengths",
    "hours": "short_term.fleet.hours",
    "seconds": "schedule.time_limit",
}


def study_schema() -> dict[str, Any]:
    """The JSON Schema of a study file.

    Its `x-files` lists the keys that name files, and `x-units` gives the keys' units. In both, "*"
    stands for any name. A unit's words in braces are the study's own units.

    Examples
    --------
    >>> study_schema()["x-units"]["destinations.*.cost"]
    '{currency}/{mass}'
    """
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **Study.model_json_schema(),
        "x-files": list(FILE_KEYS),
        "x-units": {key: unit for unit, keys in _UNITS.items() for key in keys.split()},
    }
