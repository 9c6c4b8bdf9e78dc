import pytest

from lineplan.analysis.year import ServicePeriod
from lineplan.core.goal import Goal
from lineplan.core.result import Bounds
from lineplan.study import editing
from lineplan.study.inputs import File, Inputs
from lineplan.study.saving import Study
from lineplan.study.store import StudyStore
from lineplan.study.workspace import Workspace
from tests.exports.plans import edited
from tests.exports.town import town_files
from tests.sources.feeds import write_folder

DEMAND = b"origin,destination,riders\nA,E,60\nB,D,20\nA,F,10\n"


@pytest.fixture
def store(tmp_path):
    return StudyStore(tmp_path / "studies", tmp_path / "studies")


@pytest.fixture
def study(store, tmp_path):
    """Saved, with a feed from a typed path, an uploaded demand, and something in every field."""
    feed = write_folder(tmp_path / "feed", town_files())
    workspace = Workspace(inputs=Inputs(File(str(feed), "feed")))
    study = Study(store, workspace, "Winter")
    demand = workspace.keep_upload("trips.csv", DEMAND)
    workspace.adjust(demand=demand, settings={"locked_routes": ("S",), "effort": 0.05})
    plan = edited(workspace.evaluator, R=lambda route: route.with_headway(30))
    editing.keep_as(workspace, "Half-hourly", plan)
    workspace.goal, workspace.held_routes = Goal(0.1, 3.0), ("R",)
    workspace.bounds, workspace.against = Bounds(energy_kwh=15.0, vehicles=3), "cost"
    workspace.periods = (ServicePeriod("Peak", "Weekday", "07:00-09:00", 1.0, 0.0),)
    workspace.days_a_year["Sunday"] = 50
    workspace.period_plans["Peak"], workspace.period_demand["Peak"] = plan, demand
    study.save()
    assert study.is_saved, study.trouble
    return study
