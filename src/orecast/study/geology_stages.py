"""The stages from the data to the models, and what each is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.model import BlockModel, Realizations
from orecast.core.units import MASS_FRACTION
from orecast.geology.deposit import Deposit
from orecast.geology.orebody import Orebody
from orecast.geology.resources.classes import classify_blocks
from orecast.geology.resources.table import report_resources
from orecast.geology.settings import SimulationSettings
from orecast.geology.stages.checks import check_models
from orecast.geology.stages.kriging import krige_blocks
from orecast.geology.stages.simulation import read_realizations, simulate_blocks
from orecast.geology.stages.statistics import Fitted, fit_statistics
from orecast.pipeline.runner import Runner
from orecast.pipeline.workers import Workers
from orecast.pit.slopes.geometry import build_walls
from orecast.pit.stages.resource_shell import resource_shell
from orecast.study.inputs import Inputs
from orecast.study.schema import Study


@dataclass
class Geology:
    """What the stages of geology have made, so far as they were wanted."""

    fitted: Fitted | None = None
    deposit: Deposit | None = None
    orebody: Orebody | None = None
    held_out: Realizations | None = None
    store: Path | None = None


def geology_stages(
    study: Study,
    inputs: Inputs,
    wanted: list[str],
    runner: Runner,
    workers: Workers,
    meanwhile: Callable[[BlockModel], None] | None = None,
) -> Geology:
    """From the data to the models. `meanwhile` gets the kriged model if a simulation follows."""
    data, made, simulation = inputs.geology, Geology(), study.simulation
    estimate, simulated = None if study.has_samples else data.blocks, None
    kriging_sd = {}
    if "statistics" in wanted:
        deposit, flatten = data.deposit(study), study.formation.flatten if study.formation else None
        # The statistics do not depend on how many realizations there are, or how they are drawn.
        scores = SimulationSettings(joint=False) if is_multi_gaussian(study) else None
        if simulation:
            scores = SimulationSettings(
                joint=simulation.joint, trend=simulation.trend, variograms=simulation.variograms
            )
        axes = flatten, study.rock_types.follow if study.rock_types else None
        fitted = runner.run(fit_statistics, deposit, *axes, bool(study.kriging), scores)
        made.fitted, made.deposit = fitted, fitted.deposit
        simulation = simulation and simulation.model_copy(update={"variograms": fitted.scores})
    if "kriging" in wanted and made.deposit and study.kriging:
        kriged = runner.run(krige_blocks, made.deposit, study.kriging)
        estimate, kriging_sd = kriged.on(data.grid, data.blocks), kriged.sd
        runner.beside |= {"simulation": partial(meanwhile, estimate)} if meanwhile else {}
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
        made.orebody = Orebody(estimate, every.part(0, count), simulated.sd | sd, kriging_sd)
        made.held_out, made.store = every.part(count), getattr(simulated.layers, "path", None)
    elif estimate:
        made.orebody = Orebody(estimate, None, sd, kriging_sd)
    if "checks" in wanted and made.orebody:
        runner.run(check_models, made.orebody, list(study.grades), made.deposit, study.kriging)
    if inputs.left is not None and made.orebody:
        before, value = made.orebody.estimate.tonnes.sum(), study.full_economics.value_column
        made.orebody = made.orebody.depleted(inputs.left, value)
        made.held_out = made.held_out and made.held_out.depleted(inputs.left, value)
        if not (after := made.orebody.estimate.tonnes.sum()):
            raise InputError("pit.as_mined leaves no rock. Check its elevations.")
        (assume if after < before else warn)(
            f"pit.as_mined takes {before - after:,.0f} {study.grid.mass} out of the model."
        )
    return made


def resource_stages(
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


def is_multi_gaussian(study: Study) -> bool:
    """Whether the variance plan takes its sd from multi-Gaussian kriging."""
    return bool(study.schedule and study.schedule.variance.sd == "multigaussian")
