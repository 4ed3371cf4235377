"""What the limits of a pit are called, in messages and between its problems."""

MINED = "tonnes mined (schedule.min_mining, mining_capacity)"
ALL_FED = "tonnes fed (schedule.variance.min_feed)"
OVERBREAK = "overbreak"
MINED_WITH_OVERBREAK = "tonnes mined with overbreak (schedule.mining_capacity)"


def fed(plant: str) -> str:
    """The hard limits on a plant's tonnes."""
    return f"tonnes fed (destinations.{plant}.min_feed, capacity)"


def target(plant: str) -> str:
    """Its target."""
    return f"feed target of {plant}"
