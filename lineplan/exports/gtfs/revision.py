"""Which of a feed's departures a plan takes away, and which trips it adds."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lineplan.core.messages import InputError
from lineplan.core.network import FeedOrigin, Network, Pattern, Route
from lineplan.core.period import DAY_S, Period
from lineplan.core.plan import Line
from lineplan.core.result import LineScore
from lineplan.core.trips import Trip
from lineplan.exports.gtfs.days import Days, later, of_the_same_kind
from lineplan.exports.gtfs.original import Original
from lineplan.scheduling.timetable import Seconds, clock_s, departures_s


@dataclass(frozen=True)
class Departure:
    """A departure of the feed that can fall into the window, `shift` days after its own date."""

    trip: int
    own_start_s: int
    shift: int
    days: Days  # on which it does
    offset_s: int  # how much later the plan has it start, through a time zone or an area's edge

    @property
    def start_s(self) -> int:
        """At its first stop, by the feed's clock."""
        return self.own_start_s + self.shift * DAY_S

    @property
    def planned_s(self) -> int:
        return self.start_s + self.offset_s


@dataclass(frozen=True, eq=False)
class NewTrip:
    """A line's trip, made from a trip of today whose served stops hold its path from `first` on."""

    line: Line
    like: int
    first: int
    start_s: int
    clock_s: Seconds
    days: Days
    same_departure: bool = False
    offset_s: int = 0  # as a departure's


@dataclass
class Revision:
    # By trip and start: the service days on which that departure no longer runs.
    removed: dict[int, dict[int, Days]] = field(default_factory=lambda: defaultdict(dict))
    added: list[NewTrip] = field(default_factory=list)


@dataclass(frozen=True)
class RouteOutcome:
    days: Days  # on which the route changes
    other_days: Days  # of the same kind, on which its trips differ and so stay
    left_out: int  # variants too rare for a whole trip
    rounded: bool  # its trips an hour do not make whole trips in the window
    cut: bool  # it runs on beyond the area that was planned


def feed_ids(route: Route, origin: FeedOrigin) -> set[str]:
    """The route ids under which the feed has the route's trips."""
    return {(p.feed_route or route.id).removeprefix(origin.prefix) for p in route.patterns}


class Reviser:
    """Enters one period's changes into a revision, route by route."""

    def __init__(
        self, original: Original, origin: FeedOrigin, network: Network, revision: Revision
    ) -> None:
        assert network.period is not None
        self.original, self.origin, self.network = original, origin, network
        self.period: Period = replace(network.period, date=origin.date)
        self.revision = revision
        self._trips: dict[str, list[Trip]] = defaultdict(list)  # of the window, by route
        for trip in network.trips:
            if trip.pattern:
                self._trips[trip.route].append(trip)

    def revise(self, route: Route, lines: Sequence[LineScore]) -> RouteOutcome:
        runs, date_bit = list(self._runs(route)), 1 << self.period.date.toordinal()
        days, other_days = self._like_days(runs, date_bit)
        todays: dict[str, list[tuple[Departure, int]]] = defaultdict(list)
        patterns_of = self._patterns_of(route, runs, date_bit)
        for run, trip in self._todays(route, runs, date_bit):
            pattern = self.network.pattern_by_id[trip.pattern or ""]
            if (first := self._first_position(pattern, run.trip)) is not None:
                todays[pattern.id].append((run, first))
        if any(p.frequency > 0 and p.id not in todays for p in route.patterns):
            raise InputError(
                f"{self.origin.name} no longer has the trips of route {route.name} that the plan "
                "was made for. Load the feed again."
            )

        staying: set[str | None] = set()
        added: list[NewTrip] = []
        left_out, rounded = 0, False
        for direction in {scored.line.pattern_in(self.network).direction for scored in lines}:
            way = [o for o in lines if o.line.pattern_in(self.network).direction == direction]
            patterns = [p for p in route.patterns if p.direction == direction and p.id in todays]
            through_s: float = min(todays[p.id][0][0].planned_s for p in patterns)
            locals_ = [step for step in way if step.line.service != "express"]
            spaced = [locals_, [step for step in way if step.line.service == "express"]]
            if _as_often_as_today(locals_, patterns):
                staying |= {scored.line.pattern for scored in locals_ if not scored.line.skips}
                added += self._retimed(
                    [scored for scored in locals_ if scored.line.skips], todays, days
                )
                spaced[0] = []
            for group in filter(None, spaced):
                if group is not locals_ and locals_:
                    # An express leaves midway between two locals.
                    through_s += 1800 / sum(scored.line.frequency for scored in locals_) // 30 * 30
                trips = self._spaced(group, todays, days, through_s)
                through_s = trips[0].start_s + trips[0].offset_s
                left_out += len(group) - len({trip.line.id for trip in trips})
                exact = sum(member.line.frequency for member in group) * self.period.hours
                rounded |= abs(exact - len(trips)) > 1e-6
                added += trips

        self.revision.added += added
        for run in runs:
            if patterns_of[self._key(run)] - staying and run.days & days:
                starts = self.revision.removed[run.trip]
                gone = later(run.days & days, -run.shift)
                starts[run.own_start_s] = starts.get(run.own_start_s, 0) | gone
        cut = any(len(self.original.course(t.like).stops) > len(t.line.path) for t in added)
        return RouteOutcome(days, other_days, left_out, rounded, cut)

    def _runs(self, route: Route) -> Iterator[Departure]:
        """Those of any date, by rising start."""
        original, period = self.original, self.period
        departures = original.departures
        departures = departures[departures.route_id.isin(feed_ids(route, self.origin))]
        offsets_s = {trip.id: trip.offset_s for trip in self._trips[route.id]}
        offset_s = original.trips.trip_id.map(offsets_s)
        # Trips of other dates reach the area as soon as those of today with the same calls.
        offset_s = offset_s.fillna(offset_s.groupby(original.trips.course).transform("median"))
        offset_s = offset_s.fillna(min(offsets_s.values(), default=0))[departures.trip].to_numpy()
        shift, within_s = np.divmod(departures.start_s + offset_s - period.start_s, DAY_S)
        departures = departures.assign(offset_s=offset_s, back=shift, within_s=within_s)
        inside = departures[within_s < period.end_s - period.start_s]
        for run in inside.sort_values("within_s", kind="stable").itertuples():
            days = later(original.services.days(run.service_id), -int(run.back))
            yield Departure(run.trip, int(run.start_s), -int(run.back), days, int(run.offset_s))

    def _todays(
        self, route: Route, runs: Sequence[Departure], date_bit: Days
    ) -> Iterator[tuple[Departure, Trip]]:
        """The network's trips among the feed's departures, which may also hold copies."""
        trips = {(trip.id, int(trip.start_s)): trip for trip in self._trips[route.id]}
        for run in runs:
            trip = trips.get((self.original.trips.trip_id[run.trip], run.planned_s))
            if trip and run.days & date_bit:
                yield run, trip

    def _patterns_of(
        self, route: Route, runs: Sequence[Departure], date_bit: Days
    ) -> dict[object, set[str | None]]:
        """By `_key`, so also for copies of today's trips, and for their like on other dates."""
        patterns: dict[object, set[str | None]] = defaultdict(set)
        for run, trip in self._todays(route, runs, date_bit):
            patterns[self._key(run)].add(trip.pattern)
        return patterns

    def _key(self, run: Departure) -> object:
        return run.start_s, self.original.course(run.trip).stops

    def _like_days(self, runs: Sequence[Departure], date_bit: Days) -> tuple[Days, Days]:
        """The days on which the window has the very departures of the planned date; the others."""
        by_departure: dict[object, Days] = defaultdict(int)
        every_day = 0
        for run in runs:
            by_departure[self._key(run)] |= run.days
            every_day |= run.days
        like = same_kind = of_the_same_kind(every_day, self.period.date)
        for days in by_departure.values():
            like &= days if days & date_bit else ~days
        return like, same_kind & ~like

    def _first_position(self, pattern: Pattern, trip: int) -> int | None:
        """Where the pattern starts among the trip's stops: an area may have cut the ends off."""
        stops, path = self._own_ids(self.original.course(trip).stops), self._own_ids(pattern.stops)
        return next((at for at in range(len(stops)) if stops[at : at + len(path)] == path), None)

    def _own_ids(self, stops: tuple[str, ...]) -> tuple[str, ...]:
        """A stop whose id clashed with another feed's has gained the prefix."""
        prefix = self.origin.prefix
        return tuple(stop.replace(prefix, "") for stop in stops) if prefix else stops

    def _clock_s(self, scored: LineScore) -> Seconds:
        return clock_s(scored.line.pattern_in(self.network), scored.line.skips, scored.running_min)

    def _retimed(
        self, lines: Sequence[LineScore], todays: dict[str, list[tuple[Departure, int]]], days: Days
    ) -> Iterator[NewTrip]:
        """Today's departures, each as much quicker as the plan's mean trip is."""
        for scored in lines:
            pattern, mean_s = scored.line.pattern_in(self.network), self._clock_s(scored)
            for run, first in todays[pattern.id]:
                course = self.original.course(run.trip)
                whole = len(course.stops) == len(pattern.stops)
                pace = course.times_s[-1] / (60 * sum(pattern.minutes)) if whole else 1.0
                clock = mean_s * (pace or 1.0)
                yield NewTrip(scored.line, run.trip, first, run.start_s, clock, days, not run.shift)

    def _spaced(
        self,
        lines: Sequence[LineScore],
        todays: dict[str, list[tuple[Departure, int]]],
        days: Days,
        through_s: float,
    ) -> list[NewTrip]:
        clocks = {scored.line.id: self._clock_s(scored) for scored in lines}
        trips = []
        for line, start_s in departures_s(
            [scored.line for scored in lines], self.period, through_s
        ):
            runs = todays[line.pattern_in(self.network).id]
            run, first = min(runs, key=lambda pair: abs(pair[0].planned_s - start_s))
            start_s, clock = start_s - run.offset_s, clocks[line.id]
            trips.append(
                NewTrip(line, run.trip, first, start_s, clock, days, offset_s=run.offset_s)
            )
        return trips


def _as_often_as_today(lines: Sequence[LineScore], patterns: Sequence[Pattern]) -> bool:
    planned = {scored.line.pattern: scored.line.frequency for scored in lines}
    same = all(math.isclose(planned.get(p.id, 0), p.frequency) for p in patterns)
    return same and len(lines) == len(patterns)
