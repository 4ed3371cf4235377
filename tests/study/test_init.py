"""A drafted study is right, or asks."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from drilling import drill, noise
from files import blocks, holes, save
from wireframes import box, write

import orecast
from orecast.core.settings import flattened
from orecast.study.file import load_study
from orecast.study.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore")
MONEY = ("economics", "products", "destinations", "schedule")


def draft(folder, tables, **options):
    files = [save(folder, f"{name}.csv", each) for name, each in tables.items()]
    return drafted(folder, files, **options)


def drafted(folder, files, **options):
    """Its keys, and those of its questions that are not of money."""
    save(folder, "draft.toml", text := orecast.init(files, folder, **options))
    keys = flattened(tomllib.loads(text))
    return keys, [k for k, v in keys.items() if v == "FILL IN" and not k.startswith(MONEY)]


def answered(keys, answers=None):
    return {key: 1000 for key, value in keys.items() if value == "FILL IN"} | (answers or {})


def composites(folder, keys):
    settings = answered(keys, {"drillholes.composite_length": 2})
    return Inputs(load_study(folder / "draft.toml", settings)).geology.tables["composites"]


@pytest.mark.parametrize(
    "names",
    [
        "FURO LESTE NORTE COTA PROF AZIMUTE MERGULHO DE ATÉ",
        "Sondaje Este Norte Elevación Profundidad Azimut Inclinación Desde Hasta",
        "Sondage Est Nord Cote Profondeur Azimut Pendage De A",
        "Bohrung RW HW Hoehe Teufe Richtung Neigung Von Bis",
    ],
)
def test_tables_are_known_in_any_language(names, tmp_path):
    renamed = dict(
        zip(
            ["hole", "x", "y", "z", "depth", "azimuth", "dip", "from", "to"],
            names.split(),
            strict=True,
        )
    )
    keys, asked = draft(tmp_path, {k: v.rename(columns=renamed) for k, v in holes(-30).items()})
    last = composites(tmp_path, keys).iloc[4]
    assert not asked and keys["grid.length_unit"] == "m"
    assert (last.x - 500_005, last.z) == pytest.approx((9 * np.cos(np.pi / 6), 110.5))


@pytest.mark.parametrize("joined", [["surveys"], ["surveys", "collars"]])
def test_surveys_and_collars_among_the_assays(joined, tmp_path):
    tables = holes(-30)
    for kind in joined:
        tables["assays"] = tables["assays"].merge(
            tables.pop(kind).drop(columns="depth", errors="ignore")
        )
    assert composites(tmp_path, draft(tmp_path, tables)[0]).z.min() == pytest.approx(110.5)


def test_columns_can_be_named(tmp_path):
    tables = holes()
    tables["collars"] = tables["collars"].rename(columns={"x": "b", "y": "a"})[
        ["hole", "a", "b", "z"]
    ]
    keys, _ = draft(tmp_path, tables, columns={"x": "b", "y": "a"})
    assert composites(tmp_path, keys).x.min() == 500_005


def test_what_cannot_be_told_is_asked(tmp_path):
    tables = holes([90] * 4 + [-90] * 5)
    tables["collars"][["x", "y"]] -= (500_000, 7_000_000)
    tables["assays"] = tables["assays"].query("to > 4").assign(au=0.1)
    asked = ["drillholes.dip_down", "drillholes.unassayed", "grades.au.unit", "grid.length_unit"]
    assert draft(tmp_path, tables)[1] == [*asked, "pushbacks.min_width"]
    tables["collars"].columns = ["hole", "X (ft)", "Y (ft)", "Z (ft)"]
    assert draft(tmp_path, tables)[0]["grid.length_unit"] == "ft"


def test_the_grid_reaches_the_ground_over_deep_ore(tmp_path):
    tables = holes()
    tables["assays"][["from", "to"]] += 200
    keys, _ = draft(tmp_path, tables)
    assert keys["grid.corner"][2] + keys["grid.count"][2] * keys["grid.block_size"][2] >= 115


def test_every_metal_is_a_product_and_measurements_are_used(tmp_path):
    tables, rows = holes(), 100
    assays = tables["collars"][["hole"]].merge(pd.DataFrame({"from": range(rows)}), "cross")
    is_ore = assays["from"] >= 50
    tables["assays"] = assays.assign(
        to=assays["from"] + 1,
        Ag_ppm=8.0,
        Zn=np.where(is_ore, 6, 0.1),
        Fe=4,
        SG=np.where(is_ore, 3.6, 2.6),
        rock=np.where(is_ore, "ms", "shale"),
    )
    keys, asked = draft(tmp_path, tables)
    assert [key.split(".")[1] for key in keys if key.endswith(".price")] == ["zn", "ag"]
    assert (keys["grid.density.ms"], keys["grid.density.shale"], asked) == (3.6, 2.6, [])
    assert set(composites(tmp_path, keys).rock_type) == {"ms", "shale"}


def test_block_tonnes_show_the_unit_of_length(tmp_path):
    keys, asked = draft(tmp_path, {"m": blocks().assign(Density=0.08, Block_tons=40)})
    assert (keys["blocks.tonnes"], keys["grid.length_unit"]) == ("Block_tons", "ft")
    assert asked == ["grid.mass_unit"]


def test_minelib_files_are_pointed_to_their_command(tmp_path):
    for name in ("a.blocks", "a.txt"):
        with pytest.raises(orecast.InputError, match="orecast minelib"):
            orecast.init([save(tmp_path, name, "NAME: a\nTYPE: UPIT\nNBLOCKS: 1\n")])


@pytest.mark.parametrize(
    ("name", "asked", "product"),
    [
        ("macpass", ["drillholes.dip_down", "drillholes.unassayed"], "zn"),
        ("babbitt", ["drillholes.unassayed", "grid.length_unit", "pushbacks.min_width"], "cu"),
    ],
)
def test_raw_public_drillholes(name, asked, product, data, tmp_path):
    keys, questions = drafted(tmp_path, sorted((data / name).iterdir()))
    assert questions == asked and f"products.{product}.price" in keys


def test_a_closed_wireframe_becomes_a_rock_type_and_ore_control_errs(tmp_path):
    tables = drill(lambda x, y, z: {"zn": np.where(z > 30, 5, 0.1) * noise(x)})
    files = [save(tmp_path, f"{name}.csv", each) for name, each in tables.items()]
    solid = write(tmp_path / "Main lens.stl", box((0, 0, 30), (120, 120, 60)))
    keys = drafted(tmp_path, [*files, solid], length_unit="m")[0]
    assert keys["rock_types.solids.main_lens"] == "Main lens.stl"
    assert keys["risk.ore_control_error"] == 0.1 and "formation.max_past_ends" in keys
    means = composites(tmp_path, keys).groupby("rock_type").zn.mean()
    assert means.to_dict() == pytest.approx({"main_lens": 5, "waste": 0.1}, rel=0.02)


def test_logs_of_the_ore_alone_leave_the_rest_as_waste(tmp_path):
    tables = drill(lambda x, y, z: {"zn": np.where(z > 40, 5, 0.1) * noise(x)})
    logs = tables["assays"].query("zn > 1").drop(columns="zn").assign(lithology="massive")
    keys = draft(tmp_path, tables | {"logs": logs}, length_unit="m")[0]
    assert (keys["rock_types.groups.ore"], keys["rock_types.otherwise"]) == ("rest", "waste")
