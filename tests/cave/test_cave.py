from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from studies import section_study

import orecast
from orecast.cave.columns import Cave, mixing_matrix, predecessors
from orecast.cave.problem import DrawProblem
from orecast.cave.scheduling import COMPASS, plan_cave
from orecast.cave.settings import CaveSettings, Mixing
from orecast.cave.verify import cave_faults
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.core.settings import Range
from orecast.economics.settings import Economics
from orecast.optimize.solve import Effort
from orecast.risk.plan_kinds import Basis
from orecast.risk.settings import LongTermSettings

PLANT = {"cost": 10, "recovery": {"cu": 1}}


def test_table_2_of_the_paper():
    centres = np.array(
        [
            (395, 215),
            *((x, y) for y in (185, 215, 245) for x in (365, 395, 425) if (x, y) != (395, 215)),
        ],
        float,
    )
    column, behind = predecessors(centres, 30, np.degrees(np.arctan2(1, 1.8)))
    assert behind[column == 0].tolist() == [1, 2, 3, 4]


def test_a_level_scan_worked_out_by_hand():
    profit = np.array([[4.0, -1], [-8, 6], [8, 2], [40, -4]])[:, None]
    cave = Cave(
        Grid((0, 0, 0), (10, 10, 10), (2, 1, 4)),
        CaveSettings(footprint=10, max_height=30, development_cost=1, connected=False),
        0.5,
    )
    tonnes = np.ones((4, 1, 2))
    assert cave.ore_scan(profit, tonnes).tolist() == [
        [4 + 8 / 4, 6 + 2 / 2, 8 + 40 / 2 + 2, 40],
        [2, 2, 3, 1],
    ]
    # On the lowest level the waste is not worth drawing through, and the second column has no ore.
    assert cave.net_scan(profit, tonnes).tolist() == [
        [4 - 1, 7 - 1, 28 - 1 + 2 - 1, 40 - 1],
        [1, 2, 3, 1],
    ]
    profit[2, 0, 0] = 24
    assert cave.footprint(profit, 0).thickness.tolist() == [[10, 10, 10]]


def test_mixing_conserves_tonnes_and_metal_and_lets_waste_in_early():
    shares = mixing_matrix(20, 10.0, Mixing(entry=0.6))
    assert shares.sum(axis=0) == pytest.approx(np.ones(20)) and shares.sum(axis=1) == pytest.approx(
        np.ones(20)
    )
    grade = shares @ (np.arange(20) < 10)
    assert (
        grade.sum() == pytest.approx(10)
        and grade[:5] == pytest.approx(np.ones(5))
        and 0 < grade[11] < grade[8] < 1
    )


def five_columns(**settings):
    grid = Grid((0, 0, 0), (10, 10, 10), (5, 1, 1))
    model = BlockModel(
        grid, np.array([100, 250, 150, 200, 120.0]), {"cu": np.array([1.2, 3, 1.1, 2.5, 4])}
    )
    economics = Economics(
        units={"cu": "%"},
        products={"cu": {"price": 1000, "per": "t"}},
        destinations={"mill": PLANT | {"blend": {"cu": {"max": 3.2}}}},
    )
    rules = CaveSettings(
        **{
            "footprint": 10,
            "draw": {"min": 60, "max": 130},
            "new_columns": {"max": 2},
            "development_cost": 150,
            "gap": 0,
        }
        | settings
    )
    footprint = Cave(grid, rules, 1.0).footprint(np.ones(grid.shape), 0)
    schedule = LongTermSettings(periods=4, mining_capacity=300)
    return DrawProblem.of(footprint, rules, economics, schedule, Basis("estimate", model))


@pytest.mark.parametrize("extract_all", [True, False])
def test_the_schedule_against_every_choice_of_start_and_finish(extract_all):
    problem, best = five_columns(extract_all=extract_all), -np.inf
    tonnes = problem.tonnes
    lives = [(start, end) for start in range(5) for end in range(start, 5 - extract_all)]
    fitting = [
        [(s, e) for s, e in lives if e == 4 or (e - s) * 60 <= each <= (e - s + 1) * 130]
        for each in tonnes
    ]
    for spans in product(*fitting):
        start, end = np.array(spans).T
        if (np.diff(start) < 0).any() or np.bincount(start, minlength=5)[:4].max() > 2:
            continue
        period = np.arange(4)
        least = ((period >= start[:, None]) & (period < end[:, None])) * 60
        most = ((period >= start[:, None]) & (period <= end[:, None])) * 130
        by_column, by_period = np.kron(np.eye(5), np.ones(4)), np.kron(np.ones(5), np.eye(4))
        rows = np.vstack(
            [
                by_period,
                by_period * np.repeat(np.array([1.2, 3, 1.1, 2.5, 4]) - 3.2, 4),
                by_column,
                -by_column,
            ]
        )
        limits = np.concatenate([[300] * 4, [0] * 4, tonnes, -tonnes * (end < 4)])
        found = linprog(
            -(problem.worth[:, 0] / tonnes[:, None]).ravel(),
            rows,
            limits,
            bounds=np.column_stack([least.ravel(), most.ravel()]),
        )
        best = (
            max(best, -found.fun - 150 * (1.1 ** -(start[start < 4] + 1.0)).sum())
            if found.success
            else best
        )
    made = plan_cave(problem, [90], Effort())
    assert made.plan.objective == pytest.approx(best, rel=1e-4) and not list(
        cave_faults(problem, made)
    )


def test_the_bound_of_the_best_advance_covers_every_advance():
    problem = five_columns(extract_all=False, connected=False)
    best = plan_cave(problem, COMPASS, Effort()).plan
    each = [plan_cave(problem, [azimuth], Effort()).plan.objective for azimuth in (0, 90, 270)]
    assert best.objective == pytest.approx(max(each)) == best.bound
    assert plan_cave(problem, [90, 0], Effort()).plan.bound == pytest.approx(max(each[:2]))


def test_an_empty_footprint_cannot_meet_a_lower_limit(tmp_path):
    study = section_study([[0, 0]], pit=None, cave={"footprint": 10}, schedule__min_mining=5)
    with pytest.raises(orecast.InfeasibleError, match=r"(?s)the 0 columns.*schedule\.min_mining"):
        orecast.run(study, tmp_path)


def test_the_verifier_catches_each_broken_rule():
    problem = five_columns()
    made = plan_cave(problem, [90], Effort())

    def faults(found=made, **settings):
        return " ".join(
            cave_faults(
                replace(problem, settings=problem.settings.model_copy(update=settings)), found
            )
        )

    assert "faster than" in faults(draw=Range(max=90)) and "more slowly" in faults(
        draw=Range(min=200)
    )
    assert "new columns" in faults(new_columns=Range(max=1)) and "new columns" in faults(
        new_columns=Range(min=2)
    )
    assert "behind it" in faults(replace(made, azimuth=270)) and "before their start" in faults(
        replace(made, start=made.start + 1)
    )
    assert "wholly" in faults(replace(made, drawn=made.drawn / 2)) and "more than once" in faults(
        replace(made, drawn=made.drawn * 2)
    )
    assert "not those" in faults(replace(made, drawn=made.drawn / 2)) and "connected" in faults(
        replace(made, start=made.start * [1, 1, 0, 1, 1])
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"new_columns": {"max": 1}}, "cave.new_columns|extract_all"),
        ({"draw": {"max": 20}}, "cave.extract_all"),
    ],
)
def test_impossible_limits_name_the_conflict(settings, words):
    with pytest.raises(orecast.InfeasibleError, match=rf"(?s)proven impossible.*({words})"):
        plan_cave(five_columns(**settings), [90], Effort())


def test_a_whole_study_with_a_realization_that_allows_no_plan(tmp_path):
    grid, random = Grid((0, 0, 0), (10, 10, 10), (8, 6, 8)), np.random.default_rng(0)
    blocks = pd.DataFrame(grid.centroids(), columns=list("xyz"))
    blocks["cu"] = np.where(blocks.z.between(20, 60), 2, 0.2) * random.uniform(0.8, 1.2, grid.size)
    blocks = blocks.assign(
        **{
            f"cu_{n}": blocks.cu * (0.7 if n == 2 else 1 + random.normal(0, 0.05))
            for n in range(1, 7)
        }
    )
    study = {
        "blocks": {"file": blocks},
        "grades": {"cu": {"unit": "%", "realizations": "cu_*"}},
        "grid": {"density": 2.5},
        "economics": {"mining_cost": 2},
        "products": {"cu": {"price": 1000, "per": "t"}},
        "destinations": {"mill": PLANT | {"blend": {"cu": {"min": 1.7}}}},
        "cave": {
            "footprint": 20,
            "min_blocks": 2,
            "column_grade": "mean",
            "draw": {"min": 5e3, "max": 2e4},
            "new_columns": {"max": 4},
            "development_cost": 1000,
        },
        "schedule": {"periods": 5, "mining_capacity": 140e3, "risk_aversion": 0.3},
    }
    results = orecast.run(study, tmp_path)
    plan = results.summary["plans"]["estimate"]
    draw = results.table("draw").query("plan == 'estimate'")
    assert (plan["level"], plan["columns"]) == (
        20,
        12,
    ) and results.blocks.drawn_estimate.to_numpy() == pytest.approx(1.0 * blocks.z.between(20, 60))
    profit = (
        (blocks.cu * 10 - 12)[blocks.z.between(20, 60)]
        .groupby([blocks.x // 20 * 20 + 10, blocks.y // 20 * 20 + 10])
        .mean()
    )
    cash = draw.tonnes * profit[
        list(zip(draw.x, draw.y, strict=True))
    ].to_numpy() - 1000 * ~draw.duplicated(["x", "y"])
    assert (
        plan["promised_npv"] == pytest.approx((cash / 1.1**draw.period).sum()) == plan["objective"]
    )
    assert (
        results.table("hindsight_failures").realization.tolist() == [2]
        and "blend.cu.min" in results.table("hindsight_failures").why[0]
    )
    risky = results.summary["plans"]["stochastic"]
    assert (
        risky["objective"]
        == pytest.approx(
            0.7 * risky["npv"]["mean"] + 0.3 * risky["downside"] - risky["penalty"], rel=1e-5
        )
        and risky["penalty"] > 0
    )
