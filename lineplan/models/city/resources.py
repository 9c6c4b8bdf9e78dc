"""No hidden price: a plan within today's energy needs no more vehicles or money than today."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from lineplan.core.result import TOLERANCE, Bounds, Score
from lineplan.evaluation.route_options import RouteOptions
from lineplan.models.city.formulation import LimitRow
from lineplan.models.city.pricing import Option


class TodaysResources:
    """What today takes, or the search's start where edits or operating limits make that more."""

    def __init__(self, routes: Sequence[RouteOptions], today: Score) -> None:
        problem = routes[0].evaluator.problem
        self.today, self.binds = today, not problem.settings.allow_extra_cost
        self._modes = [options.route.mode for options in routes]
        self.energy_kwh, self.cost = today.energy_kwh, today.cost
        self.fleet = today.vehicles_by_mode

    def widen_to(self, start: Score) -> None:
        self.cost = max(self.cost, start.cost)
        self.fleet = self.fleet | start.vehicles_by_mode

    def are_exceeded(self, score: Score) -> bool:
        if not self.binds or score.energy_kwh > self.energy_kwh * (1 + TOLERANCE):
            return False
        more_vehicles = score.vehicles_by_mode - self.fleet
        return bool(more_vehicles) or score.cost > self.cost * (1 + TOLERANCE)

    def cap(self, bounds: Bounds) -> Bounds:
        """The bounds, with today's cost and fleet added if they ask for no more than today."""
        if not self._apply_to(bounds):
            return bounds
        cost = self.cost if bounds.cost is None else bounds.cost
        vehicles = self.fleet.total() if bounds.vehicles is None else bounds.vehicles
        return replace(bounds, cost=cost, vehicles=vehicles)

    def rows(
        self, bounds: Bounds, fleet: Counter[str], options: Sequence[Option]
    ) -> list[LimitRow]:
        """One for each mode's fleet, which the bound on all vehicles does not keep apart."""
        if len(self.fleet) < 2 or not self._apply_to(bounds):
            return []
        return [
            LimitRow(
                [option.vehicles * (self._modes[option.route] == mode) for option in options],
                -most,
                max(most - fleet[mode], 0),
            )
            for mode, most in self.fleet.items()
        ]

    def _apply_to(self, bounds: Bounds) -> bool:
        today = {"energy_kwh": self.energy_kwh, "cost": self.cost, "vehicles": self.fleet.total()}
        limits = bounds.limits.items()
        return self.binds and any(limit <= today[name] * (1 + TOLERANCE) for name, limit in limits)
