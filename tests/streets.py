"""A town on a grid of streets, with a stop on each side of the street at every corner."""

from dataclasses import replace
from itertools import pairwise

from lineplan.core.network import Pattern, Route
from tests.networks import problem, stop_at

BLOCK_M, BLOCK_MIN = 500, 2.0


def bus_route(name, corners, frequency=2.0):
    """A corner is a letter for east and a digit for north. Stop "a0" faces "a0'"."""
    corners = corners.split()
    blocks = [abs(ord(a[0]) - ord(b[0])) + abs(int(a[1]) - int(b[1])) for a, b in pairwise(corners)]
    km, minutes = (tuple(n * size for n in blocks) for size in (BLOCK_M / 1000, BLOCK_MIN))
    out = Pattern(f"{name}>", tuple(corners), km, minutes, frequency)
    stops = tuple(f"{corner}'" for corner in corners[::-1])
    back = Pattern(f"{name}<", stops, km[::-1], minutes[::-1], frequency, direction=1)
    return Route(name, name, (out, back))


def town(routes, trips, **settings):
    """`trips` maps two corners to the riders an hour each way. It runs from 07:00 to 09:00."""
    ids = sorted({stop for route in routes for p in route.patterns for stop in p.stops})
    stops = [
        replace(
            stop_at(id_, BLOCK_M * (ord(id_[0]) - ord("a")), BLOCK_M * int(id_[1]) + 20 * len(id_)),
            name=id_[:2].upper(),
        )
        for id_ in ids
    ]
    both_ways = trips | {(b, a): riders for (a, b), riders in trips.items()}
    made = problem(
        stops, routes, both_ways, **{"direct_walk_m": 0, "access_walk_m": 100} | settings
    )
    return replace(made, network=replace(made.network, undated_window=(7 * 3600, 9 * 3600)))


def corners(route):
    """Each pattern's corners and frequency, such as ("a0 b0", 2.0)."""
    return [(" ".join(stop[:2] for stop in p.stops), p.frequency) for p in route.patterns]
