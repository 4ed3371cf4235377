"""Results that a release stored open, whole, in this one."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import cube

import orecast


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "results")


def test_format_1_opens_whole(stored):
    results = orecast.open_results(stored)
    blocks, summary = results.blocks, results.summary
    assert summary["format"] == 1
    assert blocks.tonnes[blocks.in_pit == 1].sum() == pytest.approx(summary["pit"]["tonnes"])
    outcomes = results.table("outcomes").query("realizations == 'held_out'")
    assert outcomes.npv.mean() == pytest.approx(
        summary["plans"]["estimate"]["held_out"]["npv"]["mean"]
    )
    planning = results.realizations["cu"][: summary["realizations"]["planning"]].to_numpy()
    assert np.allclose(planning.mean(axis=0), cube(results, "cu_mean"), atol=1e-6)
    assert all(len(results.table(name)) for name in results.table_names)
    assert len(pd.read_csv(orecast.export(results, "csv")[0])) == len(blocks)
    assert "plan promises an NPV" in repr(results)


def test_a_plan_of_format_1_is_exported_with_a_warning_of_what_it_lacks(stored):
    with pytest.warns(UserWarning, match="kept no cut-offs"):
        path = orecast.export(stored, "plan")[0]
    assert len(pd.read_csv(path)) == orecast.open_results(stored).blocks.period_estimate.count()


def test_format_1_keeps_its_values(stored):
    """As release 0.1.0 wrote them."""
    results = orecast.open_results(stored)
    plan = results.summary["plans"]["estimate"]
    assert results.summary["pit"]["value"] == pytest.approx(3201008, rel=1e-9)
    assert plan["promised_npv"] == pytest.approx(2809493.674, rel=1e-9)
    assert plan["bound"] == pytest.approx(2809493.674, rel=1e-9)
    assert plan["held_out"]["npv"]["p50"] == pytest.approx(3755012.581, rel=1e-9)
    assert len(results.blocks) == pytest.approx(60, rel=1e-9)
    assert results.blocks.cu_mean.sum() == pytest.approx(13.23279999, rel=1e-9)
    assert results.blocks.period_estimate.sum() == pytest.approx(29, rel=1e-9)
    assert (results.blocks.destination_estimate == "mill").sum() == pytest.approx(13, rel=1e-9)
    assert results.table("outcomes").npv.sum() == pytest.approx(18925264.32, rel=1e-9)
    assert results.table("shells").tonnes.max() == pytest.approx(480000, rel=1e-9)
    assert results.realizations["cu"].sum(["x", "y", "z"]).to_numpy() == pytest.approx(
        [14.26, 12.2056, 14.0745]
    )
    assert results.grid == orecast.Grid((1000.0, 2000.0, 100.0), (20.0, 20.0, 20.0), (6, 5, 2))
    for name in results.table_names:
        written = pd.read_csv(stored / "tables" / f"{name}.csv").select_dtypes("number")
        assert np.allclose(results.table(name)[written.columns], written, 1e-12, equal_nan=True)


def test_todays_results_have_every_field_of_format_1(stored, tmp_path):
    from orecast.core.settings import flattened

    old = orecast.open_results(stored)
    new = orecast.run(stored / "study.toml", tmp_path / "new")
    assert flattened(old.summary).keys() <= flattened(new.summary).keys()
    assert new.summary["pit"]["value"] == pytest.approx(old.summary["pit"]["value"])
    assert new.realizations.equals(old.realizations)
    assert set(old.blocks.columns) <= set(new.blocks.columns)
    for name in set(old.table_names) - {"defaults"}:
        assert set(old.table(name).columns) <= set(new.table(name).columns)
