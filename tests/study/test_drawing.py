"""Drawn routes in a study: edited again, held, undone and reopened."""

import html

from pytest import approx, fixture, mark, param, raises

from lineplan.analysis.sketch import Sketch, SketchBuilder
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.exports.year import PlannedYear
from lineplan.study import editing, goals, inputs, periods
from lineplan.study.saving import Study
from lineplan.study.state import Part, YearPeriod
from lineplan.study.work import GOAL
from tests.redrawn import NAME, SKETCHES, courses, grid_files
from tests.study.planner import added_up, edit, finished, opened

SPLIT, _, JOIN, _, TURN, *_, NEW = SKETCHES


@fixture
def workspace():
    return opened(grid_files())


def shown(workspace):
    return editing.plan_to_edit(workspace).plan


def draw(workspace, *sketches):
    for sketch in sketches:
        plan = shown(workspace)
        editing.redraw(workspace, plan, SketchBuilder(workspace.problem, plan, sketch).drawn())
    return shown(workspace)


def test_a_drawn_route_is_edited_like_any_other_and_each_step_is_undone(workspace):
    plans = [shown(workspace), draw(workspace, NEW)]
    steps = [
        (("with_headway", 10), [("a1 a0 b0 c0", 6)]),
        (("with_stop_switched", "b0", False), [("a1 a0 c0", 6)]),
        (("renamed", " Night  owl "), [("a1 a0 c0", 6)]),
        (("with_express", 30), [("a1 a0 c0", 6), ("a1 a0 c0", 2)]),
    ]
    for step, wanted in steps:
        edit(workspace, "N1", *step)
        plans.append(shown(workspace))
        assert courses(plans[-1])["N1"] == wanted
    assert [route.name for route in shown(workspace).routes] == ["Night owl"]
    with raises(InputError, match='Another route is called "3"'):
        edit(workspace, "N1", "renamed", "3")
    edit(workspace, "N1", "dropped")
    assert (shown(workspace), editing.held_routes(workspace)) == (plans[0], ())
    for plan in reversed(plans):
        workspace.undo()
        assert shown(workspace) == plan


def test_a_short_turn_keeps_its_share_at_another_headway(workspace):
    draw(workspace, TURN)
    edit(workspace, "6", "with_headway", 10)
    assert sorted(courses(shown(workspace))["6"]) == [("e0 f0 g0", 3), ("e0 f0 g0 h0", 3)]


@mark.parametrize(("sketch", "route"), [(SPLIT, "1"), (SPLIT, "1b"), (JOIN, "3"), (JOIN, "4")])
def test_as_today_undoes_a_split_or_join_from_either_half(workspace, sketch, route):
    only_turned = draw(workspace, TURN)
    draw(workspace, sketch)
    edit(workspace, route, "as_today")
    assert shown(workspace) == only_turned


def test_halves_are_held_and_released_together_and_a_lock_releases_both(workspace):
    plan = draw(workspace, SPLIT, JOIN)
    assert editing.held_routes(workspace) == ("1", "1b", "3", "4")
    editing.hold(workspace, plan, ("1", "3", "4"))
    assert editing.held_routes(workspace) == ("3", "4")
    editing.hold(workspace, plan, ("3", "4", "1b"))
    editing.set_constraint(workspace, plan, "locked_routes", ("4",))
    assert list(editing.held_lines(workspace, plan)) == ["1", "1b"]


@mark.parametrize("scope", ["tune", param("redesign", marks=mark.slow)])
def test_the_rest_is_optimised_around_drawn_joined_and_dropped_routes(workspace, scope):
    inputs.change_settings(workspace, {"effort": 0.02, "allow_extra_cost": True, "scope": scope})
    draw(workspace, SPLIT, JOIN, NEW)
    edit(workspace, "8", "dropped")
    plan = shown(workspace)
    goals.ask(workspace, Goal(0.03), holding=plan)
    finished(workspace.jobs.get(GOAL))
    assert workspace.chosen == "Edits kept" and set(shown(workspace).routes) >= set(plan.routes)
    before, after = courses(plan), courses(shown(workspace))
    assert not {"4", "8"} & after.keys()
    assert all(before[route] == after[route] for route in ("1", "1b", "3", "N1"))
    assert workspace.chosen_plan().score.energy_kwh <= 0.97 * workspace.today.energy_kwh


def test_drawn_routes_outlast_reopening_a_filter_and_other_settings(workspace, store):
    study = Study(store, workspace)
    plan, held = draw(workspace, *SKETCHES), editing.held_routes(workspace)
    again = Study.unpack(store, "a.lineplan", study.file_bytes(), False).workspace
    assert (shown(again), editing.held_routes(again)) == (plan, held)
    assert again.chosen_plan().score.energy_kwh == approx(workspace.chosen_plan().score.energy_kwh)

    inputs.read_again(again, part=Part(routes=("1", "2")))
    assert again.chosen is None and list(editing.set_aside(again)) == ["Edited plan"]
    inputs.read_again(again, part=Part())
    other = next(name for name in again.problem.settings.vehicles if "diesel" in name)
    inputs.change_settings(again, {"route_vehicle": {"1": other}})
    assert {line.base for line in shown(again).lines if line.vehicle == other} == {"1", "1b"}
    assert courses(shown(again)) == courses(plan) and shown(again).routes[-1].name == NAME
    draw(again, Sketch("Extend", "N1", ("d0",)))
    assert courses(shown(again))["N1"] == [("a1 a0 b0 c0 d0", 3)]


def test_the_year_counts_and_exports_the_drawn_routes(workspace):
    peak = YearPeriod("Peak", "Weekday", "07:00-09:00", 1.0, 0.0)
    periods.set_periods(workspace, [peak], {"Weekday": 250, "Saturday": 0, "Sunday": 0})
    draw(workspace, SPLIT, NEW)
    option = added_up(workspace)
    # Each way, the split makes 4 more trips in the two hours, and the new route 6.
    assert option.totals.trips - option.today.trips == 250 * 2 * (4 + 6)
    report = PlannedYear(option, [option]).files()[0]["report.html"].decode()
    assert "Route 1 is split" in report and html.escape(NAME) in report
