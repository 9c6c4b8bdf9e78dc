"""What maps show over a plan's lines, with their legends: riders, stops, overload, vehicles."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import folium
import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage

from lineplan.analysis.overload import Crowded, Overload
from lineplan.analysis.riders import Outcomes
from lineplan.analysis.stops import StopLoss
from lineplan.core.demand import Demand, Zone
from lineplan.core.messages import Note
from lineplan.core.network import LonLat, Network, Stop, hop_shapes
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.result import Score
from lineplan.core.wording import line_name, riders_text, signed, with_basis
from lineplan.tables.inputs import MOST_CHECKED
from lineplan.tables.riders import hop_name
from lineplan.tables.words import deadhead_text
from lineplan.views.html import LegendKey, dot_keys
from lineplan.views.maps import MapMaker, script_layer
from lineplan.views.palette import (
    BETTER,
    CHANGES,
    HIGHLIGHT,
    INK,
    OVER_CAPACITY,
    SLIGHTLY_WORSE,
    STRANDED,
    WORSE,
    change_classes,
)

LOSS_COLORS = {"all service": STRANDED, "a route": WORSE, "departures": SLIGHTLY_WORSE}
TRIP_ENDS = {"From": BETTER, "To": STRANDED}
LOSS_LABELS = {
    "all service": "Loses all service",
    "a route": "Loses a route",
    "departures": "Loses 25% of its departures or more",
}
LOSS_KEYS = dot_keys({LOSS_LABELS[loss]: color for loss, color in LOSS_COLORS.items()})
VEHICLE_KEYS = (
    LegendKey("line", "Trips"),
    LegendKey("dotted", "Deadhead", INK),
    LegendKey("dot", "Vehicles change route", HIGHLIGHT),
)
OVERLOAD_KEYS = dot_keys(
    {"Over capacity: wider is worse. Lines in colour need more departures.": f"{OVER_CAPACITY}66"}
)
MOST_DISTRICTS, MOST_FLOWS, MOST_NAMED = 50, 80, 20
NAME_SHARE_OF_MAP = (0.35, 0.07)  # of its width and its height
WIDEST_FLOW_PX, LARGEST_RADIUS_PX = 11.0, 15.0
THINNEST_BAND_PX, WIDEST_BAND_PX = 16, 36
MOST_CHANGES_LISTED = 8
MOST_DOTS = 6_000


@dataclass(frozen=True)
class Dot:
    place: LonLat
    radius_px: float
    color: str
    tip: tuple[str, ...]  # rows of plain text
    outline: str = "#ffffff"


def dots_layer(dots: Sequence[Dot], focus: str = "") -> folium.FeatureGroup:
    """Later dots lie on top. The map moves to the dots whenever `focus` is a new name."""
    rows = [
        [dot.place[1], dot.place[0], round(dot.radius_px, 1), dot.color, dot.outline, dot.tip]
        for dot in dots
    ]
    return script_layer("Dots", "drawDots", {"dots": rows, "focus": focus})


def check_layer(found: Sequence[Note]) -> folium.FeatureGroup:
    """A pin for each note of the data check that has a place, numbered as in the list."""
    pins = [
        [n.place[::-1], number, n.text]
        for number, n in enumerate(found[:MOST_CHECKED], 1)
        if n.place
    ]
    return script_layer("Data check", "drawPins", pins)


def zone_dots(outcomes: Outcomes, positions: Mapping[str, LonLat], part: str | None) -> list[Dot]:
    """A dot where trips start: its area shows how many, its colour their mean change."""
    demand, change_min = outcomes.demand, outcomes.change_in(part)
    riders = outcomes.by_zone(np.ones(len(change_min)))
    starting = riders + outcomes.stranded_by_zone
    mean_min = outcomes.by_zone(change_min) / np.maximum(riders, 1e-12)
    worst_min = np.full(len(riders), -np.inf)
    np.maximum.at(worst_min, outcomes.origins, change_min)
    dots, colors = [], np.array(list(CHANGES.values()))[change_classes(mean_min)].tolist()
    for at in np.argsort(-starting)[: np.count_nonzero(starting)]:
        zone, stranded = demand.zones[at], outcomes.stranded_by_zone[at]
        tip = [zone.name, with_basis(f"{starting[at]:,.1f} trips an hour start here", demand.basis)]
        if riders[at]:
            tip += [
                f"{signed(mean_min[at], 1)} min on average, {signed(worst_min[at], 1)} at worst"
            ]
        tip += [f"{stranded:,.1f} can no longer be made"] if stranded else []
        color = STRANDED if stranded else colors[at]
        radius_px = 2.5 + 10 * math.sqrt(starting[at] / starting.max())
        if (place := _place(zone, positions)) is not None:
            dots.append(Dot(place, radius_px, color, tuple(tip)))
    return dots


def loss_dots(losses: Sequence[StopLoss], positions: Mapping[str, LonLat]) -> list[Dot]:
    """The worst kind of loss lies on top."""
    most = max((loss.boardings for loss in losses), default=0.0) or 1.0
    return [
        Dot(
            positions[loss.stop_id],
            3.5 + 6 * math.sqrt(loss.boardings / most),
            LOSS_COLORS[loss.loss],
            (loss.name, f"Loses {loss.loss}"),
        )
        for loss in reversed(losses)
    ]


def trip_dots(
    origin: Zone, destination: Zone, calls: Iterable[Stop], positions: Mapping[str, LonLat]
) -> list[Dot]:
    """`calls` are the stops at which the rider boards or alights."""
    ends = zip((origin, destination), TRIP_ENDS.items(), strict=True)
    return [Dot(positions[stop.id], 6, "#ffffff", (stop.name,), INK) for stop in calls] + [
        Dot(place, 9, color, (zone.name, word))
        for zone, (word, color) in ends
        if (place := _place(zone, positions))
    ]


def _place(zone: Zone, positions: Mapping[str, LonLat]) -> LonLat | None:
    if zone.lat is not None and zone.lon is not None:
        return zone.lon, zone.lat
    points = [positions[stop] for stop in zone.stops if stop in positions]
    return tuple(np.mean(points, axis=0).tolist()) if points else None


def area_layer(
    area: dict[str, Any] | None, lon_lat: NDArray[np.float64] | None = None
) -> folium.FeatureGroup:
    """The button that draws an area, the area so far, and a sample of the points as dots."""
    dots = (
        [] if lon_lat is None else lon_lat[:: len(lon_lat) // MOST_DOTS + 1, ::-1].round(4).tolist()
    )
    return script_layer("Area", "drawArea", {"area": area, "dots": dots})


@dataclass(frozen=True, eq=False)
class Districts:
    """Neighbouring zones taken together, as thousands of thin lines would show nothing."""

    names: list[str]
    lon_lat: NDArray[np.float64]
    riders: NDArray[np.float64]  # [origin, destination], per hour

    def busiest_pairs(self) -> list[tuple[int, int, float]]:
        """With their riders both ways, the most first."""
        both_ways = np.triu(self.riders + self.riders.T, 1)
        order = np.argsort(-both_ways, axis=None, kind="stable")[:MOST_FLOWS]
        pairs = zip(*np.unravel_index(order, both_ways.shape), strict=True)
        return [(int(a), int(b), float(both_ways[a, b])) for a, b in pairs if both_ways[a, b] > 0]


def districts_of(demand: Demand, positions: dict[str, LonLat]) -> Districts:
    points = np.array([_place(zone, positions) or (0, 0) for zone in demand.zones])
    district = np.arange(len(points))
    if len(points) > MOST_DISTRICTS:
        even = points * (np.cos(np.radians(points[:, 1].mean())), 1)
        district = fcluster(linkage(even, "ward"), MOST_DISTRICTS, "maxclust") - 1
    members = np.eye(district.max() + 1)[district]
    # A little weight for everyone gives a district without riders a place too.
    weights = members * (demand.riders.sum(axis=0) + demand.riders.sum(axis=1) + 1e-9)[:, None]
    names = [
        f"Around {demand.zones[lead].name}" if size > 1 else demand.zones[lead].name
        for lead, size in zip(weights.argmax(axis=0), members.sum(axis=0), strict=True)
    ]
    centres = weights.T @ points / weights.sum(axis=0)[:, None]
    return Districts(names, centres, members.T @ demand.riders @ members)


def desire_layer(maker: MapMaker, districts: Districts) -> folium.FeatureGroup:
    demand, names, riders = maker.problem.demand, districts.names, districts.riders
    at = districts.lon_lat[:, ::-1].round(5).tolist()
    pairs = districts.busiest_pairs()
    unit = with_basis("riders an hour", demand.basis)
    lines = [
        {
            "ends": [at[a], at[b]],
            "width": max(WIDEST_FLOW_PX * both / pairs[0][2], 0.8),
            "tip": [
                f"{riders_text(both)} {unit}",
                f"{names[a]} → {names[b]}: {riders_text(riders[a, b])}",
                f"{names[b]} → {names[a]}: {riders_text(riders[b, a])}",
            ],
        }
        for a, b, both in reversed(pairs)
    ]
    starting, ending = riders.sum(axis=1), riders.sum(axis=0)
    radii = LARGEST_RADIUS_PX * np.sqrt(starting / max(starting.max(), 1e-9))
    named = _worth_naming(districts)
    places = [
        {
            "at": at[district],
            "radius": max(float(radii[district]), 2.0),
            "name": names[district].removeprefix("Around ") if district in named else "",
            "tip": [
                names[district],
                f"{riders_text(starting[district])} start, {riders_text(ending[district])} end",
                unit,
            ],
        }
        for district in np.argsort(-starting)
    ]
    stops = maker.problem.network.stop_by_id
    missed = [
        {"at": maker.positions[stop][::-1], "tip": [stops[stop].name, "Not covered by the file"]}
        for stop in (demand.evidence.missed_stops if demand.evidence else ())
    ]
    return script_layer(
        "Demand", "drawDemand", {"lines": lines, "places": places, "missed": missed}
    )


def _worth_naming(districts: Districts) -> list[int]:
    """The busiest that lie far enough apart for their names not to collide in the first view."""
    points = districts.lon_lat * (np.cos(np.radians(districts.lon_lat[:, 1].mean())), 1)
    name_size = np.multiply(NAME_SHARE_OF_MAP, np.ptp(points, axis=0).max())
    named: list[int] = []
    for district in np.argsort(-districts.riders.sum(axis=1), kind="stable")[:MOST_NAMED].tolist():
        if (np.abs(points[named] - points[district]) > name_size).any(axis=1).all():
            named.append(district)
    return named


def desire_keys(demand: Demand, districts: Districts) -> list[LegendKey]:
    pairs = districts.busiest_pairs()
    share = sum(both for *_, both in pairs) / max(demand.riders_per_hour, 1e-9)
    noun = "districts" if len(districts.names) < len(demand.zones) else "places"
    flows = f"The {len(pairs)} busiest flows between {len(districts.names)} {noun}"
    missed = LegendKey("ring", "Stop that the file does not cover", OVER_CAPACITY)
    return [
        LegendKey("line", f"{flows}, with {share:.0%} of riders"),
        LegendKey("dot", "Riders who start there", HIGHLIGHT),
        *[missed] * bool(demand.evidence and demand.evidence.missed_stops),
    ]


def overload_layer(
    network: Network, overload: Overload, positions: Mapping[str, LonLat]
) -> folium.FeatureGroup:
    """A band along each stretch that is over capacity, wider where it is more so."""
    on_stretch: dict[tuple[str, ...], list[Crowded]] = defaultdict(list)
    for hop in overload.crowded:
        path = hop.line.path[min(hop.start, hop.end) : max(hop.start, hop.end) + 1]
        on_stretch[min(path, path[::-1])].append(hop)
    missing = [sum(hop.riders - hop.places for hop in hops) for hops in on_stretch.values()]
    bands = [
        {
            "points": [(lat, lon) for lon, lat in _hop_course(network, hops[0], positions)],
            "width": THINNEST_BAND_PX + (WIDEST_BAND_PX - THINNEST_BAND_PX) * item / max(missing),
            "tip": [
                f"{riders_text(item)} riders an hour over capacity",
                *(_tip(network, hop) for hop in hops),
            ],
        }
        for hops, item in zip(on_stretch.values(), missing, strict=True)
    ]
    return script_layer("Overload", "drawBands", {"bands": bands, "color": OVER_CAPACITY})


def _hop_course(network: Network, hop: Crowded, positions: Mapping[str, LonLat]) -> list[LonLat]:
    first, last = sorted((hop.start, hop.end))
    if network.has_coordinates and (shapes := hop.line.pattern_in(network).shapes):
        return [point for shape in shapes[first:last] for point in shape]
    return [positions[stop] for stop in hop.line.path[first : last + 1]]


def _tip(network: Network, hop: Crowded) -> str:
    riders = f"{riders_text(hop.riders)} riders for a capacity of {riders_text(hop.places)}"
    return f"{hop_name(network, hop)}: {riders}"


def vehicle_layers(
    maker: MapMaker, score: Score, routes: Collection[VehicleRoute]
) -> list[folium.FeatureGroup]:
    lines = {scored.line.id: scored.line for scored in score.lines}
    served = {lines[leg.line].base for r in routes for leg in r.legs if leg.line is not None}
    runs = script_layer("Deadheads", "drawRuns", _deadheads(maker, routes))
    return [maker.layer(score, served), runs, dots_layer(_route_change_dots(maker, lines, routes))]


def _deadheads(maker: MapMaker, routes: Collection[VehicleRoute]) -> list[object]:
    per_hour: dict[Leg, float] = defaultdict(float)
    for route in routes:
        for leg in (leg for leg in route.legs if leg.line is None):
            per_hour[replace(leg, start_min=0, end_min=0)] += 60 / route.interval_min
    stops, drawn = maker.problem.network.stop_by_id, list[object]()
    for leg, count in per_hour.items():
        ends = f"{stops[leg.path[0]].name} to {stops[leg.path[-1]].name}"
        tip = [deadhead_text(leg), ends, f"{count:.3g} an hour"]
        drawn.append([[point[::-1] for point in _deadhead_course(maker, leg)], tip])
    return drawn


def _deadhead_course(maker: MapMaker, leg: Leg) -> list[LonLat]:
    if leg.estimated:
        return [maker.positions[stop] for stop in leg.path]
    pattern = maker.problem.network.pattern_along("empty", leg.path, two_way=False)
    return [point for hop in hop_shapes(pattern, maker.positions) for point in hop]


def _route_change_dots(
    maker: MapMaker, lines: Mapping[str, Line], routes: Collection[VehicleRoute]
) -> list[Dot]:
    network = maker.problem.network
    changes: dict[str, dict[str, None]] = defaultdict(dict)
    for route in routes:
        trips = [(lines[leg.line], leg) for leg in route.legs if leg.line is not None]
        for (before, _), (after, leg) in zip(trips, trips[1:] + trips[:1], strict=True):
            old, new = line_name(network, before), line_name(network, after)
            if (before.base, old) != (after.base, new):
                changes[leg.path[0]][f"From route {old} to {new}"] = None
    dots = []
    for stop, texts in changes.items():
        tip = [network.stop_by_id[stop].name, *list(texts)[:MOST_CHANGES_LISTED]]
        tip += [f"and {len(texts) - MOST_CHANGES_LISTED} more"] * (len(texts) > MOST_CHANGES_LISTED)
        dots.append(Dot(maker.positions[stop], 6.5, HIGHLIGHT, tuple(tip)))
    return dots
