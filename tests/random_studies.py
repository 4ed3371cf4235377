"""Seeded small studies that combine features, and changes to them that must not matter.

ORECAST_SEEDS="100:400" tries those seeds in place of the usual few.
"""

import copy
import os

import numpy as np
import pandas as pd

import orecast
from orecast.pipeline import storage

PLANNING, HELD_OUT = [1, 2, 3], [4, 5]
MONEY = {
    *("mining_cost", "fixed_cost", "capital", "price", "selling_cost", "cost", "development_cost"),
    *("shortfall_cost", "surplus_cost", "blend_cost", "under_cost", "over_cost"),
    *("truck_cost", "move_cost", "idle_cost"),
}


def seeds(count):
    return range(*map(int, os.environ.get("ORECAST_SEEDS", f"0:{count}").split(":")))


def _some(random, **options):
    """Each key with its (chance, value)."""
    return {key: value for key, (chance, value) in options.items() if random.random() < chance}


def _model(random, across, levels, grade):
    x, z = (each.ravel() * 10.0 + 5 for each in np.meshgrid(range(across), range(levels)))
    blocks = pd.DataFrame({"x": x, "y": 5.0, "z": z})
    blocks["tonnes"] = random.integers(8, 13, len(x)) * 100.0
    blocks["cu"] = (grade * random.lognormal(0, 0.6, len(x))).round(3) + 0.0003
    blocks["au"], blocks["ars"] = random.uniform((0, 20), (0.3, 120), (len(x), 2)).round(2).T
    for number in PLANNING + HELD_OUT:
        blocks[f"cu_{number}"] = (blocks.cu * random.lognormal(0, 0.35, len(x))).round(3) + 0.0003
    return {
        "blocks": {"file": blocks, "tonnes": "tonnes", "held_out": len(HELD_OUT)},
        "grades": {
            "cu": {"unit": "%", "realizations": "cu_*"},
            "au": {"unit": "g/t"},
            "ars": {"unit": "ppm"},
        },
        "grid": {"corner": [0, 0, 0], "block_size": [10, 10, 10], "count": [across, 1, levels]},
    }


def _long_term(random, study):
    price = random.integers(25, 90, 3) * 100.0
    study["products"] = {"cu": {"price": price[: random.choice([1, 3])].tolist(), "per": "t"}}
    study["products"] |= _some(random, au=(0.3, {"price": [30, 60], "per": "g", "selling_cost": 2}))
    study["economics"] = {"mining_cost": random.choice([2, 6])} | _some(
        random,
        dilution=(0.45, random.choice([0.1, 0.3])),
        mining_recovery=(0.3, 0.9),
        cash_timing=(0.2, "start"),
        discount_rate=(0.3, random.choice([0, 0.3])),
        capital=(0.3, [30e3, 0]),
        fixed_cost=(0.15, 8e3),
    )
    mill = {"cost": 20, "recovery": dict.fromkeys(study["products"], 0.9)}
    mill |= {"surplus_cost": random.choice([0, 15]), "blend_cost": 4} | _some(
        random,
        capacity=(0.8, [[2900], [0, 3700], [4300, 2300]][random.integers(3)]),
        shortfall_cost=(0.35, random.choice([3, 30])),
        min_feed=(0.15, [0, 1500, 0]),
        blend=(0.3, _some(random, cu=(0.6, {"min": [0.45, 0.6]}), ars=(0.6, {"max": 72}))),
    )
    study["destinations"] = {"mill": mill}
    study["schedule"] = {"periods": 3, "effort": 0.02} | _some(
        random,
        mining_capacity=(0.85, random.choice([4150, 6150])),
        min_mining=(0.15, [2000, 0]),
        risk_aversion=(0.25, 0.5),
        risk_discount_rate=(0.25, random.choice([0.01, 0.4])),
    )
    paths = {"scenario": np.repeat(["a", "b", "c"], 2), "period": [1, 2] * 3}
    paths |= {"cu": random.integers(25, 90, 6) * 100.0, "weight": np.repeat([0.5, 0.3, 0.2], 2)}
    study["risk"] = {"hindsight": False, "surplus": random.choice(["process", "dump"])}
    study["risk"] |= _some(random, prices=(0.35, pd.DataFrame(paths)))
    return study


def pit_study(seed):
    random = np.random.default_rng((1, seed))
    study = _long_term(random, _model(random, 5, 3, random.choice([0.4, 0.8])))
    plants, schedule = study["destinations"], study["schedule"]
    plants["mill"] |= _some(random, cutoff=(0.15, {"cu": 0.5}), max_grade=(0.15, {"ars": 100}))
    leach = {"cost": 7, "recovery": {"cu": 0.5}, "surplus_cost": 5, "blend_cost": 0}
    plants |= _some(random, leach=(0.4, leach | _some(random, capacity=(0.6, [2100, 2100, 0]))))
    schedule |= _some(
        random,
        unit=(0.35, random.choice(["cuts", "benches"])),
        destinations=(0.4, "fixed"),
        sinking_rate=(0.2, random.choice([1, 2])),
        lead=(0.25, {"min": random.choice([0, 1])} | _some(random, max=(0.5, 1))),
    )
    study["pit"] = {"slope": 45, "revenue_factors": [0.7, 1, 1.4], "each_realization": False}
    study["pushbacks"] = _some(random, shells=(0.25, [1, 2, 3][: random.integers(1, 4)]))
    study["pushbacks"] = study["pushbacks"] or {"count": 2}
    schedule["cut_size"] = 2
    return study


def cave_study(seed):
    random = np.random.default_rng((2, seed))
    study = _long_term(random, _model(random, 4, 2, 0.9))
    study["cave"] = {
        **{"footprint": 10, "min_blocks": 0, "level": 0, "gap": 0},
        "advance": ["best", 90, 270][random.integers(3)],
        "extract_all": bool(random.random() < 0.3),
        "connected": bool(random.random() < 0.5),
        "development_cost": random.choice([0, 5e3]),
        "draw": {"min": random.choice([0, 500]), "max": random.choice([1100, 2500])},
        "new_columns": {"max": [2, random.choice([1, 2])]},
    }
    study["cave"] |= _some(
        random,
        ramp_up=(0.5 * bool(study["cave"]["draw"]["min"]), [0.4, 0.8]),
        max_draw_difference=(0.3, 300),
        max_active_area=(0.3, 250),
        column_grade=(0.2, "mean"),
    )
    study["schedule"]["effort"] = 5
    return study


def short_term_study(seed):
    random = np.random.default_rng((3, seed))
    study = _model(random, 3, 2, 0.8)

    def target(least, most):
        given = _some(random, min=(0.8, least), max=(0.7, most), tolerance=(0.5, 0.1))
        return given | {"under_cost": random.choice([2, 12]), "over_cost": 5}

    def shovel():
        rate = {"rate": random.choice([150, 400]), "availability": {"mean": 0.8, "sd": 0.1}}
        return rate | _some(random, start=(0.5, "1"))

    cycles = {"1": {"mean": 20, "sd": 2}, "2": {"mean": 31, "sd": 2}}
    fleet = {"hours": 10, "truck_cost": 30, "move_cost": 2, "scenarios": 2}
    fleet |= _some(random, idle_cost=(0.5, 0.4), shovels_per_sector=(0.3, 1))
    fleet["shovels"] = {"a": shovel()} | _some(random, b=(0.5, shovel()))
    fleet["trucks"] = {"t": {"count": 2, "payload": random.choice([40, 150]), "cycle": cycles}}
    study["short_term"] = {
        **{"periods": 2, "effort": 0.05, "fleet": fleet, "blocks_above": random.choice([1, 5])},
        "direction": random.choice(["E", "W"]),
        "mined": target(2700, 3300) | {"min": 2700},
        "ore": target(1500, 2200),
        "grades": _some(random, cu=(0.7, target(0.9, 1.3))),
        "cutoff": {"cu": 0.6},
    } | _some(random, mine_all=(0.3, False), mining_cost=(0.6, 1), width=(0.5, {"cost": 150}))
    return study


def attempt(study, folder):
    """The results, or the error that says that there is no plan."""
    try:
        return orecast.run(study, folder, workers=1)
    except orecast.InfeasibleError as error:
        return error


def plan_of(results, name):
    """The plan as the evaluator gets it, with its margin_cutoffs."""
    (stage,) = results.folder.glob(".orecast/stages/schedule-*")
    return storage.load(stage)[0].plans[name]


def changed(study, settings):
    """A copy with some dotted keys set, or removed by None."""
    study = copy.deepcopy(study)
    for key, value in settings.items():
        *path, last = key.split(".")
        table = study
        for part in path:
            table = table.setdefault(part, {})
        table.pop(last, None) if value is None else table.update({last: value})
    return study


def _scaled(table, factor, applies, path=()):
    if isinstance(table, dict):
        return {k: _scaled(each, factor, applies, (*path, k)) for k, each in table.items()}
    return np.multiply(table, factor).tolist() if applies(path) else table


def _with_prices(study, factor):
    paths = study.get("risk", {}).get("prices")
    return (
        study
        if paths is None
        else changed(study, {"risk.prices": paths.eval(f"cu = cu * {factor}")})
    )


def in_another_currency(study, factor):
    return _with_prices(_scaled(study, factor, lambda path: path[-1] in MONEY), factor)


def shuffled(study):
    tables = {
        "blocks.file": study["blocks"]["file"],
        "risk.prices": study.get("risk", {}).get("prices"),
    }
    given = {key: each for key, each in tables.items() if each is not None}
    return changed(study, {key: each.sample(frac=1, random_state=0) for key, each in given.items()})


def mirrored(study):
    blocks, opposite = (
        study["blocks"]["file"],
        {90: 270, 270: 90, "best": "best", "E": "W", "W": "E"},
    )
    settings = {"blocks.file": blocks.assign(x=blocks.x.max() + blocks.x.min() - blocks.x)}
    for section, key in (("cave", "advance"), ("short_term", "direction")):
        if section in study:
            settings[f"{section}.{key}"] = opposite[study[section][key]]
    return changed(study, settings)


def in_other_units(study):
    """Copper in ppm and sold by the pound, and lengths in feet."""
    pound, foot, blocks = 0.45359237e-3, 0.3048, study["blocks"]["file"].copy()
    blocks[list(blocks.filter(like="cu"))] *= 1e4
    blocks[["x", "y", "z"]] /= foot
    for factor, applies in (
        (1e4, lambda p: p[-2:] == ("cutoff", "cu") or p[-2:] in (("cu", "min"), ("cu", "max"))),
        (1e-4, lambda p: p[-2:] in (("cu", "under_cost"), ("cu", "over_cost"))),
        (pound, lambda p: p[-2:] == ("cu", "price")),
        (1 / foot, lambda p: p[-1] in ("block_size", "footprint", "min_span")),
        (1 / foot**2, lambda p: p[-1] == "max_active_area"),
        (foot, lambda p: p[-1] == "move_cost"),
    ):
        study = _scaled(study, factor, applies)
    settings = {"blocks.file": blocks, "grades.cu.unit": "ppm", "grid.length_unit": "ft"}
    settings |= {"products.cu.per": "lb"} if "products" in study else {}
    return _with_prices(changed(study, settings), pound)


def with_real_money(study, seed):
    """With some of the terms of a real mine."""
    random = np.random.default_rng((4, seed))
    hours = {"sum": "feed * (0.5 + ars / 100)", "plant": "mill"}
    settings = {
        "economics.fixed_cost": (0.6, [[5e3], [25e3], [2e3, 30e3]][random.integers(3)]),
        "economics.sustaining_capital": (0.3, [0, 4e3]),
        "economics.royalty": (0.4, 0.05),
        "economics.royalty_on": (0.5, "net"),
        "economics.mining_cost": (0.3, [2, 5, 3]),
        "products.cu.payable": (0.4, 0.95),
        "products.cu.selling_cost": (0.4, 300),
        "destinations.mill.cost": (0.5, ["15 + ars / 12", [25, 18, 20]][random.integers(2)]),
        "destinations.mill.cost_factor": (0.2, [1, 1.2]),
        "destinations.mill.recovery.cu": (
            0.5,
            ["min(0.95, 0.7 + cu / 4)", [0.7, 0.9]][random.integers(2)],
        ),
        "destinations.mill.recovery_factor": (0.25, [0.8, 1]),
        "limits.hours": (0.3, hours | {"max": [2500, 3000]} | _some(random, cost=(0.5, 9))),
        "limits.sold": (0.2, {"sum": "cu_product", "max": 22} | _some(random, cost=(0.5, 2000))),
        "limits.west": (0.2, {"sum": "tonnes", "where": "x < 20", "max": 2300}),
        "limits.trucks": (0.15, {"sum": "tonnes + feed / 2", "max": 5500}),
        "limits.clean": (
            0.2,
            {"mean": "ars", "plant": "mill", "max": 85} | _some(random, cost=(0.5, 0.5)),
        ),
    }
    study = changed(study, _some(random, **settings))
    if "fixed_cost" in study["economics"] and random.random() < 0.4:
        study["economics"]["closure_cost"] = 5e3
    if "capacity" in study["destinations"]["mill"] and random.random() < 0.3:
        study["destinations"]["mill"]["target"] = {"min": 1500, "max": 2200}
    if random.random() < 0.25:
        study["products"]["penalty"] = {"value": "-max(ars - 60, 0) / 10"}
        study["destinations"]["mill"]["recovery"]["penalty"] = 1
    return study


def with_stockpiles(study, seed):
    random = np.random.default_rng((5, seed))

    def pile():
        return {"rehandling_cost": random.choice([0, 1.5])} | _some(
            random,
            capacity=(0.3, 1700),
            plants=(0.5, ["mill"]),
            recovery_loss=(0.3, 0.1),
            grades=(0.2, {"cu": {"max": 0.9}}),
        )

    piles = {name: pile() for name in ["low", "high"][: random.integers(1, 3)]}
    return changed(study, {"stockpiles": piles, "schedule.periods": 4})
