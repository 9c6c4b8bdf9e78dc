import pytest

import lineplan
from lineplan.core.result import Bounds
from lineplan.models.registry import model_named
from lineplan.study.search import FrontSearch
from lineplan.study.workspace import File, Workspace
from tests.jobs.test_job import wait_until
from tests.networks import corridor


def test_bounds_that_no_stored_plan_meets_get_a_solve_of_their_own():
    loaded = corridor(1, effort=0.02, capacity=1000)
    today = lineplan.evaluate(loaded)
    search = FrontSearch(loaded, model_named("city"), "search", today=today)
    far_below = Bounds(energy_kwh=0.4 * today.energy_kwh)
    wait_until(lambda: search.want_plan(far_below))
    assert search.findings.best_within(far_below).score.energy_kwh <= far_below.energy_kwh
    wait_until(lambda: search.want_plan(Bounds(cost=1)))
    assert "lowest cost found" in search.want_plan(Bounds(cost=1)).message


def test_a_failed_change_leaves_the_workspace_as_it_was(cases):
    workspace = Workspace()
    workspace.open(File(cases / "common-lines", "mine"))
    before = (workspace.problem, workspace.inputs)
    for change in (
        lambda: workspace.open(workspace.keep_upload("../../x.zip", b"PK no zip")),
        lambda: workspace.adjust(settings={"wait_share": 7}),
    ):
        with pytest.raises(lineplan.InputError):
            change()
        assert (workspace.problem, workspace.inputs) == before
