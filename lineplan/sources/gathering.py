"""Everything that a user asked for as one network: fetched, read, combined and narrowed."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from lineplan.core.errors import InputError
from lineplan.core.network import Route
from lineplan.core.report import Note
from lineplan.sources import limits
from lineplan.sources.combining import combined, prefix_of, prefixed
from lineplan.sources.imported import Imported
from lineplan.sources.locating import OSM, Located, locate
from lineplan.sources.narrowing import narrowed
from lineplan.sources.options import Options, Source
from lineplan.sources.recognise import read_with
from lineplan.sources.selection import ID_ONLY, NothingRuns, Selection
from lineplan.sources.when import When

if TYPE_CHECKING:
    from lineplan.sources.osm.street_source import StreetSource


def gather(source: Source, when: When, options: Options) -> Imported:
    selection = options.selection
    located = [locate(own, selection.area, options.public_only) for own in (source, *options.added)]
    # A place's outline bounds the network like a drawn area.
    if selection.area is None and (place := next((x for x in located if x.area), None)):
        selection = replace(selection, area=place.area)
    options = replace(options, selection=selection)
    streets = _streets(options)

    parts: list[tuple[int, str, Imported]] = []
    idle: list[NothingRuns] = []
    offered: list[Route] = []
    for number, own in enumerate(located, 1):
        prefix = prefix_of(number)
        try:
            part = _read(own, when, replace(options, selection=_for(selection, prefix)), streets)
        except NothingRuns as nothing:
            idle.append(nothing)
            offered += [prefixed(route, prefix) for route in nothing.offered]
            continue
        parts.append((number, own.name, part))
        offered += [prefixed(route, prefix) for route in part.offered or part.network.routes]
        if part.network.period and not when.like_day_will_do:
            when = replace(when, date=part.network.period.date, like_day_will_do=True)
    selection.check_names(" and ".join(own.name for own in located), offered)
    if not parts:
        raise NothingRuns("\n".join(map(str, idle)))

    whole = parts[0][2] if len(located) == 1 else combined(parts)
    notes = (*whole.notes, *(Note("left out", str(nothing)) for nothing in idle))
    imported = narrowed(replace(whole, notes=notes, offered=tuple(offered)), selection)
    network = imported.network
    limits.require(len(network.stops), limits.MOST_STOPS, network.name, "stops")
    return streets.add_to(imported) if streets else imported


def _read(
    located: Located, when: When, options: Options, streets: "StreetSource | None"
) -> Imported:
    part = read_with(located.path, located.name, when, options, streets.roads if streets else None)
    return replace(part, notes=(*located.notes, *part.notes))


def _for(selection: Selection, prefix: str) -> Selection:
    """A reader knows its routes without their prefix."""
    bare = [route.removeprefix(ID_ONLY).removeprefix(prefix) for route in selection.routes]
    return replace(selection, routes=tuple(dict.fromkeys([*selection.routes, *bare])))


def _streets(options: Options) -> "StreetSource | None":
    if options.streets is None:
        return None
    from lineplan.sources.osm.street_source import StreetSource

    area = options.selection.cutting_area
    if options.streets.location == OSM:
        return StreetSource(None, "OpenStreetMap", area)
    located = locate(options.streets, area, options.public_only)
    if not Path(located.path).is_file():
        raise InputError(
            f'{located.name}: there is no such file. Give an OpenStreetMap file, or "osm" to '
            "download the streets."
        )
    return StreetSource(Path(located.path), located.name, area)
