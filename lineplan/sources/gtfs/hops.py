"""Length, time and line of each hop between the stops that a variant serves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from lineplan.sources.gtfs.matching import Path, trace
from lineplan.sources.gtfs.running_times import Values, hop_seconds
from lineplan.sources.gtfs.variants import Call, Variant, merged_call
from lineplan.sources.plane import Plane, Points


class Streets(Protocol):
    def follow(self, stops: Points, known: Path) -> Path: ...


# The streets around some longitudes and latitudes, on a plane.
StreetsAround = Callable[[Points, Plane], Streets | None]


@dataclass(frozen=True)
class Hops:
    variant: Variant
    calls: tuple[Call, ...]  # the served ones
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
) -> Hops:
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
    served: dict[int, Call] = {}
    for position, call in enumerate(variant.calls):
        if call.is_served:
            # A stop served before and after a spur of passed stops is one call.
            if served and served[next(reversed(served))].stop_id == call.stop_id:
                call = merged_call(served.popitem()[1], call)
            served[position] = call
    # What is driven before the first served stop or after the last goes to the end hops.
    starts = [0, *list(served)[1:-1]]
    return Hops(
        variant,
        tuple(served.values()),
        np.add.reduceat(path.metres, starts),
        np.add.reduceat(seconds, starts),
        [np.concatenate(path.lines[start:end]) for start, end in pairwise(served)],
        float(path.metres[~path.measured].sum()),
        float(path.metres[path.measured & ~shaped.measured].sum()),
    )
