"""The steps from a feed's files to today's network."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from lineplan.core.geo import Plane, Points
from lineplan.core.network import FeedOrigin, Network, Pattern, Route, Stop
from lineplan.core.period import DAY_S, When
from lineplan.core.trips import AROUND_WINDOW_S, Trip
from lineplan.sources import limits
from lineplan.sources.files import Folder
from lineplan.sources.gtfs import report
from lineplan.sources.gtfs.calendar import Calendar
from lineplan.sources.gtfs.day import Day, read_day
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.geography import read_shapes
from lineplan.sources.gtfs.headways import Band, Start, with_headways
from lineplan.sources.gtfs.hops import (
    MeasuredHops,
    StreetsAround,
    measure,
    trip_rows,
    with_assumed_times,
    without_impossible,
)
from lineplan.sources.gtfs.lines import find_lines
from lineplan.sources.gtfs.patterns import Group, directions_of, group_by_stops, pattern_of
from lineplan.sources.gtfs.plausibility import with_plausible_positions
from lineplan.sources.gtfs.routes import chosen_trips, network_name, read_routes
from lineplan.sources.gtfs.timetable import FeedTrips, read_timetable
from lineplan.sources.gtfs.transfers import with_transfers
from lineplan.sources.gtfs.variants import Variant, gather_variants
from lineplan.sources.imported import Imported
from lineplan.sources.selection import NothingRuns, Selection

_NOTHING_LEFT = "no trip is left to plan with. Correct what was left out, or use another feed."
_OF_TRIPS = [
    *("trip", "trip_id", "line", "block_id", "first", "end", "inside", "shift"),
    *("start_s", "duration_s", "lead_s", "offset_s", "headway_s"),
]


def read_gtfs(
    folder: Folder,
    source: Path,
    name: str,
    when: When,
    selection: Selection,
    streets: StreetsAround | None,
) -> Imported:
    """Trips that the selection cannot need are skipped. Those that are read stay whole.

    `folder` was found at `source`, which messages call `name`.
    """
    feed = Feed(folder)
    routes, calendar = read_routes(feed), Calendar(feed)
    chosen = chosen_trips(feed, routes, selection)
    timetable = read_timetable(feed, routes, calendar, chosen)
    if timetable.departures.empty:
        raise feed.failure(_NOTHING_LEFT)
    lines = find_lines(routes, timetable)
    wanted = [line.id for line in lines.by_id.values() if selection.keeps(line)]
    trips = timetable.trips.join(lines.of_trips)
    trips = trips[trips.line.isin(wanted)]
    if not timetable.departures.trip.isin(trips.index).any():
        raise selection.nothing_in(feed.name, routes.planned)
    try:
        day = read_day(feed, calendar, timetable, trips, when, selection.cutting_area)
    except NothingRuns as nothing:
        raise NothingRuns(str(nothing), routes.planned) from None

    inside = day.departures[day.departures.inside]
    running = (
        inside.drop_duplicates("trip").set_index("trip").assign(runs=inside.trip.value_counts())
    )
    stops, plane, position_m, measured = measure_trips(
        feed, timetable, running, lines.by_id, streets
    )
    measured, assumed_hours = with_assumed_times(feed, measured, lines.by_id)
    groups = group_by_stops(measured, list(stops))
    patterned: list[Route] = []
    pattern_groups: dict[str, Group] = {}
    walk_up, hailed = set(running.line[~running.is_booked]), set(running.line[running.is_hailed])
    feed_routes = dict(zip(running.part, running.route_id, strict=True))
    for id_, own in groups.items():
        line = lines.by_id[id_]
        fixed = line.fixed or "booked service" * (id_ not in walk_up)
        line = replace(line, fixed=fixed, hail_and_ride=line.hail_and_ride or id_ in hailed)
        patterns = patterns_of(feed, line, own, feed_routes, day.period.hours, position_m, plane)
        patterned.append(replace(line, patterns=tuple(pattern for pattern, _ in patterns)))
        pattern_groups |= {pattern.id: group for pattern, group in patterns}

    order = {stop: at for at, stop in enumerate(stops)}
    patterned.sort(key=lambda r: (_natural(r.name), [order[s] for s in r.patterns[0].stops], r.id))
    pattern_of_trip = {
        row: id_ for id_, group in pattern_groups.items() for row in trip_rows(group)
    }
    served = {stop for hops in measured for stop in hops.stops}
    origin = FeedOrigin(source.absolute(), name, day.period.date, zone=day.zone)
    if chosen is not None or len(wanted) < len(lines.by_id):
        origin = replace(origin, trips=frozenset(trips.trip_id), lines=frozenset(wanted))
    network = Network(
        name=network_name(patterned) or PurePath(folder.name).name.removesuffix(".zip"),
        stops=tuple(stop for stop in stops.values() if stop.id in served),
        routes=_with_frequencies(patterned, day, timetable, pattern_of_trip),
        period=day.period,
        stops_on_request=True,
        feeds=(origin,),
        trips=_trips(day, timetable, pattern_groups, stops),
    )
    if all(route.mode == "other" for route in network.routes):
        kinds = " and ".join(sorted({route.fixed for route in network.routes}))
        feed.note("left out", f"Only {kinds} routes run, and those are not planned.")
        raise NothingRuns(str(feed.failure(_NOTHING_LEFT)), routes.planned)
    network = with_transfers(feed, network)
    report.note_patterns(feed, groups, lines.by_id)
    report.note_routes(feed, network, routes, trips, running)
    network = with_transfers(feed, replace(network, repaired=_is_repaired(feed, network, trips)))
    notes = report.notes_of(feed, network, calendar, timetable, day, assumed_hours)
    return Imported(network, notes, assumed_vehicle_hours=assumed_hours, offered=routes.planned)


def measure_trips(
    feed: Feed,
    timetable: FeedTrips,
    trips: pd.DataFrame,
    lines: Mapping[str, Route],
    streets: StreetsAround | None,
) -> tuple[dict[str, Stop], Plane, dict[str, Points], list[MeasuredHops]]:
    """The stops of these trips, their positions on a plane, and the hops between them."""
    stops = timetable.stops.stops(timetable.calls[timetable.calls.trip.isin(trips.index)])
    limits.require(len(stops), limits.MOST_STOPS, feed.name, "stops in the window")
    if not (variants := gather_variants(feed, trips, timetable.calls, stops)):
        raise feed.failure(_NOTHING_LEFT)
    plane = Plane(_lon_lat(stops))
    position_m = dict(zip(stops, points_m := plane.to_metres(_lon_lat(stops)), strict=True))
    shapes = read_shapes(feed, trips, plane, points_m)
    _require_matchable(feed, variants, shapes)
    stops = with_plausible_positions(feed, stops, variants, lines, shapes, position_m, plane)
    roads = cache(lambda: streets(_lon_lat(stops), plane) if streets else None)
    measured = [
        measure(
            variant,
            position_m,
            shapes.get(variant.shape_id),
            roads if lines[variant.line].mode == "bus" else lambda: None,
        )
        for variant in variants
    ]
    if not (measured := without_impossible(feed, measured, lines)):
        raise feed.failure(_NOTHING_LEFT)
    report.note_distances(feed, measured, lines, shapes)
    return stops, plane, position_m, measured


def patterns_of(
    feed: Feed,
    line: Route,
    groups: Sequence[Group],
    feed_routes: Mapping[str, str],
    hours: float,
    position_m: Mapping[str, Points],
    plane: Plane,
) -> list[tuple[Pattern, Group]]:
    """By direction, and then the busiest first."""
    directions, contradicted = directions_of(groups, position_m)
    if rows := [row for group in contradicted for row in trip_rows(group)]:
        text = f"Route {line.name} has one direction_id both ways. Directions follow from the map."
        feed.fault("assumed", text, "trips.txt", min(rows), rows)
    numbers: Counter[str] = Counter()
    patterns = []
    for direction, group in sorted(zip(directions, groups, strict=True), key=lambda pair: pair[0]):
        variant = group[0].variant
        numbers[variant.part] += 1
        id_ = f"{variant.part}:{numbers[variant.part]}"
        pattern = pattern_of(group, id_, direction, line, hours, plane)
        if (feed_route := feed_routes[variant.part]) != line.id:
            pattern = replace(pattern, feed_route=feed_route)
        patterns.append((pattern, group))
    return patterns


def _with_frequencies(
    routes: Sequence[Route], day: Day, timetable: FeedTrips, pattern_of_trip: Mapping[int, str]
) -> tuple[Route, ...]:
    period, near, stop_id = day.period, day.departures, timetable.calls.stop_id.to_numpy()
    # Trips outside the window, and copies, go with the trips in it that have their calls.
    known = near[near.trip.isin(pattern_of_trip)].drop_duplicates("trip")
    by_course = {
        (line, course): pattern_of_trip[trip]
        for trip, line, course in _rows(known, "trip", "line", "course")
    }
    starts: dict[str, list[Start]] = defaultdict(list)
    columns = ("trip", "line", "course", "start_s", "inside", "first", "end")
    for trip, line, course, start_s, inside, first, end in _rows(
        near[near.headway_s == 0], *columns
    ):
        pattern = pattern_of_trip.get(trip) or by_course.get((line, course))
        if pattern or not inside:
            starts[line].append(Start(start_s, pattern, stop_id[first], stop_id[end - 1]))
    bands: dict[str, dict[str, list[Band]]] = defaultdict(lambda: defaultdict(list))
    stated = near[near.headway_s > 0].drop_duplicates(["span", "shift"])
    spans = timetable.spans
    stated = stated.assign(
        from_s=stated.span.map(spans.start_s), end_s=stated.span.map(spans.end_s)
    )
    for t in stated.itertuples():
        if pattern := pattern_of_trip.get(t.trip) or by_course.get((t.line, t.course)):
            later_s = t.offset_s + t.shift * DAY_S
            bands[t.line][pattern].append(Band(t.from_s + later_s, t.end_s + later_s, t.headway_s))

    listed_s = day.listed.start_s - day.listed.offset_s
    listed = day.listed[listed_s.between(period.start_s, period.end_s, inclusive="left")]
    rows = Counter(
        pattern_of_trip.get(trip) or by_course.get((line, course))
        for trip, line, course in _rows(listed, "trip", "line", "course")
    )
    timed = []
    for route in routes:
        patterns = (replace(p, listed_frequency=rows[p.id] / period.hours) for p in route.patterns)
        route = replace(route, patterns=tuple(patterns))
        timed.append(with_headways(route, starts[route.id], bands[route.id], period))
    return tuple(timed)


def trip_times(groups: Mapping[str, Group]) -> dict[int, tuple[str, Points, Points]]:
    """By a trip's row: its pattern, and its arrivals and departures from its start."""
    times = {}
    for pattern, group in groups.items():
        for hops in group:
            left_s = np.zeros((len(hops.variant.trips), len(hops.stops)))
            left_s[:, 1:] = hops.trip_seconds.cumsum(axis=1)
            reached_s = left_s.copy()
            reached_s[:, 1:] -= hops.trip_holds_s
            for at, trip in enumerate(hops.variant.trips):
                times[trip.row] = pattern, reached_s[at], left_s[at]
    return times


def _trips(
    day: Day, timetable: FeedTrips, groups: Mapping[str, Group], stops: Mapping[str, Stop]
) -> tuple[Trip, ...]:
    """Those of the window, and the timetabled ones around it."""
    times = trip_times(groups)
    # A stop that was put back on its line is where vehicles meet.
    lon_lat = timetable.stops.lon_lat.copy()
    lon_lat[timetable.stops.ids.get_indexer(list(stops))] = _lon_lat(stops)
    places, stop = list(map(tuple, lon_lat.tolist())), timetable.calls.stop.to_numpy()

    period, near = day.period, day.departures
    around = (near.start_s + near.duration_s > period.start_s - AROUND_WINDOW_S) & (
        near.start_s < period.end_s + AROUND_WINDOW_S
    )
    near = near[np.where(near.inside, near.trip.isin(times), around & (near.headway_s == 0))]
    untimed = None, np.empty(0), np.empty(0)
    trips = []
    for t in near[_OF_TRIPS].itertuples(index=False):
        pattern_id, reached_s, left_s = times[t.trip] if t.inside else untimed
        if t.lead_s:
            reached_s, left_s = reached_s - t.lead_s, left_s - t.lead_s
        trips.append(
            Trip(
                id=t.trip_id,
                route=t.line,
                start_s=t.start_s,
                end_s=t.start_s + (left_s[-1] if pattern_id else t.duration_s - t.lead_s),
                origin=places[stop[t.first]],
                destination=places[stop[t.end - 1]],
                # A block's id is used again each day.
                block=t.block_id and f"{t.block_id} {t.shift:+}" if t.shift else t.block_id,
                timetabled=not t.headway_s,
                offset_s=t.offset_s,
                pattern=pattern_id,
                arrivals_s=reached_s,
                departures_s=left_s,
            )
        )
    return tuple(trips)


def _is_repaired(feed: Feed, network: Network, trips: pd.DataFrame) -> bool:
    courses = [(p.feed_route or r.id, p.stops) for r in network.routes for p in r.patterns]
    return (
        any(note.is_fault or note.kind == "left out" for note in feed.notes)
        or any(route.mode == "other" for route in network.routes)
        or len(set(courses)) < len(courses)
        or bool(((trips.line != trips.route_id) | (trips.trip_route_type != "")).any())
        or any(trip.offset_s for trip in network.trips)
    )


def _rows(table: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, ...]]:
    """Far quicker than `itertuples` on a wide table."""
    return zip(*(table[name].tolist() for name in columns), strict=True)


def _natural(name: str) -> list[str | int]:
    """Route 2 before route 10."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


def _require_matchable(feed: Feed, variants: list[Variant], shapes: dict[str, Points]) -> None:
    for variant in variants:
        limits.require(
            len(variant.calls) * len(shapes.get(variant.shape_id, ())),
            limits.MOST_SHAPE_CELLS,
            f"{feed.name}: trip {variant.trips[0].id}",
            "pairs of a stop and a shape point",
            f"Thin out shape {variant.shape_id} in shapes.txt.",
        )


def _lon_lat(stops: Mapping[str, Stop]) -> Points:
    return np.array([(stop.lon, stop.lat) for stop in stops.values()])
