"""Towns so small that every set of routes can be scored."""

from itertools import combinations, product

import numpy as np

from lineplan.core.plan import todays_lines
from lineplan.evaluation.city import CityEvaluator
from lineplan.network.redrawing import new_route
from lineplan.network.stop_graph import stop_graph
from tests.streets import bus_route, town

# Three arms meet at c1. Buses turn there, and at the end of each arm.
ARMS = ("a1 b1 c1", "e1 d1 c1", "c3 c2 c1")
FREQUENCIES = (1.0, 2.0, 4.0)


def through(arm, other):
    return " ".join(arm.split() + other.split()[-2::-1])


def crossroads(seed, **settings):
    random = np.random.default_rng(seed)
    corners = sorted({corner for arm in ARMS for corner in arm.split()})
    weight = dict(zip(corners, random.uniform(0.1, 1, len(corners)) ** 2, strict=True))
    trips = {(a, b): 12 * weight[a] * weight[b] for a, b in combinations(corners, 2)}
    paths = through(*ARMS[:2]), ARMS[2], ARMS[seed % 2]
    routes = [bus_route(str(n), path, 2.0) for n, path in enumerate(paths, 1)]
    free = {"allow_extra_cost": True, "change_price_min": 0, "headways_min": (15, 30, 60)}
    return town(routes, trips, **{"scope": "redesign"} | free | settings)


def every_network(problem, most_routes=3):
    """Energy and travel time of each allowed set of routes between the turning places."""
    evaluator, graph = CityEvaluator(problem), stop_graph(problem.network, "bus")
    choices = []
    for number, ends in enumerate(combinations(["c1", *(arm[:2] for arm in ARMS)], 2)):
        # Over today's hops: to turn into some arms, a bus must first cross to another bay.
        taken = [f"N{n + 1}" for n in range(number)]
        drawn = (new_route(graph, ends, frequency, taken) for frequency in FREQUENCIES)
        choices.append([todays_lines(route, problem.settings) for route in drawn])
    scores = (
        evaluator.evaluate([line for lines in chosen for line in lines]).score
        for count in range(1, most_routes + 1)
        for routes in combinations(choices, count)
        for chosen in product(*routes)
    )
    return np.array([(s.energy_kwh, s.travel_time_min) for s in scores if not s.violations])


def worst_gap(front, networks):
    """The most by which the front is slower than the optimum, at any energy from 70% to 130%."""
    found = np.array([(p.score.energy_kwh, p.score.travel_time_min) for p in front.plans])
    shares = networks[:, 0] / front.today.energy_kwh
    return max(
        found[found[:, 0] <= kwh * (1 + 1e-6), 1].min(initial=np.inf) / minutes - 1
        for kwh, minutes in networks[(shares >= 0.7) & (shares <= 1.3)]
    )
