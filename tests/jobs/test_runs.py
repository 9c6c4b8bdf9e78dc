import gc
import os
import subprocess
import sys
import threading
import time

import pytest

import lineplan
from lineplan.core.result import Bounds
from lineplan.jobs import runs
from lineplan.jobs.job import Job
from lineplan.jobs.runs import QUEUED, JobRun
from lineplan.models.registry import model_named
from lineplan.study.findings import Findings
from lineplan.study.search import FrontSearch
from lineplan.study.workspace import File, Workspace
from tests.networks import corridor

PATIENCE_S = 120


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


@pytest.fixture(scope="module")
def long_job():
    return Job(lineplan.load("example", settings={"effort": 1000}), "city", "search")


@pytest.mark.parametrize(
    ("stop", "how"), [(JobRun.cancel, "cancelled"), (lambda run: run.process.kill(), "failed")]
)
def test_plans_appear_while_the_worker_runs_and_outlive_it(long_job, stop, how):
    findings = Findings()
    run = JobRun(long_job, findings)
    wait_until(lambda: len(findings.plans) > 3 or not run.running)
    assert run.running
    stop(run)
    run.wait(PATIENCE_S)
    assert (run.state.ending.how, run.process.poll() is None) == (how, False)
    assert len(findings.plans) > 3


def test_a_forgotten_run_ends_its_worker(long_job):
    process = JobRun(long_job, Findings()).process
    gc.collect()
    assert process.wait(PATIENCE_S) != 0


def test_searches_take_turns_and_a_cancelled_one_never_starts(long_job, monkeypatch):
    monkeypatch.setitem(runs._TURNS, Job, threading.Semaphore(1))
    first = JobRun(long_job, Findings())
    working = first.process
    second, third = JobRun(long_job, Findings()), JobRun(long_job, Findings())
    wait_until(lambda: second.state.text == third.state.text == QUEUED)
    second.cancel()
    assert not third.state.process.done()
    first.cancel()
    assert third.process.pid != working.pid
    assert (working.poll() is None, second.state.process.cancelled()) == (False, True)
    third.cancel()


@pytest.mark.skipif(os.name != "posix", reason="follows the worker through an inherited pipe")
def test_the_worker_ends_when_its_server_is_killed():
    script = """
import time, lineplan
from lineplan.jobs.runs import Findings, Job, JobRun
findings = Findings()
run = JobRun(Job(lineplan.load("example", settings={"effort": 1000}), "city", "search"), findings)
while run.running and not findings.plans:
    time.sleep(0.05)
print("searching", flush=True)
time.sleep(600)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    server = subprocess.Popen([sys.executable, "-c", script], **pipes)
    assert server.stdout.readline() == b"searching\n"
    server.kill()
    # The worker shares the server's standard error, which closes only when both are gone.
    server.communicate(timeout=PATIENCE_S)


def test_bounds_that_no_stored_plan_meets_get_a_solve_of_their_own():
    loaded = corridor(1, effort=0.02, capacity=1000)
    today = lineplan.evaluate(loaded)
    search = FrontSearch(loaded, model_named("city"), "search", today=today)
    far_below = Bounds(energy_kwh=0.4 * today.energy_kwh)
    wait_until(lambda: search.want_plan(far_below))
    assert search.findings.best_within(far_below).score.energy_kwh <= far_below.energy_kwh
    wait_until(lambda: search.want_plan(Bounds(cost=1)))
    assert "lowest cost found" in search.want_plan(Bounds(cost=1)).message


def test_a_failed_change_leaves_the_workspace_as_it_was(cases):
    workspace = Workspace()
    workspace.open(File(cases / "common-lines", "mine"))
    before = (workspace.problem, workspace.inputs)
    for change in (
        lambda: workspace.open(workspace.keep_upload("../../x.zip", b"PK no zip")),
        lambda: workspace.adjust(settings={"wait_share": 7}),
    ):
        with pytest.raises(lineplan.InputError):
            change()
        assert (workspace.problem, workspace.inputs) == before
