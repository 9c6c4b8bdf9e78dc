"""Small problems for the minimal-cost model, built without any reader."""

import numpy as np
from hypothesis import strategies as st

import lineplan
from lineplan.core.demand import Demand, Zone
from lineplan.core.network import Link, Network, Stop
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings

PAPER = {"capacity": 70, "cost_per_km": 1.5, "cost_per_vehicle_hour": 50, "dwell_min": 0}


def problem_of(links, riders, **settings):
    """Links are (from, to, km, minutes), and `riders` is like {"AB": 10}."""
    ids = sorted({stop for link in links for stop in link[:2]})
    table = np.zeros((len(ids), len(ids)))
    for (origin, destination), count in riders.items():
        table[ids.index(origin), ids.index(destination)] = count
    network = Network("test", tuple(Stop(s, s) for s in ids), (), tuple(Link(*k) for k in links))
    demand = Demand(tuple(Zone(s, s, stops=(s,)) for s in ids), table)
    return Problem(network, demand, Settings(**PAPER | {"turnaround_min": 0} | settings))


def solve(problem, method=None, **limits):
    limits = {"time_limit_s": 600} | limits
    return lineplan.solve(problem, model="min-cost", method=method, **limits)


def cost_of(result):
    return result.score.cost if result.score else result.relaxed_cost


@st.composite
def random_problems(draw, most_stops, most_trips, most_riders):
    """Connected. Length goes with driving time, so the fastest empty run is also the shortest."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    ids = "ABCDEFGH"[: random.integers(max(most_stops - 1, 3), most_stops + 1)]
    pairs = {(ids[random.integers(at)], ids[at]) for at in range(1, len(ids))}
    pairs |= {tuple(sorted(random.choice(list(ids), 2, False).tolist())) for _ in range(2)}
    dwell, pace = int(random.integers(3)), random.choice([0.1, 0.5])
    drives = random.integers(1, 25, len(pairs)).tolist()
    links = [(*p, pace * d, d + dwell) for p, d in zip(sorted(pairs), drives, strict=True)]
    riders = {
        "".join(random.choice(list(ids), 2, False)): random.uniform(1, most_riders)
        for _ in range(random.integers(2, most_trips + 1))
    }
    turnaround = dwell + int(random.choice([0, 2, 7]))
    return problem_of(links, riders, dwell_min=dwell, turnaround_min=turnaround)
