"""The random instances of Goerigk and Schmidt (2017), 6.1.1. A seed always gives the same one."""

import re
from dataclasses import replace
from itertools import combinations, islice

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from lineplan.core import Flags, Floats
from lineplan.core.demand import Demand, Zone
from lineplan.core.messages import InputError
from lineplan.core.network import Link, Network, Route, Stop
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings

RANDOM_PREFIX = "random:"
# Beyond this, three lines per station all but never join every station to every other.
MOST_STATIONS = 50
# About those of Germany's thirty largest cities, in thousands.
POPULATIONS = (
    *(3500, 1780, 1450, 1060, 730, 620, 610, 585, 580, 560, 555, 545, 530, 510, 490),
    *(365, 350, 335, 320, 310, 310, 305, 285, 275, 260, 260, 250, 250, 245, 245),
)
RIDERS_PER_STATION, LINES_PER_STATION, CAPACITY = 1000, 3, 100
# The text asks for three stations on a line, but the sizes in its Table 1 need three links.
FEWEST_LINKS, STOP_CHANCE = 3, 0.7
# The paper leaves these open. A line of speed factor 1 takes a minute per km.
SIDE_KM, REMOVAL_CHANCE = 300.0, 0.05


def named_instance(name: str) -> Problem:
    """The source "random:STATIONS" or "random:STATIONS:SEED"."""
    if not (match := re.fullmatch(rf"{RANDOM_PREFIX}([0-9]{{1,9}})(?::([0-9]{{1,9}}))?", name)):
        raise InputError(
            f'"{name}" names no random instance. Write it like random:6 or random:6:1.'
        )
    return random_instance(int(match[1]), int(match[2] or 0))


def random_instance(stations: int, seed: int) -> Problem:
    """One-way lines with their own speeds and costs, which together can carry everyone."""
    if not FEWEST_LINKS < stations <= MOST_STATIONS:
        raise InputError(
            f"A random instance cannot have {stations:,} stations. Ask for 4 to {MOST_STATIONS}."
        )
    random = np.random.default_rng([stations, seed])
    points = SIDE_KM * random.random((stations, 2))
    km = np.linalg.norm(points[:, None] - points, axis=2)
    riders = _gravity(random.choice(POPULATIONS, stations), km, random)
    linked, paths = _links_and_lines(points, random)

    stops = tuple(
        Stop(f"s{n}", f"Station {n}", x=x, y=y) for n, (x, y) in enumerate(points.tolist(), 1)
    )
    links = tuple(
        Link(stops[a].id, stops[b].id, km=float(km[a, b]), minutes=float(km[a, b]))
        for a, b in np.argwhere(np.triu(linked))
    )
    network, routes = Network(f"random-{stations}-{seed}", stops, (), links), []
    for number, path in enumerate(paths, 1):
        pattern = network.pattern_along(f"l{number}", tuple(stops[s].id for s in path), False)
        speed, cost = random.uniform(1, 5), sum(pattern.km) / SIDE_KM * random.uniform(0.5, 1.5)
        pattern = replace(pattern, minutes=tuple(km / speed for km in pattern.km))
        routes.append(Route(pattern.id, pattern.id, (pattern,), mode="rail", cost=cost))
    zones = tuple(Zone(stop.id, stop.name, stops=(stop.id,)) for stop in stops)
    settings = Settings(capacity=CAPACITY, max_frequency=float(riders.sum() / CAPACITY))
    return Problem(
        replace(network, routes=tuple(routes)), Demand(zones, riders, "fictional"), settings
    )


def _gravity(population: Floats, km: Floats, random: np.random.Generator) -> Floats:
    """Origins are drawn by population, and destinations by population over distance."""
    pull = population / np.where(km > 0, km, np.inf)
    starting = random.multinomial(RIDERS_PER_STATION * len(km), population / population.sum())
    return random.multinomial(starting, pull / pull.sum(axis=1, keepdims=True)).astype(float)


def _links_and_lines(points: Floats, random: np.random.Generator) -> tuple[Flags, list[list[int]]]:
    """Drawn again until the lines lead from every station to every other."""
    triangles = np.sort(Delaunay(points).simplices).tolist()
    sides = sorted({side for corners in triangles for side in combinations(corners, 2)})
    while True:
        linked, run = np.zeros((2, len(points), len(points)), bool)
        for a, b in sides:
            linked[a, b] = linked[b, a] = random.random() >= REMOVAL_CHANCE
        wanted = LINES_PER_STATION * len(points)
        walks = (_walk(linked, random) for _ in range(100 * wanted))
        paths = list(islice((walk for walk in walks if len(walk) > FEWEST_LINKS), wanted))
        for path in paths:
            run[path[:-1], path[1:]] = True
        if len(paths) == wanted and connected_components(run, connection="strong")[0] == 1:
            return linked, paths


def _walk(linked: Flags, random: np.random.Generator) -> list[int]:
    path = [int(random.integers(len(linked)))]
    while onward := [int(stop) for stop in np.flatnonzero(linked[path[-1]]) if stop not in path]:
        path.append(onward[random.integers(len(onward))])
        if len(path) > FEWEST_LINKS and random.random() < STOP_CHANCE:
            break
    return path
