"""`route-design`, as the registry lists it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count

from lineplan.core.plan import Line, plan_for
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, Progress, Result
from lineplan.evaluation.pool import riders_between_stops
from lineplan.models.linking import check_stops, with_links
from lineplan.models.route_design.chain import STEPS_PER_S, Stint, vehicle_of
from lineplan.models.route_design.evaluator import RouteSetEvaluator
from lineplan.models.route_design.rules import DesignRules
from lineplan.models.route_design.search import PASSES, STAGES, TIDYING, RouteSearch
from lineplan.network.paths import Path
from lineplan.optimize.model import Model, Task
from lineplan.optimize.pareto import EQUAL, staircase
from lineplan.optimize.runner import watching_the_compiler
from lineplan.optimize.solving import FIRST_RUN
from lineplan.optimize.time_limit import on_time

MODEL = "route-design"
CAVEAT = (
    "This model draws routes and has no frequencies, waiting or capacity. Its cost is route "
    "minutes, and its energy and vehicles are for one trip an hour on each route."
)
MOST_STOPS = 600
SETTINGS = ("route_count", "route_min_stops", "route_max_stops")
TIDYING_STEPS = 5e6  # at least, however short the time
FRONT_WORK = 2.0  # over that of a solve


def prepare(problem: Problem) -> Problem:
    problem = with_links(problem)
    for note in DesignRules(problem).assumptions():
        problem = problem.noted(note)
    return problem


class _Designer:
    """One solve or front: its search, and each route set's result, scored once."""

    def __init__(self, rules: DesignRules, figure: str, bounds: Bounds, task: Task) -> None:
        self._rules, self._task = rules, task
        self._evaluator, self._results = RouteSetEvaluator(rules.problem), dict[object, Result]()
        self._bound_min = float((riders_between_stops(rules.problem) * rules.shortest_min).sum())
        self._is_timed = task.time_limit_s is not None
        self.search = RouteSearch(rules, figure, bounds.limits, self._is_timed, self._report)
        self._scoring_s = 0.0  # of the last result

    def stint(self, work: float = 1.0, scored_meanwhile: int = 0, scored_after: int = 0) -> Stint:
        """All the time that scoring so many plans leaves, or else `work` times the usual steps."""
        if not self._is_timed:
            return Stint(work * self._rules.problem.settings.effort * self.search.usual_steps)
        deadline = self._task.deadline()
        deadline = deadline.earlier(min(scored_after * self._scoring_s, deadline.left_s() / 2))
        seconds = max(deadline.left_s() - scored_meanwhile * self._scoring_s, deadline.left_s() / 2)
        return Stint(seconds * STEPS_PER_S, is_timed=True, deadline=deadline)

    def result(self, routes: Sequence[Path]) -> Result:
        """Reported when it is first asked for."""
        if (key := tuple(routes)) not in self._results:
            started_s = self._task.elapsed_s
            plan = plan_for(self._rules.problem.network, self._lines(routes), MODEL)
            score = self._evaluator.score(plan)
            is_proven = score.travel_time_min <= self._bound_min * (1 + EQUAL)
            self._results[key] = Result(
                "optimal" if is_proven else "feasible",
                plan,
                score,
                bound=min(self._bound_min, score.travel_time_min),
                gap=0.0 if is_proven else 1 - self._bound_min / score.travel_time_min,
                seconds=self._task.elapsed_s,
                proven_within=Bounds(),
            )
            self._scoring_s = self._task.elapsed_s - started_s
            self._report(self._results[key])
        return self._results[key]

    def _lines(self, routes: Sequence[Path]) -> tuple[Line, ...]:
        """A line with the id of one of the network's routes would pass for that route."""
        network, vehicle = self._rules.problem.network, vehicle_of(self._rules.problem)
        ids = (f"R{number}" for number in count(1) if f"R{number}" not in network.route_by_id)
        longest_first = sorted(routes, key=lambda route: (-len(route), route))
        return tuple(
            Line(id_, id_, tuple(network.stops[at].id for at in route), 1.0, vehicle, two_way=True)
            for id_, route in zip(ids, longest_first, strict=False)
        )

    def _report(self, found: Result | None = None) -> None:
        limit_s = self._task.time_limit_s
        share = self._task.elapsed_s / limit_s if limit_s else self.search.share_done
        self._task.on_progress(Progress(min(share, 1.0), "Designing routes", found))


def solve(problem: Problem, bounds: Bounds, task: Task) -> Result:
    rules = DesignRules(problem)
    if cause := rules.contradiction(bounds):
        return Result("infeasible", seconds=task.elapsed_s, message=cause)
    designer = _Designer(rules, "cost", bounds, task)
    with watching_the_compiler() as has_compiled:
        if cause := designer.search.start(designer.stint()):
            return Result("no_plan", seconds=task.elapsed_s, message=cause)
        message = FIRST_RUN * (has_compiled() and task.time_limit_s is not None)
    search = designer.search
    designer.result(search.best().routes)
    stint = designer.stint(scored_meanwhile=STAGES, scored_after=1)
    for _ in search.quicken(stint.share(1 - TIDYING)):
        if designer.result(search.best().routes).status == "optimal":
            break
    search.tidy(Stint(TIDYING * min(stint.steps, search.usual_steps) + TIDYING_STEPS))
    return replace(designer.result(search.best().routes), seconds=task.elapsed_s, message=message)


def front(problem: Problem, against: Against, task: Task) -> Front:
    rules, most = DesignRules(problem), problem.settings.front_plans
    if cause := rules.contradiction(Bounds()):
        return Front(against, None, (), task.elapsed_s, cause)
    designer = _Designer(rules, "energy_kwh" if against == "energy" else "cost", Bounds(), task)
    if cause := designer.search.start(designer.stint()):
        return Front(against, None, (), task.elapsed_s, cause)
    search = designer.search
    designer.result(search.best().routes)
    meanwhile = sum(min(points, most) for points, _ in PASSES[:-1])
    for shown in search.spread(designer.stint(FRONT_WORK, meanwhile, most), most):
        for design in search.designs(shown):
            designer.result(design.routes)

    def point_of(result: Result) -> tuple[float, float]:
        assert result.score is not None
        return result.score.spent(against), result.score.travel_time_min

    # The search rounds fractional times, so the evaluator has the last word on which are beaten.
    plans = staircase((designer.result(d.routes) for d in search.designs(most)), point_of)
    return Front(against, None, tuple(plans), task.elapsed_s)


ROUTE_DESIGN = on_time(
    Model(
        MODEL,
        "Route design (Mandl, Mumford)",
        "Draws a set number of routes from nothing but links and riders. For sketching a new "
        "network.",
        {"annealing": "Simulated annealing on all cores. More time gives better routes."},
        RouteSetEvaluator,
        solve,
        front,
        prepare,
        caveat=CAVEAT,
        check_size=partial(check_stops, model=MODEL, most=MOST_STOPS),
        ignores_frequencies=True,
        draws_lines=True,
        never_skips=True,
        settings=frozenset((*SETTINGS, "routes", "energy_riders", "front_plans", "effort")),
    )
)
