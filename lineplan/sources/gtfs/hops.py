"""Length, time and line of each hop of a variant, and the trips whose speed cannot be true."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from lineplan.core.geo import Plane, Points
from lineplan.core.messages import NoteKind, listing
from lineplan.core.network import Mode, Route
from lineplan.core.wording import count
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.variants import (
    TOP_SPEED_KPH,
    StopTime,
    Values,
    Variant,
    hop_seconds,
    least_seconds,
    merged_call,
)
from lineplan.sources.matching import Path, trace

# For a feed in which no trip of the mode has a running time.
USUAL_SPEED_KPH: dict[Mode, float] = {"bus": 20, "tram": 20, "metro": 35, "rail": 50, "other": 15}
_IMPOSSIBLE_TIMES_TOP_SPEED = 1.5
_MORE_THAN_ROUNDING_S = 300


class Streets(Protocol):
    def follow(self, stops: Points, known: Path) -> Path: ...


# The streets around some longitudes and latitudes, on a plane.
StreetsAround = Callable[[Points, Plane], Streets | None]


@dataclass(frozen=True)
class MeasuredHops:
    variant: Variant
    calls: tuple[StopTime, ...]  # the served ones
    metres: Values
    # A row for each of the variant's trips. A hold is the last part of its hop's seconds.
    trip_seconds: Values
    trip_holds_s: Values
    lines: list[Points]
    estimated_m: float  # the part of `metres` that neither a shape nor the streets gave
    on_streets_m: float

    @cached_property
    def stops(self) -> tuple[str, ...]:
        return tuple(call.stop_id for call in self.calls)

    @cached_property
    def seconds(self) -> Values:
        return self._mean(self.trip_seconds)

    @cached_property
    def holds_s(self) -> Values:
        return self._mean(self.trip_holds_s)

    def _mean(self, by_trip: Values) -> Values:
        runs = np.array([trip.runs for trip in self.variant.trips])
        return np.asarray((runs[:, None] * by_trip).sum(axis=0) / runs.sum())


def measure(
    variant: Variant,
    position_m: Mapping[str, Points],
    shape: Points | None,
    streets: Callable[[], Streets | None],
) -> MeasuredHops:
    """`streets` is called only if the shape leaves a hop unmeasured, as reading them is slow."""
    # Passed stops are measured too: they may carry times, and they show the way.
    stops_m = np.array([position_m[call.stop_id] for call in variant.calls])
    shaped = path = trace(stops_m, shape)
    if not path.measured.all() and (roads := streets()):
        path = roads.follow(stops_m, shaped)
    seconds = hop_seconds(np.array([trip.times_s for trip in variant.trips]), path.metres)
    served: dict[int, StopTime] = {}
    for position, call in enumerate(variant.calls):
        if call.is_served:
            # A stop served before and after a spur of passed stops is one call.
            if served and served[next(reversed(served))].stop_id == call.stop_id:
                call = merged_call(served.popitem()[1], call)
            served[position] = call
    # What is driven before the first served stop or after the last goes to the end hops.
    starts = [0, *list(served)[1:-1]]
    seconds = np.add.reduceat(seconds, starts, axis=1)
    holds_s = np.array([trip.holds_s for trip in variant.trips])[:, list(served)[1:]]
    holds_s[:, -1] = 0
    lines = path.lines
    if len(served) < len(variant.calls):
        lines = [np.concatenate(lines[start:end]) for start, end in pairwise(served)]
    return MeasuredHops(
        variant,
        tuple(served.values()),
        np.add.reduceat(path.metres, starts),
        seconds,
        np.minimum(holds_s, seconds),
        lines,
        float(path.metres[~path.measured].sum()),
        float(path.metres[path.measured & ~shaped.measured].sum()),
    )


def without_impossible(
    feed: Feed, measured: list[MeasuredHops], lines: Mapping[str, Route]
) -> list[MeasuredHops]:
    """Leave out what is far too fast overall, and point to single hops that are."""
    kept = []
    impossible: list[tuple[str, MeasuredHops]] = []
    doubtful: list[tuple[str, MeasuredHops]] = []
    for hops in measured:
        route = lines[hops.variant.line]
        short_s = least_seconds(hops.metres, route.mode) - hops.seconds
        hop = int(short_s.argmax())
        where = (
            f"route {route.name} from stop {hops.stops[hop]} to {hops.stops[hop + 1]} "
            f"({hops.metres[hop] / 1000:,.1f} km in {hops.seconds[hop] / 60:.1f} min)"
        )
        limit_m_s = _IMPOSSIBLE_TIMES_TOP_SPEED * TOP_SPEED_KPH[route.mode] / 3.6
        if 0 < limit_m_s * hops.seconds.sum() < hops.metres.sum():
            impossible.append((where, hops))
            continue
        if hops.seconds.any() and short_s[hop] > _MORE_THAN_ROUNDING_S:
            doubtful.append((where, hops))
        kept.append(hops)

    def report(kind: NoteKind, text: str, found: list[tuple[str, MeasuredHops]]) -> None:
        if rows := trip_rows(hops for _, hops in found):
            places = listing(dict.fromkeys(where for where, _ in found), 3)
            text += f" Check the times and the stops' positions on {places}."
            feed.fault(kind, text, "trips.txt", rows[0], rows)

    lost = count(sum(hops.variant.runs for _, hops in impossible), "trip")
    report("left out", f"{lost} with an impossible speed.", impossible)
    report("assumed", "Some hops are far too long for their time, and were kept.", doubtful)
    return kept


def with_assumed_times(
    feed: Feed, measured: list[MeasuredHops], lines: Mapping[str, Route]
) -> tuple[list[MeasuredHops], float]:
    """Time trips that have one time at every stop like their mode's others. Gives the hours added.

    Leaving them out would strand their riders, and taking them at their word would make them
    the fastest way across the city.
    """
    mode_of = {id_: route.mode for id_, route in lines.items()}
    timed = [hops for hops in measured if hops.seconds.any()]
    untimed = [hops for hops in measured if not hops.seconds.any()]
    result, total_hours = list(timed), 0.0
    for mode in sorted({mode_of[hops.variant.line] for hops in untimed}):
        peers = [hops for hops in timed if mode_of[hops.variant.line] == mode]
        kph = _km(peers) / _hours(peers) if peers else USUAL_SPEED_KPH[mode]
        guessed = [
            replace(hops, trip_seconds=hops.trip_seconds + 3.6 * hops.metres / kph)
            for hops in untimed
            if mode_of[hops.variant.line] == mode
        ]
        names = dict.fromkeys(lines[hops.variant.line].name for hops in guessed)
        feed.note(
            "assumed",
            f"The timetable gives no running time to "
            f"{count(sum(hops.variant.runs for hops in guessed), 'trip')} of route "
            f"{listing(names)}. A usual {mode} speed of {kph:.0f} km/h is used, which adds "
            f"{_hours(guessed):,.1f} vehicle-hours.",
            trip_rows(guessed),
        )
        result += guessed
        total_hours += _hours(guessed)
    return result, total_hours


def trip_rows(measured: Iterable[MeasuredHops]) -> list[int]:
    return [trip.row for hops in measured for trip in hops.variant.trips]


def _km(measured: list[MeasuredHops]) -> float:
    return float(sum(hops.metres.sum() * hops.variant.runs for hops in measured)) / 1000


def _hours(measured: list[MeasuredHops]) -> float:
    return float(sum(hops.seconds.sum() * hops.variant.runs for hops in measured)) / 3600
