"""The exact programmes of small studies, written from their keys alone and solved by scipy."""

from collections import defaultdict
from itertools import chain, pairwise, product

import numpy as np
from plain import Rules, at
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


class Model:
    """A maximisation. A sum is a list of (variable, coefficient), and a variable is any key."""

    def __init__(self):
        self.gain, self.rows, self.kinds = defaultdict(float), [], {}

    def variable(self, key, lower=0.0, upper=np.inf, whole=False):
        self.kinds[key] = lower, upper, whole
        return key

    def earn(self, terms, factor=1.0):
        for key, coefficient in terms:
            self.gain[key] += factor * coefficient

    def hold(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def beyond(self, terms, level):
        """A variable that is at least the sum less the level, and at least zero."""
        slack = self.variable(len(self.kinds))
        self.hold([*terms, (slack, -1)], upper=level)
        return slack

    def best(self):
        """The optimum, or None if there is no solution."""
        place = {key: index for index, key in enumerate(self.kinds)}
        matrix = sparse.lil_array((len(self.rows), len(place)))
        for row, (terms, _, _) in enumerate(self.rows):
            for key, coefficient in terms:
                matrix[row, place[key]] += coefficient
        lower, upper, whole = np.array(list(self.kinds.values()), float).T
        limits = LinearConstraint(matrix.tocsr(), *np.array([r[1:] for r in self.rows]).T)
        # With presolve or without, scipy's solver now and then calls a poor solution the best.
        both = [
            milp(
                [-self.gain[key] for key in place],
                constraints=limits,
                bounds=Bounds(lower, upper),
                integrality=whole,
                options={"mip_rel_gap": 1e-9, "presolve": presolve},
            )
            for presolve in (False, True)
        ]
        assert both[0].status in (0, 2), both[0].message
        return max((-found.fun for found in both if found.success), default=None)


def times(terms, factor):
    return [(key, factor * coefficient) for key, coefficient in terms]


def add_money(model, rules, scenarios, parcels, stochastic):
    """The objective and the limits on tonnes and grades. `parcels(blocks, prices)` lists each
    (variable, block, share, period, plant) of one scenario."""
    schedule, means, values = rules.schedule, defaultdict(list), []
    lives = [model.variable(("life", n), upper=1, whole=True) for n in range(rules.periods + 1)]
    model.hold([(x, 1) for x in lives], 1, 1)
    model.earn([(x, -rules.overheads(n - 1)) for n, x in enumerate(lives)])
    for weight, blocks, prices in scenarios:
        listed, value = parcels(blocks, prices), []
        for t in range(rules.periods):
            now = [(x, block, share, to) for x, block, share, when, to in listed if when == t]
            rock = [(x, block.tonnes * share) for x, block, share, _ in now]
            feed = [(x, rules.feed(block) * share) for x, block, share, to in now if to]
            overbreak = model.beyond(feed + times(rock, -1), 0)
            cash = times([*rock, (overbreak, 1)], -rules.mining_cost(t))
            means["mined", t] += times(
                feed if "cave" in rules.study and rules.swell > 1 else rock, weight
            )
            if rules.swell > 1:
                model.hold(feed, upper=at(schedule.get("mining_capacity"), t, np.inf))
            for x in {x for x, *_ in now}:
                model.hold([(x, 1), *((life, -1) for life in lives[t + 1 :])], upper=0)
            for side, (cost, amount, level) in enumerate(rules.limit_sides(t)):
                used = [(x, amount(block, to) * share) for x, block, share, to in now]
                means[side, t] += times(used, weight)
                model.earn([(model.beyond(used, level), cost or 0)], -weight * rules.urgency(t))
            for plant, costs in rules.plants.items():
                own = [(x, block, share) for x, block, share, to in now if to == plant]
                cash += [(x, rules.margin(b, plant, prices, t) * share) for x, b, share in own]
                fed, (lower, upper) = (
                    [(x, rules.feed(b) * s) for x, b, s in own],
                    rules.target(plant, t),
                )
                means[plant, t] += times(fed, weight)
                charge = -weight * rules.urgency(t)
                if np.isfinite(lower):
                    short, over = model.beyond(times(fed, -1), -lower), model.beyond(fed, upper)
                    model.earn([(short, costs.get("shortfall_cost", 0))], charge)
                    model.earn([(over, costs["surplus_cost"] * stochastic)], charge)
                rows = [[(x, s, *e) for e in rules.blend_excess(b, plant, t)] for x, b, s in own]
                for limit in zip(*rows, strict=True):
                    terms = [(x, share * excess) for x, share, _, excess in limit]
                    if stochastic:
                        rate = costs["blend_cost"] / (0.1 * limit[0][2])
                        model.earn([(model.beyond(terms, 0), rate)], charge)
                    else:
                        model.hold(terms, upper=0)
            value += times(cash, rules.discount(t))
        values.append((weight, value))
    for t in range(rules.periods):
        limits = at(schedule.get("min_mining"), t), at(schedule.get("mining_capacity"), t, np.inf)
        model.hold(means["mined", t], *limits)
        for side, (cost, _, level) in enumerate(rules.limit_sides(t)):
            model.hold(means[side, t], upper=np.inf if cost else level)
        for plant, given in rules.plants.items():
            model.hold(means[plant, t], at(given.get("min_feed"), t), rules.capacity(plant, t))
    aversion = schedule.get("risk_aversion", 0) * stochastic
    model.earn([(model.variable("threshold", -1e8, 1e8), aversion)])
    for weight, value in values:
        model.earn(value, (1 - aversion) * weight)
        if aversion:
            below = model.beyond([("threshold", 1), *times(value, -1)], 0)
            model.earn([(below, -aversion * weight / 0.1)])


def add_stockpiles(model, rules, blocks, prices, dug):
    """The objective and the limits on one model, where each part of a block finds its own way to a
    plant and nothing mixes. `dug[b, t]` is the variable that mines a block."""
    periods, piles = range(rules.periods), rules.study["stockpiles"]
    ways = []  # each is (variable, block, period mined, stockpile, period fed, plant)
    for (b, t), x in dug.items():
        own = [
            (model.variable((b, t, pile, then, plant), upper=1), blocks[b], t, pile, then, plant)
            for pile, then, plant in product([None, *piles], periods, rules.plants)
            if (then > t and rules.stocks(blocks[b], pile, plant) if pile else then == t)
            and rules.accepts(blocks[b], plant)
        ]
        model.hold([(x, -1), *((way[0], 1) for way in own)], upper=0)
        ways += own
    lives = [model.variable(("life", n), upper=1, whole=True) for n in range(rules.periods + 1)]
    model.hold([(x, 1) for x in lives], 1, 1)
    model.earn([(x, -rules.overheads(n - 1)) for n, x in enumerate(lives)])
    for t in periods:
        rock = [(x, blocks[b].tonnes) for (b, when), x in dug.items() if when == t]
        sent = [(x, rules.feed(block)) for x, block, when, *_ in ways if when == t]
        fed = [
            (x, block, pile, t - when, to) for x, block, when, pile, then, to in ways if then == t
        ]
        most = at(rules.schedule.get("mining_capacity"), t, np.inf)
        model.hold(rock, at(rules.schedule.get("min_mining"), t), most)
        model.hold(sent, upper=most)
        overbreak = model.beyond(sent + times(rock, -1), 0)
        model.earn([*rock, (overbreak, 1)], -rules.mining_cost(t) * rules.discount(t))
        earned = [(x, rules.reclaimed(b, pile, age, to, prices, t)) for x, b, pile, age, to in fed]
        model.earn(earned, rules.discount(t))
        for x, *_ in rock + fed:
            model.hold([(x, 1), *((life, -1) for life in lives[t + 1 :])], upper=0)
        for name, pile in piles.items():
            there = [
                (x, rules.feed(b))
                for x, b, when, own, then, _ in ways
                if own == name and when <= t < then
            ]
            model.hold(there, upper=pile.get("capacity", np.inf))
        for plant, given in rules.plants.items():
            own = [(x, block) for x, block, _, _, to in fed if to == plant]
            tonnes, least = [(x, rules.feed(block)) for x, block in own], rules.target(plant, t)[0]
            model.hold(tonnes, at(given.get("min_feed"), t), rules.capacity(plant, t))
            if np.isfinite(least):
                short = model.beyond(times(tonnes, -1), -least)
                model.earn([(short, given.get("shortfall_cost", 0))], -rules.urgency(t))
            rows = [[(x, excess) for _, excess in rules.blend_excess(b, plant, t)] for x, b in own]
            for limit in zip(*rows, strict=True):
                model.hold(list(limit), upper=0)
        for cost, amount, level in rules.limit_sides(t):
            used = [(x, amount(blocks[b], None)) for (b, when), x in dug.items() if when == t]
            used += [
                (x, amount(b, to, rules.kept(pile, age)) - amount(b, None))
                for x, b, pile, age, to in fed
            ]
            if cost:
                model.earn([(model.beyond(used, level), cost)], -rules.urgency(t))
            else:
                model.hold(used, upper=level)


def best_pit(study, scenarios, pushback, routing):
    """The best schedule of a section of cubes at 45 degrees, whose rows are in the grid's order.

    `routing` is "plan" on one model, and "fixed" or "marginal" on realizations. With "marginal", a
    block is either dumped, or sent where it pays most at the face.
    """
    rules, model, blocks = Rules(study), Model(), study["blocks"]["file"]
    schedule, periods = rules.schedule, range(rules.periods)
    basis = list(blocks.assign(cu=sum(w * each.cu for w, each, _ in scenarios)).itertuples())
    choices = defaultdict(list)
    for b, t in product(range(len(blocks)), periods):
        taken = [p for p in rules.plants if rules.capacity(p, t) > 0 and rules.accepts(basis[b], p)]
        taken *= "stockpiles" not in study
        for to in [None, *(["face"] if routing == "marginal" else taken)]:
            choices[b].append(model.variable((b, t, to), upper=1, whole=True))

    def wait(b, other, lag=0):
        for t in periods:
            own = [(x, 1) for x in choices[b] if x[1] <= t]
            model.hold(own + [(x, -1) for x in choices[other] if x[1] <= t - lag], upper=0)

    size = blocks.z.drop_duplicates().sort_values().diff().iloc[-1]
    across, level = (((blocks[a] - blocks[a].min()) / size).round().to_numpy() for a in "xz")
    lead, stage = schedule.get("lead"), np.where(pushback > 0, pushback, pushback.max() + 1)
    for b in choices:
        barred = "shells" in study.get("pushbacks", {}) and not pushback[b]
        model.hold([(x, 1) for x in choices[b]], upper=1 - barred)
    for b, other in product(choices, repeat=2):
        rise, run = level[other] - level[b], abs(across[other] - across[b])
        if rise == 1 and run <= 1:
            wait(b, other)
        if run == 0 and rise == schedule.get("sinking_rate"):
            wait(b, other, 1)
        if lead and pushback[other]:
            behind = stage[other] == stage[b] - 1 and rise >= -lead["min"]
            if behind or (stage[other] == stage[b] + 1 and rise > lead.get("max", 99)):
                wait(b, other)

    def parcels(own, prices):
        rows, zeros = list(own.itertuples()), [0] * len(rules.plants)
        return [
            (
                (b, t, to),
                rows[b],
                1,
                t,
                rules.route(rows[b], prices, t, zeros) if to == "face" else to,
            )
            for each in choices.values()
            for b, t, to in each
        ]

    if "stockpiles" in study:
        dug = {x[:2]: x for each in choices.values() for x in each}
        add_stockpiles(model, rules, basis, scenarios[0][2], dug)
    else:
        add_money(model, rules, scenarios, parcels, routing != "plan")
    return model.best()


def best_cave(study, scenarios, columns, stochastic):
    """The best draw of a row of columns from the first on, each a list of the model's rows from the
    bottom up."""
    rules, model, cave = Rules(study), Model(), study["cave"]
    periods, tonnes = range(rules.periods), study["blocks"]["file"].tonnes * max(rules.swell, 1)
    ramp, big = [*cave.get("ramp_up", []), *[1] * rules.periods], cave["draw"]["max"]
    for c, t in product(range(len(columns)), periods):
        model.variable(("starts", c, t), upper=1, whole=True)
        model.variable(("ends", c, t), upper=1, whole=True)
        model.earn([(("starts", c, t), -cave["development_cost"] * rules.discount(t))])
        for b in columns[c]:
            model.variable(("drawn", b, t), upper=1)
            model.variable(("reached", b, t), upper=1, whole=True)

    def by(kind, c, t, factor=1):
        return [((kind, c, s), factor) for s in range(t + 1)]

    def draw(c, t, factor=1):
        return [(("drawn", b, t), factor * tonnes[b]) for b in columns[c]]

    for c, rows in enumerate(columns):
        needed = rows[max(round(cave.get("min_height", 0) / 10), 1) - 1]
        model.hold(by("starts", c, periods[-1]), upper=1)
        is_scheduled = not cave["extract_all"] and cave.get("column_grade") != "mean"
        if is_scheduled and cave.get("min_height") and not cave["draw"]["min"]:
            model.hold(by("drawn", needed, periods[-1]) + by("starts", c, periods[-1], -1), 0)
        for b in rows:
            model.hold(by("drawn", b, periods[-1]), cave["extract_all"] and b <= needed, 1)
        for t in periods:
            most = [(("starts", c, s), -big * ramp[t - s]) for s in range(t + 1)]
            least = [(start, max(rate, -cave["draw"]["min"])) for start, rate in most]
            model.hold(draw(c, t) + most, upper=0)
            model.hold(draw(c, t) + by("ends", c, t - 1, big), upper=big)
            model.hold(draw(c, t) + least + by("ends", c, t, big), 0)
            model.hold(by("drawn", needed, t) + by("ends", c, t, -1), 0)
            for low, high in pairwise(rows):
                if cave.get("column_grade") == "mean":
                    model.hold([(("drawn", low, t), 1), (("drawn", high, t), -1)], 0, 0)
                    continue
                model.hold([*by("drawn", high, t), (("reached", high, t), -1)], upper=0)
                model.hold([*by("drawn", low, t), (("reached", high, t), -1)], 0)
    for t in periods:
        starts = [(("starts", c, t), 1) for c in range(len(columns))]
        model.hold(starts, upper=at(cave["new_columns"]["max"], t))
        active = [by("starts", c, t) + by("ends", c, t - 1, -1) for c in range(len(columns))]
        model.hold(list(chain(*active)), upper=cave.get("max_active_area", np.inf) / 100)
        for pair in pairwise(range(len(columns))):
            model.hold(by("starts", pair[1], t) + by("starts", pair[0], t, -1), upper=0)
            for c, other in (pair, pair[::-1]) if "max_draw_difference" in cave else ():
                goes_on = by("starts", other, t, big) + by("ends", other, t, -big)
                allowed = cave["max_draw_difference"] + big
                model.hold(draw(c, t) + draw(other, t, -1) + goes_on, upper=allowed)

    def parcels(own, _):
        blocks = list(own.itertuples())
        return [
            (("drawn", b, t), blocks[b], 1, t, "mill") for b in chain(*columns) for t in periods
        ]

    add_money(model, rules, scenarios, parcels, stochastic)
    return model.best()
