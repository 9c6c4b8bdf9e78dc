"""Small networks built in code, and an assignment that shares nothing with the product's."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from lineplan.core.demand import Demand, Zone
from lineplan.core.network import Network, Pattern, Route, Stop
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings

DEGREES_PER_M = 180 / (np.pi * 6_371_009)


def stop_at(name, east_m=None, north_m=0.0, station=None):
    """On the equator, where metres are easy to turn into degrees."""
    if east_m is None:
        return Stop(name, name)
    return Stop(name, name, north_m * DEGREES_PER_M, east_m * DEGREES_PER_M, station)


def route(name, stops, frequency, hop_min=2.0, hop_km=0.5, two_way=False, **more):
    stops = tuple(stops.split() if isinstance(stops, str) else stops)
    hops = len(stops) - 1
    minutes = tuple(np.broadcast_to(hop_min, hops).astype(float).tolist())
    pattern = Pattern(name, stops, (hop_km,) * hops, minutes, frequency, two_way=two_way, **more)
    return Route(name, name, (pattern,))


def problem(stops, routes, trips, on_request=False, **settings):
    """`trips` maps (origin, destination) to riders an hour."""
    stops = [stop_at(stop) if isinstance(stop, str) else stop for stop in stops]
    network = Network("test", tuple(stops), tuple(routes), stops_on_request=on_request)
    riders = np.zeros((len(stops), len(stops)))
    for (origin, destination), count in trips.items():
        riders[network.stop_index[origin], network.stop_index[destination]] = count
    zones = tuple(Zone(s.id, s.name, s.lat, s.lon, (s.id,)) for s in stops)
    return Problem(network, Demand(zones, riders), Settings(**settings))


def corridor(seed, stop_count=6, frequency=6.0, **settings):
    """One two-way route with stops 300 m apart, and most riders between its ends."""
    random = np.random.default_rng(seed)
    names = [f"s{number}" for number in range(stop_count)]
    weight = random.uniform(0.05, 1, stop_count) ** 3
    weight[[0, -1]] = 2.5
    trips = {
        (a, b): 25 * weight[i] * weight[j] * random.uniform(0.5, 1)
        for i, a in enumerate(names)
        for j, b in enumerate(names)
        if i != j
    }
    stops = [stop_at(name, 300 * number) for number, name in enumerate(names)]
    line = route("R", names, frequency, hop_min=2.0, hop_km=0.3, two_way=True)
    return problem(stops, [line], trips, **{"direct_walk_m": 0} | settings)


def random_city(seed, stop_count=12, route_count=4, **settings):
    """Two-way routes through random stops on a square 1.5 km wide."""
    random = np.random.default_rng(seed)
    stops = [stop_at(f"s{n}", *random.uniform(0, 1500, 2)) for n in range(stop_count)]
    routes = [
        route(
            f"r{number}",
            [stops[at].id for at in random.permutation(stop_count)[:5]],
            float(random.choice([2, 3, 4, 6, 7])),
            hop_min=random.uniform(1, 4, 4),
            two_way=True,
        )
        for number in range(route_count)
    ]
    trips = {(a.id, b.id): random.uniform(0, 4) for a in stops for b in stops if a is not b}
    return problem(stops, routes, trips, **settings)


def strategy_lp_minutes(runs, trips, wait_factor_min, penalty_min):
    """Spiess and Florian's linear program, without walking. `runs`: (stops, minutes, frequency)."""
    arcs = []  # tail, head, minutes, frequency
    for number, (stops, minutes, frequency) in enumerate(runs):
        for at, hop_min in enumerate(minutes):
            arcs.append((stops[at], (number, at), penalty_min, frequency))
            arcs.append(((number, at), (number, at + 1), hop_min, None))
            arcs.append(((number, at + 1), stops[at + 1], 0.0, None))
    nodes = {node: row for row, node in enumerate({end: 0 for arc in arcs for end in arc[:2]})}
    size = len(arcs) + len(nodes)  # a flow per arc, then a total wait per node
    balance, shares = np.zeros((len(nodes), size)), np.zeros((len(arcs), size))
    for column, (tail, head, _, frequency) in enumerate(arcs):
        balance[[nodes[tail], nodes[head]], column] = 1, -1
        if frequency:
            shares[column, [column, len(arcs) + nodes[tail]]] = 1, -frequency
    costs = [arc[2] for arc in arcs] + [wait_factor_min] * len(nodes)

    total = 0.0
    for destination in {end for _, end in trips}:
        supply = np.zeros(len(nodes))
        for (origin, end), riders in trips.items():
            if end == destination:
                supply[[nodes[origin], nodes[end]]] += riders, -riders
        total += linprog(costs, coo_array(shares), np.zeros(len(arcs)), balance, supply).fun
    return total - penalty_min * sum(trips.values())
