from dataclasses import replace

from lineplan import api
from lineplan.core.plan import todays_plan


def test_the_corridor_is_fictional_unplaced_and_runs_today():
    problem = api.load("example-corridor")
    assert (len(problem.network.stops), problem.demand.basis) == (16, "fictional")
    assert not problem.network.has_coordinates
    today = api.evaluate(problem, model="express")
    assert (today.unserved_riders, today.violations) == (0, ())


def test_expresses_save_time_and_energy():
    problem = api.load("example-corridor")
    plan = todays_plan(problem.network, problem.settings, "express")
    lines = list(plan.lines[2:])
    for local in plan.lines[:2]:
        express = replace(local, id=f"{local.id}x", service="express", skips=(1, 2, 3, 5, 6, 8, 9))
        lines += [replace(local, frequency=1), replace(express, frequency=1)]
    today = api.evaluate(problem, plan, model="express")
    mixed = api.evaluate(problem, replace(plan, lines=tuple(lines)), model="express")
    assert mixed.violations == ()
    assert mixed.travel_time_min < 0.95 * today.travel_time_min
    assert mixed.energy_kwh < 0.95 * today.energy_kwh
