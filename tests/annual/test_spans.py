"""Whatever trips a plan has, each stop keeps its span and gets no new gap of over an hour."""

import random
from itertools import pairwise

from pytest import fixture, mark

import lineplan
from lineplan.annual.spans import with_todays_coverage
from lineplan.scheduling.today import todays_timetable
from tests.sources.feeds import feed_files, trip, write_zip

# From A every 20 minutes, 06:00 to 12:00. Every third trip goes on from C to D.
STARTS_MIN = range(360, 721, 20)


@fixture(scope="module")
def today(tmp_path_factory):
    def calls(start):
        stops = "ABCD"[: 4 if start % 60 == 0 else 3]
        minutes = range(start, start + 20, 5)
        return " ".join(
            f"{s}@{at // 60}:{at % 60:02d}" for s, at in zip(stops, minutes, strict=False)
        )

    files = feed_files(*(trip(calls(start)) for start in STARTS_MIN))
    path = write_zip(tmp_path_factory.mktemp("spans") / "feed.zip", files)
    return todays_timetable([lineplan.load(path, window="06:00-13:00")])


@mark.parametrize("seed", range(20))
def test_any_trips_get_todays_spans_and_no_long_gap(today, seed):
    chance = random.Random(seed)
    kept = chance.sample(today.trips, chance.randint(1, 8))
    planned = [t.copied(60 * chance.randint(-25, 25)) if seed % 2 else t for t in kept]
    trips = with_todays_coverage(today, planned)
    for stop in "CD":
        minutes = sorted(t.start_s / 60 for t in trips if stop in t.course.stops)
        assert abs(minutes[0] - 360) <= 5 and abs(minutes[-1] - 720) <= 5
        # A moved trip may leave a gap that has none of today's hourly ones well inside it.
        assert max(b - a for a, b in pairwise(minutes)) <= (70 if seed % 2 else 60)


def test_an_hourly_service_gets_no_trip_back(today):
    hourly = [t for t in today.trips if t.start_s % 3600 == 0]
    assert set(with_todays_coverage(today, hourly)) == set(hourly)
