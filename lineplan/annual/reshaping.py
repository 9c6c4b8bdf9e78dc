"""Other stops and streets for a year: found in its busiest period, and held in every period.

Riders learn one route. So a change that any period cannot take is made in none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from scipy.cluster.hierarchy import DisjointSet

from lineplan.annual.reading import ServiceYear
from lineplan.annual.workers import Workers
from lineplan.core.deadline import Deadline
from lineplan.core.goal import Goal
from lineplan.core.network import Network, Pattern, Route
from lineplan.core.plan import Plan, todays_lines
from lineplan.core.problem import Problem
from lineplan.core.result import ignore_progress
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.registry import DEFAULT_MODEL, model_named, task_for

# The busiest period is searched once, for a saving of a usual size.
SEARCHED_SAVING = 0.08
MOST_CHECKS = 3


@dataclass(frozen=True, eq=False)
class Redrawing:
    """Routes that change together, as the busiest period has them today and in its plan."""

    before: tuple[Route, ...]
    after: tuple[Route, ...]  # none, for a route that is withdrawn
    skipped: frozenset[tuple[str, str]]  # a route, and a stop that it passes

    def routes_in(self, network: Network) -> list[Route] | None:
        """What runs in place of `before` in another period. None if that has no counterpart."""
        here = [network.route_by_id[r.id] for r in self.before if r.id in network.route_by_id]
        after = here
        if here and self.after != self.before:
            twin_of = {(r.id, p.stops): p for r in self.before for p in r.patterns}
            twins = {twin_of.get((r.id, p.stops)): p for r in here for p in r.patterns}
            if len(here) < len(self.before) or None in twins:
                return None
            pairs = {was.id: (was, now) for was, now in twins.items() if was}
            after = [replace(r, patterns=tuple(_carried(r, pairs))) for r in self.after]
            stops = {stop for route in after for p in route.patterns for stop in p.stops}
            if not (all(route.patterns for route in after) and stops <= network.stop_by_id.keys()):
                return None
        return [replace(r, patterns=tuple(self._passing(r, p) for p in r.patterns)) for r in after]

    def _passing(self, route: Route, pattern: Pattern) -> Pattern:
        """A stop stays where this period's trips end at it."""
        ends = {p.stops[at] for p in route.patterns for at in (0, -1)}
        passed = {stop for id_, stop in self.skipped if id_ == route.id} - ends
        skips = (at for at, stop in enumerate(pattern.stops) if stop in passed)
        return replace(pattern, skips=tuple(sorted({*skips, *pattern.skips})))


def _carried(route: Route, pairs: dict[str, tuple[Pattern, Pattern]]) -> list[Pattern]:
    """Each pattern takes the same share of the trips that it carries on."""
    found = []
    for pattern in route.patterns:
        if pair := pairs.get(pattern.follows or pattern.id):
            was, now = pair
            own = replace(pattern, follows=now.id) if pattern.is_drawn else now
            found.append(replace(own, frequency=pattern.frequency * now.frequency / was.frequency))
    return found


def routes_with(network: Network, changes: Sequence[Redrawing]) -> list[Route]:
    gone = {route.id for change in changes for route in change.before}
    new = (route for change in changes for route in change.routes_in(network) or ())
    return [*(route for route in network.routes if route.id not in gone), *new]


def redrawings_of(year: ServiceYear, workers: Workers, deadline: Deadline) -> list[Redrawing]:
    """None in the scope `tune`, nor if any trips lie outside the periods."""
    trips = (trip for day in year.days for trip in day.timetable.block_of)
    if year.settings.scope == "tune" or any(trip.window is None for trip in trips):
        return []
    busiest = max(year.parts, key=lambda part: part.today.riders * part.hours_a_year)
    search = partial(_search, busiest.problem, min(deadline.left_s() / 2, 1e15))
    (changes,) = workers.run("Choosing stops and streets", 0.3, [search])
    for _ in range(MOST_CHECKS):
        if not changes:
            break
        checks = [partial(_taken, part.problem, changes) for part in year.parts]
        taken = set.intersection(*workers.run("Checking them in every period", 0.1, checks))
        if len(taken) == len(changes):
            return changes
        changes = [changes[at] for at in sorted(taken)]
    return []


def _search(problem: Problem, limit_s: float) -> list[Redrawing]:
    if problem.network.route_by_id.keys() <= set(problem.settings.locked_routes):
        return []
    model = model_named(DEFAULT_MODEL)
    assert model.reach_goal is not None
    task = task_for(model, None, limit_s, ignore_progress)
    problem = problem.with_settings(allow_express=False)
    plan = model.reach_goal(problem, Goal(SEARCHED_SAVING), task, {}).plan.result.plan
    return redrawings_in(plan, problem.network) if plan else []


def redrawings_in(plan: Plan, network: Network) -> list[Redrawing]:
    """A wholly new route is left out, as nothing says in which periods it would run."""
    drawn = {route.id: route for route in plan.routes if route.replaces}
    groups, running = DisjointSet([*network.route_by_id, *drawn]), {ln.base for ln in plan.lines}
    for route in drawn.values():
        for id_ in route.replaces:
            groups.merge(route.id, id_)
    found = []
    for ids in sorted(map(sorted, groups.subsets())):
        before = tuple(network.route_by_id[id_] for id_ in ids if id_ in network.route_by_id)
        after = tuple(drawn.get(id_) or network.route_by_id[id_] for id_ in ids if id_ in running)
        lines = (line for line in plan.lines if line.base in ids and line.service != "express")
        skipped = frozenset((line.base, line.path[at]) for line in lines for at in line.skips)
        if skipped or after != before:
            found.append(Redrawing(before, after, skipped))
    return found


def _taken(problem: Problem, changes: Sequence[Redrawing]) -> set[int]:
    """The numbers of the changes that keep this period's constraints together."""
    network, evaluator = problem.network, CityEvaluator(problem)

    def holds(numbers: Sequence[int]) -> bool:
        routes = routes_with(network, [changes[at] for at in numbers])
        lines = [line for route in routes for line in todays_lines(route, problem.settings)]
        return bool(lines) and not evaluator.evaluate(lines).score.violations

    def added(taken: list[int], others: list[int]) -> list[int]:
        if not others or holds(taken + others):
            return taken + others
        half = len(others) // 2
        return added(added(taken, others[:half]), others[half:]) if half else taken

    fitting = [at for at, change in enumerate(changes) if change.routes_in(network) is not None]
    return set(added([], fitting))
