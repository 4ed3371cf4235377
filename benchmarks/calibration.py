"""How often known truths lie between P10 and P90, with default settings.

    python benchmarks/calibration.py [TRUTH[:COUNT]...] [KEY=VALUE...]

The truths are walker, mclaughlin, copper-creek, oil-sands and made-up. To set another release
beside this one, put its source on PYTHONPATH.
"""

import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments_of, data_folder, header, row
from made_up import mined

import orecast
from orecast.core.threads import single_threaded_algebra, thread_map
from orecast.study.file import parse_setting

SETTINGS = dict(parse_setting(each) for each in sys.argv[1:] if "=" in each)
FOLDS = 4


def simulated(samples, seed, grid, nodes, count, **more):
    """By (realization, z, y, x)."""
    simulation = {"realizations": count, "nodes_per_block": nodes}
    study = {"seed": seed, "samples": {"file": samples}, "grades": {"v": {}}, "grid": grid}
    with tempfile.TemporaryDirectory() as folder:
        given = arguments_of(
            "checks", study | {"simulation": simulation} | more, Path(folder), SETTINGS
        )
        realizations = given["orebody"].realizations
        return np.array([each["v"].reshape(each.grid.shape) for each in realizations])


def held(drawn, true):
    """The share of true values within the band of the draws, which are the first axis."""
    low, high = np.quantile(drawn, [0.1, 0.9], axis=0)
    return np.mean((low <= true) & (true <= high))


def crps(drawn, true):
    """The continuous ranked probability score, as a share of the true mean. Less is better."""
    ranks = (2 * np.arange(len(drawn)) + 1 - len(drawn)) / len(drawn) ** 2
    return (np.abs(drawn - true).mean() - (ranks @ np.sort(drawn, axis=0)).mean()) / true.mean()


def averaged(values, sides):
    """Over whole boxes of the last axes."""
    counts = [n // side for n, side in zip(values.shape[-len(sides) :], sides, strict=True)]
    whole = values[..., *(slice(n * side) for n, side in zip(counts, sides, strict=True))]
    shape = (*values.shape[: -len(sides)], *np.ravel([counts, sides], "F"))
    return whole.reshape(shape).mean(axis=tuple(range(-1, -2 * len(sides), -2)))


def scores(drawn, true, panel, cutoff):
    """Of blocks and panels whose truth is known."""
    panels, true_panels = averaged(drawn, panel), averaged(true, panel)
    drawn, true = drawn[:, np.isfinite(true)], true[np.isfinite(true)]
    metal, true_metal = ((each * (each >= cutoff)).sum(axis=-1) for each in (drawn, true))
    grade = np.mean(metal / (drawn >= cutoff).sum(axis=1)) / true[true >= cutoff].mean()
    return {
        "Blocks": held(drawn, true),
        "Panels": held(panels[:, np.isfinite(true_panels)], true_panels[np.isfinite(true_panels)]),
        "CRPS": crps(drawn, true),
        "Bias of the mean": drawn.mean() / true.mean() - 1,
        "Metal above cut-off": held(metal, true_metal),
        "Bias of its grade": grade - 1,
    }


@cache
def walker_truth():
    rows = pd.read_csv(data_folder() / "walker-lake/exhaustive.csv")
    return rows.pivot(index="Y", columns="X", values="V").to_numpy()


def walker(seed):
    """A jittered 20 m grid. Every other campaign adds four holes beside each of the richest
    fifth."""
    random, truth = np.random.default_rng(seed), walker_truth()
    places = np.mgrid[10:300:20, 10:260:20].reshape(2, -1).T
    places = places + random.integers(-9, 10, 2) // 2 + random.integers(-5, 6, places.shape)
    places = places.clip(0, (299, 259))
    if seed % 2:
        rich = places[np.argsort(truth[*places.T])[-len(places) // 5 :]].repeat(4, axis=0)
        places = np.vstack([places, rich + random.integers(-8, 9, rich.shape)])
    y, x = np.unique(places.clip(0, (299, 259)), axis=0).T
    samples = pd.DataFrame({"x": x + 0.5, "y": y + 0.5, "v": truth[y, x]})
    grid = {"corner": [0, 0], "block_size": [10, 10], "count": [26, 30]}
    drawn = simulated(samples, seed, grid, [5, 5], 100)[:, 0]
    return scores(drawn, averaged(truth, (10, 10)), (5, 5), 300)


@cache
def mclaughlin_truth():
    """The pit's main lobe, by (z, y, x)."""
    file = data_folder() / "minelib/mclaughlin_limit/mclaughlin_limit.blocks.gz"
    rows = pd.read_csv(file, sep=r"\s+", header=None)
    truth = np.full(rows[[3, 2, 1]].max() + 1, np.nan)
    truth[rows[3], rows[2], rows[1]] = rows[7]
    return truth[:36, 33:135, :72]


def mclaughlin(seed):
    """A hole every 8 of its blocks. Every other pattern is jittered."""
    random, truth = np.random.default_rng(seed), mclaughlin_truth()
    places = np.mgrid[:102:8, :72:8].reshape(2, -1).T + random.integers(8, size=2)
    places += random.integers(-2, 3, places.shape) * (seed % 2)
    y, x = places[((places >= 0) & (places < (102, 72))).all(axis=1)].T
    z, hole = np.nonzero(np.isfinite(truth[:, y, x]))
    samples = pd.DataFrame({"x": x[hole], "y": y[hole], "z": z}).add(0.5).mul([25, 25, 20])
    samples = samples.assign(hole=hole, v=truth[z, y[hole], x[hole]])
    grid = {"corner": [0, 0, 0], "block_size": [75, 75, 60], "count": [24, 34, 12]}
    drawn = simulated(samples, seed, grid, [3, 3, 3], 50)
    return scores(drawn, averaged(truth, (3, 3, 3)), (2, 4, 4), 0.05)


def left_out(samples, fold, grid, **more):
    """One fold of the holes is simulated from the others, on nodes as high as a composite."""
    names = np.random.default_rng(0).permutation(samples.hole.unique())
    is_out = samples.hole.isin(names[fold::FOLDS])
    drawn = simulated(samples[~is_out], fold, grid, [1, 1, 1], 50, **more).reshape(50, -1)
    cells = orecast.Grid(**grid).locate(samples[["x", "y", "z"]].to_numpy())
    # A node has one grade, so it cannot stand for a left-out sample beside one that is kept.
    counts = is_out & (cells >= 0) & (np.ptp(drawn, axis=0)[cells] > 0)
    own = samples[counts]
    drawn, true = drawn[:, cells[counts]], own.v.to_numpy()
    holes = pd.DataFrame(np.vstack([true, drawn]).T).groupby(own.hole.to_numpy())
    means = holes.mean()[holes.size() >= 5].to_numpy().T
    found = {"Blocks": held(drawn, true), "Panels": held(means[1:], means[0])}
    return found | {"CRPS": crps(drawn, true), "Bias of the mean": drawn.mean() / true.mean() - 1}


@cache
def copper_creek_samples():
    """All holes, in composites of 10 m."""
    names = {"collars": "collar", "surveys": "survey", "assays": "assay"}
    holes = {key: str(data_folder() / f"copper-creek/{name}.csv") for key, name in names.items()}
    study = {
        "drillholes": holes | {"composite_length": 10},
        "grades": {"cu": {"column": "Cu_pct", "cap": 5}},
        "grid": {
            "corner": [544e3, 3619e3, 0],
            "block_size": [500, 500, 100],
            "count": [20, 20, 20],
        },
    }
    with tempfile.TemporaryDirectory() as folder:
        samples = arguments_of("statistics", study, Path(folder))["deposit"].samples
    rows = pd.DataFrame(samples.points, columns=list("xyz"))
    return rows.assign(hole=samples.holes, v=samples.grades["cu"]).dropna()


def copper_creek(fold):
    samples, size = copper_creek_samples(), np.array([10, 10, 10])
    low, high = samples[["x", "y", "z"]].quantile([0.15, 0.85]).round().to_numpy()
    count = ((high - low) // size).astype(int)
    return left_out(
        samples,
        fold,
        {"corner": low.tolist(), "block_size": size.tolist(), "count": count.tolist()},
    )


def oil_sands(fold):
    names = ["hole", "x", "y", "z", "v"]
    file = data_folder() / "oil-sands/oilsands.dat"
    samples = pd.read_csv(file, sep=r"\s+", skiprows=10, usecols=range(5), names=names)
    low, size = samples[["x", "y", "z"]].min() - 1, np.array([40, 40, 3])
    count = (samples[["x", "y", "z"]].max() - low) // size + 1
    grid = {
        "corner": low.tolist(),
        "block_size": size.tolist(),
        "count": count.astype(int).tolist(),
    }
    return left_out(samples[samples.v >= 0], fold, grid)


def made_up(count):
    rows = [
        each for own in thread_map(partial(mined, settings=SETTINGS), range(count)) for each in own
    ]
    low, high = np.quantile([each["drawn"] for each in rows], [0.1, 0.9], axis=1)
    found = pd.DataFrame(rows).assign(
        crps=[crps(each["drawn"][:, None], np.ones(1) * each["true"]) for each in rows]
    )
    found = found.assign(
        below=found.true < low, above=found.true > high, crps=found.crps * found.true
    )
    header(
        "Made-up deposits",
        "Plan",
        "Count",
        "True NPV in the band",
        "Below",
        "Above",
        "CRPS",
        "Mean, M",
    )
    for (kind, plan), own in pd.concat([found, found.assign(kind="all")]).groupby(
        ["kind", "plan"], sort=False
    ):
        inside, error = 1 - (own.below | own.above).mean(), own.crps.mean() / own.true.mean()
        outside = own.below.sum(), own.above.sum()
        row(
            kind,
            plan,
            len(own),
            f"{inside:.0%}",
            *outside,
            f"{error:.1%}",
            f"{own.true.mean() / 1e6:.1f}",
        )


TRUTHS = {"walker": (walker, 40), "mclaughlin": (mclaughlin, 20)}
TRUTHS |= {"copper-creek": (copper_creek, FOLDS), "oil-sands": (oil_sands, FOLDS)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with single_threaded_algebra:
        for asked in [each for each in sys.argv[1:] if "=" not in each] or [*TRUTHS, "made-up"]:
            name, _, count = asked.partition(":")
            if name == "made-up":
                made_up(int(count or 60))
                continue
            trial, usual = TRUTHS[name]
            found = pd.DataFrame(thread_map(trial, range(int(count or usual))))
            header("Truth", "Trials", *found)
            row(name, len(found), *(f"{each:.1%}" for each in found.mean()))
