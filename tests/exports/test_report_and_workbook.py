"""The workbook, the report and the CSVs, made by the command."""

import csv
import html
import io
import re
import zipfile

import openpyxl
import pytest
from pytest import approx

import lineplan
from lineplan.analysis.assessment import Background, assess
from lineplan.cli import main
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.plan_file import write_plan
from lineplan.exports.report import report_html
from tests.exports.plans import edited
from tests.exports.town import HOSTILE, town_files
from tests.scheduling.test_timetable import loaded, trips_every
from tests.sources.feeds import write_zip


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Route R, called "=2+2", runs every 30 minutes instead of 20 and skips C; S runs hourly."""
    folder = tmp_path_factory.mktemp("town")
    source = write_zip(folder / "town.zip", town_files(HOSTILE, "=2+2"))
    evaluator = CityEvaluator(lineplan.load(source))
    steps = [lambda route: route.with_headway(30), lambda route: route.with_skipped(["C"], False)]
    plan = edited(evaluator, R=steps, S=lambda route: route.with_headway(60))
    write_plan(plan, folder / "plan.json")
    return source, folder / "plan.json", evaluator.today, evaluator.score(plan)


def export(source, plan, kind, *flags):
    out = plan.with_name(f"out.{kind}")
    command = ["export", source, "--plan", plan, "--format", kind, "--out", out, *flags]
    assert main([str(part) for part in command]) == 0
    return out


def records(sheet):
    """Keyed by the header, without its label of estimated demand."""
    head, *rows = sheet.values
    return [dict(zip((h.split(" (")[0] for h in head), row, strict=True)) for row in rows]


@pytest.fixture(scope="module")
def book(town):
    return openpyxl.load_workbook(export(*town[:2], "xlsx"))


def test_the_headway_sheet_has_today_and_the_plan(book):
    keys = ["Route id", "Service", "Today's headway, min", "Planned headway, min", "Planned trips"]
    rows = records(book["Headways"])
    assert [[row[key] for key in keys] for row in rows] == [
        ["S", "All stops", 30, 60, 2],
        ["R", "Limited-stop", 20, 30, 4],
    ]
    assert (rows[1]["Today's running time, min"], rows[1]["Stops skipped"]) == (12, 1)
    assert "Boardings an hour (estimated demand)" in next(book["Headways"].values)


def test_the_days_energy_adds_up_by_part_and_its_blocks_are_listed(book):
    *parts, total = records(book["Day's energy"])
    for side in ("Today's Electricity, kWh", "Planned Electricity, kWh"):
        drawn = sum(part[side] or 0 for part in parts[:-1])
        assert (parts[-1][side], total[side]) == approx((drawn * 5 / 95, drawn / 0.95))
    assert total["Planned Km"] < total["Today's Km"]
    assert records(book["Battery range"])[0]["Plan"] == len(records(book["Battery by block"]))


def test_changes_and_winners_add_up(book, town):
    *parts, total = records(book["Changes"])
    today, plan = town[2:]
    reviews = {row["Route"]: row["Review"] for row in parts}
    assert reviews == {"=2+2": "Major", "2": "Major", "Interaction": None}
    minutes = plan.travel_time_min - today.travel_time_min
    for key, whole in {"kWh": plan.energy_kwh - today.energy_kwh, "Rider-minutes": minutes}.items():
        assert sum(row[key] for row in parts) == approx(whole) == total[key]
    *sides, _ = records(book["Winners and losers"])
    assert sum(row["Rider-minutes"] for row in sides) == approx(minutes)


def test_stops_and_assumptions_are_listed(book):
    stop = records(book["Stops"])[2]
    assert (stop["Status"], stop["Today's departures"]) == ("Not served", 3)
    worst = records(book["Stops losing service"])[0]
    # B is 300 m from C, and a walk is a quarter longer than the straight line.
    assert (worst["Next stop"], worst["Walk, m"]) == ("=1+1", approx(375, rel=0.01))
    assert records(book["Stops losing service"])[-1]["Loses"].endswith("% of departures")
    values = {row["Setting"]: row["Value"] for row in records(book["Assumptions"])}
    assert (values["wait_weight"], values["vehicles.battery_12m.capacity"]) == ("2", "70")


def test_the_what_ifs_start_from_the_plans_own_change(book, town):
    today, plan = town[2:]
    first, *others = records(book["What if"])
    assert first["Energy"] == approx(plan.energy_kwh / today.energy_kwh - 1)
    assert others[0]["Peak load"] == approx(1.2 * first["Peak load"])


def test_the_timetables_and_blocks_are_those_of_the_gtfs(book, town):
    with zipfile.ZipFile(export(*town[:2], "gtfs")) as feed:
        trips = csv.DictReader(io.StringIO(feed.read("trips.txt").decode("utf-8-sig")))
        in_feed = {trip["block_id"] for trip in trips if trip["route_id"] == "R"}
    legs = [row for row in records(book["Blocks"]) if row["Route"] == "=2+2"]
    assert {leg["Block"] for leg in legs} <= in_feed
    minutes = sorted(round(leg["Leaves"].total_seconds() / 60) for leg in legs)
    assert minutes[:3] + minutes[-3:] == [370, 390, 410, 550, 570, 590] and len(minutes) == 6 + 4
    listed = [row for row in book["Timetables"].values if row[0] == "=2+2"]
    assert [round(row[4].total_seconds() / 60) for row in listed] == minutes
    assert [row[6] is None for row in listed] == [420 <= at < 540 for at in minutes]  # at C


def test_the_report_says_what_the_timetable_confirmed(town):
    page = html.unescape(export(*town[:2], "html").read_text(encoding="utf-8"))
    assert re.search("The timetable (bears|does not bear) out the chart: ", page)
    assert '<section data-title="On the timetable">' in page


def test_the_report_names_the_conflict_of_trains_that_cannot_run(tmp_path):
    places = {stop: (3 * at, 0) for at, stop in enumerate("ABCDE")}
    trips = trips_every(6, 360, {stop: 5 * at for at, stop in enumerate("ABCDE")}, "R")
    problem = loaded(tmp_path, trips, ["A,E,60"], 1, places, skip_saves_min=2, min_separation_s=200)
    steps = [lambda r: r.with_express(60), lambda r: r.with_skipped(list("BCD"), True)]
    score = (evaluator := CityEvaluator(problem)).score(edited(evaluator, R=steps))
    page = report_html(assess("Plan", problem, "city", score, "", Background()))
    assert re.search("This plan has no timetable[^<]*would overtake a train of route R", page)


def test_names_are_text_in_the_workbook(book, town):
    names = [row["Stop"] for row in records(book["Stops"])]
    assert names[1:5] == [name.replace("\x07", "\ufffd") for name in HOSTILE.values()]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "d"}
    with zipfile.ZipFile(town[1].with_name("out.xlsx")) as archive:
        sheets = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
    assert len(sheets) == len(book.sheetnames) and not any(b"<f>" in sheet for sheet in sheets)


@pytest.mark.parametrize("kind", ["vehicles", "timetable"])
def test_names_are_text_in_the_csvs(town, kind):
    text = export(*town[:2], kind).read_text(encoding="utf-8-sig")
    cells = {cell for row in csv.reader(io.StringIO(text)) for cell in row}
    assert "'=2+2" in cells and not any(cell.startswith("=") for cell in cells)


def test_names_are_text_in_the_report(town):
    page = export(*town[:2], "html").read_text(encoding="utf-8")
    body = page[page.index("<body><main>") :]
    assert "<b>x</b>" not in body and "</script>{{" not in body
    cells = [html.unescape(cell) for cell in re.findall(">([^<]+)<", body)]
    assert {"<b>x</b>", "=1+1", "=2+2", "Every 30 min instead of 20; skips 1 stop"} <= set(cells)


def test_the_report_explains_its_terms_with_the_values_in_use(town):
    page = export(*town[:2], "html", "--set", "wait_weight=1.5").read_text(encoding="utf-8")
    assert "A minute's wait counts as 1.5 minutes' ride" in html.unescape(page)


def test_a_column_is_as_wide_as_its_largest_number(town):
    book = openpyxl.load_workbook(export(*town[:2], "xlsx", "--set", "cost_per_km=1e8"))
    cost = records(book["Summary"])[1]["Today"]
    assert book["Summary"].column_dimensions["B"].width > len(f"{cost:,.1f}") > 12


@pytest.mark.parametrize(
    ("case", "model"),
    [("small-express", "express"), ("small-star", "star"), ("common-lines", "travel-time")],
)
def test_the_published_models_plans_are_written_up_too(cases, tmp_path, case, model):
    result = lineplan.solve(lineplan.load(cases / case), model=model, time_limit_s=60)
    write_plan(result.plan, plan := tmp_path / "plan-01.json")
    book = openpyxl.load_workbook(export(cases / case, plan, "xlsx"))
    kwh = [row["Planned kWh an hour"] or 0 for row in records(book["Headways"])]
    assert sum(kwh) == approx(result.score.energy_kwh)
    page = export(cases / case, plan, "html", "--front", tmp_path).read_text(encoding="utf-8")
    assert f"{result.score.energy_kwh:,.0f} kWh" in page and "counts no wait" in page
