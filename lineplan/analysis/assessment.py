"""All that the workbook and the report say about a plan, worked out once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from lineplan.analysis.changes import (
    ChangeList,
    ChangeSplit,
    RouteChange,
    change_list,
    change_split,
    running_of,
)
from lineplan.analysis.riders import Outcomes, outcomes_of
from lineplan.analysis.services import changed_routes
from lineplan.analysis.stops import StopLoss, stop_losses
from lineplan.analysis.what_if import WhatIf, what_ifs
from lineplan.analysis.year import Day, PeriodResult
from lineplan.core.figures import Figures, figures_of
from lineplan.core.network import Network
from lineplan.core.plan import todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Result, Score, ignore_progress
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.constraints import lines_by_route
from lineplan.models.city.verdicts import Verdicts
from lineplan.models.registry import model_named
from lineplan.optimize.model import Model


@dataclass(frozen=True)
class Background:
    """What else the planner has worked out. Each part is shown only if it is there."""

    front: Sequence[Result] = ()
    verdicts: Verdicts | None = None
    periods: Sequence[PeriodResult] = ()
    days_a_year: Mapping[Day, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Assessment:
    """Where no line runs today there is nothing to compare; `outcomes` needs the city model."""

    name: str
    problem: Problem
    model: Model
    score: Score
    standing: str
    background: Background
    today: Score | None = None
    changes: ChangeList | None = None
    losses: Sequence[StopLoss] = ()
    outcomes: Outcomes | None = None
    route_options: ChangeSplit | None = None
    cases: Sequence[WhatIf] = ()


def dossier_of(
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
    if model_name == "city":
        evaluator = CityEvaluator(problem)
        today = evaluator.today
        before, after = ([scored.line for scored in side.lines] for side in (today, score))
        assessment = replace(
            assessment,
            changes=change_list(evaluator, today, score, on_progress),
            outcomes=outcomes_of(evaluator, today, score),
            route_options=change_split(evaluator, today, score),
            cases=what_ifs(problem, before, after),
        )
    else:
        today = model.evaluate(problem, todays_plan(network, problem.settings, model_name))
        assessment = replace(assessment, changes=_own_changes(network, today, score))
    return replace(assessment, today=today, losses=stop_losses(problem, today, score))


def _own_changes(network: Network, today: Score, score: Score) -> ChangeList:
    """A published model may have no answer for one change alone, so riders' time is not split."""

    def own(of: Score, route_id: str) -> Figures:
        lines = tuple(lines_by_route(of).get(route_id, ()))
        routes = tuple(route for route in of.routes if route.route == route_id)
        return figures_of(Score(0, 0, 0, 0, 0, 0, lines, routes))

    changes = []
    for route_id in sorted(changed_routes(score, today)):
        route = network.route_by_id.get(route_id)
        names = (route.name, route.long_name) if route else (route_id, "")
        was, now = (
            running_of(network, lines_by_route(s).get(route_id, ())) for s in (today, score)
        )
        effect = own(score, route_id) - own(today, route_id)
        changes.append(RouteChange(route_id, *names, was, now, effect))
    total = figures_of(score) - figures_of(today)
    return ChangeList(tuple(changes), total - sum((c.effect for c in changes), Figures()), total)
