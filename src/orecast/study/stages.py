"""The stages of a study in order, and what each is given."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orecast.cave.stages.hindsight import cave_hindsight
from orecast.cave.stages.levels import scan_levels
from orecast.cave.stages.schedule import cave_schedule
from orecast.core.model import Realizations
from orecast.core.units import MASS_FRACTION
from orecast.economics.valuation import with_overbreak_cost
from orecast.geology.deposit import Deposit
from orecast.geology.kriging.blocks import MultiGaussian
from orecast.geology.orebody import Orebody
from orecast.geology.resources.classes import classify_blocks
from orecast.geology.resources.table import report_resources
from orecast.geology.settings import KrigingSettings, SimulationSettings
from orecast.geology.stages.checks import check_models
from orecast.geology.stages.kriging import krige_blocks
from orecast.geology.stages.simulation import read_realizations, simulate_blocks
from orecast.geology.stages.statistics import Fitted, fit_statistics
from orecast.pipeline.runner import Runner
from orecast.pipeline.workers import Workers
from orecast.pit.mine import Mine
from orecast.pit.slopes.geometry import build_walls
from orecast.pit.slopes.ramps import with_run
from orecast.pit.stages.hindsight import pit_hindsight
from orecast.pit.stages.resource_shell import resource_shell
from orecast.pit.stages.schedule import pit_schedule
from orecast.pit.stages.shells import pit_shells
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.feeding import Policy
from orecast.risk.hindsight import hindsight_scenarios
from orecast.risk.plan_kinds import Basis, Schedules
from orecast.risk.scenarios import HeldOut, Planning
from orecast.risk.stages import score_plans
from orecast.shortterm.problem import FaceGrades
from orecast.shortterm.reading import face_of
from orecast.shortterm.stages.future_data import add_future_data
from orecast.shortterm.stages.schedule import short_term_schedule
from orecast.study.defaults import has_realizations
from orecast.study.inputs import Inputs
from orecast.study.schema import Study


def stage_names(study: Study, inputs: Inputs) -> list[str]:
    """Those that the study calls for."""
    called_for = {
        "statistics": study.has_samples,
        "kriging": study.kriging,
        "simulation": has_realizations(study, inputs),
        "checks": study.grades,
        "classification": study.classification,
        "resource_shell": study.classification and isinstance(study.classification.shell, float),
        "resources": study.classification,
        "pit": study.pit,
        "levels": study.cave,
        "schedule": study.schedule,
        "hindsight": study.schedule and study.risk.hindsight,
        "risk": study.schedule,
        "future_data": study.ore_control and study.short_term,
        "short_term": study.short_term,
    }
    return [name for name, applies in called_for.items() if applies]


@dataclass
class Geology:
    """What the stages of geology have made, so far as they were wanted."""

    fitted: Fitted | None = None
    deposit: Deposit | None = None
    orebody: Orebody | None = None
    held_out: Realizations | None = None
    store: Path | None = None


def run_stages(
    study: Study, inputs: Inputs, wanted: list[str], runner: Runner, workers: Workers
) -> Geology:
    """Run the stages that are `wanted`, which are the first so many of the study's."""
    made = geology_stages(study, inputs, wanted, runner, workers)
    if "classification" in wanted:
        _resources(study, inputs, made, wanted, runner)
    if made.orebody and {"pit", "levels"} & set(wanted):
        long_term_stages(study, inputs, made, wanted, runner, workers)
    if made.orebody and {"future_data", "short_term"} & set(wanted):
        _short_term(study, inputs, made, wanted, runner, workers)
    return made


def geology_stages(
    study: Study, inputs: Inputs, wanted: list[str], runner: Runner, workers: Workers
) -> Geology:
    """From the data to the models."""
    data, made, simulation = inputs.geology, Geology(), study.simulation
    estimate, simulated = None if study.has_samples else data.blocks, None
    if "statistics" in wanted:
        deposit, flatten = data.deposit(study), study.formation.flatten if study.formation else None
        # The statistics do not depend on how many realizations there are, or how they are drawn.
        scores = SimulationSettings(joint=False) if _is_multi_gaussian(study) else None
        if simulation:
            scores = SimulationSettings(
                joint=simulation.joint, trend=simulation.trend, variograms=simulation.variograms
            )
        axes = flatten, study.rock_types.follow if study.rock_types else None
        fitted = runner.run(fit_statistics, deposit, *axes, bool(study.kriging), scores)
        made.fitted, made.deposit = fitted, fitted.deposit
        simulation = simulation and simulation.model_copy(update={"variograms": fitted.scores})
    if "kriging" in wanted and made.deposit and study.kriging:
        estimate = runner.run(krige_blocks, made.deposit, study.kriging).on(data.grid, data.blocks)
    if "simulation" in wanted and made.deposit and simulation:
        shares = {name: MASS_FRACTION[unit] for name, unit in study.full_economics.units.items()}
        simulated = runner.run(
            simulate_blocks, made.deposit, simulation, shares, study.seed, workers
        )
    elif "simulation" in wanted and data.source:
        held_out = (
            study.blocks.held_out
            if study.blocks
            else inputs.long_term and inputs.long_term.held_out
        )
        simulated = runner.run(
            read_realizations, data.grid, data.source.realizations, held_out or 0
        )

    given = data.blocks.columns if data.blocks else {}
    sd = {name: given[f"{name}_sd"] for name in study.grades if f"{name}_sd" in given}
    if simulated:
        etype = simulated.mean.on(data.grid, data.blocks)
        estimate = (
            etype.with_columns({**estimate.columns, "tonnes": estimate.tonnes})
            if estimate
            else etype
        )
        every, count = Realizations(etype, simulated.layers), simulated.planning
        made.orebody = Orebody(estimate, every.part(0, count), simulated.sd | sd)
        made.held_out, made.store = every.part(count), getattr(simulated.layers, "path", None)
    elif estimate:
        made.orebody = Orebody(estimate, sd=sd)
    if "checks" in wanted and made.orebody:
        runner.run(check_models, made.orebody, list(study.grades), made.deposit, study.kriging)
    return made


def _resources(
    study: Study, inputs: Inputs, made: Geology, wanted: list[str], runner: Runner
) -> None:
    """Classify the models, and report their resources."""
    settings, orebody, data = study.classification, made.orebody, inputs.geology
    assert settings is not None and orebody is not None
    grade, model = settings.grade or next(iter(study.grades)), orebody.estimate
    given = model[settings.column] if settings.column else None
    classes = runner.run(classify_blocks, orebody, made.deposit, given, settings, grade).columns
    made.orebody = orebody.with_columns(classes)
    made.held_out = made.held_out and made.held_out.with_columns(classes)
    shell = None
    if data.shell:
        shell = (
            data.shell.contains(data.grid.centroids()),
            f"within {Path(str(settings.shell)).name}",
        )
    elif "resource_shell" in wanted and study.pit:
        walls, factor = build_walls(model, study.pit, inputs.barred), float(settings.shell or 1)
        inside = runner.run(resource_shell, model, walls, study.full_economics, factor)
        shell = inside, f"within the best pit at a revenue factor of {factor:g}"
    if "resources" in wanted:
        units: dict[str, str | None] = {name: each.unit for name, each in study.grades.items()}
        runner.run(report_resources, made.orebody.estimate, units, grade, settings.cutoffs, shell)


def under_ore_control(study: Study, realizations: Realizations) -> Realizations:
    """The realizations, with the errors of the study's ore control."""
    given = study.risk.ore_control_error
    errors = given if isinstance(given, dict) else dict.fromkeys(study.grades, given or 0)
    in_order = {name: errors[name] for name in study.grades if errors.get(name)}
    return replace(realizations, errors=in_order, seed=study.seed) if in_order else realizations


def policy_of(study: Study) -> Policy:
    """[stockpiles] take the place of the pile of surplus ore."""
    assert study.schedule is not None
    surplus = (
        "dump" if study.stockpiles and study.risk.surplus == "stockpile" else study.risk.surplus
    )
    return Policy(study.schedule.destinations, surplus, study.risk.rehandling_cost)


def _is_multi_gaussian(study: Study) -> bool:
    return bool(study.schedule and study.schedule.variance.sd == "multigaussian")


def long_term_stages(
    study: Study,
    inputs: Inputs,
    geology: Geology,
    wanted: list[str],
    runner: Runner,
    workers: Workers,
) -> Schedules | None:
    """From the models to the plans of a pit or a cave, and their risk."""
    orebody, settings, risk, prices = geology.orebody, study.schedule, study.risk, inputs.prices
    assert orebody is not None
    orebody = orebody.with_columns(inputs.regions) if inputs.regions else orebody
    economics = with_overbreak_cost(study.full_economics, orebody.estimate)
    if study.pit and study.pushbacks:
        walls, capacity = (
            build_walls(orebody.estimate, study.pit, inputs.barred),
            settings.mining_capacity if settings else None,
        )
        pit = runner.run(
            pit_shells,
            orebody,
            walls,
            economics,
            study.pit,
            study.pushbacks,
            capacity,
            study.design,
            workers,
        )
    elif study.cave:
        levels = runner.run(scan_levels, orebody, study.cave, economics, workers)
    if "schedule" not in wanted or settings is None:
        return None

    evaluator = Evaluator(economics, policy_of(study), workers)
    names, planning, hindsight = settings.plans or [], None, None
    if orebody.realizations:
        pair = Planning.to_optimise if "stochastic" in names else Planning.of
        planning = pair(under_ore_control(study, orebody.realizations), prices)
    schedules: Schedules
    if study.pushbacks:
        mine = Mine(
            orebody.estimate,
            with_run(walls, pit.ramp_run),
            economics,
            settings,
            pit.pushback,
            False,
            study.pushbacks,
            study.design,
            pit.ramp_run,
        )
        mine, kriging = mine.within_pushbacks() if study.pushbacks.shells else mine, None
        if _is_multi_gaussian(study) and geology.deposit and geology.fitted:
            kriging = MultiGaussian(
                geology.deposit, study.kriging or KrigingSettings(), geology.fitted.scores
            )
        schedules = pits = runner.run(
            pit_schedule, mine, pit.shells, orebody, planning, kriging, evaluator, study.seed
        )
    else:
        schedules = caves = runner.run(
            cave_schedule, levels, orebody, planning, settings, evaluator, study.seed
        )

    if "hindsight" in wanted and orebody.realizations and risk.hindsight:
        scenarios = hindsight_scenarios(orebody.realizations, risk.hindsight, prices)
        bases, terms = (
            [Basis.of(name, orebody, planning) for name in names],
            (risk.tolerance, study.seed),
        )
        if study.pit:
            first = schedules.plans[names[0]], bases[0]
            known = runner.run(
                pit_hindsight,
                pits.shapes[names[0]].within(mine),
                scenarios,
                evaluator,
                first,
                *terms,
            )
        else:
            known = runner.run(
                cave_hindsight, levels.cave, caves, bases, scenarios, settings, evaluator, *terms
            )
        hindsight = known, scenarios
    if "risk" in wanted:
        held_out = (
            HeldOut.of(
                under_ore_control(study, geology.held_out.with_columns(inputs.regions)), prices
            )
            if geology.held_out
            else None
        )
        sets = planning, held_out, hindsight, prices
        runner.run(
            score_plans,
            schedules,
            orebody,
            *sets,
            evaluator,
            risk.tolerance,
            settings.risk_aversion,
        )
    return schedules


def _short_term(
    study: Study,
    inputs: Inputs,
    geology: Geology,
    wanted: list[str],
    runner: Runner,
    workers: Workers,
) -> None:
    orebody, settings, control, future = geology.orebody, study.short_term, study.ore_control, None
    assert orebody is not None and settings is not None
    cells = inputs.long_term.cells(orebody.estimate.grid) if inputs.long_term else None
    face = face_of(orebody.estimate, settings, cells)
    explored = FaceGrades(
        {name: np.nan_to_num(face.blocks[name])[None] for name in study.grades}, 1
    )
    if orebody.realizations and geology.held_out is not None:
        explored = FaceGrades.of(face, study.grades, orebody.realizations, geology.held_out)
        if control and inputs.ore_control:
            units = {name: grade.unit for name, grade in study.grades.items()}
            where = inputs.ore_control, control.distance, control.nodes_per_block
            future = runner.run(add_future_data, face, explored, units, *where, study.seed, workers)
    if "short_term" in wanted:
        runner.run(
            short_term_schedule, face, settings, explored, future, inputs.records, study.seed
        )
