"""Write the plans of one or more periods into the feeds that they were made from."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from operator import or_

import pandas as pd

from lineplan.analysis.year import day_of
from lineplan.core.diff import same_service
from lineplan.core.messages import InputError, listing
from lineplan.core.network import FeedOrigin, Network, Route
from lineplan.core.period import DAY_S, Period
from lineplan.core.plan import todays_lines
from lineplan.core.problem import Problem
from lineplan.core.result import Score, lines_by_route
from lineplan.core.wording import count
from lineplan.exports.files import zipped
from lineplan.exports.gtfs.days import ordinals_of
from lineplan.exports.gtfs.fresh import fresh_feed
from lineplan.exports.gtfs.original import Original
from lineplan.exports.gtfs.revision import Reviser, Revision, RouteOutcome, feed_ids
from lineplan.exports.gtfs.rewriting import Rewriter, csv_bytes
from lineplan.sources.gtfs.calendar import describe_days


@dataclass(frozen=True)
class Planned:
    """A scored plan with its period's own problem."""

    problem: Problem
    score: Score

    def changed_routes(self, feed: FeedOrigin | None) -> list[Route]:
        """Those of one feed, or with None those that come from no feed."""
        network, lines = self.problem.network, lines_by_route(self.score)
        routes = (route for route in network.routes if _feed_of(network, route) == feed)
        return [
            route
            for route in routes
            if not same_service(
                todays_lines(route, self.problem.settings),
                [scored.line for scored in lines.get(route.id, ())],
            )
        ]


def has_own_feed(problem: Problem) -> bool:
    """The published models plan on merged stations, whose lines are no longer the feed's trips."""
    return bool(problem.network.feeds) and not problem.network.links


def gtfs_zip(plans: Sequence[Planned]) -> tuple[bytes, list[str]]:
    """The feed, and what its reader should know. Several changed feeds give a zip of zips."""
    network = plans[0].problem.network
    if not all(has_own_feed(plan.problem) for plan in plans):
        if len(plans) > 1:
            raise InputError(
                "Several periods can only be written into the GTFS feed that the city model "
                "planned them on. Export one plan at a time."
            )
        files, notes = fresh_feed(network, plans[0].score)
        return zipped(_with_credit(files, network.credit)), notes

    _refuse_overlaps([plan.problem.network.period for plan in plans])
    by_feed: dict[str, list[tuple[Planned, FeedOrigin]]] = {}
    for result in plans:
        for feed in result.problem.network.feeds:
            by_feed.setdefault(feed.prefix, []).append((result, feed))
    changed = [uses for uses in by_feed.values() if any(o.changed_routes(f) for o, f in uses)]
    zips, notes = {}, []
    for uses in changed or list(by_feed.values())[:1]:
        files, own_notes = _revised_feed(uses)
        name = f"feed-{uses[0][1].prefix.rstrip(':') or 1}.zip"
        zips[name] = zipped(_with_credit(files, network.credit))
        notes += [f"{uses[0][1].name}: {n}" for n in own_notes] if len(by_feed) > 1 else own_notes
    if others := [route.name for plan in plans for route in plan.changed_routes(None)]:
        notes.append(f"Routes from no GTFS feed are not written: {listing(dict.fromkeys(others))}.")
    if len(zips) == 1:
        return next(iter(zips.values())), notes
    return zipped(zips), [*notes, f"The zip holds each changed feed as a zip: {listing(zips)}."]


def _feed_of(network: Network, route: Route) -> FeedOrigin | None:
    feeds = [feed for feed in network.feeds if route.id.startswith(feed.prefix)]
    return max(feeds, key=lambda feed: len(feed.prefix), default=None)


def _refuse_overlaps(periods: Sequence[Period | None]) -> None:
    for one, other in combinations(filter(None, periods), 2):
        apart_s = DAY_S * (other.date - one.date).days
        shifts_s = (-DAY_S, 0, DAY_S) if day_of(one.date) == day_of(other.date) else (apart_s,)
        if any(one.start_s < other.end_s + s and other.start_s + s < one.end_s for s in shifts_s):
            raise InputError(
                f"The plans for {one} and for {other} overlap. Give one plan for each window."
            )


def _revised_feed(uses: Sequence[tuple[Planned, FeedOrigin]]) -> tuple[dict[str, bytes], list[str]]:
    routes = {id_ for use, f in uses for r in use.changed_routes(f) for id_ in feed_ids(r, f)}
    original, revision, notes = Original(uses[0][1], routes), Revision(), list[str]()
    for use, feed in uses:
        reviser = Reviser(original, feed, use.problem.network, revision)
        lines = lines_by_route(use.score)
        outcomes = [(r, reviser.revise(r, lines.get(r.id, []))) for r in use.changed_routes(feed)]
        notes += _notes(reviser.period, outcomes)
    rewriter = Rewriter(original, revision)
    files = rewriter.files()
    if rewriter.lost_rows:
        lost = listing(f"{file} ({rows:,})" for file, rows in rewriter.lost_rows.items())
        notes.append(f"Rows that named a replaced trip were removed from {lost}.")
    return files, notes


def _notes(period: Period, outcomes: Sequence[tuple[Route, RouteOutcome]]) -> Iterator[str]:
    if not outcomes:
        yield f"{period.window}: the plan changes no trip."
        return
    days = pd.Index(ordinals_of(reduce(or_, (outcome.days for _, outcome in outcomes))))
    changed = count(len(outcomes), "route")
    yield f"{period.window}: new trips for {changed}, {describe_days(days)}."
    if other_days := reduce(or_, (outcome.other_days for _, outcome in outcomes)):
        names = [route.name for route, outcome in outcomes if outcome.other_days]
        yield (
            f"{period.window}: some days have another timetable, which stays as it is: "
            f"{describe_days(pd.Index(ordinals_of(other_days)))}. Routes: {listing(names)}."
        )
    for finding, text in (
        ("rounded", "The window holds no whole number of trips at these routes' headways"),
        ("left_out", "A variant too rare for one trip in the window is left out of these routes"),
        ("cut", "The new headways also hold outside the planned area on these routes"),
    ):
        if names := [route.name for route, outcome in outcomes if getattr(outcome, finding)]:
            yield f"{text}: {listing(names)}."


def _with_credit(files: dict[str, bytes], credit: str) -> dict[str, bytes]:
    if not credit:
        return files
    rows = [pd.DataFrame([{"organization_name": credit, "is_producer": "1"}])]
    if (given := files.get("attributions.txt", b"")).strip():
        text = io.StringIO(given.decode("utf-8-sig", "replace"))
        rows.insert(0, pd.read_csv(text, dtype=str, na_filter=False, on_bad_lines="skip"))
    return files | {"attributions.txt": csv_bytes(pd.concat(rows).fillna("").drop_duplicates())}
