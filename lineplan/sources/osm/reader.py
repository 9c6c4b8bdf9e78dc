"""The steps from an OpenStreetMap file to a network."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np

from lineplan.core.geo import Plane
from lineplan.core.messages import InputError
from lineplan.core.network import Network, Stop
from lineplan.core.period import When
from lineplan.sources.area import widened
from lineplan.sources.imported import Imported
from lineplan.sources.options import Options
from lineplan.sources.osm import CREDIT, report
from lineplan.sources.osm.extract import WORLD, Extract, Relation, read_extract
from lineplan.sources.osm.links import POOL_SETTINGS, link_stops, with_starter_lines
from lineplan.sources.osm.routes import Surveyor, lines_of, with_patterns
from lineplan.sources.osm.streets import MARGIN_KM, with_walks
from lineplan.sources.osm.tags import ASSUMED_HEADWAY_MIN, special_service


def read_osm(path: Path, name: str, when: When, options: Options) -> Imported:
    area = options.selection.cutting_area
    extract = read_extract(path, name, widened(area.bounds, MARGIN_KM) if area else WORLD)
    surveyor = Surveyor(extract, _plane_of(extract, has_area=area is not None))
    everyday: list[Relation] = []
    special: dict[str, list[Relation]] = defaultdict(list)
    for relation in extract.routes:
        kind = special_service(relation.tags)
        (special[kind] if kind else everyday).append(relation)

    lines = lines_of(extract, everyday, surveyor.halts)
    wanted = [line for line in lines if options.selection.keeps(line.route)]
    routes = []
    stops: dict[str, Stop] = {}
    for line in wanted:
        route, own_stops = with_patterns(line, surveyor, when, options)
        if route.patterns:
            routes.append(route)
            stops |= {stop.id: _named(stop) for stop in own_stops}
    offered = tuple(line.route for line in lines)
    route_of = {relation.id: line.route for line in lines for relation in line.relations}
    # The trains that pass through a town are seldom its own, and would dwarf its buses' energy.
    trains = [route for route in routes if route.mode == "rail"]
    fixed = trains if len(trains) < len(routes) and not options.selection.filters_routes else []
    notes = [
        *report.of_findings(surveyor.findings, route_of, options.headway_min),
        *report.of_fixed(fixed),
        *report.of_special(special),
    ]
    title = re.sub(r"(\.(osm|pbf|gz|bz2|xml))+$", "", PurePath(name).name) or name
    network = Network(
        title, tuple(stops.values()), tuple(routes), stops_on_request=True, credit=CREDIT
    )
    if not routes:
        if options.selection.filters_routes:
            raise options.selection.nothing_in(name, offered)
        linked, links, link_notes = link_stops(extract, surveyor.plane, area)
        headway_min = options.headway_min or ASSUMED_HEADWAY_MIN["bus"]
        network, note = with_starter_lines(replace(network, stops=linked, links=links), headway_min)
        notes, offered = [*link_notes, note, *notes], network.routes
    imported = Imported(
        network,
        (report.summary(network), *notes),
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
