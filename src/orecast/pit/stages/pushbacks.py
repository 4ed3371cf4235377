"""Pushbacks from each kind of shell, and their risk indicators side by side."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.messages import assume, progress, warn
from orecast.core.settings import PerPeriod
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.geology.orebody import Orebody
from orecast.pipeline.stage import Shown
from orecast.pit.settings import PushbackSettings
from orecast.pit.shells import indicator
from orecast.pit.shells.nested import Shells
from orecast.pit.shells.pushbacks import choose_pushbacks, numbered, widen_pushbacks
from orecast.pit.shells.sequence import Phases
from orecast.pit.slopes.walls import Walls
from orecast.pit.width import Width

MUCH = 0.05
"""A share of the pushbacks' tonnes."""


def design_pushbacks(
    orebody: Orebody,
    walls: Walls,
    valuation: Valuation,
    shells: dict[str, Shells],
    settings: PushbackSettings,
    mining_capacity: PerPeriod | None,
    shown: Shown,
) -> None:
    """The study's own pushbacks go to blocks.csv; those on the other shells are for comparison."""
    model, values = valuation.model, valuation.values()
    if is_shaped := settings.basis == "npv" or settings.are_designed:  # these are only rivals
        settings = settings.model_copy(update={"basis": "revenue", "min_width": None})

    def phases_of(number: Ints) -> Phases:
        return Phases(valuation, number, max(int(number.max()), 1), mining_capacity)

    solid, designs = model.tonnes > 0, {}
    with progress("Pushbacks"):
        for basis, each in shells.items():
            chosen = basis == settings.basis
            own = (
                settings
                if chosen or not settings.shells
                else PushbackSettings(count=len(settings.shells))
            )
            pits, splits = choose_pushbacks(walls, each, model.tonnes, values, own)
            designs[basis] = numbered(pits, solid)
            if chosen and splits and not is_shaped:
                assume(
                    f"No shell is near the tonnage of {splits} of the pushbacks, so a shell is "
                    "split to make each."
                )
            if settings.min_width:
                before, width = designs[basis], Width(model.grid, solid, settings.min_width)
                designs[basis] = numbered(
                    widen_pushbacks(walls, width, pits, model.tonnes, values), solid
                )
                if chosen:
                    _remark_on_widening(before, designs[basis], model.tonnes, settings)
                    for label, number in (("shells", before), ("widened", designs[basis])):
                        row = _whole(phases_of(number), number)
                        row["narrow_share"] = model.tonnes[width.narrow_parts(number)].sum() / (
                            row["tonnes"] or 1
                        )
                        shown.append("pushback_width", pd.DataFrame([row]), pushbacks=label)
    shown.blocks["pushback"] = designs[settings.basis].astype(np.int16)
    _compare(
        orebody,
        valuation.economics,
        phases_of,
        {basis: each for basis, each in designs.items() if each.any()},
        shown,
    )


def _remark_on_widening(
    before: Ints, after: Ints, tonnes: Floats, settings: PushbackSettings
) -> None:
    """Pushbacks that the user picked are warned of, if they change much."""
    if tonnes[before != after].sum() > MUCH * tonnes[before > 0].sum():
        was, now = (
            ", ".join(f"{each:,.0f}" for each in np.bincount(own, tonnes)[1:]) or "no"
            for own in (before, after)
        )
        (warn if settings.shells else assume)(
            f"pushbacks.min_width changes the shells' pushbacks of {was} tonnes into ones of {now} "
            "tonnes."
        )


def _whole(phases: Phases, number: Ints) -> dict[str, float]:
    table = phases.table(cumulative=True)
    npv = phases.in_order(len(table)).npv if phases.is_paced else np.nan
    return {
        "count": int(number.max()),
        "tonnes": table.tonnes.iloc[-1],
        "value": table.value.iloc[-1],
        "npv": npv,
    }


def _compare(
    orebody: Orebody,
    economics: Economics,
    phases_of: Callable[[Ints], Phases],
    designs: dict[str, Ints],
    shown: Shown,
) -> None:
    grade = next(iter(economics.graded_products), "")
    sd, joint = orebody.sd.get(grade), {}
    if orebody.realizations and grade:
        cells = np.flatnonzero(np.any([np.zeros(len(orebody.estimate)), *designs.values()], axis=0))
        sums = indicator.with_covariances(
            [each[cells] for each in designs.values()],
            (each[grade][cells] for each in orebody.realizations),
        )
        joint = dict(zip(designs, sums, strict=True))
    for basis, number in designs.items():
        phases = phases_of(number)
        table = phases.table(cumulative=False)
        finish = phases.in_order(len(table)).finish.reshape(len(table), -1)[:, -1]
        table.insert(0, "pushback", np.arange(1, len(table) + 1))
        table["finished"] = finish if phases.is_paced else table.pushback.astype(float)
        years = table.finished.to_numpy()
        if economics.period_lengths:
            ends = np.append(0, economics.lengths(int(np.nan_to_num(years).max()) + 1).cumsum())
            years = np.interp(years, np.arange(len(ends)), ends)
        if grade:
            table["cumulative_grade"] = phases.table(cumulative=True)[f"{grade}_grade"]
        risks = {
            "risk": None if sd is None else indicator.without_covariances(number, sd),
            "risk_with_covariances": joint.get(basis),
        }
        for name, risk in risks.items():
            if risk is not None:
                table[name] = risk
                table[f"cumulative_discounted_{name}"] = indicator.discounted(
                    risk, years, economics.discount_rate
                ).cumsum()
                if not phases.is_paced:
                    assume(
                        "No capacities are given, so each pushback's risk is discounted as if it "
                        "took one period."
                    )
        shown.append("pushbacks", table, basis=basis)
