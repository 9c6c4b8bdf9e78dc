"""Stops, routes and links: what exists before any plan is made."""

import datetime as dt
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from lineplan.core.period import Period
from lineplan.core.terrain import Terrain
from lineplan.core.transfers import Connection, TransferRule
from lineplan.core.trips import Trip

# "other" is a ferry or a lift: riders use it, but it is not planned and its running is not counted.
Mode = Literal["bus", "tram", "metro", "rail", "other"]
PLANNED_MODES: tuple[Mode, ...] = ("bus", "tram", "metro", "rail")
LonLat = tuple[float, float]


@dataclass(frozen=True)
class Stop:
    """A place where vehicles stop. Platforms of one station share its id in `station`."""

    id: str
    name: str
    lat: float | None = None
    lon: float | None = None
    station: str | None = None
    # Where to draw it if the network has no coordinates: any unit, y upwards.
    x: float | None = None
    y: float | None = None
    # Its place in the source's own list. A feed's stops are sorted, so that this has no effect.
    row: int = field(default=0, repr=False, compare=False)


@dataclass(frozen=True)
class Link:
    """Track or street between neighbouring stops. Minutes and kWh include the stop."""

    start: str
    end: str
    km: float
    minutes: float
    kwh: float | None = None
    two_way: bool = True
    id: str | None = None  # the source's own, kept for exports
    shape: tuple[LonLat, ...] | None = field(default=None, repr=False)  # from start to end


@dataclass(frozen=True)
class Express:
    """Trips of today that follow a pattern but pass the positions `skips` without stopping."""

    frequency: float  # per hour
    skips: tuple[int, ...]
    way: Literal["both", "forwards", "backwards"] = "both"

    @property
    def round_trips(self) -> float:
        """Per hour, counting a one-way trip as half of one."""
        return self.frequency if self.way == "both" else self.frequency / 2

    def reversed(self, last: int) -> "Express":
        """The same trips on the reversed pattern, whose positions run from 0 to `last`."""
        skips = tuple(last - at for at in self.skips[::-1])
        if self.way == "both":
            return Express(self.frequency, skips)
        return Express(self.frequency, skips, "backwards" if self.way == "forwards" else "forwards")


@dataclass(frozen=True)
class Pattern:
    """One stop sequence of a route. It may visit a stop twice, so calls are positions, not ids.

    `km`, `minutes`, `kwh` and `shapes` have one entry per hop. Minutes include the stop and are
    above 0. Without `kwh` the vehicle model gives the energy; without `shapes` hops are drawn
    straight. A two-way pattern also runs backwards, at the same frequency.
    """

    id: str
    stops: tuple[str, ...]
    km: tuple[float, ...]
    minutes: tuple[float, ...]
    frequency: float = 0.0  # today, per hour; 0 for a line that is only a candidate
    direction: int = 0
    two_way: bool = False
    kwh: tuple[float, ...] | None = None
    no_pickup: frozenset[int] = frozenset()
    no_drop_off: frozenset[int] = frozenset()
    shapes: tuple[tuple[LonLat, ...], ...] | None = field(default=None, repr=False)
    # Further trips of today, on a station network only. They do not bind a plan, as `skips` do.
    expresses: tuple[Express, ...] = ()
    skips: tuple[int, ...] = ()  # positions that every trip of this line passes, in any plan
    # Per hop, the last part of its minutes, which the vehicle spends standing at the hop's end.
    hold_min: tuple[float, ...] | None = None
    # The rest is given by a timetable only. `frequency` comes from the gaps between departures, so
    # it need not be `trips` over the window's hours.
    trips: int = field(default=0, repr=False)  # that start in the window
    # What the feed's rows or the map's tags list. Plans of the first release call this today's.
    listed_frequency: float = field(default=0.0, repr=False, compare=False)
    feed_route: str = field(default="", repr=False)  # its trips' route id, if not its route's
    # A plan has drawn it, and `frequency` is what it was drawn for.
    is_drawn: bool = field(default=False, repr=False)
    # The id of today's pattern whose trips a drawn one carries on: see `kept_stretch`.
    follows: str = field(default="", repr=False)

    def reversed(self) -> "Pattern":
        """The way back of a two-way pattern."""
        last = len(self.stops) - 1
        return replace(
            self,
            stops=self.stops[::-1],
            km=self.km[::-1],
            minutes=self.minutes[::-1],
            direction=1 - self.direction,
            kwh=self.kwh and self.kwh[::-1],
            hold_min=None,
            no_pickup=frozenset(last - at for at in self.no_drop_off),
            no_drop_off=frozenset(last - at for at in self.no_pickup),
            shapes=self.shapes and tuple(hop[::-1] for hop in self.shapes[::-1]),
            expresses=tuple(express.reversed(last) for express in self.expresses),
            skips=tuple(last - at for at in self.skips[::-1]),
        )


@lru_cache(maxsize=20_000)
def kept_stretch(drawn: tuple[str, ...], todays: tuple[str, ...]) -> tuple[range, range]:
    """The longest run of stops that two patterns share, as positions in each.

    There a drawn pattern keeps the times of the one that it follows, and so its connections.
    """
    at, todays_at, count = SequenceMatcher(None, drawn, todays, False).find_longest_match()
    return range(at, at + count), range(todays_at, todays_at + count)


@dataclass(frozen=True)
class Route:
    """A route of today's network, a line of a pool, or a route that a plan has drawn."""

    id: str
    name: str
    patterns: tuple[Pattern, ...]
    long_name: str = ""
    mode: Mode = "bus"
    color: str | None = None  # "#rrggbb"
    cost: float | None = None  # of one round trip an hour; replaces vehicle and km costs
    frequencies: tuple[float, ...] = ()  # the only ones allowed, per hour; empty for no limit
    agency: str = ""
    agency_id: str = ""
    # (frequency, cost), rising, where costs are not in proportion. `cost` is then the least ratio.
    costs: tuple[tuple[float, float], ...] = ()
    # The id and name of each route of the feed, where it splits this line over several.
    parts: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    # Why no search changes it, such as "school service". Blank for a route that is planned.
    fixed: str = field(default="", repr=False)
    hail_and_ride: bool = field(default=False, repr=False)  # so there are no stops to skip
    # Today's routes that a drawn one stands for: itself if it is redrawn, both if two are joined,
    # the whole for each part of a split, and none if it is new.
    replaces: tuple[str, ...] = field(default=(), repr=False)

    @property
    def is_drawn(self) -> bool:
        return any(pattern.is_drawn for pattern in self.patterns)

    def cost_at(self, frequency: float) -> float:
        """For a route with its own cost. Off the menu of `costs`, the nearest one is scaled."""
        nearest, cost = min(
            self.costs or [(1.0, self.cost or 0.0)], key=lambda pair: abs(pair[0] - frequency)
        )
        return cost * (frequency / nearest)

    @cached_property
    def direction_frequency(self) -> dict[int, float]:
        """Today's departures per hour in each direction that has any, variants together."""
        totals: dict[int, float] = {}
        for pattern in self.patterns:
            frequency = pattern.frequency + sum(
                express.round_trips for express in pattern.expresses
            )
            if frequency > 0:
                totals[pattern.direction] = totals.get(pattern.direction, 0) + frequency
        return totals

    @property
    def frequency(self) -> float:
        """Today's departures per hour in the busier direction."""
        return max(self.direction_frequency.values(), default=0.0)


@dataclass(frozen=True)
class FeedOrigin:
    """A GTFS feed that routes were read from, so that a plan can be written back into it."""

    path: Path
    name: str
    date: dt.date  # of the timetable that was read
    prefix: str = ""  # what its route ids start with in a network of several sources
    zone: str = ""  # the time zone that the window is in, if the feed names one
    # Under a filter: the ids of the only trips that were read, and of the lines that were kept.
    trips: frozenset[str] | None = field(default=None, repr=False)
    lines: frozenset[str] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Network:
    """Pattern ids are unique in the network. Either every stop has coordinates or none has."""

    name: str
    stops: tuple[Stop, ...]
    routes: tuple[Route, ...]
    links: tuple[Link, ...] = ()
    period: Period | None = None
    # A timetable's buses pass stops where nobody waits; a table's links include every stop.
    stops_on_request: bool = False
    # GeoJSON drawn under the lines in place of map tiles.
    backdrop: Mapping[str, Any] | None = field(default=None, repr=False)
    # Where these are missing, walks are estimated from the straight line.
    footpaths: "Footpaths | None" = field(default=None, repr=False)
    terrain: Terrain | None = field(default=None, repr=False)  # without it, the ground is flat
    streets: "BusStreets | None" = field(default=None, repr=False)
    credit: str = ""  # plain text that every map and export of the network must carry
    feeds: tuple[FeedOrigin, ...] = field(default=(), repr=False)
    transfer_rules: tuple[TransferRule, ...] = field(default=(), repr=False)
    connections: tuple[Connection, ...] = field(default=(), repr=False)
    trips: tuple[Trip, ...] = field(default=(), repr=False)  # by rising start
    # Its patterns may differ from the feed's word, which is what the first release took.
    repaired: bool = False
    # In seconds, for a map: its frequencies are those of a window, but it has no dated timetable.
    undated_window: tuple[int, int] | None = None
    # The id and colour of every route of the source, so that a filter changes no route's colour.
    source_colors: tuple[tuple[str, str | None], ...] = field(default=(), repr=False, compare=False)

    @property
    def window_s(self) -> tuple[int, int] | None:
        return (self.period.start_s, self.period.end_s) if self.period else self.undated_window

    @property
    def window_hours(self) -> float:
        """One, for a source that has no window."""
        start_s, end_s = self.window_s or (0, 3600)
        return (end_s - start_s) / 3600

    @cached_property
    def stop_by_id(self) -> dict[str, Stop]:
        return {stop.id: stop for stop in self.stops}

    @cached_property
    def stop_index(self) -> dict[str, int]:
        return {stop.id: index for index, stop in enumerate(self.stops)}

    @cached_property
    def route_by_id(self) -> dict[str, Route]:
        return {route.id: route for route in self.routes}

    @cached_property
    def joined_into(self) -> dict[str, str]:
        """The id of the route that a feed's route is a part of, where a line was split."""
        return {part: route.id for route in self.routes for part, _ in route.parts}

    @cached_property
    def source_route_ids(self) -> set[str]:
        """With those that run only at other hours or on other days."""
        return {*self.route_by_id, *self.joined_into, *dict(self.source_colors)}

    @cached_property
    def pattern_by_id(self) -> dict[str, Pattern]:
        return {pattern.id: pattern for route in self.routes for pattern in route.patterns}

    @cached_property
    def link_between(self) -> dict[tuple[str, str], Link]:
        """Links by (from, to), a two-way link under both orders."""
        backwards = {(link.end, link.start): link for link in self.links if link.two_way}
        return backwards | {(link.start, link.end): link for link in self.links}

    @cached_property
    def has_coordinates(self) -> bool:
        return all(stop.lat is not None for stop in self.stops)

    @property
    def runs_today(self) -> bool:
        return any(route.frequency > 0 for route in self.routes)

    @property
    def window_trips(self) -> list[tuple[Pattern, float]]:
        """Each pattern, with its trips in the window. Without a timetable, by its frequency."""
        return [
            (p, p.trips or p.frequency * self.window_hours * (1 + p.two_way))
            for p in self.pattern_by_id.values()
        ]

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the network that a plan belongs to.

        Saved plans carry it, so its recipe must not change. It covers ids and stop order only:
        measured lengths and times may differ in the last digit between library versions.
        """
        patterns = sorted((p.feed_route or r.id, p.stops) for r in self.routes for p in r.patterns)
        links = sorted((link.start, link.end) for link in self.links)
        return hashlib.sha256(json.dumps([patterns, links]).encode()).hexdigest()[:16]

    def pattern_along(self, pattern_id: str, stops: tuple[str, ...], two_way: bool) -> Pattern:
        """A pattern over the links between `stops`. Raises KeyError where there is no link."""
        links = [self.link_between[hop] for hop in zip(stops, stops[1:], strict=False)]
        kwh = tuple(link.kwh for link in links if link.kwh is not None)
        shapes = tuple(
            link.shape if link.start == start else link.shape[::-1]
            for link, start in zip(links, stops, strict=False)
            if link.shape
        )
        return Pattern(
            pattern_id,
            stops,
            km=tuple(link.km for link in links),
            minutes=tuple(link.minutes for link in links),
            kwh=kwh if len(kwh) == len(links) else None,
            two_way=two_way,
            shapes=shapes if shapes and len(shapes) == len(links) else None,
        )


@dataclass(frozen=True, eq=False)
class Footpaths:
    """Short straight steps, each open in both directions."""

    points_m: NDArray[np.float64]  # Earth-centred, as from `geo.points_m`
    steps: NDArray[np.int32]  # a row of two points' indices for each; no pair twice


class BusStreets(Protocol):
    """The streets that the user has loaded."""

    def between(self, start: LonLat, end: LonLat) -> tuple[float, tuple[LonLat, ...]] | None:
        """The km and shape of a bus's quickest way, if there is one."""


Positions = Mapping[str, LonLat]


def stop_positions(network: Network) -> dict[str, LonLat]:
    return {s.id: (s.lon, s.lat) for s in network.stops if s.lon is not None and s.lat is not None}


def hop_shapes(pattern: Pattern, positions: Positions) -> tuple[tuple[LonLat, ...], ...]:
    """The pattern's own shape of each hop, or else a straight line."""
    hops = zip(pattern.stops, pattern.stops[1:], strict=False)
    return pattern.shapes or tuple((positions[start], positions[end]) for start, end in hops)
