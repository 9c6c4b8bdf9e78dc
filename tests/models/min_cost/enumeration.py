"""The paper's section 2 by brute force: every set of lines, and every order of their trips."""

import math
from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np
from scipy.optimize import linprog


def plans_up_to(problem, most_cost):
    """(cost, lines) of every set of lines that carries everyone for at most `most_cost`."""
    links, settings = problem.network.link_between, problem.settings
    ids = [stop.id for stop in problem.network.stops]
    walks = [p for n in range(2, len(ids) + 1) for p in permutations(ids, n)]
    walks = [p for p in walks if all(hop in links for hop in pairwise(p))]
    km = {p: sum(links[hop].km for hop in pairwise(p)) for p in walks}
    drive = {p: sum(links[h].minutes - settings.dwell_min for h in pairwise(p)) for p in walks}
    busy = {
        p: drive[p] + (len(p) - 2) * settings.dwell_min + settings.turnaround_min for p in walks
    }
    empty = {(s, s): (0, 0) for s in ids}
    for p in sorted(walks, key=drive.get, reverse=True):
        empty[p[0], p[-1]] = (drive[p], km[p])

    def price(minutes, length):
        hours = math.ceil(minutes / 60 - 1e-9)
        return settings.cost_per_vehicle_hour * hours + settings.cost_per_km * length

    @cache
    def one_route(trips):
        def cost(order):
            runs = [empty[a[-1], b[0]] for a, b in pairwise((*order, order[0]))]
            minutes = sum(map(busy.get, order)) + sum(run[0] for run in runs)
            return price(minutes, sum(map(km.get, order)) + sum(run[1] for run in runs))

        least, best = price(sum(map(busy.get, trips)), sum(map(km.get, trips))), math.inf
        for rest in permutations(trips[1:]):
            if (best := min(best, cost((trips[0], *rest)))) <= least + 1e-9:
                break
        return best

    @cache
    def routes(trips):
        least, best = price(sum(map(busy.get, trips)), sum(map(km.get, trips))), math.inf
        for size in reversed(range(len(trips))):
            for mates in combinations(range(1, len(trips)), size):
                rest = tuple(t for at, t in enumerate(trips) if at and at not in mates)
                cycle = (trips[0], *(trips[at] for at in mates))
                if (best := min(best, one_route(cycle) + routes(rest))) <= least + 1e-9:
                    return best
        return best if trips else 0

    @cache
    def carries(hops):
        return least_minutes(problem, hops) is not None

    def sets(chosen, left):
        if price(2 * sum(map(busy.get, chosen)), 2 * sum(map(km.get, chosen))) > most_cost + 1e-6:
            return
        hops = tuple(sorted(tuple(sorted(hop)) for line in chosen for hop in pairwise(line)))
        if chosen and carries(hops):
            cost = routes(tuple(sorted((*chosen, *(line[::-1] for line in chosen)))))
            if cost <= most_cost + 1e-6:
                yield cost, chosen
        for at, line in enumerate(left):
            yield from sets((*chosen, line), left[at:])

    return list(sets((), [p for p in walks if p[0] < p[-1]]))


def least_minutes(problem, lines):
    """A flow per pair of stops on the change-and-go graph. None if not everyone fits."""
    settings, ids = problem.settings, [stop.id for stop in problem.network.stops]
    arcs = []
    for number, line in enumerate(lines):
        arcs += [(s, (number, s), settings.transfer_penalty_min, 1e9) for s in line]
        arcs += [((number, s), s, 0, 1e9) for s in line]
        for a, b in (*pairwise(line), *pairwise(line[::-1])):
            minutes = problem.network.link_between[a, b].minutes
            arcs.append(((number, a), (number, b), minutes, settings.capacity))
    nodes = [*ids, *dict.fromkeys(arc[0] for arc in arcs if arc[0] not in ids)]
    incidence = np.array([[(arc[1] == n) - (arc[0] == n) for arc in arcs] for n in nodes])
    riders, pairs = problem.demand.riders, np.argwhere(problem.demand.riders)
    ending = np.zeros((len(pairs), len(nodes)))
    for row, (origin, destination) in enumerate(pairs):
        ending[row, [origin, destination]] = riders[origin, destination] * np.array([-1, 1])
    found = linprog(
        np.tile([arc[2] for arc in arcs], len(pairs)),
        np.tile(np.eye(len(arcs)), len(pairs)),
        [arc[3] for arc in arcs],
        np.kron(np.eye(len(pairs)), incidence),
        ending.ravel(),
    )
    return found.fun - settings.transfer_penalty_min * riders.sum() if found.success else None
