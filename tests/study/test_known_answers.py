"""The published answers for the public data."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from typer.testing import CliRunner

import orecast
from orecast.cli.commands import app
from orecast.geology.declustering import decluster
from orecast.pit.minelib import solve_minelib
from orecast.study.run import run


@pytest.fixture
def study(data, tmp_path):
    return lambda name, **more: run(data.parent / "studies" / f"{name}.toml", tmp_path, **more)


def test_declustering(data):
    x, y, value = np.loadtxt(data / "gslib/cluster.dat", skiprows=7, usecols=(0, 1, 2)).T
    found = decluster(np.column_stack([x, y, 0 * x]), value, np.linspace(1, 25, 25))
    assert found.weights @ value == pytest.approx(2.524, abs=5e-4)


def test_kriging_agrees_with_kt3d_wherever_there_is_no_tie(data, study):
    blocks, wanted = study("gslib-kriging").blocks, np.loadtxt(data / "gslib/kt3d.out", skiprows=4)
    distance = KDTree(np.loadtxt(data / "gslib/cluster.dat", skiprows=7)[:, :2]).query(
        blocks[["x", "y"]], 9
    )[0]
    clear = distance[:, 8] - distance[:, 7] > 1e-9
    assert clear.sum() > 2000
    assert (
        np.abs(blocks[["primary_kriged", "primary_kriging_variance"]].to_numpy() - wanted)[
            clear
        ].max()
        <= 0.002
    )


def test_bauxite(study):
    pit = study("bauxite").summary["pit"]
    assert (pit["blocks"], pit["value"]) == (74_412, 28_416_592)


def test_a_section(data, study):
    pit = study(
        "bauxite",
        settings={"blocks.file": str(data / "pits/sim2d76.gslib"), "grid.count": [75, 1, 40]},
    ).summary["pit"]
    assert (pit["blocks"], pit["value"]) == (945, 295_932)


def test_marvin_pit_and_a_free_choice_of_destinations(study):
    summary = study("marvin", settings={"schedule.effort": 0.15}).summary
    assert summary["pit"]["blocks"] == 8516 and summary["pit"]["value"] == pytest.approx(
        1_415_655_436, rel=1e-6
    )
    assert summary["plans"]["estimate"]["promised_npv"] > 886e6
    assert summary["plans"]["estimate"]["bound"] == pytest.approx(911.70e6, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("newman1", 26_086_899),
        ("zuck_small", 1_422_726_898),
        ("kd", 652_195_037),
        ("marvin", 1_415_655_436),
        ("mclaughlin_limit", 1_495_726_474),
    ],
)
def test_minelib_pits(data, name, value):
    assert round(solve_minelib(next((data / "minelib" / name).glob("*.upit*"))).value) == value


@pytest.mark.parametrize(("kind", "bound"), [("cpit", 24_486_184), ("pcpsp", 24_487_000)])
def test_newman1_from_the_command_line(data, tmp_path, kind, bound):
    arguments = [
        "minelib",
        str(data / f"minelib/newman1/newman1.{kind}"),
        "--json",
        "--out",
        str(tmp_path / "plan.csv"),
    ]
    found = json.loads(CliRunner().invoke(app, arguments).stdout)
    plan = pd.read_csv(tmp_path / "plan.csv")
    assert found["bound"] == pytest.approx(bound, rel=1e-4) and found["value"] > 0.998 * 24_176_865
    values = np.loadtxt(data / "minelib/newman1/newman1.upit", skiprows=4, max_rows=1060)[:, 1]
    assert values[plan.block] @ 1.08 ** -plan.period.astype(float) == pytest.approx(
        found["value"], rel=1e-3
    )


def test_walker_lake_against_its_truth(data, study):
    blocks, truth = study("walker-lake").blocks, pd.read_csv(data / "walker-lake/exhaustive.csv")
    true = truth.groupby([(truth.Y - 1) // 10, (truth.X - 1) // 10]).V.mean().to_numpy()
    assert blocks.v_mean.mean() == pytest.approx(278, rel=0.07)
    assert 0.72 <= ((blocks.v_p10 <= true) & (true <= blocks.v_p90)).mean() <= 0.88


def test_macmillan_pass_holds_the_zinc_of_its_nearest_samples_in_its_lens(study):
    results = study("macpass", settings={"simulation.realizations": 6})
    blocks, samples = results.blocks, results.table("composites")
    near = KDTree(samples[list("xyz")]).query(blocks[list("xyz")], distance_upper_bound=60)[1]
    nearest = blocks.tonnes @ np.append(samples.zn, 0)[near]
    for column in ("zn_kriged", "zn_mean"):
        assert blocks.tonnes @ blocks[column] == pytest.approx(nearest, rel=0.1)
    model = results.table("variogram_models").query("variable == 'indicator of ore'")
    plane = model.loc[model.sill.idxmax(), ["plane_dip", "plane_dip_direction"]].tolist()
    assert plane == pytest.approx([63, 247], abs=10)


def test_babbitts_shares_give_the_volume_of_its_solid(study):
    assert study("babbitt").blocks.share_ore.sum() * 4e6 == pytest.approx(62.63e9, rel=0.005)


def test_windarling_correlations(data, tmp_path):
    names = ["Fe", "P", "SiO2", "Al2O3", "LOI"]
    study = {
        "samples": {"file": str(data / "windarling/windarling.csv")},
        "grades": {name: {"unit": "fraction"} for name in names},
        "grid": {"corner": [-240, 10], "block_size": [2, 2], "count": [230, 55]},
        "simulation": {"realizations": 10, "nodes_per_block": [1, 1]},
    }
    results, samples = run(study, tmp_path), pd.read_csv(data / "windarling/windarling.csv")
    grades = results.realizations[names].to_dataframe()[names]
    assert np.abs(grades.corr("spearman") - samples[names].corr("spearman")).max(axis=None) < 0.1
    assert grades.min(axis=None) >= 0 and grades.sum(axis=1).max() <= 1 + 1e-6


def test_the_oil_sands_study_writes_the_whole_folder(study):
    results = study(
        "oil-sands",
        settings={"simulation.realizations": 4, "simulation.held_out": 4, "schedule.effort": 0.05},
    )
    assert {each.name for each in results.folder.iterdir()} == {
        ".orecast",
        "life_of_mine.xlsx",
        "report.html",
        "summary.json",
        "blocks.csv",
        "tables",
        "model.zarr",
        "study.toml",
    }
    blocks, plan = results.blocks, results.summary["plans"]["kriged"]
    assert blocks.bitumen_mean.mean() == pytest.approx(blocks.bitumen_kriged.mean(), rel=0.05)
    assert (
        blocks.query("destination_kriged == 'plant'").period_kriged.min() == 3
        and plan["gap"] < 0.05
    )
    assert plan["held_out"]["npv"]["mean"] == pytest.approx(plan["promised_npv"], rel=0.15)
    assert results.realizations.bitumen.shape == (8, 12, 48, 40)


def test_copper_creeks_kriged_model_follows_its_composites_with_depth(data, tmp_path):
    from common import example

    results = orecast.run(
        example("copper-creek-cave.toml", tmp_path), tmp_path / "out", until="kriging"
    )
    composites = results.table("composites")
    inside = composites[results.grid.locate(composites[["x", "y", "z"]].to_numpy()) >= 0]
    kriged = results.blocks.groupby(results.blocks.z // 100).cu_kriged.mean()
    assert kriged.to_numpy() == pytest.approx(
        inside.groupby(inside.z // 100).cu.mean().to_numpy(), rel=0.2
    )
    assert any("from the grid, and are not used" in each for each in results.summary["assumptions"])
