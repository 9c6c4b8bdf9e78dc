"""Counted boardings, per stop or per route."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lineplan.core.demand import Evidence, Unmatched
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.wording import count, quoted
from lineplan.sources.demand.labels import IDLE, Match, Places, find_routes, notes_on
from lineplan.sources.demand.layout import Layout
from lineplan.sources.demand.rows import Scale, chosen_rows, without_totals
from lineplan.sources.demand.trips import account, by_reason, unmatched_notes
from lineplan.sources.table import TextTable, raise_table_problems

NOT_RUNNING = "not in this plan"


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


def read_counts(layout: Layout, places: Places, scale: Scale) -> Counts:
    noun, name = ("stop" if layout.kind == "stops" else "route"), layout.request.file.name
    network = places.network
    frame, table = _rows(layout, places, f"{noun}_id")
    labels = frame[f"{noun}_id"].unique()
    matches = places.find_all(labels) if noun == "stop" else _route_matches(network, labels)
    totals = frame.groupby(f"{noun}_id", sort=False).boardings.sum()
    unmatched = sorted(
        (Unmatched(label, totals[label], m.how) for label, m in matches.items() if not m.stops),
        key=lambda miss: (-miss.amount, miss.label),
    )
    used = sum(totals[label] for label, match in matches.items() if match.stops)
    if len(unmatched) == len(matches):
        known = places.examples if noun == "stop" else listing(r.name for r in network.routes[:3])
        raise InputError(
            f"{name}: no {noun} under {quoted(layout.columns[noun])} is in the network. Not found: "
            f"{listing(quoted(miss.label) for miss in unmatched)}. Use ids such as {known}, choose "
            "another column, or give a code table (--demand-codes)."
        )
    if not used > 0:
        column = quoted(layout.columns["boardings"])
        raise InputError(f"{name}: {column} has no boardings in the network. Use another column.")
    at = "At stops" if noun == "stop" else "On routes"
    left_out = tuple((f"{at} {why}", n) for why, n in by_reason(unmatched).items() if n > 0)
    evidence = Evidence(name, f"boardings {scale.span}", used, left_out, tuple(unmatched))

    idle = [miss for miss in unmatched if miss.reason == IDLE]
    served = len(matches) - len(unmatched)
    share = (used + sum(route.amount for route in idle)) / evidence.total
    text = (
        f"{served + len(idle):,} of the {count(len(matches), noun)} in {name} match, with "
        f"{share:.1%} of its boardings"
    )
    text += f"; {served:,} of them have service in this plan." if idle else "."
    notes = [Note("read", text), Note("read", account(evidence)), *notes_on(matches)]
    notes += unmatched_notes(unmatched, evidence.total, "boarding", scale.span, noun)
    keys = [column for column in ("stop_id", "route_id") if column in frame]
    if len(repeated := frame[f"{noun}_id"][frame.duplicated(keys)].unique()):
        notes.append(
            Note("merged", f"Rows for the same {noun} were added up: {listing(repeated)}.")
        )

    counts = _added_up(frame, f"{noun}_id", matches, scale.factor)
    if noun == "route":
        return Counts((), counts, evidence, (*table.notes, *notes))
    routes: tuple[Count, ...] = ()
    if "route_id" in frame:
        by_label = _route_matches(network, frame.route_id.unique())
        routes = _added_up(frame, "route_id", by_label, scale.factor)
    return Counts(counts, routes, evidence, (*table.notes, *notes))


def _rows(layout: Layout, places: Places, key: str) -> tuple[pd.DataFrame, TextTable]:
    """The rows that have a count. A blank is not 0: it is a stop that nobody counted."""

    def is_known(label: str) -> bool:
        return bool(places.find(label).stops or find_routes(places.network, [label])[label])

    ids = {"stop": "stop_id", "route": "route_id"}
    table = chosen_rows(layout, {ids.get(role, role): c for role, c in layout.columns.items()})
    labels = [column for column in ids.values() if column in table.cells]
    table = without_totals(table, labels, "boardings", is_known)
    table = table.blanking_gaps(*(c for c in table.cells if c not in labels))
    table.require(key)
    amounts = {c: table.numbers(c, least=0) for c in table.cells if c not in labels}
    raise_table_problems("Demand", [table])
    frame = table.cells.assign(**{"alightings": np.nan} | amounts)
    blank = frame.boardings.isna()
    if blank.all():
        raise InputError(f"{table.file} has no boardings. Fill them in, or use another column.")
    if blank.any():
        rows = listing(frame.index[blank])
        text = f"{count(blank.sum(), 'row')} with no figure for boardings: {rows}."
        table.notes.append(Note("left out", text))
    return frame[~blank], table


def _route_matches(network: Network, labels: NDArray[np.object_]) -> dict[str, Match]:
    found = find_routes(network, labels)
    return {label: Match(ids, "" if ids else NOT_RUNNING) for label, ids in found.items()}


def _added_up(
    frame: pd.DataFrame, key: str, matches: Mapping[str, Match], factor: float
) -> tuple[Count, ...]:
    ids = sorted({match.stops for match in matches.values()} - {()})
    number = {stop_ids: at for at, stop_ids in enumerate(ids)}
    places = frame[key].map({label: number.get(match.stops) for label, match in matches.items()})
    sums = frame[["boardings", "alightings"]].groupby(places).sum(min_count=1) * factor
    return tuple(Count(ids[int(at)], on, off) for at, on, off in sums.itertuples())
