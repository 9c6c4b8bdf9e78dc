"""Studies that the first release saved, of inputs that are now refused or read otherwise.

Each has the plans "today", "half" and "double", in which that release found no constraint broken.
"""

from pathlib import Path

import pytest
from pytest import approx

import lineplan
from lineplan.core.plan import todays_plan
from lineplan.study import inputs
from lineplan.study.demand_draft import DemandDraft
from lineplan.study.saving import Study
from lineplan.study.source import open_study
from tests.study.test_saving import sample

STUDIES = Path(__file__).parents[1] / "samples/studies-format-1"


def opened(store, stem, change=None):
    return sample(store, f"{STUDIES.name}/{stem}", change)


@pytest.mark.parametrize("stem", sorted(path.stem for path in STUDIES.iterdir()))
def test_its_plans_open_and_break_no_constraint_also_once_it_is_saved_again(store, stem):
    study = opened(store, stem)
    for workspace in (study.workspace, Study.open(store, study.id, False).workspace):
        plans = workspace.named_plans()
        assert list(plans) == ["today", "half", "double"]
        assert plans["today"].plan.lines
        assert plans["today"].score.energy_kwh == approx(workspace.today.energy_kwh)
        assert [result.score.violations for result in plans.values()] == [()] * 3


@pytest.mark.parametrize(
    ("stem", "riders", "warning"),
    [
        ("tables-utf-32", 30 + 10, None),
        ("tables-utf-16-be", 30 + 10, None),
        ("demand-utf-16-le", 7, None),
        ("ids-cp1250", 30 + 10, None),
        ("ids-cp1252", 30 + 10, None),
        ("further-column", 30 + 10, 'differ in "purpose" are added up'),
        ("rows-told-apart", 30 + 10, "They are added up"),
        ("shared-code", 10, "split between them"),
        ("source-out-of-range", 30 + 10, "empty_mass_kg was out of range, and is now 300"),
    ],
)
def test_it_keeps_its_riders_and_says_what_is_in_doubt(stem, riders, warning):
    problem = lineplan.load(STUDIES / f"{stem}.lineplan")
    assert (problem.demand.basis, problem.demand.riders_per_hour) == ("given", approx(riders))
    assert not warning or warning in " ".join(problem.warnings)


def test_a_column_that_is_no_longer_taken_for_a_count_still_is():
    assert lineplan.load(STUDIES / "column-named-trip.lineplan").demand.evidence.total == 30 + 10


def test_a_demand_file_that_cannot_be_read_waits_to_be_explained(store):
    def unreadable(index):
        index["choices"]["inputs"]["demand_options"] = {"riders": "gone"}

    workspace = opened(store, "rows-told-apart", unreadable).workspace
    assert len(workspace.named_plans()) == 3
    assert "d.csv is kept with the study, but not used" in " ".join(workspace.problem.warnings)
    draft = DemandDraft.in_use(workspace)
    DemandDraft(workspace, draft.file, {"only": "purpose:work"}).apply()
    assert workspace.problem.demand.riders_per_hour == 30
    assert inputs.riders_in_doubt(workspace) is None and len(workspace.state.network.riders) == 1


def test_a_gtfs_ride_feed_keeps_the_estimate_that_its_plans_were_made_for(reference):
    study, feed = STUDIES / "gtfs-ride.lineplan", reference / "cases/faults/board-alight/ride.zip"
    first = open_study(study).plans["half"]
    assert lineplan.load(study).demand.basis == "estimated"
    assert lineplan.load(feed, plan=first).demand.basis == "estimated"
    assert lineplan.load(feed, plan=lineplan.read_plan(study, "half")).demand.basis == "estimated"


def test_a_plan_keeps_the_route_that_a_maps_opening_hours_leave_out(reference):
    plan = open_study(STUDIES / "map-closed.lineplan").plans["double"]
    problem = lineplan.load(reference / "cases/faults/osm/opening-hours.osm", plan=plan)
    assert "They are kept" in " ".join(problem.warnings)
    today = todays_plan(problem.network, problem.settings)
    frequencies = [scored.line.frequency for scored in lineplan.evaluate(problem, plan).lines]
    assert frequencies == approx([2 * line.frequency for line in today.lines])
