"""What a shift planner needs: what to dig, and where the machines go."""

from collections.abc import Iterator
from dataclasses import replace

from orecast.report.card import Card
from orecast.report.charts import SERIES, bars, figure, text
from orecast.report.words import amount, shown
from orecast.results.content import Content
from orecast.results.labels import plan_name
from orecast.results.maps import blank_zeros, slices


def digging_cards(content: Content) -> Iterator[Card]:
    """The shovel chart, the maps and the lists."""
    if "short_term" not in content.summary or content.model is None:
        return
    yield _shovel_chart(content)
    yield from _bench_maps(content)
    yield from _rosters(content)


def _shovel_chart(content: Content) -> Card:
    """A bar for each shovel's stay in a sector."""
    sectors, charts = content.rows("shovel_roster").sector.astype(str).unique().tolist(), {}
    for name in content.plans:
        rows = content.rows("shovel_roster", plan=name).astype({"sector": str, "shovel": str})
        shovels = rows.shovel.unique().tolist()
        rows = rows.assign(row=rows.shovel.map(shovels.index)).sort_values(["row", "period"])
        posts = rows[["row", "sector", "working"]]
        stays = rows.groupby((posts != posts.shift()).any(axis=1).cumsum()).agg(
            **{key: (key, "first") for key in ("row", "sector", "working", "period")},
            length=("period", "size"),
            tonnes=("tonnes", "sum"),
        )
        traces = []
        for sector, own in stays.groupby(stays.sector.where(stays.working), dropna=False):
            is_parked = not isinstance(sector, str)
            colour = "#e4e6ea" if is_parked else SERIES[sectors.index(sector) % len(SERIES)]
            labels = [
                text(
                    f"{each.sector}: {amount(each.tonnes, content.mass)}"
                    if each.working
                    else "parked"
                )
                for each in own.itertuples()
            ]
            label = "Parked" if is_parked else f"Sector {sector}"
            style = {"orientation": "h", "textposition": "inside", "insidetextanchor": "middle"}
            more = {
                "base": (own.period - 0.48).tolist(),
                "text": labels,
                "hoverinfo": "text",
                **style,
            }
            traces.append(bars(own.length - 0.04, own.row, label, colour, width=0.7, **more))
        axis = {"tickvals": list(range(len(shovels))), "ticktext": [*map(text, shovels)]}
        charts[plan_name(name)] = chart = figure(
            traces,
            "Period",
            "",
            yaxis=axis | {"autorange": "reversed", "showgrid": False, "zeroline": False},
            barmode="overlay",
            hovermode="closest",
            showlegend=True,
            height=130 + 45 * len(shovels),
        )
        chart["layout"]["xaxis"]["dtick"] = 1 + int(rows.period.max()) // 30
    return Card(
        "Where each shovel works",
        "With the tonnes that it is expected to dig there.",
        charts,
        wide=True,
    )


def _bench_maps(content: Content) -> Iterator[Card]:
    assert content.model is not None
    for name in content.plans:
        period = content.model[f"period_{name}"]
        title = f"Bench map of the {plan_name(name)} plan"
        card = slices(content, title, blank_zeros(period), "Period", periods=int(period.max()))
        yield replace(card, leads="picture")


def _rosters(content: Content) -> Iterator[Card]:
    rosters, trucks, digging = {}, {}, {}
    for name in content.plans:
        rows = content.rows("shovel_roster", plan=name)
        rows = rows.assign(
            task=[
                f"sector {r.sector}, {amount(r.tonnes, content.mass)}"
                if r.working
                else f"parked in {r.sector}"
                for r in rows.itertuples()
            ]
        )
        rosters[plan_name(name)] = (
            rows.pivot(index="period", columns="shovel", values="task")
            .reset_index()
            .astype(str)
            .rename(columns={"period": "Period"})
        )
        trips = content.rows("truck_roster", plan=name).pivot_table(
            "trips", ["period", "shovel", "sector"], "truck", fill_value=0
        )
        trucks[plan_name(name)] = trips.round().astype(int).reset_index().astype(str)
        totals = (
            content.rows("dig_list", plan=name)
            .groupby(["period", "sector"])
            .tonnes.agg(["size", "sum"])
            .reset_index()
        )
        digging[plan_name(name)] = shown(
            totals,
            {
                "period": ("Period", str),
                "sector": ("Sector", str),
                "size": ("Blocks", str),
                "sum": ("Rock", content.mass),
            },
        )
    yield Card("Shovel roster", "", rosters)
    yield Card(
        "What to dig", "tables/dig_list.csv lists every block.", digging, wide=True, leads="table"
    )
    yield Card("Truck roster", "Expected trips.", trucks, wide=True)
