"""From what a user typed to a file on this computer, by download if need be."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

from lineplan.core.messages import InputError, Note
from lineplan.core.wording import quoted
from lineplan.sources.area import Area, boxes_around
from lineplan.sources.limits import LARGEST_DOWNLOAD_BYTES
from lineplan.sources.options import Source
from lineplan.sources.osm.formats import osm_format, require_whole
from lineplan.sources.web import addresses

OSM, OSM_PLACE, CATALOGUE_ENTRY = "osm", "osm:", "catalogue:"
FEED_FRESH_DAYS = 1
_MAP_MARGIN_KM, _MOST_BOXES = 0.5, 8


@dataclass(frozen=True)
class Located:
    path: str | Path
    name: str
    notes: tuple[Note, ...] = ()
    area: Area | None = None  # of a place that was asked for by name


def locate(source: Source, area: Area | None, public_only: bool) -> Located:
    """The web modules are imported where they are used, as most runs download nothing."""
    text = source.location
    if isinstance(text, str):
        if is_map_request(text):
            return _map(text[len(OSM_PLACE) :].strip(), area)
        if text.startswith(CATALOGUE_ENTRY):
            return _catalogue_entry(text.removeprefix(CATALOGUE_ENTRY).strip(), public_only)
        if addresses.is_url(text):
            return _download(text.strip(), source.name or addresses.shown(text), public_only)
        if public_only:
            raise InputError(
                f"{quoted(text)} is not a web address, and a shared app does not open files on "
                "its server. Upload the file, or give an address that starts with https://."
            )
    return Located(text, source.name or str(text))


def is_map_request(location: str | Path) -> bool:
    return isinstance(location, str) and (location == OSM or location.startswith(OSM_PLACE))


def _map(place_name: str, area: Area | None) -> Located:
    from lineplan.sources.web.openstreetmap import fetch_map, find_place

    name, notes = "OpenStreetMap", list[Note]()
    if place_name:
        place, place_notes = find_place(place_name)
        name, notes = place.name.split(",")[0].replace("/", "-"), list(place_notes)
        area = area or place.area
    if area is None:
        raise InputError('Say which part of OpenStreetMap: "osm:PLACE", or "osm" with an area.')
    boxes = boxes_around(area, _MAP_MARGIN_KM, _MOST_BOXES)
    fetched = fetch_map(boxes, name if place_name else "The area")
    return Located(fetched.path, name, (*notes, *fetched.notes), area)


def _catalogue_entry(feed_id: str, public_only: bool) -> Located:
    from lineplan.sources.web.catalogue import fetch_catalogue

    catalogue = fetch_catalogue()
    entry = catalogue.entry(feed_id)
    feed = _download(entry.url, f"{entry.title} ({entry.id})", public_only)
    terms = f"Its licence: {entry.licence_url}" if entry.licence_url else "It names no licence."
    notes = [Note("read", f"The feed of {entry.title}, from the Mobility Database. {terms}")]
    if entry.status in ("deprecated", "inactive"):
        newer = f" Its successor is {entry.replaced_by}." if entry.replaced_by else ""
        notes.append(Note("assumed", f"The catalogue marks this feed as {entry.status}.{newer}"))
    return Located(feed.path, feed.name, (*catalogue.notes, *feed.notes, *notes))


def _download(url: str, name: str, public_only: bool) -> Located:
    from lineplan.sources.web.download import Request, download

    def check(path: Path) -> None:
        if osm_format(path):
            require_whole(path, name)
        elif not zipfile.is_zipfile(path):
            raise InputError(
                f"{name} is neither a whole zip nor an OpenStreetMap file; it may be a web page. "
                "Give the address of the file itself."
            )

    request = Request(url, name, LARGEST_DOWNLOAD_BYTES, public_only=public_only)
    fetched = download(request, check, FEED_FRESH_DAYS)
    return Located(fetched.path, name, fetched.notes)
