"""Stages are reused, and nothing that a run leaves behind is lost."""

import errno
import hashlib
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from studies import copper_study, write_plain_demo

import orecast
from orecast.geology.stages import simulation
from orecast.results import folder as folders

SMALL = {
    "grid.block_size": [50, 45, 33],
    "grid.count": [16, 16, 5],
    "simulation.realizations": 30,
    "simulation.held_out": 6,
    "schedule.plans": ["kriged"],
    "schedule.effort": 0.03,
    "risk.hindsight": 4,
}
WORDS = [word for key, value in SMALL.items() for word in ("--set", f"{key}={json.dumps(value)}")]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    return orecast.run(write_plain_demo("pit", folder), folder / "out", settings=SMALL, workers=2)


@pytest.fixture
def copy(first, tmp_path):
    shutil.copytree(first.folder.parent, tmp_path, dirs_exist_ok=True)
    return tmp_path


def start_run(folder, out, *options):
    command = [sys.executable, "-m", "orecast", "run", folder / "pit.toml", "--out", folder / out]
    return subprocess.Popen([*command, *options, *WORDS])


def same_numbers(results, other):
    return (
        results.blocks.equals(other.blocks)
        and results.summary["plans"] == other.summary["plans"]
        and results.table("outcomes").equals(other.table("outcomes"))
    )


def computed(results):
    return {stage for stage, seconds in results.summary["seconds"].items() if seconds > 0} - {
        "read"
    }


def test_the_filled_in_study_and_another_worker_count_give_the_same_numbers(first, tmp_path):
    assert "structures" in (first.folder / "study.toml").read_text()
    assert same_numbers(first, orecast.run(first.folder / "study.toml", tmp_path, workers=1))


def test_a_price_reruns_no_simulation_and_a_data_file_does(copy):
    assert computed(orecast.run(copy / "pit.toml", copy / "out", settings=SMALL)) == set()
    assert computed(
        orecast.run(
            copy / "pit.toml",
            copy / "out",
            settings=SMALL | {"products.cu.price": 9000},
            until="pit",
        )
    ) == {"pit"}
    with (copy / "samples.csv").open("a") as file:
        file.write("DH999,400,400,400,1\n")
    results = orecast.run(copy / "pit.toml", copy / "out", settings=SMALL, until="simulation")
    assert (
        computed(results) == {"statistics", "kriging", "simulation"}
        and not (copy / "out/tables/shells.csv").exists()
    )


KILLED_IN_THE_SECOND_BATCH = """
import json, os, sys, orecast
from orecast.geology.stages import simulation

def write_and_die(store, start, layers, write=simulation.write_batch):
    write(store, start, layers)
    if start:
        os._exit(9)

simulation.write_batch = write_and_die
orecast.run(sys.argv[1], sys.argv[2], settings=json.loads(sys.argv[3]), workers=1)
"""


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_killed_run_resumes_to_the_same_numbers(first, copy, monkeypatch, is_damaged):
    shutil.rmtree(copy / "out/.orecast/stages")
    arguments = [copy / "pit.toml", copy / "out", json.dumps(SMALL)]
    assert subprocess.call([sys.executable, "-c", KILLED_IN_THE_SECOND_BATCH, *arguments]) == 9
    (mark,) = (copy / "out").glob(".orecast/stages/*/batch-*.json")
    assert same_numbers(first, orecast.open_results(copy / "out"))
    if is_damaged:  # as after a power cut
        (mark.parent / "model.zarr/cu/1.0.0.0").write_bytes(b"")
    starts, write = [], simulation.write_batch
    monkeypatch.setattr(simulation, "write_batch", lambda *a: [starts.append(a[1]), write(*a)])
    assert same_numbers(first, orecast.run(copy / "pit.toml", copy / "out", settings=SMALL))
    assert starts and (0 in starts) == is_damaged


def test_a_kill_while_the_files_are_moved_is_finished_by_the_next_reader(copy, monkeypatch):
    moved, replace = [], Path.replace

    def dying(self, target):
        moved.extend([self] * ("new" in self.parts))
        if len(moved) > 3:
            raise SystemExit
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", dying)
        with pytest.raises(SystemExit):
            orecast.run(copy / "pit.toml", copy / "out", settings=SMALL | {"name": "Second"})
    results = orecast.open_results(copy / "out")
    assert (
        results.summary["name"] == "Second"
        and "Second" in (copy / "out/report.html").read_text("utf-8")
        and len(results.realizations.cu) == 36
    )


def test_a_full_disk_leaves_the_earlier_results_whole(first, copy, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("orecast.study.one_run.report_of", full)
    with pytest.raises(orecast.InputError, match="disk is full"):
        orecast.run(copy / "pit.toml", copy / "out", settings=SMALL, until="pit")
    assert same_numbers(first, orecast.open_results(copy / "out"))


def test_a_file_left_open_or_another_run_costs_no_computing(copy, monkeypatch):
    monkeypatch.setattr("orecast.study.one_run.run_stages", None)
    with (
        FileLock(copy / "out/.orecast/lock"),
        pytest.raises(orecast.InputError, match="Another run"),
    ):
        orecast.run(copy / "pit.toml", copy / "out", settings=SMALL)
    opened = Path.open

    def as_on_windows(self, mode="r", *more, **keys):
        if self.name == "blocks.csv" and mode == "ab":
            raise PermissionError(errno.EACCES, "in use")
        return opened(self, mode, *more, **keys)

    monkeypatch.setattr(Path, "open", as_on_windows)
    with pytest.raises(orecast.InputError, match=r"blocks.csv is open in another program"):
        orecast.run(copy / "pit.toml", copy / "out", settings=SMALL)


def test_other_files_are_never_touched(copy, tmp_path):
    (copy / "out/tables/mine.csv").write_text("mine")
    orecast.run(copy / "pit.toml", copy / "out", settings=SMALL, until="kriging")
    assert (copy / "out/tables/mine.csv").read_text() == "mine"
    with pytest.raises(orecast.InputError, match=r"holds a study.toml that no run put there"):
        orecast.run(copper_study(tmp_path), tmp_path)


def test_provenance_no_pickle_and_a_newer_format(first, copy):
    assert (
        first.summary["inputs"][0]["sha256"]
        == hashlib.sha256((copy / "samples.csv").read_bytes()).hexdigest()
    )
    assert (first.summary["format"], first.summary["version"], first.summary["seed"]) == (
        1,
        orecast.__version__,
        1,
    )
    for path in first.folder.rglob("*.npz"):
        assert all(each.dtype != object for each in np.load(path, allow_pickle=False).values())
    (copy / "out/summary.json").write_text(json.dumps({"format": folders.FORMAT + 1}))
    for opening in (
        lambda: orecast.open_results(copy / "out"),
        lambda: orecast.run(copy / "pit.toml", copy / "out"),
    ):
        with pytest.raises(orecast.InputError, match="format 2"):
            opening()


def test_a_cluster_gives_the_same_numbers_even_when_a_worker_is_killed(first, copy):
    distributed = pytest.importorskip("distributed")
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": copy}
    shared = [
        "--scheduler-file",
        str(copy / "scheduler.json"),
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *shared], **quiet)]
    processes += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *shared], **quiet)
        for _ in range(2)
    ]
    try:
        with distributed.Client(
            scheduler_file=str(copy / "scheduler.json"), timeout=60, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=60)
            processes.append(start_run(copy, "far", "--cluster", client.scheduler.address))
            while processes[-1].poll() is None and not all(client.processing().values()):
                time.sleep(0.01)
        assert processes[-1].poll() is None
        processes[1].kill()
        assert processes[-1].wait(300) == 0 and same_numbers(
            first, orecast.open_results(copy / "far")
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()
