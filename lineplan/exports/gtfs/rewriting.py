"""Make a revision in the feed's files. Those that it does not touch are copied, in UTF-8."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.exports.gtfs.block_ids import block_ids
from lineplan.exports.gtfs.days import Days, Row, calendar_rows, split
from lineplan.exports.gtfs.original import Original
from lineplan.exports.gtfs.revision import Addition, Revision, TripChange
from lineplan.exports.gtfs.rows import (
    call_rows,
    csv_bytes,
    route_row,
    shape_rows,
    stop_row,
    time_text,
)
from lineplan.scheduling.blocks import NEW_ID
from lineplan.sources.gathering import is_near
from lineplan.sources.gtfs.timetable import parse_time_s

TRIP_FILES = ("trips.txt", "stop_times.txt", "frequencies.txt")
# These tell of one particular departure, so a new trip cannot have those of its like.
OWN_TO_A_DEPARTURE = ("block_id", "trip_short_name")
TIMES = ("arrival_time", "departure_time")
# A call of GTFS-Flex has these in place of times.
FLEX_WINDOW = ("start_pickup_drop_off_window", "end_pickup_drop_off_window")
DISTANCE = "shape_dist_traveled"
NOT_OFFERED = {"pickup_type": "1", "drop_off_type": "1"}


class Rewriter:
    def __init__(self, original: Original, revision: Revision) -> None:
        self.original, self.revision, self.services = original, revision, original.services
        self._trips, self._prefix = original.table("trips.txt"), original.origin.prefix
        self._taken = set(self._trips.trip_id)
        self._new: dict[str, list[Row]] = defaultdict(list)
        self._gone: dict[str, set[int]] = defaultdict(set)  # rows, by file
        self._changed_trips: dict[int, Row] = {}  # by row
        self._dropped: set[str] = set()  # trip ids
        self._copies: dict[str, list[str]] = defaultdict(list)  # a trip's ids on other days
        self._calls_left_out: set[tuple[str, str]] = set()  # trip id and stop_sequence
        self._shape_ids: dict[object, str] = {}
        self.lost_rows: dict[str, int] = {}  # by file: other rows that named a dropped trip
        self._blocks = block_ids(original, revision) if revision.days else {}

        starts_s = defaultdict(list)
        for row, start_s in revision.edits:
            starts_s[row].append(start_s)
        original.days.measure(starts_s)
        additions = list(revision.additions)
        for row in sorted({*starts_s, *(key for key in self._blocks if isinstance(key, int))}):
            if row not in original.repeated:
                self._revise(row)
            elif starts_s[row]:
                additions += self._revise_repeated(row, starts_s[row])
        self._add_all(additions)
        for service_id, days in self.services.added.items():
            weeks, exceptions = calendar_rows(service_id, self.services.ordinals(days))
            self._new["calendar.txt"] += weeks
            self._new["calendar_dates.txt"] += exceptions

    def files(self) -> dict[str, bytes]:
        names = {name for name in self.original.folder.files if name.endswith((".txt", ".geojson"))}
        files = {}
        for name in sorted(names | {name for name, rows in self._new.items() if rows}):
            table = self._revised(name) if self.revision.days else None
            files[name] = self.original.in_utf8(name) if table is None else csv_bytes(table)
        with suppress(InputError):
            if self.revision.days and len(about := self.original.table("feed_info.txt")):
                # Those who use the feed tell its editions apart by this.
                digest = hashlib.sha256(files["trips.txt"] + files["stop_times.txt"]).hexdigest()
                version = f"{about.iloc[0].get('feed_version', '')} {NEW_ID}{digest[:8]}".strip()
                files["feed_info.txt"] = csv_bytes(about.assign(feed_version=version))
        return files

    def _revised(self, file: str) -> pd.DataFrame | None:
        naming = [] if file in TRIP_FILES else self._columns_naming_trips(file)
        changed = self._changed_trips if file == "trips.txt" else {}
        if not (naming or self._new[file] or self._gone[file] or changed):
            return None
        table = self.original.table(file)
        if naming:
            return self._following_trips(file, table, naming)
        in_place = pd.DataFrame(list(changed.values()), list(changed), dtype=object)
        kept = pd.concat([table.drop(index=[*self._gone[file], *changed]), in_place]).sort_index()
        return pd.concat([kept, pd.DataFrame(self._new[file], dtype=object)])

    def _columns_naming_trips(self, file: str) -> list[str]:
        try:
            columns = self.original.columns(file)
        except InputError:  # Feeds carry prose and other files that are no tables.
            return []
        naming = ["trip_id", "from_trip_id", "to_trip_id"]
        naming += ["record_id"] * ("table_name" in columns)
        return [name for name in naming if name in columns]

    def _following_trips(
        self, file: str, given: pd.DataFrame, naming: Sequence[str]
    ) -> pd.DataFrame | None:
        """Rows go with a trip that is dropped, and are repeated for one that has several ids."""
        table = given
        for name in naming:
            of_trips = (
                table.table_name.isin(["trips", "stop_times"]) if name == "record_id" else True
            )
            copied = table[table[name].isin(self._copies) & of_trips]
            copied = copied.assign(**{name: copied[name].map(self._copies)}).explode(name)
            if "attribution_id" in copied:
                copied["attribution_id"] = ""
            stale = table[name].isin(self._dropped) & of_trips
            if stale.any():
                self.lost_rows[file] = self.lost_rows.get(file, 0) + int(stale.sum())
            if stale.any() or len(copied):
                table = pd.concat([table[~stale], copied], ignore_index=True)
        if "record_id" in naming and "record_sub_id" in table:
            calls = pd.MultiIndex.from_frame(table[["record_id", "record_sub_id"]])
            table = table[~calls.isin(self._calls_left_out)] if self._calls_left_out else table
        return None if table is given else table

    def _revise(self, row: int) -> None:
        """A trip gets an id for each way in which it runs on some day."""
        about, start_s = self._trips.loc[row].to_dict(), int(self.original.days.trips.start_s[row])
        edits, blocks = self.revision.edits.get((row, start_s), []), self._blocks.get(row, [])
        listed = self.original.days.trips.loc[row]
        versions: dict[tuple[TripChange | None, str], Days] = defaultdict(int)
        for days in split(
            [self.services.days(listed.service_id)], [d for d, _ in (*edits, *blocks)]
        ):
            change = self.revision.edit_on((row, start_s), days)
            if change is None or change.after:
                block = next((id_ for own, id_ in blocks if own & days), listed.block_id)
                versions[change, block] |= days
        same = None, listed.block_id
        if versions.get(same) == self.services.days(listed.service_id):
            return
        order = sorted(
            versions, key=lambda v: (v != same, v[0] is not None, -versions[v].bit_count())
        )
        if not order or order[0][0]:
            self._gone["stop_times.txt"].update(self._rows_of["stop_times.txt"][about["trip_id"]])
        if not order:
            self._gone["trips.txt"].update(self._rows_of["trips.txt"][about["trip_id"]])
            self._dropped.add(about["trip_id"])
        for number, (change, block) in enumerate(order):
            changed = {"block_id": block} if block != listed.block_id else {}
            trip_id = self._version(row, about | changed, versions[change, block], number)
            if change:
                trip = change.made_to(self._listed(row, start_s))
                self._new["stop_times.txt"] += self._calls(row, trip, trip_id, change.only_moves)
            elif number:
                self._new["stop_times.txt"] += self._raw_calls(row, trip_id)

    def _version(self, row: int, about: Row, days: Days, number: int) -> str:
        """The first keeps the trip's id and its place in the file."""
        service_id = self.services.id_for(days, self.original.days.trips.service_id[row])
        about = about | {"service_id": service_id}
        if not number:
            self._changed_trips[row] = about
            return about["trip_id"]
        trip_id = self._fresh_id(f"{about['trip_id']}-{service_id}")
        self._copies[about["trip_id"]].append(trip_id)
        self._new["trips.txt"].append(about | {"trip_id": trip_id})
        return trip_id

    def _revise_repeated(self, row: int, starts_s: Sequence[int]) -> Iterator[Addition]:
        """Its rows of frequencies.txt are cut wherever the days that remain change.

        Gives the altered departures, which become trips of their own.
        """
        about, edits = self._trips.loc[row].to_dict(), self.revision.edits
        every = self.services.days(self.original.days.trips.service_id[row])
        left, altered = dict.fromkeys(starts_s, every), {}
        for start_s in starts_s:
            for days, change in edits[row, start_s]:
                if change.after:
                    key = change.after.departures_s.tobytes(), change.after.skips, change.later_s
                    if key not in altered:
                        altered[key] = change.made_to(self._listed(row, 0))
                    trip = altered[key].copied(start_s)
                    yield Addition(next(iter(self.revision.days)), trip, trip, days & left[start_s])
                left[start_s] &= ~days
        spans, kept = self.original.days.listed.spans, defaultdict(list)
        for at, span in spans[spans.trip == row].iterrows():
            given = self.original.table("frequencies.txt").loc[at].to_dict()
            departures_s = np.arange(span.start_s, span.end_s, span.headway_s).astype(int).tolist()
            for days, stretch in groupby(departures_s, lambda start_s: left.get(start_s, every)):
                times_s = list(stretch)
                # With exact times, the end must lie before the departure that would follow.
                until_s = min(times_s[-1] + span.headway_s - span.is_exact, span.end_s)
                kept[days].append(
                    given | {"start_time": time_text(times_s[0]), "end_time": time_text(until_s)}
                )
        kept.pop(0, None)
        for file in TRIP_FILES[2 * bool(kept) :]:
            self._gone[file].update(self._rows_of[file][about["trip_id"]])
        self._dropped |= set() if kept else {about["trip_id"]}
        for number, days in enumerate(sorted(kept, key=lambda days: (-days.bit_count(), days))):
            trip_id = self._version(row, about, days, number)
            self._new["frequencies.txt"] += [span | {"trip_id": trip_id} for span in kept[days]]
            self._new["stop_times.txt"] += self._raw_calls(row, trip_id) if number else []

    def _listed(self, row: int, start_s: int) -> DayTrip:
        listed = self.original.days.trips.loc[[row], ["trip_id", "line", "block_id"]]
        return self.original.days.made(
            listed.assign(trip=row, start_s=start_s, shift=0, headway_s=0)
        )[0]

    @cached_property
    def _rows_of(self) -> dict[str, dict[str, Sequence[int]]]:
        """By file and trip id, as the reader has matched the ids."""
        ids, found = self._trips.trip_id, {}
        for file in TRIP_FILES:
            table = self.original.table(file)
            found[file] = defaultdict(
                list, table.groupby("trip_id", observed=True).groups if len(table) else {}
            )
        for file, rows in (
            ("stop_times.txt", self.original.days.listed.calls),
            ("frequencies.txt", self.original.days.listed.spans),
        ):
            for row, own in rows.groupby("trip").groups.items():
                if ids[row] not in found[file]:
                    found[file][ids[row]] = own
        return found  # type: ignore[return-value]

    def _add_all(self, additions: Sequence[Addition]) -> None:
        """Trips that only promise a headway are written as such."""
        alike = defaultdict(list)
        for addition in sorted(additions, key=lambda a: (a.trip.route, a.trip.start_s)):
            trip, blocks = addition.trip, self._blocks.get(addition, [])
            if addition.planned.timetabled:
                versions: dict[str, Days] = defaultdict(int)
                for days in split([addition.days], [days for days, _ in blocks]):
                    versions[next((id_ for own, id_ in blocks if own & days), "")] |= days
                for block, days in versions.items():
                    self._add(addition, days, block)
            elif addition.days:
                like = trip.listing and trip.listing.row, trip.line, trip.skips
                alike[like, trip.departures_s.tobytes(), addition.days].append(addition)
        for group in alike.values():
            trip_id = self._add(group[0], group[0].days, "")
            starts_s = [round(addition.trip.start_s) for addition in group]
            self._new["frequencies.txt"] += [
                {"trip_id": trip_id} | span for span in _spans(starts_s)
            ]

    def _add(self, addition: Addition, days: Days, block: str) -> str:
        trip, timetable = addition.trip, addition.timetable
        row = trip.listing.row if trip.listing else None
        about: Row = {} if row is None else self._trips.loc[row].to_dict()
        about |= {name: "" for name in OWN_TO_A_DEPARTURE if name in about}
        start = time_text(trip.start_s).replace(":", "")
        trip_id = self._fresh_id(f"{NEW_ID}{trip.line or trip.route}-{start}")
        service_id = self.services.id_for(days, self.original.days.trips.service_id.get(row, ""))
        about |= {"trip_id": trip_id, "service_id": service_id} | (
            {"block_id": block} if block else {}
        )
        if row is None or self.original.days.trips.line[row] != trip.route.removeprefix(
            self._prefix
        ):
            about["route_id"] = (
                self._route_id(timetable, trip, about) if trip.line else about["route_id"]
            )
        if row is None or trip.course.is_drawn:
            about |= self._drawn(timetable, trip, row)
            stop_ids = {stop: self._stop_id(timetable, stop) for stop in trip.course.stops}
            self._new["stop_times.txt"] += call_rows(trip, trip_id, stop_ids.__getitem__)
        else:
            is_copy = TripChange(self._listed(row, 0), trip).only_moves
            self._new["stop_times.txt"] += self._calls(row, trip, trip_id, is_copy)
        self._new["trips.txt"].append(about)
        return trip_id

    def _route_id(self, timetable: Timetable, trip: DayTrip, like: Row) -> str:
        """A route that the feed lacks is added, after one that it replaces."""
        route, routes = timetable.routes[trip.route], self.original.table("routes.txt")
        id_ = (trip.course.feed_route or route.id).removeprefix(self._prefix)
        if route.id in timetable.baseline.routes:
            return id_
        while id_ in set(routes.route_id):  # a route of other days
            id_ += "+"
        if all(row["route_id"] != id_ for row in self._new["routes.txt"]):
            mates = [
                like.get("route_id"),
                *(r.id for r in timetable.baseline.routes.values() if r.mode == route.mode),
            ]
            rows = (
                routes[routes.route_id == str(mate).removeprefix(self._prefix)] for mate in mates
            )
            mate = next((found for found in rows if len(found)), routes).iloc[0]
            shared = {name: mate[name] for name in ("agency_id", "network_id") if name in mate}
            self._new["routes.txt"].append(route_row(route) | shared | {"route_id": id_})
        return id_

    def _drawn(self, timetable: Timetable, trip: DayTrip, like: int | None) -> Row:
        """What trips.txt says of a trip on a way that no trip of the feed takes."""
        course, about = trip.course, {}
        if (key := (course.stops, course.shapes)) not in self._shape_ids:
            taken = set(self.original.table("shapes.txt").get("shape_id", ()))
            ids = (f"{NEW_ID}{n}" for n in range(len(self._shape_ids) + 1, len(taken) + 10**6))
            self._shape_ids[key] = next(
                i for i in ids if i not in taken and i not in self._shape_ids.values()
            )
            self._new["shapes.txt"] += shape_rows(course, self._shape_ids[key], timetable.stops)
        last = course.stops[-1]
        if like is None or not last.endswith(self.original.calls(like).stop_id.iloc[-1]):
            about["trip_headsign"] = timetable.stops[last].name
        if like is None:
            about["direction_id"] = str(course.direction)
        return about | {"shape_id": self._shape_ids[key]}

    def _stop_id(self, timetable: Timetable, id_: str) -> str:
        """A stop of another source is added."""
        stop, own = timetable.stops[id_], self.original.stops
        for name in (id_.removeprefix(self._prefix), id_):
            if name in own and (own[name].name == stop.name or is_near(own[name], stop)):
                return name
        name = NEW_ID + id_
        if all(row["stop_id"] != name for row in self._new["stops.txt"]):
            self._new["stops.txt"].append(stop_row(stop) | {"stop_id": name})
        return name

    def _calls(self, row: int, trip: DayTrip, trip_id: str, only_moves: bool) -> list[Row]:
        """Those of `trip`, in the rows of the feed's trip that it was made from."""
        original, calls = self.original, self._raw_calls(row, trip_id)
        listed_s = original.days.trips.start_s[row]
        old_s, skipped = listed_s + original.times_s(row), list[int]()
        if only_moves:
            given = original.calls(row)
            arrivals_s, departures_s = given[["arrival_s", "departure_s"]].to_numpy().T - listed_s
            new_s = old_s - listed_s
        else:
            arrivals_s, departures_s, skipped = original.retimed(row, trip)
            new_s = departures_s
        for call, *times_s in zip(calls, arrivals_s, departures_s, strict=True):
            if window := [name for name in FLEX_WINDOW if call.get(name)]:
                with suppress(ValueError):
                    edges_s = np.array([parse_time_s(call[name]) for name in window], float)
                    edges_s += np.interp(edges_s, old_s, trip.start_s + new_s - old_s)
                    call |= dict(zip(window, map(time_text, edges_s.clip(0)), strict=True))
            elif not np.isnan(times_s[0]):
                call |= {
                    name: time_text(trip.start_s + s)
                    for name, s in zip(TIMES, times_s, strict=True)
                }
        for at in skipped[::-1]:
            # Without a shape, only the stops that are passed show the way.
            if row in original.shaped:
                self._calls_left_out.add((trip_id, calls.pop(at)["stop_sequence"]))
            else:
                calls[at] |= NOT_OFFERED
        # Rounding takes some feeds' last stop past the shape's end. These trips do not repeat that.
        end = self._shape_ends.get(original.days.trips.shape_id[row], np.inf)
        if pd.to_numeric(calls[-1].get(DISTANCE, ""), errors="coerce") > end:
            calls[-1][DISTANCE] = repr(end)
        return calls

    @cached_property
    def _shape_ends(self) -> dict[str, float]:
        shapes = self.original.table("shapes.txt")
        if DISTANCE not in shapes:
            return {}
        ends = pd.to_numeric(shapes[DISTANCE], errors="coerce").groupby(shapes.shape_id).max()
        return {str(shape): float(end) for shape, end in ends.items()}

    def _raw_calls(self, row: int, trip_id: str) -> list[Row]:
        table = self.original.table("stop_times.txt")
        rows, names = (
            table.loc[self.original.calls(row).index].to_numpy().tolist(),
            list(table.columns),
        )
        return [dict(zip(names, cells, strict=True)) | {"trip_id": trip_id} for cells in rows]

    def _fresh_id(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "+"
        self._taken.add(wanted)
        return wanted


def _spans(starts_s: Sequence[int]) -> Iterator[Row]:
    """Rows of frequencies.txt that give just these departures. One departure needs none."""
    first = 0
    while first < len(starts_s) > 1:
        gaps_s = np.diff(starts_s[first:] if first + 1 < len(starts_s) else starts_s[-2:])
        headway_s, rest = max(int(gaps_s[0]), 1), len(starts_s) - first
        even = min(1 + int(np.argmax(np.append(gaps_s, -1) != headway_s)), rest)
        until_s = min(
            [starts_s[first] + even * headway_s, *starts_s[first + even : first + even + 1]]
        )
        times = {"start_time": time_text(starts_s[first]), "end_time": time_text(until_s)}
        yield times | {"headway_secs": str(headway_s)}
        first += even
