"""Route design, against an independent evaluator, enumeration and published values."""

import math
from dataclasses import replace
from itertools import combinations_with_replacement, pairwise

import pytest

import lineplan
from lineplan.core.plan import plan_for
from lineplan.models.registry import model_named
from lineplan.models.route_design.chain import Chain, Stint, design_graph
from lineplan.models.route_design.rules import DesignRules
from tests.models.route_design.instances import Instance, drawn, published, routes_of

MODEL = "route-design"
# Minutes a rider and route minutes, as the literature gives them.
PRINTED = {
    "Mandl (1980) 4 routes": (12.90, 82),
    "Mumford (2013) 4 best passenger": (10.57, 149),
    "Mumford (2013) 6 best passenger": (10.27, 221),
    "Mumford (2013) 7 best passenger": (10.22, 264),
    "Mumford (2013) 8 best passenger": (10.17, 291),
}


def scored(problem, routes, **changes):
    lines = tuple(
        lineplan.Line(str(at), str(at), tuple(route), 1.0, "diesel", **{"two_way": True} | changes)
        for at, route in enumerate(routes)
    )
    return lineplan.evaluate(problem, plan_for(problem.network, lines, MODEL), model=MODEL)


def linked(links, *rules):
    """Links such as "AB", of 4 minutes each. Ten riders travel along the first."""
    minutes = {tuple(hop): 4.0 for link in links.split() for hop in (link, link[::-1])}
    stops = tuple(sorted({stop for stop, _ in minutes}))
    return Instance(stops, minutes, {next(iter(minutes)): 10}, *rules)


def test_riders_change_where_that_is_quicker_than_riding_round(tmp_path):
    """A to E: 16 minutes on the long route, or 4 + 5 + 4 with a change at F."""
    instance = replace(linked("AB BC CD DE AF FE", 3, 2, 5), riders={("A", "E"): 10, ("D", "B"): 3})
    score = scored(instance.problem(tmp_path), ["ABCDE", "AF", "EF"])
    assert (score.ride_min, score.transfer_min) == pytest.approx((10 * 8 + 3 * 8, 10 * 5))
    assert score.route_minutes == score.cost == 24
    assert score.lines[0].loads.tolist() == [[0, 0, 0, 0], [0, 3, 3, 0]]
    assert score.lines[2].boardings.tolist() == [[0, 0], [0, 10]]
    assert not score.violations


def test_the_city_model_scores_designed_routes_as_new_ones(tmp_path):
    problem = linked("AB BC", 1, 2, 3).problem(tmp_path)
    score = lineplan.evaluate(problem, lineplan.solve(problem, model=MODEL).plan, model="city")
    assert score.ride_min == pytest.approx(40) and score.wait_min > 0
    assert "unknown_route" not in {fault.rule for fault in score.violations}


def test_each_broken_rule_is_named(tmp_path):
    problem = linked("AB BC CD DA DE", 2, 3, 4).problem(tmp_path)
    texts = [fault.text for fault in scored(problem, ["ABCDA", "AB", "BCD"]).violations]
    assert texts == [
        "The plan has 3 routes; route_count is 2.",
        "Route 0 has 5 stops; route_max_stops is 4.",
        "Route 0 visits a stop twice.",
        "Route 1 has 2 stops; route_min_stops is 3.",
        "No route joins E to the other stops.",
    ]
    one_way = scored(problem, ["CBA", "CDE"], two_way=False)
    assert one_way.unserved_riders == 10
    assert "Route 0 runs only one way." in [fault.text for fault in one_way.violations]


def test_published_route_sets_for_mandl_score_as_their_authors_say(reference, tmp_path):
    instance = published(reference, "mandl1")
    problem = instance.problem(tmp_path)
    (path,) = (reference / "data" / "route-design").glob("literature_solutions_for_mandl1*")
    blocks = [block.strip().splitlines() for block in path.read_text().strip().split("\n\n")]
    sets = {name.strip(): [row.strip().split("-") for row in rows] for name, _, *rows in blocks}
    # A few visit a stop twice, which the rules forbid.
    simple = [item for item in sets.items() if all(len(set(r)) == len(r) for r in item[1])]
    for name, routes in simple[::4]:
        score = scored(problem, routes)
        assert score.travel_time_min == pytest.approx(instance.travel_time_min(routes)), name
    for name, (rider_min, route_min) in PRINTED.items():
        score = scored(problem, sets[name])
        assert (round(score.travel_time_min / score.riders, 2), score.cost) == (
            rider_min,
            route_min,
        )


def test_mandl_is_solved_to_the_best_reported_value(reference, command, tmp_path):
    instance = published(reference, "mandl1")
    folder, out = instance.write(tmp_path / "mandl"), tmp_path / "plan"
    found = command("solve", folder, "--model", MODEL, "--out", out, "--json")
    route_min, rider_min = instance.checked([line["stops"] for line in found["lines"]])
    assert round(rider_min, 2) == 10.18
    assert found["route_minutes"] == found["cost"] == route_min
    assert {line["frequency"] for line in found["lines"]} == {1}
    # 10.0058 is the mean of the shortest paths over the links (Mumford 2013).
    assert (found["status"], round(found["bound"] / 15_570, 4)) == ("feasible", 10.0058)
    again = command("evaluate", folder, "--model", MODEL, "--plan", found["file"], "--json")
    assert again["travel_time_min"] == pytest.approx(rider_min * 15_570)
    assert again["violations"] == []


def test_riveras_fractional_times_are_scored_and_bounded_exactly(reference, tmp_path):
    instance = published(reference, "rivera1")
    problem = instance.problem(tmp_path, effort=0.01)
    result = lineplan.solve(problem, model=MODEL, max_cost=300.25)
    route_min, rider_min = instance.checked(routes_of(result))
    assert result.score.route_minutes == pytest.approx(route_min) and route_min <= 300.25
    assert result.score.travel_time_min / result.score.riders == pytest.approx(rider_min)


@pytest.mark.parametrize(
    "instance",
    [
        drawn(2, 6, 7, 3, 2, 3),
        drawn(3, 7, 10, 2, 4, 5, penalty_min=2.5),
        drawn(4, 6, 10, 1, 2, 6),
        drawn(5, 5, 6, 3, 3, 4, penalty_min=0),
    ],
)
def test_fronts_and_solves_are_those_of_enumeration(instance, tmp_path):
    points = sorted(
        (round(instance.route_minutes(routes), 6), round(instance.travel_time_min(routes), 6))
        for routes in combinations_with_replacement(instance.every_route(), instance.count)
    )
    best = [(0, math.inf)]
    for point in points:
        best += [point] * (point[1] < best[-1][1])
    del best[0]

    problem = instance.problem(tmp_path)
    front = lineplan.front(problem, model=MODEL, against="cost")
    found = [(plan.score.cost, plan.score.travel_time_min) for plan in front.plans]
    # Of two plans that cost nearly the same, a front keeps only the quicker.
    distinct = [point for point, after in pairwise(best) if after[0] > 1.002 * point[0]]
    assert found == [pytest.approx(point) for point in (*distinct, best[-1])]
    for bound, point in ((None, best[-1]), *((p[0], p) for p in (best[0], best[len(best) // 2]))):
        score = lineplan.solve(problem, model=MODEL, max_cost=bound).score
        assert (score.cost, score.travel_time_min) == pytest.approx(point)
    assert lineplan.solve(problem, model=MODEL, max_cost=best[0][0] - 0.01).plan is None


@pytest.mark.parametrize(
    "instance", [drawn(6, 70, 130, 66, 2, 6), drawn(7, 25, 45, 5, 3, 12, penalty_min=0)]
)
def test_times_that_are_kept_up_move_by_move_match_a_fresh_count(instance, tmp_path):
    """The first network fills more than one vector of stops and of routes."""
    graph = design_graph(DesignRules(instance.problem(tmp_path)))
    chain = Chain(graph, instance.count, "cost", {}, seed=0)
    chain.join_up(Stint(1e8))
    chain.cool({}, 0.2, 0.01, Stint(2e7))
    stops = range(len(instance.stops))
    in_ticks = Instance(
        tuple(stops),
        {(a, b): int(graph.ticks[a, b]) for a in stops for b in stops},
        {(a, b): float(graph.riders[a, b]) for a in stops for b in stops if a < b},
        *(instance.count, instance.min_stops, instance.max_stops, graph.penalty_ticks),
    )
    bands = [band for band, (spent, _) in enumerate(chain.points) if math.isfinite(spent)]
    assert len(bands) > 20
    for band in bands[:: len(bands) // 3]:
        with_penalty = in_ticks.checked(chain.recorded(band))[1] + graph.penalty_ticks
        assert chain.points[band, 1] == pytest.approx(with_penalty * sum(in_ticks.riders.values()))


def test_counted_work_repeats_and_keeps_all_bounds(tmp_path):
    problem = drawn(8, 20, 40, 4, 3, 10).problem(tmp_path, effort=0.1)
    free = lineplan.solve(problem, model=MODEL).score
    bounds = {"max_energy_kwh": 0.7 * free.energy_kwh, "max_vehicles": free.vehicles - 2}
    first, second = (lineplan.solve(problem, model=MODEL, **bounds) for _ in range(2))
    assert first.plan == second.plan
    assert 0.6 * free.energy_kwh < first.score.energy_kwh <= bounds["max_energy_kwh"]
    assert first.score.vehicles <= bounds["max_vehicles"]


def test_a_front_against_energy_is_reported_as_it_is_found(tmp_path):
    instance, reports = drawn(9, 12, 20, 3, 2, 8), []
    problem = instance.problem(tmp_path, front_plans=5)
    front = lineplan.front(problem, model=MODEL, time_limit_s=0.3, on_progress=reports.append)
    assert 1 <= len(front.plans) <= 5
    assert all(a.score.energy_kwh < b.score.energy_kwh for a, b in pairwise(front.plans))
    assert {plan.score for plan in front.plans} <= {r.found.score for r in reports if r.found}
    for plan in front.plans:
        instance.checked(routes_of(plan))


def test_direct_rides_for_all_are_proven_optimal(tmp_path):
    result = lineplan.solve(linked("AB BC CD", 2, 2, 3).problem(tmp_path), model=MODEL)
    assert (result.status, result.score.travel_time_min, result.score.cost) == ("optimal", 40, 12)


@pytest.mark.parametrize(
    ("instance", "flags", "status", "cause"),
    [
        (linked("AB BC DE", 3, 2, 3), (), "infeasible", "No two-way links join D, E"),
        (linked("AB BC CD DE EF", 2, 2, 3), (), "infeasible", "at most 5 stops are joined"),
        (linked("AB AC AD", 1, 2, 4), (), "infeasible", "3 dead ends (B, C, D)"),
        (linked("AB BC", 1, 4, 5), (), "infeasible", "route_min_stops is 4, and there are 3"),
        (linked("AB BC", 3, 2, 3), ("--max-cost", 11), "infeasible", "at least 12 route minutes"),
        (linked("AB AC AD", 2, 4, 4), (), "no_plan", "only 3 stops. Lower route_min_stops"),
        (linked("AB BC CA AD DE EA AF FG GA", 1, 2, 7), (), "no_plan", "Raise route_count"),
        (linked("AB BC", 1, 2, 3), ("--max-energy", 1), "no_plan", "kWh an hour. Raise the bound"),
    ],
)
def test_the_cause_of_no_plan_is_named(command, tmp_path, instance, flags, status, cause):
    found = command("solve", instance.write(tmp_path), "--model", MODEL, *flags, "--json", code=3)
    assert found["status"] == status
    assert cause in found["message"]


def test_fewest_stops_above_most_is_bad_input(command, tmp_path):
    folder = linked("AB BC", 1, 3, 2).write(tmp_path)
    assert "route_min_stops = 3 is above" in command("solve", folder, "--model", MODEL, code=2)


@pytest.mark.slow
def test_a_feed_is_designed_on_its_stations_with_stated_defaults(command):
    flags = "--model", MODEL, "--set", "routes=1,6", "--set", "effort=0.05", "--json"
    found = command("solve", "example", *flags)
    assert found["violations"] == [] and found["unserved_riders"] == 0
    assert f"route_count = {len(found['lines'])} and" in " ".join(found["warnings"])
    assert found["city_model"]["travel_time_min"] > found["travel_time_min"]


def test_designed_routes_make_a_pool_that_a_saved_plan_finds_again(tmp_path):
    instance = drawn(10, 9, 14, 2, 3, 6)
    problem = instance.problem(tmp_path, pool="design", pool_size=4)
    first, second = (model_named("uncapacitated").prepare(problem) for _ in range(2))
    assert first.network.fingerprint == second.network.fingerprint
    assert not any("does not use" in warning for warning in first.warnings)
    pool = [route.patterns[0].stops for route in first.network.routes]
    designed = lineplan.solve(instance.problem(tmp_path), model=MODEL).score
    assert len(pool) == 4
    assert instance.travel_time_min(pool[:2]) == pytest.approx(designed.travel_time_min)
