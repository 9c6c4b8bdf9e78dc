"""Every trip of the feed, with its calls in order and its departures in the service day."""

import re
from collections.abc import Set
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from lineplan.core.messages import NoteKind, listing
from lineplan.core.period import DAY_S
from lineplan.core.wording import count
from lineplan.sources import limits
from lineplan.sources.gtfs.calendar import Calendar
from lineplan.sources.gtfs.feed import Feed, Keep, rows_with
from lineplan.sources.gtfs.geography import StopTable
from lineplan.sources.gtfs.plausibility import with_plausible_times
from lineplan.sources.gtfs.routes import ANYWHERE, CONTINUOUS, Routes, of_planned_routes
from lineplan.sources.table import TextTable

_TIME = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d)(?:[.,]\d+)?)?\s*([AP]M)?", re.IGNORECASE)
_SHORTEST_LIKELY_HEADWAY_S = 31  # anything less was probably meant as minutes
# Values of pickup_type and drop_off_type. A stop on request is still served.
_NOT_OFFERED, _BY_PHONE = ("1", "1.0"), ("2", "2.0")
# The columns by which GTFS-Flex, in its several versions, serves an area in place of a stop.
_AREAS = ("location_id", "location_group_id", "start_service_area_id", "end_service_area_id")
_MOST_CALLS = 2**20  # in a trip, so that a stop and its position make one number


@dataclass(frozen=True)
class FeedTrips:
    """`trips` is indexed by the trip's row in trips.txt, which the others hold in `trip`."""

    # The columns of trips.txt that are read, and start_s, duration_s, is_booked, is_hailed. Its
    # calls are calls[first:end], and `course` is one number for all trips with the same calls.
    trips: pd.DataFrame
    # trip, stop_id, stop (its place in `stops`), arrival_s and departure_s (NaN between
    # timepoints), no_pickup, no_drop_off; indexed by the row in stop_times.txt
    calls: pd.DataFrame
    # trip, service_id, start_s, span; a trip of frequencies.txt has a row for each run, and
    # `span` is the row there that gives it, or else 0
    departures: pd.DataFrame
    spans: pd.DataFrame  # start_s, end_s, headway_s, is_exact; by row of frequencies.txt
    stops: StopTable
    listed: pd.DataFrame  # service_id, and start_s if it has one, also of trips that are left out


@lru_cache(maxsize=2 * DAY_S)  # arrivals, departures and each block of a file have the same times
def parse_time_s(text: str) -> int:
    """A spreadsheet may have added AM and PM, or fractions of a second."""
    match = _TIME.fullmatch(text)
    hours, minutes, seconds, half = match.groups("") if match else ("",) * 4
    if not hours or (half and int(hours) > 12):
        raise ValueError("is not a time. Write it like 07:05:00, or 25:10:00 after midnight.")
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + int(seconds or 0)


def read_timetable(
    feed: Feed, routes: Routes, calendar: Calendar, chosen: Set[str] | None
) -> FeedTrips:
    """`chosen` are the ids of the only trips to read."""
    key = None if chosen is None else frozenset(chosen)
    return feed.once(key, lambda: _read_trips(feed, routes, calendar, chosen))


def _read_trips(
    feed: Feed, routes: Routes, calendar: Calendar, chosen: Set[str] | None
) -> FeedTrips:
    keep = None if chosen is None else rows_with("trip_id", chosen)
    optional = ("direction_id", "shape_id", "block_id", "trip_route_type")
    table = feed.table("trips.txt", ("trip_id", "route_id", "service_id"), optional, keep)
    table.require("trip_id")
    table = feed.without_repeats(table, "trip_id")
    feed.refer(table, "route_id", routes.by_id)
    feed.refer(table, "service_id", calendar.services)
    feed.tolerate(table, "")
    row_of_trip, stops = pd.Series(table.cells.index, table["trip_id"]), StopTable(feed)
    calls = _read_calls(feed, keep, row_of_trip, stops)
    spans = _read_spans(feed, keep, row_of_trip)

    listed = _with_calls(table.cells, calls)
    few = listed.end - listed["first"] < 2
    trips = feed.drop_trips(listed, few, "with fewer than two stops in stop_times.txt")
    if (flexible := trips.in_areas > trips.end - trips["first"] - 2).any():
        names = dict.fromkeys(
            routes.by_id[id_].name if id_ in routes.by_id else id_
            for id_ in trips.route_id[flexible]
        )
        text = f"{count(flexible.sum(), 'trip')} of the feed that serve an area on demand"
        feed.note("left out", f"{text}, on route {listing(names)}.", trips.index[flexible])
    trips = of_planned_routes(feed, trips[~flexible], routes)
    undated = ~trips.service_id.isin(calendar.services)
    services = listing(trips.service_id[undated].unique(), 4)
    trips = feed.drop_trips(trips, undated, f"of services that no calendar file has ({services})")
    trips, calls = with_plausible_times(feed, trips, calls, stops)
    spans = _usable_spans(feed, spans[spans.trip.isin(trips.index)])
    departures = _departures(feed, trips, spans)
    return FeedTrips(trips, calls, departures, spans, stops, listed[["service_id", "start_s"]])


def _read_calls(
    feed: Feed, keep: Keep | None, row_of_trip: pd.Series, stops: StopTable
) -> pd.DataFrame:
    optional = ("arrival_time", "departure_time", "pickup_type", "drop_off_type")
    table = feed.table(
        "stop_times.txt",
        ("trip_id", "stop_id", "stop_sequence"),
        (*optional, *CONTINUOUS, *_AREAS),
        keep,
    )
    feed.refer(table, "stop_id", stops.ids)
    trip = _trip_of(feed, table, row_of_trip)
    table.require("stop_sequence")
    arrival_s = table.parsed("arrival_time", parse_time_s)
    departure_s = table.parsed("departure_time", parse_time_s)
    codes, ids = pd.factorize(table["stop_id"])
    calls = pd.DataFrame(
        {
            "trip": trip,
            "stop_id": table["stop_id"],
            "stop": stops.ids.get_indexer(ids.astype(object))[codes],
            "sequence": table.numbers("stop_sequence"),
            "arrival_s": arrival_s.fillna(departure_s),
            "departure_s": departure_s.fillna(arrival_s),
            "no_pickup": table["pickup_type"].isin(_NOT_OFFERED),
            "no_drop_off": table["drop_off_type"].isin(_NOT_OFFERED),
            "walk_up": ~table["pickup_type"].isin(_NOT_OFFERED + _BY_PHONE),
            "hailed": np.any([table[name].isin(ANYWHERE) for name in CONTINUOUS], axis=0),
            "in_area": np.any([table[name] != "" for name in _AREAS], axis=0),
        },
        copy=False,
    )
    feed.tolerate(table, "The rest of the trip is read.", trip)
    if not (usable := trip.notna() & calls.sequence.notna()).all():
        calls = calls[usable]
    return _in_order(feed, calls.astype({"trip": int})).astype({"stop_id": object})


def _in_order(feed: Feed, calls: pd.DataFrame) -> pd.DataFrame:
    calls = calls.iloc[np.lexsort((calls.sequence, calls.trip))]
    if not ((calls.trip.diff() == 0) & (calls.sequence.diff() == 0)).any():
        return calls
    calls = calls.sort_values(["trip", "sequence", "departure_s"], kind="stable")
    calls = calls[~calls.duplicated(["trip", "sequence", "stop_id"])]
    if len(shared := calls[calls.duplicated(["trip", "sequence"])]):
        rows = listing(sorted(shared.index), 4)
        text = f"stop_times.txt, row {rows}: two stops share a stop_sequence, so times order them."
        feed.fault("assumed", text, "stop_times.txt", shared.index.min(), shared.trip)
    return calls


def _trip_of(feed: Feed, table: TextTable, row_of_trip: pd.Series) -> pd.Series:
    """The trip of each row, NaN where trips.txt lacks it."""
    feed.refer(table, "trip_id", row_of_trip.index)
    codes, ids = pd.factorize(table["trip_id"])
    trip = row_of_trip.reindex(ids.astype(object)).to_numpy(float)[codes]
    if len(unknown := table["trip_id"][np.isnan(trip)]):
        text = f"{count(len(unknown), 'row')} of {table.file} for trips that trips.txt lacks"
        text += f": {listing(unknown.unique(), 4)}."
        feed.fault("left out", text, table.file, unknown.index[0])
    return pd.Series(trip, table.cells.index)


def _with_calls(trips: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    first, end = (np.searchsorted(calls.trip, trips.index, side) for side in ("left", "right"))

    def total(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([np.zeros(1, values.dtype), np.cumsum(values, dtype=values.dtype)])
        return np.asarray(running[end] - running[first])

    position = np.arange(len(calls)) - np.repeat(first, end - first)
    call = (calls.stop * 4 + calls.no_pickup * 2 + calls.no_drop_off).to_numpy(np.int64)
    # Nobody boards at the last stop, whatever its row says.
    walk_ups = calls.walk_up.to_numpy(int, copy=True)
    walk_ups[end[end > first] - 1] = 0
    return trips.assign(
        first=first,
        end=end,
        start_s=np.where(end > first, np.append(calls.departure_s, np.nan)[first], np.nan),
        course=total(pd.util.hash_array(call * _MOST_CALLS + position).view(np.int64)),
        is_booked=total(walk_ups) == 0,
        is_hailed=total(calls.hailed.to_numpy(int)) > 0,
        in_areas=total(calls.in_area.to_numpy(int)),
    )


def _read_spans(feed: Feed, keep: Keep | None, row_of_trip: pd.Series) -> pd.DataFrame:
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    table = feed.table("frequencies.txt", columns, ("exact_times",), keep)
    table.require(*columns)
    spans = pd.DataFrame(
        {
            "trip": _trip_of(feed, table, row_of_trip),
            "start_s": table.parsed("start_time", parse_time_s),
            "end_s": table.parsed("end_time", parse_time_s),
            "headway_s": table.numbers("headway_secs", least=1),
            "is_exact": table["exact_times"].isin(["1", "1.0"]),
        }
    )
    feed.tolerate(table, "It gives no departures.", spans.trip)
    return spans.dropna(subset="trip").astype({"trip": int})


def _usable_spans(feed: Feed, spans: pd.DataFrame) -> pd.DataFrame:
    """With `runs`, the number of departures that each gives."""

    def report(odd: pd.Series, kind: NoteKind, text: str) -> None:
        if len(rows := odd.index[odd]):
            text = f"frequencies.txt, row {listing(rows, 4)}: {text}."
            feed.fault(kind, text, "frequencies.txt", rows[0], spans.trip[rows])

    wraps = spans.end_s < spans.start_s
    report(wraps, "assumed", "the end lies before the start, and is read as the next day")
    spans = spans.assign(end_s=spans.end_s + DAY_S * wraps)
    report(spans.end_s == spans.start_s, "left out", "it spans no time")
    # The end is excluded: the next row of the same trip usually starts there.
    runs = np.ceil((spans.end_s - spans.start_s) / spans.headway_s).fillna(0).clip(lower=0)
    remedy = "Check that headway_secs is in seconds, or choose an agency or an area."
    where = f"{feed.name}: frequencies.txt"
    limits.require(int(runs.sum()), limits.MOST_DEPARTURES, where, "departures", remedy)
    ordered = spans.sort_values(["trip", "start_s"])
    overlaps = ordered.start_s < ordered.groupby("trip").end_s.shift()
    report(overlaps, "assumed", "it overlaps an earlier row of its trip; both are taken to run")
    tiny = spans.headway_s < _SHORTEST_LIKELY_HEADWAY_S
    report(tiny, "assumed", "the headway is tiny; it is read in seconds")
    return spans.assign(runs=runs.astype(int))


def _departures(feed: Feed, trips: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    each = spans.loc[spans.index.repeat(spans.runs)]
    start_s = each.start_s + each.headway_s * each.groupby(level=0).cumcount()
    repeated = pd.DataFrame({"trip": each.trip, "start_s": start_s, "span": each.index})
    if (twice := repeated.duplicated(["trip", "start_s"])).any():
        text = f"{count(twice.sum(), 'departure')} that frequencies.txt gives twice count once."
        feed.fault("merged", text, "frequencies.txt", twice.idxmax())
    once = trips[~trips.index.isin(spans.trip)]
    single = pd.DataFrame({"trip": once.index, "start_s": once.start_s, "span": 0})
    departures = pd.concat([single, repeated[~twice]], ignore_index=True)
    return departures.assign(service_id=trips.service_id[departures.trip].to_numpy())
