"""One table, as the screen, the terminal, the workbook and the report show it."""

import io
import re
from dataclasses import replace

import openpyxl
import pytest

import lineplan
from lineplan.analysis.assessment import Background, assess
from lineplan.analysis.impact import impact_of
from lineplan.cli import text
from lineplan.core.messages import Note
from lineplan.core.network import Express, Link
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.plan_file import write_plan
from lineplan.exports.workbook import workbook_bytes
from lineplan.tables import changes, inputs, riders, service, words
from lineplan.tables.cards import plan_cards
from lineplan.tables.table import Column, Table, badge, paired_columns
from lineplan.views import html
from lineplan.views.charts import Fronts, pareto_chart
from tests.analysis.test_comparing import edited
from tests.exports import plans
from tests.exports.town import town_files
from tests.networks import problem, route
from tests.sources.feeds import lat_lon, write_zip


def city(**settings):
    """S carries the long trips, so dropping it lowers both the total time and the mean."""
    routes = [route("R", "A B", 6, 5), route("S", "C D", 6, 40)]
    return problem("ABCD", routes, {("A", "B"): 60, ("C", "D"): 40}, **settings)


def read(table):
    head, rows = table.folded("screen")
    return [{h.title: entry for h, entry in zip(head, row, strict=True)} for row in rows]


@pytest.fixture(scope="module")
def dropped():
    evaluator, score = edited(city(), ("S", "dropped"))
    assert score.travel_time_min / score.riders < evaluator.today.travel_time_min / 100
    return assess("Plan", evaluator.problem, "city", score, "", Background())


def test_names_stay_text_in_html_and_on_a_terminal():
    name = "<b>[red]{{6*7}}:bus:"
    columns = (Column(name), Column("Note", under=name), *paired_columns("kWh", 0))
    table = Table("", name, columns, [[badge(name, "R"), name, 1200.0, 900.0]], lead=name)
    page = html.table(table)
    assert page.count("&lt;b&gt;[red]{{6*7}}:bus:") == 5 and "<b>[red]" not in page
    assert text.table(table).splitlines()[1] == f"{name} ({name})  1,200 -> 900"


def test_stranding_is_no_gain_in_cards_tables_or_the_lead(dropped):
    sides = dropped.problem, dropped.score, dropped.today
    cards = {card.label: card for card in plan_cards(*sides, dropped.impact)}
    time = cards["Perceived trip time"]
    assert (time.change_text, time.tone) == ("40 stranded", "bad")
    assert (cards["Stops closed"].value, cards["Riders, estimated"].value) == ("2", "−40.0%")
    totals = (
        read(riders.trip_time(*sides))[-1]["Change"],
        read(changes.by_route(dropped.problem, dropped.changes))[-1]["Rider-minutes"],
        read(changes.by_kind(dropped.problem, dropped.split))[-1]["Rider-minutes"],
        read(changes.what_ifs(dropped.problem, dropped.cases))[0]["Trip time"],
        read(riders.winners_and_losers(dropped.outcomes))[-1]["Rider-minutes"],
    )
    assert {entry.text for entry in totals} == {"40 stranded"}
    lead = " ".join(words.findings(dropped))
    assert "40 more riders an hour with no way" in lead and "less perceived time" not in lead
    assert "closes 2 stops" in lead and "fewer than today" in lead and "less money" in lead


def test_stranding_is_no_gain_in_the_workbook_or_the_chart(dropped):
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes(dropped)))
    summary = {row[0]: row[1:] for row in book["Summary"].values}
    for figure in ("Perceived rider-minutes", "Perceived minutes per trip"):
        assert summary[figure][2:] == ("40 stranded", None)
    assert summary["Stops closed"][1] == 2
    assert summary["Riders won or lost, estimate"][2:] == (-40, -0.4)
    chart = pareto_chart(Fronts("energy", [], today=dropped.today), "given", dropped.score)
    today, plan = (next(chart.select_traces({"name": name})) for name in ("Today", "On the map"))
    assert (plan.y, plan.text) == (today.y, ("40 stranded",))


def test_lines_has_a_row_for_a_dropped_route(dropped):
    row = read(service.lines(dropped.problem, dropped.score, dropped.today))[1]
    assert (row["Route"].text, row["Service"].text) == ("S", "Withdrawn")
    assert (row["Headway, min"].was, row["Headway, min"].text) == ("10", "none")


def test_lines_marks_diesel_locked_and_new_routes_and_fuels_are_apart():
    town = city(locked_routes=("R",), route_vehicle={"S": "diesel"})
    evaluator, without = edited(town, ("S", "dropped"))
    rows = read(service.lines(town, evaluator.today, without))
    assert [row[" "].text for row in rows] == ["Locked", "New, Diesel"]
    electric, diesel = (scored.energy_kwh for scored in evaluator.today.lines)
    kwh, litres, *_ = plan_cards(town, evaluator.today, without)
    assert (kwh.value, litres.value) == (f"{electric:,.0f} kWh", f"{diesel / 10:,.0f} litres")
    assert litres.aside == f"CO2 {diesel / 10 * 2.7:,.0f} kg"


def test_trips_there_and_back_are_not_added_up():
    """Today's trains of a station network are listed one way at a time."""
    line = route("R", "A B C", 0, two_way=True)
    trains = (Express(2, (1,), "forwards"), Express(1, (1,), "backwards"), Express(1, (1,)))
    line = replace(line, patterns=(replace(line.patterns[0], expresses=trains),))
    rail = problem("ABC", [line], {("A", "C"): 10})
    links = (Link("A", "B", 0.5, 2), Link("B", "C", 0.5, 2))
    rail = replace(rail, network=replace(rail.network, links=links))
    (row,) = read(service.lines(rail, CityEvaluator(rail).today, None))
    assert row["Headway, min"].text == "20 / 30"


def test_today_has_no_impact():
    evaluator = CityEvaluator(city())
    found = impact_of(evaluator, evaluator.today, evaluator.today)
    cards = plan_cards(evaluator.problem, evaluator.today, evaluator.today, found)
    assert [card.value for card in cards[4:]] == ["0 of 2", "0", "0.0 min", "0.0%"]


def test_the_data_check_leads_with_the_largest_fault():
    notes = (
        Note("read", "All is well.", trips=12),
        Note("left out", "A <few> riders.", riders_per_hour=5, file="od.csv"),
        Note("merged", "Copies.", trips=6, file="trips.txt", row=7, place=(1, 2), is_fault=True),
    )
    page = html.data_check(inputs.checked(city(), notes))
    assert re.sub(r"<[^>]*>|\s+", " ", page).split() == [
        *("Data", "check", "1", "Copies.", "6", "trips", "·", "trips.txt,", "row", "7", "·"),
        *("on", "the", "map", "2", "A", "&lt;few&gt;", "riders.", "5", "riders", "an", "hour"),
        *("·", "od.csv"),
    ]


def test_a_board_is_told_the_facts_and_not_what_to_change():
    note = Note("assumed", "Buses are presets. Change them in my.toml now. They seat 70.")
    (told,) = inputs.notes_for_a_board(city().noted(note))
    assert told.text == "Buses are presets. They seat 70."


def test_commands_give_the_price_beside_the_saving(command, tmp_path):
    source, plan = write_zip(tmp_path / "town.zip", town_files()), tmp_path / "plan.json"
    steps = [lambda r: r.with_headway(30), lambda r: r.with_skipped(["C"], False)]
    write_plan(plans.edited(CityEvaluator(lineplan.load(source)), R=steps), plan)
    record = command("evaluate", source, "--plan", plan, "--json")
    assert (record["routes_changed"], record["stops_closed"]) == (1, 1)
    low, high = record["riders_change_range"]
    assert low < record["riders_change_share"] < high < 0 < record["car_co2_kg"]
    said = " ".join(command("evaluate", source, "--plan", plan).split())
    for words_and_figure in ("20 -> 30", "Stops closed 1", "Every 30 min instead of 20"):
        assert words_and_figure in said


def test_inspect_opens_with_the_data_check(command, tmp_path):
    source, trips = write_zip(tmp_path / "town.zip", town_files()), tmp_path / "od.csv"
    trips.write_text("origin,destination,riders\nA,E,90\nA,Nowhere,10\n")
    flags = "--demand", trips, "--demand-option", "per=hour"
    first = command("inspect", source, *flags, "--json")["data_check"][0]
    assert (first["kind"], first["riders_per_hour"]) == ("left out", 10)
    check = command("inspect", source, *flags).split("\n\n")[1]
    assert check.startswith("Data check\n") and "[10 riders an hour" in check


def test_notes_and_cards_agree_once_an_area_is_cut(command, tmp_path):
    """The area holds A to D, 2.4 km and 8 minutes of route R's six trips."""
    source = write_zip(tmp_path / "town.zip", town_files())
    (south, west), (north, east) = (lat_lon(*km).split(",") for km in ((-1, -1), (3, 1)))
    record = command("inspect", source, f"--area={west},{south},{east},{north}", "--json")
    (totals,) = (note["text"] for note in record["report"] if "vehicle-hours" in note["text"])
    assert totals == "After the cut: 6 trips, which cover 14 km in 0.8 vehicle-hours."
    assert (record["vehicle_km"], record["vehicle_hours"]) == pytest.approx((14.4, 0.8), rel=0.01)
