"""The published models as a user meets them."""

from dataclasses import replace

import pytest

import lineplan
from lineplan.core.messages import InputError
from lineplan.core.problem import Problem
from lineplan.core.result import Bounds
from lineplan.core.settings import Settings
from lineplan.models.express.model import EXPRESS
from lineplan.models.travel_time.model import TRAVEL_TIME
from lineplan.optimize.model import Task
from tests.models.pool.networks import CORRIDOR, PoolLine, Toy, random_toy
from tests.sources.feeds import read_source


def read(folder):
    source = read_source(folder)
    return Problem(source.network, source.demand, Settings(**source.settings))


def solve(toy, method="fast", **limits):
    return EXPRESS.solve(toy.problem(), Bounds(**limits), Task(method, 600))


def services(result):
    return {line.id: ("".join(line.stops), line.frequency) for line in result.plan.lines}


@pytest.mark.parametrize(
    ("case", "model", "method", "bounds", "minutes"),
    [
        ("route-choice-example", TRAVEL_TIME, "mip", Bounds(cost=5), 350),
        ("small-route-choice", TRAVEL_TIME, "mip", Bounds(cost=25), 3345),
        *[("small-express", EXPRESS, m, Bounds(energy_kwh=67), 3905) for m in EXPRESS.methods],
    ],
)
def test_known_optima(cases, case, model, method, bounds, minutes):
    problem = read(cases / case)
    result = model.solve(problem, bounds, Task(method, 600))
    assert (result.status, result.score.travel_time_min) == ("optimal", pytest.approx(minutes))
    assert model.evaluate(problem, result.plan).travel_time_min == pytest.approx(minutes)


class Enough(Exception):
    pass


@pytest.mark.parametrize(
    ("case", "model", "kwh", "minutes", "bound"),
    [
        ("express-mandl", TRAVEL_TIME, 1400, 159_480, 0),
        ("express-mandl", EXPRESS, 1202, 139_680, 134_847),
        ("express-sioux-falls", EXPRESS, 388, 57_086.6, 0),
    ],
)
def test_reaches_the_best_known_and_stops_when_told(reference, case, model, kwh, minutes, bound):
    def stop_when_reached(progress):
        found = progress.found
        if found and found.score.travel_time_min <= minutes + 1e-6 and found.bound >= bound:
            assert found.score.energy_kwh <= kwh
            raise Enough

    task = Task(next(iter(model.methods)), 300, stop_when_reached)
    with pytest.raises(Enough):
        model.solve(read(reference / "cases" / case), Bounds(energy_kwh=kwh), task)


def test_no_vehicle_runs_for_nothing_and_each_plan_is_reported():
    found = []
    task = Task("fast", 600, lambda progress: found.append(progress.found))
    result = EXPRESS.solve(CORRIDOR.but(max_frequency=9).problem(), Bounds(), task)
    assert services(result) == {"L": ("ABCD", 1), "Lx": ("AD", 1)}
    minutes = [each.score.travel_time_min for each in found if each]
    assert minutes == sorted(minutes, reverse=True)
    assert (minutes[0], minutes[-1]) == (40 * 18 + 170, 40 * 14 + 170)


@pytest.mark.parametrize("method", EXPRESS.methods)
def test_the_user_chooses_what_may_be_skipped(method):
    assert services(solve(CORRIDOR.but(express_routes=()), method)) == {"L": ("ABCD", 1)}
    assert services(solve(CORRIDOR.but(allow_express=False), method)) == {"L": ("ABCD", 1)}
    assert services(solve(CORRIDOR.but(protected_stops="C"), method))["Lx"] == ("ACD", 1)


@pytest.mark.parametrize("method", EXPRESS.methods)
def test_an_express_is_no_second_local(method):
    # 60 riders need two vehicles that stop at B, and the local may run only one.
    toy = Toy({"AB": (5, 2), "BC": (5, 2)}, {"L": PoolLine("ABC")}, {"AB": 60, "CB": 60})
    result = solve(toy.but(max_frequency=1), method, energy_kwh=100)
    assert result.status == "infeasible"
    assert "max_frequency" in result.message


@pytest.mark.parametrize("method", EXPRESS.methods)
def test_full_vehicles_pass_a_stop_in_both_directions(method):
    toy = Toy({"AB": (5, 2), "BC": (5, 2)}, {"L": PoolLine("ABC")}, {"AC": 50, "CA": 50})
    assert solve(toy.but(max_frequency=1), method).score.travel_time_min == 100 * 8


def test_an_express_does_not_take_the_name_of_a_pool_line():
    toy = replace(CORRIDOR, lines=CORRIDOR.lines | {"Lx": PoolLine("ABC")})
    assert services(solve(toy)) == {"Lxx": ("AD", 1), "Lx": ("ABC", 1)}


def test_running_out_of_time_is_not_called_infeasible():
    result = EXPRESS.solve(CORRIDOR.problem(), Bounds(energy_kwh=1), Task("fast", 0))
    assert result.status == "no_plan"
    assert "Time ran out" in result.message
    assert "Time ran out" in EXPRESS.front(CORRIDOR.problem(), "cost", Task("fast", 0)).message


@pytest.mark.parametrize(("trip", "status"), [("BC", "no_plan"), ("AC", "infeasible")])
def test_too_little_capacity_at_one_stop_take_no_search_to_prove(trip, status):
    # A local and an express, twice an hour each, take 200 riders from A, and twice that from B.
    problem = replace(CORRIDOR, riders={trip: 201}).problem()
    result = EXPRESS.solve(problem, Bounds(energy_kwh=99), Task("fast", 0))
    assert (result.status, "too little capacity" in result.message) == (
        status,
        status == "infeasible",
    )


def test_a_front_scores_today_and_keeps_its_ends_when_it_is_short():
    toy = replace(CORRIDOR, lines={"L": PoolLine("ABCD", today=3)}).but(front_plans=2)
    front = EXPRESS.front(toy.problem(), "energy", Task("fast", 600))
    assert (front.today.energy_kwh, front.today.travel_time_min) == (42, 890)
    points = [(plan.score.energy_kwh, plan.score.travel_time_min) for plan in front.plans]
    # Riders need every stop, so the lowest-energy end is the local alone.
    assert points == [(14, 890), (26, 730)]


def test_demand_off_the_pool_is_named():
    toy = replace(CORRIDOR, riders=CORRIDOR.riders | {"AE": 7})
    with pytest.raises(InputError, match="7 riders an hour: A to E. No line stops at E"):
        solve(toy)
    with pytest.raises(InputError, match="20 riders an hour: C to B. Add a line"):
        solve(replace(CORRIDOR, lines={"L": PoolLine("ABCD", two_way=False)}))


@pytest.mark.parametrize(("name", "equal"), [("skip_saves_min", 5), ("skip_saves_kwh", 2)])
def test_a_saving_may_equal_a_link_but_not_exceed_it(name, equal):
    assert solve(CORRIDOR.but(**{name: equal}), "stop").status == "optimal"
    too_much = CORRIDOR.but(**{name: equal + 0.1})
    with pytest.raises(InputError, match=f"{name} = {equal}.1 .* from A to B"):
        solve(too_much)
    assert TRAVEL_TIME.solve(too_much.problem(), Bounds(), Task("mip", 600)).status == "optimal"


def test_a_model_too_large_is_refused_with_its_size():
    toy = random_toy(1, stops=16, lengths=(16,) * 150)
    with pytest.raises(InputError, match=r"about [\d,]+ variables .* GB.* Use the fast method"):
        solve(toy, "edge")


def test_other_refusals():
    problem = CORRIDOR.problem()
    with pytest.raises(InputError, match="no links"):
        without = replace(problem, network=replace(problem.network, links=()))
        EXPRESS.solve(without, Bounds(), Task("fast"))
    with pytest.raises(InputError, match="fast, edge, stop"):
        lineplan.solve(problem, model="express", method="quick")
    with pytest.raises(InputError, match="max_frequency = 0.5"):
        solve(CORRIDOR.but(max_frequency=0.5))
    with pytest.raises(InputError, match="no riders"):
        solve(replace(CORRIDOR, riders={}))
