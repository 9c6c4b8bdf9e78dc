"""Everything that a user asked for as one network: fetched, read, combined and narrowed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lineplan.core.geo import points_m
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Route, Stop
from lineplan.core.period import When
from lineplan.core.transfers import Connection, TransferRule
from lineplan.core.trips import Trip
from lineplan.core.wording import count
from lineplan.sources import limits
from lineplan.sources.area import Area, within
from lineplan.sources.imported import Imported
from lineplan.sources.locating import OSM, Located, locate
from lineplan.sources.options import Options, Source
from lineplan.sources.recognise import read_with
from lineplan.sources.selection import ID_ONLY, NothingRuns, Selection, narrowed

if TYPE_CHECKING:
    from lineplan.sources.osm.streets import StreetSource

# Feeds of one region often share their stop ids. Farther apart, a shared id is a coincidence.
SAME_STOP_M = 50.0


def prefix_of(number: int) -> str:
    """For the routes of the second source and later ones, whatever else is selected."""
    return f"{number}:" if number > 1 else ""


def prefixed(route: Route, prefix: str, stop_ids: Mapping[str, str] | None = None) -> Route:
    patterns = tuple(
        replace(
            p,
            id=prefix + p.id,
            stops=tuple((stop_ids or {}).get(s, s) for s in p.stops),
            feed_route=p.feed_route and prefix + p.feed_route,
        )
        for p in route.patterns
    )
    parts = tuple((prefix + id_, name) for id_, name in route.parts)
    return replace(route, id=prefix + route.id, patterns=patterns, parts=parts)


def _prefixed_trip(trip: Trip, prefix: str) -> Trip:
    block, pattern = (id_ and prefix + id_ for id_ in (trip.block, trip.pattern))
    return replace(trip, route=prefix + trip.route, block=block or "", pattern=pattern)


def combined(parts: Sequence[tuple[int, str, Imported]]) -> Imported:
    """`parts` are each source's number, name and content. The first one's stop ids stay."""
    stops: dict[str, Stop] = {}
    routes: dict[str, Route] = {}
    notes: list[Note] = []
    trips: list[Trip] = []
    rules: list[TransferRule] = []
    connections: list[Connection] = []
    courses: set[object] = set()
    for number, name, part in parts:
        if part.network.links or not part.network.has_coordinates:
            raise InputError(
                f"{name} is a network of links, and only GTFS feeds and OpenStreetMap routes can "
                "be combined. Load it alone."
            )
        prefix = prefix_of(number)
        new_ids, shared = _add_stops(stops, part.network.stops, prefix)
        renamed = [prefixed(route, prefix, new_ids) for route in part.network.routes]
        twice = [route for route in renamed if _course(route) in courses]
        if taken := [route.id for route in renamed if route.id in routes]:
            raise InputError(f"{name}: the id {taken[0]} is taken. Give this source first.")
        routes |= {route.id: route for route in renamed if route not in twice}
        copied = {route.id.removeprefix(prefix) for route in twice}
        trips += [_prefixed_trip(t, prefix) for t in part.network.trips if t.route not in copied]
        rules += [rule.renamed(prefix, new_ids) for rule in part.network.transfer_rules]
        connections += [found.renamed(prefix, new_ids) for found in part.network.connections]
        courses |= set(map(_course, renamed))
        own_notes = [*part.notes, *_report(prefix, new_ids, shared, twice)]
        notes += [replace(note, text=f"{name}: {note.text}") for note in own_notes]

    networks = [part.network for *_, part in parts]
    paths = [network.footpaths for network in networks if network.footpaths]
    network = replace(
        networks[0],
        name=listing(dict.fromkeys(network.name for network in networks), 3),
        stops=tuple(stops.values()),
        routes=tuple(routes.values()),
        period=next((network.period for network in networks if network.period), None),
        trips=tuple(sorted(trips, key=lambda trip: trip.start_s)),
        transfer_rules=tuple(rules),
        connections=tuple(connections),
        repaired=any(network.repaired for network in networks),
        footpaths=paths[0] if paths else None,
        streets=next((network.streets for network in networks if network.streets), None),
        feeds=tuple(
            replace(feed, prefix=prefix_of(number))
            for number, _, part in parts
            for feed in part.network.feeds
        ),
        credit="; ".join(dict.fromkeys(network.credit for network in networks if network.credit)),
    )
    hours = sum(part.assumed_vehicle_hours for *_, part in parts)
    fixed = (prefix_of(number) + route for number, _, part in parts for route in part.fixed_routes)
    kept_fixed = tuple(route for route in fixed if route in routes)
    return Imported(network, tuple(notes), assumed_vehicle_hours=hours, fixed_routes=kept_fixed)


def _course(route: Route) -> object:
    return route.name, frozenset((p.stops, p.frequency) for p in route.patterns)


def _add_stops(
    stops: dict[str, Stop], added: Sequence[Stop], prefix: str
) -> tuple[dict[str, str], int]:
    """Gives the ids that had to change, and how many stops were there already."""
    shared = [stop for stop in added if stop.id in stops and is_near(stop, stops[stop.id])]
    shared_ids, shared_stations = {s.id for s in shared}, {s.station for s in shared}
    taken = {*stops, *(stop.station for stop in stops.values() if stop.station)}
    new_ids, rows_before = {}, max((stop.row for stop in stops.values()), default=0)
    for stop in added:
        if stop.id not in shared_ids:
            station = stop.station
            if station and station in taken and station not in shared_stations:
                station = prefix + station
            stop_id = stop.id
            while stop_id in taken:
                stop_id = new_ids[stop.id] = prefix + stop_id
            stops[stop_id] = replace(stop, id=stop_id, station=station, row=rows_before + stop.row)
    return new_ids, len(shared)


def is_near(one: Stop, other: Stop, most_m: float = SAME_STOP_M) -> bool:
    return bool(np.linalg.norm(np.diff(points_m([one, other]), axis=0)) <= most_m)


def _report(prefix: str, new_ids: Mapping[str, str], shared: int, twice: list[Route]) -> list[Note]:
    notes = []
    if prefix:
        also = f", as do those of {count(len(new_ids), 'stop')} that clash" if new_ids else ""
        notes.append(Note("read", f'Route ids start with "{prefix}"{also}.'))
    if shared:
        text = f"{count(shared, 'stop')} with the id and place of an earlier source's count once."
        notes.append(Note("merged", text))
    if twice:
        names = listing(route.name for route in twice)
        notes.append(Note("merged", f"Routes that an earlier source has too count once: {names}."))
    return notes


def gather(source: Source, when: When, options: Options) -> Imported:
    selection = options.selection
    located = [
        locate(entry, selection.area, options.public_only) for entry in (source, *options.added)
    ]
    # A place's outline bounds the network like a drawn area.
    if selection.area is None and (place := next((x for x in located if x.area), None)):
        selection = replace(selection, area=place.area)
    options = replace(options, selection=selection)
    streets = _streets(options, located)

    parts: list[tuple[int, str, Imported]] = []
    idle: list[NothingRuns] = []
    offered: list[Route] = []
    for number, other in enumerate(located, 1):
        prefix = prefix_of(number)
        try:
            part = _read(other, when, replace(options, selection=_for(selection, prefix)), streets)
        except NothingRuns as nothing:
            idle.append(nothing)
            offered += [prefixed(route, prefix) for route in nothing.offered]
            continue
        parts.append((number, other.name, part))
        offered += [prefixed(route, prefix) for route in part.offered or part.network.routes]
        if part.network.period and not when.like_day_will_do:
            zone = next((feed.zone for feed in part.network.feeds), "")
            when = replace(when, date=part.network.period.date, like_day_will_do=True, zone=zone)
    selection.check_names(" and ".join(source.name for source in located), offered)
    if not parts:
        raise NothingRuns("\n".join(map(str, idle)))

    whole = parts[0][2] if len(located) == 1 else combined(parts)
    notes = (*whole.notes, *(Note("left out", str(nothing)) for nothing in idle))
    colored = replace(whole.network, source_colors=tuple((r.id, r.color) for r in offered))
    whole = replace(whole, network=colored, notes=notes, offered=tuple(offered))
    imported = narrowed(whole, selection)
    if selection.cutting_area is not None:
        imported = _counted_again(imported, selection.cutting_area)
    network = imported.network
    limits.require(len(network.stops), limits.MOST_STOPS, network.name, "stops")
    return streets.add_to(imported) if streets else imported


def _counted_again(imported: Imported, area: Area) -> Imported:
    """The totals of what an area has left, in place of the whole source's."""
    network = imported.network
    trips = network.window_trips
    hours = sum(n * sum(p.minutes) for p, n in trips) / 60 - imported.assumed_vehicle_hours
    text = (
        f"After the cut: {count(round(sum(n for _, n in trips)), 'trip')}, which cover "
        f"{sum(n * sum(p.km) for p, n in trips):,.0f} km in {hours:,.1f} vehicle-hours."
    )
    lon, lat = np.array([(stop.lon, stop.lat) for stop in network.stops]).T
    if outside := int((~within(area, lon, lat)).sum()):
        text += (
            " Where a route leaves the area and comes back, that stretch is kept, drawn and "
            f"counted: {count(outside, 'stop')} in all."
        )
    first, *others = (note for note in imported.notes if not note.is_total)
    return replace(imported, notes=(first, Note("read", text), *others))


def _read(
    located: Located, when: When, options: Options, streets: "StreetSource | None"
) -> Imported:
    part = read_with(located.path, located.name, when, options, streets.roads if streets else None)
    return replace(part, notes=(*located.notes, *part.notes))


def _for(selection: Selection, prefix: str) -> Selection:
    """A reader knows its routes without their prefix."""
    bare = [route.removeprefix(ID_ONLY).removeprefix(prefix) for route in selection.routes]
    return replace(selection, routes=tuple(dict.fromkeys([*selection.routes, *bare])))


def _streets(options: Options, feeds: Sequence[Located]) -> "StreetSource | None":
    if options.streets is None:
        return None
    from lineplan.sources.osm.streets import StreetSource

    area = options.selection.cutting_area
    if options.streets.location == OSM:
        return StreetSource(None, "OpenStreetMap", area, [Path(feed.path) for feed in feeds])
    located = locate(options.streets, area, options.public_only)
    if not Path(located.path).is_file():
        raise InputError(
            f'{located.name}: there is no such file. Give an OpenStreetMap file, or "osm" to '
            "download the streets."
        )
    return StreetSource(Path(located.path), located.name, area)
