"""Plans are scored beside the search, so that one is at hand when time is up."""

import time
from threading import Event
from types import SimpleNamespace

import pytest

from lineplan import InputError
from lineplan.models.min_cost.evaluator import MinCostEvaluator
from lineplan.models.min_cost.search import Scorer
from lineplan.optimize.model import Task
from tests.models.min_cost.networks import problem_of, solve


def test_a_step_that_never_ends_still_leaves_a_checked_plan():
    problem, over = problem_of([("A", "B", 1, 10)], {"AB": 10}), Event()
    plan, scorer = solve(problem).plan, Scorer(MinCostEvaluator(problem), Task("best", 0))

    def stuck():
        scorer.hand_in(40.0, plan)
        over.wait()

    try:
        answer = scorer.run(stuck)
    finally:
        over.set()
    assert (answer.plan, answer.bound) == (plan, 40)


def test_slow_scoring_ends_the_search_two_scorings_sooner():
    task = Task("best", 1)
    scorer = Scorer(SimpleNamespace(score=lambda plan: time.sleep(0.1)), task)
    assert scorer.deadline.deadline_s - task.started_s > 0.9
    scorer.score("a plan")
    assert 0.49 < scorer.deadline.deadline_s - task.started_s < 0.81


def test_more_trips_than_any_line_could_run_are_refused_at_once():
    problem = problem_of([("A", "B", 1, 10)], {"AB": 1e7}, capacity=1)
    with pytest.raises(InputError, match="10,000,000 trips an hour.*Raise capacity"):
        solve(problem)
