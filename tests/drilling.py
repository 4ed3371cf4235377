"""Raw holes through a made-up deposit, and studies on them."""

import numpy as np
import pandas as pd
from random_studies import changed

from orecast.study.run import run

BOX = {"corner": [0, 0, 0], "block_size": [20, 20, 10], "count": [6, 6, 6], "density": 2.5}


def drill(columns, spacing=20, size=120, depth=60, step=2.0):
    """Vertical holes from the elevation `depth`. `columns` gives the intervals' at x, y, z."""
    east, north = (
        each.ravel() for each in np.meshgrid(*[np.arange(spacing / 2, size, spacing)] * 2)
    )
    collars = pd.DataFrame({"x": east, "y": north, "z": float(depth), "depth": float(depth)})
    collars.insert(0, "hole", [f"H{at}" for at in range(len(east))])
    rows = collars.merge(pd.DataFrame({"from": np.arange(0, depth, step)}), "cross")
    rows["to"] = rows["from"] + step
    found = columns(
        rows.x.to_numpy(), rows.y.to_numpy(), depth - rows["from"].to_numpy() - step / 2
    )
    return {"collars": collars, "assays": rows[["hole", "from", "to"]].assign(**found)}


def noise(like, spread=0.1):
    return np.random.default_rng(0).uniform(1 - spread, 1 + spread, len(like))


def drilled_study(tables, **settings):
    """In `settings`, "__" stands for the dot of a key."""
    study = {
        "drillholes": dict(tables),
        "grades": {"zn": {"unit": "%"}},
        "grid": BOX,
        "kriging": {},
    }
    return changed(study, {key.replace("__", "."): value for key, value in settings.items()})


def modelled(folder, tables, **settings):
    return run(drilled_study(tables, **settings), folder / "out")


def metal(results, column="zn_kriged"):
    """In tonnes."""
    return results.blocks.tonnes @ results.blocks[column].fillna(0) / 100
