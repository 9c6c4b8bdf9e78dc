"""The plans found so far that no other beats, and fronts picked from them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

import numpy as np

from lineplan.core.result import TOLERANCE, Bounds, Result, Score

T = TypeVar("T")
Point = tuple[float, ...]

# Figures this close, as a share, differ only by an LP's rounding.
EQUAL = 1e-7


def figures_of(score: Score) -> Point:
    return (score.travel_time_min, score.energy_kwh, score.cost, score.vehicles)


def least(items: Iterable[T], point_of: Callable[[T], Point]) -> T | None:
    """The least in the first figure. Of those that are equal in it, the least in the next."""
    tied = [(point_of(item), item) for item in items]
    for at in range(len(tied[0][0]) if tied else 0):
        lowest = min(point[at] for point, _ in tied)
        tied = [(point, item) for point, item in tied if point[at] <= lowest * (1 + EQUAL)]
    return tied[0][1] if tied else None


def best_within(results: Iterable[Result], bounds: Bounds) -> Result | None:
    """The quickest plan that the bounds admit, with no claim that is not proven for them."""
    within = [(r, r.score) for r in results if r.score is not None and bounds.admit(r.score)]
    best = least(within, lambda pair: figures_of(pair[1]))
    return best[0].under(bounds) if best else None


class ParetoSet(Generic[T]):
    """Keeps the items whose point no other item matches or beats in every figure."""

    def __init__(self, point_of: Callable[[T], Point]) -> None:
        self.point_of = point_of
        self.items: list[T] = []
        self._points = np.empty((0, 0))

    def add(self, item: T, wins_ties: bool = False) -> bool:
        point = np.array(self.point_of(item))
        points = self._points.reshape(-1, len(point))
        no_worse = (points <= point).all(axis=1)
        if (no_worse & (points < point).any(axis=1) if wins_ties else no_worse).any():
            return False
        kept = np.flatnonzero((point > points).any(axis=1))
        self.items = [*(self.items[index] for index in kept), item]
        self._points = np.vstack([points[kept], point])
        return True


def staircase(items: Iterable[T], point_of: Callable[[T], tuple[float, float]]) -> list[T]:
    """The items that no other beats in both figures, by rising first figure."""
    steps: list[T] = []
    for item in sorted(items, key=point_of):
        x, y = point_of(item)
        if not steps or y < point_of(steps[-1])[1] * (1 - EQUAL):
            if steps and x <= point_of(steps[-1])[0] * (1 + TOLERANCE):
                steps.pop()
            steps.append(item)
    return steps


def thinned(
    steps: Sequence[T], point_of: Callable[[T], tuple[float, float]], most: int, keep: Sequence[T]
) -> list[T]:
    """Drop the steps that add the least area to a staircase, never its ends or `keep`."""
    steps = list(steps)
    while len(steps) > most:
        x, y = np.array([point_of(step) for step in steps]).T
        area = (x[2:] - x[1:-1]) * (y[:-2] - y[1:-1])
        kept = [any(step is wanted for wanted in keep) for step in steps[1:-1]]
        del steps[1 + int(np.where(kept, np.inf, area).argmin())]
    return steps
