"""What a network's feeds know beyond the plan: all their stops, and when each trip runs."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from lineplan.core.geo import points_m
from lineplan.core.network import FeedOrigin, Network, Stop
from lineplan.sources.cells import respellings
from lineplan.sources.demand.labels import FeedStop
from lineplan.sources.demand.times import hours_of
from lineplan.sources.gtfs.calendar import WEEKDAYS, Calendar
from lineplan.sources.gtfs.feed import Feed, rows_with
from lineplan.sources.recognise import find_source

# Feeds that are combined share a stop only if they put it at one place.
SAME_STOP_M = 50.0


def _feeds(network: Network) -> Iterator[tuple[FeedOrigin, Feed]]:
    for origin in network.feeds:
        yield origin, Feed(find_source(origin.path, origin.name)[0])


def feed_stops(network: Network) -> list[FeedStop]:
    """Empty for a source that is no GTFS feed."""
    stations = {stop.station for stop in network.stops if stop.station}

    def network_id(stop: Stop, prefix: str) -> str:
        for id_ in (prefix + stop.id, stop.id):
            served = network.stop_by_id.get(id_)
            if served and len(network.feeds) > 1 and stop.lat is not None:
                if np.linalg.norm(np.diff(points_m([stop, served]), axis=0)) <= SAME_STOP_M:
                    return id_
            elif served or id_ in stations:
                return id_
        return ""

    found = []
    for number, (origin, feed) in enumerate(_feeds(network)):
        optional = ("stop_code", "stop_name", "stop_lat", "stop_lon", "parent_station")
        table = feed.peek("stops.txt", ("stop_id",), None, optional)
        rows = table.cells.assign(
            stop_lat=table.numbers("stop_lat", -90, 90),
            stop_lon=table.numbers("stop_lon", -180, 180),
        )
        for id_, code, name, lat, lon, station in rows.itertuples(index=False):
            place = (None, None) if np.isnan(lat + lon) else (lat, lon)
            stop = Stop(id_, name, place[0], place[1], station or None)
            found.append(FeedStop(stop, code, number, network_id(stop, origin.prefix)))
    return found


def feed_trips(network: Network, labels: Iterable[str]) -> pd.DataFrame:
    """By label, for those that are trips: `route`, whether it `runs` that day, and `start_h`.

    A trip of frequencies.txt stands for many, so it has no start.
    """
    wanted = set(labels)
    found = [pd.DataFrame({"route": [], "runs": [], "start_h": []})]
    for origin, feed in _feeds(network):
        trips = feed.peek("trips.txt", ("trip_id", "route_id", "service_id"), None).cells
        trips = trips.drop_duplicates("trip_id").set_index("trip_id")
        ids = {label: label for label in wanted if label in trips.index}
        if not (ids := ids | respellings(wanted, trips.index)):
            continue
        keep = rows_with("trip_id", ids.values())
        calls = feed.peek("stop_times.txt", ("trip_id",), keep, ("departure_time",)).cells
        hours = hours_of(calls.departure_time.astype(object), "")
        trips = trips.assign(
            route=origin.prefix + trips.route_id,
            runs=trips.service_id.isin(Calendar(feed).running(origin.date.toordinal())),
            start_h=np.nan,
        )
        if hours is not None:
            starts = hours.start_h.groupby(calls.trip_id.astype(object)).min()
            repeated = feed.table("frequencies.txt", ("trip_id",))["trip_id"]
            trips["start_h"] = starts[~starts.index.isin(repeated)]
        found.append(trips.loc[list(ids.values()), found[0].columns].set_axis(list(ids)))
        wanted -= set(ids)
    return pd.concat(found[1:] or found)


def service_weekdays(network: Network) -> dict[str, set[int]]:
    """The days of the week, from 0 for Monday, on which each service of calendar.txt runs."""
    days: dict[str, set[int]] = {}
    for _, feed in _feeds(network):
        for service, *flags in feed.table("calendar.txt", ("service_id", *WEEKDAYS)).cells.values:
            with suppress(ValueError):
                days.setdefault(service, {day for day, flag in enumerate(flags) if float(flag)})
    return days
