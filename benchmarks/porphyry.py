"""A made-up study of any size, from samples to a kriged plan."""

from pathlib import Path

import numpy as np
import tomli_w

from orecast.study.demo.deposits import random_field, vertical_holes

SIZES = {
    "one": ((40, 48, 12), [3, 3, 3]),
    "ten": ((128, 150, 12), [3, 3, 3]),
    "large": ((320, 320, 49), [1, 1, 1]),
}


def write_study(
    folder: Path, count: tuple[int, int, int], nodes: list[int], spacing: float | None = None
) -> Path:
    """`spacing` is that of the holes."""
    random, size = np.random.default_rng(0), np.multiply(count, (15, 15, 10))
    samples = vertical_holes(
        random, size[:2], spacing or max(50, size[0] / 45), np.arange(size[2] - 5.0, 0, -10)
    )
    points = samples[["x", "y", "z"]].to_numpy()
    shape = np.exp(-(((points - size / 2) / size * (4, 4, 1.5)) ** 2).sum(axis=1))
    samples["cu"] = (0.05 + 0.8 * shape) * np.exp(
        0.5 * random_field(random, (250, 200, 80))(points)
    )
    folder.mkdir()
    samples.to_csv(folder / "samples.csv", index=False)
    tonnes = float(size.prod() * 2.6)
    study = {
        "samples": {"file": "samples.csv"},
        "grades": {"cu": {"unit": "%"}},
        "grid": {
            "corner": [0, 0, 0],
            "block_size": [15, 15, 10],
            "count": list(count),
            "density": 2.6,
        },
        "kriging": {},
        "simulation": {"realizations": 50, "held_out": 50, "nodes_per_block": nodes},
        "economics": {"mining_cost": 3},
        "products": {"cu": {"price": 7500, "per": "t"}},
        "destinations": {"mill": {"cost": 19, "recovery": {"cu": 0.88}, "capacity": tonnes / 100}},
        "pit": {"slope": 45},
        "schedule": {"periods": 20, "mining_capacity": tonnes / 45, "plans": ["kriged"]},
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return folder / "study.toml"
