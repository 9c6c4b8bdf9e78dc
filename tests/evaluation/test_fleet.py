"""Today's vehicles from its trips, and plans priced as a difference. Values are by hand."""

import datetime as dt
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial.distance import cdist

import lineplan
from lineplan.core.period import clock
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice, RouteOptions
from lineplan.exports.gtfs import Planned, gtfs_zip
from tests.sources.feeds import feed_files, rows, stops_txt, trip, write_zip

HOURS_ONLY = {"cost_per_km": 0, "cost_per_vehicle_hour": 1, "max_zones": 20}


def pulse(tmp_path, blocks, **settings):
    """Two rings of 27 minutes leave a hub together every 15 minutes: four buses, 3 minutes' rest.

    With `blocks`, each bus runs the two in turn.
    """
    trips, listed = [], []
    for turn, start in enumerate(range(360, 600, 15)):
        for at, (route, stops) in enumerate((("R", "HABH"), ("S", "HCDH"))):
            calls = (f"{stop}@{clock(60 * (start + 9 * hop))}" for hop, stop in enumerate(stops))
            trips.append(trip(" ".join(calls)))
            block = f"{turn % 2}-{(at + turn // 2) % 2}" * blocks
            listed.append(f"t{len(trips)},{route},week,{block}")
    files = feed_files(
        *trips,
        trips=rows("trip_id,route_id,service_id,block_id", *listed),
        routes=rows("route_id,route_type", "R,3", "S,3"),
        stops=stops_txt({"H": (0, 0), "A": (3, 0), "B": (2, 2), "C": (-3, 0), "D": (-2, -2)}),
    )
    source = write_zip(tmp_path / "pulse.zip", files)
    return CityEvaluator(lineplan.load(source, settings=HOURS_ONLY | settings))


def scored(evaluator, skips=(), **frequencies):
    today = todays_plan(evaluator.problem.network, evaluator.problem.settings).lines
    lines = (replace(line, frequency=frequencies.get(line.base, 4), skips=skips) for line in today)
    return evaluator.evaluate(list(lines)).score


@pytest.mark.parametrize("blocks", [True, False])
def test_today_has_the_layovers_that_it_has(tmp_path, blocks):
    """Five minutes after each trip would make it six buses."""
    today = pulse(tmp_path, blocks).today
    assert (today.vehicles, today.cost, today.vehicles_by_mode) == (4, approx(4), {"bus": 4})


@pytest.mark.parametrize(
    ("frequencies", "shared", "apart"),
    [
        ({"R": 3}, 4, 4),  # half a bus is no saving
        ({"R": 3, "S": 3}, 3, 4),
        ({"R": 2}, 3, 3),
        ({"R": 5}, 5, 5),
        ({"R": 5, "S": 2}, 4, 4),
        ({"R": 6}, 6, 6),  # the two new trips get the least layover: 64 minutes
    ],
)
def test_a_plan_is_priced_as_a_difference(tmp_path, frequencies, shared, apart):
    for blocks, vehicles in ((True, shared), (False, apart)):
        evaluator = pulse(tmp_path, blocks)
        score = scored(evaluator, **frequencies)
        assert (score.vehicles, score.cost) == (vehicles, approx(vehicles))
        options = (RouteOptions(route, evaluator) for route in evaluator.problem.network.routes)
        offers = [o.offer(RouteChoice(frequencies.get(o.route.id, 4))) for o in options]
        assert np.ceil(sum(offer.vehicles for offer in offers) - 1e-9) == vehicles


def test_quicker_trips_at_the_same_departures_free_no_bus(tmp_path):
    score = scored(pulse(tmp_path, True, skip_saves_min=4), skips=(1, 2))
    assert [line.running_min for line in score.lines] == approx([19, 19])
    assert (score.vehicles, score.cost) == (4, approx(4))


def test_thinning_one_direction_frees_no_bus(reference):
    problem = lineplan.load(reference / "cases/faults/route-per-direction/feed.zip")
    evaluator = CityEvaluator(problem)
    out, back = (line.line for line in evaluator.today.lines)
    # A 15-minute trip every 10 minutes, with 5 minutes at each end.
    assert evaluator.today.vehicles == 4
    assert evaluator.evaluate([out, back.at(3)]).score.vehicles == 4
    assert evaluator.evaluate([out.at(3), back.at(3)]).score.vehicles == 2


def test_a_bus_is_paid_only_while_it_is_out(tmp_path):
    feed = write_zip(tmp_path / "f.zip", feed_files("A@07:00 D@07:30", "A@07:15 D@07:45"))
    today = lineplan.evaluate(lineplan.load(feed, settings=HOURS_ONLY))
    assert (today.vehicles, today.cost) == (2, approx(1 / 2))


def test_a_mistyped_time_adds_no_bus(reference):
    problem = lineplan.load(reference / "cases/faults/time-typo/feed.zip")
    assert lineplan.evaluate(problem).vehicles == 4


@pytest.mark.parametrize(
    ("city", "date", "vehicles"),
    [("madison", "2014-09-16", 130), ("madison_2024", "2024-03-05", 125), ("cairns", None, 43)],
)
def test_real_fleets(reference, city, date, vehicles):
    """Madison's are the most blocks out at once. Cairns has none: it is the fewest possible."""
    problem = lineplan.load(reference / "data/feeds" / city, date=date, settings=HOURS_ONLY)
    assert lineplan.evaluate(problem).vehicles == approx(vehicles, abs=1)


def recounted(path, date):
    """Hours and the fewest buses of the trips starting in 07:00-09:00, from the files alone."""
    with zipfile.ZipFile(path) as archive:
        names = ("calendar", "calendar_dates", "trips", "stop_times", "stops")
        weeks, dates, trips, calls, stops = (pd.read_csv(archive.open(f"{n}.txt")) for n in names)
    day = int(f"{date:%Y%m%d}")
    weeks = weeks[(weeks.start_date <= day) & (day <= weeks.end_date)]
    services = set(weeks.service_id[weeks[f"{date:%A}".lower()] == 1])
    services ^= set(dates.service_id[dates.date == day])
    calls = calls[calls.trip_id.isin(trips.trip_id[trips.service_id.isin(services)])]
    calls = calls.merge(stops, on="stop_id").sort_values("stop_sequence")
    calls["hour"] = pd.to_timedelta(calls.departure_time) / pd.Timedelta(hours=1)
    calls["north"], calls["east"] = 111.2 * calls.stop_lat, 106.3 * calls.stop_lon  # km, at 17° S
    by_trip = calls.groupby("trip_id")[["hour", "north", "east"]]
    inside = by_trip.first().hour.between(7, 9, inclusive="left")
    first, last = by_trip.first()[inside], by_trip.last()[inside]
    km = cdist(last[["north", "east"]], first[["north", "east"]])
    ready = last.hour.to_numpy()[:, None] + np.where(km < 0.4, 0, km / 25)
    follows = maximum_bipartite_matching(csr_array(ready <= first.hour.to_numpy() + 1e-9))
    return (last.hour - first.hour).sum(), (follows < 0).sum()


def test_a_claimed_saving_is_there_in_the_exported_feed(reference, tmp_path):
    source, date = reference / "data/feeds/cairns/gtfs.zip", dt.date(2014, 6, 3)
    evaluator = CityEvaluator(lineplan.load(source, date=date, settings=HOURS_ONLY))
    lines = []
    for route in evaluator.problem.network.routes:
        halved = 1.0 if route.frequency == 2 else route.frequency
        lines += RouteOptions(route, evaluator).offer(RouteChoice(halved)).lines
    today, plan = evaluator.today, evaluator.evaluate(lines).score
    (feed := tmp_path / "new.zip").write_bytes(gtfs_zip([Planned(evaluator.problem, plan)])[0])
    hours, buses = np.subtract(recounted(source, date), recounted(feed, date))
    assert 5 <= today.vehicles - plan.vehicles <= buses + 1
    # Paid hours are the two hours' driving, and the layovers that go with it.
    assert 2 * (today.cost - plan.cost) == approx(hours, rel=0.15)
