"""Operating limits in the city search: a first plan that keeps them, and rows that keep it so."""

from collections.abc import Callable, Collection, Sequence
from functools import cache

import numpy as np

from lineplan.core.errors import InputError, listing
from lineplan.core.operating_limit import OperatingLimit
from lineplan.evaluation.operating_limits import TOLERANCE
from lineplan.evaluation.strategies.graph import Floats
from lineplan.models.nearest_service import Alternative, choose_nearest
from lineplan.models.route_options import LimitRow
from lineplan.search.city.levers import Choice, Levers
from lineplan.search.city.pricing import Option, State
from lineplan.search.published.clashes import MOST_NAMED, Limits, fewest
from lineplan.search.published.clock import Clock

MOST_REPAIRS, NAMING_S = 20, 10.0
# Changing a route at all weighs as much as changing its energy by this share.
CHANGE_WEIGHT = 0.1


class CityLimits:
    """A limit bounds a sum over routes, so each route's choice has its own share of it."""

    def __init__(self, all_levers: Sequence[Levers]) -> None:
        evaluator, planned = all_levers[0].evaluator, {own.route.id for own in all_levers}
        self._levers, self._counts = all_levers, evaluator.guards.counts
        self._today = tuple(own.today for own in all_levers)
        held = [own.line for own in evaluator.today.lines if own.line.base not in planned]
        fixed = np.array([count.amount(held) for count in self._counts])
        self._least = [count.least - TOLERANCE / 2 for count in self._counts] - fixed
        self._most = [count.most + TOLERANCE / 2 for count in self._counts] - fixed
        self._share = cache(self._work_out_share)

    def first_state(self, overloaded: Callable[[State], Collection[int]]) -> State:
        """Today's, or else the nearest headways that keep to the limits and overload no route."""
        if not self._counts or self._admit(self._amounts(self._today)):
            return self._today
        limits = tuple(dict.fromkeys(count.limit for count in self._counts))
        too_rare = np.zeros(len(self._levers))
        for _ in range(MOST_REPAIRS):
            if (state := self._nearest(limits, too_rare)) is None:
                limits = fewest(
                    limits,
                    lambda some: bool(some) and self._nearest(some, too_rare) is None,
                    Clock.lasting(NAMING_S),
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
        safe = [own for own in options if self._admit(amounts + self._added(state, own))]
        return list(dict.fromkeys(shortlist(safe) + shortlist(options)))

    def rows(self, state: State, options: Sequence[Option]) -> list[LimitRow]:
        """What the options may add together."""
        if not (self._counts and options):
            return []
        return self._rows([self._added(state, own) for own in options], self._amounts(state))

    def _rows(self, added: Sequence[Floats], amounts: Floats) -> list[LimitRow]:
        rooms = (self._least - amounts).tolist(), (self._most - amounts).tolist()
        return list(map(LimitRow, np.transpose(added).tolist(), *rooms))

    def _nearest(self, limits: Limits, too_rare: Floats) -> State | None:
        choices, alternatives = [], []
        for route, own in enumerate(self._levers):
            today_kwh = own.offer(own.today).empty_kwh
            for choice in map(Choice, own.frequencies):
                if choice.frequency > too_rare[route] and own.offer(choice).allowed:
                    moved_kwh = abs(own.offer(choice).empty_kwh - today_kwh)
                    upset = moved_kwh + CHANGE_WEIGHT * today_kwh * own.changes(choice)
                    choices.append((route, choice))
                    alternatives.append(Alternative(route, upset))
        if len({route for route, _ in choices}) < len(self._levers):
            return None
        rows = self._rows([self._share(*own) for own in choices], np.zeros(len(self._counts)))
        kept = [row for row, count in zip(rows, self._counts, strict=True) if count.limit in limits]
        chosen = choose_nearest(alternatives, kept)
        return None if chosen is None else tuple(choices[index][1] for index in chosen)

    def _admit(self, amounts: Floats) -> bool:
        return bool(np.all((self._least <= amounts) & (amounts <= self._most)))

    def _amounts(self, state: State) -> Floats:
        return np.asarray(np.sum([self._share(*own) for own in enumerate(state)], axis=0))

    def _added(self, state: State, option: Option) -> Floats:
        route = option.route
        return self._share(route, option.choice) - self._share(route, state[route])

    def _work_out_share(self, route: int, choice: Choice) -> Floats:
        lines = self._levers[route].offer(choice).lines
        return np.array([count.amount(lines) for count in self._counts], float)


def _unmet(limits: Sequence[OperatingLimit], by_overload: bool) -> str:
    named = listing(limits, MOST_NAMED)
    named = f"the limit {named}" if len(limits) == 1 else f"these limits together: {named}"
    found = "without overloading a route was found to keep" if by_overload else "keeps"
    return (
        f"No choice of headways for today's routes {found} to {named}. Loosen a limit, unlock "
        "routes, or allow more headways. The city model adds no route and drops none."
    )
