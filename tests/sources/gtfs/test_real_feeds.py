"""Eight published feeds. The trips were counted independently, with pandas and with gtfs_kit."""

import datetime as dt
import zipfile
from functools import cache

import pandas as pd
import pytest

from tests.sources.feeds import notes, patterns, read_source, totals

FEEDS = {
    "cairns": ("2014-06-03", 92, 70.1),
    "muroran": ("2020-06-02", 58, 50.4),
    "newport": ("2023-06-13", 21, 17.2),
    "caltrain": ("2017-07-25", 15, 20.6),
    "bart": ("2018-06-12", 133, 114.4),
    "madison": ("2014-09-16", 355, 199.0),
    "porto_alegre": ("2019-05-14", 1534, 1254.1),
    "mexico_city": ("2018-06-05", 4438, 3957.1),
}
FIRST_FINGERPRINTS = {
    "cairns": "a5133279327821f7",
    "muroran": "2952ecf5d9f48978",
    "newport": "dfd4a10f1693381e",
    "caltrain": "4641e0a981886728",
    "bart": "d78e52490781d99a",
    "madison": "a335b573f614d072",
    "porto_alegre": "0c5a587df1c3d4d4",
    "mexico_city": "46018572e9214653",
}


@pytest.fixture(scope="module")
def real(reference):
    feeds = reference / "data" / "feeds"
    return cache(lambda name: read_source(feeds / name, dt.date.fromisoformat(FEEDS[name][0])))


@pytest.mark.parametrize("name", FEEDS)
def test_trips_and_hours_equal_the_feeds(real, name):
    trips, hours = totals(real(name).network)
    assert trips == pytest.approx(FEEDS[name][1])
    assert hours - real(name).assumed_vehicle_hours == pytest.approx(FEEDS[name][2], abs=0.0501)
    assert (real(name).assumed_vehicle_hours > 0) == (name == "mexico_city")
    assert not notes(real(name), "left out")


@pytest.mark.parametrize("name", FEEDS)
def test_no_false_alarm_and_saved_plans_still_fit(real, name):
    # One night trip in Mexico City really takes 95 minutes for its last hop.
    faults = [(note.file, note.row) for note in real(name).notes if note.is_fault]
    assert faults == [("stop_times.txt", 62554)] * (name == "mexico_city")
    assert real(name).network.fingerprint == FIRST_FINGERPRINTS[name]


@pytest.mark.parametrize("name", FEEDS)
def test_every_hop_can_be_driven_and_drawn(real, name):
    network = real(name).network
    assert {stop for p in patterns(real(name)) for stop in p.stops} == set(network.stop_by_id)
    for pattern in patterns(real(name)):
        assert len(pattern.km) == len(pattern.shapes) == len(pattern.stops) - 1
        hops = zip(pattern.km, pattern.minutes, strict=True)
        assert all(0 < 60 * km / minutes < 120 for km, minutes in hops)
        assert [hop[-1] for hop in pattern.shapes[:-1]] == [hop[0] for hop in pattern.shapes[1:]]


def test_madisons_lengths_agree_with_its_own_miles(real, reference):
    with zipfile.ZipFile(reference / "data/feeds/madison/gtfs.zip") as archive:
        columns = ["trip_id", "stop_id", "stop_sequence", "shape_dist_traveled"]
        calls = pd.read_csv(archive.open("stop_times.txt"), usecols=columns, dtype={"stop_id": str})
    trips = calls.sort_values("stop_sequence").groupby("trip_id")
    miles = trips.shape_dist_traveled.last() - trips.shape_dist_traveled.first()
    stated = {}
    for stops, length in zip(trips.stop_id.agg(tuple), miles, strict=True):
        stated.setdefault(stops, set()).add(1.609344 * length)
    comparable = [p for p in patterns(real("madison")) if len(stated.get(p.stops, ())) == 1]
    assert len(comparable) > 80
    for pattern in comparable:
        assert sum(pattern.km) == pytest.approx(min(stated[pattern.stops]), rel=0.01)


def test_mexico_citys_metro_lines_have_two_directions(real):
    metro = [route for route in real("mexico_city").network.routes if route.mode == "metro"]
    assert len(metro) == 12
    assert all(set(route.direction_frequency) == {0, 1} for route in metro)
    assert max(route.frequency for route in metro) == 30  # a train every 120 s


def test_default_date_has_the_usual_weekday_service(reference):
    network = read_source(reference / "data/feeds/newport").network
    assert network.period.date.weekday() < 5
    assert totals(network)[0] == 21
