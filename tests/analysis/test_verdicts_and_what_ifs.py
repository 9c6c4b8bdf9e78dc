"""Express verdicts and what-ifs."""

from pytest import approx

from lineplan.analysis.what_if import what_ifs
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.verdicts import express_verdicts
from tests.analysis.test_comparing import edited
from tests.networks import problem, route


def line_of(trips, frequency, **settings):
    """Six stops, 4 minutes and 1 kWh apart. Skipping one saves 2 minutes and 0.1 kWh."""
    line = route("R", "A B C D E F", frequency, 4, kwh=(1.0,) * 5)
    savings = {"skip_saves_min": 2, "skip_saves_kwh": 0.1}
    return problem("ABCDEF", [line], trips, **savings | settings)


def verdict_of(city):
    evaluator = CityEvaluator(city)
    (verdict,) = express_verdicts(evaluator, evaluator.today).routes
    return verdict


def test_an_express_pays_where_riders_go_from_end_to_end():
    verdict = verdict_of(line_of({("A", "F"): 200, ("B", "E"): 1, ("C", "D"): 1}, 12))
    assert verdict.yes and not verdict.in_plan
    trial, running = verdict.express, verdict.express.running
    assert (sorted(running.express_skipped), trial.trip_saves_min) == (list("BCDE"), approx(8))
    local, fast = 60 / running.headways_min[0], 60 / running.express_headways_min[0]

    def wait_min(frequency):
        return 30 / frequency + min(30 / frequency, 2.5)

    # End to end, riders wait for the express, or take what comes first, whichever is quicker.
    any_min = wait_min(fast + local)
    through_min = min(wait_min(fast) + 12, any_min + (12 * fast + 20 * local) / (fast + local))
    wanted_min = 200 * (through_min - any_min - 20) + 2 * (wait_min(local) - any_min)
    assert trial.effect.travel_time_min == approx(wanted_min)
    assert trial.ride_min + trial.other_min == approx(wanted_min)
    assert trial.effect.energy_kwh == approx(-0.4 * fast)


def test_no_express_where_riders_hop_from_stop_to_stop():
    hops = dict.fromkeys(zip("ABCDE", "BCDEF", strict=True), 30)
    verdict = verdict_of(line_of(hops, 2))
    assert (verdict.reason, verdict.limited_stop) == ("waits", None)
    assert verdict.express.other_min > 0 > verdict.express.worth_min


def test_every_route_gets_a_reason():
    trips = {("A", "F"): 200}
    assert verdict_of(line_of(trips, 12, locked_routes="R")).reason == "locked"
    assert verdict_of(line_of(trips, 12, allow_express=False)).reason == "barred"
    assert verdict_of(line_of(trips, 12, protected_stops="B,C,D,E")).reason == "no stops"
    assert verdict_of(line_of(trips, 12, change_price_min=1e6)).reason == "small"


def cases_of(city, *edits):
    evaluator, after = edited(city, *edits)
    lines = ([scored.line for scored in score.lines] for score in (evaluator.today, after))
    return {case.name: case for case in what_ifs(city, *lines)}


def test_a_lead_that_rests_on_the_time_saved_per_stop():
    # Waits grow by 3 minutes. Two skipped stops save 4, or at half the saving 2.
    edits = ("R", "with_headway", 15), ("R", "with_skipped", "BD", False)
    cases = cases_of(line_of({("A", "F"): 250}, 5, wait_share=1, wait_weight=1), *edits)
    added_min = [
        case.after.travel_time_min - case.before.travel_time_min for case in cases.values()
    ]
    assert added_min == approx([-250, -300, -200, -250, 250])
    assert [case.beats for case in cases.values()] == [True] * 4 + [False]
    half = cases["Half the time saved per stop"]
    assert (half.leads_lost, half.standing) == (
        ("trip time",),
        "Better in energy, worse in trip time",
    )
    # Four buses have 280 places.
    assert [case.overloaded for case in cases.values()] == [(), ("R",), (), (), ()]
    assert cases["20% more riders"].peak_load_share == approx(300 / 280)


def test_winter_heats_battery_buses_only():
    def extra_kwh(vehicle):
        city = problem("AB", [route("R", "A B", 6, 10, 3)], {}, route_vehicle={"R": vehicle})
        cases = cases_of(city)
        return cases["In winter"].after.energy_kwh - cases["As planned"].after.energy_kwh

    assert extra_kwh("battery_12m") == approx(9 / 0.89)  # one bus-hour of a heat pump at 0 °C
    assert extra_kwh("diesel") == 0
