"""Riders in a morning-peak hour: a gravity model from homes to jobs, plus the big commutes."""

import math
from random import Random

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from data.town.landscape import CENTRE
from data.town.network import Network, Stop, stops_along

LOCAL_RIDERS_PER_HOUR = 4600
SHORTEST_TRIP_KM = 1.2  # in a straight line; nearer than this, people walk
DECAY_KM = 7.0
TRANSFER_APPEAL = 0.15  # of a trip with a change of bus, against a direct one
TO_WORK_SHARE = 0.75  # the rest travel against the tide

# Homes and jobs around the major stops, counted in the homes around an ordinary stop.
# fmt: off
HUBS: dict[str, tuple[float, float]] = {
    "Central Station": (12, 50), "Market Square": (3, 45), "University": (5, 35),
    "General Hospital": (3, 28), "Science Park": (1, 14), "Dock Gate": (2, 10),
    "Container Terminal": (1, 10), "Ferry Quay": (6, 12), "Guildhall": (2, 12),
    "Bridgefoot": (5, 10), "Westgate": (4, 8), "Northgate": (4, 6), "Foundry": (2, 10),
    "Thornby": (6, 6), "Windmill": (6, 3), "Samphire": (6, 2), "Alder Meads": (4, 6),
    "Saltings": (3, 6), "Orchard End": (8, 3), "Sandgate": (4, 5), "Cooper Cross": (4, 6),
}
# Riders per hour between the big generators along each trunk, first towards the second place
# and then back. Tower estates and car parks far out, and the trains, feed a few large employers:
# these long trips are the ones that suit an express.
COMMUTES: dict[tuple[str, str], tuple[int, int]] = {
    ("Westmoor", "Central Station"): (200, 90), ("Cooper Cross", "Central Station"): (100, 50),
    ("Westmoor", "Saltings"): (110, 100), ("Westmoor", "Eastcliff"): (110, 120),
    ("Cooper Cross", "Saltings"): (40, 40), ("Eastcliff", "Central Station"): (180, 110),
    ("Saltings", "Central Station"): (90, 80),

    ("Lantern Point", "Market Square"): (90, 50), ("Lantern Point", "Central Station"): (70, 50),
    ("Lantern Point", "University"): (140, 50), ("Sandgate", "University"): (60, 30),
    ("Lantern Point", "Science Park"): (80, 20), ("Central Station", "University"): (80, 60),
    ("Central Station", "Science Park"): (100, 50), ("Highfold", "Central Station"): (140, 40),
    ("Highfold", "Market Square"): (110, 20),

    ("Larkfield", "Central Station"): (100, 80), ("Larkfield", "Market Square"): (50, 30),
    ("Hazel Cross", "Central Station"): (40, 20), ("Larkfield", "Container Terminal"): (120, 90),
    ("Hazel Cross", "Dock Gate"): (50, 30), ("Central Station", "Container Terminal"): (150, 90),
    ("Central Station", "General Hospital"): (40, 30), ("Dock Gate", "General Hospital"): (80, 20),

    ("Northwood", "Central Station"): (200, 100), ("Northwood", "Eastfield"): (70, 40),
    ("Northwood", "Heronsgate"): (120, 110), ("Highcross", "Eastfield"): (30, 20),
    ("Heronsgate", "Central Station"): (190, 110), ("Eastfield", "Central Station"): (50, 50),

    # Across town, on other routes
    ("Bathhouse", "Ropewalk"): (70, 40), ("Lime Cross", "Maltings"): (70, 50),
    ("Foundry", "Ferry Quay"): (80, 60), ("Orchard End", "Container Terminal"): (40, 15),
    ("Tern Corner", "Science Park"): (40, 10), ("Shingle Bay", "Thornby"): (25, 20),
    ("Brickfields", "University"): (60, 20), ("Highcross", "University"): (50, 20),
    ("Shingle Bay", "Ferry Quay"): (30, 10),
}
# fmt: on


def riders_between(network: Network, random: Random) -> dict[tuple[str, str], int]:
    """Whole riders per hour by origin and destination id, without the empty pairs."""
    stops, ids = list(network.stop_ids), list(network.stop_ids.values())
    riders = _whole_riders(_local_trips(network, random) + _commutes(stops), random)
    return {(ids[start], ids[end]): int(riders[start, end]) for start, end in np.argwhere(riders)}


def _local_trips(network: Network, random: Random) -> NDArray[np.float64]:
    on_trunk = {
        stop for route, hops in network.ways.items() if route.is_trunk for stop in stops_along(hops)
    }
    uses = [_homes_and_jobs(stop, stop in on_trunk, random) for stop in network.stop_ids]
    homes, jobs = np.array(uses).T
    pull = _pull(network) * jobs
    to_work = homes[:, None] * pull / pull.sum(axis=1, keepdims=True)
    trips = TO_WORK_SHARE * to_work + (1 - TO_WORK_SHARE) * to_work.T
    return trips * LOCAL_RIDERS_PER_HOUR / trips.sum()


def _commutes(stops: list[Stop]) -> NDArray[np.float64]:
    index = {stop.name: at for at, stop in enumerate(stops)}
    trips = np.zeros((len(stops), len(stops)))
    for (first, second), (there, back) in COMMUTES.items():
        trips[index[first], index[second]] = there
        trips[index[second], index[first]] = back
    return trips


def _homes_and_jobs(stop: Stop, on_trunk: bool, random: Random) -> tuple[float, float]:
    if stop.name in HUBS:
        return HUBS[stop.name]
    centrality = math.exp(-math.dist(stop.xy, CENTRE) / 1.2)
    # As in real counts, most stops are light and a few are several times heavier.
    homes, jobs = (0.3 + 2.5 * random.random() ** 3 for _ in range(2))
    if on_trunk:
        # Along the trunks, building has gathered at the major stops.
        homes, jobs = 0.3 + 0.25 * homes, 0.5 * jobs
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
