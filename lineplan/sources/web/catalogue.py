"""The Mobility Database's list of open feeds."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import shapely

from lineplan.core.messages import InputError, Note
from lineplan.core.wording import quoted
from lineplan.sources.area import Bounds, square_km, widened
from lineplan.sources.limits import LARGEST_REPLY_BYTES
from lineplan.sources.table_reading import read_table
from lineplan.sources.web.download import CATALOGUE, Request, download
from lineplan.sources.web.openstreetmap import Place, UnknownPlace, find_place

FRESH_DAYS = 7
# The catalogue does not say how large a feed is. A city's main operator has about the smallest box
# around the centre, except for shuttles: so no box counts as smaller than a city.
CITY_KM2 = 2_000.0
# What a national feed counts as, and one that is listed under the name but lies elsewhere.
REGION_KM2 = 100_000.0
DOUBT_FACTOR = 10  # for each sign that a feed is not the one wanted
# A commuter line from elsewhere has the city this near the edge of its box.
EDGE_SHARE = 0.15
_NEAR_KM = 2.0
_BOX = tuple(
    f"location.bounding_box.{end}_{axis}"
    for end in ("minimum", "maximum")
    for axis in ("longitude", "latitude")
)
_REQUIRED = ("id", "data_type", "provider", "urls.direct_download")
_PLACE = ("location.municipality", "location.subdivision_name", "location.country_code")
_OPTIONAL = (
    *_PLACE,
    *_BOX,
    *("name", "status", "redirect.id"),
    *("urls.latest", "urls.license", "urls.authentication_type"),
)


@dataclass(frozen=True)
class CatalogueEntry:
    id: str
    provider: str
    name: str
    place: str
    url: str  # blank if the feed can be had only with a key
    licence_url: str
    status: str  # active, inactive, deprecated, development, future or blank
    replaced_by: str
    country_code: str
    bounds: Bounds | None  # around its stops

    @property
    def title(self) -> str:
        return f"{self.provider} ({self.name})" if self.name else self.provider

    @property
    def details(self) -> list[str]:
        status = "" if self.status == "active" else self.status
        return list(filter(None, (self.place, status, "" if self.url else "needs a key")))


@dataclass(frozen=True)
class Catalogue:
    entries: tuple[CatalogueEntry, ...]
    notes: tuple[Note, ...] = ()

    def search(self, text: str, place: Place | None = None) -> list[CatalogueEntry]:
        """Feeds that have every word or that cover the place's centre, the likeliest first."""
        words = _words(text)
        listed = (entry for entry in self.entries if entry.status != "deprecated")
        ranked = [(rank, entry) for entry in listed if (rank := _rank(entry, words, place))]
        return [entry for _, entry in sorted(ranked, key=lambda pair: pair[0])]

    def entry(self, feed_id: str) -> CatalogueEntry:
        """The feed of this id, which can be downloaded."""
        entry = next((entry for entry in self.entries if entry.id == feed_id), None)
        if entry is None:
            raise InputError(
                f"{CATALOGUE.name} has no timetable feed with the id {quoted(feed_id)}. "
                'Look the id up with "lineplan feeds CITY".'
            )
        if not entry.url:
            raise InputError(
                f"The feed of {entry.title} needs a key from its publisher. "
                "Download it from there and give the file."
            )
        return entry


def find_feeds(text: str) -> tuple[list[CatalogueEntry], tuple[Note, ...]]:
    """By position too, as the catalogue names only one of the places that a feed serves."""
    if not _words(text):
        raise InputError("Give a city or an agency to search for.")
    catalogue, place, notes = fetch_catalogue(), None, tuple[Note, ...]()
    try:
        place, notes = find_place(text)
    except UnknownPlace:
        pass  # an agency's name, most likely
    except InputError as error:
        notes = (Note("left out", f"Feeds were matched by name alone. {error}"),)
    warnings = (note for note in notes if note.is_warning)
    return catalogue.search(text, place), (*catalogue.notes, *warnings)


def _rank(entry: CatalogueEntry, words: list[str], place: Place | None) -> tuple[float, ...]:
    """Lower is likelier. Empty for a feed that does not match."""
    title, location = _words(f"{entry.title} {entry.id}"), _words(entry.place)
    has_words = all(word in " ".join(title + location) for word in words)
    km2, covers, is_at_edge = REGION_KM2, False, False
    if place and entry.bounds:
        west, south, east, north = widened(entry.bounds, _NEAR_KM)
        lon, lat = place.centre
        inward = min(
            min(lon - west, east - lon) / (east - west),
            min(lat - south, north - lat) / (north - south),
        )
        if covers := inward >= 0:
            km2, is_at_edge = square_km(shapely.box(*entry.bounds)), inward < EDGE_SHARE
    if not (covers or has_words):
        return ()
    # A country's feed has a box and a country code that its trains abroad have spoilt.
    is_national = covers and any(word.startswith("aggregat") for word in title)
    is_abroad = place is not None and place.country_code not in ("", entry.country_code)
    is_named = all(word in title for word in words)
    doubts = (
        not covers and any(word not in title + location for word in words),
        not entry.url,
        is_at_edge and not is_national,
        entry.status in ("inactive", "development"),
        is_abroad and not is_national,
    )
    counted_km2 = CITY_KM2 if is_named else REGION_KM2 if is_national else max(km2, CITY_KM2)
    return counted_km2 * DOUBT_FACTOR ** sum(doubts), doubts[0], not covers, km2


def fetch_catalogue() -> Catalogue:
    request = Request(CATALOGUE.url, CATALOGUE.name, LARGEST_REPLY_BYTES)
    fetched = download(request, _entries, FRESH_DAYS)
    return Catalogue(_entries(fetched.path), fetched.notes)


def _entries(path: Path) -> tuple[CatalogueEntry, ...]:
    try:
        table = read_table(path.read_bytes(), "the catalogue", _REQUIRED, _OPTIONAL)
    except InputError:
        table = None
    if not table:
        raise InputError(
            f"{CATALOGUE.name} sent something other than its list of feeds. "
            "Try again later, or give a feed's address or file."
        )
    return tuple(
        CatalogueEntry(
            id=row["id"],
            provider=row["provider"],
            name=row["name"],
            place=", ".join(dict.fromkeys(row[column] for column in _PLACE if row[column])),
            url=_url(row),
            licence_url=row["urls.license"],
            status=row["status"],
            replaced_by=row["redirect.id"].replace("|", ", "),
            country_code=row["location.country_code"],
            bounds=_bounds(row),
        )
        for row in table.cells[table["data_type"] == "gtfs"].to_dict("records")
    )


def _bounds(row: dict[str, str]) -> Bounds | None:
    try:
        west, south, east, north = (float(row[column]) for column in _BOX)
    except ValueError:
        return None
    return (
        (west, south, east, north)
        if -180 <= west <= east <= 180 and -90 <= south <= north <= 90
        else None
    )


def _url(row: dict[str, str]) -> str:
    """The catalogue's own copy needs no key, and stays up when a publisher's link moves."""
    is_open = row["urls.authentication_type"] in ("", "0")
    return row["urls.latest"] or (row["urls.direct_download"] if is_open else "")


def _words(text: str) -> list[str]:
    """Without case and accents, so that "sao paulo" finds São Paulo."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"\w+", "".join(c for c in letters if not unicodedata.combining(c)))
