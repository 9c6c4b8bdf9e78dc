"""Riders in a morning-peak hour: a gravity model from homes to jobs."""

import math
from random import Random

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from data.town.landscape import CENTRE
from data.town.network import Network, Stop, stops_along

RIDERS_PER_HOUR = 9000
SHORTEST_TRIP_KM = 1.2  # in a straight line; nearer than this, people walk
DECAY_KM = 9.0
TRANSFER_APPEAL = 0.3  # of a trip with a change of bus, against a direct one
TO_WORK_SHARE = 0.85  # the rest travel against the tide

# Homes and jobs around the major stops, counted in the homes around an ordinary stop. Tower
# estates and car parks far out, with jobs at a few hubs, make the long trips that suit an express.
# fmt: off
HUBS: dict[str, tuple[float, float]] = {
    "Central Station": (25, 70), "Market Square": (4, 55), "University": (6, 55),
    "General Hospital": (4, 35), "Science Park": (1, 22), "Dock Gate": (2, 16),
    "Container Terminal": (1, 14), "Ferry Quay": (6, 8), "Guildhall": (2, 14),
    "Bridgefoot": (6, 10), "Westgate": (4, 8), "Foundry": (1, 8),
    "Westmoor": (26, 3), "Cooper Cross": (16, 2), "Elm Cross": (10, 4), "Saltings": (18, 5),
    "Eastcliff": (20, 2), "Lantern Point": (24, 2), "Sandgate": (18, 3), "Highfold": (22, 2),
    "Larkfield": (26, 2), "Hazel Cross": (16, 2), "Northwood": (22, 2), "Highcross": (12, 4),
    "Heronsgate": (20, 2), "Eastfield": (12, 4),
}
# fmt: on


def riders_between(network: Network, random: Random) -> dict[tuple[str, str], int]:
    """Whole riders per hour by origin and destination id, without the empty pairs."""
    stops, ids = list(network.stop_ids), list(network.stop_ids.values())
    homes, jobs = np.array([_homes_and_jobs(stop, random) for stop in stops]).T
    pull = _pull(network) * jobs
    to_work = homes[:, None] * pull / pull.sum(axis=1, keepdims=True)
    expected = TO_WORK_SHARE * to_work + (1 - TO_WORK_SHARE) * to_work.T
    riders = _whole_riders(expected * RIDERS_PER_HOUR / expected.sum(), random)
    return {(ids[start], ids[end]): int(riders[start, end]) for start, end in np.argwhere(riders)}


def _homes_and_jobs(stop: Stop, random: Random) -> tuple[float, float]:
    if stop.name in HUBS:
        return HUBS[stop.name]
    centrality = math.exp(-math.dist(stop.xy, CENTRE) / 1.2)
    # As in real counts, most stops are light and a few are several times heavier.
    homes, jobs = (0.25 + 3 * random.random() ** 3 for _ in range(2))
    return homes, jobs * (0.15 + 1.5 * centrality)


def _pull(network: Network) -> NDArray[np.float64]:
    """How readily people take the bus between two stops."""
    xy = [stop.xy for stop in network.stop_ids]
    km = cdist(xy, xy)
    served = [set(stops_along(hops)) for hops in network.ways.values()]
    on_route = np.array([[stop in stops for stops in served] for stop in network.stop_ids])
    appeal = np.where(on_route @ on_route.T, 1.0, TRANSFER_APPEAL)
    return np.where(km < SHORTEST_TRIP_KM, 0.0, appeal * np.exp(-km / DECAY_KM))


def _whole_riders(expected: NDArray[np.float64], random: Random) -> NDArray[np.float64]:
    """Round running sums: plain rounding would lose the many pairs below half a rider."""
    offsets = np.array([[random.random()] for _ in expected])
    return np.diff(np.floor(expected.cumsum(axis=1) + offsets), axis=1, prepend=0)
