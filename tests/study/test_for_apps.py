"""What the API offers to a program that has its own screens."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from studies import SMALL_DEMOS

import orecast


def test_a_preview_needs_no_prices_and_no_grid_that_fits():
    collars = pd.DataFrame({"hole": ["A"], "x": 100, "y": 200, "z": 50, "depth": 110})
    surveys = pd.DataFrame({"hole": ["A"], "depth": 0, "azimuth": 90, "dip": -30})
    assays = pd.DataFrame({"hole": "A", "from": [10, 20], "to": [20, 30], "cu": [1.0, 3.0]})
    holes = {"collars": collars, "surveys": surveys, "assays": assays, "dip_from": "horizontal"}
    grid = {"corner": [9e3, 9e3, 0], "block_size": [5, 5, 5], "count": [2, 2, 2], "topography": 48}
    study = {"drillholes": holes, "grades": {"cu": {"unit": "%"}}, "grid": grid}
    found = orecast.preview(study | {"products": {"cu": {"price": "FILL IN"}}})
    collar, down = np.array([[100, 200, 50], [np.sqrt(3) / 2, 0, -0.5]])
    ends = found["holes"][["x", "y", "z"]].to_numpy()[[0, -1]]
    assert ends == pytest.approx(collar + np.outer([0, 110], down))
    places = collar + np.outer([15, 25], down)
    assert found["samples"].to_numpy() == pytest.approx(np.column_stack([places, [1, 3]]))
    assert found["surfaces"]["grid.topography"](np.zeros((1, 2))) == [48]


def test_a_preview_holds_babbitts_solid(data, tmp_path):
    from common import example

    ((solid,),) = orecast.preview(example("babbitt.toml", tmp_path))["solids"].values()
    assert solid[0].shape[1] == 3 and len(solid[1]) > 60_000


def test_blanks_do_not_hide_other_errors(tmp_path):
    settings = {"products.cu.price": "FILL IN", "pit.slop": 4}
    with pytest.raises(orecast.InputError, match=r"fill in products.cu.price.\n  pit.slop is not"):
        orecast.check(orecast.write_demo("pit", tmp_path), settings=settings)


def test_runs_share_a_cache_and_tell_their_progress(tmp_path, no_report, capsys):
    study, told = orecast.write_demo("pit", tmp_path), []
    same = {"settings": SMALL_DEMOS["pit"], "until": "kriging", "cache": tmp_path / "cache"}
    first = orecast.run(study, tmp_path / "first", progress=told.append, **same)
    second = orecast.run(study, tmp_path / "second", **same)
    assert first.summary["seconds"]["statistics"] > 0 == second.summary["seconds"]["statistics"]
    assert first.blocks.equals(second.blocks)
    assert any(each["stage"] == "statistics" and each["lines"] for each in told)
    rows = first.table("variograms").query("variable == 'cu'")
    fitted = first.table("variogram_models").query("variable == 'cu'")
    structures = [
        {"model": r.structure, "sill": r.sill, "ranges": [r.major, r.minor, r.third]}
        | {"angles": [r.azimuth, r.dip, r.rake]}
        for r in fitted[1:].itertuples()
    ]
    model = {"nugget": fitted.sill.iloc[0], "structures": structures}
    lags = rows[["lag_x", "lag_y", "lag_z"]]
    assert orecast.variogram_at(model, lags) == pytest.approx(rows.model, rel=1e-4)


def test_a_rule_of_feet_for_the_assays_says_nothing_of_the_collars(tmp_path):
    holes = [f"H{at},{30 * (at % 4)},{30 * (at // 4)},100" for at in range(16)]
    rows = [f"H{at},{top},{top + 10},{1 + at % 3}" for at in range(16) for top in range(0, 90, 10)]
    (collars := tmp_path / "collar.csv").write_text("\n".join(["hole,x,y,z", *holes]))
    (assays := tmp_path / "assay.csv").write_text("\n".join(["hole,from,to,cu_pct", *rows]))
    text = orecast.init([collars, assays], tmp_path, rules={"assay.csv": {"length_unit": "ft"}})
    study = tomllib.loads(text)
    assert study["files"] == {"assay.csv": {"length_unit": "ft"}}
    assert study["grid"]["length_unit"] == study["pushbacks"]["min_width"] == "FILL IN"


def test_inspect_shows_the_roles_and_units_that_rules_give(tmp_path):
    (file := tmp_path / "a.csv").write_text("x,Mine E,y,Cu_ppm,au\n1,2,3,4,5\n")
    found = orecast.inspect(file, columns={"x": "Mine E"}, units={"au": "ppb"}, length_unit="ft")
    facts = [(each.get("role"), each.get("unit")) for each in found["columns"].values()]
    assert facts == [(None, None), ("x", "ft"), ("y", "ft"), (None, "ppm"), (None, "ppb")]
