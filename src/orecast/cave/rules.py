"""The rules of drawing, checked from their definitions, for any plan."""

from collections.abc import Iterator

import numpy as np

from orecast.cave.columns import wide_enough
from orecast.cave.rates import draw_rates
from orecast.cave.settings import CaveSettings
from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.settings import per_period
from orecast.risk.verify import outside


def draw_breaches(
    settings: CaveSettings, lengths: Floats, place: Ints, tonnes: Floats, start: Ints, shut: Mask
) -> Iterator[str]:
    """A sentence for each rule that is broken in a period. `tonnes` are by (column, period), and a
    `start` is from 1, or 0 for never. A column that is not `shut` goes on past the last period."""
    periods, slack = len(lengths), 1e-5 * tonnes.sum(axis=1).max(initial=0)
    started = (np.arange(periods) >= start[:, None] - 1) & (start[:, None] > 0)
    to_come = tonnes[:, ::-1].cumsum(axis=1)[:, ::-1]
    active = started & ((to_come > 1e-2 * slack) | ~shut[:, None])
    goes_on = started & ((to_come - tonnes > 1e-2 * slack) | ~shut[:, None])
    least, most = (each[start - 1] for each in draw_rates(settings, lengths))
    full = settings.draw.by_period(periods)[1]
    column, other = np.nonzero(np.abs(place[:, None] - place).sum(axis=2) == 1)
    allowed, uneven = per_period(settings.max_draw_difference, periods, np.inf), 0 * started
    np.add.at(uneven, column, goes_on[other] & (tonnes[column] - tonnes[other] > allowed + slack))
    on_map = np.zeros((periods, *place.max(axis=0, initial=0) + 1), bool)
    on_map[:, *place.T] = started.T
    is_wide = np.array([wide_enough(each, settings.span)[*place.T] for each in on_map]).T
    for wrong, what in (
        (~started & (tonnes > 0), "drawn before their start"),
        (tonnes > full + slack, "drawn faster than cave.draw.max"),
        (started & (tonnes > most + slack) & (most < full), "drawn faster than cave.ramp_up"),
        (goes_on & (tonnes < least - slack), "drawn more slowly than cave.draw.min"),
        (uneven > 0, "drawn faster than a neighbour by over cave.max_draw_difference"),
        (started & ~is_wide, "in a part of the cave that is narrower than cave.min_span"),
    ):
        for at in np.flatnonzero(wrong.any(axis=0)):
            yield f"{wrong[:, at].sum()} of the columns are {what} in period {at + 1}"
    area, most_area = active.sum(axis=0) * settings.footprint**2, settings.max_active_area
    yield from outside("the area active", area, 0, per_period(most_area, periods, np.inf))
    new = np.bincount(start, minlength=periods + 1)[1:]
    yield from outside("the number of new columns", new, *settings.new_columns.by_period(periods))
