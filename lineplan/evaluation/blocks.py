"""Today's blocks: the feed's own, or else the fewest vehicles that can run its trips."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial.distance import cdist

from lineplan.core.geo import lon_lat_points_m
from lineplan.core.network import Network
from lineplan.core.trips import Block, Trip

# A vehicle that would stand longer between two trips leaves service.
LONGEST_LAYOVER_S = 3600
# Stops this near each other are one terminus. Farther off, the vehicle deadheads.
SAME_TERMINUS_M = 400.0
DEADHEAD_M_S = 25 / 3.6  # along the straight line
# Vehicles change route only where that saves one, and saving one outweighs any waiting.
_OTHER_ROUTE_S, _ANOTHER_VEHICLE_S = 2 * LONGEST_LAYOVER_S, 100 * LONGEST_LAYOVER_S
_MOST_FOLLOWERS = 30  # that are considered for each trip
_TRIPS_AT_ONCE = 256

_found: WeakKeyDictionary[Network, list[list[Block]]] = WeakKeyDictionary()


def todays_blocks(network: Network) -> list[list[Block]]:
    """Those of each mode, for the routes whose trips are all timetabled."""
    if network not in _found:
        _found[network] = [
            _given(sorted(chain(*agencies.values()), key=lambda trip: trip.start_s))
            or [block for trips in agencies.values() for block in _given(trips) or _fewest(trips)]
            for mode, agencies in _by_mode_and_agency(network).items()
            if mode != "other"
        ]
    return _found[network]


def _by_mode_and_agency(network: Network) -> dict[str, dict[str, list[Trip]]]:
    """A route with no trip starting in the window goes with a route that shares its blocks."""
    untimed = {trip.route for trip in network.trips if not trip.timetabled}
    trips = [trip for trip in network.trips if trip.route not in untimed]
    of_route = {route.id: (route.mode, route.agency) for route in network.routes}
    of_block = {trip.block: of_route[trip.route] for trip in trips if trip.route in of_route}
    operators = set(of_route.values())
    # With one operator, there is no doubt.
    of_block[""] = only = operators.pop() if len(operators) == 1 else ("other", "")
    groups: dict[str, dict[str, list[Trip]]] = defaultdict(lambda: defaultdict(list))
    for trip in trips:
        mode, agency = of_route.get(trip.route) or of_block.get(trip.block, only)
        groups[mode][agency].append(trip)
    return groups


def _given(trips: Sequence[Trip]) -> list[Block]:
    """None unless every trip has a block, and the blocks can be vehicles' work."""
    by_block = defaultdict(list)
    for trip in trips:
        by_block[trip.block].append(trip)
    # Some feeds number each trip as a block, and some each route.
    overlap = any(a.end_s > b.start_s + 60 for run in by_block.values() for a, b in pairwise(run))
    if "" in by_block or overlap or (len(by_block) == len(trips) > 2):
        return []
    return [block for own in by_block.values() for block in _between_breaks(own)]


def _between_breaks(trips: Sequence[Trip]) -> Iterator[Block]:
    first = 0
    for at, (before, after) in enumerate(pairwise(trips), 1):
        if after.start_s - before.end_s > LONGEST_LAYOVER_S:
            yield Block(tuple(trips[first:at]))
            first = at
    yield Block(tuple(trips[first:]))


def _fewest(trips: Sequence[Trip]) -> list[Block]:
    """Each trip is matched with the next one of its vehicle, or at a high price with none."""
    ends = sparse.identity(len(trips), format="csr") * _ANOTHER_VEHICLE_S
    costs = sparse.hstack([_link_costs(trips), ends], format="csr")
    following = min_weight_full_bipartite_matching(costs)[1].tolist()
    blocks = []
    for at in sorted(set(range(len(trips))).difference(following)):
        own = []
        while at < len(trips):
            own.append(trips[at])
            at = following[at]
        blocks.append(Block(tuple(own), is_given=False))
    return blocks


def _link_costs(trips: Sequence[Trip]) -> sparse.csr_array:
    """[trip, one that its vehicle could run next], in seconds. `trips` are by rising start."""
    start_s, end_s = np.array([(trip.start_s, trip.end_s) for trip in trips]).T
    origins = lon_lat_points_m(np.array([trip.origin for trip in trips]))
    destinations = lon_lat_points_m(np.array([trip.destination for trip in trips]))
    route = np.unique([trip.route for trip in trips], return_inverse=True)[1]
    found = []
    for rows in np.array_split(np.argsort(end_s), len(trips) // _TRIPS_AT_ONCE + 1):
        span_s = end_s[rows].min(), end_s[rows].max() + LONGEST_LAYOVER_S + 1
        columns = np.arange(*np.searchsorted(start_s, span_s))
        gap_s, apart_m = (
            start_s[columns] - end_s[rows, None],
            cdist(destinations[rows], origins[columns]),
        )
        deadhead_s = np.where(apart_m <= SAME_TERMINUS_M, 0, apart_m / DEADHEAD_M_S)
        possible = (deadhead_s <= gap_s) & (gap_s <= LONGEST_LAYOVER_S) & (columns > rows[:, None])
        other_route = route[rows, None] != route[columns]
        cost_s = np.where(possible, 1 + gap_s + deadhead_s + _OTHER_ROUTE_S * other_route, np.inf)
        if len(columns) > _MOST_FOLLOWERS:
            possible &= cost_s <= np.partition(cost_s, _MOST_FOLLOWERS)[:, _MOST_FOLLOWERS, None]
        row, column = np.nonzero(possible)
        found.append((cost_s[row, column].round(), rows[row], columns[column]))
    costs, before, after = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((costs, (before, after)), shape=(len(trips),) * 2)
