"""From where the mine stands to what is left to plan, and how the last plan was kept."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.samples import Samples
from orecast.core.statistics import ratio
from orecast.core.units import GradeUnit, highest_grade
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.shortterm.face import Face, FaceGrades
from orecast.shortterm.standing import DUG, KEY, LastPlan, Standing
from orecast.shortterm.updating import Sampled, Update

ALL, SLIVER = "all", 0.1
MOST_SAMPLED = 6000
"""Of more blocks with blastholes than this, those nearest to standing rock are used."""


@dataclass(frozen=True)
class Remaining:
    """The blocks that stand, and their realizations without and with future data."""

    face: Face
    explored: FaceGrades
    future: FaceGrades | None


@stage("progress")
def mine_as_it_stands(
    whole: Remaining,
    standing: Standing,
    tonnes: Floats,
    units: dict[str, GradeUnit | None],
    seed: int,
) -> Staged[Remaining]:
    """`tonnes` are those of every cell. Blastholes in rock that is gone still tell of its
    neighbours."""
    face, shown = whole.face, Shown()
    left = 1 - standing.gone[face.blocks.cells]
    if (is_sliver := (left > 0) & (left < SLIVER)).any():
        assume(
            f"{is_sliver.sum():,} blocks have under {SLIVER:.0%} left, "
            f"{face.blocks.tonnes @ (left * is_sliver):,.0f} "
            "tonnes in all. Those slivers are not scheduled."
        )
    dug, left = float(face.blocks.tonnes @ (1 - left)), left * ~is_sliver
    if not left.any():
        raise InputError(f"{KEY} leaves no block to mine. Add the next ones to the study.")
    _remark_on(face, left, standing)
    shown.blocks[DUG] = standing.gone.astype(np.float32)
    shown.summary["short_term"] = {"dug": dug}
    if last := standing.last:
        shown.summary["short_term"]["periods_passed"] = last.passed_in_all
        for period, gone in standing.by_period.items():
            rows = _compliance(face, tonnes, last, period, gone)
            shown.append("compliance", rows)
            shown.summary["short_term"]["compliance"] = rows.compliance.iloc[-1]
    if standing.blastholes is not None:
        whole = _updated(whole, standing.blastholes, left, units, seed, shown)
    explored, future = whole.explored.take(left > 0), whole.future and whole.future.take(left > 0)
    return Staged(Remaining(whole.face.depleted(left), explored, future), shown)


def _remark_on(face: Face, left: Floats, standing: Standing) -> None:
    below, above = face.pairs([(0, 0, 1)])
    if buried := np.count_nonzero((left[below] == 0) & (left[above] == 1)):
        warn(f"{KEY}: blocks are dug beneath one that stands whole ({buried:,}). Check them.")
    if standing.gone.any() and (left == 1).all():
        warn(f"{KEY}: none of what is dug is among the blocks to be mined.")


def _compliance(
    face: Face, tonnes: Floats, last: LastPlan, period: int, gone: Floats
) -> pd.DataFrame:
    """By sector and then in all, from the start of the last plan to the end of a period."""
    dug, is_due = tonnes * (gone - last.dug_before), (last.period > 0) & (last.period <= period)
    planned = tonnes * (1 - last.dug_before) * is_due
    parts = {
        "planned": planned,
        "dug": dug,
        "as_planned": dug * is_due,
        "behind": planned - dug * is_due,
        "ahead": dug * (last.period > period),
        "outside": dug * (last.period == 0),
    }
    sums = {
        name: np.append(
            np.bincount(face.sector, each[face.blocks.cells], len(face.sectors)), each.sum()
        )
        for name, each in parts.items()
    }
    rows = pd.DataFrame({"period": period, "sector": [*face.sectors, ALL], **sums})
    rows["compliance"] = ratio(sums["as_planned"], sums["planned"])
    return rows[(rows.planned > 0) | (rows.dug > 0) | (rows.sector == ALL)]


def _updated(
    whole: Remaining,
    holes: Samples,
    left: Floats,
    units: dict[str, GradeUnit | None],
    seed: int,
    shown: Shown,
) -> Remaining:
    face, sets = whole.face, [each for each in (whole.explored, whole.future) if each]
    if whole.explored.planning < 3:
        raise InputError(
            f"{KEY}.blastholes needs at least 3 planning realizations. Add [simulation], or name a "
            "block model's realizations."
        )
    block = _blocks_of(face, holes.points, left)
    estimates, grades = {}, [dict(each.grades) for each in sets]
    for number, (name, unit) in enumerate(units.items()):
        known = (block >= 0) & ~np.isnan(holes.grades[name])
        if not known.any():
            warn(f"No hole of {KEY}.blastholes that is used has {name}, so it is not updated.")
            continue
        sampled = Sampled(block[known], holes.points[known], holes.grades[name][known])
        limits = (0, highest_grade(unit)) if unit else (-np.inf, np.inf)
        for at, (each, found) in enumerate(zip(sets, grades, strict=True)):
            update = Update(face, each.grades[name][: each.planning], sampled)
            random = np.random.default_rng((seed, 11, number))
            found[name] = update.of_realizations(each.grades[name], random).clip(*limits)
            if not at:
                estimates[name] = update.of_estimate(np.nan_to_num(face.blocks[name])).clip(*limits)
        before, after = (each[name][:, update.blocks] for each in (sets[0].grades, grades[0]))
        row = {
            "holes": known.sum(),
            "blocks": len(update.blocks),
            "holes_mean": update.means.mean(),
        }
        row |= {"mean_before": before.mean(), "mean_after": after.mean()}
        row |= {"sd_before": before.std(axis=0).mean(), "sd_after": after.std(axis=0).mean()}
        shown.append("blastholes", pd.DataFrame([row]), grade=name)
        shown.blocks[f"{name}_updated"] = np.full(face.blocks.grid.size, np.nan, np.float32)
        shown.blocks[f"{name}_updated"][face.blocks.cells] = estimates[name]
    explored, *future = (replace(each, grades=own) for each, own in zip(sets, grades, strict=True))
    face = replace(face, blocks=face.blocks.with_columns(estimates))
    return Remaining(face, explored, future[0] if future else None)


def _blocks_of(face: Face, points: Floats, left: Floats) -> Ints:
    """The block of each hole, or -1 for one that is not used."""
    number = np.full(face.blocks.grid.size + 1, -1)
    number[face.blocks.cells] = np.arange(len(left))
    block = number[face.blocks.grid.locate(points)]
    if (block < 0).all():
        raise InputError(
            f"{KEY}.blastholes: none lies in a block to be mined. Check its coordinates: z is that "
            "of the middle of the sample."
        )
    if outside := np.count_nonzero(block < 0):
        assume(
            f"{outside:,} of {len(block):,} new blastholes lie in no block to be mined, and are "
            "not used."
        )
    if len(sampled := np.unique(block[block >= 0])) > MOST_SAMPLED:
        places = face.blocks.grid.centroids(face.blocks.cells)
        farthest = sampled[
            np.argsort(KDTree(places[left > 0]).query(places[sampled])[0], kind="stable")[
                MOST_SAMPLED:
            ]
        ]
        block[np.isin(block, farthest)] = -1
        warn(
            f"Only the blastholes of the {MOST_SAMPLED:,} blocks nearest to standing rock are used."
        )
    return block
