"""How riders get from trip to trip: transfers.txt, blocks that run on, and coupled portions.

The model knows patterns, not single trips, so a connection holds where most trips make it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations, pairwise, product
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network, Pattern
from lineplan.core.transfers import Connection, TransferRule
from lineplan.core.trips import Trip
from lineplan.core.wording import count
from lineplan.sources.gtfs.feed import Feed

FILE = "transfers.txt"
RECOMMENDED, TIMED, LEAST_TIME, FORBIDDEN, STAY_ABOARD, MUST_ALIGHT = range(6)
_KINDS = {
    RECOMMENDED: "recommended",
    TIMED: "timed",
    LEAST_TIME: "with a minimum time",
    FORBIDDEN: "forbidden",
    STAY_ABOARD: "staying aboard",
    MUST_ALIGHT: "with no staying aboard",
}
_ID_COLUMNS = [f"{end}_{of}_id" for of in ("stop", "route", "trip") for end in ("from", "to")]

LONGEST_TRANSFER_S = 3 * 3600
# Nobody sits through a longer layover, and no vehicle is held longer for a connection.
LONGEST_LAYOVER_S, LONGEST_TIMED_S = 15 * 60, 10 * 60
# Routes whose minimum times at a pair of stops differ by no more than this share the longer one.
SAME_TIME_MIN = 2.0

# By stop and route: each pattern that calls there, with a position in it.
Calling = dict[str, dict[str, dict[str, int]]]


class _Row(NamedTuple):
    """Ids are blank where the row does not narrow them down."""

    kind: int
    least_s: float
    from_stop: str
    to_stop: str
    from_route: str
    to_route: str
    from_trip: str
    to_trip: str


def with_transfers(feed: Feed, network: Network) -> Network:
    service = _TripIndex(network)
    rows = [found for row in _read(feed) if (found := service.resolved(row))]
    usable = _without_single_trips(feed, rows, service)
    by_stops: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for row in usable:
        if row.kind <= FORBIDDEN:
            for pair in product(service.platforms[row.from_stop], service.platforms[row.to_stop]):
                by_stops[pair].append(row)
    rules: list[TransferRule] = []
    connections = [*_through(rows, service), *_coupled(service)]
    for pair, of_pair in sorted(by_stops.items()):
        deciding = _deciding_rows(pair, of_pair, service)
        rules += _rules(pair, deciding)
        connections += _timed(pair, deciding, service)
    _report(feed, usable, connections, service)
    return replace(network, transfer_rules=tuple(rules), connections=tuple(connections))


def in_seat_transfers(feed: Feed) -> dict[tuple[str, str], bool]:
    """By the ids of two trips: whether riders may stay aboard from one into the other."""
    rows = (row for row in _read(feed) if row.kind >= STAY_ABOARD)
    return {(row.from_trip, row.to_trip): row.kind == STAY_ABOARD for row in rows}


def _read(feed: Feed) -> list[_Row]:
    try:
        table = feed.table(FILE, ["transfer_type"], [*_ID_COLUMNS, "min_transfer_time"])
        feed.tolerate(table, "")
    except InputError as error:
        text = f"{FILE} cannot be read, so riders change by distance alone. {error}"
        feed.notes.append(Note("left out", text, file=FILE, is_fault=True))
        return []
    kind, least_s = (
        table.numbers(column).where(table[column] != "", 0.0)
        for column in ("transfer_type", "min_transfer_time")
    )
    least_s = least_s.where(kind == LEAST_TIME, 0.0)
    good = kind.isin(_KINDS) & least_s.between(0, LONGEST_TRANSFER_S)
    if not good.all():
        first = int(good.idxmin())
        text = (
            f"{count((~good).sum(), 'row')} of {FILE}, from row {first} on: transfer_type must be "
            f"0 to 5, and min_transfer_time 0 to {LONGEST_TRANSFER_S} seconds, in plain digits."
        )
        feed.notes.append(Note("left out", text, file=FILE, row=first, is_fault=True))
    columns = [kind[good].astype(int), least_s[good], *(table[name][good] for name in _ID_COLUMNS)]
    return sorted(set(map(_Row._make, zip(*(column.tolist() for column in columns), strict=True))))


class _TripIndex:
    """The window's trips and patterns, looked up as transfers.txt names them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.route_of = {p.id: route.id for route in network.routes for p in route.patterns}
        self.route_of_trip = {trip.id: trip.route for trip in network.trips}
        self.trips: dict[str, list[Trip]] = defaultdict(list)  # by pattern
        for trip in network.trips:
            if trip.pattern in self.route_of:
                self.trips[trip.pattern].append(trip)
        self.platforms: dict[str, list[str]] = defaultdict(list)
        for stop in network.stops:
            for name in {stop.id, stop.station or stop.id}:
                self.platforms[name].append(stop.id)

    @cached_property
    def arriving(self) -> Calling:
        """With its last arrival there."""
        return self._calling(lambda stops: enumerate(stops[1:], 1))

    @cached_property
    def leaving(self) -> Calling:
        """With its first departure there."""
        return self._calling(lambda stops: reversed(list(enumerate(stops[:-1]))))

    def _calling(self, calls: Callable[[tuple[str, ...]], Iterable[tuple[int, str]]]) -> Calling:
        found: Calling = defaultdict(dict)
        for pattern in self.network.pattern_by_id.values():
            for at, stop in calls(pattern.stops):
                found[stop].setdefault(self.route_of[pattern.id], {})[pattern.id] = at
        return found

    def resolved(self, row: _Row) -> _Row | None:
        """With the network's route ids. None if it concerns nothing that runs in the window."""
        routes = []
        for route, trip in ((row.from_route, row.from_trip), (row.to_route, row.to_trip)):
            found = self.route_of_trip.get(trip, "") if trip else route
            found = self.network.joined_into.get(found, found)
            if (route or trip) and found not in self.network.route_by_id:
                return None
            routes.append(found)
        if row.kind <= FORBIDDEN and not (
            self.platforms[row.from_stop] and self.platforms[row.to_stop]
        ):
            return None
        return row._replace(from_route=routes[0], to_route=routes[1])

    def pattern(self, pattern_id: str) -> Pattern:
        return self.network.pattern_by_id[pattern_id]


def _without_single_trips(feed: Feed, rows: list[_Row], service: _TripIndex) -> list[_Row]:
    """Riders who are forbidden one trip take the next, unless most are forbidden."""
    alike = defaultdict(list)
    for row in rows:
        if row.kind == FORBIDDEN and (row.from_trip or row.to_trip):
            alike[row._replace(from_trip="", to_trip="")].append(row)

    def names_most(named: set[str], calling: Calling, stop: str, route: str) -> bool:
        patterns = {p for at in service.platforms[stop] for p in calling[at].get(route, ())}
        trips = [trip.id in named for pattern in patterns for trip in service.trips[pattern]]
        return "" in named or 2 * sum(trips) > len(trips)

    few: set[_Row] = set()
    for key, group in alike.items():
        arriving, leaving = {row.from_trip for row in group}, {row.to_trip for row in group}
        if not (
            names_most(arriving, service.arriving, key.from_stop, key.from_route)
            and names_most(leaving, service.leaving, key.to_stop, key.to_route)
        ):
            few.update(group)
    if few:
        text = f"{count(len(few), 'transfer')} that {FILE} forbids for single trips only."
        feed.notes.append(Note("left out", f"{text} The routes' other trips connect.", file=FILE))
    return [row for row in rows if row not in few]


def _deciding_rows(
    stops: tuple[str, str], rows: list[_Row], service: _TripIndex
) -> dict[tuple[str, str], _Row | None]:
    """For each arriving and departing route, the row that names them most exactly."""

    def exactness(row: _Row) -> tuple[float, ...]:
        trips, routes = (row.from_trip, row.to_trip), (row.from_route, row.to_route)
        platforms = (row.from_stop == stops[0]) + (row.to_stop == stops[1])
        return 2 - trips.count(""), 2 - routes.count(""), platforms, row.kind, row.least_s

    ranked = sorted(rows, key=exactness)
    named = {(row.from_route, row.to_route): rank for rank, row in enumerate(ranked)}
    deciding = {}
    for one, other in product(service.arriving[stops[0]], service.leaving[stops[1]]):
        rank = max(named.get(key, -1) for key in ((one, other), (one, ""), ("", other), ("", "")))
        deciding[one, other] = ranked[rank] if rank >= 0 else None
    return deciding


def _rules(
    stops: tuple[str, str], deciding: dict[tuple[str, str], _Row | None]
) -> Iterator[TransferRule]:
    """One for the two stops, and one for each pair of routes that is worse off than that."""
    if not any(deciding.values()):
        return
    least_min = {
        routes: math.inf if row and row.kind == FORBIDDEN else row.least_s / 60 if row else 0.0
        for routes, row in deciding.items()
    }
    lowest = min(least_min.values())
    shared = max(minutes for minutes in least_min.values() if minutes <= lowest + SAME_TIME_MIN)
    if any(row and row.kind != FORBIDDEN for row in deciding.values()) or shared == math.inf:
        yield TransferRule(*stops, shared)
    for routes, minutes in sorted(least_min.items()):
        if minutes > shared:
            yield TransferRule(*stops, minutes, *routes)


def _timed(
    stops: tuple[str, str], deciding: dict[tuple[str, str], _Row | None], service: _TripIndex
) -> Iterator[Connection]:
    """With the timetable's own mean wait, taking the window to repeat."""
    window_s = 3600 * service.network.window_hours
    for (one, other), row in sorted(deciding.items()):
        if row is None or row.kind != TIMED:
            continue
        arriving, leaving = service.arriving[stops[0]][one], service.leaving[stops[1]][other]
        for (start, arrival), (end, departure) in product(arriving.items(), leaving.items()):
            arrivals_s = [t.start_s + t.arrivals_s[arrival] for t in service.trips[start]]
            departures_s = [t.start_s + t.departures_s[departure] for t in service.trips[end]]
            if arrivals_s and departures_s and (start, arrival) != (end, departure):
                waits_s = (np.subtract.outer(departures_s, arrivals_s).round() % window_s).min(
                    axis=0
                )
                if 2 * (waits_s <= LONGEST_TIMED_S).sum() > min(len(arrivals_s), len(departures_s)):
                    yield Connection("timed", start, end, *stops, float(waits_s.mean()) / 60)


def _through(rows: list[_Row], service: _TripIndex) -> Iterator[Connection]:
    """A vehicle's next trip is the one declared, its block's next, or the next round a ring."""
    by_id: dict[str, Trip] = {}
    successions = defaultdict(list)
    for trip in service.network.trips:
        by_id.setdefault(trip.id, trip)
        if trip.block:
            successions[trip.block].append(trip)
    following = {a: b for block in successions.values() for a, b in pairwise(block)}
    for pattern_id, trips in service.trips.items():
        stops, starts_s = service.pattern(pattern_id).stops, [trip.start_s for trip in trips]
        for trip in trips if stops[0] == stops[-1] else ():
            at = np.searchsorted(starts_s, trip.end_s - 1)
            # A trip that only promises a headway stands for all its departures, with one block id.
            if at < len(trips) and not (trip.block and trip.timetabled):
                following[trip] = trips[at]
    named = [row for row in rows if row.from_trip in by_id and row.to_trip in by_id]
    declared = {by_id[r.from_trip]: by_id[r.to_trip] for r in named if r.kind == STAY_ABOARD}
    barred = {(row.from_trip, row.to_trip) for row in named if row.kind == MUST_ALIGHT}
    following |= declared

    stop_by_id = service.network.stop_by_id
    window_end_s = (service.network.window_s or (0, math.inf))[1]
    for pattern_id, trips in sorted(service.trips.items()):
        end, layovers_s, known = (
            stop_by_id[service.pattern(pattern_id).stops[-1]],
            defaultdict(list),
            0,
        )
        for trip in trips:
            then = following.get(trip)
            # What a vehicle does once the window is over counts neither way.
            known += (then.start_s if then else trip.end_s + LONGEST_LAYOVER_S) < window_end_s
            if then is None or then.pattern not in service.route_of or (trip.id, then.id) in barred:
                continue
            start, layover_s = (
                stop_by_id[service.pattern(then.pattern).stops[0]],
                then.start_s - trip.end_s,
            )
            there = (start.station or start.id) == (end.station or end.id)
            if layover_s > -1 and (trip in declared or there and layover_s <= LONGEST_LAYOVER_S):
                layovers_s[then.pattern, start.id].append(max(layover_s, 0))
        for (onto, stop), found_s in layovers_s.items():
            if 2 * len(found_s) > known:
                yield Connection("through", pattern_id, onto, end.id, stop, fmean(found_s) / 60)


def _coupled(service: _TripIndex) -> Iterator[Connection]:
    """Trips that make the same hop at the same time, on rails or in one block, are one vehicle."""
    hops: dict[tuple[Any, ...], list[str]] = defaultdict(list)
    free_s: dict[str, float] = {}
    overlapping = set()  # the blocks that run two trips at once
    for trip in service.network.trips:
        if trip.block and trip.start_s < free_s.get(trip.block, -math.inf):
            overlapping.add(trip.block)
        free_s[trip.block] = max(trip.end_s, free_s.get(trip.block, -math.inf))
    for pattern_id, trips in sorted(service.trips.items()):
        on_rails = service.network.route_by_id[service.route_of[pattern_id]].mode != "bus"
        for trip in trips:
            if trip.timetabled and (on_rails or trip.block in overlapping):
                times_s = (
                    trip.start_s + np.array([trip.departures_s[:-1], trip.arrivals_s[1:]])
                ).round()
                for hop in zip(
                    pairwise(service.pattern(pattern_id).stops), *times_s.tolist(), strict=True
                ):
                    hops[on_rails or trip.block, *hop].append(pattern_id)
    together = Counter(
        (*pair, stops[0])
        for (_, stops, *_), patterns in hops.items()
        for pair in combinations(dict.fromkeys(patterns), 2)
    )
    for (one, other, stop), trip_count in sorted(together.items()):
        if 2 * trip_count > min(len(service.trips[one]), len(service.trips[other])):
            yield Connection("coupled", one, other, stop, stop)


def _report(
    feed: Feed, rows: list[_Row], connections: list[Connection], service: _TripIndex
) -> None:
    def names(patterns: Iterable[str]) -> str:
        routes = service.network.route_by_id
        return listing(dict.fromkeys(routes[service.route_of[id_]].name for id_ in patterns), 6)

    if kinds := Counter(row.kind for row in rows):
        read = listing(
            (f"{kinds[kind]:,} {name}" for kind, name in _KINDS.items() if kinds[kind]), 6
        )
        text = f"{FILE} has {count(len(rows), 'transfer')} for this window's service: {read}."
        feed.notes.append(Note("read", text, file=FILE))
    for kind, text in (
        ("through", "Riders may stay aboard into the vehicle's next trip on {}."),
        ("coupled", "Portions that run coupled are one departure for riders on {}."),
        ("timed", "Timed transfers take the timetable's own wait, from {}."),
    ):
        if patterns := [found.from_pattern for found in connections if found.kind == kind]:
            feed.note("read", text.format(names(patterns)))
