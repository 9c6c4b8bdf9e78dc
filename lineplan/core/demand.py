"""Who travels where."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lineplan.core.evidence import Evidence
from lineplan.core.report import Note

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
class Demand:
    """`riders[origin, destination]` per hour, in the order of `zones`, with an empty diagonal.

    `groups` counts who lives in each zone, by the name of a column in the user's file, such as
    "low_income". Where the file counts all residents, they are the group "population".
    """

    zones: tuple[Zone, ...]
    riders: NDArray[np.float64]
    basis: Basis = "given"
    groups: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    evidence: Evidence | None = None  # for demand from a file
    notes: tuple[Note, ...] = ()  # the part of the import report that concerns it

    def __post_init__(self) -> None:
        self.riders.setflags(write=False)

    @property
    def riders_per_hour(self) -> float:
        return float(self.riders.sum())
