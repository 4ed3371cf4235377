"""What cannot be so is refused or warned of, and what is plain stays quiet."""

import numpy as np
import pandas as pd
import pytest
from files import GIVEN, GRID, PIT, blocks, holes, read, save

from orecast import Grid, InputError


def ground(level=110):
    return blocks()[:16][["x", "y"]].assign(z=level)


def test_plain_files_draw_no_warning(tmp_path):
    assert read(tmp_path, blocks(), PIT | {"grid.topography": 115}).warnings == ""
    assert read(tmp_path, holes(), PIT | {"grid.topography": 115}).warnings == ""


def test_densities_that_no_rock_has(tmp_path):
    light, named = blocks().assign(sg=2.5 * 0.3048**3), {"blocks.density": "sg"}
    with pytest.raises(InputError, match="which no density in t/m3 is"):
        read(tmp_path, light, named)
    model = read(tmp_path, light, named | {'files."m.csv".units.sg': "t/ft3"}).blocks
    assert model.tonnes.sum() == pytest.approx(60_000)
    assert "line 5." in read(tmp_path, blocks().assign(sg=[2, 2, 2, 21] + [2] * 44), named).warnings
    feet = {"blocks.tonnes": "w", "grid.length_unit": "ft"}
    assert "density of 88.3 t/m3" in read(tmp_path, blocks().assign(w=1250), feet).warnings


def test_degrees_and_indices(tmp_path):
    tables = holes()
    tables["collars"] = tables["collars"].eval("x = 121 + x / 1e6").eval("y = y / 1e6 - 37")
    with pytest.raises(InputError, match="look like degrees"):
        read(tmp_path, tables)
    indices = blocks(Grid((0.5, 0.5, 0.5), (1, 1, 1), GRID.count))
    assert "look like indices" in read(tmp_path, indices, PIT).warnings


def test_sub_blocks_whose_sizes_have_unknown_names(tmp_path):
    small = blocks(Grid(GRID.corner, (5, 5, 2.5), (2, 2, 2))).assign(a=5, b=5, c=2.5)
    model = pd.concat([small, blocks()[1:].assign(a=10, b=10, c=5)])
    with pytest.raises(InputError, match="air on every side"):
        read(tmp_path, model)
    named = {'files."m.csv".columns': {"dx": "a", "dy": "b", "dz": "c"}}
    assert read(tmp_path, model, named).blocks.tonnes.tolist() == [1250] * 48


def test_benches_are_not_taken_for_realizations(tmp_path):
    with pytest.raises(InputError, match=r'"niveau" may be one.*blocks\.z'):
        read(tmp_path, blocks().rename(columns={"z": "niveau"}))


def test_a_file_that_states_another_grid(tmp_path):
    file = save(tmp_path, "m.out", "model\n1 3 4 4\ncu\n" + "1\n" * 48)
    with pytest.raises(InputError, match=r"3 x 4 x 4.*4 x 4 x 3"):
        read(tmp_path, file, GIVEN)


def test_air_below_the_ground(tmp_path):
    settings = GIVEN | {"grid.topography": 112.5}
    assert "about 20,000 t count as air" in read(tmp_path, blocks()[:16], settings).warnings
    filled = read(tmp_path, blocks()[:16], settings | {"blocks.absent": "waste"})
    assert filled.warnings == "" and filled.blocks.tonnes @ filled.blocks["cu"] == 20_000
    account = filled.tables["reconciliation"].set_index("quantity").loc["tonnes"]
    assert (account.in_file, account.on_grid) == (20_000, 50_000) and "absent" in account.why


@pytest.mark.parametrize("given", [True, False])
def test_ground_above_the_grid(given, tmp_path):
    tables = holes()
    tables["collars"]["z"] += 10
    tables["assays"][["from", "to"]] += 10
    warned = read(tmp_path, tables, PIT | {"grid.topography": 125} if given else PIT).warnings
    assert "About 40,000 t of cover" in warned and "5 levels" in warned


@pytest.mark.parametrize(
    ("top", "key", "tonnes"), [(625, None, 50_000), (1250, None, 50_000), (625, True, 45_000)]
)
def test_the_ground_cuts_a_block_once(top, key, tonnes, tmp_path):
    settings = {"blocks.tonnes": "w", "grid.topography": 112.5, "blocks.cut_by_topography": key}
    model = read(tmp_path, blocks().assign(w=[1250] * 32 + [top] * 16), settings).blocks
    assert model.tonnes.sum() == tonnes


@pytest.mark.parametrize("code", [-9999, -999, -32768, 0, np.nan])
def test_a_code_in_a_surface_is_no_elevation(code, tmp_path):
    surface = ground().assign(z=[110] * 5 + [code] + [110] * 10)
    found = read(tmp_path, blocks(), {"grid.topography": save(tmp_path, "t.csv", surface)})
    assert found.blocks.tonnes.sum() == 40_000 and "left out: line 7." in found.warnings


def test_spikes_and_underground_collars(tmp_path):
    surface = ground().assign(z=[110] * 5 + [30] + [110] * 10)
    settings = {"grid.topography": save(tmp_path, "t.csv", surface)}
    assert "has spikes" in read(tmp_path, blocks(), settings).warnings
    save(tmp_path, "t.csv", surface.assign(hole=range(16)))
    assert read(tmp_path, blocks(), settings).blocks.tonnes.sum() == 40_000
    save(tmp_path, "t.csv", surface.assign(z=110 + surface.x - 500_000))
    assert read(tmp_path, blocks(), settings).warnings == ""


def test_samples_in_the_air_and_dips_of_either_sign(tmp_path):
    tables, settings = holes([90] + [-90] * 8), {"grid.topography": 115}
    assert "samples lie in the air, up to 9 above" in read(tmp_path, tables, settings).warnings
    turned = read(tmp_path, tables, settings | {"drillholes.dip_down": "either"})
    assert turned.warnings == "" and turned.samples.points[:, 2].max() == pytest.approx(114)


def test_dips_from_the_vertical_and_without_an_azimuth(tmp_path):
    tables = holes(0)
    assert "would lie flat" in read(tmp_path, tables, {"grid.count": [4, 4, 4]}).warnings
    tables["surveys"]["azimuth"] = np.nan
    samples = read(tmp_path, tables, {"drillholes.dip_from": "vertical"}).samples
    assert samples.points[4] == pytest.approx([500_005, 7_000_005, 106], abs=1e-6, rel=0)


def test_a_sharp_turn(tmp_path):
    tables = holes(-45)
    tables["surveys"].loc[9] = ["H3", 6, 270, -45]
    assert (
        "Sharp turns between surveys in surveys.csv: 1, at line 11"
        in read(tmp_path, tables).warnings
    )


def test_metres_and_metal_are_followed_to_the_composites(tmp_path):
    tables = holes()
    tables["assays"].loc[45] = ["lost", 0, 3, 2.0]
    tables["assays"].loc[0, "cu"] = 6
    rows = read(tmp_path, tables, {"grades.cu.cap": 2}).tables["reconciliation"]
    assert {row.quantity: (row.in_file, row.on_grid) for row in rows.itertuples()} == {
        "holes": (9, 9),
        "assay rows": (46, 45),
        "length with cu": (93, 90),
        "cu x length": (106, 100),
        "cu under its cap": (100, 92),
        "samples used": (45, 45),
    }
    assert ((rows.why != "") == (rows.in_file != rows.on_grid)).all()


def test_unassayed_core_can_be_barren_from_collar_to_end(tmp_path):
    tables = holes()
    tables["assays"] = tables["assays"].query("to == 6")
    tables["collars"]["depth"] = 10
    grades = read(tmp_path, tables, {"drillholes.unassayed": "zero_whole_hole"}).samples.grades
    assert grades["cu"].tolist() == [0, 0, 1, 0, 0] * 9


@pytest.mark.parametrize(("level", "tonnes"), [(112.5, 50_000), (110, 40_000), (107.5, 30_000)])
@pytest.mark.parametrize("reblock", [[1, 1, 2], [3, 3, 1]])
def test_the_ground_cuts_before_blocks_are_joined(level, tonnes, reblock, tmp_path):
    settings = {"grid.topography": level, "blocks.reblock": reblock}
    found = read(tmp_path, blocks().assign(cu=np.repeat([1, 1, 3], 16)), settings)
    model, metal = found.blocks, tonnes + 2 * max(tonnes - 40_000, 0)
    assert found.warnings == ""
    assert (model.tonnes.sum(), model.tonnes @ model["cu"]) == pytest.approx((tonnes, metal))


def test_waste_fills_and_dilutes_a_block_that_has_only_its_ore(tmp_path):
    ore = blocks()[:16].assign(dx=10, dy=10, dz=1.25, cu=2, cu_1=4)
    settings = GIVEN | {"grid.topography": 115, "grades.cu.realizations": "cu_*"}
    found = read(tmp_path, ore, settings | {"blocks.absent": "waste"})
    assert found.blocks.tonnes.tolist() == [1250] * 48
    assert (found.blocks["cu"][0], found.source.realizations["cu"][0]()[0]) == (0.5, 1)


@pytest.mark.parametrize("slope", [0, 0.1])
@pytest.mark.parametrize("column", ["tonnes", "density"])
def test_light_cover_is_not_taken_for_air(slope, column, tmp_path):
    points = [
        (x, y, 112.5 + slope * (x - 500_020)) for x in (5e5, 500_040) for y in (7e6, 7_000_040)
    ]
    file = save(tmp_path, "t.csv", pd.DataFrame(points, columns=list("xyz")))
    model = blocks().assign(w=np.repeat([2.7, 2.7, 2.0], 16) * (500 if column == "tonnes" else 1))
    found = read(tmp_path, model, {f"blocks.{column}": "w", "grid.topography": file})
    assert found.blocks.tonnes.sum() == pytest.approx(43_200 + 8000)


@pytest.mark.parametrize(("grade", "words"), [(60, "typically 60 %"), (0.012, "held fractions")])
def test_a_grade_that_does_not_suit_its_unit(grade, words, tmp_path):
    assert words in read(tmp_path, blocks().assign(cu=grade)).warnings
