"""A search whose step outlasts the time limit is answered from what it has reported."""

import time
from dataclasses import replace
from threading import Event

import pytest

import lineplan
from lineplan.core.plan import todays_plan
from lineplan.core.result import Bounds, Progress, Result
from lineplan.models.city.model import CITY
from lineplan.optimize import time_limit
from lineplan.optimize.model import Task
from tests import networks as city

TOWN = city.problem("AB", [city.route("R", "A B", 2.0)], {("A", "B"): 30})


@pytest.fixture
def stuck(monkeypatch):
    """Makes a model that reports these frequencies of the route, and then never goes on."""
    monkeypatch.setattr(time_limit, "LAST_STEP_S", 0)
    over, today = Event(), todays_plan(TOWN.network, TOWN.settings)

    def model(*frequencies):
        plans = [replace(today, lines=(today.lines[0].at(f),)) for f in frequencies]
        results = [Result("feasible", plan, lineplan.evaluate(TOWN, plan)) for plan in plans]

        def search(problem, asked, task):
            for result in results:
                task.on_progress(Progress(0.5, "Searching", result))
            while not over.is_set():
                time.sleep(0.001)

        return time_limit.on_time(replace(CITY, solve=search, front=search))

    yield model
    over.set()


def test_a_solve_gives_the_best_plan_so_far_within_todays_energy(stuck):
    heard = []
    result = stuck(2, 1, 4).solve(TOWN, Bounds(), Task("search", 0, heard.append))
    assert (result.plan.lines[0].frequency, len(heard)) == (2, 3)
    assert "cut the search short" in result.message


def test_a_front_gives_the_plans_so_far_and_today(stuck):
    front = stuck(2, 1, 4).front(TOWN, "energy", Task("search", 0))
    assert [result.plan.lines[0].frequency for result in front.plans] == [1, 2, 4]
    assert front.today is front.plans[1].score


def test_with_nothing_reported_there_is_no_plan(stuck, monkeypatch):
    monkeypatch.setattr(time_limit, "FIRST_PLAN_CPU_S", 0)
    result = stuck().solve(TOWN, Bounds(), Task("search", 0))
    assert (result.status, "allow more time" in result.message) == ("no_plan", True)
