"""How fast a column may be drawn, by its age."""

import numpy as np

from orecast.cave.settings import CaveSettings
from orecast.core.arrays import Floats


def draw_rates(settings: CaveSettings, lengths: Floats) -> tuple[Floats, Floats]:
    """By (period of the start, period), the least and the most tonnes from a column. `lengths` are
    those of the periods, in the units of age.

    >>> rules = CaveSettings(footprint=30, draw={"min": 30, "max": 100}, ramp_up=[0.2, 0.6])
    >>> [each[1].tolist() for each in draw_rates(rules, np.ones(4))]
    [[0.0, 20.0, 30.0, 30.0], [0.0, 20.0, 60.0, 100.0]]
    """
    least, most = settings.draw.by_period(len(lengths))
    times = np.append(0, lengths.cumsum())
    forgone = np.append(0, np.cumsum(1 - np.array(settings.ramp_up)))
    by_age = np.interp(times - times[:-1, None], np.arange(len(forgone)), forgone)
    most = np.triu(most * (1 - np.diff(by_age) / lengths).round(12))
    return np.minimum(least.clip(0), most), most
