"""Rock types from the logs: the chance of each at any place, by indicator kriging."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.samples import Samples
from orecast.geology.declustering import cell_weights, sparse_spacing
from orecast.geology.kriging.points import Kriging
from orecast.geology.kriging.search import Search
from orecast.geology.variograms.fitting import CANDIDATES, Fit, Fitter
from orecast.geology.variograms.model import Variogram
from orecast.geology.variograms.pairs import Transitions

MOST_PIECES = 250_000
MOST_ODDS = 20.0
_ROUGH = [each for each in CANDIDATES if "gaussian" not in each]
"""No indicator is smooth at the origin."""
_SEARCH = Search(min_samples=1, max_samples=20, passes=[1e6])


@dataclass(frozen=True)
class RockModel:
    """The logs in even pieces, in flattened coordinates."""

    points: Floats
    holes: Ints | None
    fractions: Floats
    """By (rock type, piece), how much of the piece it is."""
    variograms: Mapping[int, Variogram]
    """By the code of each rock type that is logged."""
    odds: Floats
    """By rock type, the factor on its kriged chance that gives it its declustered volume."""

    @classmethod
    def of(cls, samples: Samples, variograms: Mapping[int, Variogram]) -> "RockModel":
        """From samples that all have a rock type.

        Kriging draws a contact midway between two samples, so composites of unequal length would
        thicken a thin vein. Pieces of one length, with their fractions, keep its volume.
        """
        codes, count = np.asarray(samples.rock.codes), len(samples.rock.categories)
        fractions = 1.0 * (codes == np.arange(count)[:, None])
        if samples.spans is None or samples.holes is None:
            return cls(samples.points, samples.holes, fractions, variograms, np.ones(count))
        lengths, run = samples.lengths, samples.runs()
        layer = np.append(0, np.cumsum((np.diff(run) != 0) | (np.diff(codes) != 0)))
        thickness = np.bincount(layer, lengths)[layer]
        thinnest = min(np.mean(thickness[codes == code]) for code in variograms)
        usual = float(np.median(lengths))
        step = max(np.clip(thinnest / 2, usual / 3, usual), lengths.sum() / MOST_PIECES)
        edges, whole = np.append(0, np.cumsum(lengths)), np.bincount(run, lengths)
        parts = np.maximum(np.rint(whole / step), 1).astype(int)
        ends = np.append(0, np.cumsum(np.repeat(whole / parts, parts)))
        middle = (ends[1:] + ends[:-1]) / 2
        own = np.searchsorted(edges, middle) - 1
        along = (middle - edges[own]) / lengths[own] - 0.5
        summed = [
            np.interp(ends, edges, np.append(0, np.cumsum(row * lengths))) for row in fractions
        ]
        fractions = (np.diff(summed) / np.diff(ends)).round(6)
        points = samples.points[own] + along[:, None] * samples.spans[own]
        return cls(points, samples.holes[own], fractions, variograms, np.ones(count))

    def fits(self, planes: Mapping[int, Floats]) -> dict[int, Fit]:
        """The indicator variograms, fitted where they are not given, starting from the `planes` of
        any lenses. Of two rock types, each is the other's complement, and they share one."""
        if len(self.variograms) == 1:
            return {}
        weights = cell_weights(self.points, np.full(3, sparse_spacing(self.points)))
        shares, likeliest = self.fractions @ weights, self.fractions.argmax(axis=0)
        fits: dict[int, Fit] = {}
        order = sorted(
            self.variograms, key=lambda k: (self.variograms[k] == Variogram(), shares[k])
        )
        for code in order:
            given = self.variograms[code]
            if len(order) == 2 and fits and given == Variogram():
                fits[code] = fits[order[0]]
                continue
            inside = (likeliest == code) | (
                self.fractions[code] >= 0.8 * self.fractions[code].max()
            )
            rare = inside if weights @ inside <= 0.5 or inside.all() else ~inside
            pairs = (
                Transitions.leaving(self.points, rare, weights) if weights @ rare < 0.25 else None
            )
            fitter = Fitter(self.points, weights, self.holes, planes.get(code), pairs)
            if not given.structures and given.nugget is None and self.holes is not None:
                given = given.model_copy(update={"nugget": 0.0})  # a log is no matter of chance
            fits[code] = fitter.fit(1.0 * inside, given, candidates=_ROUGH)
        return {code: fits[code] for code in self.variograms}

    def chances(self, places: Floats) -> Floats:
        """By (rock type, place)."""
        found, (*first, last) = (
            np.zeros((len(self.fractions), len(places)), np.float32),
            self.variograms,
        )
        for code in first if len(first) <= 1 else self.variograms:
            kriging = Kriging(self.points, self.fractions[code], self.variograms[code], _SEARCH)
            found[code] = kriging.at(places).value.clip(0, 1).round(4)
        if len(first) == 1:
            found[last] = 1 - found[first[0]]
        found[last] += found.sum(axis=0) == 0
        return with_odds(found, self.odds)

    def matched(self, chances: Floats, volumes: Floats, wanted: Floats) -> "RockModel":
        """With the odds at which some `chances`, which stand for these volumes, sum to the wanted
        shares. A chance of 0 or 1 stays, and so the holes are still honoured."""
        odds, wanted = np.ones(len(wanted)), wanted / (wanted.sum() or 1) * volumes.sum()
        for _ in range(60):
            short = (wanted + 1e-12) / (with_odds(chances, odds) @ volumes + 1e-12)
            odds = odds * short / (odds * short)[wanted.argmax()]
            odds = odds.clip(1 / MOST_ODDS, MOST_ODDS)
        return replace(self, odds=odds)


def with_odds(chances: Floats, odds: Floats) -> Floats:
    """(Rock type, place) chances with a factor on each type, summing to one again."""
    weighed = chances * odds.astype(np.float32)[:, None]
    return weighed / np.maximum(weighed.sum(axis=0), np.float32(1e-30))
