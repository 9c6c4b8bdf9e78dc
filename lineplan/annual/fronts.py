"""What there is to choose from: a front for each period, and changes of single trips."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

from lineplan.annual.formulation import DayOrder, FrontPoint, Picked, TripItem, YearChoices
from lineplan.annual.harm import minutes_lost
from lineplan.annual.plan import Measure, YearGoal, YearPlan
from lineplan.annual.reading import DayPart, ServiceYear
from lineplan.annual.reshaping import Redrawing, redrawings_of, routes_with
from lineplan.annual.totals import Totals, amount_of, fleet_of
from lineplan.annual.trial import PeriodPlan, PeriodTrial
from lineplan.annual.trips import TripCandidate, candidates_of
from lineplan.annual.workers import Workers
from lineplan.core.deadline import Deadline
from lineplan.core.diff import changed_routes
from lineplan.core.messages import InputError
from lineplan.core.network import Route
from lineplan.core.plan import frequency_by_direction, plan_for
from lineplan.core.problem import Problem
from lineplan.core.result import Score, ignore_progress, lines_by_route
from lineplan.energy.fuel import line_use, total, year_weather
from lineplan.models.registry import DEFAULT_MODEL, model_named, task_for

# At the usual effort, a period puts this many single trips to its riders.
MEASURED_TRIPS = 10
# A period with less of the year's cost gets fewer steps.
FULL_EFFORT_SHARE = 0.2
# A further change of headway must gain this share of the mean route's rider time in a day.
HEADWAY_CHANGE_SHARE = 0.001


class YearAim(NamedTuple):
    """Goals with the same aim share their fronts."""

    against: Measure
    adds: bool  # or else it saves
    most_vehicles: int  # today's at least

    @staticmethod
    def of(goal: YearGoal, today: Totals) -> "YearAim":
        spent = today.spent(goal.against)
        fleet = max(goal.max_vehicles or 0, today.peak_vehicles)
        return YearAim(goal.against, bool(goal.most(spent) > spent), fleet)


@dataclass(frozen=True, eq=False)
class YearFronts:
    year: ServiceYear
    aim: YearAim
    plans: tuple[tuple[PeriodPlan, ...], ...]  # by part; the first is today's, or the planner's
    trips: tuple[TripCandidate, ...]

    @cached_property
    def choices(self) -> YearChoices:
        """Each as it was tried alone, on today's timetable."""
        year, settings = self.year, self.year.settings
        pairs = zip(year.parts, self.plans, strict=True)
        fronts = [[_point(part, plan) for plan in plans] for part, plans in pairs]
        orders = []
        for day in year.days:
            parts = [year.parts[at] for at in day.parts]
            hours = sum(part.today.travel_time_min * part.period.hours for part in parts) / 60
            price_h = HEADWAY_CHANGE_SHARE * hours * day.type.days / len(day.timetable.routes)
            orders.append(DayOrder(day.parts, price_h))
        trips = list(map(self._item, self.trips))
        most = settings.max_new_headway_changes, settings.max_changed_routes
        return YearChoices(fronts, trips, orders, *most)

    def plan(self, picked: Picked, goal: YearGoal) -> YearPlan:
        plans = [
            plan_for(part.problem.network, tuple(s.line for s in score.lines), DEFAULT_MODEL)
            for part, score in zip(self.year.parts, self.scores(picked), strict=True)
            if changed_routes(part.today, score)
        ]
        changes = tuple(self.trips[at].change for at in sorted(picked.trips))
        return YearPlan(tuple(plans), changes, goal)

    def scores(self, picked: Picked) -> list[Score]:
        return [plans[at].score for plans, at in zip(self.plans, picked.points, strict=True)]

    def extra_h(self, picked: Picked) -> float:
        """The riders' hours a year, without any price of changes."""
        chosen = zip(self.year.parts, self.plans, picked.points, strict=True)
        minutes = sum(plans[at].minutes * part.hours_a_year for part, plans, at in chosen)
        trips = (self.trips[at] for at in picked.trips)
        return (minutes + sum(trip.minutes * self.days_of(trip) for trip in trips)) / 60

    def days_of(self, trip: TripCandidate) -> int:
        return sum(day.type.days for day in self.year.days if day.type.date in trip.change.dates)

    def _item(self, trip: TripCandidate) -> TripItem:
        parts, settings, days = self.year.parts, self.year.settings, self.days_of(trip)
        use = total(
            line_use(scored, settings, year_weather(settings)) * (1 / scored.line.frequency)
            for at, line in trip.lines
            for scored in parts[at].today.lines
            if scored.line.id == line
        ) * (1 if trip.change.later_s else -1)
        against = self.aim.against
        spent = trip.cost if against == "cost" else amount_of(use, settings, against)
        return TripItem(trip.minutes / 60 * days, spent * days, trip.rests_on, dict(trip.new_steps))


def _point(part: DayPart, plan: PeriodPlan) -> FrontPoint:
    network = part.problem.network
    return FrontPoint(
        (plan.minutes + plan.price_min) / 60 * part.hours_a_year,
        plan.spent * part.hours_a_year,
        plan.vehicles * bool(part.days),
        {
            route: max(frequency_by_direction(network, (s.line for s in lines)).values())
            for route, lines in lines_by_route(plan.score).items()
        },
        frozenset(changed_routes(part.today, plan.score)),
        plan.is_reshaped,
    )


def search_year(
    year: ServiceYear, aim: YearAim, kept: Mapping[int, Score], workers: Workers, deadline: Deadline
) -> YearFronts:
    """The parts in `kept` keep those plans."""
    candidates = defaultdict(list)
    for candidate in candidates_of(year.days, year.parts, aim.adds):
        if kept.keys().isdisjoint(at for at, _ in candidate.rests_on):
            candidates[candidate.part].append(candidate)
    changes = [] if kept or aim.adds else redrawings_of(year, workers, deadline)
    open_parts = [
        at
        for at, part in enumerate(year.parts)
        if at not in kept
        and (changes or (part.days and (candidates[at] or _has_choice(part.problem, aim.adds))))
    ]
    open_parts.sort(key=lambda at: -len(year.parts[at].problem.network.trips))
    limit_s = deadline.left_s() * min(workers.count / max(len(open_parts), 1), 1)

    def trial(at: int) -> PeriodTrial:
        day = year.day_with(at)
        window = day.parts.index(at)
        riders = [problem.demand.riders_per_hour for problem in day.problems]
        beside = riders[max(window - 1, 0) : window] + riders[window + 1 : window + 2]
        share = max(beside, default=riders[window]) / max(riders[window], 1e-9)
        return PeriodTrial(year.parts[at], day.timetable, window, day.totals, aim.against, share)

    trials = [partial(trial(at).of, score) for at, score in kept.items()]
    firsts = dict(zip(kept, workers.run("Trying your plans", 0.05, trials), strict=True))
    pieces = []
    for at in open_parts:
        part, measured = year.parts[at], _to_measure(candidates[at], year)
        share = part.today.cost * part.hours_a_year / max(year.today.cost, 1e-9)
        effort = year.settings.effort * min(share / FULL_EFFORT_SHARE, 1)
        pieces.append(partial(_search_part, trial(at), aim, changes, measured, effort, limit_s))
    found = dict(zip(open_parts, workers.run("Searching the periods", 1.0, pieces), strict=True))
    touched = (found[at][0] for at in open_parts if _is_touched(year.parts[at], changes))
    if not all(any(plan.is_reshaped for plan in some) for some in touched):
        found = {at: ([p for p in some if not p.is_reshaped], t) for at, (some, t) in found.items()}
    plans = tuple(
        (
            firsts.get(at) or PeriodPlan(part.today, year.vehicles_in(at)),
            *(found[at][0] if at in found else ()),
        )
        for at, part in enumerate(year.parts)
    )
    trips = tuple(trip for at in sorted(found) for trip in found[at][1])
    return YearFronts(year, aim, plans, trips)


def _is_touched(part: DayPart, changes: Sequence[Redrawing]) -> bool:
    return any(r.id in part.problem.network.route_by_id for c in changes for r in c.before)


def _has_choice(problem: Problem, adds: bool) -> bool:
    """Where every route has the longest headway already, a search would find no saving."""
    settings = problem.settings
    least = 0 if adds else 60 / settings.max_headway_min + 1e-9
    free = (r for r in problem.network.routes if not r.fixed and r.id not in settings.locked_routes)
    return any(route.frequency > least for route in free)


def _to_measure(candidates: Sequence[TripCandidate], year: ServiceYear) -> list[TripCandidate]:
    """A route can have only one change in a period, so each offers its best of each kind."""
    best: dict[object, TripCandidate] = {}
    for each in candidates:
        best.setdefault((each.change.trips[0].route, each.change.kind), each)
    return list(best.values())[: round(MEASURED_TRIPS * max(year.settings.effort, 1))]


def _search_part(
    trial: PeriodTrial,
    aim: YearAim,
    changes: Sequence[Redrawing],
    trips: list[TripCandidate],
    effort: float,
    limit_s: float,
) -> tuple[list[PeriodPlan], list[TripCandidate]]:
    part, model, plans = trial.part, model_named(DEFAULT_MODEL), []
    task = task_for(model, None, limit_s if math.isfinite(limit_s) else None, ignore_progress)
    spare_vehicles = aim.most_vehicles - fleet_of(trial.today, part.period.window_s)
    tried = cache(trial.of)

    def figures(most_vehicles: float, score: Score) -> tuple[float, float] | None:
        try:
            plan = tried(score)
        except InputError:  # its trains do not fit on their track
            return None
        return (plan.minutes, plan.spent) if plan.vehicles <= most_vehicles else None

    def front(routes: Sequence[Route]) -> list[PeriodPlan]:
        assert model.stepwise_plans is not None
        # Other routes may need more vehicles at first, and fewer once their headways change.
        within = partial(figures, math.inf if routes else aim.most_vehicles)
        about = part.problem, aim.adds, spare_vehicles, trial.amount_of, within, effort, task
        return [
            replace(tried(score), price_min=price_min, is_reshaped=bool(routes))
            for score, price_min in model.stepwise_plans(*about, routes)
        ]

    if _has_choice(part.problem, aim.adds):
        plans += front(())
    if _is_touched(part, changes):
        plans += front(routes_with(part.problem.network, changes))
    if not trips or task.deadline().is_over():
        return plans, []
    lost_min = minutes_lost(part.problem, trial.today, [trip.change for trip in trips])
    return plans, [replace(t, minutes=m) for t, m in zip(trips, lost_min, strict=True)]
