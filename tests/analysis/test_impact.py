"""What stands beside a saving. With a wait weight of 1, a rider waits half the headway."""

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lineplan.analysis.changes import change_list
from lineplan.analysis.impact import impact_of
from tests.analysis.test_comparing import edited, street
from tests.networks import problem, random_city, route


def two_corridors():
    """Each trip takes 10 minutes: half a wait, half a ride of 4 km."""
    routes = [
        route(name, stops, 6, 5, hop_km=4, kwh=(kwh,))
        for name, stops, kwh in (("R", "A B", 2.0), ("S", "C D", 8.0))
    ]
    return problem("ABCD", routes, {("A", "B"): 60, ("C", "D"): 40}, wait_weight=1)


def impact(city, *edits):
    evaluator, after = edited(city, *edits)
    return impact_of(evaluator, evaluator.today, after)


def test_riders_lost_to_a_longer_wait_by_hand():
    found = impact(two_corridors(), ("R", "with_headway", 20))
    assert (found.worst_extra_min, found.slower_share) == approx((5, 0.6))
    # 10 minutes become 15. The wait is half the time, so the elasticities double: 1, 1.4 and 0.8.
    shares = [0.6 * (1.5**-elasticity - 1) for elasticity in (1, 1.4, 0.8)]
    assert found.riders_change_share == approx(shares)
    # 20 riders of 4 km each take to 0.62 car-km a km.
    assert found.car_co2_kg.likely == approx(20 * 4 * 0.62 * 0.205)


def test_one_percent_more_service_wins_half_a_percent_more_riders():
    found = impact(two_corridors(), *((name, "with_headway", 10 / 1.01) for name in "RS"))
    assert found.riders_change_share == approx((0.005, 0.004, 0.007), rel=0.02)
    assert found.car_co2_kg.high < 0


def test_stranded_riders_are_all_lost_and_their_stops_closed():
    found = impact(two_corridors(), ("S", "dropped"))
    assert (found.routes_changed, found.stops_closed, found.stranded_riders) == (1, 2, 40)
    assert found.riders_change_share == approx([-0.4] * 3)


def test_a_skipped_stop_is_closed():
    assert impact(street(), ("R", "with_skipped", ["B"], False)).stops_closed == 1


@given(st.integers(0, 10_000))
def test_less_service_never_wins_riders(seed):
    found = impact(random_city(seed), ("r0", "with_headway", 60), ("r1", "dropped"))
    likely, low, high = found.riders_change_share
    assert -1 <= low <= likely <= high <= 1e-9


def test_changes_are_ranked_by_what_they_bring():
    evaluator, after = edited(two_corridors(), *((name, "with_headway", 20) for name in "RS"))
    changes = change_list(evaluator, evaluator.today, after)
    # 500 minutes of waiting for 60 kWh. S saves 24 kWh for 200 minutes, and R 6 for 300.
    assert changes.minutes_per_kwh == approx(500 / 60)
    assert [change.route_id for change in changes.routes] == ["S", "R"]
    assert [effect.energy_kwh for effect in changes.first_few] == approx([-24, -30])
    assert changes.gain_share(changes.first_few[0]) is None  # the plan as a whole loses
