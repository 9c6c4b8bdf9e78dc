import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lineplan.models.city.filling import RESOLUTION, Combinations
from lineplan.optimize.pareto import staircase

OPTIONS = st.tuples(st.integers(0, 3), st.integers(-12, 12), st.integers(-30, 30))


@given(st.lists(OPTIONS, max_size=8))
def test_the_combinations_are_the_unbeaten_ones_of_an_enumeration(options):
    """The reach is so wide, and the cells so fine, that neither drops a combination."""
    routes, spent, minutes = np.array(options, float).reshape(-1, 3).T
    found = Combinations(routes.astype(int).tolist(), spent, minutes, RESOLUTION / 2)

    menus = [
        [(0, 0), *(option[1:] for option in options if option[0] == route)] for route in range(4)
    ]
    sums = {tuple(map(sum, zip(*picks, strict=True))) for picks in itertools.product(*menus)}
    unbeaten = staircase(sums, lambda point: (point[0], point[1] + 1000))
    assert list(zip(found.spent, found.minutes, strict=True)) == unbeaten
    for number, point in enumerate(unbeaten):
        chosen = found.options_of(number)
        assert len(set(routes[chosen])) == len(chosen)
        assert (spent[chosen].sum(), minutes[chosen].sum()) == approx(point)
