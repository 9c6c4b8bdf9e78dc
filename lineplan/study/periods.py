"""Actions on a study's year, and the jobs that add it up, plan it and match it to the bills."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

from lineplan.annual.calendar import ServiceCalendar, service_calendar
from lineplan.annual.outcome import PeriodOutcome
from lineplan.annual.periods import check_periods, periods_of
from lineplan.annual.plan import MOST_OPTIONS, YearGoal, YearPlan
from lineplan.annual.reading import ServiceYear
from lineplan.annual.totals import added_up
from lineplan.annual.work import YearWork, work_out
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.period import DAYS, Day, clock
from lineplan.core.plan import plan_for
from lineplan.core.vehicle import Fuel
from lineplan.core.wording import quoted
from lineplan.exports.year import PlannedYear
from lineplan.jobs.job import Job
from lineplan.models.registry import DEFAULT_MODEL
from lineplan.study.files import File, key_of
from lineplan.study.loader import release
from lineplan.study.state import Bill, NamedPlan, Riders, State, Year, YearPeriod, pick_key, span_of
from lineplan.study.work import BILLS, FEED, PLANNING, YEAR
from lineplan.study.workspace import Notice, Workspace, action
from lineplan.study.year import (
    PLAN_PREFIX,
    at_base,
    chosen_plans,
    is_from_a_year,
    kept_plans,
    plans_of_year,
    year_request_of,
)

SCALES = ("electricity_scale", "diesel_scale")

_calendars: WeakKeyDictionary[Network, ServiceCalendar] = WeakKeyDictionary()
# The last answer and the key of its inputs. Reading a year takes long, so a job starts there.
_answers: WeakKeyDictionary[Workspace, tuple[str, YearWork]] = WeakKeyDictionary()


def year_of(workspace: Workspace) -> Year:
    """The planner's, with the feed's own periods and days where they have set none."""
    year, network = workspace.state.network.year, workspace.problem.network
    if year.periods or network.period is None:
        return year
    if network not in _calendars:
        _calendars[network] = service_calendar(network)
    calendar = _calendars[network]
    periods = tuple(YearPeriod(**vars(period)) for period in periods_of(calendar, network.period))
    days = year.days_a_year or calendar.days_a_year
    return replace(year, base=network.period, periods=periods, days_a_year=days)


def has_year(workspace: Workspace) -> bool:
    """Whether the planner has worked on it, so that it belongs in the exports."""
    return bool(workspace.state.network.year.periods) and workspace.model.riders_wait


def _with_year(workspace: Workspace, **changes: object) -> State:
    return workspace.state.with_network(year=replace(year_of(workspace), **changes))  # type: ignore[arg-type]


@action("the change of periods")
def set_periods(
    workspace: Workspace, periods: Sequence[YearPeriod], days_a_year: Mapping[Day, int]
) -> State:
    check_periods(periods, days_a_year)
    tidy = (replace(period, window="-".join(map(clock, period.window_s))) for period in periods)
    return _with_year(workspace, periods=tuple(tidy), days_a_year=dict(days_a_year))


@action("going back to the feed's periods")
def reset_periods(workspace: Workspace) -> State:
    """A period with a file of its own keeps it, if the feed's has the same hours."""
    year, network = year_of(workspace), workspace.problem.network
    assert network.period is not None
    calendar, riders = service_calendar(network), {p.span: p.riders for p in year.periods}
    found = periods_of(calendar, network.period)
    periods = tuple(YearPeriod(**vars(p), riders=riders.get(p.span)) for p in found)
    days = calendar.days_a_year
    return _with_year(workspace, base=network.period, periods=periods, days_a_year=days)


@action("the change of a period's riders")
def set_period_riders(workspace: Workspace, name: str, file: File | None) -> State:
    periods = tuple(
        replace(period, riders=Riders(file) if file else None) if period.name == name else period
        for period in year_of(workspace).periods
    )
    return _with_year(workspace, periods=periods)


def _today_key(workspace: Workspace, state: State) -> str:
    """Of all that each of today's days depends on, before it is scaled."""
    loaded, year = workspace.loader.load(at_base(state, workspace.loader)), state.network.year
    settings = {name: value for name, value in state.given_settings.items() if name not in SCALES}
    periods, total = (
        [replace(p, name="") for p in year.periods],
        loaded.problem.settings.riders_per_hour,
    )
    return key_of(
        release(), loaded.reading, sorted(settings.items()), loaded.riders, total, periods
    )


def _year_key(workspace: Workspace, state: State) -> str:
    year, scales = state.network.year, [state.given_settings.get(name) for name in SCALES]
    names, days = [period.name for period in year.periods], sorted(year.days_a_year.items())
    return key_of(_today_key(workspace, state), names, days, scales)


def _known(workspace: Workspace, state: State) -> YearWork | None:
    key, work = _answers.get(workspace, ("", None))
    return work if key == _year_key(workspace, state) else None


def _remember(workspace: Workspace, key: str, work: YearWork) -> None:
    _answers[workspace] = key, work


def _plans(workspace: Workspace) -> tuple[YearPlan, ...]:
    """Without an option, a plan for hours that are no period is simply not in the year."""
    state, spans = workspace.state, {period.span for period in year_of(workspace).periods}
    if state.network.year.options:
        return state.network.year.options
    return (
        YearPlan(tuple(p for p in plans_of_year(state)[0].plans if span_of(p.period) in spans)),
    )


def shown_year(workspace: Workspace) -> PlannedYear | None:
    """None until `add_up` has finished for the study as it is now."""
    with workspace.lock:
        work = _known(workspace, state := _with_year(workspace))
        known = {option.plan: option for option in work.options} if work else {}
        if not (work and all(plan in known for plan in _plans(workspace))):
            return None
        options = tuple(known[plan] for plan in _plans(workspace))
        shown = options[min(state.network.year.shown, len(options) - 1)]
        return PlannedYear(shown, options, tuple(work.fronts.values()))


def add_up(workspace: Workspace) -> Job[YearWork]:
    with workspace.lock:
        state, plans = _with_year(workspace), _plans(workspace)
        key, source = _year_key(workspace, state), _known(workspace, state)
        source_or_request = source or year_request_of(state, workspace.loader)
        work = partial(work_out, source_or_request, plans, kept_plans(state), None)
        if (job := workspace.jobs.get(YEAR)) and job.answer and not shown_year(workspace):
            workspace.jobs.forget(YEAR)  # another answer has taken the place of its own
        return workspace.jobs.want(YEAR, (key, plans), work, partial(_remember, workspace, key))


def want_files(workspace: Workspace, year: PlannedYear) -> Job[tuple[dict[str, bytes], list[str]]]:
    return workspace.jobs.want(FEED, (year.option, year.options), year.files)


def plan_year(workspace: Workspace, goal: YearGoal, replacing: bool = False) -> None:
    """The answer is a further option, or takes the place of the shown one."""
    with workspace.lock:
        state = _with_year(workspace)
        year, source = state.network.year, _known(workspace, state)
        wanted: list[YearPlan | YearGoal] = list(year.options)
        at = next((n for n, option in enumerate(year.options) if option.goal == goal), None)
        if at is None:
            at = (
                year.shown if wanted and (replacing or len(wanted) == MOST_OPTIONS) else len(wanted)
            )
        wanted[at : at + 1] = [goal]
        request = source or year_request_of(state, workspace.loader)
        work = partial(work_out, request, wanted, kept_plans(state), state.approach.time_limit_s)
        store = partial(_store_option, workspace, state, _year_key(workspace, state), at)
        workspace.jobs.forget(YEAR)
        workspace.jobs.want(PLANNING, object(), work, store)


def _store_option(workspace: Workspace, asked: State, key: str, at: int, work: YearWork) -> None:
    with workspace.lock:
        state, was = workspace.state, asked.network.year
        if state.network.reading.source != asked.network.reading.source:
            return
        year = state.network.year if state.network.year.periods else was
        options, new = list(year.options), work.options[at]
        # The planner may have removed an option since asking.
        old = was.options[at] if at < len(was.options) else None
        at = options.index(old) if old in options else min(len(options), MOST_OPTIONS - 1)
        options[at : at + 1] = [new.plan]
        _remember(workspace, key, work)
        year = replace(year, options=tuple(options), shown=at)
        workspace.commit("planning the year", state.with_network(year=year))
        workspace.notice = Notice(f"The year is planned. {new.verdict}", page="Year")


@action("the choice of option", merging=True)
def show_option(workspace: Workspace, number: int) -> State:
    return _with_year(workspace, shown=number)


@action("removing the option")
def remove_option(workspace: Workspace) -> State:
    year = year_of(workspace)
    options = tuple(plan for at, plan in enumerate(year.options) if at != year.shown)
    return _with_year(workspace, options=options, shown=max(year.shown - 1, 0))


@action("opening the period's plan")
def open_period(workspace: Workspace, period: PeriodOutcome) -> State:
    """Loads its hours, and shows its plan on the other pages."""
    network, span = period.part.problem.network, period.part.period.span
    plan = plan_for(network, tuple(scored.line for scored in period.score.lines), DEFAULT_MODEL)
    state, name = _with_year(workspace), PLAN_PREFIX + span
    mine = next((n for n, named in state.network.plans.items() if named.plan == plan), None)
    if mine is None:
        if name in state.network.plans and not is_from_a_year(name, state.network.plans[name]):
            name = state.free_name(name)
        state = state.with_plan(name, NamedPlan(plan, generated=True))
    state = state.with_pick(pick_key(DEFAULT_MODEL, span), name=mine or name)
    return state.with_reading(workspace.loaded.reading.at(network.period))


def left_out(workspace: Workspace, shown: YearPlan) -> list[str]:
    """A sentence on each plan that the planner has chosen, and that the year does not have."""
    spans, found = {period.span for period in year_of(workspace).periods}, []
    for name, named in chosen_plans(workspace.state).items():
        span, text = span_of(named.plan.period), f"The plan {quoted(name)}"
        if span not in spans:
            found.append(f"{text} is for {span}, which is no period, so the year leaves it out.")
        elif named.plan not in shown.plans and not is_from_a_year(name, named):
            found.append(
                f"{text} is not in this option. Plan the year again to keep it for {span}."
            )
    return found


@action("the change of a bill")
def set_bill(workspace: Workspace, year: ServiceYear, fuel: Fuel, known: float | None) -> State:
    """Make today's year come to the known kWh or litres, on every page. None withdraws the bill."""
    bills, key = dict(year_of(workspace).bills), _today_key(workspace, _with_year(workspace))
    bills.pop(fuel, None)
    if known is not None:
        bills[fuel] = Bill(known, workspace.loaded.reading.routes_key, _per_day(year, fuel), key)
    return workspace.with_shown_plan_named(_with_year(workspace, bills=bills))


def match_bills(workspace: Workspace) -> None:
    """Start modelling today's year again, if a bill was matched to other riders or settings.

    A bill says nothing of other routes, so under another filter its factor stays as it is.
    """
    state, routes = workspace.state, workspace.loaded.reading.routes_key
    bills = [bill for bill in state.network.year.bills.values() if bill.routes_key == routes]
    key = _today_key(workspace, state) if bills else ""
    if all(bill.year_key == key for bill in bills):
        workspace.jobs.forget(BILLS)
        return
    subject = key, [bill.year_key for bill in bills], len(workspace.history)
    work = partial(work_out, year_request_of(state, workspace.loader), (), (), None)
    workspace.jobs.want(BILLS, subject, work, partial(_store_bills, workspace, key, routes))


def _store_bills(workspace: Workspace, key: str, routes: str, work: YearWork) -> None:
    with workspace.lock:
        state = workspace.state
        if not state.network.year.bills or _today_key(workspace, state) != key:
            return
        bills, notice = dict(state.network.year.bills), workspace.notice
        for fuel, bill in bills.items():
            if bill.routes_key == routes:
                modelled = _per_day(work.year, fuel)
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


def _per_day(year: ServiceYear, fuel: Fuel) -> dict[Day, float]:
    """Rounded, so that the same year gives the same factor whatever it was scaled by."""
    amounts = dict.fromkeys(DAYS, 0.0)
    for kind in {day.type.day for day in year.days}:
        days = [day for day in year.days if day.type.day == kind]
        count = sum(day.type.days + day.type.rare_days for day in days)
        totals = added_up((day.totals, day.type.days + day.type.rare_weight) for day in days)
        amounts[kind] = (
            totals.fuel.amount(fuel) / count if count else days[0].totals.fuel.amount(fuel)
        )
    return {day: float(f"{n / year.settings.energy_scale(fuel):.7g}") for day, n in amounts.items()}
