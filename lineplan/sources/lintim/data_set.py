"""A LinTim data set to a network with its pool, demand and settings."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from lineplan.core.demand import Demand
from lineplan.core.errors import InputError, listing
from lineplan.core.network import Link, Network, Stop
from lineplan.core.report import Note
from lineplan.sources.demand_table import demand_of
from lineplan.sources.files import Folder
from lineplan.sources.imported import Imported
from lineplan.sources.lintim.config import CONFIG, Config, read_config
from lineplan.sources.lintim.files import Files
from lineplan.sources.lintim.lines import read_lines
from lineplan.sources.lintim.stops import placed, read_stops
from lineplan.sources.table import Table
from lineplan.sources.wording import count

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


def _check_ends(table: Table, stops: Sequence[Stop], known_from: str) -> None:
    for column in _ENDS:
        unknown = ~table[column].isin({stop.id for stop in stops})
        table.reject(unknown, column, f"is not in {known_from}. Add the stop or correct the id.")


def _links(files: Files, edges: Table, config: Config) -> tuple[Link, ...]:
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
    if doubled := ["-".join(ends) for ends, own in side_by_side.items() if len(own) > 1]:
        text = f"Several edges join {listing(doubled)}. Pool lines keep their own"
        files.note("merged", f"{text}, and other lines take the quickest.")
    # Of the links between two stops, a network looks up the last.
    return tuple(
        link for own in side_by_side.values() for link in sorted(own, key=lambda k: -k.minutes)
    )


def _demand(files: Files, riders: Table, network: Network, config: Config) -> Demand | None:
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
