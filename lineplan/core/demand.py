"""Who travels where, and how well that reproduces the figures that it was made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lineplan.core.messages import Note
from lineplan.core.network import Stop
from lineplan.core.provenance import DemandOrigin

# All but "given" are estimates of who goes where: "estimated" from the timetable alone, "fitted"
# to counted boardings, "population" from where people live and work.
Basis = Literal["given", "estimated", "fitted", "population", "fictional"]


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
class StopShares:
    """How each zone's riders are spread over its stops. The shares of a zone add up to 1.

    They start and end around their own stop, and walk on from it if they use another. The stops
    need not be in the network, so the same riders can be put on another timetable.
    """

    stops: tuple[Stop, ...]  # zone by zone
    zones: NDArray[np.int_]  # by stop
    starts: NDArray[np.float64]  # by stop, or [stop, destination] where that matters
    ends: NDArray[np.float64]
    # By stop: what its riders add to any walk to another, where counts show that they keep to it.
    reluctance_m: NDArray[np.float64] | None = None

    def starts_towards(self, destinations: NDArray[np.int32]) -> NDArray[np.float64]:
        return self.starts[:, destinations] if self.starts.ndim == 2 else self.starts[:, None]

    def of_zones(self, kept: NDArray[np.int_]) -> "StopShares":
        """For a demand between only these zones, in rising order."""
        rows = np.isin(self.zones, kept)
        return StopShares(
            tuple(compress(self.stops, rows)),
            np.searchsorted(kept, self.zones[rows]),
            (self.starts[:, kept] if self.starts.ndim == 2 else self.starts)[rows],
            self.ends[rows],
            None if self.reluctance_m is None else self.reluctance_m[rows],
        )


@dataclass(frozen=True, eq=False)
class Demand:
    """`riders[origin, destination]` per hour, in the order of `zones`, with an empty diagonal.

    `groups` counts who lives in each zone, by the name of a column in the user's file, such as
    "low_income". Where the file counts all residents, they are the group "population".
    """

    zones: tuple[Zone, ...]
    riders: NDArray[np.float64]
    basis: Basis = "given"
    groups: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    evidence: "Evidence | None" = None  # for demand from a file
    notes: tuple[Note, ...] = ()  # the part of the import report that concerns it
    origin: DemandOrigin | None = None  # the user's files
    stop_shares: StopShares | None = None  # None if riders start around their zone's centre

    def __post_init__(self) -> None:
        self.riders.setflags(write=False)

    @property
    def riders_per_hour(self) -> float:
        return float(self.riders.sum())


@dataclass(frozen=True)
class Unmatched:
    """A stop, zone or route of the file that the network cannot serve."""

    label: str
    amount: float
    reason: str


@dataclass(frozen=True, eq=False)
class Fit:
    """Boardings an hour, transfers included, by "stop" or by "route"."""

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
