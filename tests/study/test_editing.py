"""Edits by hand, undo, names and locks, on a workspace without a page."""

from pytest import approx, fixture, mark, raises

from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.study import editing
from lineplan.study.inputs import File
from lineplan.study.workspace import Workspace
from tests.sources.feeds import rows, write_folder

TABLES = {
    "stops.csv": rows("stop_id", *"ABCDE"),
    "links.csv": rows(
        "from,to,km,minutes,kwh", *(f"{a},{b},0.3,4,1" for a, b in ("AB", "BC", "CD", "DE"))
    ),
    "lines.csv": rows("line_id,stops,frequency", "R,A B C D,7", "S,D E,6"),
    "demand.csv": rows("origin,destination,riders", "A,D,50", "B,E,10"),
    "settings.toml": rows("skip_saves_kwh = 0.25", "skip_saves_min = 1", "effort = 0.02"),
}
TODAY_KWH = 7 * 2 * 3 + 6 * 2


@fixture(scope="module")
def loaded(tmp_path_factory):
    return Workspace(), File(write_folder(tmp_path_factory.mktemp("tables"), TABLES), "tables")


@fixture
def workspace(loaded):
    workspace, source = loaded
    workspace.open(source)
    workspace.plans, workspace.chosen, workspace.undo, workspace.held_routes = {}, None, [], ()
    return workspace


def edit(workspace, route, method, *arguments):
    """Returns the score that the page would show next."""
    plan = editing.plan_to_edit(workspace).plan
    editing.edit(workspace, plan, route, lambda editor: getattr(editor, method)(*arguments))
    return editing.plan_to_edit(workspace).score


def test_each_edit_is_scored_and_undone_in_turn(workspace):
    steps = [
        (("R", "with_stop_switched", "C", False), TODAY_KWH - 7 * 2 * 0.25),
        (("R", "with_headway", 15), 4 * 2 * 2.75 + 12),
        (("R", "with_express", 30), 22 + 2 * 2 * 2.5 + 12),
        (("R", "with_stop_switched", "B", True), 22 + 2 * 2 * 2.75 + 12),
        (("S", "dropped"), 22 + 11),
        (("S", "with_headway", 20), 22 + 11 + 6),
        (("R", "with_express", None), 22 + 6),
        (("R", "as_today"), 42 + 6),
    ]
    assert [edit(workspace, *step).energy_kwh for step, _ in steps] == approx([k for _, k in steps])
    assert (list(workspace.plans), workspace.held_routes) == (["Edited plan"], ("R", "S"))
    for kwh in reversed([TODAY_KWH, *(kwh for _, kwh in steps[:-1])]):
        editing.undo(workspace)
        assert editing.plan_to_edit(workspace).score.energy_kwh == approx(kwh)
    assert (workspace.plans, workspace.held_routes, workspace.undo) == ({}, (), [])


def test_todays_odd_headway_comes_back_exactly(workspace):
    today = editing.plan_to_edit(workspace).plan
    edit(workspace, "R", "with_headway", 10)
    edit(workspace, "R", "with_headway", 60 / 7)
    assert editing.plan_to_edit(workspace).plan == today


def test_an_edit_may_break_a_guard_and_says_so(workspace):
    score = edit(workspace, "S", "dropped")
    assert {violation.rule for violation in score.violations} == {"stranded", "longest_headway"}
    assert score.unserved_riders == 10
    with raises(InputError, match="the plan's last"):
        edit(workspace, "R", "dropped")


@mark.parametrize(
    ("step", "words"),
    [
        (("R", "with_headway", 0), "Give 0.5 to 1440"),
        (("R", "with_headway", float("nan")), "Give 0.5 to 1440"),
        (("R", "with_stop_switched", "A", False), "cannot skip A"),
        (("R", "with_stop_switched", "E", False), "cannot skip E"),
        (("S", "with_express", 30), "no stop that an express could skip"),
        (("T", "dropped"), 'No route "T"'),
    ],
)
def test_an_impossible_edit_changes_nothing(workspace, step, words):
    with raises(InputError, match=words):
        edit(workspace, *step)
    assert (workspace.plans, workspace.undo) == ({}, [])


def test_a_named_plan_is_never_overwritten(workspace):
    edit(workspace, "R", "with_headway", 15)
    first = editing.plan_to_edit(workspace).plan
    editing.keep_as(workspace, " For the  board ", first)
    assert workspace.plans == {"For the board": first}

    edit(workspace, "R", "with_headway", 20)
    second = editing.plan_to_edit(workspace).plan
    assert workspace.plans == {"For the board": first, "Edited plan": second}
    with raises(InputError, match="Another plan is called"):
        editing.keep_as(workspace, "For the board", second)
    editing.delete(workspace, "For the board")
    editing.undo(workspace)
    assert workspace.plans["For the board"] == first


def test_the_rest_is_optimised_around_edits_and_protected_stops(workspace):
    edit(workspace, "S", "with_headway", 7.5)
    plan = editing.plan_to_edit(workspace).plan
    editing.set_constraint(workspace, plan, "protected_stops", ("C",))
    editing.ask(workspace, Goal(0.1, 5), holding=plan)
    workspace.errands.run(editing.GOAL).wait()
    answer, names = editing.collect(workspace)
    # S takes 16 of the 48.6 kWh. That leaves R five round trips, and nobody uses C.
    assert answer.met and [workspace.chosen] == names
    found = [(line.base, line.frequency, line.skips) for line in workspace.plans[names[0]].lines]
    assert found == [("R", 5, ()), ("S", 8, ())]
    assert workspace.plans["Edited plan"] == plan
