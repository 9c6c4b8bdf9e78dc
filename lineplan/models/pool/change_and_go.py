"""The change-and-go network (Roth and Schöbel 2025, 3.1 and 4.3.1).

It has a node per stop, and one per candidate and position, which both directions share.
"""

from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from lineplan.models.pool.candidates import Candidate, Pool


class Edge(NamedTuple):
    """A stretch of a candidate that is ridden without a stop. `start` is the earlier position."""

    candidate: int
    start: int
    end: int


class Arc(NamedTuple):
    tail: int
    head: int
    minutes: float


@dataclass(eq=False)
class ChangeAndGo:
    """The first nodes are the stops. Boarding takes the transfer penalty and alighting nothing.

    The dictionaries give arc numbers: `go` an edge's, forward and then back if the line is
    two-way; `board` and `alight` those of a (candidate, position).
    """

    nodes: int
    arcs: list[Arc] = field(default_factory=list)
    go: dict[Edge, list[int]] = field(default_factory=dict)
    board: dict[tuple[int, int], int] = field(default_factory=dict)
    alight: dict[tuple[int, int], int] = field(default_factory=dict)

    def add_arc(self, tail: int, head: int, minutes: float) -> int:
        self.arcs.append(Arc(tail, head, minutes))
        return len(self.arcs) - 1


def edges_of(c: int, candidate: Candidate, skipping: bool) -> list[Edge]:
    """Its links and, with `skipping`, every longer stretch over stops that it may skip."""
    skippable = set(candidate.skippable if skipping else ())
    return [
        Edge(c, start, end)
        for start, end in combinations(range(len(candidate.stops)), 2)
        if skippable.issuperset(range(start + 1, end))
    ]


def change_and_go(pool: Pool, skipping: bool = False) -> ChangeAndGo:
    """With `skipping`, the express change-and-go network."""
    graph = ChangeAndGo(nodes=len(pool.riders))
    penalty_min = pool.problem.settings.transfer_penalty_min
    for c, candidate in enumerate(pool.candidates):
        first = graph.nodes
        graph.nodes += len(candidate.stops)
        for at, stop in enumerate(candidate.stops):
            graph.board[c, at] = graph.add_arc(stop, first + at, penalty_min)
            graph.alight[c, at] = graph.add_arc(first + at, stop, 0.0)
        for edge in edges_of(c, candidate, skipping):
            start, end = first + edge.start, first + edge.end
            minutes = candidate.minutes_between(edge.start, edge.end)
            ways = [(start, end), (end, start)][: candidate.directions]
            graph.go[edge] = [graph.add_arc(tail, head, minutes) for tail, head in ways]
    return graph


def count_arcs(pool: Pool, skipping: bool) -> int:
    """The network's arcs without building it; a little too many if some stops are protected."""
    total = 0
    for candidate in pool.candidates:
        stops = len(candidate.stops)
        edges = stops * (stops - 1) // 2 if skipping and candidate.express else stops - 1
        total += 2 * stops + candidate.directions * edges
    return total
