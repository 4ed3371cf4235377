import json
import subprocess
import sys
import time
from functools import partial

import pandas as pd
import psutil
import pytest
from studies import copper_blocks, copper_study
from typer.testing import CliRunner

import orecast
from orecast.cli import warm_up
from orecast.cli.commands import app
from orecast.study.demo import write_demo

BLANKS = {
    "economics.mining_cost": 2,
    "products.cu.price": 8000,
    "destinations.mill.cost": 12,
    "destinations.mill.capacity": 1e7,
    "schedule.mining_capacity": 3e7,
}


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("pit.slpoe=40", 'pit.slpoe is not a known key. Did you mean "slope"?'),
        ("economics.periods=4", "It belongs under [schedule]"),
        ("pit.slope=120", "pit.slope is 120, but must be less than or equal to 90"),
        ("pit.slope=steep", 'pit.slope is "steep", but must be a number'),
        ("destinations.mill.recovery.cu=88", "It is a fraction: write 0.88"),
        ('schedule.plans=["stochastc"]', 'Did you mean "stochastic"?'),
        (
            "grades.ars.column=Arss",
            'grades.ars.column: model.csv has no column "Arss". Did you mean "ars"?',
        ),
        ("grades.ars.unit=%", 'line 4: "ars" is'),
        ("blocks.file=modle.csv", 'Did you mean "model.csv"?'),
        ("destinations.mill.cutoff.zn=1", "destinations.mill.cutoff.zn is not a grade"),
        ("destinations.mill.min_feed=1e9", "min_feed is above its capacity in period 1"),
        ("economics.mining_cost={oxid=2}", 'no rock type "oxid". Did you mean "oxide"?'),
        (
            "schedule.periods=100000",
            "schedule.periods is 100000, but must be less than or equal to 500",
        ),
        ("pit.lease=[[0,0],[1,0],[1,1]]", "pit.lease encloses no block"),
    ],
)
def test_bad_input_is_refused_before_any_computing(tmp_path, setting, words):
    result = command("run", copper_study(tmp_path), "--out", tmp_path / "out", "--set", setting)
    assert (
        result.exit_code == 2
        and words in result.stderr
        and not result.stdout
        and not (tmp_path / "out").exists()
    )


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("grid.corner=[9000, 0, 330]", "grid holds none of the samples"),
        ("grid.count=[9000, 9000, 90]", "Lower grid.count"),
        ("grid.count=[1500, 1500, 80]", "simulation.nodes_per_block"),
    ],
)
def test_a_grid_that_misses_the_samples_or_is_too_large(tmp_path, setting, words):
    result = command(
        "check", write_demo("pit", tmp_path), "--set", setting, "--set", "grid.topography=480"
    )
    assert result.exit_code == 2 and words in result.stderr


def test_a_study_past_this_machines_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("orecast.study.sizing.machine_memory", lambda: 2e9)
    with pytest.raises(orecast.InputError, match=r"GB of memory.*simulation.nodes_per_block"):
        orecast.check(
            write_demo("pit", tmp_path), settings={"simulation.nodes_per_block": [15, 15, 15]}
        )


def test_check_and_the_exit_code_of_impossible_limits(tmp_path):
    assert (
        "Stages: simulation, checks, pit, schedule, risk"
        in command("check", copper_study(tmp_path)).stdout
    )
    result = command(
        "run",
        tmp_path / "study.toml",
        "--out",
        tmp_path / "out",
        "--set",
        "schedule.min_mining=3e5",
        "--set",
        "schedule.periods=20",
    )
    assert result.exit_code == 3 and "schedule.min_mining" in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_from_windows(tmp_path, encoding):
    (tmp_path / "new").mkdir()
    text = copper_study(tmp_path / "new").read_text().replace('"model.csv"', r'"..\new\model.csv"')
    (tmp_path / "new/study.toml").write_bytes(
        ('name = "Göl"\n' + text).replace("\n", "\r\n").encode(encoding)
    )
    assert orecast.check(tmp_path / "new/study.toml")["blocks"] == 840


def test_init_leaves_only_prices_costs_and_capacities(tmp_path):
    copper_blocks().to_csv(tmp_path / "model.csv", index=False)
    assert (
        command(
            "init", tmp_path / "model.csv", "--out", tmp_path / "draft.toml", "--length-unit", "m"
        ).exit_code
        == 0
    )
    assert command("check", tmp_path / "draft.toml").stderr.endswith(
        f"fill in {', '.join(BLANKS)}.\n"
    )
    assert orecast.check(tmp_path / "draft.toml", settings=BLANKS)["stages"][0] == "simulation"
    assert json.loads(command("inspect", tmp_path / "model.csv", "--json").stdout)["rows"] == 840


def test_init_from_drillholes(tmp_path):
    samples = pd.read_csv(write_demo("pit", tmp_path).with_name("samples.csv"))
    collars = samples.drop_duplicates("hole")
    tables = {
        "a": samples.assign(FROM=445 - samples.z, TO=455 - samples.z, Cu_pct=samples.cu)[
            ["hole", "FROM", "TO", "Cu_pct"]
        ],
        "b": collars.assign(z=450)[["hole", "x", "y", "z"]],
        "c": collars.assign(AT=0, BRG=0, DIP=90)[["hole", "AT", "BRG", "DIP"]],
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "draft.toml").write_text(
        orecast.init([tmp_path / f"{name}.csv" for name in tables], tmp_path, length_unit="m")
    )
    assert orecast.check(tmp_path / "draft.toml", settings=BLANKS)["samples"] == 4 * len(collars)


def test_help_imports_nothing_heavy():
    code = (
        "import sys, orecast.cli; print({'numpy', 'numba', 'pandas', 'pydantic'} & "
        "set(sys.modules))"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
        == "set()\n"
    )


def test_the_demo_writes_its_study_and_runs_it(monkeypatch, tmp_path):
    monkeypatch.setattr("orecast.study.demo.run", partial(orecast.run, until="statistics"))
    assert orecast.demo("cave", tmp_path).folder == tmp_path
    assert {"cave.toml", "samples.csv", "report.html"} <= {each.name for each in tmp_path.iterdir()}


def test_a_helper_that_compiles_ahead_leaves_no_process_behind():
    before = set(psutil.Process().children())
    warm_up.start.__wrapped__("annealing")
    (helper,) = set(psutil.Process().children()) - before
    helper.kill()
    for _ in range(600):
        time.sleep(0.1 * helper.is_running())
    assert not helper.is_running()
