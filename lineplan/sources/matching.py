"""Stops onto a shape, in order, to measure and draw each hop."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lineplan.core.geo import DETOUR, Points, steps_m

# Wide enough for a bus station or a rail platform, and less than a city block's diagonal.
FARTHEST_FROM_SHAPE_M = 150.0
# A shape that goes farther out of its way between two stops has a misplaced point.
LONGEST_DETOUR_M = 30_000.0
# Two stops at one place still need a hop that takes some time.
SHORTEST_HOP_M = 1.0
# With this share of the stops on it, a shape is the right way round.
_GOOD_FIT = 0.9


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
    points, at = stops, np.arange(len(stops))  # the whole line, and where on it each stop is
    if shape is not None:
        fit = _fit(stops, shape)
        for other, enough in _other_readings(shape):
            if fit.near.mean() < enough:
                fit = max(fit, _fit(stops, other), key=lambda fit: fit.near.sum())
        # A shape that misses most stops is another route's, and meets the rest by chance.
        if fit.near.mean() > 0.5:
            along_m = np.diff(fit.along_m)
            measured = fit.near[:-1] & fit.near[1:] & (along_m < 3 * straight_m + LONGEST_DETOUR_M)
            metres = np.where(measured, np.maximum(along_m, straight_m), metres)
            between = np.diff(fit.segments)
            corners = fit.shape[fit.segments[0] + 1 : fit.segments[-1] + 1]
            before = np.append(0, np.cumsum(between * measured))
            ends = np.where(fit.near[:, None], fit.feet, stops)
            points = np.insert(corners[np.repeat(measured, between)], before, ends, axis=0)
            at += before
    lines = [points[start : end + 1] for start, end in pairwise(at.tolist())]
    return Path(np.maximum(metres, SHORTEST_HOP_M), lines, measured)


def _other_readings(shape: Points) -> Iterator[tuple[Points, float]]:
    """Some feeds give both directions the shape of one, or start a ring's at any point.

    Each reading comes with the share of stops on the shape that makes it needless.
    """
    yield shape[::-1], _GOOD_FIT
    if (gap_m := np.hypot(*(shape[-1] - shape[0]))) < FARTHEST_FROM_SHAPE_M:
        twice = np.concatenate([shape, shape[int(gap_m == 0) :]])
        yield from ((twice, 1.0), (twice[::-1], _GOOD_FIT))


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
    steps, length_m = np.diff(shape, axis=0), steps_m(shape)
    # In place and in single precision, as these matrices are most of the work of measuring a feed.
    stop_x, stop_y = (stops - stops[0]).T.astype(np.float32, order="C")
    from_x, from_y = (shape[:-1] - stops[0]).T.astype(np.float32, order="C")
    step_x, step_y = steps.T.astype(np.float32, order="C")
    per_x, per_y = (steps.T / length_m**2).astype(np.float32, order="C")
    x, y = stop_x[:, None] - from_x, stop_y[:, None] - from_y
    share = x * per_x
    share += y * per_y
    share.clip(0, 1, out=share)
    x -= share * step_x
    y -= share * step_y
    off_m = np.sqrt(np.add(np.square(x, out=x), np.square(y, out=y), out=x), out=x)
    # Capped, so that one misplaced stop cannot drag its neighbours along.
    cost = np.minimum(off_m, FARTHEST_FROM_SHAPE_M, out=y)
    # Two stops may share a segment, at a price if the second lies behind the first.
    backwards_m = share[:-1] - share[1:]
    np.maximum(backwards_m, 0, out=backwards_m)
    backwards_m *= length_m.astype(np.float32)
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
    onward_m = ((stops - shape[segments]) * steps[segments]).sum(axis=1) / length_m[segments]
    onward_m = onward_m.clip(0, length_m[segments])
    feet = shape[segments] + (onward_m / length_m[segments])[:, None] * steps[segments]
    along_m = (np.cumsum(length_m) - length_m)[segments] + onward_m
    behind_m = np.maximum.accumulate(along_m) - along_m
    near = np.maximum(off_m[chosen], behind_m) < FARTHEST_FROM_SHAPE_M
    return _Placement(shape, segments, feet, along_m, near)
