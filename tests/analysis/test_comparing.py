"""The change list, winners and losers, stops and single trips.

With the default weights, a rider's perceived wait equals the headway.
"""

from dataclasses import astuple, replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx, mark

from lineplan.analysis.changes import change_list, change_split
from lineplan.analysis.edits import RouteEditor
from lineplan.analysis.riders import journey_of, outcomes_of
from lineplan.analysis.stops import stop_losses
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.views.charts import histogram
from tests.networks import problem, random_city, route, stop_at

WALK_MIN_PER_M = 2 * 1.25 / 80  # weight, detour, and 4.8 km/h


def edited(city, *edits):
    """The evaluator, and the score after edits such as ("R", "with_headway", 15)."""
    evaluator, plan = CityEvaluator(city), todays_plan(city.network, city.settings)
    for route_id, method, *arguments in edits:
        plan = getattr(RouteEditor(evaluator, plan, route_id), method)(*arguments)
    return evaluator, evaluator.score(plan)


def chain():
    """Riders from A to C change at B."""
    routes = [route("R", "A B", 6, 10), route("S", "B C", 4, 5)]
    return problem("ABC", routes, {("A", "B"): 30, ("A", "C"): 10, ("B", "C"): 20})


def street():
    stops = [
        stop_at(name, east_m) for name, east_m in zip("ABCD", (0, 900, 1100, 2500), strict=True)
    ]
    trips = {("A", "D"): 40, ("B", "D"): 6}
    return problem(stops, [route("R", "A B C D", 6, 4)], trips, direct_walk_m=0, skip_saves_min=0.5)


def test_the_interaction_of_two_routes_on_one_street():
    routes = [route(name, "A B", 6, 8, kwh=(2.0,)) for name in "RS"]
    city = problem("AB", routes, {("A", "B"): 60})
    evaluator, after = edited(city, ("R", "with_headway", 20), ("S", "with_headway", 20))
    changes = change_list(evaluator, evaluator.today, after)
    # 12 buses an hour become 9 through either change, and 6 through both.
    assert [change.effect.travel_time_min for change in changes.routes] == approx([50, 50])
    assert changes.interaction.travel_time_min == approx(50)
    assert changes.total.travel_time_min == approx(60 * (7.5 - 5))
    assert [change.effect.energy_kwh for change in changes.routes] == approx([-6, -6])
    assert [change.effect.vehicles for change in changes.routes] == [-1, -1]  # 13-minute trips
    assert changes.routes[0].text == "Every 20 min instead of 10"


@mark.parametrize(("headway_min", "major"), [(12, False), (40 / 3, True), (8, True), (8.5, False)])
def test_a_quarter_of_a_routes_hours_is_major(headway_min, major):
    evaluator, after = edited(chain(), ("R", "with_headway", headway_min))
    assert [route.major for route in change_list(evaluator, evaluator.today, after).routes] == [
        major
    ]


def test_winners_and_losers_by_hand():
    evaluator, after = edited(chain(), ("R", "with_headway", 12), ("S", "with_headway", 10))
    outcomes = outcomes_of(evaluator, evaluator.today, after)
    # A to B waits 1 more and B to C 2.5 less. A to C waits 1 more, then twice 2.5 less.
    assert (outcomes.losers.riders, outcomes.winners.riders) == approx((30, 30))
    assert outcomes.losers.parts_min == approx((0, 30, 0, 0))
    assert outcomes.winners.parts_min == approx((0, -90, 0, 0))
    assert (outcomes.losers.extreme_min, outcomes.winners.extreme_min) == approx((1, -4))
    assert outcomes.worst_trip == (0, 1)


def test_a_group_fares_like_the_zones_it_lives_in():
    city = chain()
    groups = {"low_income": np.array([300.0, 100, 50]), "nobody": np.zeros(3)}
    city = replace(city, demand=replace(city.demand, groups=groups))
    evaluator, after = edited(city, ("R", "with_headway", 12), ("S", "with_headway", 10))
    (group,) = outcomes_of(evaluator, evaluator.today, after).by_group()
    from_a_min = (30 * 1 - 10 * 4) / 40
    assert (group.name, group.people) == ("low_income", approx(400))
    assert group.mean_change_min == approx((300 * from_a_min - 100 * 2.5) / 400)
    assert (group.better_share, group.worse_share) == approx((175 / 400, 225 / 400))


def test_stranded_riders_are_no_winners():
    evaluator, after = edited(chain(), ("S", "dropped"))
    outcomes = outcomes_of(evaluator, evaluator.today, after)
    assert (outcomes.winners.riders, outcomes.stranded_riders) == approx((0, 30))
    assert outcomes.served_or_not_min == approx(-20 * (10 + 5) - 10 * (7.5 + 10 + 5 + 15 + 5))
    assert change_list(evaluator, evaluator.today, after).routes[0].text == "Withdrawn"
    assert journey_of(evaluator, after, 0, 2) is None


def test_a_skipped_stop_trades_walking_for_riding():
    city = street()
    evaluator, after = edited(city, ("R", "with_stop_switched", "C", False))
    # Today, riders from B gain nothing by walking on to C: 6.25 minutes on foot save 4 on board.
    (loss,) = stop_losses(city, evaluator.today, after)
    assert (loss.stop_id, loss.loss, loss.next_stop_id) == ("C", "all service", "B")
    assert (loss.boardings, loss.walk_m) == approx((0, 200 * 1.25), rel=0.01)

    evaluator, after = edited(city, ("R", "with_stop_switched", "B", False))
    (loss,) = stop_losses(city, evaluator.today, after)
    assert (loss.boardings, loss.departures_before, loss.departures_after) == approx((6, 6, 0))
    outcomes = outcomes_of(evaluator, evaluator.today, after)
    assert outcomes.winners.parts_min == approx((0, 0, -40 * 0.5, 0), abs=1e-6)
    assert outcomes.losers.parts_min == approx((6 * 200 * WALK_MIN_PER_M, 0, -24, 0), rel=0.01)


def test_stops_that_lose_a_route_or_departures():
    city = chain()
    evaluator, after = edited(city, ("S", "dropped"), ("R", "with_headway", 15))
    found = [(loss.stop_id, loss.loss) for loss in stop_losses(city, evaluator.today, after)]
    assert found == [("C", "all service"), ("B", "a route"), ("A", "departures")]


def test_one_trip_with_a_transfer():
    evaluator = CityEvaluator(chain())
    journey = journey_of(evaluator, evaluator.today, 0, 2)
    assert journey.parts_min == approx((0, 7.5 + 15, 10 + 5, 5))
    rides = [(ride.lines[0].base, ride.start, ride.end, ride.headway_min) for ride in journey.rides]
    assert rides == [("R", "A", "B", 10), ("S", "B", "C", 15)]


def test_the_levers_by_hand():
    routes = [
        route(name, stops, 6, 4, kwh=(1.0, 1.0)) for name, stops in (("R", "A B C"), ("S", "D E F"))
    ]
    city = problem("ABCDEF", routes, {("A", "C"): 10, ("D", "F"): 10}, skip_saves_kwh=0.25)
    edits = ("R", "with_headway", 30), ("R", "with_express", 20), ("S", "with_skipped", "E", False)
    evaluator, after = edited(city, *edits)
    split = change_split(evaluator, evaluator.today, after)
    assert [item.energy_kwh for item in split.by_name.values()] == approx([-2, -0.75, -1.5, -4.25])


EDITS = st.one_of(
    st.tuples(st.just("with_headway"), st.sampled_from([5, 12, 30, 60])),
    st.tuples(st.just("with_express"), st.sampled_from([10, 30])),
    st.tuples(st.sampled_from(["dropped", "skip"])),
)


@given(st.integers(0, 999), st.lists(EDITS, min_size=3, max_size=3), st.booleans())
def test_everything_adds_up_to_the_change(seed, edits, backwards):
    city = random_city(seed, direct_walk_m=500, access_walk_m=300)
    steps = [
        (route.id, "with_skipped", route.patterns[0].stops[1:3], False)
        if edit == ("skip",)
        else (route.id, *edit)
        for route, edit in zip(city.network.routes, edits, strict=False)
    ]
    evaluator, plan = edited(city, *steps)
    before, after = (plan, evaluator.today) if backwards else (evaluator.today, plan)

    changes = change_list(evaluator, before, after)
    rows = np.array(
        [astuple(change.effect) for change in changes.routes] + [astuple(changes.interaction)]
    )
    names = list(vars(changes.total))
    for figure in ("energy_kwh", "cost", "vehicles", "travel_time_min", "unserved_riders"):
        wanted = approx(getattr(after, figure) - getattr(before, figure), abs=1e-6)
        assert rows[:, names.index(figure)].sum() == wanted
        assert getattr(change_split(evaluator, before, after).by_name["Total"], figure) == wanted
    assert (changes.interaction.vehicles, changes.interaction.cost) == approx((0, 0), abs=1e-6)

    # The split by trip is a pass of its own, so the assignment's totals check it.
    outcomes = outcomes_of(evaluator, before, after)
    net_min = outcomes.losers.minutes + outcomes.winners.minutes + outcomes.served_or_not_min
    assert net_min == approx(after.travel_time_min - before.travel_time_min, abs=1e-3)
    if not (outcomes.stranded_riders or outcomes.newly_served_riders):
        parts = ("walk_min", "wait_min", "ride_min", "transfer_min")
        wanted_min = [getattr(after, part) - getattr(before, part) for part in parts]
        assert outcomes.parts_min @ outcomes.riders == approx(wanted_min, abs=1e-3)


def test_a_wide_middle_bar_of_the_histogram_still_shows_its_losers():
    # Perceived waits equal the headway: 90 riders lose a minute, and 10 lose 30.
    routes = [route("1", "A B", 6), route("2", "C D", 2)]
    evaluator = CityEvaluator(problem("ABCD", routes, {("A", "B"): 90, ("C", "D"): 10}))
    busy, quiet = (scored.line for scored in evaluator.today.lines)
    slower = [replace(busy, frequency=60 / 11), replace(quiet, frequency=60 / 90)]
    chart = histogram(
        outcomes_of(evaluator, evaluator.today, evaluator.evaluate(slower).score), None
    )
    bars = {
        (trace.name, x): y
        for trace in chart.data
        for x, y in zip(trace.x, trace.y, strict=True)
        if y
    }
    assert bars == {("Slower", 0): 90, ("2 min or more slower", 30): 10}
