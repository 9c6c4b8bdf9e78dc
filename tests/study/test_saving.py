import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from lineplan import InputError
from lineplan.core.settings import Settings
from lineplan.energy.climate import WINTER_FACTOR, without_winter_factor
from lineplan.exports.files import zipped
from lineplan.exports.plan_file import plan_json
from lineplan.study import editing, inputs, periods
from lineplan.study.format_1 import FirstIndex
from lineplan.study.inputs import Address
from lineplan.study.saving import Study
from lineplan.study.source import open_study
from lineplan.study.store import StudyStore, store_of
from lineplan.study.study_file import FrontRecord, Index
from tests.exports.plans import edited
from tests.jobs.test_job import PATIENCE_S
from tests.study.planner import added_up, finished, name, plans_of, searched

SAMPLES = Path(__file__).parent.parent / "samples"


def sample(store, stem, change=None):
    data = (SAMPLES / f"{stem}.lineplan").read_bytes()
    return Study.unpack(store, "a.lineplan", with_index(data, change) if change else data, False)


def on_disk(store):
    return {path: path.read_bytes() for path in store.folder.rglob("*") if path.is_file()}


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def with_index(data, change):
    parts = parts_of(data)
    change(index := json.loads(parts["study.json"]))
    return zipped(parts | {"study.json": json.dumps(index).encode()})


def figures(results):
    return sorted((r.score.energy_kwh, r.score.travel_time_min, r.status) for r in results)


@pytest.mark.parametrize("way", ["store", "file"])
def test_a_study_comes_back_whole_when_its_feed_is_gone(study, store, tmp_path, way):
    shutil.rmtree(tmp_path / "feed")
    if way == "store":
        again = Study.open(store, study.id, public_only=False)
    else:
        again = Study.unpack(store, "mine.lineplan", study.file_bytes(), public_only=True)
    assert again.workspace.state.network == study.workspace.state.network
    assert again.workspace.problem.settings == study.workspace.problem.settings
    assert again.workspace.problem.demand.riders_per_hour == 90
    assert figures([again.workspace.chosen_plan()]) == figures([study.workspace.chosen_plan()])
    assert again.workspace.title == ("Winter" if again.id == study.id else "Winter (2)")
    assert (again.id == study.id) == (way == "store")


@pytest.mark.parametrize("stem", ["study-format-1", "study-format-2"])
def test_each_format_is_still_read(store, stem):
    workspace = sample(store, stem).workspace
    assert (workspace.title, workspace.problem.settings.locked_routes) == ("Winter", ("S",))
    assert [line.frequency for line in workspace.chosen_plan().plan.lines] == [2, 2]
    assert (editing.held_routes(workspace), workspace.pick.bounds.vehicles) == (("R",), 3)
    finished(workspace.search().job)
    assert len(workspace.search().findings.plans) > 2


def test_a_study_of_a_line_that_is_now_joined_opens_whole(store):
    """The first release saved it with a route for each direction, and more trips on one."""
    workspace = sample(store, "study-format-1-split-line").workspace
    lines = workspace.named_plans()["More out"].plan.lines
    assert {(ln.base, ln.path[0], ln.frequency, ln.vehicle) for ln in lines} == {
        ("R1_in", "A", 8, "diesel"),
        ("R1_in", "F", 6, "diesel"),
    }


def test_a_year_of_the_first_format_opens_whole(store):
    """The first release planned it, and found no constraint broken."""
    workspace = sample(store, "study-format-1-year").workspace
    plans, settings = workspace.named_plans(), workspace.problem.settings
    assert {"Half-hourly", "Goal: 9.6% less energy, worst trip +25.0 min"} < plans.keys()
    assert [result.score.violations for result in plans.values()] == [()] * len(plans)
    assert (workspace.chosen, workspace.state.goal.saving_share) == ("Edited plan", 0.1)
    assert (settings.electricity_scale, settings.route_vehicle) == (1.2, {"S": "diesel"})
    assert workspace.problem.demand.riders_per_hour == approx(0.2 * 900 / 2)
    year = added_up(workspace)
    assert (len(year.plan.plans), year.faults, year.year.days[0].type.days) == (3, (), 250)
    assert [period.part.riders for period in year.periods] == ["loaded", "assumed", "counted"]


def test_values_of_the_first_format_that_are_now_out_of_range_move_into_it(store):
    vehicle = {"empty_mass_kg": 13.5, "max_cruise_kph": 20}
    old = {"vehicles": {"diesel": vehicle}, "layover_share": 0.1}
    opened = sample(store, "study-format-1", lambda i: i["choices"]["inputs"].update(settings=old))
    problem = opened.workspace.problem
    diesel = problem.settings.vehicles["diesel"]
    assert (diesel.empty_mass_kg, diesel.min_cruise_kph, diesel.max_cruise_kph) == (300, 20, 20)
    assert sum("out of range" in warning for warning in problem.warnings) == 2
    assert (problem.settings.layover_share, problem.settings.scope) == (0.1, "consolidate")


def test_the_first_format_means_the_first_releases_defaults(store):
    """When a default changes, the old one goes into format_1.IMPLIED_SETTINGS."""
    then = without_winter_factor(json.loads((SAMPLES / "study-format-1-defaults.json").read_text()))
    opened = sample(store, "study-format-1", lambda i: i["choices"]["inputs"].update(settings={}))
    assert differences(then, opened.workspace.problem.settings.model_dump(mode="json")) == []


def differences(then, now):
    """Later keys do not count."""
    if not isinstance(then, dict):
        return [] if then == now else [(then, now)]
    return [(key, found) for key in then if (found := differences(then[key], now.get(key)))]


def test_a_study_keeps_the_settings_that_were_in_effect(study, store):
    def from_another_release(index):
        index["settings"]["walk_weight"] = 1.75
        index["settings"]["vehicles"]["diesel"]["capacity"] = 61

    data = with_index(study.file_bytes(), from_another_release)
    workspace = Study.unpack(store, "a.lineplan", data, False).workspace
    inputs.change_vehicle(workspace, "tram", "capacity", 150)
    settings = workspace.problem.settings
    assert (settings.walk_weight, settings.vehicles["diesel"].capacity) == (1.75, 61)
    inputs.change_settings(workspace, {}, cleared=["walk_weight"])
    assert workspace.problem.settings.walk_weight == Settings().walk_weight


@pytest.mark.parametrize(("number", "index"), [(1, FirstIndex), (2, Index)])
def test_no_key_of_a_format_is_renamed_or_removed(number, index):
    """Studies hold these classes' fields and the settings by name, and the samples only a few."""
    promised = json.loads((SAMPLES / f"study-format-{number}-keys.json").read_text())
    known = stored_keys(index)
    known["Settings"].append(WINTER_FACTOR)  # it is migrated
    assert {title: set(keys) - set(known[title]) for title, keys in promised.items()} == {
        title: set() for title in promised
    }


def stored_keys(index):
    schemas = [model.model_json_schema() for model in (index, FrontRecord, Settings)]
    parts = [*schemas, *(part for schema in schemas for part in schema["$defs"].values())]
    return {part["title"]: list(part["properties"]) for part in parts}


def test_a_script_opens_a_study_file(study, tmp_path):
    (path := tmp_path / "winter.lineplan").write_bytes(study.file_bytes())
    opened = open_study(path, layers=[("--set", {"wait_weight": 1})])
    assert (opened.chosen, opened.plans) == ("Half-hourly", plans_of(study.workspace))
    assert (opened.problem.settings.locked_routes, opened.problem.settings.wait_weight) == (
        ("S",),
        1,
    )
    assert opened.problem.demand.riders_per_hour == 90
    later = open_study(path, window="09:00-10:00")
    assert any("trips.csv was given for" in warning for warning in later.problem.warnings)


def test_a_study_keeps_its_day_when_a_release_would_choose_another(study, store, monkeypatch):
    data, period = study.file_bytes(), study.workspace.problem.network.period
    next_day = period.date.toordinal() + 1
    monkeypatch.setattr("lineplan.sources.gtfs.calendar.typical_day", lambda days: next_day)
    again = Study.unpack(store, "mine.lineplan", data, public_only=False).workspace
    assert again.problem.network.period == period
    assert (list(again.named_plans()), again.pick.bounds.vehicles) == (["Half-hourly"], 3)


def test_a_plan_file_joins_the_study_unless_it_is_for_another_network(study):
    workspace = study.workspace
    plan = edited(workspace.evaluator, R=lambda route: route.with_headway(60))
    editing.open_plan(workspace, "Half-hourly.json", plan_json(plan).encode())
    assert (workspace.chosen, workspace.chosen_plan().plan) == ("Half-hourly (2)", plan)
    foreign = (SAMPLES / "plan-format-1.json").read_bytes()
    with pytest.raises(InputError, match="theirs.json was made for common-lines.* of Town"):
        editing.open_plan(workspace, "theirs.json", foreign)
    assert len(plans_of(workspace)) == 2


def test_plans_of_other_hours_are_set_aside_with_the_reason(study):
    workspace = study.workspace
    assert editing.set_aside(workspace) == {}
    periods.set_periods(
        workspace, [replace(periods.year_of(workspace).periods[0], day="Sunday")], {"Sunday": 1}
    )
    inputs.read_again(workspace, window="07:00-08:00")
    assert editing.set_aside(workspace) == {"Half-hourly": "Town, Tuesday 2024-01-02, 07:00-09:00"}


def test_a_front_outlasts_a_killed_worker_and_is_not_searched_again(study, store):
    search = searched(study.workspace)
    study.save()

    interrupted = Study.open(store, study.id, public_only=False)
    interrupted.workspace.search().job.worker.process.kill()
    interrupted.workspace.search().job.wait(PATIENCE_S)
    interrupted.save(always=True)

    restored = Study.open(store, study.id, public_only=False).workspace.search()
    restored.job.wait(PATIENCE_S)
    assert figures(restored.findings.plans) == figures(search.findings.plans) != []
    restored.want_front("energy")
    assert not restored.running


def test_a_mere_look_is_not_saved(study, store):
    before = on_disk(store)
    for as_copy in (False, True):
        Study.open(store, study.id, False, as_copy).save()
    assert on_disk(store) == before


def test_two_holders_of_a_study_never_overwrite_each_other(study, store):
    other = Study.open(store, study.id, public_only=False)
    name(study.workspace, "First")
    name(other.workspace, "Second")
    other.workspace.undo()
    name(other.workspace, "Third")
    kept = {e.name: list(store.read(e.id).state.network.plans)[1:] for e in store.entries()}
    assert kept == {"Winter": ["First"], "Winter (copy)": ["Third"]}


def test_a_study_that_was_deleted_elsewhere_says_so_and_saves_again(study, store):
    store.delete(study.id)
    study.save()
    assert not study.is_saved and "deleted in another tab" in study.trouble
    name(study.workspace, "Later")
    assert study.is_saved and not study.trouble
    assert Study.open(store, study.id, False).workspace.state == study.workspace.state


def test_a_lintim_folder_is_kept_whole(study, store, reference):
    inputs.open_network(study.workspace, Address(str(reference / "data/lintim/toy"), "toy"))
    was, now = study.workspace.problem, Study.open(store, study.id, False).workspace.problem
    assert (now.network.links, now.settings) == (was.network.links, was.settings)
    assert now.demand.riders_per_hour == approx(was.demand.riders_per_hour)


def test_a_failed_save_is_reported_and_the_study_can_still_be_downloaded(study, store, tmp_path):
    (tmp_path / "file").write_text("in the way")
    stuck = Study(StudyStore(tmp_path / "file", tmp_path / "file"), study.workspace)
    stuck.save(always=True)
    assert stuck.trouble and not stuck.is_saved
    assert (
        Study.unpack(store, "stuck.lineplan", stuck.file_bytes(), False).workspace.chosen
        == "Half-hourly"
    )


def test_visitors_have_stores_of_their_own(study, store, monkeypatch):
    monkeypatch.setenv("LINEPLAN_STUDIES_DIR", str(store.root))
    theirs = Study.unpack(store_of("one"), "a.lineplan", study.file_bytes(), True)
    inputs.rename_study(theirs.workspace, "Theirs")
    names = [[entry.name for entry in store_of(who).entries()] for who in (None, "one", "two")]
    assert names == [["Winter"], ["Theirs"], []]
    for address in (theirs.id, study.id, f"../../{study.id}"):
        with pytest.raises(InputError, match="No study of yours"):
            store_of("two").read(address)


def test_damaged_and_newer_files_are_refused(study, store, tmp_path):
    data, before = study.file_bytes(), on_disk(store)
    parts = parts_of(data)
    digest = json.loads(parts["study.json"])["state"]["network"]["riders"][0]["file"]["digest"]

    def naming(path):
        return with_index(
            data, lambda i: i["state"]["network"]["reading"]["source"].update(digest=path)
        )

    for bad, message in (
        (data[: len(data) // 2], "is damaged: it is cut short"),
        (b"", "is damaged"),
        (zipped({"stops.txt": b""}), "is not a lineplan study"),
        (zipped(parts | {"study.json": parts["study.json"][:99]}), "is damaged: its text"),
        (zipped(parts | {digest: b"origin"}), "trips.csv is not as it was saved"),
        (naming(str(tmp_path / "feed")), "is damaged: it lacks feed"),
        (with_index(data, lambda index: index.update(format=3)), "newer lineplan. It has format 3"),
        (with_index(data, lambda i: i["state"]["network"].update(ferries=1)), "newer lineplan"),
        (with_index(data, lambda i: i["settings"].update(ferries=1)), "newer lineplan"),
        (with_index(data, lambda i: i["state"].update(goal=7)), "damaged: state.goal"),
        (with_index(data, lambda i: i["state"]["approach"].update(model="x")), 'no model "x"'),
    ):
        with pytest.raises(InputError, match=message):
            Study.unpack(store, "mine.lineplan", bad, public_only=False)
    assert on_disk(store) == before


@pytest.mark.parametrize("text", ['{"format": 1, "na', '{"format": 9}'])
def test_an_unreadable_saved_study_is_left_untouched(study, store, text):
    (index := store.place(study.id) / "study.json").write_text(text)
    with pytest.raises(InputError, match="left as it is"):
        Study.open(store, study.id, public_only=False)
    assert [entry.readable for entry in store.entries()] == [False]
    inputs.change_settings(study.workspace, {"effort": 5})
    assert index.read_text() == text
    assert store.read(study.id).state.settings["effort"] == 5


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.randoms(), st.sampled_from([None, -1, 1e300, "", "x", [], {}, True]), st.sampled_from([1, 2])
)
def test_any_wrong_value_is_refused_or_harmless(store, chance, value, number):
    def spoil(part):
        key = chance.choice(list(part) if isinstance(part, dict) else range(len(part)))
        if isinstance(part[key], dict | list) and part[key] and chance.random() < 0.9:
            spoil(part[key])
        else:
            part[key] = value

    def change(index):
        index["front"] = None
        spoil(index["choices" if number == 1 else "state"])

    try:
        study = sample(store, f"study-format-{number}", change)
    except InputError as error:
        assert "left as it is" in str(error)
    else:
        assert study.is_saved and set(study.workspace.named_plans()) <= {
            "Half-hourly",
            "Year: Weekday 07:00-09:00",
        }


@pytest.mark.skipif(os.name != "posix", reason="a forked child saves, to spare the imports")
def test_a_kill_in_the_middle_of_a_save_loses_nothing_saved(study, store):
    """Until it is killed, a child saves versions that have their number in name and file."""
    script = """
import os, random, signal, sys, time
from pathlib import Path
from lineplan.study import inputs, periods
from lineplan.study.saving import Study
from lineplan.study.store import StudyStore
store, chance = StudyStore(Path(sys.argv[1]), Path(sys.argv[1])), random.Random(0)
store.read(sys.argv[2])  # loads the compiled code once for all
for _ in range(8):
    heard, told = os.pipe()
    if (child := os.fork()) == 0:
        workspace = Study.open(store, sys.argv[2], False).workspace
        for number in range(1, 10_000):
            file = workspace.keep_upload(str(number), b"%d," % number * 300_000)
            periods.set_period_riders(workspace, "Peak", file)
            os.write(told, b".")
    os.close(told)
    saved = len(os.read(heard, 1))
    time.sleep(chance.uniform(0, 0.05))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    saved += len(os.read(heard, 10_000))
    found = store.read(sys.argv[2])
    file = found.state.network.year.periods[0].riders.file
    in_file = found.loader.files.path(file).read_text().split(",")[0]
    print(saved, file.name, in_file, *found.state.network.plans, flush=True)
"""
    command = [sys.executable, "-c", script, str(store.folder), study.id]
    scratch = os.environ | {"TMPDIR": str(store.root.parent)}
    done = subprocess.run(command, capture_output=True, text=True, env=scratch, timeout=600)
    rounds = [line.split() for line in done.stdout.splitlines()]
    assert len(rounds) == 8, done.stderr
    for saved, number, in_file, plan in rounds:
        assert 0 < int(saved) <= int(number) == int(in_file) and plan == "Half-hourly"
