"""Riders per hour between stops or stations, from a source's own table."""

from pathlib import Path

import pandas as pd

from lineplan.core.demand import Demand
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.sources.demand.account import Account
from lineplan.sources.demand.labels import ID, Coded, StopMatcher
from lineplan.sources.demand.trips import flows_of_list, trips_of
from lineplan.sources.files import read_file
from lineplan.sources.table import TextTable, raise_table_problems
from lineplan.sources.table_reading import read_table

COLUMNS = ("origin", "destination", "riders")


def read_demand(
    path: str | Path, network: Network, name: str | None = None
) -> tuple[Demand, tuple[Note, ...]]:
    """Read a table with exactly these columns. `name` is what messages call it."""
    name = name or str(path)
    table = read_table(read_file(path, name), name, COLUMNS)
    pairs = checked_pairs(table)
    raise_table_problems("Demand", [table])
    demand, notes = demand_of(pairs, network, name)
    return demand, (*table.notes, *notes)


def checked_pairs(table: TextTable) -> pd.DataFrame:
    """The rows with riders as numbers. Faults go to the table's problems."""
    table.require(*COLUMNS)
    return table.cells.assign(riders=table.numbers("riders", least=0))


def demand_of(pairs: pd.DataFrame, network: Network, name: str) -> tuple[Demand, list[Note]]:
    """The matrix of those pairs that lie in the network, and what became of the others."""
    if pairs.empty:
        raise InputError(f"{name} has no rows. Give it the columns {listing(COLUMNS)} and fill it.")
    flows, stops = flows_of_list(pairs, name), StopMatcher(network)
    trips = trips_of(flows, stops, Coded(stops.find(flows.labels, ID)), Account(name))
    return trips.as_demand(), list(trips.notes)
