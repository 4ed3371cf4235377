"""Rock types on the nodes, as truncated Gaussian fields with local proportions."""

import numpy as np
from scipy.special import ndtri

from orecast.core.arrays import Floats, Ints
from orecast.core.samples import Samples
from orecast.geology.deposit import Deposit
from orecast.geology.gaussian import Factor
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.fields import Field
from orecast.geology.simulation.nodes import Nodes
from orecast.geology.variograms.model import Variogram

SURE = 1e-3
_SETTINGS = SimulationSettings(neighbours=40)


class NodeRocks:
    """Each node takes a rock type with just the chance that kriging gives it there. The mean of the
    realizations is then the kriged share, however rare the rock."""

    def __init__(self, deposit: Deposit, nodes: Nodes) -> None:
        ground, shares = deposit.ground, deposit.shares
        likeliest = np.where(shares.share.any(axis=0), shares.share.argmax(axis=0), -1)
        self.certain = np.full(nodes.grid.size, -1, np.int8)
        """The rock type of each node, or the commonest where it is in doubt."""
        blocks = np.repeat(likeliest.astype(np.int8), np.diff(nodes.averaging.indptr))
        self.certain[nodes.averaging.indices] = blocks
        mixed, places = nodes.within(ground, shares.mixed)
        chances = deposit.chances(places)
        self.certain[mixed] = np.where(chances.any(axis=0), chances.argmax(axis=0), -1)
        in_doubt = (chances.max(axis=0, initial=0) < 1 - SURE) & chances.any(axis=0)
        self._nodes, chances = mixed[in_doubt], chances[:, in_doubt]
        self._steps: list[tuple[int, Field, Floats]] = []
        if deposit.rock_model and len(self._nodes):
            *order, last = sorted(deposit.logged, key=lambda code: chances[code].sum())
            self.certain[self._nodes] = last
            points, left = ground.grid.to_world(deposit.rock_model.points, -1), chances.sum(axis=0)
            wanted = np.zeros(nodes.grid.size, bool)
            wanted[self._nodes] = True
            for code in order:
                model = _latent(deposit.rock_model.variograms[code].turned(ground.grid.rotation))
                limit = ndtri((chances[code] / np.maximum(left, 1e-12)).clip(0, 1))
                self._steps.append(
                    (
                        code,
                        Field(nodes.grid, wanted, Samples(points, {}), Factor(model), _SETTINGS),
                        limit,
                    )
                )
                left = left - chances[code]

    def draw(self, count: int, random: np.random.Generator) -> Ints:
        """By (node, realization). The rarest type takes its nodes first."""
        codes = np.repeat(self.certain[:, None], count if self._steps else 1, axis=1)
        for code, field, limit in self._steps[::-1]:
            takes = field.errors(count, random)[self._nodes] < limit[:, None]
            codes[self._nodes] = np.where(takes, code, codes[self._nodes])
        return codes


def _latent(indicator: Variogram) -> Variogram:
    """The smooth field whose truncation has about this variogram. Its nugget is only the doubt in
    the samples."""
    structures = [
        each.model_copy(
            update={"model": "gaussian", "ranges": [0.8 * length for length in each.ranges]}
        )
        for each in indicator.scaled().structures
    ]
    return Variogram(nugget=0.1, structures=structures)
