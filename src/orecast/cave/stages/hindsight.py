"""A draw for each realization, on the footprint and with the advance of one plan."""

from dataclasses import dataclass, replace

from orecast.cave.columns import Cave, Footprint
from orecast.cave.problem import DrawProblem
from orecast.cave.scheduling import plan_cave
from orecast.cave.settings import CaveSettings
from orecast.cave.stages.schedule import CaveSchedules, footprint_on
from orecast.cave.verify import cave_faults
from orecast.core.arrays import Floats
from orecast.core.errors import VerificationError
from orecast.core.messages import assume
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.optimize.solve import Effort
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.hindsight import Hindsight, plan_with_hindsight
from orecast.risk.plan_kinds import Basis
from orecast.risk.scenarios import Planning
from orecast.risk.settings import LongTermSettings


@dataclass(frozen=True)
class _CaveWithHindsight:
    footprint: Footprint
    cave: CaveSettings
    settings: LongTermSettings
    azimuth: float
    prices: Floats | None
    effort: Effort

    def __call__(self, model: BlockModel, economics: Economics) -> Plan:
        basis = Basis("hindsight", model)
        problem = DrawProblem.of(self.footprint, self.cave, economics, self.settings, basis)
        made = plan_cave(replace(problem, hint=self.prices), [self.azimuth], self.effort)
        if faults := list(cave_faults(problem, made)):
            raise VerificationError(faults)
        return made.plan


@stage("hindsight")
def cave_hindsight(
    cave: Cave,
    schedules: CaveSchedules,
    bases: list[Basis],
    scenarios: Planning,
    settings: LongTermSettings,
    evaluator: Evaluator,
    tolerance: float,
    seed: int,
) -> Staged[Hindsight]:
    """Follow the study's last plan. A wider gap is accepted, since there are many to solve."""
    first, last, shown = bases[0], bases[-1], Shown()
    assume(
        "With hindsight, each realization is scheduled on the footprint and with the advance of "
        f"the {last.name} cave."
    )
    level, azimuth, prices = schedules.layouts[last.name]
    planner = _CaveWithHindsight(
        footprint_on(cave, level, last, evaluator.economics),
        cave.settings.model_copy(update={"gap": max(cave.settings.gap, 0.02)}),
        *(settings, azimuth, prices, settings.search(seed, evaluator.workers.stop).lesser(0.1)),
    )
    promise = evaluator.promise(schedules.plans[first.name], first)
    found, _ = plan_with_hindsight(
        planner, scenarios, evaluator, settings.mining, promise, tolerance, shown
    )
    return Staged(found, shown)
