"""Operating limits in the city search: a first plan that keeps them, and rows that keep it so."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, Objective, Var, quicksum

from lineplan.assignment.graph import Floats
from lineplan.core.deadline import Deadline
from lineplan.core.messages import InputError, listing
from lineplan.core.operating_limit import OperatingLimit
from lineplan.evaluation.operating_limits import TOLERANCE
from lineplan.evaluation.route_options import RouteChoice, RouteOptions
from lineplan.models.city.formulation import LimitRow, add_limit_rows, made
from lineplan.models.city.pricing import Option, State
from lineplan.models.pool.conflicts import MOST_NAMED, Limits, fewest
from lineplan.solver.highs import minimise
from lineplan.solver.program import pyomo_lock

RELATIVE_GAP = 0.01


class Alternative(NamedTuple):
    route: int
    upset: float  # how far it is from today; 0 for today's


def choose_nearest(
    alternatives: Sequence[Alternative], rows: Sequence[LimitRow]
) -> list[int] | None:
    """The index of one alternative per route, rising. None if it is proven that no choice fits."""
    of_route = defaultdict(list)
    for index, alternative in enumerate(alternatives):
        of_route[alternative.route].append(index)
    with pyomo_lock():
        m = ConcreteModel()
        m.make = Var(range(len(alternatives)), domain=Binary)
        m.one_per_route = Constraint(
            list(of_route), rule=lambda m, route: quicksum(m.make[i] for i in of_route[route]) == 1
        )
        add_limit_rows(m, rows)
        m.upset = Objective(
            expr=quicksum(other.upset * m.make[i] for i, other in enumerate(alternatives))
        )
    if minimise(m, options={"mip_rel_gap": RELATIVE_GAP}).objective is None:
        return None
    return made(m)


MOST_REPAIRS, NAMING_S = 20, 10.0
# Changing a route at all weighs as much as changing its energy by this share.
CHANGE_WEIGHT = 0.1


class CityLimits:
    """A limit bounds a sum over routes, so each route's choice has its own share of it."""

    def __init__(self, all_route_options: Sequence[RouteOptions]) -> None:
        evaluator = all_route_options[0].evaluator
        self._route_options, self._counts = all_route_options, evaluator.constraints.counts
        self._today = tuple(route_options.today for route_options in all_route_options)
        held = [line for lines in evaluator.held.values() for line in lines]
        fixed = np.array([count.amount(held) for count in self._counts])
        self._least = [count.least - TOLERANCE / 2 for count in self._counts] - fixed
        self._most = [count.most + TOLERANCE / 2 for count in self._counts] - fixed
        self._share = cache(self._work_out_share)

    def first_state(self, overloaded: Callable[[State], Collection[int]]) -> State:
        """Today's, or else the nearest headways that keep to the limits and overload no route."""
        if not self._counts or self._admit(self._amounts(self._today)):
            return self._today
        limits = tuple(dict.fromkeys(count.limit for count in self._counts))
        too_rare = np.zeros(len(self._route_options))
        for _ in range(MOST_REPAIRS):
            if (state := self._nearest(limits, too_rare)) is None:
                limits = fewest(
                    limits,
                    lambda some: bool(some) and self._nearest(some, too_rare) is None,
                    Deadline.lasting(NAMING_S),
                )
                break
            if not (full := overloaded(state)):
                return state
            for route in full:
                too_rare[route] = state[route].frequency
        raise InputError(_unmet(limits, bool(too_rare.any())))

    def shortlisted(
        self, state: State, options: list[Option], shortlist: Callable[[list[Option]], list[Option]]
    ) -> list[Option]:
        """Options that need another route to make room must not crowd out those that do not."""
        if not self._counts:
            return shortlist(options)
        amounts = self._amounts(state)
        safe = [option for option in options if self._admit(amounts + self._added(state, option))]
        return list(dict.fromkeys(shortlist(safe) + shortlist(options)))

    def rows(self, state: State, options: Sequence[Option]) -> list[LimitRow]:
        """What the options may add together."""
        if not (self._counts and options):
            return []
        return self._rows([self._added(state, option) for option in options], self._amounts(state))

    def _rows(self, added: Sequence[Floats], amounts: Floats) -> list[LimitRow]:
        rooms = (self._least - amounts).tolist(), (self._most - amounts).tolist()
        return list(map(LimitRow, np.transpose(added).tolist(), *rooms))

    def _nearest(self, limits: Limits, too_rare: Floats) -> State | None:
        choices, alternatives = [], []
        for route, route_options in enumerate(self._route_options):
            today_kwh = route_options.offer(route_options.today).empty_kwh
            for choice in map(RouteChoice, route_options.frequencies):
                if choice.frequency > too_rare[route] and route_options.offer(choice).allowed:
                    moved_kwh = abs(route_options.offer(choice).empty_kwh - today_kwh)
                    upset = moved_kwh + CHANGE_WEIGHT * abs(today_kwh) * route_options.changes(
                        choice
                    )
                    choices.append((route, choice))
                    alternatives.append(Alternative(route, upset))
        if len({route for route, _ in choices}) < len(self._route_options):
            return None
        rows = self._rows([self._share(*choice) for choice in choices], np.zeros(len(self._counts)))
        kept = [row for row, count in zip(rows, self._counts, strict=True) if count.limit in limits]
        chosen = choose_nearest(alternatives, kept)
        return None if chosen is None else tuple(choices[index][1] for index in chosen)

    def _admit(self, amounts: Floats) -> bool:
        return bool(np.all((self._least <= amounts) & (amounts <= self._most)))

    def _amounts(self, state: State) -> Floats:
        return np.asarray(np.sum([self._share(*choice) for choice in enumerate(state)], axis=0))

    def _added(self, state: State, option: Option) -> Floats:
        route = option.route
        return self._share(route, option.choice) - self._share(route, state[route])

    def _work_out_share(self, route: int, choice: RouteChoice) -> Floats:
        lines = self._route_options[route].offer(choice).lines
        return np.array([count.amount(lines) for count in self._counts], float)


def _unmet(limits: Sequence[OperatingLimit], by_overload: bool) -> str:
    named = listing(limits, MOST_NAMED)
    named = f"the limit {named}" if len(limits) == 1 else f"these limits together: {named}"
    found = "without overloading a route was found to keep" if by_overload else "keeps"
    return (
        f"No choice of headways for today's routes {found} to {named}. Loosen a limit, unlock "
        "routes, widen the scope or allow more headways. "
        "The city model adds no route and drops none."
    )
