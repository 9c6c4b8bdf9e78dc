"""What `schedule` and `compare` do, for the command line and for Python."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from lineplan.analysis.city_score import fitted
from lineplan.analysis.timetables import TimetableComparison, compare_feeds, schedule_plan
from lineplan.core.deadline import NO_DEADLINE, Deadline
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.paths import CORRIDOR_FOLDER, EXAMPLE_FOLDER
from lineplan.core.period import When, parse_date
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, ignore_progress
from lineplan.core.timetable import Planned
from lineplan.evaluation.city import CityEvaluator
from lineplan.loading import EXAMPLE, EXAMPLE_CORRIDOR
from lineplan.models.registry import DEFAULT_MODEL, all_models, model_named
from lineplan.optimize.model import require_amount
from lineplan.sources.gathering import gather
from lineplan.sources.options import Options, Source

_EXAMPLES = {EXAMPLE: EXAMPLE_FOLDER / "gtfs", EXAMPLE_CORRIDOR: CORRIDOR_FOLDER}


def schedule(
    problem: Problem,
    plan: Plan | None = None,
    *,
    time_limit_s: float | None = None,
    on_progress: OnProgress = ignore_progress,
) -> TimetableComparison:
    """Any model's plan as a timetable with blocks, beside today's.

    With no plan, today's trips are retimed. The time limit is for the search among departures.
    """
    if time_limit_s is not None:
        require_amount("The time limit", time_limit_s)
    city = model_named(DEFAULT_MODEL)
    is_published = plan is not None and not all_models().get(plan.model, city).riders_wait
    if plan:
        problem, plan = fitted(problem.for_plan(plan), plan, city)
    elif problem.network.runs_today:
        problem = city.prepare(problem).with_settings(retime_unchanged=True)
    else:
        raise InputError(f"Nothing runs today in {problem.network.name}. Give a plan to schedule.")
    evaluator = CityEvaluator(problem)
    planned = Planned(problem, evaluator.score(plan) if plan else evaluator.today, is_published)
    deadline = NO_DEADLINE if time_limit_s is None else Deadline.lasting(time_limit_s)
    found = schedule_plan(planned, evaluator.today, deadline, on_progress)
    if plan is None and set(found.timetable.trips) == set(found.today.trips):
        note = (
            "No shift was found that shortens journeys with today's vehicles. Trains, locked "
            "routes, trips that only promise a headway, pulses and timed transfers never move."
        )
        return replace(found, notes=(*found.notes, note))
    return found


def compare(
    problem: Problem,
    other: str | Path,
    *,
    other_date: str | dt.date | None = None,
    options: Options | None = None,
    on_progress: OnProgress = ignore_progress,
) -> TimetableComparison:
    """Another feed's timetable beside the problem's, on the same riders and in the same window.

    By default it is read for the same date or, if its calendar lacks that, for a typical day like
    it. `options` filter it.
    """
    if not problem.network.runs_today:
        raise InputError(f"Nothing runs today in {problem.network.name}, so nothing is compared.")
    network, notes = other_network(problem.network, other, other_date, options or Options())
    found = compare_feeds(problem, network, on_progress)
    return replace(found, notes=(*notes, *found.notes))


def other_network(
    network: Network, other: str | Path, date: str | dt.date | None, options: Options
) -> tuple[Network, list[str]]:
    """With the warnings of its import."""
    day = parse_date(date) if isinstance(date, str) else date
    when = When(day, network.window_s)
    if day is None and network.period:
        when = When(network.period.date, network.window_s, like_day_will_do=True)
    source = Source(_EXAMPLES.get(str(other), other), str(other))
    imported = gather(source, when, replace(options, added=()))
    if not imported.network.runs_today:
        raise InputError(f"Nothing runs today in {other}, so nothing is compared.")
    warnings = [f"{Path(other).name}: {note.text}" for note in imported.notes if note.is_warning]
    return replace(imported.network, terrain=network.terrain), warnings
