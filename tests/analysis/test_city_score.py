"""A published model's plan on a feed: one today, the city model's score, the longest headway."""

from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.analysis.city_score import city_scores
from lineplan.core.plan import todays_plan
from lineplan.models.registry import model_named
from tests.models.pool.networks import CORRIDOR
from tests.sources.feeds import feed_files, rows, write_zip

RAIL = rows("route_id,route_short_name,route_type", "R,1,2")
# Every 15 minutes each way from 07:00 to 09:00, and 10 minutes from end to end.
STARTS = range(7 * 60, 9 * 60, 15)
TRIPS = [
    " ".join(f"{s}@{(t + m) // 60:02d}:{(t + m) % 60:02d}" for s, m in zip(way, at, strict=True))
    for way, at in (("ABCD", (0, 3, 6, 10)), ("DCBA", (0, 4, 7, 10)))
    for t in STARTS
]
FAST = ["A@07:05 D@07:13", "A@08:05 D@08:13"]
# Half the headway counts once, so that minutes can be worked out by hand.
BY_HAND = {"wait_weight": 1, "direct_walk_m": 0, "access_walk_m": 0}


def write(folder, *more):
    (folder / "demand.csv").write_text("origin,destination,riders\nA,D,10\nB,C,2")
    return write_zip(folder / "feed.zip", feed_files(*TRIPS, *more, routes=RAIL))


def load(folder, *more, **settings):
    feed = write(folder, *more)
    return lineplan.load(feed, demand=folder / "demand.csv", settings=BY_HAND | settings)


def test_an_hourly_plan_is_as_quick_in_its_own_model_and_far_slower_for_riders(tmp_path):
    problem = load(tmp_path)
    result = lineplan.solve(problem, model="travel-time", time_limit_s=600)
    assert [line.frequency for line in result.plan.lines] == [1]
    assert result.score.travel_time_min == approx(10 * 10 + 2 * 3)
    assert lineplan.evaluate(problem).travel_time_min == approx(106 + 12 * 7.5)
    assert lineplan.evaluate(problem, result.plan).travel_time_min == approx(106 + 12 * 30)


@pytest.mark.parametrize("more", [[], FAST])
def test_todays_lines_score_as_today_does(tmp_path, more):
    problem = load(tmp_path, *more)
    prepared = model_named("express").prepare(problem)
    found = city_scores(prepared, [todays_plan(prepared.network, prepared.settings)])
    today = lineplan.evaluate(problem)
    for score in (found.today, *found.plans):
        assert score.travel_time_min == approx(today.travel_time_min)
        assert score.energy_kwh == approx(today.energy_kwh)


@pytest.mark.parametrize("model", ["express", "min-cost", "star", "frequency"])
def test_lines_that_the_feed_lacks_carry_everyone(tmp_path, model):
    problem = load(tmp_path, **({} if model == "min-cost" else {"pool": "demand"}))
    plan = lineplan.solve(problem, model=model, time_limit_s=600).plan
    assert not {line.base for line in plan.lines} & {"R"}
    score = lineplan.evaluate(problem, plan)
    assert (score.unserved_riders, score.riders) == (0, 12)
    assert score.ride_min <= 106 + 1e-6


def test_a_plan_of_a_generated_pool_is_scored_on_the_tables_own_links():
    problem = CORRIDOR.but(pool="demand", pool_size=1, wait_weight=1).problem()
    plan = lineplan.solve(problem, model="travel-time", time_limit_s=600).plan
    assert lineplan.evaluate(problem, plan).travel_time_min == approx(890 + 70 * 30)


def test_a_city_plan_is_refused_by_a_station_model_with_the_reason(tmp_path):
    problem = load(tmp_path)
    with pytest.raises(lineplan.InputError, match="made by the city model"):
        lineplan.evaluate(problem, todays_plan(problem.network, problem.settings), model="express")


@pytest.mark.parametrize("more", [[], FAST])
def test_today_takes_the_same_energy_in_every_model_that_has_one(tmp_path, more):
    problem = load(tmp_path, *more)
    kwh = lineplan.evaluate(problem).energy_kwh
    for model in map(model_named, ("travel-time", "express", "route-choice", "frequency")):
        assert model.today(model.prepare(problem)).energy_kwh == approx(kwh)
    assert lineplan.front(problem, model="uncapacitated", time_limit_s=600).today is None


@pytest.mark.parametrize(("longest_min", "frequency"), [(20, 3), (5, 4)])
def test_the_longest_headway_holds_unless_todays_is_longer(tmp_path, longest_min, frequency):
    problem = load(tmp_path, max_headway_min=longest_min)
    plan = lineplan.solve(problem, model="express", time_limit_s=600).plan
    assert {line.frequency for line in plan.lines} == {frequency}
    hourly = replace(plan, lines=tuple(line.at(1) for line in plan.lines))
    broken = lineplan.evaluate(problem, hourly, model="express").violations
    assert {violation.rule for violation in broken} == {"longest_headway"}
    assert lineplan.evaluate(problem, model="express").violations == ()
    # The first release allowed it.
    assert lineplan.evaluate(problem, replace(hourly, reading=1), model="express").violations == ()


def test_a_routes_rare_variant_is_no_way_round_the_longest_headway(tmp_path):
    problem = load(tmp_path, "B@07:07 C@07:10", *FAST, max_headway_min=20)
    assert lineplan.evaluate(problem, model="express").violations == ()
    for result in lineplan.front(problem, model="express", time_limit_s=600).plans:
        assert min(line.frequency for line in result.plan.lines) >= 3


def test_a_model_without_expresses_says_so_beside_a_today_that_has_them(tmp_path):
    def says_so(name, *more):
        model = model_named(name)
        return "has none" in " ".join(model.caveats(model.prepare(load(tmp_path, *more))))

    assert says_so("travel-time", *FAST)
    assert not says_so("express", *FAST) and not says_so("travel-time")


def test_the_commands_show_the_city_score_beside_the_models_own(tmp_path, command):
    flags = [write(tmp_path), "--demand", tmp_path / "demand.csv"]
    flags += [part for key, value in BY_HAND.items() for part in ("--set", f"{key}={value}")]
    own = [*flags, "--model", "travel-time"]
    solved = command("solve", *own, "--out", tmp_path / "out", "--json")
    assert solved["city_model"]["travel_time_min"] == approx(466)
    assert solved["city_model"]["today"]["travel_time_min"] == approx(196)
    again = command("evaluate", *flags, "--plan", solved["file"], "--json")
    assert again["travel_time_min"] == approx(466)
    assert "+137.8%" in command("front", *own)
    assert "+137.8%" in command("evaluate", *own, "--plan", solved["file"])
