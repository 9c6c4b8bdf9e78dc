"""Which stops make one station."""

import re
from collections import Counter, defaultdict
from itertools import pairwise
from statistics import fmean

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from lineplan.core.geo import points_m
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
    stops = network.stops
    by_parent: dict[str, list[int]] = defaultdict(list)
    group = [by_parent[stop.station or stop.id] for stop in stops]
    for at, members in enumerate(group):
        members.append(at)
    if network.has_coordinates:
        _join_neighbours(network, group)
    station = {own[0]: _station([stops[at] for at in own]) for own in group}
    return {stop.id: station[own[0]] for stop, own in zip(stops, group, strict=True)}


def _join_neighbours(network: Network, group: list[list[int]]) -> None:
    """The closest pairs first. `group` lists, for each stop, the members of its station."""
    points, index = points_m(network.stops), network.stop_index
    names = [_bare_name(stop.name) for stop in network.stops]
    # A vehicle that calls at two stops in a row shows them to be two places.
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
