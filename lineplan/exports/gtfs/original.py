"""The feed that a network was read from: its trips as the reader saw them, and its raw tables."""

import codecs
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError
from lineplan.core.network import FeedOrigin
from lineplan.exports.gtfs.days import Services
from lineplan.scheduling.timetable import Seconds
from lineplan.sources.cells import loose
from lineplan.sources.gtfs.calendar import Calendar
from lineplan.sources.gtfs.feed import Feed, without_stray_quotes
from lineplan.sources.gtfs.routes import read_routes
from lineplan.sources.gtfs.timetable import read_timetable
from lineplan.sources.gtfs.variants import in_order
from lineplan.sources.recognise import find_source
from lineplan.sources.table_reading import read_table
from lineplan.sources.text import as_utf8


@dataclass(frozen=True, eq=False)
class TripCalls:
    """One trip's calls. Those that riders can use are its `stops`, at the positions `served`."""

    rows: tuple[int, ...]  # of stop_times.txt, in order
    times_s: Seconds  # of departure, from the trip's start, blanks filled in
    dwells_s: Seconds
    stops: tuple[str, ...]
    served: tuple[tuple[int, ...], ...]  # several where a stop is listed twice in a row


class Original:
    """Trips go by their row in trips.txt."""

    def __init__(self, origin: FeedOrigin, route_ids: set[str]) -> None:
        """Only the trips of these routes are looked into."""
        self.folder = find_source(origin.path, origin.name)[0]
        self.table, self.course = cache(self._table), cache(self._course)
        trips, feed = self.table("trips.txt"), Feed(self.folder)
        calendar, wanted = Calendar(feed), set(map(loose, route_ids))
        chosen = set(trips.trip_id[trips.route_id.map(loose).isin(wanted)])
        timetable = read_timetable(feed, read_routes(feed), calendar, chosen)
        self.services = Services(calendar)
        self._stops = timetable.stops.placed_ids
        self.trips, self._calls = timetable.trips, timetable.calls
        departures = timetable.departures
        self.departures = departures.assign(
            route_id=self.trips.route_id[departures.trip].to_numpy()
        )
        self.repeated = set(departures.trip[departures.span > 0])
        shapes = feed.table("shapes.txt", ("shape_id",))
        self.shaped = set(self.trips.index[self.trips.shape_id.isin(set(shapes["shape_id"]))])

    def in_utf8(self, file: str) -> bytes:
        """The file as it is, unless it is in another encoding than those that are written anew."""
        data = self.folder.read(file)
        try:
            text = self.folder.as_utf8(data, file)[0]
        except InputError:  # Feeds carry files that are no text.
            return data
        return data if text == data.removeprefix(codecs.BOM_UTF8) else text

    def columns(self, file: str) -> list[str]:
        return list(self._header(self.folder.read(file), file)) if file in self.folder else []

    def _header(self, data: bytes, file: str) -> tuple[str, ...]:
        first_line = re.match(rb"\s*[^\r\n]*", as_utf8(data, file)[0])
        return read_table(first_line[0], file, ()).other_columns if first_line else ()

    def _table(self, file: str) -> pd.DataFrame:
        """Every column as text, by row number. No rows if the feed lacks the file."""
        if file not in self.folder:
            return pd.DataFrame()
        data = without_stray_quotes(self.folder.as_utf8(self.folder.read(file), file)[0])[0]
        cells = read_table(data, file, (), self._header(data, file)).cells
        if file in ("trips.txt", "stop_times.txt") and "trip_id" not in cells:
            raise InputError(
                f"{self.folder.label(file)}: the first row is not the header. "
                "Remove what stands above it, and export again."
            )
        return cells

    def _course(self, trip: int) -> TripCalls:
        calls = self._calls.iloc[self.trips.at[trip, "first"] : self.trips.at[trip, "end"]]
        arrival_s, departure_s = calls.arrival_s.to_numpy(), calls.departure_s.to_numpy()
        times_s = in_order(np.append(departure_s[:-1], arrival_s[-1]))
        known = np.flatnonzero(~np.isnan(times_s))
        closed = (calls.no_pickup & calls.no_drop_off).tolist()
        stops: list[str] = []
        served: list[tuple[int, ...]] = []
        for at, stop in enumerate(calls.stop_id.tolist()):
            if stop in self._stops and not closed[at]:
                if stops and stops[-1] == stop:
                    served[-1] += (at,)
                else:
                    stops.append(stop)
                    served.append((at,))
        return TripCalls(
            tuple(calls.index),
            np.interp(np.arange(len(times_s)), known, times_s[known]) - times_s[0],
            np.nan_to_num(departure_s - arrival_s).clip(0),
            tuple(stops),
            tuple(served),
        )
