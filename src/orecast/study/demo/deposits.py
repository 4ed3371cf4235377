"""The made-up geology of the demos. It is built from random waves, not by Orecast's simulation."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats


def random_field(
    random: np.random.Generator, ranges: Sequence[float]
) -> Callable[[Floats], Floats]:
    """A standard normal function of (x, y, z) rows, with an exponential variogram of these
    ranges."""
    waves = 3 * random.normal(size=(400, 3)) / np.abs(random.normal(size=(400, 1))) / ranges
    phases = random.uniform(0, 2 * np.pi, 400)

    def field(points: Floats) -> Floats:
        parts = np.array_split(points, len(points) // 20_000 + 1)
        return np.concatenate(
            [np.cos(part @ waves.T + phases).sum(axis=1) for part in parts]
        ) / np.sqrt(200)

    return field


def vertical_holes(
    random: np.random.Generator, size: Sequence[float], spacing: float, elevations: Floats
) -> pd.DataFrame:
    """Samples down holes on a jittered grid over a rectangle from the origin."""
    east, north = np.meshgrid(*(np.arange(spacing / 2, extent, spacing) for extent in size))
    collars = (
        np.column_stack([east.ravel(), north.ravel()])
        + random.uniform(-0.25, 0.25, (east.size, 2)) * spacing
    )
    x, y = np.repeat(collars, len(elevations), axis=0).round(1).T
    holes = np.repeat([f"DH{number + 1:03}" for number in range(len(collars))], len(elevations))
    return pd.DataFrame({"hole": holes, "x": x, "y": y, "z": np.tile(elevations, len(collars))})


def _lognormal(
    random: np.random.Generator, samples: pd.DataFrame, ranges: Sequence[float], spread: float
) -> Floats:
    """A factor of mean one that varies smoothly, with a tenth of its variance as nugget."""
    smooth = random_field(random, ranges)(samples[["x", "y", "z"]].to_numpy())
    return np.exp(
        spread * (0.95 * smooth + 0.32 * random.normal(size=len(samples))) - spread**2 / 2
    )


def pit_deposit() -> dict[str, pd.DataFrame]:
    """An enriched copper blanket under a hillside, which fades into lean rock below."""
    random = np.random.default_rng(11)
    samples = vertical_holes(random, (800, 720), 60, np.arange(445.0, 330, -10))
    east, north = samples.x - 400, samples.y - 360
    centre = (east / 225) ** 2 + (north / 180) ** 2
    depth = ((samples.z - 415 + 0.04 * east) / 44) ** 4
    trend = 0.06 + 0.72 * np.exp(-(centre**1.5) - depth)
    samples["cu"] = (trend * _lognormal(random, samples, (200, 150, 70), 0.5)).round(3)
    x, y = (each.ravel() for each in np.meshgrid(np.arange(0, 801, 40), np.arange(0, 721, 40)))
    ground = pd.DataFrame(
        {"x": x, "y": y, "z": (478 + 0.02 * (x - 400) + 7 * np.sin(y / 130)).round(1)}
    )
    return {"samples.csv": samples, "topography.csv": ground}


def cave_deposit() -> dict[str, pd.DataFrame]:
    """An upright copper pipe that fades with depth."""
    random = np.random.default_rng(12)
    samples = vertical_holes(random, (330, 300), 50, np.arange(715.0, 400, -10))
    centre = (
        ((samples.x - 165) / 135) ** 2
        + ((samples.y - 150) / 115) ** 2
        + ((samples.z - 580) / 135) ** 4
    )
    samples["cu"] = (
        (0.15 + 1.35 * np.exp(-centre)) * _lognormal(random, samples, (110, 110, 160), 0.4)
    ).round(3)
    return {"samples.csv": samples}


_ELEMENTS = ["Fe", "P", "SiO2", "Al2O3", "LOI"]
_ERROR_CORRELATIONS = np.array(  # Table 5 of Matamoros and Dimitrakopoulos
    [
        [1, 0.1757, -0.9135, -0.7373, -0.1677],
        [0.1757, 1, -0.2859, 0.0596, 0.0756],
        [-0.9135, -0.2859, 1, 0.4941, -0.092],
        [-0.7373, 0.0596, 0.4941, 1, 0.278],
        [-0.1677, 0.0756, -0.092, 0.278, 1],
    ]
)


def iron_deposit(length: float = 1.0) -> dict[str, pd.DataFrame]:
    """Three benches of iron ore east of zero, and a mined-out sector with blastholes to the
    west."""
    random, mixing = np.random.default_rng(13), np.linalg.cholesky(_ERROR_CORRELATIONS)
    width, depth, elevations = 425 * length, 375 * length, np.arange(433.0, 400, -6)
    exploration = (
        vertical_holes(random, (width + 480, depth), 48, elevations).eval("x = x - 480").round(1)
    )
    pattern = vertical_holes(random, (440, 375), 22, elevations).eval("x = x - 480").round(1)
    blastholes = pd.concat(
        [exploration.query("x < -40 and y < 375"), pattern], ignore_index=True
    ).drop(columns="hole")
    ore, errors = (
        [random_field(random, ranges) for _ in _ELEMENTS]
        for ranges in ((150, 110, 40), (70, 70, 25))
    )

    def scores(fields: list[Callable[[Floats], Floats]], rows: pd.DataFrame) -> Floats:
        return (
            np.column_stack([field(rows[["x", "y", "z"]].to_numpy()) for field in fields])
            @ mixing.T
        )

    for rows, share in ((exploration, 0), (blastholes, 1)):
        logs = (0.018, 0.12, 0.17, 0.2, 0.03) * scores(ore, rows) + share * np.array(
            (0.012, 0.06, 0.12, 0.14, 0.015)
        ) * scores(errors, rows)
        rows[_ELEMENTS] = ((58.4, 0.0345, 4.88, 0.97, 10.1) * np.exp(logs)).round(4)
    x, y = (
        each.ravel() for each in np.meshgrid(np.linspace(0, width, 18), np.linspace(0, depth, 16))
    )
    ground = pd.DataFrame(
        {
            "x": x,
            "y": y,
            "z": np.minimum(411.6 + 30.8 * (x / width + y / depth) / 1.25, 436).round(1),
        }
    )
    return {"exploration.csv": exploration, "blastholes.csv": blastholes, "topography.csv": ground}


DEPOSITS: dict[str, Callable[[], dict[str, pd.DataFrame]]] = {
    "pit": pit_deposit,
    "cave": cave_deposit,
    "short-term": iron_deposit,
}
