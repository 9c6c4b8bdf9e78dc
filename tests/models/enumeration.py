"""Every plan of a toy under each model's riders, worked out without any of lineplan's code.

A plan maps lines to frequencies. Riders are routed by an LP with a variable per origin and ride.
"""

import math
from collections import defaultdict
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog


def feasible_figures(toy, model):
    """The figures of every plan that carries everyone and keeps to the limits."""
    once = model in ("uncapacitated", "star")
    menus = [[0, *([1] if once else line.costs)] for line in toy.lines.values()]
    figures = []
    for frequencies in product(*menus):
        plan = {name: f for name, f in zip(toy.lines, frequencies, strict=True) if f}
        if keeps_limits(toy, plan) and (minutes := travel_time(toy, plan, model)) < math.inf:
            figures.append({"travel_time_min": minutes, "plan": plan} | spending(toy, plan))
    return figures


def spending(toy, plan):
    total = {"energy_kwh": 0.0, "cost": 0.0}
    for name, frequency in plan.items():
        line = toy.lines[name]
        trip_kwh = 2 * (len(line.stops) - 1) - toy.setting("skip_saves_kwh") * len(line.skips)
        total["energy_kwh"] += frequency * (1 + line.two_way) * trip_kwh
        total["cost"] += line.costs[frequency]
    return total


def keeps_limits(toy, plan):
    for kind, at, least, most in toy.limits:
        places = at.split()
        if kind == "incompatible":
            if len(set(places) & set(plan)) > 1:
                return False
            continue
        for way in [places, places[::-1]] if kind == "link" else [places]:
            amount = sum(f for name, f in plan.items() if _counts(name, toy.lines[name], kind, way))
            if not (least or 0) <= amount <= (math.inf if most is None else most):
                return False
    return True


def _counts(name, line, kind, at):
    if kind == "station":
        return at[0] in line.stops and at[0] not in line.skips
    if kind == "lines":
        return name in at
    ways = [line.stops, line.stops[::-1]][: 1 + line.two_way]
    return any("".join(at) in way if kind == "link" else way.endswith(at[0]) for way in ways)


def travel_time(toy, plan, model):
    """Infinity if the plan cannot carry everyone."""
    penalty, (rides, places) = toy.setting("transfer_penalty_min"), _rides(toy, plan)
    origins, stops = sorted({o for o, _ in toy.riders}), sorted(set("".join(toy.links)))
    quickest = defaultdict(lambda: math.inf, {o + o: -penalty for o in origins})
    for _, o, (start, end, minutes, *_) in product(stops, origins, rides):
        quickest[o + end] = min(quickest[o + end], quickest[o + start] + penalty + minutes)
    selfish_min = sum(riders * quickest[trip] for trip, riders in toy.riders.items())
    if model in ("uncapacitated", "star") or selfish_min == math.inf:
        return selfish_min

    wait = 60 * toy.setting("wait_share") * (model == "frequency")
    costs = [
        minutes + (penalty + wait / frequency) * (start != o)
        for o, (start, _, minutes, frequency, _) in product(origins, rides)
    ]
    arrivals = [[(end == s) - (start == s) for start, end, *_ in rides] for s in stops]
    loads = [[hop in hops for *_, hops in rides] for hop in range(len(places))]
    ending = np.array([[toy.riders.get(o + s, 0.0) for s in stops] for o in origins])
    for row, origin in zip(ending, origins, strict=True):
        row[stops.index(origin)] = -row.sum()
    answer = linprog(
        costs,
        np.tile(np.array(loads, float), len(origins)),
        places,
        np.kron(np.eye(len(origins)), arrivals),
        ending.ravel(),
    )
    # All riders fit on quickest routes just if a planner could do no worse by them.
    if not answer.success or (model == "route-choice" and answer.fun > selfish_min + 1e-6):
        return math.inf
    return answer.fun


def _rides(toy, plan):
    """(from, to, minutes, frequency, hops) of every ride, and the places on each hop."""
    rides, places = [], []
    for name, frequency in plan.items():
        line = toy.lines[name]
        for step in (1, -1)[: 1 + line.two_way]:
            stops, hop_min = line.stops[::step], toy.hop_min(line)[::step]
            served = [at for at, stop in enumerate(stops) if stop not in line.skips]
            for i, j in combinations(served, 2):
                saved_min = toy.setting("skip_saves_min") * sum(s in line.skips for s in stops[i:j])
                hops = range(len(places) + i, len(places) + j)
                rides.append((stops[i], stops[j], sum(hop_min[i:j]) - saved_min, frequency, hops))
            places += [frequency * toy.setting("capacity")] * len(hop_min)
    return rides, places
