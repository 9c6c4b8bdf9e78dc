"""routes.txt and agency.txt, and the trips that a selection of routes may need."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd

from lineplan.core.messages import listing
from lineplan.core.network import Mode, Route
from lineplan.core.wording import count
from lineplan.sources.area import Area, within
from lineplan.sources.cells import hex_color
from lineplan.sources.gtfs.feed import Feed, rows_with
from lineplan.sources.selection import Selection
from lineplan.sources.table import raise_table_problems

CONTINUOUS = ("continuous_pickup", "continuous_drop_off")
_Kind = TypeVar("_Kind", bound=str)
# Basic types, then extended ones. An extended type that is not listed follows its hundred.
_MODES: dict[Mode, tuple[int, ...]] = {
    "bus": (3, 11, 200, 700, 800),
    "tram": (0, 5, 7, 900, 1400, 1701),
    "metro": (1, 12, 400, 500, 600),
    "rail": (2, 100, 300),
}
_FIXED = {
    "ferry": (4, 1000, 1200),
    "aerial lift": (6, 1300),
    "school service": (712, 713),
    "rail replacement": (714,),
    "booked service": (715,),
}
_LEFT_OUT = {"air": (1100,), "taxi": (1500,)}
ANYWHERE = ("0", "2", "3")  # of continuous_pickup and continuous_drop_off


@dataclass(frozen=True)
class Routes:
    """Routes have no patterns yet. `left_out` has the kind of those that no rider is put on."""

    by_id: dict[str, Route]
    left_out: dict[str, str]
    bad_colors: set[str]  # route ids
    unnamed: set[str]  # these go by their ids

    @property
    def planned(self) -> tuple[Route, ...]:
        return tuple(route for route in self.by_id.values() if route.id not in self.left_out)


def of_type(route: Route, code: int) -> Route:
    """The route with the mode of this route_type, and held fixed if its kind is not planned."""
    mode = _kind_of(code, _MODES)
    fixed = _kind_of(code, _FIXED) or ("" if mode else f"route type {code}")
    return replace(route, mode=mode or "other", fixed=fixed)


def _kind_of(code: int, kinds: Mapping[_Kind, tuple[int, ...]]) -> _Kind | None:
    codes = {code, code // 100 * 100} if code >= 100 else {code}
    return next((kind for kind, types in kinds.items() if codes.intersection(types)), None)


def read_routes(feed: Feed) -> Routes:
    table = feed.table(
        "routes.txt",
        ("route_id", "route_type"),
        ("route_short_name", "route_long_name", "route_color", "agency_id", *CONTINUOUS),
    )
    table.require("route_id", "route_type")
    table = feed.without_repeats(table, "route_id")
    codes = table.numbers("route_type", 0, 9999)
    if codes.isna().all():
        raise_table_problems(feed.name, [table])
    usual = int(codes.mode()[0])
    feed.tolerate(table, f"Its route type is taken to be {usual}." * bool(codes.isna().any()))
    agencies = feed.table("agency.txt", (), ("agency_id", "agency_name"))
    feed.refer(table, "agency_id", agencies["agency_id"])
    names = dict(zip(agencies["agency_id"], agencies["agency_name"], strict=True))
    only_agency = agencies["agency_name"].iloc[0] if len(agencies) == 1 else ""
    only_id = agencies["agency_id"].iloc[0] if len(agencies) == 1 else ""

    routes = Routes({}, {}, set(), set())
    for row in table.cells.assign(code=codes.fillna(usual).astype(int)).itertuples():
        if kind := _kind_of(row.code, _LEFT_OUT):
            routes.left_out[row.route_id] = kind
        if row.route_color and not hex_color(row.route_color):
            routes.bad_colors.add(row.route_id)
        if not row.route_short_name + row.route_long_name:
            routes.unnamed.add(row.route_id)
        name = row.route_short_name or row.route_long_name or row.route_id
        route = Route(
            id=row.route_id,
            name=name,
            patterns=(),
            long_name="" if row.route_long_name == name else row.route_long_name,
            color=hex_color(row.route_color),
            agency=names.get(row.agency_id, only_agency),
            agency_id=row.agency_id or only_id,
            hail_and_ride=any(getattr(row, column) in ANYWHERE for column in CONTINUOUS),
        )
        routes.by_id[row.route_id] = of_type(route, row.code)
    return routes


def of_planned_routes(feed: Feed, trips: pd.DataFrame, routes: Routes) -> pd.DataFrame:
    """The trips of routes that exist and can carry a city's riders."""
    unknown = ~trips.route_id.isin(routes.by_id)
    reason = f"of routes that routes.txt lacks ({listing(trips.route_id[unknown].unique(), 4)})"
    trips = feed.drop_trips(trips, unknown, reason)
    kinds = trips.route_id.map(routes.left_out)
    for kind, ids in trips.route_id.groupby(kinds):
        names = [routes.by_id[route_id].name for route_id in ids.unique()]
        text = f"{count(len(names), f'{kind} route')} ({listing(names)})"
        feed.note("left out", f"{text}: this is no local transit.", ids.index)
    return trips[kinds.isna()]


def network_name(routes: Iterable[Route]) -> str:
    """The agencies that run these routes, the largest first. Blank if the feed names none."""
    trips: Counter[str] = Counter()
    for route in routes:
        trips[route.agency] += sum(pattern.trips for pattern in route.patterns)
    return listing(sorted(trips.keys() - {""}, key=lambda name: (-trips[name], name)), 2)


def chosen_trips(feed: Feed, routes: Routes, selection: Selection) -> set[str] | None:
    """Their ids, or None for all. Trips stay whole here, as their ends may carry the only times."""
    wanted = {route.id for route in routes.by_id.values() if selection.keeps(route)}
    area = selection.cutting_area
    if area is None and len(wanted) == len(routes.by_id):
        return None
    chosen = _trips_of(feed, routes, wanted, with_other_parts=bool(selection.routes))
    if area is not None and chosen:
        chosen &= _trips_within(feed, area)
    if not chosen:
        raise selection.nothing_in(feed.name, routes.planned)
    return chosen


def _trips_of(feed: Feed, routes: Routes, wanted: set[str], with_other_parts: bool) -> set[str]:
    """A route that was asked for by name or id may be only a part of its line."""
    agencies = {routes.by_id[id_].agency_id for id_ in wanted}
    near = {r.id for r in routes.by_id.values() if r.agency_id in agencies and with_other_parts}
    keep = rows_with("route_id", wanted | near)
    trips = feed.peek("trips.txt", ("trip_id", "route_id"), keep, ("direction_id",))
    trips.refer("route_id", routes.by_id)
    names = {routes.by_id[id_].name for id_ in wanted}
    parts = {id_ for id_ in near if routes.by_id[id_].name in names}
    given = trips.cells[trips["direction_id"] != ""].groupby("route_id").direction_id.nunique()
    if (one_way := set(given.index[given == 1])) & wanted:
        parts |= one_way
    return set(trips["trip_id"][trips["route_id"].isin(wanted | parts)])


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
