"""What the app draws, against shapes that are known."""

import base64

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from studies import run_copper

pytest.importorskip("nicegui")
from orecast.app.deposit_views import cut
from orecast.app.plan_views import PlanViews, faces


def unpacked(array):
    return np.frombuffer(base64.b64decode(array["bdata"]), array["dtype"])


def volume_of(mesh):
    """Under its level faces, whose sides are told by the parity of those below."""
    points = np.column_stack([unpacked(mesh[each]) for each in "xyz"])
    corners = points[np.column_stack([unpacked(mesh[each]) for each in "ijk"])]
    level, columns = corners[np.ptp(corners[..., 2], axis=1) == 0], {}
    for each in level:
        columns.setdefault(tuple(each[:, :2].mean(axis=0).round(3)), []).append(each[0, 2])
    area = np.ptp(level[0, :, :2], axis=0).prod() / 2
    return area * sum(np.diff(sorted(each))[::2].sum() for each in columns.values())


def test_faces_part_each_shown_cell_from_each_other_one():
    shown = np.pad(np.random.default_rng(0).random((4, 5, 6)) < 0.5, 1)
    corners, inner, outer = faces(shown)
    steps = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
    pairs = {(*a, *(a + k)) for a in np.argwhere(shown) for k in steps if not shown[*a + k]}
    assert sorted(pairs) == sorted(map(tuple, np.hstack([inner, outer])))
    assert corners.mean(axis=1) == pytest.approx((inner + outer) / 2 + 0.5)


def test_a_section_of_a_solid_is_its_outline():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * (10.0, 20, 30)
    pieces = cut(corners, ConvexHull(corners).simplices, 1, 7.0)
    assert pieces[..., 1] == pytest.approx(7)
    assert np.linalg.norm(pieces[:, 1] - pieces[:, 0], axis=1).sum() == pytest.approx(80)


def test_each_period_takes_its_own_blocks_from_the_picture(tmp_path, no_report):
    results = run_copper(tmp_path)
    plan = next(iter(results.summary["plans"]))
    views, periods = PlanViews(results, plan), results.blocks[f"period_{plan}"]
    left = [volume_of(views.at(each)["data"][0]) for each in range(int(periods.max()) + 1)]
    counts = np.bincount(periods.dropna().astype(int))[1:]
    assert -np.diff(left) == pytest.approx(counts * results.grid.block_volume)
