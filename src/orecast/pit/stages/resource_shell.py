"""The pit within which resources are reported."""

from orecast.core.arrays import Mask
from orecast.core.model import BlockModel
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pit.slopes.walls import Walls


@stage("resource_shell")
def resource_shell(
    model: BlockModel, walls: Walls, economics: Economics, factor: float
) -> Staged[Mask]:
    """The best pit at a multiple of the prices."""
    return Staged(walls.best_pit(Valuation(economics, model).values(factor)), Shown())
