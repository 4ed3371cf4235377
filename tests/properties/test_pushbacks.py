"""Random studies under the rules of mining, checked on their blocks."""

import numpy as np
import pytest
from random_studies import changed, pit_study, seeds
from scipy import ndimage
from studies import cube

import orecast

pytestmark = pytest.mark.usefixtures("no_report")


def ruled_study(seed):
    random, study = np.random.default_rng((7, seed)), pit_study(seed)
    study["pushbacks"] = {"basis": "npv", "count": 2, "min_width": random.choice([10, 20])}
    rules = {"vertical_advance": 2, "max_active": 1, "max_change": 2500}
    rules = {f"schedule.{key}": each for key, each in rules.items() if random.random() < 0.5}
    rules |= {"stockpiles.low.rehandling_cost": 1} if random.random() < 0.3 else {}
    rules |= {"risk.hindsight": 1} if random.random() < 0.3 else {}
    return changed(study, rules | {"schedule.unit": "benches"})


@pytest.mark.parametrize("seed", seeds(2))
def test_a_shaped_plan_keeps_its_rules_and_lies_below_its_ceiling(seed, tmp_path):
    study = ruled_study(seed)
    schedule, mill = study["schedule"], study["destinations"]["mill"]
    try:
        results = orecast.run(study, tmp_path)
    except orecast.InfeasibleError:
        assert {"min_mining", "max_change"} & schedule.keys() or "min_feed" in mill
        return
    for name, plan in results.summary["plans"].items():
        number, period = (cube(results, f"{each}_{name}") for each in ("pushback", "period"))
        assert plan["objective"] <= plan["bound"]
        for each in range(1, int(number.max()) + 1):
            assert ndimage.label(number == each)[1] == 1
        for at in np.unique(period[period > 0]):
            active = np.unique(number[period == at])
            assert len(active) <= schedule.get("max_active", 2)
            for each in active:
                benches = ((period == at) & (number == each)).any(axis=(1, 2)).sum()
                assert benches <= schedule.get("vertical_advance", 3)


@pytest.mark.parametrize("seed", seeds(2))
def test_a_plan_keeps_its_fixed_period_and_its_terms_add_up(seed, tmp_path):
    study = changed(ruled_study(seed) if seed % 2 else pit_study(seed), {"risk.hindsight": False})
    blocks = study["blocks"]["file"]
    given = blocks[["x", "y", "z"]].assign(period=1 * (blocks.z == 25), fraction=blocks.x / 45)
    more = {"schedule.given.start": {"file": given, "fixed_periods": 1}}
    try:
        results = orecast.run(
            changed(study, more | {"schedule.period_lengths": [0.5, 1]}), tmp_path
        )
    except orecast.InfeasibleError:
        pytest.skip("no plan")
    periods, terms = results.table("periods"), results.table("objective")
    mined = periods.query("measure == 'mined' and period == 1 and realizations == 'estimate'")
    assert np.ptp(mined["mean"]) < 1e-6
    for name, own in terms.groupby("plan"):
        plan = results.summary["plans"][name]
        assert own.amount.iloc[0] == pytest.approx(plan["promised_npv"])
        assert own.amount.iloc[:-1].sum() == pytest.approx(plan["objective"], abs=1)
