"""Stops along the roads, and each route's way over them."""

import itertools
from dataclasses import dataclass
from random import Random

import numpy as np
from scipy.sparse import dok_array
from scipy.sparse.csgraph import shortest_path
from shapely import LineString, Point

from data.town.geometry import XY, Points, curve, cut, joined, km_along
from data.town.landscape import RIVER
from data.town.roads import PLACES, ROADS
from data.town.routes import ROUTES, Route

AVENUE_SPACING_KM, STREET_SPACING_KM = 0.37, 0.235
RIVER_LINE = LineString(curve(RIVER))
HALF_BRIDGE_KM = 0.125

SIDE_STREET_WORDS = """
    Acorn Anchor Apple Ash Aspen Barley Barrel Bell Bramble Briar Brook Candle Capstan Cedar Chalk
    Chapel Clover Cobble Compass Copper Coral Crane Damson Dove Dyer Ember Fennel Finch Flax Flint
    Forge Foxglove Garnet Glover Gorse Granary Gull Harvest Hawthorn Heather Holly Ivy Juniper Keel
    Kestrel Laurel Linden Linnet Loom Mallow Maple Mast Medlar Myrtle Nettle Oak Otter Pear Pebble
    Pewter Pilot Plover Poplar Potter Quill Quince Reed Rowan Saddler Saffron Sail Sorrel Spindle
    Swift Tanner Teal Thistle Tiller Vine Walnut Weaver Well Willow Wren Yarrow Yew
"""
SIDE_STREET_KINDS = ("Street", "Lane", "Row", "Close", "Terrace")


@dataclass(frozen=True)
class Stop:
    """One stop serves both sides of its road."""

    name: str
    xy: XY


@dataclass(frozen=True, eq=False)
class Hop:
    start: Stop
    end: Stop
    points: Points
    on_avenue: bool

    @property
    def km(self) -> float:
        return float(km_along(self.points)[-1])


def turned(hops: list[Hop]) -> list[Hop]:
    """The way back."""
    return [Hop(hop.end, hop.start, hop.points[::-1], hop.on_avenue) for hop in reversed(hops)]


def stops_along(hops: list[Hop]) -> list[Stop]:
    return [hops[0].start, *(hop.end for hop in hops)]


@dataclass(frozen=True)
class Network:
    stop_ids: dict[Stop, str]
    ways: dict[Route, list[Hop]]  # outbound


def build_network(random: Random) -> Network:
    stretches = _stretches_with_stops(random)
    ways = {
        route: [hop for pair in itertools.pairwise(places) for hop in stretches[pair]]
        for route, places in _places_passed(stretches).items()
    }
    served = dict.fromkeys(stop for hops in ways.values() for stop in stops_along(hops))
    return Network({stop: f"S{number:03d}" for number, stop in enumerate(served, 1)}, ways)


def _stretches_with_stops(random: Random) -> dict[tuple[str, str], list[Hop]]:
    """The hops from each place to each neighbouring one."""
    names = [f"{word} {kind}" for word in SIDE_STREET_WORDS.split() for kind in SIDE_STREET_KINDS]
    # Python promises the same numbers on every version for random(), but not for shuffle().
    side_streets = iter(sorted(names, key=lambda _: random.random()))
    stretches = {}
    for road in ROADS:
        spacing_km = AVENUE_SPACING_KM if road.is_avenue else STREET_SPACING_KM
        for (start, end), points in road.stretches.items():
            pieces = _between_stops(points, spacing_km)
            between = [
                Stop(f"{road.name} / {next(side_streets)}", (piece[0, 0], piece[0, 1]))
                for piece in pieces[1:]
            ]
            stops = [Stop(start, PLACES[start]), *between, Stop(end, PLACES[end])]
            hops = [
                Hop(*ends, piece, road.is_avenue)
                for ends, piece in zip(itertools.pairwise(stops), pieces, strict=True)
            ]
            stretches[start, end], stretches[end, start] = hops, turned(hops)
    return stretches


def _between_stops(points: Points, spacing_km: float) -> list[Points]:
    """A stretch of road in even pieces, but with no stop on a bridge."""
    first, *others = cut(points, max(1, round(km_along(points)[-1] / spacing_km)))
    pieces = [first]
    for piece in others:
        on_bridge = RIVER_LINE.distance(Point(piece[0])) < HALF_BRIDGE_KM
        pieces.append(joined([pieces.pop(), piece]) if on_bridge else piece)
    return pieces


def _places_passed(stretches: dict[tuple[str, str], list[Hop]]) -> dict[Route, list[str]]:
    places = list(PLACES)
    km = dok_array((len(places), len(places)), dtype=np.float64)
    for (start, end), hops in stretches.items():
        km[places.index(start), places.index(end)] = sum(hop.km for hop in hops)
    # Roads are two-way, so the last step from the goal is the first step towards it.
    _, towards = shortest_path(km.toarray(), return_predecessors=True)
    passed = {}
    for route in ROUTES:
        path = [places.index(route.via[0])]
        for goal in map(places.index, route.via[1:]):
            while path[-1] != goal:
                path.append(towards[goal, path[-1]])
        passed[route] = [places[index] for index in path]
    return passed
