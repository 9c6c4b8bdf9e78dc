"""Make a revision in the feed's files. Those that it does not touch are copied, in UTF-8."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError
from lineplan.core.period import DAY_S
from lineplan.exports.gtfs.days import Days, Row, calendar_rows
from lineplan.exports.gtfs.original import Original
from lineplan.exports.gtfs.revision import NewTrip, Revision
from lineplan.scheduling.timetable import time_text
from lineplan.sources.gtfs.timetable import parse_time_s

TRIP_FILES = ("trips.txt", "stop_times.txt", "frequencies.txt")
# These tell of one particular departure, so a trip that leaves at another time cannot have them.
OWN_TO_A_DEPARTURE = ("block_id", "trip_short_name")
DISTANCE = "shape_dist_traveled"
NOT_OFFERED = {"pickup_type": "1", "drop_off_type": "1"}


class Rewriter:
    def __init__(self, original: Original, revision: Revision) -> None:
        self.original = original
        self._trips, self._calls = original.table("trips.txt"), original.table("stop_times.txt")
        self._taken = set(self._trips.trip_id)
        self._new: dict[str, list[Row]] = defaultdict(list)
        self._dropped: set[str] = set()  # trip ids
        self._respanned: set[str] = set()  # trips whose rows in frequencies.txt are replaced
        self._moved: dict[str, str] = {}  # trips that stay on fewer days, with their new service
        self._reused: set[str] = set()
        self.lost_rows: dict[str, int] = {}  # by file: other rows that named a dropped trip
        for trip, starts in sorted(revision.removed.items()):
            self._remove(trip, starts)
        for new in sorted(revision.added, key=lambda new: (new.line.id, new.start_s)):
            self._add(new)
        for service_id, days in original.services.added.items():
            weeks, exceptions = calendar_rows(service_id, days)
            self._new["calendar.txt"] += weeks
            self._new["calendar_dates.txt"] += exceptions

    def files(self) -> dict[str, bytes]:
        folder = self.original.folder
        names = {name for name in folder.files if name.endswith((".txt", ".geojson"))}
        files = {}
        for name in sorted(names | {name for name, rows in self._new.items() if rows}):
            table = self._revised(name)
            same = table is None
            files[name] = self.original.in_utf8(name) if same else csv_bytes(table)
        return files

    def _revised(self, file: str) -> pd.DataFrame | None:
        naming = self._columns_naming_trips(file)
        if not naming and not self._new[file]:
            return None
        table = self.original.table(file)
        gone = self._dropped | (self._respanned if file == "frequencies.txt" else set())
        stale = table[naming].isin(gone).any(axis=1)
        if "record_id" in naming:
            stale &= table.table_name.isin(["trips", "stop_times"])
        if file not in TRIP_FILES and stale.any():
            self.lost_rows[file] = int(stale.sum())
        if file == "trips.txt" and self._moved:
            table = table.assign(service_id=table.trip_id.map(self._moved).fillna(table.service_id))
        elif not stale.any() and not self._new[file]:
            return None
        return pd.concat([table[~stale], pd.DataFrame(self._new[file], dtype=object)])

    def _columns_naming_trips(self, file: str) -> list[str]:
        try:
            columns = self.original.columns(file)
        except InputError:  # Feeds carry prose and other files that are no tables.
            return []
        naming = ["trip_id", "from_trip_id", "to_trip_id"]
        naming += ["record_id"] * ("table_name" in columns)
        return [name for name in naming if name in columns]

    def _remove(self, trip: int, starts: dict[int, Days]) -> None:
        row, services = self._trips.loc[trip].to_dict(), self.original.services
        trip_id, days = row["trip_id"], services.days(row["service_id"])
        spans = list(self._spans(trip_id, days, starts))
        # A trip outside frequencies.txt is one departure.
        kept = [span for span, _ in spans] or [days & ~next(iter(starts.values()))]
        ids: dict[Days, str] = {}
        for days_mask in sorted(set(kept) - {0}, key=lambda entry: (-entry.bit_count(), entry)):
            service_id = services.id_for(days_mask, row["service_id"])
            if not ids:
                ids[days_mask] = trip_id
                self._moved |= {trip_id: service_id} if days_mask != days else {}
            else:
                ids[days_mask] = self._fresh_id(f"{trip_id}-{service_id}")
                self._new["trips.txt"].append(
                    row | {"trip_id": ids[days_mask], "service_id": service_id}
                )
                self._new["stop_times.txt"] += self._call_rows(trip, ids[days_mask])
        (self._respanned if ids else self._dropped).add(trip_id)
        self._new["frequencies.txt"] += [s | {"trip_id": ids[span]} for span, s in spans if span]

    def _spans(self, trip_id: str, days: Days, gone: dict[int, Days]) -> Iterator[tuple[Days, Row]]:
        """The trip's rows of frequencies.txt, cut wherever the days that remain change."""
        table = self.original.table("frequencies.txt")
        for row in table[table.trip_id == trip_id].to_dict("records") if len(table) else ():
            start_s, end_s = parse_time_s(row["start_time"]), parse_time_s(row["end_time"])
            end_s += DAY_S * (end_s < start_s)
            headway_s = float(row["headway_secs"])
            starts = np.arange(start_s, end_s, headway_s).astype(int).tolist()
            for left, stretch in groupby(starts, lambda start: days & ~gone.get(start, 0)):
                calls = list(stretch)
                until_s = min(calls[-1] + headway_s, end_s)
                yield (
                    left,
                    row | {"start_time": time_text(calls[0]), "end_time": time_text(until_s)},
                )

    def _add(self, new: NewTrip) -> None:
        row = self._trips.loc[new.like].to_dict()
        free = self._dropped - self._reused
        repeated = new.like in self.original.repeated
        if new.same_departure and not repeated and row["trip_id"] in free:
            self._reused.add(row["trip_id"])
        else:
            clock = time_text(new.start_s).replace(":", "")
            row["trip_id"] = self._fresh_id(f"lineplan-{new.line.id}-{clock}")
        if repeated or not new.same_departure:
            row |= {name: "" for name in OWN_TO_A_DEPARTURE if name in row}
        row["service_id"] = self.original.services.id_for(new.days, row["service_id"])
        self._new["trips.txt"].append(row)
        calls = list(self._new_calls(new, row["trip_id"]))
        # Rounding takes some feeds' last stop past the shape's end. New trips do not repeat that.
        if last := calls[-1].get(DISTANCE):
            end = self._shape_ends.get(row.get("shape_id", ""), np.inf)
            if pd.to_numeric(last, errors="coerce") > end:
                calls[-1][DISTANCE] = repr(end)
        self._new["stop_times.txt"] += calls

    @cached_property
    def _shape_ends(self) -> dict[str, float]:
        shapes = self.original.table("shapes.txt")
        if DISTANCE not in shapes:
            return {}
        ends = pd.to_numeric(shapes[DISTANCE], errors="coerce").groupby(shapes.shape_id).max()
        return {str(shape): float(end) for shape, end in ends.items()}

    def _new_calls(self, new: NewTrip, trip_id: str) -> Iterator[Row]:
        course = self.original.course(new.like)
        served = course.served[new.first : new.first + len(new.line.path)]
        # Calls beyond the planned part keep their times; those in it take the plan's.
        anchors = [scored[-1] for scored in served]
        anchors[0] = anchors[0] if new.first else 0
        anchors[-1] = anchors[-1] if served[-1] != course.served[-1] else len(course.rows) - 1
        old_s = course.times_s + 1e-3 * np.arange(len(course.rows))
        begin_s, end_s = old_s[anchors[0]], old_s[anchors[-1]]
        planned_s = np.interp(old_s, old_s[anchors], new.clock_s)
        times_s = new.start_s + np.minimum(old_s, begin_s) + planned_s + (old_s - end_s).clip(0)
        skipped = {at for position in new.line.skips for at in served[position]}

        left_s = times_s[0]
        for at, row in enumerate(self._call_rows(new.like, trip_id)):
            # Without a shape, only the stops that are passed show the way.
            if at in skipped and new.like in self.original.shaped:
                continue
            dwell_s = 0 if at in skipped or at == len(times_s) - 1 else course.dwells_s[at]
            arrival_s, left_s = max(times_s[at] - dwell_s, (left_s + times_s[at]) / 2), times_s[at]
            row |= {"arrival_time": time_text(arrival_s), "departure_time": time_text(left_s)}
            yield row | NOT_OFFERED if at in skipped else row

    def _call_rows(self, trip: int, trip_id: str) -> Sequence[Row]:
        rows = self._calls.loc[list(self.original.course(trip).rows)].to_numpy().tolist()
        names = list(self._calls.columns)
        return [dict(zip(names, row, strict=True)) | {"trip_id": trip_id} for row in rows]

    def _fresh_id(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "+"
        self._taken.add(wanted)
        return wanted


def csv_bytes(table: pd.DataFrame) -> bytes:
    return str(table.to_csv(index=False, lineterminator="\n")).encode()
