"""The checker, vehicle routes for any plan, and their tables."""

import csv
import io
import json
from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.cli import main
from lineplan.core.network import Stop
from lineplan.core.plan import Leg, Line, VehicleRoute, plan_for
from lineplan.core.schedule import count_vehicles, departures, empty_km, vehicle_legs
from lineplan.exports.vehicle_routes import timetable_csv, vehicle_routes_csv
from lineplan.models.registry import model_named
from lineplan.scheduling.validation import route_violations
from lineplan.scheduling.vehicle_routes import schedule_vehicles
from tests.models.min_cost.networks import problem_of

LINKS = [("A", "B", 4, 10), ("B", "C", 6, 12)]
PROBLEM = problem_of(LINKS, {"AC": 70}, dwell_min=1, turnaround_min=5)
OUT, BACK = Leg("L", ("A", "B", "C"), 0, 21), Leg("L", ("C", "B", "A"), 26, 47)


def line(id_, path, frequency=1.0, two_way=True):
    return Line(id_, id_, tuple(path), frequency, "battery_12m", two_way=two_way)


def scored(*legs, problem=PROBLEM, lines=None, **route):
    plan = plan_for(problem.network, lines or (line("L", "ABC"),), "min-cost")
    routes = (VehicleRoute(legs, **route),) if legs else ()
    return lineplan.evaluate(problem, replace(plan, vehicle_routes=routes), model="min-cost")


def scheduled(problem, *lines):
    problem = model_named("travel-time").prepare(problem)
    plan = plan_for(problem.network, lines, "travel-time")
    return schedule_vehicles(problem, lineplan.evaluate(problem, plan, model="travel-time"), 600)


def test_cost_comes_from_the_routes():
    assert (scored(OUT, BACK).violations, scored(OUT, BACK).cost) == ((), 50 + 1.5 * 20)
    assert scored(OUT, BACK, vehicles=3).cost == 150 + 1.5 * 20
    assert scored().cost == 50 + 1.5 * 20


@pytest.mark.parametrize(
    ("legs", "fault"),
    [
        ((OUT, replace(BACK, line=None)), "but the vehicle routes run 0"),
        ((OUT, BACK, OUT, BACK), "but the vehicle routes run 2"),
        ((replace(OUT, end_min=20), BACK), "less than the 21 min"),
        ((OUT, replace(BACK, start_min=25)), "1 min short of its turnaround after leg 1"),
        ((OUT, replace(BACK, start_min=37, end_min=58)), "3 min short of its turnaround"),
        ((OUT, replace(BACK, start_min=40, end_min=61)), "no vehicle free"),
        ((OUT, Leg(None, ("C", "B"), 21, 32), BACK), "ends leg 2 at B but goes on from C"),
    ],
)
def test_the_checker_finds_faults(legs, fault):
    assert any(fault in violation.text for violation in scored(*legs).violations)


def test_the_checker_counts_riders():
    crowded = problem_of(LINKS, {"AC": 71}, dwell_min=1, turnaround_min=5)
    assert [v.rule for v in scored(OUT, BACK, problem=crowded).violations] == ["load"]
    assert scored(lines=(line("L", "AB"),)).unserved_riders == 70


@pytest.mark.parametrize(
    ("legs", "route", "fault"),
    [
        ((replace(OUT, line="M"),), {}, "which the plan lacks"),
        ((replace(OUT, path=("A", "B")),), {}, "leaves the path"),
        ((OUT, Leg(None, ("C", "A"), 0, 0)), {}, "has no way"),
        ((Leg(None, ("A", "B"), 0, 9),), {}, "has no trip"),
        ((OUT, BACK), {"interval_min": 0}, "interval_min above 0"),
    ],
)
def test_unreadable_routes_are_bad_input(legs, route, fault):
    with pytest.raises(lineplan.InputError, match=f"vehicle route 1 .*{fault}"):
        scored(*legs, **route)


def test_interlining_saves_a_vehicle():
    # Round trips of 24 and 28 min fit into one hour.
    problem = problem_of(LINKS, {"AC": 1}, turnaround_min=2)
    found = scheduled(problem, line("1", "AB"), line("2", "BC"))
    assert (count_vehicles(found.separate), found.vehicles_saved, found.is_optimal) == (2, 1, True)


def test_lines_that_gain_nothing_keep_their_vehicles_and_headways():
    # 4 x 30 min and 1.5 x 34 min.
    problem = problem_of(LINKS, {"AC": 1}, turnaround_min=5)
    found = scheduled(problem, line("1", "AB", 4), line("2", "BC", 1.5))
    assert [(r.vehicles, r.interval_min) for r in found.interlined] == [(2, 15), (1, 40)]
    leaving = [at for at, _ in departures(found.interlined, 60)["1", ("A", "B")]]
    assert [at - leaving[0] for at in leaving] == approx([0, 15, 30, 45])
    assert len(vehicle_legs(found.interlined[0], 1, 60)) == 4


def test_a_one_way_line_returns_empty():
    # 2 x (22 + 5 min, and 20 min back without halts) = 94 min.
    found = scheduled(PROBLEM, line("1", "ABC", 2, two_way=False))
    assert (count_vehicles(found.separate), empty_km(found.separate)) == (2, 20)
    assert found.notes == ()


def test_a_vehicle_with_no_way_back_is_bad_input():
    problem = problem_of([("A", "B", 1, 5, None, False)], {"AB": 1})
    with pytest.raises(lineplan.InputError, match="no way back"):
        scheduled(problem, line("1", "AB", two_way=False))


def test_a_city_plan_gets_routes_that_pass_the_checker():
    problem = lineplan.load("example")
    score = lineplan.evaluate(problem)
    # With one direction dropped, its vehicles must come back over roads that the feed lacks.
    score = replace(score, lines=score.lines[1:])
    found = schedule_vehicles(problem, score, 5)
    minutes = {scored.line.id: scored.running_min for scored in score.lines}

    def timing(leg):
        return (0, 0) if leg.line is None else (minutes[leg.line], problem.settings.turnaround_min)

    for routes in (found.separate, found.interlined):
        assert (
            route_violations(problem.network, [o.line for o in score.lines], routes, timing) == []
        )
    assert all(leg.estimated for r in found.separate for leg in r.legs if leg.line is None)
    assert "estimated" in found.notes[0] and found.vehicles_saved >= 0


def test_tables_keep_names_as_text():
    names = {"A": "=1+1", "B": "@home", "C": "-C"}
    network = replace(PROBLEM.network, stops=tuple(Stop(*item) for item in names.items()))
    arguments = network, [line("L", "ABC")], [VehicleRoute((OUT, BACK))]
    legs = list(csv.DictReader(io.StringIO(vehicle_routes_csv(*arguments))))
    assert [(row["from"], float(row["layover_min"])) for row in legs] == [("'=1+1", 5), ("'-C", 13)]
    calls = list(csv.DictReader(io.StringIO(timetable_csv(*arguments))))
    assert [float(row["minute"]) for row in calls] == [0, 10, 21, 26, 38, 47]
    assert calls[1]["stop"] == "'@home"


def test_the_commands(cases, tmp_path, capsys):
    def run(command, *flags):
        assert main([command, str(cases / "small-route-choice"), "--json", *map(str, flags)]) == 0
        return json.loads(capsys.readouterr().out)

    floor = run("solve", "--model", "min-cost", "--method", "load", "--out", tmp_path)
    assert (floor["status"], floor["bound"], floor["gap"]) == ("optimal", floor["cost"], 0)
    assert floor["lines"] == [] and not list(tmp_path.iterdir())
    solved = run("solve", "--model", "min-cost", "--out", tmp_path)
    again = run("evaluate", "--model", "min-cost", "--plan", solved["file"])
    assert (again["cost"], again["violations"]) == (solved["cost"], [])
    run("export", "--plan", solved["file"], "--format", "vehicles", "--out", tmp_path / "v.csv")
    rows = list(csv.DictReader((tmp_path / "v.csv").open()))
    vehicles = {row["vehicle_route"]: int(row["vehicles"]) for row in rows}
    assert sum(vehicles.values()) == solved["vehicles"]
