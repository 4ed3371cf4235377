"""The public surface. Later releases may add to it, and may change nothing that is here."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import orecast
from orecast.cli.commands import app
from orecast.core.validation_errors import models_in
from orecast.study.schema import Study

ARGUMENTS = {
    "run": "study out settings until workers cluster",
    "check": "study settings",
    "demo": "job out",
    "init": "files folder",
    "inspect": "file dialect",
    "export": "results format out",
    "open_results": "folder",
    "solve_minelib": "path time_limit",
    "ultimate_pit": "values block_size slope benches",
    "Grid": "corner block_size count rotation",
    "Results": "folder summary",
    "MineLibSolution": "block period destination value bound seconds",
    "fit_variogram": "samples grade hints",
    "krige": "samples grid variograms units density topography settings",
    "simulate": "samples grid variograms realizations seed units density topography settings",
    "schedule": "model economics slope periods grid pushbacks seed settings",
    "evaluate": "plan model economics surplus rehandling_cost",
    "Realizations": "data is_held_out",
    "Schedule": "blocks periods npv objective bound gap bound_leaves_out",
    "Evaluation": "outcomes periods",
    "compare": "results out",
    "preview": "study settings within",
    "study_schema": "",
    "variogram_at": "variogram lags",
    "write_demo": "job folder",
}
MEMBERS = {
    "Results": "grid blocks table table_names realizations",
    "MineLibSolution": "gap to_csv",
    "Grid": "centroids locate shape size",
    "Realizations": "split",
    "Evaluation": "npv",
}
FLAGS = {
    "demo": "--out",
    "run": "--out --set --until --workers --cluster",
    "check": "--set",
    "init": "--out",
    "inspect": "--json --sheet --encoding --decimal",
    "export": "--format --out",
    "compare": "--out",
    "app": "--port --browser",
    "minelib": "--time-limit --out --json",
}


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        for inner in set(models_in(field.annotation)):
            yield from keys_of(inner, f"{prefix}{name}.")


def test_the_public_names():
    assert set(orecast.__all__) == {*ARGUMENTS, "OrecastError", "InputError", "InfeasibleError"}
    assert (orecast.InputError.exit_code, orecast.InfeasibleError.exit_code) == (2, 3)
    for name, members in MEMBERS.items():
        assert set(members.split()) <= set(dir(getattr(orecast, name)))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_order(name):
    pinned = ARGUMENTS[name].split()
    assert list(inspect.signature(getattr(orecast, name)).parameters)[: len(pinned)] == pinned


@pytest.mark.parametrize("name", ARGUMENTS)
def test_each_public_name_documents_its_parameters_with_an_example(name):
    text = inspect.getdoc(getattr(orecast, name))
    assert "example" in text.lower()
    assert [each for each in ARGUMENTS[name].split() if each not in text] == []


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name):
    command = typer.main.get_command(app).commands[name]
    assert set(FLAGS[name].split()) <= {flag for each in command.params for flag in each.opts}


def test_init_takes_columns_and_a_length_unit():
    assert {"columns", "length_unit"} <= inspect.signature(orecast.init).parameters.keys()
    command = typer.main.get_command(app).commands["init"]
    assert {"--column", "--length-unit"} <= {flag for each in command.params for flag in each.opts}


def test_evaluate_takes_an_error_of_ore_control():
    assert "ore_control_error" in inspect.signature(orecast.evaluate).parameters


def test_what_an_app_needs():
    wanted = {"run": {"cache", "within", "progress"}, "check": {"within"}, "init": {"rules"}}
    for name, arguments in wanted.items():
        assert arguments <= inspect.signature(getattr(orecast, name)).parameters.keys()


def test_export_takes_a_shell():
    assert "shell" in inspect.signature(orecast.export).parameters
    command = typer.main.get_command(app).commands["export"]
    assert "--shell" in {flag for each in command.params for flag in each.opts}


def test_no_study_key_is_lost():
    pinned = Path(__file__).with_name("study_keys.txt").read_text().split()
    assert len(pinned) > 200
    assert set(pinned) <= set(keys_of(Study))


def test_help_imports_no_heavy_library():
    code = "import sys, orecast.cli.commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "pandas", "pydantic", "scipy"} & set(loaded)
