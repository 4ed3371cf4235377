"""How well the bands hold on holes that are left out: for single samples, and for whole holes."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.geology.checks.left_out import ranks
from orecast.geology.checks.measures import record_check
from orecast.geology.gaussian import GaussianModel
from orecast.pipeline.stage import Shown

WIDTHS = np.linspace(0.1, 0.9, 9).round(1)
ALLOWED = 0.06
"""From 80%, beyond what the count of holes leaves to chance."""


def check_bands(model: GaussianModel, matters: Collection[str], shown: Shown) -> None:
    """Draw each left-out hole as the simulation would, and rank its true grades among the draws.
    Only a grade that `matters` in this domain can fail a check."""
    random = np.random.default_rng(1)
    for name, left_out, rows, scores in model.left_out_scores():
        sample, at = rows[left_out.sample], list(model.transforms).index(name)
        found = {"samples": (ranks(model.scores[sample, at], scores, random), left_out.weight)}
        if sample.shape[1] > 1:
            means = np.einsum("hp,hpd->hd", left_out.along, model.grades_of(name, sample, scores))
            true = (left_out.along * model.samples.grades[name][sample]).sum(axis=1)
            found["holes"] = ranks(true, means, random), left_out.weight.sum(axis=1)
        for support, (rank, weight) in found.items():
            _show(
                model.label(name),
                support,
                rank.reshape(len(sample), -1),
                weight.reshape(len(sample), -1),
                name in matters,
                shown,
            )


def _show(
    label: str, support: str, rank: Floats, weight: Floats, matters: bool, shown: Shown
) -> None:
    inside = (weight * (np.abs(rank - 0.5) <= WIDTHS[:, None, None] / 2)).sum(axis=(1, 2))
    rows = pd.DataFrame({"interval": WIDTHS, "share_inside": inside})
    shown.append("accuracy" if support == "samples" else "hole_accuracy", rows, grade=label)
    held = float(inside[7])
    by_chance = np.linalg.norm((weight * ((np.abs(rank - 0.5) <= 0.4) - held)).sum(axis=1))
    allowed = round(max(ALLOWED, 2 * float(by_chance)), 2)
    verdict = (
        "too narrow" if held < 0.8 - allowed else "too wide" if held > 0.8 + allowed else "holds"
    )
    row = {"holes": len(rank), "share_inside": held, "share_below": (weight * (rank < 0.1)).sum()}
    row |= {"share_above": (weight * (rank > 0.9)).sum(), "verdict": verdict}
    shown.append("bands", pd.DataFrame([row]), grade=label, support=support)
    if not matters:
        return
    shown.summary.setdefault("bands", {}).setdefault(label, {})[support] = held
    mend = {
        "too narrow": "The bands are too narrow, so the true risk is greater than is shown.",
        "too wide": "The bands are too wide, so the true risk is less than is shown.",
    }
    record_check(
        shown,
        f"P10 to P90 of {label}" + ", for whole holes" * (support == "holes"),
        held - 0.8,
        allowed + 0.05 * (held > 0.8),  # too wide is the lesser fault
        f"from holding 80% of the left-out {support}",
        f"{mend.get(verdict)} Try domains that part rich from poor, or another "
        "simulation.calibrate.",
    )
