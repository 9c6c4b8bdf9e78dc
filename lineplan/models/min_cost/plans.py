"""Make whole plans of lines: ids, vehicle routes and times."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count, pairwise

from lineplan.core import Ints
from lineplan.core.deadline import Deadline
from lineplan.core.plan import Line, Plan, VehicleRoute, plan_for
from lineplan.core.problem import Problem
from lineplan.models.min_cost.instance import PERIOD_MIN, Instance
from lineplan.network.paths import Path
from lineplan.scheduling.circulation import circulate, kept_apart
from lineplan.scheduling.tours import (
    Move,
    Moves,
    euler_tour,
    parts_of,
    routes_of,
    timed,
    vehicles_of,
)
from lineplan.scheduling.vehicle_routes import deadhead_over, deadheads_over_links

MODEL = "min-cost"


@dataclass(frozen=True)
class UntimedPlan:
    """Lines with the deadheads that join them. The order of the trips is still open."""

    paths: Sequence[Path]
    runs: Moves
    vehicles: int
    cost: float


class Planner:
    def __init__(self, problem: Problem, instance: Instance) -> None:
        self._network, self._instance = problem.network, instance

    def link_deadheads(self) -> list[Move]:
        network = self._network
        return [
            deadhead_over(network, hop, self._instance.dwell_min) for hop in network.link_between
        ]

    def draft(self, paths: Sequence[Path], runs: Moves) -> UntimedPlan:
        instance = self._instance
        vehicles = vehicles_of(self._trips(self._lines(paths)) + runs, PERIOD_MIN)
        empty_km = sum(times * run.km for run, times in runs.items())
        cost = instance.cost(instance.frequencies(paths), vehicles)
        return UntimedPlan(paths, +runs, vehicles, cost + instance.vehicle.cost_per_km * empty_km)

    def scheduled(self, paths: Sequence[Path], deadline: Deadline) -> UntimedPlan:
        """Model 3 on these lines."""
        instance, trips = self._instance, self._trips(self._lines(paths))
        if len(parts_of(trips)) == 1 or deadline.is_over():
            return self.draft(paths, Counter())
        terminals = sorted({trip.start for trip in trips})
        runs = deadheads_over_links(self._network, terminals, instance.dwell_min)
        found = circulate(trips, runs, instance.vehicle, PERIOD_MIN, deadline)
        assert found is not None  # two-way lines balance by themselves
        return self.draft(paths, found.moves - trips)

    def plan(self, draft: UntimedPlan) -> Plan:
        lines = self._lines(draft.paths)
        fleets = [self._trips([line]) for line in lines]
        groups = kept_apart(self._trips(lines) + draft.runs, fleets, PERIOD_MIN)
        return self._plan(lines, (r for moves in groups for r in routes_of(moves, PERIOD_MIN)))

    def line_pure_plan(self, paths: Sequence[Path]) -> Plan:
        """Definition 11: every hourly copy of a line has vehicles of its own."""
        lines, routes = self._lines(paths), []
        for line in lines:
            tour = list(self._trips([line]))
            vehicles = vehicles_of(Counter(tour), PERIOD_MIN)
            for copy in range(int(line.frequency)):
                routes.append(timed(tour, vehicles, PERIOD_MIN, copy * PERIOD_MIN / line.frequency))
        return self._plan(lines, routes)

    def single_line_plan(self, frequencies: Ints) -> Plan:
        """Corollary 8: the Euler tour itself as a one-way circle, one for each connected part."""
        hops = self._trips(self._lines(one_link_lines(self._instance, frequencies)))
        lines, routes = [], []
        for id_, part in zip(self._ids(), parts_of(hops), strict=False):
            tour = euler_tour(part)
            path = (tour[0].start, *(hop.end for hop in tour))
            lines.append(Line(id_, id_, path, 1.0, self._instance.vehicle_name))
            trip = self._trip(id_, path, self._instance.dwell_min)
            routes.append(timed([trip], vehicles_of({trip: 1}, PERIOD_MIN), PERIOD_MIN))
        return self._plan(lines, routes)

    def _plan(self, lines: Sequence[Line], routes: Iterable[VehicleRoute]) -> Plan:
        return replace(plan_for(self._network, tuple(lines), MODEL), vehicle_routes=tuple(routes))

    def _lines(self, paths: Sequence[Path]) -> list[Line]:
        stops, vehicle = self._instance.stops, self._instance.vehicle_name
        busiest_first = sorted(Counter(paths).items(), key=lambda item: (-item[1], item[0]))
        return [
            Line(id_, id_, tuple(stops[s] for s in path), float(copies), vehicle, two_way=True)
            for id_, (path, copies) in zip(self._ids(), busiest_first, strict=False)
        ]

    def _ids(self) -> Iterable[str]:
        """A line with the id of one of the network's routes would pass for that route."""
        return (f"C{n}" for n in count(1) if f"C{n}" not in self._network.route_by_id)

    def _trips(self, lines: Sequence[Line]) -> Moves:
        return Counter(
            {
                self._trip(line.id, path, self._instance.turnaround_min): int(line.frequency)
                for line in lines
                for path in (line.path, line.path[::-1])
            }
        )

    def _trip(self, line: str, path: tuple[str, ...], layover_min: float) -> Move:
        """(3) and (4)."""
        dwell_min = self._instance.dwell_min
        links = [self._network.link_between[hop] for hop in pairwise(path)]
        minutes = sum(max(link.minutes, dwell_min) for link in links) - dwell_min
        km = sum(link.km for link in links)
        return Move(line, path, path[0], path[-1], km, minutes, layover_min)


def one_link_lines(instance: Instance, frequencies: Ints) -> list[Path]:
    """The lines of Theorem 5."""
    return [tuple(ends) for ends in instance.ends.repeat(frequencies, axis=0).tolist()]
