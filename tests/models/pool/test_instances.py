"""The random instances."""

import numpy as np
import pytest

import lineplan
from lineplan.models.pool.candidates import read_pool


@pytest.mark.parametrize("stations", [4, 10, 50])
def test_random_instances_follow_the_papers_recipe(stations):
    problem, again, other = (lineplan.load(f"random:{stations}:{seed}") for seed in (1, 1, 2))
    patterns = list(problem.network.pattern_by_id.values())
    assert (len(patterns), problem.demand.riders_per_hour) == (3 * stations, 1000 * stations)
    assert all(
        4 <= len(set(pattern.stops)) == len(pattern.stops) and not pattern.two_way
        for pattern in patterns
    )
    assert all(1 <= sum(pattern.km) / sum(pattern.minutes) <= 5 for pattern in patterns)
    assert np.isfinite(read_pool(problem, expresses=False).quickest_min).all()
    assert again.network.routes == problem.network.routes != other.network.routes


@pytest.mark.parametrize(
    "name", ["random:", "random:six", "random:3", "random:5000", "random:6:-1"]
)
def test_a_bad_random_source_is_refused(name):
    with pytest.raises(lineplan.InputError, match="random instance"):
        lineplan.load(name)
