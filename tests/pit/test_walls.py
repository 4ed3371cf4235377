import numpy as np
import pytest
from studies import cube, run_copper

from orecast.core.grid import Grid
from orecast.optimize.closure.closures import max_closure
from orecast.optimize.closure.precedence import Precedence
from orecast.pit.slopes.geometry import achieved_slopes
from orecast.pit.slopes.pattern import Slope
from orecast.pit.slopes.walls import Walls


def test_45_degrees_over_8_benches_needs_17_offsets():
    assert (
        len(Walls(Grid((0, 0, 0), (1, 1, 1), (30, 30, 20)), [Slope([0], [45])], 8).patterns[0])
        == 17
    )


@pytest.mark.parametrize(
    "slope", [Slope([0], [45]), Slope([0], [25]), Slope([0, 90, 200], [30, 55, 40])]
)
@pytest.mark.parametrize("size", [(10, 10, 10), (20, 12, 7)])
def test_the_pattern_gives_the_pit_of_the_whole_cone(slope, size):
    grid = Grid((0, 0, 0), size, (9, 8, 6))
    lag = grid.centroids()[None] - grid.centroids()[:, None]
    dip = np.degrees(np.arctan2(lag[..., 2], np.hypot(lag[..., 0], lag[..., 1])))
    arcs = np.nonzero(dip >= slope.towards(np.degrees(np.arctan2(lag[..., 0], lag[..., 1]))) - 1e-9)
    for seed in range(5):
        values = np.random.default_rng(seed).lognormal(0, 1.6, grid.size) - 4
        assert (
            Walls(grid, [slope], 8).best_pit(values)
            == max_closure(Precedence.from_arcs(grid.size, *arcs), values)
        ).all()


def test_the_achieved_slope_is_that_of_the_cone_above_one_block():
    grid = Grid((0, 0, 0), (10, 10, 10), (41, 41, 13))
    walls = Walls(grid, [Slope([0, 90, 180, 270], [45, 45, 45, 45])], 8)
    top = walls.with_cover(np.arange(grid.size) == 20 * 41 + 20).reshape(grid.shape)[-1]
    assert np.flatnonzero(top[20]).tolist() == list(range(8, 33))
    slopes = achieved_slopes(walls, ["all"], 12).set_index("azimuth")
    assert slopes.achieved[90] == 45 and slopes.achieved.between(45, 48).all()


def test_a_flatter_zone_has_the_wider_wall(tmp_path):
    results = run_copper(tmp_path, pit={"slope": {"oxide": 27, "rest": 89}}, schedule=None)
    pit = cube(results, "in_pit") > 0
    below = pit[:-1, :, 2:7]
    assert (
        below.any() and (pit[1:, :, 1:6] | ~below).all()
    )  # in the oxide, the block up and to the west goes too
    assert (pit[:-1, :, 9:-1] & ~pit[1:, :, 10:]).any()
    assert set(results.table("slopes").zone) == {"oxide", "rest"}


def test_lease_and_exclusions_are_never_mined(tmp_path):
    (tmp_path / "lease.csv").write_text("x,y\n1000,2000\n1100,2000\n1100,2200\n1000,2200\n")
    pit = {
        "slope": 45,
        "lease": "lease.csv",
        "exclusions": [[[1060, 2050], [1070, 2050], [1070, 2060], [1060, 2060]]],
    }
    blocks = run_copper(tmp_path, pit=pit).blocks
    mined = blocks[
        blocks.period_estimate.notna() | blocks.period_stochastic.notna() | (blocks.in_pit > 0)
    ]
    assert (
        len(mined) > 50
        and mined.x.max() < 1100
        and not ((mined.x == 1065) & (mined.y == 2055)).any()
    )


def test_topography_cuts_blocks_in_part(tmp_path):
    (tmp_path / "ground.csv").write_text(
        "x,y,z\n1000,2000,130\n1140,2000,144\n1000,2120,130\n1140,2120,144\n"
    )
    blocks = run_copper(
        tmp_path, grid={"density": 2.5, "topography": "ground.csv"}, schedule=None
    ).blocks
    assert blocks.tonnes.sum() == pytest.approx(140 * 120 * 37 * 2.5)
    assert blocks.tonnes.between(1, 2499).any()


@pytest.mark.parametrize("seed", range(24))
def test_a_guess_on_coarser_blocks_changes_no_pit(seed, monkeypatch):
    """With whole values that tie, air, zones, barred cells and part of the pit already mined."""
    random = np.random.default_rng(seed)
    grid = Grid((0, 0, 0), (1, 1.5, 1), (19, [14, 1][seed % 7 == 6], [9, 8, 1][seed % 9 // 4]))
    x, y, z = (grid.centroids() - np.array(grid.far_corner) / 2).T
    values = np.round(9 * np.exp(-(x**2 + y**2) / 20) * random.random(grid.size) - 1)
    values[z > 2 + x / 5] = 0
    slopes = [Slope([0, 120], [40, 60]), Slope([0], [30]), Slope([0], [65])][: 1 + seed % 3]
    zone = (np.digitize(x + random.normal(size=grid.size), [-2, 3]) % len(slopes)).astype(np.uint8)
    walls = Walls(grid, slopes, 4, zone, (x > 6) & (y > 3) if seed % 2 else None)
    within = ~walls.with_cover(random.random(grid.size) < 0.002 * (seed % 4))
    cells = np.flatnonzero(walls.open_cells & within)
    monkeypatch.setattr("orecast.pit.slopes.walls.WORTH_GUESSING", 30)

    def plainly(own):
        return cells[max_closure(walls.precedence(cells), own[cells])].tolist()

    assert np.flatnonzero(walls.best_pit(values, within)).tolist() == plainly(values)
    steps = [np.where(values > 0, k * values, 2 * values) for k in range(4)]
    shell = walls.nested_pits(lambda k, at: steps[k][at], 4, within)
    for k, own in enumerate(steps):
        assert np.flatnonzero((shell > 0) & (shell <= k + 1)).tolist() == plainly(own)


def test_a_cover_is_all_that_the_arcs_reach():
    random, grid = np.random.default_rng(0), Grid((0, 0, 0), (1, 1, 1), (15, 13, 8))
    zone = (random.random(grid.size) < 0.2).astype(np.uint8)
    walls = Walls(grid, [Slope([0], [55]), Slope([0], [35])], 4, zone)
    marks = random.integers(1, 5, grid.size) * (random.random(grid.size) < 0.01)
    arcs, wanted = walls.precedence(np.arange(grid.size)), marks.copy()
    for _ in range(8):
        np.maximum.at(wanted, arcs.needed, wanted[arcs.unit])
    assert (walls.with_cover(marks) == wanted).all()
