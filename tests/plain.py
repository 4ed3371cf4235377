"""A second implementation of routing and cash: block by block, from a study's own keys.

It imports nothing from Orecast. A study here is a mapping whose files are data frames.
"""

import numpy as np

MASS = {"%": 1e-2, "ppm": 1e-6, "g/t": 1e-6}
TONNES = {"t": 1, "lb": 0.45359237e-3, "g": 1e-6}


def at(value, period, absent=0.0):
    """A number by period, counted from zero."""
    values = np.ravel(absent if value is None else value)
    return float(values[min(period, len(values) - 1)])


def number(setting, block, period, **more):
    """A cost, a recovery or a limit's amount: by period, or else a formula, as Python reads it."""
    if isinstance(setting, str):
        return float(eval(setting, {"min": min, "max": max}, block._asdict() | more))
    return at(setting, period)


def scenarios(study, realizations=None):
    """(weight, blocks, prices by product) on the estimate, or on some realizations, from 1."""
    blocks, own = (
        study["blocks"]["file"],
        {k: v.get("price", 1) for k, v in study["products"].items()},
    )
    if realizations is None:
        return [(1.0, blocks, own)]
    paths, table = [(1.0, own)], study.get("risk", {}).get("prices")
    if table is not None:
        paths = [
            (rows["weight"].iloc[0], own | {"cu": rows.sort_values("period").cu.tolist()})
            for _, rows in table.groupby("scenario")
        ]
    total = len(realizations) * sum(weight for weight, _ in paths)
    return [
        (weight / total, blocks.assign(cu=blocks[f"cu_{number}"]), prices)
        for number in realizations
        for weight, prices in paths
    ]


class Rules:
    """What a study says that one block, a row of its model, costs and earns."""

    def __init__(self, study):
        self.study, self.terms, self.schedule = study, study["economics"], study["schedule"]
        self.plants, self.periods = study["destinations"], study["schedule"]["periods"]
        self.recovery = self.terms.get("mining_recovery", 1)
        self.swell = self.recovery * (1 + self.terms.get("dilution", 0))

    def discount(self, period, rate=None):
        rate = self.terms.get("discount_rate", 0.1) if rate is None else rate
        return (1 + rate) ** -(period + (self.terms.get("cash_timing", "end") == "end"))

    def urgency(self, period):
        return self.discount(period, self.schedule.get("risk_discount_rate"))

    def capacity(self, plant, period):
        return at(self.plants[plant].get("capacity"), period, np.inf)

    def feed(self, block):
        return block.tonnes * self.swell

    def metal(self, block, grade):
        return block.tonnes * self.recovery * getattr(block, grade)

    def accepts(self, block, plant):
        least, most = (self.plants[plant].get(key, {}) for key in ("cutoff", "max_grade"))
        return all(getattr(block, name) >= level for name, level in least.items()) and all(
            getattr(block, name) <= level for name, level in most.items()
        )

    def margin(self, block, plant, prices, period):
        return self.sales(block, plant, prices, period) - self.processing(block, plant, period)

    def processing(self, block, plant, period):
        own = self.plants[plant]
        return (
            self.feed(block)
            * number(own["cost"], block, period)
            * at(own.get("cost_factor"), period, 1)
        )

    def made(self, block, plant, period):
        """By product, what is recovered. The dump recovers nothing."""
        own, made = self.plants.get(plant, {}), dict.fromkeys(self.study["products"], 0)
        for name, recovery in own.get("recovery", {}).items():
            product = self.study["products"][name]
            if "value" in product:
                held = block.tonnes * self.recovery * number(product["value"], block, 0)
            else:
                held = (
                    self.metal(block, name)
                    * MASS[self.study["grades"][name]["unit"]]
                    / TONNES[product["per"]]
                )
            made[name] = (
                held * number(recovery, block, period) * at(own.get("recovery_factor"), period, 1)
            )
        return made

    def sales(self, block, plant, prices, period):
        total = 0
        for name, made in self.made(block, plant, period).items():
            product = self.study["products"][name]
            price, selling = at(prices[name], period), product.get("selling_cost", 0)
            base = price - selling * (self.terms.get("royalty_on") == "net")
            royalty = base * product.get("royalty", self.terms.get("royalty", 0))
            total += made * product.get("payable", 1) * (price - selling - royalty)
        return total

    def stocks(self, block, pile, plant):
        """Whether a stockpile takes a block, and feeds a plant."""
        own = self.study["stockpiles"][pile]
        plants, grades = own.get("plants", self.plants), own.get("grades", {}).items()
        fits = all(
            g.get("min", 0) <= getattr(block, name) <= g.get("max", np.inf) for name, g in grades
        )
        return fits and plant in plants and all(self.accepts(block, each) for each in plants)

    def kept(self, pile, age):
        return (1 - self.study["stockpiles"][pile].get("recovery_loss", 0)) ** age if pile else 1

    def reclaimed(self, block, pile, age, plant, prices, period):
        """The margin of a block that has lain so long in a stockpile, or in none."""
        rehandling = self.study["stockpiles"][pile].get("rehandling_cost", 0) if pile else 0
        cost = self.processing(block, plant, period) + rehandling * self.feed(block)
        return self.sales(block, plant, prices, period) * self.kept(pile, age) - cost

    def mining_cost(self, period):
        return at(self.terms["mining_cost"], period)

    def target(self, plant, period):
        """The two sides of the band."""
        given = self.plants[plant].get("target", {})
        upper = min(at(given.get("max"), period, np.inf), self.capacity(plant, period))
        return at(given.get("min"), period, upper) * (upper > 0), upper

    def limit_sides(self, period):
        """For each side of each limit: its cost or None, and a function of a block and its plant
        whose sum must not pass a level."""
        for limit in self.study.get("limits", {}).values():
            for side in sorted(limit.keys() & {"min", "max"}):
                sign, level = 1 if side == "max" else -1, at(limit[side], period)

                def amount(block, plant, kept=1, limit=limit, sign=sign, level=level):
                    if limit.get("plant", plant) != plant or not number(
                        limit.get("where", 1), block, 0
                    ):
                        return 0
                    feed = self.feed(block) * bool(plant)
                    made = {
                        f"{k}_product": v * kept for k, v in self.made(block, plant, period).items()
                    }
                    value = number(limit.get("sum") or limit["mean"], block, 0, feed=feed, **made)
                    tonnes = feed if "plant" in limit else block.tonnes
                    return sign * (value if "sum" in limit else (value - level) * tonnes)

                yield limit.get("cost"), amount, sign * level * ("sum" in limit)

    def route(self, block, prices, period, margin_cutoffs):
        """The open plant whose margin a tonne most exceeds its cut-off, or None."""
        best, most = None, 0
        for plant, margin_cutoff in zip(self.plants, margin_cutoffs, strict=True):
            if self.capacity(plant, period) > 0 and self.accepts(block, plant):
                excess = (
                    self.margin(block, plant, prices, period) / self.feed(block) - margin_cutoff
                )
                if excess > most:
                    best, most = plant, excess
        return best

    def blend_excess(self, block, plant, period):
        """For each of the plant's blending limits, its level and the metal beyond it."""
        for grade, limits in self.plants[plant].get("blend", {}).items():
            for side, levels in limits.items():
                level, sign = at(levels, period), 1 if side == "max" else -1
                yield level, sign * (self.metal(block, grade) - level * self.feed(block))

    def cash(self, parcels, prices, surplus="process"):
        """By period, before overheads. A parcel is (block, share, period, plant)."""
        cash = np.zeros(self.periods)
        for period in range(self.periods):
            own = [each for each in parcels if each[2] == period]
            rock = sum(block.tonnes * share for block, share, *_ in own)
            feed = sum(self.feed(block) * share for block, share, _, plant in own if plant)
            cash[period] -= self.mining_cost(period) * max(rock, feed)
            for plant in self.plants:
                room = np.inf if surplus == "process" else self.capacity(plant, period)
                lots = [
                    (self.margin(b, plant, prices, period) / self.feed(b), self.feed(b) * share)
                    for b, share, _, to in own
                    if to == plant
                ]
                for margin, tonnes in sorted(lots, reverse=True):
                    cash[period] += margin * min(tonnes, room)
                    room -= min(tonnes, room)
        return cash

    def value(self, parcels, prices, surplus="process"):
        return sum(c * self.discount(t) for t, c in enumerate(self.cash(parcels, prices, surplus)))

    def overheads(self, last):
        """Discounted, for a mine whose last period, from zero, is this."""
        fixed, capital = self.terms.get("fixed_cost"), self.terms.get("capital")
        sustaining, closure = (
            self.terms.get("sustaining_capital"),
            self.terms.get("closure_cost", 0),
        )
        return sum(
            (
                at(capital, t)
                + (at(fixed, t) + at(sustaining, t)) * (t <= last)
                + closure * (t == last)
            )
            * self.discount(t)
            for t in range(self.periods)
        )

    def penalty(self, parcels, stochastic):
        total = 0.0
        for period, (plant, costs) in (
            (t, p) for t in range(self.periods) for p in self.plants.items()
        ):
            own = [(block, share) for block, share, *where in parcels if where == [period, plant]]
            fed, (lower, upper) = (
                sum(self.feed(b) * share for b, share in own),
                self.target(plant, period),
            )
            missed = (
                max(lower - fed, 0) * costs.get("shortfall_cost", 0) if np.isfinite(lower) else 0
            )
            if stochastic:
                missed += max(fed - upper, 0) * costs["surplus_cost"]
                rows = [
                    [(a, b * s) for a, b in self.blend_excess(x, plant, period)] for x, s in own
                ]
                for limit in zip(*rows, strict=True):
                    beyond = max(sum(excess for _, excess in limit), 0)
                    missed += beyond * costs["blend_cost"] / (0.1 * limit[0][0])
            total += missed * self.urgency(period)
        for period in range(self.periods):
            for cost, amount, level in self.limit_sides(period):
                used = sum(
                    amount(b, to) * share for b, share, when, to in parcels if when == period
                )
                total += (cost or 0) * max(used - level, 0) * self.urgency(period)
        return total


def worst_tenth(values, weights):
    left, total = 0.1, 0.0
    for value, weight in sorted(zip(values, weights, strict=True)):
        total += value * min(weight, left)
        left -= min(weight, left)
    return total / 0.1
