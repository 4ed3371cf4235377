"""Slow, plain statements of the problems, against which the fast code is checked."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from orecast.optimize.closure.precedence import Precedence
from orecast.optimize.problem import HARD, Limits, Problem


def random_arcs(random, size, density=1.5):
    """Arcs without cycles."""
    pairs = np.sort(random.integers(size, size=(int(density * size), 2)))
    return Precedence.from_arcs(size, pairs[:, 1], pairs[:, 0])


def random_problem(seed, size=14, periods=3, options=2, kinds=("upper",)):
    """A problem with any of: upper, lower, blend, soft, lag, forbidden, regimes."""
    random = np.random.default_rng(seed)
    arcs = random_arcs(random, size)
    if "lag" in kinds:
        arcs = Precedence(
            arcs.start, arcs.needed, (random.random(len(arcs.lag)) < 0.15).astype(np.int8)
        )
    base = np.column_stack([-random.uniform(0, 3, size), random.normal(3, 5, (size, options))])
    value = (
        base[:, None, -options if options == 1 else 0 :][:, :, :options]
        * 0.85 ** np.arange(periods)[:, None]
    )
    if "forbidden" in kinds and options > 1:
        value[:, :, 1][random.random((size, periods)) < 0.3] = -np.inf
    tonnes = random.uniform(1, 2, (size, 1)) * np.ones(options)
    feed = tonnes * (np.arange(options) == options - 1)
    share, free = size * 1.5 / periods, np.inf
    rows = [
        (tonnes, 0.3 * share if "lower" in kinds else -free, 0.9 * share, HARD, HARD),
        (feed, -free, 0.5 * share, HARD, HARD),
    ]
    if "blend" in kinds:
        rows.append((feed * random.normal(-0.2, 1, (size, 1)), -free, 0, HARD, HARD))
    if "soft" in kinds:
        rows += [
            (feed * (random.random((size, 1)) < 0.7), 0.3 * share, 0.3 * share, 0.5, 1.0)
            for _ in range(3)
        ]
    limits = (np.tile([row[at] for row in rows], (periods, 1)).astype(float) for at in range(1, 5))
    use, regimes = np.stack([row[0] for row in rows], axis=2)[:, None], None
    if "regimes" in kinds:
        use, regimes = use * random.uniform(0.5, 1.5, (size, 2, 1, 1)), np.arange(periods) % 2
    names = [f"row {at}" for at in range(len(rows))]
    return Problem(arcs, value, use, Limits(names, *limits), regimes=regimes)


def best_value(problem, whole=True):
    """The optimum in "taken in period t" variables, or None if there is no solution."""
    size, periods, _options = problem.value.shape
    x = np.arange(problem.value.size).reshape(problem.value.shape)
    limits, rows = problem.limits, []
    slack = x.size + np.arange(2 * limits.lower.size).reshape(2, *limits.lower.shape)
    for unit in range(size):
        rows.append((dict.fromkeys(x[unit].ravel(), 1), 0, 1))
    arcs = problem.precedence
    for unit, needed, lag in zip(arcs.unit, arcs.needed, arcs.lag, strict=True):
        for period in range(periods):
            own, other = x[unit, : period + 1].ravel(), x[needed, : period + 1 - lag].ravel()
            rows.append((dict.fromkeys(own, 1) | dict.fromkeys(other, -1), -np.inf, 0))
    for period, resource in np.ndindex(limits.lower.shape):
        use = problem.use[:, problem.regime[period], :, resource]
        entries = dict(zip(x[:, period].ravel(), use.ravel(), strict=True))
        entries |= {slack[0, period, resource]: 1, slack[1, period, resource]: -1}
        rows.append((entries, limits.lower[period, resource], limits.upper[period, resource]))
    cost = np.concatenate(
        [-problem.value.ravel(), limits.under_cost.ravel(), limits.over_cost.ravel()]
    )
    matrix = sparse.lil_array((len(rows), len(cost)))
    for at, (entries, _, _) in enumerate(rows):
        matrix[at, list(entries)] = list(entries.values())
    found = milp(
        np.nan_to_num(cost, posinf=0),
        constraints=LinearConstraint(
            matrix.tocsr(), [row[1] for row in rows], [row[2] for row in rows]
        ),
        bounds=Bounds(0, np.where(np.isinf(cost), 0, np.inf)),
        integrality=(np.arange(len(cost)) < x.size) * whole,
        options={"mip_rel_gap": 1e-9},
    )
    return -found.fun if found.success else None
