"""What became of a demand file's figures, and how well the demand reproduces them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Unmatched:
    """A stop, zone or route of the file that the network cannot serve."""

    label: str
    amount: float
    reason: str


@dataclass(frozen=True, eq=False)
class Fit:
    """Boardings an hour, transfers included, by "zone" or by "route"."""

    by: str
    names: tuple[str, ...]
    counted: NDArray[np.float64]
    modelled: NDArray[np.float64]
    was_fitted: bool = True  # False for counts that only serve as a check

    @property
    def r_squared(self) -> float | None:
        """Against the line modelled = counted, which is stricter than a correlation."""
        spread = float(((self.counted - self.counted.mean()) ** 2).sum())
        if spread <= 1e-12 * float((self.counted**2).sum()):
            return None
        return 1 - float(((self.modelled - self.counted) ** 2).sum()) / spread


@dataclass(frozen=True, eq=False)
class Evidence:
    """Amounts are in the file's own `unit`, so that they add up to the file's own total."""

    file: str
    unit: str  # such as "riders a day"
    used: float
    left_out: tuple[tuple[str, float], ...] = ()  # reason, amount
    unmatched: tuple[Unmatched, ...] = ()  # the largest first
    fits: tuple[Fit, ...] = ()
    missed_stops: tuple[str, ...] = ()  # of the network, about which the file says nothing

    @property
    def total(self) -> float:
        return self.used + sum(amount for _, amount in self.left_out)
