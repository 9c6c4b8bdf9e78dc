"""The chosen plan's timetable in the background, and another feed in a study."""

import time

import pytest

from lineplan.core.messages import InputError
from lineplan.study import editing, inputs, other_feed, timetabling
from lineplan.study.inputs import Address
from lineplan.study.saving import Study
from lineplan.study.work import TIMETABLE
from tests.exports.town import town_files
from tests.jobs.test_job import PATIENCE_S
from tests.study.planner import edit, finished, name, opened, packed


@pytest.mark.slow
def test_a_timetable_starts_after_a_rest_and_outlasts_a_look_at_another_plan(town, monkeypatch):
    half_hourly = edit(town, "R", "with_headway", 30)
    name(town, "Half-hourly")
    monkeypatch.setattr(timetabling, "REST_S", 3600)
    timetabling.follow_plan(town)
    assert timetabling.started_timetable(town, half_hourly) is None

    monkeypatch.setattr(timetabling, "REST_S", 0)
    timetabling.follow_plan(town)
    deadline_s = time.monotonic() + PATIENCE_S
    while (job := town.jobs.get(TIMETABLE)) is None:
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    assert finished(job).comparison.after.trips == 4 + 4

    monkeypatch.setattr(timetabling, "REST_S", 3600)
    timetabling.choose_today(town)
    other = timetabling.want_timetable(town, town.chosen_plan().score)
    editing.choose(town, "Half-hourly")
    timetabling.follow_plan(town)
    assert other.ending.how == "cancelled"
    assert timetabling.started_timetable(town, half_hourly) is job

    search = town.search()
    inputs.change_settings(town, {"retime_unchanged": True})
    assert timetabling.started_timetable(town, half_hourly) is None
    assert town.search() is search


def test_the_other_feed_is_kept_with_the_study_on_its_date(store):
    study = Study(store, opened(town_files()))
    workspace, proposal = study.workspace, packed(town_files(starts_min=range(370, 600, 30)))
    other_feed.use_feed(workspace, workspace.keep_upload("proposal.zip", proposal))
    assert workspace.state.network.other_feed.date == workspace.loaded.reading.date
    other_feed.set_date(workspace, "2024-03-02")
    with pytest.raises(InputError, match="2031-01-01"):
        other_feed.set_date(workspace, "2031-01-01")
    with pytest.raises(InputError, match=r"notes\.txt"):
        other_feed.use_feed(workspace, workspace.keep_upload("notes.txt", b"no feed"))

    again = Study.open(store, study.id, public_only=False).workspace
    network = other_feed.imported(again, again.state.network.other_feed).network
    assert str(network.period.date) == "2024-03-02"
    assert [(route.id, route.frequency) for route in network.routes] == [("R", 2)]


def test_a_visitor_names_no_path_as_the_other_feed(town, tmp_path):
    (path := tmp_path / "proposal.zip").write_bytes(packed(town_files()))
    town.loader.files.public_only = True
    with pytest.raises(InputError):
        other_feed.use_feed(town, Address(str(path), "proposal"))
    town.loader.files.public_only = False
    other_feed.use_feed(town, Address(str(path), "proposal"))
    assert town.state.network.other_feed.file.name == "proposal"
