"""The notes that sum an import up, and the size and place of those made along the way."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from lineplan.core.geo import DETOUR
from lineplan.core.messages import Note, NoteKind, listing
from lineplan.core.network import Network, Route
from lineplan.core.wording import count
from lineplan.sources.gtfs.calendar import Calendar
from lineplan.sources.gtfs.day import Day
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.hops import MeasuredHops, trip_rows
from lineplan.sources.gtfs.patterns import Group, given_direction, mean_of
from lineplan.sources.gtfs.routes import Routes
from lineplan.sources.gtfs.timetable import FeedTrips
from lineplan.sources.gtfs.variants import least_seconds


def notes_of(
    feed: Feed,
    network: Network,
    calendar: Calendar,
    timetable: FeedTrips,
    day: Day,
    assumed_hours: float,
) -> tuple[Note, ...]:
    """The summary, then the notes by kind."""
    patterns = network.pattern_by_id.values()
    trips = sum(p.trips for p in patterns)
    hours = sum(p.trips * sum(p.minutes) for p in patterns) / 60
    km = sum(p.trips * sum(p.km) for p in patterns)
    modes = Counter(route.mode for route in network.routes)
    by_mode = listing(f"{number:,} {mode}" for mode, number in modes.most_common())
    summary = (
        f"{day.period}: {count(trips, 'trip')} on {count(len(network.routes), 'route')} "
        f"({by_mode}), with {count(len(patterns), 'stop pattern')} and "
        f"{count(len(network.stops), 'stop')}. They cover {km:,.0f} km in "
        f"{hours - assumed_hours:,.1f} vehicle-hours by the timetable."
    )
    notes = dict.fromkeys(_sized(feed, calendar, timetable, day))
    by_kind = sorted(notes, key=lambda note: get_args(NoteKind).index(note.kind))
    return (Note("read", summary, is_total=True), *by_kind)


def _sized(feed: Feed, calendar: Calendar, timetable: FeedTrips, day: Day) -> Iterable[Note]:
    """A trip that was left out counts if it may have run in the window."""
    period, listed = day.period, timetable.listed
    out = listed[~listed.index.isin(timetable.trips.index)]
    idle = calendar.services - calendar.running(period.date.toordinal())
    outside = (out.start_s < period.start_s) | (out.start_s >= period.end_s)
    runs = Counter(out.index[~out.service_id.isin(idle) & ~outside])
    runs.update(day.listed.trip[day.listed.inside])
    trip, stop = timetable.calls.trip.to_numpy(), timetable.calls.stop.to_numpy()
    for at, note in enumerate(feed.notes):
        if rows := feed.concerned.get(at):
            note = replace(note, trips=sum(runs[row] for row in rows))
            first = np.searchsorted(trip, rows[0])
            if note.place is None and rows[0] in trip[first : first + 1]:
                lon, lat = timetable.stops.lon_lat[stop[first]].tolist()
                note = note if np.isnan(lon) else replace(note, place=(lon, lat))
        yield note


def note_routes(
    feed: Feed, network: Network, routes: Routes, trips: pd.DataFrame, running: pd.DataFrame
) -> None:
    """`trips` are all that were wanted, and `running` those of the window."""

    def rows_of(some: Iterable[Route]) -> pd.Index:
        return running.index[running.line.isin([route.id for route in some])]

    if repeated := running.runs[running.span > 0].sum():
        feed.note("read", f"The headways in frequencies.txt give {count(repeated, 'trip')}.")
    if stations := {stop.station for stop in network.stops if stop.station}:
        platforms = count(sum(stop.station is not None for stop in network.stops), "platform")
        feed.note(
            "read", f"Kept as separate stops: {platforms} of {count(len(stations), 'station')}."
        )
    if idle := sorted(set(trips.route_id[~trips.line.isin(network.route_by_id)])):
        names = _names(routes.by_id[id_] for id_ in idle)
        feed.note("read", f"Not running in this window: {count(len(idle), 'route')} ({names}).")
    if joined := [route for route in network.routes if route.parts]:
        ids = (f"{r.name} ({listing((id_ for id_, _ in r.parts), 3)})" for r in joined)
        text = f"{count(len(joined), 'line')} with several route ids, planned as one each"
        feed.note("merged", f"{text}: {listing(ids, 4)}.", rows_of(joined))
    for reason in sorted({route.fixed for route in network.routes} - {""}):
        fixed = [route for route in network.routes if route.fixed == reason]
        text = f"Not planned, but open to riders as today ({reason}): {_names(fixed)}."
        if any(route.mode == "other" for route in fixed):
            text += " Their energy, cost and vehicles are not counted."
        feed.note("assumed", text, rows_of(fixed))
    if hailed := [route for route in network.routes if route.hail_and_ride]:
        feed.note("read", f"Riders board anywhere, so no stops are skipped, on {_names(hailed)}.")
    if uncolored := [route for route in network.routes if route.id in routes.bad_colors]:
        feed.note("left out", f"Colours that are not six hex digits, on {_names(uncolored)}.")


def note_patterns(
    feed: Feed, groups: Mapping[str, list[Group]], lines: Mapping[str, Route]
) -> None:
    """What was merged and assumed between trips and patterns."""

    def routes_where(test: Callable[[Group], bool]) -> str:
        found = [lines[id_] for id_ in sorted(groups) if any(map(test, groups[id_]))]
        return f"{count(len(found), 'route')} ({_names(found)})" if found else ""

    if names := routes_where(lambda group: len({hops.variant.shape_id for hops in group}) > 1):
        text = f"Trips with the same stops but different shapes share their mean length on {names}."
        feed.note("merged", text)
    if names := routes_where(lambda group: given_direction(group) is None):
        feed.note("assumed", f"Directions are not given for {names}; they follow from the map.")
    every = [group for of_line in groups.values() for group in of_line]
    trips = [trip for group in every for hops in group for trip in hops.variant.trips]
    if blank := sum(np.isnan(trip.times_s).sum() * trip.runs for trip in trips):
        share = blank / sum(len(trip.times_s) * trip.runs for trip in trips)
        feed.note("assumed", f"{_percent(share)} of stop times are blank; distance fills them in.")
    too_fast = 0
    for group in every:
        least_s = least_seconds(mean_of(group, "metres"), lines[group[0].variant.line].mode)
        too_fast += int(np.sum(mean_of(group, "seconds") < least_s))
    if too_fast:
        feed.note(
            "assumed",
            f"The timetable leaves too little time to drive {count(too_fast, 'hop')}, as happens "
            "when it is rounded. Time is shared with the hops around; trip times stay the same.",
        )


def note_distances(
    feed: Feed,
    measured: Sequence[MeasuredHops],
    lines: Mapping[str, Route],
    shape_ids: Collection[str],
) -> None:
    """The kilometres that no shape gave."""
    total_m = sum(hops.metres.sum() * hops.variant.runs for hops in measured)
    routed = [hops for hops in measured if hops.on_streets_m]
    estimated = [hops for hops in measured if hops.estimated_m]
    straight = f"Distances are {DETOUR:g} times the straight line where"
    for some, figure, text in (
        (
            routed,
            "on_streets_m",
            "Where no shape shows the way, buses take the quickest streets of OpenStreetMap",
        ),
        (
            [hops for hops in estimated if hops.variant.shape_id not in shape_ids],
            "estimated_m",
            f"{straight} trips have no shape" + " and leave the streets given" * bool(routed),
        ),
        (
            [hops for hops in estimated if hops.variant.shape_id in shape_ids],
            "estimated_m",
            f"{straight} the shape does not fit the stops",
        ),
    ):
        if some:
            share = sum(getattr(hops, figure) * hops.variant.runs for hops in some) / total_m
            names = _names(lines[id_] for id_ in sorted({hops.variant.line for hops in some}))
            text += f": {_percent(share)} of all km, on {names}."
            feed.note("assumed", text, trip_rows(some))


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{max(share, 0.001):.1%}"


def _names(routes: Iterable[Route]) -> str:
    return listing(dict.fromkeys(route.name for route in routes), 6)
