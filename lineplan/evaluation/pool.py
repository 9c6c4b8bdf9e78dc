"""Score a plan as the published models do: no waiting, no walking, limited capacity."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from lineplan.assignment.capacitated import RoutingGraph, route_riders
from lineplan.core import Floats
from lineplan.core.messages import InputError, listing
from lineplan.core.network import Network, Pattern
from lineplan.core.plan import Line, Plan, todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score, Transfers, Violation
from lineplan.core.settings import Settings
from lineplan.core.validation import FREQUENCY_SLACK, too_frequent, unknown_lines
from lineplan.energy.profile import Profile, profile_of
from lineplan.evaluation.fleet import Duty, score_routes
from lineplan.evaluation.operating_limits import broken_limits, counts_of
from lineplan.network.track import feed_route

# Room for the solver's rounding, as a share of a line's capacity.
OVERLOAD_TOLERANCE = 1e-7
# Each hop between served stops has three arcs, in this order.
BOARD, RIDE, ALIGHT = range(3)


def require_links(network: Network) -> None:
    if not network.links:
        raise InputError(
            f'The network "{network.name}" has no links between stations, which the published '
            "models need. Load a tables folder with links.csv, or use the city model."
        )


def riders_between_stops(problem: Problem) -> Floats:
    """Riders per hour by origin and destination, in the order of the network's stops."""
    zones, index = problem.demand.zones, problem.network.stop_index
    for zone in zones:
        if len(zone.stops) != 1 or zone.stops[0] not in index:
            raise InputError(
                f'The demand zone "{zone.name}" is not one stop of the network. The published '
                "models need a table of riders from stop to stop."
            )
    stop = np.array([index[zone.stops[0]] for zone in zones], np.intp)
    riders = np.zeros((len(index), len(index)))
    np.add.at(riders, (stop[:, None], stop[None, :]), problem.demand.riders)
    np.fill_diagonal(riders, 0)
    return riders


def line_profile(pattern: Pattern, vehicle: str, settings: Settings) -> Profile:
    """Time and energy at a fixed load. A two-way line takes the same in both directions."""
    return profile_of(pattern, settings.vehicle(vehicle), settings, riders=settings.energy_riders)


def least_frequency(problem: Problem, line_id: str) -> float:
    """On a timetable, a line that runs keeps the longest headway, unless its route's is longer."""
    if not (problem.source and problem.from_timetable):
        return 0.0
    route = feed_route(problem.source.network, line_id)
    today = route.direction_frequency.values() if route else ()
    return min([60 / problem.settings.max_headway_min, *today])


def check_savings(
    pattern: Pattern, profile: Profile, positions: Iterable[int], settings: Settings, vehicle: str
) -> None:
    """Refuse a saving that the user set above a neighbouring link: it would reward detours."""
    scale = settings.scale_of(settings.vehicles[vehicle])
    for at in positions:
        for name, saving, per_hop in (
            ("skip_saves_min", settings.skip_saves_min, profile.minutes),
            ("skip_saves_kwh", settings.skip_saves_kwh, profile.kwh / min(scale, 1)),
        ):
            hop = min((at - 1, at), key=per_hop.__getitem__)
            if saving is not None and saving > per_hop[hop] + 1e-9:
                raise InputError(
                    f"{name} = {saving:g} is more than the whole link from {pattern.stops[hop]} "
                    f"to {pattern.stops[hop + 1]} takes on line {pattern.id} ({per_hop[hop]:g}). "
                    "Lower it, or leave it out to have each stop's saving worked out."
                )


@dataclass(frozen=True, eq=False)
class DrivenLine:
    """A line as it is driven. `hops` are (direction, from, to), as positions on its path."""

    line: Line
    hops: list[tuple[int, int, int]]
    hop_min: list[float]
    running_min: float
    trip_kwh: float
    trip_km: float
    capacity: float  # per hour and direction


@dataclass(frozen=True, eq=False)
class Routed:
    """`by_hop` has a row for each hop of the runs, and the columns BOARD, RIDE and ALIGHT."""

    by_hop: Floats
    unserved: Floats  # by origin and destination
    wait_min: float = 0.0
    # Ends the sentence on an overloaded line. None where capacity is not limited.
    overload_reason: str | None = "and no detour has room"
    transfers: tuple[Transfers, ...] = ()


class PoolEvaluator:
    """Scores many plans of one problem, working out each line's profile once."""

    def __init__(self, problem: Problem) -> None:
        require_links(problem.network)
        self._problem = problem
        self._riders = riders_between_stops(problem)
        self._profiles: dict[tuple[Pattern, str], Profile] = {}
        self._counts = counts_of(problem.settings.operating_limits, problem.network)

    def score(self, plan: Plan) -> Score:
        network, settings = self._problem.network, self._problem.settings
        runs = [self._run(line) for line in plan.lines]
        routed = self._route(runs)
        by_hop, unserved = routed.by_hop, routed.unserved
        ends = np.cumsum([0] + [len(run.hops) for run in runs])
        lines = tuple(
            _line_score(run, by_hop[first:last], network)
            for run, (first, last) in zip(runs, pairwise(ends), strict=True)
        )
        riders = float(self._riders.sum() - unserved.sum())
        transfers = max(float(by_hop[:, BOARD].sum()) - riders, 0.0)
        duties = [Duty(line.line, line.running_min, line.vehicle_km) for line in lines]
        return Score(
            ride_min=float(by_hop[:, RIDE] @ [minutes for run in runs for minutes in run.hop_min]),
            wait_min=routed.wait_min,
            walk_min=0.0,
            transfer_min=settings.transfer_penalty_min * transfers,
            riders=riders,
            unserved_riders=float(unserved.sum()),
            lines=lines,
            routes=score_routes(duties, network, settings),
            transfers=routed.transfers,
            violations=(
                *self._stranded(unserved),
                *_overloads(lines, routed.overload_reason),
                *self._outside_pool(plan.lines),
                # The first release had no longest headway in these models.
                *(self._too_rare(plan.lines) if plan.reading > 1 else ()),
                *broken_limits(self._counts, plan.lines),
            ),
        )

    def _outside_pool(self, lines: tuple[Line, ...]) -> Iterator[Violation]:
        network = self._problem.network
        yield from unknown_lines(lines, network)
        for base in dict.fromkeys(line.base for line in lines):
            if route := network.route_by_id.get(base):
                of_route = [line for line in lines if line.base == base]
                yield from too_frequent(route, of_route, self._problem)

    def _too_rare(self, lines: tuple[Line, ...]) -> Iterator[Violation]:
        """A variant may be rarer than its route, and may stay as it is today."""
        for line in lines:
            least = least_frequency(self._problem, line.base)
            if line.frequency < least - FREQUENCY_SLACK and line not in self._todays_lines:
                every = f"{60 / line.frequency:.3g} min; the longest allowed is {60 / least:.3g}"
                yield Violation("longest_headway", f"Line {line.id} runs every {every}.", line.base)

    @cached_property
    def _todays_lines(self) -> set[Line]:
        return set(todays_plan(self._problem.network, self._problem.settings).lines)

    def _route(self, runs: list[DrivenLine]) -> Routed:
        """How riders behave. The evaluators of the other published models differ here."""
        flow, unserved = route_riders(self._graph(runs), self._riders)
        return Routed(flow.reshape(-1, 3), unserved)

    def _run(self, line: Line) -> DrivenLine:
        settings = self._problem.settings
        pattern = line.pattern_in(self._problem.network)
        key = (pattern, line.vehicle)
        if key not in self._profiles:
            self._profiles[key] = line_profile(pattern, line.vehicle, settings)
        profile = self._profiles[key]
        skips = [at for at in range(1, len(line.path) - 1) if at in line.skips]
        check_savings(pattern, profile, skips, settings, line.vehicle)

        served = [at for at in range(len(line.path)) if at not in line.skips]
        hops = [(0, i, j) for i, j in pairwise(served)]
        hop_min = [
            float(profile.minutes[i:j].sum() - profile.skip_min[i + 1 : j].sum())
            for _, i, j in hops
        ]
        if line.two_way:
            hops, hop_min = hops + [(1, j, i) for _, i, j in hops[::-1]], hop_min + hop_min[::-1]
        return DrivenLine(
            line,
            hops,
            hop_min,
            running_min=float(profile.minutes.sum() - profile.skip_min[skips].sum()),
            trip_kwh=float(profile.kwh.sum() - profile.skip_kwh[skips].sum()),
            trip_km=sum(pattern.km),
            capacity=line.frequency * settings.vehicle(line.vehicle).capacity,
        )

    def _graph(self, runs: list[DrivenLine]) -> RoutingGraph:
        """A node per stop, and one per line, direction and served position."""
        stop = self._problem.network.stop_index
        penalty_min = self._problem.settings.transfer_penalty_min
        on_board: dict[tuple[int, int, int], int] = {}
        arcs = []
        for number, run in enumerate(runs):
            for (direction, start, end), minutes in zip(run.hops, run.hop_min, strict=True):
                tail = on_board.setdefault((number, direction, start), len(stop) + len(on_board))
                head = on_board.setdefault((number, direction, end), len(stop) + len(on_board))
                arcs.append((stop[run.line.path[start]], tail, penalty_min, np.inf))
                arcs.append((tail, head, minutes, run.capacity))
                arcs.append((head, stop[run.line.path[end]], 0.0, np.inf))
        tails, heads, arc_min, capacity = np.array(arcs, float).reshape(-1, 4).T.copy()
        nodes = len(stop) + len(on_board)
        return RoutingGraph(nodes, tails.astype(np.intp), heads.astype(np.intp), arc_min, capacity)

    def _stranded(self, unserved: Floats) -> list[Violation]:
        if not unserved.any():
            return []
        stops = self._problem.network.stops
        trips = listing(f"{stops[o].name} to {stops[d].name}" for o, d in np.argwhere(unserved))
        text = f"{unserved.sum():,.6g} riders an hour have no way to travel: {trips}."
        return [Violation("unserved", text)]


def _line_score(run: DrivenLine, by_hop: Floats, network: Network) -> LineScore:
    line, directions = run.line, 2 if run.line.two_way else 1
    loads = np.zeros((directions, len(line.path) - 1))
    boardings, alightings = np.zeros((2, directions, len(line.path)))
    for (direction, start, end), riders in zip(run.hops, by_hop, strict=True):
        loads[direction, min(start, end) : max(start, end)] = riders[RIDE]
        boardings[direction, start] = riders[BOARD]
        alightings[direction, end] = riders[ALIGHT]
    trips = directions * line.frequency
    return LineScore(
        line,
        line.route_in(network),
        line.pattern_in(network),
        running_min=run.running_min,
        vehicle_km=trips * run.trip_km,
        energy_kwh=trips * run.trip_kwh,
        peak_load_share=float(loads.max()) / run.capacity,
        loads=loads,
        boardings=boardings,
        alightings=alightings,
    )


def _overloads(lines: tuple[LineScore, ...], reason: str | None) -> list[Violation]:
    violations = []
    for scored in lines:
        if reason and scored.peak_load_share > 1 + OVERLOAD_TOLERANCE:
            line, hop = scored.line, int(scored.loads.max(axis=0).argmax())
            text = (
                f"Line {line.id} carries {scored.peak_load_share:.1%} of its capacity between "
                f"{line.path[hop]} and {line.path[hop + 1]}, {reason}."
            )
            violations.append(Violation("load", text, line.base))
    return violations
