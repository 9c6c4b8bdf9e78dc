"""The choice across periods against enumeration."""

import math
import random
from itertools import pairwise, product

from pytest import approx, mark

from lineplan.annual.formulation import Chooser, DayOrder, FrontPoint, Picked, TripItem, YearChoices
from lineplan.annual.goal import _choose, corrected
from lineplan.annual.plan import YearGoal

ROUTES, DAYS = "abc", ((0, 1, 2), (0, 1, 3))


def drawn(chance):
    def front(has_reshaping):
        today = {route: chance.choice([2, 4]) for route in ROUTES}
        points = [FrontPoint(0, 0, chance.randint(5, 9), today)]
        for number in range(3):
            cut = frozenset(chance.sample(ROUTES, chance.randint(1, 2)))
            planned = {route: f / 2 if route in cut else f for route, f in today.items()}
            figures = chance.uniform(-1, 9), -chance.uniform(1, 9), chance.randint(4, 10)
            points.append(FrontPoint(*figures, planned, cut, has_reshaping and number == 2))
        return points

    def trip():
        route, period = chance.choice(ROUTES), chance.randrange(4)
        figures = chance.uniform(0, 2), -chance.uniform(0.5, 3)
        return TripItem(*figures, frozenset({(period, route)}), {route: chance.randint(0, 2)})

    has_reshaping = chance.random() < 0.5
    return YearChoices(
        [front(has_reshaping) for _ in range(4)],
        [trip() for _ in range(3)],
        [DayOrder(day, chance.uniform(0, 1)) for day in DAYS],
        chance.randint(0, 2),
        chance.choice([None, 2]),
    )


def steps(frequencies):
    return sum(bool(a and b) and max(a, b) >= 1.2 * min(a, b) for a, b in pairwise(frequencies))


def harm_of(choices, numbers, taken, room, fleet, routes=ROUTES):
    """Endless if it breaks a rule."""
    points = [front[at] for front, at in zip(choices.fronts, numbers, strict=True)]
    trips = [choices.trips[at] for at in taken]
    used = [(p, route) for p, point in enumerate(points) for route in point.changed]
    used += [pair for item in trips for pair in item.rests_on]
    is_allowed = (
        sum(each.spent for each in (*points, *trips)) <= room
        and max(point.vehicles for point in points) <= fleet
        and len(set(used)) == len(used)
        and len({route for _, route in used}) <= (choices.max_changed_routes or 3)
        and len({point.is_reshaped for point in points}) == 1
    )
    harm = sum(each.harm_h for each in (*points, *trips))
    for (day, price), route in product(choices.days, routes):
        now, today = (
            [f[p].frequencies.get(route) for p in day]
            for f in (points, [f[0] for f in choices.fronts])
        )
        extra = steps(now) - steps(today)
        extra += sum(t.new_steps.get(route, 0) for t in trips if min(t.rests_on)[0] in day)
        is_allowed &= extra <= choices.max_new_headway_changes
        harm += price * max(extra, 0)
    return harm if is_allowed else math.inf


@mark.parametrize("seed", range(16))
def test_the_choice_equals_enumeration(seed):
    chance = random.Random(seed)
    choices, limits = drawn(chance), (-chance.uniform(0, 18), chance.randint(8, 9))
    subsets = [[at for at in range(3) if bits >> at & 1] for bits in range(8)]
    every = product(product(range(4), repeat=4), subsets)
    least = min(harm_of(choices, *each, *limits) for each in every)
    picked = Chooser(choices, gap=0).least_harm(*limits)
    assert (harm_of(choices, *picked, *limits) if picked else math.inf) == approx(least)


@mark.parametrize("seed", range(4))
def test_corrected_choices_come_to_what_their_timetables_did(seed):
    chance = random.Random(seed)
    choices = drawn(chance)
    picks = [Picked((1, 2, 0, 3), frozenset({0})), Picked((1, 0, 0, 3)), Picked((0, 0, 2, 0))]
    spent = {picked: chance.uniform(0.8, 1.2) * picked.total(choices, "spent") for picked in picks}
    found = corrected(choices, spent)
    assert {picked: picked.total(found, "spent") for picked in picks} == approx(spent)
    assert Picked((0, 0, 0, 0)).total(found, "spent") == 0


def test_a_fleet_out_of_reach_does_not_deepen_the_cut():
    """The peak's only plan needs 11 vehicles of 10. Saving 2 is asked, and midday can save 9."""
    midday = [FrontPoint(0, 0, 5), FrontPoint(1, -2, 5), FrontPoint(8, -9, 4)]
    choices = YearChoices([[FrontPoint(0, 0, 11)], midday])
    assert Chooser(choices).reachable_fleet(10) == 11
    assert _choose(choices, None, YearGoal(), room=-2, fleet=10) == (Picked((0, 1)), True)
    assert _choose(choices, None, YearGoal(), room=-20, fleet=10) == (Picked((0, 2)), True)
