"""When a search stops: after an amount of work, on the clock, or at Ctrl-C."""

import time
from dataclasses import dataclass, field

from orecast.core.stop import Stop


@dataclass
class Budget:
    """An allowance of work, in units visited, which gives the same result on any machine.

    With `seconds`, the clock decides instead, and the work is only counted.
    """

    work: float
    seconds: float | None = None
    stop: Stop = field(default_factory=Stop)
    spent: float = 0.0
    span: tuple[float, float] = (0.0, 1.0)
    """The shares of a whole search at which it begins and ends."""
    _start: float = field(default_factory=time.perf_counter)

    @property
    def progress(self) -> float:
        """The share used, from 0 to 1."""
        if self.stop.is_set():
            return 1.0
        if self.seconds is None:
            return min(self.spent / max(self.work, 1), 1.0)
        return min((time.perf_counter() - self._start) / max(self.seconds, 1e-9), 1.0)

    @property
    def overall(self) -> float:
        """The share of the whole search that is done."""
        return self.span[0] + self.progress * (self.span[1] - self.span[0])

    def share(self, share: float) -> "Budget":
        """A new budget that starts now, as large as that share of this whole one."""
        seconds = None if self.seconds is None else self.seconds * share
        end = min(self.overall + share * (self.span[1] - self.span[0]), self.span[1])
        return Budget(self.work * share, seconds, self.stop, span=(self.overall, end))

    def rest(self, share: float = 1.0) -> "Budget":
        """A new budget that starts now, as large as that share of what is left."""
        return self.share((1 - self.progress) * share)
