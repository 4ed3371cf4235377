import numpy as np
import pandas as pd
import pytest

import orecast
from orecast.core.grid import Grid
from orecast.study.file import load_study
from orecast.study.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore")
GRID = Grid((548_800.5, 3_623_150, 200), (10, 20, 5), (6, 5, 4))
AU = np.random.default_rng(0).uniform(0.1, 2, GRID.size).round(3)
GIVEN = {"corner": GRID.corner, "block_size": GRID.block_size, "count": GRID.count}


def frame(grid=GRID):
    return pd.DataFrame(grid.centroids(), columns=["XC", "YC", "ZC"]).assign(au=AU)


def read(folder, table, grid=None, au=None, header="", **blocks):
    (folder / "model.csv").write_text(
        header + (table if isinstance(table, str) else table.to_csv(index=False))
    )
    study = {
        "blocks": {"file": str(folder / "model.csv"), **blocks},
        "grades": {"au": au or {}},
        "grid": {"density": 2, **(grid or {})},
    }
    return Inputs(load_study(study)).geology


@pytest.mark.parametrize("rotation", [0, 30, -17.35])
def test_any_row_order_with_air_left_out_and_rotated(tmp_path, rotation):
    grid = Grid(GRID.corner, GRID.block_size, GRID.count, rotation)
    model = read(tmp_path, frame(grid)[:-9].sample(frac=1, random_state=0).round(4)).blocks
    assert model.grid.centroids() == pytest.approx(grid.centroids(), abs=2e-3, rel=0)
    assert model["au"][:-9] == pytest.approx(AU[:-9]) and model.tonnes == pytest.approx(
        2000.0 * (np.arange(120) < 111), rel=1e-4
    )


def test_by_index_and_in_gslib_order(tmp_path):
    indexed = pd.DataFrame(
        np.column_stack(GRID.indices(np.arange(120))) + 1, columns=["IX", "IY", "IZ"]
    ).assign(au=AU)[::-1]
    gslib = "Model\n1 6 5 4 548805.5 3623160 202.5 10 20 5\nau\n" + "\n".join(map(str, AU))
    for model in (read(tmp_path, indexed, GIVEN).blocks, read(tmp_path, gslib).blocks):
        assert model.grid == GRID and model["au"] == pytest.approx(AU)


def test_a_rotated_datamine_model_and_a_leapfrog_header(tmp_path):
    turned = Grid(GRID.corner, GRID.block_size, GRID.count, 25)
    local = frame(Grid((0, 0, 0), GRID.block_size, GRID.count))[6:].assign(
        XINC=10, YINC=20, ZINC=5, XMORIG=0, YMORIG=0, ZMORIG=0, NX=6, NY=5, NZ=4
    )
    assert (
        read(tmp_path, local.assign(X0=548_800.5, Y0=3_623_150, Z0=200, ANGLE1=25, ROTAXIS1=3)).grid
        == turned
    )
    header = (
        "# model.csv\n#   azimuth: 25 degrees (rotate clockwise around the Z axis when looking "
        "down)\n#   dip: 0 degrees\n"
    )
    assert read(tmp_path, frame(turned), header=header).grid.centroids() == pytest.approx(
        turned.centroids(), abs=1e-5, rel=0
    )
    with pytest.raises(orecast.InputError, match="tilted"):
        read(tmp_path, frame(turned), header=header.replace("dip: 0", "dip: 10"))


def test_sub_blocks_and_reblocking_keep_tonnes_and_metal(tmp_path):
    whole = frame().assign(dx=10, dy=20, dz=5, sg=2.0)
    halves = pd.concat(
        [
            whole[:1].assign(XC=whole.XC[0] - 3, dx=4, au=1.0, sg=3.0),
            whole[:1].assign(XC=whole.XC[0] + 2, dx=6, au=0.0),
        ]
    )
    inputs = read(tmp_path, pd.concat([halves, whole[1:]]), density="sg")
    assert inputs.grid == GRID and (
        inputs.blocks.tonnes[0],
        inputs.blocks["au"][0],
    ) == pytest.approx((2400, 0.5))
    coarse = read(tmp_path, pd.concat([halves, whole[1:]]), density="sg", reblock=[4, 1, 2])
    assert coarse.grid.count == (2, 5, 2) and coarse.blocks.tonnes @ coarse.blocks[
        "au"
    ] == pytest.approx(1200 + 2000 * AU[1:].sum())
    assert coarse.tables["reconciliation"].on_grid.tolist()[:2] == pytest.approx(
        [240_400, 1200 + 2000 * AU[1:].sum()]
    )


def test_duplicate_and_off_grid_blocks_are_named(tmp_path):
    with pytest.raises(orecast.InputError, match="line 122: this block overlaps that of line 9"):
        read(tmp_path, pd.concat([frame(), frame()[7:8]]))
    with pytest.raises(orecast.InputError, match=r"line 42: this block \(1 in all\) lies between"):
        read(tmp_path, frame().assign(XC=frame().XC + 3 * (np.arange(120) == 40)))


def test_realizations_as_columns_files_and_stacks(tmp_path):
    wanted = AU * np.arange(1, 12)[:, None]
    for number, row in enumerate(wanted, 1):
        frame().assign(au=row)[::-1].to_csv(tmp_path / f"real{number}.csv", index=False)
    for inputs in (
        read(
            tmp_path,
            frame().assign(**{f"AU_{n}": wanted[n - 1] for n in range(11, 0, -1)}),
            au={"realizations": "au_*"},
        ),
        read(tmp_path, frame(), au={"realization_files": str(tmp_path / "real*.csv")}),
        read(tmp_path, "SGSIM\n1\nau\n" + "\n".join(map(str, wanted.ravel())), GIVEN),
        read(
            tmp_path,
            pd.concat(
                frame().assign(au=row, realization=n) for n, row in enumerate(wanted)
            ).sort_values("XC", kind="stable"),
        ),
    ):
        assert np.array([each() for each in inputs.source.realizations["au"]]) == pytest.approx(
            wanted
        )


def test_feet(tmp_path):
    assert read(tmp_path, frame(), {"length_unit": "ft"}).blocks.tonnes[0] == pytest.approx(
        2000 * 0.028316846592
    )
