"""A quick front on one side of today, by headways alone: what a year needs of each period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lineplan.core.network import Route
from lineplan.core.problem import Problem
from lineplan.core.result import Bounds, Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.search import CitySearch
from lineplan.optimize.model import Task

# The nearest and the farthest level, as changes from today.
LOWER, HIGHER = (-0.03, -0.45), (0.03, 0.6)
# A small network gets more than the least. The extra ones halve at this size.
LEAST_LEVELS, LEAST_ASSIGNMENTS, HALVING_SIZE = 7, 11, 20_000
# The first levels are searched however short the time limit, so that there is a choice at all.
SURE_LEVELS = 2
# A step that overloads a route is mended in the next ones. Two levels in vain end the search.
MENDING_STEPS, MOST_IN_VAIN = 3, 2


def plans_at_levels(
    problem: Problem, adds: bool, spare_vehicles: int, task: Task, routes: Sequence[Route] = ()
) -> list[tuple[Score, float]]:
    """The best plans met, each with the price of its changes in minutes an hour.

    The levels are of cost and of energy in turn. With more cost, they keep to the spare vehicles.
    Any `routes` run in the place of today's.
    """
    search = CitySearch(CityEvaluator(problem), replace(task, time_limit_s=None), None, routes)
    explorer, today = search.explorer, search.explorer.today
    small, effort = HALVING_SIZE / (HALVING_SIZE + explorer.size), problem.settings.effort
    count = max(round(LEAST_LEVELS * (1 + small) * effort**0.5), LEAST_LEVELS)
    most_assignments = LEAST_ASSIGNMENTS * (1 + 3 * small) * max(effort, 1)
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
    in_vain = 0
    for number, bounds in enumerate(levels if search.best else ()):
        is_spent = in_vain >= MOST_IN_VAIN or explorer.assignments >= most_assignments
        if number >= SURE_LEVELS and (is_spent or task.deadline().is_over()):
            break
        explorer.allow(bounds)
        known, work = search.best, explorer.assignments
        search.descend(bounds, 1)
        if search.best == known and explorer.assignments > work:
            search.descend(bounds, MENDING_STEPS)
        in_vain = in_vain + (explorer.assignments > work) if search.best == known else 0
    return [(explorer.score_of(plan), plan.minutes - plan.travel_time_min) for plan in search.best]
