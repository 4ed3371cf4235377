"""The forms' side of a study file: its text, its values and its schema."""

import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import orecast

pytest.importorskip("nicegui")
from orecast.app.schema import Entry
from orecast.app.screens.study import MAIN, main_keys
from orecast.app.study_file import StudyFile, leaves, value_at
from orecast.app.values import text_of, value_of

ROOT = Path(__file__).parents[2]
STUDIES = sorted([*ROOT.glob("examples/*.toml"), *ROOT.glob("src/orecast/study/demo/*.toml")])
TEXT = """# Mine
[pit]  # the walls
slope = 45  # a usual figure: check it

# [cave]
# footprint = 30

[products.cu]
# Ask the board.
price = "FILL IN"
"""


def study_with(folder, content):
    (folder / "mine.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return StudyFile(folder / "mine.toml")


def entry(key):
    return Entry.at(tuple(key.split(".")))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_an_edit_changes_its_own_line_alone(ending, tmp_path):
    study = study_with(tmp_path, "\ufeff" + TEXT.replace("\n", ending))
    study.put({("pit", "slope"): 38.5, ("pit", "benches"): 6, ("products", "cu", "price"): 9e6})
    wanted = TEXT.replace("45", "38.5").replace("it\n", "it\nbenches = 6\n")
    assert study.path.read_bytes().decode() == wanted.replace('"FILL IN"', "9e6").replace(
        "\n", ending
    )


def test_remarks_and_blanks_reach_the_form(tmp_path):
    study = study_with(
        tmp_path, TEXT + '[grid]\ndensity = 2.7  # check it\nlength_unit = "FILL IN"\n'
    )
    assert study.remarks()["products", "cu", "price"] == "Ask the board."
    groups = main_keys(study)
    assert groups["To be answered"] == [("grid", "length_unit")]
    assert groups["The draft's other guesses"] == [("grid", "density")]
    assert ("pit", "slope") in groups["The mine"]


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_every_value_of_a_shipped_study_goes_through_its_field_unchanged(path, tmp_path):
    study = study_with(tmp_path, text := path.read_text())
    values = {
        key: value_of(text_of(value, Entry.at(key)), Entry.at(key))
        for key, value in leaves(study.tables())
    }
    study.put(values)
    assert tomllib.loads(study.text()) == tomllib.loads(text)
    assert re.findall("#.*", study.text()) == re.findall("#.*", text)


names = st.sampled_from(["pit", "products", "cu", "a b", 'x".y'])
values = (
    st.none() | st.integers(0, 9) | st.text(max_size=4) | st.lists(st.floats(0, 1e9), max_size=2)
)


@given(st.lists(st.tuples(st.lists(names, max_size=3), values), max_size=5))
def test_any_keys_can_be_set_and_removed(tmp_path_factory, changes):
    study = study_with(tmp_path_factory.mktemp("edits"), TEXT)
    for tables, value in changes:
        study.put({(key := (*tables, "last")): value})
        assert value_at(tomllib.loads(study.text()), key) == value
    assert study.tables()["pit"]["slope"] == 45
    assert set(re.findall("#.*", TEXT)) <= set(re.findall("#.*", study.text()))


BY_HAND = """pit.slope = 45   # memo 12
[economics]
# budget
mining_cost = 3 # per t
discount_rate = 0.10

[destinations.mill]
cost = 20  # tests
capacity = [
  100e3, # ramp up
  200e3, # full
]

[stockpiles.low]
rehandling_cost = 1

# for the board
[cases.cheap]
seed = 2
"""


@pytest.mark.parametrize(
    ("key", "value", "lines"),
    [
        ("pit.slope", {"óxido": 38}, 'pit.slope = {"óxido" = 38}   # memo 12\n'),
        ("economics.mining_cost", {"a": 2}, "# budget\nmining_cost = {a = 2} # per t\n"),
        ("destinations.mill.capacity", [1, 2], "capacity = [1, 2]  # ramp up  # full\n"),
        ("destinations.mill.cost", None, "[destinations.mill]\n# cost: tests\ncapacity"),
        ("stockpiles.high", {}, "[stockpiles.high]\n\n# for the board\n[cases.cheap]"),
        ("stockpiles.low", None, "# for the board\n[cases.cheap]"),
        ("stockpiles", None, "]\n\n\n# for the board\n[cases.cheap]"),
    ],
)
def test_comments_stay_with_what_they_are_about(key, value, lines, tmp_path):
    (study := study_with(tmp_path, BY_HAND)).put({tuple(key.split(".")): value})
    assert lines in study.text()
    assert study.text().count("#") == BY_HAND.count("#")


def test_a_short_term_study_is_asked_for_its_own_costs(tmp_path):
    path = orecast.write_demo("short-term", tmp_path)
    keys = main_keys(StudyFile(path))["Prices and costs"]
    assert {key[0] for key in keys} == {"short_term"}
    with pytest.warns(UserWarning, match="economics.mining_cost is not used"):
        orecast.check(path, settings={"economics.mining_cost": 77})


def test_a_windows_path_keeps_its_meaning(tmp_path):
    study = study_with(
        tmp_path, '[samples]\nfile = "data\\new\\samples.csv"  # café\n'.encode("cp1252")
    )
    study.put({("seed",): 2})
    assert tomllib.loads(study.text()) == {"seed": 2, "samples": {"file": r"data\new\samples.csv"}}
    assert "café" in study.text()


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("products.cu.price", " 8500 ", 8500),
        ("products.cu.price", "9000; 8500.5", [9000, 8500.5]),
        ("products.cu.price", "", None),
        ("schedule.periods", "1e1", 10),
        ("schedule.plans", "kriged, stochastic", ["kriged", "stochastic"]),
        ("economics.mining_cost", "min(2, z / 100)", "min(2, z / 100)"),
        ("economics.mining_cost", "{ oxide = 2, rest = 3 }", {"oxide": 2, "rest": 3}),
        ("name", "[2027] 1,5", "[2027] 1,5"),
        ("grid.count", "4, 5, 6", [4, 5, 6]),
        ("risk.hindsight", "true", True),
    ],
)
def test_typed_text(key, text, value):
    assert repr(value_of(text, entry(key))) == repr(value)


@pytest.mark.parametrize(
    "text",
    ["2,5", "1,000", "1 000", "10%", "1.000.000", "500.000", "1, 000", "1e999", "[1,", "0,2e6"],
)
@pytest.mark.parametrize("key", ["economics.mining_cost", "products.cu.price", "pit.benches"])
def test_a_number_that_could_mean_two_things_is_refused(key, text):
    with pytest.raises(orecast.InputError):
        value_of(text, entry(key))


def test_units_are_the_studys_own():
    study = {"grid": {"mass_unit": "st", "length_unit": "ft"}, "economics": {"currency": "CAD"}}
    study |= {"products": {"au": {"per": "oz"}}, "grades": {"au": {"unit": "oz/st"}}}
    keys = "products.au.price destinations.m.cost destinations.m.cutoff.au pushbacks.min_width seed"
    units = [entry(each).unit(study) for each in keys.split()]
    assert units == ["CAD/oz", "CAD/st", "oz/st", "ft", ""]


def test_units_files_and_main_keys_name_keys_that_exist():
    schema = orecast.study_schema()
    for pattern in [*schema["x-units"], *schema["x-files"], *" ".join(MAIN.values()).split()]:
        own = pattern.replace("classification.*", "classification.measured")
        assert entry(own).node, pattern
