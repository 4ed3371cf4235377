"""The stages from the models to the plans of a pit or a cave and their risk."""

from dataclasses import replace
from functools import cached_property

from orecast.cave.stages.given import Draws, cave_given
from orecast.cave.stages.hindsight import cave_hindsight
from orecast.cave.stages.levels import scan_levels
from orecast.cave.stages.schedule import cave_schedule
from orecast.core.arrays import Ints
from orecast.core.calendar import with_rates
from orecast.core.model import BlockModel, Realizations
from orecast.economics.valuation import with_overbreak_cost
from orecast.geology.kriging.blocks import MultiGaussian
from orecast.geology.settings import KrigingSettings
from orecast.pipeline.head_start import Job
from orecast.pipeline.runner import Runner
from orecast.pipeline.workers import Workers
from orecast.pit.designed import remark_on_final_pit
from orecast.pit.fixed_periods import FixedPeriods
from orecast.pit.mine import Mine
from orecast.pit.settings import ScheduleSettings
from orecast.pit.shells.nested import Shells
from orecast.pit.slopes.geometry import build_walls
from orecast.pit.slopes.ramps import with_run
from orecast.pit.slopes.walls import Walls
from orecast.pit.stages.given import given_plan, pit_given
from orecast.pit.stages.hindsight import pit_hindsight
from orecast.pit.stages.schedule import first_search, pit_schedule
from orecast.pit.stages.shells import Pit, pit_shells
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.feeding import Policy
from orecast.risk.given.plans import GivenPlans
from orecast.risk.hindsight import Hindsight, hindsight_scenarios
from orecast.risk.interruption import PlanInHand
from orecast.risk.plan_kinds import Basis, Schedules
from orecast.risk.scenarios import HeldOut, Planning
from orecast.risk.stages import Questions, score_plans
from orecast.study.geology_stages import Geology, is_multi_gaussian
from orecast.study.inputs import Inputs
from orecast.study.schema import Study

MOST_BLOCKS_AHEAD = 1_000_000
"""A larger pit is not planned beside its simulation, since each needs much memory."""


def under_ore_control(study: Study, realizations: Realizations) -> Realizations:
    """The realizations, with the errors of the study's ore control."""
    given = study.risk.ore_control_error
    errors = given if isinstance(given, dict) else dict.fromkeys(study.grades, given or 0)
    in_order = {name: errors[name] for name in study.grades if errors.get(name)}
    return replace(realizations, errors=in_order, seed=study.seed) if in_order else realizations


def evaluator_of(study: Study, model: BlockModel, workers: Workers) -> Evaluator:
    """[stockpiles] take the place of the pile of surplus ore."""
    surplus = (
        "dump" if study.stockpiles and study.risk.surplus == "stockpile" else study.risk.surplus
    )
    decided = study.schedule.destinations if study.schedule else "face"
    policy = Policy(decided, surplus, study.risk.rehandling_cost)
    return Evaluator(with_overbreak_cost(study.full_economics, model), policy, workers)


def is_planned_on_kriging_first(study: Study, inputs: Inputs) -> bool:
    """Whether the first plan of a pit needs nothing but the kriged model, as it is."""
    schedule, pushbacks = study.schedule, study.pushbacks
    return bool(
        study.pit
        and schedule
        and pushbacks
        and (schedule.plans or [])[:1] == ["kriged"]
        and pushbacks.basis in ("revenue", "npv")
        and not (schedule.fixed or schedule.time_limit or study.classification)
        and inputs.left is None
        and inputs.geology.grid.size <= MOST_BLOCKS_AHEAD
    )


class LongTerm:
    """Hands each stage its arguments, and keeps the plans."""

    def __init__(self, study: Study, inputs: Inputs, geology: Geology, workers: Workers) -> None:
        assert geology.orebody is not None
        self._study, self._inputs, self._geology, self._workers = study, inputs, geology, workers
        self.orebody = geology.orebody.with_columns(inputs.regions)
        evaluator = evaluator_of(study, self.orebody.estimate, workers)
        multiples = {"recovery_multiples": inputs.recovery_multiples}
        self.evaluator = replace(
            evaluator, economics=evaluator.economics.model_copy(update=multiples)
        )
        self.schedules, self.given = Schedules(), GivenPlans()
        self._pushbacks: dict[str, Ints] = {}
        self._hindsight: tuple[Hindsight, Planning] | None = None

    @cached_property
    def _settings(self) -> ScheduleSettings:
        assert self._study.schedule is not None
        return self._study.schedule.for_optimisers()

    @cached_property
    def planning(self) -> Planning | None:
        """The scenarios that plans are made on."""
        if not self.orebody.realizations:
            return None
        pair = Planning.to_optimise if "stochastic" in (self._settings.plans or []) else Planning.of
        return pair(under_ore_control(self._study, self.orebody.realizations), self._inputs.prices)

    @cached_property
    def held_out(self) -> HeldOut | None:
        """Those that no optimiser sees."""
        if not (unseen := self._geology.held_out):
            return None
        seen = under_ore_control(self._study, unseen.with_columns(self._inputs.regions))
        return HeldOut.of(seen, self._inputs.prices)

    def run(self, wanted: list[str], runner: Runner) -> None:
        """Those of the stages that are `wanted`."""
        study = self._study
        (self._pit if study.pit else self._cave)(wanted, runner)
        if "risk" in wanted:
            asked = Questions(
                study.risk.tolerance,
                self._settings.risk_aversion,
                study.sensitivity.model_copy(update={"replan": False}),
                study.uncertainty
                if study.uncertainty and any(study.uncertainty.doubts())
                else None,
                study.seed,
            )
            sets = self.planning, self.held_out, self._hindsight, self._inputs.prices
            runner.run(
                score_plans, self.schedules, self.given, self.orebody, *sets, self.evaluator, asked
            )

    def in_hand(self) -> PlanInHand | None:
        """The last of the study's plans, once all are made."""
        if not self.schedules.plans:
            return None
        name, plan = list(self.schedules.plans.items())[-1]
        held = PlanInHand(self.orebody.estimate.grid, self.evaluator.economics)
        held.hold(name, plan, self._pushbacks.get(name))
        return held

    def _with_hindsight(self, wanted: list[str]) -> Planning | None:
        count, realizations = self._study.risk.hindsight, self.orebody.realizations
        if "hindsight" not in wanted or not (realizations and count):
            return None
        return hindsight_scenarios(realizations, count, self._inputs.prices)

    def first_search(self) -> Job:
        """That for the first plan of a pit, as its stage is going to ask for it."""
        mine, shells = self._mine(Runner())
        return first_search(
            self._bounded(mine), shells, self.orebody, self.evaluator, self._study.seed
        )

    def _bounded(self, mine: Mine) -> Mine:
        return mine.within_pushbacks() if mine.pushbacks.shells else mine

    def _shells(self, runner: Runner) -> tuple[Walls, Pit]:
        study, model = self._study, self.orebody.estimate
        assert study.pit and study.pushbacks
        walls = build_walls(model, study.pit, self._inputs.barred)
        if study.pit.final and not study.pushbacks.are_designed:
            remark_on_final_pit(walls, model.tonnes)
        capacity = self._settings.mining_capacity if study.schedule else None
        terms = self.evaluator.economics, study.pit, study.pushbacks, capacity, study.design
        return walls, runner.run(pit_shells, self.orebody, walls, *terms, self._workers)

    def _mine(self, runner: Runner) -> tuple[Mine, Shells]:
        (walls, pit), study = self._shells(runner), self._study
        assert study.pushbacks
        mine = Mine(
            *(self.orebody.estimate, with_run(walls, pit.ramp_run), self.evaluator.economics),
            *(self._settings, pit.pushback),
            pushbacks=study.pushbacks,
            design=study.design,
            ramp_run=pit.ramp_run,
            designed=self._inputs.designed,
        )
        return mine, pit.shells

    def _pit(self, wanted: list[str], runner: Runner) -> None:
        study, inputs, orebody, evaluator = self._study, self._inputs, self.orebody, self.evaluator
        if "schedule" not in wanted or study.schedule is None:
            self._shells(runner)
            return
        mine, shells = self._mine(runner)
        kriging, fixed, geology = None, None, self._geology
        if is_multi_gaussian(study) and geology.deposit and geology.fitted:
            settings = study.kriging or KrigingSettings()
            kriging = MultiGaussian(geology.deposit, settings, geology.fitted.scores)
        if study.schedule.fixed:
            name, count = study.schedule.fixed
            fixed = FixedPeriods(given_plan(name, inputs.given[name], mine), count)
        bounded = self._bounded(mine)
        self.schedules = made = runner.run(
            pit_schedule,
            bounded,
            shells,
            orebody,
            self.planning,
            kriging,
            fixed,
            evaluator,
            study.seed,
        )
        if mine.follows_pushbacks and not fixed:
            self._pushbacks = {name: each.pushback for name, each in made.shapes.items()}
        if "given" in wanted:
            self.given = runner.run(pit_given, inputs.given, mine)
        if scenarios := self._with_hindsight(wanted):
            name = next(iter(made.plans))
            first = made.plans[name], Basis.of(name, orebody, self.planning)
            within, asked = made.shapes[name].within(bounded), (study.risk.tolerance, study.seed)
            known = runner.run(pit_hindsight, within, scenarios, evaluator, first, *asked)
            self._hindsight = known, scenarios

    def _cave(self, wanted: list[str], runner: Runner) -> None:
        study, given, orebody, evaluator = (
            self._study,
            self._inputs.given,
            self.orebody,
            self.evaluator,
        )
        assert study.cave is not None
        rules, lengths = study.cave, evaluator.economics.period_lengths
        rules = with_rates(rules, lengths, "draw", "max_draw_difference") if lengths else rules
        levels = runner.run(scan_levels, orebody, rules, evaluator.economics, self._workers)
        if "schedule" not in wanted or study.schedule is None:
            return
        settings, fixed = self._settings, None
        if study.schedule.fixed:
            name, count = study.schedule.fixed
            draws = Draws.of(given[name], levels.cave, orebody.estimate, settings.periods)
            fixed = replace(draws, tonnes=draws.tonnes[:, :count])
        self.schedules = made = runner.run(
            cave_schedule, levels, orebody, self.planning, settings, fixed, evaluator, study.seed
        )
        if "given" in wanted:
            self.given = runner.run(
                cave_given, given, levels.cave, orebody.estimate, evaluator.economics, settings
            )
        if scenarios := self._with_hindsight(wanted):
            bases = [Basis.of(name, orebody, self.planning) for name in made.plans]
            terms = scenarios, settings, evaluator, study.risk.tolerance, study.seed
            self._hindsight = (
                runner.run(cave_hindsight, levels.cave, made, bases, *terms),
                scenarios,
            )
