"""One plan with every kind of route change, through all that reads a plan or a score."""

import html
import json
import pickle
from dataclasses import astuple
from types import SimpleNamespace

import openpyxl
from pytest import approx, fixture

import lineplan
from lineplan.analysis.changes import change_list, change_split
from lineplan.analysis.riders import outcomes_of
from lineplan.analysis.sketch import Sketch, SketchBuilder
from lineplan.analysis.stops import stop_losses
from lineplan.core.figures import Figures, figures_of
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.plan_file import write_plan
from lineplan.models.city.verdicts import express_verdicts
from lineplan.tables import service
from lineplan.tables.table import plain
from lineplan.views.maps import MapMaker
from lineplan.views.palette import SERVICE_CHANGES
from tests.exports.plans import errors, table, trips_planned, trips_read
from tests.exports.test_report_and_workbook import records
from tests.redrawn import DEMAND, NAME, courses, every_change, grid_files, position
from tests.sources.feeds import rows, write_folder, write_zip

KINDS = {
    "1": "Split",
    "1b": "Split",
    "2": "Straightened",
    "3": "Joined",
    "4": "Joined",
    "5": "Shortened",
    "6": "Short turn",
    "7": "Extended",
    "8": "Withdrawn",
    "10": "Tail handed over",
    "11": "Extended",
    "N1": "New route",
}
HANDED_OVER = "Route 10 ends at H1 instead of H2; route 11 takes over its tail."
CLOSED = {corner + side for corner in ("a3", "b1", "c1") for side in ("", "x")}


@fixture(scope="module")
def grid(tmp_path_factory):
    folder = write_folder(tmp_path_factory.mktemp("grid"), {"trips.csv": DEMAND})
    feed, demand = write_zip(folder / "grid.zip", grid_files()), folder / "trips.csv"
    evaluator = CityEvaluator(lineplan.load(feed, demand=demand))
    write_plan(plan := every_change(evaluator), folder / "plan.json")
    return SimpleNamespace(
        evaluator=evaluator,
        problem=evaluator.problem,
        plan=plan,
        scores=(evaluator.today, evaluator.score(plan)),
        words=(feed, "--demand", demand, "--plan", folder / "plan.json"),
    )


@fixture
def export(grid, command, tmp_path):
    def exported(kind, name):
        command("export", *grid.words, "--format", kind, "--out", tmp_path / name)
        return tmp_path / name

    return exported


def test_partners_are_scored_together_and_the_effects_add_up(grid):
    found = change_list(grid.evaluator, *grid.scores)
    effects = {" ".join(r.route_id for r in change): change[0].effect for change in found.changes}
    assert effects.keys() == {"1 1b", "2", "3 4", "5", "6", "7", "8 N1", "10 11"}
    # In blocks of 500 m, run twice an hour each way. No shape makes them 1.15 times as long.
    blocks = {"1 1b": 0, "2": -2, "3 4": 0, "5": -1, "6": -0.5, "7": 1, "8 N1": 3.5, "10 11": 0}
    for routes, count in blocks.items():
        assert effects[routes].vehicle_km == approx(count * 4 * 0.575, abs=0.15), routes
        assert not effects[routes].strands
    parts = sum((route.effect for route in found.routes), found.interaction)
    assert astuple(parts) == approx(astuple(found.total))
    kinds = change_split(grid.evaluator, *grid.scores).by_name
    assert astuple(kinds["Route changes"]) == approx(astuple(found.total))
    assert astuple(kinds["Headways"]) == approx(astuple(Figures()), abs=1e-6)


def test_winners_and_losers_add_up_to_the_change_in_time(grid):
    found, (before, after) = outcomes_of(grid.evaluator, *grid.scores), map(figures_of, grid.scores)
    # Route 1's through riders must change buses, and those of routes 3 and 4 no longer do.
    assert found.losers.riders >= 30 and found.winners.riders >= 20
    assert found.winners.minutes + found.losers.minutes == approx((after - before).travel_time_min)


def test_a_stop_does_not_lose_a_route_that_is_split_or_joined(grid):
    losses = {loss.stop_id: loss for loss in stop_losses(grid.problem, *grid.scores)}
    assert {stop for stop, loss in losses.items() if loss.loss == "all service"} == CLOSED
    assert not any(losses[stop].routes_lost for stop in ("e0", "d2") if stop in losses)
    back = {loss.stop_id: loss for loss in stop_losses(grid.problem, *grid.scores[::-1])}
    assert back["a1"].routes_lost == (NAME,)


def test_the_lines_table_names_each_change_and_keeps_a_split_together(grid):
    shown = service.lines(grid.problem, *grid.scores[::-1])
    said = [tuple(plain(row[at]) for at in (0, 2, 3)) for row in shown.rows]
    assert said[:2] == [("1", "All stops", "Split"), ("1b", "All stops", "Split")]
    assert {("4", "Part of 3/4", ""), ("8", "Withdrawn", "")} < set(said)
    assert said[-1] == (NAME, "All stops", "New route")


def test_the_change_map_shows_streets_that_gain_and_lose(grid):
    maker = MapMaker(grid.problem)
    (call,) = maker.change_layer(*grid.scores)._children.values()
    assert "<" not in call.argument and "{{" not in call.argument
    streets = {
        (street["tip"][0], street["color"])
        for street in json.loads(json.loads(call.argument))["services"]
    }
    assert ("0 departures an hour, from 4", SERVICE_CHANGES["None left"]) in streets
    assert ("7 departures an hour, from 4", SERVICE_CHANGES["More departures"]) in streets
    assert len({maker.color(route) for route in ("1", "1b", "N1", "N2")}) == 4
    assert MapMaker(grid.problem).color("N2") == maker.color("N2")


def test_the_command_says_what_changed(grid, command):
    record = command("evaluate", *grid.words, "--json")
    assert {change["route"]: change["kind"] for change in record["changes"]} == KINDS
    assert HANDED_OVER in [change["sentence"] for change in record["changes"]]
    assert (record["routes_changed"], record["stops_closed"]) == (len(KINDS), len(CLOSED))
    text = command("evaluate", *grid.words)
    assert f"\n{NAME} " in text and "Route 5 ends at A2 instead of A3." in text
    assert "Use city" in command("evaluate", *grid.words, "--model", "express", code=2)


def test_a_days_energy_follows_the_drawn_routes(grid):
    bill, planned = lineplan.day_energy(grid.problem, grid.plan).bill, grid.scores[1]
    per_km = bill.parts["service"].electricity_kwh / bill.km["service"]
    assert per_km == approx(planned.energy_kwh / planned.vehicle_km, rel=0.03)


def test_geojson_has_the_drawn_lines_and_the_closed_stops(export):
    features = json.loads(export("geojson", "plan.geojson").read_bytes())["features"]
    lines = {f["properties"].get("route_id"): f for f in features}
    ends = [lines["N1"]["geometry"]["coordinates"][at][::-1] for at in (0, -1)]
    assert ends == [approx(json.loads(f"[{position(stop)}]"), abs=1e-6) for stop in ("c0x", "a1")]
    new, joined, same = (lines[route]["properties"] for route in ("N1", "3", "9"))
    assert (new["name"], new["change"], same["change"]) == (NAME, "New route", None)
    assert (
        joined["replaces"] == ["3", "4"] and lines["10"]["properties"]["change_text"] == HANDED_OVER
    )
    stops = (feature["properties"] for feature in features)
    assert {stop["stop_id"] for stop in stops if stop.get("status") == "closed"} == CLOSED


def test_the_workbook_and_the_report_have_each_sentence_and_keep_names_as_text(export):
    book = openpyxl.load_workbook(export("xlsx", "plan.xlsx"))
    changes = {row["Route id"]: row for row in records(book["Changes"]) if row["Route id"]}
    assert {route: row["Kind"] for route, row in changes.items()} == KINDS
    assert (changes["10"]["What changes"], changes["11"]["kWh"]) == (HANDED_OVER, None)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert NAME in [cell.value for cell in cells] and "f" not in [cell.data_type for cell in cells]
    report = export("html", "report.html").read_text()
    assert HANDED_OVER in report and html.escape(NAME) in report and "<b>{{" not in report


def test_the_feed_is_valid_and_reads_back_with_the_same_lines(grid, export):
    feed, period = export("gtfs", "gtfs.zip"), grid.plan.period
    assert not errors(feed, period.date)
    names = {row["route_id"]: row["route_short_name"] for row in table(feed, "routes.txt")}
    assert (names["1b"], names["N1"]) == ("1b", NAME)
    network = lineplan.load(feed, date=period.date, window=period.window).network
    assert trips_read(network) == trips_planned(grid.plan)


def test_a_timetable_from_a_worker_adds_no_stops_to_the_feed(grid, tmp_path):
    today = todays_plan(grid.problem.network, grid.problem.settings)
    plan = SketchBuilder(grid.problem, today, Sketch("New route", stops=("a1", "c0"))).drawn().plan
    timetable = pickle.loads(pickle.dumps(lineplan.schedule(grid.problem, plan).timetable))
    lineplan.write_gtfs(timetable, feed := tmp_path / "gtfs.zip")
    ids = {row["stop_id"] for row in table(feed, "stops.txt")}
    assert ids == set(grid.problem.network.stop_by_id)


def test_a_lintim_data_set_has_the_drawn_lines(grid, export):
    again = lineplan.load(export("lintim", "lintim"))
    patterns = [pattern for pattern in again.network.pattern_by_id.values() if pattern.frequency]
    km = sum(pattern.frequency * sum(pattern.km) for pattern in patterns)
    assert len(patterns) == len(grid.plan.lines) and km == approx(grid.scores[1].vehicle_km, 1e-4)


def test_overload_is_mended_on_the_drawn_route(grid):
    found = lineplan.overload(grid.problem.with_settings(capacity=12), grid.plan)
    assert {hop.line.base for hop in found.crowded} == {"1b"}
    mended = courses(found.remedy.plan)
    assert mended["1b"] == [("d0 e0", 3)] and mended["1"] == [("a0 b0 c0 d0", 2)]


def test_expresses_are_tried_on_the_routes_as_drawn(grid):
    found = express_verdicts(grid.evaluator, grid.scores[1]).routes
    verdicts = {verdict.route_id: verdict for verdict in found}
    assert verdicts.keys() == courses(grid.plan).keys() and verdicts["N1"].name == NAME
    # Route 10 had a stop between its ends, and route 7 had none.
    assert verdicts["10"].reason == "no stops" != verdicts["7"].reason


def test_a_published_model_scores_a_split_on_a_network_of_tables(tmp_path):
    tables = {
        "stops.csv": rows("stop_id", *"ABC"),
        "links.csv": rows("from,to,km,minutes,kwh", "A,B,1,4,1", "B,C,1,6,2"),
        "lines.csv": rows("line_id,stops,frequency", "R,A B C,2"),
        "demand.csv": rows("origin,destination,riders", "A,C,10"),
    }
    problem = lineplan.load(write_folder(tmp_path, tables))
    plan = todays_plan(problem.network, problem.settings)
    split = SketchBuilder(problem, plan, Sketch("Split", "R", ("B",))).drawn().plan
    score = lineplan.evaluate(problem, split, model="travel-time")
    assert (score.travel_time_min, score.energy_kwh) == approx((10 * (10 + 5), 2 * 2 * 3))
