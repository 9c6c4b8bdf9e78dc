"""Searches, and the plan that their bounds pick."""

from pytest import approx, raises

from lineplan.core.messages import InputError
from lineplan.core.result import Bounds
from lineplan.study import editing, inputs
from lineplan.study.saving import Study
from lineplan.study.state import Approach
from tests.jobs.test_job import wait_until
from tests.study.planner import finished, name, opened, searched
from tests.study.test_editing import TABLES, TODAY_KWH


def test_bounds_that_no_stored_plan_meets_get_a_solve_of_their_own():
    search, below = opened(TABLES).search(), Bounds(energy_kwh=0.7 * TODAY_KWH)
    wait_until(lambda: search.want_plan(below) is not None)
    assert search.findings.best_within(below).score.energy_kwh <= below.energy_kwh
    wait_until(lambda: search.want_plan(Bounds(cost=1)))
    assert "lowest cost found" in search.want_plan(Bounds(cost=1))


def test_a_stopped_search_stays_stopped_after_a_solve_and_a_restart(store):
    study = Study(store, workspace := opened(TABLES))
    inputs.choose_approach(workspace, Approach(time_limit_s=1e-6))
    search = searched(workspace)
    wait_until(lambda: search.want_plan(Bounds(cost=1)))
    assert search.is_stopped("energy") and search.findings.plans
    study.save()

    again = Study.open(store, study.id, public_only=False).workspace.search()
    finished(again.job)
    again.want_front("energy")
    assert again.is_stopped("energy") and not again.running
    again.resume()
    again.want_front("energy")
    assert again.running
    finished(again.job)


def test_each_model_keeps_its_front_bounds_and_plan():
    workspace = opened(TABLES)
    found, bounds = searched(workspace).findings.plans, Bounds(energy_kwh=0.8 * TODAY_KWH)
    editing.set_bounds(workspace, bounds)
    shown, state = workspace.chosen_plan().plan, workspace.state
    with raises(InputError):
        inputs.choose_approach(workspace, Approach("express", "no such method"))
    assert workspace.state is state

    inputs.choose_approach(workspace, Approach("express"))
    assert (workspace.pick.bounds, workspace.chosen_plan()) == (None, None)
    inputs.choose_approach(workspace, Approach("city", "search"))
    assert (workspace.pick.bounds, workspace.chosen_plan().plan) == (bounds, shown)
    assert workspace.search().findings.plans == found


def test_a_plan_that_was_slid_to_outlasts_a_change_of_settings():
    workspace = opened(TABLES)
    searched(workspace)
    editing.set_bounds(workspace, Bounds(energy_kwh=0.8 * TODAY_KWH))
    shown = workspace.chosen_plan()
    inputs.change_settings(workspace, {"co2_kg_per_kwh": 0.1})
    assert workspace.chosen_plan().plan == shown.plan
    workspace.undo()
    assert (workspace.chosen, workspace.chosen_plan().score) == (None, shown.score)


def test_a_named_plan_keeps_its_proof_until_the_problem_changes():
    workspace = opened(TABLES)
    inputs.choose_approach(workspace, Approach("travel-time"))
    search, bounds = workspace.search(), Bounds(energy_kwh=TODAY_KWH)
    editing.set_bounds(workspace, bounds)
    wait_until(lambda: search.want_plan(bounds) is not None)
    name(workspace, "Proven")
    shown = workspace.chosen_plan()
    assert (shown.status, shown.bound) == ("optimal", approx(shown.score.travel_time_min))
    inputs.change_settings(workspace, {"max_frequency": 20})
    assert (workspace.chosen_plan().status, workspace.chosen_plan().bound) == ("feasible", None)
