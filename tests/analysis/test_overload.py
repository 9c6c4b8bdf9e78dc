"""Where riders overload a plan, and the least budget that mends it."""

from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.models.pool.candidates import Service, read_pool
from tests import networks as city
from tests.models import enumeration
from tests.models.route_choice.test_route_choice import DETOUR
from tests.models.toys import random_toy


def test_riders_overfill_the_quick_line_and_a_second_departure_mends_it():
    problem = DETOUR.problem()
    assert lineplan.evaluate(problem, model="travel-time").violations == ()
    overload = lineplan.overload(problem, model="travel-time")
    (hop,) = overload.crowded
    assert (hop.line.id, hop.start, hop.end, hop.riders, hop.places) == ("fast", 1, 0, 80, 50)
    assert [line.frequency for line in overload.remedy.plan.lines] == [2, 1]
    assert (overload.missing_places, overload.remedy.score.cost) == (30, 23)
    assert overload.remedy.is_least


def test_riders_split_between_equally_quick_lines_and_the_cheaper_one_grows():
    toy = replace(DETOUR, links=DETOUR.links | {"AB": 12}, riders={"AB": 130})
    overload = lineplan.overload(toy.problem(), model="travel-time")
    assert overload.missing_places == approx(30)
    assert [line.frequency for line in overload.remedy.plan.lines] == [1, 2]


def test_a_remedy_says_when_it_needs_more_than_is_allowed():
    beyond = lineplan.overload(replace(DETOUR, riders={"AB": 190}).problem(), model="route-choice")
    assert (beyond.remedy.plan.lines[0].frequency, beyond.remedy.beyond_allowed) == (4, ("fast",))
    limited = DETOUR.under(("link", "A B", None, 1)).problem()
    (broken,) = lineplan.overload(limited, model="route-choice").remedy.score.violations
    assert "at most 1 an hour on A-B" in broken.text


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_least_budget_is_the_enumerated_one(seed):
    toy = random_toy(seed, lines=4)
    problem, fitting = toy.problem(), enumeration.feasible_figures(toy, "route-choice")
    pool, mended = read_pool(problem, expresses=False), 0
    for lines in {frozenset(subset["plan"]) for subset in fitting}:
        rarest = [Service(min(line.costs) * (name in lines)) for name, line in toy.lines.items()]
        plan = pool.plan_of(tuple(rarest), "travel-time")
        costs = [subset["cost"] for subset in fitting if set(subset["plan"]) == lines]
        if remedy := lineplan.overload(problem, plan, model="travel-time").remedy:
            assert (remedy.score.cost, remedy.is_least) == (approx(min(costs)), True)
            mended += 1
    assert mended


def test_a_city_plan_gets_the_next_headway_that_holds_its_riders():
    problem = city.problem("AB", [city.route("R", "A B", 2.0)], {("A", "B"): 330}, capacity=50)
    overload = lineplan.overload(problem)
    assert overload.missing_places == approx(230)
    # 6.6 buses an hour would do, and the menu's next headway is 7.5 minutes.
    assert [line.frequency for line in overload.remedy.plan.lines] == [approx(8)]
    assert not overload.remedy.is_least


def test_the_command_reports_the_overload(command, tmp_path):
    arguments = ("evaluate", DETOUR.write(tmp_path), "--model", "travel-time", "--overload")
    overload = command(*arguments, "--json")["overload"]
    assert overload["hops"] == [
        {"line": "fast", "from": "B", "to": "A", "riders": 80, "places": 50}
    ]
    assert (overload["remedy"]["cost"], overload["remedy"]["status"]) == (23, "optimal")
    assert "least budget that holds them on these lines is 23.0 an hour" in command(*arguments)
