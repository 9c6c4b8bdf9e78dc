import json
from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.core.diff import diff
from lineplan.core.network import Route
from lineplan.core.plan import todays_plan, with_routes
from lineplan.core.transfers import Connection
from lineplan.core.validation import check_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.plan_file import parse_plan, plan_json
from lineplan.network import redrawing
from lineplan.network.stop_graph import NoRoadError, stop_graph
from tests.streets import bus_route, corners, town

ROUTES = [
    bus_route("1", "a0 b0 c0 d0 e0"),
    bus_route("2", "a0 b0 b1 c1 c0 d0", 4.0),
    bus_route("3", "e0 e1 e2"),
    bus_route("9", "h5 h6"),
]
ONE, TWO, THREE, _ = ROUTES
TOWN = town(ROUTES, {("a0", "e2"): 10, ("b0", "d0"): 20}, scope="redesign")
GRAPH = stop_graph(TOWN.network, "bus")
TODAY = todays_plan(TOWN.network, TOWN.settings)


def both_ways(path, frequency=2.0):
    return [(path, frequency), (" ".join(path.split()[::-1]), frequency)]


def planned(*routes, dropped=(), problem=TOWN):
    return with_routes(TODAY, routes, problem.settings, dropped)


def scored(*routes, dropped=(), problem=TOWN):
    return CityEvaluator(problem).score(check_plan(planned(*routes, dropped=dropped), problem))


def said(*routes, dropped=()):
    changes = diff(TOWN.network, CityEvaluator(TOWN).today, scored(*routes, dropped=dropped))
    return [(change.kind, change.sentence) for change in changes]


@pytest.mark.parametrize("side", ["", "'"])
def test_a_route_is_shortened_in_both_directions_from_either_side_of_the_street(side):
    short = redrawing.shorten(GRAPH, ONE, "c0" + side, "e0" + side)
    assert corners(short) == both_ways("a0 b0 c0")
    assert (short.replaces, short.patterns[0].minutes) == (("1",), (2.0, 2.0))
    assert said(short) == [("Shortened", "Route 1 ends at C0 instead of E0.")]


def test_a_short_turn_keeps_todays_patterns_for_the_other_trips():
    turned = redrawing.short_turn(GRAPH, TWO, "c1", "d0", 0.25)
    assert sorted(corners(turned)) == sorted(
        both_ways("a0 b0 b1 c1", 1.0) + both_ways("a0 b0 b1 c1 c0 d0", 3.0)
    )
    assert {p.id for p in turned.patterns if not p.is_drawn} == {"2>", "2<"}
    assert said(turned) == [("Short turn", "Some trips of route 2 turn at C1.")]


def test_a_route_is_extended_and_rerouted_over_other_routes_hops():
    longer = redrawing.extend(GRAPH, TWO, ["e1"])
    assert corners(longer) == both_ways("a0 b0 b1 c1 c0 d0 e0 e1", 4.0)
    assert said(longer) == [("Extended", "Route 2 goes on from D0 to E1.")]
    straight = redrawing.reroute(GRAPH, TWO, ["b0", "d0"])
    assert corners(straight) == both_ways("a0 b0 c0 d0", 4.0)
    assert said(straight) == [("Straightened", "Route 2 runs direct between B0 and C0.")]
    assert corners(redrawing.reroute(GRAPH, ONE, ["b0", "b1", "c0"])) == both_ways(
        "a0 b0 b1 c1 c0 d0 e0"
    )


def test_routes_are_split_and_joined():
    first, second = redrawing.split(GRAPH, ONE, "d0")
    assert (corners(first), corners(second)) == (both_ways("a0 b0 c0 d0"), both_ways("d0 e0"))
    assert (second.id, second.replaces) == ("1b", ("1",))
    assert said(first, second)[1][1].startswith("Route 1b takes over route 1 between D0 and E0")
    joined = redrawing.join(GRAPH, ONE, THREE)
    assert (corners(joined), joined.replaces) == (both_ways("a0 b0 c0 d0 e0 e1 e2"), ("1", "3"))
    assert said(joined, dropped=["3"]) == [
        ("Joined", "Route 1 is joined with route 3, and runs between A0 and E2."),
        ("Joined", "Route 3 becomes part of route 1/3."),
    ]


def test_a_tail_is_handed_over():
    giver, taker = redrawing.hand_over(GRAPH, ONE, TWO, "d0", "e0")
    assert corners(taker) == both_ways("a0 b0 b1 c1 c0 d0 e0", 4.0)
    assert said(giver, taker)[0] == (
        "Tail handed over",
        "Route 1 ends at D0 instead of E0; route 2 takes over its tail.",
    )


def test_a_joined_route_saves_its_riders_the_transfer():
    """Twenty riders an hour save the penalty of 5 minutes."""
    today, score = CityEvaluator(TOWN).today, scored(redrawing.join(GRAPH, ONE, THREE), dropped="3")
    assert today.transfer_min == approx(20 * 5) and score.transfer_min == 0
    assert score.vehicle_km == approx(today.vehicle_km) and not score.violations


def test_a_new_route_runs_out_and_back_on_vehicles_of_its_own():
    new = redrawing.new_route(GRAPH, ["c1", "e1"], 6.0, taken=["N1"])
    assert (new.id, new.replaces, corners(new)) == ("N2", (), both_ways("c1 c0 d0 e0 e1", 6.0))
    # Twelve trips an hour of 8 minutes, with a layover of 5, keep 2.6 buses busy.
    assert scored(new).vehicles == CityEvaluator(TOWN).today.vehicles + 3


def test_stops_that_no_road_joins_are_named():
    with pytest.raises(NoRoadError, match=r'No known road leads from "E2" to "H5".*streets') as met:
        redrawing.new_route(GRAPH, ["a0", "e2", "h5"], 2.0)
    assert (met.value.start, met.value.end) == ("e2", "h5")


def test_rail_keeps_to_its_own_track():
    tram = Route("T", "T", bus_route("T", "a0 a1").patterns, mode="tram")
    network = town([*ROUTES, tram], {}).network
    with pytest.raises(NoRoadError, match="No known track"):
        redrawing.extend(stop_graph(network, "tram"), tram, ["b0"])


def test_only_a_whole_headway_frees_a_bus():
    """Every 15 minutes, a round trip must be that much quicker; each block is 4 minutes of it."""
    today = CityEvaluator(TOWN).today
    saved = [
        today.vehicles - scored(redrawing.shorten(GRAPH, TWO, stop, "d0")).vehicles
        for stop in ("c0", "b1", "b0")
    ]
    assert saved == [0, 0, 1]


def test_a_redrawn_route_keeps_its_connections_only_where_it_keeps_its_times():
    through = Connection("through", "2>", "3>", "d0", "e0")
    routes = [ONE, replace(TWO, patterns=bus_route("2", "a0 b0 b1 c1 c0 d0").patterns), *ROUTES[2:]]
    made = town(routes, {("c1", "e2"): 10}, scope="redesign")
    made = replace(made, network=replace(made.network, connections=(through,)))
    evaluator, graph = CityEvaluator(made), stop_graph(made.network, "bus")

    def transfer_min(route):
        plan = with_routes(todays_plan(made.network, made.settings), [route], made.settings)
        return evaluator.score(plan).transfer_min

    assert transfer_min(redrawing.shorten(graph, routes[1], "b1", "a0")) == approx(
        evaluator.today.transfer_min
    )
    assert transfer_min(redrawing.extend(graph, routes[1], ["e0"])) == approx(2 * 10 * 5)


@pytest.mark.parametrize(
    ("settings", "rules"),
    [
        ({}, {"extra_walk"}),
        ({"max_extra_walk_m": 700}, set()),
        ({"max_extra_walk_m": 700, "protected_stops": "b1"}, {"protected_stop"}),
        ({"max_extra_walk_m": 700, "locked_routes": "2"}, {"locked_route"}),
        ({"max_extra_walk_m": 700, "max_changed_routes": 0}, {"changed_routes"}),
        ({"max_extra_walk_m": 700, "max_cut_share": 0}, {"cut_share"}),
        ({"max_extra_walk_m": 700, "scope": "tune"}, {"closed_stop"}),
    ],
)
def test_a_redrawn_route_is_held_to_the_constraints(settings, rules):
    problem = town(ROUTES, {("a0", "e2"): 10}, **{"scope": "redesign"} | settings)
    score = scored(redrawing.reroute(GRAPH, TWO, ["b0", "d0"]), problem=problem)
    assert {violation.rule for violation in score.violations} == rules


def test_a_plan_with_drawn_routes_survives_saving_and_undoing():
    plan = planned(*redrawing.split(GRAPH, ONE, "d0"), redrawing.short_turn(GRAPH, TWO, "c1", "d0"))
    opened = parse_plan(plan_json(plan).encode(), "plan.json")
    assert opened == plan and [route.id for route in opened.routes] == ["1", "2", "1b"]
    assert lineplan.evaluate(TOWN, opened).energy_kwh == lineplan.evaluate(TOWN, plan).energy_kwh
    assert replace(opened, lines=TODAY.lines) == TODAY


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda route: route.update(replaces=["77"]), "replaces 77"),
        (lambda route: route["patterns"][0].update(km=[0.5]), "1 km for 2 hops"),
        (lambda route: route["patterns"][0].update(minutes=[0, 1]), "no km or minutes"),
        (lambda route: route["patterns"][0].update(stops=["a0", "b0", "zz"]), "through zz"),
        (lambda route: route["patterns"][0].update(follows="8>"), 'follows "8>"'),
        (lambda route: route["patterns"][0].update(speed=3), "no such key"),
    ],
)
def test_a_faulty_drawn_route_is_refused(change, words):
    data = json.loads(plan_json(planned(redrawing.shorten(GRAPH, ONE, "c0", "e0"))))
    change(data["routes"][0])
    with pytest.raises(lineplan.InputError, match=words):
        lineplan.evaluate(TOWN, parse_plan(json.dumps(data).encode(), "plan.json"))


def test_several_short_cuts_are_counted():
    routes = bus_route("1", "a0 a1 b1 b0 c0 c1 d1 d0"), bus_route("2", "a0 b0 c0 d0")
    problem = town(routes, {("a0", "d0"): 5})
    evaluator = CityEvaluator(problem)
    direct = redrawing.reroute(stop_graph(problem.network, "bus"), routes[0], ["a0", "d0"])
    plan = with_routes(todays_plan(problem.network, problem.settings), [direct], problem.settings)
    (change,) = diff(problem.network, evaluator.today, evaluator.score(plan))
    assert change.sentence.startswith("Route 1 takes 2 short cuts between ")
