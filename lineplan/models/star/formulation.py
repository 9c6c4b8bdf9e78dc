"""The compact formulation of Kangaslahti (2023), 3.3, carried over from stars to all trees.

On a tree every trip has one path, so only its number of transfers depends on the plan. On a star
the rows below are the thesis's: `transfers` is x_transfer, and x_direct is 1 less that, by (10).
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from pyomo.core import ConcreteModel, ConstraintList, NonNegativeReals, Objective, Var, quicksum

from lineplan.core.network import Network
from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.constraints import add_line_options, add_option_spending
from lineplan.models.pool.operating_limits import add_operating_limits

Neighbours = dict[int, list[int]]

# By (origin, stop): the path from one to the other, if a trip from that origin begins with it.
Paths = dict[tuple[int, int], tuple[int, ...]]
# By two stops: the candidates that run from the first to the second.
Direct = dict[tuple[int, int], list[int]]


def neighbours_in(network: Network) -> Neighbours:
    """By the stops' numbers. Links between the same two stops count once, in any direction."""
    index, beside = network.stop_index, defaultdict(set)
    for link in network.links:
        beside[index[link.start]].add(index[link.end])
        beside[index[link.end]].add(index[link.start])
    return {stop: sorted(beside[stop]) for stop in range(len(index))}


def paths_from(root: int, neighbours: Neighbours) -> dict[int, tuple[int, ...]]:
    """A path of fewest links to each stop that can be reached, nearer stops first."""
    paths: dict[int, tuple[int, ...]] = {root: (root,)}
    queue = [root]
    for stop in queue:
        for other in neighbours[stop]:
            if other not in paths:
                paths[other] = (*paths[stop], other)
                queue.append(other)
    return paths


def cycle_in(network: Network) -> tuple[int, ...]:
    """The stops around one cycle, the first again at the end. Empty if there is none."""
    neighbours, seen = neighbours_in(network), set[int]()
    for root in neighbours:
        paths = {} if root in seen else paths_from(root, neighbours)
        seen.update(paths)
        for stop, path in paths.items():
            for other in (paths[other] for other in neighbours[stop]):
                if other[:-1] != path and path[:-1] != other:
                    shared = sum(a == b for a, b in zip(path, other, strict=False))
                    return (*path[shared - 1 :], *other[shared - 1 :][::-1])
    return ()


def shape_of(network: Network) -> str:
    """Words for a network without a cycle."""
    neighbours = neighbours_in(network)
    linked = [stop for stop, beside in neighbours.items() if beside]
    junctions = [stop for stop in linked if len(neighbours[stop]) > 2]
    if len(paths_from(linked[0], neighbours)) < len(linked):
        return "several trees that are not joined"
    if not junctions:
        return "a single chain of stops"
    if len(junctions) > 1:
        return f"a tree with {len(junctions)} junctions"
    arms, centre = len(neighbours[junctions[0]]), network.stops[junctions[0]].name
    chains = ", some of them chains of stops" * (len(linked) > arms + 1)
    return f"a star with the centre {centre} and {arms} arms{chains}"


def irregular_lines(network: Network) -> list[str]:
    """Lines that give riders a choice of path or of speed, even on a tree."""
    minutes: dict[tuple[str, str], float] = {}
    irregular = []
    for route in network.routes:
        for pattern in route.patterns:
            ways = (pattern, pattern.reversed()) if pattern.two_way else (pattern,)
            keeps_pace = all(
                hop in network.link_between and minutes.setdefault(hop, step) == step
                for way in ways
                for hop, step in zip(pairwise(way.stops), way.minutes, strict=True)
            )
            if pattern.skips or len(set(pattern.stops)) < len(pattern.stops) or not keeps_pace:
                irregular.append(route.id)
    return irregular


def build_tree(pool: Pool) -> ConcreteModel:
    """For a network without a cycle, and a pool without irregular lines."""
    m, paths, direct = ConcreteModel(), _paths(pool), _direct_lines(pool)
    add_line_options(m, pool)  # (18)
    add_operating_limits(m, pool)
    add_option_spending(m, pool)  # (16)
    add_served_links(m, paths, direct)
    add_transfers(m, paths, direct)
    add_perceived_time(m, pool, paths)
    return m


def add_served_links(m: ConcreteModel, paths: Paths, direct: Direct) -> None:
    """(12)-(15): sum of runs over the lines on a link >= 1, in each direction that riders take."""
    m.served_links = ConstraintList()
    for start, end in sorted({path[-2:] for path in paths.values() if len(path) > 1}):
        m.served_links.add(quicksum(m.runs[c] for c in direct[start, end]) >= 1)


def add_transfers(m: ConcreteModel, paths: Paths, direct: Direct) -> None:
    """(10), (11): riders change inside every stretch from i to j that no running line covers.

        transfers[o, j] >= transfers[o, the stop after i] + 1 - sum of runs over lines from i to j
        transfers[o, j] >= transfers[o, the stop before j]

    A stretch needs no row if a shorter one inside it has the same lines.
    """
    m.transfers = Var(
        [key for key, path in paths.items() if len(path) > 2], domain=NonNegativeReals
    )
    m.transfers_needed = ConstraintList()
    for o, j in m.transfers:
        path = paths[o, j]
        if len(path) > 3:
            m.transfers_needed.add(m.transfers[o, j] >= m.transfers[o, path[-2]])
        for i, after in pairwise(path[:-1]):
            lines = direct[i, j]
            if len(lines) < min(len(direct[after, j]), len(direct[i, path[-2]])):
                uncovered = 1 - quicksum(m.runs[c] for c in lines)
                m.transfers_needed.add(m.transfers[o, j] >= _transfers(m, o, after) + uncovered)


def add_perceived_time(m: ConcreteModel, pool: Pool, paths: Paths) -> None:
    """(9): the fixed riding time + penalty x sum of riders x transfers."""
    hop_min: dict[tuple[int, int], float] = {}
    for line in pool.candidates:
        for (start, end), minutes in zip(pairwise(line.stops), line.profile.minutes, strict=True):
            hop_min |= dict.fromkeys([(start, end), (end, start)][: line.directions], minutes)
    trips = [(trip, float(pool.riders[trip])) for trip in paths if pool.riders[trip]]
    ride_min = sum(riders * hop_min[hop] for trip, riders in trips for hop in pairwise(paths[trip]))
    transfers = quicksum(riders * _transfers(m, *trip) for trip, riders in trips)
    penalty_min = pool.problem.settings.transfer_penalty_min
    m.travel_time_min = Objective(expr=float(ride_min) + penalty_min * transfers)


def _transfers(m: ConcreteModel, origin: int, stop: int) -> Any:
    """Nobody changes on a single link, such as one to or from the centre of a star."""
    return m.transfers[origin, stop] if (origin, stop) in m.transfers else 0  # noqa: SIM401


def _paths(pool: Pool) -> Paths:
    neighbours = neighbours_in(pool.problem.network)
    paths: Paths = {}
    for origin in pool.origins:
        path_to = paths_from(origin, neighbours)
        passed = {
            stop for end in pool.riders[origin].nonzero()[0].tolist() for stop in path_to[end]
        }
        paths |= {(origin, stop): path_to[stop] for stop in sorted(passed)}
    return paths


def _direct_lines(pool: Pool) -> Direct:
    direct = defaultdict(list)
    for c, line in enumerate(pool.candidates):
        for stops in (line.stops, line.stops[::-1])[: line.directions]:
            for at, start in enumerate(stops):
                for end in stops[at + 1 :]:
                    direct[start, end].append(c)
    return direct
