"""How a route that has taken over another's part begins and ends its window.

A window's trips are those that start in it. Where two routes are joined, the first joined trip
reaches the second part long after that part's own trips have ceased, and the last runs beside them
again. So at those times the parts run as trips of their own: each part's service is moved by whole
windows, into the hours of the trips that it replaces. No trip is gained or lost on any hop.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from lineplan.core.network import Network, Pattern, kept_stretch
from lineplan.core.plan import frequency_by_direction
from lineplan.core.result import LineScore, Score, lines_by_route
from lineplan.core.timetable import DayTrip, Window
from lineplan.scheduling.departures import NEVER_S, Series

SHORTEST_PART_MIN = 10.0
# A part replaces a pattern of today if this share of its hops are that pattern's.
LEAST_SHARED = 0.3
# A trip that is no more than this outside its part's hours stays whole.
SLACK_S = 5 * 60


class _TripPart(NamedTuple):
    first: int
    last: int
    # Today's trips pass the position `at` this long after they start. None if they are its own.
    at: int = 0
    lead_s: float | None = None


class Changeover:
    def __init__(self, network: Network, score: Score, window: Window) -> None:
        self.network, self.window = network, window
        left = {pattern.id: pattern.frequency for pattern in network.pattern_by_id.values()}
        for scored in score.lines:
            if todays := scored.line.todays_pattern(network):
                is_whole = len(kept_stretch(scored.line.path, todays.stops)[1]) == len(todays.stops)
                left[todays.id] -= scored.line.frequency * is_whole
        self._given_up = [network.pattern_by_id[id_] for id_, f in left.items() if f > 1e-6]
        self._parts: dict[str, tuple[list[_TripPart], float]] = {}
        self._courses: dict[tuple[str, int, int], Pattern] = {}
        length_s = window[1] - window[0]
        for lines in lines_by_route(score).values():
            locals_ = [scored for scored in lines if scored.line.service != "express"]
            by_direction = frequency_by_direction(network, (scored.line for scored in locals_))
            for scored in (s for s in locals_ if s.pattern.is_drawn and not s.line.two_way):
                headway_s = 3600 / by_direction[scored.pattern.direction]
                cycle_s = max(round(length_s / headway_s), 1) * headway_s
                self._parts[scored.line.id] = self._parts_of(scored), round(cycle_s / 60) * 60

    def applied(self, series: Series) -> Series:
        """The series with its trips cut into parts wherever an option needs that."""
        numbers: dict[tuple[int, int, int], int] = {}
        likes, options = list(series.likes), []
        for like, later_s in zip(series.like.tolist(), series.later_s.tolist(), strict=True):
            trips = []
            for at, by_s in zip(like, later_s, strict=True):
                parts = list(self._in_parts(likes[at], by_s))
                trips += [(at, by_s)] * (not parts)
                for first, last, moved_s in parts:
                    if numbers.setdefault((at, first, last), len(likes)) == len(likes):
                        likes.append(self._cut(likes[at], first, last))
                    trips.append((numbers[at, first, last], by_s + moved_s))
            options.append(trips)
        if not numbers:
            return series
        most = max(map(len, options))
        rows = np.array([trips + [(0, NEVER_S)] * (most - len(trips)) for trips in options])
        like, later_s = rows[..., 0].astype(series.like.dtype), rows[..., 1]
        return replace(series, likes=likes, like=like, later_s=later_s, uncut=series)

    def _in_parts(self, trip: DayTrip, later_s: float) -> Iterator[tuple[int, int, float]]:
        """The ends of each part and by how much it moves, unless the trip stays whole."""
        parts, cycle_s = self._parts.get(trip.line or "", ([], 0))

        def moved_s(part: _TripPart) -> float:
            if part.lead_s is None or trip.repeats:
                return 0.0
            there_s = trip.start_s + later_s + float(trip.departures_s[part.at])
            into_s = there_s - part.lead_s - self.window[0]
            return 0.0 if -SLACK_S <= into_s < cycle_s else -(into_s // cycle_s) * cycle_s

        for by_s, together in groupby(parts, moved_s) if any(map(moved_s, parts)) else ():
            first, *others = together
            yield first.first, (others or [first])[-1].last, by_s

    def _parts_of(self, scored: LineScore) -> list[_TripPart]:
        """What it keeps of today's pattern, and what it has taken over before and after that."""
        stops, todays = scored.line.path, scored.line.todays_pattern(self.network)
        if todays is None or len(kept := kept_stretch(stops, todays.stops)[0]) < 2:
            return []
        start, end, last = todays.stops[0], todays.stops[-1], len(stops) - 1
        first = stops.index(start) if start in stops[: kept[0]] else kept[0]
        final = stops.index(end, kept[-1]) if end in stops[kept[-1] :] else kept[-1]
        before, after = self._taken_over(scored, 0, first), self._taken_over(scored, final, last)
        own = _TripPart(first if before else 0, final if after else last)
        return [part for part in (before, own, after) if part]

    def _taken_over(self, scored: LineScore, first: int, last: int) -> _TripPart | None:
        if sum(scored.pattern.minutes[first:last]) < SHORTEST_PART_MIN:
            return None
        hops = {hop: at for at, hop in enumerate(pairwise(scored.line.path)) if first <= at < last}
        others = (pattern for pattern in self._given_up if pattern.id != scored.pattern.follows)
        shared, pattern = max(
            (([at for at, hop in enumerate(pairwise(p.stops)) if hop in hops], p) for p in others),
            key=lambda found: len(found[0]),
            default=([], scored.pattern),
        )
        if len(shared) < LEAST_SHARED * len(hops):
            return None
        at = shared[len(shared) // 2]
        own_at = hops[pattern.stops[at], pattern.stops[at + 1]]
        return _TripPart(first, last, own_at, 60 * sum(pattern.minutes[:at]))

    def _cut(self, trip: DayTrip, first: int, last: int) -> DayTrip:
        if (key := (trip.course.id, first, last)) not in self._courses:
            self._courses[key] = _between(trip.course, first, last)
        course, lead_s = self._courses[key], trip.departures_s[first]
        arrivals_s = (trip.arrivals_s[first : last + 1] - lead_s).clip(0)
        departures_s = np.append(trip.departures_s[first:last] - lead_s, arrivals_s[-1])
        start_s = trip.start_s + float(lead_s)
        origin, destination = (self.network.stop_by_id[course.stops[at]] for at in (0, -1))
        return replace(
            trip,
            start_s=start_s,
            end_s=start_s + float(arrivals_s[-1]),
            origin=(origin.lon or 0.0, origin.lat or 0.0),
            destination=(destination.lon or 0.0, destination.lat or 0.0),
            arrivals_s=arrivals_s,
            departures_s=departures_s,
            course=course,
            skips=tuple(at - first for at in trip.skips if first < at < last),
        )


def _between(pattern: Pattern, first: int, last: int) -> Pattern:
    hops = slice(first, last)
    return replace(
        pattern,
        id=f"{pattern.id}:{first}-{last}",
        stops=pattern.stops[first : last + 1],
        km=pattern.km[hops],
        minutes=pattern.minutes[hops],
        kwh=pattern.kwh and pattern.kwh[hops],
        shapes=pattern.shapes and pattern.shapes[hops],
        hold_min=pattern.hold_min and pattern.hold_min[hops],
        no_pickup=frozenset(at - first for at in pattern.no_pickup if first < at < last),
        no_drop_off=frozenset(at - first for at in pattern.no_drop_off if first < at < last),
        skips=(),
    )
