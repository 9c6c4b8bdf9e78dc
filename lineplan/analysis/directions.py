"""A timetable as a scheduler reads it: by route and direction, at timepoints, beside today's."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import accumulate
from typing import Literal

import numpy as np

from lineplan.core.network import Pattern
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.scheduling.today import feed_days, has_own_feed

MOST_TIMEPOINTS = 14  # of one variant; a feed that times every stop has far more
# A variant that shares less of its stops with a direction's main one is a direction of its own.
LEAST_SHARED = 0.5

Stops = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Direction:
    """A route's trips that go one way along much the same stops."""

    route: str
    main: Pattern = field(repr=False)  # the variant that makes the most calls
    trips: list[DayTrip] = field(default_factory=list, repr=False)
    todays: list[DayTrip] = field(default_factory=list, repr=False)

    @property
    def km(self) -> list[float]:
        """Of each stop of the main variant, from its first."""
        return list(accumulate(self.main.km, initial=0.0))


def directions_of(day: Timetable, route: str) -> list[Direction]:
    """Those that run most in the planned hours come first."""
    trips, todays = ([t for t in each.trips if t.route == route] for each in (day, day.baseline))
    calls = Counter[tuple[bool, Stops]]()
    for trip in trips or todays:
        calls[trip.window is not None, trip.course.stops] += len(trip.course.stops)
    courses = {trip.course.stops: trip.course for trip in (*todays, *trips)}
    found: list[Direction] = []
    direction_of = {}
    for stops in sorted(courses, key=lambda s: (-calls[True, s], -calls[False, s])):
        shared = {each: len(shared_calls(stops, each.main.stops)) for each in found}
        nearest = max(shared, key=shared.__getitem__, default=None)
        if nearest is None or shared[nearest] < max(2, LEAST_SHARED * len(stops)):
            found.append(nearest := Direction(route, courses[stops]))
        direction_of[stops] = nearest
    for trip in trips:
        direction_of[trip.course.stops].trips.append(trip)
    for trip in todays:
        direction_of[trip.course.stops].todays.append(trip)
    return found


@lru_cache(maxsize=4096)
def shared_calls(stops: Stops, along: Stops) -> Mapping[int, int]:
    """From positions in `stops` to those in `along`, for the calls that both make in one order."""
    runs = SequenceMatcher(None, stops, along, autojunk=False).get_matching_blocks()
    return {at + step: there + step for at, there, size in runs for step in range(size)}


def timepoints_of(today: Timetable) -> dict[str, frozenset[str]]:
    """By route, the stops that its feed marks as timepoints."""
    found = defaultdict[str, set[str]](set)
    for origin in today.network.feeds if has_own_feed(today.network) else ():
        listed = (
            trip for trip in today.trips if trip.listing and trip.listing.feed == origin.prefix
        )
        samples = {(trip.route, trip.course.stops): trip for trip in listed}.values()
        marked = feed_days(today.network, origin).timepoints(trip.id for trip in samples)
        for trip in samples:
            ids = {
                prefix + id_ for id_ in marked.get(trip.id, ()) for prefix in ("", origin.prefix)
            }
            found[trip.route] |= ids.intersection(trip.course.stops)
    return {route: frozenset(stops) for route, stops in found.items()}


def timepoints_along(course: Pattern, marked: Set[str], most: int = MOST_TIMEPOINTS) -> list[int]:
    """Positions: both ends and the marked stops, or else any. Too many are thinned by distance."""
    last, km = len(course.stops) - 1, np.cumsum([0, *course.km])
    inner = [at for at in range(1, last) if not marked or course.stops[at] in marked]
    positions = np.array([0, *inner, last])
    if len(positions) <= most:
        return list(positions.tolist())
    nearest = np.abs(km[positions] - np.linspace(0, km[-1], most)[:, None]).argmin(axis=1)
    return sorted({0, *positions[nearest[1:-1]].tolist(), last})


def times_at_timepoints(
    direction: Direction, marked: Set[str]
) -> tuple[Stops, dict[DayTrip, list[float | None]]]:
    """The timepoints of all variants, and when each trip leaves them, or arrives at its last.

    A trip has None where it does not call. Trips are in the order in which they run.
    """
    main = direction.main
    on_main = set(timepoints_along(main, marked))
    courses = {main.stops: main} | {trip.course.stops: trip.course for trip in direction.trips}
    # Each variant's columns, by its positions. They are numbered as they are found, and `order`
    # has them from left to right.
    columns: dict[Stops, dict[int, int]] = {}
    stops: list[str] = []
    order: list[int] = []
    for course in courses.values():
        shared, last = shared_calls(course.stops, main.stops), len(course.stops) - 1
        wanted = {
            at for at in timepoints_along(course, marked) if at in (0, last) or at not in shared
        }
        positions = sorted(wanted | {at for at in shared if shared[at] in on_main})
        known = shared_calls(
            tuple(course.stops[at] for at in positions), tuple(stops[column] for column in order)
        )
        columns[course.stops] = own = {positions[at]: order[there] for at, there in known.items()}
        place = min(known.values(), default=0)
        for at in positions:
            if at not in own:
                own[at] = len(stops)
                stops.append(course.stops[at])
                order.insert(place, own[at])
            place = order.index(own[at]) + 1

    def times_s(trip: DayTrip) -> list[float | None]:
        calls = {column: at for at, column in columns[trip.course.stops].items()}
        return [_time_s(trip, calls.get(column)) for column in order]

    def place_in_day(trip: DayTrip) -> float:
        """When it would have left the main variant's start."""
        at, there = next(iter(shared_calls(trip.course.stops, main.stops).items()))
        return trip.start_s + float(trip.departures_s[at]) - 60 * sum(main.minutes[:there])

    in_order = sorted(direction.trips, key=place_in_day)
    return tuple(stops[column] for column in order), {trip: times_s(trip) for trip in in_order}


def _time_s(trip: DayTrip, at: int | None) -> float | None:
    if at is None or at in trip.skips:
        return None
    is_last = at == len(trip.course.stops) - 1
    return trip.start_s + float((trip.arrivals_s if is_last else trip.departures_s)[at])


@dataclass(frozen=True)
class TripEdit:
    kind: Literal["new", "moved", "rerouted"]  # the last also for one that skips other stops
    later_s: float = 0.0


def trip_edits(day: Timetable) -> tuple[dict[DayTrip, TripEdit], list[DayTrip]]:
    """What became of the trips that are not as today, and those of today that no longer run."""
    if day.today is None:
        return {}, []

    def run(trip: DayTrip) -> tuple[object, ...]:
        return trip.route, round(trip.start_s), trip.course.stops, trip.skips

    # A trip that leaves when one of today's does is no change to riders, whatever its id.
    planned, todays = ({run(trip) for trip in each.trips} for each in (day, day.today))
    gone = {trip.identity: trip for trip in day.today.trips if run(trip) not in planned}
    edits = {}
    for trip in (trip for trip in day.trips if run(trip) not in todays):
        if (was := gone.pop(trip.identity, None)) is None:
            edits[trip] = TripEdit("new")
        else:
            kind: Literal["moved", "rerouted"] = (
                "moved" if run(was)[2:] == run(trip)[2:] else "rerouted"
            )
            edits[trip] = TripEdit(kind, trip.start_s - was.start_s)
    return edits, list(gone.values())


def by_route_number(day: Timetable, routes: Iterable[str]) -> Sequence[str]:
    """As a timetable book has them: 2 before 10."""

    def number(route: str) -> tuple[float, str]:
        name = day.routes[route].name
        digits = name[: len(name) - len(name.lstrip("0123456789"))]
        return float(digits or "inf"), name

    return sorted(set(routes), key=lambda route: (*number(route), route))
