"""What each scope and limit promises, recounted from the plans' own lines."""

import itertools
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lineplan
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from tests.networks import corridor, problem, random_city, route

SEEDS = st.integers(0, 10_000)
QUICK = {"effort": 0.01, "skip_saves_min": 1.0}


def lines_of(score):
    return [scored.line for scored in score.lines]


def stops_served(score):
    return {s for line in lines_of(score) for at, s in enumerate(line.path) if at not in line.skips}


def local_trips(score):
    trips = Counter()
    for line in lines_of(score):
        trips[line.base] += line.frequency * (line.service != "express")
    return trips


def routes_changed(score, today):
    def offered(of):
        return {(line.base, line.skips, line.frequency) for line in lines_of(of)}

    return {base for base, _, _ in offered(score) ^ offered(today)}


def with_trams(loaded):
    first, *others = loaded.network.routes
    routes = (replace(first, mode="tram"), *others)
    return replace(loaded, network=replace(loaded.network, routes=routes))


@settings(max_examples=4)
@given(SEEDS, st.sampled_from(["energy", "cost"]))
def test_by_default_no_stop_closes_and_every_route_keeps_half_its_trips(seed, against):
    found = lineplan.front(random_city(seed, **QUICK), against=against)
    assert len(found.plans) > 5
    for result in found.plans:
        assert stops_served(result.score) == stops_served(found.today)
        kept = local_trips(result.score)
        assert all(2 * kept[name] >= trips for name, trips in local_trips(found.today).items())


@settings(max_examples=4)
@given(SEEDS, st.sampled_from(["tune", "consolidate"]))
def test_within_todays_energy_no_mode_needs_more_vehicles_and_nothing_costs_more(seed, scope):
    found = lineplan.front(with_trams(random_city(seed, scope=scope, **QUICK)))
    today = found.today

    def fleets(score):
        trams = sum(scored.vehicles for scored in score.routes if scored.route == "r0")
        return trams, score.vehicles - trams

    savers = [r.score for r in found.plans if r.score.energy_kwh <= today.energy_kwh]
    assert len(savers) > 1
    for score in savers:
        assert score.cost <= today.cost + 1e-6
        assert all(new <= old + 1e-6 for new, old in zip(fleets(score), fleets(today), strict=True))


def test_more_vehicles_come_only_when_they_are_allowed():
    """A tram takes far more energy than a bus, so riders gain if buses replace it."""
    routes = [route("r0", "A B", 6, 10.0, 4.0, True), route("r1", "C D", 2, 25.0, 4.0, True)]
    trips = {("A", "B"): 10, ("C", "D"): 100}
    strict, loose = (
        with_trams(problem("ABCD", routes, trips, allow_extra_cost=allow, effort=0.05))
        for allow in (False, True)
    )
    today = lineplan.evaluate(strict)

    def buses_an_hour(loaded, **bounds):
        result = lineplan.solve(loaded, max_energy_kwh=today.energy_kwh, **bounds)
        return local_trips(result.score)["r1"]

    assert buses_an_hour(strict) == 2
    assert buses_an_hour(loose) > 2
    assert buses_an_hour(strict, max_vehicles=today.vehicles + 2) > 2


@settings(max_examples=3)
@given(SEEDS, st.integers(0, 2))
def test_no_plan_changes_more_routes_than_allowed(seed, most):
    found = lineplan.front(random_city(seed, max_changed_routes=most, **QUICK))
    assert max(len(routes_changed(r.score, found.today)) for r in found.plans) == most


def test_the_best_two_changes_are_those_of_an_enumeration():
    menu = [10, 15, 20, 30]
    loaded = random_city(
        3, route_count=6, max_changed_routes=2, headways_min=menu, change_price_min=0, effort=0.1
    )
    evaluator, today = CityEvaluator(loaded), todays_plan(loaded.network, loaded.settings)
    limit_kwh, times_min = 1.1 * lineplan.evaluate(loaded).energy_kwh, []
    for pair in itertools.combinations(range(6), 2):
        for headways in itertools.product(menu, repeat=2):
            new = dict(zip(pair, headways, strict=True))
            lines = [ln.at(60 / new[n]) if n in new else ln for n, ln in enumerate(today.lines)]
            score = evaluator.score(replace(today, lines=tuple(lines)))
            if not score.violations and score.energy_kwh <= limit_kwh:
                times_min.append(score.travel_time_min)
    found = lineplan.solve(loaded, method="headways", max_energy_kwh=limit_kwh)
    assert found.score.travel_time_min == approx(min(times_min))


@settings(max_examples=3)
@given(SEEDS)
def test_two_more_vehicles_buy_time_and_take_nothing_away(seed):
    loaded = random_city(seed, max_cut_share=0, **QUICK)
    today = lineplan.evaluate(loaded)
    score = lineplan.solve(loaded, max_vehicles=today.vehicles + 2).score
    assert today.vehicles < score.vehicles <= today.vehicles + 2
    assert score.travel_time_min < today.travel_time_min
    assert all(local_trips(score)[name] >= trips for name, trips in local_trips(today).items())
    assert not any(line.skips for line in lines_of(score) if line.service != "express")


def test_a_plan_that_breaks_a_promise_has_a_violation():
    routes = [route("1", "A B C D", 6), route("2", "X C Y", 6)]

    def rules(*changes, **more):
        loaded = problem("ABCDXY", routes, {("A", "D"): 10}, max_extra_walk_m=2000, **more)
        today = todays_plan(loaded.network, loaded.settings)
        lines = (replace(line, **new) for line, new in zip(today.lines, changes, strict=True))
        score = lineplan.evaluate(loaded, replace(today, lines=tuple(lines)))
        return [violation.rule for violation in score.violations]

    skips_b, skips_c = ({"skips": (at,), "service": "limited"} for at in (1, 2))
    assert rules(skips_c, {}) == []
    assert rules(skips_b, {}) == rules(skips_c, skips_b) == ["closed_stop"]
    assert rules({"frequency": 3}, {}) == []
    assert rules({"frequency": 2}, {}) == ["cut_share"]
    assert rules(skips_b | {"frequency": 2}, {}, scope="consolidate") == []
    assert rules(skips_c, {}, max_cut_share=0) == ["cut_share"]
    assert rules({"frequency": 5}, {"frequency": 5}, max_changed_routes=1) == ["changed_routes"]


def matches_or_beats(wider, narrower):
    return all(
        any(
            w.score.energy_kwh <= n.score.energy_kwh
            and w.score.travel_time_min <= n.score.travel_time_min
            for w in wider.plans
        )
        for n in narrower.plans
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_a_wider_search_is_never_worse_nor_a_solve_than_the_front(seed):
    tune, consolidate = (random_city(seed, scope=s, **QUICK) for s in ("tune", "consolidate"))
    default = lineplan.front(tune)
    assert matches_or_beats(default, lineplan.front(tune, method="headways"))
    assert matches_or_beats(lineplan.front(consolidate), default)
    lowest = default.plans[0].score
    solved = lineplan.solve(tune, max_energy_kwh=lowest.energy_kwh).score
    assert solved.travel_time_min <= lowest.travel_time_min


@pytest.mark.parametrize(
    ("share", "given", "named"),
    [
        (0.3, {}, "It is reached with the scope consolidate."),
        (0.6, {"max_cut_share": 0.2}, "It is reached with deeper cuts (max_cut_share)."),
        (0.6, {"max_changed_routes": 0}, "with more changed routes (max_changed_routes)."),
        (0.01, {}, "No wider scope or setting was found"),
    ],
)
def test_a_bound_out_of_reach_names_what_reaches_it(share, given, named):
    loaded = corridor(1, capacity=1000, effort=0.01, **given)
    result = lineplan.solve(loaded, max_energy_kwh=share * lineplan.evaluate(loaded).energy_kwh)
    assert result.status == "no_plan"
    assert named in result.message


def test_the_command_line_adds_vehicles_to_todays(command, cases):
    flags = cases / "common-lines", "--set", "effort=0.01", "--json"
    today, more = command("evaluate", *flags), command("solve", *flags, "--extra-vehicles", 2)
    assert today["vehicles"] < more["vehicles"] <= today["vehicles"] + 2
    after = {line["id"]: line["frequency"] for line in more["lines"]}
    assert all(after[line["id"]] >= line["frequency"] for line in today["lines"])
