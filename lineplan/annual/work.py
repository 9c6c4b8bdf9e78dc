"""The one way to a year's answers, for the app, the command line and Python alike."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field

from lineplan.annual.calendar import require_calendar
from lineplan.annual.days import DayBuilder
from lineplan.annual.fronts import YearAim, YearFronts, search_year
from lineplan.annual.goal import AnnualFront, annual_front, reach
from lineplan.annual.outcome import YearOutcome, outcome_of, scores_of, trips_that_hold
from lineplan.annual.plan import MEASURES, YearGoal, YearPlan
from lineplan.annual.reading import ServiceYear, YearRequest, read_year
from lineplan.annual.workers import Workers
from lineplan.core.deadline import Deadline
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.result import OnProgress
from lineplan.sources.gtfs.feed import keeping

# Of a time limit, this share goes to the periods' fronts.
SEARCH_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class YearWork:
    """Today's year and the options asked for, with all that a further question can reuse."""

    year: ServiceYear
    options: tuple[YearOutcome, ...] = ()
    kept: tuple[Plan, ...] = ()  # the planner's own, which the searches have left alone
    searches: dict[YearAim, YearFronts] = field(default_factory=dict, repr=False)
    fronts: dict[YearAim, AnnualFront] = field(default_factory=dict, repr=False)


def work_out(
    source: YearRequest | YearWork,
    wanted: Sequence[YearPlan | YearGoal],
    kept: Sequence[Plan],
    time_limit_s: float | None,
    on_progress: OnProgress,
) -> YearWork:
    """An option for each plan or goal. A goal leaves the periods of the `kept` plans to those."""
    deadline = Deadline.lasting(math.inf if time_limit_s is None else time_limit_s)
    network = (source if isinstance(source, YearRequest) else source.year).base.network
    require_calendar(network)
    calls = sum(len(trip.arrivals_s) for trip in network.trips)
    with closing(Workers(calls, on_progress)) as workers, keeping({}):
        if isinstance(source, YearRequest):
            has_goal = any(isinstance(each, YearGoal) for each in wanted)
            with workers.taking(0.2 if has_goal else 0.6):
                source = YearWork(read_year(source, workers))
        is_valid = source.kept == tuple(kept)
        searches, fronts = (dict(source.searches), dict(source.fronts)) if is_valid else ({}, {})
        work = YearWork(source.year, (), tuple(kept), searches, fronts)
        known, options = {option.plan: option for option in source.options}, []
        builder = DayBuilder(work.year, workers)
        for number, each in enumerate(wanted):
            if isinstance(each, YearPlan) and each in known:
                options.append(known[each])
                continue
            with workers.taking(1 / sum(other not in known for other in wanted[number:])):
                if isinstance(each, YearGoal):
                    options.append(_answer(work, each, builder, deadline))
                else:
                    options.append(_assessed(each, builder))
        return YearWork(work.year, tuple(options), work.kept, searches, fronts)


def _assessed(plan: YearPlan, builder: DayBuilder) -> YearOutcome:
    year, workers = builder.year, builder.workers
    planned = scores_of(year, plan.plans, workers)
    scores = [planned.get(at, part.today) for at, part in enumerate(year.parts)]
    days = builder.days(scores, trips_that_hold(year, plan), 0.4)
    return outcome_of(year, plan, scores, days, workers)


def _answer(work: YearWork, goal: YearGoal, builder: DayBuilder, deadline: Deadline) -> YearOutcome:
    """It adds its search and its front to the work's."""
    year, workers = work.year, builder.workers
    if not year.today.spent(goal.against):
        raise InputError(
            f"Today's {MEASURES[goal.against]} is 0 under these settings, so there is nothing to "
            "save. Give its rates, or set the goal on another figure."
        )
    if (aim := YearAim.of(goal, year.today)) not in work.searches:
        with workers.taking(0.75):
            kept = scores_of(year, work.kept, workers)
            work.searches[aim] = search_year(year, aim, kept, workers, deadline.share(SEARCH_SHARE))
        work.fronts[aim] = annual_front(work.searches[aim])
    fronts = work.searches[aim]
    with workers.taking(0.6):
        best = reach(fronts, goal, builder, deadline)
    plan = fronts.plan(best.picked, goal)
    return outcome_of(year, plan, fronts.scores(best.picked), best.days, workers)
