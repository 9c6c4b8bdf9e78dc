"""What takes the place of the exact models on a large network, checked on small ones."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lineplan.core.deadline import Deadline
from lineplan.models.min_cost import evaluator
from lineplan.models.min_cost.carrying import Trees
from lineplan.models.min_cost.cuts import chain_bound
from lineplan.models.min_cost.evaluator import MinCostEvaluator
from lineplan.models.min_cost.instance import read_instance
from lineplan.models.min_cost.plans import Planner
from tests.models.min_cost.networks import problem_of, solve


def chained_problem(seed):
    """Three chains between the junctions A and B, and a branch. Some stops have no riders."""
    random = np.random.default_rng(seed)
    hops = [hop for chain in ("ACDB", "AEFGB", "AHB", "BI") for hop in pairwise(chain)]
    links = [(*hop, float(random.integers(1, 9)), float(random.integers(2, 14))) for hop in hops]
    riders = {
        "".join(random.choice(list("ABCDEFGHI"), 2, False)): random.uniform(1, 60)
        for _ in range(random.integers(3, 16))
    }
    return problem_of(links, riders, turnaround_min=6)


@pytest.mark.parametrize("seed", range(6))
def test_the_chains_bound_lies_under_the_optimum(seed):
    problem = chained_problem(seed)
    for method in ("load", "lines"):
        exact = solve(problem, method)
        assert exact.status == "optimal"
        bound = chain_bound(read_instance(problem), Deadline.lasting(600), method == "lines")
        assert 0 < bound <= exact.relaxed_cost + 1e-6


def test_a_ring_needs_all_links_but_the_dearest_and_one_line():
    links = [(*hop, km, 7) for hop, km in zip(pairwise("ABCDEA"), (1, 2, 9, 3, 4), strict=True)]
    instance = read_instance(problem_of(links, {"A" + d: 1 for d in "BCDE"}, turnaround_min=3))
    # 56 min on the links fit one vehicle, and two turnarounds more do not.
    assert chain_bound(instance, Deadline.lasting(600), False) == approx(1.5 * 20 + 50, rel=5e-3)
    assert chain_bound(instance, Deadline.lasting(600), True) == approx(1.5 * 20 + 100, rel=5e-3)


def test_a_load_forces_lines_to_end():
    star = read_instance(problem_of([("A", leaf, 1, 1) for leaf in "BCD"], {"BC": 1}))
    loads = ([1, 1, 0], [1, 1, 1], [2, 2, 2], [5, 1, 1])
    assert [star.fewest_lines(np.array(load)) for load in loads] == [1, 2, 3, 5]


@pytest.mark.parametrize("seed", range(3))
def test_riders_are_loaded_on_shortest_paths(seed):
    instance = read_instance(chained_problem(seed))
    lengths = np.random.default_rng(seed).random(len(instance.tails))
    distances = dijkstra(csr_array((lengths, (instance.tails, instance.heads))))
    spent = (distances * instance.riders).sum(axis=1)[instance.origins] / 70
    assert Trees(instance).loads(lengths) @ lengths == approx(spent)
    assert Trees(instance).total(lengths) @ lengths == approx(spent.sum())


def test_pooled_riders_keep_their_seat_by_the_lines_shares(monkeypatch):
    monkeypatch.setattr(evaluator, "MOST_TRIP_HOPS", 0)
    links = [("A", "B", 1, 10), ("B", "C", 1, 10)]
    problem = problem_of(links, {"AC": 120}, transfer_penalty_min=5)
    planner = Planner(problem, read_instance(problem))
    plan = planner.line_pure_plan([(0, 1, 2), (0, 1), (1, 2)])
    score = MinCostEvaluator(problem).score(plan)
    # Half of them take the through line, though it has room for 70.
    assert (score.violations, score.travel_time_min) == ((), approx(120 * 20 + 60 * 5))
    crowded = MinCostEvaluator(problem_of(links, {"AC": 141})).score(plan)
    assert {violation.rule for violation in crowded.violations} == {"load"}


@pytest.mark.parametrize("seed", range(4))
def test_pooled_riders_all_fit_and_never_beat_the_best_routing(monkeypatch, seed):
    problem = chained_problem(seed)
    exact = solve(problem, "schedule")
    monkeypatch.setattr(evaluator, "MOST_TRIP_HOPS", 0)
    score = MinCostEvaluator(problem).score(exact.plan)
    assert not score.violations
    assert score.travel_time_min >= exact.score.travel_time_min - 1e-6
    for scored in score.lines:
        assert scored.boardings.sum() == approx(scored.alightings.sum())
