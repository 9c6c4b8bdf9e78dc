"""The k shortest paths between terminals."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from lineplan.search.pools.graph import Floats, Graph, Path

# A second or third path is no use as a line if it takes this many times as long as the first.
MOST_DETOUR = 1.5
LEAST_TERMINALS, MOST_TERMINALS = 8, 40


def choose_terminals(graph: Graph, riders: Floats, line_ends: Sequence[int]) -> list[int]:
    """Dead ends and the ends of the source's lines. If few, add busy stops far from the others."""
    movements = riders.sum(axis=0) + riders.sum(axis=1)
    dead_ends = [stop for stop, near in enumerate(graph.neighbours) if len(near) == 1]
    terminals = sorted({*dead_ends, *line_ends}, key=lambda stop: (-movements[stop], stop))
    terminals = terminals[:MOST_TERMINALS] or [int(movements.argmax())]
    steps = np.minimum(graph.steps, graph.steps.T)
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max()
    while len(terminals) < LEAST_TERMINALS:
        merit = np.sqrt(movements) * steps[terminals].min(axis=0)
        if not merit.any():
            break
        terminals.append(int(merit.argmax()))
    return terminals


def terminal_paths(
    graph: Graph, riders: Floats, terminals: Sequence[int], count: int
) -> Iterator[Path]:
    """First the pair of terminals whose shortest path carries most riders that none before did."""
    pairs = [
        (start, end)
        for start, end in permutations(sorted(terminals), 2)
        if graph.joins(start, end) and (start < end or not graph.joins(end, start))
    ]
    rides = {pair: graph.rides(graph.shortest(*pair)) for pair in pairs}
    everyone = {pair: riders[own].sum() for pair, own in rides.items()}
    waiting = riders.copy()
    while rides:
        pair = max(rides, key=lambda pair: (waiting[rides[pair]].sum(), everyone[pair]))
        del rides[pair]
        for path in graph.k_shortest(*pair, count):
            if graph.steps_along(path) <= MOST_DETOUR * graph.steps[pair] + len(path):
                for line in graph.with_way_back(path):
                    waiting[graph.rides(line)] = 0
                yield path
