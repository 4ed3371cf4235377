"""Units, words, layers and geometry, under one set of rules for every file."""

import numpy as np
import pandas as pd
import pytest
from files import GIVEN, GRID, PIT, blocks, holes, read, save, study_of
from formats import CORNERS, MESHES

import orecast
from orecast import Grid, InputError
from orecast.io.reader import read_table
from orecast.io.shapes import read_outlines

pytestmark = pytest.mark.filterwarnings("ignore")


def run(folder, data, settings):
    study, settings = study_of(folder, data, settings)
    return orecast.run(study, folder / "out", settings=settings)


@pytest.mark.parametrize("way", ["header", "row"])
def test_a_stated_unit_is_converted_or_refused(way, tmp_path):
    model = blocks().assign(cu=10_000)
    model[["x", "y", "z"]] /= 0.3048
    head = "x (ft),y (ft),z (ft),cu (ppm)\n" if way == "header" else "x,y,z,cu\nft,ft,ft,ppm\n"
    file = save(tmp_path, "m.csv", head + model.to_csv(index=False, header=False))
    settings = {"grades.cu.column": (column := head.split("\n")[0].split(",")[3])}
    with pytest.raises(InputError, match=r'is in ft.*length_unit = "m"'):
        read(tmp_path, file, settings)
    settings['files."m.csv".length_unit'] = "ft"
    with pytest.raises(InputError, match=r'is in ppm.*grades.cu.unit = "%"'):
        read(tmp_path, file, settings)
    found = read(tmp_path, file, settings | {'files."*.csv".units': {column: "ppm"}}).blocks
    assert found.tonnes == pytest.approx([1250] * 48) and found["cu"] == pytest.approx([1] * 48)


def test_depths_in_feet_under_collars_in_metres(tmp_path):
    samples = read(tmp_path, holes(), {'files."assays.csv".length_unit': "ft"}).samples
    assert samples.points[:, 2].min() == pytest.approx(115 - 9 * 0.3048, abs=2e-3)


def test_rules_for_a_file_that_is_not_read_are_refused(tmp_path):
    with pytest.raises(InputError, match=r'no such file. Did you mean "m.csv"'):
        read(tmp_path, blocks(), {'files."n.csv".decimal': ","})


def test_short_tons_in_and_out(tmp_path):
    model, settings = blocks().assign(tons=1000, cu=0.05), PIT | {"blocks.tonnes": "tons"}
    settings |= {"grades.cu.unit": "oz/st", "products.cu": {"price": 2000, "per": "oz"}}
    with pytest.raises(InputError, match="short tons or tonnes"):
        read(tmp_path, model, settings)
    results = run(tmp_path, model, settings | {"grid.mass_unit": "st", "schedule.periods": 1})
    assert results.summary["plans"]["estimate"]["promised_npv"] == pytest.approx(
        48_000 * (100 - 22)
    )
    balance = results.table("mass_balance")
    assert balance.unit.tolist() == ["st", "oz"] and balance.fed.tolist() == pytest.approx(
        [48_000, 2400]
    )
    assert "48.0 k st" in repr(results)
    by_density = read(tmp_path, blocks(), {"grid.mass_unit": "st"}).blocks
    assert by_density.tonnes.sum() == pytest.approx(66_138.679)


@pytest.mark.parametrize(("unit", "grade"), [("%", 0.5), ("fraction", 0.005)])
def test_cells_that_excel_shows_as_per_cents(unit, grade, tmp_path):
    pytest.importorskip("python_calamine")
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "m.xlsx") as book:
        sheet, shown = book.add_worksheet(), book.add_format({"num_format": "0.000%"})
        sheet.write_row(0, 1, ["x", "y", "z", "cu", "rec"])
        for at, point in enumerate(GRID.centroids(), 1):
            sheet.write_row(at, 1, point)
            sheet.write_row(at, 4, [0.005, 0.9], shown)
    settings = PIT | {"grades.cu.unit": unit, "destinations.mill.recovery.cu": "rec"}
    model = read(tmp_path, str(tmp_path / "m.xlsx"), settings).blocks
    assert (model["cu"][0], model["rec"][0]) == pytest.approx((grade, 0.9))


def test_one_workbook_holds_all_the_drillhole_tables(tmp_path):
    pytest.importorskip("python_calamine")
    with pd.ExcelWriter(file := str(tmp_path / "h.xlsx"), engine="xlsxwriter") as book:
        for at, table in enumerate(holes().values()):
            table.to_excel(book, sheet_name=f"s{at}", index=False)
    settings = {f"drillholes.{kind}": file for kind in holes()} | {"grid.topography": file}
    found = read(tmp_path, {}, settings)
    assert len(found.samples) == 45 and set(found.topography.points[:, 2]) == {115}


@pytest.mark.parametrize("kind", ["holes", "blocks"])
def test_limits_words_and_stray_points(kind, tmp_path):
    cells = ["0,42", "<0.005", "N.S.", "ND", "bdl", ">5", "0.420", "X1"]
    data = holes() if kind == "holes" else blocks()
    table = data["assays"] if kind == "holes" else data
    table["cu"] = cells[:-1] + ["1,5"] * (len(table) - 7)

    def grades(settings=None):
        found = read(tmp_path, data, settings)
        values = found.samples.grades["cu"] if kind == "holes" else found.blocks["cu"]
        return values[~np.isnan(values)][:6].tolist(), found.warnings

    values, warned = grades()
    assert values == [0.42, 0.0025, 0, 5, 0.42, 1.5] and '"ND"' in warned and "N.S." not in warned
    values, warned = grades({'files."*".words': {"nd": 0.01, "BDL": "missing"}})
    assert values == [0.42, 0.0025, 0.01, 5, 0.42, 1.5] and '"ND"' not in warned
    table.loc[0, "cu"] = "1.250"
    if kind == "blocks":  # its coordinates have decimal points
        assert grades()[0][0] == 1.25
        return
    with pytest.raises(InputError, match=r"line 2.*a thousand times less"):
        grades()


def test_semicolons_in_a_comment_do_not_split_the_rows(tmp_path):
    text = "hole,from,to,note\n" + "A,0,1,fine; grey\nA,1,2,coarse\nA,2,3,a; b\nA,3,4,c; d\n" * 5
    assert read_table(tmp_path / save(tmp_path, "l.csv", text)).data.shape == (20, 4)


def test_files_without_a_header_and_a_surface_with_its_own_mark(tmp_path):
    file = save(tmp_path, "m.csv", blocks(), header=False)
    with pytest.raises(InputError, match=r'files."m.csv".header'):
        read(tmp_path, file)
    ground = save(tmp_path, "t.txt", "500000;7000000;110,000\n500050;7000050;110,000\n")
    rules = {'files."*".header': list("xyz"), 'files."m.csv".header': [*"xyz", "cu"]}
    rules |= {"grid.topography": ground, 'files."t.txt".decimal': ","}
    assert read(tmp_path, file, rules).blocks.tonnes.sum() == 40_000


def test_the_layers_of_a_drawing(tmp_path):
    drawing = pytest.importorskip("ezdxf").new()
    for layer, level in ("old", 105), ("new", 110):
        drawing.modelspace().add_line(
            (5e5, 7e6, level), (500_050, 7_000_050, level), {"layer": layer}
        )
    drawing.layers.add("new").off()
    drawing.saveas(file := str(tmp_path / "t.dxf"))
    found = read(tmp_path, blocks(), {"grid.topography": file})
    assert found.blocks.tonnes.sum() == 20_000 and "new of t.dxf is switched off" in found.warnings
    chosen = {"grid.topography": file, 'files."t.dxf".layer': "NEW"}
    assert read(tmp_path, blocks(), chosen).blocks.tonnes.sum() == 40_000


@pytest.mark.parametrize("content", MESHES, ids=["ply", "binary ply", "stl", "binary stl"])
def test_meshes(content, tmp_path):
    table = read_table(tmp_path / save(tmp_path, "mesh", content))
    assert sorted(table.data.to_pandas().itertuples(index=False)) == sorted(CORNERS)


@pytest.mark.parametrize("numbered", [True, False])
def test_perimeters_stay_apart(numbered, tmp_path):
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)][: 5 - numbered])
    points = pd.DataFrame(np.vstack([square, square + 5]), columns=["XP", "YP"])
    points = points.assign(PVALUE=[1] * 4 + [2] * 4) if numbered else points
    outlines = read_outlines(read_table(tmp_path / save(tmp_path, "p.csv", points)), "")
    assert [each.tolist() for each in outlines] == [square.tolist(), (square + 5).tolist()]


def test_datamines_local_origin(tmp_path):
    local = blocks(Grid((1000, 2000, 50), GRID.block_size, GRID.count))
    names = "XINC YINC ZINC XMORIG YMORIG ZMORIG NX NY NZ X0 Y0 Z0 ANGLE1 ROTAXIS1"
    fields = [*GRID.block_size, 1000, 2000, 50, *GRID.count, *GRID.corner, 30, 3]
    model = read(tmp_path, local.assign(**dict(zip(names.split(), fields, strict=True)))).blocks
    assert model.grid == Grid(GRID.corner, GRID.block_size, GRID.count, 30) and model.tonnes.all()


@pytest.mark.parametrize("given", [0, 30])
def test_a_rotated_model_with_sub_blocks(given, tmp_path):
    small = blocks(Grid(GRID.corner, (5, 5, 5), (8, 2, 1), 30)).assign(dx=5, dy=5, dz=5, cu=2)
    large = blocks(Grid(GRID.corner, GRID.block_size, GRID.count, 30))[4:].assign(
        dx=10, dy=10, dz=5
    )
    model = read(tmp_path, pd.concat([small, large]).round(3), {"grid.rotation": given}).blocks
    assert model.grid.rotation == 30 and model.tonnes == pytest.approx([1250] * 48)
    assert model["cu"] == pytest.approx([2] * 4 + [1] * 44)


def test_the_columns_that_name_the_collars_dip(tmp_path):
    tables = holes()
    tables["collars"] = tables["collars"].assign(A=90, B=-30)
    del tables["surveys"]
    samples = read(tmp_path, tables, {"drillholes.columns": {"azimuth": "A", "dip": "B"}}).samples
    assert samples.points[4, 2] == pytest.approx(115 - 9 / 2)


def test_an_ore_fraction_dilutes_the_grade(tmp_path):
    model = blocks().assign(ore_pct=25)
    assert '"ore_pct" is not used' in read(tmp_path, model).warnings
    named = {'files."m.csv".columns.ore_fraction': "ore_pct"}
    assert set(read(tmp_path, model, named).blocks["cu"]) == {0.25}


@pytest.mark.parametrize("reblock", [None, [2, 1, 1]])
def test_codes_and_own_columns_reach_the_exports(reblock, tmp_path):
    codes = np.repeat(["010", "1.1", "1.10"], 16)
    model = blocks().assign(rock=codes, zone=codes, au=[0.5, 1.0] * 24, shell=7)
    results = run(
        tmp_path, model, PIT | GIVEN | {"blocks.rock_type": "rock", "blocks.reblock": reblock}
    )
    for exported in (
        pd.read_parquet(orecast.export(results, "parquet")[0]),
        pd.read_csv(orecast.export(results, "csv")[0], dtype={"rock_type": str, "zone": str}),
    ):
        assert set(exported.rock_type) == set(exported.zone) == set(codes)
        assert exported.au.mean() == 0.75 and set(exported.given_shell) == {7}


def test_blanks_in_realizations_are_named(tmp_path):
    model = blocks().assign(cu_1=1.0, cu_2=[np.nan] + [1] * 47)
    warned = run(tmp_path, model, {"grades.cu.realizations": "cu_*"}).summary["warnings"]
    assert any("Realizations of cu have blanks" in each for each in warned)


def test_a_grades_unit_holds_for_its_realizations_and_sd(tmp_path):
    model = blocks().assign(cu=9000, cu_1=8000, dev=20)
    settings = {"grades.cu.realizations": "cu_*", "grades.cu.sd": "dev"}
    found = read(tmp_path, model, settings | {'files."m.csv".units.cu': "ppm"})
    first = found.blocks["cu"][0], found.source.realizations["cu"][0]()[0], found.blocks["cu_sd"][0]
    assert first == pytest.approx((0.9, 0.8, 0.002))
    assert "times the metal" in read(tmp_path, model.assign(cu=1, cu_1=0.01), settings).warnings


@pytest.mark.parametrize("name", ["Cu_ppb_FA", "Cu ppm ICP61", "CUPPM"])
def test_a_unit_within_a_laboratorys_header(name, tmp_path):
    with pytest.raises(InputError, match="is in pp"):
        read(tmp_path, blocks().rename(columns={"cu": name}), {"grades.cu.column": name})


@pytest.mark.parametrize(
    ("column", "value", "unit"), [("density", 12.8148, "ft3/st"), ("tonnes", 1.25, "kt")]
)
def test_tonnage_factors_and_kilotonnes(column, value, unit, tmp_path):
    settings = {f"blocks.{column}": "w", 'files."m.csv".units.w': unit}
    assert read(tmp_path, blocks().assign(w=value), settings).blocks.tonnes[0] == pytest.approx(
        1250, 1e-5
    )


def test_own_columns_where_blocks_are_joined(tmp_path):
    model = blocks().assign(ag=[10.5, -99] * 24, s=[1.0, 4.0] * 24, volume=500, new=2)
    first = run(
        tmp_path, model, {"blocks.reblock": [2, 1, 1], "grades.cu.column": "new"} | PIT
    ).blocks.iloc[0]
    assert (first.ag, first.s, first.volume) == (10.5, 2.5, 1000)
    assert (first.cu, first.given_cu) == (2, 1)


def test_a_laboratorys_rows_of_units_and_limits(tmp_path):
    tables = holes()
    head, body = tables["assays"].assign(cu="<0.2%").to_csv(index=False).split("\n", 1)
    tables["assays"] = f"{head}\nUNITS,m,m,%\nLOD,,,0.2\n{body}"
    assert read(tmp_path, tables).samples.grades["cu"].tolist() == [0.1] * 45


@pytest.mark.parametrize("line", [1, 20])
def test_a_spreadsheets_error_is_no_remark(line, tmp_path):
    model = blocks().astype(object)
    model.loc[line - 1, "x"] = "#DIV/0!"
    with pytest.raises(InputError, match=f'line {line + 1}: "#DIV/0!"'):
        read(tmp_path, model)
    model.loc[20, "x"], model.loc[line - 1, "x"] = "# old", blocks().x[line - 1]
    assert '1 full rows, such as "# old"' in read(tmp_path, model).warnings


def test_joined_realizations_weigh_each_row_by_its_ore(tmp_path):
    model = blocks().assign(cu=[1, 3] * 24, cu_1=[1, 3] * 24, f=[1, 0.2] * 24)
    settings = {"grades.cu.realizations": "cu_*", "blocks.reblock": [2, 1, 1]}
    found = read(tmp_path, model, settings | {'files."m.csv".columns.ore_fraction': "f"})
    assert found.source.realizations["cu"][0]() == pytest.approx([0.8] * 24)
    assert found.blocks["cu"] == pytest.approx([0.8] * 24)
