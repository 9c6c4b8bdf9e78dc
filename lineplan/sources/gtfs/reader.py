"""The steps from a feed's files to today's network, and the notes that sum them up."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from functools import cache
from pathlib import PurePath
from typing import get_args

import numpy as np
import pandas as pd

from lineplan.core.geo import DETOUR, Plane, Points
from lineplan.core.messages import Note, NoteKind, listing
from lineplan.core.network import Network, Route, Stop
from lineplan.core.period import Period, When
from lineplan.core.wording import count
from lineplan.sources import limits
from lineplan.sources.files import Folder
from lineplan.sources.gtfs.calendar import Calendar, choose_period, departures_in
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.geography import read_shapes, read_stops
from lineplan.sources.gtfs.hops import (
    MeasuredHops,
    StreetsAround,
    measure,
    with_assumed_times,
    without_impossible,
)
from lineplan.sources.gtfs.patterns import (
    Group,
    given_direction,
    group_by_stops,
    mean_of,
    with_patterns,
)
from lineplan.sources.gtfs.routes import (
    Routes,
    chosen_trips,
    network_name,
    of_planned_routes,
    read_routes,
)
from lineplan.sources.gtfs.timetable import Timetable, read_timetable
from lineplan.sources.gtfs.variants import Variant, gather_variants, least_seconds
from lineplan.sources.imported import Imported
from lineplan.sources.selection import NothingRuns, Selection


def notes_of(
    feed: Feed, network: Network, period: Period, assumed_hours: float
) -> tuple[Note, ...]:
    """The summary, then the notes by kind."""
    patterns = network.pattern_by_id.values()
    trips = sum(p.frequency for p in patterns) * period.hours
    hours = sum(p.frequency * sum(p.minutes) for p in patterns) * period.hours / 60
    km = sum(p.frequency * sum(p.km) for p in patterns) * period.hours
    modes = Counter(route.mode for route in network.routes)
    by_mode = listing(f"{number:,} {mode}" for mode, number in modes.most_common())
    summary = (
        f"{period}: {count(trips, 'trip')} on {count(len(network.routes), 'route')} ({by_mode}), "
        f"with {count(len(patterns), 'stop pattern')} and {count(len(network.stops), 'stop')}. "
        f"They cover {km:,.0f} km in {hours - assumed_hours:,.1f} vehicle-hours by the timetable."
    )
    by_kind = sorted(feed.notes, key=lambda note: get_args(NoteKind).index(note.kind))
    return (Note("read", summary), *by_kind)


def note_scope(
    feed: Feed,
    network: Network,
    routes: Routes,
    departures: pd.DataFrame,
    chosen_routes: Collection[str],
) -> None:
    if repeated := departures.repeated.sum():
        feed.note("read", f"The headways in frequencies.txt give {count(repeated, 'trip')}.")
    if stations := {stop.station for stop in network.stops if stop.station}:
        platforms = count(sum(stop.station is not None for stop in network.stops), "platform")
        feed.note(
            "read", f"Kept as separate stops: {platforms} of {count(len(stations), 'station')}."
        )
    planned = [route for route in routes.planned if route.id in chosen_routes]
    if idle := [route for route in planned if route.id not in network.route_by_id]:
        # Feeds often hold one route several times over, once for each timetable period.
        text = f"Not running in this window: {count(len(idle), 'route')}"
        running = {route.name for route in network.routes}
        absent = [route for route in idle if route.name not in running]
        feed.note("read", f"{text} ({_names(absent)})." if absent else f"{text}.")
    if uncolored := [route for route in network.routes if route.id in routes.bad_colors]:
        feed.note("left out", f"Colours that are not six hex digits, on {_names(uncolored)}.")


def note_patterns(
    feed: Feed, groups: dict[str, list[Group]], routes: Routes, shape_ids: Collection[str]
) -> None:
    """What was merged and assumed between trips and patterns."""

    def routes_where(test: Callable[[Group], bool]) -> str:
        found = [routes.by_id[id_] for id_ in sorted(groups) if any(map(test, groups[id_]))]
        return f"{count(len(found), 'route')} ({_names(found)})" if found else ""

    if names := routes_where(lambda group: len({hops.variant.shape_id for hops in group}) > 1):
        text = f"Trips with the same stops but different shapes share their mean length on {names}."
        feed.note("merged", text)
    if names := routes_where(lambda group: len({hops.calls[1:-1] for hops in group}) > 1):
        text = f"Where only some trips allow boarding or alighting, all do, on {names}."
        feed.note("merged", text)
    if names := routes_where(lambda group: given_direction(group) is None):
        feed.note("assumed", f"Directions are not given for {names}; they follow from the map.")
    every = [group for of_route in groups.values() for group in of_route]
    measured = [hops for group in every for hops in group]
    _note_times(feed, every, routes)
    if routed := [hops for hops in measured if hops.on_streets_m]:
        share = sum(h.on_streets_m * h.variant.runs for h in routed) / _total_m(measured)
        names = _names(routes.by_id[id_] for id_ in sorted({h.variant.route_id for h in routed}))
        text = "Where no shape shows the way, buses take the quickest streets of OpenStreetMap"
        feed.note("assumed", f"{text}: {_percent(share)} of all km, on {names}.")
    estimated = [hops for hops in measured if hops.estimated_m]
    without = [hops for hops in estimated if hops.variant.shape_id not in shape_ids]
    astray = [hops for hops in estimated if hops.variant.shape_id in shape_ids]
    for some, where in (
        (without, "where trips have no shape" + " and leave the streets given" * bool(routed)),
        (astray, "where the shape does not fit the stops"),
    ):
        if some:
            share = sum(h.estimated_m * h.variant.runs for h in some) / _total_m(measured)
            names = _names(routes.by_id[id_] for id_ in sorted({h.variant.route_id for h in some}))
            text = f"Distances are {DETOUR:g} times the straight line {where}"
            feed.note("assumed", f"{text}: {_percent(share)} of all km, on {names}.")


def _note_times(feed: Feed, groups: list[Group], routes: Routes) -> None:
    trips = [trip for group in groups for hops in group for trip in hops.variant.trips]
    if blank := sum(np.isnan(trip.times_s).sum() * trip.runs for trip in trips):
        share = blank / sum(len(trip.times_s) * trip.runs for trip in trips)
        feed.note("assumed", f"{_percent(share)} of stop times are blank; distance fills them in.")
    too_fast = 0
    for group in groups:
        mode = routes.by_id[group[0].variant.route_id].mode
        least_s = least_seconds(mean_of(group, "metres"), mode)
        too_fast += int(np.sum(mean_of(group, "seconds") < least_s))
    if too_fast:
        feed.note(
            "assumed",
            f"The timetable leaves too little time to drive {count(too_fast, 'hop')}, as happens "
            "when it is rounded. Time is shared with the hops around; trip times stay the same.",
        )


def _total_m(measured: Iterable[MeasuredHops]) -> float:
    return sum(hops.metres.sum() * hops.variant.runs for hops in measured)


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{max(share, 0.001):.1%}"


def _names(routes: Iterable[Route]) -> str:
    return listing(dict.fromkeys(route.name for route in routes), 6)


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
    note_patterns(feed, groups, routes, shapes)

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
        stops_on_request=True,
    )
    chosen_routes = routes.by_id if chosen is None else set(timetable.trips.route_id)
    note_scope(feed, network, routes, departures, chosen_routes)
    notes = notes_of(feed, network, period, assumed_hours)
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
