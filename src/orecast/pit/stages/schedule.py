"""The plans of a pit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError, Interrupted, VerificationError
from orecast.core.messages import Messages, holding_messages, progress
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.geology.kriging.blocks import MultiGaussian
from orecast.geology.orebody import Orebody
from orecast.optimize.solve import Effort
from orecast.pipeline.head_start import Job, result_of
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pit.designed import within_designed
from orecast.pit.fixed_periods import FixedPeriods
from orecast.pit.mine import Mine
from orecast.pit.mineability import mineability, narrow_share
from orecast.pit.scheduling.ceiling import without_rules
from orecast.pit.scheduling.planner import PitPlan, PitPlanner
from orecast.pit.shells.nested import Shells
from orecast.pit.stages.digging import TOO_NARROW, describe_mineability, warn_of_pits_left
from orecast.pit.stages.plan_tables import describe_digging, describe_plan
from orecast.pit.stages.shaped_search import shaped_search
from orecast.pit.stages.variance import variance_plan, variation_of
from orecast.pit.verify import pit_faults
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.interruption import PlanInHand
from orecast.risk.plan_kinds import Basis, Schedules, frontier_of, naming_the_plan, planned_together
from orecast.risk.scenarios import Planning

AHEAD = "kriged"
"""The plan that may be begun before its stage."""


@dataclass(frozen=True)
class Shapes:
    """The pushbacks that a plan follows, and its first schedule of them."""

    pushback: Ints
    further_runs: tuple[float, ...]
    first_schedule: Floats | None

    @classmethod
    def of(cls, mine: Mine) -> "Shapes":
        """Those of a mine."""
        return cls(mine.pushback, mine.further_runs, mine.first_schedule)

    def within(self, mine: Mine) -> Mine:
        """A mine that follows them, if it follows any."""
        if not mine.follows_pushbacks:
            return mine
        mine = within_designed(mine) if mine.pushbacks.are_designed else mine
        return replace(mine, **vars(self)).within_pushbacks()


@dataclass(frozen=True)
class PitSchedules(Schedules):
    """The plans, and the pushbacks of each."""

    shapes: dict[str, Shapes] = field(default_factory=dict)


@dataclass(frozen=True)
class _Task:
    """What plans are made on and checked by."""

    mine: Mine
    orebody: Orebody
    planning: Planning | None
    evaluator: Evaluator

    def after(self, fixed: FixedPeriods | None) -> "_Task":
        """On what is left after any fixed periods."""
        if fixed is None:
            return self
        mine, left = fixed.rest_of(self.mine), fixed.left(len(self.mine.model))
        planning, value = self.planning, mine.economics.value_column
        planning = planning and replace(
            planning, realizations=planning.realizations.depleted(left, value)
        )
        evaluator = replace(self.evaluator, economics=mine.economics)
        return _Task(mine, self.orebody.depleted(left, value), planning, evaluator)

    def basis(self, name: str) -> Basis:
        return Basis.of(name, self.orebody, self.planning)

    def promised_npv(self, name: str, plan: Plan) -> float:
        outcomes = self.evaluator.promise(plan, self.basis(name))
        return float(outcomes.mean(outcomes.npv))


@dataclass(frozen=True)
class _Made:
    """One plan, and what is shown of it."""

    schedules: PitSchedules
    shown: Shown
    mine: Mine
    """Within its shapes."""
    rest: Plan
    """What follows any fixed periods, which add the `gain` to its `npv`."""
    npv: float
    gain: float


@dataclass(frozen=True)
class _Unruled:
    """A plan without the rules of mining, which shows their cost."""

    name: str
    plan: Plan
    npv: float


@dataclass(frozen=True)
class _Scheduler:
    """Makes one plan at a time, on any worker."""

    whole: _Task
    task: _Task
    shells: Shells
    multi_gaussian: MultiGaussian | None
    fixed: FixedPeriods | None
    effort: Effort
    in_hand: PlanInHand

    def _search(self, basis: Basis, shown: Shown, planner: PitPlanner) -> PitPlan:
        mine, task, effort = self.whole.mine, self.task, self.effort
        try:
            if not basis.charges_variation:
                return planner.plan(effort, mine.settings.risk_aversion if basis.scenarios else 0)
            grade = mine.economics.graded_products[0]
            variation = variation_of(self.whole.orebody, grade, self.multi_gaussian)
            return variance_plan(planner, variation, task.planning, task.evaluator, effort, shown)
        except InfeasibleError as error:
            note = "The final pit of pushbacks.shells is one of the limits." * mine.has_final_pit
            raise self.whole.evaluator.qualified(error, note) from None

    def _completed(self, name: str, plan: Plan) -> tuple[Plan, float]:
        """After any fixed periods, and what those add to its NPV."""
        if self.fixed is None:
            return plan, 0.0
        joined = self.fixed.joined(plan, len(self.whole.mine.model))
        gain = self.whole.promised_npv(name, joined) - self.task.promised_npv(name, plan)
        return replace(joined, objective=plan.objective + gain, bound=plan.bound + gain), gain

    def search_for(self, name: str, rival: Ints | None, shown: Shown) -> Job:
        """Its own pushbacks, if it has any, must beat the `rival` ones."""
        basis = self.task.basis(name)
        own = replace(self.task.mine, model=basis.model, rival=rival)
        arguments = name, own, self.shells, (basis.scenarios, _least_feed(own, basis)), self.effort
        return arguments, partial(shaped_search, *arguments, partial(self._search, basis, shown))

    def plan(self, name: str, rival: Ints | None) -> _Made:
        """Search for it, verify it and describe it."""
        mine, task, basis, shown = self.whole.mine, self.task, self.task.basis(name), Shown()
        verify = partial(_verified, task.evaluator, basis)
        ultimate = self.shells.pit() & (basis.model.tonnes > 0)
        arguments, search = self.search_for(name, rival, shown)
        with (
            naming_the_plan(name, mine.settings),
            self.in_hand.searching(name, partial(_verify_unfinished, verify)),
        ):
            with self.effort.stop.at_ctrl_c():
                own, planner, made = result_of(arguments, search) if name == AHEAD else search()
            if self.effort.stop.is_set():
                raise Interrupted(made)
        found, (plan, gain) = verify(made), self._completed(name, made.plan)
        found.loc[found.term.isin(["promised NPV", "objective"]), "amount"] += gain
        shown.append("objective", found, plan=name)
        self.in_hand.hold(name, plan, None if self.fixed else made.pushback)
        left_out = [*task.evaluator.left_out(basis, made.plan)]
        left_out += ["other ways to mine the fixed periods"] * (self.fixed is not None)
        describe_plan(name, made, ultimate, left_out, shown)
        dug = replace(own, model=self.whole.basis(name).model, economics=mine.economics)
        describe_digging(name, plan, dug, made.formulation.mean_prices, shown)
        schedules = PitSchedules({name: plan}, shapes={name: Shapes.of(own)})
        if basis.scenarios and mine.settings.frontier:
            make = partial(_on_the_frontier, planner, self.effort.lesser(), verify)
            for aversion, each in frontier_of(mine.settings, made.plan, make).items():
                schedules.frontier[aversion] = self._completed(name, each)[0]
        return _Made(schedules, shown, own, made.plan, found.amount[0], gain)

    def unruled(self, name: str) -> _Unruled:
        basis = self.task.basis(name)
        plain = replace(self.task.mine, model=basis.model)
        free = PitPlanner(
            without_rules(plain, self.shells), basis.scenarios, _least_feed(plain, basis)
        )
        with (
            progress(f"Scheduling the {name} plan without the rules, for their cost"),
            holding_messages(Messages()),
        ):
            made = self._search(basis, Shown(), free)
            return _Unruled(name, made.plan, _verified(self.task.evaluator, basis, made).amount[0])


def first_search(
    mine: Mine, shells: Shells, orebody: Orebody, evaluator: Evaluator, seed: int
) -> Job:
    """That for the kriged plan, where it comes first. It needs no realizations."""
    task, effort = (
        _Task(mine, orebody, None, evaluator),
        mine.settings.search(seed, evaluator.workers.stop),
    )
    in_hand = PlanInHand(mine.model.grid, mine.economics)
    return _Scheduler(task, task, shells, None, None, effort, in_hand).search_for(
        AHEAD, None, Shown()
    )


@stage("schedule")
def pit_schedule(
    mine: Mine,
    shells: Shells,
    orebody: Orebody,
    planning: Planning | None,
    multi_gaussian: MultiGaussian | None,
    fixed: FixedPeriods | None,
    evaluator: Evaluator,
    seed: int,
) -> Staged[PitSchedules]:
    """Make, verify and describe each plan. The first one's pushbacks rival those of the others."""
    settings, schedules, shown = mine.settings, PitSchedules(), Shown()
    whole, names = _Task(mine, orebody, planning, evaluator), settings.plans or []
    effort, in_hand = (
        settings.search(seed, evaluator.workers.stop),
        PlanInHand(mine.model.grid, mine.economics),
    )
    scheduler = _Scheduler(
        whole, whole.after(fixed), shells, multi_gaussian, fixed, effort, in_hand
    )
    has_rules = settings.has_rules or mine.follows_pushbacks
    with in_hand:
        plans = [scheduler.plan(name, None) for name in names[:1] if mine.follows_pushbacks]
        rival = plans[0].mine.pushback if plans else None
        jobs: list[Callable[[], _Made | _Unruled]] = [
            *(partial(scheduler.plan, name, rival) for name in names[len(plans) :]),
            *(partial(scheduler.unruled, name) for name in names if has_rules),
        ]
        done = planned_together(jobs, settings, evaluator.workers)
        plans += [each for each in done if isinstance(each, _Made)]
        unruled = {each.name: each for each in done if isinstance(each, _Unruled)}
        for name, made in zip(names, plans, strict=True):
            schedules.absorb(made.schedules)
            shown.absorb(made.shown)
            both = [(made.rest, made.npv)]
            if free := unruled.get(name):
                both.append((free.plan, free.npv + made.gain))
            describe_mineability(name, made.mine, both, mine.walls.barred, shown)
            warn_of_pits_left(name, made.mine, made.rest, shells.pit())
    return Staged(schedules, shown)


def _least_feed(mine: Mine, basis: Basis) -> Floats:
    floor = mine.settings.variance.min_feed if basis.charges_variation else None
    periods, economics = mine.settings.periods, mine.economics
    is_free = np.arange(periods) >= economics.least_life
    return per_period(floor, periods) * economics.lengths(periods) * is_free


def _verified(
    evaluator: Evaluator, basis: Basis, made: PitPlan, aversion: float | None = None
) -> pd.DataFrame:
    mine = made.formulation.mine
    aversion = mine.settings.risk_aversion if aversion is None else aversion
    faults, floor = pit_faults(mine, made.plan), _least_feed(mine, basis)
    return evaluator.verified_terms(made.plan, basis, faults, mine.settings.mining, aversion, floor)


def _verify_unfinished(verify: Callable[..., object], made: PitPlan) -> None:
    verify(made)
    mine, width = made.formulation.mine, made.formulation.mine.settings.min_width
    if mine.economics.least_life:
        raise VerificationError(["it lacks the fixed periods"])
    if width and narrow_share(mineability(mine, made.plan, width)) > TOO_NARROW:
        raise VerificationError(["the search had yet to reach the mining width"])


def _on_the_frontier(
    planner: PitPlanner, effort: Effort, verify: Callable[..., object], aversion: float
) -> Plan:
    verify(made := planner.plan(effort, aversion), aversion)
    return made.plan
