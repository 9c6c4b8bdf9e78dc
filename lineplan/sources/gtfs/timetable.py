"""Every trip of the feed, with its calls in order and its departures in the service day."""

import re
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lineplan.core.messages import listing
from lineplan.core.period import DAY_S
from lineplan.core.wording import count
from lineplan.sources import limits
from lineplan.sources.gtfs.feed import Feed, Keep, rows_with
from lineplan.sources.table import TextTable

_TIME = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d)(?:[.,]\d+)?)?\s*([AP]M)?", re.IGNORECASE)
_SHORTEST_LIKELY_HEADWAY_S = 31  # anything less was probably meant as minutes
_NOT_OFFERED = "1"  # of pickup_type and drop_off_type; 2 and 3 are on request, so still served


@dataclass(frozen=True)
class Timetable:
    """`trips` is indexed by the trip's row in trips.txt, which the other two hold in `trip`."""

    # trip_id, route_id, service_id, direction_id, shape_id; its calls are calls[first:end]
    trips: pd.DataFrame
    # trip, stop_id, arrival_s and departure_s (NaN between timepoints), no_pickup, no_drop_off
    calls: pd.DataFrame
    # trip, service_id, start_s, repeated; a trip of frequencies.txt has a row for each run
    departures: pd.DataFrame


def parse_time_s(text: str) -> int:
    """A spreadsheet may have added AM and PM, or fractions of a second."""
    if not (match := _TIME.fullmatch(text)) or (match[4] and int(match[1]) > 12):
        raise ValueError("is not a time. Write it like 07:05:00, or 25:10:00 after midnight.")
    hours = int(match[1]) % 12 + 12 * (match[4].upper() == "PM") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + int(match[3] or 0)


def read_timetable(feed: Feed, chosen: Set[str] | None) -> Timetable:
    """`chosen` are the ids of the only trips to read."""
    keep = None if chosen is None else rows_with("trip_id", chosen)
    table = feed.table(
        "trips.txt", ("trip_id", "route_id", "service_id"), ("direction_id", "shape_id"), keep
    )
    table.require("trip_id")
    table = feed.without_repeats(table, "trip_id")
    stop_times, calls = _read_calls(feed, keep)
    frequencies = _read_frequencies(feed, keep)
    feed.raise_problems()

    row_of_trip = pd.Series(table.cells.index, table["trip_id"])
    calls = _in_order(feed, stop_times, _of_known_trips(feed, "stop_times.txt", calls, row_of_trip))
    frequencies = _of_known_trips(feed, "frequencies.txt", frequencies, row_of_trip)
    trips = _timed(feed, table.cells, calls)
    return Timetable(trips, calls, _departures(feed, trips, frequencies))


def _read_calls(feed: Feed, keep: Keep | None) -> tuple[TextTable, pd.DataFrame]:
    table = feed.table(
        "stop_times.txt",
        ("trip_id", "stop_id", "stop_sequence"),
        ("arrival_time", "departure_time", "pickup_type", "drop_off_type"),
        keep,
    )
    table.require("stop_sequence")
    arrival_s = table.parsed("arrival_time", parse_time_s)
    departure_s = table.parsed("departure_time", parse_time_s)
    return table, table.cells[["trip_id", "stop_id"]].assign(
        sequence=table.numbers("stop_sequence"),
        arrival_s=arrival_s.fillna(departure_s),
        departure_s=departure_s.fillna(arrival_s),
        no_pickup=table["pickup_type"].isin([_NOT_OFFERED, "1.0"]),
        no_drop_off=table["drop_off_type"].isin([_NOT_OFFERED, "1.0"]),
    )


def _read_frequencies(feed: Feed, keep: Keep | None) -> pd.DataFrame:
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    table = feed.table("frequencies.txt", columns, keep=keep)
    table.require(*columns)
    return table.cells[["trip_id"]].assign(
        start_s=table.parsed("start_time", parse_time_s),
        end_s=table.parsed("end_time", parse_time_s),
        headway_s=table.numbers("headway_secs", least=1),
    )


def _of_known_trips(
    feed: Feed, file: str, rows: pd.DataFrame, row_of_trip: pd.Series
) -> pd.DataFrame:
    codes, ids = pd.factorize(rows.trip_id)
    trip = row_of_trip.reindex(ids.astype(object)).to_numpy(float)[codes]
    known = ~np.isnan(trip)
    if not known.all():
        text = f"{count(np.sum(~known), 'row')} of {file} for trips that trips.txt lacks"
        feed.note("left out", f"{text}: {listing(rows.trip_id[~known].unique(), 4)}.")
        rows = rows[known]
    return rows.assign(trip=trip[known].astype(int))


def _in_order(feed: Feed, stop_times: TextTable, calls: pd.DataFrame) -> pd.DataFrame:
    calls = calls.iloc[np.lexsort((calls.sequence, calls.trip))]
    repeated = (calls.trip.diff() == 0) & (calls.sequence.diff() == 0)
    if repeated.any():
        # The very same row twice is harmless. Two stops under one number have no known order.
        for row, call in calls[repeated & (calls.stop_id != calls.stop_id.shift())].iterrows():
            text = f"trip {call.trip_id} has two stops with stop_sequence {call.sequence:g}."
            stop_times.complain(row, f"{text} Number each trip's stops in order.")
        feed.raise_problems()
    return calls.astype({"stop_id": object})


def _timed(feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    """The trips that can be placed in time, with `start_s` and the span of their calls."""
    first, end = (np.searchsorted(calls.trip, trips.index, side) for side in ("left", "right"))
    trips = trips.assign(first=first, end=end)
    trips = feed.drop_trips(trips, end - first < 2, "with fewer than two stops in stop_times.txt")
    trips = trips.assign(start_s=calls.departure_s.to_numpy()[trips["first"]])
    untimed = trips.start_s.isna() | np.isnan(calls.arrival_s.to_numpy()[trips["end"] - 1])
    return feed.drop_trips(trips, untimed, "with no time at the first or last stop")


def _departures(feed: Feed, trips: pd.DataFrame, frequencies: pd.DataFrame) -> pd.DataFrame:
    spans = frequencies[frequencies.trip.isin(trips.index)]
    if (wraps := spans.end_s < spans.start_s).any():
        text = f"frequencies.txt ends before it starts in {count(wraps.sum(), 'row')}"
        feed.note("assumed", f"{text} ({listing(spans.index[wraps], 4)}): read as the next day.")
        spans = spans.assign(end_s=spans.end_s + DAY_S * wraps)
    # The end is excluded: the next row of the same trip usually starts there.
    runs = np.ceil((spans.end_s - spans.start_s) / spans.headway_s).clip(lower=0).astype(int)
    remedy = "Check that headway_secs is in seconds, or choose an agency or an area."
    where = f"{feed.name}: frequencies.txt"
    limits.require(runs.sum(), limits.MOST_DEPARTURES, where, "departures", remedy)
    if (runs == 0).any():
        rows = listing(spans.index[runs == 0], 4)
        feed.note("left out", f"Rows of frequencies.txt that span no time: {rows}.")
    ordered = spans.sort_values(["trip", "start_s"])
    overlaps = ordered.start_s < ordered.groupby("trip").end_s.shift()
    for odd, text in (
        (overlaps, "overlap an earlier row of their trip; both are taken to run"),
        (spans.headway_s < _SHORTEST_LIKELY_HEADWAY_S, "have tiny headways; they are in seconds"),
    ):
        if odd.any():
            rows = listing(odd.index[odd], 4)
            feed.note("assumed", f"Some rows of frequencies.txt ({rows}) {text}.")
    each = spans.loc[spans.index.repeat(runs)]
    start_s = each.start_s + each.headway_s * each.groupby(level=0).cumcount()
    repeated = pd.DataFrame({"trip": each.trip, "start_s": start_s, "repeated": True})
    if (twice := repeated.duplicated()).any():
        text = f"{count(twice.sum(), 'departure')} that frequencies.txt gives twice count once."
        feed.note("merged", text)
    once = trips[~trips.index.isin(spans.trip)]
    single = pd.DataFrame({"trip": once.index, "start_s": once.start_s, "repeated": False})
    departures = pd.concat([single, repeated[~twice]], ignore_index=True)
    return departures.assign(service_id=trips.service_id[departures.trip].to_numpy())
