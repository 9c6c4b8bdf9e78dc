"""Edits by hand, undo, names, locks and goals, on a workspace without a page."""

from pytest import approx, fixture, mark, raises

from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.study import editing, goals, inputs
from lineplan.study.work import GOAL
from tests.sources.feeds import rows
from tests.study.planner import edit, finished, give_riders, name, opened, plans_of

TABLES = {
    "stops.csv": rows("stop_id", *"ABCDE"),
    "links.csv": rows(
        "from,to,km,minutes,kwh", *(f"{a},{b},0.3,4,1" for a, b in ("AB", "BC", "CD", "DE"))
    ),
    "lines.csv": rows("line_id,stops,frequency", "R,A B C D,7", "S,D E,6"),
    "demand.csv": rows("origin,destination,riders", "A,D,50", "B,E,10"),
    "settings.toml": rows(
        "skip_saves_kwh = 0.25",
        "skip_saves_min = 1",
        "effort = 0.02",
        'scope = "consolidate"',
        "allow_extra_cost = true",
    ),
}
TODAY_KWH = 7 * 2 * 3 + 6 * 2


@fixture
def workspace():
    return opened(TABLES)


def held(workspace):
    return editing.held_routes(workspace)


def answered(workspace):
    """The name of the plan that answers the goal under way."""
    finished(workspace.jobs.get(GOAL))
    return workspace.notice.plan_name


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
    assert (list(plans_of(workspace)), held(workspace)) == (["Edited plan"], ("R", "S"))
    for kwh in reversed([TODAY_KWH, *(kwh for _, kwh in steps[:-1])]):
        workspace.undo()
        assert editing.plan_to_edit(workspace).score.energy_kwh == approx(kwh)
    assert (plans_of(workspace), held(workspace), workspace.history) == ({}, (), [])


def test_todays_odd_headway_comes_back_exactly(workspace):
    today = editing.plan_to_edit(workspace).plan
    edit(workspace, "R", "with_headway", 10)
    edit(workspace, "R", "with_headway", 60 / 7)
    assert editing.plan_to_edit(workspace).plan == today


def test_an_edit_may_break_a_constraint_and_says_so(workspace):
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
    assert (plans_of(workspace), workspace.history) == ({}, [])


def test_a_named_plan_is_never_overwritten(workspace):
    edit(workspace, "R", "with_headway", 15)
    first = editing.plan_to_edit(workspace).plan
    name(workspace, " For the  board ")
    assert plans_of(workspace) == {"For the board": first}

    edit(workspace, "R", "with_headway", 20)
    second = editing.plan_to_edit(workspace).plan
    assert plans_of(workspace) == {"For the board": first, "Edited plan": second}
    with raises(InputError, match="Another plan is called"):
        name(workspace, "For the board")
    editing.delete(workspace, "For the board")
    workspace.undo()
    assert plans_of(workspace)["For the board"] == first


def test_the_rest_is_optimised_around_edits_and_protected_stops(workspace):
    edit(workspace, "S", "with_headway", 7.5)
    plan = editing.plan_to_edit(workspace).plan
    editing.set_constraint(workspace, plan, "protected_stops", ("C",))
    goals.ask(workspace, Goal(0.1, 5), holding=plan)
    # S takes 16 of the 48.6 kWh. That leaves R five round trips, and nobody uses C.
    assert answered(workspace) == workspace.chosen == "Edits kept"
    found = [(line.base, line.frequency, line.skips) for line in workspace.chosen_plan().plan.lines]
    assert found == [("R", 5, ()), ("S", 8, ())]
    assert goals.verdict(workspace, "Edits kept")[0]
    assert plans_of(workspace)["Edited plan"] == plan


def test_undo_takes_back_a_lock(workspace):
    edit(workspace, "R", "with_headway", 15)
    editing.set_constraint(workspace, workspace.chosen_plan().plan, "locked_routes", ("S",))
    workspace.undo()
    assert workspace.problem.settings.locked_routes == ()
    assert workspace.chosen_plan().score.energy_kwh == approx(4 * 2 * 3 + 12)


def test_each_plan_holds_its_own_edits(workspace):
    edit(workspace, "S", "with_headway", 7.5)
    name(workspace, "A")
    editing.start_from_today(workspace)
    edit(workspace, "R", "with_headway", 10)
    name(workspace, "B")
    editing.choose(workspace, "A")
    goals.ask(workspace, Goal(0.1), holding=plans_of(workspace)["A"])
    lines = workspace.named_plan(answered(workspace)).plan.lines
    assert [line.frequency for line in lines if line.base == "S"] == [8]
    assert sum(line.frequency for line in lines if line.base == "R") < 6


def test_an_answer_that_predates_an_edit_says_so_and_replaces_nothing(workspace):
    edit(workspace, "S", "with_headway", 7.5)
    with workspace.lock:  # the answer has to wait for this
        goals.ask(workspace, Goal(0.1), holding=workspace.chosen_plan().plan)
        edit(workspace, "R", "with_headway", 30)
    answer = answered(workspace)
    assert (workspace.chosen, answer) == ("Edited plan", "Earlier edits kept")
    met, text = goals.verdict(workspace, answer)
    assert not met and "predates your latest edit" in text and "predates" in workspace.notice.text


def test_an_answer_leaves_a_later_choice_alone(workspace):
    name(workspace, "Today's")
    edit(workspace, "S", "with_headway", 7.5)
    with workspace.lock:
        goals.ask(workspace, Goal(0.1))
        editing.choose(workspace, "Today's")
    assert (answered(workspace), workspace.chosen) == ("Goal", "Today's")
    assert "predates" not in workspace.notice.text


def test_a_goal_is_checked_again_for_other_riders(workspace):
    give_riders(workspace, b"origin,destination,riders\nA,D,50")
    inputs.change_settings(
        workspace, {"locked_routes": ["R"], "headways_min": [10, 60], "wait_weight": 1}
    )
    goals.ask(workspace, Goal(0.15, 1))
    # Nobody rides S, so running it hourly saves 10 of the 54 kWh and delays nobody.
    assert answered(workspace) == "Goal" and goals.verdict(workspace, "Goal")[0]
    give_riders(workspace, b"origin,destination,riders\nA,D,50\nD,E,5")
    met, text = goals.verdict(workspace, "Goal")
    # They now wait half of 60 minutes, in place of half of 10.
    assert not met and "18.5% less energy, worst trip +25.0 min" in text


def test_only_a_second_answer_that_is_still_there_is_offered(workspace):
    goals.ask(workspace, Goal(0.25, 0.1))
    assert goals.other_answer(workspace, answered(workspace)) == "Goal, stretched"
    editing.delete(workspace, "Goal")
    edit(workspace, "R", "with_headway", 30)
    name(workspace, "Goal")
    assert goals.other_answer(workspace, "Goal, stretched") is None


def test_more_vehicles_are_a_bound_that_outlasts_the_setting_beside_it(workspace):
    editing.add_vehicles(workspace, 2)
    assert workspace.problem.settings.max_cut_share == 0
    assert workspace.pick.bounds.limits == {"vehicles": workspace.today.vehicles + 2}
