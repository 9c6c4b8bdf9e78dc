"""Riders per hour between stops or stations, from a table."""

from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd

from lineplan.core.demand import Demand, Zone
from lineplan.core.errors import InputError, listing
from lineplan.core.network import Network, Stop
from lineplan.core.report import Note
from lineplan.sources.files import read_file
from lineplan.sources.table import Table, raise_table_problems, read_table
from lineplan.sources.wording import count, quoted

COLUMNS = ("origin", "destination", "riders")


def read_demand(
    path: str | Path, network: Network, name: str | None = None
) -> tuple[Demand, tuple[Note, ...]]:
    """Read a demand file. `name` is what messages call it."""
    name = name or str(path)
    table = read_table(read_file(path, name), name, COLUMNS)
    pairs = checked_pairs(table)
    raise_table_problems("Demand", [table])
    demand, notes = demand_of(pairs, network, name)
    return demand, (*table.notes, *notes)


def checked_pairs(table: Table) -> pd.DataFrame:
    """The rows with riders as numbers. Faults go to the table's problems."""
    table.require(*COLUMNS)
    return table.cells.assign(riders=table.numbers("riders", least=0))


def demand_of(pairs: pd.DataFrame, network: Network, name: str) -> tuple[Demand, list[Note]]:
    """The matrix of those pairs that lie in the network, and what became of the others."""
    if pairs.empty:
        raise InputError(f"{name} has no rows. Give it the columns {listing(COLUMNS)} and fill it.")
    places = _places(network)
    known = pairs.origin.isin(places) & pairs.destination.isin(places)
    unknown_ids = _unknown_ids(pairs[~known], places)
    if not known.any():
        raise InputError(
            f"{name}: no row has both its stops in the network. Not found: {listing(unknown_ids)}. "
            f"Use stop or station ids, such as {listing(map(quoted, list(places)[:3]))}."
        )
    same = known & (pairs.origin == pairs.destination)
    used = pairs[known & ~same]
    if not used.riders.sum() > 0:
        raise InputError(f"{name} has no riders between two different stops. Add some.")

    # The network's order, so that the order of the rows does not matter.
    named = set(used.origin) | set(used.destination)
    ids = pd.Index([place for place in places if place in named])
    riders = np.zeros((len(ids), len(ids)))
    np.add.at(
        riders, (ids.get_indexer(used.origin), ids.get_indexer(used.destination)), used.riders
    )
    demand = Demand(tuple(_zone(place, places[place]) for place in ids), riders)

    read = f"{count(demand.riders_per_hour, 'rider')} an hour between {len(ids):,} stops"
    notes = [Note("read", f"{read}, from {name}.")]
    repeated = used[used.duplicated(["origin", "destination"])]
    if len(repeated):
        names = (repeated.origin + " to " + repeated.destination).unique()
        text = f"Riders of pairs that {name} lists more than once were added up: {listing(names)}."
        notes.append(Note("merged", text))
    if len(staying := pairs[same & (pairs.riders > 0)]):
        text = f"{count(staying.riders.sum(), 'rider')} an hour from a stop to itself"
        notes.append(Note("left out", f"{text}: {listing(staying.origin.unique())}."))
    if unknown_ids:
        lost = pairs.riders[~known].sum()
        text = (
            f"{count(lost, 'rider')} an hour ({lost / pairs.riders.sum():.1%}) at "
            f"{count(len(unknown_ids), 'stop')} not in the network: {listing(unknown_ids)}."
        )
        notes.append(Note("left out", text))
    return demand, notes


def _places(network: Network) -> dict[str, list[Stop]]:
    """The stops that each stop id or station id stands for."""
    places: dict[str, list[Stop]] = {}
    for stop in network.stops:
        for place in dict.fromkeys([stop.id, stop.station or stop.id]):
            places.setdefault(place, []).append(stop)
    return places


def _unknown_ids(pairs: pd.DataFrame, places: dict[str, list[Stop]]) -> list[str]:
    """Quoted, the one with the most riders first."""
    ends = pairs.melt("riders", ["origin", "destination"], value_name="place")
    totals = ends[~ends.place.isin(places)].groupby("place").riders.sum()
    return [quoted(place) for place in totals.sort_values(ascending=False, kind="stable").index]


def _zone(place: str, stops: list[Stop]) -> Zone:
    lats = [stop.lat for stop in stops if stop.lat is not None]
    lons = [stop.lon for stop in stops if stop.lon is not None]
    return Zone(
        id=place,
        name=min((stop.name for stop in stops), key=len),  # the longer ones name a platform too
        lat=fmean(lats) if lats else None,
        lon=fmean(lons) if lons else None,
        stops=tuple(stop.id for stop in stops),
    )
