"""A LinTim data set to a network with its pool, demand and settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from lineplan.core.demand import Demand
from lineplan.core.geo import points_m
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Link, Network, Pattern, Route, Stop
from lineplan.core.wording import count, quoted
from lineplan.sources.demand_table import demand_of
from lineplan.sources.files import Folder
from lineplan.sources.imported import Imported
from lineplan.sources.lintim.files import CONFIG, Config, Files, read_config
from lineplan.sources.table import TextTable

# On the ground, the typical edge is this many times its straight line. Drawings are far off it.
PLAUSIBLE_DETOURS = (0.8, 3.0)
# Longer names, as in Athens, go on with a description after a comma.
LONGEST_NAME = 30


def read_stops(files: Files, edges: TextTable) -> tuple[Stop, ...]:
    table = files.table("Stop.giv", ("stop-id", "short-name", "long-name", "x", "y"), ids=1)
    if not len(table) and not table.problems:
        files.note("assumed", "There is no Stop.giv, or it is empty: stops come from Edge.giv.")
        ids = {*edges["left-stop-id"], *edges["right-stop-id"]}
        return tuple(Stop(id_, id_) for id_ in sorted(ids, key=lambda id_: (len(id_), id_)))
    table.require_unique("stop-id")
    table.require("x", "y")
    rows = table.cells.assign(x=table.numbers("x"), y=table.numbers("y"))
    drawn = len(rows[["x", "y"]].drop_duplicates()) > 1
    return tuple(
        Stop(id_, _stop_name(long) or short or id_, x=x if drawn else None, y=y if drawn else None)
        for id_, short, long, x, y in rows.itertuples(index=False)
    )


def _stop_name(long_name: str) -> str:
    return long_name.partition(", ")[0] if len(long_name) > LONGEST_NAME else long_name


def placed(files: Files, stops: tuple[Stop, ...], links: Sequence[Link]) -> tuple[Stop, ...]:
    """The stops with their coordinates, if all have some and they agree with the edges."""
    table = files.table("Stop.giv.geo", ("stop-id", "latitude", "longitude"), ids=1)
    table.require_unique("stop-id")
    table.require("latitude", "longitude")
    places = zip(table.numbers("latitude"), table.numbers("longitude"), strict=True)
    place = dict(zip(table["stop-id"], places, strict=True))
    files.raise_problems()
    if not place:
        return stops
    if missing := [stop.id for stop in stops if stop.id not in place]:
        fault = f"it lacks stop {listing(missing)}"
    else:
        on_map = tuple(replace(s, lat=place[s.id][0], lon=place[s.id][1]) for s in stops)
        fault = _why_no_capacity(on_map, links)
        if not fault:
            return on_map
    files.note("left out", f"Stop.giv.geo is not used, as {fault}. The network is only drawn.")
    return stops


def _why_no_capacity(stops: tuple[Stop, ...], links: Sequence[Link]) -> str:
    if any(abs(stop.lat or 0) > 90 or abs(stop.lon or 0) > 180 for stop in stops):
        return "its values are not degrees of latitude and longitude"
    point = dict(zip((stop.id for stop in stops), points_m(stops), strict=True))
    straight_km = np.array([np.linalg.norm(point[k.start] - point[k.end]) / 1000 for k in links])
    share = float(np.median(straight_km / [link.km for link in links]))
    least, most = PLAUSIBLE_DETOURS
    if 1 / most <= share <= 1 / least:
        return ""
    return f"it puts stops {share:.3g} times as far apart as Edge.giv's lengths do"


CONCEPT = "../line-planning/Line-Concept.lin"
_COLUMNS = ("line-id", "edge-order", "edge-id")

# A line's stops, and the links between them.
Course = tuple[tuple[str, ...], tuple[Link, ...]]


def read_lines(files: Files, links: Sequence[Link], config: Config) -> tuple[Route, ...]:
    """The pool. A line concept, if there is one, gives today's frequencies."""
    pool = files.table("Pool.giv", _COLUMNS, ids=3)
    concept = files.table(CONCEPT, (*_COLUMNS, "frequency"), ids=3)
    costs = files.table("Pool-Cost.giv", ("line-id", "length", "cost"), ids=1)
    costs.require_unique("line-id")
    cost = dict(zip(costs["line-id"], costs.numbers("cost", least=0), strict=True))
    per_period = _frequencies(concept)
    files.raise_problems()

    link_by_id = {link.id: link for link in links}
    courses, running = _courses(pool, link_by_id), _courses(concept, link_by_id)
    files.raise_problems()
    if stale := [
        id_ for id_, frequency in running.items() if courses.get(id_, frequency)[1] != frequency[1]
    ]:
        text = f"Line-Concept.lin is not used: its line {listing(stale)} differs from Pool.giv's."
        files.note("left out", f"{text} It seems to belong to an earlier pool.")
        running, per_period = {}, {}
    courses |= running

    if cost and (unpriced := [id_ for id_ in courses if id_ not in cost]):
        costs.problems.append(f"Pool-Cost.giv lacks line {listing(unpriced)}. Add a row for each.")
    files.raise_problems()
    if spare := [id_ for id_ in cost if id_ not in courses]:
        files.note("left out", f"Pool-Cost.giv's line {listing(spare)} is not in the pool.")
    if courses and not cost:
        text = "There is no Pool-Cost.giv, so lines cost what their vehicles and km do."
        files.note("assumed", text)
    if in_use := sum(frequency > 0 for frequency in per_period.values()):
        files.note("read", f"Line-Concept.lin counts as today: it runs {count(in_use, 'line')}.")
    return tuple(
        Route(
            id_,
            id_,
            (_pattern(id_, course, per_period.get(id_, 0) / config.period_h, config.two_way),),
            mode=config.mode,
            cost=cost.get(id_),
        )
        for id_, course in courses.items()
    )


def _frequencies(concept: TextTable) -> dict[str, float]:
    frequency = concept.numbers("frequency", least=0).dropna()
    first = frequency.groupby(concept["line-id"]).transform("first")
    for row in frequency.index[frequency != first]:
        concept.complain(row, "the line has another frequency in an earlier row. Give it one.")
    return dict(zip(concept["line-id"][frequency.index], frequency, strict=True))


def _courses(table: TextTable, link_by_id: Mapping[str | None, Link]) -> dict[str, Course]:
    unknown = ~table["edge-id"].isin(link_by_id)
    table.reject(unknown, "edge-id", "is not in Edge.giv. Add the edge or correct the id.")
    repeated = table.cells.duplicated(["line-id", "edge-order"])
    table.reject(repeated, "edge-order", "occurs twice in its line. Number the edges 1, 2, 3.")
    if table.problems:
        return {}
    courses = {}
    for id_, rows in table.cells.groupby("line-id", sort=False):
        edges = rows.sort_values("edge-order", key=lambda order: order.map(int))["edge-id"]
        links = tuple(link_by_id[edge] for edge in edges)
        starts = [links[0].start, links[0].end] if links[0].two_way else [links[0].start]
        stops = max((_walk(start, links) for start in starts), key=len)
        if len(stops) <= len(links):
            table.complain(
                edges.index[len(stops) - 1],
                f"line {quoted(id_)} has reached stop {stops[-1]}, and edge "
                f"{links[len(stops) - 1].id} does not leave it. Correct the edge or its order.",
            )
        courses[id_] = (stops, links)
    return courses


def _walk(start: str, links: Sequence[Link]) -> tuple[str, ...]:
    """The stops passed from `start`, as far as the links join."""
    stops = [start]
    for link in links:
        if link.start == stops[-1]:
            stops.append(link.end)
        elif link.two_way and link.end == stops[-1]:
            stops.append(link.start)
        else:
            break
    return tuple(stops)


def _pattern(id_: str, course: Course, frequency: float, two_way: bool) -> Pattern:
    stops, links = course
    km, minutes = tuple(link.km for link in links), tuple(link.minutes for link in links)
    return Pattern(id_, stops, km, minutes, frequency, two_way=two_way)


REQUIRED_FILES = ("edge.giv",)
_READ = ("edge.giv", "stop.giv", "stop.giv.geo", "od.giv", "pool.giv", "pool-cost.giv")
_ENDS = ("left-stop-id", "right-stop-id")


def read_lintim(basis: Folder, folders: Sequence[Folder]) -> Imported:
    """`basis` holds Edge.giv, and `folders` are all those of the source."""
    files = Files(basis, folders)
    config = read_config(files)
    columns = ("edge-id", *_ENDS, "length", "lower-bound", "upper-bound")
    edges = files.table("Edge.giv", columns, ids=3)
    riders = files.table("OD.giv", (*_ENDS, "customers"), ids=2)
    stops = read_stops(files, edges)
    files.raise_problems()
    if not len(edges):
        raise InputError(f"{basis.label('Edge.giv')} has no rows. Write {'; '.join(columns)}.")

    _check_ends(edges, stops, "Stop.giv")
    links = _links(files, edges, config)
    customers = riders.numbers("customers", least=0)
    known_from = "Stop.giv" if "stop.giv" in basis else "Edge.giv"
    _check_ends(riders.where(customers > 0), stops, known_from)
    files.raise_problems()

    network = Network(config.name or _name(basis), placed(files, stops, links), (), links)
    network = replace(network, routes=read_lines(files, links, config))
    demand = _demand(files, riders.where(customers > 0), network, config)
    _report(files, network, config)
    return Imported(network, tuple(files.notes), demand, config.settings, basis.label(CONFIG))


def _name(basis: Folder) -> str:
    path = basis.path.resolve() if basis.path else PurePath(basis.name)
    return (path.parent if path.name.lower() == "basis" else path).name.removesuffix(".zip")


def _check_ends(table: TextTable, stops: Sequence[Stop], known_from: str) -> None:
    for column in _ENDS:
        unknown = ~table[column].isin({stop.id for stop in stops})
        table.reject(unknown, column, f"is not in {known_from}. Add the stop or correct the id.")


def _links(files: Files, edges: TextTable, config: Config) -> tuple[Link, ...]:
    edges.require_unique("edge-id")
    edges.require("length", "lower-bound")
    loops = edges[_ENDS[0]] == edges[_ENDS[1]]
    edges.reject(loops, "edge-id", "joins a stop to itself. Delete the row.")
    rows = edges.cells[["edge-id", *_ENDS]].assign(
        km=edges.numbers("length", positive=True) * config.km_per_length,
        minutes=edges.numbers("lower-bound", positive=True) / config.units_per_min,
    )
    side_by_side: dict[tuple[str, ...], list[Link]] = {}
    for id_, start, end, km, minutes in rows.itertuples(index=False):
        if config.two_way and (end, start) in side_by_side:
            start, end = end, start
        link = Link(start, end, km, minutes, two_way=config.two_way, id=id_)
        side_by_side.setdefault((start, end), []).append(link)
    if doubled := ["-".join(ends) for ends, links in side_by_side.items() if len(links) > 1]:
        text = f"Several edges join {listing(doubled)}. Pool lines keep their own"
        files.note("merged", f"{text}, and other lines take the quickest.")
    # Of the links between two stops, a network looks up the last.
    return tuple(
        link for item in side_by_side.values() for link in sorted(item, key=lambda k: -k.minutes)
    )


def _demand(files: Files, riders: TextTable, network: Network, config: Config) -> Demand | None:
    if not len(riders):
        files.note("left out", "There is no OD.giv, or it has no customers.")
        return None
    pairs = riders.cells.set_axis(["origin", "destination", "riders"], axis="columns")
    pairs["riders"] = riders.numbers("customers") / config.period_h
    demand, notes = demand_of(pairs, network, "OD.giv")
    files.notes += notes
    return demand


def _report(files: Files, network: Network, config: Config) -> None:
    edges = count(len(network.links), "two-way edge" if config.two_way else "one-way edge")
    stops = count(len(network.stops), "stop") + (" on the map" * network.has_coordinates)
    pool = f"a pool of {count(len(network.routes), 'line')}" if network.routes else "no pool"
    files.notes.insert(0, Note("read", f"A LinTim data set with {stops}, {edges} and {pool}."))
    unread = [
        file.capitalize() for file in files.basis.files if ".giv" in file and file not in _READ
    ]
    files.note(
        "left out",
        "An edge takes its lower bound, with no waiting time added. Not used: "
        + ", ".join(["upper bounds", f"the rest of {CONFIG}", *unread])
        + ".",
    )
