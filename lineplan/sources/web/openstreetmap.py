"""A place's outline from Nominatim, and an area's streets and transit from Overpass."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

import shapely
from shapely.geometry import shape

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import LonLat
from lineplan.core.wording import quoted
from lineplan.sources.area import Area, Bounds, square_km
from lineplan.sources.limits import LARGEST_DOWNLOAD_BYTES, LARGEST_OSM_KM2, LARGEST_REPLY_BYTES
from lineplan.sources.osm.formats import osm_format, require_whole
from lineplan.sources.osm.tags import MODES
from lineplan.sources.web.download import NOMINATIM, OVERPASS, Download, Request, download

PLACE_FRESH_DAYS, MAP_FRESH_DAYS = 30, 7
QUERY_TIMEOUT_S = 180
_OUTLINE_TOLERANCE_DEGREES = 0.0002  # about 20 m


@dataclass(frozen=True)
class Place:
    name: str
    area: Area
    centre: LonLat
    country_code: str  # in capitals; blank if unknown


class UnknownPlace(InputError):
    """The search worked, and found no town or district."""


def find_place(text: str) -> tuple[Place, tuple[Note, ...]]:
    """The best match that is a town or district, not a building or a street of that name."""
    query = {
        "q": text,
        "format": "jsonv2",
        "limit": 5,
        "addressdetails": 1,
        "polygon_geojson": 1,
        "polygon_threshold": _OUTLINE_TOLERANCE_DEGREES,
    }
    url = NOMINATIM.url + ("&" if "?" in NOMINATIM.url else "?") + urlencode(query)
    request = Request(url, NOMINATIM.name, LARGEST_REPLY_BYTES, service=NOMINATIM)
    fetched = download(request, _places, PLACE_FRESH_DAYS)
    places = _places(fetched.path)
    if not places:
        raise UnknownPlace(
            f"OpenStreetMap knows no town or district called {quoted(text)}. "
            'Check the spelling, add the country ("Freiburg, Germany"), or give an area.'
        )
    note = Note("read", f"{quoted(text)} is {places[0].name}.")
    if others := dict.fromkeys(p.name for p in places if p.name != places[0].name):
        also = listing(map(quoted, others), 3)
        note = Note("assumed", f"{note.text} It could also be {also}; add the region to choose.")
    return places[0], (*fetched.notes, note)


def _places(path: Path) -> list[Place]:
    try:
        results = json.loads(path.read_bytes())
        return [
            _place(result)
            for result in results
            if result.get("category", result.get("class", "place")) in ("boundary", "place")
        ]
    except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError):
        raise InputError(
            f"{NOMINATIM.name} sent something other than places. Try again later, or give an area."
        ) from None


def _place(result: dict) -> Place:
    area = _outline(result)
    inside = max(shapely.get_parts(area), key=shapely.area).centroid
    centre = float(result.get("lon", inside.x)), float(result.get("lat", inside.y))
    country_code = result.get("address", {}).get("country_code", "").upper()
    return Place(str(result["display_name"]), area, centre, country_code)


def _outline(result: dict) -> Area:
    """A town that is mapped as a point has only a box around it."""
    if result.get("geojson", {}).get("type") in ("Polygon", "MultiPolygon"):
        return shapely.make_valid(shape(result["geojson"]))
    south, north, west, east = map(float, result["boundingbox"])
    return shapely.box(west, south, east, north)


def fetch_map(boxes: Sequence[Bounds], name: str) -> Download:
    if (km2 := sum(square_km(shapely.box(*bounds)) for bounds in boxes)) > LARGEST_OSM_KM2:
        raise InputError(
            f"{name} spans {km2:,.0f} km², and at most {LARGEST_OSM_KM2:,} km² are downloaded "
            "from OpenStreetMap. Give a smaller area, or an extract as a .pbf file."
        )
    form = {"data": overpass_query(boxes)}
    request = Request(
        OVERPASS.url,
        OVERPASS.name,
        LARGEST_DOWNLOAD_BYTES,
        form,
        QUERY_TIMEOUT_S + 30,
        service=OVERPASS,
    )
    return download(request, _require_map, MAP_FRESH_DAYS)


def overpass_query(boxes: Sequence[Bounds]) -> str:
    """Only numbers go into the query, never a user's text."""

    def inside(*selectors: str) -> str:
        return " ".join(
            f"{selector}({south:.5f},{west:.5f},{north:.5f},{east:.5f});"
            for west, south, east, north in boxes
            for selector in selectors
        )

    routes = inside(f'rel["route"~"^({"|".join(MODES)})$"]')
    ways = inside('way["highway"]', "way(r.routes)")
    stops = inside(
        'rel["public_transport"="stop_area"]',
        "node(r.routes)",
        'node["highway"="bus_stop"]',
        'node["public_transport"]',
    )
    return f"""[out:xml][timeout:{QUERY_TIMEOUT_S}];
({routes})->.routes;
({ways})->.ways;
(.routes; rel(br.routes)["type"="route_master"]; .ways; node(w.ways); {stops});
out body;"""


def _require_map(path: Path) -> None:
    if osm_format(path) != "osm":
        raise InputError(f"{OVERPASS.name} sent something other than map data. Try again later.")
    require_whole(path, f"{OVERPASS.name}'s reply")
