"""Made-up deposits that are only drilled, and then mined by plans that never saw the truth."""

import tempfile
from pathlib import Path

import numpy as np
from common import arguments_of

from orecast.core.grid import Grid
from orecast.study.demo.deposits import random_field, vertical_holes

GRID = Grid((0, 0, 0), (20, 20, 15), (24, 24, 5))
KINDS = ["multi-Gaussian", "trend", "multi-Gaussian", "veins", "multi-Gaussian", "connected highs"]


def deposit(seed: int):
    """Its kind, its samples, and its true block grades."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    reach, spread = random.uniform(100, 260), random.uniform(0.5, 0.8)
    field = random_field(random, (reach, reach * random.uniform(0.6, 1), reach * 0.35))
    centre, radii = random.uniform(170, 310, 2), random.uniform(130, 220, 2)
    normal = np.append(random.normal(size=2), 0.5)
    normal, phase = normal / np.linalg.norm(normal), random.uniform(0, 7)
    other = random_field(random, (500, 500, 250))

    def grade(points):
        smooth, factor = field(points), 1.0
        if kind == "trend":
            factor = 0.25 + 1.9 * np.exp(-(((points[:, :2] - centre) / radii) ** 2).sum(axis=1))
        elif kind == "veins":  # bent sheets, about 20 m thick and 110 m apart
            factor = 0.65 + 2.0 * (np.sin(points @ normal / 17.5 + phase + other(points)) > 0.84)
        elif kind == "connected highs":  # along the zero line of a field (Zinn and Harvey 2003)
            smooth = 0.55 * smooth + 1.4 * (0.8 - np.abs(other(points * 2)))
        scores = 0.95 * smooth + 0.31 * random.normal(size=len(points))
        return 0.35 * factor * np.exp(spread * scores - spread**2 / 2)

    samples = vertical_holes(random, (480, 480), 70, np.arange(72.5, 0, -5))
    samples["cu"] = grade(samples[["x", "y", "z"]].to_numpy())
    nodes = grade(GRID.refined((3, 3, 3)).centroids()).reshape(5, 3, 24, 3, 24, 3)
    return kind, samples, nodes.mean(axis=(1, 3, 5)).ravel()


def mined(seed: int, settings: dict) -> list[dict]:
    """For each plan, its true NPV and the band that was given for it."""
    kind, samples, truth = deposit(seed)
    grid = {"corner": GRID.corner, "block_size": GRID.block_size, "count": GRID.count}
    mill = {"cost": 19, "recovery": {"cu": 0.88}, "capacity": 2.5e6}
    study = {
        "seed": seed,
        "samples": {"file": samples},
        "grades": {"cu": {"unit": "%"}},
        "grid": grid | {"density": 2.6},
        "kriging": {},
        "simulation": {"realizations": 25, "held_out": 100},
        "economics": {"mining_cost": 3},
        "products": {"cu": {"price": 7500, "per": "t"}},
        "destinations": {"mill": mill | {"shortfall_cost": 2, "surplus_cost": 6}},
        "pit": {"slope": 42, "each_realization": False},
        "schedule": {"periods": 8, "mining_capacity": 6e6, "effort": 0.05, "plans": ["kriged"]},
    }
    with tempfile.TemporaryDirectory() as folder:
        given, rows = arguments_of("risk", study, Path(folder), settings), []
        plans, evaluator = given["schedules"].plans, given["evaluator"]
        real = given["orebody"].estimate.with_columns({"cu": truth})
        scored = evaluator.on_scenarios(plans.values(), given["held_out"])
        for (name, plan), outcomes in zip(plans.items(), scored, strict=True):
            true = evaluator.on_model(plan, real).npv[0]
            rows.append({"kind": kind, "plan": name, "true": true, "drawn": outcomes.npv})
    return rows
