"""The pits of the realizations, and the chance that each block is in one."""

import numpy as np
import pandas as pd

from orecast.core.statistics import bands
from orecast.core.threads import thread_map
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.geology.orebody import Orebody
from orecast.pipeline.stage import Shown
from orecast.pipeline.workers import Workers
from orecast.pit.shells.each_realization import pits_of
from orecast.pit.slopes.walls import Walls


def pits_of_realizations(
    orebody: Orebody,
    walls: Walls,
    economics: Economics,
    probabilities: list[float],
    workers: Workers,
) -> Shown:
    """With the pit at each of the `probabilities`, and its value in every realization."""
    assert orebody.realizations is not None
    shown = Shown()
    planning, count = orebody.realizations, np.zeros(walls.grid.size, np.int32)
    rows: list[tuple[int, float, float]] = []
    for pit, tonnes, value in pits_of(planning, walls, economics, workers):
        if workers.stop.is_set():
            raise KeyboardInterrupt
        count += pit
        rows.append((len(rows) + 1, tonnes, value))
    shown.tables["realization_pits"] = pd.DataFrame(
        rows, columns=["realization", "tonnes", "value"]
    )
    shown.blocks["pit_probability"] = (count / len(planning)).astype(np.float32)
    etype = Valuation(economics, orebody.etype).values()
    shown.summary["pit"] = {
        "etype_tonnes": float(orebody.etype.tonnes[walls.best_pit(etype)].sum())
    }
    # A block is in every pit that holds a block below it, so these are pits too.
    chances = np.array(sorted(probabilities))
    pits = count >= chances[:, None] * len(planning) - 1e-9
    cells = np.flatnonzero(pits.any(axis=0))
    within, holds = planning.take(cells), [np.flatnonzero(pit[cells]) for pit in pits]

    def values_in(realization: int) -> list[float]:
        return list(map(Valuation(economics, within[realization]).pit_value, holds))

    values = np.array(thread_map(values_in, range(len(within))))
    sizes = {"probability": chances, "tonnes": [orebody.etype.tonnes[pit].sum() for pit in pits]}
    shown.tables["probability_pits"] = pd.DataFrame(
        sizes | {f"value_{name}": each for name, each in bands(values).items()}
    )
    return shown
