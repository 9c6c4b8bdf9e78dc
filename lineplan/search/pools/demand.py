"""Lines where the riders are."""

from collections.abc import Iterator, Sequence

import numpy as np

from lineplan.search.pools.graph import Floats, Graph, Path

# Of the trips that still need a transfer, this many of the heaviest are tried as the next line.
TRIED = 60


def demand_paths(graph: Graph, riders: Floats, terminals: Sequence[int]) -> Iterator[Path]:
    """Each is the shortest path that gives a direct ride to the most rider-minutes without one.

    Once all ride directly, the next round starts afresh with the paths not yet taken. These are
    short workings over the busiest stretches. Given `terminals`, paths run on to the nearest.
    """
    rider_steps = riders * np.where(np.isfinite(graph.steps), graph.steps, 0)
    untried, waiting = rider_steps > 0, rider_steps.copy()
    while untried.any():
        if not (waiting * untried).any():
            waiting = rider_steps.copy()
        weights = (waiting * untried).ravel()
        heaviest = np.argpartition(-weights, min(TRIED, weights.size) - 1)[:TRIED]
        # Ties at the cut-off would otherwise be settled by the partition's inner order.
        tried = np.flatnonzero((weights >= weights[heaviest].min()) & (weights > 0))
        tried = tried[np.argsort(-weights[tried], kind="stable")[:TRIED]]
        paths = [graph.shortest(*divmod(int(trip), graph.stops)) for trip in tried]
        best = max(paths, key=lambda path: waiting[graph.rides(path)].sum())
        untried[best[0], best[-1]] = False
        path = run_on(graph, best, terminals)
        for line in graph.with_way_back(path):
            waiting[graph.rides(line)] = 0
        yield path


def run_on(graph: Graph, path: Path, terminals: Sequence[int]) -> Path:
    """The path, lengthened at each end to the nearest terminal that needs no stop twice."""
    heads = [graph.shortest(stop, path[0]) for stop in terminals if graph.joins(stop, path[0])]
    heads = [head for head in heads if set(head[:-1]).isdisjoint(path)]
    path = min(heads, key=graph.steps_along, default=path[:1])[:-1] + path
    tails = [graph.shortest(path[-1], stop) for stop in terminals if graph.joins(path[-1], stop)]
    tails = [tail for tail in tails if set(tail[1:]).isdisjoint(path)]
    return path + min(tails, key=graph.steps_along, default=path[-1:])[1:]
