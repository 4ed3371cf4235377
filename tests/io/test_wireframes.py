from pathlib import Path

import numpy as np
import pytest
from wireframes import box, indexed, write

from orecast.core.errors import InputError
from orecast.core.geometry.solid import Solid
from orecast.io.reader import read_table
from orecast.io.shapes import read_solid, read_surface

FILES = ["a.stl", "a.obj", "a.ply", "a.dxf", "a.omf", "a.dtm", "atr.csv"]
UTM = np.array([5e5, 7e6, 0])
POINTS = np.random.default_rng(0).uniform(-2, 14, (4000, 3))


def table(path, faces):
    return read_table(Path(write(path, faces)), surface=True)


def within(low, high):
    return ((low < POINTS) & (high > POINTS)).all(axis=1)


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_its_solid_and_keeps_a_surfaces_ridge(tmp_path, name):
    solid = read_solid(table(tmp_path / name, box((1, 2, 3), (11, 7, 5)) + UTM), "key")
    assert solid.volume == pytest.approx(100)
    assert (solid.contains(POINTS + UTM) == within((1, 2, 3), (11, 7, 5))).all()
    # Triangulated anew, this long ridge would be cut by the short diagonal, at zero.
    ridge = np.array([[(-50, 0, 9), (50, 0, 9), (0, side, 0)] for side in (5, -5)], float)
    surface = read_surface(table(tmp_path / name, ridge + UTM), "key")
    assert surface.at(UTM + np.array([[0, 0, 0], [0, 2.5, 0]])) == pytest.approx([9, 4.5])


def test_the_winding_number_of_an_open_mesh_is_its_solid_angle():
    faces = np.delete(box((0, 0, 0), (10, 10, 10)), [2, 3, 7], axis=0)
    a, b, c = np.moveaxis(faces - POINTS[:, None, None], 2, 0)
    a, b, c = (each / np.linalg.norm(each, axis=2, keepdims=True) for each in (a, b, c))
    angles = np.arctan2((a * np.cross(b, c)).sum(2), 1 + (a * b + b * c + c * a).sum(2))
    found = Solid(*indexed(faces)).winding(POINTS)
    assert found == pytest.approx(angles.sum(axis=1) / (2 * np.pi), abs=1e-4)


def test_flaws_do_no_harm_and_a_void_stays():
    whole, other = box((0, 0, 0), (10, 10, 10)), box((8, 7, 6), (13, 13, 13))
    inside, turned = within(0, 10), whole.copy()
    turned[[0, 3, 4, 9]] = turned[[0, 3, 4, 9], ::-1]
    for faces, expected in (
        (whole[:, ::-1], inside),
        (turned, inside),
        (whole[1:], inside),
        (np.vstack([whole, whole[:5]]), inside),
        (np.vstack([whole, whole[:, ::-1]]), inside),
        (np.vstack([whole, other]), inside | within((8, 7, 6), 13)),
        (np.vstack([whole, other[:, ::-1]]), inside | within((8, 7, 6), 13)),
        (np.vstack([whole, box((10, 0, 0), (12, 10, 10))]), within(0, (12, 10, 10))),
        (np.vstack([whole, box((2, 2, 2), (6, 6, 6))[:, ::-1]]), inside & ~within(2, 6)),
    ):
        assert np.mean(Solid.mended(*indexed(faces)).contains(POINTS) != expected) < 0.003


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.stl", "solid a\nendsolid a\n", "no vertices"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\n", "has no triangles"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4\n", "triangle 1 has a corner that is not"),
        ("a.obj", "v 0 0 0\nv 1 0\n", "line 2"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 1\nf 1 2 3\n", "encloses no volume.*above"),
        ("atr.csv", "PID1,PID2,PID3\n1,2,3\n", "Put its points beside it, in apt.csv"),
    ],
)
def test_a_broken_mesh_is_refused(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=words):
        read_solid(read_table(tmp_path / name, surface=True), "key")


@pytest.mark.parametrize("name", ["a.stl", "a.obj", "a.dtm"])
def test_a_text_mesh_may_be_wide_and_end_its_lines_any_way(tmp_path, name):
    path = Path(write(tmp_path / name, box((0, 0, 0), (2, 3, 4))))
    path.write_bytes(path.read_text().replace("\n", " \r").encode("utf-16"))
    assert read_solid(read_table(path), "key").volume == pytest.approx(24)
