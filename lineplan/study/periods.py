"""Actions on a study's year, and the jobs that add it up, plan it and match it to the bills."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from lineplan.analysis.year import (
    DAYS_A_YEAR,
    Day,
    PeriodResult,
    check_periods,
    day_totals,
    default_periods,
)
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.core.period import clock, parse_window
from lineplan.core.settings import Settings
from lineplan.core.vehicle import Fuel
from lineplan.jobs.job import Job
from lineplan.models.registry import DEFAULT_MODEL
from lineplan.study import goals
from lineplan.study.files import File, key_of
from lineplan.study.loader import release
from lineplan.study.state import (
    Bill,
    GoalOrigin,
    NamedPlan,
    Riders,
    State,
    Year,
    YearPeriod,
    pick_key,
    span_of,
)
from lineplan.study.work import BILLS, PLANNING, YEAR
from lineplan.study.workspace import Notice, Workspace, action
from lineplan.study.year import YearRequest

PLAN_PREFIX = "Year: "
SCALES = ("electricity_scale", "diesel_scale")

Results = Sequence[PeriodResult]


def year_of(workspace: Workspace) -> Year:
    """The planner's, or else the usual periods around the loaded one."""
    year, loaded = workspace.state.network.year, workspace.problem.network.period
    if year.periods or loaded is None:
        return year
    periods = tuple(YearPeriod(**vars(period)) for period in default_periods(loaded))
    return replace(year, base=loaded, periods=periods)


def has_year(workspace: Workspace) -> bool:
    """Whether the planner has worked on it, so that it belongs in the exports."""
    return bool(workspace.state.network.year.periods) and workspace.model.riders_wait


def holds_loaded_period(workspace: Workspace) -> bool:
    loaded = span_of(workspace.problem.network.period)
    return any(period.span == loaded for period in year_of(workspace).periods)


def left_out(workspace: Workspace) -> dict[str, str]:
    """The hours of each chosen plan that are those of no period."""
    state, spans = workspace.state, {period.span for period in year_of(workspace).periods}
    chosen = {pick.name for pick in state.network.picks.values()}
    return {
        name: span
        for name, named in state.network.plans.items()
        if name in chosen and named.plan.model == DEFAULT_MODEL
        if (span := span_of(named.plan.period)) not in spans
    }


@action("the change of periods")
def set_periods(
    workspace: Workspace, periods: Sequence[YearPeriod], days_a_year: Mapping[Day, int]
) -> State:
    check_periods(periods, days_a_year)
    tidy = (replace(p, window="-".join(map(clock, parse_window(p.window)))) for p in periods)
    return _with_year(workspace, periods=tuple(tidy), days_a_year=dict(days_a_year))


@action("the change of a period's riders")
def set_period_riders(workspace: Workspace, name: str, file: File | None) -> State:
    periods = tuple(
        replace(period, riders=Riders(file) if file else None) if period.name == name else period
        for period in year_of(workspace).periods
    )
    return _with_year(workspace, periods=periods)


def _with_year(workspace: Workspace, **changes: object) -> State:
    return workspace.state.with_network(year=replace(year_of(workspace), **changes))  # type: ignore[arg-type]


def follows_bounds(workspace: Workspace) -> bool:
    """Whether the year takes the loaded period's plan from the search, as the exports do."""
    return has_year(workspace) and holds_loaded_period(workspace) and workspace.chosen is None


def year_request(workspace: Workspace) -> YearRequest:
    """Each period has the plan that is chosen for its hours."""
    with workspace.lock:
        state, year = workspace.state, year_of(workspace)
        base = workspace.loaded
        if base.problem.network.period != year.base:
            base = workspace.loader.load(state.with_reading(base.reading.at(year.base)))
        names = {p.span: state.pick(pick_key(DEFAULT_MODEL, p.span)).name for p in year.periods}
        named = state.network.plans
        plans = {span: named[name] for span, name in names.items() if name and name in named}
        if follows_bounds(workspace) and (shown := workspace.chosen_plan()) and shown.plan:
            plans[span_of(shown.plan.period)] = NamedPlan(shown.plan)
        inputs = base.reading, state.given_settings, base.problem, base.riders
        return YearRequest(workspace.loader.files, *inputs, year.periods, plans)


def add_up(workspace: Workspace) -> Job[list[PeriodResult]]:
    request = year_request(workspace)
    return workspace.jobs.want(YEAR, _subject(request), request)


def _subject(request: YearRequest) -> object:
    plans = {span: (n.plan, n.origin and n.origin.goal) for span, n in request.plans.items()}
    return _today_key(request), request.periods, [request.settings.get(s) for s in SCALES], plans


def _today_key(request: YearRequest) -> str:
    """Of all that today's year depends on, before it is scaled."""
    settings = {name: value for name, value in request.settings.items() if name not in SCALES}
    periods = [replace(period, name="") for period in request.periods]
    total = request.base.settings.riders_per_hour
    inputs = request.reading, sorted(settings.items()), request.base_riders, total, periods
    return key_of(release(), *inputs)


def plan_all(workspace: Workspace, goal: Goal) -> None:
    """A period keeps a named plan that the planner chose for it. The others are planned afresh."""
    with workspace.lock:
        goals.remember(workspace, goal)
        state, request = workspace.state, year_request(workspace)
        kept = [named for name, named in state.network.plans.items() if not _is_years(name, named)]
        plans = {span: n for span, n in request.plans.items() if any(n is each for each in kept)}
        request = replace(request, plans=plans, goal=goal, approach=state.approach)
        store = partial(_store_plans, workspace, state, request)
        workspace.jobs.want(PLANNING, object(), request, store)


def _is_years(name: str, named: NamedPlan) -> bool:
    return named.generated and name.startswith(PLAN_PREFIX)


def _store_plans(
    workspace: Workspace, asked: State, request: YearRequest, results: Results
) -> None:
    """A period whose plan the planner has chosen since asking keeps that choice."""
    with workspace.lock:
        if workspace.state.network.reading.source != asked.network.reading.source:
            return
        assert request.goal is not None
        year = replace(
            year_of(workspace), base=request.base.network.period, periods=request.periods
        )
        state = workspace.state if has_year(workspace) else workspace.state.with_network(year=year)
        plans, origin = dict(request.plans), GoalOrigin(request.goal)
        for plan in (result.plan for result in results):
            if plan is None or (span := span_of(plan.period)) in plans:
                continue
            plans[span] = NamedPlan(plan, generated=True, origin=origin)
            name, key = PLAN_PREFIX + span, pick_key(DEFAULT_MODEL, span)
            if not _is_years(name, state.network.plans.get(name, plans[span])):
                name = state.free_name(name)
            state = state.with_plan(name, plans[span])
            if state.pick(key) == asked.pick(key):
                state = state.with_pick(key, name=name)
        workspace.commit("planning the year", state)
        workspace.jobs.hand_over(PLANNING, YEAR, _subject(replace(request, plans=plans)))
        workspace.notice = Notice("The year is planned. Every page and export now uses its plans.")


def planned_names(workspace: Workspace) -> list[str]:
    return [n for n, named in workspace.state.network.plans.items() if _is_years(n, named)]


@action("forgetting the periods' plans")
def forget_plans(workspace: Workspace) -> State:
    state = workspace.state
    for name in planned_names(workspace):
        state = state.without_plan(name)
    return state


@action("the change of a bill")
def set_bill(workspace: Workspace, results: Results, fuel: Fuel, known: float | None) -> State:
    """Make today's year come to the known kWh or litres, on every page. None withdraws the bill."""
    request, bills = year_request(workspace), dict(year_of(workspace).bills)
    bills.pop(fuel, None)
    if known is not None:
        modelled = _per_day(results, request.base.settings, fuel)
        bills[fuel] = Bill(known, request.reading.routes_key, modelled, _today_key(request))
    return workspace.with_shown_plan_named(_with_year(workspace, bills=bills))


def match_bills(workspace: Workspace) -> None:
    """Start modelling today's year again, if a bill was matched to other riders or settings.

    A bill says nothing of other routes, so under another filter its factor stays as it is.
    """
    year, routes = workspace.state.network.year, workspace.loaded.reading.routes_key
    bills = [bill for bill in year.bills.values() if bill.routes_key == routes]
    request = replace(year_request(workspace), plans={}) if bills else None
    if request is None or all(bill.year_key == _today_key(request) for bill in bills):
        workspace.jobs.forget(BILLS)
        return
    subject = _today_key(request), [bill.year_key for bill in bills], len(workspace.history)
    workspace.jobs.want(BILLS, subject, request, partial(_store_bills, workspace, request))


def _store_bills(workspace: Workspace, request: YearRequest, results: Results) -> None:
    with workspace.lock:
        state, key = workspace.state, _today_key(request)
        if not state.network.year.bills or _today_key(year_request(workspace)) != key:
            return
        bills, notice = dict(state.network.year.bills), workspace.notice
        for fuel, bill in bills.items():
            if bill.routes_key == request.reading.routes_key:
                modelled = _per_day(results, request.base.settings, fuel)
                bills[fuel] = replace(bill, modelled_per_day=modelled, year_key=key)
                try:
                    bills[fuel].scale(fuel, state.network.year.days_a_year)
                except InputError as error:
                    bills[fuel] = replace(bill, year_key=key)
                    notice = Notice(f"Your bill's factor stays as it was. {error}", is_error=True)
        # It completes the change that called for it, and is undone with that.
        action = workspace.history[-1].action if workspace.history else "matching the bills"
        workspace.commit(action, _with_year(workspace, bills=bills), merging=True)
        workspace.notice = notice


def _per_day(results: Results, settings: Settings, fuel: Fuel) -> dict[Day, float]:
    """Rounded, so that the same year gives the same factor whatever it was scaled by."""
    amounts = {day: day_totals(results, day, "today").fuel(fuel) for day in DAYS_A_YEAR}
    return {day: float(f"{n / settings.energy_scale(fuel):.7g}") for day, n in amounts.items()}
