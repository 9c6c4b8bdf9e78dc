"""A network typed by hand: stops.csv, links.csv, and optionally lines, demand and settings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath
from typing import Any, get_args

import numpy as np
import pandas as pd

from lineplan.core.geo import DETOUR, Plane, steps_m
from lineplan.core.messages import Note, listing
from lineplan.core.network import Link, Mode, Network, Pattern, Route, Stop
from lineplan.core.wording import count, did_you_mean, quoted
from lineplan.sources import demand_table, operating_limits
from lineplan.sources.cells import hex_color, respellings
from lineplan.sources.files import Folder
from lineplan.sources.imported import Imported
from lineplan.sources.settings_file import parse_settings
from lineplan.sources.table import TextTable, empty_table, raise_table_problems
from lineplan.sources.table_reading import read_table

REQUIRED_FILES = ("stops.csv", "links.csv")
_LINE_OPTIONS = (
    "cost",
    "costs",
    "frequencies",
    "frequency",
    "minutes",
    "skips",
    "one_way",
    "name",
    "mode",
    "color",
)
_YES, _NO = ("1", "1.0", "true", "yes", "y", "x"), ("", "0", "0.0", "false", "no", "n")
_UNKNOWN_STOP = "is not in stops.csv. Add the stop or correct the id."


def read_tables(folder: Folder, adds_up_repeats: bool = False) -> Imported:
    stops = _table(folder, "stops.csv", ("stop_id",), ("name", "lat", "lon"))
    links = _table(folder, "links.csv", ("from", "to", "km", "minutes"), ("kwh",))
    lines = _table(folder, "lines.csv", ("line_id", "stops"), _LINE_OPTIONS)
    riders = _table(folder, "demand.csv", demand_table.COLUMNS)
    limits = _table(folder, "limits.csv", operating_limits.COLUMNS, operating_limits.OPTIONAL)
    tables = (stops, links, lines, riders, limits)

    where = folder.path.resolve().name if folder.path else PurePath(folder.name).name
    network = Network(where.removesuffix(".zip"), _stops(stops), routes=())
    network = replace(network, links=_links(links, network))
    network = replace(network, routes=_routes(lines, network))
    _check_stops(riders, ("origin", "destination"), network)
    pairs = demand_table.checked_pairs(riders)
    _check_repeats(riders, folder, adds_up_repeats)
    from_limits = {"operating_limits": operating_limits.limits_in(limits)} if len(limits) else {}
    raise_table_problems(folder.name, tables)

    notes = [_summary(network), *(note for table in tables for note in table.notes)]
    demand = None
    if len(pairs):
        demand, demand_notes = demand_table.demand_of(pairs, network, "demand.csv")
        notes += demand_notes
    elif "demand.csv" in folder:
        notes.append(Note("left out", "demand.csv has no rows, so it is not used."))
    if "settings.toml" not in folder:
        return Imported(network, tuple(notes), demand, from_limits, folder.label("limits.csv"))
    origin = folder.label("settings.toml")
    settings = parse_settings(folder.read("settings.toml"), origin)
    if from_limits and "operating_limits" in settings:
        notes.append(Note("left out", "The limits in settings.toml give way to limits.csv."))
    return Imported(network, tuple(notes), demand, settings | from_limits, origin)


def _table(
    folder: Folder, file: str, required: Sequence[str], optional: Sequence[str] = ()
) -> TextTable:
    if file not in folder:
        return empty_table(file, [*required, *optional])
    data, notes = folder.as_utf8(folder.read(file), file)
    table = read_table(data, file, required, optional)
    table.notes += notes
    if file in REQUIRED_FILES and not len(table):
        table.problems.append(f"{file} has no rows. Fill in {listing(required)}.")
    # A misspelt optional column would otherwise change the result unseen.
    for column in table.other_columns:
        text = f"The column {quoted(column)} of {file} is not used."
        table.notes.append(Note("left out", text + did_you_mean(column, optional)))
    return table


def _summary(network: Network) -> Note:
    text = (
        f"{count(len(network.stops), 'stop')}, {count(len(network.links), 'link')} and "
        f"{count(len(network.routes), 'line')}"
    )
    running = sum(route.frequency > 0 for route in network.routes)
    return Note("read", f"{text}, {running} of them running today." if running else f"{text}.")


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _check_stops(table: TextTable, columns: Sequence[str], network: Network) -> None:
    for column in columns:
        table.refer(column, network.stop_by_id)
        table.reject(~table[column].isin({"", *network.stop_by_id}), column, _UNKNOWN_STOP)


def _check_repeats(riders: TextTable, folder: Folder, adds_up: bool) -> None:
    """Unless `adds_up`, rows of one pair are added up only when nothing tells them apart."""
    ends = ["origin", "destination"]
    if not (repeated := riders.cells.duplicated(ends)).any():
        return
    for column in dict.fromkeys(riders.other_columns):
        cells = read_table(folder.read(riders.file), riders.file, ends, [column]).cells
        if not (differs := repeated & ~cells.duplicated()).any():
            continue
        if adds_up:
            text = f"Rows of {riders.file} that differ in {quoted(column)} are added up."
            row = riders.row_of(differs.idxmax())
            riders.notes.append(Note("assumed", text, file=riders.file, row=row, is_fault=True))
        else:
            riders.complain(
                differs.idxmax(),
                f"this pair is in an earlier row too, with another {quoted(column)}. Keep the rows "
                "that are meant, or delete the column to add them up.",
            )


def _stops(table: TextTable) -> tuple[Stop, ...]:
    table.require("stop_id")
    table.require_unique("stop_id")
    lats, lons = table.numbers("lat", -90, 90), table.numbers("lon", -180, 180)
    blank = table.cells[["lat", "lon"]] == ""
    if not blank.all(axis=None):
        complaint = "lacks lat or lon. Give coordinates for every stop or for none."
        table.reject(blank.any(axis=1), "stop_id", complaint)
    return tuple(
        Stop(stop_id, name or stop_id, _or_none(lat), _or_none(lon))
        for stop_id, name, lat, lon in zip(table["stop_id"], table["name"], lats, lons, strict=True)
    )


def _links(table: TextTable, network: Network) -> tuple[Link, ...]:
    table.require("from", "to", "km", "minutes")
    _check_stops(table, ("from", "to"), network)
    rows = table.cells.assign(
        km=table.numbers("km", positive=True),
        minutes=table.numbers("minutes", positive=True),
        kwh=table.numbers("kwh", least=0),
    )
    links: dict[frozenset[str], Link] = {}
    repeats = []
    for row, start, end, km, minutes, kwh in rows.itertuples():
        link = Link(start, end, km, minutes, _or_none(kwh))
        first = links.setdefault(frozenset((start, end)), link)
        if start == end:
            table.complain(row, f"the link joins {quoted(start)} to itself. Delete the row.")
        elif first is not link:
            repeats.append(f"{start}-{end}")
            if (first.km, first.minutes, first.kwh) != (link.km, link.minutes, link.kwh):
                table.complain(
                    row,
                    f"an earlier row joins {quoted(start)} and {quoted(end)} with other values. "
                    "Links are two-way, so keep one row.",
                )
    if repeats:
        text = f"Links are two-way, so those listed twice count once: {listing(repeats)}."
        table.notes.append(Note("merged", text))
    without_kwh = [f"{link.start}-{link.end}" for link in links.values() if link.kwh is None]
    if 0 < len(without_kwh) < len(links):
        text = (
            f"No kwh is given for {count(len(without_kwh), 'link')} ({listing(without_kwh)}). "
            "A line over any of them takes all its energy from the vehicle model."
        )
        table.notes.append(Note("assumed", text))
    return tuple(links.values())


def _routes(table: TextTable, network: Network) -> tuple[Route, ...]:
    table.require("line_id", "stops")
    table.require_unique("line_id")
    for column in ("stops", "skips"):
        # A spreadsheet leaves the zeros in a list, while it takes them from stops.csv.
        spelled = respellings(" ".join(table[column]).split(), network.stop_by_id)
        lists = (" ".join(spelled.get(id_, id_) for id_ in text.split()) for text in table[column])
        table.cells = table.cells.assign(**{column: pd.Series(lists, table.cells.index, object)})
    modes, one_way = table["mode"].map(str.lower), table["one_way"].map(str.lower)
    known_modes = get_args(Mode)
    table.reject(~modes.isin(["", *known_modes]), "mode", f"must be one of {listing(known_modes)}.")
    table.reject(~one_way.isin(_YES + _NO), "one_way", "must be yes or no.")
    colors = table["color"].map(hex_color)
    table.reject(colors.isna() & (table["color"] != ""), "color", "must be written like #1f77b4.")
    lines = table.cells.assign(
        cost=table.numbers("cost", least=0),
        frequency=table.numbers("frequency", least=0).fillna(0.0),
        one_way=one_way.isin(_YES),
    )
    routes = []
    for line, mode in zip(lines.itertuples(), modes, strict=True):
        frequencies = _number_list(table, line.Index, "frequencies", least=0)
        if frequencies and not any(frequencies):
            table.complain(line.Index, "frequencies holds only 0. Add one above 0, or clear it.")
        if pattern := _pattern(table, line, network):
            route = Route(
                id=line.line_id,
                name=line.name or line.line_id,
                patterns=(pattern,),
                mode=mode or "bus",
                color=hex_color(line.color),
                cost=_or_none(line.cost),
                frequencies=tuple(sorted(set(frequencies) - {0})),
            )
            costs = _number_list(table, line.Index, "costs", least=0)
            route = _with_costs(route, frequencies, costs, table, line.Index)
            routes.append(_with_skips(route, table, line.Index))
    return tuple(routes)


def _with_skips(route: Route, table: TextTable, row: int) -> Route:
    """The line passes the stops in `skips` without stopping, each time it comes by."""
    (pattern,), named = route.patterns, table["skips"][row].split()
    inner = pattern.stops[1:-1]
    if wrong := [quoted(stop) for stop in named if stop not in inner]:
        table.complain(
            row,
            f"line {quoted(route.id)} cannot skip {listing(wrong)}. "
            "List only stops that it passes between its two ends.",
        )
    skips = tuple(at for at, stop in enumerate(inner, 1) if stop in named)
    return replace(route, patterns=(replace(pattern, skips=skips),))


def _with_costs(
    route: Route, frequencies: Sequence[float], costs: Sequence[float], table: TextTable, row: int
) -> Route:
    if not costs:
        return route
    if route.cost is not None:
        table.complain(row, "both cost and costs are given. Clear one of them.")
    elif len(costs) != len(frequencies) or len(set(frequencies)) < len(frequencies):
        table.complain(
            row,
            f"costs has {count(len(costs), 'value')} and frequencies {len(set(frequencies))}. "
            "List each frequency once, and its cost in the same order.",
        )
    elif menu := sorted((f, cost) for f, cost in zip(frequencies, costs, strict=True) if f > 0):
        return replace(route, cost=min(cost / f for f, cost in menu), costs=tuple(menu))
    return route


def _number_list(table: TextTable, row: int, column: str, **limits: Any) -> tuple[float, ...]:
    numbers = []
    for text in table[column][row].split():
        try:
            if "," in text and table.separator == ",":
                raise ValueError("could be one number or two. Use a decimal point.")
            numbers.append(table.number(text, **limits))
        except ValueError as error:
            table.complain(row, f"{column} {quoted(text)} {error} Separate values by spaces.")
            numbers.append(math.nan)
    return tuple(numbers)


def _pattern(table: TextTable, line: Any, network: Network) -> Pattern | None:
    """The line's pattern, or None after a complaint."""
    stops = tuple(line.stops.split())
    minutes = _number_list(table, line.Index, "minutes", positive=True)
    if not stops:
        return None
    if fault := _path_fault(stops, minutes, network):
        table.complain(line.Index, f"line {quoted(line.line_id)} {fault}")
        return None
    if unlinked := [hop for hop in pairwise(stops) if hop not in network.link_between]:
        guessed = [_straight_link(network, *hop) for hop in unlinked]
        network = replace(network, links=(*network.links, *guessed))
        text = (
            f"Line {line.line_id} has no link for {listing(map('-'.join, unlinked))}, so the "
            f"length is taken as {DETOUR:g} times the straight line."
        )
        table.notes.append(Note("assumed", text))
    pattern = network.pattern_along(line.line_id, stops, two_way=not line.one_way)
    return replace(pattern, minutes=minutes or pattern.minutes, frequency=line.frequency)


def _path_fault(stops: tuple[str, ...], minutes: tuple[float, ...], network: Network) -> str | None:
    if len(stops) < 2:
        return f"has the one stop {quoted(stops[0])}. List two or more ids, separated by spaces."
    if unknown := [quoted(stop) for stop in dict.fromkeys(stops) if stop not in network.stop_by_id]:
        return (
            f"calls at {listing(unknown)}, which stops.csv lacks. Add the stop or correct the id "
            "(spaces separate ids, so an id cannot hold one)."
        )
    if minutes and len(minutes) != len(stops) - 1:
        return (
            f"has {count(len(stops) - 1, 'hop')} but {count(len(minutes), 'value')} in minutes. "
            "Give one for each hop."
        )
    placed = all(stop.lat is not None and stop.lon is not None for stop in network.stops)
    for start, end in pairwise(stops):
        if start == end:
            return f"calls at {quoted(start)} twice in a row. Remove one."
        if (start, end) not in network.link_between and not (minutes and placed):
            return (
                f"runs from {quoted(start)} to {quoted(end)}, which no link joins. "
                "Add the link to links.csv, or list the stops in between."
            )
    return None


def _straight_link(network: Network, start: str, end: str) -> Link:
    """A link's length from coordinates. Its minutes come from the line."""
    ends = np.array([(s.lon, s.lat) for s in (network.stop_by_id[start], network.stop_by_id[end])])
    metres = max(float(steps_m(Plane(ends).to_metres(ends))[0]), 1.0)
    return Link(start, end, DETOUR * metres / 1000, math.nan)
