"""The plans found so far that no other beats, and fronts picked from them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

import numpy as np

from lineplan.core.result import Score

T = TypeVar("T")
Point = tuple[float, ...]


def figures_of(score: Score) -> Point:
    return (score.travel_time_min, score.energy_kwh, score.cost, score.vehicles)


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
        if not steps or point_of(item)[1] < point_of(steps[-1])[1] * (1 - 1e-9):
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
