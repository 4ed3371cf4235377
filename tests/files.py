"""Small block models and drillholes, written as users' files."""

import pandas as pd

from orecast.core.grid import Grid
from orecast.core.messages import Messages, listening
from orecast.study.file import load_study
from orecast.study.inputs import Inputs

GRID = Grid((500_000, 7_000_000, 100), (10, 10, 5), (4, 4, 3))
GIVEN = {"grid.corner": GRID.corner, "grid.block_size": GRID.block_size, "grid.count": GRID.count}


def blocks(grid=GRID):
    """48 blocks of 1,250 t at 1%."""
    return pd.DataFrame(grid.centroids(), columns=list("xyz")).assign(cu=1.0)


def holes(dip=-90):
    """Nine holes of 10 m from ground at 115, each with five assays of 1%."""
    places = [
        (f"H{3 * i + j}", 500_005 + 15 * i, 7_000_005 + 15 * j, 115)
        for i in range(3)
        for j in range(3)
    ]
    collars = pd.DataFrame(places, columns=["hole", *"xyz"])
    assays = collars[["hole"]].merge(pd.DataFrame({"from": range(0, 10, 2)}), "cross")
    return {
        "collars": collars,
        "surveys": collars[["hole"]].assign(depth=0, azimuth=90.0, dip=dip),
        "assays": assays.assign(to=assays["from"] + 2, cu=1.0),
    }


def save(folder, name, content, **options):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False, **options)
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(folder / name)


def study_of(folder, data, settings=None):
    """On a block model or its file, or on a mapping of drillhole tables."""
    study = {"grades": {"cu": {"unit": "%"}}, "grid": {"density": 2.5}}
    if isinstance(data, dict):
        study["drillholes"] = {
            kind: save(folder, f"{kind}.csv", each) for kind, each in data.items()
        }
        settings = GIVEN | (settings or {})
    else:
        study["blocks"] = {"file": data if isinstance(data, str) else save(folder, "m.csv", data)}
    return study, settings


def read(folder, data, settings=None):
    """What is read, with all its warnings as one text."""
    with listening(heard := Messages(), alone=True):
        geology = Inputs(load_study(*study_of(folder, data, settings))).geology
    geology.warnings = "\n".join(text for level, text in heard.heard if level == "warning")
    return geology


PIT = {
    "economics.mining_cost": 2,
    "economics.discount_rate": 0,
    "products.cu": {"price": 5000, "per": "t"},
    "destinations.mill": {"cost": 20, "recovery": {"cu": 1}},
    "pit.slope": 45,
}
