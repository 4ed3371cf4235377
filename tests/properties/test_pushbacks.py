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


@pytest.mark.parametrize("seed", seeds(5))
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
