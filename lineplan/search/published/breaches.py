"""How far the annealer's state is from keeping to the operating limits."""

from dataclasses import replace

import numpy as np

from lineplan.energy.physics import Floats
from lineplan.evaluation.operating_limits import TOLERANCE
from lineplan.models.operating_limits import counted_lines
from lineplan.models.pool import Pool
from lineplan.search.published.estimate import MOST_REMEMBERED, Choice, State


class Breaches:
    """For one thread."""

    def __init__(self, pool: Pool) -> None:
        self._lines, counts = pool.candidates, counted_lines(pool)
        self._incompatible = [own for count, own in counts if count.limit.kind == "incompatible"]
        self._counts = [count for count, _ in counts if count.limit.kind != "incompatible"]
        self._least = np.array([count.least for count in self._counts]) - TOLERANCE
        self._most = np.array([count.most for count in self._counts]) + TOLERANCE
        self._shares: dict[tuple[int, Choice], Floats] = {}

    def total(self, state: State) -> float:
        """Departures too many or too few, and lines too many, summed over the limits."""
        total = 0.0
        for lines in self._incompatible:
            total += max(len({self._lines[c].line.base for c in lines if state[c].level}) - 1, 0)
        if self._counts:
            amounts = sum(self._share(c, choice) for c, choice in enumerate(state) if choice.level)
            total += np.maximum(np.maximum(self._least - amounts, amounts - self._most), 0).sum()
        return float(total)

    def _share(self, c: int, choice: Choice) -> Floats:
        if (c, choice) not in self._shares:
            if len(self._shares) > MOST_REMEMBERED:
                self._shares.clear()
            line = self._lines[c].line
            line = replace(line, skips=tuple(choice.skips) or line.skips)
            included = np.array([count.includes(line) for count in self._counts])
            self._shares[c, choice] = included * self._lines[c].frequencies[choice.level - 1]
        return self._shares[c, choice]
