"""Solves and fronts over a scripted search, and the time limit of one that is stuck."""

import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest

from lineplan.core.result import Bounds
from lineplan.optimize.archive import Found, LowerBound
from lineplan.optimize.front import trace_front
from lineplan.optimize.model import Task
from lineplan.optimize.solving import solve_within
from tests.models.pool.test_search import BOTH, LOCAL, search_that_knows


def test_a_step_is_halved_even_if_its_cheaper_plan_came_from_a_limit_inside_it():
    known, limits = search_that_knows(LOCAL, BOTH), []
    local = known.archive.found[0]
    between = SimpleNamespace(
        energy_kwh=19.5, travel_time_min=885, cost=0, vehicles=0, spent=lambda _: 19.5
    )

    def pursue(target, deadline, cores):
        limits.append(kwh := round(target.limits.get("energy_kwh", 0), 2))
        if kwh == 20:
            known.archive.found += (Found(local.plan, between),)
            known.archive.prove(LowerBound(target, 0))

    search = SimpleNamespace(archive=known.archive, pool=known.pool, shortest_s=1, pursue=pursue)
    trace_front(search, "energy", Task("fast", 600), 10, None)
    assert (19.5 + 26) / 2 in limits


@pytest.mark.parametrize("compiles", [False, True])
def test_a_run_that_had_to_compile_says_so(compiles):
    def pursue(target, deadline, cores):
        if compiles:
            numba.njit(lambda: 1)()

    search = SimpleNamespace(archive=search_that_knows(LOCAL).archive, pursue=pursue)
    result = solve_within(search, Bounds(), Task("fast", 600))
    assert (result.status, "compiling" in result.message) == ("feasible", compiles)


STUCK = """
import signal, sys, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
from lineplan.cli import main
from lineplan.models.pool.search import FastSearch
FastSearch.pursue = lambda *_, **__: print(file=sys.stderr, flush=True) or threading.Event().wait()
sys.exit(main())
"""


def test_the_command_ends_though_its_search_is_in_a_step_that_never_does():
    flags = ["solve", "example-corridor", "--model", "express", "--time-limit", "0", "--json"]
    done = subprocess.run([sys.executable, "-c", STUCK, *flags], capture_output=True, timeout=300)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (3, "no_plan")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_does_not_wait_for_such_a_step():
    command = [sys.executable, "-c", STUCK, "solve", "example-corridor", "--model", "frequency"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            process.stderr.readline()  # the search has begun
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=120) == 130
        finally:
            process.kill()
