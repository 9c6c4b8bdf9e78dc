"""The feed that a network was read from: its trips as the reader sees them, and its raw tables."""

import codecs
import re
from functools import cache, cached_property

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError
from lineplan.core.network import FeedOrigin, Network, Stop
from lineplan.core.timetable import DayTrip
from lineplan.core.trips import Seconds
from lineplan.exports.gtfs.days import Services
from lineplan.scheduling.today import feed_days
from lineplan.sources.gtfs.feed import without_stray_quotes
from lineplan.sources.gtfs.service_day import FeedDays
from lineplan.sources.gtfs.variants import in_order
from lineplan.sources.table_reading import read_table
from lineplan.sources.text import as_utf8


class Original:
    """Trips go by their row in trips.txt."""

    def __init__(self, network: Network, origin: FeedOrigin) -> None:
        self.origin, self.days = origin, feed_days(network, origin)
        self.folder, self.table = self.days.folder, cache(self._table)
        if origin.trips is not None and "block_id" in (trips := self.table("trips.txt")):
            # A filter has left out trips whose blocks must still work.
            blocks = set(trips.block_id[trips.trip_id.isin(origin.trips)]) - {""}
            if mates := set(trips.trip_id[trips.block_id.isin(blocks)]) - origin.trips:
                self.days = FeedDays(self.folder, origin, origin.trips | mates)
        self.services = Services(self.days.calendar)
        self.repeated = set(self.days.listed.spans.trip)

    @cached_property
    def shaped(self) -> set[int]:
        ids = set(self.table("shapes.txt").get("shape_id", ()))
        return set(self.days.trips.index[self.days.trips.shape_id.isin(ids - {""})])

    @cached_property
    def stops(self) -> dict[str, Stop]:
        """All that have a position, whichever trips call there."""
        rows = self.days.listed.stops.rows[["stop_id", "stop_name", "lat", "lon"]].dropna()
        return {id_: Stop(id_, name or id_, lat, lon) for id_, name, lat, lon in rows.to_numpy()}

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

    def calls(self, trip: int) -> pd.DataFrame:
        """In order, by their rows in stop_times.txt."""
        trips = self.days.trips
        return self.days.listed.calls.iloc[trips.at[trip, "first"] : trips.at[trip, "end"]]

    def retimed(self, row: int, trip: DayTrip) -> tuple[Seconds, Seconds, list[int]]:
        """For `trip`, which was made from this one: the times of each call, and those it skips.

        Calls that riders cannot use keep their place in time between those that they can.
        """
        calls = self.calls(row)
        placed, closed = self.days.listed.stops.placed_ids, calls.no_pickup & calls.no_drop_off
        served: list[list[int]] = []  # several where a stop is listed twice in a row
        last_stop = None
        for at, (stop, is_closed) in enumerate(zip(calls.stop_id, closed, strict=True)):
            if stop in placed and not is_closed:
                served += [[]] * (stop != last_stop)
                served[-1], last_stop = [*served[-1], at], stop
        old_s = self.times_s(row) + 1e-3 * np.arange(len(calls))
        # What is driven before the first served stop, or after the last, is in the end hops.
        reached = [0, *(rows[0] for rows in served[1:-1]), len(calls) - 1]
        left = [0, *(rows[-1] for rows in served[1:-1]), len(calls) - 1]
        departures_s = np.interp(old_s, old_s[left], trip.departures_s)
        departures_s[reached] = trip.arrivals_s
        departures_s[left] = trip.departures_s
        arrivals_s = departures_s.copy()
        arrivals_s[reached] = trip.arrivals_s
        times_s = np.minimum.accumulate(np.column_stack([arrivals_s, departures_s]).ravel()[::-1])
        return times_s[::-2], times_s[-2::-2], [at for skip in trip.skips for at in served[skip]]

    def times_s(self, row: int) -> Seconds:
        """Of each call's departure, from the trip's start, with blanks filled in."""
        calls = self.calls(row)
        times_s = in_order(np.append(calls.departure_s.iloc[:-1], calls.arrival_s.iloc[-1]))
        known = np.flatnonzero(~np.isnan(times_s))
        return np.asarray(np.interp(np.arange(len(times_s)), known, times_s[known]) - times_s[0])
