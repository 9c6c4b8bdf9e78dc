import pytest

from lineplan.core.goal import Goal
from lineplan.core.result import Bounds
from lineplan.study import editing, goals, inputs, periods
from lineplan.study.files import FileStore
from lineplan.study.saving import Study
from lineplan.study.state import YearPeriod
from lineplan.study.store import StudyStore
from tests.exports.town import town_files
from tests.sources.feeds import write_folder
from tests.study.planner import DEMAND, edit, give_riders, name, opened, workspace_with


@pytest.fixture
def store(tmp_path):
    return StudyStore(tmp_path / "studies", tmp_path / "studies")


@pytest.fixture
def town(store):
    """The workspace of a saved study, with the town's feed and nothing else."""
    workspace = Study(store, opened(town_files())).workspace
    inputs.change_settings(workspace, {"effort": 0.02})
    yield workspace
    workspace.jobs.forget()


@pytest.fixture
def study(store, tmp_path):
    """With a feed from a typed path, an uploaded demand, and something in every field."""
    files, feed = FileStore(), write_folder(tmp_path / "feed", town_files())
    workspace = workspace_with(files.fetch(str(feed), "feed"), files)
    study = Study(store, workspace)
    inputs.rename_study(workspace, "Winter")
    give_riders(workspace, DEMAND)
    inputs.change_settings(workspace, {"locked_routes": ("S",), "effort": 0.05})
    editing.set_bounds(workspace, Bounds(energy_kwh=15.0, vehicles=3))
    editing.chart_against(workspace, "cost")
    edit(workspace, "R", "with_headway", 30)
    name(workspace, "Half-hourly")
    goals.remember(workspace, Goal(0.1, 3.0))
    peak = YearPeriod("Peak", "Weekday", "07:00-09:00", 1.0, 0.0)
    periods.set_periods(workspace, [peak], {"Weekday": 255, "Saturday": 52, "Sunday": 50})
    periods.set_period_riders(workspace, "Peak", workspace.keep_upload("peak.csv", DEMAND))
    assert study.is_saved, study.trouble
    return study
