"""Who travels where, as straight lines between districts."""

from dataclasses import dataclass

import folium
import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage

from lineplan.core.demand import Demand, Zone
from lineplan.core.network import LonLat
from lineplan.core.wording import riders_text, with_basis
from lineplan.views.maps import MapMaker
from lineplan.views.scripts import ScriptCall, argument_of

MOST_DISTRICTS, MOST_LINES, MOST_NAMED = 50, 80, 20
NAME_SHARE_OF_MAP = (0.35, 0.07)  # of its width and its height
WIDEST_PX, LARGEST_RADIUS_PX = 11.0, 15.0


@dataclass(frozen=True, eq=False)
class Districts:
    """Neighbouring zones taken together, as thousands of thin lines would show nothing."""

    names: list[str]
    lon_lat: NDArray[np.float64]
    riders: NDArray[np.float64]  # [origin, destination], per hour

    def busiest_pairs(self) -> list[tuple[int, int, float]]:
        """With their riders both ways, the most first."""
        both_ways = np.triu(self.riders + self.riders.T, 1)
        order = np.argsort(-both_ways, axis=None, kind="stable")[:MOST_LINES]
        pairs = zip(*np.unravel_index(order, both_ways.shape), strict=True)
        return [(int(a), int(b), float(both_ways[a, b])) for a, b in pairs if both_ways[a, b] > 0]


def districts_of(demand: Demand, positions: dict[str, LonLat]) -> Districts:
    points = np.array([_position(zone, positions) for zone in demand.zones])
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
            "width": max(WIDEST_PX * both / pairs[0][2], 0.8),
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
    group = folium.FeatureGroup(name="Demand")
    ScriptCall(
        "drawDemand", argument_of({"lines": lines, "places": places, "missed": missed})
    ).add_to(group)
    return group


def _worth_naming(districts: Districts) -> list[int]:
    """The busiest that lie far enough apart for their names not to collide in the first view."""
    points = districts.lon_lat * (np.cos(np.radians(districts.lon_lat[:, 1].mean())), 1)
    name_size = np.multiply(NAME_SHARE_OF_MAP, np.ptp(points, axis=0).max())
    named: list[int] = []
    for district in np.argsort(-districts.riders.sum(axis=1), kind="stable")[:MOST_NAMED].tolist():
        if (np.abs(points[named] - points[district]) > name_size).any(axis=1).all():
            named.append(district)
    return named


def desire_legend(demand: Demand, districts: Districts) -> str:
    pairs = districts.busiest_pairs()
    share = sum(both for *_, both in pairs) / max(demand.riders_per_hour, 1e-9)
    noun = "districts" if len(districts.names) < len(demand.zones) else "places"
    lines = f"The {len(pairs)} busiest flows between {len(districts.names)} {noun}"
    keys = [
        f'<i class="lp-key-line"></i>{lines}, with {share:.0%} of riders',
        '<i class="lp-key-stop lp-key-start"></i>Riders who start there',
    ]
    if demand.evidence and demand.evidence.missed_stops:
        keys.append('<i class="lp-key-stop lp-key-dropped"></i>Stop that the file does not cover')
    return '<div class="lp-legend">' + "".join(f"<span>{key}</span>" for key in keys) + "</div>"


def _position(zone: Zone, positions: dict[str, LonLat]) -> LonLat:
    if zone.lon is not None and zone.lat is not None:
        return zone.lon, zone.lat
    lon, lat = np.mean([positions[stop] for stop in zone.stops], axis=0)
    return lon, lat
