"""Door-to-door perceived time on real departures.

Riders wish to leave at any time, evenly. They time their first boarding, so that wait counts once.
Walks, later waits and the transfer penalty count as they do on frequencies.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lineplan.assignment import scan
from lineplan.assignment.assigner import Assigner
from lineplan.assignment.graph import LANES, Floats, Ints, starts_of
from lineplan.assignment.scan import Journeys, Onward, TimedCalls, Weights
from lineplan.assignment.walking import waiting_stops, walking_of
from lineplan.core.problem import Problem
from lineplan.core.timetable import DayTrip, Timetable, Window
from lineplan.sources.gtfs.transfers import LONGEST_LAYOVER_S, LONGEST_TIMED_S

# A change in the window is also felt by those who wish to leave this long before or after it.
BEFORE_MIN, AFTER_MIN = 30, 60
# Riders are offered the trips that start up to this long after the window.
HORIZON_MIN = 180
# No trip counts for more than this and the longest line's time. Nor does one that cannot be made.
MOST_EXTRA_MIN = 180
_LONGEST_PICKED_WAIT_MIN = 120


@dataclass(frozen=True, eq=False)
class TimetableSkim:
    """Mean perceived minutes by [origin, destination], for the destinations that have riders."""

    window_min: Floats
    # The same with those who leave beside the window added in, per minute of the window.
    with_edges_min: Floats
    is_served: np.ndarray  # at some time in the window


@dataclass(frozen=True, eq=False)
class RiderSample:
    """Some riders who stand for all, and the journeys that have been their best."""

    riders: Floats  # an hour
    point: Ints
    destination: Ints
    most_min: Floats
    journeys: Journeys


class TimetableAssigner:
    """Assigns one window's riders to any trips. Results do not depend on the number of threads."""

    def __init__(self, problem: Problem, window: Window, most_min: float | None = None) -> None:
        network, demand, settings = problem.network, problem.demand, problem.settings
        self.network, self.demand, self.window = network, demand, window
        self.walking = walking_of(network, demand.zones, settings, demand.stop_shares)
        self._frequencies = Assigner(demand, self.walking, settings)
        numbers = settings.wait_weight, settings.walk_weight, settings.transfer_penalty_min
        self.weights = Weights(*map(float, (*numbers, settings.min_transfer_min)))
        longest_min = max((sum(p.minutes) for p in network.pattern_by_id.values()), default=0)
        self.most_min = most_min or MOST_EXTRA_MIN + longest_min
        self.length_min = (window[1] - window[0]) / 60
        self.span_min = np.array([-BEFORE_MIN, self.length_min + AFTER_MIN], float)
        self._waits_at = waiting_stops(network)
        self._numbers: dict[object, int] = {}
        self._by_object: dict[tuple[int, tuple[int, ...], str], tuple[object, int]] = {}
        self.courses: list[DayTrip] = []  # a trip of each
        self._calling: list[Ints] = []  # by course: rows of platform, boards and alights

    def course_of(self, trip: DayTrip) -> int:
        # Hashing a pattern is slow. The entry keeps it alive, so that its address stays its own.
        if (quick := (id(trip.course), trip.skips, trip.route)) in self._by_object:
            return self._by_object[quick][1]
        course = trip.course
        key = trip.route, course.stops, trip.skips, course.no_pickup, course.no_drop_off
        if key not in self._numbers:
            self._numbers[key] = len(self.courses)
            platforms = np.array([self.network.stop_index.get(stop, -1) for stop in course.stops])
            calling = np.array([platforms.clip(0), platforms >= 0, platforms >= 0], np.int32)
            calling[1, [*course.no_pickup, *trip.skips, -1]] = 0
            calling[2, [*course.no_drop_off, *trip.skips, 0]] = 0
            self.courses.append(trip)
            self._calling.append(calling)
        self._by_object[quick] = course, self._numbers[key]
        return self._numbers[key]

    def in_reach(self, trips: Sequence[DayTrip]) -> list[tuple[DayTrip, float]]:
        """Each trip that the window's riders could use, with its start in minutes of the window."""
        found = [
            (trip, start_min)
            for trip in trips
            for start_min in self.repeats_min(trip) + (trip.start_s - self.window[0]) / 60
            if start_min + (trip.end_s - trip.start_s) / 60 > -BEFORE_MIN
            and start_min < self.length_min + HORIZON_MIN
        ]
        return sorted(found, key=lambda pair: pair[1])

    def repeats_min(self, trip: DayTrip) -> Floats:
        if not trip.repeats:
            return np.zeros(1)
        if not self.window[0] <= trip.start_s < self.window[1]:
            return np.zeros(0)
        reach = -(-HORIZON_MIN // self.length_min)
        return self.length_min * np.arange(-reach, reach + 1)

    def skim(
        self, timetable: Timetable, sample: RiderSample | None = None, sums: bool = True
    ) -> TimetableSkim:
        """The journeys of `sample` are brought up to date too; without `sums`, only those."""
        calls, onward = self._calls(timetable)
        ends, weights, zones = self._frequencies.ends, self.weights, len(self.demand.zones)
        graph = scan.time_graph(calls, onward, self.walking.transfer, weights)
        starts = scan.boardings(calls, ends.walks, weights.walk, self.span_min[0])
        edges_min = np.array([self.span_min[1], self.length_min, 0, -BEFORE_MIN], np.float32)
        totals = np.zeros((2, zones, zones))
        blocks = iter(self._frequencies.blocks)
        if sample:
            sample.journeys.share[:] *= 1e-3  # those of earlier timetables are the first to go

        def work() -> None:
            labels = np.empty((2 * len(calls.stop), LANES), np.float32)
            for block in blocks:
                to, found = block.destinations, np.zeros((3, zones, LANES))
                scan.scan(calls, graph, ends, to, labels)
                if sums:
                    shares, most_min = block.shares, self._most_min(to)
                    scan.sum_starts(starts, ends.start, shares, most_min, edges_min, labels, found)
                    totals[:, :, to] = np.array([found[1], found.sum(axis=0)])[..., : len(to)]
                if sample:
                    rider, lane = np.nonzero(sample.destination[:, None] == to)
                    rows = np.column_stack([rider, sample.point[rider], lane]).astype(np.int32)
                    about = calls, graph, starts, labels, weights, self.span_min
                    scan.trace(*about, rows, sample.most_min, sample.journeys)

        with ThreadPoolExecutor() as pool:
            others = [pool.submit(work) for _ in range(self._frequencies.threads - 1)]
            work()
            for other in others:
                other.result()
        window_min, with_edges_min = totals / self.length_min
        return TimetableSkim(window_min, with_edges_min, window_min < self.most_min * (1 - 1e-4))

    def sample(self, size: int) -> RiderSample:
        """The same riders every time. Trips are drawn by their riders, so each busy one is in."""
        demand, first = self.demand, self._frequencies.ends.start
        pairs = np.flatnonzero(demand.riders > 0)
        riders, random = demand.riders.flat[pairs], np.random.default_rng(0)
        if len(pairs) > size:
            order = random.permutation(len(pairs))
            marks = (np.arange(size) + 0.5) * riders.sum() / size
            drawn, times = np.unique(riders[order].cumsum().searchsorted(marks), return_counts=True)
            pairs, riders = pairs[order[drawn]], times * riders.sum() / size
        origin, destination = np.divmod(pairs, len(demand.zones))
        point, most_min = first[origin], np.empty(len(pairs))
        for block in self._frequencies.blocks:
            rider, lane = np.nonzero(destination[:, None] == block.destinations)
            most_min[rider] = self._most_min(block.destinations)[origin[rider], lane]
            passed = np.append(0, block.shares.T.cumsum())  # lane after lane
            low, high = (lane * len(block.shares) + first[origin[rider] + at] for at in (0, 1))
            mark = passed[low] + random.random(len(rider)) * (passed[high] - passed[low])
            point[rider] += (passed.searchsorted(mark) - 1).clip(low, high - 1) - low
        shape = len(pairs), scan.MOST_JOURNEYS
        journeys = Journeys(
            np.zeros(shape, np.int32),
            np.zeros((*shape, scan.MOST_LEGS, 3), np.int32),
            np.zeros((*shape, scan.MOST_LEGS + 1, 2)),
            np.zeros(shape),
        )
        return RiderSample(riders, point, destination, most_min, journeys)

    def _most_min(self, destinations: Ints) -> np.ndarray:
        """[origin, lane]: the walk all the way, where that is open."""
        direct = self.walking.direct
        most_min = np.full((len(self.demand.zones), LANES), self.most_min, np.float32)
        for lane, zone in enumerate(destinations.tolist()):
            walks = slice(direct.start[zone], direct.start[zone + 1])
            most_min[direct.to[walks], lane] = direct.minutes[walks].clip(max=self.most_min)
        return most_min

    def _calls(self, timetable: Timetable) -> tuple[TimedCalls, Onward]:
        offered = self.in_reach(timetable.trips)
        trips, course = [trip for trip, _ in offered], [self.course_of(t) for t, _ in offered]
        sizes = np.array([len(trip.arrivals_s) for trip in trips], int)
        platform, boards, alights = np.hstack(
            [np.zeros((3, 0), np.int32), *(self._calling[number] for number in course)]
        )
        start_min = np.repeat([start_min for _, start_min in offered], sizes)
        arrival_min = start_min + np.concatenate([[], *(trip.arrivals_s for trip in trips)]) / 60
        departure_min = start_min + np.concatenate([[], *(t.departures_s for t in trips)]) / 60
        ranked = departure_min.round(6).argsort(kind="stable")[::-1].astype(np.int32)
        rank = np.empty_like(ranked)
        rank[ranked] = np.arange(len(ranked))
        stop = self._waits_at[platform]
        used = ranked[(boards | alights)[ranked] > 0]
        calls = TimedCalls(
            trip_start=starts_of(sizes),
            course=np.array(course, np.int32),
            trip=np.repeat(np.arange(len(trips), dtype=np.int32), sizes),
            stop=stop,
            arrival_min=arrival_min,
            departure_min=departure_min,
            boards=boards > 0,
            alights=alights > 0,
            transfers=alights > 0,
            rank=rank,
            ranked=ranked,
            stop_start=starts_of(np.bincount(stop[used], minlength=len(self.network.stops))),
            at_stop=used[stop[used].argsort(kind="stable")],
        )
        links = sorted(
            [*self._staying(timetable, trips, calls), *self._picking(trips, calls, platform)]
        )
        call, to, minutes, needs_min = np.array(links, float).reshape(-1, 4).T.copy()
        return calls, Onward(call.astype(np.int32), to.astype(np.int32), minutes, needs_min)

    def _staying(
        self, timetable: Timetable, trips: Sequence[DayTrip], calls: TimedCalls
    ) -> Iterator[tuple[int, int, float, float]]:
        """A vehicle's next trip is the one declared, its block's next, or the next round a ring."""
        number = {trip: at for at, trip in enumerate(trips)}
        by_id = {trip.id: at for trip, at in number.items() if not trip.is_new}
        first, last = calls.trip_start[:-1], calls.trip_start[1:] - 1
        start_min, end_min = calls.departure_min[first], calls.arrival_min[last]
        following: dict[int, int] = {}
        for course in np.unique(calls.course).tolist():
            if (stops := self.courses[course].course.stops)[0] == stops[-1]:
                ring = np.flatnonzero(calls.course == course)
                then = start_min[ring].searchsorted(end_min[ring] - scan.SLACK_MIN)
                following |= dict(
                    zip(ring[then < len(ring)], ring[then[then < len(ring)]], strict=True)
                )
        for block in (block for block in timetable.blocks if block.is_given):
            for one, other in pairwise((*map(number.get, block.trips), None)):
                if one is not None:
                    following.pop(one, None)
                    following |= {} if other is None else {one: other}
        declared = {
            by_id[one]: by_id[other]
            for (one, other), may in timetable.in_seat.items()
            if may and one in by_id and other in by_id
        }
        for one, other in (following | declared).items():
            end, start = (
                timetable.stops[trips[at].course.stops[n]] for at, n in ((one, -1), (other, 0))
            )
            there = (start.station or start.id) == (end.station or end.id)
            layover_min = start_min[other] - end_min[one]
            is_usual = there and layover_min <= LONGEST_LAYOVER_S / 60 + scan.SLACK_MIN
            may = timetable.in_seat.get((trips[one].id, trips[other].id), is_usual)
            if may and layover_min > -scan.SLACK_MIN:
                yield last[one], first[other], layover_min, scan.STAYS_ABOARD

    def _picking(
        self, trips: Sequence[DayTrip], calls: TimedCalls, platform: Ints
    ) -> Iterator[tuple[int, int, float, float]]:
        """Timed transfers, and those of riders whom a rule keeps from some routes."""
        network, weights, stops = self.network, self.weights, self.network.stop_index
        route_of = {p.id: route.id for route in network.routes for p in route.patterns}
        # By the arriving route and its platform, then by the departing route and its platform.
        least_min: dict[tuple[str, int], dict[tuple[str, int], float]] = defaultdict(dict)
        timed: dict[tuple[str, int], set[tuple[str, int]]] = defaultdict(set)
        for rule in network.transfer_rules:
            if rule.from_route and rule.to_route and {rule.from_stop, rule.to_stop} <= stops.keys():
                onto = rule.to_route, stops[rule.to_stop]
                least_min[rule.from_route, stops[rule.from_stop]][onto] = rule.least_min
        for c in network.connections:
            known = {c.from_pattern, c.to_pattern} <= route_of.keys()
            if c.kind == "timed" and known and {c.from_stop, c.to_stop} <= stops.keys():
                onto = route_of[c.to_pattern], stops[c.to_stop]
                timed[route_of[c.from_pattern], stops[c.from_stop]].add(onto)
        named = np.isin(platform, [stop for _, stop in (*least_min, *timed)])
        walks = self.walking.transfer
        for call in np.flatnonzero(named & calls.alights).tolist():
            key = trips[calls.trip[call]].route, int(platform[call])
            rules, held = least_min.get(key), timed.get(key, ())
            calls.transfers[call] = rules is None
            longest_min = _LONGEST_PICKED_WAIT_MIN if rules else LONGEST_TIMED_S / 60
            reach = slice(walks.start[calls.stop[call]], walks.start[calls.stop[call] + 1])
            for stop, walk_min in zip(walks.to[reach], walks.minutes[reach], strict=True):
                there = calls.at_stop[calls.stop_start[stop] : calls.stop_start[stop + 1]]
                gaps_min = calls.departure_min[there] - calls.arrival_min[call]
                near = (
                    calls.boards[there] & (gaps_min > -scan.SLACK_MIN) & (gaps_min <= longest_min)
                )
                for to, gap_min in zip(there[near].tolist(), gaps_min[near].tolist(), strict=True):
                    onto = trips[calls.trip[to]].route, int(platform[to])
                    on_foot_min = max(walk_min / weights.walk, (rules or {}).get(onto, 0.0))
                    needs_min = (
                        0.0 if onto in held else max(on_foot_min, weights.least_transfer_min)
                    )
                    if (
                        (rules or onto in held)
                        and to != call
                        and gap_min > needs_min - scan.SLACK_MIN
                    ):
                        waiting_min = weights.wait * max(gap_min - on_foot_min, 0)
                        minutes = weights.penalty_min + weights.walk * on_foot_min + waiting_min
                        yield call, to, minutes, needs_min
