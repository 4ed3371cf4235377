"""Plans that are made at once give what they would give one after another."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from studies import SMALL_DEMOS, section_study, write_plain_demo

import orecast
from orecast.core.errors import Interrupted
from orecast.core.messages import Messages, listening, progress, searched, warn
from orecast.core.stop import Stop
from orecast.core.threads import thread_count, thread_map, using_threads
from orecast.pipeline.cluster import Cluster
from orecast.pipeline.head_start import HeadStart, result_of
from orecast.pipeline.workers import Workers
from orecast.pit.stages import schedule


def test_messages_and_the_error_come_in_the_order_of_the_jobs():
    second_is_done = threading.Event()

    def first():
        assert second_is_done.wait(20)
        warn("first")
        raise ValueError("of the first")

    def second():
        warn("second")
        second_is_done.set()
        raise ValueError("of the second")

    with (
        using_threads(2),
        listening(heard := Messages(), alone=True),
        pytest.raises(ValueError, match="of the first"),
    ):
        Workers().side_by_side("Plans", [first, second])
    assert [text for _, text in heard.heard] == ["first", "second"]


def test_the_last_job_takes_over_the_threads_of_those_that_are_done():
    both, counts = threading.Barrier(2, timeout=20), []

    def job(is_last):
        counts.append(thread_count())
        both.wait()
        for _ in range(2000 * is_last):
            if thread_count() > 3 or threading.Event().wait(0.01):
                return thread_count()

    with using_threads(6):
        assert thread_map(job, [False, True]) == [None, 6] and counts == [3, 3]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_reaches_the_jobs_in_hand_and_starts_no_other():
    workers, seen, both = Workers(), [], threading.Barrier(2, timeout=20)

    def job():
        if both.wait() == 0:
            os.kill(os.getpid(), signal.SIGINT)
        seen.append(workers.stop.wait(20))

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with using_threads(2), pytest.raises(KeyboardInterrupt):
        workers.side_by_side("Plans", [job] * 3)
    signal.signal(signal.SIGINT, before)
    assert seen == [True, True]


@pytest.mark.usefixtures("no_report")
def test_the_plans_of_a_study_are_the_same_on_any_workers(tmp_path):
    distributed = pytest.importorskip("distributed")
    study = write_plain_demo("pit", tmp_path)
    settings = {
        **{"grid.block_size": [80, 72, 41], "grid.count": [10, 10, 4]},
        **{
            "simulation.realizations": 6,
            "simulation.held_out": 3,
            "schedule.effort": 0.005,
            "schedule.periods": 8,
        },
        "schedule.plans": ["kriged", "etype"],
        "pushbacks": {"basis": "npv", "count": 2, "min_width": 90},
    }
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    one = orecast.run(study, tmp_path / "one", settings=settings, workers=1)
    three = orecast.run(study, tmp_path / "three", settings=settings, workers=3)
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        far = orecast.run(
            study, tmp_path / "far", settings=settings, cluster=cluster.scheduler_address
        )
    for other in (three, far):
        assert other.summary | {"seconds": 0} == one.summary | {"seconds": 0}
        assert other.blocks.equals(one.blocks)


def search_until_stopped():
    with progress("Searching"):
        searched(0.5, 99.0, 100.0)
        for _ in range(3000):
            if Stop().is_set():
                raise Interrupted("the best so far")
            threading.Event().wait(0.01)


def test_a_search_on_a_cluster_shows_its_gap_and_hands_in_its_best(monkeypatch):
    distributed, notes = pytest.importorskip("distributed"), []
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        workers = Cluster(cluster.scheduler_address)

        def tell(note):
            notes.append(note)
            if note:
                workers.stop.set()

        monkeypatch.setattr("orecast.pipeline.cluster.tell", tell)
        with pytest.raises(Interrupted) as stop:
            workers.side_by_side("Plans", [search_until_stopped] * 2)
        workers.close()
    assert stop.value.best == "the best so far"
    assert "Searching: 50%, value 99, gap 1.00%" in "".join(notes)


def test_a_plan_that_cannot_be_made_is_named(tmp_path):
    poor = [[[0.5] * 6] * 2, [[0.6] * 6] * 2]
    study = section_study([[2] * 6] * 2, poor, schedule__plans=["estimate", "etype"])
    study["destinations"]["mill"] |= {"min_feed": 1000, "blend": {"cu": {"min": 1}}}
    with pytest.raises(orecast.InfeasibleError, match="That is for the etype plan"):
        orecast.run(study, tmp_path)


def test_a_head_start_is_taken_only_for_the_same_content():
    def job(name):
        warn(f"By {name}.")
        return name

    for asked, expected in (([1, 2], "ahead"), ([1, 3], "the stage")):
        with using_threads(2), listening(heard := Messages(), alone=True):
            with (ahead := HeadStart()).lasting():
                ahead.begin(lambda: (np.array([1, 2]), lambda: job("ahead")))
                assert result_of(np.array(asked), lambda: job("the stage")) == expected
            assert list(heard.heard) == [("warning", f"By {expected}.")]


def test_a_head_start_leaves_the_others_a_thread_fewer_and_ends_with_them():
    stop, counts = Stop(), []

    def endless():
        counts.append(thread_count())
        while not stop.is_set():
            time.sleep(0.01)

    before = set(threading.enumerate())
    with using_threads(3), pytest.raises(ZeroDivisionError), (ahead := HeadStart()).lasting():
        ahead.begin(lambda: (None, endless))
        assert thread_count() == 2
        _ = 1 / 0
    assert counts == [1] and not stop.is_set() and set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    "more", [{}, {"schedule.min_mining": 1e9, "schedule.mining_capacity": 2e9}]
)
def test_the_kriged_plan_is_searched_for_once_beside_the_simulation(more, monkeypatch, tmp_path):
    """It gives what one worker gives, whether that is a plan or an error."""
    study, threads, found = write_plain_demo("pit", tmp_path), [], []
    search = schedule.shaped_search

    def noted(*arguments):
        threads.append(threading.current_thread())
        return search(*arguments)

    monkeypatch.setattr(schedule, "shaped_search", noted)
    settings = SMALL_DEMOS["pit"] | {"schedule.plans": ["kriged"]} | more
    for workers in (1, 2):
        try:
            results = orecast.run(
                study, tmp_path / str(workers), settings=settings, workers=workers
            )
            found.append([results.summary[key] for key in ("plans", "warnings", "assumptions")])
        except orecast.InfeasibleError as error:
            found.append(str(error))
    assert found[0] == found[1] and isinstance(found[0], str) == bool(more)
    assert [each is threading.main_thread() for each in threads] == [True, False]
