"""Length, time and line of each hop of a variant, and the trips whose speed cannot be true."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from lineplan.core.geo import Plane, Points
from lineplan.core.messages import listing
from lineplan.core.network import Mode
from lineplan.core.wording import count
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.routes import Routes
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


class Streets(Protocol):
    def follow(self, stops: Points, known: Path) -> Path: ...


# The streets around some longitudes and latitudes, on a plane.
StreetsAround = Callable[[Points, Plane], Streets | None]


@dataclass(frozen=True)
class MeasuredHops:
    variant: Variant
    calls: tuple[StopTime, ...]  # the served ones
    metres: Values
    seconds: Values  # the mean of the variant's trips
    lines: list[Points]
    estimated_m: float  # the part of `metres` that neither a shape nor the streets gave
    on_streets_m: float

    @cached_property
    def stops(self) -> tuple[str, ...]:
        return tuple(call.stop_id for call in self.calls)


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
    seconds = np.average(
        hop_seconds(np.array([trip.times_s for trip in variant.trips]), path.metres),
        axis=0,
        weights=[trip.runs for trip in variant.trips],
    )
    served: dict[int, StopTime] = {}
    for position, call in enumerate(variant.calls):
        if call.is_served:
            # A stop served before and after a spur of passed stops is one call.
            if served and served[next(reversed(served))].stop_id == call.stop_id:
                call = merged_call(served.popitem()[1], call)
            served[position] = call
    # What is driven before the first served stop or after the last goes to the end hops.
    starts = [0, *list(served)[1:-1]]
    return MeasuredHops(
        variant,
        tuple(served.values()),
        np.add.reduceat(path.metres, starts),
        np.add.reduceat(seconds, starts),
        [np.concatenate(path.lines[start:end]) for start, end in pairwise(served)],
        float(path.metres[~path.measured].sum()),
        float(path.metres[path.measured & ~shaped.measured].sum()),
    )


# For a feed in which no trip of the mode has a running time.
USUAL_SPEED_KPH: dict[Mode, float] = {"bus": 20, "tram": 20, "metro": 35, "rail": 50}
_IMPOSSIBLE_TIMES_TOP_SPEED = 1.5
_MORE_THAN_ROUNDING_S = 300


def without_impossible(
    feed: Feed, measured: list[MeasuredHops], routes: Routes
) -> list[MeasuredHops]:
    """Leave out what is far too fast overall, and point to single hops that are."""
    kept, impossible, doubtful = [], [], []
    lost_trips = 0
    for hops in measured:
        route = routes.by_id[hops.variant.route_id]
        short_s = least_seconds(hops.metres, route.mode) - hops.seconds
        hop = int(short_s.argmax())
        where = (
            f"route {route.name} from stop {hops.stops[hop]} to {hops.stops[hop + 1]} "
            f"({hops.metres[hop] / 1000:,.1f} km in {hops.seconds[hop] / 60:.1f} min)"
        )
        limit_m_s = _IMPOSSIBLE_TIMES_TOP_SPEED * TOP_SPEED_KPH[route.mode] / 3.6
        if 0 < limit_m_s * hops.seconds.sum() < hops.metres.sum():
            impossible.append(where)
            lost_trips += hops.variant.runs
            continue
        if hops.seconds.any() and short_s[hop] > _MORE_THAN_ROUNDING_S:
            doubtful.append(where)
        kept.append(hops)
    check = "Check the times and the stops' positions on"
    if impossible:
        text = f"{count(lost_trips, 'trip')} with an impossible speed."
        feed.note("left out", f"{text} {check} {listing(dict.fromkeys(impossible), 3)}.")
    if doubtful:
        text = "Some hops are far too long for their time, and were kept."
        feed.note("assumed", f"{text} {check} {listing(dict.fromkeys(doubtful), 3)}.")
    return kept


def with_assumed_times(
    feed: Feed, measured: list[MeasuredHops], routes: Routes
) -> tuple[list[MeasuredHops], float]:
    """Time trips that have one time at every stop like their mode's others. Gives the hours added.

    Leaving them out would strand their riders, and taking them at their word would make them
    the fastest way across the city.
    """
    mode_of = {id_: route.mode for id_, route in routes.by_id.items()}
    timed = [hops for hops in measured if hops.seconds.any()]
    untimed = [hops for hops in measured if not hops.seconds.any()]
    result, total_hours = list(timed), 0.0
    for mode in sorted({mode_of[hops.variant.route_id] for hops in untimed}):
        peers = [hops for hops in timed if mode_of[hops.variant.route_id] == mode]
        kph = _km(peers) / _hours(peers) if peers else USUAL_SPEED_KPH[mode]
        guessed = [
            replace(hops, seconds=3.6 * hops.metres / kph)
            for hops in untimed
            if mode_of[hops.variant.route_id] == mode
        ]
        names = dict.fromkeys(routes.by_id[hops.variant.route_id].name for hops in guessed)
        feed.note(
            "assumed",
            f"The timetable gives no running time to "
            f"{count(sum(hops.variant.runs for hops in guessed), 'trip')} of route "
            f"{listing(names)}. A usual {mode} speed of {kph:.0f} km/h is used, which adds "
            f"{_hours(guessed):,.1f} vehicle-hours.",
        )
        result += guessed
        total_hours += _hours(guessed)
    return result, total_hours


def _km(measured: list[MeasuredHops]) -> float:
    return float(sum(hops.metres.sum() * hops.variant.runs for hops in measured)) / 1000


def _hours(measured: list[MeasuredHops]) -> float:
    return float(sum(hops.seconds.sum() * hops.variant.runs for hops in measured)) / 3600
