"""A study's year: its options, its periods' own plans and riders, and the bills."""

import io
import zipfile
from dataclasses import replace

import openpyxl
import pytest
from pytest import approx, fixture, raises

import lineplan
from lineplan.annual.plan import YearGoal
from lineplan.core.messages import InputError
from lineplan.core.result import Bounds
from lineplan.exports.year import PlannedYear
from lineplan.study import editing, inputs, periods
from lineplan.study.saving import Study
from lineplan.study.state import Part, Year, YearPeriod
from lineplan.study.store import StudyStore
from lineplan.study.work import BILLS, PLANNING
from tests.annual.town import WEEK, departures, feed_with, running, town_files
from tests.sources.feeds import TUESDAY, rows
from tests.study.planner import added_up, edit, finished, give_riders, load, name, opened, searched

DAYS = {"Weekday": 255, "Saturday": 52, "Sunday": 58}
PERIODS = (
    YearPeriod("Peak", "Weekday", "07:00-09:00", 1.0, 0.0),
    YearPeriod("Midday", "Weekday", "09:00-15:00", 0.5, 0.0),
)


def town():
    workspace = opened(town_files())
    settings = {"route_vehicle": {"S": "diesel"}, "riders_per_hour": 40, "effort": 0.02}
    inputs.change_settings(workspace, settings)
    periods.set_periods(workspace, PERIODS, DAYS)
    return workspace


@fixture
def workspace():
    yield (workspace := town())
    workspace.jobs.forget()


def planned(workspace, share, **how):
    periods.plan_year(workspace, YearGoal(share), **how)
    finished(workspace.jobs.get(PLANNING))
    return periods.shown_year(workspace)


def midday_riders(workspace, content=None):
    if content:
        periods.set_period_riders(
            workspace, "Midday", workspace.keep_upload("own.csv", content.encode())
        )
    return added_up(workspace).year.parts[1].problem.demand.riders_per_hour


@fixture(scope="module")
def saved(tmp_path_factory):
    """A study whose year was planned with no page open, and that year."""
    folder, workspace = tmp_path_factory.mktemp("studies"), town()
    study = Study(StudyStore(folder, folder), workspace)
    planned(workspace, 0.05), planned(workspace, 0.1)
    year = planned(workspace, 0.2, replacing=True)
    yield study.file_bytes(), year
    workspace.jobs.forget()


@fixture
def reopened(saved, store):
    return Study.unpack(store, "year.lineplan", saved[0], False).workspace


def exported(option):
    files, notes = PlannedYear(option, [option]).files()
    sheet = openpyxl.load_workbook(io.BytesIO(files["workbook.xlsx"]))["Year"].values
    trips = sum(map(len, departures(files["gtfs.zip"], TUESDAY).values()))
    # Saturday is in no period, and counts as it runs.
    assert option.totals.trips == 255 * trips + 52 * 16
    assert next(row for row in sheet if row[0] == "Cost")[2] == approx(option.totals.cost)
    assert f"{option.totals.cost:,.0f}" in files["report.html"].decode()
    return files, notes


def test_page_files_and_python_have_one_year_after_a_restart_too(saved, tmp_path):
    data, year = saved
    assert [option.plan.name for option in year.options] == ["5% less cost", "20% less cost"]
    assert year.met and year.today.trips == 255 * 96 + 52 * 16
    (path := tmp_path / "year.lineplan").write_bytes(data)
    again = lineplan.year(path)
    assert [option.totals for option in again.options] == [o.totals for o in year.options]
    assert (again.plan, again.option.harm) == (year.plan, year.option.harm)
    assert exported(again.option)[0]["gtfs.zip"] == exported(year.option)[0]["gtfs.zip"]


def test_a_periods_plan_opens_and_stays_in_the_year(saved, reopened):
    option = saved[1].option
    midday = option.periods[1]
    assert midday.harm.extra_h > 0
    periods.open_period(reopened, midday)
    assert reopened.chosen_plan().score.vehicle_km == approx(midday.score.vehicle_km)
    assert periods.left_out(reopened, option.plan) == []
    assert added_up(reopened).totals == option.totals


def test_other_hours_for_a_planned_period_are_said_at_once_and_exported_as_shown(reopened):
    periods.set_periods(reopened, [PERIODS[0], replace(PERIODS[1], window="9:00-14:00")], DAYS)
    moved = added_up(reopened)
    assert not (moved.met or moved.periods[1].changes)
    assert "09:00-15:00 was made for other" in " ".join(exported(moved)[1])


def test_the_export_names_a_lock_that_was_set_after_planning(saved, reopened):
    route = saved[1].option.periods[1].changes[0]
    inputs.change_settings(reopened, {"locked_routes": [route.route_id]})
    locked = added_up(reopened)
    files, notes = exported(locked)
    conflict = f"Route {route.name} is locked"
    assert not locked.met and conflict in " ".join(notes)
    assert conflict in files["report.html"].decode()


def test_a_periods_file_stays_under_any_name_and_no_other_city_gets_it(reopened, store):
    study = Study(store, reopened)
    assert midday_riders(reopened, rows("origin,destination,riders", "A,D,7")) == approx(7)
    renamed = [replace(p, name=p.name.upper()) for p in periods.year_of(reopened).periods]
    periods.set_periods(reopened, renamed, DAYS)
    assert midday_riders(reopened) == approx(7)
    file = renamed[1].riders.file
    assert reopened.loader.files.path(file).read_bytes() in contents(study)

    load(reopened, feed_with(running(range(420, 720, 60)), WEEK))
    assert reopened.state.network.year == Year() and not reopened.state.network.plans
    assert reopened.loader.files.path(file).read_bytes() not in contents(study)


def contents(study):
    with zipfile.ZipFile(io.BytesIO(study.file_bytes())) as archive:
        return [archive.read(name) for name in archive.namelist()]


def test_stopped_planning_starts_again_as_planning_and_keeps_a_named_plan(workspace):
    edit(workspace, "R", "with_headway", 30)
    name(workspace, "Mine")
    with workspace.lock:
        periods.plan_year(workspace, YearGoal(0.2))
        workspace.jobs.get(PLANNING).cancel()
    workspace.jobs.start_again(PLANNING)
    finished(workspace.jobs.get(PLANNING))
    option = periods.shown_year(workspace).option
    assert option.met, option.verdict
    assert workspace.chosen_plan().plan in option.plan.plans

    periods.set_periods(workspace, [replace(PERIODS[0], window="6:00-9:00")], DAYS)
    assert "which is no period" in periods.left_out(workspace, option.plan)[0]


def test_a_bill_holds_for_other_days_and_riders_but_not_for_another_part(workspace):
    year = added_up(workspace).year
    with raises(InputError, match="Give a year's kWh"):
        periods.set_bill(workspace, year, "electricity", year.today.electricity_kwh / 999)
    periods.set_bill(workspace, year, "diesel", 15_000)
    scaled = added_up(workspace).today
    assert (scaled.diesel_litres, scaled.electricity_kwh) == approx(
        (15_000, year.today.electricity_kwh)
    )

    periods.set_periods(workspace, PERIODS, DAYS | {"Weekday": 200})
    assert added_up(workspace).today.diesel_litres == approx(15_000)
    factor = workspace.problem.settings.diesel_scale
    inputs.change_settings(workspace, {"riders_per_hour": 300})
    periods.match_bills(workspace)
    finished(workspace.jobs.get(BILLS))
    assert added_up(workspace).today.diesel_litres == approx(15_000)
    assert workspace.problem.settings.diesel_scale < factor

    workspace.undo()
    inputs.read_again(workspace, part=Part(routes=("R",)))
    periods.match_bills(workspace)
    assert (workspace.jobs.get(BILLS), workspace.problem.settings.diesel_scale) == (None, factor)


@pytest.mark.slow
def test_a_bill_leaves_the_plan_that_was_slid_to(workspace):
    searched(workspace)
    editing.set_bounds(workspace, Bounds(energy_kwh=0.9 * workspace.today.energy_kwh))
    shown = workspace.chosen_plan().plan
    periods.set_bill(workspace, added_up(workspace).year, "diesel", 15_000)
    assert workspace.chosen_plan().plan == shown


def test_a_periods_share_is_of_the_hour_that_was_loaded_when_it_was_set(workspace):
    inputs.read_again(workspace, window="08:00-09:00")
    assert midday_riders(workspace) == approx(20)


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


@pytest.mark.slow
def test_a_limit_on_a_route_that_does_not_run_is_no_fault(workspace):
    inputs.change_settings(
        workspace, {"operating_limits": [{"kind": "lines", "at": "R", "least": 1}]}
    )
    periods.set_periods(workspace, [YearPeriod("Saturday", "Saturday", "09:00-13:00", 0.2)], DAYS)
    assert planned(workspace, 0.002).met
