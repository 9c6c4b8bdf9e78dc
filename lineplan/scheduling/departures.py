"""From trips an hour to departures: the ways in which one direction of a route could be timed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from lineplan.core import Floats
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.evaluation.blocks import Indices
from lineplan.evaluation.timetable_rules import whole_trips
from lineplan.scheduling.runs import LineRun, carried_on, first_trip
from lineplan.sources.gtfs.headways import LONGEST_GAP_S

# A headway runs right through the window, unless that stretches today's service by more than this.
MOST_STRETCH_S = 30 * 60
# A trip of a pulse may leave this much off it, to make up for a changed running time.
PULSE_SLACK_S = 120
# A gap at the window's edge may be this much too long, as a share of the shorter headway. With
# less than the least, a frequent route's two directions could not be timed to run on as one.
EDGE_SLACK_SHARE, LEAST_EDGE_SLACK_S = 0.2, 180
TAKEN_OVER_SHARE = 0.25  # of a redrawn pattern's stops
LEAST_UNEVEN_S = 120  # between a series' longest and shortest gap
NEVER_S = 1e6
_MOST_PHASES, _MOST_MATCHED_TRIPS = 20, 60


@dataclass(frozen=True, eq=False)
class Series:
    """The trips of one direction in a window, with a row for each way to time them.

    The first row is nearest to today.
    """

    likes: list[DayTrip]
    like: Indices  # [option, trip]
    later_s: Floats  # [option, trip]: than its like
    keeps_ids: bool = False  # its trips are today's wherever they move
    is_uneven: bool = False  # its trips are fitted into today's hours of service
    # If some trips are cut into parts, the series before that. Rows are then filled with NEVER_S.
    uncut: "Series | None" = None

    @property
    def route(self) -> str:
        return self.likes[0].route

    def trips(self, option: int) -> list[DayTrip]:
        pairs = zip(self.like[option].tolist(), self.later_s[option].tolist(), strict=True)
        return [
            like.moved(later_s)
            if not (like := self.likes[at]).is_new
            and (self.keeps_ids or like.timetabled and not later_s)
            else like.copied(later_s)
            for at, later_s in pairs
            if later_s < NEVER_S
        ]


def series_of(
    day: Timetable,
    window: int,
    runs: Sequence[LineRun],
    around: Sequence[DayTrip],
    meeting: Set[DayTrip] = frozenset(),
    most_shift_s: int = 0,
) -> Iterator[Series]:
    """For the runs of one route. `around` are the trips of that route and of those it replaces.

    Today's trips in `meeting` hold a pulse or a timed transfer. Where the headway stays, trips
    move by `most_shift_s` at most.
    """
    todays = defaultdict(list)
    for trip in around:
        if trip.window == window and trip.listing:
            todays[trip.pattern].append(trip)
    groups = defaultdict(list)
    for run in runs:
        groups[run.is_express, run.pattern.direction].append(run)
    made: dict[tuple[bool, int], Series] = {}
    run_on = {run.follows.id for run in runs if run.follows}
    for (is_express, way), group in sorted(groups.items(), key=lambda item: item[0]):
        followed = [todays[run.follows.id] if run.follows else [] for run in group]
        old = {trip for trips in followed for trip in trips}
        withdrawn = [
            trip
            for trip in chain(*todays.values())
            if old
            and not is_express
            and trip.course.direction == way
            and trip.pattern not in run_on
        ]
        spacing = _Spacing(day, window, group, followed, around, withdrawn)
        is_drawn = any(run.pattern.is_drawn for run in group)
        is_pinned = not (is_drawn or is_express) and 2 * len(old & meeting) > len(old)
        if spacing.is_as_today and not (is_drawn or withdrawn):
            found = spacing.shifted(0 if is_pinned else most_shift_s)
        elif is_express:
            found = spacing.spaced(_midway_s(made.get((False, way))), False)
        else:
            found = spacing.spaced(None if old else _back_s(made.get((False, 1 - way))), is_pinned)
        made[is_express, way] = found
        if found.keeps_ids and most_shift_s and not is_pinned:
            # Each variant keeps its own clock face, and may move against the others.
            for run, trips in zip(group, followed, strict=True):
                yield from _moving(_Spacing(day, window, [run], [trips], around), most_shift_s)
        else:
            yield found


def _takes_over(run: LineRun) -> bool:
    """Its new stops need it right through the window, whatever its own hours were."""
    new = set(run.pattern.stops).difference((run.follows or run.pattern).stops)
    return len(new) > TAKEN_OVER_SHARE * len(run.pattern.stops)


def _moving(spacing: "_Spacing", most_s: int) -> Iterator[Series]:
    """Trips with no even headway to lose move one by one, by a third of a gap at most."""
    series, gaps_s = spacing.shifted(most_s), np.diff(np.sort(spacing.there_s))
    if len(gaps_s) < 2 or np.ptp(gaps_s) < LEAST_UNEVEN_S:
        yield series
        return
    for like, later_s in zip(series.likes, series.later_s.T, strict=True):
        options_s = [*dict.fromkeys(later_s[3 * abs(later_s) <= gaps_s.min()].tolist())]
        yield Series([like], np.zeros((len(options_s), 1), int), np.c_[options_s], keeps_ids=True)


def _midway_s(local: Series | None) -> float | None:
    starts_s = sorted(trip.entry_s for trip in local.trips(0))[:2] if local else []
    return float(np.mean(starts_s)) // 30 * 30 if starts_s else None


def _back_s(out: Series | None) -> float | None:
    """When a vehicle of the other direction is ready to return."""
    trip = out.trips(0)[0] if out else None
    return math.ceil((trip.end_s + trip.layover_s) / 30) * 30 if trip else None


class _Spacing:
    """Variants are spaced where they first meet, so all times here are at that stop."""

    def __init__(
        self,
        day: Timetable,
        window: int,
        runs: Sequence[LineRun],
        followed: Sequence[Sequence[DayTrip]],
        around: Sequence[DayTrip],
        withdrawn: Sequence[DayTrip] = (),
    ) -> None:
        """`withdrawn` are the trips of variants that no longer run. Their hours are the route's."""
        self.runs, (self.start_s, self.end_s) = runs, day.windows[window]
        self.frequency = sum(run.line.frequency for run in runs)
        self.headway_s = 3600 / self.frequency
        self.count = whole_trips(self.frequency, (self.end_s - self.start_s) / 3600)
        self.is_as_today = (
            len({run.follows and run.follows.id for run in runs}) == len(runs)
            and all(
                trips and run.follows and math.isclose(run.line.frequency, run.follows.frequency)
                for run, trips in zip(runs, followed, strict=True)
            )
            and not runs[0].is_express
        )
        hops = [list(pairwise(run.pattern.stops)) for run in runs]
        shared = set(hops[0]).intersection(*hops)
        todays_hops = {hop for run in runs if run.follows for hop in pairwise(run.follows.stops)}
        hop = min(shared & todays_hops or shared, key=hops[0].index, default=None)

        repeats = any(trip.repeats for trip in around) or not any(t.listing for t in day.trips)
        self.likes: list[DayTrip] = []
        variant, entry_s, leads_s = [], [], []
        for number, (run, trips) in enumerate(zip(runs, followed, strict=True)):
            likes = [carried_on(run, t, day.stops) for t in trips] or [
                first_trip(run, day, window, repeats)
            ]
            # A redrawn trip belongs to the window by the start of the trip that it carries on.
            entries_s = [trip.entry_s for trip in trips or likes]
            at = hops[number].index(hop) if hop else 0
            there_s = [trip.start_s + trip.departures_s[trip.entry + at] for trip in likes]
            leads_s.append(round(float(np.mean(np.subtract(there_s, entries_s))) / 60) * 60)
            self.likes += likes
            entry_s += entries_s
            variant += [number] * len(likes)
        self.variant, self.entry_s = np.array(variant), np.array(entry_s)
        self.leads_s = np.array(leads_s, float)
        self.there_s = self.entry_s + self.leads_s[self.variant]
        others_s = [
            trip.start_s + trip.departures_s[at]
            for trip in withdrawn
            for at, own in enumerate(pairwise(trip.course.stops))
            if own == hop
        ]
        self.todays_s = np.union1d(self.there_s[[bool(followed[at]) for at in variant]], others_s)

        outside: tuple[list[float], list[float]] = [], []
        ends = {(run.follows or run.pattern).stops[0] for run in runs}
        for trip in (trip for trip in around if trip.window != window):
            stops = trip.course.stops
            at = next((n for n, own in enumerate(pairwise(stops)) if own == hop), -1) if hop else 0
            if at >= 0 and (hop or stops[0] in ends):
                side = outside[trip.start_s >= self.start_s]
                side.append(trip.start_s + float(trip.departures_s[at]))
        self.before_s, self.after_s = (
            max(outside[0], default=-np.inf),
            min(outside[1], default=np.inf),
        )
        gaps_s = np.diff([self.before_s, *self.todays_s, self.after_s])
        usual_s = gaps_s[1:-1] if len(gaps_s) > 2 else gaps_s[gaps_s <= 2 * LONGEST_GAP_S]
        self.todays_gap_s = float(np.median(usual_s)) if len(usual_s) else LONGEST_GAP_S
        self.break_s = max(LONGEST_GAP_S, 1.5 * self.todays_gap_s)

    def shifted(self, most_s: int) -> Series:
        """Today's departures, all moved by the same whole minutes as far as the window allows."""
        steps = range(-most_s, most_s + 1, 60) if self.likes[0].timetabled else [0]
        by_s = np.array(sorted(steps, key=abs), float)[:, None]
        room_s = self.start_s - self.entry_s, self.end_s - 1 - self.entry_s
        later_s = by_s.clip(
            np.ceil(room_s[0] / 60).clip(max=0) * 60, (room_s[1] // 60).clip(0) * 60
        )
        # No gap, to the trips outside the window or between its own, changes by over a half.
        order = self.there_s.argsort()
        gaps_s = np.diff([self.before_s, *self.there_s[order], self.after_s])
        change_s = np.diff(later_s[:, order], prepend=0, append=0)
        later_s = later_s[(2 * abs(change_s) <= abs(gaps_s)).all(axis=1)]
        like = np.tile(np.arange(len(self.likes)), (len(later_s), 1))
        return Series(self.likes, like, later_s, keeps_ids=True)

    def spaced(self, through_s: float | None, is_pinned: bool) -> Series:
        """One even headway. The first option is in step with today, or with `through_s`."""
        if is_uneven := self._has_breaks():
            options = [option for grid_s in self._within_spans() for option in self._filled(grid_s)]
        else:
            options = self._even(through_s, is_pinned)
        like, later_s = (np.array(column) for column in zip(*options, strict=True))
        if self.is_as_today and len(self.likes) == self.count:
            like = np.vstack([np.arange(self.count), like])
            later_s = np.vstack([np.zeros(self.count), later_s])
        kept = np.sort(np.unique(np.hstack([like, later_s]), axis=0, return_index=True)[1])
        kept = kept if self.likes[0].timetabled else kept[:1]
        return Series(self.likes, like[kept], later_s[kept], is_uneven=is_uneven)

    def _even(self, through_s: float | None, is_pinned: bool) -> list[tuple[Indices, Floats]]:
        headway_s, todays_s = self.headway_s, self.todays_s
        wished_s = todays_s if through_s is None else np.array([through_s + self.leads_s[0]])
        wished_s = wished_s if len(wished_s) else self.start_s + self.leads_s[:1]
        phases_s = np.unique(((wished_s - self.start_s) % headway_s).round())
        step_s = 30 if headway_s <= 600 else 60 * math.ceil(headway_s / 60 / _MOST_PHASES)
        others_s = np.arange(0, headway_s, step_s) if self.likes[0].timetabled else phases_s
        if is_pinned:
            others_s = phases_s[:, None] + np.arange(-PULSE_SLACK_S, PULSE_SLACK_S + 1, 60)
        # With its trips rounded up, only some phases let them all start inside the window.
        last_s = [] if self.count * headway_s <= self.end_s - self.start_s else [0.0]
        ranked = []
        for phase_s in np.unique([*phases_s, *np.ravel(others_s) % headway_s, *last_s]):
            grid_s = self.start_s + phase_s + headway_s * np.arange(self.count)
            off_s = abs((wished_s - grid_s[0] + headway_s / 2) % headway_s - headway_s / 2)
            for like, later_s in self._filled(grid_s, wraps=True):
                fault_s = self._edge_fault_s(self.there_s[like] + later_s)
                fault_s += 1e6 * (is_pinned and off_s.min() > PULSE_SLACK_S)
                rank = (
                    -(off_s < 1).sum(),
                    round(off_s.min()),
                    round(off_s[0]),
                    -(later_s == 0).sum(),
                )
                ranked.append((fault_s, rank, like, later_s))
        if not ranked:
            grid_s = self.start_s + self.leads_s.min() + headway_s * np.arange(self.count)
            return self._filled(grid_s)
        least_s = min(option[0] for option in ranked) + PULSE_SLACK_S * is_pinned
        ranked = sorted((o for o in ranked if o[0] <= least_s), key=lambda option: option[1])
        return [option[2:] for option in ranked]

    def _edge_fault_s(self, there_s: Floats) -> float:
        """By how much the gaps to the trips outside the window are too long or too short."""
        if not len(self.todays_s) or self.runs[0].is_express:
            return 0.0
        fault_s, first_s, last_s = 0.0, self.todays_s[0], self.todays_s[-1]
        for todays_s, longer_s in (
            (first_s - self.before_s, there_s.min() - first_s),
            (self.after_s - last_s, last_s - there_s.max()),
        ):
            if todays_s > self.break_s:
                fault_s += max(longer_s, 0)  # its service starts no later, and ends no sooner
                continue
            short_s, long_s = sorted((max(todays_s, self.todays_gap_s), self.headway_s))
            gap_s, least_s = todays_s + longer_s, min(todays_s, short_s / 2)
            slack_s = max(EDGE_SLACK_SHARE * short_s, LEAST_EDGE_SLACK_S)
            fault_s += max(gap_s - long_s - slack_s, least_s - gap_s, 0)
        return float(fault_s)

    def _has_breaks(self) -> bool:
        """Whether today's service starts late in the window, pauses in it, or ends early."""
        if not len(todays_s := self.todays_s) or any(map(_takes_over, self.runs)):
            return False
        gaps_s = np.diff([self.before_s, *todays_s, self.after_s])
        idle_s = gaps_s - self.todays_gap_s
        idle_s[0] = self.entry_s.min() - self.start_s - self.todays_gap_s
        idle_s[-1] = self.end_s - self.entry_s.max() - self.todays_gap_s
        return bool(((gaps_s > self.break_s) & (idle_s > MOST_STRETCH_S)).any())

    def _within_spans(self) -> Iterator[Floats]:
        """The plan's trips in today's hours of service: evenly, or as a choice of today's."""
        todays_s = self.todays_s
        spans = np.split(todays_s, np.flatnonzero(np.diff(todays_s) > self.break_s) + 1)
        even, chosen = [], []
        for span_s, count in zip(spans, shares([len(s) for s in spans], self.count), strict=True):
            goes_on = [
                int(gap_s <= self.break_s)
                for gap_s in (span_s[0] - self.before_s, self.after_s - span_s[-1])
            ]
            first_s = self.before_s if goes_on[0] else span_s[0]
            last_s = self.after_s if goes_on[1] else span_s[-1]
            if first_s == last_s:  # a single trip has no hours of its own
                last_s = min(first_s + (count - 1) * self.headway_s, self.end_s - 60)
                first_s = last_s - (count - 1) * self.headway_s if count > 1 else span_s[0]
                last_s = max(first_s, last_s)
            times_s = np.linspace(first_s, last_s, count + sum(goes_on))[goes_on[0] :][:count]
            times_s = span_s[0] + ((times_s - span_s[0]) / 60).round() * 60
            even.append(times_s)
            if count <= len(span_s):
                times_s = span_s[linear_sum_assignment(abs(times_s[:, None] - span_s) ** 2)[1]]
            chosen.append(times_s)
        yield np.concatenate(even)
        yield np.concatenate(chosen)

    def _filled(self, grid_s: Floats, wraps: bool = False) -> list[tuple[Indices, Floats]]:
        """For each order of the variants: today's nearest trip to each time, and how much later."""
        options = []
        for variant in self._orders(grid_s):
            entry_s = grid_s - self.leads_s[variant]
            if wraps:
                cycle_s = self.count * self.headway_s
                entry_s = self.start_s + (entry_s - self.start_s + 1e-3) % cycle_s - 1e-3
                if entry_s.max().round() >= self.end_s:
                    continue
            entry_s = entry_s.clip(self.start_s, self.end_s - 1).round()
            apart_s = entry_s[:, None] - self.entry_s
            like = np.where(variant[:, None] == self.variant, abs(apart_s), np.inf).argmin(axis=1)
            options.append((like, (entry_s - self.entry_s[like]).round()))
        return options

    def _orders(self, grid_s: Floats) -> Iterator[Indices]:
        """Variants run where they do today, or else they take turns."""
        counts = shares([run.line.frequency for run in self.runs], self.count)
        turns = sorted(
            ((n + 0.5) / share, at) for at, share in enumerate(counts) for n in range(share)
        )
        in_turn = np.array([at for _, at in turns])
        if len(self.runs) > 1 and self.count <= _MOST_MATCHED_TRIPS:
            apart_s = abs(grid_s[:, None] - self.there_s)
            nearest_s = np.array([apart_s[:, self.variant == at].min(axis=1) for at in in_turn]).T
            yield in_turn[linear_sum_assignment(np.sqrt(nearest_s))[1]]
            yield np.roll(in_turn, 1)
        yield in_turn


def shares(weights: Sequence[float], number: int) -> list[int]:
    """Whole trips by largest remainder. Each gets one first, if there are enough."""
    wanted = number * np.array(weights) / sum(weights)
    found = np.full(len(wanted), int(number >= len(wanted)))
    for _ in range(number - found.sum()):
        found[np.argmax(wanted - found)] += 1
    return list(found.tolist())
