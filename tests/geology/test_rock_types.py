"""Whole holes, solids, lenses and densities, on deposits whose metal is known."""

import numpy as np
import pandas as pd
import pytest
from drilling import BOX, drill, drilled_study, metal, modelled, noise
from wireframes import box, write

import orecast
from orecast.core.grid import Grid

FEW = {"realizations": 12, "nodes_per_block": [2, 2, 3]}
ORE = {"column": "rock", "groups": {"ore": "rest"}, "otherwise": "waste"}


def only_where_rich(tables):
    return tables | {"assays": tables["assays"].query("zn > 0")}


def test_unassayed_core_is_barren_from_collar_to_end_in_holes_without_rows_too(tmp_path):
    holes = only_where_rich(drill(lambda x, y, z: {"zn": 2.0 * (x < 60) * (abs(z - 30) < 6)}))
    results = modelled(tmp_path, holes, drillholes__unassayed="zero")
    assert len(results.table("composites")) == 36 * 30
    assert metal(results) == pytest.approx(60 * 120 * 12 * 2.5 * 0.02, rel=0.03)
    assert results.table("compositing").iloc[0, 1:].tolist() == pytest.approx(
        [2160, 216, 432, 432, 0]
    )
    with pytest.warns(UserWarning, match="90% of the drilled length is unassayed"):
        orecast.check(drilled_study(holes))


def test_a_vein_far_thinner_than_a_composite_keeps_its_volume_and_metal(tmp_path):
    def columns(x, y, z):
        is_thin = (x + y) % 40 == 0
        vein = abs(z - 30.25) < np.where(is_thin, 0.2, 1.3)
        return {"zn": vein * np.where(is_thin, 20, 5), "rock": np.where(vein, "vein", None)}

    holes = only_where_rich(drill(columns, step=0.5))
    many = FEW | {"realizations": 300}  # the mean of twelve strays by 7%
    results = modelled(
        tmp_path, holes, drillholes__composite_length=4, rock_types=ORE, simulation=many
    )
    assert results.table("samples")["mean"][0] == pytest.approx((0.5 * 20 + 2.5 * 5) / 3)
    assert results.blocks.share_ore.sum() * 4000 == pytest.approx(120 * 120 * 1.5, rel=0.04)
    for column in ("zn_kriged", "zn_mean"):
        assert metal(results, column) == pytest.approx(120 * 120 * 2.5 * 0.1125, rel=0.06)


def test_two_veins_in_a_hole_are_not_lost_to_the_gap_between_them(tmp_path):
    holes = only_where_rich(drill(lambda x, y, z: {"zn": 9.0 * np.isin(z, (10.5, 40.5))}, step=1))
    account = modelled(tmp_path, holes, drillholes__composite_length=5).table("compositing")
    assert account.metal_in_composites[0] == pytest.approx(36 * 18)


@pytest.mark.parametrize("bend", [0, 7])
def test_a_thin_dipping_lens_stays_a_lens_and_holds_its_metal(tmp_path, bend):
    def height(x, y, z):
        return z - (60 + 0.5 * (x - 60) + bend * np.sin(y / 19))

    def columns(x, y, z):
        lens = abs(height(x, y, z)) < 2
        return {"zn": 8 * lens * noise(x), "rock": np.where(lens, "lens", None)}

    holes = only_where_rich(drill(columns, spacing=15, depth=120, step=1))
    grid = BOX | {"block_size": [10, 10, 5], "count": [12, 12, 24]}
    results = modelled(tmp_path, holes, rock_types=ORE, grid=grid, simulation=FEW)
    assert ("bend with" in " ".join(results.summary["assumptions"])) == bool(bend)
    model = results.table("variogram_models").query("variable == 'indicator of ore'")
    plane = model.loc[model.sill.idxmax(), ["plane_dip", "plane_dip_direction"]].tolist()
    assert bend or plane == pytest.approx([26.6, 270], abs=2)
    blocks = results.blocks
    far = abs(height(blocks.x, blocks.y, blocks.z)) > 9
    for column in ("zn_kriged", "zn_mean"):
        assert metal(results, column) == pytest.approx(120 * 120 * 4 * 2.5 * 0.08, rel=0.05)
        assert blocks[column][far].sum() < 0.01 * blocks[column].sum()


def test_axes_follow_a_folded_surface(tmp_path):
    def fold(x):
        return 30 + 12 * np.sin(x / 15)

    holes = drill(lambda x, y, z: {"zn": 5 + 4 * np.cos((z - fold(x)) / 3)}, spacing=30)
    surface = pd.DataFrame(
        [(x, y, fold(x)) for x in range(0, 121, 3) for y in (0, 120)], columns=list("xyz")
    )
    grid = BOX | {"block_size": [4, 40, 2], "count": [30, 3, 30]}
    blocks = modelled(
        tmp_path, holes, grid=grid, formation={"follow": surface}, simulation=FEW
    ).blocks
    for column in ("zn_kriged", "zn_mean"):
        assert np.corrcoef(blocks[column], np.cos((blocks.z - fold(blocks.x)) / 3))[0, 1] > 0.9


def test_solids_flag_samples_and_share_blocks_in_their_order(tmp_path):
    holes = drill(
        lambda x, y, z: {"zn": np.where((x < 64) & (z > 14) & (z < 50), 6, 1) * noise(x, 0.02)}
    )
    solids = {
        "ore": write(tmp_path / "a.stl", box((-9, -9, 14), (64, 200, 99))),
        "cap": {"above": 50},
    }
    rocks = {"solids": solids, "priority": ["cap"], "otherwise": "host"}
    grid = BOX | {"density": {"ore": 4, "rest": 2}, "topography": 58}
    results = modelled(
        tmp_path, holes, rock_types=rocks, grid=grid, simulation=FEW, drillholes__composite_length=5
    )
    lengths = results.table("composites").groupby("rock_type").length.sum()
    assert lengths.to_dict() == pytest.approx({"cap": 360, "ore": 18 * 36, "host": 1800 - 18 * 36})
    blocks = results.blocks
    ore = np.clip((74 - blocks.x) / 20, 0, 1) * np.clip((blocks.z - 9) / 10, 0, 1) * (blocks.z < 50)
    assert blocks.share_ore.to_numpy() == pytest.approx(ore, abs=1e-3)
    assert blocks.share_cap.to_numpy() == pytest.approx(0.8 * (blocks.z > 50))
    rest = np.where(blocks.z > 50, 0.8, 1 - ore)
    assert blocks.tonnes.to_numpy() == pytest.approx(4000 * (4 * ore + 2 * rest), rel=1e-3)
    for column in ("zn_kriged", "zn_mean"):
        assert blocks[column].to_numpy() == pytest.approx(
            (24 * ore + 2 * rest) / (4 * ore + 2 * rest), rel=0.02
        )
    again = orecast.run(results.folder / "study.toml", tmp_path / "again")
    pd.testing.assert_frame_equal(again.blocks, blocks)
    solids["ore"] = write(tmp_path / "a.stl", box((500, 0, 0), (600, 50, 50)))
    with pytest.raises(
        orecast.InputError, match=r"solids.ore holds none of the grid(.|\n)*500 to 600"
    ):
        orecast.check(drilled_study(holes, rock_types=rocks))


def test_a_soft_boundary_lets_grade_across_and_the_contact_plot_shows_the_step(tmp_path):
    holes = drill(lambda x, y, z: {"zn": np.where(z > 30, 6, 1) * noise(x)})
    rocks = {"solids": {"ore": {"above": 30}}, "otherwise": "halo", "soft": {"halo": {"ore": 4}}}
    variogram = {"nugget": 0.1, "structures": [{"model": "spherical", "sill": 1, "ranges": [60]}]}
    results = modelled(tmp_path, holes, rock_types=rocks, grades__zn__variogram=variogram)
    by_level = results.blocks.groupby("z").zn_kriged.mean()
    assert by_level[35] == pytest.approx(6, rel=0.02) and by_level[5] == pytest.approx(1, rel=0.03)
    assert by_level[25] > 1.3
    contact = results.table("contacts").set_index("distance")
    assert contact["mean"][[-1, 1]].tolist() == pytest.approx([6, 1], rel=0.04)
    assert set(contact.samples) == {36}


def test_density_is_a_formula_or_measured_or_kriged(tmp_path):
    holes = drill(
        lambda x, y, z: {"zn": z / 6 * noise(x), "sg": np.where(y < 80, 2 + z / 30, np.nan)}
    )
    results = modelled(tmp_path, holes, grid__density="2 + 0.1 * zn", simulation=FEW)
    stored, blocks = results.realizations, results.blocks
    assert blocks.tonnes.to_numpy() == pytest.approx(4000 * (2 + 0.1 * blocks.zn_kriged))
    assert stored.tonnes.to_numpy() == pytest.approx(
        4000 * (2 + 0.1 * stored.zn.to_numpy()), rel=1e-5
    )
    assert modelled(tmp_path, holes, density={}).blocks.tonnes.to_numpy() == pytest.approx(12_000)
    results = modelled(tmp_path, holes, density={"method": "kriged"}, simulation=FEW)
    blocks = results.blocks.query("y < 80")
    assert blocks.density_kriged.to_numpy() == pytest.approx(2 + blocks.z / 30, abs=0.08)
    simulated = results.realizations.tonnes.mean(["realization", "x", "y"])
    assert simulated.to_numpy() == pytest.approx(4000 * (2 + simulated.z.to_numpy() / 30), rel=0.04)
    with pytest.raises(orecast.InputError, match=r"grid.density gives -\d.* at zn = "):
        orecast.check(drilled_study(holes, grid__density="3 - zn"))


def test_a_rotated_grid_gives_the_model_of_holes_that_are_turned_with_it(tmp_path):
    holes, found = (
        drill(lambda x, y, z: {"zn": (3 + np.sin(x / 20) + np.cos(y / 9)) * noise(x)}),
        [],
    )
    for angle in (0, 30):
        places = Grid((0, 0, 0), (1, 1, 1), (1, 1, 1), angle).to_world(
            holes["collars"][list("xyz")].to_numpy() + np.array([0.3, 0.4, 0])
        )
        turned = holes | {"collars": holes["collars"].assign(x=places[:, 0], y=places[:, 1])}
        structure = {
            "model": "exponential",
            "sill": 1,
            "ranges": [90, 30, 40],
            "angles": [80 + angle],
        }
        variogram = {"nugget": 0.1, "structures": [structure]}
        settings = {"grid__rotation": angle, "grades__zn__variogram": variogram, "simulation": FEW}
        found.append(
            modelled(tmp_path, turned, **settings, kriging__search={"max_samples": 31}).blocks
        )
    assert found[1].zn_kriged.to_numpy() == pytest.approx(found[0].zn_kriged, abs=0.03)
    assert np.corrcoef(found[0].zn_mean, found[1].zn_mean)[0, 1] > 0.98


def test_caps_go_by_rock_type_and_the_advice_states_the_metal_removed(tmp_path):
    def columns(x, y, z):
        grade = np.where(z > 30, 1, 0.1) * np.random.default_rng(0).lognormal(0, 1.3, len(x)) / 3
        return {"zn": grade, "rock": np.where(z > 30, "ore", "host")}

    holes = drill(columns)
    results = modelled(tmp_path, holes, rock_types={}, grades__zn__cap={"host": 0.2})
    highest = results.table("composites").groupby("rock_type").zn.max()
    ore = holes["assays"].query("rock == 'ore'").zn
    assert highest.to_dict() == pytest.approx({"host": 0.2, "ore": ore.max()})
    advice = results.table("capping_advice").query("grade == 'zn in ore' and advised").iloc[0]
    assert advice.share_of_metal_lost == pytest.approx(
        1 - ore.clip(upper=advice.cap).sum() / ore.sum()
    )
    assert advice.share_of_metal_lost > 0 and advice.metal_in_top_1_percent <= 0.1


def test_a_biased_or_undrilled_model_fails_its_checks_on_the_first_screen(tmp_path):
    holes = drill(lambda x, y, z: {"zn": np.where(y < 100, 2, 0.5) * noise(x)})
    variogram = {
        "nugget": 1,
        "structures": [{"model": "spherical", "sill": 0.1, "ranges": [900, 900, 9]}],
    }
    results = modelled(tmp_path, holes, grid__count=[6, 24, 6], grades__zn__variogram=variogram)
    checks = results.table("checks").set_index("check")
    nearest = (100 * 2 + 380 * 0.5) / 480
    assert checks.error["Kriged mean of zn"] == pytest.approx(
        results.blocks.zn_kriged.mean() / nearest - 1, abs=0.02
    )
    assert (
        0.65 < checks.error["Drilling coverage"] < 0.75
        and "max_distance" in checks["try"]["Drilling coverage"]
    )
    assert {"Kriged mean of zn", "Drilling coverage"} <= set(results.summary["failed_checks"])
    assert '"lead">The geological model failed' in (results.folder / "report.html").read_text(
        "utf-8"
    )


def test_a_solid_far_thinner_than_an_assay_is_found_in_every_hole_and_block(tmp_path):
    vein = box((-9, -9, 20), (200, 200, 20.3))
    vein[..., 2] += 0.037 * vein[..., 0]
    solids = {
        "vein": write(tmp_path / "a.obj", vein),
        "pod": write(tmp_path / "b.obj", box((0, 0, 40), (40, 40, 50))),
    }
    settings = {
        "rock_types": {"solids": solids},
        "drillholes__composite_length": 6,
        "formation__max_distance": 14,
    }
    grid = BOX | {"density": {"pod": 4, "rest": 2}, "count": [8, 6, 6]}
    results = modelled(tmp_path, drill(lambda x, y, z: {"zn": 1.0 + 0 * x}), grid=grid, **settings)
    assert results.table("composites").query(
        "rock_type == 'vein'"
    ).length.tolist() == pytest.approx([0.3] * 36, abs=0.03)
    blocks = results.blocks
    assert blocks.groupby(["x", "y"]).share_vein.sum().to_numpy() == pytest.approx(0.03, rel=0.2)
    assert blocks.query("rock_type == 'pod'").tonnes.tolist() == [16_000] * 4
    assert set(blocks.rock_type) == {"", "pod"}


def test_barren_ground_in_a_solid_keeps_its_rock_type_and_density(tmp_path):
    holes = drill(lambda x, y, z: {"zn": 1.0 + 0 * x})
    holes["collars"] = holes["collars"].query("x < 60")
    rocks = {"solids": {"ore": {"below": 35}}, "otherwise": "waste"}
    settings = {"rock_types": rocks, "formation": {"max_distance": 25, "base": 15}}
    blocks = modelled(tmp_path, holes, grid__density={"ore": 4, "rest": 2}, **settings).blocks
    assert blocks.share_ore.sum() * 4000 == pytest.approx(120 * 120 * 35)
    assert blocks.tonnes.sum() == pytest.approx(120 * 120 * (35 * 4 + 25 * 2))


def test_densities_may_be_measured_at_points(tmp_path):
    holes = drill(lambda x, y, z: {"zn": 1.0 + 0 * x})
    measured = holes["collars"][["hole"]].assign(depth=7.0, sg=3.5)
    assert set(modelled(tmp_path, holes, density={"file": measured}).blocks.tonnes) == {14_000}


def test_ground_past_the_ends_of_the_holes_can_be_made_barren(tmp_path):
    holes = drill(lambda x, y, z: {"zn": 1.0 + 0 * x}, depth=30)
    holes["collars"]["z"] = 60.0
    blocks = modelled(tmp_path, holes, formation__max_past_ends=6).blocks
    assert blocks.zn_kriged.tolist() == pytest.approx(1.0 * (blocks.z > 24))


def test_the_indicator_variogram_of_layers_is_measured_and_checked(tmp_path):
    """Layers 12 thick, and as far apart, are left with a chance of h / 12 over a height h."""

    def columns(x, y, z):
        is_ore = (z // 12) % 2 == 0
        return {"zn": 1.0 + is_ore + noise(z) / 10, "rock": np.where(is_ore, "ore", "host")}

    rocks = {"column": "rock", "groups": {"ore": ["ore"], "host": "rest"}}
    results = modelled(tmp_path, drill(columns), rock_types=rocks, simulation=FEW)
    rows = results.table("rock_variogram_check").groupby("axis").first()
    share = results.blocks.share_ore.mean()
    assert rows["mean"]["z"] * share * (1 - share) == pytest.approx(
        rows.distance["z"] / 12 / 2, rel=0.25
    )
    assert (rows["mean"] / rows.distance).idxmax() == "z"
    assert results.table("checks").check.str.contains("Variogram of the rock type").sum() == 1
