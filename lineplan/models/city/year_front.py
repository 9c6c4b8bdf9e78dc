"""A quick front on one side of today, by headways alone: what a year needs of each period."""

from dataclasses import replace

import numpy as np

from lineplan.core.problem import Problem
from lineplan.core.result import Bounds, Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.search import CitySearch
from lineplan.optimize.model import Task

# The nearest and the farthest level, as changes from today.
LOWER, HIGHER = (-0.03, -0.45), (0.03, 0.6)
# A small network has twice the least number of levels. The extra ones halve at this size.
LEAST_LEVELS, HALVING_SIZE = 7, 20_000
# The first levels are searched however short the time limit, so that there is a choice at all.
SURE_LEVELS = 2


def plans_at_levels(
    problem: Problem, adds: bool, spare_vehicles: int, task: Task
) -> list[tuple[Score, float]]:
    """The best plans met, each with the price of its changes in minutes an hour.

    The levels are of cost and of energy in turn. With more cost, they keep to the spare vehicles.
    """
    search = CitySearch(CityEvaluator(problem), replace(task, time_limit_s=None))
    explorer, today = search.explorer, search.explorer.today
    count = LEAST_LEVELS * (1 + HALVING_SIZE / (HALVING_SIZE + explorer.size))
    count = max(round(count * problem.settings.effort**0.5), LEAST_LEVELS)
    shares = 1 + np.geomspace(*(HIGHER if adds else LOWER), count)
    vehicles = today.vehicles + spare_vehicles if adds else None
    levels = [
        Bounds(cost=share * today.cost, vehicles=vehicles)
        if number % 2
        else Bounds(energy_kwh=share * today.energy_kwh)
        for number, share in enumerate(shares.tolist())
    ]
    if task.time_limit_s is not None:
        levels.insert(0, levels.pop(2 * count // 3))
        levels.insert(0, levels.pop(count // 3 + 1))
    for number, bounds in enumerate(levels):
        if number >= SURE_LEVELS and task.deadline().is_over():
            break
        explorer.allow(bounds)
        search.descend(bounds, 1)
    return [(explorer.score_of(plan), plan.minutes - plan.travel_time_min) for plan in search.best]
