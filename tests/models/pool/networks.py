"""Small problems for the tests, written as plain data so that `enumeration` can read them too."""

import random
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations

import numpy as np

from lineplan.core.demand import Demand, Zone
from lineplan.core.network import Link, Network, Route, Stop
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings


@dataclass(frozen=True)
class PoolLine:
    stops: str  # a letter per stop
    two_way: bool = True
    cost: float | None = None
    frequencies: tuple[float, ...] = ()
    today: float = 0


@dataclass(frozen=True)
class Toy:
    links: dict[str, tuple[float, float]]  # minutes and kWh by "AB"; each is 1 km long
    lines: dict[str, PoolLine]
    riders: dict[str, float]  # by "AB"
    settings: dict = field(default_factory=dict)

    def setting(self, name):
        return (DEFAULTS | self.settings)[name]

    def but(self, **settings):
        return replace(self, settings=self.settings | settings)

    def problem(self) -> Problem:
        ids = sorted({stop for pair in (*self.links, *self.riders) for stop in pair})
        links = tuple(Link(a, b, 1, minutes, kwh) for (a, b), (minutes, kwh) in self.links.items())
        network = Network("toy", tuple(Stop(stop, stop) for stop in ids), (), links)
        routes = []
        for name, line in self.lines.items():
            pattern = network.pattern_along(name, tuple(line.stops), line.two_way)
            patterns = (replace(pattern, frequency=line.today),)
            routes.append(Route(name, name, patterns, cost=line.cost, frequencies=line.frequencies))
        riders = np.array([[self.riders.get(a + b, 0.0) for b in ids] for a in ids], float)
        demand = Demand(tuple(Zone(stop, stop, stops=(stop,)) for stop in ids), riders)
        settings = Settings(**DEFAULTS | self.settings)
        return Problem(replace(network, routes=tuple(routes)), demand, settings)


DEFAULTS = {
    "capacity": 50,
    "max_frequency": 2,
    "transfer_penalty_min": 4,
    "skip_saves_min": 2,
    "skip_saves_kwh": 0.5,
    "turnaround_min": 5,
    "layover_share": 0,
    "cost_per_km": 1,
    "cost_per_vehicle_hour": 10,
    "express_routes": None,
}

CORRIDOR = Toy(
    links={"AB": (5, 2), "BC": (6, 2), "CD": (7, 3)},
    lines={"L": PoolLine("ABCD")},
    riders={"AD": 40, "AB": 10, "CB": 20},
)


def random_toy(seed: int, stops: int = 5, lengths: tuple[int, ...] = (4, 3)) -> Toy:
    """Lines may be one-way, come back to their start, or have their own cost or frequencies."""
    draw, ids = random.Random(seed), "ABCDEFGHIJKLMNOP"[:stops]
    links, lines = {}, {}
    for number, length in enumerate(lengths):
        path = "".join(draw.sample(ids, length))
        if length > 3 and draw.random() < 0.15:
            path = path[:-1] + path[0]
        for hop in pairwise(path):
            links.setdefault("".join(sorted(hop)), (draw.randint(2, 9), draw.randint(1, 5)))
        lines[f"L{number}"] = PoolLine(
            path,
            two_way=draw.random() < 0.8,
            cost=draw.choice([None, None, 12]),
            frequencies=draw.choice([(), (), (), (2,), (0.5, 1.5)]),
        )
    reach = {hop for line in lines.values() for hop in pairwise(line.stops)}
    reach |= {hop for line in lines.values() if line.two_way for hop in pairwise(line.stops[::-1])}
    for _ in ids:
        reach |= {(a, d) for a, b in reach for c, d in reach if b == c}
    trips = [a + b for a, b in permutations(ids, 2) if (a, b) in reach]
    chosen = draw.sample(trips, max(1, round(0.6 * len(trips))))
    settings = {
        "transfer_penalty_min": draw.choice([0, 1, 4]),
        "skip_saves_min": draw.choice([1, 2]),
        "skip_saves_kwh": draw.choice([0.5, 1]),
        "layover_share": draw.choice([0, 0.5]),
    }
    return Toy(links, lines, {trip: draw.randint(2, 70) / 2 for trip in chosen}, settings)
