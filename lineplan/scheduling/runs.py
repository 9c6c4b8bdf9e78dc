"""A plan's line in one direction, and the times at which its trips call."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lineplan.core.network import Network, Pattern, Stop, kept_stretch
from lineplan.core.plan import Line
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.core.trips import Seconds


class LineRun(NamedTuple):
    line: Line
    pattern: Pattern  # in the direction of travel
    skips: tuple[int, ...]
    running_min: float
    follows: Pattern | None  # today's, whose trips it carries on

    @property
    def is_express(self) -> bool:
        return self.line.service == "express"


def runs_of(network: Network, lines: Iterable[tuple[Line, float]]) -> list[LineRun]:
    """`lines` come with their running minutes."""
    runs = []
    for line, running_min in lines:
        pattern = line.pattern_in(network)
        runs.append(LineRun(line, pattern, line.skips, running_min, line.todays_pattern(network)))
        if line.two_way:
            back = tuple(len(line.path) - 1 - at for at in line.skips[::-1])
            runs.append(LineRun(line, pattern.reversed(), back, running_min, None))
    return runs


def clock_s(pattern: Pattern, skips: Sequence[int], running_min: float) -> tuple[Seconds, Seconds]:
    """From the start to each arrival and departure. The hops beside skipped stops save the time."""
    holds_min = np.minimum(pattern.hold_min or 0.0, pattern.minutes)
    holds_min[-1] = 0
    minutes, moving_min = pattern.minutes - holds_min, running_min - holds_min.sum()
    beside = np.zeros(len(minutes), bool)
    beside[[hop for at in skips for hop in (at - 1, at)]] = True
    if skips and minutes[beside].any():
        minutes[beside] *= max(1 - (minutes.sum() - moving_min) / minutes[beside].sum(), 0.05)
    minutes *= moving_min / max(minutes.sum(), 1e-9)
    departures_s = 60 * np.append(0, np.cumsum(minutes + holds_min))
    return departures_s - 60 * np.append(0, holds_min), departures_s


def carried_on(run: LineRun, like: DayTrip, stops: Mapping[str, Stop]) -> DayTrip:
    """What becomes of a trip of today under the plan. It keeps its own pace."""
    line, todays = run.line, run.follows
    assert todays is not None
    if run.pattern.is_drawn:
        return _redrawn(run, like, todays, stops)
    todays_s = 60 * sum(todays.minutes)
    slower_s = 60 * run.running_min - todays_s
    if not run.skips and abs(slower_s) < 1:
        if (line.id, line.base, line.vehicle) == (like.line, like.route, like.vehicle):
            return like
        slower_s = 0.0
    first, end = like.entry, like.entry + len(todays.stops)
    arrivals_s, departures_s = like.arrivals_s.copy(), like.departures_s.copy()
    own_s = arrivals_s[end - 1] - departures_s[first]
    if run.skips or slower_s < 0:
        pace = own_s / todays_s or 1.0
        planned_s = pace * np.array(clock_s(todays, run.skips, run.running_min))
        later_s = departures_s[first] + planned_s - [arrivals_s[first:end], departures_s[first:end]]
        later_s[:, 0], later_s[1, -1] = 0, later_s[0, -1]
    else:
        later_s = np.tile(np.cumsum([0, *todays.minutes]) * 60 / todays_s * slower_s, (2, 1))
    for times_s, change_s in zip((arrivals_s, departures_s), later_s, strict=True):
        times_s[first:end] += change_s
        times_s[end:] += change_s[-1]
    return replace(
        like,
        route=line.base,
        end_s=like.start_s + round(departures_s[-1]),
        arrivals_s=arrivals_s.round(),
        departures_s=departures_s.round(),
        skips=tuple(first + at for at in run.skips),
        vehicle=line.vehicle,
        # A slower trip first eats into its layover.
        layover_s=max(like.layover_s - max(round(later_s[0, -1]), 0), like.layover_s / 2),
        line=line.id,
        is_new=run.is_express or line.base != like.route,
    )


def _redrawn(run: LineRun, like: DayTrip, todays: Pattern, stops: Mapping[str, Stop]) -> DayTrip:
    """It leaves the first stop of the stretch that it keeps when today's trip does."""
    kept, todays_kept = kept_stretch(run.pattern.stops, todays.stops)
    trip = _trip_of(run, 0.0, stops)
    start_s = like.entry_s
    if kept:
        leaves_s = like.start_s + like.departures_s[like.entry + todays_kept[0]]
        start_s = leaves_s - trip.departures_s[kept[0]]
    about = {"timetabled": like.timetabled, "offset_s": like.offset_s, "listing": like.listing}
    trip = replace(trip, window=like.window, layover_s=like.layover_s, **about)  # type: ignore[arg-type]
    return trip.moved(round(start_s / 60) * 60 if kept and (kept[0] or todays_kept[0]) else start_s)


def first_trip(run: LineRun, day: Timetable, window: int, repeats: bool) -> DayTrip:
    """For a line with no trip to carry on: one at the window's start."""
    trip = _trip_of(run, day.windows[window][0], day.stops)
    layover_s = 60 * day.settings.layover_min(run.running_min)
    return replace(trip, window=window, layover_s=layover_s, repeats=repeats)


def _trip_of(run: LineRun, start_s: float, stops: Mapping[str, Stop]) -> DayTrip:
    arrivals_s, departures_s = np.round(clock_s(run.pattern, run.skips, run.running_min))
    first, last = (stops[run.pattern.stops[at]] for at in (0, -1))
    return DayTrip(
        "",
        run.line.base,
        start_s,
        start_s + float(departures_s[-1]),
        (first.lon or 0.0, first.lat or 0.0),
        (last.lon or 0.0, last.lat or 0.0),
        pattern=run.pattern.id,
        arrivals_s=arrivals_s,
        departures_s=departures_s,
        course=run.pattern,
        skips=run.skips,
        vehicle=run.line.vehicle,
        line=run.line.id,
        is_new=True,
    )
