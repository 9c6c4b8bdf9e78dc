"""What an export does to each date, recounted from its files."""

import datetime as dt
import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

import lineplan
from lineplan.core.period import clock
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.gtfs import Planned, gtfs_zip
from tests.exports import recount
from tests.exports.plans import edited, errors, table, with_every_lever
from tests.exports.town import town_files
from tests.sources.feeds import CALENDAR, TUESDAY, rows, write_zip

FRIDAY, DAY_S = dt.date(2024, 3, 8), 86_400


def every(minutes):
    return lambda route: route.with_headway(minutes)


def skip_c(route):
    return route.with_skipped(["C"], False)


def exported(source, folder, date=TUESDAY, window=None, **changes):
    problem = lineplan.load(source, date=date, window=window, settings={"max_zones": 40})
    evaluator = CityEvaluator(problem)
    plan = edited(evaluator, **changes) if changes else with_every_lever(evaluator)
    (feed := folder / "new.zip").write_bytes(gtfs_zip([Planned(problem, evaluator.score(plan))])[0])
    return feed


@pytest.fixture
def case(reference, tmp_path):
    def export(name, **changes):
        source = reference / "cases/faults/export" / name
        feed = exported(source, tmp_path, **changes)
        assert errors(feed, TUESDAY) - errors(source, TUESDAY) == {}
        return source, feed

    return export


@pytest.mark.parametrize("seed", range(12))
def test_outside_the_window_every_date_keeps_its_trips(tmp_path, seed):
    chance = random.Random(seed)
    week = [chance.choice("01") for _ in range(7)]
    week[:3] = "111"
    odd = (
        f"{chance.choice(['week', 'sat'])},202403{day},{chance.choice('12')}" for day in (11, 14)
    )
    first_min = chance.choice([0, 300, 1200])
    files = town_files(
        starts_min=range(first_min, first_min + 480, 20),
        calendar=rows(
            CALENDAR,
            f"week,{','.join(week)},20240301,20240317",
            "sat,0,0,0,0,0,1,0,20240301,20240317",
        ),
        calendar_dates=rows("service_id,date,exception_type", *odd),
    )
    start_s = 60 * (first_min + chance.randrange(0, 400, 5))
    start_s = chance.choice([start_s, start_s % DAY_S, start_s + DAY_S * (first_min == 0)])
    length_s, source = 60 * chance.randrange(60, 200, 10), write_zip(tmp_path / "old.zip", files)
    window = f"{clock(start_s)}-{clock(start_s + length_s)}"
    feed = exported(source, tmp_path, window=window, R=every(chance.choice([7.5, 15, 60])))

    def outside(trips):
        return [trip[:4] for trip in trips if (trip.start_s - start_s) % DAY_S >= length_s]

    changed = 0
    for date in (dt.date(2024, 2, 28) + dt.timedelta(days) for days in range(22)):
        old, new = recount.trips_on(source, date), recount.trips_on(feed, date)
        assert outside(new) == outside(old)
        assert bool(new) == bool(old)
        assert not recount.impossible_links(feed, new)
        changed += len(new) != len(old)
    assert changed


@pytest.mark.parametrize(("name", "window"), [("night", "00:00-02:00"), ("early", "24:00-26:00")])
def test_night_trips_stay_on_their_days(reference, tmp_path, name, window):
    source, monday = reference / "cases/faults/after-midnight" / name, dt.date(2026, 3, 9)
    feed = exported(source, tmp_path, monday + dt.timedelta(1), window, A=every(15))
    mornings = Counter(
        day + trip.start_s // DAY_S
        for day in range(-1, 7)
        for trip in recount.trips_on(feed, monday + dt.timedelta(day))
        if trip.start_s % DAY_S < 7200
    )
    assert [mornings[day] for day in range(7)] == [0, 16, 16, 16, 16, 16, 0]


def test_a_route_keeps_its_hours_of_service(tmp_path):
    source = write_zip(tmp_path / "old.zip", town_files())
    feed = exported(source, tmp_path, window="00:00-24:00", R=every(60))
    starts = [clock(t.start_s) for t in recount.trips_on(feed, TUESDAY) if t.route == "R"]
    assert (starts[0], starts[-1], len(starts)) == ("06:10", "09:50", 24)


def test_each_service_day_keeps_its_own_blocks(case):
    source, feed = case("blocks.zip", R=skip_c)
    for date in (TUESDAY, FRIDAY):
        old, new = recount.trips_on(source, date), recount.trips_on(feed, date)
        assert {(t.id, t.block) for t in new} == {(t.id, t.block) for t in old}
        assert sum(len(t.calls) == 4 for t in new) == 6


def test_new_trips_get_blocks_on_every_day(case):
    source, feed = case("blocks.zip", R=every(15))
    for date in (TUESDAY, FRIDAY):
        old, new = recount.trips_on(source, date), recount.trips_on(feed, date)
        assert len(new) == len(old) + 2 and all(trip.block for trip in new)
        assert recount.impossible_links(feed, new) <= recount.impossible_links(source, old)


def test_a_kept_trip_keeps_the_rows_that_name_it(case):
    source, feed = case("kept-ids.zip", R=skip_c)
    for name in ("transfers.txt", "translations.txt"):
        assert table(feed, name) == table(source, name)
    assert table(feed, "feed_info.txt")[0]["feed_version"] != "v42"


def test_flex_windows_move_with_their_trips(case):
    calls = table(case("flex.zip", R=every(15))[1], "stop_times.txt")
    flexible = [(before, row) for before, row in pairwise(calls) if row["location_id"]]
    assert len(flexible) == 14
    for before, row in flexible:
        assert not row["departure_time"]
        assert row["start_pickup_drop_off_window"] == before["departure_time"]


def test_exact_spans_end_before_the_next_departure(case):
    feed = case("exact.zip", S=every(15))[1]
    for row in table(feed, "frequencies.txt"):
        length_s = recount.seconds(row["end_time"]) - recount.seconds(row["start_time"])
        assert length_s % int(row["headway_secs"])
    assert sum(trip.route == "S" for trip in recount.trips_on(feed, TUESDAY)) == 12


@pytest.mark.slow
def test_no_train_overtakes_or_follows_closely(reference, tmp_path):
    source = reference / "data/feeds/bart/gtfs.zip"
    date = lineplan.load(source).network.period.date

    def close_hops(feed):
        return recount.close_hops(recount.trips_on(feed, date))

    assert close_hops(exported(source, tmp_path, date)) <= close_hops(source)


@pytest.mark.slow
def test_cairns_gets_no_night_trips_from_a_whole_days_plan(reference, tmp_path):
    source, date = reference / "data/feeds/cairns/gtfs.zip", dt.date(2014, 6, 3)
    trips = recount.trips_on(exported(source, tmp_path, date, "00:00-24:00"), date)
    assert len(trips) != len(recount.trips_on(source, date))
    assert not [trip for trip in trips if 3600 <= trip.start_s % DAY_S < 5 * 3600]


@pytest.mark.slow
def test_all_of_mexico_citys_routes_change_for_a_whole_day(reference, tmp_path):
    source, date = reference / "data/feeds/mexico_city/gtfs.zip", dt.date(2018, 6, 5)
    problem = lineplan.load(source, date=date, window="05:00-23:00", settings={"max_zones": 30})
    plan = todays_plan(problem.network, problem.settings)
    plan = replace(plan, lines=tuple(line.at(0.8 * line.frequency) for line in plan.lines))
    planned = Planned(problem, lineplan.evaluate(problem, plan))
    (feed := tmp_path / "new.zip").write_bytes(gtfs_zip([planned])[0])
    old, new = (
        sum(5 * 3600 <= trip.start_s < 23 * 3600 for trip in recount.trips_on(each, date))
        for each in (source, feed)
    )
    assert new == pytest.approx(0.8 * old, rel=0.03)
