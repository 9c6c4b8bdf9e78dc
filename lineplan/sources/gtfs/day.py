"""The departures of one day around the window, as riders in the planned area meet them."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from lineplan.core.period import Period, When
from lineplan.core.wording import count
from lineplan.sources.area import Area, within
from lineplan.sources.gtfs.calendar import Calendar, choose_period, departures_around
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.plausibility import without_copies
from lineplan.sources.gtfs.timetable import FeedTrips

_DEGREES_AN_HOUR = 15
_MOST_HOURS_FROM_THE_SUN = 4  # western China and Alaska keep clocks that are three hours off


@dataclass(frozen=True)
class Day:
    """Departures have the columns of their trips, and these:

    start_s: by the period's clock, where the trip enters the area
    lead_s: from its first stop to there; offset_s: that, and the difference between time zones
    headway_s: where that is all that the feed promises, else 0
    inside: whether it starts in the window
    """

    period: Period
    zone: str
    departures: pd.DataFrame
    listed: pd.DataFrame  # the same, with the copies


def read_day(
    feed: Feed,
    calendar: Calendar,
    timetable: FeedTrips,
    trips: pd.DataFrame,
    when: When,
    area: Area | None,
) -> Day:
    """`trips` are those of the timetable that are wanted, with their lines."""
    departures = timetable.departures[timetable.departures.trip.isin(trips.index)]
    lead_s = _lead_s(timetable, trips, area)[departures.trip].to_numpy()
    feed_zone, zone = _zones(feed, timetable, when)

    def local(date: dt.date) -> pd.DataFrame:
        offset_s = lead_s + _utc_offset_s(zone, date) - _utc_offset_s(feed_zone, date)
        return departures.assign(
            start_s=departures.start_s + offset_s, lead_s=lead_s, offset_s=offset_s
        )

    # Summer time moves the window a little, but hardly the date that is typical for it.
    period = choose_period(feed, calendar, local(when.date or calendar.first_date), when)
    near = departures_around(feed, calendar, local(period.date), period, trips.duration_s.max())
    _note_zones(feed, timetable, near, feed_zone, zone, period.date)
    spans = timetable.spans
    near["headway_s"] = near.span.map(spans.headway_s[~spans.is_exact]).fillna(0.0)
    near = near.join(trips.drop(columns=["service_id", "start_s"]), on="trip")
    # A block is one vehicle's work, which a trip that repeats cannot be part of.
    near["block_id"] = near.block_id.where(near.span == 0, "")
    near = near.sort_values(["start_s", "duration_s", "line", "trip_id"], ignore_index=True)
    return Day(period, zone, without_copies(feed, near), near)


def _lead_s(timetable: FeedTrips, trips: pd.DataFrame, area: Area | None) -> pd.Series:
    """How long each trip has been under way when it first serves a stop in the area."""
    if area is None:
        return pd.Series(0.0, trips.index)
    calls = timetable.calls
    inside = within(area, *timetable.stops.lon_lat.T)[calls.stop.to_numpy()]
    entries = np.append(np.flatnonzero(inside & ~(calls.no_pickup & calls.no_drop_off)), len(calls))
    entry = np.minimum(entries[np.searchsorted(entries, trips["first"])], trips.end - 1)
    timed = np.flatnonzero(calls.departure_s.notna())
    entry_s = np.interp(entry, timed, calls.departure_s.to_numpy()[timed]).round()
    return (entry_s - trips.start_s).clip(0, trips.duration_s)


def _zones(feed: Feed, timetable: FeedTrips, when: When) -> tuple[str, str]:
    """The time zone of the feed's times, and that of the clocks at its stops."""
    agencies = feed.table("agency.txt", (), ("agency_timezone",))["agency_timezone"]
    if not _is_zone(feed_zone := _commonest(agencies)):
        return "", ""
    stops = timetable.stops.rows.stop_timezone
    used = stops[stops.index.isin(timetable.calls.stop.unique())]
    at_stops = _commonest(used.where(used != "", feed_zone))
    return feed_zone, next(zone for zone in (when.zone, at_stops, feed_zone) if _is_zone(zone))


def clock_offset_s(feed: Feed, timetable: FeedTrips, zone: str, date: dt.date) -> float:
    """How much later the clocks of `zone` read than the feed's times."""
    feed_zone, zone = _zones(feed, timetable, When(zone=zone))
    return _utc_offset_s(zone, date) - _utc_offset_s(feed_zone, date)


def _commonest(texts: pd.Series) -> str:
    return str(texts.mode()[0]) if len(texts) else ""


def _is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True


def _utc_offset_s(zone: str, date: dt.date) -> float:
    offset = dt.datetime.combine(date, dt.time(12), ZoneInfo(zone)).utcoffset() if zone else None
    return offset.total_seconds() if offset else 0.0


def _note_zones(
    feed: Feed, timetable: FeedTrips, near: pd.DataFrame, feed_zone: str, zone: str, date: dt.date
) -> None:
    trips, local_h = near.trip[near.inside], _utc_offset_s(zone, date) / 3600
    if hours := local_h - _utc_offset_s(feed_zone, date) / 3600:
        text = f"The feed's times are those of {feed_zone}, and the window is in those of {zone}"
        way = "later" if hours > 0 else "earlier"
        feed.note("assumed", f"{text}, {count(abs(hours), 'hour')} {way}.", trips)
    elif zone:
        sun_h = timetable.stops.rows.lon.median() / _DEGREES_AN_HOUR
        if abs((local_h - sun_h + 12) % 24 - 12) > _MOST_HOURS_FROM_THE_SUN:
            text = f"The time zone {zone} is far from the stops. The window is in the feed's times."
            feed.fault("assumed", text, "agency.txt", 2, trips)
