"""Cases, sweeps, sensitivities and numbers that are in doubt."""

import numpy as np
import pytest
from studies import section_study
from typer.testing import CliRunner

import orecast
from orecast.cli.commands import app
from orecast.risk.uncertainty import Doubt

pytestmark = pytest.mark.usefixtures("no_report")
GRADES = np.array([[0.45, 1, 2]])
SCALES = np.array([0.95, 1, 1.05, 1.2])


def study(**settings):
    own = {"blocks__held_out": 0, "schedule__plans": ["estimate"], "schedule__periods": 1}
    return section_study(GRADES, [GRADES * each for each in SCALES], **own | settings)


def test_cases_share_stages_are_paired_and_outlive_one_that_fails(tmp_path):
    cases = {"cheap": {"products.cu.price": 4000}, "greedy": {"schedule": {"min_mining": 9000}}}
    results = orecast.run(study(cases=cases), tmp_path)
    found = results.summary["cases"]
    assert found["cheap"]["plans"]["estimate"]["promised_npv"] == pytest.approx(120e3 - 44e3)
    assert "proven impossible" in found["greedy"]["error"]
    assert len(list(tmp_path.glob(".orecast/stages/simulation-*"))) == 1
    differences = (120e3 * SCALES - 44e3) - (172.5e3 * SCALES - 66e3)
    half = 3.182446 * differences.std(ddof=1) / 2
    row = results.table("cases").set_index("case").loc["cheap"]
    assert [row.low, row.high] == pytest.approx(differences.mean() + np.array([-half, half]))
    assert row.same_plan == pytest.approx(138e3 * SCALES.mean() - 66e3)
    assert results.table("case_keys").key.tolist() == ["products.cu.price"]

    folders = [tmp_path, tmp_path / "cases/cheap"]
    assert orecast.compare(folders)["cases"].low[1] == pytest.approx(row.low)
    said = CliRunner().invoke(app, ["compare", *map(str, folders), "--out", str(tmp_path / "both")])
    assert "products.cu.price is 4000, where it was 5000" in said.output
    assert "What differs" in (tmp_path / "both/comparison.html").read_text(encoding="utf-8")
    again = orecast.run(study(cases=cases), tmp_path)
    assert orecast.open_results(folders[1]).summary["seconds"]["schedule"] == 0
    assert again.summary["cases"] == found


def test_the_cases_of_a_study_without_a_plan_are_still_run(tmp_path):
    cases = {"eased": {"schedule": {"min_mining": 0}}}
    with pytest.raises(orecast.InfeasibleError):
        orecast.run(study(schedule__min_mining=9000, cases=cases), tmp_path)
    assert orecast.open_results(tmp_path / "cases/eased").summary["plans"]["estimate"][
        "promised_npv"
    ] == pytest.approx(106.5e3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"cases": {"a": {"products": {"cu": {"prise": 1}}}}},
            'cases.a: products.cu.prise.*"price"',
        ),
        ({"cases": {"../a": {"seed": 1}}}, "another name"),
        ({"sweeps": {"a": {"seed": [1, 2], "pit.slope": [40]}}}, "one length"),
        ({"sweeps": {"a": {"pit.slope": [40, 100]}}}, "sweeps.a: pit.slope"),
        ({"uncertainty": {"products": {"au": {"price": {"sd": 0.1}}}}}, "no such number"),
    ],
)
def test_a_wrong_key_is_refused_before_any_work(keys, words):
    with pytest.raises(orecast.InputError, match=words):
        orecast.check(study(**keys))


def test_the_same_plan_is_kept_apart_from_planning_again(tmp_path):
    own = {"sensitivity": {"replan": True}, "sweeps": {"cost": {"economics.mining_cost": [1, 4]}}}
    own |= {"destinations__mill__recovery": {"cu": 0.98}, "schedule__destinations": "fixed"}
    results = orecast.run(section_study(GRADES, schedule__periods=1, **own), tmp_path)
    rows = results.table("sensitivity").set_index(["kind", "input"])[["npv_low", "npv_high"]]
    revenue = 49e3 * 3.45
    assert rows.loc["same plan", "cu price"].tolist() == pytest.approx(
        [0.9 * revenue - 66e3, 1.1 * revenue - 66e3]
    )
    assert rows.loc["planned again", "cu price"].tolist() == pytest.approx(
        [0.9 * 147e3 - 44e3, 1.1 * revenue - 66e3]
    )
    assert rows.loc["same plan", "mill cu recovery"].tolist() == pytest.approx(
        [0.95 * revenue - 66e3, 172.5e3 - 66e3]
    )
    assert rows.loc["planned again", "mill cu recovery"].tolist() == pytest.approx(
        [0.95 * 147e3 - 44e3, 172.5e3 - 66e3]
    )
    assert rows.npv_high["same plan", "discount rate"] == pytest.approx((revenue - 66e3) / 1.02)
    assert ("planned again", "slope") in rows.index and ("same plan", "slope") not in rows.index
    sweep = results.table("sweeps")
    assert sweep.same_plan.tolist() == pytest.approx([revenue - 63e3, revenue - 72e3])
    assert sweep.planned_again.tolist() == pytest.approx([revenue - 63e3, 147e3 - 48e3])


def test_doubts_join_grade_and_the_variance_is_split(tmp_path):
    doubts = {
        "products": {"cu": {"price": {"sd": 0.1}}},
        "economics": {"mining_cost": {"low": 0.5, "high": 2}},
    }
    results = orecast.run(study(uncertainty=doubts), tmp_path)
    revenue, triangle = 172.5e3 * SCALES, np.sqrt((0.25 + 1 + 4 - 0.5 - 1 - 2) / 18)
    expected = [revenue.std(), 0.1 * revenue.mean(), 6e3 * triangle, 0.1 * revenue.std()]
    split = results.table("variance_split")
    assert split.source.tolist() == ["grade", "cu price", "mining cost", "acting together"]
    assert split.sd.tolist() == pytest.approx(expected, rel=0.04)
    npv = results.table("outcomes").query("realizations == 'planning'").npv
    assert npv.std() == pytest.approx(np.linalg.norm(expected), rel=0.04)
    assert npv.mean() == pytest.approx(revenue.mean() - 60e3 - 7e3, rel=0.002)


def test_a_price_reverts_to_its_mean():
    paths = Doubt(volatility=0.3, reversion=0.4).drawn(np.random.default_rng(0), 40_000, np.ones(9))
    logs, years = np.log(paths), np.arange(9) + 0.5
    assert paths.mean(axis=0) == pytest.approx(1)
    assert logs.var(axis=0) == pytest.approx(0.09 * (1 - np.exp(-0.8 * years)) / 0.8, rel=0.03)
    assert np.corrcoef(logs[:, 7], logs[:, 8])[0, 1] == pytest.approx(np.exp(-0.4), abs=0.01)


def test_cases_give_the_same_numbers_on_a_cluster(tmp_path):
    distributed, own = (
        pytest.importorskip("distributed"),
        study(sweeps={"at": {"products.cu.price": [4000, 6000]}}),
    )
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        far = orecast.run(own, tmp_path / "far", cluster=cluster.scheduler_address)
    assert far.summary["cases"] == orecast.run(own, tmp_path / "near", workers=1).summary["cases"]


def test_a_run_without_realizations_is_compared_promise_with_promise(tmp_path):
    richer = section_study([[1.0]], [[[2.0]], [[3.0]]], schedule__plans=["estimate"])
    runs = [
        orecast.run(richer, tmp_path / "a"),
        orecast.run(section_study([[1.2]]), tmp_path / "b"),
    ]
    assert orecast.compare(runs)["cases"].difference.iloc[-1] == pytest.approx(0.2 * 50_000)
