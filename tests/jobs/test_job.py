import gc
import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from lineplan.jobs.job import QUEUED, Job, WorkerPool
from tests.jobs import work

PATIENCE_S = 120


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def test_a_worker_serves_job_after_job_and_keeps_its_pipes_from_libraries():
    """Standard input gives nothing at once: on Windows, a read pending on it hangs imports."""
    with closing(WorkerPool(1)) as pool:
        answers = []
        for piece in (work.noisy, work.refused, work.noisy):
            job = Job(pool, piece, on_answer=answers.append)
            job.wait(PATIENCE_S)
            assert job.ending.message == ("No such thing." if piece is work.refused else "")
        assert answers == [(job.worker.process.pid, b"")] * 2
    assert job.worker.process.poll() is not None


def test_news_arrives_while_the_worker_runs_and_its_death_is_noticed():
    news = []
    job = Job(WorkerPool(1), work.endless, news.append)
    wait_until(lambda: news)
    assert (job.running, job.progress.share_done, job.progress.text) == (True, 0.5, "Half way")
    job.worker.process.kill()
    job.wait(PATIENCE_S)
    assert (job.ending.how, job.answer) == ("lost", None)


def test_a_forgotten_job_ends_its_worker():
    process = Job(WorkerPool(1), work.endless).worker.process
    gc.collect()
    assert process.wait(PATIENCE_S) != 0


def test_jobs_take_turns_and_a_cancelled_one_never_starts():
    pool = WorkerPool(1)
    first = Job(pool, work.endless)
    working = first.worker.process
    second, third = Job(pool, work.endless), Job(pool, work.endless)
    second.cancel()
    assert third.progress.text == QUEUED
    first.cancel()
    assert third.worker.process.pid != working.pid
    assert (working.poll() is None, first.ending.how) == (False, "cancelled")
    third.cancel()
    second.wait(PATIENCE_S)
    assert second.progress.text == QUEUED


@pytest.mark.skipif(os.name != "posix", reason="follows the worker through an inherited pipe")
def test_the_worker_ends_when_its_parent_is_killed():
    script = """
from lineplan.jobs.job import Job, WorkerPool
from tests.jobs import work
Job(WorkerPool(1), work.endless, lambda news: print("working", flush=True)).wait()
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    parent = subprocess.Popen(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], **pipes
    )
    assert parent.stdout.readline() == b"working\n"
    parent.kill()
    # The worker shares its parent's standard error, which closes only when both are gone.
    parent.communicate(timeout=PATIENCE_S)
