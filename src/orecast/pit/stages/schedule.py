"""The plans of a pit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError, VerificationError
from orecast.core.messages import Listener, listening, progress
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.geology.kriging.blocks import MultiGaussian
from orecast.geology.orebody import Orebody
from orecast.optimize.solve import Effort
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pit.mine import Mine
from orecast.pit.mineability import mineability, narrow_share
from orecast.pit.scheduling.ceiling import is_in_blocks, without_rules
from orecast.pit.scheduling.planner import PitPlan, PitPlanner
from orecast.pit.shaping.pushbacks import with_own_pushbacks, with_wide_start
from orecast.pit.shells.nested import Shells
from orecast.pit.stages.digging import TOO_NARROW, describe_mineability
from orecast.pit.stages.plan_tables import describe_plan
from orecast.pit.stages.variance import variance_plan, variation_of
from orecast.pit.verify import pit_faults
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.interruption import PlanInHand
from orecast.risk.plan_kinds import Basis, Schedules
from orecast.risk.scenarios import Planning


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
        return replace(mine, **vars(self)).within_pushbacks() if mine.follows_pushbacks else mine


@dataclass(frozen=True)
class PitSchedules(Schedules):
    """The plans, and the pushbacks of each."""

    shapes: dict[str, Shapes] = field(default_factory=dict)


@stage("schedule")
def pit_schedule(
    mine: Mine,
    shells: Shells,
    orebody: Orebody,
    planning: Planning | None,
    multi_gaussian: MultiGaussian | None,
    evaluator: Evaluator,
    seed: int,
) -> Staged[PitSchedules]:
    """Make, verify and describe each plan."""
    settings, schedules, shown = mine.settings, PitSchedules(), Shown()
    effort = settings.search(seed, evaluator.workers.stop)

    def search(planner: PitPlanner, basis: Basis, shown: Shown) -> PitPlan:
        try:
            if not basis.charges_variation:
                return planner.plan(effort, settings.risk_aversion if basis.scenarios else 0)
            variation = variation_of(orebody, mine.economics.graded_products[0], multi_gaussian)
            return variance_plan(planner, variation, planning, evaluator, effort, shown)
        except InfeasibleError as error:
            note = "The final pit of pushbacks.shells is one of the limits." * mine.has_final_pit
            raise evaluator.qualified(error, note) from None

    with PlanInHand(mine.model.grid, mine.economics) as in_hand:
        for name in settings.plans or []:
            basis = Basis.of(name, orebody, planning)
            own, verify = replace(mine, model=basis.model), partial(_verified, evaluator, basis)
            terms = basis.scenarios, _least_feed(mine, basis)
            if mine.follows_pushbacks:
                with progress(f"Shaping the pushbacks of the {name} plan"), effort.stop.at_ctrl_c():
                    own = with_own_pushbacks(own, *terms, effort)
            elif settings.min_width and not settings.lead and is_in_blocks(mine, shells):
                with progress(f"Shaping a start for the {name} plan"), effort.stop.at_ctrl_c():
                    own = with_wide_start(own, *terms, effort)
            planner = PitPlanner(own, *terms)
            with (
                progress(f"Scheduling the {name} plan"),
                in_hand.searching(name, partial(_verify_unfinished, verify)),
            ):
                made = search(planner, basis, shown)
            shown.append("objective", found := verify(made), plan=name)
            in_hand.hold(name, made.plan)
            schedules.plans[name], schedules.shapes[name] = made.plan, Shapes.of(own)
            describe_plan(
                name,
                made,
                shells.pit() & (mine.model.tonnes > 0),
                evaluator.left_out(basis, made.plan),
                shown,
            )
            if basis.scenarios and settings.frontier:
                make = partial(_on_the_frontier, planner, effort.lesser(), verify)
                schedules.add_frontier(settings, made.plan, make)
            both = [(made.plan, found.amount[0])]
            if settings.has_rules or mine.follows_pushbacks:
                free = PitPlanner(without_rules(replace(mine, model=basis.model), shells), *terms)
                with (
                    progress("Scheduling without the rules, for their cost"),
                    listening(Listener(), alone=True),
                ):
                    unruled = search(free, basis, Shown())
                    both.append((unruled.plan, verify(unruled).amount[0]))
            describe_mineability(name, own, both, shown)
    return Staged(schedules, shown)


def _least_feed(mine: Mine, basis: Basis) -> Floats:
    floor = mine.settings.variance.min_feed if basis.charges_variation else None
    return per_period(floor, mine.settings.periods)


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
    if width and narrow_share(mineability(mine, made.plan, width)) > TOO_NARROW:
        raise VerificationError(["the search had yet to reach the mining width"])


def _on_the_frontier(
    planner: PitPlanner, effort: Effort, verify: Callable[..., object], aversion: float
) -> Plan:
    verify(made := planner.plan(effort, aversion), aversion)
    return made.plan
