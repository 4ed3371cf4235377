"""Plans with stockpiles against exact programmes and a second stockyard, on random studies."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from exact import best_pit
from plain import Rules, scenarios
from random_studies import attempt, changed, pit_study, seeds, with_real_money, with_stockpiles

import orecast

pytestmark = pytest.mark.usefixtures("no_report")
CLOSE = {"rel": 2e-6, "abs": 0.05}


def study_of(seed, name):
    study = with_stockpiles(
        with_real_money(pit_study(seed), seed) if seed % 2 else pit_study(seed), seed
    )
    aversion = study["schedule"].get("risk_aversion") if name == "stochastic" else None
    return changed(study, {"schedule.plans": [name], "schedule.risk_aversion": aversion})


def npv_from_the_files(study, results):
    """Each block is followed through its pile, of which every part is reclaimed alike."""
    rules, ((_, given, prices),) = Rules(study), scenarios(study)
    rows = results.blocks.rename(columns=lambda name: name.removesuffix("_estimate")).assign(
        share=1.0
    )
    if "split_blocks" in results.table_names:
        parts = results.table("split_blocks")
        is_split = rows.set_index(["x", "z"]).index.isin(parts.set_index(["x", "z"]).index)
        rows = pd.concat([rows[~is_split], parts])
    blocks = {(each.x, each.z): each for each in given.itertuples()}
    flows = results.table("flows").query("realizations == 'promise' and kind == 'flow'")
    piles, npv, last = defaultdict(list), 0, -1
    for t in range(rules.periods):
        now = [
            (blocks[r.x, r.z], r.share, r.destination)
            for r in rows[rows.period == t + 1].itertuples()
        ]
        cash = sum(
            rules.margin(b, to, prices, t) * share for b, share, to in now if to in rules.plants
        )
        sent = sum(rules.feed(b) * share for b, share, to in now if to != "waste")
        cash -= rules.mining_cost(t) * max(sum(b.tonnes * share for b, share, _ in now), sent)
        for way in flows[(flows.period == t + 1) & (flows.source != "mine")].itertuples():
            drawn = way.tonnes / sum(rules.feed(b) * share for b, share, _ in piles[way.source])
            assert drawn <= 1 + 1e-6
            for b, share, came in piles[way.source]:
                cash += (
                    drawn
                    * share
                    * rules.reclaimed(b, way.source, t - came, way.destination, prices, t)
                )
            piles[way.source], last = [(b, s * (1 - drawn), n) for b, s, n in piles[way.source]], t
        for b, share, to in now:
            piles[to].append((b, share, t))
        npv, last = npv + cash * rules.discount(t), t if now else last
    return npv - rules.overheads(last)


@pytest.mark.parametrize("seed", seeds(4))
def test_a_plan_on_one_model(seed, tmp_path):
    study = changed(study_of(seed, "estimate"), {"schedule.unit": None})
    shells = orecast.run(study, tmp_path, until="pit").blocks
    pushback = shells.get("pushback", 0 * shells.x).fillna(0).to_numpy()
    found = attempt(study, tmp_path)
    unmixed, without = (
        best_pit(each, scenarios(study), pushback, "plan")
        for each in (study, changed(study, {"stockpiles": None}))
    )
    if isinstance(found, orecast.InfeasibleError):
        assert without is None and (unmixed is None or not found.proven)
        return
    plan = found.summary["plans"]["estimate"]
    assert plan["promised_npv"] == pytest.approx(npv_from_the_files(study, found), **CLOSE)
    assert plan["objective"] == pytest.approx(plan["promised_npv"] - plan["penalty"], **CLOSE)
    assert plan["bound"] == pytest.approx(unmixed, **CLOSE)
    assert without is None or plan["objective"] >= without - 1e-6 * abs(without) - 0.05


@pytest.mark.parametrize("seed", seeds(2))
def test_a_stochastic_plan_keeps_its_tonnes_and_its_bound(seed, tmp_path):
    study = study_of(seed, "stochastic")
    if isinstance(found := attempt(study, tmp_path), orecast.InfeasibleError):
        assert found.misses
        return
    plan = found.summary["plans"]["stochastic"]
    assert plan["objective"] <= plan["bound"]
    assert (found.table("mass_balance").select_dtypes("number") >= 0).all(axis=None)
    if not plan["last_period"]:
        return
    flows = found.table("flows").query("realizations == 'held_out'")
    for name, pile in study["stockpiles"].items():
        into, out, held = (
            flows.query(rows).groupby("period").tonnes.sum().reindex(range(1, 5), fill_value=0)
            for rows in (
                f"destination == '{name}' and kind == 'flow'",
                f"source == '{name}' and kind == 'flow'",
                f"source == '{name}' and kind == 'balance'",
            )
        )
        assert held.tolist() == pytest.approx((into - out).cumsum().tolist(), abs=1e-3)
        assert held.max() <= pile.get("capacity", np.inf) + 1e-6
