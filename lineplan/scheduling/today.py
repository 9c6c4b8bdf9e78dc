"""Today's service day as a timetable, from the feeds or else from the lines' headways."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from lineplan.core.messages import InputError
from lineplan.core.network import FeedOrigin, Network, Pattern, Route, Stop
from lineplan.core.period import DEFAULT_WINDOW, parse_window
from lineplan.core.plan import todays_lines
from lineplan.core.problem import Problem
from lineplan.core.timetable import DayTrip, Timetable, Window
from lineplan.core.trips import Block, Deadhead
from lineplan.evaluation.blocks import Deadheads, blocks_as_run
from lineplan.evaluation.trips import TripProfiles
from lineplan.scheduling.blocks import named
from lineplan.scheduling.departures import series_of
from lineplan.scheduling.runs import runs_of
from lineplan.sources.gathering import is_near, prefixed
from lineplan.sources.gtfs.service_day import FeedDays
from lineplan.sources.recognise import find_source

_read: WeakKeyDictionary[Network, dict[str, FeedDays]] = WeakKeyDictionary()


def has_own_feed(network: Network) -> bool:
    """The published models plan on merged stations, whose lines are no longer the feed's trips."""
    return bool(network.feeds) and not network.links


def window_of(network: Network) -> Window:
    return network.window_s or parse_window(DEFAULT_WINDOW)


def feed_days(network: Network, origin: FeedOrigin) -> FeedDays:
    """It is read once, and kept for as long as the network is."""
    read = _read.setdefault(network, {})
    if origin.prefix not in read:
        folder = find_source(origin.path, origin.name)[0]
        read[origin.prefix] = FeedDays(folder, origin, origin.trips)
    return read[origin.prefix]


def todays_timetable(problems: Sequence[Problem]) -> Timetable:
    """`problems` are periods of one day of one source, and become the timetable's windows."""
    network, settings = problems[0].network, problems[0].settings
    networks = [problem.network for problem in problems]
    windows = tuple(map(window_of, networks))
    stops = {stop.id: stop for each in networks[::-1] for stop in each.stops}
    routes = {route.id: route for each in networks[::-1] for route in each.routes}
    date = network.period.date if network.period else None
    day = Timetable(network, settings, date, windows, stops, routes, (), ())
    trips: list[DayTrip] = []
    in_seat: dict[tuple[str, str], bool] = {}
    # A feed may have nothing in one period, and so be missing from that period's network.
    origins = {f.prefix: f for each in networks[::-1] if has_own_feed(each) for f in each.feeds}
    for origin in origins.values():
        days = feed_days(network, origin)
        found = under_network_ids(days.around(origin.date, windows), days, origin, stops, routes)
        trips += _in_windows(found, origin, networks)
        in_seat |= days.in_seat
    listed = {trip.route for trip in trips}
    for number, problem in enumerate(problems):
        book = TripProfiles(problem.network, problem.settings, {})
        for route in (route for route in problem.network.routes if route.id not in listed):
            lines = todays_lines(route, problem.settings)
            minutes = [float(np.mean([way.minutes for way in book.trips(ln)])) for ln in lines]
            runs = runs_of(problem.network, zip(lines, minutes, strict=True))
            trips += [t for series in series_of(day, number, runs, []) for t in series.trips(0)]
    return as_run(replace(day, in_seat=in_seat), trips)


def under_network_ids(
    trips: Sequence[DayTrip],
    days: FeedDays,
    origin: FeedOrigin,
    stops: dict[str, Stop],
    routes: dict[str, Route],
) -> list[DayTrip]:
    """Stops and routes that only other hours have are added to `stops` and `routes`."""
    prefix, ids = origin.prefix, {}
    for id_ in dict.fromkeys(
        s for c in {id(t.course): t.course for t in trips}.values() for s in c.stops
    ):
        stop = days.stops[id_]
        # Another feed may have the id. A stop that the import put back on its line keeps its own.
        while (
            stop.id in stops
            and stops[stop.id].name != stop.name
            and not is_near(stop, stops[stop.id])
        ):
            stop = replace(stop, id=(prefix or "1:") + stop.id)
        if prefix + stop.id in stops and is_near(stop, stops[prefix + stop.id]):
            stop = replace(stop, id=prefix + stop.id)
        ids[id_] = stops.setdefault(stop.id, stop).id
    for id_ in dict.fromkeys(trip.route for trip in trips):
        routes.setdefault(prefix + id_, prefixed(days.lines[id_], prefix))
    courses: dict[int, Pattern] = {}
    renamed = []
    for trip in trips:
        if id(trip.course) not in courses:
            own = tuple(ids[stop] for stop in trip.course.stops)
            courses[id(trip.course)] = replace(trip.course, id=prefix + trip.course.id, stops=own)
        # A block's id is used again each day.
        shift = f" {trip.listing.shift:+}" if trip.listing and trip.listing.shift else ""
        block = trip.block and prefix + trip.block + shift
        course = courses[id(trip.course)]
        renamed.append(replace(trip, route=prefix + trip.route, block=block, course=course))
    return renamed


def _in_windows(
    trips: Sequence[DayTrip], origin: FeedOrigin, networks: Sequence[Network]
) -> Iterator[DayTrip]:
    """The trips that the networks count get their window, line and pattern."""
    counted = {
        (trip.route, trip.id, round(trip.start_s - trip.offset_s)): (number, trip.pattern)
        for number, network in enumerate(networks)
        for trip in network.trips
        if trip.pattern in network.pattern_by_id
    }
    known = {(r.id, p.stops): p for each in networks for r in each.routes for p in r.patterns}
    planned = {route.id for network in networks for route in network.routes}
    windows = list(map(window_of, networks))
    # Routes that a network has left out, as copies of another feed's.
    unwanted = {t.route for t in trips if any(a <= t.start_s < b for a, b in windows)} - planned
    # A filter may have left out the other routes of a block.
    keeps_blocks = origin.trips is None or any(t.block for each in networks for t in each.trips)
    missing = {route for route, *_ in counted}.intersection(trip.route for trip in trips)
    for trip in trips:
        if trip.route in unwanted:
            continue
        course = known.get((trip.route, trip.course.stops), trip.course)
        if (course.no_pickup, course.no_drop_off) != (
            trip.course.no_pickup,
            trip.course.no_drop_off,
        ):
            course = trip.course
        changes: dict[str, object] = {"course": course, "block": trip.block * keeps_blocks}
        key = trip.route, trip.id, round(trip.start_s - trip.offset_s)
        if found := counted.pop(key, None):
            pattern = networks[found[0]].pattern_by_id[found[1] or ""]
            stops, size = trip.course.stops, len(pattern.stops)
            entries = (at for at in range(len(stops)) if stops[at : at + size] == pattern.stops)
            if (entry := next(entries, None)) is None:
                counted[key] = found
            changes |= {"window": found[0], "pattern": pattern.id, "line": pattern.id}
            changes |= {"entry": entry, "course": pattern if size == len(stops) else trip.course}
        yield replace(trip, **changes)  # type: ignore[arg-type]
    if lost := sorted(missing.intersection(route for route, *_ in counted)):
        name = next(n.route_by_id[lost[0]].name for n in networks if lost[0] in n.route_by_id)
        raise InputError(
            f"{origin.name} no longer has the trips of route {name} that were loaded. "
            "Load the feed again."
        )


def as_run(day: Timetable, trips: Sequence[DayTrip]) -> Timetable:
    """The day with these trips of today, their vehicle types, blocks and least layovers."""
    settings, routes = day.settings, day.routes
    types = {id_: settings.vehicle_name(route) for id_, route in routes.items()}

    def usual_s(trip: DayTrip) -> float:
        return 60 * settings.layover_min((trip.end_s - trip.start_s) / 60)

    # A timetable shows its own layovers. Any other trip has those of the settings.
    trips = [
        replace(t, vehicle=types[t.route], layover_s=0.0 if t.timetabled else usual_s(t))
        if t.listing
        else t
        for t in sorted(trips, key=lambda trip: trip.start_s)
    ]

    def operator_of(trip: DayTrip) -> tuple[object, ...]:
        route = routes[trip.route]
        return route.mode, route.agency, (trip.vehicle, trip.timetabled or trip.route)

    of_modes = blocks_as_run(trips, operator_of, day.network, settings, day.windows)  # type: ignore[arg-type]
    blocks = [_with_deadheads(some, day) for some in of_modes]
    least_s: dict[tuple[str, str], float] = defaultdict(lambda: np.inf)
    for a, deadhead, b in (link for some in blocks for block in some for link in block.links()):
        key = a.route, a.course.stops[-1]
        least_s[key] = min(least_s[key], max(b.start_s - a.end_s - deadhead.seconds, 0))
    final: Mapping[DayTrip, DayTrip] = {
        t: replace(t, layover_s=min(usual_s(t), least_s[t.route, t.course.stops[-1]]))
        if t.listing and t.timetabled
        else t
        for t in trips
    }
    flat = [replace(b, trips=tuple(final[t] for t in b.trips)) for some in blocks for b in some]
    day = replace(day, trips=tuple(final.values()), blocks=tuple(flat))
    return replace(day, blocks=named(flat, day))


def _with_deadheads(blocks: Sequence[Block[DayTrip]], day: Timetable) -> list[Block[DayTrip]]:
    """A deadhead of today's takes no longer than the timetable gives it."""
    trips = [trip for block in blocks for trip in block.trips]
    numbers = np.arange(len(trips))
    km, seconds = Deadheads.of(trips, day.network, day.settings).between(numbers[:-1], numbers[1:])
    runs = [
        Deadhead(length_km, min(time_s, max(b.start_s - a.end_s, 0)))
        for (a, b), length_km, time_s in zip(
            pairwise(trips), km.tolist(), seconds.tolist(), strict=True
        )
    ]
    firsts = np.cumsum([0, *(len(block.trips) for block in blocks)]).tolist()
    return [
        replace(block, deadheads=tuple(runs[first : end - 1]))
        for block, (first, end) in zip(blocks, pairwise(firsts), strict=True)
    ]
