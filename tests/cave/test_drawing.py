"""Slices in order, heights of draw, and the rules of drawing. Blocks weigh 1,000 t, and earn 10 a
tonne for each per cent of copper, less 5."""

import ezdxf
import numpy as np
import pandas as pd
import pytest
from exact import Model
from random_studies import changed

import orecast
from orecast.cave.search.best_draws import NEVER, Column, Scratch, best_draws
from orecast.core.geometry.outlines import outlines
from orecast.core.grid import Grid


def cave(grades, realizations=(), rotation=0, **settings):
    """Grades are by (z, y, x), from the bottom up."""
    grid = Grid((0, 0, 0), (10, 10, 10), np.shape(grades)[::-1], rotation)
    blocks = pd.DataFrame(grid.centroids(), columns=list("xyz")).assign(cu=np.ravel(grades))
    blocks = blocks.assign(**{f"cu_{n}": np.ravel(own) for n, own in enumerate(realizations, 1)})
    shape = {"corner": [0, 0, 0], "block_size": [10, 10, 10], "count": list(grid.count)}
    study = {
        "blocks": {"file": blocks},
        "grades": {"cu": {"unit": "%"} | ({"realizations": "cu_*"} if len(realizations) else {})},
        "grid": shape | {"density": 1, "rotation": rotation},
        "economics": {"mining_cost": 2, "discount_rate": 0.1},
        "products": {"cu": {"price": 1000, "per": "t"}},
        "destinations": {"mill": {"cost": 3, "recovery": {"cu": 1}}},
        "cave": {"footprint": 10, "level": 0, "min_blocks": 0, "gap": 0, "advance": 90}
        | {"extract_all": False},
        "schedule": {"periods": 4, "plans": ["estimate"]},
        "risk": {"hindsight": False},
    }
    return changed(study, {key.replace("__", "."): each for key, each in settings.items()})


def column(*grades):
    return np.reshape(grades, (-1, 1, 1))


def npv(*cash):
    return sum(each / 1.1**period for period, each in enumerate(cash, 1))


@pytest.mark.parametrize(
    ("grades", "kind", "cash"),
    [
        ((3, 2, 1), "slices", (32_500, 12_500)),
        ((1, 2, 3), "slices", (12_500, 32_500)),
        ((3, 2, 1), "mean", (22_500, 22_500)),
    ],
)
def test_rock_comes_out_from_the_bottom_up(grades, kind, cash, tmp_path):
    study = cave(column(*grades), cave__draw={"max": 1500}, cave__column_grade=kind)
    results = orecast.run(study, tmp_path)
    assert results.summary["plans"]["estimate"]["promised_npv"] == pytest.approx(npv(*cash))
    draw = results.table("draw")
    assert draw.cu_grade.tolist() == pytest.approx([(each / 1500 + 5) / 10 for each in cash])
    assert draw.height.tolist() == [15, 30]


def test_a_column_is_shut_to_make_room_for_a_richer_one(tmp_path):
    grades = np.array([[2, 3], [0.6, 3], [0.6, 3]])[:, None]
    study = cave(grades, cave__draw={"min": 1000, "max": 1000}, cave__max_active_area=100)
    results = orecast.run(study, tmp_path)
    assert results.table("columns")[["start", "end", "height"]].to_numpy().tolist() == [
        [1, 1, 10],
        [2, 4, 30],
    ]
    assert results.summary["plans"]["estimate"]["promised_npv"] == pytest.approx(
        npv(15e3, 25e3, 25e3, 25e3)
    )
    alone = orecast.run(changed(study, {"cave.height": "best"}), tmp_path)
    assert alone.table("columns").height.tolist() == [30, 30]


def test_the_ramp_up_follows_the_years(tmp_path):
    rules = {"cave__draw": {"min": 100, "max": 1000}, "cave__ramp_up": [0.2, 0.6]}
    study = cave(column(2, 2, 2), schedule__period_lengths=[0.5, 1], **rules)
    assert orecast.run(study, tmp_path).table("draw").tonnes.tolist() == pytest.approx(
        [100, 100 + 300, 300 + 500, 1000]
    )


@pytest.mark.parametrize(("span", "first"), [(10, 1), (20, 2), (30, 3)])
def test_nothing_is_drawn_before_the_least_span_is_open(span, first, tmp_path):
    study = cave(
        np.full((2, 3, 4), 2),
        cave__min_span=span,
        cave__draw={"min": 1},
        cave__new_columns={"max": [3, 8, 12]},
    )
    assert orecast.run(study, tmp_path).table("columns").start.min() == first


@pytest.mark.parametrize("rule", [{"shut_off_grade": {"cu": 0.8}}, {"shut_off_margin": 3}])
def test_a_column_is_shut_only_on_what_it_has_shown(rule, tmp_path):
    truths = [(2, 0.6, 2, 0), (2, 0.1, 2, 2), (0.7, 2, 2, 2), (2, 2, 0.7, 9)]
    study = cave(column(2, 0.6, 2, 2), [column(*each) for each in truths], blocks__held_out=0)
    study["cave"] |= {"draw": {"max": 1000}, **rule}
    results = orecast.run(study, tmp_path)
    # The plan expects the second slice to be poor, and goes on through it.
    wanted = [
        npv(15e3, 1e3, 15e3, -5e3),
        npv(15e3, -4e3, 15e3, 15e3),
        npv(2e3),
        npv(15e3, 15e3, 2e3),
    ]
    assert results.table("outcomes").query("realizations == 'planning'").npv.tolist() == (
        pytest.approx(wanted)
    )
    means = results.table("shut_off").set_index("measure")["mean"]
    assert means.tolist() == pytest.approx(
        [0.5, 1000, -(npv(0, 15e3, 15e3, 15e3) + npv(0, 0, 0, 85e3)) / 4]
    )
    higher = orecast.run(changed(study, {"cave.min_height": 20}), tmp_path)
    assert higher.table("shut_off")["mean"][0] == 0.25


def test_a_plan_keeps_the_rules_when_it_is_given_back_and_breaks_tighter_ones(tmp_path):
    rules = {"draw": {"min": 300, "max": 1200}, "ramp_up": [0.5], "max_draw_difference": 400}
    rules |= {"min_span": 20, "max_active_area": 700, "mixing": {"entry": 0.5}, "gap": 0.02}
    study = cave(np.random.default_rng(0).lognormal(0, 0.6, (4, 3, 4)), schedule__periods=6)
    study["cave"] |= rules
    own = orecast.run(study, tmp_path / "own")
    file = str(orecast.export(own, "plan")[0])
    study["schedule"] |= {"plans": [], "given": {"back": {"file": file}}}
    back = orecast.run(study, tmp_path / "back").summary["plans"]["back"]
    assert back["breaches"] == 0
    assert back["promised_npv"] == pytest.approx(own.summary["plans"]["estimate"]["promised_npv"])
    study["cave"] |= {"ramp_up": [0.3], "max_draw_difference": 50, "max_active_area": 400}
    breaches = " ".join(
        orecast.run(changed(study, {"cave.min_span": 30}), tmp_path).table("breaches").breach
    )
    assert all(word in breaches for word in ("ramp_up", "difference", "area active", "min_span"))


def test_the_columns_and_the_footprint_as_dxf(tmp_path):
    grades = np.array([[[2, 2], [2, 0]], [[2, 0], [0, 0]]])
    study = cave(grades, rotation=30, cave__min_blocks=1, cave__new_columns={"max": 2})
    results = orecast.run(study, tmp_path)
    shapes = ezdxf.readfile(orecast.export(results, "dxf")[0]).modelspace()
    corners = np.array([each.wcs_vertices()[:3] for each in shapes.query("3DFACE")])
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(4000)
    (line,) = shapes.query("POLYLINE[layer=='FOOTPRINT']")
    x, y, z = results.grid.to_world(np.array(list(line.points())), -1).round(2).T
    assert {*zip(x, y, strict=True)} == {(0, 0), (20, 0), (20, 10), (10, 10), (10, 20), (0, 20)}
    assert line.is_closed and not z.any()


@pytest.mark.parametrize("seed", range(5))
def test_outlines_enclose_just_their_squares(seed):
    squares = np.argwhere(np.random.default_rng(seed).random((9, 9)) < 0.6)
    lines = outlines(squares)
    areas = [(each[:-1, 0] * each[1:, 1] - each[1:, 0] * each[:-1, 1]).sum() / 2 for each in lines]
    assert sum(areas) == len(squares)


@pytest.mark.parametrize("seed", range(12))
def test_the_best_draw_of_one_column_against_its_exact_programme(seed):
    random, periods, slices = np.random.default_rng(seed), 5, 6
    sizes = random.choice([0, 1, 1, 2.5], slices) if seed % 2 else random.uniform(1, 3, slices)
    gains, finishing = (
        random.normal(0.4, 1, (periods, slices)) * sizes,
        random.uniform(0, 1, periods),
    )
    finishing = np.append(finishing[::-1].cumsum()[::-1], 0) * (seed % 3)
    most = np.triu(np.tile(random.choice([1, 2.5, 3.3], periods), (periods, 1)))
    most = np.vstack([most * (1 - 0.5 * np.eye(periods)), most[0]])
    least, marks = np.minimum(most, random.choice([0, 0.7, 1])), np.append(0, sizes.cumsum())
    worth, free = np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0))), np.full(periods, np.inf)
    rules = Column(marks, worth, finishing, marks[2], np.zeros(periods), free, least, most)
    found = np.zeros(periods), np.zeros((periods, periods)), np.zeros(periods, np.int64)
    assert best_draws(rules, Scratch.of(periods, 5000), free > 0, *found)

    def best(start, end):
        model, life = Model(), range(start, min(end + 1, periods))
        for t in life:
            for k in range(slices):
                model.earn([(model.variable((k, t), upper=1), gains[t, k])])
                so_far, flag = (
                    [((k, s), 1) for s in life if s <= t],
                    model.variable((k, t, 0), 0, 1, True),
                )
                model.hold([*so_far, (flag, -1)], upper=0)
                if k:
                    model.hold([*(((k - 1, s), 1) for s in life if s <= t), (flag, -1)], 0)
            draw = [((k, t), sizes[k]) for k in range(slices)]
            model.hold(draw, least[start, t] * (t < end), most[start, t])
        model.hold(
            [((k, t), sizes[k]) for k in range(slices) for t in life], marks[2] * (end < periods)
        )
        return NEVER if (value := model.best()) is None else value + finishing[end]

    for start in (0, 3):
        value, drawn, end = (each[start] for each in found)
        assert value == pytest.approx(
            max(best(start, e) for e in range(start, periods + 1)), abs=1e-5
        )
        path = [
            np.diff(np.interp([0, *drawn[start:]][t - start : t - start + 2], marks, worth[t]))
            for t in range(start, periods)
        ]
        assert np.sum(path) + finishing[end] == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    ("grades", "key", "height", "cash"),
    [((2, 0, 0), "min_height", 15, [12_500]), ((2, 2, 2), "max_height", 25, [22_500, 15_000])],
)
def test_a_limit_on_height_may_lie_within_a_block(grades, key, height, cash, tmp_path):
    study = cave(column(*grades), cave__draw={"min": 1500, "max": 1500})
    results = orecast.run(changed(study, {f"cave.{key}": height}), tmp_path)
    assert results.table("columns").height.tolist() == [height]
    assert results.summary["plans"]["estimate"]["bound"] == pytest.approx(npv(*cash))


@pytest.mark.parametrize(
    ("fractions", "rules", "words"),
    [
        ([0.7, 0.7], {}, "ahead of rock below"),
        ([1], {"min_height": 30}, "below cave.min_height"),
        ([1, 1, 1], {"max_height": 20}, "above cave.max_height"),
    ],
)
def test_a_given_plan_out_of_order_or_of_the_wrong_height(fractions, rules, words, tmp_path):
    plan = pd.DataFrame({"x": 5, "y": 5, "z": [5, 15, 25][: len(fractions)], "period": 1})
    study = cave(
        column(1, 3, 1), schedule__given={"theirs": {"file": plan.assign(fraction=fractions)}}
    )
    study["cave"] |= rules
    (breach,) = orecast.run(study, tmp_path).table("breaches").breach
    assert words in breach


def test_a_time_limit_waits_for_the_first_plan(tmp_path):
    study = cave(column(3, 2, 1), cave__draw={"max": 1500}, schedule__time_limit=1e-6)
    plan = orecast.run(study, tmp_path).summary["plans"]["estimate"]
    assert plan["promised_npv"] == pytest.approx(npv(32_500, 12_500))


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"cave__max_active_area": 400}, "Raise cave.max_active_area."),
        ({"cave__new_columns": {"max": 3}}, "Raise cave.new_columns.max."),
    ],
)
def test_an_empty_cave_names_the_rule_that_lets_it_not_start(rule, words, tmp_path):
    """Eastwards, a square of four has a fifth column behind it."""
    study = cave(
        np.full((2, 3, 3), 2.0), cave__min_span=20, cave__draw={"min": 100, "max": 1000}, **rule
    )
    (said,) = (each for each in orecast.run(study, tmp_path).summary["warnings"] if "empty" in each)
    assert "5 columns, with an area of 500" in said and words in said


def test_a_caves_conflict_is_named_on_both_sides(tmp_path):
    study = cave(
        np.full((2, 1, 3), 1.0), destinations__mill__min_feed=1000, schedule__mining_capacity=500
    )
    with pytest.raises(orecast.InfeasibleError, match="min_feed") as caught:
        orecast.run(study, tmp_path)
    assert "mining_capacity" in str(caught.value)
