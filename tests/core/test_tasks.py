import threading

import pytest
from studies import section_study

import orecast
from orecast.core import tasks
from orecast.core.messages import Listener, listening, progress, searched
from orecast.core.tasks import SlowLines, Task, status


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(tasks, "time", type("Clock", (), {"perf_counter": lambda: now[0]}))
    return now


def test_the_time_left_is_by_the_pace_or_else_by_the_stage(clock):
    stage = Task("The stage", expected=300, start=0)
    work = Task("Simulating", 8, within=stage, start=0)
    assert status([stage, work]) == "Simulating: 0%, about 5 min left in this stage"
    clock[0] = 20
    work(), work()
    assert status([stage, work]) == "Simulating: 25%, about 60 s left"
    other = Task("Kriging", within=stage, start=0)
    assert status([stage, work, other]).endswith(
        "60 s left | Kriging: about 5 min left in this stage"
    )
    clock[0] = 301
    assert status([stage]) == "The stage: longer than expected"


def test_a_log_gets_a_line_every_ten_seconds_and_none_for_quick_work(clock, capsys):
    tick, work = SlowLines(), [Task("Kriging", start=0)]
    for clock[0] in range(35):
        tick(work)
    assert capsys.readouterr().err.splitlines() == [
        f"[{at} s] Kriging: working" for at in (10, 20, 30)
    ]


def test_a_search_tells_only_its_own_task():
    with progress("Scheduling") as task:
        searched(0.5, 990.0, 1000.0)
        with listening(Listener(), alone=True):
            searched(0.9, 5.0, 6.0)
    assert (task.share, task.note) == (0.5, "value 990, gap 1.00%")


def test_a_run_from_python_hands_its_open_tasks_to_the_tick(monkeypatch):
    seen = threading.Event()
    monkeypatch.setattr(
        "orecast.core.messages.usual_tick", lambda: lambda open_: len(open_) == 2 and seen.set()
    )
    with progress("Outer"), progress("Inner"):
        assert seen.wait(20)


def test_check_foresees_more_time_for_more_work():
    study = section_study([[1] * 60] * 60)
    more = orecast.check(study, settings={"schedule.effort": 10})["seconds"]
    assert more > 5 * orecast.check(study)["seconds"] > 0
