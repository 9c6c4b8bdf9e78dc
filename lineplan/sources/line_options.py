"""Two columns of lines.csv: `skips`, a given stopping pattern, and `costs`, one per frequency."""

from collections.abc import Sequence
from dataclasses import replace

from lineplan.core.errors import listing
from lineplan.core.network import Route
from lineplan.sources.table import Table
from lineplan.sources.wording import count, quoted


def with_skips(route: Route, table: Table, row: int) -> Route:
    """The line passes the stops in `skips` without halting, each time it comes by."""
    (pattern,), named = route.patterns, table["skips"][row].split()
    inner = pattern.stops[1:-1]
    if wrong := [quoted(stop) for stop in named if stop not in inner]:
        table.complain(
            row,
            f"line {quoted(route.id)} cannot skip {listing(wrong)}. "
            "List only stops that it passes between its two ends.",
        )
    skips = tuple(at for at, stop in enumerate(inner, 1) if stop in named)
    return replace(route, patterns=(replace(pattern, skips=skips),))


def with_costs(
    route: Route, frequencies: Sequence[float], costs: Sequence[float], table: Table, row: int
) -> Route:
    if not costs:
        return route
    if route.cost is not None:
        table.complain(row, "both cost and costs are given. Clear one of them.")
    elif len(costs) != len(frequencies) or len(set(frequencies)) < len(frequencies):
        table.complain(
            row,
            f"costs has {count(len(costs), 'value')} and frequencies {len(set(frequencies))}. "
            "List each frequency once, and its cost in the same order.",
        )
    elif menu := sorted((f, cost) for f, cost in zip(frequencies, costs, strict=True) if f > 0):
        return replace(route, cost=min(cost / f for f, cost in menu), costs=tuple(menu))
    return route
