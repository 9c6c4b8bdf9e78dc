import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from lineplan import InputError
from lineplan.core.settings import Settings
from lineplan.exports.files import zipped
from lineplan.exports.plan_file import plan_json
from lineplan.study import editing
from lineplan.study.choices import Choices, choices_of, with_files
from lineplan.study.inputs import File
from lineplan.study.saving import Study
from lineplan.study.store import StudyStore, store_of
from lineplan.study.study_file import Index, _FrontRecord
from lineplan.study.workspace import Approach
from tests.exports.plans import edited
from tests.jobs.test_job import PATIENCE_S, wait_until

SAMPLE = Path(__file__).parent.parent / "samples" / "study-format-1.lineplan"


def on_disk(store):
    return {path: path.read_bytes() for path in store.folder.rglob("*") if path.is_file()}


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def with_index(data, change):
    parts = parts_of(data)
    change(index := json.loads(parts["study.json"]))
    return zipped(parts | {"study.json": json.dumps(index).encode()})


def stored_keys():
    models = (Index, _FrontRecord, Settings)
    schemas = [model.model_json_schema() for model in models]
    parts = [*schemas, *(part for schema in schemas for part in schema["$defs"].values())]
    return {part["title"]: list(part["properties"]) for part in parts}


def figures(results):
    return sorted((r.score.energy_kwh, r.score.travel_time_min, r.status) for r in results)


@pytest.mark.parametrize("way", ["shelf", "file"])
def test_a_study_comes_back_whole_when_its_feed_is_gone(study, store, tmp_path, way):
    shutil.rmtree(tmp_path / "feed")
    if way == "shelf":
        again = Study.open(store, study.id, public_only=False)
    else:
        again = Study.unpack(store, "mine.lineplan", study.file_bytes(), public_only=True)
    was, now = (
        with_files(choices_of(each.workspace), lambda file: file.name) for each in (study, again)
    )
    assert replace(now, inputs=None) == replace(was, inputs=None)
    assert again.workspace.problem.settings == study.workspace.problem.settings
    assert (again.name, again.workspace.problem.demand.riders_per_hour) == ("Winter", 90)
    assert figures([again.workspace.chosen_plan()]) == figures([study.workspace.chosen_plan()])
    assert (again.id == study.id) == (way == "shelf")


def test_whatever_a_workspace_holds_is_saved_or_made_again(study):
    made_again = {"public_only", "problem", "today", "errands", "undo", "revision"}
    held = {name for name in vars(study.workspace) if not name.startswith("_")}
    assert held - made_again == {field.name for field in fields(Choices)}


def test_the_first_format_is_still_read(store):
    study = Study.unpack(store, SAMPLE.name, SAMPLE.read_bytes(), public_only=False)
    workspace = study.workspace
    assert (study.name, workspace.problem.settings.locked_routes) == ("Winter", ("S",))
    assert [line.frequency for line in workspace.chosen_plan().plan.lines] == [2, 2]
    workspace.search().run.wait(PATIENCE_S)
    assert len(workspace.search().findings.plans) > 2


def test_no_key_of_the_first_format_is_renamed_or_removed():
    """Studies hold these classes' fields and the settings by name, and the sample only a few."""
    promised = json.loads(SAMPLE.with_name("study-format-1-keys.json").read_text())
    known = stored_keys()
    assert {name: set(keys) - set(known[name]) for name, keys in promised.items()} == {
        name: set() for name in promised
    }


def test_a_study_keeps_its_day_when_a_release_would_choose_another(study, store, monkeypatch):
    data, period = study.file_bytes(), study.workspace.problem.network.period
    next_day = period.date.toordinal() + 1
    monkeypatch.setattr("lineplan.sources.gtfs.calendar.typical_day", lambda days: next_day)
    again = Study.unpack(store, "mine.lineplan", data, public_only=False).workspace
    assert again.problem.network.period == period
    assert (list(again.named_plans()), again.bounds.vehicles) == (["Half-hourly"], 3)


def test_a_plan_file_joins_the_study_unless_it_is_for_another_network(study):
    workspace = study.workspace
    plan = edited(workspace.evaluator, R=lambda route: route.with_headway(60))
    editing.open_plan(workspace, "Half-hourly.json", plan_json(plan).encode())
    assert (workspace.chosen, workspace.chosen_plan().plan) == ("Half-hourly (2)", plan)
    foreign = SAMPLE.with_name("plan-format-1.json").read_bytes()
    with pytest.raises(InputError, match="theirs.json was made for common-lines.* of Town"):
        editing.open_plan(workspace, "theirs.json", foreign)
    assert len(workspace.plans) == 2


def test_plans_of_other_hours_are_set_aside_with_the_reason(study):
    workspace = study.workspace
    assert editing.set_aside(workspace) == {}
    workspace.adjust(window="07:00-08:00")
    assert editing.set_aside(workspace) == {"Half-hourly": "Town, Tuesday 2024-01-02, 07:00-09:00"}


def test_a_front_outlasts_a_killed_worker_and_is_not_searched_again(study, store):
    search = study.workspace.search()
    search.want_front("energy")
    search.run.wait(PATIENCE_S)
    study.save()

    interrupted = Study.open(store, study.id, public_only=False)
    interrupted.workspace.search().run.process.kill()
    interrupted.workspace.search().run.wait(PATIENCE_S)
    interrupted.save(always=True)

    restored = Study.open(store, study.id, public_only=False).workspace.search()
    restored.run.wait(PATIENCE_S)
    assert figures(restored.findings.plans) == figures(search.findings.plans) != []
    restored.want_front("energy")
    assert not restored.running


def test_changes_are_saved_unasked_but_a_mere_look_is_not(study, store):
    Study(store, Study.open(store, study.id, False, as_copy=True).workspace).save()
    study.name = "Summer"
    wait_until(lambda: [entry.name for entry in store.entries()] == ["Summer"])


def test_two_holders_of_a_study_never_overwrite_each_other(study, store):
    other = Study.open(store, study.id, public_only=False)
    for each, name in ((study, "First"), (other, "Second")):
        each.workspace.plans[name] = each.workspace.plans["Half-hourly"]
        each.save()
    kept = {entry.name: list(store.read(entry.id).choices.plans)[1:] for entry in store.entries()}
    assert kept == {"Winter": ["First"], "Winter (copy)": ["Second"]}


def test_another_network_leaves_the_named_plans_their_study(study, store, cases):
    first_id = study.id
    study.workspace.open(File(*[str(cases / "common-lines")] * 2))
    study.save()
    assert study.workspace.named_plans() == {}
    assert list(Study.open(store, first_id, False).workspace.named_plans()) == ["Half-hourly"]
    assert Study.open(store, study.id, False).title == study.title == "common-lines"


def test_a_lintim_folder_is_kept_whole(study, store, reference):
    study.workspace.open(File(str(reference / "data/lintim/toy"), "toy"))
    study.save()
    was, now = study.workspace.problem, Study.open(store, study.id, False).workspace.problem
    assert (now.network.links, now.settings) == (was.network.links, was.settings)
    assert now.demand.riders_per_hour == approx(was.demand.riders_per_hour)


def test_a_failed_save_is_reported_and_the_study_can_still_be_downloaded(study, store, tmp_path):
    (tmp_path / "file").write_text("in the way")
    stuck = Study(StudyStore(tmp_path / "file", tmp_path / "file"), study.workspace, "Stuck")
    stuck.save(always=True)
    assert stuck.trouble and not stuck.is_saved
    assert Study.unpack(store, "stuck.lineplan", stuck.file_bytes(), False).name == "Stuck"


def test_visitors_have_shelves_of_their_own(study, store, monkeypatch):
    monkeypatch.setenv("LINEPLAN_STUDIES_DIR", str(store.root))
    theirs = Study(store_of("one"), study.workspace, "Theirs")
    theirs.save(always=True)
    names = [[entry.name for entry in store_of(who).entries()] for who in (None, "one", "two")]
    assert names == [["Winter"], ["Theirs"], []]
    for address in (theirs.id, study.id, f"../../{study.id}"):
        with pytest.raises(InputError, match="No study of yours"):
            store_of("two").read(address)


def test_damaged_and_newer_files_are_refused(study, store, tmp_path):
    data, before = study.file_bytes(), on_disk(store)
    parts = parts_of(data)
    digest = json.loads(parts["study.json"])["choices"]["inputs"]["demand"]["path"]

    def naming(path):
        return with_index(data, lambda i: i["choices"]["inputs"]["source"].update(path=path))

    for bad, message in (
        (data[: len(data) // 2], "is damaged: it is cut short"),
        (b"", "is damaged"),
        (zipped({"stops.txt": b""}), "is not a lineplan study"),
        (zipped(parts | {"study.json": parts["study.json"][:99]}), "is damaged: its text"),
        (zipped(parts | {digest: b"origin"}), "trips.csv is not as it was saved"),
        (naming(str(tmp_path / "feed")), "is damaged: it lacks feed"),
        (with_index(data, lambda index: index.update(format=2)), "newer lineplan. It has format 2"),
        (with_index(data, lambda i: i["choices"]["inputs"].update(ferries=1)), "newer lineplan"),
        (with_index(data, lambda i: i["choices"].update(plans=7)), "damaged: choices.plans"),
        (with_index(data, lambda i: i["choices"]["approach"].update(model="x")), 'no model "x"'),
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
    study.workspace.choose(Approach(time_limit_s=5))
    study.save()
    assert index.read_text() == text
    assert store.read(study.id).choices.approach.time_limit_s == 5


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.randoms(), st.sampled_from([None, -1, 1e300, "", "x", [], {}, True]))
def test_any_wrong_value_is_refused_or_harmless(store, chance, value):
    def spoil(part):
        key = chance.choice(list(part) if isinstance(part, dict) else range(len(part)))
        if isinstance(part[key], dict | list) and part[key] and chance.random() < 0.9:
            spoil(part[key])
        else:
            part[key] = value

    def change(index):
        index["front"] = None
        spoil(index["choices"])

    try:
        study = Study.unpack(store, "mine.lineplan", with_index(SAMPLE.read_bytes(), change), False)
    except InputError as error:
        assert "left as it is" in str(error)
    else:
        assert study.is_saved and set(study.workspace.named_plans()) <= {"Half-hourly"}


@pytest.mark.skipif(os.name != "posix", reason="a forked child saves, to spare the imports")
def test_a_kill_in_the_middle_of_a_save_loses_nothing_saved(study, store):
    """Until it is killed, a child saves versions that have their number in name and file."""
    script = """
import os, random, signal, sys, threading, time
from pathlib import Path
from lineplan.study.saving import Study
from lineplan.study.store import StudyStore
shelf, chance = StudyStore(Path(sys.argv[1]), Path(sys.argv[1])), random.Random(0)
study = Study.open(shelf, sys.argv[2], False)
for _ in range(8):
    heard, told = os.pipe()
    if (child := os.fork()) == 0:
        study._stamp, study._lock = shelf.stamp(study.id), threading.Lock()  # as if just opened
        for number in range(1, 10_000):
            study.name, keep = str(number), study.workspace.keep_upload
            study.workspace.period_demand["Peak"] = keep("n", b"%d," % number * 300_000)
            study.save()
            os.write(told, b".")
    os.close(told)
    saved = len(os.read(heard, 1))
    time.sleep(chance.uniform(0, 0.05))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    saved += len(os.read(heard, 10_000))
    found = shelf.read(sys.argv[2])
    file = found.choices.period_demand["Peak"].path
    print(saved, found.name, file.read_text().split(",")[0], *found.choices.plans, flush=True)
"""
    command = [sys.executable, "-c", script, str(store.folder), study.id]
    scratch = os.environ | {"TMPDIR": str(store.root.parent)}
    done = subprocess.run(command, capture_output=True, text=True, env=scratch, timeout=600)
    rounds = [line.split() for line in done.stdout.splitlines()]
    assert len(rounds) == 8, done.stderr
    for saved, name, in_file, plan in rounds:
        assert 0 < int(saved) <= int(name) == int(in_file) and plan == "Half-hourly"
