"""Check a plan's tonnes, grades and objective, on what the evaluator finds that it does."""

from collections.abc import Iterator, Sequence

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.settings import Range
from orecast.core.statistics import downside, ratio, rounded_off
from orecast.economics.contents import grades_of
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.report.words import number
from orecast.risk.evaluate import evaluate
from orecast.risk.feeding import Policy
from orecast.risk.outcome import Outcomes

_SLACK = 1e-6


def outside(
    name: str, values: Floats, lower: Floats | float, upper: Floats | float
) -> Iterator[str]:
    """A sentence for each period whose value is beyond its limits."""
    slack = _SLACK * max(np.nanmax(np.abs(np.append(values, 0))), 1e-9)
    nearest = np.clip(values, lower, upper)
    for at in np.flatnonzero(np.abs(values - nearest) > slack):
        found, limit = (number(float(each[at]), 4) for each in (values, nearest))
        side = "most" if values[at] > nearest[at] else "least"
        yield f"{name} is {found} in period {at + 1}, outside its limits (at {side} {limit})"


def destination_faults(plan: Plan, model: BlockModel, economics: Economics) -> Iterator[str]:
    """Blocks that the plan sends to a plant which is closed, or whose grade limits refuse them."""
    blocks = Valuation(economics, model.take(plan.cell))
    takes = (blocks.accepted & economics.is_open(plan.periods)[:, plan.period - 1]) | (
        model.tonnes[plan.cell] == 0
    )
    for at, name in enumerate(economics.plants):
        if count := np.count_nonzero((plan.destination == at + 1) & ~takes[at]):
            yield f"{count:,} blocks go to {name}, which is closed or does not take their grades"
    for at, name in enumerate(economics.stockpiles):
        goes = plan.destination == 1 + len(economics.plants) + at
        if count := np.count_nonzero(goes & ~blocks.stockable[at]):
            yield f"{count:,} blocks go to the stockpile {name}, which does not take their grades"


def limit_faults(
    outcomes: Outcomes, economics: Economics, mining: Range, least_feed: Floats | float = 0.0
) -> Iterator[str]:
    """The mean tonnes mined and fed against their limits. Ore that is set aside while a plant is
    closed is no feed."""
    periods = outcomes.cash.shape[1]
    feed = outcomes.mean(outcomes.delivered[:, :, 0]) * economics.is_open(periods)
    sent = feed.sum(axis=0) + outcomes.mean(outcomes.net_stocked[:, 0])
    mined = np.maximum(outcomes.mean(outcomes.rock[:, 0]), sent)
    yield from outside("the tonnage mined", mined, *mining.by_period(periods))
    yield from outside("the feed", feed.sum(axis=0), least_feed, np.inf)
    for name, own, capacity in zip(
        economics.plants, feed, economics.capacity(periods), strict=True
    ):
        least = economics.by_period(name, "min_feed", periods)
        yield from outside(f"the feed of {name}", own, least, capacity)
    for at, (name, pile) in enumerate(economics.stockpiles.items()):
        most = np.inf if pile.capacity is None else pile.capacity
        yield from outside(f"the stockpile {name}", outcomes.piles[:, at, 0].max(axis=0), 0, most)
    counted = outcomes.mean(outcomes.counted).reshape(-1, 2, periods)
    for (name, limit), (amount, tonnes) in zip(economics.limits.items(), counted, strict=True):
        if not limit.cost:
            values = amount if limit.sum else ratio(amount, rounded_off(tonnes, tonnes.max()))
            yield from outside(f"limits.{name}", values, *limit.by_period(periods))


def blend_faults(outcomes: Outcomes, economics: Economics, grades: Sequence[str]) -> Iterator[str]:
    """Each plant's mean grades against their limits. `grades` names the contents of the flows."""
    flow = outcomes.mean(outcomes.delivered)
    for at, (name, plant) in enumerate(economics.plants.items()):
        for grade, limits in plant.blend.items():
            head = ratio(flow[at, 1 + grades.index(grade)], flow[at, 0])
            yield from outside(f"{grade} in the feed of {name}", head, *limits.by_period(len(head)))


def optimised_value(outcomes: Outcomes, aversion: float = 0.0) -> float:
    """The NPV: its mean, and by `aversion` its worst tenth."""
    npv = outcomes.npv
    return (1 - aversion) * float(outcomes.mean(npv)) + aversion * downside(npv, outcomes.weight)


def objective_faults(plan: Plan, outcomes: Outcomes, aversion: float = 0.0) -> Iterator[str]:
    """The optimiser's objective must be the evaluator's value, with all ore fed, less the
    penalties, and must not beat its bound."""
    value = optimised_value(outcomes, aversion) - plan.penalty
    stake = np.abs(outcomes.outlays).sum(axis=(1, 2)).max() + abs(value) + plan.penalty
    if not abs(value - plan.objective) <= 10 * _SLACK * stake:
        yield f"its objective is {plan.objective:,.10g}, where the evaluator finds {value:,.10g}"
    if not plan.objective <= plan.bound:
        yield f"its objective, {plan.objective:,.10g}, beats its bound, {plan.bound:,.10g}"


def faults_on_model(
    plan: Plan,
    model: BlockModel,
    economics: Economics,
    mining: Range,
    least_feed: Floats | float = 0.0,
) -> Iterator[str]:
    """All of those faults, in a plan that was made on one model."""
    outcomes = Outcomes.stack([evaluate(plan, model, economics, Policy("fixed", "process"))])
    yield from destination_faults(plan, model, economics)
    yield from limit_faults(outcomes, economics, mining, least_feed)
    yield from blend_faults(outcomes, economics, grades_of(economics, model))
    yield from objective_faults(plan, outcomes)
