"""What a set of routes must be like, and why none can be."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from lineplan.core import Floats
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.plan import Line
from lineplan.core.problem import Problem
from lineplan.core.result import TOLERANCE, Bounds, Violation
from lineplan.core.wording import counted
from lineplan.evaluation.pool import require_links
from lineplan.network.paths import Path, joined_ends


@dataclass(frozen=True, eq=False)
class DesignRules:
    """The settings, with the network's own values for those that are not given."""

    problem: Problem

    def __post_init__(self) -> None:
        require_links(self.problem.network)
        most = self.problem.settings.route_max_stops
        if most is not None and most < self.min_stops:
            raise InputError(
                f"route_min_stops = {self.min_stops} is above route_max_stops = {most}. "
                "Lower the first, or raise the second."
            )

    @cached_property
    def minutes(self) -> Floats:
        """Of the link from one stop to another; 0 unless a route can also come back."""
        network = self.problem.network
        minutes = np.zeros((len(network.stops),) * 2)
        for (start, end), link in network.link_between.items():
            if start != end and (end, start) in network.link_between:
                minutes[network.stop_index[start], network.stop_index[end]] = max(
                    link.minutes, 1e-6
                )
        return minutes

    @cached_property
    def shortest_min(self) -> Floats:
        """Between two stops. A two-way line has one time for both ways, so the lesser counts."""
        return np.asarray(shortest_path(self.minutes, directed=False))

    @property
    def min_stops(self) -> int:
        return self.problem.settings.route_min_stops

    @cached_property
    def max_stops(self) -> int:
        """By default as many as today's longest route has, or as it takes to cross the network."""
        network, given = self.problem.network, self.problem.settings.route_max_stops
        if given is None:
            hops = shortest_path(self.minutes, unweighted=True)
            crossing = int(hops[np.isfinite(hops)].max()) + 1
            today = (len(set(pattern.stops)) for pattern in network.pattern_by_id.values())
            count = self.problem.settings.route_count
            enough = self._twice_over(count) + 1 if count else 2
            given = max(crossing, enough, self.min_stops, *today)
        return min(given, len(network.stops))

    @cached_property
    def count(self) -> int:
        """By default today's, unless that leaves little room to reach every stop."""
        today = sum(route.frequency > 0 for route in self.problem.network.routes)
        enough = max(self._twice_over(max(self.max_stops - 1, 1)), len(self._dead_ends))
        return self.problem.settings.route_count or max(today, enough, 1)

    def _twice_over(self, parts: int) -> int:
        """A walk round a spanning tree passes each link twice. The share of one of `parts`."""
        return math.ceil(2 * (len(self.minutes) - 1) / parts)

    @cached_property
    def _dead_ends(self) -> list[str]:
        stops = self.problem.network.stops
        return [stops[at].name for at in np.flatnonzero(np.count_nonzero(self.minutes, 1) == 1)]

    def assumptions(self) -> Iterator[Note]:
        settings = self.problem.settings
        taken = {"route_count": self.count, "route_max_stops": self.max_stops}
        if unset := [f"{k} = {value}" for k, value in taken.items() if not getattr(settings, k)]:
            yield Note("assumed", f"Routes are designed with {' and '.join(unset)}. Set your own.")

    def contradiction(self, bounds: Bounds) -> str:
        """Why no route set can keep the rules and bounds. Blank if that is not proven."""
        network, stops = self.problem.network, len(self.minutes)
        routes = f"{counted(self.count, 'route')} of at most {self.max_stops} stops"
        if apart := cut_off(network, zip(*np.nonzero(self.minutes), strict=True)):
            return (
                f"No two-way links join {listing(apart)} to the other stops, and routes must join "
                "them all. Add links, or leave out those stops or their routes."
            )
        if self.min_stops > stops:
            return f"route_min_stops is {self.min_stops}, and there are {stops} stops. Lower it."
        if (joined := self.count * (self.max_stops - 1) + 1) < stops:
            return (
                f"With {routes}, at most {joined} stops are joined, and there are {stops}. "
                "Raise route_count or route_max_stops."
            )
        if len(ends := self._dead_ends) > 2 * self.count:
            return (
                f"A route must end at each of {len(ends)} dead ends ({listing(ends)}). "
                f"Raise route_count from {self.count} to {math.ceil(len(ends) / 2)} or more."
            )
        if bounds.cost is not None and self.least_route_min > bounds.cost * (1 + TOLERANCE):
            return (
                f"Joining all stops with {routes} takes at least {self.least_route_min:,.6g} route "
                f"minutes, and the bound is {bounds.cost:,.6g}. Raise it."
            )
        if bounds.vehicles is not None and bounds.vehicles < self.count:
            return f"Each of the {self.count} routes needs a vehicle. Raise the bound on vehicles."
        return ""

    def unmet(self, routes: Sequence[Path]) -> str:
        """What the search's nearest route set lacks."""
        network = self.problem.network
        if (shortest := min(map(len, routes))) < self.min_stops:
            fault = f"has a route of only {shortest} stops. Lower route_min_stops"
        else:
            hops = (hop for route in routes for hop in pairwise(route))
            apart = listing(cut_off(network, hops))
            fault = f"does not join {apart} to the rest. Raise route_count or route_max_stops"
        return (
            f"No route set was found that joins all stops with route_count = {self.count} and "
            f"{self.min_stops} to {self.max_stops} stops a route. The nearest {fault}."
        )

    @cached_property
    def least_route_min(self) -> float:
        """A lower bound: a shortest spanning tree, and the quickest link for each further hop."""
        tree = minimum_spanning_tree(self.minutes)
        further = max(self.count * (self.min_stops - 1) - tree.nnz, 0)
        return float(tree.sum() + further * tree.data.min())


def cut_off(network: Network, hops: Iterable[tuple[int, int]]) -> list[str]:
    """The names of the stops outside the largest group that the hops join."""
    group = joined_ends([*((at, at) for at in range(len(network.stops))), *hops])
    groups = list(group.values())
    largest = max(groups, key=groups.count)
    return [stop.name for at, stop in enumerate(network.stops) if group[at] != largest]


def broken_rules(lines: Sequence[Line], problem: Problem) -> Iterator[Violation]:
    """Any number and length of routes will do where the settings give none."""
    network, settings = problem.network, problem.settings
    if settings.route_count not in (None, len(lines)):
        text = (
            f"The plan has {counted(len(lines), 'route')}; route_count is {settings.route_count}."
        )
        yield Violation("route_count", text)
    for line in lines:
        stops, least, most = len(line.path), settings.route_min_stops, settings.route_max_stops
        faults = {
            f"has {stops} stops; route_min_stops is {least}": stops < least,
            f"has {stops} stops; route_max_stops is {most}": stops > (most or stops),
            "visits a stop twice": len(set(line.path)) < stops,
            "runs only one way": not line.two_way,
            "skips stops": line.express,
        }
        for fault in filter(faults.__getitem__, faults):
            yield Violation("route_shape", f"Route {line.id} {fault}.", line.base)
    served = ([network.stop_index[stop] for stop in line.stops] for line in lines)
    if apart := cut_off(network, (hop for path in served for hop in pairwise(path))):
        yield Violation("not_joined", f"No route joins {listing(apart)} to the other stops.")
