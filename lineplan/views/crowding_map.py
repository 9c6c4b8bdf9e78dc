"""A plan's overload as a layer for the map."""

from collections import defaultdict
from collections.abc import Mapping

import folium

from lineplan.analysis.overload import Crowded, Overload
from lineplan.core.network import LonLat, Network
from lineplan.views.crowding import hop_name
from lineplan.views.scripts import Call, argument_of
from lineplan.views.words import riders_text

OVERFULL = "#c0262d"
THINNEST_PX, WIDEST_PX = 16, 36


def overload_layer(
    network: Network, overload: Overload, positions: Mapping[str, LonLat]
) -> folium.FeatureGroup:
    """A band along each overfull stretch, wider where more places are missing."""
    on_stretch: dict[tuple[str, ...], list[Crowded]] = defaultdict(list)
    for hop in overload.crowded:
        path = hop.line.path[min(hop.start, hop.end) : max(hop.start, hop.end) + 1]
        on_stretch[min(path, path[::-1])].append(hop)
    missing = [sum(hop.riders - hop.places for hop in hops) for hops in on_stretch.values()]
    bands = [
        {
            "points": [(lat, lon) for lon, lat in _course(network, hops[0], positions)],
            "width": THINNEST_PX + (WIDEST_PX - THINNEST_PX) * own / max(missing),
            "tip": [
                f"{riders_text(own)} places an hour missing",
                *(_tip(network, hop) for hop in hops),
            ],
        }
        for hops, own in zip(on_stretch.values(), missing, strict=True)
    ]
    group = folium.FeatureGroup(name="Overload")
    Call("drawBands", argument_of({"bands": bands, "color": OVERFULL})).add_to(group)
    return group


def _course(network: Network, hop: Crowded, positions: Mapping[str, LonLat]) -> list[LonLat]:
    first, last = sorted((hop.start, hop.end))
    if network.has_coordinates and (shapes := hop.line.pattern_in(network).shapes):
        return [point for shape in shapes[first:last] for point in shape]
    return [positions[stop] for stop in hop.line.path[first : last + 1]]


def _tip(network: Network, hop: Crowded) -> str:
    riders = f"{riders_text(hop.riders)} riders for {riders_text(hop.places)} places"
    return f"{hop_name(network, hop)}: {riders}"
