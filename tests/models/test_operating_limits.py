"""Operating limits: reading them, naming those that clash, and the city and express models."""

from dataclasses import replace
from itertools import product

import pytest
from pytest import approx

import lineplan
from lineplan.core.network import Pattern, Route
from lineplan.core.plan import todays_plan
from lineplan.models.registry import all_models
from lineplan.sources.operating_limits import read_limits
from tests import networks as city
from tests.models.frequency.test_frequency import BRANCHES
from tests.models.pool.networks import CORRIDOR

HARMLESS = [("station", "A", 1, None), ("link", "C E", None, 12)]


def limit(kind, at, least=None, most=None, name=""):
    return {"kind": kind, "at": at, "least": least, "most": most, "name": name}


@pytest.mark.parametrize("model", ["frequency", "route-choice", "travel-time", "express"])
def test_limits_that_contradict_each_other_are_named_and_no_others(model):
    toy = BRANCHES.under(*HARMLESS, ("link", "A B", 6, None), ("station", "B", None, 4))
    result = lineplan.solve(toy.but(allow_express=False).problem(), model=model)
    assert result.status == "infeasible"
    named = '"at least 6 an hour on A-B", "at most 4 an hour stopping at B". '
    assert f"contradict each other: {named}" in result.message


@pytest.mark.parametrize("model", ["frequency", "route-choice", "uncapacitated", "star"])
def test_a_limit_that_strands_riders_is_named(model):
    problem = BRANCHES.under(*HARMLESS, ("station", "D", None, 0)).problem()
    named = 'No plan carries every rider and keeps to "at most 0 an hour stopping at D". '
    assert lineplan.solve(problem, model=model, time_limit_s=600).message.startswith(named)
    assert lineplan.front(problem, model=model, time_limit_s=600).message.startswith(named)


def test_a_limit_that_the_budget_cannot_pay_for_is_named():
    problem = BRANCHES.under(*HARMLESS, ("station", "B", 6, None)).problem()
    message = lineplan.solve(problem, model="frequency", max_cost=8, time_limit_s=600).message
    assert 'within the bounds and keeps to "at least 6 an hour stopping at B".' in message
    assert "least cost that would do is 11 an hour" in message


@pytest.mark.parametrize("method", ["edge", "stop"])
def test_an_express_counts_at_a_station_only_if_it_halts(method):
    def express_stops(*limits):
        problem = CORRIDOR.but(operating_limits=limits).problem()
        result = lineplan.solve(problem, model="express", method=method, time_limit_s=600)
        return ["".join(line.stops) for line in result.plan.lines if line.express]

    assert express_stops() == ["AD"]
    assert express_stops(limit("station", "C", least=3)) == ["ACD"]


def test_the_table_is_read_with_quoted_ids_and_all_its_faults():
    sound = b'kind,at,most\nLink,"""Main St"" B",4\n'
    assert read_limits(sound, "l.csv") == [{"kind": "link", "at": ["Main St", "B"], "most": 4}]
    faulty = (
        b"kind,at,least,most\nplatform,A,1,\nstation,A,5,2\nlink,A,1,\nstation,A,,\nlines,L,x,\n"
    )
    with pytest.raises(lineplan.InputError, match="5 problems") as raised:
        read_limits(faulty, "l.csv")
    assert "least of 5 is above its most of 2" in str(raised.value)


@pytest.mark.parametrize("model", ["city", "frequency"])
@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("station,Z,1", "names Z"),
        ("link,A C,1", "does not follow links"),
        ("lines,L9,1", "names L9"),
    ],
)
def test_a_limit_on_nothing_is_refused(command, tmp_path, model, row, complaint):
    (tmp_path / "mine.csv").write_text(f"kind,at,least\n{row}\n")
    flags = ("--model", model, "--limits", tmp_path / "mine.csv")
    assert complaint in command("evaluate", BRANCHES.write(tmp_path / "net"), *flags, code=2)


def timetable(*limits, **settings):
    """R runs 4 times an hour out and 3 back, over two platforms of S. Q leaves from one of them."""
    stops = [city.stop_at("A", 0), city.stop_at("B", 4000), city.stop_at("C", 2000, 3000)]
    stops += [city.stop_at(f"S{n}", 2000, 10 * n, station="S") for n in (1, 2)]
    ways = (("out", ("A", "S1", "B"), 4.0, 0), ("back", ("B", "S2", "A"), 3.0, 1))
    patterns = tuple(Pattern(id_, path, (2, 2), (5, 5), f, way) for id_, path, f, way in ways)
    routes = [Route("R", "R", patterns), city.route("Q", "S1 C", 2.0, hop_min=6, hop_km=3)]
    trips = {("A", "B"): 90, ("B", "A"): 40, ("S1", "C"): 60}
    return city.problem(stops, routes, trips, operating_limits=limits, **settings)


@pytest.mark.parametrize(
    ("kind", "at", "today"),
    [
        ("station", "S", 6),
        ("station", "S2", 3),
        ("link", "S1 B", 4),
        ("terminus", "A", 3),
        ("lines", "R Q", 6),
    ],
)
def test_a_route_of_a_timetable_counts_with_its_busier_direction(kind, at, today):
    assert lineplan.evaluate(timetable(limit(kind, at, today, today))).violations == ()
    (broken,) = lineplan.evaluate(timetable(limit(kind, at, least=20, name="Deal"))).violations
    assert broken.text.startswith('The limit "Deal"') and broken.text.endswith(f"has {today}.")


def test_a_timetables_limits_carry_over_to_its_stations():
    problem = timetable(limit("link", "A S1", least=7), limit("station", "S2", most=9))
    result = lineplan.solve(problem, model="frequency", time_limit_s=600)
    frequencies = {line.base: line.frequency for line in result.plan.lines}
    assert frequencies["R"] >= 7 and sum(frequencies.values()) <= 9


@pytest.mark.parametrize(("least", "most"), [(None, 6), (None, 5), (14, 16)])
def test_the_city_search_finds_the_best_headways_within_a_limit(least, most):
    """Today's 6 departures fill the first limit, and break the others."""
    menu = (2, 3, 4, 6, 10, 12)
    routes = [
        city.route(name, stops, f) for name, stops, f in (("R", "A S", 2.0), ("Q", "B S", 4.0))
    ]
    problem = city.problem(
        "ABS",
        routes,
        {("A", "S"): 90, ("B", "S"): 20},
        operating_limits=[limit("terminus", "S", least, most)],
        headways_min=[60 / f for f in menu],
        change_price_min=0,
        wait_weight=1,
    )
    allowed = [pair for pair in product(menu, menu) if (least or 0) <= sum(pair) <= most]
    best = min(allowed, key=lambda pair: 90 / pair[0] + 20 / pair[1])
    result = lineplan.solve(problem, method="headways", max_energy_kwh=1e6)
    assert [line.frequency for line in result.plan.lines] == approx(best)
    front = lineplan.front(problem, method="headways")
    assert front.plans and not any(result.score.violations for result in front.plans)
    assert len(front.today.violations) == (most != 6)


def test_the_city_search_names_the_limits_that_no_headways_meet():
    clash = limit("lines", "R", least=10, name="Deal"), limit("station", "S", most=8, name="Bay")
    with pytest.raises(lineplan.InputError, match='together: "Deal" [^"]*"Bay" [^"]*$'):
        lineplan.solve(timetable(limit("lines", "Q", least=1), *clash))
    with pytest.raises(lineplan.InputError, match="without overloading a route"):
        lineplan.solve(timetable(limit("lines", "R", most=1), capacity=40, scope="consolidate"))


def test_an_edited_city_plan_is_checked():
    problem = timetable(limit("station", "S", most=6))
    plan = todays_plan(problem.network, problem.settings)
    busier = replace(plan, lines=(replace(plan.lines[0], frequency=6), *plan.lines[1:]))
    assert [violation.rule for violation in lineplan.evaluate(problem, busier).violations] == [
        "limit"
    ]


def test_min_cost_says_that_it_ignores_limits():
    problem = all_models()["min-cost"].prepare(BRANCHES.under(*HARMLESS).problem())
    assert any("does not use operating_limits" in text for text in problem.warnings)
