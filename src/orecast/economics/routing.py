"""The one rule that routes ore. Optimisers, the evaluator and the verifier all ask it."""

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.economics.valuation import Valuation

NOTHING, ANYTHING = 1e30, -1e30
"""Margin cut-offs that no block clears, and that every block which a plant accepts clears."""
HAIR = 1e-6
"""Margins that differ by less than this share are level, so that rounding never decides."""


class Routing:
    """A block goes to the open plant at which its margin a tonne most exceeds the cut-off there.
    If it exceeds none, the block goes to the dump. Its grades are those that ore control sees.

    `prices` are those of the period in which the blocks are mined: by product, or by (block,
    product). `is_open` is by (plant, 1) or by (plant, block).
    """

    def __init__(self, blocks: Valuation, prices: Floats, is_open: Mask | bool = True) -> None:
        margin = blocks.seen.margin(prices) - HAIR * np.abs(blocks.processing_cost)
        self.worth = np.divide(
            margin,
            blocks.feed,
            out=np.full(margin.shape, -np.inf),
            where=is_open & (blocks.feed > 0),
        )
        """By (plant, block), the margin a tonne fed; -inf where the plant is closed or refuses."""

    def destinations(self, margin_cutoff: Floats | float = 0.0) -> Ints:
        """For each block 0, the dump, or 1 + its plant. Cut-offs are by (plant, 1) or by (plant,
        block)."""
        best, destination = np.zeros(self.worth.shape[1]), np.zeros(self.worth.shape[1], int)
        for plant, excess in enumerate(self.worth - margin_cutoff):
            destination = np.where(excess > best * (1 + HAIR), plant + 1, destination)
            best = np.maximum(best, excess)
        return destination


def stock_worth(blocks: Valuation) -> Floats:
    """By (stockpile, block), the best long-term margin a tonne at the plants that it feeds, as ore
    control sees it; -inf where the stockpile does not take the block."""
    economics = blocks.economics
    worth = Routing(blocks, economics.long_term_prices).worth
    best = np.where(economics.feeds[:, :, None], worth, -np.inf).max(axis=1)
    return np.where(blocks.stockable, best, -np.inf)
