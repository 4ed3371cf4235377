"""An earlier run's long-term plan, as the source of a short-term study."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError, suggest
from orecast.core.geometry.surface import Surface
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.model import ROCK, BlockModel
from orecast.core.settings import flattened, per_period
from orecast.core.units import MASS_FRACTION
from orecast.economics.settings import WASTE
from orecast.geology.reading.block_ground import share_below
from orecast.geology.reading.reconciliation import Account
from orecast.report.words import listed
from orecast.results.plan_files import CUTOFF, WIDEST
from orecast.results.store import open_layers
from orecast.results.stored import (
    model_of,
    open_results,
    results_digest,
    stored_realizations,
    stored_study,
)
from orecast.shortterm.settings import LongTerm

MONEY = "economics", "products", "destinations", "formulas"
LEEWAY = 0.05
"""Targets from a long-term plan are its even share, give or take this much."""


class LongTermSource:
    """One period of one plan. It can stand in for a block model file."""

    def __init__(self, spec: LongTerm) -> None:
        self.results, self.period = open_results(spec.results), spec.period
        summary, plans = self.results.summary, list(self.results.summary.get("plans", {}))
        self._plan = (
            spec.plan or summary.get("recommendation", {}).get("plan") or next(iter(plans), "")
        )
        if self._plan not in plans or "pit" not in summary:
            raise InputError(
                f'short_term.long_term: {spec.results} has no pit plan "{self._plan}". '
                f"{suggest(self._plan, plans)}"
            )
        self._blocks = self.results.blocks[
            self.results.blocks[f"period_{self._plan}"] == spec.period
        ]
        if not len(self._blocks):
            raise InputError(
                f"short_term.long_term.period: that plan mines nothing in period {spec.period}."
            )
        self._study = tomllib.loads(stored_study(self.results))
        self.grid, self.units = self.results.grid, summary["units"]
        self.reconciliation: list[Account] = []
        self.digest = results_digest(self.results)
        layers = open_layers(stored_realizations(self.results)) if "realizations" in summary else {}
        self.realizations: dict[str, list[Callable[[], Floats]]] = {
            name: [
                _StoredRealization(layer, name, row, self.digest) for row in range(layer.shape[0])
            ]
            for name, layer in layers.items()
            if name in self.units["grades"]
        }
        self.names = list(self.results.blocks.columns)
        self.held_out = summary.get("realizations", {}).get("held_out", 0)

    def cells(self, grid: Grid) -> Ints:
        """The cells of a grid whose centroids lie in the period's blocks."""
        own = self.grid.locate(self._blocks[["x", "y", "z"]].to_numpy(float))
        return np.flatnonzero(np.isin(self.grid.locate(grid.centroids()), own))

    def model(
        self, numbers: dict[str, str], texts: dict[str, str], ground: Surface | None
    ) -> BlockModel:
        """The earlier run's tonnes and estimate, and columns of its blocks.csv given with the keys
        that name them."""
        model = model_of(self.results)
        for name, key in (
            item for item in (numbers | texts).items() if item[0] not in model.columns
        ):
            raise InputError(
                f'{key}: the earlier run has no column "{name}". {suggest(name, model.columns)}'
            )
        columns = {name: np.nan_to_num(model[name]) for name in [*numbers, *self.units["grades"]]}
        columns |= {
            name: pd.Series(model[name]).map(_as_name, "ignore").astype("category").array
            for name in {*texts, *({ROCK} & model.columns.keys())}
        }
        return BlockModel(self.grid, model.tonnes * share_below(self.grid, ground), columns)

    def require_same_rock(self, tonnes: float) -> None:
        """Warn if the short-term study finds other tonnes in the period's blocks."""
        planned = float(self._blocks.tonnes.sum())
        if abs(tonnes - planned) > 0.01 * planned:
            warn(
                f"Period {self.period} of the long-term plan digs {planned:,.0f} "
                f"{self.units.get('mass', 't')}, and this "
                f"study has {tonnes:,.0f} there. Check its grid, density and short_term.blocks."
            )

    def money_sections(self) -> Iterator[tuple[str, Any]]:
        """The earlier study's economics, with each stockpile as it stands when the period
        begins."""
        yield from ((key, self._study[key]) for key in MONEY if key in self._study)
        if limits := self._study.get("limits"):
            warn(f"The long-term limits on {', '.join(limits)} do not hold in a short-term plan.")
        piles = {name: dict(pile) for name, pile in self._study.get("stockpiles", {}).items()}
        for name, pile in piles.items() if self.period > 1 else ():
            opening = pile.pop("opening", {})
            for _, row in self._flows(self.period - 1, name).query("kind == 'balance'").iterrows():
                grades = {
                    each: row[f"{each}_grade"]
                    for each in self.units["grades"]
                    if f"{each}_grade" in row
                }
                tonnes = min(row.tonnes, pile.get("capacity", np.inf))
                pile["opening"] = opening | {
                    "tonnes": tonnes,
                    "grades": opening.get("grades", {}) | grades,
                }
                self._describe_stock(name, pile["opening"])
        yield "stockpiles", piles

    def _describe_stock(self, pile: str, opening: dict[str, Any]) -> None:
        """Add what costs and recoveries read, from the blocks that the plan has sent there, or else
        from all that it has fed."""
        blocks, plan = self.results.blocks, self._plan
        earlier, place = blocks[f"period_{plan}"] < self.period, blocks[f"destination_{plan}"]
        blocks = blocks[
            earlier & (place == pile if (earlier & (place == pile)).any() else place != WASTE)
        ]
        terms = flattened({key: self._study.get(key, {}) for key in MONEY})
        texts = [each for each in terms.values() if isinstance(each, str)]
        words = {*texts, *re.findall(r"\w+", " ".join(texts))} - {"tonnes", *self.units["grades"]}
        read = [name for name in blocks.select_dtypes("number") if name in words] * bool(
            len(blocks)
        )
        for name in read:
            opening["grades"][name] = float(
                np.average(blocks[name].fillna(0), weights=blocks.tonnes)
            )
        if ROCK in blocks and len(rocks := blocks.groupby(ROCK, observed=True).tonnes.sum()):
            opening["rock_type"] = _as_name(rocks.idxmax())
            read += ["rock type"] * (len(rocks) > 1)
        if read:
            assume(f"The opening stock of {pile} has the usual {listed(read)} of its blocks.")

    def _flows(self, period: int, place: str) -> pd.DataFrame:
        if "flows" not in self.results.table_names:
            raise InputError(
                "[short_term.destinations] needs a long-term plan of this release. Run that study "
                "again."
            )
        rows = self.results.table("flows").astype({"destination": str})
        own = (rows.plan == self._plan) & (rows.realizations == "promise") & (rows.period == period)
        return rows[own & (rows.destination == place)]

    def feed(self, plant: str) -> float | None:
        """The tonnes that the plan feeds a plant in the period, if it has that plant."""
        tonnes = float(self._flows(self.period, plant).query("kind == 'flow'").tonnes.sum())
        return tonnes if plant in self._study.get("destinations", {}) else None

    @property
    def length(self) -> float:
        """Of the period, in the units of the plants' capacities."""
        lengths = self._study.get("schedule", {}).get("period_lengths")
        return float(per_period(lengths, self.period, 1)[-1])

    def margin_cutoffs(self, grid: Grid) -> dict[str, Floats]:
        """By place, the plan's own for each cell of a grid that lies in the period's blocks."""
        own, cells = (
            self.grid.locate(self._blocks[["x", "y", "z"]].to_numpy(float)),
            self.cells(grid),
        )
        at = pd.Index(own).get_indexer(pd.Index(self.grid.locate(grid.centroids(cells))))
        found, prefix = {}, f"{CUTOFF}_{self._plan}_"
        for column in (each for each in self._blocks if each.startswith(prefix)):
            found[column.removeprefix(prefix)] = levels = np.zeros(grid.size)
            levels[cells] = self._blocks[column].fillna(WIDEST).to_numpy()[at]
        return found

    def targets(self, periods: int, units: Mapping[str, str | None]) -> Iterator[tuple[str, Any]]:
        """The short-term keys that the plan supplies: ore tonnes, the cut-off and the blending
        limits. All are of rock in place, with grades in these `units`."""
        destination = self._blocks[f"destination_{self._plan}"].astype(str)
        is_stocked = destination.isin(self._study.get("stockpiles", {}))
        if is_stocked.any():
            assume(
                f"Period {self.period} of the long-term plan stockpiles "
                f"{self._blocks.tonnes[is_stocked].sum():,.0f} "
                f"{self.units.get('mass', 't')}. Here, ore is only what goes straight to a plant."
            )
        ore = self._blocks.tonnes[(destination != WASTE) & ~is_stocked].sum() / periods
        yield "ore.min", float(ore * (1 - LEEWAY))
        yield "ore.max", float(ore * (1 + LEEWAY))

        def converted(grade: str, level: float) -> float:
            theirs, ours = self.units["grades"].get(grade), units.get(grade)
            return level * (MASS_FRACTION[theirs] / MASS_FRACTION[ours] if theirs and ours else 1)

        if not ore and (graded := [(name, unit) for name, unit in units.items() if unit]):
            yield "cutoff", {graded[0][0]: 1 / MASS_FRACTION[graded[0][1]]}  # so none is ore
        # With several products the plan's cut-off is an equivalent grade, which no one grade has.
        elif "cutoffs" in self.results.table_names and len(self.units["products"]) == 1:
            rows, (product,) = self.results.table("cutoffs"), self.units["products"]
            rows = rows[(rows.plan == self._plan) & (rows.period == self.period)]
            if len(rows):
                yield "cutoff", {product: converted(product, float(rows.cutoff.min()))}
        for grade, side, level in self._blend_in_place(set(destination)):
            yield f"grades.{grade}.{side}", converted(grade, level)

    def _blend_in_place(self, destinations: set[str]) -> Iterator[tuple[str, str, float]]:
        """A plant's limits are on its diluted feed, and hold for all ore if it alone is fed."""
        terms, given = self._study.get("economics", {}), self._study.get("destinations", {})
        plants = {name: each for name, each in given.items() if name in destinations}
        dilution, recovery = terms.get("dilution", 0), terms.get("mining_recovery", 1)
        if dilution or recovery < 1:
            assume(
                f"Short-term tonnes and grades are of rock in place. Each tonne of ore feeds "
                f"{recovery * (1 + dilution):.4g} t at {1 / (1 + dilution):.4g} of its grade, and "
                "blending limits from the long-term plan allow for that."
            )
        if self._study.get("stockpiles") and any(each.get("blend") for each in plants.values()):
            warn(
                "The long-term blend counts on stockpiles, so its limits are not handed on. Give "
                "limits for the ore that is dug in short_term.grades."
            )
            return
        for name, plant in plants.items():
            if plant.get("max_grade"):
                warn(
                    f"The long-term destinations.{name}.max_grade does not sort ore from "
                    "waste here."
                )
            if plant.get("blend") and len(plants) > 1:
                warn(
                    f"Period {self.period} feeds several plants, so the blending limits of {name} "
                    "are not handed on. Give limits for all the ore in short_term.grades."
                )
                continue
            for grade, limits in plant.get("blend", {}).items():
                for side, levels in limits.items():
                    yield grade, side, float(np.ravel(levels)[: self.period][-1]) * (1 + dilution)


def _as_name(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class _StoredRealization:
    layer: Any = field(compare=False)
    name: str
    row: int
    digest: str
    """Of the results that hold the layer."""

    def __call__(self) -> Floats:
        try:
            return np.asarray(self.layer[self.row]).ravel()
        except InputError:
            raise
        except (RuntimeError, ValueError):
            raise InputError(
                f"short_term.long_term.results: its realization {self.row + 1} is damaged. Run the "
                "long-term study again."
            ) from None
