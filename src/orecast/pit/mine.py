"""An open pit that is ready to be scheduled."""

from dataclasses import dataclass, field, replace

from orecast.core.arrays import Floats, Ints
from orecast.core.model import BlockModel
from orecast.economics.settings import Economics
from orecast.pit.settings import DesignSettings, PushbackSettings, ScheduleSettings
from orecast.pit.slopes.ramps import with_run
from orecast.pit.slopes.walls import Walls
from orecast.pit.width import Width


@dataclass(frozen=True)
class Mine:
    """An open pit that is ready to be scheduled."""

    model: BlockModel
    walls: Walls
    economics: Economics
    settings: ScheduleSettings
    pushback: Ints
    """For each cell its pushback, from 1, or 0."""
    has_final_pit: bool = False
    """Whether the study names the last pushback as the final pit. See `within_pushbacks`."""
    pushbacks: PushbackSettings = field(default_factory=PushbackSettings)
    design: DesignSettings | None = None
    ramp_run: float = 0.0
    """That which the walls already allow for."""
    further_runs: tuple[float, ...] = ()
    """By pushback, what its own tighter ramp adds to that."""
    has_wide_parts: bool = True
    """Whether periods end only where both parts of a bench keep the width."""
    first_schedule: Floats | None = None
    """By (period, pushback, level), the share dug by then in a schedule that keeps the rules."""
    steady_rate: float = float("inf")
    """The most tonnes a period of the first schedule, where a higher rate could not be kept up."""
    rival: Ints | None = None
    """The pushbacks of another plan, which shaping tries too."""
    designed: Ints | None = None
    """For each cell, the user's own pushback."""
    designed_walls: Walls | None = None
    """Within those, the slopes by which one pushback waits for another. `walls` are then
    upright."""
    wide_periods: Ints | None = None
    """For each cell its period, or 0, in some plan that keeps `schedule.min_width`."""

    def within_pushbacks(self) -> "Mine":
        """The mine with all rock beyond its pushbacks barred."""
        barred = (self.pushback == 0) & (self.model.tonnes > 0)
        barred |= False if self.walls.barred is None else self.walls.barred
        return replace(self, walls=replace(self.walls, barred=barred), has_final_pit=True)

    @property
    def width(self) -> Width | None:
        """The least mining width, if one is asked for."""
        length = self.settings.min_width
        return Width(self.model.grid, self.model.tonnes > 0, length) if length else None

    @property
    def follows_pushbacks(self) -> bool:
        """Whether a plan digs pushbacks alone, bench after bench, and is checked for their
        rules."""
        has_ramp = bool(self.design and self.design.ramp_width) and self.settings.unit == "benches"
        return self.pushbacks.has_new_shapes or self.settings.paces_pushbacks or has_ramp

    @property
    def pushback_width(self) -> float:
        """The least that is asked for; for shaped pushbacks by default two blocks."""
        usual = 2 * min(self.model.grid.block_size[:2]) * (self.pushbacks.basis == "npv")
        return max(self.pushbacks.min_width or 0, self.settings.min_width or 0) or usual or 1e-6

    def walls_by_pushback(self) -> list[Walls]:
        """Those of each, or one for all."""
        return [with_run(self.walls, run) for run in self.further_runs] or [self.walls]
