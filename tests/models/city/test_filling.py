import numpy as np

import lineplan
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.descent import FailedCut
from lineplan.models.city.overloads import relieve, seen_full, without_failed_cuts
from lineplan.models.city.search import CitySearch
from lineplan.optimize.model import Task
from tests.networks import problem, route


def test_an_outline_spans_both_sides_of_today_with_few_assignments_to_spare():
    evaluator = CityEvaluator(lineplan.load("example", settings={"front_plans": 16}))
    search = CitySearch(evaluator, Task("headways"))
    search.outline("energy", (0.0, 1.0))
    shares = [plan.energy_kwh / evaluator.today.energy_kwh for plan in search.front("energy")]
    assert len(shares) >= 12
    assert search.explorer.assignments <= 2 * len(shares)
    assert shares[0] < 0.9 and shares[-1] > 1.2
    assert np.diff(shares).max() < 0.1


def test_a_cut_that_overloads_another_route_is_taken_back_and_not_offered_again():
    # The long route carries 300 riders of its own and half of 300 more: 75 a bus. With the short
    # one at 4 an hour it has six tenths of those: 80 a bus, where 78 may ride.
    routes = [route("short", "A B", 6), route("long", "A B C", 6), route("apart", "X Y", 6)]
    trips = {("A", "B"): 300, ("A", "C"): 300, ("X", "Y"): 60}
    city = problem("ABCXY", routes, trips, capacity=78, peak_load_factor=1)
    search = CitySearch(CityEvaluator(city), Task("headways"))
    descent, today = search.descent, search.explorer.today
    cuts = [o for o in descent.options(today) if o.route != 1 and o.choice.frequency == 4]
    found = descent.try_out(today, cuts)
    assert found.overloaded == {1}

    relieve(descent, today, cuts, found)
    assert [6, 6, 4] in [[choice.frequency for choice in plan.state] for plan in search.best]
    offered = {(o.route, o.choice.frequency) for o in without_failed_cuts(descent, today)}
    assert (0, 4) not in offered and {(0, 5), (2, 4)} <= offered


def test_a_route_seen_full_at_its_present_level_is_cut_no_further():
    city = problem("ABXY", [route("full", "A B", 6), route("apart", "X Y", 6)], {("A", "B"): 60})
    search = CitySearch(CityEvaluator(city), Task("headways"))
    descent, today = search.descent, search.explorer.today
    descent.failed_cuts += [FailedCut(0, 5, 0, 5)]
    assert seen_full(descent, today) == 0
    descent.failed_cuts += [FailedCut(0, 6, 0, 6)]
    assert seen_full(descent, today) == 1
    offered = {(o.route, o.choice.frequency) for o in without_failed_cuts(descent, today)}
    assert min(frequency for at, frequency in offered if at == 0) > 6
    assert (1, 5) in offered
