"""How grades are estimated and simulated."""

from typing import Annotated, Literal

from pydantic import Field

from orecast.core.grid import Grid
from orecast.core.limits import MAX_REALIZATIONS
from orecast.core.settings import Settings
from orecast.geology.kriging.search import Search
from orecast.geology.variograms.model import Variogram

Parts = Annotated[list[Annotated[int, Field(ge=1, le=20)]], Field(min_length=2, max_length=3)]
MANY_NODES = 4_000_000


def usual_nodes(grid: Grid) -> list[int]:
    """The default of `nodes_per_block`."""
    parts = 3 if 27 * grid.size <= MANY_NODES else 2
    return [parts, parts, 1 if grid.is_flat else parts]


class KrigingSettings(Settings):
    """Block kriging of every grade."""

    method: Literal["ordinary", "simple"] = "ordinary"
    """Simple kriging draws towards the declustered mean."""
    points_per_block: Parts | None = None
    """The points that stand for a block, along x, y and z. By default [3, 3, 2], or for
    drillholes up to 6 along z, one for each composite in a bench."""
    search: Search = Search()
    """Which samples inform a block."""


class SimulationSettings(Settings):
    """Conditional simulation of every grade."""

    realizations: Annotated[int, Field(ge=1, le=MAX_REALIZATIONS)] = 50
    """How many realizations the plans are made on."""
    held_out: Annotated[int, Field(ge=0, le=MAX_REALIZATIONS)] | None = None
    """How many more are kept from every optimiser, to judge the plans. By default as many again
    when there is a plan to judge."""
    nodes_per_block: Parts | None = None
    """The simulated points in a block, along x, y and z. By default 3 each, or 2 on a large
    grid."""
    method: Literal["fft", "sgs"] = "fft"
    """FFT simulation conditioned by kriging, or sequential Gaussian simulation."""
    neighbours: Annotated[int, Field(ge=4, le=200)] | None = None
    """How many known values inform a node. By default 80 for "fft" and 48 for "sgs"."""
    joint: bool = True
    """Simulate several grades together, through minimum/maximum autocorrelation factors."""
    histogram_uncertainty: bool = True
    """Carry the uncertainty of the histogram itself into the realizations (spatial bootstrap)."""
    trend: bool | dict[str, bool | str] | None = None
    """Whether a fitted model has a trend; or by grade that, or a formula of x, y and z that the
    grade rises or falls with. By default it has one if left-out holes are the better predicted."""
    calibrate: bool | None = None
    """Scale the spread to the errors on left-out holes. By default where a variogram is
    `uncertain`."""
    variograms: dict[str, Variogram] = {}
    """Models of normal scores or factors, by the names in the report. Others are fitted, or
    take the shape of a grade's own given variogram."""
