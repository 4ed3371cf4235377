"""One study, or one of its cases: read, computed and written."""

import hashlib
import time
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path

from orecast import __version__
from orecast.core.errors import InputError
from orecast.core.messages import Messages, listening, progress
from orecast.core.validation_errors import validated
from orecast.geology.reading.block_file import BlockInput
from orecast.pipeline.head_start import HeadStart
from orecast.pipeline.runner import Runner
from orecast.pipeline.stage import Shown
from orecast.pipeline.workers import Workers
from orecast.results.content import Content
from orecast.results.folder import Folder
from orecast.results.publish import (
    block_table,
    gathered,
    publish,
    with_own_columns,
    with_period_names,
)
from orecast.shortterm.long_term_source import LongTermSource
from orecast.study.defaults import completed, defaults_table, with_settings
from orecast.study.file import as_raw, files_of, overridden, study_text
from orecast.study.geology_stages import Geology
from orecast.study.inputs import Inputs
from orecast.study.long_term import LongTerm
from orecast.study.report import report_of
from orecast.study.schema import Study
from orecast.study.sizing import needs_of, refuse_early
from orecast.study.stages import run_stages, stage_names
from orecast.study.timing import seconds_of


class _Provenance(Messages):
    """Keeps a run's messages, and the SHA-256 of the very bytes of each file that it reads."""

    def __init__(self) -> None:
        super().__init__()
        self.files: dict[Path, str] = {}

    def file_read(self, path: Path, content: bytes) -> None:
        digest = hashlib.sha256(content).hexdigest()
        if self.files.setdefault(path, digest) != digest:
            raise InputError(f"{path} changed while it was being read. Run again.")


class OneRun:
    """Reads and checks everything that a study names. What it has in common with an earlier one
    that it is `like` is not read again."""

    def __init__(self, written: Study, like: "OneRun | None" = None) -> None:
        self.written, self.heard, start = written, _Provenance(), time.perf_counter()
        self.heard.files |= like.heard.files if like else {}
        refuse_early(written)
        with listening(self.heard), progress("Reading"):
            spec = written.short_term and written.short_term.long_term
            long_term = LongTermSource(spec) if spec else None
            written = _in_the_units_of(long_term, written) if long_term else written
            self.inputs: Inputs = Inputs(written, long_term, like=like.inputs if like else None)
            self.study: Study = completed(written, self.inputs)
            """With its defaults filled in."""
        data = self.inputs.geology
        self.needs = needs_of(self.study, data.grid, data.own_realizations)
        self.stages = stage_names(self.study, self.inputs)
        self.seconds = seconds_of(self.study, data)
        """What each stage is likely to take."""
        self._read_seconds = time.perf_counter() - start
        self.geology = Geology()
        self.long_term: LongTerm | None = None

    def compute(self, runner: Runner, workers: Workers, ahead: HeadStart | None = None) -> Shown:
        """Run the stages, and gather what they show."""

        def keep(long_term: LongTerm) -> None:
            self.long_term = long_term

        runner.expected = self.seconds
        with listening(self.heard), ahead.lasting() if ahead else nullcontext():
            self.geology = run_stages(
                self.study, self.inputs, self.stages, runner, workers, keep, ahead
            )
        if fitted := self.geology.fitted:
            self.study = with_settings(self.study, fitted.as_keys(bool(self.study.simulation)))
        seconds = {"read": self._read_seconds, **runner.seconds}
        own = _shown_by_the_study(self.written, self.study, self.inputs, self.heard.files, seconds)
        return gathered([own, *runner.shown.values()], self.heard.heard)

    def write(self, folder: Folder, whole: Shown) -> None:
        """Put the results and the report in place."""
        with progress("Writing the results"):
            _write(folder, self.study, self.inputs, self.geology, with_period_names(whole))


def _in_the_units_of(long_term: LongTermSource, written: Study) -> Study:
    if not (written.has_samples or written.blocks):
        units = long_term.units
        grades = {name: {"unit": unit} if unit else {} for name, unit in units["grades"].items()}
        mass = written.grid.mass_unit or units.get("mass", "t")
        own = {"grades": grades, "grid.length_unit": units["length"], "grid.mass_unit": mass}
        written = with_settings(written, own.items())
    if written.short_term and written.short_term.destinations is not None and not written.products:
        own = as_raw(written, defaults=False)
        sections = overridden(dict(long_term.money_sections()), own)
        written = validated(Study, sections, "The study, with the long-term plan's economics")
    if (mass := long_term.units.get("mass", "t")) != written.grid.mass:
        raise InputError(f'The long-term plan is in {mass}. Set grid.mass_unit = "{mass}".')
    return written


def _shown_by_the_study(
    written: Study,
    study: Study,
    inputs: Inputs,
    digests: dict[Path, str],
    seconds: dict[str, float],
) -> Shown:
    """The provenance, the units, and the tables that come of reading."""
    if inputs.long_term:
        digests = digests | {inputs.long_term.results.folder: inputs.long_term.digest}
    summary = {
        **{"name": study.name, "version": __version__, "seed": study.seed},
        "inputs": [
            {"file": each.name, "sha256": digests[each]}
            for each in files_of(study)
            if each in digests
        ],
        "seconds": {name: round(each, 3) for name, each in seconds.items()},
        "grid": asdict(inputs.geology.grid),
        "units": {
            "currency": study.economics.currency,
            "length": study.grid.length_unit,
            "mass": study.grid.mass,
            "grades": {name: grade.unit for name, grade in study.grades.items()},
            "products": {
                name: product.per or study.economics.currency
                for name, product in study.products.items()
            },
        },
    }
    if study.schedule and study.schedule.period_names:
        summary["period_names"] = study.schedule.period_names
    return Shown(
        tables=inputs.geology.tables | {"defaults": defaults_table(written, study)}, summary=summary
    )


def _write(folder: Folder, study: Study, inputs: Inputs, geology: Geology, whole: Shown) -> None:
    given, blocks = inputs.geology.blocks, None
    if model := geology.orebody.estimate if geology.orebody else given:
        destinations = study.full_economics.places
        blocks = block_table(model, given.columns if given else (), whole.blocks, destinations)
        if isinstance(source := inputs.geology.source, BlockInput):
            blocks = with_own_columns(blocks, model, source.other_columns(), study.grades)
    content = Content(
        whole.summary,
        whole.tables,
        model and model.with_columns(whole.blocks),
        study.risk.tolerance,
    )
    texts = {"study.toml": study_text(study, folder.path), "report.html": report_of(content)}
    publish(folder, whole, blocks, geology.store, texts)
