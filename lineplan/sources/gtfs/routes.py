"""routes.txt and agency.txt, and the trips that a selection of routes may need."""

from dataclasses import dataclass

import pandas as pd

from lineplan.core.messages import listing
from lineplan.core.network import Mode, Route
from lineplan.core.wording import count
from lineplan.sources.area import Area, within
from lineplan.sources.cells import hex_color
from lineplan.sources.gtfs.feed import Feed, rows_with
from lineplan.sources.selection import Selection

# Basic types, then extended ones. An extended type that is not listed follows its hundred.
_MODES: dict[Mode, tuple[int, ...]] = {
    "bus": (3, 11, 200, 700, 800),
    "tram": (0, 5, 7, 900, 1400, 1701),
    "metro": (1, 12, 400, 500, 600),
    "rail": (2, 100, 300),
}
_NOT_PLANNED = {
    "ferry": (4, 1000, 1200),
    "aerial lift": (6, 1300),
    "air": (1100,),
    "taxi": (1500,),
}


@dataclass(frozen=True)
class Routes:
    """Routes have no patterns yet. Those of a kind that is not planned are in `other_kinds`."""

    by_id: dict[str, Route]
    other_kinds: dict[str, str]
    bad_colors: set[str]  # route ids

    @property
    def planned(self) -> tuple[Route, ...]:
        return tuple(route for route in self.by_id.values() if route.id not in self.other_kinds)


def read_routes(feed: Feed) -> Routes:
    table = feed.table(
        "routes.txt",
        ("route_id", "route_type"),
        ("route_short_name", "route_long_name", "route_color", "agency_id"),
    )
    table.require("route_id", "route_type")
    table = feed.without_repeats(table, "route_id")
    rows = table.cells.assign(code=table.numbers("route_type").fillna(-1))
    agencies = feed.table("agency.txt", (), ("agency_id", "agency_name"))
    names = dict(zip(agencies["agency_id"], agencies["agency_name"], strict=True))
    only_agency = agencies["agency_name"].iloc[0] if len(agencies) == 1 else ""
    only_id = agencies["agency_id"].iloc[0] if len(agencies) == 1 else ""

    routes = Routes({}, {}, set())
    for row in rows.itertuples():
        code = int(row.code)
        codes = (code, code // 100 * 100) if code >= 100 else (code,)
        modes = [mode for mode, types in _MODES.items() if set(codes) & set(types)]
        if not modes:
            kinds = [kind for kind, types in _NOT_PLANNED.items() if set(codes) & set(types)]
            routes.other_kinds[row.route_id] = kinds[0] if kinds else f"type {row.route_type}"
        if row.route_color and not hex_color(row.route_color):
            routes.bad_colors.add(row.route_id)
        name = row.route_short_name or row.route_long_name or row.route_id
        routes.by_id[row.route_id] = Route(
            id=row.route_id,
            name=name,
            patterns=(),
            long_name="" if row.route_long_name == name else row.route_long_name,
            mode=modes[0] if modes else "bus",
            color=hex_color(row.route_color),
            agency=names.get(row.agency_id, only_agency),
            agency_id=row.agency_id or only_id,
        )
    return routes


def of_planned_routes(feed: Feed, trips: pd.DataFrame, routes: Routes) -> pd.DataFrame:
    """The trips of routes that exist and have a mode that can be planned."""
    unknown = ~trips.route_id.isin(routes.by_id)
    reason = f"of routes that routes.txt lacks ({listing(trips.route_id[unknown].unique(), 4)})"
    trips = feed.drop_trips(trips, unknown, reason)
    kinds = trips.route_id.map(routes.other_kinds)
    for kind, ids in trips.route_id.groupby(kinds):
        names = [routes.by_id[route_id].name for route_id in ids.unique()]
        text = f"{count(len(names), f'{kind} route')} ({listing(names)})"
        feed.note("left out", f"{text}: only bus, tram, metro and rail are planned.")
    return trips[kinds.isna()]


def network_name(routes: Routes, trips: pd.DataFrame) -> str:
    """The agencies that run these trips, the largest first. Blank if the feed names none."""
    agency_of = {route.id: route.agency for route in routes.by_id.values()}
    runs = trips.runs.groupby(trips.route_id.map(agency_of)).sum().drop("", errors="ignore")
    return listing(runs.sort_values(ascending=False, kind="stable").index, 2)


def chosen_trips(feed: Feed, routes: Routes, selection: Selection) -> set[str] | None:
    """Their ids, or None for all. Trips stay whole here, as their ends may carry the only times."""
    wanted = {route.id for route in routes.by_id.values() if selection.keeps(route)}
    area = selection.cutting_area
    if area is None and len(wanted) == len(routes.by_id):
        return None
    columns = ("trip_id", "route_id")
    trips = feed.peek("trips.txt", columns, rows_with("route_id", wanted))
    chosen = set(trips["trip_id"])
    if area is not None and chosen:
        chosen &= _trips_within(feed, area)
    if not chosen:
        raise selection.nothing_in(feed.name, routes.planned)
    return chosen


def _trips_within(feed: Feed, area: Area) -> set[str]:
    stops = feed.peek("stops.txt", ("stop_id", "stop_lat", "stop_lon"), None, ("parent_station",))
    lon, lat = stops.numbers("stop_lon"), stops.numbers("stop_lat")
    inside = pd.Series(within(area, lon, lat), lon.index)
    # A platform may have only its station's position. A stop with none that can be read is outside.
    unplaced = lon.isna() | lat.isna() | ((lon == 0) & (lat == 0))
    inside |= unplaced & stops["parent_station"].isin(set(stops["stop_id"][inside]))
    ids = set(stops["stop_id"][inside])
    if not ids:
        return set()
    columns = ("trip_id", "stop_id")
    calls = feed.peek("stop_times.txt", columns, rows_with("stop_id", ids))
    stops_inside = calls.cells.drop_duplicates().trip_id.value_counts()
    return set(stops_inside.index[stops_inside > 1])
