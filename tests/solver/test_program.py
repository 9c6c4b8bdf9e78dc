"""Pyomo is not thread-safe, so nothing may build a model while another thread does."""

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from threading import Event

import pytest
from pyomo.core.base.block import BlockData

import lineplan
from lineplan.scheduling.vehicle_routes import schedule_vehicles
from lineplan.solver.program import pyomo_lock
from tests import networks as city
from tests.models.min_cost.networks import problem_of, solve
from tests.models.pool.networks import CORRIDOR, PoolLine

APART = problem_of([("A", "B", 5, 14), ("B", "C", 1, 4), ("C", "D", 5, 14)], {"AB": 9, "CD": 9})
ONE_WAY = replace(CORRIDOR, lines={"L": PoolLine("ABCD", two_way=False, today=1)}).problem()
ROUTES = [city.route("R", "A B", 2.0), city.route("S", "C D", 2.0)]
TOWN = city.problem("ABCD", ROUTES, {("A", "B"): 30, ("C", "D"): 5})


@pytest.mark.parametrize(
    "work",
    [
        lambda: lineplan.solve(TOWN),
        lambda: schedule_vehicles(ONE_WAY, lineplan.evaluate(ONE_WAY, model="travel-time")),
        lambda: lineplan.solve(CORRIDOR.problem(), model="express"),
        lambda: solve(APART),
    ],
    ids=["city", "vehicle routes", "express", "min-cost"],
)
def test_a_model_is_built_only_under_the_lock(monkeypatch, work):
    built, add_component = Event(), BlockData.add_component
    monkeypatch.setattr(BlockData, "add_component", lambda *a: built.set() or add_component(*a))
    work()  # also compiles, so that the second run soon comes to its model
    assert built.is_set()
    built.clear()
    with ThreadPoolExecutor(1) as executor, pyomo_lock():
        wait([executor.submit(work)], timeout=0.3)
        assert not built.is_set()
