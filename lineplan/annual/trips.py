"""Changes of single trips: a lightly used one withdrawn, and a shorter or longer span.

Candidates come from today's blocks, as only a trip at a block's end, or one there and back, saves
paid time. The most promising are then put to the riders on the timetable.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, takewhile
from typing import NamedTuple

from lineplan.annual.formulation import is_same_headway
from lineplan.annual.plan import SingleTripChange, TripKind
from lineplan.annual.reading import DayPart, ServiceDay
from lineplan.annual.spans import calls_over_hops, departure_of
from lineplan.annual.totals import trip_cost
from lineplan.core.result import LineScore
from lineplan.core.timetable import DayTrip
from lineplan.core.trips import Block
from lineplan.evaluation.blocks import LONGEST_LAYOVER_S, Deadheads

# What a rider who loses the first or last trip is guessed to lose, before that is measured.
LOST_TRIP_MIN = 90.0
LONGEST_EXTENSION_S = 3600


@dataclass(frozen=True)
class TripCandidate:
    """Its figures are for one day, and below 0 for what it saves."""

    change: SingleTripChange
    part: int  # of its first trip
    rests_on: frozenset[tuple[int, str]]  # parts and routes that must be as today
    cost: float
    lines: tuple[tuple[int, str], ...]  # the part and line of each trip
    riders: float  # who board its trips
    minutes: float  # that riders lose; a guess until it is measured
    new_steps: tuple[tuple[str, int], ...] = ()  # the changes of headway that each route gains


def with_changes(trips: Iterable[DayTrip], changes: Iterable[SingleTripChange]) -> list[DayTrip]:
    """A change whose trips do not all run is left out."""
    trips = list(trips)
    known = {departure_of(trip): trip for trip in trips}
    for change in (change for change in changes if all(d in known for d in change.trips)):
        named = [known[departure] for departure in change.trips]
        if change.later_s:
            trips += [trip.copied(change.later_s) for trip in named]
        else:
            trips = [trip for trip in trips if trip not in named]
    return trips


class _Gap(NamedTuple):
    """What withdrawing one trip leaves."""

    kind: TripKind
    windows: set[int]  # of it and of the trips before and after it; -1 for none
    wait_min: float  # for the next one
    new_steps: int


def _steps(times_s: Sequence[float]) -> int:
    """The changes of headway in a row of departures."""
    gaps_s = [later - earlier for earlier, later in pairwise(times_s)]
    return sum(not is_same_headway(one, other) for one, other in pairwise(gaps_s))


class TripFinder:
    """The candidates of one day type."""

    def __init__(self, day: ServiceDay, parts: Sequence[DayPart]) -> None:
        self.day, self.settings = day, day.timetable.settings
        self._lines: dict[tuple[int | None, str | None], LineScore] = {
            (window, scored.line.id): scored
            for window, part in enumerate(day.parts)
            for scored in parts[part].today.lines
            if not scored.route.fixed
            and scored.line.base not in parts[part].problem.settings.locked_routes
        }
        passing = defaultdict(list)
        for trip in day.timetable.trips:
            for hop, at_s in calls_over_hops(trip):
                passing[hop].append((at_s, -1 if trip.window is None else trip.window))
        self._passing = {hop: sorted(calls) for hop, calls in passing.items()}
        self._number = {trip: at for at, trip in enumerate(day.timetable.trips)}
        self._deadheads = Deadheads.of(day.timetable.trips, day.timetable.network, self.settings)
        self._gap = cache(self._gap_of)
        self._counts = Counter(
            key
            for trip in day.timetable.trips
            for key in ((trip.route, trip.course.stops[0]), (trip.window, trip.line))
        )

    def withdrawals(self) -> Iterator[TripCandidate]:
        for block in self.day.timetable.blocks:
            for first in range(len(block.trips)):
                for end in range(first + 1, min(first + 2, len(block.trips)) + 1):
                    if all(map(self._may_change, block.trips[first:end])) and (
                        found := self._withdrawal(block, first, end)
                    ):
                        yield found

    def extensions(self) -> Iterator[TripCandidate]:
        """A route's first or last trip from each end is run once more, a headway off."""
        by_end: dict[str, dict[str, list[DayTrip]]] = defaultdict(lambda: defaultdict(list))
        for trip in self.day.timetable.trips:
            by_end[trip.route][trip.course.stops[0]].append(trip)
        for ends in by_end.values():
            ways = [trips for trips in sorted(ends.values(), key=len)[-2:] if len(trips) > 1]
            for at, kind in ((0, "earlier_start"), (-1, "later_end")) if ways else ():
                outer = sorted((trips[at] for trips in ways), key=lambda trip: trip.start_s)
                gap_s = abs(ways[-1][at].start_s - ways[-1][1 + 3 * at].start_s)
                later_s = round(min(gap_s, LONGEST_EXTENSION_S)) * (1 if at else -1)
                if all(map(self._may_change, outer)) and later_s and outer[0].start_s > -later_s:
                    paid_s = sum(trip.end_s - trip.start_s + trip.layover_s for trip in outer)
                    windows = {(trip.window or 0, trip.route) for trip in outer}
                    yield self._candidate(kind, outer, windows, paid_s, -LOST_TRIP_MIN, later_s)  # type: ignore[arg-type]

    def _may_change(self, trip: DayTrip) -> bool:
        return trip.timetabled and (trip.window, trip.line) in self._lines

    def _withdrawal(self, block: Block[DayTrip], first: int, end: int) -> TripCandidate | None:
        trips, before, after = block.trips[first:end], block.trips[:first], block.trips[end:]
        from_s = before[-1].end_s if before else trips[0].start_s
        paid_s = (after[0].start_s if after else trips[-1].end_s) - from_s
        if before and after:
            ends = self._number[before[-1]], self._number[after[0]]
            if paid_s <= LONGEST_LAYOVER_S or self._deadheads.between(*ends)[0]:
                return None
        if len(gaps := list(takewhile(bool, map(self._gap, trips)))) < len(trips):
            return None
        # Two trips over one hop would leave a gap that neither of them knows of.
        hops = [hop for trip in trips for hop, _ in calls_over_hops(trip)]
        if len(kinds := {g.kind for g in gaps if g} - {"withdrawn"}) > 1 or len(set(hops)) < len(
            hops
        ):
            return None
        windows, steps = set[tuple[int, str]](), Counter[str]()
        for trip, gap in zip(trips, filter(None, gaps), strict=True):
            windows |= {(window, trip.route) for window in gap.windows}
            steps |= {trip.route: gap.new_steps}
        lost_min = LOST_TRIP_MIN if kinds else max(gap.wait_min for gap in gaps if gap)
        found = self._candidate(min(kinds, default="withdrawn"), trips, windows, -paid_s, lost_min)
        return replace(found, new_steps=tuple((+steps).items()))

    def _gap_of(self, trip: DayTrip) -> _Gap | None:
        """None if it may not go: no stop may wait longer than the longest headway."""
        settings, kinds, windows = self.settings, set[TripKind](), set[int]()
        wait_min, steps = 0.0, []
        for hop, at_s in calls_over_hops(trip):
            calls = self._passing[hop]
            at = bisect_left(calls, (at_s,))
            windows.update(window for _, window in calls[max(at - 1, 0) : at + 2])
            if at in (0, len(calls) - 1):
                kinds.add("earlier_end" if at else "later_start")
                if len(calls) == 1 or len(kinds) > 1 or not settings.free_spans:
                    return None
            elif calls[at + 1][0] - calls[at - 1][0] > 60 * settings.max_headway_min + 60:
                return None
            else:
                wait_min = max(wait_min, (calls[at + 1][0] - at_s) / 60)
                steps.append((len(calls), at, hop))
        if not self._can_spare(trip, bool(kinds)):
            return None
        new_steps = 0
        if steps and not kinds:
            _, at, hop = min(steps)
            times_s = [time_s for time_s, _ in self._passing[hop]]
            before, after = times_s[max(at - 2, 0) : at], times_s[at + 1 : at + 3]
            new_steps = _steps([*before, *after]) - _steps([*before, times_s[at], *after])
        return _Gap(min(kinds, default="withdrawn"), windows, wait_min, max(new_steps, 0))

    def _can_spare(self, trip: DayTrip, is_at_an_end: bool) -> bool:
        """Within the deepest cut, and with room for its riders on the next trip."""
        share, scored = self.settings.cut_share, self._lines[trip.window, trip.line]
        if is_at_an_end:  # the other end of the day may go too
            return share * self._counts[trip.route, trip.course.stops[0]] >= 2
        has_room = 2 * scored.peak_load_share <= self.settings.max_load_share
        return has_room and share * self._counts[trip.window, trip.line] >= 1

    def _candidate(
        self,
        kind: TripKind,
        trips: Sequence[DayTrip],
        windows: set[tuple[int, str]],
        paid_s: float,
        lost_min: float,
        later_s: int = 0,
    ) -> TripCandidate:
        parts, day, sign = self.day.parts, self.day.timetable, 1 if later_s else -1
        rate = self.settings.vehicle(trips[0].vehicle).cost_per_vehicle_hour
        by_block = sign * trip_cost(day, trips, 0.0) + paid_s / 3600 * rate
        scored = [self._lines[trip.window, trip.line] for trip in trips]
        riders = sum(float(each.boardings.sum()) / each.line.frequency for each in scored)
        return TripCandidate(
            SingleTripChange(kind, tuple(map(departure_of, trips)), (self.day.type.date,), later_s),
            parts[trips[0].window or 0],
            frozenset((parts[window], route) for window, route in windows if window >= 0),
            max(by_block, sign * trip_cost(day, trips, self.day.totals.markup)),
            tuple((parts[trip.window or 0], trip.line or "") for trip in trips),
            riders,
            riders * lost_min,
        )


def candidates_of(
    days: Sequence[ServiceDay], parts: Sequence[DayPart], adds: bool
) -> list[TripCandidate]:
    """The most promising first. Day types that share all the periods concerned share a change."""
    found: dict[object, TripCandidate] = {}
    for day in (day for day in days if day.parts and day.type.days):
        finder = TripFinder(day, parts)
        if adds and not finder.settings.free_spans:
            break
        for candidate in finder.extensions() if adds else finder.withdrawals():
            key = replace(candidate.change, dates=()), candidate.rests_on
            if (earlier := found.get(key)) is not None:
                dates = (*earlier.change.dates, day.type.date)
                candidate = replace(earlier, change=replace(earlier.change, dates=dates))
            found[key] = candidate
    return sorted(found.values(), key=lambda each: each.minutes / max(abs(each.cost), 1e-9))
