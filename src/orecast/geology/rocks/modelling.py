"""From flagged samples to lenses, the nearest-neighbour model, and each block's rock types."""

from dataclasses import replace
from typing import Literal

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.core.messages import assume
from orecast.geology.deposit import Deposit
from orecast.geology.nearest import nearest, places_in, polygon_weights
from orecast.geology.rocks.logs import RockModel
from orecast.geology.rocks.shares import Shares
from orecast.geology.unfolding import FEWEST_INTERCEPTS, Lens
from orecast.geology.variograms.fitting import Fit
from orecast.geology.variograms.model import dip_of

MOST_KRIGED = 1.5e6
"""Blocks get 27 points for their logged rock types if that makes no more than this, and else 8."""


def with_lenses(
    deposit: Deposit, follow: str | Literal[False] | None
) -> tuple[Deposit, str | Literal[False]]:
    """With the planes of any lenses, and unfolded along one if that is asked for or helps. Also
    returns the name of that one."""
    ground, names = deposit.ground, deposit.rock_names
    if ground.unfolding:
        return replace(
            deposit, planes=dict.fromkeys(range(len(names)), ground.unfolding.frame)
        ), False
    if deposit.samples.rock is None:
        return deposit, False
    samples = replace(deposit.merged, points=ground.levelled(deposit.merged.points))
    grade, lenses, means = np.nan_to_num(samples.grades[deposit.grades[0]]), dict[int, Lens](), {}
    for code, name in enumerate(names):
        inside = np.asarray(samples.rock.codes == code)
        means[code] = grade[inside].mean() if inside.any() else -np.inf
        if name == follow or samples.lengths @ inside < 0.5 * samples.lengths.sum():
            lens = Lens.of(samples, inside)
            lenses |= {code: lens} if lens and (name == follow or lens.is_tabular) else {}
    deposit = replace(deposit, planes={code: lens.frame for code, lens in lenses.items()})
    code = names.index(follow) if follow else max(means, key=means.__getitem__)
    if follow and code not in lenses:
        raise InputError(
            f'rock_types.follow: fewer than {FEWEST_INTERCEPTS} holes pass through "{follow}". '
            "Give its surface in formation.follow instead."
        )
    if follow is False or code not in lenses:
        return deposit, False
    unfolding, helps = lenses[code].unfolding()
    if not (follow or helps):
        return deposit, False
    dip, towards = dip_of(unfolding.frame[2])
    assume(
        f"The axes of all variograms bend with the lens of {names[code]}, which dips {dip:.0f} "
        f"degrees towards {towards:.0f}. rock_types.follow = false keeps them straight."
    )
    return replace(deposit, ground=replace(ground, unfolding=unfolding)), str(names[code])


def with_rock_model(deposit: Deposit) -> tuple[Deposit, dict[int, Fit]]:
    """With the logs in pieces and their variograms, if any rock types are logged."""
    if not deposit.logged:
        return deposit, {}
    model = RockModel.of(deposit.merged.take(_is_logged(deposit)), deposit.logged)
    model = replace(model, points=deposit.ground.flatten(model.points))
    fits = model.fits(deposit.planes)
    variograms = {**deposit.logged, **{code: fit.model for code, fit in fits.items()}}
    return replace(deposit, rock_model=replace(model, variograms=variograms)), fits


def _is_logged(deposit: Deposit) -> Mask:
    return np.isin(deposit.merged.rock.codes, list(deposit.logged))


def _enough(samples: int) -> int:
    return int(np.clip(40 * samples, 40_000, 400_000))


def with_nearest_neighbours(deposit: Deposit) -> Deposit:
    """With the nearest-neighbour model's volumes, means and weights, and the shares of the blocks,
    in which logged rock types are given those volumes."""
    ground, shares, merged = deposit.ground, deposit.shares, deposit.merged
    levelled, volumes = replace(merged, points=ground.levelled(merged.points)), deposit.volumes
    totals, places = volumes.sum(axis=1, dtype=float), dict[int, Floats]()
    if model := deposit.rock_model:
        solid = volumes[: len(deposit.solids.regions) if deposit.solids else 0].sum(axis=0)
        free = np.maximum(ground.formation - solid, 0)
        cells, logged = np.flatnonzero(free > 1e-4), levelled.take(_is_logged(deposit))
        spread = places_in(ground, cells, _enough(len(logged)))
        spread = spread[deposit.solids.codes(spread) < 0] if deposit.solids else spread
        codes = np.asarray(logged.rock.codes)[nearest(logged, ground.levelled(spread))[1]]
        wanted = np.bincount(codes, minlength=len(totals)) / max(len(codes), 1)
        for code in deposit.logged:
            places[code], totals[code] = spread[codes == code], wanted[code] * free.sum()
        some = ground.flatten(spread[:: len(spread) // 150_000 + 1])
        model = model.matched(model.chances(some), np.ones(len(some)), wanted)
        deposit = replace(deposit, rock_model=model)
        shares = _with_logged_rocks(deposit, shares, cells)
    variables = {}
    for code, (rock, given) in enumerate(deposit.variables.items()):
        members = deposit.members(code)
        if code not in places:
            cells = np.flatnonzero(volumes[code])
            count = _enough(len(members)) * min(len(cells) / (totals[code] or 1), 5)
            spread = places_in(ground, cells, int(count))
            places[code] = spread[deposit.fixed_codes(spread) == code]
        variables[rock], found = dict(given), {}
        for name, variable in given.items():
            own = members[~np.isnan(merged.grades[name][members])]
            values, mean, weights = merged.grades[name][own], variable.fallback or 0.0, None
            if len(own) and not variable.falls_back(len(own)):
                if (key := own.tobytes()) not in found:
                    apart, at = nearest(levelled.take(own), ground.levelled(places[code]))
                    found[key] = at, polygon_weights(merged.take(own), apart, at)
                at, weights = found[key]
                mean = float(values[at].mean() if len(at) else weights @ values)
            weights = None if variable.cell_size else weights
            variables[rock][name] = replace(variable, weights=weights, nearest_mean=mean)
    return replace(deposit, variables=variables, found_shares=shares, nearest_volumes=totals)


def _with_logged_rocks(deposit: Deposit, fixed: Shares, cells: Ints) -> Shares:
    """Solids keep their shares, which are known more finely, and the logs divide the rest."""
    grid, logged = deposit.ground.grid, np.array(list(deposit.logged))
    side = 3 if 27 * len(cells) <= MOST_KRIGED else 2
    parts = (side, side, 1 if grid.is_flat else side)
    found = fixed.measured(deposit.ground, cells, parts, deposit.chances, wander=True)
    if solids := len(deposit.solids.regions) if deposit.solids else 0:
        share = found.share[np.ix_(logged, cells)] + np.float32(1e-9)
        found.share[:solids] = fixed.share[:solids]
        free = np.maximum(1 - fixed.share[:solids, cells].sum(axis=0), 0)
        found.share[np.ix_(logged, cells)] = (free * share / share.sum(axis=0)).round(5)
    return found
