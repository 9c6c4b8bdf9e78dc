"""From an OpenStreetMap file to a network, with notes on what was read, assumed and left out."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np
import opening_hours

from lineplan.core.geo import DETOUR, Plane
from lineplan.core.messages import InputError, Note, NoteKind, listing
from lineplan.core.network import Network, Route, Stop
from lineplan.core.period import Period, When
from lineplan.core.wording import count
from lineplan.sources.area import widened
from lineplan.sources.imported import Imported
from lineplan.sources.options import Options
from lineplan.sources.osm import CREDIT
from lineplan.sources.osm.extract import WORLD, Extract, Relation, read_extract
from lineplan.sources.osm.headways import USUAL_DAY
from lineplan.sources.osm.links import POOL_SETTINGS, link_stops, with_starter_lines
from lineplan.sources.osm.routes import RouteMeasurer, lines_of, with_patterns
from lineplan.sources.osm.stops import STRAY_M
from lineplan.sources.osm.streets import MARGIN_KM, with_walks
from lineplan.sources.osm.tags import ASSUMED_HEADWAY_MIN, special_service, speed_words
from lineplan.sources.selection import NothingRuns

_FINDINGS: dict[str, tuple[NoteKind, str]] = {
    "interval": ("read", "Headways come from interval tags on {routes}."),
    "duration": ("read", "Running times come from duration tags on {routes}."),
    "platforms": ("read", "Platforms stand in for stop positions on {routes}."),
    "alike": ("merged", "Relations with the same stops count once on {routes}."),
    "assumed headway": (
        "assumed",
        "OpenStreetMap gives no headway for {routes}. Assumed, in each direction: {headways}.",
    ),
    "assumed time": ("assumed", "Running times are assumed on {routes}: {speeds}."),
    "reordered": (
        "assumed",
        "Stops are not listed in driving order on {routes}, and were sorted along the route.",
    ),
    "way back": (
        "assumed",
        "One relation stands for the whole line on {routes}, so it runs back over the same stops.",
    ),
    "streets": (
        "assumed",
        "Where a relation has no way between two stops, buses take the quickest streets: {routes}.",
    ),
    "straight": (
        "assumed",
        f"Distances are {DETOUR:g} times the straight line where no way joins two stops: "
        "{routes}.",
    ),
    "ring": ("read", "The last stop listed leads on to the first, round the ring, on {routes}."),
    "not running": ("left out", "Relations of {routes} whose opening hours lie outside {when}."),
    "one way": ("assumed", "Only one direction is mapped, and runs, on {routes}."),
    "clipped": ("left out", "Stops that the extract lacks; the others are kept, on {routes}."),
    "strays": ("left out", f"Stops over {STRAY_M:.0f} m from their route's ways, on {{routes}}."),
    "no stops": ("left out", "Relations with fewer than two stops in the extract, of {routes}."),
    "bad interval": (
        "left out",
        "Interval tags that are not a time such as 00:10, or whose condition cannot be read, on "
        "{routes}.",
    ),
    "bad opening_hours": (
        "assumed",
        "The opening hours of {routes} cannot be read, so the service is taken to run.",
    ),
    "kept closed": (
        "assumed",
        "By their opening hours, {routes} do not run on {when}. They are kept, as they were when "
        "the study or plan was saved. Load the map by itself to leave them out.",
    ),
    "bad duration": ("left out", "Duration tags that no vehicle could keep to, on {routes}."),
}
_FAULTS = ("strays", "bad interval", "bad opening_hours", "kept closed", "bad duration")


def read_osm(path: Path, name: str, when: When, options: Options) -> Imported:
    area = options.selection.cutting_area
    extract = read_extract(path, name, widened(area.bounds, MARGIN_KM) if area else WORLD)
    measurer = RouteMeasurer(extract, _plane_of(extract, has_area=area is not None))
    everyday: list[Relation] = []
    special: dict[str, list[Relation]] = defaultdict(list)
    for relation in extract.routes:
        kind = special_service(relation.tags)
        # A night route that states its hours runs in them, like any other.
        stated = relation.tags.get("opening_hours", "")
        if kind == "night" and not options.first_release and opening_hours.validate(stated):
            kind = None
        (special[kind] if kind else everyday).append(relation)

    lines = lines_of(extract, everyday, measurer.stops)
    wanted = [line for line in lines if options.selection.keeps(line.route)]
    routes = []
    stops: dict[str, Stop] = {}
    for line in wanted:
        route, route_stops = with_patterns(line, measurer, when, options)
        if route.patterns:
            routes.append(route)
            stops |= {stop.id: _named(stop) for stop in route_stops}
    offered = tuple(line.route for line in lines)
    route_of = {relation.id: line.route for line in lines for relation in line.relations}
    # The trains that pass through a town are seldom its own, and would dwarf its buses' energy.
    trains = [route for route in routes if route.mode == "rail"]
    fixed = trains if len(trains) < len(routes) and not options.selection.filters_routes else []
    notes = [
        *_finding_notes(measurer, route_of, when, options.headway_min),
        *_fixed_notes(fixed),
        *_special_notes(special),
    ]
    title = re.sub(r"(\.(osm|pbf|gz|bz2|xml))+$", "", PurePath(name).name) or name
    network = Network(
        title,
        tuple(stops.values()),
        tuple(routes),
        stops_on_request=True,
        credit=CREDIT,
        undated_window=when.window_or_default,
    )
    if not routes:
        if idle := measurer.findings["not running"]:
            hours = (
                f"{route_of[r.id].name}: {r.tags.get('opening_hours', 'as its route master')}"
                for r in idle
            )
            raise NothingRuns(
                f"{name}: no route runs on {_day_and_window(when)}. Left out by their "
                f"opening hours: {listing(dict.fromkeys(hours), 4)}. Choose other hours or a date.",
                offered,
            )
        if options.selection.filters_routes:
            raise options.selection.nothing_in(name, offered)
        linked, links, link_notes = link_stops(extract, measurer.plane, area)
        headway_min = options.headway_min or ASSUMED_HEADWAY_MIN["bus"]
        network, note = with_starter_lines(replace(network, stops=linked, links=links), headway_min)
        notes, offered = [*link_notes, note, *notes], network.routes
    imported = Imported(
        network,
        (_summary(network), *notes),
        offered=offered,
        fixed_routes=tuple(route.id for route in fixed),
    )
    if not routes:
        imported = replace(imported, settings=POOL_SETTINGS, settings_origin=name)
    # Streets given beside the source take the place of its own.
    return imported if options.streets else with_walks(imported, extract)


def _plane_of(extract: Extract, has_area: bool) -> Plane:
    points = [node[:2] for node in extract.nodes.values()]
    points += [way.lon_lat[way.present][0].tolist() for way in extract.ways.values()]
    if not points:
        where = " in the area. Check that longitude comes first" if has_area else ". Check the file"
        raise InputError(f"{extract.name} has no stops and no streets{where}.")
    return Plane(np.array(points))


def _named(stop: Stop) -> Stop:
    return stop if stop.name else replace(stop, name=stop.id)


def _summary(network: Network) -> Note:
    modes = Counter(route.mode for route in network.routes)
    by_mode = listing(f"{number:,} {mode}" for mode, number in modes.most_common())
    return Note(
        "read",
        f"{count(len(network.routes), 'route')} ({by_mode}) with "
        f"{count(len(network.pattern_by_id), 'stop pattern')} and "
        f"{count(len(network.stops), 'stop')}. Map data {CREDIT}.",
    )


def _day_and_window(when: When) -> str:
    period = Period(when.date or USUAL_DAY, *when.window_or_default)
    return str(period) if when.date else f"a {USUAL_DAY:%A}, {period.window}"


def _finding_notes(
    measurer: RouteMeasurer, route_of: Mapping[int, Route], when: When, headway_min: float | None
) -> Iterator[Note]:
    for finding, (kind, template) in _FINDINGS.items():
        relations = {relation.id: relation for relation in measurer.findings[finding]}
        if not relations:
            continue
        routes = list(dict.fromkeys(route_of[id_] for id_ in relations))
        modes = list(dict.fromkeys(route.mode for route in routes))
        headways = (f"{m} every {headway_min or ASSUMED_HEADWAY_MIN[m]:g} min" for m in modes)
        names = listing(dict.fromkeys(route.name for route in routes), 6)
        text = template.format(
            routes=f"{count(len(routes), 'route')} ({names})",
            headways=listing(headways),
            speeds="; ".join(map(speed_words, modes)),
            when=_day_and_window(when),
        )
        if finding in _FAULTS:
            text += f" See relation {listing(relations, 3)}."
        stops = (stop for r in relations.values() for stop in measurer.stops.of_route(r)[0])
        yield Note(
            kind,
            text,
            trips=sum(measurer.trips[id_] for id_ in relations),
            file=measurer.extract.name,
            place=measurer.first_stray
            if finding == "strays"
            else next((stop.lon_lat for stop in stops), None),
            is_fault=finding in _FAULTS,
        )


def _fixed_notes(trains: Sequence[Route]) -> Iterator[Note]:
    if trains:
        names = listing(dict.fromkeys(route.name for route in trains), 6)
        text = f"Trains ({names}) carry riders and count in the totals, but plans leave them alone."
        yield Note("assumed", f"{text} To plan them too, choose the modes to plan.")


def _special_notes(special: Mapping[str, Sequence[Relation]]) -> Iterator[Note]:
    for kind, relations in special.items():
        names = dict.fromkeys(r.tags.get("ref") or r.tags.get("name") or r.id for r in relations)
        text = f"{count(len(names), f'{kind} route')} ({listing(names, 6)})"
        yield Note("left out", f"{text}: only everyday bus, tram, metro and rail are planned.")
