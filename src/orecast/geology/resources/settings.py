"""How a study classifies its blocks, and reports their resources."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orecast.core.settings import NonNegative, Positive, Settings

ClassName = Literal["measured", "indicated", "inferred", "unclassified"]


class ClassRule(Settings):
    """What a block must meet to be in a class: all that is given here."""

    spacing: Positive | None = None
    """The greatest spacing of the holes around it: the mean distance to the three nearest, times
    the root of two."""
    within: Positive | None = None
    """Its simulated grade lies within this fraction of the mean, such as 0.15..."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """...in at least this share of the planning realizations..."""
    tonnes: Positive | None = None
    """...as the mean of a panel of about this mass around it. By default the block alone."""
    codes: list[str | int] | None = None
    """Its value in `classification.column`. By default the class's name, its first three letters,
    or 1, 2 and 3."""


class Classification(Settings):
    """A draft of resource classes, for a competent person to review."""

    measured: ClassRule | None = None
    """A block has the first class whose rule it meets, and is otherwise "unclassified"."""
    indicated: ClassRule | None = None
    """The second class."""
    inferred: ClassRule | None = None
    """The third."""
    column: str | None = None
    """The column of [blocks] that holds your own classes."""
    grade: str | None = None
    """The grade of `within` and `cutoffs`. By default the first."""
    cutoffs: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """Those of the resource table. By default zero and a few round ones."""
    shell: Literal[False] | Positive | str | None = None
    """Resources lie within the best pit at this revenue factor, with every class as ore; or by
    their centroids above the surface, or inside the solid, in this file; or with false anywhere. By
    default 1 if there is a [pit]."""
    ore: Annotated[list[ClassName], Field(min_length=1)] | None = None
    """The classes that may be ore, such as ["measured", "indicated"]. Other blocks hold no product
    for any pit or plan. By default all may."""

    @property
    def rules(self) -> dict[str, ClassRule]:
        """From the surest class down."""
        given = {name: getattr(self, name) for name in ("measured", "indicated", "inferred")}
        return {name: each or ClassRule() for name, each in given.items() if each or self.column}

    @model_validator(mode="after")
    def _has_rules(self) -> Self:
        if not self.rules:
            raise ValueError("Give column, or a rule such as indicated = { spacing = 50 }.")
        for name, rule in self.rules.items():
            if not (self.column or rule.spacing or rule.within):
                raise ValueError(f"{name} needs spacing or within, or classification.column.")
            if rule.codes and not self.column:
                raise ValueError(f"{name}.codes needs classification.column.")
            if rule.tonnes and not rule.within:
                raise ValueError(f"{name}.tonnes needs {name}.within, such as 0.15.")
            if rule.within and rule.within > 1:
                raise ValueError(
                    f"{name}.within is a fraction. For {rule.within:g}%, give "
                    f"{rule.within / 100:g}."
                )
        spacings = [each.spacing for each in self.rules.values() if each.spacing]
        if spacings != sorted(spacings):
            raise ValueError("A surer class needs closer holes. Put the spacings in rising order.")
        return self
