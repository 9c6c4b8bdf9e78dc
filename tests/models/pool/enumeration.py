"""Every plan of a toy and its figures, worked out without any of lineplan's code.

Riders are routed by an LP with a variable per origin and ride, from boarding to alighting.
"""

import math
from dataclasses import dataclass
from itertools import combinations, pairwise, product

import numpy as np
from scipy.optimize import linprog


@dataclass(frozen=True)
class Run:
    line: str
    frequency: float
    skips: tuple[int, ...] = ()


def every_plan(toy, expresses=True):
    options = []
    for name, line in toy.lines.items():
        menu = line.frequencies or range(1, toy.setting("max_frequency") + 1)
        options.append([None] + [Run(name, f) for f in menu])
        allowed = toy.setting("express_routes")
        if expresses and (allowed is None or name in allowed):
            inner = range(1, len(line.stops) - 1)
            patterns = [skips for size in inner for skips in combinations(inner, size)]
            options.append([None] + [Run(name, f, skips) for f in menu for skips in patterns])
    return [tuple(filter(None, runs)) for runs in product(*options)]


def _link(toy, a, b):
    return toy.links.get(a + b) or toy.links[b + a]


def spending(toy, plan):
    total = {"energy_kwh": 0.0, "cost": 0.0, "vehicles": 0}
    for run in plan:
        line = toy.lines[run.line]
        minutes, kwh = np.sum([_link(toy, *hop) for hop in pairwise(line.stops)], axis=0)
        minutes -= len(run.skips) * toy.setting("skip_saves_min")
        kwh -= len(run.skips) * toy.setting("skip_saves_kwh")
        trips = run.frequency * (2 if line.two_way else 1)
        layover = max(toy.setting("turnaround_min"), toy.setting("layover_share") * minutes)
        vehicles = math.ceil(trips * (minutes + layover) / 60)
        own_cost = vehicles * toy.setting("cost_per_vehicle_hour")
        own_cost += trips * (len(line.stops) - 1) * toy.setting("cost_per_km")
        total["energy_kwh"] += trips * kwh
        total["vehicles"] += vehicles
        total["cost"] += own_cost if line.cost is None else line.cost * run.frequency
    return total


def travel_time(toy, plan):
    """Infinity if the plan cannot carry everyone."""
    rides, places = [], []
    for run in plan:
        line = toy.lines[run.line]
        marked = [(stop, at in run.skips) for at, stop in enumerate(line.stops)]
        for way in [marked, marked[::-1]] if line.two_way else [marked]:
            for i, j in combinations([at for at, (_, skip) in enumerate(way) if not skip], 2):
                minutes = sum(_link(toy, a, b)[0] for (a, _), (b, _) in pairwise(way[i : j + 1]))
                minutes -= toy.setting("skip_saves_min") * sum(skip for _, skip in way[i:j])
                rides.append((way[i][0], way[j][0], minutes, len(places) + i, len(places) + j))
            places += [run.frequency * toy.setting("capacity")] * (len(way) - 1)
    stops = sorted({stop for trip in toy.riders for stop in trip})
    if not set(stops) <= {stop for ride in rides for stop in ride[:2]}:
        return math.inf
    stops = sorted({stop for ride in rides for stop in ride[:2]})
    origins = sorted({trip[0] for trip in toy.riders})
    arrivals = [[(end == s) - (start == s) for start, end, *_ in rides] for s in stops]
    loads = [[first <= hop < last for *_, first, last in rides] for hop in range(len(places))]
    ending = np.array([[toy.riders.get(o + s, 0.0) for s in stops] for o in origins])
    for row, origin in zip(ending, origins, strict=True):
        row[stops.index(origin)] = -row.sum()
    penalty = toy.setting("transfer_penalty_min")
    answer = linprog(
        np.tile([ride[2] + penalty for ride in rides], len(origins)),
        np.tile(np.array(loads, float), len(origins)),
        places,
        np.kron(np.eye(len(origins)), arrivals),
        ending.ravel(),
    )
    return answer.fun - penalty * sum(toy.riders.values()) if answer.success else math.inf


def feasible_figures(toy, expresses=True):
    """The four figures of every plan that carries everyone."""
    figures = (
        {"travel_time_min": travel_time(toy, plan)} | spending(toy, plan)
        for plan in every_plan(toy, expresses)
    )
    return [figure for figure in figures if figure["travel_time_min"] < math.inf]


def least(figures, objective="travel_time_min", **limits):
    within = [
        figure for figure in figures if all(figure[n] <= most + 1e-9 for n, most in limits.items())
    ]
    return min((figure[objective] for figure in within), default=math.inf)


def pareto(figures, name):
    points = {(round(figure[name], 6), round(figure["travel_time_min"], 6)) for figure in figures}
    return sorted(
        point
        for point in points
        if not any(p != point and p[0] <= point[0] and p[1] <= point[1] for p in points)
    )
