"""The Mobility Database's list of open feeds."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from lineplan.core.messages import InputError, Note
from lineplan.core.wording import quoted
from lineplan.sources.limits import LARGEST_REPLY_BYTES
from lineplan.sources.table_reading import read_table
from lineplan.sources.web.download import CATALOGUE, Request, download

FRESH_DAYS = 7
_REQUIRED = ("id", "data_type", "provider", "urls.direct_download")
_PLACE = ("location.municipality", "location.subdivision_name", "location.country_code")
_OPTIONAL = (
    *_PLACE,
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

    def search(self, text: str) -> list[CatalogueEntry]:
        """Feeds whose place or agency has every word: running feeds and whole words first."""
        words = _words(text)
        if not words:
            raise InputError("Give a city or an agency to search for.")
        ranked = []
        for entry in self.entries:
            entry_words = _words(f"{entry.title} {entry.place} {entry.id}")
            if entry.status != "deprecated" and all(
                word in " ".join(entry_words) for word in words
            ):
                partial_words = sum(word not in entry_words for word in words)
                rank = (partial_words, not entry.url, entry.status not in ("active", ""))
                ranked.append((rank, entry))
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
        )
        for row in table.cells[table["data_type"] == "gtfs"].to_dict("records")
    )


def _url(row: dict[str, str]) -> str:
    """The catalogue's own copy needs no key, and stays up when a publisher's link moves."""
    is_open = row["urls.authentication_type"] in ("", "0")
    return row["urls.latest"] or (row["urls.direct_download"] if is_open else "")


def _words(text: str) -> list[str]:
    """Without case and accents, so that "sao paulo" finds São Paulo."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"\w+", "".join(c for c in letters if not unicodedata.combining(c)))
