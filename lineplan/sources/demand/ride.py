"""GTFS-ride. Its board_alight.txt and rider_trip.txt are ordinary lists; ridership.txt is not.

A row of ridership.txt is a total over a range of dates, and a blank id means all of them.
"""

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.sources.demand.feeds import feed_trips, service_weekdays
from lineplan.sources.demand.header import Headed
from lineplan.sources.demand.names import words
from lineplan.sources.demand.rows import OTHER_DAYS, UNDATED, Rows
from lineplan.sources.demand.times import dates_of, hours_of
from lineplan.sources.gtfs.calendar import WEEKDAYS

_DATES = ("ridership_start_date", "ridership_end_date")
_TIMES = ("ridership_start_time", "ridership_end_time")
_IDS = ("route_id", "stop_id", "trip_id", "direction_id")


def _field(heading: str) -> str:
    return words(heading).replace(" ", "_")


def is_ridership(headed: Headed) -> bool:
    return _DATES[0] in map(_field, headed.columns)


def completed(headed: Headed, network: Network) -> Headed:
    """With every optional column, and with the route of a row that names only its trip."""
    headed.check_width(headed.sheet.grid)
    cells = pd.DataFrame({_field(name): headed[name] for name in headed.columns})
    optional = (_DATES[1], *_TIMES, *_IDS, "service_id", *WEEKDAYS)
    cells = cells.assign(**{name: "" for name in optional if name not in cells})
    if len(trips := cells.trip_id[(cells.route_id == "") & (cells.trip_id != "")]):
        cells.loc[trips.index, "route_id"] = trips.map(feed_trips(network, trips).route).fillna("")
    return headed.with_columns(cells)


def kind_of(headed: Headed) -> str:
    """Stops if every route is counted at its stops, since a route's total says less."""
    routes, by_stop = headed["route_id"], headed["stop_id"] != ""
    if not (by_stop.any() or (routes != "").any()):
        raise InputError(
            f"{headed.file} has totals for the whole network only. Give counts by route or stop, "
            "or set riders_per_hour."
        )
    return "stops" if set(routes) - {""} <= set(routes[by_stop]) else "routes"


class RidershipRows(Rows):
    def choose(self) -> None:
        super().choose()
        self.has_days, self._settled = True, list(self.headed.columns)
        first, last = (dates_of(self[name], "date") for name in _DATES)
        if first is None:
            raise InputError(f"{self.headed.file}: write {_DATES[0]} as YYYYMMDD.")
        last = first if last is None else last.fillna(first)
        self.set_aside(~(first <= last), UNDATED)
        self._keep_one_level()
        days, are_alike = self._days(first, last)
        if are_alike.any():
            self.set_aside(~are_alike, OTHER_DAYS)
        else:
            self.warn_of_other_days("other days")
        self.average_over(first * 10**6 + last, "day", days)
        start, end = (hours_of(self[name], "") for name in _TIMES)
        if self.network.period and "share" not in self.answers.request.options:
            hours = pd.DataFrame(np.nan, self.why.index, ["start_h", "end_h"])
            if start is not None and end is not None:
                hours = hours.fillna(start.assign(end_h=end.start_h))
                # From midnight to midnight is a whole day, whose riders are not spread evenly.
                hours = hours.mask(~(hours.end_h - hours.start_h).between(0, 23))
            if (by_trip := self.trip_hours) is not None:
                hours = by_trip.fillna(hours)
            if hours.start_h.notna().any():
                self.take_window(hours, may_be_untimed=True)

    def _keep_one_level(self) -> None:
        """Of a route's or stop's rows for some dates, the widest hold all the others."""
        key = "stop_id" if self.answers.kind == "stops" else "route_id"
        is_total = (self["stop_id"] == "") & (self[key] == "")
        self.skip_totals(is_total)
        self.set_aside(self[key] == "", "On rows with no route")
        dates = [*_DATES, "service_id", *WEEKDAYS]
        for column in (name for name in _IDS if name != key):
            is_wide = self[column] == ""
            has_wide = is_wide.groupby(self.groups([key, *dates])).transform("any")
            self.skip_totals(has_wide & ~is_wide, "Parts")
        is_timed = self[_TIMES[0]] != ""
        has_timed = is_timed.groupby(self.groups([key, *dates])).transform("any")
        self.skip_totals(has_timed & ~is_timed)

    def _days(self, first: pd.Series, last: pd.Series) -> tuple[pd.Series, pd.Series]:
        """The days of service in each row's range, and whether they are like the plan's."""
        services = service_weekdays(self.network)
        usual = set().union(*services.values()) or set(range(7))
        frame = pd.DataFrame({name: self[name] for name in ("service_id", *WEEKDAYS)})
        frame = frame.assign(first=first, last=last)
        ranges, found = frame.drop_duplicates(), []
        alike = {self.weekday} if self.weekday > 4 else set(range(5))
        is_mixed = False
        for service, *flags, start, end in ranges.itertuples(index=False):
            stated = {day for day, flag in enumerate(flags) if flag.startswith("1")}
            running = stated or services.get(service) or (usual if end > start else range(7))
            days = [day for n in range(int(start), int(end) + 1) if (day := (n - 1) % 7) in running]
            found.append((max(len(days), 1), bool(alike & set(days))))
            is_mixed |= bool(alike & set(days) and set(days) - alike)
        if is_mixed:
            text = "Totals that span weekdays and weekends are spread evenly over their days."
            self.note("assumed", text)
        ranges = ranges.assign(days=[n for n, _ in found], alike=[fits for _, fits in found])
        merged = frame.merge(ranges, how="left").set_axis(frame.index)
        return merged.days.astype(float), merged.alike
