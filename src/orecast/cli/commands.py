"""The commands. Each imports what it needs when it runs, so that --help answers at once."""

import atexit
import gc
import json
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from orecast import __version__
from orecast.cli.console import reporting

_STARTED = time.perf_counter()
app = typer.Typer(
    help="Mine planning under grade uncertainty: from drillholes to plans and their risk.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a dotted key to a TOML value. May be repeated."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


class Job(StrEnum):
    """The kinds of demo."""

    PIT = "pit"
    CAVE = "cave"
    SHORT_TERM = "short-term"


class Mark(StrEnum):
    """The decimal marks."""

    POINT = "."
    COMMA = ","


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    job: Annotated[Job, typer.Argument(help="Which job to show.")] = Job.PIT,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default orecast-demo/JOB.")
    ] = None,
) -> None:
    """Write a synthetic deposit and its study, and run it."""
    with reporting():
        from orecast.study.demo import demo

        print(demo(job.value, out))


@app.command()
def run(
    study: StudyFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default STUDY-results, here.")
    ] = None,
    overrides: Overrides = None,
    until: Annotated[
        str | None, typer.Option(metavar="STAGE", help="Stop after this stage; `check` lists them.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="By default one for each core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A dask scheduler to run on.")
    ] = None,
) -> None:
    """Run a study, and write its results and report."""
    with reporting():
        from orecast.study.file import parse_setting
        from orecast.study.run import run

        settings = dict(map(parse_setting, overrides or []))
        print(run(study, out, settings=settings, until=until, workers=workers, cluster=cluster))


@app.command()
def check(study: StudyFile, overrides: Overrides = None) -> None:
    """Read and validate everything, and compute nothing."""
    with reporting():
        from orecast.core.tasks import duration
        from orecast.study.file import parse_setting
        from orecast.study.run import check

        found = check(study, settings=dict(map(parse_setting, overrides or [])))
        print(
            f"{study.name} is valid: {found['blocks']:,} blocks and {found['samples']:,} samples."
        )
        print(f"Stages: {', '.join(found['stages']) or 'none'}.")
        if "cases" in found:
            print(f"Cases: {', '.join(found['cases'])}.")
        print(
            f"It needs about {found['memory_gb']} GB of memory and {found['disk_gb']} GB of disk."
        )
        each = " Each case may take as long again." * ("cases" in found)
        print(f"It will take very roughly {duration(found['seconds'])}.{each}")


@app.command()
def init(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Drillhole tables, samples or a block model."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="STUDY", help="A new file to write. By default it is printed."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="A column that is not recognised, as in from=Top."),
    ] = None,
    length_unit: Annotated[
        str | None, typer.Option(help="m or ft, where the files do not show it.")
    ] = None,
) -> None:
    """Draft a commented study from your own files."""
    with reporting(compiles=False):
        from orecast.core.errors import InputError
        from orecast.study.drafting.draft import init

        columns = dict(each.partition("=")[::2] for each in column or [])
        text = init(files, out.parent if out else ".", columns=columns, length_unit=length_unit)
        if out is None:
            print(text, end="")
            return
        try:
            with out.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(
                f"{out} cannot be written: {error.strerror}. Choose another --out."
            ) from None
        print(out)


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="Any file that a study can name.")],
    as_json: AsJson = False,
    sheet: Annotated[
        str | None, typer.Option(help="The sheet of a workbook, or the element of an OMF file.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The code page, if it is not Unicode or Windows-1252.")
    ] = None,
    decimal: Annotated[
        Mark | None, typer.Option(help="The decimal mark, where it is in doubt.")
    ] = None,
) -> None:
    """Show how a file is understood."""
    with reporting(compiles=False):
        from orecast.io.inspection import inspect

        found = inspect(file, sheet=sheet, encoding=encoding, decimal=decimal and decimal.value)
        if as_json:
            print(json.dumps(found))
            return
        text = (f"{k} {found[k]!r}" for k in ("encoding", "delimiter", "decimal") if k in found)
        print(f"{found['rows']:,} rows", *text, sep=", ")
        for name, column in found["columns"].items():
            facts = (
                f"{key.replace('_', ' ')} {value:.10g}"
                if isinstance(value, float)
                else f"{key.replace('_', ' ')} {value}"
                for key, value in column.items()
            )
            print(f"{name:<{max(map(len, found['columns']))}}  {', '.join(facts)}")


@app.command()
def export(
    results: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `run` wrote.")],
    kind: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="csv, parquet, gslib, omf, vtk, dxf, xlsx, minelib or plan.",
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default DIR/export.")] = None,
    shell: Annotated[
        int | None, typer.Option(metavar="N", help="With dxf, this revenue shell alone.")
    ] = None,
) -> None:
    """Write results for other programs."""
    with reporting():
        from orecast.study.export import export

        print(*export(results, kind, out, shell=shell), sep="\n")


@app.command()
def compare(
    results: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Results, each set against the first.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the report and its tables.")] = Path(
        "orecast-comparison"
    ),
) -> None:
    """Compare finished runs, and list what differed in their studies."""
    with reporting(compiles=False):
        from orecast.study.compare import REPORT, compare, in_words

        print(*in_words(compare(results, out)), f"Report: {(out / REPORT).absolute()}", sep="\n")


@app.command("app")
def open_app(
    folder: Annotated[
        Path, typer.Argument(help="For studies, data and results. By default the working folder.")
    ] = Path(),
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="By default any that is free.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the app in the browser.")] = True,
) -> None:
    """Work in the browser."""
    with reporting(compiles=False):
        from orecast.cli import warm_up
        from orecast.core.extras import extra

        for module in ("nicegui", "tomlkit"):
            extra(module, "app", "The app")
        from orecast.app.server import serve

        serve(folder, port, browser, while_idle=warm_up.start_all)


@app.command()
def minelib(
    instance: Annotated[
        Path, typer.Argument(help="A .upit, .cpit or .pcpsp file, with its .prec beside it.")
    ],
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Seconds for the whole process.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write block,period,destination here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Solve a MineLib instance. Ctrl-C keeps the best so far."""
    with reporting():
        from orecast.core.errors import InputError
        from orecast.pit.minelib import solve_minelib

        if out and (out.is_dir() or not out.absolute().parent.is_dir()):
            raise InputError(f"--out {out} must be a file in a folder that exists.")
        solution = solve_minelib(
            instance, time_limit and time_limit - (time.perf_counter() - _STARTED)
        )
        if out:
            solution.to_csv(out)
        seconds = time.perf_counter() - _STARTED
        if as_json:
            print(
                json.dumps(
                    {
                        "value": solution.value,
                        "bound": solution.bound,
                        "gap": solution.gap,
                        "seconds": seconds,
                    }
                )
            )
        else:
            proof = (
                "optimal"
                if solution.gap < 1e-9
                else f"within {solution.gap:.3%} of the bound {solution.bound:,.0f}"
            )
            print(
                f"{solution.value:,.0f} from {len(solution.block):,} blocks, {proof}, in "
                f"{seconds:.1f} s."
            )


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):  # a Windows code page cannot print every name
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Sweeping the libraries' objects again and again, and once more at the end, costs a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    app(prog_name="orecast")
