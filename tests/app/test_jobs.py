"""Runs in their own process, and the folder that they stay in."""

import time

import pandas as pd
import pytest
import tomli_w
from studies import SMALL_DEMOS

import orecast

pytest.importorskip("nicegui")
from orecast.app.jobs import Jobs
from orecast.app.workspace import Workspace

KRIGED, CAPITAL = {"schedule.plans": ["kriged"]}, 210e6 / 1.1


def until(is_so, seconds=240):
    end = time.monotonic() + seconds
    while not is_so():
        assert time.monotonic() < end
        time.sleep(0.05)


def contents(folder):
    return {each: each.read_bytes() for each in folder.rglob("*") if each.is_file()}


def test_a_stopped_run_keeps_its_plan_and_no_failure_harms_it(tmp_path):
    workspace, study = Workspace(tmp_path), orecast.write_demo("pit", tmp_path)
    jobs, long = Jobs(workspace), SMALL_DEMOS["pit"] | {"schedule.effort": 500}
    job = jobs.start(study, tmp_path / "first", settings=long)
    with pytest.raises(orecast.InputError, match=r"pit\.toml is running"):
        jobs.start(study, tmp_path / "second")
    until(lambda: any("Shaping" in each for each in job.progress["lines"]) or job.end)
    job.stop()
    until(lambda: job.end)
    assert job.end == "stopped" and "its report" in job.words, job.words
    results, plan = orecast.open_results(job.out), pd.read_csv(job.out / "interrupted-plan.csv")
    assert results.summary["plans"]["stopped"]["breaches"] == 0
    finished = orecast.run(
        study,
        tmp_path / ".whole",
        settings=SMALL_DEMOS["pit"] | KRIGED,
        cache=workspace.own(study, "stages"),
    )
    stopped, whole = (
        each.summary["plans"].popitem()[1]["promised_npv"] for each in (results, finished)
    )
    assert stopped + CAPITAL > 0.9 * (whole + CAPITAL)
    assert results.blocks.period_stopped.count() == len(plan.drop_duplicates(list("xyz")))
    before = contents(job.out)

    crashed = jobs.start(study, tmp_path / "second", settings=long)
    until(lambda: "schedule" in crashed.stages or crashed.end)
    crashed._process.kill()  # as the system would, unknown to the job
    until(lambda: crashed.end)
    assert crashed.end == "failed" and "Earlier results are whole" in crashed.words

    failed = jobs.start(study, tmp_path / "second", settings={"samples.file": "../other.csv"})
    until(lambda: failed.end)
    assert failed.end == "failed" and "lies outside" in failed.words
    assert workspace.runs() == [job.out] and not failed.out.exists()
    assert contents(job.out) == before


@pytest.fixture
def folders(tmp_path):
    """The app's, with links to a file and a folder beside it."""
    inside, outside = tmp_path / "inside", tmp_path / "outside"
    for each in (inside, outside):
        orecast.write_demo("pit", each)
    (inside / "link.csv").symlink_to(outside / "samples.csv")
    (inside / "linked").symlink_to(outside)
    return inside, outside


@pytest.mark.parametrize(
    "name", ["../outside/samples.csv", "link.csv", "linked/samples.csv", "ABSOLUTE"]
)
def test_no_name_leads_out_of_the_folder(folders, name):
    inside, outside = folders
    name = name.replace("ABSOLUTE", str(outside / "samples.csv"))
    with pytest.raises(orecast.InputError, match="lies outside"):
        Workspace(inside).path(name)
    assert [each.name for each in Workspace(inside).data_files()] == [
        "samples.csv",
        "topography.csv",
    ]
    for settings in (
        {"samples.file": name.replace("/", "\\")},
        {"pushbacks.surfaces": [name.replace(".csv", ".*")]},
        {"cases.other": {"samples.file": name}},
    ):
        for read in (orecast.check, orecast.preview):
            with pytest.raises(orecast.InputError, match="lies outside"):
                read(inside / "pit.toml", settings=settings, within=inside)


@pytest.mark.parametrize(
    "name", ["", "..", ".hidden", "a/b.csv", "a\\b.csv", "NUL.csv", "numpy.py"]
)
def test_an_upload_needs_a_plain_name(name, tmp_path):
    with pytest.raises(orecast.InputError):
        Workspace(tmp_path).new_file(name)


def test_an_upload_replaces_nothing(tmp_path):
    workspace, upload = Workspace(tmp_path), tmp_path / ".upload"
    for _ in range(2):
        upload.write_text(tomli_w.dumps({"seed": 1}))
        assert workspace.take(upload, "mine.toml") == tmp_path / "mine.toml"
    upload.write_text("seed = 2")
    with pytest.raises(orecast.InputError, match=r"another mine\.toml"):
        workspace.take(upload, "mine.toml")
    assert (tmp_path / "mine.toml").read_text() == "seed = 1\n"
