"""Today's trips as the timetable has them, in and around the window."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Seconds = NDArray[np.float64]

# Trips this near the window are kept too: their vehicles are in service, or between trips, in it.
AROUND_WINDOW_S = 3600


@dataclass(frozen=True, eq=False, slots=True)
class Trip:
    """One departure. Times count from the start of the period's day, like the period's own.

    Only a trip that starts in the window has a `pattern`, and times for each of its stops.
    """

    id: str  # the feed's; the departures of a trip in frequencies.txt share it
    route: str  # the network lacks a route that has no trip starting in the window
    start_s: float
    end_s: float
    origin: tuple[float, float]  # longitude and latitude
    destination: tuple[float, float]
    block: str = ""
    # False where the times do not show how vehicles work: the feed promises only a headway, or
    # the trip runs on beyond the area.
    timetabled: bool = True
    # How much later it starts than the feed says, through a time zone or the area's edge.
    offset_s: float = 0.0
    pattern: str | None = None
    # Per position of the pattern, from `start_s`.
    arrivals_s: Seconds = field(default_factory=lambda: np.empty(0), repr=False)
    departures_s: Seconds = field(default_factory=lambda: np.empty(0), repr=False)

    def cut(self, pattern: str, first: int, last: int) -> "Trip":
        """The part between two positions, as a trip of that pattern."""
        if (first, last + 1) == (0, len(self.arrivals_s)):
            return replace(self, pattern=pattern)
        return replace(
            self,
            pattern=pattern,
            end_s=self.start_s + self.arrivals_s[last],
            timetabled=False,
            arrivals_s=self.arrivals_s[first : last + 1],
            departures_s=self.departures_s[first : last + 1],
        )


AnyTrip = TypeVar("AnyTrip", bound=Trip)


class Deadhead(NamedTuple):
    """An empty run from one trip's last stop to the next one's first. It is 0 within a terminus."""

    km: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Block(Generic[AnyTrip]):
    """The trips that one vehicle runs in a row. It is in service from the first to the last.

    A vehicle that leaves service and comes out again has two blocks, which may share their `id`.
    """

    trips: tuple[AnyTrip, ...]
    is_given: bool = True  # by the feed, or mended from such; else worked out
    id: str = ""
    deadheads: tuple[Deadhead, ...] = ()  # one after each trip but the last

    @property
    def start_s(self) -> float:
        return self.trips[0].start_s

    @property
    def end_s(self) -> float:
        return self.trips[-1].end_s

    def spells(self) -> Iterator[tuple[AnyTrip, float]]:
        """Each trip, and when the vehicle starts its next one or else leaves service."""
        for trip, following in pairwise(self.trips):
            yield trip, following.start_s
        yield self.trips[-1], self.end_s

    def links(self) -> Iterator[tuple[AnyTrip, Deadhead, AnyTrip]]:
        """The time between two trips that the deadhead does not take is the layover."""
        return zip(self.trips[:-1], self.deadheads, self.trips[1:], strict=True)
