"""Where a search starts, which limits a front tries, and what a first run says."""

import json
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numba
import pytest

from lineplan.core.deadline import Deadline
from lineplan.core.result import Bounds
from lineplan.models.express.model import EXPRESS, express_search
from lineplan.models.pool import methods
from lineplan.models.pool.candidates import Service, read_pool
from lineplan.models.pool.relaxation import Relaxation
from lineplan.optimize.archive import TRAVEL_TIME, Found, LowerBound, Target
from lineplan.optimize.front import trace_front
from lineplan.optimize.model import Task
from tests.models.pool.networks import CORRIDOR
from tests.models.pool.test_enumerated import readings

# 14 kWh and 890 minutes; 26 kWh and 730 minutes.
LOCAL, BOTH = (Service(1.0), Service()), (Service(1.0), Service(1.0, (1, 2)))


def within(kwh):
    return Target(TRAVEL_TIME, {"energy_kwh": kwh})


def search_that_knows(*concepts):
    search = express_search(CORRIDOR.problem(), "fast")
    for concept in concepts:
        search.archive.offer(search.pool.plan_of(concept, "express"))
    return search


@pytest.mark.parametrize(("kwh", "start"), [(15, LOCAL), (25, BOTH)])
def test_annealing_starts_from_a_far_quicker_plan_just_beyond_the_limit(monkeypatch, kwh, start):
    starts = []
    monkeypatch.setattr(methods, "anneal", lambda pool, target, start, *_: starts.append(start))
    monkeypatch.setattr(methods.BranchAndBound, "pursue", lambda *_: None)
    monkeypatch.setattr(methods.FastSearch, "_relax", lambda *_: None)
    search_that_knows(LOCAL, BOTH).pursue(within(kwh), Deadline.lasting(600), cores=1)
    assert starts[0] == start


def test_a_step_is_halved_even_if_its_frugal_plan_came_from_a_limit_inside_it():
    known, limits = search_that_knows(LOCAL, BOTH), []
    local = known.archive.found[0]
    between = SimpleNamespace(energy_kwh=19.5, travel_time_min=885, cost=0, spent=lambda _: 19.5)

    def pursue(target, deadline, cores):
        limits.append(kwh := round(target.limits.get("energy_kwh", 0), 2))
        if kwh == 20:
            known.archive.found += (Found(local.plan, between),)
            known.archive.prove(LowerBound(target, 0))

    search = SimpleNamespace(archive=known.archive, pool=known.pool, shortest_s=1, pursue=pursue)
    trace_front(search, "energy", Task("fast", 600), 10, None)
    assert (19.5 + 26) / 2 in limits


def test_a_relaxation_that_comes_back_under_a_looser_limit_forgets_the_tighter():
    relaxation = Relaxation(read_pool(CORRIDOR.problem(), expresses=True), TRAVEL_TIME)
    *_, tight = relaxation.lower_bounds(within(14), readings(120))
    *_, loose = relaxation.lower_bounds(within(26), readings(120))
    assert loose.value <= 730 + 1e-6 < tight.value <= 890 + 1e-6


@pytest.mark.parametrize("compiles", [False, True])
def test_a_run_that_had_to_compile_says_so(monkeypatch, compiles):
    def pursue(search, target, deadline, cores):
        search.archive.offer(search.pool.plan_of(LOCAL, "express"))
        if compiles:
            numba.njit(lambda: 1)()

    monkeypatch.setattr(methods.FastSearch, "pursue", pursue)
    result = EXPRESS.solve(CORRIDOR.problem(), Bounds(), Task("fast", 600))
    assert (result.status, "compiling" in result.message) == ("feasible", compiles)


@pytest.mark.parametrize("riders", [100, 101])
def test_with_no_plan_in_time_overloaded_locals_are_named_as_the_likely_cause(monkeypatch, riders):
    monkeypatch.setattr(methods.FastSearch, "_pursue", lambda *_: None)
    problem = replace(CORRIDOR, riders={"AD": riders}).problem()  # the local has 100 places
    result = EXPRESS.solve(problem, Bounds(energy_kwh=1), Task("fast", 600))
    assert (result.status, "max_frequency" in result.message) == ("no_plan", riders > 100)


STUCK = """
import sys, threading
from lineplan.cli import main
from lineplan.models.pool.methods import FastSearch
FastSearch.pursue = lambda *_, **__: threading.Event().wait()
sys.exit(main())
"""


def test_the_command_ends_though_its_search_is_in_a_step_that_never_does():
    flags = ["solve", "example-corridor", "--model", "express", "--time-limit", "0", "--json"]
    done = subprocess.run([sys.executable, "-c", STUCK, *flags], capture_output=True, timeout=300)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (3, "no_plan")
