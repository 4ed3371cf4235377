"""The errors of ore control that are added to the realizations."""

from collections.abc import Iterator

import numpy as np

from orecast.report.card import Card
from orecast.report.words import as_is, shown
from orecast.results.content import Content
from orecast.results.maps import slices


def future_data_cards(content: Content) -> Iterator[Card]:
    """The errors of ore control, and the grades before and after they are added."""
    yield Card(
        "Ore control errors",
        "Errors are blasthole minus exploration grades; before and after are of block grades.",
        as_is(content.rows("future_data")),
        wide=True,
    )
    for label, rows in content.each("error_correlations", "errors").items():
        yield Card(
            f"Rank correlations of the {label} errors",
            "",
            {
                "": shown(
                    rows,
                    {"grade": ("", str)}
                    | {name: (name, lambda r: f"{r:.2f}") for name in rows.grade},
                )
            },
        )
    for grade, rows in content.each("future_maps", "grade").items():
        assert content.model is not None
        for column, title in (
            ("exploration", "on exploration data"),
            ("future", "with future data"),
        ):
            values = np.full(content.model.grid.size, np.nan, np.float32)
            values[content.model.grid.locate(rows[["x", "y", "z"]].to_numpy())] = rows[column]
            yield slices(
                content,
                f"{grade} {title}, first realization",
                values,
                content.graded(grade),
                limits=tuple(rows.future.quantile([0.005, 0.995])),
            )
