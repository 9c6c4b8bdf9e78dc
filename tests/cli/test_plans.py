"""A plan file brings what it was made with, and a study is a source."""

import json
import shutil
import warnings
from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.core import provenance
from tests.conftest import ROOT
from tests.exports.town import town_files
from tests.sources.feeds import write_zip

SAMPLES = ROOT / "tests" / "samples"
STUDY = SAMPLES / "study-format-1.lineplan"
QUICK = ("--set", "effort=0")
FIGURES = ("travel_time_min", "energy_kwh", "cost", "vehicles", "violations")
MADE_WITH = (
    *("--demand", "riders.csv", "--demand-option", "per=day", "--demand-option", "share=0.2"),
    *("--set", "wait_weight=1", "--set", "vehicles.battery_12m.capacity=30"),
)


def figures(answer):
    return [answer[key] for key in FIGURES]


def about_the_plan(answer):
    return " ".join(text for text in answer["warnings"] if "plan.json" in text)


@pytest.fixture
def solved(command, tmp_path, monkeypatch):
    """A fifth of 600 riders a day travel in two hours: 60 an hour."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    write_zip(tmp_path / "work/town.zip", town_files())
    (tmp_path / "work/riders.csv").write_text("origin,destination,riders\nA,E,600\n")
    return command("solve", "town.zip", *MADE_WITH, *QUICK, "--out", "out", "--json")


@pytest.fixture
def evaluate(command, solved):
    def run(*flags, code=0):
        plan = "--plan", "out/plan.json"
        return command("evaluate", "town.zip", *plan, *flags, "--json", code=code)

    return run


def test_forgotten_flags_are_taken_from_the_plan(command, solved, evaluate, tmp_path):
    assert figures(again := evaluate()) == figures(solved)
    for words in ("riders.csv", "wait_weight = 1", "vehicles.battery_12m.capacity = 30"):
        assert words in about_the_plan(again)
    assert figures(evaluate("--demand", "riders.csv")) == figures(solved)
    assert about_the_plan(evaluate(*MADE_WITH)) == ""

    flags = "--plan", "out/plan.json", "--format", "geojson-lines", "--out", "lines.geojson"
    assert command("export", "town.zip", *flags, "--json")["demand"] == "given"
    lines = json.loads((tmp_path / "work/lines.geojson").read_text())["features"]
    assert sum(line["properties"]["boardings"] for line in lines) == approx(60, abs=0.02)


def test_other_demand_or_settings_are_never_silent(evaluate, tmp_path):
    assert "wait_weight = 1 (now 3)" in about_the_plan(evaluate("--set", "wait_weight=3"))
    (tmp_path / "other.csv").write_text("origin,destination,riders\nA,D,60\n")
    other = evaluate("--demand", tmp_path / "other.csv", "--demand-option", "per=hour")
    assert "other demand: 60.0 riders an hour from other.csv" in about_the_plan(other)
    estimated = evaluate("--demand", "none")
    assert estimated["demand"] == "estimated" and "other demand" in about_the_plan(estimated)


def test_the_demand_is_found_after_a_move_and_never_guessed(
    solved, evaluate, tmp_path, monkeypatch
):
    monkeypatch.chdir(moved := (tmp_path / "work").rename(tmp_path / "moved"))
    assert figures(evaluate()) == figures(solved)
    (moved / "riders.csv").write_text("origin,destination,riders\nA,E,601\n")
    assert "riders.csv, which is not found. Give it with --demand" in evaluate(code=2)
    monkeypatch.chdir(moved.rename(tmp_path / "work"))
    assert "riders.csv, which has changed" in evaluate(code=2)
    assert "other demand: 60.1 riders" in about_the_plan(evaluate("--demand", "riders.csv"))


def test_a_script_is_warned_and_can_load_what_the_plan_was_made_with(solved):
    plan = lineplan.read_plan("out/plan.json")
    with pytest.warns(UserWarning) as caught:
        lineplan.evaluate(lineplan.load("town.zip"), plan)
    assert ["other demand" in str(one.message) for one in caught] == [True, False]
    with warnings.catch_warnings(action="error"):
        problem = lineplan.load("town.zip", plan=plan)
        assert lineplan.evaluate(problem, plan).travel_time_min == solved["travel_time_min"]
        lineplan.write_plan(lineplan.solve(problem).plan, "again.json")
    assert lineplan.read_plan("again.json").made_with == plan.made_with


def test_a_published_model_records_what_was_loaded_and_not_what_it_derived(command, solved):
    flags = "town.zip", "--model", "uncapacitated", "--json"
    first = command("solve", *flags, *MADE_WITH, "--out", "pool")
    again = command("evaluate", *flags, *MADE_WITH, "--plan", first["file"])
    assert (figures(again), about_the_plan(again)) == (figures(first), "")
    assert figures(command("evaluate", *flags, "--plan", first["file"])) == figures(first)


def test_a_plan_of_format_1_is_not_silently_given_estimated_riders(evaluate, tmp_path):
    path = tmp_path / "work/out/plan.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 1, "made_with": None}))
    assert "does not say what demand" in about_the_plan(evaluate())
    assert about_the_plan(evaluate(*MADE_WITH)) == ""


def test_a_plan_keeps_the_rules_of_its_time_unless_the_user_sets_them(cases, monkeypatch):
    monkeypatch.setitem(provenance.FIRST_RELEASE_SETTINGS, "max_headway_min", 1000)
    plan = lineplan.read_plan(SAMPLES / "plan-format-1.json")
    plan = replace(plan, lines=tuple(line.at(0.5) for line in plan.lines))

    def too_seldom(**settings):
        problem = lineplan.load(cases / "common-lines", settings=settings)
        with warnings.catch_warnings(action="ignore"):
            return any("120" in v.text for v in lineplan.evaluate(problem, plan).violations)

    assert (too_seldom(), too_seldom(max_headway_min=60)) == (False, True)


def test_a_saved_plan_of_format_2_brings_its_settings(command, cases):
    # The plan of format 1, with the skip_saves_min = 1 that it needs. See that file's test.
    plan = "--plan", SAMPLES / "plan-format-2.json"
    answer = command("evaluate", cases / "common-lines", *plan, "--json")
    assert answer["travel_time_min"] == approx(100 * (30 + 5 * 25 + 5 * 24.5 + 5 * 23.5) / 15)


def test_a_study_is_a_source_for_every_command(command, tmp_path):
    problem = lineplan.load(STUDY)
    today = command("evaluate", STUDY, "--json")
    assert today["travel_time_min"] == lineplan.evaluate(problem).travel_time_min
    riders = command("inspect", STUDY, "--json")["riders_per_hour"]
    assert riders == problem.demand.riders_per_hour

    named = command("evaluate", STUDY, "--plan", "Half-hourly", "--json")
    assert 2 in [line["frequency"] for line in named["lines"]] and named["lines"] != today["lines"]
    plan = lineplan.read_plan(STUDY, "Half-hourly")
    assert lineplan.evaluate(problem, plan).energy_kwh == named["energy_kwh"]
    flags = "--plan", "Half-hourly", "--format", "gtfs", "--out", tmp_path / "gtfs.zip"
    assert figures(command("export", STUDY, *flags, "--json")) == figures(named)

    solved = command("solve", STUDY, *QUICK, "--out", tmp_path / "out", "--json")
    again = command("evaluate", STUDY, "--plan", solved["file"], "--json")
    assert (figures(again), about_the_plan(again)) == (figures(solved), "")
    assert command("front", STUDY, *QUICK, "--out", tmp_path / "out", "--json")["plans"]
    assert command("goal", STUDY, "--save-percent", 0, *QUICK, "--json")["met"]
    dearer = command("evaluate", STUDY, "--set", "cost_per_km=100", "--json")
    assert dearer["cost"] > 100 * today["vehicle_km"]


def test_what_a_study_cannot_do_is_refused_with_a_remedy(command, tmp_path):
    assert 'Its plans are "Half-hourly"' in command("evaluate", STUDY, "--plan", "Hourly", code=2)
    assert "Change them in the app" in command("inspect", STUDY, "--route", "R", code=2)
    assert "lost.lineplan" in command("inspect", tmp_path / "lost.lineplan", code=2)
    study = shutil.copy(STUDY, tmp_path)
    flags = "--plan", "Half-hourly", "--format", "gtfs", "--out", study
    assert "is the source itself" in command("export", study, *flags, code=2)
