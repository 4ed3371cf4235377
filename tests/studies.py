"""Small made-up studies that tests share."""

import tomllib

import numpy as np
import pandas as pd
import tomli_w
from random_studies import changed

from orecast.core.grid import Grid
from orecast.study.demo import write_demo
from orecast.study.run import run

GRID = Grid((1000, 2000, 100), (10, 10, 10), (14, 12, 5))


def copper_blocks(grid=GRID, realizations=12, seed=0):
    """A blob of copper, with realizations that are most in doubt on its east side."""
    random, points = np.random.default_rng(seed), grid.centroids()
    middle, size = points.mean(axis=0), np.ptp(points, axis=0) + 1e-9
    shape = np.exp(-(((points - middle) / size * (3, 3, 1)) ** 2).sum(axis=1))
    blocks = pd.DataFrame(points, columns=list("xyz"))
    blocks["cu"] = (1.1 * shape * random.lognormal(0, 0.25, grid.size)).round(4)
    blocks["ars"] = random.uniform(20, 120, grid.size).round(1)
    blocks["rock"] = np.where(points[:, 0] < middle[0], "oxide", "fresh")
    doubt = np.where(points[:, 0] > middle[0], 0.5, 0.1)
    for number in range(1, realizations + 1):
        error = doubt * (0.7 * random.normal() + 0.7 * random.normal(size=grid.size))
        blocks[f"cu_{number}"] = (blocks.cu * np.exp(error - doubt**2 / 2)).round(4)
    return blocks


def copper_study(folder, blocks=None, **sections):
    """Write the blocks and a pit study on them. Sections given as None are left out."""
    blocks = copper_blocks() if blocks is None else blocks
    blocks.to_csv(folder / "model.csv", index=False)
    cu = {"unit": "%"} | ({"realizations": "cu_*"} if "cu_1" in blocks else {})
    study = {
        "blocks": {"file": "model.csv", "rock_type": "rock"},
        "grades": {"cu": cu, "ars": {"unit": "ppm"}},
        "grid": {"density": 2.5},
        "economics": {"mining_cost": 2},
        "products": {"cu": {"price": 6000, "per": "t"}},
        "destinations": {"mill": {"cost": 15, "recovery": {"cu": 0.9}, "capacity": 120e3}},
        "pit": {"slope": 45},
        "schedule": {"periods": 6, "mining_capacity": 300e3, "effort": 0.1},
    } | sections
    path = folder / "study.toml"
    path.write_text(tomli_w.dumps({k: v for k, v in study.items() if v is not None}), "utf-8")
    return path


def run_copper(folder, settings=None, blocks=None, **sections):
    return run(copper_study(folder, blocks, **sections), folder / "out", settings=settings)


def cube(results, column, fill=0):
    """A column of blocks.csv as a (z, y, x) array."""
    grid, blocks = results.grid, results.blocks
    values = np.full(grid.size, fill, float)
    values[grid.locate(blocks[["x", "y", "z"]].to_numpy())] = blocks[column].fillna(fill)
    return values.reshape(grid.shape)


def write_plain_demo(job, folder):
    """Without rules of mining, for tests that run it often and are not about them."""
    path = write_demo(job, folder)
    study = tomllib.loads(path.read_text())
    study.pop("pushbacks", None)
    study.get("schedule", {}).pop("vertical_advance", None)
    path.write_text(tomli_w.dumps(study))
    return path


SMALL_DEMOS = {
    "pit": {
        "grid.block_size": [50, 45, 33],
        "grid.count": [16, 16, 5],
        "simulation.realizations": 8,
        "simulation.held_out": 6,
        "schedule.effort": 0.03,
    },
    "cave": {
        "grid.block_size": [30, 30, 20],
        "grid.count": [10, 10, 16],
        "cave.footprint": 60,
        "cave.min_blocks": 3,
        "cave.draw": {"min": 1e5, "max": 6e5},
        "cave.gap": 0.05,
        "simulation.realizations": 5,
        "simulation.held_out": 5,
        "risk.hindsight": 2,
    },
    "short-term": {
        "grid.block_size": [60, 62.5, 12],
        "grid.count": [7, 6, 3],
        "simulation.realizations": 3,
        "simulation.held_out": 3,
        "short_term.periods": 4,
        "short_term.mined": {"min": 3.3e6, "max": 3.9e6},
        "short_term.ore": {"min": 3e6, "max": 3.7e6, "tolerance": 0.1},
        "short_term.fleet.hours": 2200,
        "short_term.fleet.scenarios": 2,
        "short_term.effort": 0.05,
    },
}
"""Settings under which each demo runs in a few seconds."""


def section_study(grades, realizations=(), **settings):
    """A pit in a section of 1,000 t cubes, whose copper grades are in rows from the top.

    A block of 1% earns 50,000, and costs 20,000 to feed and 2,000 to mine. In `settings`, "__"
    stands for the dot of a key.
    """
    levels, across = np.shape(grades)
    grid = Grid((0, 0, 0), (10, 10, 10), (across, 1, levels))
    blocks = pd.DataFrame(grid.centroids(), columns=list("xyz"))
    columns = {"cu": grades} | {f"cu_{at}": each for at, each in enumerate(realizations, 1)}
    blocks = blocks.assign(
        **{name: np.ravel(np.asarray(each, float)[::-1]) for name, each in columns.items()}
    )
    study = {
        "blocks": {"file": blocks},
        "grades": {"cu": {"unit": "%"} | ({"realizations": "cu_*"} if len(realizations) else {})},
        "grid": {
            "corner": grid.corner,
            "block_size": grid.block_size,
            "count": grid.count,
            "density": 1,
        },
        "economics": {"mining_cost": 2, "discount_rate": 0},
        "products": {"cu": {"price": 5000, "per": "t"}},
        "destinations": {"mill": {"cost": 20, "recovery": {"cu": 1}}},
        "pit": {"slope": 45},
        "schedule": {"periods": 2, "effort": 0.05},
    }
    return changed(study, {key.replace("__", "."): value for key, value in settings.items()})
