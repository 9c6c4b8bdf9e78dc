"""A route relation's members to the places where it halts."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from lineplan.core.network import Stop
from lineplan.sources.area import KM_PER_DEGREE
from lineplan.sources.osm.extract import Extract, Member, Relation, Way
from lineplan.sources.osm.tags import Tags, is_stop

# A stop position and its platform lie this close, or this close if they share a name.
SAME_HALT_M, SAME_NAME_M = 30.0, 120.0
_STOP_ROLES = ("stop", "platform", "terminal")


@dataclass(frozen=True)
class Halt:
    stop: Stop  # its name may be blank
    is_platform: bool
    no_pickup: bool = False
    no_drop_off: bool = False

    @property
    def lon_lat(self) -> tuple[float, float]:
        assert self.stop.lon is not None and self.stop.lat is not None
        return self.stop.lon, self.stop.lat

    def metres_to(self, other: "Halt") -> float:
        (lon, lat), (other_lon, other_lat) = self.lon_lat, other.lon_lat
        east = ((lon - other_lon + 180) % 360 - 180) * math.cos(math.radians(lat))
        return 1000 * KM_PER_DEGREE * math.hypot(east, lat - other_lat)

    def is_one_with(self, other: "Halt") -> bool:
        names = self.stop.name.casefold(), other.stop.name.casefold()
        if self.stop.station and self.stop.station == other.stop.station:
            return self.metres_to(other) <= SAME_NAME_M
        if all(names) and names[0] == names[1]:
            return self.metres_to(other) <= SAME_NAME_M
        if self.is_platform != other.is_platform and not all(names):
            # A long platform's middle lies far from where the vehicle's front halts.
            return self.metres_to(other) <= SAME_NAME_M
        may_pair = self.is_platform != other.is_platform or not all(names)
        return self.stop.id == other.stop.id or (may_pair and self.metres_to(other) <= SAME_HALT_M)


class Halts:
    """Stop ids are OpenStreetMap's with the kind in front: n123 is a node, w45 a way."""

    def __init__(self, extract: Extract) -> None:
        self._extract = extract
        self._area_of: dict[tuple[str, int], list[Relation]] = defaultdict(list)
        for area in extract.stop_areas:
            for member in area.members:
                self._area_of[member.kind, member.id].append(area)

    def of_route(self, route: Relation) -> tuple[list[Halt], int]:
        """The halts in the order listed, and how many listed ones the extract lacks."""
        listed = [self.at(member) for member in route.members if self._is_halt(member)]
        return without_repeats([halt for halt in listed if halt]), listed.count(None)

    def ways_of(self, route: Relation) -> list[Way | None]:
        """In the order listed, with None for each that the extract lacks."""
        driven = [m for m in route.members if m.kind == "w" and not self._is_halt(m)]
        return [self._extract.ways.get(member.id) for member in driven]

    def at(self, member: Member) -> Halt | None:
        if member.kind == "n" and member.id in self._extract.nodes:
            lon, lat, tags = self._extract.nodes[member.id]
        elif member.kind == "w" and member.id in self._extract.ways:
            way = self._extract.ways[member.id]
            points, tags = np.unique(way.lon_lat[way.present], axis=0), way.tags
            lon, lat = points.mean(axis=0).round(7).tolist()
        else:
            return None
        area = next(iter(self._area_of.get((member.kind, member.id), ())), None)
        name = tags.get("name") or (area.tags.get("name", "") if area else "")
        return Halt(
            Stop(f"{member.kind}{member.id}", name, lat, lon, f"r{area.id}" if area else None),
            is_platform=not _is_on_the_way(tags, member.role),
            no_pickup="exit_only" in member.role,
            no_drop_off="entry_only" in member.role,
        )

    def _is_halt(self, member: Member) -> bool:
        if member.kind == "r":
            return False
        if any(role in member.role for role in _STOP_ROLES):
            return True
        # Older routes list their stops without a role.
        if member.kind == "n":
            node = self._extract.nodes.get(member.id)
            return node is None or is_stop(node.tags) or "name" in node.tags
        return member.id in self._extract.ways and is_stop(self._extract.ways[member.id].tags)


def _is_on_the_way(tags: Tags, role: str) -> bool:
    if "public_transport" in tags:
        return tags["public_transport"] == "stop_position"
    return "stop" in role and tags.get("highway") != "bus_stop"


def without_repeats(halts: list[Halt]) -> list[Halt]:
    """Neighbours that are one halt count once, at the stop position if there is one."""
    kept: list[Halt] = []
    for halt in halts:
        if kept and kept[-1].is_one_with(halt):
            first, second = sorted([kept.pop(), halt], key=lambda own: own.is_platform)
            halt = replace(
                first,
                stop=replace(first.stop, name=first.stop.name or second.stop.name),
                no_pickup=first.no_pickup or second.no_pickup,
                no_drop_off=first.no_drop_off or second.no_drop_off,
            )
        kept.append(halt)
    return kept
