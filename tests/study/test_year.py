"""Periods, and their sums over days and a year."""

import datetime as dt
import io
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx, fixture, mark, raises

import lineplan
from lineplan.analysis.year import (
    DAYS_A_YEAR,
    DEFAULT_PERIODS,
    check_periods,
    day_totals,
    default_periods,
    other_hours,
    year_totals,
)
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.core.period import Period, parse_window
from lineplan.core.result import Bounds, ignore_progress
from lineplan.study import editing, exporting, inputs, periods
from lineplan.study.saving import Study
from lineplan.study.state import Part, YearPeriod
from lineplan.study.work import BILLS, PLANNING
from tests.sources.feeds import CALENDAR, TUESDAY, feed_files, rows, trip
from tests.study.planner import edit, finished, give_riders, name, opened, searched

TRIP_KM = 4 * 1.15  # with no shapes, the straight line and the usual detour
PERIODS = (
    YearPeriod("Peak", "Weekday", "07:00-09:00", 1.0, 0.0),
    YearPeriod("Midday", "Weekday", "09:00-15:00", 0.5, 0.0),
    YearPeriod("Saturday", "Saturday", "08:00-18:00", 0.2),
    YearPeriod("Sunday", "Sunday", "08:00-18:00", 0.2),
)


def starting(minutes, route="R", service="week"):
    """Trips of 12 minutes."""
    clocks = ([f"{at // 60}:{at % 60:02d}" for at in (start, start + 12)] for start in minutes)
    return [trip(f"A@{first} B D@{last}", route, service) for first, last in clocks]


@fixture
def workspace():
    """On weekdays R has 12 peak trips, 24 at midday and 1 at night. The diesel S has 4 and 5."""
    files = feed_files(
        *starting([*range(420, 540, 10), *range(540, 900, 15), 24 * 60 + 30]),
        *starting(range(420, 540, 30), "S"),
        *starting(range(480, 1080, 120), "S", "saturday"),
        routes=rows("route_id,route_short_name,route_type", "R,1,3", "S,2,3"),
        calendar=rows(
            CALENDAR,
            "week,1,1,1,1,1,0,0,20240101,20240628",
            "saturday,0,0,0,0,0,1,0,20240101,20240628",
        ),
    )
    workspace = opened(files)
    settings = {"route_vehicle": {"S": "diesel"}, "riders_per_hour": 40, "effort": 0.02}
    inputs.change_settings(workspace, settings)
    yield workspace
    workspace.jobs.forget()


def with_periods(workspace, chosen=PERIODS, days=DAYS_A_YEAR):
    periods.set_periods(workspace, chosen, days)
    return workspace


def added_up(workspace):
    """In this process, as the worker would."""
    return periods.year_request(workspace)(ignore_progress)


def todays_year(workspace):
    return year_totals(added_up(workspace), workspace.state.network.year.days_a_year, "today")


def planned(workspace, goal):
    periods.plan_all(with_periods(workspace), goal)
    return finished(workspace.jobs.get(PLANNING))


def midday_riders(workspace, content=None):
    if content:
        file = with_periods(workspace).keep_upload("own.csv", content.encode())
        periods.set_period_riders(workspace, "Midday", file)
    request = periods.year_request(workspace)
    midday = next(period for period in request.periods if period.window == "09:00-15:00")
    return request.problem_of(midday).demand.riders_per_hour


def test_todays_year_is_the_timetables(workspace):
    results = added_up(with_periods(workspace))
    weekday, year = (
        day_totals(results, "Weekday", "today"),
        year_totals(results, DAYS_A_YEAR, "today"),
    )
    assert weekday.revenue_hours == approx(41 * 0.2)
    assert year.revenue_hours == approx((255 * 41 + 52 * 5) * 0.2)
    assert year.vehicle_km == approx((255 * 41 + 52 * 5) * TRIP_KM, rel=0.005)
    # Buses run one way and come back empty: 20 to 30 minutes a round, 6 and 2 times an hour.
    assert year.peak_vehicles == 3 + 1
    assert 0.8 < year.electricity_kwh / (255 * 37 * TRIP_KM) < 1.8
    assert 0.25 < year.diesel_litres / ((255 * 4 + 52 * 5) * TRIP_KM) < 0.55
    assert year.co2_kg == approx(0.4 * year.electricity_kwh + 2.7 * year.diesel_litres)
    assert year == year_totals(results, DAYS_A_YEAR, "planned")
    assert [result.note for result in results[:4]] == ["", "", "", "No service"]


@pytest.mark.slow
def test_a_bill_holds_for_other_days_and_riders_but_not_for_another_part(workspace):
    today = todays_year(with_periods(workspace))
    with raises(InputError, match="Give a year's kWh"):
        periods.set_bill(workspace, added_up(workspace), "electricity", today.electricity_kwh / 999)
    periods.set_bill(workspace, added_up(workspace), "diesel", 2500)
    scaled = todays_year(workspace)
    assert (scaled.diesel_litres, scaled.electricity_kwh) == approx((2500, today.electricity_kwh))

    with_periods(workspace, days=DAYS_A_YEAR | {"Weekday": 200})
    assert todays_year(workspace).diesel_litres == approx(2500)
    factor = workspace.problem.settings.diesel_scale
    inputs.change_settings(workspace, {"riders_per_hour": 300})
    periods.match_bills(workspace)
    finished(workspace.jobs.get(BILLS))
    assert todays_year(workspace).diesel_litres == approx(2500)
    assert workspace.problem.settings.diesel_scale < factor

    workspace.undo()
    inputs.read_again(workspace, part=Part(routes=("R",)))
    periods.match_bills(workspace)
    assert (workspace.jobs.get(BILLS), workspace.problem.settings.diesel_scale) == (None, factor)


def test_a_bill_leaves_the_plan_that_was_slid_to(workspace):
    searched(workspace)
    editing.set_bounds(workspace, Bounds(energy_kwh=0.9 * workspace.today.energy_kwh))
    shown = workspace.chosen_plan().plan
    periods.set_bill(workspace, added_up(workspace), "diesel", 2500)
    assert workspace.chosen_plan().plan == shown


def test_each_period_is_planned_on_its_own_timetable_and_saved_with_no_page_open(workspace, store):
    study = Study(store, workspace)
    results = planned(workspace, Goal(0.2))
    peak, midday, saturday = results[:3]
    assert [result.plan.period.window for result in results[:3]] == [p.window for p in PERIODS[:3]]
    assert all(each.planned.energy_kwh <= 0.8 * each.today.energy_kwh for each in (peak, midday))
    assert [change.text for change in midday.changes] == ["Every 20 min instead of 15"]
    assert saturday.note == "Short of the goal"  # a bus every two hours cannot be cut
    assert all(result.planned == result.today for result in results[3:])
    assert (workspace.chosen_plan().plan, editing.set_aside(workspace)) == (peak.plan, {})
    assert periods.add_up(workspace).answer is results

    again = Study.open(store, study.id, public_only=False).workspace
    with_periods(again, [replace(period, name=f"{period.name}!") for period in PERIODS])
    inputs.read_again(again, window="09:00-15:00")
    assert again.chosen_plan().plan == midday.plan
    assert [(r.plan, r.planned, r.note) for r in added_up(again)] == [
        (r.plan, r.planned, r.note) for r in results
    ]


def test_the_workbook_and_the_feed_hold_the_year_of_the_page(workspace, tmp_path):
    results, shown = planned(workspace, Goal(0.2)), workspace.chosen_plan()
    reports = finished(exporting.want_reports(workspace, shown, results))
    sheet = openpyxl.load_workbook(io.BytesIO(reports.workbook))["Year"].values
    row = next(row for row in sheet if row[0] == "Revenue hours")
    assert row[2] == approx(year_totals(results, DAYS_A_YEAR, "planned").revenue_hours)
    feed = tmp_path / "planned.zip"
    feed.write_bytes(finished(exporting.want_feed(workspace, shown, results))[0])
    midday = lineplan.load(feed, date=TUESDAY, window="09:00-15:00").network
    assert midday.route_by_id["R"].frequency == approx(3)


def test_a_later_lock_and_other_hours_are_named(workspace):
    planned(workspace, Goal(0.2))
    inputs.change_settings(workspace, {"locked_routes": ["R"]})
    midday = added_up(workspace)[1]
    assert "Breaks a constraint" in midday.note and "Route 1 is locked" in midday.faults

    with_periods(workspace, [replace(PERIODS[0], window="6:00-9:00"), *PERIODS[1:]])
    assert periods.left_out(workspace) == {workspace.chosen: "Weekday 07:00-09:00"}
    assert added_up(workspace)[0].plan is None


def test_stopped_planning_starts_again_as_planning_and_keeps_a_named_plan(workspace):
    edit(workspace, "R", "with_headway", 5)
    name(workspace, "Mine")
    with workspace.lock:
        periods.plan_all(with_periods(workspace), Goal(0.2))
        workspace.jobs.get(PLANNING).cancel()
    workspace.jobs.start_again(PLANNING)
    peak, midday = finished(workspace.jobs.get(PLANNING))[:2]
    assert (workspace.chosen, peak.plan) == ("Mine", workspace.chosen_plan().plan)
    assert midday.planned.energy_kwh < midday.today.energy_kwh


def test_a_period_has_a_share_of_the_riders_or_its_own_under_any_name(workspace):
    assert midday_riders(with_periods(workspace)) == approx(20)
    inputs.read_again(workspace, window="08:00-09:00")
    assert midday_riders(workspace) == approx(20)
    assert midday_riders(workspace, rows("origin,destination,riders", "A,D,7")) == approx(7)
    renamed = [replace(p, name=p.name.upper()) for p in periods.year_of(workspace).periods]
    assert midday_riders(with_periods(workspace, renamed)) == approx(7)


def test_a_periods_file_takes_the_column_roles_that_were_given_for_the_loaded_one(workspace):
    table = rows("here,there,red,blue", "A,B,3,7")
    with raises(InputError, match="own.csv(?s:.*)Demand page") as refusal:
        midday_riders(workspace, table)
    assert "--demand-option" not in str(refusal.value)
    roles = {"kind": "pairs", "origin": "here", "destination": "there", "riders": "blue"}
    give_riders(workspace, table.encode(), **roles, per="day")
    assert midday_riders(workspace) == approx(7)


def test_a_periods_file_that_names_its_span_is_not_read_per_hour(workspace):
    table = rows("here,there,red,daily riders", "A,B,3,600")
    roles = {"kind": "pairs", "origin": "here", "destination": "there", "riders": "daily riders"}
    give_riders(workspace, table.encode(), **roles)
    # Six hours cannot hold more than the day's 600.
    assert 0 < midday_riders(workspace, table) < 600 / 6


def test_a_limit_on_a_route_that_does_not_run_is_no_fault(workspace):
    limits = {"operating_limits": [{"kind": "lines", "at": "R", "least": 1}]}
    inputs.change_settings(with_periods(workspace, PERIODS[2:3]), limits)
    request = replace(periods.year_request(workspace), goal=Goal(0.0))
    assert request(ignore_progress)[0].note == ""


@given(st.integers(0, 6), st.integers(6, 48), st.integers(1, 6))
def test_the_default_periods_hold_the_loaded_one_and_fill_each_day_once(day, start, length):
    loaded = Period(TUESDAY + dt.timedelta(day), 1800 * start, 1800 * (start + length))
    periods = default_periods(loaded)
    check_periods(periods, DAYS_A_YEAR)
    assert (loaded.window, 1.0, 0.0) in [
        (p.window, p.demand_share, p.return_share) for p in periods
    ]
    spans = [parse_window(period.window) for period in (*periods, *other_hours(periods))]
    assert sum(end_s - start_s for start_s, end_s in spans) == 3 * 24 * 3600


@mark.parametrize(
    ("change", "words"),
    [
        ({"window": "08:00-10:00"}, 'overlaps "Morning peak"'),
        ({"window": "late"}, "not understood"),
        ({"window": "01:00-02:00"}, "01:00 is 25:00"),
        ({"name": "Midday"}, "empty or taken"),
        ({"day": ""}, "has no day"),
        ({"demand_share": -0.01}, "riders are missing"),
    ],
)
def test_a_faulty_period_is_refused_by_its_row(change, words):
    night = replace(YearPeriod("Night", "Weekday", "22:00-25:00", 0.1), **change)
    with raises(InputError, match=f"row 7: .*{words}"):
        check_periods([*DEFAULT_PERIODS, night], DAYS_A_YEAR)
