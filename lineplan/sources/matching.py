"""Stops onto a shape, in order, to measure and draw each hop."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lineplan.core.geo import DETOUR, Points, steps_m

# Wide enough for a bus station or a rail platform, and less than a city block's diagonal.
FARTHEST_FROM_SHAPE_M = 150.0
# A shape that goes farther out of its way between two stops has a misplaced point.
LONGEST_DETOUR_M = 30_000.0
# Two stops at one place still need a hop that takes some time.
SHORTEST_HOP_M = 1.0


@dataclass(frozen=True)
class Path:
    """One entry per hop. Each of `lines` starts where the one before ends."""

    metres: NDArray[np.float64]
    lines: list[Points]
    measured: NDArray[np.bool_]  # False where the length is an estimate


def trace(stops: Points, shape: Points | None) -> Path:
    """The hops between stops: along the shape where it passes both ends, else straight."""
    straight_m = steps_m(stops)
    metres, measured = DETOUR * straight_m, np.zeros(len(straight_m), dtype=bool)
    ends, between = stops, {}
    if shape is not None:
        fit = _fit(stops, shape)
        for other in _other_readings(shape):
            if not fit.near.all():
                fit = max(fit, _fit(stops, other), key=lambda fit: fit.near.sum())
        # A shape that misses most stops is another route's, and meets the rest by chance.
        if fit.near.mean() > 0.5:
            along_m = np.diff(fit.along_m)
            measured = fit.near[:-1] & fit.near[1:] & (along_m < 3 * straight_m + LONGEST_DETOUR_M)
            metres = np.where(measured, np.maximum(along_m, straight_m), metres)
            ends = np.where(fit.near[:, None], fit.feet, stops)
            between = {
                hop: fit.shape[fit.segments[hop] + 1 : fit.segments[hop + 1] + 1]
                for hop in np.flatnonzero(measured).tolist()
            }
    lines = [
        np.concatenate([ends[hop : hop + 1], between.get(hop, stops[:0]), ends[hop + 1 : hop + 2]])
        for hop in range(len(metres))
    ]
    return Path(np.maximum(metres, SHORTEST_HOP_M), lines, measured)


def _other_readings(shape: Points) -> Iterator[Points]:
    """Some feeds give both directions the shape of one, or start a ring's at any point."""
    yield shape[::-1]
    if (gap_m := np.hypot(*(shape[-1] - shape[0]))) < FARTHEST_FROM_SHAPE_M:
        twice = np.concatenate([shape, shape[int(gap_m == 0) :]])
        yield from (twice, twice[::-1])


@dataclass(frozen=True)
class _Placement:
    """Where on the shape each stop lies."""

    shape: Points
    segments: NDArray[np.int_]
    feet: Points
    along_m: NDArray[np.float64]
    near: NDArray[np.bool_]


def _fit(stops: Points, shape: Points) -> _Placement:
    """Give each stop a segment, never going back, with the least total distance to the shape.

    The nearest segment alone is wrong on loops and on roads driven twice, hence the dynamic
    programme over stops (rows) and segments (columns).
    """
    (step_x, step_y), length_m = np.diff(shape, axis=0).T, steps_m(shape)
    x, y = stops[:, :1] - shape[:-1, 0], stops[:, 1:] - shape[:-1, 1]
    share = ((x * step_x + y * step_y) / length_m**2).clip(0, 1)
    # In place, as these matrices are most of the work of measuring a feed.
    x -= share * step_x
    y -= share * step_y
    off_m = np.sqrt(np.add(np.square(x, out=x), np.square(y, out=y), out=x), out=x)
    # Capped, so that one misplaced stop cannot drag its neighbours along.
    cost = np.minimum(off_m, FARTHEST_FROM_SHAPE_M, out=y)
    # Two stops may share a segment, at a price if the second lies behind the first.
    backwards_m = np.maximum(share[:-1] - share[1:], 0) * length_m
    for stop in range(1, len(stops)):
        before = cost[stop - 1] + backwards_m[stop - 1]
        np.minimum(before[1:], np.minimum.accumulate(cost[stop - 1, :-1]), out=before[1:])
        cost[stop] += before

    segments = np.zeros(len(stops), dtype=int)
    segments[-1] = cost[-1].argmin()
    for stop in range(len(stops) - 2, -1, -1):
        options = cost[stop, : segments[stop + 1] + 1].copy()
        options[-1] += backwards_m[stop, segments[stop + 1]]
        segments[stop] = options.argmin()
    chosen = (np.arange(len(stops)), segments)
    feet = shape[segments] + share[chosen][:, None] * (shape[segments + 1] - shape[segments])
    along_m = (np.cumsum(length_m) - length_m)[segments] + share[chosen] * length_m[segments]
    behind_m = np.maximum.accumulate(along_m) - along_m
    near = np.maximum(off_m[chosen], behind_m) < FARTHEST_FROM_SHAPE_M
    return _Placement(shape, segments, feet, along_m, near)
