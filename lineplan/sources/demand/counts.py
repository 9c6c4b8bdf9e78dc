"""Counted boardings, per stop or per route."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lineplan.core.demand import Evidence
from lineplan.core.geo import lon_lat_points_m, points_m
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.wording import count, quoted
from lineplan.sources.demand.account import Account, Tally, misses, summary
from lineplan.sources.demand.labels import IDLE, POSITION, Coded, Match, StopMatcher, notes_on
from lineplan.sources.demand.layout import Layout
from lineplan.sources.demand.locations import positions_of
from lineplan.sources.table import TextTable, raise_table_problems

# A row that lies this far from the stop with its id, and right at another, has another's id.
FARTHEST_FROM_STOP_M = 500.0
_AMOUNTS = ["boardings", "alightings"]


@dataclass(frozen=True, eq=False)
class Count:
    """Per hour, over all of `ids`: a station's platforms, or the routes with one number."""

    ids: tuple[str, ...]
    boardings: float
    alightings: float = np.nan


@dataclass(frozen=True, eq=False)
class Counts:
    """Where there are both, the stops are fitted and the routes serve as a check."""

    stops: tuple[Count, ...]
    routes: tuple[Count, ...]
    evidence: Evidence
    notes: tuple[Note, ...]


def read_counts(layout: Layout, table: TextTable, coded: Coded, account: Account) -> Counts:
    noun, name = ("stop" if layout.kind == "stops" else "route"), account.file
    frame = _figures(table, account)
    table = table.where(table.cells.index.isin(frame.index))
    frame["label"] = frame.get(f"{noun}_id", "")
    by_route: dict[str, Match] = {}
    if "route_id" in frame:
        by_route = layout.routes.find(frame.route_id.unique(), layout.answers.get("route_labels"))
    if noun == "stop":
        frame[["lon", "lat"]] = positions_of(layout.headed, table, layout.answers.get("crs"))
        by_label = coded.matches
    else:
        frame[["lon", "lat"]], by_label = np.nan, by_route
    frame["site"], tallies = _tallies(frame, table, by_label, layout.stops, noun)
    matched = [tally for tally in tallies if tally.match.ids]
    if not matched:
        routes = (route.name for route in layout.network.routes[:3])
        known = layout.stops.examples if noun == "stop" else listing(routes)
        raise InputError(
            f"{name}: no {noun} under {quoted(layout.columns.get(noun, 'x and y'))} is in the "
            f"network. Not found: {listing(quoted(tally.label) for tally in tallies)}. Use ids "
            f"such as {known}, choose another column, or give a code table (--demand-codes)."
        )
    if not (used := sum(tally.amount for tally in matched)) > 0:
        column = quoted(layout.columns.get("boardings", ""))
        raise InputError(f"{name}: {column} has no boardings in the network. Use another column.")

    unmatched, lost, lost_notes = misses(tallies, used, account, "boarding", noun)
    evidence = account.evidence("boardings", used, lost, unmatched)
    notes = _match_notes(tallies, by_label, account, noun)
    notes += [Note("read", summary(evidence)), *notes_on(by_label, noun), *lost_notes]
    assert layout.rows
    counted = frame[frame.boardings.notna()]
    repeated = counted.label[layout.rows.repeats(counted.index) & (counted.label != "")]
    if len(repeated):
        text = f"Rows for the same {noun} were added up: {listing(repeated.unique())}."
        notes.append(Note("merged", text))

    counts = _added_up(frame, frame.site.map(lambda site: tallies[site].match.ids))
    if noun == "route":
        return Counts((), counts, evidence, tuple(notes))
    routes_ids = frame.route_id.map(lambda label: by_route[label].ids) if by_route else None
    checks = () if routes_ids is None else _added_up(frame, routes_ids)
    return Counts(counts, checks, evidence, tuple(notes))


def _figures(table: TextTable, account: Account) -> pd.DataFrame:
    """The rows that have a count, per hour. A blank is not 0: it is a stop that nobody counted."""
    columns = [column for column in _AMOUNTS if column in table.cells]
    table = table.blanking_gaps(*columns)
    amounts = pd.DataFrame({column: table.numbers(column, least=0) for column in columns})
    raise_table_problems("Demand", [table])
    if amounts.boardings.isna().all():
        raise InputError(f"{table.file} has no boardings. Fill them in, or use another column.")
    blank = amounts.isna().all(axis=1)
    if blank.any():
        rows = list(dict.fromkeys(map(table.row_of, amounts.index[blank])))
        text = f"{count(len(rows), 'row')} with no figure for boardings: {listing(rows)}."
        table.notes.append(Note("left out", text, file=account.file, row=rows[0]))
    per_hour = amounts.reindex(columns=_AMOUNTS).mul(account.factor, axis=0)
    in_file = amounts.boardings.fillna(0.0) * account.part
    return table.cells.assign(**per_hour, amount=in_file)[~blank]


def _tallies(
    frame: pd.DataFrame,
    table: TextTable,
    by_label: Mapping[str, Match],
    stops: StopMatcher,
    noun: str,
) -> tuple[pd.Series, list[Tally]]:
    """Each row's place in the list of the file's stops or routes, and that list."""
    sites = frame.groupby(["label", "lon", "lat"], dropna=False, sort=False).ngroup()
    firsts = frame[~sites.duplicated()]
    lon_lat = firsts[["lon", "lat"]].to_numpy()
    matches = [by_label.get(label, stops.unknown) for label in firsts.label]
    placed = np.flatnonzero(~np.isnan(lon_lat).any(axis=1))
    for at, there in zip(placed, stops.at(lon_lat[placed]), strict=True):
        match = matches[at]
        if match.ids and there.ids and match.ids != there.ids:
            named = points_m([stops.network.stop_by_id[stop] for stop in match.ids])
            off_m = np.linalg.norm(named - lon_lat_points_m(lon_lat[[at]]), axis=1).min()
            matches[at] = there if off_m > FARTHEST_FROM_STOP_M else match
        elif not match.ids and match.how != IDLE and there != stops.unknown:
            matches[at] = there
    sums = frame[["amount", "boardings"]].groupby(sites).sum().to_numpy().tolist()
    tallies = []
    for index, label, match, (amount, per_hour), (lon, lat) in zip(
        firsts.index, firsts.label, matches, sums, lon_lat.tolist(), strict=True
    ):
        row, place = table.row_of(index), None if np.isnan(lon) else (lon, lat)
        if not label and match == stops.unknown:
            match = Match((), f"with no {noun} given")
        tallies.append(Tally(label or f"row {row}", match, amount, per_hour, row, place))
    return sites, tallies


def _match_notes(
    tallies: list[Tally], by_label: Mapping[str, Match], account: Account, noun: str
) -> list[Note]:
    def labels(some: list[Tally]) -> int:
        return len({tally.label for tally in some})

    total = sum(tally.amount for tally in tallies)
    placed = [tally for tally in tallies if tally.match.how == POSITION]
    served = [tally for tally in tallies if tally.match.ids and tally.match.how != POSITION]
    idle = [t for t in tallies if t.label in by_label and by_label[t.label].how == IDLE]
    share = sum(tally.amount for tally in (*served, *idle)) / total
    text = (
        f"{labels(served + idle):,} of the {count(labels(tallies), noun)} in {account.file} match, "
        f"with {share:.1%} of its boardings"
    )
    text += f"; {labels(served):,} of them have service in this plan." if idle else "."
    notes = [Note("read", text)] if served or idle else []
    if placed:
        share = sum(tally.amount for tally in placed) / total
        text = f"{count(labels(placed), 'stop')} matched by position, with {share:.1%}"
        notes.append(account.note("assumed", f"{text} of the boardings", placed))
    return notes


def _added_up(frame: pd.DataFrame, ids: pd.Series) -> tuple[Count, ...]:
    keys = sorted(set(ids) - {()})
    number = {key: at for at, key in enumerate(keys)}
    sums = (
        frame[_AMOUNTS].groupby([np.array([number.get(key, -1) for key in ids])]).sum(min_count=1)
    )
    return tuple(Count(keys[at], on, off) for at, on, off in sums.itertuples() if at >= 0)
