"""The city model's evaluator: riders choose their own strategies, and constraints are checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from lineplan.assignment.assigner import Assigner, Assignment
from lineplan.assignment.graph import Calls, Floats, LineCalls, calls_of
from lineplan.assignment.links import Linker, RunOf
from lineplan.assignment.walking import walking_of
from lineplan.core.goal import Held
from lineplan.core.network import kept_stretch
from lineplan.core.plan import Line, Plan, todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.evaluation.constraints import Constraints
from lineplan.evaluation.fleet import Duty, Fleet
from lineplan.evaluation.operating_limits import broken_limits
from lineplan.evaluation.timetable_rules import TimetableRules
from lineplan.evaluation.trips import (
    StopUse,
    TripProfiles,
    todays_calls,
    todays_runs,
)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A score with the assignment behind it. Calls follow the order of `score.lines`."""

    score: Score
    calls: Calls
    assignment: Assignment


class CityEvaluator:
    """Scores any number of plans for one problem.

    The lines of `held` routes join every plan that it scores, and are part of its `today`. What
    they break is the planner's choice, so the constraints only keep it from getting worse.
    """

    def __init__(self, problem: Problem, held: Held | None = None) -> None:
        network, settings = problem.network, problem.settings
        self.problem, self.held = problem, held or {}
        walking = walking_of(network, problem.demand.zones, settings, problem.demand.stop_shares)
        self._linker = Linker(network, walking.transfer, settings)
        self.assigner = Assigner(problem.demand, walking, settings)
        self.fleet = Fleet(network, settings)
        self.book = TripProfiles(network, settings, self._stop_use())
        self.timetable_rules = TimetableRules(problem, self.book)
        lines = todays_plan(network, settings).lines
        today = self._unchecked([line for line in lines if line.base not in self.held], None)
        self.constraints = Constraints(problem, today.score, today.assignment.unserved)
        broken = broken_limits(
            self.constraints.counts, [scored.line for scored in today.score.lines]
        )
        self.today = replace(today.score, violations=tuple(broken))

    def score(self, plan: Plan) -> Score:
        return self.evaluate(plan.lines).score

    def evaluate(
        self, lines: Sequence[Line], probes: Calls | None = None, trip_min: Floats | None = None
    ) -> Evaluation:
        """With `probes`, the assignment also carries prices. `trip_min` is filled if given."""
        evaluation = self._unchecked(lines, probes, trip_min)
        found = self.constraints.violations(evaluation.score, evaluation.assignment.unserved)
        # An overloaded held route still counts, but it is no route that a search could repair.
        violations = tuple(
            replace(violation, route=None) if violation.route in self.held else violation
            for violation in found
            if violation.route not in self.held or violation.rule == "load"
        )
        return replace(evaluation, score=replace(evaluation.score, violations=violations))

    def _stop_use(self) -> dict[tuple[str, int], StopUse]:
        network = self.problem.network
        if not network.stops_on_request:
            return {}
        calls = todays_calls(network, self._linker)
        assignment = self.assigner.assign(calls)
        movements = assignment.boardings + assignment.alightings
        riders = np.array([assignment.boardings, movements, np.cumsum(assignment.load_change)])
        per_run = np.split(riders, calls.run_start[1:-1], axis=1)
        return {
            (pattern.id, way): StopUse(*(of_run / pattern.frequency))
            for (route, pattern, way), of_run in zip(todays_runs(network), per_run, strict=False)
            if route.mode == "bus"
        }

    def _unchecked(
        self, lines: Sequence[Line], probes: Calls | None, trip_min: Floats | None = None
    ) -> Evaluation:
        settings = self.problem.settings
        lines = [*lines, *chain(*self.held.values())]
        calls, duties = self.calls(lines), self.book.duties(lines)
        assignment = self.assigner.assign(calls, probes, trip_min)
        ride_min = assignment.ride_min
        transit_riders = assignment.served_riders - assignment.walking_riders
        transfers = _unless_noise(assignment.boardings.sum() - transit_riders, transit_riders)
        transfer_min = transfers * settings.transfer_penalty_min
        rest_min = assignment.total_min - ride_min - assignment.wait_min - transfer_min
        score = Score(
            ride_min=ride_min,
            wait_min=assignment.wait_min,
            walk_min=_unless_noise(rest_min, assignment.total_min),
            transfer_min=transfer_min,
            riders=float(assignment.served_riders),
            unserved_riders=float(self.problem.demand.riders.flat[assignment.unserved].sum()),
            lines=self._line_scores(duties, calls, assignment),
            routes=self.fleet.score(duties),
        )
        return Evaluation(score, calls, assignment)

    def calls(self, lines: Sequence[Line], known: list[list[LineCalls]] | None = None) -> Calls:
        """`known` are each line's runs, if the caller has them."""
        known = known or [[trip.run for trip in trips] for trips in self.book.in_plan(lines)]
        runs, frequencies, groups, origins = [], [], [], []
        group_numbers: dict[tuple[str, bool], int] = {}
        for line, of_line in zip(lines, known, strict=True):
            key = (line.base, line.service == "express")
            group = group_numbers.setdefault(key, len(group_numbers))
            for run in of_line:
                runs.append(run)
                frequencies.append(line.frequency)
                groups.append(group)
                origins.append(self._run_of(line))
        calls = calls_of(runs, frequencies, groups, len(self.problem.network.stops))
        return self._linker.linked(calls, origins)

    def _run_of(self, line: Line) -> RunOf:
        network = self.problem.network
        todays = None if line.service == "express" else line.todays_pattern(network)
        if todays is None or todays.id == line.pattern:
            return RunOf(line.base, todays.id if todays else None)
        kept = kept_stretch(line.path, todays.stops)[0] if network.connections else ()
        return RunOf(line.base, todays.id, {network.stop_index[line.path[at]] for at in kept})

    def _line_scores(
        self, duties: Sequence[Duty], calls: Calls, assignment: Assignment
    ) -> tuple[LineScore, ...]:
        settings, lines = self.problem.settings, [duty.line for duty in duties]
        network = self.problem.network
        capacity = {name: settings.vehicle(name).capacity for name in {ln.vehicle for ln in lines}}
        all_trips = self.book.in_plan(lines)
        # [trip, position in its path], padded with zeros
        positions = [trip.positions for trips in all_trips for trip in trips]
        on, off, change = np.zeros(
            (3, len(positions), max((len(ln.path) for ln in lines), default=0))
        )
        if positions:
            at = calls.run, np.concatenate(positions)
            on[at], off[at] = assignment.boardings, assignment.alightings
            change[at] = assignment.load_change
        on_board, movements = np.maximum(np.cumsum(change, axis=1), 0), on + off

        scores, first = [], 0
        for line, duty, trips in zip(lines, duties, all_trips, strict=True):
            rows, length = slice(first, first := first + len(trips)), len(line.path)
            loads = on_board[rows, : length - 1]
            energy_kwh = sum(
                trip.hourly_kwh(line.frequency, movements[rows.start + way, :length], loads[way])
                for way, trip in enumerate(trips)
            )
            scores.append(
                LineScore(
                    line,
                    line.route_in(network),
                    line.pattern_in(network),
                    duty.running_min,
                    duty.vehicle_km,
                    energy_kwh,
                    peak_load_share=float(loads.max()) / (line.frequency * capacity[line.vehicle]),
                    loads=_in_path_order(loads),
                    boardings=_in_path_order(on[rows, :length]),
                    alightings=_in_path_order(off[rows, :length]),
                )
            )
        return tuple(scores)


def _in_path_order(per_way: Floats) -> Floats:
    return per_way.copy() if len(per_way) == 1 else np.array([per_way[0], per_way[1, ::-1]])


def _unless_noise(difference: float, scale: float) -> float:
    """A difference of large sums, with rounding noise around 0 taken as 0."""
    return float(difference) if difference > 1e-9 * scale else 0.0
