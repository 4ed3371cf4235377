"""After any one key or file changes, a run that reuses stages equals a fresh one."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
from random_studies import cave_study, changed, pit_study, seeds, short_term_study
from studies import SMALL_DEMOS

import orecast
from orecast.core.settings import flattened
from orecast.study.demo import write_demo

pytestmark = pytest.mark.usefixtures("no_report")
WORDS = [
    ("end", "start"),
    ("face", "fixed"),
    ("dump", "stockpile", "process"),
    ("revenue", "risk"),
    ("net", "ore"),
    ("fft", "sgs"),
    ("ordinary", "simple"),
    ("none", "top"),
    ("spherical", "exponential"),
    ("realizations", "multigaussian"),
    ("%", "fraction"),
    ("t", "kg"),
    ("m", "ft"),
    ("E", "W", "best"),
]


def from_samples(job, folder):
    settings = SMALL_DEMOS[job] | {"simulation.realizations": 3, "simulation.held_out": 2}
    if job == "pit":
        settings |= {
            "grid.block_size": [100, 90, 55],
            "grid.count": [8, 8, 3],
            "schedule.periods": 4,
        }
        settings |= {"schedule.plans": ["variance"], "schedule.variance.cost": 2}
    return write_demo(job, folder), settings


def handed_over(folder):
    orecast.run(changed(pit_study(3), {"schedule.plans": ["estimate"]}), folder / "long")
    given = short_term_study(0)["short_term"]
    fleet = changed(given["fleet"], {"trucks.t.cycle": {"mean": 20}, "shovels.b": {"rate": 300}})
    source = {"results": str(folder / "long"), "period": 2}
    return {"short_term": {"periods": 2, "effort": 0.05, "fleet": fleet, "long_term": source}}, {}


BASES = {
    "pit": lambda _: (changed(pit_study(3), {"risk.hindsight": 1}), {}),
    "cave": lambda _: (changed(cave_study(2), {"risk.hindsight": 1}), {}),
    "short-term": lambda _: (short_term_study(1), {}),
    "hand-over": handed_over,
    "pit from samples": lambda folder: from_samples("pit", folder),
    "short-term from samples": lambda folder: from_samples("short-term", folder),
}


@pytest.fixture(scope="module", params=BASES)
def base(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("base")
    study, settings = BASES[request.param](folder)
    return study, settings, orecast.run(study, folder / "out", settings=settings, workers=1)


def other_value(value):
    """Another value of the same kind, or None."""
    if isinstance(value, list):
        return (
            None
            if not value or other_value(value[-1]) is None
            else [*value[:-1], other_value(value[-1])]
        )
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1 if isinstance(value, int) else value * 0.8 or 0.2
    return next((each[each.index(value) - 1] for each in WORDS if value in each), None)


def changes_to(results, folder):
    """Settings that each change one key of the study as it was run, or one of its files."""
    used = flattened(tomllib.loads((results.folder / "study.toml").read_text("utf-8")))
    for key, value in used.items():
        if isinstance(value, str) and (path := results.folder / value).is_file():
            table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
            table[table.select_dtypes(float).columns[-1]] *= 0.99
            (folder / key).mkdir()
            write = table.to_csv if path.suffix == ".csv" else table.to_parquet
            write(folder / key / path.name, index=False)
            yield {key: str(folder / key / path.name)}
        elif (other := other_value(value)) is not None:
            yield {key: other}


def outcome(study, settings, folder):
    try:
        results = orecast.run(study, folder, settings=settings, workers=1)
    except orecast.OrecastError as error:
        assert error.exit_code > 1
        return {"error": str(error)}
    files = [folder / "blocks.csv", *folder.glob("tables/*"), *folder.glob("model.zarr/*/*")]
    held = {str(each.relative_to(folder)): each.read_bytes() for each in files}
    return held | flattened(results.summary | {"seconds": None})


@pytest.mark.parametrize("seed", seeds(1))
def test_a_rerun_after_one_change_equals_a_fresh_run(base, seed, tmp_path):
    study, settings, first = base
    changes = list(changes_to(first, tmp_path))
    if seed >= len(changes):
        pytest.skip("every change has been tried")
    change = changes[np.random.default_rng(0).permutation(len(changes))[seed]]
    shutil.copytree(first.folder, tmp_path / "again")
    again, fresh = (
        outcome(study, settings | change, tmp_path / each) for each in ("again", "fresh")
    )
    assert again.keys() == fresh.keys()
    assert [name for name in fresh if again[name] != fresh[name]] == [], change
