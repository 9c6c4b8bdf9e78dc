"""The files that a planner gave the app. Each is copied as it is given, and never changes."""

import hashlib
import shutil
import tempfile
import weakref
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import shapely
from pydantic_core import to_json, to_jsonable_python

from lineplan.core.messages import Note
from lineplan.exports.files import write_bytes, zipped
from lineplan.loading import EXAMPLES
from lineplan.sources.area import Area, parse_area
from lineplan.sources.files import read_file
from lineplan.sources.locating import is_map_request, locate
from lineplan.sources.options import Source
from lineplan.sources.recognise import find_source

SOURCE_ENDINGS = (".txt", ".geojson", ".csv", ".toml", ".giv", ".geo", ".cnf", ".lin")

Geometry = dict[str, Any]  # as in GeoJSON


@dataclass(frozen=True)
class File:
    """A source or a demand table, and what the planner calls it."""

    digest: str  # the SHA-256 of its content, or an example's name
    name: str
    notes: tuple[Note, ...] = ()  # of its download
    # A map from OpenStreetMap: what was asked for ("osm" or "osm:PLACE"), and the area it holds.
    map_request: str = ""
    outline: Geometry | None = None

    def lacks(self, area: Area) -> bool:
        """Whether it is a downloaded map that does not reach that far."""
        if self.outline is None or not is_map_request(self.map_request):
            return False
        return not parse_area(self.outline).envelope.covers(area)


class FileStore:
    """A temporary folder, which goes with this object. A copy sent to a worker only reads it."""

    def __init__(self, public_only: bool = False) -> None:
        """With `public_only`, no path on this computer and no private address is opened."""
        self.public_only = public_only
        self._folder = Path(tempfile.mkdtemp(prefix="lineplan-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def path(self, file: File) -> Path:
        return self._folder / file.digest

    def keep(self, name: str, data: bytes) -> File:
        """An upload's name is only ever shown; it never becomes a path."""
        file = File(digest_of(data), name)
        if not self.path(file).exists():
            write_bytes(self.path(file), data)
        return file

    def fetch(self, typed: str, name: str, area: Area | None = None) -> File:
        """From an example's name, a path, a web address, "catalogue:ID", "osm:PLACE" or "osm"."""
        if typed in EXAMPLES:
            return File(typed, name)
        located = locate(Source(typed, name), area, self.public_only)
        file = self.keep(located.name, _content(located.path, located.name))
        if located.area is not None:
            file = replace(file, map_request=typed, outline=geometry_of(located.area))
        return replace(file, notes=located.notes)


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def key_of(*values: object) -> str:
    """The same for equal values, in any process."""
    return digest_of(to_json(values))[:16]


def geometry_of(area: Area) -> Geometry:
    geometry: Geometry = to_jsonable_python(shapely.geometry.mapping(area))
    return geometry


def _content(path: str | Path, name: str) -> bytes:
    """A folder becomes a zip."""
    if Path(path).is_file():
        return read_file(path, name)
    find_source(path, name)  # says what is missing, in the planner's names
    found, around = find_source(path, "source")
    # A LinTim data set reaches into neighbouring folders; other sources are one folder.
    folders = around if "edge.giv" in found else [replace(found, name="source")]
    return zipped(
        {
            folder.label(name).removeprefix("source/"): folder.read(name)
            for folder in folders
            for name in folder.files
            if name.endswith(SOURCE_ENDINGS)
        }
    )
