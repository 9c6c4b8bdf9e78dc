"""No input is overwritten, and a folder holds one whole result."""

import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import geopandas
import pytest

import lineplan
from lineplan.cli.export import FORMATS
from lineplan.core.plan import todays_plan
from lineplan.exports.files import csv_text, replace_files
from lineplan.exports.folder import front_plans
from tests.conftest import ROOT
from tests.exports.town import town_files
from tests.sources.feeds import write_zip

QUICK = ("--set", "effort=0")
IMPORTING = os.environ | {"PYTHONPATH": str(ROOT)}
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and /dev/full")


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


def contents(folder):
    files = filter(Path.is_file, Path(folder).rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    """The town's feed as a zip and as a folder, its riders, and a plan made with them."""
    monkeypatch.chdir(tmp_path)
    zipfile.ZipFile(write_zip(tmp_path / "town.zip", town_files())).extractall("town")
    Path("riders.csv").write_text("origin,destination,riders\nA,E,60\n")
    problem = lineplan.load("town.zip", demand="riders.csv", settings={"effort": 0})
    plan = todays_plan(problem.network, problem.settings)
    lineplan.write_plan(replace(plan, made_with=problem.provenance), "today.json")


@pytest.fixture
def front(command):
    def run(plans):
        flags = "--demand", "riders.csv", "--set", f"front_plans={plans}", "--out", "out"
        return command("front", "town.zip", *flags, *QUICK, "--json")

    return run


def pairs_and_table(answer):
    stems = [Path(plan["file"]).stem for plan in answer["plans"]]
    return {"front.csv", *(stem + ending for stem in stems for ending in (".json", ".geojson"))}


@pytest.mark.parametrize("file_format", FORMATS)
def test_no_format_is_written_over_an_input_or_into_one(command, tmp_path, file_format):
    Path("packed").mkdir()
    shutil.copy("town.zip", "packed/gtfs.zip")
    os.link("town.zip", "twin.zip")
    Path("alias").symlink_to("town")
    before = contents(tmp_path)
    for source, out in [
        ("packed", "packed/gtfs.zip"),
        ("town", "town/stops.txt"),
        ("town", "alias/new/shapes.txt"),
        ("town.zip", "twin.zip"),
        ("town.zip", "town/../today.json"),
        ("town.zip", "riders.csv"),  # which only the plan names
    ]:
        flags = "--plan", "today.json", "--format", file_format, "--out", out
        assert f"--out {out} is" in command("export", source, *flags, code=2)
    assert contents(tmp_path) == before


def test_a_result_is_not_written_over_an_input(command, tmp_path):
    shutil.copy("riders.csv", "front.csv")
    before = contents(tmp_path)
    error = command("front", "town.zip", "--demand", "front.csv", "--out", ".", code=2)
    assert "would replace the demand" in error and contents(tmp_path) == before


def test_a_folder_holds_the_last_result_alone(command, front):
    longer, shorter = front(10), front(2)
    assert len(longer["plans"]) > len(shorter["plans"])
    assert names("out") == pairs_and_table(shorter)
    command("solve", "town.zip", *QUICK, "--out", "out")
    assert names("out") == {"plan.json", "plan.geojson"}
    answer = command("solve", "town.zip", *QUICK, "--max-cost", 1, "--out", "out", "--json", code=3)
    assert "those of an earlier run" in answer["warnings"][-1]
    assert not [name for name in names(".") if name.startswith(".")]


def test_what_the_user_added_copied_or_edited_stays(command, front):
    last = Path(front(10)["plans"][-1]["file"])
    Path("out/notes.txt").write_text("Ask the depot.")
    shutil.copy("out/plan-02.json", "out/plan-77.json")
    for path in (Path("out/plan-01.json"), last):
        path.write_text(path.read_text().replace('"frequency": ', '"frequency": 1', 1))
    theirs = {name: contents("out")[name] for name in ("notes.txt", "plan-77.json", last.name)}
    theirs["kept-1-plan-01.json"] = contents("out")["plan-01.json"]

    answer = front(2)
    assert contents("out").keys() == pairs_and_table(answer) | theirs.keys()
    assert theirs.items() <= contents("out").items()
    assert "kept as kept-1-plan-01.json" in " ".join(answer["warnings"])
    assert [str(path.resolve()) for path in front_plans(Path("out"))] == [
        plan["file"] for plan in answer["plans"]
    ]


def test_a_front_of_the_first_release_is_replaced(front):
    Path("out").mkdir()
    Path("out/front.csv").write_text("plan,travel_time_min\nplan-01.json,1\nplan-09.json,2\n")
    for stem in ("plan-01", "plan-09"):
        shutil.copy(ROOT / "tests/samples/plan-format-1.json", f"out/{stem}.json")
        Path(f"out/{stem}.geojson").write_text("{}")
    assert pairs_and_table(front(2)) == names("out")


KILLED = """
import os, sys
from pathlib import Path
from lineplan.exports.files import replace_files

for step in range(1000):
    folder = Path(f"killed/{step}/out")
    folder.mkdir(parents=True)
    for name in sys.argv[1:]:
        (folder / name).write_text("old")
    if os.fork() == 0:
        steps = iter(range(step, -1, -1))
        sys.addaudithook(lambda event, _: next(steps) or os._exit(9))
        replace_files(folder, [("a", b"new"), ("b", b"new")], ["a", "b", "c"])
        os._exit(0)
    if os.wait()[1] == 0:
        break
"""


@posix
@pytest.mark.parametrize("theirs", [{}, {"notes": b"old"}])
def test_a_kill_at_any_step_mixes_no_results_and_the_next_run_tidies_up(theirs):
    old, new = dict.fromkeys("abc", b"old") | theirs, dict.fromkeys("ab", b"new") | theirs
    subprocess.run([sys.executable, "-c", KILLED, *old], check=True, env=IMPORTING)
    folders = [place / "out" for place in Path("killed").iterdir()]
    found = [contents(folder) for folder in folders]
    assert old in found and new in found and len(found) > 10
    for left in found:
        assert theirs.items() <= left.items()
        if theirs:
            assert left.items() <= old.items() or left.items() <= new.items()
        else:
            assert left in (old, new, {})
    for folder in folders:
        replace_files(folder, [("a", b"new"), ("b", b"new")], ["a", "b", "c"])
        assert (contents(folder), names(folder.parent)) == (new, {"out"})


@posix
def test_a_full_disk_gets_a_message():
    command = [sys.executable, "-m", "lineplan", "inspect", "town.zip", "--json"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, env=IMPORTING)
    assert done.returncode == 2 and b"Traceback" not in done.stderr
    assert b"Make room" in done.stderr


def test_a_read_only_folder_is_refused_before_the_search(command, monkeypatch):
    Path("out").mkdir(0o500)
    if os.access("out", os.W_OK):
        pytest.skip("this user may write anywhere")
    monkeypatch.setattr("lineplan.api.front", pytest.fail)
    assert "out cannot be written" in command("front", "town.zip", "--out", "out", code=2)


@pytest.mark.parametrize(("kind", "geometry"), [("lines", "LineString"), ("stops", "Point")])
@pytest.mark.filterwarnings("ignore:.*(Column names|laundered)")
def test_a_layer_converts_to_a_shapefile(command, kind, geometry):
    flags = "--plan", "today.json", "--format", f"geojson-{kind}", "--out", "layer.geojson"
    command("export", "town.zip", *flags)
    geopandas.read_file("layer.geojson").to_file("layer.shp")
    layer = geopandas.read_file("layer.shp")
    assert set(layer.geom_type) == {geometry}
    if kind == "lines":
        assert sorted(layer.stops) == ["A; B; C; D; E", "E; F"]
    else:
        assert list(layer.served_by.str.count(";")) == [0, 0, 0, 0, 1, 0]


def test_every_command_says_when_riders_cannot_travel(command):
    Path("back.csv").write_text("origin,destination,riders\nA,E,10\nE,A,90\n")
    given = "town.zip", "--demand", "back.csv", "--demand-option", "per=hour", *QUICK, "--json"
    for name, *flags in (
        ["inspect"],
        ["evaluate"],
        ["solve"],
        ["front", "--out", "out"],
        ["goal", "--save-percent", 0],
        ["export", "--plan", "today.json", "--format", "geojson", "--out", "plan.geojson"],
    ):
        warnings = " ".join(command(name, *given, *flags)["warnings"])
        assert "90.0 of 100.0 riders an hour cannot travel" in warnings, name


def test_a_table_with_accents_is_marked_for_spreadsheets():
    assert csv_text(["stop"], [["Zürich"]]).encode().startswith(b"\xef\xbb\xbfstop")
    assert csv_text(["stop"], [["Bern"]]).startswith("stop")
