"""The block of each trip, on every service day that a revision changes.

Each day keeps its own blocks, mended like those of the planned date. Where a feed gives none, a
trip is written with the first block that it is put in. That holds on any other day too, as a
vehicle can run any of a block's trips that are left.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

from lineplan.core.timetable import DayTrip, Timetable
from lineplan.evaluation.blocks import peak_of
from lineplan.exports.gtfs.days import Days, split
from lineplan.exports.gtfs.original import Original
from lineplan.exports.gtfs.revision import Addition, Revision
from lineplan.scheduling.blocks import WHOLE_DAY, with_trips
from lineplan.scheduling.today import as_run, under_network_ids

# By a trip's row or its addition: some days, and its block on them. A later entry is the weaker.
BlockIds = dict[int | Addition, list[tuple[Days, str]]]
EVERY_DAY = -1


def block_ids(original: Original, revision: Revision) -> BlockIds:
    services, departures = original.services, original.days.departures
    singles = departures[departures.span == 0]
    found: BlockIds = defaultdict(list)
    if singles.empty:
        return found
    planned = {t: services.of([_date_in(t, original).toordinal()]) for t in revision.days}
    changes = [days for edits in revision.edits.values() for days, _ in edits]
    changes += [addition.days for addition in revision.additions]
    running = {id_: services.days(id_) for id_ in departures.service_id.unique()}
    kinds = split([reduce(or_, revision.days.values())], [*changes, *running.values()])
    kinds.sort(
        key=lambda days: (not any(days & own for own in planned.values()), -days.bit_count())
    )
    listed = [
        singles[singles.service_id.map(lambda s, d=days: bool(running[s] & d))] for days in kinds
    ]
    original.days.measure({row for rows in listed for row in rows.trip[rows.block_id != ""]})
    for days, rows in zip(kinds, listed, strict=True):
        blank = rows.trip[rows.block_id == ""]
        is_new_day = 2 * sum(row not in found for row in blank) > len(blank)
        is_new_day |= any(days & own for own in planned.values())
        if len(blank) == len(rows) and not is_new_day:
            continue
        blank_rows = set(blank)
        for key, id_, is_given in _blocked(original, revision, days, planned):
            if is_given:
                found[key].insert(0, (days, id_))
            elif is_new_day and isinstance(key, Addition):
                found[key] += [(EVERY_DAY, id_)] if key not in found else []
                found[key].insert(0, (days, id_))
            elif is_new_day and isinstance(key, int) and key in blank_rows and key not in found:
                # A trip that moves is in this block only on the days on which it does.
                start_s = int(original.days.trips.at[key, "start_s"])
                edits = [own for own, _ in revision.edits.get((key, start_s), ())]
                moves = next((own for own in edits if own & days), None)
                found[key].append((moves or ~reduce(or_, edits, 0), id_))
    return found


def _date_in(timetable: Timetable, original: Original) -> dt.date:
    feeds = (feed for feed in timetable.network.feeds if feed.prefix == original.origin.prefix)
    return next(feeds, original.origin).date


def _blocked(
    original: Original, revision: Revision, days: Days, planned: dict[Timetable, Days]
) -> Iterator[tuple[int | Addition, str, bool]]:
    """For days with the same trips: each trip, its block, and whether the feed gives such."""
    prefix = original.origin.prefix
    timetables = [timetable for timetable, own in revision.days.items() if own & days]
    additions = [addition for addition in revision.additions if addition.days & days]
    day = timetables[0]
    is_whole = original.origin.trips is None and not any(
        t.listing and t.listing.shift for t in day.trips
    )
    if len(timetables) == 1 and planned[day] & days and is_whole:
        added = {addition.planned: addition for addition in additions}
    else:
        added = {addition.trip: addition for addition in additions}
        day = _revised_day(original, revision, days, timetables, list(added))
    for block in day.blocks:
        for trip in (trip for trip in block.trips if trip.timetabled):
            if trip in added:
                yield added[trip], block.id.removeprefix(prefix), block.is_given
            elif trip.listing and trip.listing.feed == prefix and not trip.is_new:
                yield trip.listing.row, block.id.removeprefix(prefix), block.is_given


def _revised_day(
    original: Original,
    revision: Revision,
    days: Days,
    timetables: list[Timetable],
    added: list[DayTrip],
) -> Timetable:
    date = dt.date.fromordinal(int(original.services.ordinals(days)[0]))
    stops = {id_: stop for each in timetables for id_, stop in each.stops.items()}
    routes = {id_: route for each in timetables for id_, route in each.routes.items()}
    listed = [trip for trip in original.days.service_day(date) if trip.timetabled]
    listed = under_network_ids(listed, original.days, original.origin, stops, routes)
    today = as_run(
        replace(timetables[0], date=date, stops=stops, routes=routes, today=None), listed
    )
    trips = [trip for trip in added if trip.timetabled]
    for trip in today.trips:
        assert trip.listing is not None
        if (change := revision.edit_on((trip.listing.row, trip.listing.start_s), days)) is None:
            trips.append(trip)
        elif change.after:
            trips.append(change.made_to(trip))
    # It may take as many more vehicles, or as many fewer, as the planned date does.
    limits = [
        (
            span,
            peak_of(today.blocks, span)[1]
            + peak_of(t.blocks, span)[1]
            - peak_of(t.baseline.blocks, span)[1],
        )
        for t in timetables
        for span in (*t.windows, WHOLE_DAY)
    ]
    return with_trips(today, trips, limits)
