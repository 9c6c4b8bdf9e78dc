"""Show the search a problem in which some routes stay as the planner has edited them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from lineplan.core.plan import Line
from lineplan.evaluation.city import CityEvaluator, Evaluation
from lineplan.evaluation.guards import Guards
from lineplan.evaluation.strategies.graph import Calls, Floats

# By route id. A dropped route has no lines.
Held = Mapping[str, Sequence[Line]]


class HoldingEvaluator(CityEvaluator):
    """Its network lacks the held routes, and their lines join every plan that it scores.

    Its `today` is today's network with the edits. What those break is the planner's choice, so
    the guards only keep the search from making it worse.
    """

    def __init__(self, whole: CityEvaluator, held: Held) -> None:
        network = whole.problem.network
        free = tuple(route for route in network.routes if route.id not in held)
        self.problem = replace(whole.problem, network=replace(network, routes=free))
        self.assigner, self.book = whole.assigner, whole.book
        self._whole, self._held = whole, held
        start = self._unguarded(
            [s.line for s in whole.today.lines if s.line.base not in held], None
        )
        self.guards = Guards(whole.problem, start.score, start.assignment.unserved)
        self.today = start.score

    def evaluate(
        self, lines: Sequence[Line], probes: Calls | None = None, trip_min: Floats | None = None
    ) -> Evaluation:
        evaluation = super().evaluate(lines, probes, trip_min)
        # An overloaded held route still counts, but it is no route that the search could repair.
        violations = tuple(
            replace(own, route=None) if own.route in self._held else own
            for own in evaluation.score.violations
            if own.route not in self._held or own.rule == "load"
        )
        return replace(evaluation, score=replace(evaluation.score, violations=violations))

    def _unguarded(
        self, lines: Sequence[Line], probes: Calls | None, trip_min: Floats | None = None
    ) -> Evaluation:
        held_lines = [line for own in self._held.values() for line in own]
        return self._whole._unguarded([*lines, *held_lines], probes, trip_min)
