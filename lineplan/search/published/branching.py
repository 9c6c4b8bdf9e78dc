"""Branch and bound on the relaxation, for the bound alone. The annealer finds the plans."""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count

from lineplan.search.published.archive import Floor, Goal
from lineplan.search.published.clock import Clock
from lineplan.search.published.relaxation import Relaxation

# Each part keeps its own paths and prices, which take about a megabyte on 25 stops.
MOST_PARTS = 400


def floors_by_branching(
    root: Relaxation, floor: float, goal: Goal, clock: Clock
) -> Iterator[Floor]:
    """Split the part with the lowest floor, again and again. `floor` holds for all of `root`."""
    order = count()
    parts = [(floor, next(order), root)]
    while len(parts) < MOST_PARTS and not clock.is_over():
        floor, _, part = heappop(parts)
        if not (halves := part.halves()):
            return
        for half in halves:
            heappush(parts, (max(floor, half.floor_after_split(goal, clock)), next(order), half))
        yield Floor(goal, parts[0][0])
