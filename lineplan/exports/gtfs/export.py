"""Write timetables into the feeds that they were made from."""

import io
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import pandas as pd

from lineplan.core.messages import InputError, listing
from lineplan.core.network import FeedOrigin
from lineplan.core.period import DAY_S, Period, clock
from lineplan.core.timetable import Planned, Timetable
from lineplan.exports.files import zipped
from lineplan.exports.gtfs.days import kind_of
from lineplan.exports.gtfs.fresh import fresh_feed, require_coordinates
from lineplan.exports.gtfs.original import Original
from lineplan.exports.gtfs.revision import Reviser, TripChange, changes_of, feed_of
from lineplan.exports.gtfs.rewriting import Rewriter
from lineplan.exports.gtfs.rows import csv_bytes
from lineplan.scheduling.timetable import timetable_of
from lineplan.scheduling.today import has_own_feed

Use = tuple[Timetable, FeedOrigin, list[TripChange]]


def gtfs_zip(plans: Sequence[Planned]) -> tuple[bytes, list[str]]:
    """`gtfs_of` the plans' timetables, one for each date."""
    networks = [plan.problem.network for plan in plans]
    require_coordinates(networks[0])
    _refuse_overlaps([network.period for network in networks])
    by_date = defaultdict(list)
    for plan, network in zip(plans, networks, strict=True):
        by_date[network.period and network.period.date, has_own_feed(network)].append(plan)
    _require_own_feeds([has_own_feed(network) for network in networks])
    return gtfs_of([timetable_of(some) for some in by_date.values()])


def gtfs_of(timetables: Sequence[Timetable]) -> tuple[bytes, list[str]]:
    """The feed, and what its reader should know. Several changed feeds give a zip of zips.

    Where two timetables would change the same trips on a date, the earlier one holds.
    """
    network, notes = timetables[0].network, [note for each in timetables for note in each.notes]
    _require_own_feeds([has_own_feed(each.network) for each in timetables])
    if not has_own_feed(network):
        files, own_notes = fresh_feed(timetables[0])
        return zipped(_with_credit(files, network.credit)), [*own_notes, *notes]

    uses: dict[str, list[Use]] = defaultdict(list)
    for timetable in timetables:
        by_feed = defaultdict(list)
        for change in changes_of(timetable):
            by_feed[feed_of(timetable, change.trip)].append(change)
        for feed in timetable.network.feeds:
            uses[feed.prefix] += [
                (timetable, feed, some)
                for some in [by_feed[feed.prefix]]
                if some or timetable.dates
            ]
        if others := [timetable.routes[change.trip.route].name for change in by_feed.pop(None, ())]:
            notes.append(
                f"Routes from no GTFS feed are not written: {listing(dict.fromkeys(others))}."
            )
        changed = {change.trip.window for some in by_feed.values() for change in some}
        for number, window in enumerate(timetable.windows):
            notes += [f"{'-'.join(map(clock, window))}: the plan changes no trip."] * (
                number not in changed
            )
    zips = {}
    for some in [some for some in uses.values() if some] or [
        [(timetables[0], network.feeds[0], [])]
    ]:
        files, own_notes = _revised_feed(some)
        origin = some[0][1]
        zips[f"feed-{origin.prefix.rstrip(':') or 1}.zip"] = zipped(
            _with_credit(files, network.credit)
        )
        notes += [f"{origin.name}: {note}" for note in own_notes] if len(uses) > 1 else own_notes
    if len(zips) == 1:
        return next(iter(zips.values())), notes
    return zipped(zips), [*notes, f"The zip holds each changed feed as a zip: {listing(zips)}."]


def _require_own_feeds(have_one: Sequence[bool]) -> None:
    if len(have_one) > 1 and not all(have_one):
        raise InputError(
            "Several periods can only be written into the GTFS feed that the city model "
            "planned them on. Export one plan at a time."
        )


def _refuse_overlaps(periods: Sequence[Period | None]) -> None:
    for one, other in combinations(filter(None, periods), 2):
        is_alike = kind_of(one.date.toordinal()) == kind_of(other.date.toordinal())
        shifts_s = (-DAY_S, 0, DAY_S) if is_alike else (DAY_S * (other.date - one.date).days,)
        if any(one.start_s < other.end_s + s and other.start_s + s < one.end_s for s in shifts_s):
            raise InputError(
                f"The plans for {one} and for {other} overlap. Give one plan for each window."
            )


def _revised_feed(uses: Sequence[Use]) -> tuple[dict[str, bytes], list[str]]:
    reviser = Reviser(Original(uses[0][0].network, uses[0][1]))
    for timetable, origin, changes in uses:
        if changes:
            reviser.revise(timetable, origin, changes)
        elif timetable.dates:  # they still get their blocks
            ordinals = (date.toordinal() for date in timetable.dates)
            reviser.revision.days[timetable] = reviser.services.of(ordinals)
    rewriter, notes = Rewriter(reviser.original, reviser.revision), reviser.revision.notes
    files = rewriter.files()
    if rewriter.lost_rows:
        lost = listing(f"{file} ({rows:,})" for file, rows in rewriter.lost_rows.items())
        notes.append(f"Rows that named a replaced trip were removed from {lost}.")
    return files, notes


def _with_credit(files: dict[str, bytes], credit: str) -> dict[str, bytes]:
    if not credit:
        return files
    rows = [pd.DataFrame([{"organization_name": credit, "is_producer": "1"}])]
    if (given := files.get("attributions.txt", b"")).strip():
        text = io.StringIO(given.decode("utf-8-sig", "replace"))
        rows.insert(0, pd.read_csv(text, dtype=str, na_filter=False, on_bad_lines="skip"))
    return files | {"attributions.txt": csv_bytes(pd.concat(rows).fillna("").drop_duplicates())}
