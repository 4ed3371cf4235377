"""The report of a study: the cards of each subject, in order."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from orecast.cave.cards import cave_cards
from orecast.geology.cards.checks import check_cards
from orecast.geology.cards.models import geology_cards
from orecast.geology.cards.resources import resource_cards
from orecast.pit.cards.schedule import mineability_cards, schedule_cards
from orecast.pit.cards.shells import pit_cards
from orecast.report.card import Card, Opening, Section
from orecast.report.page import render
from orecast.report.words import listed, shown
from orecast.results.content import Content
from orecast.results.headline import headline
from orecast.risk.cards.cases import case_cards
from orecast.risk.cards.comparison import comparison_cards
from orecast.risk.cards.decision import dangers, decision_cards
from orecast.risk.cards.given import given_cards
from orecast.risk.cards.life_of_mine import life_of_mine_cards
from orecast.risk.cards.outcomes import period_cards, total_cards
from orecast.risk.cards.proofs import proof_cards
from orecast.risk.cards.sensitivity import sensitivity_cards
from orecast.shortterm.cards.decision import progress_cards, short_term_decision
from orecast.shortterm.cards.digging import digging_cards
from orecast.shortterm.cards.future_data import future_data_cards
from orecast.shortterm.cards.measures import measure_cards, short_term_dangers

SECTIONS: dict[str, list[Callable[[Content], Iterable[Card]]]] = {
    "Plans": [short_term_decision, decision_cards, mineability_cards],
    "Your own plans": [progress_cards, given_cards],
    "What if": [case_cards, sensitivity_cards],
    "Life of mine": [life_of_mine_cards, total_cards],
    "By period": [period_cards],
    "Comparison": [comparison_cards],
    "Schedule": [schedule_cards],
    "Cave": [cave_cards],
    "Short term": [digging_cards, measure_cards],
    "Future data": [future_data_cards],
    "Pit": [pit_cards],
    "Resources": [resource_cards],
    "Geology": [geology_cards],
    "Checks": [check_cards],
    "Assumptions": [],
    "Record": [proof_cards, lambda content: _record_cards(content)],
}


def _what_the_ranges_cover(summary: Mapping[str, Any]) -> Iterator[str]:
    if keys := summary.get("uncertain"):
        yield (
            f"The ranges cover {'what was simulated, and ' * ('realizations' in summary)}"
            f"{listed(keys)}, each apart from the others. All else is taken as certain. No plan "
            "adapts to those numbers."
        )
    elif "realizations" in summary:
        yield (
            "The ranges show the uncertainty of the inputs that were simulated, and of nothing "
            "else. Costs, recoveries, slopes and surfaces are taken as certain."
        )


def _name_the_periods(card: Card, names: list[str]) -> None:
    for chart in (each for each in card.variants.values() if isinstance(each, dict)):
        axis = chart.get("layout", {}).get("xaxis", {})
        if axis.get("title", {}).get("text") == "Period":
            step = axis["dtick"]
            axis |= {"tickvals": list(range(1, len(names) + 1, step)), "ticktext": names[::step]}


def _record_cards(content: Content) -> Iterator[Card]:
    summary = content.summary
    defaults = shown(content.rows("defaults"), {"key": ("Key", str), "value": ("Value", str)})
    yield Card("Defaults", "What the study left unsaid. study.toml has every key.", {"": defaults})
    record = [
        ("Orecast", summary["version"]),
        ("Results format", summary["format"]),
        ("Seed", summary["seed"]),
    ]
    record += [(each["file"], f"SHA-256 {each['sha256']}") for each in summary["inputs"]]
    yield Card("Provenance", "", {"": pd.DataFrame(record, columns=["Item", "Record"]).astype(str)})


def _how_the_bands_did(summary: Mapping[str, Any]) -> Iterator[str]:
    for label, held in list(summary.get("bands", {}).items())[:1]:
        holes = f", and {held['holes']:.0%} of whole holes" if "holes" in held else ""
        yield (
            f"With each hole left out, P10 to P90 of {label} held {held['samples']:.0%} of the "
            f"samples{holes}. It should hold 80%."
        )
    if "realizations" in summary and not summary.get("bands"):
        yield "This study has too few holes of its own to test whether its bands hold the truth."


def report_of(content: Content) -> str:
    """The report as HTML."""
    sections = [
        Section(title, [card for cards in makers for card in cards(content)])
        for title, makers in SECTIONS.items()
    ]
    for card in (
        card for each in sections for card in each.cards if "period_names" in content.summary
    ):
        _name_the_periods(card, content.period_names)
    first_page = _first_page(sections)
    rest = [
        Section(each.title, [card for card in each.cards if id(card) not in map(id, first_page)])
        for each in sections
    ]
    return render(_opening(content), [Section("Decision", first_page), *rest])


def _opening(content: Content) -> Opening:
    """The first page speaks of the recommended plan, and only names the checks that failed."""
    summary, failed = content.summary, content.summary.get("failed_checks", [])
    lead = headline(summary, most_plans=1)
    risks = [*short_term_dangers(content), *dangers(content, content.plans[:1])]
    others = [*headline(summary), *dangers(content, content.plans)]
    checks = [each for each in summary["warnings"] if each.startswith("Check failed. ")]
    warnings = [each for each in summary["warnings"] if each not in checks]
    if checks:
        warnings.insert(0, f"These checks failed: {'; '.join(failed)}. Checks says what to try.")
    matches = [each for each in summary["assumptions"] if '" is taken as ' in each]
    assumptions = [each for each in summary["assumptions"] if each not in matches]
    return Opening(
        summary["name"],
        [*re.split(r"(?<=\.) (?=On )", lead[0], maxsplit=1), *lead[1:]],
        warnings,
        [*risks, *_how_the_bands_did(summary), *_what_the_ranges_cover(summary)],
        {
            "Plans": [each for each in others if each not in lead + risks],
            "Checks": checks,
            "Assumptions": [*assumptions, *filter(None, [" ".join(matches)])],
        },
    )


def _first_page(sections: list[Section]) -> list[Card]:
    """For each place, the first card that has anything to show there."""
    cards = [
        card for each in sections for card in each.cards if any(map(len, card.variants.values()))
    ]
    found = (
        [card for card in cards if card.leads == place]
        for place in ("decision", "picture", "table")
    )
    return [own[0] for own in found if own]
