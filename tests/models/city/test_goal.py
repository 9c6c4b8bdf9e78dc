"""Goals, checked trip by trip and against every choice of headways."""

import itertools
import json
from dataclasses import replace

import numpy as np
from pytest import approx, mark, raises

import lineplan
from lineplan.analysis.riders import outcomes_of
from lineplan.cli import main
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city import goal as goal_search
from lineplan.models.city.goal import reach_goal
from lineplan.optimize.model import Task
from lineplan.tables.words import answer_text
from tests.networks import problem, random_city, route

HEADWAYS_ONLY = {"allow_express": False, "allow_limited_stop": False, "change_price_min": 0}


def three_routes(**settings):
    """Each uses 1 kWh a trip, 20 an hour in all. Perceived waits equal the headway."""
    routes = [
        route("busy", "A B", 12, kwh=(1.0,)),
        route("quiet", "C D", 2, kwh=(1.0,)),
        route("middling", "E F", 6, kwh=(1.0,)),
    ]
    trips = {("A", "B"): 200, ("C", "D"): 1, ("E", "F"): 50}
    plain = {"effort": 0.05, "wait_share": 1, "wait_weight": 1}
    return problem("ABCDEF", routes, trips, **plain | HEADWAYS_ONLY | settings)


def answer_for(city, goal, held=None, time_limit_s=None):
    return reach_goal(CityEvaluator(city), goal, Task("search", time_limit_s), held)


def headways(found):
    return {line.base: round(60 / line.frequency, 1) for line in found.result.plan.lines}


def test_the_limit_spares_the_few_who_would_pay_for_the_saving():
    free = answer_for(three_routes(), Goal(0.05))
    assert headways(free.plan) == {"busy": 5, "quiet": 60, "middling": 10}
    assert (free.met, free.plan.worst_extra_min) == (True, approx(30))
    kind = answer_for(three_routes(), Goal(0.05, 3))
    assert headways(kind.plan) == {"busy": 5, "quiet": 30, "middling": 12}
    assert answer_text(kind, three_routes()) == "Goal met: 5.0% less energy, worst trip +2.0 min."


def test_a_goal_out_of_reach_says_how_close_one_gets_from_either_side():
    answer = answer_for(three_routes(), Goal(0.4, 3))
    # Within 3 minutes: 7.5 and 12, which is 15 trips. Within 5: 10 and 15, which is 12.
    assert (answer.met, answer.plan.saving_share) == (False, approx(0.25))
    assert headways(answer.stretched) == {"busy": 10, "quiet": 30, "middling": 15}
    assert (answer.stretched.worst_extra_min, answer.stretched.riders_over_limit) == approx(
        (5, 250)
    )
    assert "250 riders an hour" in answer_text(answer, three_routes())

    beyond = answer_for(three_routes(), Goal(0.95, 3))
    assert (beyond.met, beyond.stretched) == (False, None)


def test_a_limit_below_every_step_of_the_menu_is_explained():
    # With the busy route locked, the smallest step is the middling one's, from 10 to 12 minutes.
    city = three_routes(locked_routes="busy")
    tight, loose = (answer_text(answer_for(city, Goal(0.5, limit)), city) for limit in (1, 2))
    assert "adds 2 perceived min" in tight and "smallest step" not in loose


def test_locked_and_held_routes_stay():
    city = three_routes(locked_routes="middling")
    # The busy route's next step saves two trips, and the spare one goes to the quiet route.
    assert headways(answer_for(city, Goal(0.05, 3)).plan) == {
        "busy": 6,
        "quiet": 20,
        "middling": 10,
    }

    busy = CityEvaluator(city).today.lines[0].line
    answer = answer_for(three_routes(), Goal(0.1, 3), {"busy": [busy], "quiet": []})
    assert headways(answer.plan) == {"busy": 5, "middling": 10}
    assert (answer.met, answer.plan.saving_share) == (False, approx(0.1))
    assert "can no longer travel" in answer_text(answer, three_routes())
    with raises(InputError, match="no running route is left"):
        answer_for(city, Goal(), {"busy": [busy], "quiet": []})


def test_held_routes_count_towards_an_operating_limit():
    routes = [route(name, "A B", 6, kwh=(1.0,)) for name in "RS"]
    limits = [{"kind": "station", "at": "A", "least": 9}]
    city = problem("AB", routes, {("A", "B"): 10}, operating_limits=limits, effort=0.05)
    held = {"R": [replace(CityEvaluator(city).today.lines[0].line, frequency=4.0)]}
    answer = answer_for(city, Goal(0.5, 20), held)
    assert headways(answer.plan) == {"R": 15, "S": 12}


@mark.parametrize("seed", range(6))
def test_no_choice_of_headways_saves_more_within_the_limit(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(goal_search, "LARGE_SIZE", 0)
    menu = (7.5, 10, 12, 15, 20, 30)
    city = random_city(seed, 9, 3, headways_min=menu, effort=0, **HEADWAYS_ONLY)
    evaluator = CityEvaluator(city)
    today = [scored.line for scored in evaluator.today.lines]

    def worst_min(score):
        return outcomes_of(evaluator, evaluator.today, score).losers.extreme_min

    options = [{line.frequency, *(60 / headway for headway in menu)} for line in today]
    scores = (
        evaluator.evaluate(
            [replace(ln, frequency=f) for ln, f in zip(today, option, strict=True)]
        ).score
        for option in itertools.product(*options)
    )
    by_energy = sorted(
        (score for score in scores if not score.violations), key=lambda s: s.energy_kwh
    )
    least = next(plan for plan in by_energy if worst_min(plan) <= 6.001)

    found = reach_goal(evaluator, Goal(0.9, 6), Task("search")).plan
    assert found.worst_extra_min == approx(worst_min(found.result.score), abs=1e-6)
    assert found.worst_extra_min <= 6.001
    assert found.result.score.energy_kwh == approx(least.energy_kwh)


@mark.parametrize("seed", range(3))
def test_with_all_levers_and_any_time_limit_no_trip_passes_the_limit(seed):
    city = random_city(seed, effort=0.01, max_extra_walk_m=900)
    evaluator = CityEvaluator(city)
    answer = reach_goal(evaluator, Goal(0.08, 4, "cost"), Task("search", 0 if seed == 0 else None))
    score = lineplan.evaluate(city, answer.plan.result.plan)
    assert score.violations == ()
    assert outcomes_of(evaluator, evaluator.today, score).losers.extreme_min <= 4.001
    assert answer.met == (score.cost <= 0.92 * evaluator.today.cost)


@mark.parametrize("figures", [(1.0, None), (np.nan, None), (0.1, -1), (0.1, np.nan)])
def test_an_impossible_goal_is_refused(figures):
    with raises(InputError, match="Give a"):
        Goal(*figures)


def test_the_command(cases, tmp_path, capsys):
    def run(*flags):
        code = main(["goal", str(cases / "common-lines"), "--set", "effort=0.02", *flags])
        return code, capsys.readouterr().out

    code, out = run(
        "--save-percent", "10", "--max-extra-min", "9", "--json", "--out", str(tmp_path)
    )
    answer = json.loads(out)
    saved_kwh = answer["today"]["energy_kwh"] - answer["plan"]["energy_kwh"]
    assert (code, answer["met"], answer["stretched"]) == (0, True, None)
    assert saved_kwh >= 0.1 * answer["today"]["energy_kwh"]
    assert sum(
        route_options["energy_kwh"] for route_options in answer["levers"].values()
    ) == approx(-saved_kwh)
    assert lineplan.read_plan(answer["plan"]["file"]).model == "city"

    code, out = run("--save-percent", "60", "--max-extra-min", "0")
    assert code == 3 and "No plan was found with 60% less energy" in out
    assert (
        run("--save-percent", "100")[0] == run("--save-percent", "5", "--time-limit", "-1")[0] == 2
    )
