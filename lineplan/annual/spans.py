"""What riders can count on, whatever the headways: the first and last trips, and no long gap.

Each period's trips are spaced by themselves, so gaps open where two periods meet, and at the stops
of a route's rarer variants. Today's trips are put back there.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from lineplan.annual.plan import Departure
from lineplan.core.timetable import DayTrip, Timetable

# A span may move by this much and a gap may be this much too long, and still count as kept.
SLACK_S = 5 * 60
FAR_S = 1e9

Hop = tuple[str, str, str]  # a route, and two stops in a row
Ends = dict[Hop, tuple[float, DayTrip]]


def departure_of(trip: DayTrip) -> Departure:
    return Departure(trip.route, round(trip.start_s), trip.course.stops[0])


def calls_over_hops(trip: DayTrip) -> Iterator[tuple[Hop, float]]:
    times_s = (trip.start_s + trip.departures_s).tolist()
    for (stop, onward), at_s in zip(pairwise(trip.course.stops), times_s, strict=False):
        yield (trip.route, stop, onward), at_s


def with_todays_coverage(today: Timetable, trips: Sequence[DayTrip]) -> list[DayTrip]:
    todays, by_route = set(map(departure_of, today.trips)), defaultdict(list)
    for trip in trips:
        by_route[trip.route].append(trip)
    changed = {t.route for t in trips if t.is_new}
    changed |= {each.route for each in todays.symmetric_difference(map(departure_of, trips))}
    for route in sorted(changed):
        was = [trip for trip in today.trips if trip.route == route and trip.timetabled]
        now = by_route[route]
        if not now or any(trip.course.is_drawn for trip in now):
            continue
        for sign in (1, -1):
            now = _with_ends(now, _ends(was, sign), sign, todays, today.settings.free_spans)
        by_route[route] = _without_gaps(now, was, 60 * today.settings.max_headway_min + SLACK_S)
    return [trip for some in by_route.values() for trip in some]


def _ends(trips: Sequence[DayTrip], sign: int) -> Ends:
    """The first trip over each hop and its time, or with a sign of -1 the last and minus that."""
    ends: Ends = {}
    firsts = {trip.course.stops: trip for trip in sorted(trips, key=lambda t: -sign * t.start_s)}
    for trip in firsts.values():
        for hop, at_s in calls_over_hops(trip):
            if sign * at_s < ends.get(hop, (FAR_S,))[0]:
                ends[hop] = sign * at_s, trip
    return ends


def _with_ends(
    trips: Sequence[DayTrip], ends: Ends, sign: int, todays: set[Departure], may_grow: bool
) -> list[DayTrip]:
    """A trip that is put back takes the place of a new one that leaves at about its time."""

    def is_beyond(trip: DayTrip) -> bool:
        hop, at_s = next(calls_over_hops(trip))
        return hop in ends and sign * at_s < ends[hop][0] - SLACK_S

    now = [trip for trip in trips if may_grow or not is_beyond(trip)]
    reached = _ends(now, sign)
    for hop, (at_s, trip) in ends.items():
        if reached.get(hop, (FAR_S,))[0] > at_s + SLACK_S:
            like = _nearest(trip, now)
            if like and departure_of(like) not in todays:
                now = [
                    t for t in now if t is not like or abs(t.start_s - trip.start_s) > 3 * SLACK_S
                ]
            now.append(_stopping_like(trip, like))
            reached = _ends(now, sign)
    return now


def _without_gaps(trips: Sequence[DayTrip], was: Sequence[DayTrip], most_s: float) -> list[DayTrip]:
    """Hops that the same variants serve have the same gaps, so one stands for them all."""
    now, variants = list(trips), defaultdict(list)
    for stops in dict.fromkeys(trip.course.stops for trip in was):
        for at, hop in enumerate(pairwise(stops)):
            variants[hop].append((stops, at))
    stretches = {tuple(stops for stops, _ in places): places for places in variants.values()}

    def passing(
        some: Sequence[DayTrip], places: Sequence[tuple[object, int]]
    ) -> list[tuple[float, DayTrip]]:
        found = (
            (trip.start_s + float(trip.departures_s[at]), trip)
            for trip in some
            for stops, at in places
            if trip.course.stops == stops
        )
        return sorted(found, key=lambda call: call[0])

    for places in sorted(stretches.values(), key=len):
        todays = passing(was, places)
        for (from_s, _), (to_s, _) in pairwise(passing(now, places)):
            while to_s - from_s > most_s:
                inside = [call for call in todays if from_s + SLACK_S < call[0] < to_s - SLACK_S]
                if not inside:
                    break
                in_time = [call for call in inside if call[0] - from_s <= most_s]
                from_s, trip = in_time[-1] if in_time else inside[0]
                now.append(_stopping_like(trip, _nearest(trip, now)))
    return now


def _nearest(trip: DayTrip, others: Sequence[DayTrip]) -> DayTrip | None:
    alike = (other for other in others if other.course.stops == trip.course.stops)
    return min(alike, key=lambda other: abs(other.start_s - trip.start_s), default=None)


def _stopping_like(trip: DayTrip, like: DayTrip | None) -> DayTrip:
    """Today's trip, with the stops that the plan gives its route."""
    if like and like.skips != trip.skips:
        return replace(like.copied(trip.start_s - like.start_s), window=trip.window)
    return trip
