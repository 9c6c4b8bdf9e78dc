"""Periods, and their sums over days and a year."""

import datetime as dt
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx, fixture, mark, raises

from lineplan.analysis.year import (
    DAYS_A_YEAR,
    DEFAULT_PERIODS,
    ServicePeriod,
    check_periods,
    day_totals,
    default_periods,
    fitted_scale,
    other_hours,
    year_totals,
)
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.core.period import Period, parse_window
from lineplan.core.result import ignore_progress
from lineplan.loading import problem_of
from lineplan.study.inputs import File, Inputs, import_inputs
from lineplan.study.year import YearJob
from tests.sources.feeds import CALENDAR, TUESDAY, feed_files, rows, trip, write_zip

TRIP_KM = 4 * 1.15  # with no shapes, the straight line and the usual detour
PERIODS = (
    ServicePeriod("Peak", "Weekday", "07:00-09:00", 1.0, 0.0),
    ServicePeriod("Midday", "Weekday", "09:00-15:00", 0.5, 0.0),
    ServicePeriod("Saturday", "Saturday", "08:00-18:00", 0.2),
    ServicePeriod("Sunday", "Sunday", "08:00-18:00", 0.2),
)


def starting(minutes, route="R", service="week"):
    """Trips of 12 minutes."""
    clocks = ([f"{at // 60}:{at % 60:02d}" for at in (start, start + 12)] for start in minutes)
    return [trip(f"A@{first} B D@{last}", route, service) for first, last in clocks]


@fixture(scope="module")
def inputs(tmp_path_factory):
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
    path = write_zip(tmp_path_factory.mktemp("year") / "feed.zip", files)
    settings = {"route_vehicle": {"S": "diesel"}, "riders_per_hour": 40, "effort": 0.02}
    return Inputs(File(path, "feed"), TUESDAY.isoformat(), settings=settings)


def job_of(inputs, **changes):
    loaded = problem_of(import_inputs(inputs), [("test", inputs.settings)])
    return replace(YearJob(inputs, loaded, PERIODS, {}, (), None), **changes)


def test_todays_year_is_the_timetables(inputs):
    results = job_of(inputs)(ignore_progress)
    weekday, year = (
        day_totals(results, "Weekday", "today"),
        year_totals(results, DAYS_A_YEAR, "today"),
    )
    assert weekday.revenue_hours == approx(41 * 0.2)
    assert year.revenue_hours == approx((255 * 41 + 52 * 5) * 0.2)
    assert year.vehicle_km == approx((255 * 41 + 52 * 5) * TRIP_KM, rel=0.005)
    assert year.peak_vehicles == 2 + 1  # 17 minutes with layover, 6 and 2 times an hour
    assert 0.8 < year.electricity_kwh / (255 * 37 * TRIP_KM) < 1.8
    assert 0.25 < year.diesel_litres / ((255 * 4 + 52 * 5) * TRIP_KM) < 0.55
    assert year.co2_kg == approx(0.4 * year.electricity_kwh + 2.7 * year.diesel_litres)
    assert year == year_totals(results, DAYS_A_YEAR, "planned")
    assert [result.note for result in results[:4]] == ["", "", "", "No service"]


def test_scaling_meets_the_known_total_of_one_fuel(inputs):
    job = job_of(inputs)
    today = year_totals(job(ignore_progress), DAYS_A_YEAR, "today")
    scale = fitted_scale(today, job.loaded.settings, "diesel", 2500)
    scaled_job = job_of(replace(inputs, settings=inputs.settings | {"diesel_scale": scale}))
    scaled = year_totals(scaled_job(ignore_progress), DAYS_A_YEAR, "today")
    assert (scaled.diesel_litres, scaled.electricity_kwh) == approx((2500, today.electricity_kwh))
    assert fitted_scale(scaled, scaled_job.loaded.settings, "diesel", 2500) == approx(scale)
    with raises(InputError, match="Give a year's kWh"):
        fitted_scale(today, job.loaded.settings, "electricity", today.electricity_kwh / 1000)


def test_each_period_is_planned_on_its_own_timetable_and_kept(inputs):
    results = job_of(inputs, goal=Goal(0.2))(ignore_progress)
    peak, midday, saturday = results[:3]
    assert [result.plan.period.window for result in results[:3]] == [
        period.window for period in PERIODS[:3]
    ]
    assert all(
        period.planned.energy_kwh <= 0.8 * period.today.energy_kwh for period in (peak, midday)
    )
    assert [change.text for change in midday.changes] == ["Every 20 min instead of 15"]
    assert saturday.note == "Short of the goal"  # a bus every two hours cannot be cut
    assert all(result.planned == result.today for result in results[3:])

    again = job_of(inputs, plans=(midday.plan,))(ignore_progress)
    assert (again[0].planned, again[1].planned) == (peak.today, midday.planned)


def test_a_period_has_a_share_of_the_riders_or_its_own(inputs, tmp_path):
    job = job_of(inputs)
    assert job.problem_of(PERIODS[1]).demand.riders_per_hour == approx(20)
    (tmp_path / "own.csv").write_text(rows("origin,destination,riders", "A,D,7"))
    job = replace(job, demand_files={"Midday": File(tmp_path / "own.csv", "own.csv")})
    assert job.problem_of(PERIODS[1]).demand.riders_per_hour == approx(7)


def test_a_periods_file_takes_the_column_roles_that_were_given_for_the_loaded_one(inputs, tmp_path):
    (tmp_path / "own.csv").write_text(rows("here,there,red,blue", "A,B,3,7"))
    job = replace(job_of(inputs), demand_files={"Midday": File(tmp_path / "own.csv", "own.csv")})
    with raises(InputError, match="own.csv(?s:.*)Demand page") as refusal:
        job.problem_of(PERIODS[1])
    assert "--demand-option" not in str(refusal.value)
    roles = {"kind": "pairs", "origin": "here", "destination": "there", "riders": "blue"}
    job = replace(job, inputs=replace(inputs, demand_options=roles | {"per": "day"}))
    assert job.problem_of(PERIODS[1]).demand.riders_per_hour == approx(7)


def test_a_periods_file_that_names_its_span_is_not_read_per_hour(inputs, tmp_path):
    (tmp_path / "own.csv").write_text(rows("here,there,red,daily riders", "A,B,3,600"))
    roles = {"kind": "pairs", "origin": "here", "destination": "there", "riders": "daily riders"}
    job = replace(job_of(inputs), inputs=replace(inputs, demand_options=roles))
    job = replace(job, demand_files={"Midday": File(tmp_path / "own.csv", "own.csv")})
    # Six hours cannot hold more than the day's 600.
    assert 0 < job.problem_of(PERIODS[1]).demand.riders_per_hour < 600 / 6


def test_a_limit_on_a_route_that_does_not_run_is_no_fault(inputs):
    limits = {"operating_limits": [{"kind": "lines", "at": "R", "least": 1}]}
    job = job_of(replace(inputs, settings=inputs.settings | limits), periods=PERIODS[2:3])
    assert replace(job, goal=Goal(0.0))(ignore_progress)[0].note == ""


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
    night = replace(ServicePeriod("Night", "Weekday", "22:00-25:00", 0.1), **change)
    with raises(InputError, match=f"row 7: .*{words}"):
        check_periods([*DEFAULT_PERIODS, night], DAYS_A_YEAR)
