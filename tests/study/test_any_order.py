"""Whatever a planner does, in any order, the saved study is the live one and loses no plan."""

import json
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from pytest import approx

import lineplan
from lineplan.study import editing, inputs
from lineplan.study.demand_draft import DemandDraft
from lineplan.study.saving import Study
from lineplan.study.state import Part
from lineplan.study.store import StudyStore
from tests.exports.town import town_files
from tests.study.planner import DEMAND, edit, load, name, opened, packed

FEEDS = [town_files(), town_files(starts_min=range(365, 600, 15))]
TUESDAY, SATURDAY = "2024-01-02", "2024-01-06"
SETTINGS = [
    ("wait_weight", 1.5),
    ("wait_weight", -1),
    ("electricity_scale", 1.25),
    ("locked_routes", ["S"]),
    ("route_vehicle", {"S": "diesel"}),
    ("riders_per_hour", 250),
]


def figures(score):
    return score.energy_kwh, score.travel_time_min, score.cost, score.vehicles


@seed(0)
class Planner(RuleBasedStateMachine):
    """Beside the workspace it keeps plain notes of what was asked, to load afresh from those."""

    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self.scratch.name)
        self.store = StudyStore(self.folder / "studies", self.folder / "studies")
        self.study = Study(self.store, opened(FEEDS[0]))
        self.study.save(always=True)
        self.notes, self.earlier = self.notes_on(0, {}), []
        self.named = {}  # by the study's id
        (self.folder / "trips.csv").write_bytes(DEMAND)
        for number, feed in enumerate(FEEDS):
            (self.folder / f"{number}.zip").write_bytes(packed(feed))

    def teardown(self):
        self.scratch.cleanup()

    @property
    def workspace(self):
        return self.study.workspace

    @staticmethod
    def notes_on(feed, settings):
        where = {"feed": feed, "date": TUESDAY, "window": "07:00-09:00", "routes": ()}
        return where | {"settings": settings, "totals": {}, "riders": {}, "plans": {}}

    def do(self, action, **notes):
        """A refused action must change nothing, so its notes are not taken."""
        steps = len(self.workspace.history)
        with suppress(lineplan.InputError):
            action()
        if len(self.workspace.history) > steps:
            self.earlier.append(self.notes)
            self.notes = self.notes | notes

    def when(self):
        return self.notes["date"], self.notes["window"]

    def running(self):
        routes = {"R"} if self.notes["date"] == SATURDAY else {"R", "S"}
        return frozenset(routes & set(self.notes["routes"] or routes))

    @rule(feed=st.sampled_from([0, 1]))
    def load(self, feed):
        kept = {k: v for k, v in self.notes["settings"].items() if k == "wait_weight"}
        self.do(lambda: load(self.workspace, FEEDS[feed]), **self.notes_on(feed, kept))

    @rule(routes=st.sampled_from([(), ("R",), ("S",)]))
    def filter(self, routes):
        self.do(lambda: inputs.read_again(self.workspace, part=Part(routes=routes)), routes=routes)

    @rule(date=st.sampled_from([TUESDAY, SATURDAY]), end=st.sampled_from(["08:00", "09:00"]))
    def period(self, date, end):
        when = {"date": date, "window": f"07:00-{end}"}
        self.do(lambda: inputs.read_again(self.workspace, **when), **when)

    @rule(per=st.sampled_from(["hour", "window"]))
    def demand(self, per):
        file = self.workspace.keep_upload("trips.csv", DEMAND)
        draft = DemandDraft(self.workspace, file, {"per": per})
        self.do(draft.apply, riders=self.notes["riders"] | {self.when(): per})

    @rule(setting=st.sampled_from(SETTINGS))
    def setting(self, setting):
        key, value = setting
        notes = {"settings": self.notes["settings"] | {key: value}}
        if key == "riders_per_hour":
            notes = {"totals": self.notes["totals"] | {(self.when(), self.running()): value}}
        self.do(lambda: inputs.change_settings(self.workspace, {key: value}), **notes)

    @rule(route=st.sampled_from("RS"), headway_min=st.sampled_from([10, 60]))
    def edit(self, route, headway_min):
        self.do(lambda: edit(self.workspace, route, "with_headway", headway_min))

    @rule(text=st.sampled_from("ABC"))
    def name(self, text):
        lines = editing.plan_to_edit(self.workspace).plan.lines
        service = [(line.id, line.frequency) for line in lines]
        self.do(lambda: name(self.workspace, text), plans=self.notes["plans"] | {text: service})

    @rule()
    def undo(self):
        self.workspace.undo()
        self.notes = self.earlier.pop() if self.earlier else self.notes

    @rule()
    def save_as_a_file(self):
        data, elsewhere = self.study.file_bytes(), self.folder / "elsewhere"
        again = Study.unpack(StudyStore(elsewhere, elsewhere), "a.lineplan", data, True).workspace
        assert replace(again.state, id="", name="") == replace(self.workspace.state, id="", name="")

    @rule()
    def reopen(self):
        self.study, self.earlier = Study.open(self.store, self.study.id, False), []

    @invariant()
    def the_saved_study_is_the_live_one_and_that_of_a_fresh_load(self):
        live, fresh = self.workspace, self.loaded_afresh()
        saved = Study.open(self.store, self.study.id, False, as_copy=True).workspace
        assert replace(saved.state, id=live.state.id) == live.state
        assert saved.chosen == live.chosen
        for workspace in (live, saved):
            assert figures(workspace.today) == approx(figures(lineplan.evaluate(fresh)))
            assert workspace.problem.settings == fresh.settings
            for result in workspace.named_plans().values():
                assert figures(result.score) == approx(
                    figures(lineplan.evaluate(fresh, result.plan))
                )

    @invariant()
    def no_named_plan_is_gone(self):
        self.named[self.study.id] = self.notes["plans"]
        for study_id, plans in self.named.items():
            index = json.loads((self.store.place(study_id) / "study.json").read_bytes())
            saved = index["state"]["network"]["plans"]
            for text, service in plans.items():
                lines = saved[text]["plan"]["lines"]
                assert [(line["id"], line["frequency"]) for line in lines] == service

    def loaded_afresh(self):
        notes, running = self.notes, self.running()
        given = {
            key: value
            for key, value in notes["settings"].items()
            if "S" in running or key not in ("locked_routes", "route_vehicle")
        }
        given["riders_per_hour"] = notes["totals"].get((self.when(), running))
        per = notes["riders"].get(self.when())
        return lineplan.load(
            self.folder / f"{notes['feed']}.zip",
            date=notes["date"],
            window=notes["window"],
            routes=notes["routes"],
            demand=per and self.folder / "trips.csv",
            demand_options=per and {"per": per},
            settings=given,
        )


TestPlanner = Planner.TestCase
TestPlanner.settings = settings(
    max_examples=3, stateful_step_count=15, deadline=None, suppress_health_check=list(HealthCheck)
)
