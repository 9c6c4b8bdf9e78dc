"""All trips of a service day, with their stops and times.

An import keeps only what lies around its window. The rest is read when a timetable is asked for,
by the same steps, so both agree on every trip.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from threading import RLock

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError
from lineplan.core.network import FeedOrigin, Pattern, Stop
from lineplan.core.period import DAY_S
from lineplan.core.timetable import DayTrip, Listing, Window
from lineplan.core.trips import AROUND_WINDOW_S, Seconds
from lineplan.sources.files import Folder
from lineplan.sources.gtfs.calendar import Calendar
from lineplan.sources.gtfs.day import clock_offset_s
from lineplan.sources.gtfs.feed import Feed, rows_with
from lineplan.sources.gtfs.hops import with_assumed_times
from lineplan.sources.gtfs.lines import find_lines
from lineplan.sources.gtfs.patterns import group_by_stops
from lineplan.sources.gtfs.plausibility import without_copies
from lineplan.sources.gtfs.reader import measure_trips, patterns_of, trip_times
from lineplan.sources.gtfs.routes import read_routes
from lineplan.sources.gtfs.timetable import read_timetable
from lineplan.sources.gtfs.transfers import in_seat_transfers


class FeedDays:
    """One feed's trips on any date, under the feed's own ids. Trips go by their row in trips.txt.

    The import has reported the feed's faults, so nothing is reported again.
    """

    def __init__(self, folder: Folder, origin: FeedOrigin, chosen: Set[str] | None) -> None:
        self.folder, self._prefix, self._zone = folder, origin.prefix, origin.zone
        self._feed = feed = Feed(folder)
        routes, self.calendar = read_routes(feed), Calendar(feed)
        self.listed = read_timetable(feed, routes, self.calendar, chosen)
        lines = find_lines(routes, self.listed)
        self.lines, self.trips = lines.by_id, self.listed.trips.join(lines.of_trips)
        self.in_seat = in_seat_transfers(feed)
        self.stops: dict[str, Stop] = {}  # of the trips that have been asked for
        departures, spans = self.listed.departures, self.listed.spans
        about = self.trips[["trip_id", "line", "course", "duration_s", "block_id"]]
        departures = departures.join(about, on="trip")
        self.departures = departures.assign(
            headway_s=departures.span.map(spans.headway_s[~spans.is_exact]).fillna(0.0),
            # A block is one vehicle's work, which a trip that repeats cannot be part of.
            block_id=departures.block_id.where(departures.span == 0, ""),
        ).sort_values(["start_s", "duration_s", "line", "trip_id"], ignore_index=True)
        self._courses: dict[int, tuple[Pattern, Seconds, Seconds] | None] = {}
        self._lock = RLock()

    def offset_s(self, date: dt.date) -> float:
        return clock_offset_s(self._feed, self.listed, self._zone, date)

    def around(self, date: dt.date, windows: Sequence[Window]) -> list[DayTrip]:
        """The date's service day, by the windows' clock.

        A departure counts once. Where that of the day before or after is in or beside a window,
        it takes the place of the date's own.
        """
        offset_s, departures = self.offset_s(date), self.departures
        start_s = departures.start_s.to_numpy(float) + offset_s
        reach = int(max(start_s.max(), *(end for _, end in windows)) // DAY_S) + 1
        shifts = np.array(sorted(range(-reach, reach + 1), key=abs))
        at_s = start_s + DAY_S * shifts[:, None]
        away_s = np.min([np.maximum(a - at_s, at_s - b + 1).clip(0) for a, b in windows], axis=0)
        away_s[1:][away_s[1:] > AROUND_WINDOW_S + departures.duration_s.to_numpy()] = np.inf
        shift, runs = shifts[away_s.argmin(axis=0)], np.zeros(len(start_s), bool)
        for days in np.unique(shift).tolist():
            services = self.calendar.running(date.toordinal() + days)
            runs |= (shift == days) & departures.service_id.isin(services).to_numpy()
        return self.made(self._once(departures.assign(shift=shift)[runs]), offset_s)

    def service_day(self, date: dt.date) -> list[DayTrip]:
        """By the feed's own clock."""
        runs = self.departures.service_id.isin(self.calendar.running(date.toordinal()))
        return self.made(self._once(self.departures[runs].assign(shift=0)))

    def made(self, departures: pd.DataFrame, offset_s: float = 0.0) -> list[DayTrip]:
        """The trips of some rows of `departures`, with a `shift`. Those that cannot be are left."""
        self.measure(departures.trip.unique().tolist())
        columns = ("trip", "trip_id", "line", "block_id", "start_s", "shift", "headway_s")
        trips = []
        for row, id_, line, block, own_s, shift, headway_s in zip(
            *(departures[name].tolist() for name in columns), strict=True
        ):
            if (found := self._courses[row]) is None:
                continue
            course, arrivals_s, departures_s = found
            first, last = (self.stops[course.stops[at]] for at in (0, -1))
            start_s = own_s + shift * DAY_S + offset_s
            trips.append(
                DayTrip(
                    id_,
                    line,
                    start_s,
                    round(start_s + departures_s[-1], 3),
                    (first.lon or 0.0, first.lat or 0.0),
                    (last.lon or 0.0, last.lat or 0.0),
                    block,
                    timetabled=not headway_s,
                    offset_s=offset_s,
                    arrivals_s=arrivals_s,
                    departures_s=departures_s,
                    course=course,
                    listing=Listing(self._prefix, row, int(own_s), shift),
                )
            )
        return trips

    def timepoints(self, trip_ids: Iterable[str]) -> dict[str, set[str]]:
        """By trip, the stops whose times the feed calls exact: all timed ones, if it is silent."""
        keep, optional = rows_with("trip_id", trip_ids), ("timepoint", "departure_time")
        calls = self._feed.peek("stop_times.txt", ("trip_id", "stop_id"), keep, optional)
        calls = calls.where(
            ~calls["timepoint"].isin(("0", "0.0")) & (calls["departure_time"] != "")
        )
        found = defaultdict(set)
        for trip_id, stop_id in zip(calls["trip_id"], calls["stop_id"], strict=True):
            found[trip_id].add(stop_id)
        return found

    def _once(self, departures: pd.DataFrame) -> pd.DataFrame:
        return without_copies(self._feed, departures.assign(inside=False))

    def measure(self, rows: Iterable[int]) -> None:
        """Many trips at once are far quicker than one by one."""
        with self._lock:
            if not (new := [row for row in rows if row not in self._courses]):
                return
            found: dict[int, tuple[Pattern, Seconds, Seconds] | None] = dict.fromkeys(new)
            with suppress(InputError):  # none of them is of any use
                found |= self._measured(self.trips.loc[new].assign(runs=1))
            self._courses |= found

    def _measured(self, trips: pd.DataFrame) -> dict[int, tuple[Pattern, Seconds, Seconds]]:
        feed, lines = self._feed, self.lines
        stops, plane, position_m, measured = measure_trips(feed, self.listed, trips, lines, None)
        self.stops = stops | self.stops
        measured = with_assumed_times(feed, measured, lines)[0]
        feed_routes = dict(zip(trips.part, trips.route_id, strict=True))
        found = [
            pair
            for id_, groups in group_by_stops(measured, list(stops)).items()
            for pair in patterns_of(feed, lines[id_], groups, feed_routes, 24, position_m, plane)
        ]
        # These are no patterns of a network, and must not pass for any.
        courses = {p.id: replace(p, id=f"{p.id}~", frequency=0.0, trips=0) for p, _ in found}
        times = trip_times({pattern.id: group for pattern, group in found})
        return {row: (courses[id_], *seconds) for row, (id_, *seconds) in times.items()}  # type: ignore[misc]
