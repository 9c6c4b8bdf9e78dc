"""All that a year's plan comes to: its days, its periods, its riders, and whether it is enough."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from lineplan.annual.days import PlannedDay, WindowShare, window_shares
from lineplan.annual.goal import most_vehicles, shortfall
from lineplan.annual.harm import Harm, harm_in, summed
from lineplan.annual.plan import MEASURES, SingleTripChange, YearPlan
from lineplan.annual.reading import DayPart, ServiceYear
from lineplan.annual.spans import departure_of
from lineplan.annual.totals import Totals
from lineplan.annual.workers import Workers
from lineplan.core.diff import RouteChange, closed_stops, diff
from lineplan.core.messages import listing
from lineplan.core.period import day_of
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.wording import breaches_text, counted
from lineplan.evaluation.city import CityEvaluator
from lineplan.loading import fitted_to


@dataclass(frozen=True, eq=False)
class PeriodOutcome:
    part: DayPart
    score: Score  # on frequencies
    changes: tuple[RouteChange, ...]
    stops_closed: int
    today: WindowShare  # on its first day type
    planned: WindowShare
    harm: Harm  # an hour
    routes_changed: set[str]  # by single trips too


@dataclass(frozen=True, eq=False)
class YearOutcome:
    """Every figure is that of the days' timetables and blocks."""

    year: ServiceYear = field(repr=False)
    plan: YearPlan = field(repr=False)
    totals: Totals
    harm: Harm
    days: tuple[PlannedDay, ...] = field(repr=False)  # by the year's day types
    periods: tuple[PeriodOutcome, ...] = field(repr=False)
    trips: tuple[SingleTripChange, ...] = field(repr=False)  # those of the plan that hold
    faults: tuple[str, ...]  # what it breaks, and what of it no longer fits

    @property
    def today(self) -> Totals:
        return self.year.today

    @property
    def met(self) -> bool:
        goal = self.plan.goal
        return not (self.faults or (goal and any(shortfall(goal, self.today, self.totals))))

    @property
    def routes_changed(self) -> set[str]:
        changed = {change.route_id for period in self.periods for change in period.changes}
        return changed | {trip.route for change in self.trips for trip in change.trips}

    @property
    def verdict(self) -> str:
        if (goal := self.plan.goal) is None:
            return ""
        today, spent = (side.spent(goal.against) for side in (self.today, self.totals))
        share, noun = spent / today - 1 if today else 0.0, MEASURES[goal.against]
        found = f"{abs(share):.1%} {'more' if share > 0 else 'less'} {noun}"
        vehicles, too_much = shortfall(goal, self.today, self.totals)
        if self.met:
            return f"The goal of {goal} is met: the timetables and blocks come to {found}."
        text = f"The goal of {goal} is not met."
        if vehicles:
            text += f" The plan needs {counted(self.totals.peak_vehicles, 'vehicle')}"
            text += f", and {most_vehicles(goal, self.today)} are allowed. Allow more vehicles,"
            text += " or give the peak a plan that needs fewer: a named plan is kept as it is."
        if too_much:
            text += f" The nearest plan found has {found}. {_remedy(self.year)}"
        return text + " The plan no longer fits the study as it is." * bool(self.faults)


def _remedy(year: ServiceYear) -> str:
    settings = year.settings
    ways = {
        f"headways over {settings.max_headway_min:g} min (max_headway_min and headways_min)": True,
        "later first and earlier last trips (free_spans)": not settings.free_spans,
        "deeper cuts (max_cut_share)": settings.cut_share < 1,
        "more changed routes (max_changed_routes)": settings.max_changed_routes is not None,
        "changes to the locked routes": bool(settings.locked_routes),
    }
    return f"To save more, allow {'; or '.join(way for way, is_open in ways.items() if is_open)}."


def parts_of(year: ServiceYear, plans: Sequence[Plan]) -> dict[int, Plan]:
    """By the part that each is for. Plans for other hours or other routes are left out."""
    found = {}
    for plan in plans:
        for at, part in enumerate(year.parts):
            when = plan.period
            if when and when.window == part.period.window and _is_for(part, plan, year):
                problem = part.problem
                if fitted := fitted_to(replace(plan, period=problem.network.period), problem):
                    found[at] = fitted
    return found


def _is_for(part: DayPart, plan: Plan, year: ServiceYear) -> bool:
    """A date with a rare timetable stands for the commonest of its kind."""
    assert plan.period is not None
    types, date = [day.type for day in year.days], plan.period.date
    alike = (day for day in types if day.day == day_of(date))
    return next((day for day in types if date in day.dates), next(alike, None)) in part.types


def scores_of(year: ServiceYear, plans: Sequence[Plan], workers: Workers) -> dict[int, Score]:
    fitted = parts_of(year, plans)
    pieces = [partial(_score, year.parts[at].problem, plan) for at, plan in fitted.items()]
    return dict(zip(fitted, workers.run("Scoring the plans", 0.2, pieces), strict=True))


def _score(problem: Problem, plan: Plan) -> Score:
    return CityEvaluator(problem).score(plan)


def trips_that_hold(year: ServiceYear, plan: YearPlan) -> list[SingleTripChange]:
    """On the day types that have their dates. A lock holds, however late it was set."""
    held = []
    for change in plan.trips:
        dates = tuple(
            day.type.date
            for day in year.days
            if not day.type.dates.isdisjoint(change.dates)
            and set(change.trips)
            <= {departure_of(t) for t in day.timetable.trips if t.window is not None}
        )
        if dates and all(trip.route not in year.settings.locked_routes for trip in change.trips):
            held.append(replace(change, dates=dates))
    return held


def outcome_of(
    year: ServiceYear,
    plan: YearPlan,
    scores: Sequence[Score],
    days: Sequence[PlannedDay],
    workers: Workers,
) -> YearOutcome:
    pieces, shares = {}, {}
    for day, built in zip(year.days, days, strict=True):
        sides = window_shares(day, built)
        for window, (at, pair) in enumerate(zip(day.parts, sides, strict=True)):
            if at not in shares:
                shares[at] = pair
                if plan.plans or plan.trips:
                    pieces[at] = partial(harm_in, day.problems[window], window, built.timetable)
    found = workers.run("Putting riders on the timetables", 1.0, list(pieces.values()))
    harms, periods, trips = dict(zip(pieces, found, strict=True)), [], trips_that_hold(year, plan)
    for at, (part, score) in enumerate(zip(year.parts, scores, strict=True)):
        changes = tuple(diff(part.problem.network, part.today, score))
        closed, harm = len(closed_stops(part.today, score)), harms.get(at, Harm())
        singles = (t for c in trips if part.types[0].date in c.dates for t in c.trips)
        routes = {t.route for t in singles if t.start_s in range(*part.period.window_s)}
        routes |= {change.route_id for change in changes}
        periods.append(PeriodOutcome(part, score, changes, closed, *shares[at], harm, routes))
    return YearOutcome(
        year,
        plan,
        year.added_up([day.totals for day in days]),
        summed((period.harm, period.part.hours_a_year) for period in periods),
        tuple(days),
        tuple(periods),
        tuple(trips),
        tuple(_faults(year, plan, periods, len(plan.trips) - len(trips))),
    )


def _faults(
    year: ServiceYear, plan: YearPlan, periods: Sequence[PeriodOutcome], lost_trips: int
) -> Iterator[str]:
    for period in periods:
        if period.changes and (breaches := breaches_text(period.score)):
            yield f"{period.part.name}: {' '.join(breaches.splitlines())}"
    unfit = [each.period for each in plan.plans if each.period and not parts_of(year, [each])]
    if unfit:
        spans = listing(dict.fromkeys(f"{day_of(when.date)} {when.window}" for when in unfit))
        yield f"The plan for {spans} was made for other hours or routes, so it is left out."
    if lost_trips:
        changes = counted(lost_trips, "change")
        yield f"Left out, for a lock or for other periods: {changes} of single trips."
