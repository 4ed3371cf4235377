"""The class of each block: by the spacing of the holes, by simulated confidence, or as given."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.model import CLASS, CLASSES, NOT_ORE, BlockModel, Realizations
from orecast.geology.checks.spacing import hole_spacing
from orecast.geology.deposit import Deposit
from orecast.geology.orebody import BlockColumns, Orebody
from orecast.geology.resources.settings import Classification, ClassRule
from orecast.pipeline.stage import Shown, Staged, stage

FEWEST_REALIZATIONS = 20


@stage("classification")
def classify_blocks(
    orebody: Orebody, deposit: Deposit | None, given: Any, settings: Classification, grade: str
) -> Staged[BlockColumns]:
    """Give each block the first class whose rule it meets. `given` is the user's own column."""
    model, shown, rules = orebody.estimate, Shown(), settings.rules
    cells = np.flatnonzero(model.tonnes > 0)
    if deposit and given is None:  # ground that can hold no grade is no resource
        cells = np.flatnonzero(deposit.volumes.any(axis=0))
    meets = {name: np.ones(len(cells), bool) for name in rules}
    if deposit and (most := max(each.spacing or 0 for each in rules.values())):
        samples = deposit.merged.take(~np.isnan(deposit.merged.grades[grade]))
        spacing = hole_spacing(samples, model.grid.centroids(cells), most)
        shown.blocks["hole_spacing"] = np.full(len(model), np.nan, np.float32)
        shown.blocks["hole_spacing"][cells] = np.where(
            spacing <= most * (1 + 1e-9), spacing, np.nan
        )
    codes = None if given is None else given_classes(given, settings)[cells]
    for name, rule in rules.items():
        if codes is not None:
            meets[name] &= codes <= CLASSES.index(name)
        if rule.spacing:
            meets[name] &= spacing <= rule.spacing * (1 + 1e-9)
        if rule.within and orebody.realizations:
            meets[name] &= _is_confident(orebody.realizations, grade, rule)[cells]
    found = np.full(len(model), len(CLASSES) - 1, np.int8)
    for name in reversed(rules):
        found[cells[meets[name]]] = CLASSES.index(name)
    shown.blocks[CLASS] = pd.Categorical.from_codes(found, CLASSES)
    columns = {CLASS: shown.blocks[CLASS]}
    columns |= {f"class {name}": found == code for code, name in enumerate(CLASSES)}
    if settings.ore:
        columns[NOT_ORE] = ~np.isin(found, [CLASSES.index(name) for name in settings.ore])
        assume(f"Only {' and '.join(settings.ore)} blocks can be ore. The others count as barren.")
    return Staged(BlockColumns(columns), shown)


def given_classes(given: Any, settings: Classification) -> Ints:
    """The place among the `CLASSES` of each value of the user's column."""

    def plain(code: object) -> str:
        return str(code).strip().casefold().removesuffix(".0")

    known: dict[str, int] = {}
    for code, (name, rule) in sorted(
        enumerate(settings.rules.items()), key=lambda each: bool(each[1][1].codes)
    ):
        known |= dict.fromkeys(map(plain, rule.codes or [name, name[:3], name[:4], code + 1]), code)
    values = list(map(str, given.categories))
    if not known.keys() & set(map(plain, values)):
        raise InputError(
            f"classification.column holds {', '.join(values[:8]) or 'nothing'}, and none is a "
            "known "
            'class. List them, as in classification.indicated = { codes = ["IND", 20] }.'
        )
    if others := [each for each in values if plain(each) not in {*known, CLASSES[-1]}]:
        warn(
            f"classification.column: {', '.join(others[:8])} are no known classes, and stay "
            "unclassified. List any that are in classification.indicated.codes, and the like."
        )
    codes = [known.get(plain(each), len(CLASSES) - 1) for each in values]
    read = [f"{each} is {CLASSES[code]}" for each, code in zip(values, codes, strict=True)]
    assume(f"In classification.column, {', '.join(read[:12])}.")
    return np.array([*codes, len(CLASSES) - 1])[given.codes]


def _is_confident(realizations: Realizations, grade: str, rule: ClassRule) -> Mask:
    base = realizations.base
    if len(realizations) < FEWEST_REALIZATIONS:
        warn(f"Classes by confidence are rough on fewer than {FEWEST_REALIZATIONS} realizations.")
    sides = _panel(base, rule.tonnes)

    def panels(model: BlockModel) -> Floats:
        tonnes, metal = (
            uniform_filter(np.reshape(each, base.grid.shape).astype(float), sides, mode="constant")
            for each in (model.tonnes, model.tonnes * np.fmax(model[grade], 0))
        )
        return (metal / np.maximum(tonnes, 1e-9 * tonnes.max())).ravel()

    mean = sum(map(panels, realizations)) / len(realizations)
    inside = sum(np.abs(panels(each) - mean) <= (rule.within or 0) * mean for each in realizations)
    return np.asarray(
        (inside >= rule.confidence * len(realizations) - 1e-9) & (mean > 1e-9 * np.max(mean))
    )


def _panel(model: BlockModel, tonnes: float | None) -> list[int]:
    """The blocks along z, y and x of the box around a block that is nearest to a cube of a mass."""
    grid, sides = model.grid, np.ones(3, int)
    block = float(np.median(model.tonnes[model.tonnes > 0]))
    while tonnes and (grows := sides + 2 <= 2 * np.array(grid.count) - 1).any():
        wider = sides + 2 * (
            np.arange(3) == np.where(grows, sides * grid.block_size, np.inf).argmin()
        )
        if block**2 * sides.prod() * wider.prod() > tonnes**2:
            break
        sides = wider
    if tonnes:
        assume(
            f"Panels for {tonnes:,.0f} are {' x '.join(map(str, sides))} blocks, of "
            f"{block * sides.prod():,.0f}."
        )
    return sides[::-1].tolist()
