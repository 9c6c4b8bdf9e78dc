"""Trips with the same calls and shape, and hop times that a vehicle could drive."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lineplan.core.messages import NoteKind, listing
from lineplan.core.network import Mode, Stop
from lineplan.core.wording import count
from lineplan.sources.gtfs.feed import Feed

Values = NDArray[np.float64]

# Faster than this between two stops is taken for rounding in the timetable.
TOP_SPEED_KPH: dict[Mode, float] = {"bus": 100, "tram": 80, "metro": 130, "rail": 320, "other": 100}
# No hop is driven at top speed from end to end.
START_AND_STOP_S = 8.0
_FINDINGS: dict[str, tuple[NoteKind, str]] = {
    "unserved": ("left out", "{trips} with fewer than two stops open to riders: {ids}."),
    "disordered": (
        "assumed",
        "Times that run backwards in stop_times.txt, as in row {row}, were estimated anew on "
        "{trips}: {ids}.",
    ),
    "repeats": ("merged", "A stop listed twice in a row counts once ({trips})."),
    "passes": (
        "merged",
        "Stops with neither pickup nor drop-off are passed; their time and distance count "
        "({trips}).",
    ),
}


def in_order(times_s: Values) -> Values:
    """A trip's times, or a row for each trip. Those out of order, or after the end, are blanked."""
    times_s = np.where(times_s > times_s[..., -1:], np.nan, times_s)
    return np.where(times_s < np.fmax.accumulate(times_s, axis=-1), np.nan, times_s)


def hop_seconds(times_s: Values, hop_m: Values) -> Values:
    """Hop times from a row of times for each trip, with blank times filled in by distance."""
    along_m, known = np.append(0, np.cumsum(hop_m)), ~np.isnan(times_s)
    rows = zip(times_s, known, strict=True)
    return np.diff([np.interp(along_m, along_m[timed], row[timed]) for row, timed in rows])


def least_seconds(hop_m: Values, mode: Mode) -> Values:
    return START_AND_STOP_S + hop_m / (TOP_SPEED_KPH[mode] / 3.6)


def drivable(hop_s: Values, hop_m: Values, mode: Mode) -> Values:
    """Join each hop that is too fast to its neighbours, and share their time by distance."""
    spare_s = (hop_s - least_seconds(hop_m, mode)).tolist()  # of each stretch
    hops = [1] * len(spare_s)
    while len(spare_s) > 1 and min(spare_s) < 0:
        worst = spare_s.index(min(spare_s))
        # Rounding gave the missing time to a neighbour, most likely the one with more to spare.
        neighbours = [at for at in (worst - 1, worst + 1) if 0 <= at < len(spare_s)]
        left = min(worst, max(neighbours, key=spare_s.__getitem__))
        spare_s[left : left + 2] = [spare_s[left] + spare_s[left + 1]]
        hops[left : left + 2] = [hops[left] + hops[left + 1]]
    stretch = np.repeat(np.arange(len(hops)), hops)
    share = hop_m / np.bincount(stretch, hop_m)[stretch]
    return share * np.bincount(stretch, hop_s)[stretch]


class StopTime(NamedTuple):
    stop_id: str
    no_pickup: bool
    no_drop_off: bool

    @property
    def is_served(self) -> bool:
        return not (self.no_pickup and self.no_drop_off)


class FeedTrip(NamedTuple):
    row: int  # in trips.txt
    id: str
    runs: int  # in the window
    direction_id: str
    times_s: Values  # the departure from each stop, but the arrival at the last; NaN where blank
    holds_s: Values  # from the arrival at each stop to the departure


@dataclass(frozen=True)
class Variant:
    line: str
    part: str
    shape_id: str
    calls: tuple[StopTime, ...]  # no stop twice in a row
    trips: list[FeedTrip] = field(default_factory=list)

    @property
    def runs(self) -> int:
        return sum(trip.runs for trip in self.trips)


def gather_variants(
    feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame, stops: dict[str, Stop]
) -> list[Variant]:
    columns = [calls[name].to_numpy() for name in StopTime._fields]
    arrival_s, departure_s = calls.arrival_s.to_numpy(), calls.departure_s.to_numpy()
    alike = defaultdict(list)
    names = [
        "line",
        "part",
        "shape_id",
        "course",
        "trip_id",
        "runs",
        "direction_id",
        "first",
        "end",
    ]
    for row in trips[names].itertuples():
        alike[row.line, row.part, row.shape_id, row.course].append(row)
    variants: dict[object, Variant] = {}
    # Each trip with the place in `calls` where it shows.
    findings: dict[str, list[tuple[FeedTrip, int]]] = {name: [] for name in _FINDINGS}
    for (line, part, shape_id, _), rows in alike.items():
        first, end = rows[0].first, rows[0].end
        raw = zip(*(column[first:end].tolist() for column in columns), strict=True)
        tidied = _tidy(list(map(StopTime._make, raw)), stops)
        at = np.array([row.first for row in rows])[:, None] + np.arange(end - first)
        times_s, holds_s, odd = _times(arrival_s[at], departure_s[at], tidied)
        own = [
            (FeedTrip(row.Index, row.trip_id, row.runs, row.direction_id, times, holds), row.first)
            for row, times, holds in zip(rows, times_s, holds_s, strict=True)
        ]
        if tidied.stops_served < 2:
            findings["unserved"] += own
            continue
        findings["repeats"] += own * tidied.repeats
        findings["passes"] += own * tidied.passes
        for n in np.flatnonzero(odd.any(axis=1)):
            findings["disordered"].append((own[n][0], at[n, odd[n].argmax()]))
        key = (line, part, shape_id, tidied.calls)
        variants.setdefault(key, Variant(*key)).trips.extend(trip for trip, _ in own)
    _report(feed, findings, calls.index)
    return list(variants.values())


class _Tidied(NamedTuple):
    calls: tuple[StopTime, ...]  # at known stops, with repeats merged
    # Which of the trip's own calls give each its departure and its arrival.
    timed_at: NDArray[np.int_]
    reached_at: NDArray[np.int_]
    stops_served: int
    repeats: bool
    passes: bool


def _times(
    arrivals_s: Values, departures_s: Values, tidied: _Tidied
) -> tuple[Values, Values, NDArray[np.bool_]]:
    """From a row for each trip: the times and holds of its tidied calls, and its wrong times."""
    departures_s[:, -1] = arrivals_s[:, -1]
    times_s = in_order(departures_s)
    # An arrival lies between the departure before it and its own.
    odd = (np.isnan(times_s) & ~np.isnan(departures_s)) | (arrivals_s > times_s)
    odd[:, 1:] |= arrivals_s[:, 1:] < np.fmax.accumulate(times_s, axis=1)[:, :-1]
    reached_s = np.where(odd, times_s, arrivals_s)[:, tidied.reached_at]
    times_s = times_s[:, tidied.timed_at]
    return times_s, np.fmax(times_s - reached_s, 0), odd


def _tidy(calls: list[StopTime], stops: dict[str, Stop]) -> _Tidied:
    kept: list[StopTime] = []
    left: list[int] = []
    reached: list[int] = []
    known = [(position, call) for position, call in enumerate(calls) if call.stop_id in stops]
    for position, call in known:
        if kept and kept[-1].stop_id == call.stop_id:
            kept[-1], left[-1] = merged_call(kept[-1], call), position
        else:
            kept.append(call)
            left.append(position)
            reached.append(position)
    served = [call.stop_id for call in kept if call.is_served]
    # The ends keep the trip's own start and end, even if the calls there were dropped.
    timed_at, reached_at = (np.array([0, *own[1:-1], -1]) for own in (left, reached))
    repeats, passes = len(kept) < len(known), len(served) < len(kept)
    return _Tidied(tuple(kept), timed_at, reached_at, len(set(served)), repeats, passes)


def merged_call(one: StopTime, other: StopTime) -> StopTime:
    """Riders may do at the stop whatever either call allows."""
    return StopTime(
        one.stop_id, one.no_pickup and other.no_pickup, one.no_drop_off and other.no_drop_off
    )


def _report(feed: Feed, findings: dict[str, list[tuple[FeedTrip, int]]], rows: pd.Index) -> None:
    for name, found in findings.items():
        if found:
            kind, text = _FINDINGS[name]
            trips, row = [trip for trip, _ in found], rows[found[0][1]]
            number = count(sum(trip.runs for trip in trips), "trip")
            text = text.format(trips=number, ids=listing((t.id for t in trips), 4), row=row)
            if name == "disordered":
                feed.fault(kind, text, "stop_times.txt", row, (trip.row for trip in trips))
            else:
                feed.note(kind, text, (trip.row for trip in trips))
