"""A whole service day: every trip with its stops and times, and the blocks that run them."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from lineplan.core.network import Network, Pattern, Route, Stop
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.settings import Settings
from lineplan.core.trips import Block, Trip

Window = tuple[int, int]  # start and end in seconds; the end is excluded


class Listing(NamedTuple):
    """Where a feed lists a departure."""

    feed: str  # its prefix
    row: int  # of trips.txt
    start_s: int  # by the feed's own clock
    shift: int  # days from the timetable's date to the trip's service day


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class DayTrip(Trip):
    """A trip from its first stop to its last, also where those lie outside the planned area.

    It has times for every position of `course`; at those in `skips` they say when it passes.
    """

    course: Pattern = field(repr=False)  # stops, km and shapes
    skips: tuple[int, ...] = ()
    vehicle: str = ""  # its type
    layover_s: float = 0.0  # the least that its vehicle then stands
    # In a planned window: which one, the line that it runs, and where that starts in `course`.
    window: int | None = None
    line: str | None = None
    entry: int = 0
    listing: Listing | None = None  # its own, or that of the trip that a new one was made from
    is_new: bool = False
    # A line from no feed has the window's trips alone. Riders are taken to meet them before and
    # after it too.
    repeats: bool = False

    @property
    def km(self) -> float:
        return sum(self.course.km)

    @property
    def entry_s(self) -> float:
        """When it starts in the planned area, which decides the window that it belongs to."""
        return self.start_s + float(self.departures_s[self.entry])

    @property
    def identity(self) -> object:
        """The same for a trip of today and what became of it in a plan."""
        return self if self.is_new or self.listing is None else self.listing

    def moved(self, by_s: float) -> "DayTrip":
        """The same trip at another time. It keeps its id in the export."""
        return replace(self, start_s=self.start_s + by_s, end_s=self.end_s + by_s) if by_s else self

    def copied(self, later_s: float) -> "DayTrip":
        """Another trip like it."""
        start_s, end_s = self.start_s + later_s, self.end_s + later_s
        return replace(self, id="", block="", start_s=start_s, end_s=end_s, is_new=True)


@dataclass(frozen=True, eq=False)
class Timetable:
    """Times count from the start of `date`. Trips are by rising start.

    Trips of the service day before or after are in it where they run in or beside a window. A
    source with no feed says nothing of the rest of the day, so it has the windows' trips alone.
    """

    network: Network = field(repr=False)  # that of the first window
    settings: Settings = field(repr=False)
    date: dt.date | None
    windows: tuple[Window, ...]  # those that were planned
    stops: Mapping[str, Stop] = field(repr=False)  # the network's, and those of other hours
    routes: Mapping[str, Route] = field(repr=False)  # likewise
    trips: tuple[DayTrip, ...] = field(repr=False)
    blocks: tuple[Block[DayTrip], ...] = field(repr=False)  # ferries and lifts are in none
    # By the ids of two trips: whether transfers.txt lets riders stay aboard, or forbids it.
    in_seat: Mapping[tuple[str, str], bool] = field(default_factory=dict, repr=False)
    today: "Timetable | None" = field(default=None, repr=False)  # None if this is today's
    notes: tuple[str, ...] = ()
    # The only dates that an export may change. By default, all that are of the kind of `date`.
    dates: frozenset[dt.date] | None = field(default=None, repr=False)

    @property
    def baseline(self) -> "Timetable":
        return self.today or self

    @cached_property
    def block_of(self) -> dict[DayTrip, Block[DayTrip]]:
        return {trip: block for block in self.blocks for trip in block.trips}

    def trips_in(self, window: int) -> list[DayTrip]:
        return [trip for trip in self.trips if trip.window == window]


@dataclass(frozen=True)
class Planned:
    """A scored plan with its period's own problem."""

    problem: Problem
    score: Score
    # A published model counts on its running times, so no train of its plan is slowed to fit in.
    is_published: bool = False
