"""A year from the command line and from Python, checked on the feed that it exports."""

import datetime as dt
import json
from contextlib import redirect_stdout
from io import StringIO
from itertools import pairwise

import openpyxl
from pytest import approx, fixture, mark, raises

import lineplan
from lineplan.cli import main
from tests.annual.town import TRIP_KM, WEEK, departures, feed_with, running, town_files
from tests.sources.feeds import TUESDAY, rows, write_zip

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


@mark.slow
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
