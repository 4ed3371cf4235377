"""A file that is cut off or damaged gets our own error, quickly and in little memory."""

import tracemalloc
from io import BytesIO, StringIO

import numpy as np
import pytest
from files import blocks
from formats import CLEAN, ESRI, GSLIB, MESHES, SURFER, SURPAC, dm_file

import orecast
from orecast.io.formats.omf import write_omf
from orecast.io.reader import read_table
from orecast.io.shapes import read_surface

pytestmark = pytest.mark.filterwarnings("ignore")
TEXTS = {"csv": CLEAN, "gslib": GSLIB, "surpac": SURPAC, "esri": ESRI, "surfer": SURFER}


def whole(kind, folder):
    model, out = blocks()[:4], BytesIO()
    if kind in TEXTS or isinstance(kind, int):
        return TEXTS[kind].encode() if kind in TEXTS else MESHES[kind]
    if kind == "dm":
        return dm_file({"BHID": ["a", "b"], "X": [1, 2], "Y": [1, 2], "Z": [3, 4]}, 8)
    if kind == "dxf":
        drawing, text = pytest.importorskip("ezdxf").new("R12"), StringIO()
        drawing.modelspace().add_line((0, 0, 1), (5, 5, 2))
        drawing.write(text)
        return text.getvalue().encode()
    pytest.importorskip("python_calamine")
    if kind == "omf":
        write_omf(
            orecast.Grid((0, 0, 0), (1, 1, 1), (2, 1, 1)), {"a": np.ones(2)}, folder / "f.omf", ""
        )
        return (folder / "f.omf").read_bytes()
    model.to_excel(out, engine="xlsxwriter") if kind == "xlsx" else model.to_parquet(out)
    return out.getvalue()


@pytest.mark.parametrize("kind", [*TEXTS, 0, 1, 2, 3, "dm", "dxf", "omf", "xlsx", "parquet"])
def test_cut_or_damaged(kind, tmp_path):
    content, random, path = whole(kind, tmp_path), np.random.default_rng(0), tmp_path / "damaged"
    path.write_bytes(content)
    assert len(read_table(path))
    tracemalloc.start()
    try:
        for trial in range(45):
            at = random.integers(len(content))
            new = [None, random.bytes(4), b"99999999999"][trial % 3]
            path.write_bytes(content[:at] + (new + content[at + 4 :] if new else b""))
            try:
                read_surface(read_table(path, surface=True), "ground")
            except orecast.InputError as error:
                assert "damaged" in str(error)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()
