"""All that the workbook and the report say about a plan, worked out once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from lineplan.analysis.calibration import Calibration
from lineplan.analysis.changes import ChangeList, ChangeSplit, change_list, change_split
from lineplan.analysis.energy_day import EnergyDay, energy_days
from lineplan.analysis.impact import Impact, impact_of
from lineplan.analysis.riders import Outcomes, outcomes_of
from lineplan.analysis.stops import StopLoss, stop_losses
from lineplan.analysis.timetable_check import CheckedTimetable, checked_timetable, has_timetable
from lineplan.analysis.what_if import WhatIf, what_ifs
from lineplan.core.diff import diff
from lineplan.core.figures import Figures
from lineplan.core.messages import InputError
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Result, Score, ignore_progress, lines_by_route
from lineplan.core.verdicts import Verdicts
from lineplan.energy.fuel import figures_by_fuel
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.registry import model_named
from lineplan.optimize.model import Model
from lineplan.scheduling.today import has_own_feed


@dataclass(frozen=True)
class Background:
    """What else the planner has worked out. Each part is shown only if it is there."""

    front: Sequence[Result] = ()
    verdicts: Verdicts | None = None
    timetable: CheckedTimetable | None = None  # `assess` makes it if it is missing
    calibration: Calibration | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """With no line today there is nothing to compare. What follows `losses` needs waits."""

    name: str
    problem: Problem
    model: Model
    score: Score
    standing: str
    background: Background
    today: Score | None = None
    changes: ChangeList | None = None
    losses: Sequence[StopLoss] = ()
    impact: Impact | None = None
    outcomes: Outcomes | None = None
    split: ChangeSplit | None = None
    cases: Sequence[WhatIf] = ()
    timetable: CheckedTimetable | None = None
    why_no_timetable: str = ""
    # The plan's day, and today's if that is another. Only a feed has a whole day.
    energy_days: tuple[EnergyDay, EnergyDay | None] | None = None


class Baseline:
    """Today's service, to set plans against. Only the city model has one that is quick to use."""

    def __init__(self, problem: Problem, model: Model) -> None:
        compares = model.riders_wait and problem.network.runs_today
        self.problem, self.evaluator = problem, CityEvaluator(problem) if compares else None
        self.today = self.evaluator.today if self.evaluator else None

    def impact(self, score: Score | None) -> Impact | None:
        evaluator = self.evaluator
        return impact_of(evaluator, evaluator.today, score) if evaluator and score else None

    def changes(self, score: Score) -> ChangeList | None:
        evaluator = self.evaluator
        return change_list(evaluator, evaluator.today, score) if evaluator else None


def assess(
    name: str,
    problem: Problem,
    model_name: str,
    score: Score,
    standing: str,
    background: Background,
    on_progress: OnProgress = ignore_progress,
) -> Assessment:
    """`problem` is prepared for the model. The city model scores each changed route alone."""
    model, network = model_named(model_name), problem.network
    assessment = Assessment(name, problem, model, score, standing, background)
    if not network.runs_today:
        return assessment
    if has_timetable(problem, model):
        try:
            made = background.timetable or checked_timetable(
                problem, model.name, score, on_progress
            )
            assessment = replace(assessment, timetable=made)
        except InputError as error:
            assessment = replace(assessment, why_no_timetable=str(error))
    if model.riders_wait:
        evaluator = CityEvaluator(problem)
        today = evaluator.today
        before, after = ([scored.line for scored in side.lines] for side in (today, score))
        assessment = replace(
            assessment,
            changes=change_list(evaluator, today, score, on_progress),
            impact=impact_of(evaluator, today, score),
            outcomes=outcomes_of(evaluator, today, score),
            split=change_split(evaluator, today, score),
            cases=what_ifs(problem, before, after),
        )
        if (timed := assessment.timetable) and has_own_feed(network):
            days = energy_days(problem, score, today=today, timetable=timed.timetable)
            assessment = replace(assessment, energy_days=days)
    else:
        today = model.evaluate(problem)
        assessment = replace(assessment, changes=_changes_by_route(problem, today, score))
    return replace(assessment, today=today, losses=stop_losses(problem, today, score))


def _changes_by_route(problem: Problem, today: Score, score: Score) -> ChangeList:
    """A published model may have no answer for one change alone, so riders' time is not split."""
    network, figures_of = problem.network, partial(figures_by_fuel, settings=problem.settings)

    def figures(of: Score, route_id: str) -> Figures:
        lines = tuple(lines_by_route(of).get(route_id, ()))
        routes = tuple(route for route in of.routes if route.route == route_id)
        return figures_of(Score(0, 0, 0, 0, 0, 0, lines, routes))

    changes = [
        replace(change, effect=figures(score, change.route_id) - figures(today, change.route_id))
        for change in diff(network, today, score)
    ]
    total = figures_of(score) - figures_of(today)
    rest = total - sum((change.effect for change in changes), Figures())
    return ChangeList(tuple((change,) for change in changes), rest, total, figures_of(today))
