"""What there is to choose from: a front for each period, and changes of single trips."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from lineplan.annual.formulation import DayOrder, FrontPoint, Picked, TripItem, YearChoices
from lineplan.annual.harm import minutes_lost
from lineplan.annual.plan import Measure, YearGoal, YearPlan
from lineplan.annual.reading import DayPart, ServiceYear
from lineplan.annual.reshaping import Redrawing, redrawings_of, routes_with
from lineplan.annual.trips import TripCandidate, candidates_of
from lineplan.annual.workers import Workers
from lineplan.core.deadline import Deadline
from lineplan.core.diff import changed_routes
from lineplan.core.figures import revenue_hours
from lineplan.core.plan import frequency_by_direction, plan_for
from lineplan.core.problem import Problem
from lineplan.core.result import Score, ignore_progress, lines_by_route
from lineplan.core.settings import Settings
from lineplan.core.timetable import Timetable
from lineplan.energy.fuel import FuelUse, hourly_use, line_use, total, year_weather
from lineplan.models.registry import DEFAULT_MODEL, model_named, task_for

# A period measures this many single trips, and fewer if its calls times zones pass the size.
MOST_MEASURED, LEAST_MEASURED, MEASURING_SIZE = 8, 3, 6_000_000
# A further change of headway must gain this share of the mean route's rider time in a day.
HEADWAY_CHANGE_SHARE = 0.001
IDLE_SHARE = 0.5


class PeriodPlan(NamedTuple):
    score: Score
    price_min: float = 0.0  # of its changes, an hour
    is_reshaped: bool = False


@dataclass(frozen=True, eq=False)
class YearFronts:
    year: ServiceYear
    plans: tuple[tuple[PeriodPlan, ...], ...]  # by part; the first is today's, or the planner's
    trips: tuple[TripCandidate, ...]

    def choices(self, against: Measure) -> YearChoices:
        """As the fronts and the blocks of today predict them."""
        year, settings = self.year, self.year.settings
        fronts = [
            [self._point(at, plan, against) for plan in plans]
            for at, plans in enumerate(self.plans)
        ]
        orders = []
        for day in year.days:
            parts = [year.parts[at] for at in day.parts]
            hours = sum(part.today.travel_time_min * part.period.hours for part in parts) / 60
            price_h = HEADWAY_CHANGE_SHARE * hours * day.type.days / len(day.timetable.routes)
            orders.append(DayOrder(day.parts, price_h))
        trips = [self._item(candidate, against) for candidate in self.trips]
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
        pairs = zip(self.year.parts, self.scores(picked), strict=True)
        minutes = sum(
            (s.travel_time_min - p.today.travel_time_min) * p.hours_a_year for p, s in pairs
        )
        trips = (self.trips[at] for at in picked.trips)
        return (minutes + sum(trip.minutes * self.days_of(trip) for trip in trips)) / 60

    def days_of(self, trip: TripCandidate) -> int:
        return sum(day.type.days for day in self.year.days if day.type.date in trip.change.dates)

    def _point(self, at: int, plan: PeriodPlan, against: Measure) -> FrontPoint:
        part, score = self.year.parts[at], plan.score
        network, settings = part.problem.network, part.problem.settings
        if against == "cost":
            markup = self.year.day_with(at).totals.markup
            more = _running_cost(score, settings, markup) - _running_cost(
                part.today, settings, markup
            )
            # Vehicles come whole. Other routes' trips fill some of the time left idle.
            more += IDLE_SHARE * max(score.cost - part.today.cost - more, 0)
        else:
            was, now = (
                hourly_use(s, settings, year_weather(settings)) for s in (part.today, score)
            )
            more = _amount(now - was, settings, against)
        minutes = score.travel_time_min + plan.price_min - part.today.travel_time_min
        return FrontPoint(
            minutes / 60 * part.hours_a_year,
            more * part.hours_a_year,
            self.year.vehicles_in(at) + score.vehicles - part.today.vehicles,
            {
                route: max(frequency_by_direction(network, (s.line for s in lines)).values())
                for route, lines in lines_by_route(score).items()
            },
            frozenset(changed_routes(part.today, score)),
            plan.is_reshaped,
        )

    def _item(self, trip: TripCandidate, against: Measure) -> TripItem:
        parts, settings, days = self.year.parts, self.year.settings, self.days_of(trip)
        use = total(
            line_use(scored, settings, year_weather(settings)) * (1 / scored.line.frequency)
            for at, line in trip.lines
            for scored in parts[at].today.lines
            if scored.line.id == line
        ) * (1 if trip.change.later_s else -1)
        spent = trip.cost if against == "cost" else _amount(use, settings, against)
        return TripItem(trip.minutes / 60 * days, spent * days, trip.rests_on, dict(trip.new_steps))


def _running_cost(score: Score, settings: Settings, markup: float) -> float:
    """An hour's, if layovers and deadheads keep in proportion to the hours in service."""
    types = ((scored, settings.vehicle(scored.line.vehicle)) for scored in score.lines)
    return sum(
        markup * revenue_hours([s]) * vehicle.cost_per_vehicle_hour
        + s.vehicle_km * vehicle.cost_per_km
        for s, vehicle in types
    )


def _amount(use: FuelUse, settings: Settings, against: Measure) -> float:
    return use.co2_kg(settings) if against == "co2" else use.energy_kwh


def search_year(
    year: ServiceYear, adds: bool, kept: Mapping[int, Score], workers: Workers, deadline: Deadline
) -> YearFronts:
    """Below today's spending, or with `adds` above it. The parts in `kept` keep those plans."""
    candidates = defaultdict(list)
    for candidate in candidates_of(year.days, year.parts, adds):
        if kept.keys().isdisjoint(at for at, _ in candidate.rests_on):
            candidates[candidate.part].append(candidate)
    changes = [] if kept or adds else redrawings_of(year, workers, deadline)
    open_parts = [
        at
        for at, part in enumerate(year.parts)
        if at not in kept
        and (changes or (part.days and (candidates[at] or _has_choice(part.problem, adds))))
    ]
    open_parts.sort(key=lambda at: -len(year.parts[at].problem.network.trips))
    limit_s = deadline.left_s() * min(workers.count / max(len(open_parts), 1), 1)
    pieces = []
    for at in open_parts:
        part, spare = year.parts[at], year.today.peak_vehicles - year.vehicles_in(at)
        trips = _to_measure(candidates[at], part)
        day = year.day_with(at).timetable if trips else None
        pieces.append(partial(_search_part, part, adds, spare, changes, day, trips, limit_s))
    found = dict(zip(open_parts, workers.run("Searching the periods", 1.0, pieces), strict=True))
    touched = (found[at][0] for at in open_parts if _is_touched(year.parts[at], changes))
    if not all(any(plan.is_reshaped for plan in some) for some in touched):
        found = {at: ([p for p in some if not p.is_reshaped], t) for at, (some, t) in found.items()}
    plans = tuple(
        (PeriodPlan(kept.get(at, part.today)), *(found[at][0] if at in found else ()))
        for at, part in enumerate(year.parts)
    )
    return YearFronts(year, plans, tuple(trip for at in sorted(found) for trip in found[at][1]))


def _is_touched(part: DayPart, changes: Sequence[Redrawing]) -> bool:
    return any(r.id in part.problem.network.route_by_id for c in changes for r in c.before)


def _has_choice(problem: Problem, adds: bool) -> bool:
    """Where every route has the longest headway already, a search would find no saving."""
    settings = problem.settings
    least = 0 if adds else 60 / settings.max_headway_min + 1e-9
    free = (r for r in problem.network.routes if not r.fixed and r.id not in settings.locked_routes)
    return any(route.frequency > least for route in free)


def _to_measure(candidates: Sequence[TripCandidate], part: DayPart) -> list[TripCandidate]:
    """A route can have only one change in a period, so each offers its best of each kind."""
    best: dict[object, TripCandidate] = {}
    for each in candidates:
        best.setdefault((each.change.trips[0].route, each.change.kind), each)
    calls = sum(len(trip.arrivals_s) for trip in part.problem.network.trips)
    most = MEASURING_SIZE // max(calls * len(part.problem.demand.zones), 1)
    most = min(max(most, LEAST_MEASURED), MOST_MEASURED)
    return list(best.values())[: round(most * max(part.problem.settings.effort, 1))]


def _search_part(
    part: DayPart,
    adds: bool,
    spare_vehicles: int,
    changes: Sequence[Redrawing],
    day: Timetable | None,
    trips: list[TripCandidate],
    limit_s: float,
) -> tuple[list[PeriodPlan], list[TripCandidate]]:
    problem, model, plans = part.problem, model_named(DEFAULT_MODEL), []
    task = task_for(model, None, limit_s if math.isfinite(limit_s) else None, ignore_progress)
    # More money takes no service away, unless the planner allows that.
    if adds and problem.settings.max_cut_share is None:
        problem = problem.with_settings(max_cut_share=0.0)
    assert model.plans_at_levels is not None
    if _has_choice(problem, adds):
        found = model.plans_at_levels(problem, adds, spare_vehicles, task)
        plans = [PeriodPlan(*pair) for pair in found if changed_routes(part.today, pair[0])]
    if _is_touched(part, changes):
        routes = routes_with(problem.network, changes)
        found = model.plans_at_levels(problem, adds, spare_vehicles, task, routes)
        plans += [PeriodPlan(*pair, is_reshaped=True) for pair in found]
    if day is None or task.deadline().is_over():
        return plans, []
    lost_min = minutes_lost(problem, day, [trip.change for trip in trips])
    return plans, [replace(t, minutes=m) for t, m in zip(trips, lost_min, strict=True)]
