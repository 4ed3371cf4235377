"""Changes that must not matter, and constraints that must not help, on random studies."""

import numpy as np
import pytest
from random_studies import (
    attempt,
    cave_study,
    changed,
    in_another_currency,
    in_other_units,
    mirrored,
    pit_study,
    seeds,
    short_term_study,
    shuffled,
)

import orecast

pytestmark = pytest.mark.usefixtures("no_report")
STUDIES = {"pit": pit_study, "cave": cave_study, "short-term": short_term_study}
CONSTRAINTS = {
    "pit": {
        "schedule.mining_capacity": 3150,
        "schedule.min_mining": [1, 1500, 0],
        "schedule.sinking_rate": 1,
        "schedule.lead": {"min": 1},
        "destinations.mill.min_feed": [0, 900],
        "destinations.mill.max_grade": {"ars": 80},
        "pit.exclusions": [[[0, 0], [10, 0], [10, 10], [0, 10]]],
    },
    "cave": {
        "schedule.mining_capacity": 3150,
        "schedule.min_mining": [1, 1500, 0],
        "cave.new_columns.min": [0, 1, 0],
        "cave.advance": 90,
        "cave.extract_all": True,
    },
    "short-term": {"short_term.fleet.shovels_per_sector": 1, "short_term.blocks_above": 9},
}


def brackets(found, study):
    """By plan, two numbers that the optimum lies between, as a maximum."""
    sign = -1 if "short_term" in study else 1
    plans = found.summary["plans"].items()
    return {name: sign * np.array([plan["objective"], plan["bound"]]) for name, plan in plans}


def slack(bracket):
    return 1e-6 * np.abs(bracket).max() + 1e-3


@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.parametrize("seed", seeds(1))
def test_currency_row_order_mirroring_and_units_change_nothing(kind, seed, tmp_path):
    study = STUDIES[kind](seed)
    first, factor = attempt(study, tmp_path / "first"), [1e-6, 15e3][seed % 2]
    changes = {
        "currency": in_another_currency(study, factor),
        "order": shuffled(study),
        "units": in_other_units(study),
    }
    # Cuts and split shells are drawn by rules that know east from west.
    if not {"unit", "lead"} & study.get("schedule", {}).keys():
        changes["mirror"] = mirrored(study)
    for change, other in changes.items():
        found, scale = attempt(other, tmp_path / change), factor if change == "currency" else 1
        assert type(found) is type(first), change
        if not isinstance(first, orecast.Results):
            continue
        if change == "order":
            assert found.summary["plans"] == first.summary["plans"]
        if "pit" in study:
            value = first.summary["pit"]["value"]
            assert found.summary["pit"]["value"] / scale == pytest.approx(value), change
        for name, ours in brackets(first, study).items():
            theirs = brackets(found, study)[name] / scale
            assert max(ours[0], theirs[0]) <= min(ours[1], theirs[1]) + slack(ours), (change, name)
            if change != "mirror":
                assert theirs[0] == pytest.approx(ours[0], abs=slack(ours)), (change, name)


@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.parametrize("seed", seeds(1))
def test_a_constraint_never_raises_the_optimum(kind, seed, tmp_path):
    key, value = list(CONSTRAINTS[kind].items())[seed % len(CONSTRAINTS[kind])]
    free = changed(
        STUDIES[kind](seed), {key: None} | ({"schedule.unit": None} if kind == "pit" else {})
    )
    free = changed(free, {"cave.extract_all": False} if key == "cave.extract_all" else {})
    loose, tight = (
        attempt(free, tmp_path / "a"),
        attempt(changed(free, {key: value}), tmp_path / "b"),
    )
    if isinstance(loose, orecast.InfeasibleError):
        assert not (loose.proven and isinstance(tight, orecast.Results))
    elif isinstance(tight, orecast.Results):
        for name, (_, bound) in brackets(loose, free).items():
            if not any(
                "cut-offs" in each for each in loose.summary["plans"][name]["bound_leaves_out"]
            ):
                assert brackets(tight, free)[name][0] <= bound + slack(bound), name
