"""Fit a plan's trains in among the others, so that none overtakes or follows too closely."""

from bisect import bisect, insort
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lineplan.core import Floats
from lineplan.core.messages import InputError, listing
from lineplan.core.network import Route
from lineplan.core.period import clock
from lineplan.core.timetable import DayTrip, Window
from lineplan.core.wording import count
from lineplan.network.rail import SLACK_S, RailTrack, Section, too_close

STEP_S = 30
MOST_MOVE_S = 20 * 60
# A published model's train may lose this much behind others, and still count as planned.
MOST_HOLD_S = 120
_HOLD_WEIGHT = 3  # against moving the whole trip


class Passage(NamedTuple):
    enters_s: float
    leaves_s: float
    route: str


class TrackConflict(NamedTuple):
    section: Section
    other: Passage


class TrackUse:
    """The trains that are in place, by section."""

    def __init__(self, track: RailTrack, trips: Sequence[DayTrip]) -> None:
        self.track = track
        self._on: dict[Section, list[Passage]] = defaultdict(list)
        for trip in trips:
            self.add(trip)

    def add(self, trip: DayTrip) -> None:
        for section, span in zip(self._sections(trip), pairwise(self._times_s(trip)), strict=True):
            if self.track.is_single(section):
                insort(self._on[section], Passage(*span, trip.route))

    def conflicts(self, trip: DayTrip, later_s: Floats) -> Floats:
        """With how many trains it would conflict, for each of some shifts."""
        spans = zip(self._sections(trip), pairwise(self._times_s(trip)), strict=True)
        found = np.zeros(len(later_s))
        for section, span in spans:
            if others := self._on.get(section):
                apart_s = np.subtract(span, [other[:2] for other in others]).T[..., None] + later_s
                here = too_close(apart_s[0], apart_s[1], self.track.separation_s).sum(axis=0)
                found = np.maximum(found, here)
        return found

    def held(self, trip: DayTrip) -> tuple[DayTrip | None, TrackConflict | None]:
        """The trip slowed to stay behind the trains ahead, if that lets those behind it run on.

        Also the train that held it up first, or that it would be in the way of.
        """
        path, apart_s = self.track.path(trip.course), self.track.separation_s
        times_s, cause = self._times_s(trip), None
        late_s = np.zeros(len(times_s))
        for at, section in enumerate(path.sections):
            enters_s, leaves_s = times_s[at] + late_s[at], times_s[at + 1] + late_s[at]
            others = self._on.get(section, [])
            place = bisect(others, enters_s, key=lambda other: other.enters_s)
            for ahead in others[max(place - 1, 0) : place]:
                if enters_s < ahead.enters_s + apart_s - SLACK_S:
                    return None, TrackConflict(section, ahead)
                if (wait_s := ahead.leaves_s + apart_s - leaves_s) > SLACK_S:
                    late_s[at + 1 :] += np.ceil(wait_s)
                    cause = cause or TrackConflict(section, ahead)
            # It must not reach a junction just behind a train from the other branch either.
            for onward in path.sections[at + 1 : at + 2]:
                for other in self._on.get(onward, []):
                    wait_s = other.enters_s + apart_s - times_s[at + 1] - late_s[at + 1]
                    if SLACK_S < wait_s < 2 * apart_s - SLACK_S:
                        late_s[at + 1 :] += np.ceil(wait_s)
                        cause = cause or TrackConflict(onward, other)
            leaves_s = times_s[at + 1] + late_s[at + 1]
            for behind in others[place : place + 1]:
                if min(behind.enters_s - enters_s, behind.leaves_s - leaves_s) < apart_s - SLACK_S:
                    return None, TrackConflict(section, behind)
        if not cause:
            return trip, None
        listed_s = np.interp(np.arange(2 * len(trip.course.stops) - 2), path.marks, late_s)
        arrivals_s = trip.arrivals_s + np.append(0, listed_s[1::2])
        departures_s = trip.departures_s + np.append(listed_s[::2], late_s[-1])
        slowed = replace(
            trip, end_s=trip.end_s + late_s[-1], arrivals_s=arrivals_s, departures_s=departures_s
        )
        # Only its listed stops have times, so it may still be too early at one that it passes.
        return None if self.conflicts(slowed, np.zeros(1)).any() else slowed, cause

    def _sections(self, trip: DayTrip) -> list[Section]:
        return self.track.path(trip.course).sections

    def _times_s(self, trip: DayTrip) -> list[float]:
        times_s = self.track.path(trip.course).times_s(trip.arrivals_s, trip.departures_s)
        return list((trip.start_s + times_s).tolist())


def fitted_in(
    use: TrackUse,
    trips: Sequence[DayTrip],
    window: Window,
    routes: dict[str, Route],
    most_hold_s: float,
) -> tuple[list[DayTrip], list[str]]:
    """The trips, each moved and slowed as little as the trains before it allow, and notes."""
    placed, waiting = [], []
    # Those that fit as they are go first, and of those the trains that run today.
    for trip in sorted(trips, key=lambda trip: (trip.is_new, bool(trip.skips), trip.start_s)):
        if use.conflicts(trip, np.zeros(1)).any():
            waiting.append(trip)
        else:
            use.add(trip)
            placed.append(trip)
    moved, lost_s = Counter[str](), 0.0
    for trip in waiting:
        if (found := _nearest_slot(use, trip, window, most_hold_s)) is None:
            raise InputError(_no_slot(use, trip, routes))
        use.add(found)
        placed.append(found)
        moved[routes[trip.route].name] += 1
        lost_s += found.departures_s[-1] - trip.departures_s[-1]
    text = f"To keep their distance, {count(moved.total(), 'train')} of {listing(moved)} leave"
    text += " off the even headway"
    text += f" or run slower, by {lost_s / 60:.0f} min in all." if lost_s >= 30 else "."
    return placed, [text] * bool(moved)


def _nearest_slot(
    use: TrackUse, trip: DayTrip, window: Window, most_hold_s: float
) -> DayTrip | None:
    best, best_s = None, np.inf
    for by_s in _moves():
        if abs(by_s) >= best_s:
            break
        if window[0] <= trip.entry_s + by_s < window[1]:
            found = use.held(trip.moved(by_s))[0]
            hold_s = found.departures_s[-1] - trip.departures_s[-1] if found else np.inf
            if hold_s <= most_hold_s and abs(by_s) + _HOLD_WEIGHT * hold_s < best_s:
                best, best_s = found, abs(by_s) + _HOLD_WEIGHT * hold_s
    return best


def _moves() -> Iterator[int]:
    yield 0
    for by_s in range(STEP_S, MOST_MOVE_S + 1, STEP_S):
        yield from (by_s, -by_s)


def _no_slot(use: TrackUse, trip: DayTrip, routes: dict[str, Route]) -> str:
    conflict, track = use.held(trip)[1], use.track
    assert conflict is not None
    kind = "express" if trip.skips else "train"
    return (
        f"This plan cannot be run. The {clock(trip.start_s)} {kind} "
        f"of route {routes[trip.route].name} would overtake a train of route "
        f"{routes[conflict.other.route].name}, or come within {track.separation_s:.0f} s of it, "
        f"{track.place(conflict.section)} at {clock(conflict.other.enters_s)}, and no other slot "
        "is free. Run fewer trains or skip fewer stops there. If the track allows more than "
        "today's timetable shows, set passing_places or min_separation_s."
    )
