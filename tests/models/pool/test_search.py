"""Where a search starts, and what it says when it finds nothing."""

from dataclasses import replace

import pytest

from lineplan.models.express.model import express_search
from lineplan.models.pool.candidates import Service, read_pool
from lineplan.models.pool.relaxation import Relaxation
from lineplan.models.pool.search import best_start
from lineplan.optimize.archive import TRAVEL_TIME, Target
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
def test_annealing_starts_from_a_far_quicker_plan_just_beyond_the_limit(kwh, start):
    search = search_that_knows(LOCAL, BOTH)
    assert search.pool.concept_of(best_start(search.archive, within(kwh)).plan) == start


@pytest.mark.parametrize("riders", [100, 101])
def test_with_no_plan_in_time_overloaded_locals_are_named_as_the_likely_cause(riders):
    problem = replace(CORRIDOR, riders={"AD": riders}).problem()  # the local holds 100
    search = express_search(problem, "fast")
    search.pursue(within(1), readings(1), cores=1)
    assert ("max_frequency" in search.archive.remark) == (riders > 100)


def test_a_relaxation_that_comes_back_under_a_looser_limit_forgets_the_tighter():
    relaxation = Relaxation(read_pool(CORRIDOR.problem(), expresses=True), TRAVEL_TIME)
    *_, tight = relaxation.lower_bounds(within(14), readings(120))
    *_, loose = relaxation.lower_bounds(within(26), readings(120))
    assert loose.value <= 730 + 1e-6 < tight.value <= 890 + 1e-6
