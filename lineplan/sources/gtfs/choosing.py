"""The trips that a selection may need, found before their stop times are held in memory."""

import pandas as pd

from lineplan.sources.area import Area, within
from lineplan.sources.gtfs.blocks import rows_with
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.routes import Routes
from lineplan.sources.selection import Selection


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
