"""Nothing stale or damaged is reused, and no run spoils another's results."""

import hashlib
import os
import signal
import sys

import numpy as np
import pandas as pd
import pytest
from studies import section_study

import orecast
from orecast.io import reader
from orecast.optimize import life
from orecast.results import snapshot

GRADES = np.array([[0.2, 0.9, 0.7, 0.1], [0.8, 1.2, 1.5, 0.3]])
FLEET = {"shovels": {"a": {"rate": 20}}, "trucks": {"t": {"payload": 50, "cycle": {"mean": 20}}}}


def long_term(last=1.0, **settings):
    realizations = [GRADES * each for each in (0.9, 1.1, last)]
    return section_study(GRADES, realizations, schedule__plans=["estimate"], **settings)


def short_term(folder):
    source = {"results": str(folder), "period": 1}
    return {"short_term": {"periods": 2, "effort": 0.02, "fleet": FLEET, "long_term": source}}


@pytest.mark.parametrize(
    "pattern",
    [
        "simulation-*/model.zarr/cu/2.0.0.0",
        "schedule-*/arrays.npz",
        "risk-*/0.parquet",
        "pit-*/checksums.json",
    ],
)
@pytest.mark.parametrize("harm", ["lost", "cut", "altered"])
def test_a_damaged_stage_is_made_again(pattern, harm, tmp_path):
    first = orecast.run(long_term(), tmp_path)
    (path,) = tmp_path.glob(f".orecast/stages/{pattern}")
    content = path.read_bytes()
    path.unlink()
    if harm != "lost":
        path.write_bytes(content[:-9] + (b"" if harm == "cut" else b"0" + content[-8:].swapcase()))
    again = orecast.run(long_term(), tmp_path)
    assert again.summary["seconds"][pattern.split("-")[0]] > 0
    assert again.summary["plans"] == first.summary["plans"]


def test_new_held_out_grades_of_the_long_term_run_renew_the_short_term_one(tmp_path):
    deviations = []
    for last in (1, 0.01):
        orecast.run(long_term(last, schedule__periods=1), tmp_path / "long")
        plans = orecast.run(short_term(tmp_path / "long"), tmp_path / "short").summary["plans"]
        deviations.append(plans["stochastic"]["held_out"]["feed_deviation"])
    assert deviations[0] < 0.5 and deviations[1] == 1


@pytest.mark.parametrize(
    ("content", "words"), [(None, "lost its part cu/2"), (b"12345", "is damaged")]
)
def test_results_with_a_damaged_realization_are_refused(content, words, tmp_path):
    orecast.run(long_term(schedule__periods=1), tmp_path / "long")
    (tmp_path / "long/model.zarr/cu/2.0.0.0").unlink()
    if content:
        (tmp_path / "long/model.zarr/cu/2.0.0.0").write_bytes(content)
    else:
        with pytest.raises(orecast.InputError, match=words):
            orecast.open_results(tmp_path / "long").realizations.load()
    with pytest.raises(orecast.InputError, match=words):
        orecast.run(short_term(tmp_path / "long"), tmp_path / "short")


def test_a_flat_grid_has_lost_nothing(tmp_path):
    """Zarr writes no chunk for its one elevation, which is zero."""
    study = section_study([[1, 2]], [[[3, 4]]], pit=None, schedule=None)
    study["grid"] = {"corner": [0, 0], "block_size": [10, 10], "count": [2, 1], "density": 1}
    study["blocks"]["file"].pop("z")
    found = orecast.run(study, tmp_path).realizations.load()
    assert found.z.to_numpy().tolist() == [0] and found.cu.to_numpy().ravel().tolist() == [3, 4]


def test_the_provenance_is_of_the_very_bytes_that_were_read(tmp_path, monkeypatch):
    study, path, read = long_term(), tmp_path / "model.csv", reader.read_bytes
    study["blocks"]["file"].to_csv(path, index=False)
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    with monkeypatch.context() as patch:
        patch.setattr(reader, "read_bytes", lambda _: (read(path), path.write_text("spoilt"))[0])
        results = orecast.run(study, tmp_path / "out", settings={"blocks.file": path})
    assert results.summary["inputs"] == [{"file": "model.csv", "sha256": digest}]


def test_a_run_never_replaces_what_it_reads(tmp_path):
    first = orecast.run(long_term(), tmp_path)
    from_its_blocks = section_study(GRADES, blocks__file=str(tmp_path / "tables/../blocks.csv"))
    for study in (short_term(tmp_path), from_its_blocks):
        with pytest.raises(orecast.InputError, match=r"would replace\. Choose another --out"):
            orecast.run(study, tmp_path)
    assert orecast.open_results(tmp_path).summary == first.summary


@pytest.mark.parametrize("moved", [False, True])
def test_an_export_never_replaces_what_the_study_reads(moved, tmp_path):
    study, source = section_study([[1]]), tmp_path / "data" / "blocks.csv"
    source.parent.mkdir()
    study["blocks"]["file"].to_csv(source, index=False)
    study["blocks"]["file"] = str(source)
    results = orecast.run(study, tmp_path / "out")
    if moved:
        source = source.parent.rename(tmp_path / "elsewhere") / source.name
    else:
        source.write_text("edited since")
    before = source.read_bytes()
    with pytest.raises(orecast.InputError, match="this export would replace"):
        orecast.export(results, "csv", source.parent)
    assert [each.read_bytes() for each in source.parent.iterdir()] == [before]


def test_a_period_of_waste_hands_on_no_ore(tmp_path):
    limits = {"destinations__mill__capacity": [0, 2000], "schedule__min_mining": [2000, 0]}
    orecast.run(section_study([[1, 1, 0.1, 0.1]], **limits), tmp_path / "long")
    periods = orecast.run(short_term(tmp_path / "long"), tmp_path).table("short_term_periods")
    means = periods.groupby("measure")["mean"].max()
    assert (means["ore"], means["mined"]) == pytest.approx((0, 1000))


def test_until_says_what_it_replaces_and_the_stages_come_back(tmp_path):
    first = orecast.run(long_term(), tmp_path)
    with pytest.warns(UserWarning, match=r"replaces fuller results.*schedule, risk") as caught:
        cut_short = orecast.run(long_term(), tmp_path, until="pit")
    assert str(caught[0].message) in cut_short.summary["warnings"]
    again = orecast.run(long_term(), tmp_path).summary
    assert again["plans"] == first.summary["plans"] and again["seconds"]["schedule"] == 0


@pytest.mark.parametrize("held", [snapshot.HELD_BYTES, 0])
def test_results_stay_those_of_their_own_run(held, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot, "HELD_BYTES", held)
    first = orecast.run(long_term(), tmp_path)
    lazy, npv = first.realizations, first.table("outcomes").npv
    orecast.run(long_term(), tmp_path)
    assert first.table("outcomes").npv.equals(npv) and first.realizations.cu.mean() > 0
    orecast.run(long_term(2, products__cu__price=9000), tmp_path)
    too_large = [lambda: first.table("outcomes"), lambda: first.blocks] * (not held)
    for reading in (lazy.load, lambda: first.realizations, *too_large):
        with pytest.raises(orecast.InputError, match="has been replaced"):
            reading()
    assert not held or first.table("outcomes").npv.equals(npv)


@pytest.fixture
def ctrl_c_in_search(monkeypatch):
    """Press Ctrl-C as one of the searches starts, counted from 1."""
    if sys.platform == "win32":
        pytest.skip("sends a POSIX signal")
    before, left = signal.signal(signal.SIGINT, signal.default_int_handler), []

    def press_and(function):
        def pressing(*arguments):
            left[0] -= 1
            with arguments[1].stop.at_ctrl_c():
                if not left[0]:
                    os.kill(os.getpid(), signal.SIGINT)
                return function(*arguments)

        return pressing

    monkeypatch.setattr(life, "solve", press_and(life.solve))
    yield left.append
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("search", [1, 2])
def test_an_interrupted_plan_keeps_the_rules(search, ctrl_c_in_search, tmp_path):
    """The second search is the one without the rules, which would dig both benches at once."""
    ctrl_c_in_search(search)
    study = section_study([[1], [1]], schedule__sinking_rate=1, economics__discount_rate=0.1)
    with pytest.raises(KeyboardInterrupt):
        orecast.run(study, tmp_path, workers=1)
    assert pd.read_csv(tmp_path / "interrupted-plan.csv").period.tolist() == [2, 1]


def test_a_plan_with_hindsight_is_never_taken_for_the_plan(ctrl_c_in_search, tmp_path):
    ctrl_c_in_search(3)
    own = orecast.run(long_term(), tmp_path / "whole").blocks.period_estimate.dropna()
    with pytest.raises(KeyboardInterrupt), pytest.warns(UserWarning, match="best estimate plan"):
        orecast.run(long_term(last=0.0, risk__hindsight=True), tmp_path, workers=1)
    assert pd.read_csv(tmp_path / "interrupted-plan.csv").period.tolist() == own.tolist()


def test_ctrl_c_in_a_case_keeps_the_studys_own_plan(ctrl_c_in_search, tmp_path):
    ctrl_c_in_search(2)
    study = section_study([[1, 0.3]], cases={"dear": {"products.cu.price": 9000}})
    with pytest.raises(KeyboardInterrupt):
        orecast.run(study, tmp_path, workers=1)
    assert pd.read_csv(tmp_path / "interrupted-plan.csv").x.tolist() == [5]


def test_an_interrupted_search_that_has_yet_to_reach_the_width_leaves_no_plan(
    ctrl_c_in_search, monkeypatch, tmp_path
):
    monkeypatch.setattr("orecast.pit.stages.shaped_search.with_wide_start", lambda mine, *_: mine)
    ctrl_c_in_search(1)
    study = section_study([[1, 0, 0] * 4], schedule__min_width=30)
    with pytest.raises(KeyboardInterrupt), pytest.warns(UserWarning, match="No plan had met"):
        orecast.run(study, tmp_path, workers=1)
    assert not (tmp_path / "interrupted-plan.csv").exists()
