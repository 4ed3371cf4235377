"""From what is recovered and spent to cash and tax."""

import numpy as np

from orecast.core.arrays import Floats
from orecast.economics.settings import Economics
from orecast.risk.outcome import OUTLAYS

_DEPRECIATED = [OUTLAYS.index(name) for name in ("development", "capital", "sustaining capital")]
SELLING, ROYALTY, PROCESSING = map(OUTLAYS.index, ("selling cost", "royalty", "processing cost"))


def accounts(
    economics: Economics,
    recovered: Floats,
    processing: Floats,
    prices: Floats,
    outlays: Floats,
    life: int,
) -> dict[str, Floats]:
    """The fields of an `Outcome` that are about money. Those `outlays` that follow from the other
    arguments are filled in."""
    product, outlays = recovered.sum(axis=0), outlays.copy()
    revenue, selling, royalty = (each.T * product for each in economics.sales(prices.T))
    for kind, parts in ((SELLING, selling), (ROYALTY, royalty), (PROCESSING, processing)):
        outlays[kind] = parts.sum(axis=0)
    cash = revenue.sum(axis=0) - outlays.sum(axis=0)
    depreciation, tax = np.zeros((2, len(cash)))
    if economics.tax:
        capital = outlays[_DEPRECIATED].sum(axis=0)
        depreciation = economics.tax.depreciation(capital, life)
        tax = economics.tax.due(cash + capital - depreciation)
    return {
        "recovered": recovered,
        "processing": processing,
        "prices": prices,
        "product": product,
        "revenue": revenue,
        "outlays": outlays,
        "cash": cash,
        "discounted": cash * economics.discount(len(cash)),
        "depreciation": depreciation,
        "tax": tax,
    }
