"""Who travels where."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Basis = Literal["given", "estimated", "fictional"]


@dataclass(frozen=True)
class Zone:
    """Where trips start and end: a stop, a station or a neighbourhood.

    Riders reach `stops` without walking, and any other stop near the zone on foot. `spread_m` is
    how far from its centre they typically start.
    """

    id: str
    name: str
    lat: float | None = None
    lon: float | None = None
    stops: tuple[str, ...] = ()
    spread_m: float = 0.0


@dataclass(frozen=True, eq=False)
class Demand:
    """`riders[origin, destination]` per hour, in the order of `zones`, with an empty diagonal."""

    zones: tuple[Zone, ...]
    riders: NDArray[np.float64]
    basis: Basis = "given"

    def __post_init__(self) -> None:
        self.riders.setflags(write=False)

    @property
    def riders_per_hour(self) -> float:
        return float(self.riders.sum())
