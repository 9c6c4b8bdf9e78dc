"""The main roads and the named places on them, in km east and north."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from data.town.geometry import XY, Points, curve_spans, joined

# fmt: off
PLACES: dict[str, XY] = {
    # The centre
    "Central Station": (5.05, 3.95), "Market Square": (5.25, 3.15), "Guildhall": (5.9, 3.5),
    "Westgate": (4.3, 3.25), "Ferry Quay": (4.95, 2.48), "Custom House": (5.8, 2.62),
    "Bathhouse": (4.1, 2.25), "Lime Cross": (4.1, 4.25), "Northgate": (5.0, 4.85),
    "Maltings": (6.7, 5.0), "Foundry": (7.4, 4.2), "Bridgefoot": (7.0, 3.45),
    "Ropewalk": (6.85, 2.5), "Millrace": (5.5, 4.9),
    # West
    "Westmoor": (0.3, 3.4), "Cooper Cross": (1.5, 3.15), "Elm Cross": (2.9, 3.2),
    "Sandgate": (3.15, 1.55), "Lantern Point": (2.7, 0.45), "Shingle Bay": (1.7, 1.2),
    "Marram": (0.55, 2.15), "Windmill": (1.85, 2.2), "Tollbar": (2.95, 2.35),
    "Fernlea": (0.5, 4.7), "Quarry Corner": (1.75, 4.35), "Cherry Garth": (2.8, 4.1),
    "Drovers Green": (1.95, 5.1),
    # North
    "General Hospital": (2.95, 4.95), "Larkfield": (0.6, 6.8), "Hazel Cross": (1.9, 5.75),
    "Skylark Rise": (0.85, 5.7), "Beacon Hill": (3.75, 5.65), "Highcross": (4.7, 6.0),
    "Thornby": (2.7, 6.8), "Thornby Top": (1.7, 7.55), "Northwood": (3.9, 7.8),
    "Birch Cross": (4.4, 7.0), "Alder Meads": (5.9, 7.55), "Osier Green": (5.65, 6.3),
    # East
    "Weirside": (7.05, 6.1), "University": (8.1, 5.6), "Orchard End": (7.55, 7.6),
    "Science Park": (9.2, 6.45), "Highfold": (10.3, 7.35), "Pippin Corner": (8.3, 6.9),
    "Eastfield": (8.65, 4.5), "Heron Cross": (9.75, 4.95), "Heronsgate": (10.85, 5.35),
    "Kiln Cross": (8.45, 3.35), "Saltings": (9.75, 3.2), "Eastcliff": (10.9, 3.5),
    "Curlew Green": (9.85, 4.1), "Dock Gate": (7.9, 1.98), "Container Terminal": (9.35, 1.25),
    "Tern Corner": (9.3, 2.35), "Samphire": (10.3, 2.1), "Brickfields": (8.2, 2.7),
    "Claypits": (8.6, 3.9),
}
# fmt: on


@dataclass(frozen=True)
class Road:
    """`course` starts and ends at a place; bare coordinates in it are bends."""

    name: str
    course: tuple[str | XY, ...]
    kind: Literal["avenue", "lane", "street"]  # a street turns corners, the others curve

    @cached_property
    def stretches(self) -> dict[tuple[str, str], Points]:
        """The road's line from each place to the next."""
        knots = [PLACES[knot] if isinstance(knot, str) else knot for knot in self.course]
        if self.kind == "street":
            spans = [np.array(ends) for ends in pairwise(knots)]
        else:
            spans = curve_spans(knots, step_km=0.08)
        places = [(at, knot) for at, knot in enumerate(self.course) if isinstance(knot, str)]
        return {
            (start, end): joined(spans[first:last])
            for (first, start), (last, end) in pairwise(places)
        }

    @property
    def is_avenue(self) -> bool:
        return self.kind == "avenue"

    @property
    def points(self) -> Points:
        return joined(list(self.stretches.values()))


def _avenue(name: str, *course: str | XY) -> Road:
    return Road(name, course, "avenue")


def _lane(name: str, *course: str | XY) -> Road:
    return Road(name, course, "lane")


def _street(name: str, *course: str | XY) -> Road:
    return Road(name, course, "street")


# fmt: off
ROADS = [
    _avenue("Moor Road", "Westmoor", "Cooper Cross", (2.2, 3.1), "Elm Cross", "Westgate"),
    _avenue("Station Road", "Westgate", (4.65, 3.68), "Central Station"),
    _avenue("Exchange Street", "Central Station", (5.5, 3.8), "Guildhall"),
    _avenue("High Street", "Westgate", "Market Square", "Guildhall"),
    _avenue("Salt Road", "Guildhall", "Bridgefoot", "Kiln Cross", "Saltings", "Eastcliff"),
    _avenue("Lantern Road", "Lantern Point", (2.85, 1.0), "Sandgate", "Bathhouse", (4.7, 2.75),
            "Market Square"),
    _avenue("Crown Street", "Custom House", "Market Square", "Central Station", "Northgate"),
    _avenue("North Road", "Northgate", "Highcross", "Birch Cross", "Northwood"),
    _avenue("Mill Road", "Northgate", "Millrace", "Maltings", (7.4, 5.2), "University"),
    _avenue("College Road", "University", (8.75, 5.95), "Science Park", "Highfold"),
    _avenue("Infirmary Road", "Central Station", "Lime Cross", "General Hospital", "Hazel Cross",
            (1.3, 6.35), "Larkfield"),
    _avenue("Esplanade", "Bathhouse", (4.5, 2.33), "Ferry Quay", "Custom House"),
    _avenue("Dock Road", "Custom House", (6.3, 2.63), "Ropewalk", "Dock Gate", (8.6, 1.55),
            "Container Terminal"),
    _avenue("Heron Road", "Bridgefoot", "Foundry", (8.0, 4.4), "Eastfield", "Heron Cross",
            "Heronsgate"),
    _avenue("Rampart Road", "Bathhouse", (4.2, 2.75), "Westgate", (4.1, 3.75), "Lime Cross",
            (4.4, 4.75), "Northgate"),
    _avenue("Chandler Street", "Ropewalk", "Bridgefoot"),
    _avenue("Boundary Road", "Sandgate", "Tollbar", "Elm Cross", "Cherry Garth",
            "General Hospital"),
    _avenue("Beacon Road", "General Hospital", (3.4, 5.2), "Beacon Hill", "Highcross",
            "Osier Green", (6.4, 6.25), "Weirside", (7.45, 5.7), "University"),
    _avenue("Kiln Road", "University", (8.5, 5.1), "Eastfield", "Claypits", "Kiln Cross",
            "Brickfields", "Dock Gate"),
    _lane("Coast Road", "Westmoor", (0.25, 2.7), "Marram", (1.2, 1.75), "Shingle Bay"),
    _lane("Cliff Road", "Shingle Bay", (2.15, 0.8), "Lantern Point"),
    _lane("Meadow Road", "Alder Meads", (5.95, 6.9), "Osier Green", (5.45, 5.55), "Millrace",
          (5.72, 4.2), "Guildhall"),
    _lane("Weir Lane", "Orchard End", (7.3, 6.85), "Weirside", (6.7, 5.55), "Maltings",
          (6.72, 4.2), "Bridgefoot"),
    _lane("Ridge Way", "Thornby", (3.5, 7.1), "Birch Cross", (5.1, 7.1), "Alder Meads"),
    _lane("Thornby Road", "Thornby Top", (2.3, 7.2), "Thornby", (3.05, 6.1), "Beacon Hill",
          (4.35, 5.25), "Northgate"),
    _lane("Orchard Road", "Orchard End", "Pippin Corner", "Science Park", (9.45, 5.7),
          "Heron Cross", "Curlew Green", "Saltings", "Tern Corner", (9.2, 1.8),
          "Container Terminal"),
    _street("Furnace Street", "Maltings", (6.95, 4.5), "Foundry"),
    _street("Shingle Street", "Shingle Bay", (2.3, 1.2), (2.45, 1.6), "Sandgate"),
    _street("Windmill Lane", "Marram", (1.0, 2.55), (1.35, 2.15), "Windmill", (2.5, 2.1),
            "Tollbar", (3.55, 2.5), (3.65, 2.95), "Westgate"),
    _street("Drovers Way", "Shingle Bay", (1.9, 1.65), "Windmill", (1.8, 2.6), (1.45, 2.65),
            "Cooper Cross", (1.55, 4.0), "Quarry Corner", "Drovers Green", "Hazel Cross",
            (2.35, 6.2), (2.2, 6.45), "Thornby"),
    _street("Quarry Road", "Fernlea", (1.1, 4.6), (1.15, 4.35), "Quarry Corner", "Cherry Garth",
            (3.5, 3.95), "Lime Cross"),
    _street("Fern Lane", "Westmoor", (0.75, 3.75), (0.75, 4.3), "Fernlea", (0.5, 5.25),
            "Skylark Rise", (1.45, 5.55), (1.5, 5.15), "Drovers Green", (2.5, 4.85),
            "General Hospital"),
    _street("Lark Lane", "Larkfield", (0.95, 7.2), (1.35, 6.95), "Thornby Top"),
    _street("Northwood Drive", "Northwood", (4.65, 7.95), (4.8, 7.6), (5.5, 7.8), "Alder Meads"),
    _street("Scholars Walk", "Pippin Corner", (7.9, 6.45), (8.25, 6.1), "University"),
    _street("Brick Lane", "Bridgefoot", (7.45, 2.9), "Brickfields", (8.85, 2.7), "Tern Corner",
            (9.85, 1.95), "Samphire", (10.15, 2.65), (10.55, 2.95), "Eastcliff"),
    _street("Curlew Road", "Foundry", (7.9, 3.85), "Claypits", (9.15, 3.95), (9.2, 4.2),
            "Curlew Green", (10.4, 4.0), "Eastcliff"),
    _street("Fold Lane", "Highfold", (10.7, 6.85), (10.3, 6.5), (10.65, 5.9), "Heronsgate",
            (11.0, 4.75), (10.55, 4.6), (10.75, 4.05), "Eastcliff"),
]
# Country roads without buses, so that the map does not end at the last stop.
COUNTRY_ROADS: list[list[XY]] = [
    [PLACES["Westmoor"], (-1.2, 3.8), (-3.5, 3.4), (-7, 3.0), (-14, 3.5)],
    [PLACES["Larkfield"], (-0.3, 7.7), (-2.5, 8.8), (-8, 13)],
    [PLACES["Northwood"], (3.6, 8.8), (3.8, 11), (2, 18)],
    [PLACES["Highfold"], (11.2, 8.3), (13, 9.4), (18, 15)],
    [PLACES["Heronsgate"], (12.2, 5.3), (14.5, 5.3), (17, 6.3), (22, 7.6)],
]
# fmt: on
