"""The files that a planner gave the app, for as long as their workspace lives."""

import shutil
import tempfile
import weakref
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lineplan.core.messages import InputError
from lineplan.loading import EXAMPLE, import_source
from lineplan.sources.area import parse_area
from lineplan.sources.demand.request import DemandFile, DemandRequest
from lineplan.sources.imported import Imported
from lineplan.sources.options import Options, Source
from lineplan.sources.selection import Selection


@dataclass(frozen=True)
class File:
    """A source or a demand table, and what the planner calls it.

    A Path is an upload that we keep. Text is what was typed or picked: a path, an example's name,
    a web address, "catalogue:ID", "osm:PLACE" or "osm".
    """

    path: str | Path
    name: str


@dataclass(frozen=True)
class Inputs:
    source: File = File(EXAMPLE, EXAMPLE)
    date: str | None = None
    window: str | None = None
    demand: File | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # those changed in the app
    demand_options: dict[str, str] = field(default_factory=dict)
    demand_codes: File | None = None
    demand_zones: File | None = None
    added: tuple[File, ...] = ()  # further feeds, combined with the source
    agencies: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    area: dict[str, Any] | None = None  # a GeoJSON geometry
    others_fixed: bool = False
    streets: File | None = None
    headway_min: float | None = None  # where OpenStreetMap gives none
    # Whether the app has visitors. The workspace sets it, so it is never saved or read from a file.
    public_only: bool = False

    @property
    def of_network(self) -> "Inputs":
        """Only what shapes the import."""
        return replace(self.without_demand, settings={})

    @property
    def without_demand(self) -> "Inputs":
        return replace(self, demand=None, demand_options={}, demand_codes=None, demand_zones=None)


def import_inputs(inputs: Inputs) -> Imported:
    area = None if inputs.area is None else parse_area(inputs.area)
    options = Options(
        tuple(Source(source.path, source.name) for source in inputs.added),
        Selection(inputs.agencies, inputs.modes, inputs.routes, area, inputs.others_fixed),
        Source(inputs.streets.path, inputs.streets.name) if inputs.streets else None,
        inputs.headway_min,
        inputs.public_only,
    )
    source = inputs.source
    return import_source(source.path, inputs.date, inputs.window, source.name, options)


def demand_request(inputs: Inputs) -> DemandRequest | None:
    files = (inputs.demand, inputs.demand_codes, inputs.demand_zones)
    for file in filter(None, files):
        if inputs.public_only and not isinstance(file.path, Path):
            raise InputError(
                f"{file.name}: a shared app does not open files on its server. Upload the file."
            )
    demand, codes, zones = (DemandFile(name.path, name.name) if name else None for name in files)
    return DemandRequest(demand, inputs.demand_options, codes, zones) if demand else None


class Uploads:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="lineplan-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def keep(self, name: str, data: bytes) -> File:
        """An upload's own name is only ever shown; it never becomes a path."""
        path = Path(tempfile.mkdtemp(dir=self._folder)) / "upload"
        path.write_bytes(data)
        return File(path, name)
