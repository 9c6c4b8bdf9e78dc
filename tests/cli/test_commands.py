import csv
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas
import pytest
from pytest import approx

from lineplan.cli import main

SCORE_KEYS = {"travel_time_min", "energy_kwh", "cost", "vehicles", "unserved_riders", "violations"}
QUICK = ("--set", "effort=0.02")


@pytest.fixture
def run(capsys):
    """Runs a command, and returns its exit code, standard output and standard error."""

    def run_one(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run_one


@pytest.fixture
def answer(run):
    def answer_one(*arguments, code=0):
        exit_code, out, _ = run(*arguments, "--json")
        assert exit_code == code
        return json.loads(out)

    return answer_one


@pytest.mark.parametrize(
    ("feed", "date", "trips", "hours"),
    [("caltrain", "2017-07-25", 15, 20.6), ("mexico_city", "2018-06-05", 4438, 3957.1)],
)
def test_inspect_gives_the_feeds_trips_and_hours(answer, reference, feed, date, trips, hours):
    source = reference / "data/feeds" / feed / "gtfs.zip"
    record = answer("inspect", source, "--date", date, "--set", "max_zones=50")
    assert (record["trips"], record["vehicle_hours"]) == (trips, approx(hours, abs=0.051))
    assert record["demand"] == "estimated"
    assert {"stops", "routes", "vehicle_km", "riders_per_hour", "warnings"} <= record.keys()


def test_inspect_counts_both_directions_of_a_table(answer, cases):
    record = answer("inspect", cases / "common-lines")
    assert record["trips"] == 2 * (5 + 5 + 2 + 10)
    assert record["vehicle_hours"] == approx(2 * (5 * 25 + 5 * 13 + 2 * 8 + 10 * 10) / 60)


def test_set_wins_over_the_file_which_wins_over_the_folder(answer, cases, tmp_path):
    def travel_min(*flags):
        return answer("evaluate", cases / "common-lines", *flags)["travel_time_min"]

    (tmp_path / "s.toml").write_text("wait_share = 0")
    assert travel_min() == approx(2775)
    assert travel_min("--settings", tmp_path / "s.toml") == approx(1500)  # 7 + 4 + 4 minutes
    assert travel_min("--settings", tmp_path / "s.toml", "--set", "wait_share=0.5") == approx(2775)


def test_demand_replaces_the_sources(answer, cases, tmp_path):
    (tmp_path / "od.csv").write_text("origin,destination,riders\nY,B,12\n")
    record = answer("evaluate", cases / "common-lines", "--demand", tmp_path / "od.csv")
    assert record["travel_time_min"] == approx(12 * 11.5)  # Spiess and Florian's label at Y


def test_cairns_front_saves_energy_and_rescores_the_same(answer, reference, tmp_path):
    feed = reference / "data/feeds/cairns/gtfs.zip"
    record = answer("front", feed, "--date", "2014-06-03", "--out", tmp_path)
    today, plans = record["today"], record["plans"]
    assert len(plans) >= 20
    assert plans[0]["energy_kwh"] < 0.72 * today["energy_kwh"]
    assert plans[-1]["energy_kwh"] > 1.28 * today["energy_kwh"]
    assert any(line["express"] for plan in plans for line in plan["lines"])
    no_slower = [plan for plan in plans if plan["travel_time_min"] <= today["travel_time_min"]]
    assert (no_slower[0]["stops_closed"], plans[0]["stops_closed"]) == (0, 0)
    assert no_slower[0]["vehicles"] <= today["vehicles"]
    assert {(p["status"], p["gap"], p["unserved_riders"]) for p in plans} == {("feasible", None, 0)}

    with (tmp_path / "front.csv").open() as file:
        assert [row["plan"] for row in csv.DictReader(file)] == [
            Path(p["file"]).name for p in plans
        ]
    for plan in plans[::13]:
        # The plan brings its own date.
        again = answer("evaluate", feed, "--plan", plan["file"])
        assert {key: again[key] for key in SCORE_KEYS} == {key: plan[key] for key in SCORE_KEYS}
        drawn = geopandas.read_file(Path(plan["file"]).with_suffix(".geojson"))
        assert drawn.energy_kwh.sum() == approx(plan["energy_kwh"], rel=1e-4)


def test_solve_without_coordinates_warns_and_writes_no_geojson(answer, cases, tmp_path):
    record = answer("solve", cases / "common-lines", "--max-cost", 1500, "--out", tmp_path, *QUICK)
    assert record["cost"] <= 1500
    assert SCORE_KEYS | {"status", "bound", "gap", "seconds", "lines"} <= record.keys()
    assert [path.name for path in tmp_path.iterdir()] == ["plan.json"]
    assert any("GeoJSON" in warning for warning in record["warnings"])


def test_front_without_out_still_names_files(answer, cases):
    files = [
        Path(plan["file"]) for plan in answer("front", cases / "common-lines", *QUICK)["plans"]
    ]
    assert all(file.is_absolute() and file.is_file() for file in files)
    shutil.rmtree(files[0].parent)


def test_no_plan_exits_with_3(run, cases):
    code, out, error = run("solve", cases / "common-lines", "--max-energy", 1, "--json", *QUICK)
    assert (code, json.loads(out)["status"]) == (3, "no_plan")
    assert "lowest energy found" in error


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["inspect", "nowhere.zip"], "nowhere.zip: there is no such file"),
        (["inspect", "{zip}"], "stop_times.txt"),
        (["inspect", "example", "--date", "1999-01-01"], "2045-12-31"),
        (["inspect", "example", "--date", "1/2/2025"], "YYYY-MM-DD"),
        (["inspect", "example", "--window", "09:00-07:00"], "must end after"),
        (["evaluate", "{case}", "--set", "wait_wieght=2"], "wait_weight"),
        (["evaluate", "{case}", "--plan", "{zip}"], "is not JSON"),
        (["evaluate", "{case}", "--model", "town"], "Choose one of city"),
        (["solve", "{case}", "--method", "magic"], "Choose one of search"),
        (["solve", "{case}", "--max-energy", "nan"], "from 0 to 1e15"),
        (["solve", "{case}", "--out", "{zip}"], "cannot be made"),
    ],
)
def test_bad_input_exits_with_2_and_a_remedy(run, cases, tmp_path, arguments, words):
    with zipfile.ZipFile(tmp_path / "photos.zip", "w") as archive:
        archive.writestr("cat.jpg", "meow")
    places = {"zip": tmp_path / "photos.zip", "case": cases / "common-lines"}
    code, out, error = run(*(argument.format(**places) for argument in arguments))
    assert (code, out) == (2, "")
    assert words in error


def test_people_get_tables_and_honest_words(run, cases):
    _, out, _ = run("front", cases / "common-lines", *QUICK)
    assert "today" in out and "best found" in out and "optimal" not in out
    assert "2,775.0" in run("evaluate", cases / "common-lines")[1]
    assert "Riders an hour (fictional demand)" in run("inspect", "example")[1]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_sees_progress_and_a_pipe_only_json(cases):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-m", "lineplan", "solve", cases / "common-lines", "--json", *QUICK]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, check=True)
    assert json.loads(done.stdout)["status"] == "feasible"
    assert b"% |" in os.read(screen, 10_000)
