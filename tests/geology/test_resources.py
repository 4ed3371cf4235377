import numpy as np
import pandas as pd
import pytest
from drilling import drill, modelled, noise
from scipy.spatial.distance import cdist
from studies import copper_blocks, run_copper

from orecast.core.samples import Samples
from orecast.geology.checks.spacing import nearest_holes


def test_the_three_nearest_holes_are_those_of_brute_force():
    random = np.random.default_rng(0)
    collars, ways = random.uniform(0, 300, (70, 1, 3)), random.normal(size=(70, 1, 3))
    points = (collars + ways * np.arange(40)[:, None]).reshape(-1, 3)
    places = random.uniform(-50, 350, (500, 3))
    expected = np.sort(cdist(places, points).reshape(500, 70, 40).min(axis=2))[:, :3]
    assert nearest_holes(Samples(points, {}, np.arange(70).repeat(40)), places) == pytest.approx(
        expected
    )


def test_classes_by_spacing_and_their_resources(tmp_path):
    holes = drill(lambda x, y, z: {"zn": x / 20 * noise(x)})
    classes = {"indicated": {"spacing": 25}, "inferred": {"spacing": 80}, "cutoffs": [0, 3]}
    results = modelled(tmp_path, holes, classification=classes, grid__count=[6, 12, 6])
    blocks = results.blocks
    apart = np.sort(cdist(blocks[["x", "y"]], holes["collars"][["x", "y"]]))[:, :3].mean(axis=1)
    expected = np.select(
        [apart * 2**0.5 <= 25, apart * 2**0.5 <= 80], ["indicated", "inferred"], "unclassified"
    )
    assert blocks["class"].tolist() == expected.tolist() and len(set(expected)) == 3
    table = results.table("resources").set_index(["class", "cutoff"])
    own = blocks.query("`class` == 'inferred' and zn_kriged >= 3")
    found = table.loc[("inferred", 3), ["tonnes", "zn", "zn_metal"]].tolist()
    assert found == pytest.approx(
        [own.tonnes.sum(), own.zn_kriged.mean(), own.tonnes @ own.zn_kriged / 100]
    )
    assert "draft for a competent person" in (results.folder / "report.html").read_text("utf-8")


def test_classes_by_confidence(tmp_path):
    blocks = copper_blocks(realizations=20)
    classes = {"measured": {"within": 0.2}, "indicated": {"within": 0.2, "tonnes": 27 * 2500}}
    found = run_copper(
        tmp_path, blocks=blocks, classification=classes, schedule=None, pit=None
    ).blocks
    values = blocks.filter(like="cu_").to_numpy().T
    padded = np.pad(values.reshape(20, 5, 12, 14), [(0, 0), *[(1, 1)] * 3])
    panels = np.lib.stride_tricks.sliding_window_view(padded, (3, 3, 3), (1, 2, 3)).sum(
        axis=(4, 5, 6)
    )
    sure = [
        (abs(each / each.mean(axis=0) - 1) <= 0.2).sum(axis=0).ravel() >= 18
        for each in (values, panels)
    ]
    assert (
        found["class"].tolist()
        == np.select(sure, ["measured", "indicated"], "unclassified").tolist()
    )
    assert found["class"].nunique() == 3


def test_barred_classes_are_never_fed_but_count_in_the_resource_shell(tmp_path):
    blocks = copper_blocks()
    blocks["cat"] = np.select([blocks.y < 2050, blocks.y < 2070], [1, 2], 3)
    classes = {"column": "cat", "ore": ["measured", "indicated"], "cutoffs": [0]}
    results = run_copper(tmp_path, blocks=blocks, classification=classes)
    found, feed = results.blocks, results.table("feed_by_class")
    by_class = feed.query("plan == 'estimate'").groupby("class").feed.sum()
    fed = found.query("destination_estimate == 'mill'").groupby("class", observed=True).tonnes.sum()
    assert by_class[by_class > 0].to_dict() == pytest.approx(fed.to_dict())
    assert set(feed.query("feed > 0")["class"]) == {"measured", "indicated"}
    free = run_copper(tmp_path, blocks=blocks, schedule=None).blocks
    assert found.in_resource_shell.tolist() == free.in_pit.tolist()
    assert results.table("resources").tonnes.sum() == pytest.approx(free.tonnes @ free.in_pit)
    barren = run_copper(
        tmp_path, blocks=blocks.assign(cu=blocks.cu * (blocks.cat < 3)), schedule=None
    )
    pd.testing.assert_series_equal(found.in_pit, barren.blocks.in_pit)
