"""The choice across a year: a plan from each period's front, and any single trips.

It is a multiple-choice knapsack for the least harm, with one peak fleet, and with rows that keep
the service easy to learn. Harm is in rider-hours a year, and spending is against today's.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from pyomo.core import (
    Binary,
    ConcreteModel,
    Constraint,
    ConstraintList,
    NonNegativeReals,
    Objective,
    Var,
    VarList,
    quicksum,
)

from lineplan.solver.highs import solve
from lineplan.solver.program import Program, pyomo_lock

# Riders do not notice a headway that differs by less, as a factor.
SAME_HEADWAY = 1.2
# A count, not a time, so that the same year gives the same plan.
OPTIONS = {"mip_max_nodes": 300, "mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}
RELATIVE_GAP = 0.005


@dataclass(frozen=True)
class FrontPoint:
    """A plan for one period. The first of a front is the one that it has without a goal."""

    harm_h: float
    spent: float
    vehicles: int  # in service at the period's peak
    frequencies: Mapping[str, float] = field(default_factory=dict)  # of each route that runs
    changed: frozenset[str] = frozenset()  # routes
    is_reshaped: bool = False  # it has the year's other stops and streets


@dataclass(frozen=True)
class TripItem:
    harm_h: float
    spent: float
    rests_on: frozenset[tuple[int, str]]  # periods and routes that must be as today
    new_steps: Mapping[str, int] = field(default_factory=dict)  # changes of headway, by route


class DayOrder(NamedTuple):
    periods: Sequence[int]  # by their times
    change_price_h: float = 0.0  # of each change of headway that a route has beyond today's


@dataclass(frozen=True)
class YearChoices:
    fronts: Sequence[Sequence[FrontPoint]]
    trips: Sequence[TripItem] = ()
    days: Sequence[DayOrder] = ()
    max_new_headway_changes: int = 99  # in a route's day
    max_changed_routes: int | None = None


class Picked(NamedTuple):
    points: tuple[int, ...]  # by period
    trips: frozenset[int] = frozenset()

    def total(self, choices: YearChoices, figure: str) -> float:
        points = (front[at] for front, at in zip(choices.fronts, self.points, strict=True))
        return sum(getattr(x, figure) for x in (*points, *(choices.trips[at] for at in self.trips)))


class Chooser:
    """Compiled once, and solved for any bound."""

    def __init__(self, choices: YearChoices, gap: float = RELATIVE_GAP) -> None:
        with pyomo_lock():
            self._model = m = new_choice(choices)
            add_one_plan_per_period(m, choices)
            add_one_fleet(m, choices)
            add_same_stops_all_year(m, choices)
            add_trips_on_todays_service(m, choices)
            add_changed_route_cap(m, choices)
            add_figures(m, choices, add_headway_changes(m, choices))
        self._fronts = choices.fronts
        self._program, self._options = Program(m), OPTIONS | {"mip_rel_gap": gap}

    def least_harm(self, most_spent: float, most_vehicles: int) -> Picked | None:
        return self._least("harm", {"spent": most_spent, "fleet_size": most_vehicles})

    def least_spent(self, most_vehicles: int) -> Picked | None:
        return self._least("spent", {"fleet_size": most_vehicles})

    def reachable_fleet(self, most_vehicles: int) -> int:
        """`most_vehicles`, or the fewest that any choice needs if that is more."""
        picked = self._least("fleet_size", {})
        points = zip(self._fronts, picked.points, strict=True) if picked else ()
        return max([most_vehicles, *(front[at].vehicles for front, at in points)])

    def _least(self, figure: str, limits: Mapping[str, float]) -> Picked | None:
        values = solve(self._program, figure, limits, options=self._options).values
        if values is None:
            return None
        m, column = self._model, self._program.column
        points = tuple(at for (_, at), take in m.take.items() if values[column(take)] > 0.5)
        return Picked(points, frozenset(at for at in m.trip if values[column(m.trip[at])] > 0.5))


def new_choice(choices: YearChoices) -> ConcreteModel:
    m = ConcreteModel()
    points = [(p, at) for p, front in enumerate(choices.fronts) for at in range(len(front))]
    m.take = Var(points, domain=Binary)
    m.trip = Var(range(len(choices.trips)), domain=Binary)
    m.fleet = Var(domain=NonNegativeReals)
    return m


def add_one_plan_per_period(m: ConcreteModel, choices: YearChoices) -> None:
    """sum(take[p, i]) = 1 for each period p."""

    @m.Constraint(range(len(choices.fronts)))
    def one_plan(m: ConcreteModel, p: int) -> object:
        return quicksum(m.take[p, at] for at in range(len(choices.fronts[p]))) == 1


def add_one_fleet(m: ConcreteModel, choices: YearChoices) -> None:
    """sum(vehicles[p, i] take[p, i]) <= fleet for each period p."""

    @m.Constraint(range(len(choices.fronts)))
    def one_fleet(m: ConcreteModel, p: int) -> object:
        front = enumerate(choices.fronts[p])
        return quicksum(point.vehicles * m.take[p, at] for at, point in front) <= m.fleet


def add_same_stops_all_year(m: ConcreteModel, choices: YearChoices) -> None:
    """sum(take[p, i] for reshaped i) is the same for every period that has such plans."""
    reshaped = [
        quicksum(m.take[p, at] for at, point in enumerate(front) if point.is_reshaped)
        for p, front in enumerate(choices.fronts)
        if any(point.is_reshaped for point in front)
    ]
    m.same_stops = ConstraintList()
    for one, other in pairwise(reshaped):
        m.same_stops.add(one == other)


def _changing(m: ConcreteModel, choices: YearChoices, p: int, route: str) -> list[object]:
    return [m.take[p, at] for at, point in enumerate(choices.fronts[p]) if route in point.changed]


def add_trips_on_todays_service(m: ConcreteModel, choices: YearChoices) -> None:
    """A route in a period has a new headway, or one change of single trips, or neither."""
    resting = defaultdict(list)
    for at, item in enumerate(choices.trips):
        for p, route in sorted(item.rests_on):
            resting[p, route].append(m.trip[at])

    @m.Constraint(list(resting))
    def one_change(m: ConcreteModel, p: int, route: str) -> object:
        return quicksum([*resting[p, route], *_changing(m, choices, p, route)]) <= 1


def add_changed_route_cap(m: ConcreteModel, choices: YearChoices) -> None:
    """changes[r] >= any change to route r in any period, and sum(changes) <= the most allowed."""
    if choices.max_changed_routes is None:
        return
    changing = defaultdict(list)
    for p, front in enumerate(choices.fronts):
        for route in sorted(frozenset().union(*(x.changed for x in front)) - front[0].changed):
            changing[route].append(quicksum(_changing(m, choices, p, route)))
    for at, item in enumerate(choices.trips):
        for route in sorted({route for _, route in item.rests_on}):
            changing[route].append(m.trip[at])
    m.changes, m.route_changes = Var(list(changing), domain=Binary), ConstraintList()
    for route, changes in changing.items():
        for change in changes:
            m.route_changes.add(change <= m.changes[route])
    if changing:
        m.route_cap = Constraint(expr=quicksum(m.changes.values()) <= choices.max_changed_routes)


def is_same_headway(frequency: float | None, other: float | None) -> bool:
    """A route's start and end of service are no change of headway."""
    return not (frequency and other) or abs(math.log(frequency / other)) < math.log(SAME_HEADWAY)


def add_headway_changes(m: ConcreteModel, choices: YearChoices) -> object:
    """Caps each route's changes of headway in a day. Returns the price of those beyond today's.

    step >= sum(take[p, i] with frequency f) - sum(take[q, j] with about f), for each f and each
    two periods in a row; extra >= sum(step) + those of single trips - today's, and at most the cap.
    """
    m.step, m.extra = VarList(bounds=(0, 1)), VarList(domain=NonNegativeReals)
    m.steps, price_h = ConstraintList(), []
    for day in choices.days:
        points = [point for p in day.periods for point in choices.fronts[p]]
        of_trips: dict[str, list[object]] = defaultdict(list)
        for at, item in enumerate(choices.trips):
            if {p for p, _ in item.rests_on} <= set(day.periods):
                for route, count in item.new_steps.items():
                    of_trips[route].append(count * m.trip[at])
        for route in sorted(set(of_trips).union(*(point.changed for point in points))):
            steps, todays = of_trips[route], 0
            for p, q in pairwise(day.periods):
                before, after = (
                    [x.frequencies.get(route) for x in choices.fronts[n]] for n in (p, q)
                )
                todays += not is_same_headway(before[0], after[0])
                same = {is_same_headway(f, g) for f in before for g in after}
                steps.append(m.step.add() if len(same) > 1 else int(not all(same)))
                for f in dict.fromkeys(before) if len(same) > 1 else ():
                    now = quicksum(m.take[p, i] for i, own in enumerate(before) if own == f)
                    then = (m.take[q, j] for j, g in enumerate(after) if is_same_headway(f, g))
                    m.steps.add(steps[-1] >= now - quicksum(then))
            if not all(isinstance(step, int) for step in steps):
                extra = m.extra.add()
                extra.setub(choices.max_new_headway_changes)
                m.steps.add(extra >= quicksum(steps) - todays)
                price_h.append(day.change_price_h * extra)
    return quicksum(price_h)


def add_figures(m: ConcreteModel, choices: YearChoices, changes_h: object) -> None:
    """harm = sum(harm take) + sum(harm trip) + the price of changes; spent likewise."""

    def summed(figure: str) -> object:
        points = (getattr(choices.fronts[p][at], figure) * m.take[p, at] for p, at in m.take)
        trips = (getattr(item, figure) * m.trip[at] for at, item in enumerate(choices.trips))
        return quicksum([*points, *trips])

    m.harm = Objective(expr=quicksum([summed("harm_h"), changes_h]))
    m.spent = Objective(expr=summed("spent"))
    m.fleet_size = Objective(expr=m.fleet)
