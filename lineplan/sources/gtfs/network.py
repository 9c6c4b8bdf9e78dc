"""The steps from a feed's files to today's network."""

import datetime as dt
from pathlib import PurePath

import numpy as np
import pandas as pd

from lineplan.core.errors import listing
from lineplan.core.network import Network, Route, Stop
from lineplan.core.period import Period
from lineplan.sources.files import Folder
from lineplan.sources.gtfs import report
from lineplan.sources.gtfs.calendar import Calendar
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.hops import measure
from lineplan.sources.gtfs.patterns import Group, group_by_stops, mean_of, with_patterns
from lineplan.sources.gtfs.routes import Routes, network_name, of_planned_routes, read_routes
from lineplan.sources.gtfs.shapes import read_shapes
from lineplan.sources.gtfs.stops import read_stops
from lineplan.sources.gtfs.timetable import Timetable, read_timetable
from lineplan.sources.gtfs.variants import Variant, gather_variants
from lineplan.sources.gtfs.window import choose_period, departures_in
from lineplan.sources.imported import Imported
from lineplan.sources.plane import Plane

# No train averages this, so a trip that does has a wrong position or time in it.
IMPOSSIBLE_KPH = 400
_NOTHING_LEFT = "no trip is left to plan with. Correct what was left out, or use another feed."


def read_gtfs(folder: Folder, date: dt.date | None, window: tuple[int, int] | None) -> Imported:
    feed = Feed(folder)
    routes, calendar = read_routes(feed), Calendar(feed)
    timetable = read_timetable(feed)
    departures = _usable_departures(feed, timetable, routes, calendar)
    period = choose_period(feed, calendar, departures, date, window)
    departures = departures_in(feed, calendar, departures, period)

    runs = departures.trip.value_counts().sort_index()
    trips = timetable.trips.loc[runs.index].assign(runs=runs)
    stops = read_stops(feed, set(timetable.calls.stop_id[timetable.calls.trip.isin(runs.index)]))
    variants = gather_variants(feed, trips, timetable.calls, stops)
    running = _running_routes(feed, variants, routes, stops, period)
    served = {stop for route in running for pattern in route.patterns for stop in pattern.stops}
    network = Network(
        name=network_name(routes, trips) or PurePath(folder.name).name.removesuffix(".zip"),
        stops=tuple(stop for stop in stops.values() if stop.id in served),
        routes=running,
        period=period,
        halts_on_request=True,
    )
    report.note_scope(feed, network, routes, departures)
    return Imported(network, report.notes_of(feed, network, period))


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


def _running_routes(
    feed: Feed, variants: list[Variant], routes: Routes, stops: dict[str, Stop], period: Period
) -> tuple[Route, ...]:
    if not variants:
        raise feed.failure(_NOTHING_LEFT)
    lon_lat = np.array([(stop.lon, stop.lat) for stop in stops.values()])
    plane = Plane(lon_lat)
    position_m = dict(zip(stops, plane.to_metres(lon_lat), strict=True))
    shapes = read_shapes(feed, {variant.shape_id for variant in variants} - {""}, plane)
    measured = [measure(variant, position_m, shapes.get(variant.shape_id)) for variant in variants]

    groups: dict[str, list[Group]] = {}
    for group in group_by_stops(measured):
        route = routes.by_id[group[0].variant.route_id]
        if mean_of(group, "metres").sum() > mean_of(group, "seconds").sum() * IMPOSSIBLE_KPH / 3.6:
            report.note_impossible(feed, route, group)
        else:
            groups.setdefault(route.id, []).append(group)
    if not groups:
        raise feed.failure(_NOTHING_LEFT)
    report.note_patterns(feed, groups, routes, shapes)
    return tuple(
        with_patterns(route, groups[route.id], period.hours, position_m, plane)
        for route in routes.by_id.values()
        if route.id in groups
    )
