"""The stages of a study in order, and what each is given."""

from collections.abc import Callable

import numpy as np

from orecast.core.model import BlockModel
from orecast.geology.orebody import Orebody
from orecast.pipeline.head_start import HeadStart
from orecast.pipeline.runner import Runner
from orecast.pipeline.workers import Workers
from orecast.shortterm.face import FaceGrades
from orecast.shortterm.reading import face_of
from orecast.shortterm.routes import Money
from orecast.shortterm.stages.future_data import add_future_data
from orecast.shortterm.stages.progress import Remaining, mine_as_it_stands
from orecast.shortterm.stages.schedule import short_term_schedule
from orecast.study.defaults import has_realizations
from orecast.study.geology_stages import Geology, geology_stages, resource_stages
from orecast.study.inputs import Inputs
from orecast.study.long_term import LongTerm, is_planned_on_kriging_first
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
        "given": study.schedule and study.schedule.given,
        "hindsight": study.schedule and study.risk.hindsight,
        "risk": study.schedule,
        "future_data": study.ore_control and study.short_term,
        "progress": study.short_term and study.short_term.progress,
        "short_term": study.short_term,
    }
    return [name for name, applies in called_for.items() if applies]


def run_stages(
    study: Study,
    inputs: Inputs,
    wanted: list[str],
    runner: Runner,
    workers: Workers,
    keep: Callable[[LongTerm], None],
    ahead: HeadStart | None,
) -> Geology:
    """Run the stages that are `wanted`, which are the first so many of the study's. The long term
    is handed to `keep` as it begins, so that its plans outlast a later Ctrl-C."""

    def meanwhile(kriged: BlockModel) -> None:
        if ahead and "schedule" in wanted and is_planned_on_kriging_first(study, inputs):
            own = Geology(orebody=Orebody(kriged))
            ahead.begin(lambda: LongTerm(study, inputs, own, workers).first_search())

    made = geology_stages(study, inputs, wanted, runner, workers, meanwhile)
    if "classification" in wanted:
        resource_stages(study, inputs, made, wanted, runner)
    if made.orebody and {"pit", "levels"} & set(wanted):
        keep(long_term := LongTerm(study, inputs, made, workers))
        long_term.run(wanted, runner)
    if made.orebody and {"future_data", "progress", "short_term"} & set(wanted):
        _short_term(study, inputs, made, wanted, runner, workers)
    return made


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
    units = {name: grade.unit for name, grade in study.grades.items()}
    cells = inputs.long_term.cells(orebody.estimate.grid) if inputs.long_term else None
    face = face_of(orebody.estimate, settings, cells)
    explored = FaceGrades(
        {name: np.nan_to_num(face.blocks[name])[None] for name in study.grades}, 1
    )
    if orebody.realizations and geology.held_out is not None:
        explored = FaceGrades.of(face, study.grades, orebody.realizations, geology.held_out)
        if control and inputs.ore_control:
            where = inputs.ore_control, control.distance, control.nodes_per_block
            future = runner.run(add_future_data, face, explored, units, *where, study.seed, workers)
    rest, standing, money = Remaining(face, explored, future), inputs.standing, None
    if "progress" in wanted and standing:
        tonnes = orebody.estimate.tonnes
        rest = runner.run(mine_as_it_stands, rest, standing, tonnes, units, study.seed)
    if settings.destinations is not None:
        money = Money(study.full_economics)
        if source := inputs.long_term:
            money = Money(
                money.economics, source.period - 1, source.margin_cutoffs(face.blocks.grid)
            )
    if "short_term" in wanted:
        last, own = (
            standing.last if standing else None,
            settings.model_copy(update={"progress": None}),
        )
        runner.run(short_term_schedule, rest, own, inputs.records, study.seed, money, last, workers)
