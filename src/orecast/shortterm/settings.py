"""How a short-term schedule is made."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orecast.core.limits import MAX_PERIODS
from orecast.core.settings import Count, NonNegative, Positive, Range, Settings, Share
from orecast.geology.sections import SamplesFile
from orecast.geology.settings import Parts

Direction = Literal["N", "NE", "E", "SE", "S", "SW", "W", "NW"]


class Target(Range):
    """A range for each period, and what missing it costs. These costs steer, and are not cash."""

    under_cost: NonNegative | None = None
    """For tonnes, per tonne short; by default 10. For a grade, per unit of grade x tonnes below
    `min`; by default such that being 10% off costs 10 a tonne."""
    over_cost: NonNegative | None = None
    """The same above `max`."""
    tolerance: Share | None = None
    """The fraction of a limit by which it may be missed at most. Beyond that a miss costs ten
    times as much, and is named."""
    hard: bool = False
    """No plan may pass the tolerance, or without one the limit, in a realization that it is made
    on."""


class Availability(Settings):
    """The fraction of the hours in which a machine works."""

    mean: Annotated[float, Field(gt=0, le=1)] = 1
    """Its mean over a period."""
    sd: Share = 0
    """Its standard deviation between periods."""


class Minutes(Settings):
    """The time of a truck's round trip."""

    mean: Positive
    """Its mean over a period, in minutes."""
    sd: NonNegative = 0
    """Its standard deviation between periods."""


class Shovel(Settings):
    """One shovel."""

    rate: Positive
    """Tonnes an hour."""
    availability: Availability = Availability()
    """Unless the fleet's records have it."""
    start: str | None = None
    """The sector where it stands before the first period. By default where the last plan had it,
    or else anywhere for free."""


class Truck(Settings):
    """Trucks of one kind."""

    count: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many."""
    payload: Positive
    """Tonnes a trip."""
    availability: Availability = Availability()
    """Unless the fleet's records have it."""
    cycle: Minutes | dict[str, Minutes] = {}
    """One for all sectors, or a table by sector, unless the fleet's records have it."""


class Fleet(Settings):
    """The shovels and trucks."""

    shovels: Annotated[dict[str, Shovel], Field(min_length=1)]
    """By name."""
    trucks: Annotated[dict[str, Truck], Field(min_length=1)]
    """By the name of their kind."""
    hours: Positive = 720
    """The working hours in a period."""
    shovels_per_sector: Count | None = None
    """The most that can work in one sector. By default any number."""
    truck_cost: NonNegative = 0
    """Per hour of a truck's trips."""
    move_cost: NonNegative = 0
    """Per unit of length that a shovel travels, between the middles of sectors and on 10% ramps."""
    idle_cost: NonNegative = 0
    """Per tonne that a working shovel could dig, but does not. It steers, and is not cash."""
    scenarios: Annotated[int, Field(ge=1, le=200)] = 10
    """How many scenarios of the fleet to plan on. As many again are held out."""
    records: str | None = None
    """A table of past periods, with the columns unit, availability, and for trucks sector and
    cycle. Scenarios are drawn from it."""
    hard: bool = False
    """All that is scheduled must be dug and hauled on time, in every scenario that a plan is made
    on. Otherwise a tonne may be late, at `mined.under_cost` for each period."""


class MiningWidth(Settings):
    """The cost of mining a block before its neighbours on the bench."""

    cost: NonNegative = 0
    """Per point: 2 for each of the 8 nearest blocks still standing, and 1 for each farther one."""
    reach: Annotated[int, Field(ge=1, le=4)] = 1
    """How many rings of blocks count."""


class OreControl(SamplesFile):
    """Blastholes of a mined-out sector, from which future ore control data is simulated or, for a
    pit, `risk.ore_control_error` is learned."""

    exploration: str | None = None
    """The exploration composites of that sector, with the same columns. By default the study's
    samples."""
    distance: Positive = 1
    """A composite and a blasthole this close are a pair."""
    nodes_per_block: Parts = [2, 2, 2]
    """The points of a block at which errors are simulated, like the blastholes in it."""


class LongTerm(Settings):
    """One period of an earlier run's plan. It gives the blocks, and any targets not given here."""

    results: str
    """That run's folder. Without a data section here, its grades and realizations are used too."""
    period: Count
    """The period to be detailed."""
    plan: str | None = None
    """By default the one that it recommends."""


class Place(Settings):
    """A plant or a stockpile of the study's economics, or "waste"."""

    haul: NonNegative | dict[str, NonNegative] = 0
    """The minutes that a round trip to it adds to the trucks' `cycle`, or a table by sector."""
    margin_cutoff: float | None = None
    """The least margin a tonne for which a block goes there. By default each block's own in the
    long-term plan, or else zero for a plant, and for a stockpile its `rehandling_cost`."""
    ore: Target = Target()
    """A plant's tonnes of feed, in every realization. By default within 5% of an even share of the
    long-term plan's, or else from its own `target` and `capacity`."""
    grades: dict[str, Target] = {}
    """The mean grades of that feed. By default its `blend`."""


class Progress(Settings):
    """Where the mine stands. The new plan's first period is the next one."""

    results: str | None = None
    """The folder of the last short-term plan, with which the digging is compared."""
    plan: str | None = None
    """By default the one that it recommends."""
    periods: Count | None = None
    """How many of that plan's periods have passed."""
    dug: str | None = None
    """A table of the blocks that are gone: x, y and z, and perhaps `fraction` and `period`. By
    default those that the last plan had dug by now."""
    fraction: str | None = None
    """That table's column of the share of the whole block, if it has another name."""
    as_mined: str | None = None
    """Or a surveyed surface of the pit."""
    blastholes: str | None = None
    """A table of new samples, with x, y, z and the study's grades. They update the estimate and
    every realization."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.results is None) != (self.periods is None) or (self.plan and not self.results):
            raise ValueError("Give results and periods together.")
        if self.dug and self.as_mined:
            raise ValueError("Give dug or as_mined, not both.")
        return self


class ShortTermSettings(Settings):
    """The schedule of the coming months or weeks."""

    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS)]
    """How many periods there are."""
    long_term: LongTerm | None = None
    """Take the blocks and targets from an earlier run."""
    blocks: str | None = None
    """Or a block column that is above zero for the blocks to be mined. By default all rock."""
    mine_all: bool = True
    """Mine every one of those blocks. Otherwise the tonnage targets decide how many."""
    sectors: str | None = None
    """The block column of sectors. By default each bench is one, named "1" from the top."""
    direction: Direction | Literal["best"] | dict[str, Direction] = "best"
    """The compass point towards which the faces advance, one for each sector, or the best for
    all. On a rotated grid, it is the nearest of the grid's axes and diagonals."""
    blocks_above: Literal[1, 5, 9] = 5
    """How many blocks of the bench above must go first."""
    width: MiningWidth = MiningWidth()
    """The mining width penalty."""
    mining_cost: NonNegative = 0
    """Per tonne, without haulage."""
    cutoff: dict[str, NonNegative] = {}
    """The least grades of ore."""
    mined: Target = Target()
    """Tonnes of rock. By default within 5% of an even share."""
    ore: Target = Target()
    """Tonnes of ore, in every realization."""
    grades: dict[str, Target] = {}
    """The mean grades of the ore, in every realization."""
    destinations: dict[str, Place] | None = None
    """Route each block by the study's economics, or by the long-term plan's, in place of `cutoff`,
    `ore` and `grades`. Places that are not listed have their defaults."""
    progress: Progress | None = None
    """Plan again from where the mine stands."""
    fleet: Fleet
    """The shovels and trucks."""
    effort: Annotated[float, Field(gt=0, le=1000)] = 1
    """The work of each search, as a multiple of the standard."""

    @model_validator(mode="after")
    def _routes_one_way(self) -> Self:
        if self.destinations is not None and (self.cutoff or self.grades or self.ore != Target()):
            raise ValueError(
                "With destinations, each plant has its own ore and grades, and the economics take "
                "the place of cutoff. Move them to [short_term.destinations.NAME]."
            )
        return self
