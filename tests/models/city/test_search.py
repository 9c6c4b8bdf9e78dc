import itertools
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lineplan
from lineplan.core.network import Route
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice, RouteOptions
from lineplan.models.city.explorer import Explorer
from lineplan.models.city.search import traced
from lineplan.optimize.model import Task
from tests.networks import corridor, problem, random_city, route

MENU = [6, 7.5, 10, 12, 15, 20, 30]


def every_plan(loaded):
    """All plans of one route that keep the constraints, built without the search's help."""
    evaluator, today = CityEvaluator(loaded), todays_plan(loaded.network, loaded.settings)
    (line,) = today.lines
    inner = range(1, len(line.path) - 1)
    skip_sets = [skips for n in inner for skips in itertools.combinations(inner, n)]
    frequencies = [60 / headway for headway in MENU]
    for frequency in frequencies:
        local = replace(line, frequency=frequency)
        plans = [(local,)] + [(replace(local, skips=s, service="limited"),) for s in skip_sets]
        plans += [
            (local, replace(line, id="x", frequency=f, skips=skips, service="express"))
            for f, skips in itertools.product(frequencies, skip_sets)
        ]
        scores = (evaluator.score(replace(today, lines=lines)) for lines in plans)
        yield from (s for s in scores if not (s.violations or hides_price(s, evaluator.today)))


def hides_price(score, today):
    dearer = score.cost > today.cost + 1e-9 or score.vehicles > today.vehicles
    return dearer and score.energy_kwh <= today.energy_kwh


@pytest.mark.parametrize(
    ("seed", "against", "more"),
    [
        (1, "energy", {}),
        (1, "energy", {"scope": "consolidate"}),
        (2, "energy", {"skip_saves_min": 1.2, "max_extra_walk_m": 100}),
        (3, "energy", {"skip_saves_min": 0.8, "capacity": 30, "scope": "consolidate"}),
        (4, "cost", {"skip_saves_min": 1.2, "protected_stops": ["s2"], "scope": "consolidate"}),
    ],
)
def test_the_front_is_within_one_percent_of_the_enumerated_one(seed, against, more):
    loaded = corridor(seed, headways_min=MENU, **more)
    found = lineplan.front(loaded, against=against)
    in_range = [
        s for s in every_plan(loaded) if 0.7 <= s.spent(against) / found.today.spent(against) <= 1.3
    ]
    assert len(in_range) > 20
    for true in in_range:
        within = [
            p.score for p in found.plans if p.score.spent(against) <= true.spent(against) + 1e-6
        ]
        assert min(score.travel_time_min for score in within) <= 1.01 * true.travel_time_min


def test_solve_reaches_the_enumerated_best_with_an_express():
    loaded = corridor(
        2, headways_min=MENU, skip_saves_min=1.5, max_extra_walk_m=100, change_price_min=0
    )
    limit = 1.3 * lineplan.evaluate(loaded).energy_kwh
    best = min(s.travel_time_min for s in every_plan(loaded) if s.energy_kwh <= limit)
    result = lineplan.solve(loaded, max_energy_kwh=limit)
    assert result.score.travel_time_min == approx(best)
    assert [line.service for line in result.plan.lines] == ["local", "express"]
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)


@settings(max_examples=4)
@given(st.integers(0, 10_000), st.sampled_from(["energy", "cost"]))
def test_fronts_keep_the_constraints_rescore_the_same_and_do_not_dominate(seed, against):
    loaded = random_city(
        seed, locked_routes=["r0"], protected_stops=["s1"], effort=0.02, capacity=9
    )
    found = lineplan.front(loaded, against=against)
    locked = [scored.line for scored in found.today.lines if scored.line.base == "r0"]
    for result in found.plans:
        again = lineplan.evaluate(loaded, result.plan)
        assert again.travel_time_min == result.score.travel_time_min
        assert (again.violations, again.unserved_riders) == ((), found.today.unserved_riders)
        assert [line for line in result.plan.lines if line.base == "r0"] == locked
        assert all(line.stops.count("s1") == line.path.count("s1") for line in result.plan.lines)
    for lowest, fast in itertools.pairwise(result.score for result in found.plans):
        assert lowest.spent(against) < fast.spent(against)
        assert lowest.travel_time_min > fast.travel_time_min


def test_energy_cost_and_fleet_bounds_hold_together():
    loaded = random_city(5, effort=0.05)
    today = lineplan.evaluate(loaded)
    bounds = {"max_energy_kwh": 1.2 * today.energy_kwh, "max_cost": 0.95 * today.cost}
    score = lineplan.solve(loaded, max_vehicles=today.vehicles - 2, **bounds).score
    assert score.energy_kwh <= bounds["max_energy_kwh"]
    assert score.cost <= bounds["max_cost"]
    assert score.vehicles <= today.vehicles - 2


def test_an_impossible_bound_names_the_lowest_energy():
    loaded = corridor(
        1, scope="consolidate", allow_express=False, allow_limited_stop=False, capacity=1000
    )
    today = todays_plan(loaded.network, loaded.settings)
    hourly = replace(today, lines=(replace(today.lines[0], frequency=1),))
    result = lineplan.solve(loaded, max_energy_kwh=0.1)
    assert (result.status, result.plan) == ("no_plan", None)
    least_kwh = float(result.message.split("lowest energy found is ")[1].split()[0])
    assert least_kwh == approx(lineplan.evaluate(loaded, hourly).energy_kwh, abs=0.1)
    assert lineplan.solve(loaded, max_energy_kwh=least_kwh).status == "feasible"


def test_changed_headways_are_clock_face_in_both_directions():
    out, back = route("out", "A B", 3.5), route("back", "B A", 2.5, direction=1)
    both = Route("1", "1", out.patterns + back.patterns)
    found = lineplan.front(problem("AB", [both], {("A", "B"): 50, ("B", "A"): 20}))
    pairs = {tuple(line.frequency for line in result.plan.lines) for result in found.plans}
    assert pairs == {(2, 2), (3, 2), (3.5, 2.5), (4, 3)}


def test_the_headways_method_and_a_high_price_keep_changes_out():
    loaded = corridor(2, skip_saves_min=1.5, effort=0.1)
    plans = lineplan.front(loaded, method="headways").plans
    assert not any(line.skips for result in plans for line in result.plan.lines)
    dear = lineplan.solve(corridor(2, skip_saves_min=1.5, change_price_min=1e6, effort=0.1))
    assert dear.plan.lines == todays_plan(loaded.network, loaded.settings).lines


def test_with_no_time_today_is_returned():
    found = lineplan.front(corridor(1), time_limit_s=0)
    assert [plan.score.energy_kwh for plan in found.plans] == [found.today.energy_kwh]
    assert "time limit" in found.message


def test_more_effort_than_the_time_limit_allows_still_leaves_time_for_expresses(monkeypatch):
    reports = []
    clock = SimpleNamespace(monotonic=lambda: len(reports))  # a second for each report
    monkeypatch.setattr("lineplan.optimize.model.time", clock)
    monkeypatch.setattr("lineplan.core.deadline.time", clock)
    loaded = random_city(1, effort=1000, skip_saves_min=1.5, change_price_min=0)
    search = traced(loaded, "energy", Task("search", 200, reports.append, started_s=0), (0, 1))
    assert any(choice.skipped for plan in search.explorer.shown for choice in plan.state)
    assert search.was_cut_short


def test_a_pool_with_no_frequencies_is_refused_with_the_remedy(cases):
    with pytest.raises(lineplan.InputError, match="frequency column"):
        lineplan.front(lineplan.load(cases / "small-express"))


def test_no_choice_serves_a_stop_that_the_source_has_the_line_pass():
    given = route("1", "A B C D E", 6, skips=(1,))
    route_options = RouteOptions(given, CityEvaluator(problem("ABCDE", [given], {("A", "E"): 10})))
    limited, with_express = RouteChoice(6, frozenset("D")), RouteChoice(6, frozenset("D"), 3)
    assert [line.stops for line in route_options.offer(limited).lines] == [tuple("ACE")]
    assert [line.stops for line in route_options.offer(with_express).lines] == [
        tuple("ACDE"),
        tuple("ACE"),
    ]


@pytest.mark.parametrize(("trip", "essential"), [(("A", "B"), "B"), (("A", "Z"), "C")])
def test_a_stop_that_riders_cannot_do_without_is_learnt(trip, essential):
    """Without coordinates nobody walks. C is the only place to change for Z."""
    routes = [route("1", "A B C D E", 6), route("2", "Y X C", 6), route("3", "C W Z", 6)]
    loaded = problem("ABCDEWXYZ", routes, {trip: 10}, scope="consolidate")
    explorer = Explorer(CityEvaluator(loaded), lambda _: None)
    dropped = frozenset("BD" if essential == "B" else "C")
    assert not explorer.visit(
        (RouteChoice(6, dropped), RouteChoice(6), RouteChoice(6))
    ).keeps_constraints
    assert [route_options.essential_stops for route_options in explorer.route_options] == [
        {essential},
        set(),
        set(),
    ]


def test_expresses_pay_on_the_examples_trunks_when_energy_is_short():
    found = lineplan.front(lineplan.load("example", settings={"effort": 0.0}))
    lines = (line for result in found.plans for line in result.plan.lines)
    expresses = {line.base for line in lines if line.service == "express"}
    assert expresses and expresses <= {"1", "2", "3", "4"}
