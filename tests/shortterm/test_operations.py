"""Delays, hard limits, destinations and planning again, on cases worked by hand.

Blocks weigh 1,000 t. A tonne of 1% copper earns 50, and costs 20 to mill.
"""

import ezdxf
import numpy as np
import pandas as pd
import pytest
from common import short_term_problems
from random_studies import changed
from studies import copper_blocks, run_copper, section_study

import orecast
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.shortterm.bound.width_floor import fewest_runs, width_floor
from orecast.shortterm.evaluate import evaluate
from orecast.shortterm.face import Face
from orecast.shortterm.problem import Schedule
from orecast.shortterm.updating import Sampled, Update


def short_term(grades, periods, rate=50, realizations=(), **settings):
    """One shovel digs `rate` times 100 t a period, eastwards."""
    study = section_study(grades, realizations, pit=None, schedule=None)
    trucks = {"t": {"count": 9, "payload": 100, "cycle": {"mean": 30}}}
    fleet = {"hours": 100, "shovels": {"a": {"rate": rate}}, "trucks": trucks, "scenarios": 1}
    study["short_term"] = {"periods": periods, "direction": "E", "fleet": fleet, "effort": 0.02}
    return changed(study, {key.replace("__", "."): value for key, value in settings.items()})


def means(results, measure, place=None):
    rows = results.table("short_term_periods").query(
        "plan == 'deterministic' and measure == @measure"
    )
    return rows[rows.place == place]["mean"].tolist() if place else rows["mean"].tolist()


def test_what_is_not_dug_comes_first_in_the_next_period(tmp_path):
    results = orecast.run(short_term([[1, 2, 3, 4]], 2, rate=15), tmp_path)
    assert means(results, "late") == pytest.approx([500, 1000])
    assert means(results, "cu grade") == pytest.approx(
        [(1000 + 2 * 500) / 1500, (2 * 500 + 3000) / 1500]
    )
    assert any("falls behind" in each for each in results.summary["warnings"])


def test_late_rock_holds_up_the_bench_below_and_its_shovel_stays_to_finish(tmp_path):
    shovels = {"slow": {"rate": 6}, "fast": {"rate": 50}}
    study = short_term(
        [[1, 2], [3, 4]], 4, short_term__fleet__shovels=shovels, short_term__blocks_above=1
    )
    problem = short_term_problems(study, tmp_path)["deterministic"]
    place, working = np.array([[0, 1], [1, 1], [1, 1], [1, 1]]), np.ones((4, 2), int)
    found = evaluate(problem, Schedule(np.array([1, 1, 0, 0]), place, working, ["E", "E"]))
    # The slow one needs 3.3 periods for the top bench. Each lower block waits for the one above it.
    assert found.moved.ravel() == pytest.approx([600, 600 + 1000, 600, 200 + 1000], rel=1e-5)
    assert found.late.ravel() == pytest.approx([1400, 1800, 1200, 0], rel=1e-5)


def test_hard_limits_are_kept_or_named(tmp_path):
    study = short_term([[1, 2, 3, 4]], 2, rate=15, short_term__fleet__hard=True)
    with pytest.raises(orecast.InfeasibleError, match=r"(?s)proven impossible.*fleet\.hard"):
        orecast.run(study, tmp_path)
    cheap = {"max": 1.6, "over_cost": 0.01, "tolerance": 0.25}
    study = short_term([[3, 3, 1, 1, 1, 1]], 2, short_term__grades={"cu": cheap})
    assert means(orecast.run(study, tmp_path), "cu grade") == pytest.approx([7 / 3, 1])
    study["short_term"]["grades"]["cu"]["hard"] = True
    assert means(orecast.run(study, tmp_path), "cu grade") == pytest.approx([2, 1])
    with pytest.raises(orecast.InfeasibleError, match=r"grades\.cu\.max, period 1"):
        orecast.run(changed(study, {"short_term.grades.cu.max": 1}), tmp_path)


def test_two_plants_and_a_stockpile_with_their_hauls(tmp_path):
    study = short_term([[2, 1, 3, 0.3, 0.5, 0.1]], 3, short_term__fleet__truck_cost=60)
    study["destinations"] |= {"leach": {"cost": 5, "recovery": {"cu": 0.5}}}
    opening = {"tonnes": 500, "grades": {"cu": 0.8}}
    study["stockpiles"] = {"rom": {"plants": ["mill"], "rehandling_cost": 2, "opening": opening}}
    study["short_term"]["mined"] = {"min": 2000, "max": 2000, "under_cost": 999, "over_cost": 999}
    study["short_term"]["destinations"] = {
        "mill": {"haul": 10, "ore": {"min": 1200, "max": 1500}},
        "leach": {"haul": 20},
        "waste": {"haul": {"1": 5}},
    }
    results = orecast.run(study, tmp_path)
    dug = results.table("dig_list").query("plan == 'deterministic'")
    assert dug.destination.tolist() == [*["mill"] * 3, "leach", "leach", "waste"]
    # 500 t at 1.5% join the pile, which then gives 200 t and the last 800 t, at 1.15%.
    assert means(results, "ore", "mill") == pytest.approx([1500, 1200, 800])
    assert means(results, "cu grade", "mill") == pytest.approx([1.5, 3230 / 1200, 1.15])
    assert means(results, "stock", "rom") == pytest.approx([1000, 800, 0])
    assert means(results, "margin", "leach") == pytest.approx([0, 2500, 7500])
    costs = results.table("cost_terms").query("plan == 'deterministic'").set_index("term").cost
    assert costs[["hauling", "rehandling"]].tolist() == pytest.approx([10 * (120 + 100 + 35), 2000])
    assert results.summary["plans"]["deterministic"]["bound"] >= 2550 - 1e-6
    for key, value, words in (
        ("short_term.destinations.mil", {}, 'Did you mean "mill"'),
        ("short_term.destinations.rom.ore.max", 5, "is no plant"),
        ("short_term.destinations.waste.haul", {"2": 1}, 'no sector "2"'),
        ("short_term.cutoff", {"cu": 1}, "take the place of cutoff"),
    ):
        with pytest.raises(orecast.InputError, match=words):
            orecast.check(changed(study, {key: value}))


def test_the_long_term_plan_hands_on_its_plants_and_its_stock(tmp_path):
    plants = {
        "mill": {
            "cost": "14 + hard",
            "recovery": {"cu": {"oxide": 0.8, "fresh": 0.9}},
            "capacity": 90e3,
        },
        "leach": {"cost": 6, "recovery": {"cu": 0.45}, "capacity": 40e3},
    }
    piles = {"low": {"rehandling_cost": 0.5, "plants": ["mill"]}}
    long_term = run_copper(
        tmp_path,
        blocks=copper_blocks(realizations=0).eval("hard = ars / 70"),
        destinations=plants,
        stockpiles=piles,
    )
    fleet = {"shovels": {"a": {"rate": 500}, "b": {"rate": 500}, "c": {"rate": 500}}}
    fleet["trucks"] = {"t": {"count": 9, "payload": 100, "cycle": {"mean": 20}}}
    source = {"results": str(long_term.folder), "period": 2}
    study = {"periods": 3, "long_term": source, "destinations": {}, "fleet": fleet, "effort": 0.05}
    results = orecast.run({"short_term": study}, tmp_path / "short")
    both = (
        results.table("dig_list")
        .query("plan == 'deterministic'")
        .merge(long_term.blocks, on=[*"xyz"])
    )
    assert (both.destination == both.destination_estimate).mean() > 0.97
    flows = long_term.table("flows").query("realizations == 'promise' and period == 2")
    wanted = flows.groupby("destination").tonnes.sum()
    stock = flows.query("kind == 'balance'").tonnes.sum()
    assert sum(means(results, "ore", "leach")) == pytest.approx(wanted["leach"], rel=0.07)
    assert sum(means(results, "ore", "mill")) + means(results, "stock", "low")[-1] == pytest.approx(
        wanted["mill"] + stock, rel=0.03
    )


def test_planning_again_with_what_was_really_dug(tmp_path):
    study = short_term([[1, 2, 3, 4], [5, 6, 7, 8]], 4, short_term__blocks_above=1)
    study["short_term"]["fleet"] |= {"move_cost": 1}
    first = orecast.run(study, tmp_path / "first")
    dug = pd.DataFrame({"x": [5, 15, 25], "y": 5, "z": 15, "fraction": [1, 0.5, 1], "period": 1})
    progress = {"results": str(first.folder), "plan": "deterministic", "periods": 1, "dug": dug}
    study = changed(study, {"short_term.periods": 3, "short_term.progress": progress})
    second = orecast.run(study, tmp_path / "second")
    assert second.table("compliance").iloc[-1, 2:].tolist() == [
        2000,
        2500,
        1500,
        500,
        1000,
        0,
        0.75,
    ]
    rest = second.table("dig_list").query("plan == 'deterministic'")
    assert sorted(rest.tonnes) == [500, *[1000] * 5] and "75% are dug" in repr(second)
    assert 'start = "1"' in (second.folder / "study.toml").read_text()
    with pytest.raises(orecast.InputError, match=r"would replace|reads"):
        orecast.run(study, first.folder)

    # A third plan knows what was gone before the second, and keeps the names of the sectors.
    progress = {"results": str(second.folder), "plan": "deterministic", "periods": 2}
    third = orecast.run(
        changed(study, {"short_term.periods": 1, "short_term.progress": progress}),
        tmp_path / "third",
    )
    left = third.table("dig_list").query("plan == 'deterministic'")
    assert (
        left[["x", "sector"]].to_numpy().tolist()
        == rest.query("period == 3")[["x", "sector"]].to_numpy().tolist()
    )
    assert third.summary["short_term"]["periods_passed"] == 3


def test_blastholes_turn_ore_into_waste(tmp_path):
    random = np.random.default_rng(0)
    truths = 1 + 0.3 * random.normal(size=(12, 1, 1)) + 0.02 * random.normal(size=(12, 1, 6))
    holes = pd.DataFrame({"x": [3, 7, 12, 18], "y": 5, "z": 5, "cu": [0.41, 0.39, 0.42, 0.38]})
    study = short_term([[1] * 6], 2, realizations=truths, short_term__cutoff={"cu": 0.6})
    results = orecast.run(changed(study, {"short_term.progress": {"blastholes": holes}}), tmp_path)
    assert results.blocks.cu_updated.to_numpy() == pytest.approx(0.4, abs=0.05)
    assert not results.table("dig_list").chance_of_ore.any()
    unassayed = {"short_term.progress": {"blastholes": holes.assign(cu=np.nan)}}
    with pytest.warns(UserWarning, match="has cu, so it is not updated"):
        assert "cu_updated" not in orecast.run(changed(study, unassayed), tmp_path).blocks


@pytest.mark.parametrize("skewed", [False, True])
def test_updated_realizations_against_the_exact_posterior(skewed):
    grid, random = Grid((0, 0, 0), (10, 10, 10), (14, 10, 1)), np.random.default_rng(1)
    face, points = (
        Face.of(BlockModel(grid, np.ones(140)), np.zeros(140, int), ["1"]),
        grid.centroids(),
    )
    covariance = 0.25 * np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 40)
    truth, *fields = random.multivariate_normal(np.zeros(140), covariance, 1501)
    back, forth = (np.exp, np.log) if skewed else (lambda x: x + 5, lambda x: x - 5)
    sampled, prior = np.arange(0, 140, 3), back(np.array(fields))
    seen = truth[sampled, None] + random.normal(0, 0.2, (len(sampled), 4))
    block = np.repeat(sampled, 4)
    update = Update(face, prior, Sampled(block, points[block], back(seen.ravel())))
    after = forth(update.of_realizations(prior, random))
    weights = np.linalg.solve(
        covariance[np.ix_(sampled, sampled)] + 0.01 * np.eye(len(sampled)), covariance[sampled]
    )
    assert after.mean(axis=0) == pytest.approx(seen.mean(axis=1) @ weights, abs=0.07)
    sd = np.sqrt(0.25 - (weights * covariance[sampled]).sum(axis=0))
    assert after.std(axis=0).mean() == pytest.approx(sd.mean(), rel=0.07)


def test_no_blocks_have_fewer_runs_than_the_floor_says():
    shapes = (np.arange(1, 1 << 16)[:, None] >> np.arange(16) & 1).reshape(-1, 4, 4)
    pairs = (shapes[:, 1:] * shapes[:, :-1]).sum(axis=(1, 2)) + (
        shapes[..., 1:] * shapes[..., :-1]
    ).sum(axis=(1, 2))
    for turned in (shapes, shapes[:, ::-1]):
        pairs += (turned[:, 1:, 1:] * turned[:, :-1, :-1]).sum(axis=(1, 2))
    count = shapes.sum(axis=(1, 2))
    least = pd.Series(4 * count - pairs).groupby(count).min()
    assert least[:12].tolist() == np.ceil(fewest_runs(np.arange(1, 13)) - 1e-9).tolist()


def test_dig_outlines_and_the_floor_of_the_width(tmp_path):
    blocks = copper_blocks(Grid((100, 200, 0), (10, 10, 10), (8, 6, 1)), realizations=0)
    study = short_term([[1]], 4, rate=200, blocks__file=blocks)
    study["grid"] |= {"corner": [100, 200, 0], "count": [8, 6, 1]}
    study["short_term"] |= {
        "width": {"cost": 1},
        "mined": {"min": 12e3, "max": 12e3},
        "effort": 0.2,
    }
    results = orecast.run(study, tmp_path)
    # Four quarters part 22 + 16 - 2 touching pairs. Four octagons would part 4 x 18 - 40.
    assert width_floor(short_term_problems(study, tmp_path)["deterministic"], 1) == pytest.approx(
        2 * 32
    )
    assert results.summary["plans"]["deterministic"]["objective"] == pytest.approx(2 * 36)
    (path,) = (
        each for each in orecast.export(results, "dxf") if each.name == "dig_deterministic.dxf"
    )
    for line in ezdxf.readfile(path).modelspace():
        corners = np.array(list(line.points()))
        period = int(line.dxf.layer.removeprefix("PERIOD_"))
        own = results.blocks[results.blocks.period_deterministic == period]
        assert corners.min(axis=0).tolist() == [own.x.min() - 5, own.y.min() - 5, 0]
        assert corners.max(axis=0).tolist() == [own.x.max() + 5, own.y.max() + 5, 0]
        assert line.is_closed and len(corners) == 4


@pytest.mark.parametrize("rotation", [0, 180])
def test_a_face_advances_by_the_compass_on_a_rotated_grid(rotation, tmp_path):
    study, grid = short_term([[1, 1, 1]], 3), Grid((0, 0, 0), (10, 10, 10), (3, 1, 1), rotation)
    study["blocks"]["file"][["x", "y", "z"]] = grid.centroids()
    results = orecast.run(changed(study, {"grid.rotation": rotation}), tmp_path)
    assert results.blocks.sort_values("x").period_deterministic.tolist() == [1, 2, 3]
    assert results.summary["plans"]["deterministic"]["directions"] == {"1": "E"}


def test_slivers_other_names_and_fractions_that_fall(tmp_path):
    dug = pd.DataFrame({"x": [5, 15], "y": 5, "z": 5, "part": [0.95, 0.4]})
    study = short_term([[1, 1, 1]], 2, short_term__progress={"dug": dug})
    with pytest.warns(UserWarning, match="name it in short_term.progress.fraction"):
        orecast.check(study)
    first = orecast.run(changed(study, {"short_term.progress.fraction": "part"}), tmp_path / "a")
    assert first.summary["short_term"]["tonnes"] == pytest.approx(1600)
    progress = {
        "results": str(first.folder),
        "periods": 1,
        "fraction": "part",
        "dug": dug[1:].assign(part=0.3),
    }
    with pytest.raises(orecast.InputError, match=r"0\.4 of that block was gone"):
        orecast.check(changed(study, {"short_term.progress": progress}))


def test_two_short_term_runs_are_compared_by_their_cost(tmp_path):
    """4,000 t are 40 trips of half an hour."""
    runs = [
        orecast.run(
            short_term([[1, 2, 3, 4]], 2, short_term__fleet__truck_cost=cost), tmp_path / str(cost)
        )
        for cost in (100, 130)
    ]
    rows = orecast.compare(runs, tmp_path)["cases"].query("case == '130'")
    assert rows.cost_difference.tolist() == pytest.approx([20 * 30] * 2)
    assert "more than in 100" in (tmp_path / "comparison.html").read_text("utf-8")
