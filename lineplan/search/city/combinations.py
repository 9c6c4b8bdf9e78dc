"""The knapsack of `models.route_options` for every bound at once, by dynamic programming."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lineplan.evaluation.strategies.graph import Floats

# Combinations whose spending differs by less than the reach over this count as one.
RESOLUTION = 100


class Combinations:
    """The unbeaten ways to take at most one option per route, within `reach` of no change.

    `spent` and `minutes` are what each of them adds.
    """

    def __init__(self, routes: Sequence[int], spent: Floats, minutes: Floats, reach: float) -> None:
        on_route = defaultdict(list)
        for index, route in enumerate(routes):
            on_route[route].append(index)
        # Index -1 is to leave the route alone.
        spent, minutes = np.append(spent, 0.0), np.append(minutes, 0.0)
        self.spent, self.minutes = np.zeros(1), np.zeros(1)
        self._stages = []
        for indices in on_route.values():
            own = np.array([-1, *indices])
            x = (self.spent[:, None] + spent[own]).ravel()
            y = (self.minutes[:, None] + minutes[own]).ravel()
            kept = _unbeaten(x, y, reach)
            self.spent, self.minutes = x[kept], y[kept]
            self._stages.append((own, kept))

    def options_of(self, number: int) -> list[int]:
        chosen = []
        for own, kept in reversed(self._stages):
            number, column = divmod(int(kept[number]), len(own))
            chosen.append(int(own[column]))
        return [index for index in chosen if index >= 0]


def _unbeaten(x: Floats, y: Floats, reach: float) -> np.ndarray:
    order = np.argsort(x, kind="stable")
    order = order[np.abs(x[order]) <= reach]  # never empty: a route can be left alone
    lowest = np.minimum.accumulate(y[order])
    order = order[np.append(True, lowest[1:] < lowest[:-1])]
    cell = np.floor(x[order] * (RESOLUTION / reach))
    return order[np.append(cell[:-1] < cell[1:], True)]
