"""The knapsack of `models.route_options` for every bound at once, by dynamic programming."""

from collections.abc import Sequence

import numpy as np

from lineplan.evaluation.strategies.graph import Floats, Ints, kernel, starts_of

# Combinations whose spending differs by less than the reach over this count as one.
RESOLUTION = 100
LEFT_ALONE = -1


class Combinations:
    """The unbeaten ways to take at most one option per route, within `reach` of no change.

    `spent` and `minutes` are what each of them adds.
    """

    def __init__(self, routes: Sequence[int], spent: Floats, minutes: Floats, reach: float) -> None:
        self._order = np.argsort(routes, kind="stable")
        starts = starts_of(np.unique(routes, return_counts=True)[1])
        # [route, combination]: the option taken, and the combination of the earlier routes.
        self._taken, self._before = np.empty((2, len(starts) - 1, 2 * RESOLUTION + 1), np.int32)
        self.spent, self.minutes = _combine(
            starts, spent[self._order], minutes[self._order], reach, self._taken, self._before
        )

    def options_of(self, number: int) -> list[int]:
        chosen = []
        for taken, before in zip(self._taken[::-1], self._before[::-1], strict=True):
            if taken[number] != LEFT_ALONE:
                chosen.append(int(self._order[taken[number]]))
            number = before[number]
        return chosen


@kernel
def _combine(
    starts: Ints, spent: Floats, minutes: Floats, reach: float, taken: Ints, before: Ints
) -> tuple[Floats, Floats]:
    """Route by route, keep the quickest combination in each cell of spending."""
    cells = taken.shape[1]
    kept_spent, kept_min, count = np.zeros(cells), np.zeros(cells), 1
    cell_spent, cell_min = np.empty(cells), np.empty(cells)
    for route in range(len(starts) - 1):
        cell_min.fill(np.inf)
        for earlier in range(count):
            for option in range(starts[route] - 1, starts[route + 1]):
                alone = option < starts[route]
                x = kept_spent[earlier] + (0.0 if alone else spent[option])
                y = kept_min[earlier] + (0.0 if alone else minutes[option])
                if abs(x) > reach:
                    continue
                cell = int((x / reach + 1) * RESOLUTION)
                if y < cell_min[cell] or (y == cell_min[cell] and x < cell_spent[cell]):
                    cell_spent[cell], cell_min[cell] = x, y
                    taken[route, cell] = LEFT_ALONE if alone else option
                    before[route, cell] = earlier
        count, least_min = 0, np.inf
        for cell in range(cells):
            if cell_min[cell] < least_min:
                least_min = kept_min[count] = cell_min[cell]
                kept_spent[count] = cell_spent[cell]
                taken[route, count], before[route, count] = taken[route, cell], before[route, cell]
                count += 1
    return kept_spent[:count], kept_min[:count]
