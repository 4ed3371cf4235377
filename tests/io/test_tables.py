import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from formats import CLEAN, ESRI, GSLIB, SURFER, SURPAC, dm_file
from hypothesis import given, settings
from hypothesis import strategies as st

import orecast
from orecast.io.formats.minelib import read_instance
from orecast.io.reader import read_table
from orecast.io.shapes import read_outlines, read_surface

pytestmark = pytest.mark.filterwarnings("ignore")
SEMI = CLEAN.replace(",", ";").replace(".", ",")
HEAD, BODY = CLEAN.split("\n", 1)


def saved(folder, content, name="table.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def assert_clean(table):
    assert list(table.text(table.find("hole"))) == ["007", "1E3", "Å 2"]
    assert (
        table.numbers(table.find("x")).tolist() == [1234.5, 2345.25, 3456]
        and table.numbers(table.find("y"))[0] == -99
    )
    assert table.measurements(table.column("au", "")) == pytest.approx(
        [0.25, np.nan, 1.5], nan_ok=True
    )


@pytest.mark.parametrize("mark", ",;\t")
def test_a_row_with_a_whole_number_and_empty_cells_is_no_gslib_header(mark, tmp_path):
    text = "x,y,to,when\n2,5,,\n3,5,mill,1\n4,5,mill,2\n5,5,,\n".replace(",", mark)
    table = read_table(saved(tmp_path, text))
    assert table.numbers(table.find("x")).tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("Å 2", '"Å 2"').replace(",", "   "),
        SEMI,
        SEMI.replace("1234", "1.234").replace("3456", "3.456"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("0.25", "2.5D-01").replace(",-99\n", ",1E31\n"),
        CLEAN.replace(",-99\n", ",-9966699\n").replace(HEAD, HEAD.upper()),
        f"Drilling of 2026,,,,\n\n{HEAD}\n,(m),(m),(m),g/t\n{BODY},,,,\n\n",
        f"# exported\n# by, someone\n{HEAD}\n{BODY}# the end\n",
        f"{HEAD}\nVariable descriptions:,,,,gold\nVariable types:,,,,float\nVariable "
        f"defaults:,,,,-99\n{BODY}",
        *(
            dm_file(
                {
                    "BHID": ["007", "1E3", "Å 2"],
                    "XC": [1234.5, 2345.25, 3456],
                    "YC": [-99, 20, 30],
                    "AU": [0.25, -1e30, 1.5],
                },
                size,
            )
            for size in (4, 8)
        ),
    ],
    ids=lambda content: "",
)
def test_a_table_as_people_save_it(tmp_path, content):
    assert_clean(read_table(saved(tmp_path, content)))


def test_parquet_and_workbooks(tmp_path):
    frame = pd.read_csv(saved(tmp_path, CLEAN), dtype={"BHID": str})
    frame.to_parquet(tmp_path / "misnamed.csv")
    assert_clean(read_table(tmp_path / "misnamed.csv"))
    pytest.importorskip("python_calamine")
    frame.to_excel(tmp_path / "book.xlsx", index=False, startrow=2, startcol=1)
    assert_clean(read_table(tmp_path / "book.xlsx"))


@pytest.mark.parametrize("size", [4, 8])
def test_a_datamine_file_of_many_pages(tmp_path, size):
    table = read_table(
        saved(
            tmp_path,
            dm_file({"BHID": [f"DH{n:05}" for n in range(700)], "AU": list(range(700))}, size),
        )
    )
    assert (
        table.numbers("AU").tolist() == list(range(700))
        and table.text("BHID")[699] == "DH00699"
        and table.numbers("NX")[5] == 7
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x;y\n1;2\n1,234;5\n", 'line 3.*"1,234" could be a decimal mark'),
        ("x,y\n1,2\n\n# note\nabc,5\n6,7\n8,9\n", 'line 5: "abc" in column "x" is not a number'),
        ("x,y\n1,2\n3\n4,5\n6,7\n", "line 3: 1 cells where the other rows have 2"),
        ('x,y\n1,2\n3,4\n5,6\n7,"8\n9,1\n', "line 5: a quote is not closed"),
        ("1,2\n3,4\n", "no header"),
        ("x,y\n", "no rows"),
        ("", "is empty"),
        (b"AC1032\0\0\0\0\0", "DWG.*Save it as DXF"),
        (b"\x01\x02\x00\x03" * 50, r"\.dmx.*Export it as CSV"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, content, words):
    with pytest.raises(orecast.InputError, match=words):
        read_table(saved(tmp_path, content)).numbers("x")


def test_omf_2_is_recognised_even_when_misnamed(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.csv", "w") as archive:
        archive.writestr("index.json.gz", "")
    with pytest.raises(orecast.InputError, match="OMF version 2"):
        read_table(tmp_path / "model.csv")


def test_inspect(tmp_path):
    found = orecast.inspect(saved(tmp_path, SEMI))
    assert found["rows"] == 3 and found["columns"]["Au"] == {
        "missing": 1,
        "min": 0.25,
        "mean": 0.875,
        "max": 1.5,
    }
    assert found["columns"]["North"]["min"] == -99 and "min" not in found["columns"]["BHID"]


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_inspect_says_how_text_was_read(tmp_path):
    for content, expected in (
        (CLEAN, ["utf-8", ",", "."]),
        (SEMI.encode("cp1252"), ["cp1252", ";", ","]),
        (SEMI.replace(";", "\t").encode("utf-16"), ["utf-16", "\t", ","]),
    ):
        found = orecast.inspect(saved(tmp_path, content))
        assert [found[key] for key in ("encoding", "delimiter", "decimal")] == expected


def test_surfaces_and_outlines_from_grids_strings_and_drawings(tmp_path):
    for content in (ESRI, SURFER):
        assert read_surface(read_table(saved(tmp_path, content)), "").points.tolist() == [
            [5, 5, 1],
            [5, 15, 3],
            [15, 5, 2],
        ]
    assert read_outlines(read_table(saved(tmp_path, SURPAC)), "")[0].tolist() == [
        [10, 20],
        [30, 20],
        [30, 40],
        [10, 20],
    ]
    drawing = pytest.importorskip("ezdxf").new()
    drawing.modelspace().add_lwpolyline(
        [(0, 0), (9, 0), (9, 9)], close=True, dxfattribs={"elevation": 4}
    )
    drawing.modelspace().add_3dface([(20, 0, 1), (30, 0, 2), (30, 9, 3)])
    drawing.saveas(tmp_path / "ground.dxf")
    assert read_surface(read_table(tmp_path / "ground.dxf"), "").at(
        np.array([[9.0, 0], [25, 0]])
    ).tolist() == [
        4,
        1.5,
    ]
    assert [
        each[:3].tolist() for each in read_outlines(read_table(tmp_path / "ground.dxf"), "")
    ] == [[[0, 0], [9, 0], [9, 9]]]


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("cpybopt.dm", 592),
        ("b_100sampledatawl.sgems", 100),
        ("sgems_dataset.eas", 100),
        ("extended_grid.gslib", 8),
        ("surpac_strings.txt", 51),
        ("test_file.omf", 3000),
    ],
)
def test_real_files(data, name, rows):
    pytest.importorskip("omf")
    assert orecast.inspect(data / "formats" / name)["rows"] == rows


def test_omf_cells_are_in_the_order_that_their_own_indices_say(data):
    pytest.importorskip("omf")
    table = read_table(data / "formats/rotated_block_model_ijk.omf")
    index, points = (
        np.column_stack([table.numbers(name) for name in names]) for names in ("ijk", "xyz")
    )
    assert np.linalg.norm(points - points[0], axis=1) == pytest.approx(
        10 * np.linalg.norm(index, axis=1)
    )


edits = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 6),
        st.sampled_from(
            [
                b"",
                b"\n",
                b",",
                b'"',
                b";",
                b" ",
                b"0",
                b"-1",
                b"9e99",
                b"nan",
                b"\0",
                b"\xff",
                b"#",
                b"\r",
            ]
        ),
    ),
    min_size=1,
    max_size=4,
)


def mutated(content, changes):
    for place, length, new in changes:
        at = int(place * min(len(content), 700))
        content = content[:at] + new + content[at + length :]
    return content


@settings(max_examples=150)
@given(changes=edits)
@pytest.mark.parametrize(
    "content",
    [
        *map(str.encode, [CLEAN, SEMI, GSLIB, SURPAC, ESRI, SURFER]),
        dm_file({"BHID": ["a"], "AU": [1]}, 4),
    ],
    ids=lambda content: "",
)
def test_a_mutated_table_gives_a_result_or_our_own_error(tmp_path_factory, content, changes):
    try:
        assert (
            orecast.inspect(saved(tmp_path_factory.getbasetemp(), mutated(content, changes)))[
                "rows"
            ]
            >= 0
        )
    except orecast.InputError as error:
        assert "table.csv" in str(error)


@settings(max_examples=300)
@given(changes=edits, in_arcs=st.booleans())
def test_a_mutated_minelib_instance_gives_a_result_or_our_own_error(
    tmp_path_factory, changes, in_arcs
):
    instance = (
        b"TYPE: CPIT\nNBLOCKS: 2\nNPERIODS: 1\nNRESOURCE_SIDE_CONSTRAINTS: 1\nDISCOUNT_RATE: "
        b"0.1\nOBJECTIVE_FUNCTION:\n0 -1\n1 5\n"
    )
    instance += (
        b"RESOURCE_CONSTRAINT_LIMITS:\n0 0 I 1 2\nRESOURCE_CONSTRAINT_COEFFICIENTS:\n1 0 1\nEOF\n"
    )
    folder = tmp_path_factory.getbasetemp()
    saved(folder, mutated(b"0 0\n1 1 0\n", changes * in_arcs), "a.prec")
    try:
        assert (
            len(
                read_instance(
                    saved(folder, mutated(instance, changes * (not in_arcs)), "a.cpit")
                ).value
            )
            == 2
        )
    except orecast.InputError as error:
        assert "a.cpit" in str(error) or "a.prec" in str(error)


def test_a_row_of_totals_is_no_sample_and_letter_case_makes_no_new_rock(tmp_path):
    content = b"Hole,X,Au,Rock\nA,1,0.5,Oxide\nB,2,1.5,OXIDE\nC,3,1,Fresh\nTotal,6,3,\n"
    with pytest.warns(UserWarning, match="taken as a summary"):
        found = orecast.inspect(saved(tmp_path, content))
    assert (found["rows"], found["columns"]["Au"]["max"]) == (3, 1.5)
    assert found["columns"]["Rock"]["examples"] == ["Oxide", "Fresh"]
