"""The contents of the ore that stockpiles hold at the start."""

from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.errors import InputError, suggest
from orecast.core.formula import Formula
from orecast.core.messages import warn
from orecast.core.model import NOT_ORE, ROCK, BlockModel
from orecast.core.units import MASS_FRACTION
from orecast.economics.contents import Contents
from orecast.economics.limits import Limit, region_column
from orecast.economics.settings import Economics
from orecast.economics.stockpiles import OpeningStock
from orecast.economics.valuation import Valuation


def _in_stock(contents: Contents) -> Economics:
    """The economics of ore that is already mined."""
    limits = {
        name: each if contents.counts_feed(at) else Limit(sum="0", max=0)
        for at, (name, each) in enumerate(contents.economics.limits.items())
    }
    mined = {"dilution": 0, "mining_recovery": 1, "mining_cost": 0, "depth_cost": 0}
    return contents.economics.model_copy(update=mined | {"limits": limits})


def _as_a_block(key: str, stock: OpeningStock, contents: Contents, like: BlockModel) -> BlockModel:
    columns: dict[str, Any] = dict.fromkeys(contents.grades, np.zeros(1))
    columns |= {name: np.array([level]) for name, level in stock.grades.items()}
    columns |= dict.fromkeys(
        [NOT_ORE, *map(region_column, contents.economics.limits)], np.zeros(1, bool)
    )
    for name, values in like.columns.items():
        if hasattr(values, "categories") and (name != ROCK or stock.rock_type):
            word = stock.rock_type if name == ROCK else None
            if word and word not in values.categories:
                raise InputError(
                    f'{key}.rock_type: there is no "{word}". {suggest(word, values.categories)}'
                )
            columns[name] = pd.Categorical([word], values.categories)
    return BlockModel(like.grid, np.array([stock.tonnes]), columns, np.zeros(1, int))


def opening_stock(contents: Contents, like: BlockModel) -> Floats:
    """By (stockpile, content). `like` is the mine's model, whose columns the stock stands in
    for."""
    piles, own = contents.economics.stockpiles, Contents(_in_stock(contents), contents.grades)
    found = np.zeros((len(piles), contents.count))
    for at, (name, pile) in enumerate(piles.items()):
        if pile.opening:
            block = _as_a_block(key := f"stockpiles.{name}.opening", pile.opening, contents, like)
            try:
                found[at] = own.of(Valuation(own.economics, block))[0][:, 0]
            except InputError as error:
                raise InputError(
                    f"{key} must give all that costs, recoveries and limits read, in its grades "
                    f"and rock_type. As it is: {error}"
                ) from None
    return found


def _names_read(economics: Economics, like: BlockModel) -> set[str]:
    return {
        name
        for _, text, _ in economics.texts()
        for name in (
            [text] if text in like.columns else Formula(text, "", economics.formulas).names
        )
    }


def check_opening_stock(contents: Contents, like: BlockModel) -> None:
    """Refuse what is lacking, unknown or impossible, and warn of stock that a plant would
    refuse."""
    economics = contents.economics
    for (name, pile), feeds in zip(economics.stockpiles.items(), economics.feeds, strict=True):
        if not pile.opening:
            continue
        key, given, read = (
            f"stockpiles.{name}.opening.grades",
            pile.opening.grades,
            _names_read(_in_stock(contents), like),
        )
        for each in sorted(read & {*"xyz"} - given.keys()):
            raise InputError(
                f"{key}.{each} is missing, and a formula reads it. Give the place that it came "
                "from."
            )
        for each in sorted(given.keys() - {*economics.units, *read, *like.columns, *"xyz"}):
            warn(
                f"{key}.{each} is no grade, and nothing reads it. "
                f"{suggest(each, {*economics.units, *read})}"
            )
        for each in (
            grade
            for grade, unit in economics.units.items()
            if given[grade] * MASS_FRACTION[unit] > 1
        ):
            raise InputError(
                f"{key}.{each} is more than all the rock. Give it in {economics.units[each]}."
            )
        for (plant, own), is_fed in zip(economics.plants.items(), feeds, strict=True):
            is_refused = any(given[each] < least for each, least in own.cutoff.items())
            if is_fed and (
                is_refused or any(given[each] > most for each, most in own.max_grade.items())
            ):
                warn(
                    f"The opening stock of {name} is outside the cutoff or max_grade of {plant}. "
                    "Those are for blocks, so it may still be fed there. "
                    f"stockpiles.{name}.plants can bar it."
                )
    opening_stock(contents, like)
