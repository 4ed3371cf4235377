"""The names and colours by which readers know the models and the plans."""

from orecast.report.charts import BLUE, GREEN, ORANGE, PINK, SKY

MODELS = ("kriged", "estimate", "etype")
"""The smooth models that charts may show."""
PLAN_NAMES = {"etype": "E-type", "hindsight": "with hindsight (Method 1)"}
PLAN_COLOURS = {
    **dict.fromkeys(("kriged", "estimate", "deterministic"), ORANGE),
    **{
        "etype": SKY,
        "variance": PINK,
        "stochastic": BLUE,
        "future_data": GREEN,
        "hindsight": GREEN,
    },
}


def plan_name(name: str) -> str:
    """A plan's name as a reader knows it."""
    return PLAN_NAMES.get(name, name.replace("_", " "))
