"""The steps from a feed's files to today's network."""

from functools import cache
from pathlib import PurePath

import numpy as np
import pandas as pd

from lineplan.core.errors import listing
from lineplan.core.network import Network, Stop
from lineplan.sources import limits
from lineplan.sources.files import Folder
from lineplan.sources.gtfs import report
from lineplan.sources.gtfs.calendar import Calendar
from lineplan.sources.gtfs.choosing import chosen_trips
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.hops import StreetsAround, measure
from lineplan.sources.gtfs.patterns import group_by_stops, with_patterns
from lineplan.sources.gtfs.routes import Routes, network_name, of_planned_routes, read_routes
from lineplan.sources.gtfs.shapes import read_shapes
from lineplan.sources.gtfs.speeds import with_assumed_times, without_impossible
from lineplan.sources.gtfs.stops import read_stops
from lineplan.sources.gtfs.timetable import Timetable, read_timetable
from lineplan.sources.gtfs.variants import Variant, gather_variants
from lineplan.sources.gtfs.window import choose_period, departures_in
from lineplan.sources.imported import Imported
from lineplan.sources.plane import Plane, Points
from lineplan.sources.selection import NothingRuns, Selection
from lineplan.sources.when import When

_NOTHING_LEFT = "no trip is left to plan with. Correct what was left out, or use another feed."


def read_gtfs(
    folder: Folder, when: When, selection: Selection, streets: StreetsAround | None
) -> Imported:
    """Trips that the selection cannot need are skipped. Those that are read stay whole."""
    feed = Feed(folder)
    routes, calendar = read_routes(feed), Calendar(feed)
    chosen = chosen_trips(feed, routes, selection)
    timetable = read_timetable(feed, chosen)
    departures = _usable_departures(feed, timetable, routes, calendar)
    period = choose_period(feed, calendar, departures, when)
    try:
        departures = departures_in(feed, calendar, departures, period)
    except NothingRuns as nothing:
        raise NothingRuns(str(nothing), routes.planned) from None

    runs = departures.trip.value_counts().sort_index()
    trips = timetable.trips.loc[runs.index].assign(runs=runs)
    stops = read_stops(feed, set(timetable.calls.stop_id[timetable.calls.trip.isin(runs.index)]))
    limits.require(len(stops), limits.MOST_STOPS, feed.name, "stops in the window")
    variants = gather_variants(feed, trips, timetable.calls, stops)
    if not variants:
        raise feed.failure(_NOTHING_LEFT)

    plane, position_m = _place(stops)
    shapes = read_shapes(feed, {variant.shape_id for variant in variants} - {""}, plane)
    _require_matchable(feed, variants, shapes)
    roads = cache(lambda: streets(_lon_lat(stops), plane) if streets else None)
    measured = [
        measure(
            variant,
            position_m,
            shapes.get(variant.shape_id),
            roads if routes.by_id[variant.route_id].mode == "bus" else lambda: None,
        )
        for variant in variants
    ]
    measured = without_impossible(feed, measured, routes)
    if not measured:
        raise feed.failure(_NOTHING_LEFT)
    measured, assumed_hours = with_assumed_times(feed, measured, routes)
    groups = group_by_stops(measured)
    report.note_patterns(feed, groups, routes, shapes)

    running = tuple(
        with_patterns(route, groups[route.id], period.hours, position_m, plane)
        for route in routes.by_id.values()
        if route.id in groups
    )
    served = {stop for route in running for pattern in route.patterns for stop in pattern.stops}
    network = Network(
        name=network_name(routes, trips) or PurePath(folder.name).name.removesuffix(".zip"),
        stops=tuple(stop for stop in stops.values() if stop.id in served),
        routes=running,
        period=period,
        halts_on_request=True,
    )
    chosen_routes = routes.by_id if chosen is None else set(timetable.trips.route_id)
    report.note_scope(feed, network, routes, departures, chosen_routes)
    notes = report.notes_of(feed, network, period, assumed_hours)
    return Imported(network, notes, assumed_vehicle_hours=assumed_hours, offered=routes.planned)


def _usable_departures(
    feed: Feed, timetable: Timetable, routes: Routes, calendar: Calendar
) -> pd.DataFrame:
    trips = of_planned_routes(feed, timetable.trips, routes)
    undated = ~trips.service_id.isin(calendar.services)
    services = listing(trips.service_id[undated].unique(), 4)
    trips = feed.drop_trips(trips, undated, f"of services that no calendar file has ({services})")
    departures = timetable.departures[timetable.departures.trip.isin(trips.index)]
    if departures.empty:
        raise feed.failure(_NOTHING_LEFT)
    return departures


def _require_matchable(feed: Feed, variants: list[Variant], shapes: dict[str, Points]) -> None:
    for variant in variants:
        limits.require(
            len(variant.calls) * len(shapes.get(variant.shape_id, ())),
            limits.MOST_SHAPE_CELLS,
            f"{feed.name}: trip {variant.trips[0].id}",
            "pairs of a stop and a shape point",
            f"Thin out shape {variant.shape_id} in shapes.txt.",
        )


def _lon_lat(stops: dict[str, Stop]) -> Points:
    return np.array([(stop.lon, stop.lat) for stop in stops.values()])


def _place(stops: dict[str, Stop]) -> tuple[Plane, dict[str, Points]]:
    lon_lat = _lon_lat(stops)
    plane = Plane(lon_lat)
    return plane, dict(zip(stops, plane.to_metres(lon_lat), strict=True))
