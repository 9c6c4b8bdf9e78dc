"""Demand between zones as demand between the stations of a smaller network."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, lil_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lineplan.core.demand import Demand, Zone
from lineplan.core.errors import InputError, listing
from lineplan.core.geo import points_m
from lineplan.core.network import Network
from lineplan.core.report import Note


def demand_between(
    network: Network, demand: Demand, station_id: Mapping[str, str], reach_m: float
) -> tuple[Demand, list[Note]]:
    """A zone per stop of `network`. The notes account for every rider who is not kept.

    `station_id` maps the zones' stops to the network's. A zone's riders are shared evenly among
    its stations; one that lists no stops takes the nearest station within `reach_m`.
    """
    shares = _shares(network, demand.zones, station_id, reach_m)
    used = np.flatnonzero(shares.sum(axis=0))
    riders = np.array(shares[:, used].T @ demand.riders @ shares[:, used])
    on_network = np.asarray(shares.sum(axis=1)) > 0
    part = _parts(network)[used]
    apart = part[:, None] != part[None, :]
    lost = {
        "start or end away from these routes": demand.riders[~np.outer(on_network, on_network)],
        "stay within one station": riders.diagonal(),
        "would have to walk between lines that share no station": riders[apart],
    }
    reasons = [f"{own.sum():,.1f} {why}" for why, own in lost.items() if own.any()]
    riders[apart] = 0
    np.fill_diagonal(riders, 0)
    if not riders.any():
        raise InputError(
            f"{network.name}: nobody travels between these stations. Of the riders an hour, "
            f"{'; '.join(reasons)}. Pick other routes, or give other demand."
        )

    stops = [network.stops[at] for at in used]
    zones = tuple(Zone(stop.id, stop.name, stop.lat, stop.lon, (stop.id,)) for stop in stops)
    kept = Demand(zones, riders, demand.basis)
    text = f"{kept.riders_per_hour:,.1f} of {demand.riders_per_hour:,.1f} riders an hour are kept"
    notes = [Note("left out", f"{text}: {'; '.join(reasons)}.")] if reasons else []
    if spread := int((np.diff(shares.indptr) > 1).sum()):
        text = f"Zones over several stations ({spread:,}) share their riders evenly among them."
        notes.append(Note("assumed", text))
    return kept, notes


def unpicked_notes(others: Sequence[str]) -> list[Note]:
    text = (
        f"Routes that were not picked: {listing(others)}. Their riders between stations of the "
        "picked routes now ride those, which may overload today's service."
    )
    return [Note("left out", text)] if others else []


def _shares(
    network: Network, zones: tuple[Zone, ...], station_id: Mapping[str, str], reach_m: float
) -> csr_array:
    shares = lil_array((len(zones), len(network.stops)))
    tree = KDTree(points_m(network.stops)) if network.has_coordinates else None
    for row, zone in enumerate(zones):
        ids = {station_id.get(stop) for stop in zone.stops}
        columns = [network.stop_index[id_] for id_ in ids if id_ in network.stop_index]
        if not zone.stops and tree is not None and zone.lat is not None:
            apart_m, nearest = tree.query(points_m([zone])[0])
            columns = [nearest] if apart_m <= reach_m else []
        for column in columns:
            shares[row, column] = 1 / len(columns)
    return shares.tocsr()


def _parts(network: Network) -> np.ndarray:
    """For each stop, a number that it shares with all that links or lines join it to."""
    index = network.stop_index
    hops = [hop for pattern in network.pattern_by_id.values() for hop in pairwise(pattern.stops)]
    ends = np.array([(index[start], index[end]) for start, end in (*hops, *network.link_between)]).T
    graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(index), len(index)))
    return np.asarray(connected_components(graph, directed=False)[1])
