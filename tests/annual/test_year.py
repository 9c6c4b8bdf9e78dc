"""A year from the command line and from Python, checked on the feed that it exports."""

import datetime as dt
import json
import zipfile
from contextlib import redirect_stdout
from io import StringIO
from itertools import pairwise, product

import openpyxl
import pandas as pd
from pytest import approx, fixture, mark, raises

import lineplan
from lineplan.annual.formulation import Chooser
from lineplan.annual.plan import Departure, SingleTripChange, YearGoal, YearPlan
from lineplan.annual.work import work_out
from lineplan.cli import main
from lineplan.core.result import ignore_progress
from lineplan.study import inputs, periods
from lineplan.study.state import YearPeriod
from lineplan.study.year import year_request_of
from tests.annual.test_formulation import harm_of
from tests.annual.town import SATURDAY as SATURDAYS_ROW
from tests.annual.town import TRIP_KM, WEEK, departures, feed_with, running, town_files
from tests.sources.feeds import TUESDAY, feed_files, rows, stops_txt, trip, write_zip
from tests.study.planner import give_riders, opened

SATURDAY = dt.date(2024, 3, 9)
# The 365 days from Tuesday 2 January 2024.
WEEKDAYS, SATURDAYS = 261, 52
TRIPS = WEEKDAYS * 2 * (32 + 16) + SATURDAYS * 2 * 8
FEW_RIDERS = {"riders_per_hour": 60, "effort": 0.1}
SETTINGS = [word for pair in FEW_RIDERS.items() for word in ("--set", "{}={}".format(*pair))]


@fixture(scope="module")
def feed(tmp_path_factory):
    return write_zip(tmp_path_factory.mktemp("year") / "town.zip", town_files())


@fixture(scope="module")
def hourly(tmp_path_factory):
    """No headway is left to lengthen."""
    files = feed_with(running(range(420, 720, 60)), WEEK)
    return write_zip(tmp_path_factory.mktemp("year") / "hourly.zip", files)


def run(*words):
    with redirect_stdout(StringIO()) as output:
        code = main(["year", *map(str, words), "--json", *SETTINGS])
    return code, json.loads(output.getvalue() or "{}")


@fixture(scope="module")
def saving(feed):
    out = feed.with_name("out")
    code, answer = run(feed, "--save-percent", 15, "--against", "cost", "--beside", 5, "--out", out)
    assert code == 0
    return answer, out


def test_todays_year_is_the_timetables(saving):
    today = saving[0]["today"]
    assert (today["trips"], today["vehicle_hours"]) == approx((TRIPS, TRIPS * 0.2))
    assert today["vehicle_km"] == approx(TRIPS * TRIP_KM, rel=0.005)
    # A bus stands for 3 minutes after each trip but its last. Weekdays take 3 buses, Saturdays 1.
    paid_hours = TRIPS * 0.25 - (3 * WEEKDAYS + SATURDAYS) * 0.05
    assert today["cost"] == approx(50 * paid_hours + 1.5 * today["vehicle_km"])
    assert today["peak_vehicles"] == 3 and 0.8 < today["energy_kwh"] / today["vehicle_km"] < 1.8
    assert today["co2_kg"] == approx(0.4 * today["electricity_kwh"])
    assert any("no service on Sundays" in text for text in saving[0]["warnings"])


def test_the_exported_feed_bears_the_saving_out_with_todays_spans(feed, saving):
    (answer, out), trips = saving, 0
    for date, days in ((TUESDAY, WEEKDAYS), (SATURDAY, SATURDAYS)):
        before, after = (departures(path.read_bytes(), date) for path in (feed, out / "gtfs.zip"))
        trips += days * sum(map(len, after.values()))
        for way, was in before.items():
            minutes = [minute for minute, _ in after[way]]
            assert minutes[0] <= was[0][0] + 5 and minutes[-1] >= was[-1][0] - 5
            assert max(later - earlier for earlier, later in pairwise(minutes)) <= 60
            assert all(block for _, block in after[way])
    today, plan = answer["today"], answer["plan"]
    assert answer["met"] and plan["cost"] <= 0.85 * today["cost"] and trips <= 0.85 * TRIPS
    assert plan["trips"] == trips and plan["peak_vehicles"] <= 3
    assert answer["riders"]["extra_hours"] > answer["options"][1]["riders"]["extra_hours"] > 0


def test_the_workbook_and_the_report_show_the_same_year(saving):
    answer, out = saving
    book, report = (
        openpyxl.load_workbook(out / "workbook.xlsx"),
        (out / "report.html").read_text("utf-8"),
    )
    costs = [side["cost"] for side in (answer["today"], *(o["plan"] for o in answer["options"]))]
    assert next(r for r in book["Year"].values if r[0] == "Cost")[1:3] == approx(costs[:2])
    row = next(row for row in book["Options"].values if row[0] == "Cost")
    assert (row[1], row[2], row[4]) == approx(costs)
    assert all(f"{cost:,.0f}" in report for cost in costs)
    assert "Cost a year" in report and "Cost and riders&#39; time" in report


def test_the_cut_falls_where_few_ride_and_harms_less_than_an_even_one(feed, tmp_path):
    """The counts have a busy morning. A lock holds on a route that runs on Saturdays alone."""
    riders = {7: 90, 8: 90} | dict.fromkeys(range(9, 15), 4)
    lines = (f"{pair},{hour}:00,{n}" for hour, n in riders.items() for pair in ("A,D", "M,A"))
    (counts := tmp_path / "counts.csv").write_text(rows("origin,destination,hour,riders", *lines))
    asked = feed, "--save-percent", 15, "--demand", counts, "--set", "locked_routes=T"
    (_, least), (_, even) = run(*asked), run(*asked, "--evenly")
    morning, midday = least["periods"][:2]
    assert (midday["riders"], midday["riders_per_hour"]) == ("counted", approx(8))
    assert midday["changes"] and not morning["changes"]
    assert least["days"][1]["plan"] == least["days"][1]["today"]
    assert least["met"] and even["met"]
    assert least["riders"]["extra_hours"] < 0.7 * even["riders"]["extra_hours"]


def test_an_impossible_saving_is_refused_and_a_shorter_span_costs_riders_dearly(hourly):
    code, refused = run(hourly, "--save-percent", 10)
    assert (code, refused["met"], refused["plan"]) == (3, False, refused["today"])
    assert "free_spans" in refused["message"]

    code, freed = run(hourly, "--save-percent", 10, "--set", "free_spans=true")
    assert code == 0 and freed["plan"]["trips"] == WEEKDAYS * (10 - len(freed["single_trips"]))
    assert {trip["kind"] for trip in freed["single_trips"]} <= {"later_start", "earlier_end"}
    assert freed["riders"]["extra_hours"] > 0


def test_more_money_only_adds_service_within_the_fleet(hourly):
    problem = lineplan.load(hourly, settings=FEW_RIDERS | {"free_spans": True})
    found = lineplan.year(problem, save_percent=-30, against="cost")
    assert found.met and found.today.cost < found.plan.cost <= 1.3 * found.today.cost
    assert found.plan.peak_vehicles == 1 and found.option.harm.extra_h < 0
    after = departures(found.files()[0]["gtfs.zip"], TUESDAY)
    for way, was in departures(hourly.read_bytes(), TUESDAY).items():
        assert {minute for minute, _ in was} < {minute for minute, _ in after[way]}


def test_the_last_way_home_is_harm():
    """Ten riders an hour come back from D. The last of its five trips leaves at 11:15."""
    workspace = opened(feed_with(running(range(420, 720, 60)), WEEK))
    give_riders(workspace, b"origin,destination,riders\nD,A,10\n", per="hour")
    day = YearPeriod("Day", "Weekday", "07:00-12:00", 1.0, 0.0)
    periods.set_periods(workspace, [day], {"Weekday": 100})

    def extra_h(minute):
        gone = SingleTripChange("withdrawn", (Departure("R", 60 * minute, "D"),), (TUESDAY,))
        return year_of(workspace, YearPlan(trips=(gone,))).options[0].harm.extra_h / 100

    # An hour's riders wait an hour more. Without the last trip, they count three hours and the
    # longest ride, in place of half an hour's wait and that ride.
    assert extra_h(9 * 60 + 15) == approx(10 * 1, rel=0.01)
    assert extra_h(11 * 60 + 15) == approx(10 * 2.5, rel=0.02)


def year_of(workspace, *wanted):
    request = year_request_of(workspace.state, workspace.loader)
    return work_out(request, wanted, (), None, ignore_progress)


def test_the_choice_from_a_towns_fronts_equals_enumeration():
    workspace = opened(town_files())
    inputs.change_settings(workspace, FEW_RIDERS)
    work = year_of(workspace, YearGoal(0.1))
    (choices,) = (fronts.choices for fronts in work.searches.values())
    assert sum(len(front) > 2 for front in choices.fronts) >= 2 and choices.trips
    numbers = range(len(choices.trips))
    subsets = [[at for at in numbers if bits >> at & 1] for bits in range(2 ** len(numbers))]
    every = list(product(product(*(range(len(front)) for front in choices.fronts)), subsets))
    chooser = Chooser(choices, gap=0)
    for share in (0.02, 0.08, 0.15):
        limits = -share * work.year.today.cost, 3
        least = min(harm_of(choices, *each, *limits, routes="RST") for each in every)
        assert harm_of(choices, *chooser.least_harm(*limits), *limits, "RST") == approx(least)


def test_a_goal_on_co2_cuts_the_diesel_route_where_the_grid_is_clean(feed):
    settings = FEW_RIDERS | {"route_vehicle": {"S": "diesel"}, "co2_kg_per_kwh": 0}
    found = lineplan.year(lineplan.load(feed, settings=settings), save_percent=10, against="co2")
    assert found.met and found.plan.co2_kg <= 0.9 * found.today.co2_kg
    assert found.option.routes_changed == {"S"}
    assert "CO2, tonnes a year" in found.files()[0]["report.html"].decode()


def test_a_diesel_fleets_energy_is_in_litres(hourly):
    settings = FEW_RIDERS | {"route_vehicle": {"R": "diesel"}, "free_spans": True}
    found = lineplan.year(lineplan.load(hourly, settings=settings), save_percent=5)
    report = found.files()[0]["report.html"].decode()
    assert "Diesel in service, litres a year" in report and "Energy in service" not in report
    assert found.record()["plan"]["energy_kwh"] > 9 * found.plan.service_litres > 0


def test_the_years_fuel_has_its_parts_and_the_weather_of_twelve_months(hourly):
    def today(**settings):
        depot = {"depot_lat": 0.02, "depot_lon": 10}
        return lineplan.year(lineplan.load(hourly, settings=FEW_RIDERS | depot | settings)).today

    cold, mild = today(temperature_c=-10), today(temperature_c=18)
    year = today(monthly_temperatures_c=[-10] * 2 + [18] * 10, temperature_c=30)
    assert cold.electricity_kwh > 1.2 * mild.electricity_kwh
    by_days = (59 * cold.electricity_kwh + 306 * mild.electricity_kwh) / 365
    assert year.electricity_kwh == approx(by_days, rel=0.002)
    kwh = {part: use.electricity_kwh for part, use in year.parts.items()}
    assert min(kwh[part] for part in ("service", "layover", "depot", "charging")) > 0
    assert sum(kwh.values()) == approx(year.electricity_kwh)


def test_a_feed_of_one_week_gives_a_whole_year_and_says_so(tmp_path):
    trips = [*running(range(420, 720, 15)), *running(range(540, 780, 60), service="saturday")]
    week = (row.replace("20241231", "20240107") for row in (WEEK, SATURDAYS_ROW))
    source = write_zip(tmp_path / "week.zip", feed_with(trips, *week))
    code, answer = run(source, "--save-percent", 10, "--out", tmp_path / "out")
    assert (code, answer["today"]["trips"]) == (0, 261 * 40 + 52 * 8)
    after = departures((tmp_path / "out/gtfs.zip").read_bytes(), dt.date(2024, 1, 2))
    assert answer["plan"]["trips"] == 261 * sum(map(len, after.values())) + 52 * 8
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(words in report for words in ("and no holiday", "no service on Sundays"))


def test_a_stop_that_closes_does_so_all_day_and_every_period_says_so(tmp_path):
    """Few use C, which is 150 m from B. The bus is hourly, so only its stops can change."""
    places_km = {"A": (0, 0), "B": (2, 0), "C": (2.15, 0), "D": (4, 0)}
    trips = [
        trip(f"{a}@{at // 60}:{at % 60:02d} {middle} {b}@{at // 60}:{at % 60 + 12}", direction=way)
        for way, (a, middle, b) in enumerate([("A", "B C", "D"), ("D", "C B", "A")])
        for at in range(420 + 15 * way, 900, 60)
    ]
    source = write_zip(tmp_path / "line.zip", feed_files(*trips, stops=stops_txt(places_km)))
    (counts := tmp_path / "counts.csv").write_text(
        rows("origin,destination,riders", "A,D,30", "D,A,30", "A,B,5", "A,C,2", "C,A,2")
    )
    flags = "--demand", counts, "--demand-option", "per=hour", "--set", "scope=consolidate"
    code, answer = run(source, "--save-percent", 0.1, *flags, "--out", tmp_path / "out")
    with zipfile.ZipFile(tmp_path / "out/gtfs.zip") as archive:
        calls = pd.read_csv(archive.open("stop_times.txt"))
    calls = calls[calls.pickup_type == 0]
    closed = set(places_km) - set(calls.stop_id)
    assert code == 0 and len(closed) == 1 and calls.groupby("trip_id").size().eq(3).all()
    sheet = list(openpyxl.load_workbook(tmp_path / "out/workbook.xlsx")["Periods"].values)
    column = next(row for row in sheet if "Stops closed" in row).index("Stops closed")
    names = [period["name"] for period in answer["periods"]]
    assert [row[column] for row in sheet if row[0] in names] == [1] * len(names) != [1]


def test_progress_rises_and_an_error_in_it_stops_the_work(hourly):
    problem, seen = lineplan.load(hourly, settings=FEW_RIDERS | {"free_spans": True}), []
    lineplan.year(problem, save_percent=5, on_progress=lambda p: seen.append(p.share_done))
    assert seen == sorted(seen) and seen[0] == 0 < 0.8 < seen[-1] <= 1

    def stop(progress):
        if progress.share_done > 0.2:
            raise KeyboardInterrupt

    with raises(KeyboardInterrupt):
        lineplan.year(problem, save_percent=5, on_progress=stop)


def test_a_periods_goal_in_python(feed):
    problem = lineplan.load(feed, settings=FEW_RIDERS)
    answer = lineplan.goal(problem, save_percent=10)
    assert answer.met
    assert answer.plan.result.score.energy_kwh <= 0.9 * lineplan.evaluate(problem).energy_kwh


@mark.parametrize(
    ("words", "fault"),
    [
        (["--save-percent", 100], "below 100"),
        (["--save-percent", "nan"], "below 100"),
        (["--at-most", -1], "above 0"),
        (["--beside", 3], "no goal"),
        (["--save-percent", 1, *["--beside", 2] * 3], "too many"),
        (["--save-percent", 1, "--set", "locked_routes=Q"], "Q"),
    ],
)
def test_bad_input_is_named(hourly, capsys, words, fault):
    assert run(hourly, *words)[0] == 2 and fault in capsys.readouterr().err


def test_no_calendar_is_refused_and_no_source_is_written_over(tmp_path, capsys):
    with raises(lineplan.InputError, match="has no calendar"):
        lineplan.year("example-corridor", save_percent=5)
    source = write_zip(tmp_path / "gtfs.zip", town_files())
    assert run(source, "--out", tmp_path)[0] == 2 and "would replace" in capsys.readouterr().err
