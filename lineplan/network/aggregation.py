"""A problem on stations, or on some of its lines, with a report of what that took."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, groupby, product
from statistics import median_low

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Link, Mode, Network, Route, Stop, stop_positions
from lineplan.core.operating_limit import OperatingLimit
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings
from lineplan.network.stations import demand_between, stations_of, unpicked_notes
from lineplan.network.track import StationPattern, Track, lines_of, runs_of, with_timetable_saving

# How far from a vehicle's course a station's centre may lie and still be on it.
BESIDE_M: dict[Mode, float] = {"bus": 40, "tram": 40, "metro": 150, "rail": 250}


def limits_on_stations(
    limits: Iterable[OperatingLimit],
    station_id: Mapping[str, str],
    line_ids: Callable[[str], tuple[str, ...]],
) -> Iterator[OperatingLimit]:
    for limit in limits:
        for at in _named_ids(limit, station_id, line_ids):
            yield limit.model_copy(update={"at": at})


def _named_ids(
    limit: OperatingLimit, station_id: Mapping[str, str], line_ids: Callable[[str], tuple[str, ...]]
) -> list[tuple[str, ...]]:
    if not limit.names_lines:
        return [tuple(id_ for id_, _ in groupby(station_id.get(id_, id_) for id_ in limit.at))]
    by_route = [line_ids(id_) for id_ in limit.at]
    lines = tuple(id_ for route_lines in by_route for id_ in route_lines)
    if limit.kind == "lines" or len(lines) == len(by_route):
        return [lines]
    # The variants of one route may still run together.
    return [pair for routes in combinations(by_route, 2) for pair in product(*routes)]


def only_picked(problem: Problem) -> Problem:
    whole, settings = problem.network, problem.settings
    routes = tuple(route for route in whole.routes if route.id in settings.routes)
    served = {stop for route in routes for pattern in route.patterns for stop in pattern.stops}
    network = replace(
        whole,
        stops=tuple(stop for stop in whole.stops if stop.id in served),
        links=tuple(link for link in whole.links if {link.start, link.end} <= served),
        routes=routes,
    )
    same = {stop: stop for stop in served}
    demand, notes = demand_between(network, problem.demand, same, settings.access_walk_m)
    others = [route.name for route in whole.routes if route.id not in settings.routes]
    return Problem(network, demand, settings, (*problem.report, *unpicked_notes(others), *notes))


def on_stations(problem: Problem) -> Problem:
    """The routes in `settings.routes`, or all, as two-way lines over links between stations."""
    feed, settings = problem.network, problem.settings
    # Merged over the whole feed, so that a station is the same whichever routes are picked.
    station = stations_of(feed)
    picked = [route for route in feed.routes if not settings.routes or route.id in settings.routes]
    picked = [route for route in picked if route.mode != "other"]
    runs = {route.id: runs_of(route, station) for route in picked}
    served = {id_ for of_route in runs.values() for run in of_route for id_ in run.stations}
    if not served:
        raise InputError(f"{feed.name}: no picked route joins two stations. Pick other routes.")
    stops = tuple(stop for stop in dict.fromkeys(station.values()) if stop.id in served)
    bare = replace(feed, stops=stops, routes=(), stops_on_request=False)
    bare = replace(bare, trips=(), transfer_rules=(), connections=())  # they name the feed's stops

    links, lines = _links_and_lines(bare, picked, runs)
    menu, menu_notes = _frequency_menu(picked, settings)
    routes = tuple(replace(line, frequencies=menu) for route in picked for line in lines[route.id])
    network = replace(bare, links=links, routes=routes)
    station_id = {stop: merged.id for stop, merged in station.items()}
    demand, demand_notes = demand_between(
        network, problem.demand, station_id, settings.access_walk_m
    )
    settings = _renamed(settings, feed, station, lines)
    settings, saving_notes = with_timetable_saving(settings, network, picked)
    report = _report(feed, network, station, picked, runs)
    notes = (*report, *saving_notes, *menu_notes, *demand_notes)
    return Problem(network, demand, settings, (*problem.report, *notes))


def _links_and_lines(
    bare: Network, routes: Sequence[Route], runs: Mapping[str, list[StationPattern]]
) -> tuple[tuple[Link, ...], dict[str, list[Route]]]:
    """Each mode has its own track: a train does not pass the stops of the bus beside it."""
    links: dict[tuple[str, str], Link] = {}
    lines: dict[str, list[Route]] = {}
    for mode in sorted({route.mode for route in routes}):
        of_mode = [route for route in routes if route.mode == mode]
        hops = (hop for route in of_mode for run in runs[route.id] for hop in run.hops)
        track = Track(hops, stop_positions(bare), BESIDE_M[mode])
        rails = replace(bare, links=track.links)
        lines |= {route.id: lines_of(route, runs[route.id], track, rails) for route in of_mode}
        for link in rails.links:
            if link.minutes <= links.setdefault((link.start, link.end), link).minutes:
                links[link.start, link.end] = link
    return tuple(links.values()), lines


def _frequency_menu(
    routes: Sequence[Route], settings: Settings
) -> tuple[tuple[float, ...], list[Note]]:
    """If today's typical pattern runs less than hourly, so may a plan's: else none could match."""
    typical = median_low(pattern.frequency for route in routes for pattern in route.patterns)
    if not 0 < typical < 1:
        return (), []
    text = f"Like most of today's patterns, a line may run as seldom as every {60 / typical:.0f}"
    whole = range(1, math.floor(settings.max_frequency) + 1)
    return (typical, *map(float, whole)), [Note("assumed", f"{text} minutes.")]


def _renamed(
    settings: Settings, feed: Network, station: Mapping[str, Stop], lines: Mapping[str, list[Route]]
) -> Settings:
    """What named a route now names its lines, and what named a stop names its station."""
    station_id = {s.station: station[s.id].id for s in feed.stops if s.station}
    station_id |= {stop: merged.id for stop, merged in station.items()}

    def stations(ids: Sequence[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(station_id.get(id_, id_) for id_ in ids))

    def line_ids(*ids: str) -> tuple[str, ...]:
        return tuple(
            line for id_ in ids for line in ([k.id for k in lines[id_]] if id_ in lines else [id_])
        )

    changes = {
        "protected_stops": stations(settings.protected_stops),
        "pool_terminals": stations(settings.pool_terminals),
        "operating_limits": tuple(
            limits_on_stations(settings.operating_limits, station_id, line_ids)
        ),
        "locked_routes": line_ids(*settings.locked_routes),
        "express_routes": settings.express_routes and line_ids(*settings.express_routes),
        "route_vehicle": {
            id_: name for route, name in settings.route_vehicle.items() for id_ in line_ids(route)
        },
    }
    return settings.model_copy(update=changes)


def _report(
    feed: Network,
    network: Network,
    station: Mapping[str, Stop],
    picked: Sequence[Route],
    runs: Mapping[str, list[StationPattern]],
) -> Iterator[Note]:
    yield from unpicked_notes([route.name for route in feed.routes if route.id not in runs])
    patterns = [pattern for route in picked for pattern in route.patterns]
    used = {stop for pattern in patterns for stop in pattern.stops}
    members = Counter(station[stop.id] for stop in feed.stops if stop.id in used)
    yield Note(
        "merged",
        f"{len(used):,} stops make {len(network.stops):,} stations with {len(network.links):,} "
        f"links, and {len(patterns):,} stop patterns make {len(network.routes):,} two-way lines. "
        "Stations of several stops: "
        f"{listing((stop.name for stop, count in members.items() if count > 1), 5) or 'none'}.",
    )
    kept = {run.pattern.id for of_route in runs.values() for run in of_route}
    if idle := [pattern.id for pattern in patterns if pattern.id not in kept]:
        yield Note("left out", f"Patterns that never leave one station: {listing(idle)}.")
    yield Note(
        "assumed",
        "Every line runs both ways, also where today it has a one-way street or runs one way "
        "only: a trip counts as half a round trip. Only today's express trains keep their "
        "direction. A link takes the mean time of the trips that serve both its ends, and "
        "riders may board and alight at every stop.",
    )
