"""A summary of any format in a few sentences: which plan, what it is worth, and how surely."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from orecast.report.words import amount, counted, percent
from orecast.results.labels import periods_named, plan_name

SAME_SET = "The plan is picked and scored on the same set, which flatters a narrow lead."


def scores_of(plan: Mapping[str, Any]) -> Mapping[str, Any]:
    """A plan's part of the summary that is on the held-out realizations, if there are any."""
    return plan.get("held_out") or plan


def headline(summary: Mapping[str, Any], most_plans: int | None = None) -> list[str]:
    """The results in a few plain sentences, the recommended plan first."""
    first, *rest = _results(summary, most_plans)
    if failed := summary.get("failed_checks"):
        which = "; ".join(failed[:3]) + f"; and {len(failed) - 3} more" * (len(failed) > 3)
        first = (
            f"The geological model failed {len(failed)} check{'s' * (len(failed) > 1)} ({which}), "
            f"so read the warnings before you rely on this. {first}"
        )
    return [first, *rest]


def _results(summary: Mapping[str, Any], most_plans: int | None) -> list[str]:
    if "short_term" in summary:
        return short_term_headline(summary)
    money, pit = summary["units"]["currency"], summary.get("pit")
    plans = {
        name: plan for name, plan in summary.get("plans", {}).items() if "promised_npv" in plan
    }
    sentences = list(_choice(summary, money))
    ranked = sorted(plans, key=lambda name: name != summary.get("recommendation", {}).get("plan"))
    own = [name for name in ranked if not plans[name].get("given")]
    for name in (name for name in ranked if name not in own or name in own[:most_plans]):
        plan = plans[name]
        sentence = (
            f"The {plan_name(name)} plan promises an NPV of {amount(plan['promised_npv'], money)}."
        )
        if npv := scores_of(plan)["npv"]:
            sentence += (
                f" Expect {amount(npv['p50'], money)} (P50), and from {amount(npv['p10'], money)} "
                f"to {amount(npv['p90'], money)} eight times in ten. The chance of reaching the "
                f"promise is {percent(scores_of(plan)['chance_of_promise'])}."
            )
        if "promised_npv_after_tax" in plan:
            after = scores_of(plan).get("npv_after_tax")
            sentence += (
                " That is before tax, which is what was optimised. After tax it promises "
                + amount(plan["promised_npv_after_tax"], money)
                + (f", with a P50 of {amount(after['p50'], money)}." if after else ".")
            )
        if "level" in plan:
            sentence += (
                f" It opens {plan['columns']} columns on the level at {plan['level']:g} "
                f"{summary['units']['length']}, advancing towards {plan['advance']:g} degrees."
            )
        sentences += filter(None, [sentence, " ".join(_of_a_given_plan(plan, summary))])
    sentences += _can_it_be_dug(own[0], plans[own[0]], summary) if own else []
    cases = {k: v for k, v in summary.get("cases", {}).items() if "gain" in v and "sweep" not in v}
    for name, case in list(cases.items())[: most_plans and 2 * most_plans]:
        sentences.append(case_sentence(f"the case {name}", case["gain"], "the study", money))
    if "cave" in summary and not plans:
        sentences.append(
            f"The best level on the estimate is at {summary['cave']['best_level']['estimate']:g} "
            f"{summary['units']['length']}."
        )
    if pit:
        size = f"{pit['blocks']:,} blocks and {amount(pit['tonnes'], _mass(summary))}"
        sentences.append(
            pit.get("why_empty")
            or f"The ultimate pit holds {size}, worth {amount(pit['value'], money)} before "
            "discounting."
        )
    if not sentences:
        made = (
            f", with {summary['realizations']['planning']} realizations"
            if "realizations" in summary
            else ""
        )
        sentences.append(
            f"A model of {' x '.join(map(str, summary['grid']['count']))} blocks{made}. No plan "
            "was made."
        )
    return sentences


def _gain_in_words(gain: Mapping[str, Any], money: str, than: str = "") -> str:
    words = (
        f"{amount(abs(gain['difference']), money)} {'less' if gain['difference'] < 0 else 'more'}"
    )
    if gain.get("low") is None:
        return words + than
    is_noise = gain["low"] < 0 < gain["high"]
    return (
        f"{words}{than} on average (95% interval {amount(gain['low'], money)} to "
        f"{amount(gain['high'], money)}{', so it may be noise' * is_noise})"
    )


def case_sentence(name: str, gain: Mapping[str, Any], base: str, money: str) -> str:
    """What a case does to the NPV of its best plan."""
    words = _gain_in_words(gain, money, f" than in {base}")
    return f"In {name}, the {plan_name(gain['plan'])} plan earns {words}."


def _of_a_given_plan(plan: Mapping[str, Any], summary: Mapping[str, Any]) -> Iterator[str]:
    if periods := plan.get("riskiest_periods"):
        share, when = (
            sum(each["share_of_variance"] for each in periods),
            periods_named(summary, (each["period"] for each in periods)),
        )
        yield f"{percent(share) if share <= 1 else 'Most'} of its variance comes in {when}."
    if places := plan.get("riskiest_places"):
        yield f"Its riskiest places are {'; '.join(each['place'] for each in places)}."
    if count := plan.get("breaches"):
        yield (
            f"It has {counted(count, 'breach')} of the study's slopes, rules and limits"
            f"{', so it is not recommended' * ('gain' in plan)}."
        )
    if gain := plan.get("gain"):
        is_ceiling = summary["plans"][gain["plan"]].get("is_ceiling")
        yield (
            f"The {plan_name(gain['plan'])} plan would earn "
            f"{_gain_in_words(gain, summary['units']['currency'])}"
            f"{', but keeps no rules of mining' * bool(is_ceiling)}."
        )


def _can_it_be_dug(name: str, plan: Mapping[str, Any], summary: Mapping[str, Any]) -> list[str]:
    if not plan.get("patches_a_period"):
        return []
    units = summary["units"]
    shape = (
        f"{percent(plan['narrow_share'], int(plan['narrow_share'] < 0.1))} of its tonnes lie in "
        f"strips under {plan['narrow_width']:g} {units['length']} wide, and a period works "
        f"{counted(plan['patches_a_period'], 'patch')} on "
        f"{counted(plan['benches_a_period'], 'bench')}."
    )
    if plan["is_ceiling"]:
        return [
            f"The {plan_name(name)} plan has no rules of mining, so its NPV is a ceiling: {shape} "
            'For a plan that can be dug, set pushbacks.basis = "npv" and pushbacks.min_width.'
        ]
    if plan["cost_of_rules"] <= 0:
        return [f"No plan without rules was found that beats the {plan_name(name)} plan. {shape}"]
    share = (
        percent(plan["cost_of_rules"] / plan["ceiling_npv"], 1) + " of "
        if plan["ceiling_npv"] > 0
        else "under "
    )
    return [
        f"The rules of mining cost the {plan_name(name)} plan "
        f"{amount(plan['cost_of_rules'], units['currency'])}, "
        f"{share}the ceiling without any. {shape}"
    ]


def _choice(summary: Mapping[str, Any], money: str) -> Iterator[str]:
    choice = summary.get("recommendation", {})
    if "against" not in choice:
        count = sum(not each.get("breaches") for each in summary.get("plans", {}).values())
        if choice and count > 1:
            others = "others" + " without breaches" * (count < len(summary["plans"]))
            yield f"Take the {plan_name(choice['plan'])} plan. The {others} come out the same."
        return
    plan, other = plan_name(choice["plan"]), plan_name(choice["against"])
    count = summary.get("realizations", {}).get(choice["realizations"])
    prices = summary.get("price_scenarios", {})
    if count is None:
        where = "the draws of [uncertainty]"
    elif choice["realizations"] != "held_out":
        where = f"the {count} planning realizations"
    elif prices.get("planned_on"):
        where = (
            f"{count} held-out realizations, under the same {prices['count']} price scenarios that "
            "the stochastic plan was made on,"
        )
    else:
        where = f"{count} realizations that no optimiser saw"
    more = (
        f"{amount(abs(choice['difference']), money)} "
        f"{'more' if choice['difference'] >= 0 else 'less'}"
    )
    earns = (
        f"On {where} it earns {more} on average than the {other} plan (95% interval of the gain: "
        f"{amount(choice['low'], money)} to {amount(choice['high'], money)}). {SAME_SET}"
    )
    if not choice["is_noise"]:
        yield f"Take the {plan} plan. {earns}"
    elif choice["for_steadier_feed"]:
        yield (
            f"Take the {plan} plan, for its steadier feed: the difference in NPV is noise. {earns}"
        )
    else:
        yield (
            f"The {plan} plan is ahead, but the difference is noise: the {other} plan is as "
            f"good. {earns}"
        )


def short_term_headline(summary: Mapping[str, Any]) -> list[str]:
    """Which schedule to take, and what it will cost."""
    money = summary["units"]["currency"]
    choice = summary["recommendation"]
    size = summary["short_term"]
    plan = plan_name(choice["plan"])
    other = plan_name(choice["against"])
    judged = summary["plans"][choice["plan"]]["held_out"]
    saving = (
        f"{amount(choice['difference'], money)} less than the {other} plan (95% interval "
        f"{amount(choice['low'], money)} to {amount(choice['high'], money)})"
    )
    verdict = (
        f"The {plan} plan is ahead, but the difference is noise."
        if choice["is_noise"]
        else f"Take the {plan} plan."
    )
    cash = judged["cash_cost"]
    has_unseen_grades = summary.get("realizations", {}).get("held_out")
    where = f"held-out {'grades and ' * bool(has_unseen_grades)}fleet scenarios"
    digs = f"It digs {size['blocks']:,} blocks and {amount(size['tonnes'], _mass(summary))} at most"
    if "moved" in judged:
        digs = (
            f"It schedules {amount(judged['scheduled'], _mass(summary))}, of which the fleet moves "
            f"{amount(judged['moved'], _mass(summary))} on average"
        )
    return [
        f"{verdict} On {where} its costs and penalties are {saving}. {SAME_SET}",
        f"{digs}, for "
        f"{amount(cash['p50'], money)} in cash (P50). Missed targets, idle shovels and narrow "
        f"faces add {amount(judged['cost']['mean'] - cash['mean'], money)} in penalties, which "
        "are not cash.",
        *(
            [
                "Of the tonnes that the last plan had due by now, "
                f"{percent(size['compliance'])} are dug."
            ]
            if size.get("compliance") is not None and math.isfinite(size["compliance"])
            else []
        ),
    ]


def _mass(summary: Mapping[str, Any]) -> str:
    return str(summary["units"].get("mass", "t"))
