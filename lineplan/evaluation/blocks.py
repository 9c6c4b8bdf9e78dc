"""Trips joined into blocks: the feed's own, or else by a least-cost matching."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, min_weight_full_bipartite_matching
from scipy.spatial.distance import cdist

from lineplan.core import Flags, Floats
from lineplan.core.geo import lon_lat_points_m
from lineplan.core.network import Mode, Network, Route
from lineplan.core.period import DAY_S
from lineplan.core.settings import Settings
from lineplan.core.trips import AROUND_WINDOW_S, AnyTrip, Block, Trip
from lineplan.sources.gtfs.transfers import LONGEST_LAYOVER_S as LONGEST_ABOARD_S

Indices = NDArray[np.intp]
Span = tuple[float, float]  # from and until, in seconds

# A vehicle that would stand longer between two trips leaves service.
LONGEST_LAYOVER_S = 3600
# Stops this near each other are one terminus. Farther off, the vehicle deadheads.
SAME_TERMINUS_M = 400.0
DEADHEAD_KPH = 32.5  # on the road; 25 along the straight line, with the usual detour
TIME_SLACK_S = 0.01
# Of the trips that could follow one, only the cheapest are considered: this many for all trips.
_MOST_LINKS, _LEAST_FOLLOWERS = 300_000, 30
_TRIPS_AT_ONCE = 256
ANOTHER_VEHICLE_S = 100 * LONGEST_LAYOVER_S  # saving one outweighs any waiting
# In seconds of paid time, for trips that name no block: another block, and a change of route.
WORKED_OUT_BLOCK_S, LAST_RESORT_S = 150 * 60, 120 * 60
_BUSIEST_S = 3 * 3600  # before and after a peak
# With more of their trips overlapping, a feed's block ids stand for something else.
_MOST_OVERLAP_SHARE = 0.01


class BlockPrices(NamedTuple):
    """In seconds of a vehicle's paid time. A link costs its own time, and its deadhead's again."""

    block_s: float
    kind: Indices  # by trip
    change_s: Floats  # [kind, kind of the next trip]; infinite where no vehicle runs both
    kept_s: float = 0.0  # taken off for a link that today's blocks have
    # [kind, next kind]: taken off where riders stay aboard today, for a link that lets them.
    through_s: Floats | None = None
    # The trips under way in each of these get the fewest vehicles, whatever that costs.
    tight: Sequence[Span] = ()

    def saved_s(self, end_s: Floats, start_s: Floats) -> Floats:
        """A link between two such trips saves a vehicle."""
        inside = ((end_s > from_s) & (start_s < until_s) for from_s, until_s in self.tight)
        return np.asarray(ANOTHER_VEHICLE_S * sum(inside), float)


@dataclass(frozen=True, eq=False)
class Deadheads:
    """Between the ends of some trips. `km` and `seconds` are by [terminal, terminal]."""

    ends_at: Indices  # by trip
    starts_at: Indices
    km: Floats
    seconds: Floats

    @staticmethod
    def of(trips: Sequence[Any], network: Network, settings: Settings) -> "Deadheads":
        """They follow the network's links. Without any, they are estimated."""
        if network.links:
            stops = [network.stop_index[trip.course.stops[at]] for at in (-1, 0) for trip in trips]
            terminals, at = np.unique(stops, return_inverse=True)
            km, seconds = _over_links(network, terminals)
        else:
            ends = [*(trip.destination for trip in trips), *(trip.origin for trip in trips)]
            terminals, at = np.unique(np.reshape(ends, (-1, 2)), axis=0, return_inverse=True)
            apart_m = cdist(*[lon_lat_points_m(terminals)] * 2)
            km = np.where(apart_m > SAME_TERMINUS_M, settings.empty_run_detour * apart_m / 1000, 0)
            seconds = 3600 * km / (settings.empty_run_kph or DEADHEAD_KPH)
        return Deadheads(at[: len(trips)], at[len(trips) :], km, seconds)

    def between(self, before: Any, after: Any) -> tuple[Floats, Floats]:
        """The km and seconds, for trips by their numbers."""
        at = self.ends_at[before], self.starts_at[after]
        return self.km[at], self.seconds[at]


def deadhead_note(settings: Settings) -> str:
    return (
        f"Deadheads are estimated: {settings.empty_run_detour:g} times the straight line, at "
        f"{settings.empty_run_kph or DEADHEAD_KPH:g} km/h."
    )


def _over_links(network: Network, terminals: Indices) -> tuple[Floats, Floats]:
    index, links = network.stop_index, network.link_between
    ends = tuple(np.array([(index[start], index[end]) for start, end in links]).T)

    def least(lengths: list[float]) -> Floats:
        graph = sparse.csr_array((np.maximum(lengths, 1e-9), ends), (len(index),) * 2)
        return np.asarray(dijkstra(graph, indices=terminals)[:, terminals])

    return least([link.km for link in links.values()]), least(
        [60 * link.minutes for link in links.values()]
    )


def match_trips(
    trips: Sequence[Trip],
    deadheads: Deadheads,
    layovers_s: Floats,
    prices: BlockPrices,
    kept: Indices | None = None,
    is_open: Flags | None = None,
) -> Indices:
    """The trip that follows each one, or -1. `trips` are by rising start.

    `kept` is the same for the links of today that still work. A link is made or given up only if
    one of its trips `is_open`.
    """
    count = len(trips)
    kept = np.full(count, -1) if kept is None else kept
    is_open = np.ones(count, bool) if is_open is None else is_open
    stays = (kept >= 0) & ~(is_open | is_open[kept])
    rows, columns = np.flatnonzero(~stays), np.setdiff1d(np.arange(count), kept[stays])
    start_s, end_s = np.array([(trip.start_s, trip.end_s) for trip in trips]).T
    most = max(_MOST_LINKS // len(rows), _LEAST_FOLLOWERS)
    found = []
    for some in np.array_split(rows[end_s[rows].argsort()], len(rows) // _TRIPS_AT_ONCE + 1):
        span_s = end_s[some].min() - LONGEST_LAYOVER_S, end_s[some].max() + LONGEST_LAYOVER_S + 1
        near = columns[slice(*np.searchsorted(start_s[columns], span_s))]
        before = some[:, None]
        gap_s, deadhead_s = start_s[near] - end_s[before], deadheads.between(before, near)[1]
        possible = (deadhead_s + layovers_s[before] <= gap_s + TIME_SLACK_S) & (near > before)
        possible &= (gap_s <= LONGEST_LAYOVER_S) & (is_open[before] | is_open[near])
        is_kept = kept[before] == near
        cost_s = gap_s + deadhead_s + prices.change_s[prices.kind[before], prices.kind[near]]
        cost_s = np.where(is_kept, gap_s - prices.kept_s, np.where(possible, cost_s, np.inf))
        if prices.through_s is not None:
            through_s = prices.through_s[prices.kind[before], prices.kind[near]]
            cost_s -= through_s * ((gap_s <= LONGEST_ABOARD_S) & (deadhead_s == 0))
        cost_s -= prices.saved_s(end_s[before], start_s[near])
        possible = np.isfinite(cost_s)
        if len(near) > most:
            possible &= is_kept | (cost_s <= np.partition(cost_s, most)[:, most, None])
        row, column = np.nonzero(possible)
        found.append((cost_s[row, column].round(), np.searchsorted(rows, some[row]), near[column]))
    # Each trip is matched with the next one of its vehicle, or at a block's price with none.
    own = np.arange(len(rows))
    found.append((np.full(len(rows), prices.block_s), own, count + own))
    costs_s, row, column = map(np.concatenate, zip(*found, strict=True))
    costs = sparse.csr_array((costs_s - costs_s.min() + 1, (row, column)))
    following = kept.copy()
    following[rows] = min_weight_full_bipartite_matching(costs)[1]
    return np.where(following < count, following, -1)


def chains(following: Indices) -> Iterator[list[int]]:
    after = following.tolist()
    for at in sorted(set(range(len(after))).difference(after)):
        chained = [at]
        while after[chained[-1]] >= 0:
            chained.append(after[chained[-1]])
        yield chained


def blocks_as_run(
    trips: Sequence[AnyTrip],
    operator_of: Callable[[AnyTrip], tuple[Mode, str, Hashable]],
    network: Network,
    settings: Settings,
    windows: Sequence[Span],
) -> list[list[Block[AnyTrip]]]:
    """Today's blocks of each mode. `trips` are by rising start.

    `operator_of` gives a trip's mode, its agency, and what else keeps it from sharing vehicles.
    """
    groups: dict[Mode, dict[str, list[AnyTrip]]] = defaultdict(lambda: defaultdict(list))
    for trip in trips:
        mode, agency, _ = operator_of(trip)
        groups[mode][agency].append(trip)

    def fewest(some: Iterable[AnyTrip], tight: Sequence[Span]) -> Iterator[Block[AnyTrip]]:
        fleets = defaultdict(list)
        for trip in some:
            fleets[operator_of(trip)].append(trip)
        for fleet in fleets.values():
            layovers_s = np.array([getattr(trip, "layover_s", 0.0) for trip in fleet])
            route = np.unique([trip.route for trip in fleet], return_inverse=True)[1]
            change_s = LAST_RESORT_S * (1 - np.identity(route.max() + 1))
            prices = BlockPrices(WORKED_OUT_BLOCK_S, route, change_s, tight=tight)
            deadheads = Deadheads.of(fleet, network, settings)
            for chained in chains(match_trips(fleet, deadheads, layovers_s, prices)):
                yield Block(tuple(fleet[at] for at in chained), is_given=False)

    found = []
    for agencies in (agencies for mode, agencies in groups.items() if mode != "other"):
        of_mode = sorted(chain(*agencies.values()), key=lambda trip: trip.start_s)
        given = given_blocks(of_mode) or [*chain(*map(given_blocks, agencies.values()))]
        blocked = {trip for block in given for trip in block.trips}
        left = (trip for trip in of_mode if trip not in blocked)
        found.append([*given, *fewest(left, busiest_hours(of_mode, windows))])
    return found


def busiest_hours(trips: Iterable[Trip], windows: Sequence[Span]) -> list[Span]:
    """When trips that name no block get the fewest vehicles: in, before and after a window.

    With the fewest blocks in a whole day, the peak's vehicles would take turns all day, so that
    none stands for an hour.
    """
    alone = [Block((trip,)) for trip in trips if trip.timetabled]
    if not windows:
        return []
    from_s, until_s = max(windows, key=lambda window: peak_of(alone, window)[1])
    near = from_s - AROUND_WINDOW_S, until_s + AROUND_WINDOW_S
    before, after = (-DAY_S, near[0]), (near[1], 10 * DAY_S)
    spans = []
    for busy, within in (((from_s, until_s), near), (before, before), (after, after)):
        at_s = peak_of(alone, busy)[0]
        spans.append((max(within[0], at_s - _BUSIEST_S), min(within[1], at_s + _BUSIEST_S)))
    return spans


def given_blocks(trips: Sequence[AnyTrip]) -> list[Block[AnyTrip]]:
    """Those of the trips that name one. None if the names cannot stand for vehicles' work."""
    by_block = defaultdict(list)
    for trip in (named := [trip for trip in trips if trip.block]):
        by_block[trip.block].append(trip)
    # Some feeds number each trip as a block, and some each route.
    overlaps = sum(_overlap(a, b) for run in by_block.values() for a, b in pairwise(run))
    if overlaps > _MOST_OVERLAP_SHARE * len(named) or len(by_block) == len(named) > 2:
        return []
    return [block for some in by_block.values() for block in _between_breaks(some)]


def _overlap(before: Trip, after: Trip) -> bool:
    return before.end_s > after.start_s + 60


def _between_breaks(trips: Sequence[AnyTrip]) -> Iterator[Block[AnyTrip]]:
    first = 0
    for at, (before, after) in enumerate(pairwise(trips), 1):
        if after.start_s - before.end_s > LONGEST_LAYOVER_S or _overlap(before, after):
            yield Block(tuple(trips[first:at]), id=before.block)
            first = at
    yield Block(tuple(trips[first:]), id=trips[0].block)


_found: WeakKeyDictionary[Network, dict[object, list[list[Block[Trip]]]]] = WeakKeyDictionary()


def todays_blocks(network: Network, settings: Settings) -> list[list[Block[Trip]]]:
    """Those of each mode around the window, for the routes whose trips are all timetabled."""
    types = tuple(map(settings.vehicle_name, network.routes))
    found = _found.setdefault(network, {})
    if (key := (types, settings.empty_run_detour, settings.empty_run_kph)) in found:
        return found[key]
    untimed = {trip.route for trip in network.trips if not trip.timetabled}
    trips = [trip for trip in network.trips if trip.route not in untimed]
    # A route with no trip starting in the window goes with a route that shares its blocks.
    routes = dict(network.route_by_id)
    of_block = {trip.block: routes[trip.route] for trip in trips if trip.route in routes}
    # With one operator, there is no doubt.
    is_sole = len({(route.mode, route.agency) for route in network.routes}) == 1
    of_block[""] = only = network.routes[0] if is_sole else Route("", "", (), mode="other")
    for trip in trips:
        if trip.route not in routes:
            routes[trip.route] = replace(of_block.get(trip.block, only), id=trip.route)
    operator = {id_: (r.mode, r.agency, settings.vehicle_name(r)) for id_, r in routes.items()}
    about = network, settings, [network.window_s] if network.window_s else []
    found[key] = blocks_as_run(trips, lambda trip: operator[trip.route], *about)
    return found[key]


def in_service(blocks: Sequence[Block[Any]], times_s: Floats) -> Indices:
    """How many of the blocks are out at each time."""
    starts_s, ends_s = np.sort([b.start_s for b in blocks]), np.sort([b.end_s for b in blocks])
    return np.searchsorted(starts_s, times_s, "right") - np.searchsorted(ends_s, times_s, "right")


def peak_of(blocks: Sequence[Block[Any]], window_s: Span) -> tuple[float, int]:
    """The first time in the window at which the most are in service, and how many those are."""
    starts_s = [max(block.start_s, window_s[0]) for block in blocks if block.start_s < window_s[1]]
    out = in_service(blocks, times_s := np.sort(starts_s))
    return (float(times_s[out.argmax()]), int(out.max())) if len(out) else (window_s[0], 0)
