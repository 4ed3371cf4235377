"""How long each stage of a study is likely to take. The rates are from `benchmarks/scaling.py` and
the examples, on two cores, and are good to a factor of about three."""

import numpy as np

from orecast.core.threads import thread_count
from orecast.geology.reading.data import GeologyData
from orecast.study.schema import Study


def seconds_of(study: Study, data: GeologyData) -> dict[str, float]:
    """By stage, whether or not the study has it."""
    blocks, grades, samples = data.grid.size, max(len(study.grades), 1), data.samples
    rocks = len(samples.rock.categories) if samples is not None and samples.rock is not None else 1
    planning = every = data.own_realizations
    simulating = 3e-8 * blocks * every * grades
    if simulation := study.simulation:
        planning, every = (
            simulation.realizations,
            simulation.realizations + (simulation.held_out or 0),
        )
        nodes = blocks * float(np.prod(simulation.nodes_per_block or [1]))
        simulating = grades * rocks + 1.3e-7 * nodes * every * (grades * rocks + 2 * (rocks - 1))
    plans = len(study.schedule.plans or []) + len(study.schedule.given) if study.schedule else 0
    seconds = {
        "statistics": grades * (2.5 * rocks + 6e-5 * len(samples or ())) + 8 * (rocks > 1),
        "kriging": 1e-5 * blocks * grades,
        "simulation": simulating,
        "checks": 5e-6 * blocks * grades,
        **dict.fromkeys(("classification", "resource_shell", "resources", "given"), 3e-6 * blocks),
        "pit": blocks * (4e-6 + 2.5e-7 * planning * bool(study.pit and study.pit.each_realization)),
        "levels": 5e-7 * blocks * (planning + 1),
        "risk": plans * (0.5 + 1e-7 * blocks * every),
        "future_data": 3.0 * grades,
        "progress": 0.5 * grades,
        **_searches(study, blocks, planning),
    }
    return {name: (0.2 + each) * (2 / thread_count()) ** 0.6 for name, each in seconds.items()}


def _searches(study: Study, blocks: int, planning: int) -> dict[str, float]:
    if study.short_term:
        return {"short_term": 8 + 13 * study.short_term.effort * (2 + bool(study.ore_control))}
    if not (schedule := study.schedule):
        return {}
    usual = 8 * (blocks / 1e5) ** 0.5 if study.cave else 12 * (blocks / 2.3e4) ** 0.3
    usual = schedule.time_limit or usual * min(blocks / 3e3, 1) * (0.3 + 0.7 * schedule.effort)
    is_shaped = bool(study.pushbacks and study.pushbacks.basis == "npv")
    plans = sum(1.5 if name in ("stochastic", "variance") else 1 for name in schedule.plans or [])
    plans += len(schedule.frontier) / 2
    hindsight = planning if study.risk.hindsight is True else study.risk.hindsight or 0
    return {
        "schedule": usual * plans * (1 + bool(is_shaped or schedule.has_rules) + is_shaped),
        "hindsight": 0.3 * usual * hindsight,
    }
