import numpy as np

import lineplan
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.search import CitySearch
from lineplan.optimize.model import Task


def test_an_outline_spans_both_sides_of_today_with_few_assignments_to_spare():
    evaluator = CityEvaluator(lineplan.load("example", settings={"front_plans": 16}))
    search = CitySearch(evaluator, Task("headways"))
    search.outline("energy", (0.0, 1.0))
    shares = [plan.energy_kwh / evaluator.today.energy_kwh for plan in search.front("energy")]
    assert len(shares) >= 12
    assert search.explorer.assignments <= 2 * len(shares)
    assert shares[0] < 0.9 and shares[-1] > 1.2
    assert np.diff(shares).max() < 0.1
