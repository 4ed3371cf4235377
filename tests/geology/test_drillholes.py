import numpy as np
import pytest

from orecast.core.errors import InputError
from orecast.geology.drillholes.composites import Drillholes
from orecast.geology.drillholes.desurvey import desurvey, directions
from orecast.geology.reading.capping import capped
from orecast.geology.rocks.settings import RockTypes
from orecast.geology.sections import DrillholeFiles, Grade

FILES = {
    "collars": (
        "BHID,XCOLLAR,YCOLLAR,ZCOLLAR\n007,100,200,50\n1E3,110,200,50\n1E3,110,200,50\n"
        "B,120,200,50\nLost,9e5,0,0\n"
    ),
    "surveys": "BHID,AT,BRG,DIP\n007,5,90,60\nB,0,0,90\n",
    "assays": (
        "BHID,FROM,TO,CU\n007,0,1,1\n007,1,4,3\n007,3,6,5\n007,6,8,<0.2\n1e3,0,2,-0.4\n"
        "1E3,3,4,2\n1E3,4,8,\nB,0,4,-999\nX,0,1,1\n"
    ),
    "lithology": "BHID,FROM,TO,ROCK\n007,0,4,a\n007,4,8,b\n1E3,0,8,a\n",
}


def composite(folder, rock_types=None, files=None, **settings):
    for name, text in (FILES | (files or {})).items():
        (folder / f"{name}.csv").write_text(text)
    holes = Drillholes(
        DrillholeFiles(
            **{name: str(folder / f"{name}.csv") for name in FILES}, composite_length=4, **settings
        )
    )
    return holes.composites({"cu": Grade()}, rock_types)[0], dict(
        holes.tables["findings"][["finding", "count"]].to_numpy()
    )


def test_minimum_curvature_follows_a_circle_exactly():
    depths = np.linspace(0, 50 * np.pi, 7)
    offsets = desurvey(depths[[0, -1]], directions([30, 30], [-90, 0]), depths)
    across, down = 100 * (1 - np.cos(depths / 100)), -100 * np.sin(depths / 100)
    assert offsets == pytest.approx(
        np.column_stack([across / 2, across * np.sqrt(0.75), down]), abs=1e-6
    )


@pytest.mark.filterwarnings("ignore")
def test_composites_and_findings_as_worked_by_hand(tmp_path):
    samples, findings = composite(tmp_path, RockTypes())
    assert samples.grades["cu"] == pytest.approx([2.5, 2.55, 0.8, np.nan], nan_ok=True)
    assert list(samples.rock) == ["a", "b", "a", "a"]
    assert samples.points[[0, 2]] == pytest.approx(
        np.array([[101, 200, 50 - np.sqrt(3)], [110, 200, 48]])
    )
    for words in (
        "Repeated collars",
        "far from",
        "without a collar",
        "Overlapping",
        "Gaps",
        "Negative cu",
        '"<"',
        "without a survey",
        "no survey at the collar",
    ):
        assert [count for finding, count in findings.items() if words in finding] == [1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("settings", "grades"),
    [
        ({"overlaps": "last"}, [3, 2.55, 0.8]),
        ({"overlaps": "mean"}, [2.75, 2.55, 0.8]),
        ({"negative_assays": "zero"}, [2.5, 2.55, 2 / 3]),
        ({"unassayed": "zero"}, [2.5, 2.55, 0.6, 0, 0]),
    ],
)
def test_each_rule_can_be_changed(tmp_path, settings, grades):
    assert composite(tmp_path, **settings)[0].grades["cu"] == pytest.approx(grades)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"surveys": "BHID,AT,BRG,DIP\n007,5,90,60\nB,0,0,-90\n"}, "drillholes.dip_down"),
        ({"assays": "BHID,FROM,TO,CU\n007,0,1,1\n007,4,2,1\n"}, 'assays.csv, line 3: "TO" is 2'),
        ({"assays": "BHID,FROM,TO,CU\n007,0,1,1\n007,1,2,-9\n"}, "too large for a detection limit"),
        ({"collars": "BHID,X,Y,Z\nA,0,0,0\nA,1,0,0\n"}, "line 3.*another place"),
    ],
)
def test_what_no_rule_can_mend_is_refused(tmp_path, files, words):
    with pytest.raises(InputError, match=words):
        composite(tmp_path, files=files)


@pytest.mark.filterwarnings("ignore")
def test_capping_states_the_metal_lost(tmp_path):
    samples, table = capped(composite(tmp_path)[0], {"cu": Grade(cap=2)})
    assert samples.grades["cu"].max() == 2 and table.share_of_metal_lost[0] == pytest.approx(
        1.05 / 5.85
    )


@pytest.mark.filterwarnings("ignore")
def test_copper_creek_has_its_known_faults(data):
    names = {"collars": "collar", "surveys": "survey", "assays": "assay"}
    holes = Drillholes(
        DrillholeFiles(
            **{key: str(data / f"copper-creek/{name}.csv") for key, name in names.items()}
        )
    )
    holes.composites({"cu": Grade(column="Cu_pct")}, None)
    counts = dict(holes.tables["findings"][["finding", "count"]].to_numpy())
    assert (
        counts["Negative cu, taken as a detection limit,"] == 331
        and counts["Holes with no survey at the collar"] == 101
    )
    assert counts["Holes that start upwards"] == 28
