"""The full mixed-integer model of a short-term schedule, as the paper writes it, for HiGHS
alone."""

import numpy as np

from orecast.optimize.lp.programme import Programme
from orecast.shortterm.problem import ShortTermProblem, sides


def full_model(problem: ShortTermProblem, directions: list[str]) -> Programme:
    """It maximises minus the cost, without the mining cost when every block must be mined.

    Ore and grades count as scheduled, and a late tonne delays nothing, since neither is linear. So
    where the fleet falls short, the optimum is a floor under the evaluator's.
    """
    face, settings, fleet, model = problem.face, problem.settings, problem.fleet, Programme()
    tonnes, periods, costs = face.blocks.tonnes, settings.periods, settings.fleet
    (scenarios, _, shovels), sectors = fleet.digging.shape, len(face.sectors)

    mining = settings.mining_cost * (not settings.mine_all) * tonnes
    x = model.variables(-np.tile(mining[:, None], periods), 1, whole=True)
    model.put(model.rows(np.full((len(x), 1), float(settings.mine_all)), 1), x, 1.0)
    by, so_far = model.variables(np.zeros(x.shape), 1), np.tri(periods)
    sums = model.rows(np.zeros(x.shape), 0)
    model.put(sums, by, -1.0)
    model.put(sums[:, :, None], x[:, None], so_far)
    needs = face.precedence(directions, settings.blocks_above)
    model.at_most(by[needs.unit], by[needs.needed])
    near = face.neighbours(settings.width.reach)
    width = model.rows(-np.inf, np.zeros(x.shape))
    model.put(width, x, np.bincount(near.unit, near.lag, len(x))[:, None])
    model.put(width[near.unit], by[near.needed], -1.0 * near.lag[:, None])
    model.put(width, model.variables(np.full(x.shape, -settings.width.cost), np.inf), -1.0)

    shape = periods, shovels, sectors
    works = model.variables(
        np.broadcast_to(-costs.idle_cost * fleet.digging.mean(axis=0)[..., None], shape), 1, True
    )
    stands = model.variables(np.zeros(shape), 1, True)
    model.put(model.rows(np.ones((periods, shovels, 1)), 1), stands, 1.0)
    model.at_most(works, stands)
    model.put(
        model.rows(-np.inf, np.full((periods, 1, sectors), costs.shovels_per_sector or shovels)),
        works,
        1.0,
    )
    served = model.rows(-np.inf, np.zeros(x.shape))
    model.put(served, x, 1.0)
    model.put(served[:, :, None], works[:, :, face.sector].transpose(2, 0, 1), -1.0)
    moves = model.variables(
        np.broadcast_to(
            -costs.move_cost * face.distances, (periods - 1, shovels, sectors, sectors)
        ),
        1,
    )
    linked = model.rows(-np.inf, np.ones(moves.shape))
    for variables, sign in (
        (stands[:-1, :, :, None], 1.0),
        (stands[1:, :, None], 1.0),
        (moves, -1.0),
    ):
        model.put(linked, variables, sign)
    for shovel, start in enumerate(problem.starts):
        if start is not None:
            model.at_most(
                stands[0, shovel], model.variables(-costs.move_cost * face.distances[start], 1)
            )

    # Trips by (scenario, period, shovel, truck, sector).
    cycle, payload = fleet.cycle[:, :, None].repeat(shovels, axis=2), fleet.payload[:, None]
    trips = model.variables(
        (costs.idle_cost * payload - costs.truck_cost * cycle) / scenarios, np.inf
    )
    model.put(model.rows(-np.inf, fleet.hours)[:, :, None, :, None], trips, cycle)
    digging = model.rows(-np.inf, np.zeros((scenarios, *shape)))
    model.put(digging[:, :, :, None], trips, payload)
    model.put(digging, works, -fleet.digging[..., None])
    hauled = model.rows(np.zeros((scenarios, periods, sectors)), 0)
    model.put(hauled[:, :, None, None], trips, payload)
    model.put(
        hauled,
        model.variables(
            np.full(hauled.shape, (costs.idle_cost - problem.unhauled_cost) / scenarios), np.inf
        ),
        1.0,
    )
    model.put(hauled[:, :, face.sector], x.T, -tonnes)

    ore = problem.routes.sent(1)[:, 0]
    targets = [(settings.mined, tonnes[None], None), (settings.ore, ore, None)]
    targets += [
        (target, ore * problem.grades[name], ore) for name, target in settings.grades.items()
    ]
    for target, amounts, per in targets:
        for side in sides(target, periods, per is not None):
            rows = model.rows(
                -np.inf, np.tile(side.sign * side.level * (per is None), (len(amounts), 1))
            )
            entries = amounts[:, None] - (0 if per is None else side.level[:, None] * per[:, None])
            model.put(rows[:, :, None], x.T, side.sign * entries)
            model.put(
                rows, model.variables(np.full(rows.shape, -side.cost / len(amounts)), np.inf), -1.0
            )
    return model
