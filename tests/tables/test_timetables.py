"""A timetable's tables and charts, on feeds small enough to check by eye."""

import pytest
from pytest import approx

import lineplan
from lineplan.analysis.directions import directions_of, trip_edits
from lineplan.analysis.timetable_check import change_claim, checked_timetable, vehicle_claim
from lineplan.analysis.timetables import compare_feeds
from lineplan.evaluation.city import CityEvaluator
from lineplan.tables import timetables as tables
from lineplan.tables.table import plain
from lineplan.views import timetable_charts as charts
from tests.exports.plans import edited
from tests.exports.town import HOSTILE, town_files
from tests.redrawn import every_change, grid_files
from tests.sources.feeds import feed_files, rows, trip, write_zip


def checked(folder, files, plan_of=None):
    evaluator = CityEvaluator(lineplan.load(write_zip(folder / "feed.zip", files)))
    score = evaluator.score(plan_of(evaluator)) if plan_of else evaluator.today
    return checked_timetable(evaluator.problem, "city", score)


def texts(table):
    return [[c.text(cell) for c, cell in zip(table.columns, r, strict=True)] for r in table.rows]


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    """Route R, 3.6 km in 12 minutes, runs hourly from 07:00 to 09:00 instead of every 20."""
    folder, files = tmp_path_factory.mktemp("town"), town_files(HOSTILE)
    return checked(folder, files, lambda e: edited(e, R=lambda route: route.with_headway(60)))


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (change_claim(0.10, 0.124), "holds"),  # 1 point and 15% of 10 are 2.5
        (change_claim(0.10, 0.126), "worse"),
        (change_claim(-0.10, -0.074), "worse"),
        (change_claim(-0.10, -0.126), "better"),
        (change_claim(-0.001, 0.002), "holds"),
        (change_claim(-0.001, 0.004), "worse"),  # it promised no more than today
        (vehicle_claim(100, 103, 130), "holds"),
        (vehicle_claim(100, 104, 130), "worse"),
        (vehicle_claim(10, 11, 12), "holds"),
        (vehicle_claim(12, 13, 12), "worse"),
    ],
)
def test_when_a_claim_is_borne_out(claim, verdict):
    assert claim.verdict == verdict


def test_the_figures_count_the_windows_trips(hourly):
    figures = {row[0]: row[1:3] for row in tables.figures(hourly.comparison).rows}
    # R has 6 trips of 12 minutes and then 2. S has 4 of 6 minutes.
    assert figures["Trips"] == [10, 6]
    # A bus that takes three buses' riders stands a little longer.
    assert figures["Vehicle-hours"] == [approx(96 / 60), approx(50 / 60, abs=2 / 60)]
    edits, dropped = trip_edits(hourly.timetable)
    assert len(dropped) - sum(edit.kind == "new" for edit in edits.values()) == 4


def test_the_diagram_has_the_plans_trips_over_todays(hourly):
    (way,) = directions_of(hourly.timetable, "R")
    chart = charts.time_distance_chart(hourly.timetable, way, set(), (0, 86_400), "#112233")
    today, plan = ([x for x, y in zip(t.x, t.y, strict=True) if y == 0] for t in chart.data)
    assert today == list(range(370, 600, 20))
    first, second = (at for at in plan if 420 <= at < 540)
    assert second - first == 60
    assert chart.data[0].x[:6] == (370, 373, 374, 378, 382, None)
    assert chart.data[0].y[:5] == approx([0, 0.9, 1.2, 2.4, 3.6], abs=0.02)
    assert "<b>x</b>" not in chart.to_json().replace("\\u003c", "<").replace("\\u003e", ">")


def test_a_sheet_has_the_feeds_timepoints_and_every_variants_ends(tmp_path):
    variants = ("A@07:00 B@07:03 C@07:04 D@07:08 E@07:12", "B@07:23 C@07:24 D@07:28 F@07:40")
    made = feed_files(*(trip(calls, "R", "week", 0) for calls in variants))
    head, *calls = made["stop_times.txt"].splitlines()
    marked = (f"{call},{int('C' in call.split(','))}" for call in calls)
    files = town_files() | {name: made[name] for name in ("trips.txt",)}
    files["stop_times.txt"] = rows(f"{head},timepoint", *marked)
    del files["frequencies.txt"]
    (table,) = tables.timetable_book(checked(tmp_path, files))
    titles = [column.title.removeprefix("Stop ") for column in table.columns[4:]]
    times = [dict(zip(titles, row[4:], strict=True)) for row in texts(table)]
    assert titles[:3] == ["A", "B", "C"] and sorted(titles[3:]) == ["E", "F"]
    assert [{stop: at for stop, at in row.items() if at} for row in times] == [
        {"A": "07:00", "C": "07:04", "E": "07:12"},
        {"B": "07:23", "C": "07:24", "F": "07:40"},
    ]


def test_every_trip_of_a_redrawn_plan_is_listed_and_drawn_once(tmp_path):
    found = checked(tmp_path, grid_files(), every_change)
    day = found.timetable
    starts_s = sorted(each.start_s for each in day.trips)
    listed = [row for table in tables.timetable_book(found) for row in table.rows]
    assert sorted(min(filter(None, row[4:])) for row in listed) == starts_s
    assert sorted(row[5] for row in tables.blocks(day).rows) == starts_s
    chart = charts.block_chart(
        day, day.blocks, trip_edits(day)[0], (0, 86_400), lambda _: "#112233"
    )
    trips = [bars for bars in chart.data if bars.marker.color != "white"]
    assert sorted(60 * at for bars in trips for at in bars.base) == approx(starts_s)
    curve = charts.vehicles_chart(day.baseline, day).data[1]
    assert max(curve.y) == found.comparison.after.day_peak_vehicles


def test_riders_who_lose_their_stop_are_counted_and_mapped(tmp_path):
    demand = tmp_path / "demand.csv"
    demand.write_text("origin,destination,riders\nA,E,60\nA,F,10\n")
    problem = lineplan.load(write_zip(tmp_path / "a.zip", town_files()), demand=demand)
    files = town_files()
    del files["frequencies.txt"]
    for name in ("trips.txt", "stop_times.txt"):  # t1 is S, the only route to F
        files[name] = rows(*(row for row in files[name].splitlines() if not row.startswith("t1,")))
    found = compare_feeds(problem, lineplan.load(write_zip(tmp_path / "b.zip", files)).network)
    assert tables.loss_card(found).value == "10"
    riders = {plain(row[0]): row[1] for row in tables.outcomes(found).rows}
    assert (riders["Within 0.5 min"], riders["Longer trips"]) == approx((60, 10))
    places = {stop.id: (stop.lon, stop.lat) for stop in problem.network.stops}
    rings = [dot.place for dot in charts.outcome_dots(found, places) if dot.color == "#ffffff"]
    assert rings == [approx(places["F"])]
