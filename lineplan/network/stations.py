"""Which stops make one station, and the riders between stations."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import numpy as np
from scipy.sparse import csr_array, lil_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from lineplan.core.demand import Demand, Zone
from lineplan.core.geo import points_m
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network, Stop

# Stops this close are one station whatever their names: they face each other across a street.
OPPOSITE_M = 60.0
# Stops of one name are one station up to here, and no station made by distance is wider.
SAME_NAME_M = 300.0
_SIDE_WORDS = re.compile(
    r"\b((north|south|east|west|in|out)bound|[nsew]b|(platform|stand|bay) \w+)\b"
)


def stations_of(network: Network) -> dict[str, Stop]:
    """The station of each stop, by the stop's id."""
    # A station is named after its first stop in the source, and saved plans hold these ids.
    stops = tuple(sorted(network.stops, key=lambda stop: stop.row))
    network = replace(network, stops=stops)
    by_parent: dict[str, list[int]] = defaultdict(list)
    group = [by_parent[stop.station or stop.id] for stop in stops]
    for at, members in enumerate(group):
        members.append(at)
    if network.has_coordinates:
        _join_neighbours(network, group)
    station = {member[0]: _station([stops[at] for at in member]) for member in group}
    return {stop.id: station[member[0]] for stop, member in zip(stops, group, strict=True)}


def _join_neighbours(network: Network, group: list[list[int]]) -> None:
    """The closest pairs first. `group` lists, for each stop, the members of its station."""
    points, index = points_m(network.stops), network.stop_index
    names = [_bare_name(stop.name) for stop in network.stops]
    # A vehicle that calls at two stops in a row shows them to be two stations.
    following: dict[int, set[int]] = defaultdict(set)
    for pattern in network.pattern_by_id.values():
        for start, end in pairwise(index[stop] for stop in pattern.stops):
            if names[start] != names[end]:
                following[start].add(end)
                following[end].add(start)

    pairs = KDTree(points).query_pairs(SAME_NAME_M, output_type="ndarray")
    metres = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1).round(1)
    for apart_m, (one, other) in sorted(zip(metres.tolist(), pairs.tolist(), strict=True)):
        if group[one] is group[other] or (apart_m > OPPOSITE_M and names[one] != names[other]):
            continue
        joined = sorted(group[one] + group[other])
        in_a_row = any(following[at].intersection(group[other]) for at in group[one])
        if not in_a_row and pdist(points[joined]).max() <= SAME_NAME_M:
            for at in joined:
                group[at] = joined


def _bare_name(name: str) -> str:
    return " ".join(re.findall(r"\w+", _SIDE_WORDS.sub(" ", name.casefold()))) or name


def _station(members: list[Stop]) -> Stop:
    """It takes the id of its parent station, or else of its first stop."""
    first = members[0]
    id_ = next((stop.station for stop in members if stop.station), first.id)
    if first.lat is None or first.lon is None:
        return Stop(id_, first.name)
    # Offsets from one member stay small across the 180th meridian.
    east = fmean(((stop.lon or 0) - first.lon + 180) % 360 - 180 for stop in members)
    return Stop(id_, _name(members), fmean(stop.lat or 0 for stop in members), first.lon + east)


def _name(members: list[Stop]) -> str:
    """The most common one, without the platform that it may name."""
    names = Counter(stop.name for stop in members)
    name = min(names, key=lambda name: (-names[name], len(name)))
    if len(names) == 1:
        return name
    return re.sub(_SIDE_WORDS.pattern, "", name, flags=re.IGNORECASE).strip(" ,-()") or name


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
    reasons = [f"{loss.sum():,.1f} {why}" for why, loss in lost.items() if loss.any()]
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
