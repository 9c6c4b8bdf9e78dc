"""Generate candidate lines, and make sure that the pool carries everyone."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, pairwise, permutations

import numpy as np

from lineplan.core import Floats
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network, Route
from lineplan.core.problem import Problem
from lineplan.core.settings import GENERATED_PREFIX, PoolPart
from lineplan.evaluation.pool import riders_between_stops
from lineplan.models.route_design.search import designed_paths
from lineplan.network.paths import LinkGraph, Path

# A second or third path is no use as a line if it takes this many times as long as the first.
MOST_DETOUR = 1.5
LEAST_TERMINALS, MOST_TERMINALS = 8, 40

# Of the trips that still need a transfer, this many of the heaviest are tried as the next line.
TRIED = 60

WITHOUT_LINES: tuple[PoolPart, ...] = ("paths", "demand")


def choose_terminals(graph: LinkGraph, riders: Floats, line_ends: Sequence[int]) -> list[int]:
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
    graph: LinkGraph, riders: Floats, terminals: Sequence[int], count: int
) -> Iterator[Path]:
    """First the pair of terminals whose shortest path carries most riders that none before did."""
    pairs = [
        (start, end)
        for start, end in permutations(sorted(terminals), 2)
        if graph.joins(start, end) and (start < end or not graph.joins(end, start))
    ]
    rides = {pair: graph.rides(graph.shortest(*pair)) for pair in pairs}
    everyone = {pair: riders[ride].sum() for pair, ride in rides.items()}
    waiting = riders.copy()
    while rides:
        pair = max(rides, key=lambda pair: (waiting[rides[pair]].sum(), everyone[pair]))
        del rides[pair]
        for path in graph.k_shortest(*pair, count):
            if graph.steps_along(path) <= MOST_DETOUR * graph.steps[pair] + len(path):
                for line in graph.with_way_back(path):
                    waiting[graph.rides(line)] = 0
                yield path


def demand_paths(graph: LinkGraph, riders: Floats, terminals: Sequence[int]) -> Iterator[Path]:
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


def run_on(graph: LinkGraph, path: Path, terminals: Sequence[int]) -> Path:
    """The path, lengthened at each end to the nearest terminal that needs no stop twice."""
    heads = [graph.shortest(stop, path[0]) for stop in terminals if graph.joins(stop, path[0])]
    heads = [head for head in heads if set(head[:-1]).isdisjoint(path)]
    path = min(heads, key=graph.steps_along, default=path[:1])[:-1] + path
    tails = [graph.shortest(path[-1], stop) for stop in terminals if graph.joins(path[-1], stop)]
    tails = [tail for tail in tails if set(tail[1:]).isdisjoint(path)]
    return path + min(tails, key=graph.steps_along, default=path[-1:])[1:]


def with_pool(problem: Problem) -> Problem:
    """The problem itself if its own lines are the whole pool."""
    network, settings = problem.network, problem.settings
    parts = set(settings.pool or (("today",) if network.routes else WITHOUT_LINES))
    if parts == {"today"}:
        if not network.routes:
            raise InputError(
                f'{network.name} has no lines, so pool = "today" is empty. Add "paths" or "demand".'
            )
        return problem

    graph, riders = LinkGraph(network), riders_between_stops(problem)
    kept = network.routes if "today" in parts else ()
    terminals = _given_terminals(problem)
    generators = []
    if "paths" in parts:
        ends = [path[at] for path, _ in _courses(network, network.routes) for at in (0, -1)]
        chosen = terminals or choose_terminals(graph, riders, ends)
        generators.append(terminal_paths(graph, riders, chosen, settings.pool_paths))
    if "demand" in parts:
        generators.append(demand_paths(graph, riders, terminals))

    pool = _GrowingPool(graph, _courses(network, kept))
    if "design" in parts:
        quickest, *cheaper = designed_paths(problem)
        for path in quickest:  # they are good only together
            pool.add(path)
        generators.append(path for design in cheaper for path in design)
    pool.take_in_turn(generators, settings.pool_size)
    wanted = len(pool.generated)
    pool.join_up(riders, terminals)
    routes, cost_notes = _priced(_routes(network, graph, pool.generated), network.routes)
    notes = (*_report(problem, parts, pool.generated, wanted, terminals), *cost_notes)
    pooled = replace(network, routes=(*kept, *routes))
    return replace(problem, network=pooled, report=(*problem.report, *notes))


class _GrowingPool:
    """The pool as it grows. No line is in it twice, in either direction."""

    def __init__(self, graph: LinkGraph, kept: Sequence[tuple[Path, bool]]) -> None:
        self._graph = graph
        self._run = {path for path, _ in kept} | {path[::-1] for path, both in kept if both}
        self.generated: list[Path] = []

    def add(self, path: Path) -> bool:
        before = len(self.generated)
        for line in self._graph.with_way_back(path):
            if line not in self._run:
                self._run |= {line, line[::-1]} if self._graph.is_two_way(line) else {line}
                self.generated.append(line)
        return len(self.generated) > before

    def take_in_turn(self, generators: list[Iterator[Path]], size: int) -> None:
        while generators and len(self.generated) < size:
            generator = generators.pop(0)
            if any(self.add(path) for path in generator):
                generators.append(generator)

    def join_up(self, riders: Floats, terminals: Sequence[int]) -> None:
        """Add the longest trip that only the links allow, until there is none."""
        graph = self._graph
        possible = (riders > 0) & np.isfinite(graph.steps)
        while (stranded := possible & ~graph.reach(self._hops())).any():
            start, end = divmod(int(np.where(stranded, graph.steps, 0).argmax()), graph.stops)
            self.add(run_on(graph, graph.shortest(start, end), terminals))

    def _hops(self) -> Iterator[tuple[int, int]]:
        return (hop for path in self._run for hop in pairwise(path))


def _courses(network: Network, routes: Sequence[Route]) -> list[tuple[Path, bool]]:
    """Each pattern's stops, and whether it runs both ways."""
    return [
        (tuple(network.stop_index[stop] for stop in pattern.stops), pattern.two_way)
        for route in routes
        for pattern in route.patterns
    ]


def _given_terminals(problem: Problem) -> list[int]:
    given, index = dict.fromkeys(problem.settings.pool_terminals), problem.network.stop_index
    if absent := [stop for stop in given if stop not in index]:
        raise InputError(
            f"pool_terminals names {listing(absent)}, where no picked route calls. "
            "Remove it, or add its route to routes."
        )
    if len(given) == 1:
        raise InputError("pool_terminals names one station. Give two or more, or none.")
    return sorted(index[stop] for stop in given)


def _routes(network: Network, graph: LinkGraph, paths: Sequence[Path]) -> list[Route]:
    modes = Counter(route.mode for route in network.routes)
    mode = modes.most_common(1)[0][0] if modes else "bus"
    ids = (f"{GENERATED_PREFIX}{number}" for number in count(1))
    free = (id_ for id_ in ids if id_ not in network.route_by_id | network.pattern_by_id)
    routes = []
    for path, id_ in zip(paths, free, strict=False):
        stops = [network.stops[stop] for stop in path]
        pattern = network.pattern_along(id_, tuple(s.id for s in stops), graph.is_two_way(path))
        routes.append(Route(id_, id_, (pattern,), f"{stops[0].name} - {stops[-1].name}", mode))
    return routes


def _priced(routes: list[Route], given: Sequence[Route]) -> tuple[list[Route], list[Note]]:
    """A source's line costs may be in any unit, so new lines are priced like its lines."""
    priced = [route for route in given if route.cost is not None]
    if not priced or not routes:
        return routes, []
    from scipy.optimize import nnls  # a tenth of a second that other commands need not wait

    lengths = np.array([(1.0, sum(route.patterns[0].km)) for route in priced])
    (fixed, per_km), _ = nnls(lengths, np.array([route.cost for route in priced]))
    text = (
        f"A generated line costs {fixed:.3g} plus {per_km:.3g} per km of its length, which is "
        "the best fit to the costs of the source's own lines."
    )
    costs = [round(float(fixed + per_km * sum(route.patterns[0].km)), 6) for route in routes]
    with_costs = [replace(route, cost=cost) for route, cost in zip(routes, costs, strict=True)]
    return with_costs, [Note("assumed", text)]


def _report(
    problem: Problem, parts: set[PoolPart], paths: Sequence[Path], wanted: int, terminals: list[int]
) -> Iterator[Note]:
    network = problem.network
    kinds = {
        "paths": "shortest paths between terminals",
        "demand": "the heaviest trips",
        "design": "designed sets of routes",
    }
    origin = " and ".join(text for part, text in kinds.items() if part in parts)
    extra = f", and {len(paths) - wanted:,} more so that all can travel" * (len(paths) > wanted)
    yield Note(
        "assumed",
        f"Lines generated for the pool: {wanted:,} from {origin}{extra}. A plan is only as good "
        "as its pool: see the settings pool and pool_size.",
    )
    if network.routes and "today" not in parts:
        text = "The source's own lines are not in the pool, so there is no plan of today."
        yield Note("left out", f'{text} Add "today" to pool to keep them.')
    if len({route.mode for route in network.routes}) > 1:
        text = "Generated lines are of the most common mode, and may use the links of any mode."
        yield Note("assumed", text)
    elsewhere = sorted({path[at] for path in paths for at in (0, -1)} - set(terminals))
    if terminals and elsewhere:
        names = listing(network.stops[stop].name for stop in elsewhere)
        yield Note("assumed", f"With no terminal further on, some lines end at {names}.")
