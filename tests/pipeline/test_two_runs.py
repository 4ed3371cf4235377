"""Two runs in one process do not disturb each other."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from studies import copper_study
from threadpoolctl import threadpool_info

import orecast
from orecast.optimize import life


def test_one_run_is_stopped_while_another_searches(tmp_path, monkeypatch):
    study, settings = copper_study(tmp_path), {"schedule.plans": ["estimate"]}
    alone = orecast.run(study, tmp_path / "alone", settings=settings).summary
    threads_before = [each["num_threads"] for each in threadpool_info()]
    both_searching, solve = threading.Barrier(2, timeout=120), life.solve

    def stop_the_second(problem, effort, relaxation):
        if effort.seed:
            effort.stop.set()
        both_searching.wait()
        return solve(problem, effort, relaxation)

    monkeypatch.setattr(life, "solve", stop_the_second)
    others = settings | {"seed": 1, "economics.mining_cost": 0}
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(orecast.run, study, tmp_path / "first", settings=settings)
        second = pool.submit(orecast.run, study, tmp_path / "second", settings=others)
        with pytest.raises(KeyboardInterrupt):
            second.result()
    assert first.result().summary | {"seconds": None} == alone | {"seconds": None}
    assert (tmp_path / "second/interrupted-plan.csv").exists()
    assert [each["num_threads"] for each in threadpool_info()] == threads_before
