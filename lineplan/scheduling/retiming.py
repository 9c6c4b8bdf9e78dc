"""Choose when each series of trips leaves, for the least perceived time with the vehicles allowed.

An assignment is too slow to try each shift with. So a sample of riders keeps the journeys that
have been their best, and shifts are priced on those. Each round is then checked in earnest, by an
assignment and by blocks, and that also renews the journeys.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lineplan.assignment.graph import Ints, starts_of
from lineplan.assignment.scan import COURSE
from lineplan.assignment.timetable import TimetableAssigner
from lineplan.core import Floats
from lineplan.core.deadline import Deadline
from lineplan.core.messages import InputError
from lineplan.core.result import OnProgress, Progress
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.evaluation.blocks import TIME_SLACK_S, Indices, Span, in_service, peak_of
from lineplan.scheduling import estimates
from lineplan.scheduling.blocks import AROUND_PEAK_S, Mending, VehicleLimit, times_over
from lineplan.scheduling.costs import block_use
from lineplan.scheduling.departures import Series

SAMPLED_RIDER_MINUTES = 1_200_000  # riders, times the minutes in which they may leave
# As shares of all riders' time: what a move must gain, what trains in conflict count for, and
# where a round has gained too little for another.
MOVE_SHARE, CONFLICT_SHARE, LEAST_GAIN_SHARE = 1e-5, 1e-3, 2e-4
BROKEN_LINK_SHARE = 0.0005  # over the vehicles in service
PAID_SLACK_SHARE, DEARER_LINKS = 0.002, 4
MOST_COUNTED_PAIRS = 4e10  # of trips, over all counts of vehicles
# Vehicles are counted around the busiest times: those within this many of a limit.
NEAR_LIMIT_VEHICLES, MOST_PEAKS = 4, 8
AT_PEAK_S = 10 * 60


class VehiclePrice(NamedTuple):
    limit: VehicleLimit
    share: float  # of all riders' time, for each vehicle beyond the limit


# With how many trains each option of a series would conflict, given the other series' options.
Conflicts = Callable[[int, Sequence[int]], Floats | None]
# Some series, and a row of their options for each way to move them together.
Shift = tuple[list[int], Indices]


class RiderEstimate:
    def __init__(
        self, assigner: TimetableAssigner, fixed: Sequence[DayTrip], all_series: Sequence[Series]
    ) -> None:
        self.assigner, self.all_series = assigner, all_series
        self.span_min = int(np.ptp(assigner.span_min))
        self.sample = assigner.sample(SAMPLED_RIDER_MINUTES // self.span_min)
        offered = assigner.in_reach(fixed)
        likes = [trip for trip, _ in offered]
        like, start_min = [np.arange(len(likes))], [np.array([start for _, start in offered])]
        self._options: list[tuple[slice, Indices, Floats]] = []
        members = defaultdict(list)
        for slot, trip in enumerate(likes):
            members[assigner.course_of(trip)].append(slot)
        self._courses = []
        for series in all_series:
            repeats_min = assigner.repeats_min(series.likes[0])
            start_s = (
                np.array([trip.start_s for trip in series.likes])[series.like] + series.later_s
            )
            starts_min = ((start_s - assigner.window[0]) / 60)[..., None] + repeats_min
            own = np.repeat(series.like + len(likes), len(repeats_min), axis=1)
            first = sum(map(len, like))
            slots = slice(first, first + own.shape[1])
            starts_min = starts_min.reshape(own.shape)
            self._options.append((slots, own, starts_min - assigner.span_min[0]))
            like.append(own[0])
            start_min.append(starts_min[0])
            likes += series.likes
            self._courses.append(
                np.unique([*map(assigner.course_of, series.likes)]).astype(np.int32)
            )
            for course in self._courses[-1].tolist():
                members[course] += range(slots.start, slots.stop)
        # Today's courses that the plan withdraws may still be in the riders' journeys.
        lists = [members[course] for course in range(len(assigner.courses))]
        self.slots = estimates.RiderSlots(
            like=np.concatenate(like).astype(np.int32),
            start_min=np.concatenate(start_min) - assigner.span_min[0],
            course=np.array([*map(assigner.course_of, likes)], np.int32),
            first_call=starts_of(np.array([len(trip.arrivals_s) for trip in likes])),
            arrival_min=np.concatenate([trip.arrivals_s for trip in likes]) / 60,
            departure_min=np.concatenate([trip.departures_s for trip in likes]) / 60,
            member_start=starts_of(np.array([*map(len, lists)])),
            members=np.array([slot for slots in lists for slot in slots], np.int32),
            running=np.zeros(len(lists), np.int32),
        )
        estimates.sort_members(self.slots, np.arange(len(lists), dtype=np.int32))

    def place(self, number: int, option: int) -> None:
        slots, like, start_min = self._options[number]
        self.slots.like[slots], self.slots.start_min[slots] = like[option], start_min[option]
        estimates.sort_members(self.slots, self._courses[number])

    def users(self) -> list[Indices]:
        """By series: the riders who have it in one of their journeys."""
        journeys = self.sample.journeys
        rider, journey, leg = np.nonzero(
            np.arange(journeys.calls.shape[2]) < journeys.legs[..., None]
        )
        course = journeys.calls[rider, journey, leg, COURSE]
        return [np.unique(rider[np.isin(course, courses)]) for courses in self._courses]

    def minutes(self, riders: Indices) -> float:
        """An hour."""
        sample, assigner = self.sample, self.assigner
        about = sample.riders, sample.most_min, assigner.weights, self.span_min
        total = estimates.rider_minutes(self.slots, sample.journeys, riders, *about)
        return float(total) / assigner.length_min


class VehicleEstimate:
    def __init__(
        self,
        day: Timetable,
        fixed: Sequence[DayTrip],
        all_series: Sequence[Series],
        spans: Sequence[Span],
    ) -> None:
        self.all_series, self.counted_pairs = all_series, 0.0
        from_s, until_s = min(span[0] for span in spans), max(span[1] for span in spans)
        counted = {id_ for id_, route in day.routes.items() if route.mode != "other"}
        fixed = [trip for trip in fixed if trip.timetabled and trip.route in counted]
        near = [trip for trip in fixed if trip.end_s > from_s and trip.start_s < until_s]
        likes, like, self._first = list(near), [np.arange(len(near))], []
        for series in all_series:
            self._first.append((sum(map(len, like)), len(likes)))
            like.append(series.like[0] + len(likes))
            likes += series.likes
        moving = [t for series in all_series if len(series.like) > 1 for t in series.likes]
        likes += [trip for trip in fixed if trip.end_s <= from_s or trip.start_s >= until_s]
        mending = Mending(day.baseline, likes, day.baseline.blocks)
        is_open = mending.opened([*moving, *(t for t in mending.changes() if t.timetabled)])
        keeps_next = (mending.todays >= 0) & ~(is_open | is_open[mending.todays])
        fleets = [
            f"{day.routes[t.route].mode} {day.routes[t.route].agency} {t.vehicle}" for t in likes
        ]
        self._start_s = np.array([trip.start_s for trip in likes])
        self._is_new = np.array([trip.is_new for trip in likes])
        slots = np.concatenate(like).astype(np.int32)
        self.slots = estimates.VehicleSlots(
            like=slots,
            start_s=self._start_s[slots],
            is_todays=~self._is_new[slots],
            duration_s=np.array([trip.end_s - trip.start_s for trip in likes]),
            layover_s=mending.layovers_s,
            ends_at=mending.deadheads.ends_at.astype(np.int32),
            starts_at=mending.deadheads.starts_at.astype(np.int32),
            deadhead_s=np.ascontiguousarray(mending.deadheads.seconds),
            fleet=np.unique(fleets, return_inverse=True)[1].astype(np.int32),
            todays_next=mending.todays.astype(np.int32),
            least_gap_s=mending.least_gap_s,
            keeps_next=keeps_next,
            keeps_last=np.isin(np.arange(len(likes)), mending.todays[keeps_next]),
        )
        self._following: dict[Span, Ints] = defaultdict(lambda: np.full(len(slots), -1, np.int32))
        for number in range(len(all_series)):
            self.place(number, 0)

    def place(self, number: int, option: int) -> None:
        series, (first, first_like) = self.all_series[number], self._first[number]
        like, later_s = series.like[option] + first_like, series.later_s[option]
        slots = slice(first, first + len(like))
        self.slots.like[slots], self.slots.start_s[slots] = like, self._start_s[like] + later_s
        self.slots.is_todays[slots] = ~self._is_new[like] & (series.keeps_ids | (later_s == 0))
        if not series.likes[0].timetabled:
            self.slots.start_s[slots] = np.inf

    def broken_links(self) -> int:
        """Of today's, between trips that still run."""
        slots = self.slots
        like, start_s = slots.like[slots.is_todays], slots.start_s[slots.is_todays]
        starts_s = np.full(len(slots.fleet) + 1, np.nan)
        starts_s[like] = start_s
        free_s = start_s + slots.duration_s[like] + slots.least_gap_s[like] - TIME_SLACK_S
        return int((starts_s[slots.todays_next[like]] < free_s).sum())

    def counts(self, times_s: Sequence[float], around_s: float) -> Indices:
        """The fewest that could run the trips around each time."""
        self.counted_pairs += len(self.slots.like) ** 2 / 2
        spans = ((at_s - around_s, at_s + around_s) for at_s in times_s)
        counted = (estimates.fewest_vehicles(self.slots, *s, self._following[s]) for s in spans)
        return np.fromiter(counted, int)


class Retiming:
    """`build` makes the timetable for an option of each series, or raises InputError."""

    def __init__(
        self,
        day: Timetable,
        assigner: TimetableAssigner,
        fixed: Sequence[DayTrip],
        all_series: Sequence[Series],
        build: Callable[[Sequence[int]], Timetable],
        prices: Sequence[VehiclePrice],
        conflicts: Conflicts,
    ) -> None:
        self.day, self.assigner, self.fixed, self.all_series = day, assigner, fixed, all_series
        self.build, self.prices, self.conflicts = build, prices, conflicts
        self.choice = [0] * len(all_series)
        self.riders = RiderEstimate(assigner, fixed, all_series)
        self.vehicles = VehicleEstimate(day, fixed, all_series, [p.limit[0] for p in prices])
        self._most = np.array([price.limit[1] for price in prices])
        self._shares = np.array([price.share for price in prices])
        # When the last blocks were busiest, how many were then out beyond the estimate, and which
        # of those times each price holds for.
        self._peaks_s: list[float] = []
        self._unseen, self._is_priced = np.zeros(0, int), np.zeros((len(prices), 0), bool)
        self._total_min, self._link_share = 1.0, BROKEN_LINK_SHARE

    def best(self, rounds: int, deadline: Deadline, on_progress: OnProgress) -> Timetable:
        random = np.random.default_rng(0)
        # Timetables drawn at random find the journeys that today's does not make the best.
        for _ in range(rounds):
            if deadline.is_over():
                break
            drawn = self._unblocked([int(random.integers(len(s.like))) for s in self.all_series])
            self.assigner.skim(drawn, self.riders.sample, sums=False)
        best, least = self._checked(is_first=True)
        for number in range(rounds):
            on_progress(Progress(number / rounds, "Timing the trips"))
            if not self._sweep(deadline):
                break
            found, share = self._checked()
            has_settled = least - LEAST_GAIN_SHARE < share < least + self._shares.min() / 2
            if share < least:
                best, least = found, share
            if has_settled or deadline.is_over():
                break
        return best or self.build(self.choice)

    def _unblocked(self, choice: Sequence[int]) -> Timetable:
        timed = (
            series.trips(option) for series, option in zip(self.all_series, choice, strict=True)
        )
        return replace(self.day, trips=(*self.fixed, *(trip for trips in timed for trip in trips)))

    def _skim(self, timetable: Timetable) -> float:
        skim = self.assigner.skim(timetable, self.riders.sample)
        return float((skim.with_edges_min * self.assigner.demand.riders).sum())

    def _checked(self, is_first: bool = False) -> tuple[Timetable | None, float]:
        """The present choice's timetable, and its time and excess vehicles as a share."""
        try:
            found = self.build(self.choice)
        except InputError:
            found = None
        minutes = self._skim(found or self._unblocked(self.choice))
        self._total_min = max(minutes, 1e-9) if is_first else self._total_min
        if found is None:
            return None, np.inf
        peaks = np.array([peak_of(found.blocks, price.limit[0])[1] for price in self.prices])
        self._watch_peaks(found)
        share = minutes / self._total_min + self._shares @ (peaks - self._most).clip(0)
        if all(series.keeps_ids for series in self.all_series) and (
            more := self._more_paid_share(found)
        ):
            # Today's trips, only moved, should cost no more. It is broken links that do.
            self._link_share *= DEARER_LINKS
            share += more
        return found, share

    def _more_paid_share(self, day: Timetable) -> float:
        """Than before, beyond the slack, as a share of the window's paid hours."""
        more = block_use(day).paid_hours - block_use(self.day).paid_hours
        inside = block_use(self.day, self.assigner.window).paid_hours
        return max(more / max(inside, 1e-9) - PAID_SLACK_SHARE, 0)

    def _watch_peaks(self, day: Timetable) -> None:
        found = set[float]()
        for (span, most), _ in self.prices:
            found.update(times_over(day.blocks, (span, most - NEAR_LIMIT_VEHICLES))[:MOST_PEAKS])
        self._peaks_s = sorted(found)
        times_s = np.array(self._peaks_s)
        counts = self.vehicles.counts(self._peaks_s, AT_PEAK_S)
        self._unseen = in_service(day.blocks, times_s) - counts
        from_s, until_s = np.array([price.limit[0] for price in self.prices]).T[..., None]
        self._is_priced = (from_s <= times_s) & (times_s < until_s)

    def _excess_share(self) -> float:
        out = self.vehicles.counts(self._peaks_s, AT_PEAK_S) + self._unseen
        # Blocks can always be made to need no more than the hour around a time does.
        out = out.clip(max=self.vehicles.counts(self._peaks_s, AROUND_PEAK_S))
        beyond = self._is_priced * (out - self._most[:, None]).clip(0)
        # The lesser peaks count a little, as the highest cannot fall below them.
        lesser = beyond.sum(axis=1) / (2 * len(out) + 1)
        return float(self._shares @ (beyond.max(axis=1, initial=0) + lesser))

    def _sweep(self, deadline: Deadline) -> bool:
        """Move each route, each of its directions and each series to where they do best."""
        users, before, excess = self.riders.users(), list(self.choice), self._excess_share()
        for numbers, options in self._shifts():
            if deadline.is_over() or self.vehicles.counted_pairs > MOST_COUNTED_PAIRS:
                break
            conflicts = self.conflicts(numbers[0], self.choice)
            if conflicts is not None and len(numbers) > 1:
                continue
            riders = np.unique(np.concatenate([users[number] for number in numbers]))
            options = np.vstack([[self.choice[number] for number in numbers], options])
            shares = MOVE_SHARE * (options > 0).sum(axis=1)
            shares += 0 if conflicts is None else CONFLICT_SHARE * conflicts[options[:, 0]]
            for at, row in enumerate(options.tolist()):
                for number, option in zip(numbers, row, strict=True):
                    self.riders.place(number, option)
                    self.vehicles.place(number, option)
                shares[at] += (
                    self._link_share * self.vehicles.broken_links() / max(self._most[0], 1)
                )
                shares[at] += self.riders.minutes(riders) / self._total_min
            chosen, least = 0, shares[0] + excess - 1e-9
            for at in shares[1:].argsort(kind="stable") + 1:
                if shares[at] >= least:
                    break
                for number, option in zip(numbers, options[at], strict=True):
                    self.vehicles.place(number, option)
                if shares[at] + (then_excess := self._excess_share()) < least:
                    chosen, least, excess = at, shares[at] + then_excess, then_excess
            for number, option in zip(numbers, options[chosen].tolist(), strict=True):
                self.choice[number] = option
                self.riders.place(number, option)
                self.vehicles.place(number, option)
        return self.choice != before

    def _shifts(self) -> Iterator[Shift]:
        by_route = defaultdict(list)
        for number, series in enumerate(self.all_series):
            if len(series.like) > 1:
                by_route[series.route].append(number)
        for numbers in by_route.values():
            way_of = {n: self.all_series[n].likes[0].course.direction for n in numbers}
            ways = [tuple(n for n in numbers if way_of[n] == way) for way in (0, 1)]
            # Moved together, directions keep their layovers, and variants their turns.
            for first, *others in filter(None, dict.fromkeys([(*numbers,), *ways, *zip(numbers)])):
                wanted_min = self._later_min(first)
                nearest = (self._nearest(n, self._later_min(n), wanted_min) for n in others)
                yield [first, *others], np.column_stack([np.arange(len(wanted_min)), *nearest])

    def _later_min(self, number: int) -> Floats:
        """By option: how much later than now its trips leave."""
        series = self.all_series[number].uncut or self.all_series[number]
        start_s = np.array([trip.start_s for trip in series.likes])[series.like] + series.later_s
        return np.asarray((start_s - start_s[self.choice[number]]).mean(axis=1) / 60)

    def _nearest(self, number: int, later_min: Floats, wanted_min: Floats) -> Indices:
        series = self.all_series[number].uncut or self.all_series[number]
        headway_min = self.assigner.length_min / series.like.shape[1]
        off_min = later_min - wanted_min[:, None]
        if not series.keeps_ids:
            off_min = (off_min + headway_min / 2) % headway_min - headway_min / 2
        return np.asarray(abs(off_min).argmin(axis=1))
