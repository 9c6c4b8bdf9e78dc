"""Is a network a star, another tree, or neither?"""

from collections import defaultdict
from itertools import pairwise

from lineplan.core.network import Network

Neighbours = dict[int, list[int]]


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
                hop in network.link_between and minutes.setdefault(hop, own) == own
                for way in ways
                for hop, own in zip(pairwise(way.stops), way.minutes, strict=True)
            )
            if pattern.skips or len(set(pattern.stops)) < len(pattern.stops) or not keeps_pace:
                irregular.append(route.id)
    return irregular
