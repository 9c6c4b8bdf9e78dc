"""The hours of service of a route that a plan has redrawn."""

from dataclasses import replace

import numpy as np

import lineplan
from lineplan.core.period import clock
from lineplan.core.plan import todays_plan, with_routes
from lineplan.network import redrawing
from lineplan.network.stop_graph import stop_graph
from tests.scheduling.test_timetable import loaded, starts_min, trips_every
from tests.sources.feeds import trip


def trips_at(starts, calls, route):
    texts = (" ".join(f"{s}@{clock(60 * (at + m))}" for s, m in calls.items()) for at in starts)
    return [trip(text, route) for text in texts]


def gaps_min(problem, route, dropped=()):
    plan = todays_plan(problem.network, problem.settings)
    found = lineplan.schedule(problem, with_routes(plan, [route], problem.settings, dropped))
    return np.diff(sorted(starts_min(found, route.id))).tolist()


def test_a_route_with_fewer_variants_keeps_the_hours_of_all(tmp_path):
    late = trips_at(range(505, 720, 30), {"A": 0, "B": 4}, "R")
    early = trips_at(range(385, 505, 30), {"A": 0, "B": 4, "C": 8}, "R")
    problem = loaded(tmp_path, early + late, ["A,B,30"])
    route = problem.network.route_by_id["R"]
    short = min(route.patterns, key=lambda pattern: len(pattern.stops))
    only_short = replace(route, patterns=(replace(short, frequency=2.0),))
    assert gaps_min(problem, only_short) == [30, 30, 30]


def test_a_peak_route_that_takes_over_stops_runs_right_through_the_window(tmp_path):
    peak = trips_at((420, 440), {"A": 0, "B": 4}, "R")
    problem = loaded(tmp_path, peak + trips_every(60, 370, {"B": 0, "C": 4}, "S"), ["B,C,30"])
    graph = stop_graph(problem.network, "bus")
    longer = redrawing.extend(graph, problem.network.route_by_id["R"], ["C"])
    assert gaps_min(problem, longer, ["S"]) == [60]
