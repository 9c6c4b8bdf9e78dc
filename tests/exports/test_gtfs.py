import datetime as dt
import zipfile

import pytest
from pytest import approx

import lineplan
from lineplan.cli import main
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.gtfs import Planned, gtfs_zip
from lineplan.exports.plan_file import write_plan
from tests.exports.plans import (
    edited,
    errors,
    read_back,
    table,
    trips_planned,
    trips_read,
    with_every_lever,
)
from tests.exports.town import clock, town_files
from tests.sources.feeds import CALENDAR, TUESDAY, lat_lon, rows, write_zip

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def every(minutes):
    return lambda route: route.with_headway(minutes)


def export(folder, files, window=None, **changes):
    """The new feed and the notes on it. It has no error that the old one lacks."""
    source = write_zip(folder / "old.zip", files)
    evaluator = CityEvaluator(lineplan.load(source, date=TUESDAY, window=window))
    score = evaluator.score(edited(evaluator, **changes))
    data, notes = gtfs_zip([Planned(evaluator.problem, score)])
    (feed := folder / "new.zip").write_bytes(data)
    assert errors(feed, TUESDAY) - errors(source, TUESDAY) == {}
    return feed, " ".join(notes)


def trips_on(feed, route, date=TUESDAY):
    """The route's trips as (start, stops, id), by the GTFS reference alone."""
    day = f"{date:%Y%m%d}"
    running = {
        row["service_id"]
        for row in table(feed, "calendar.txt")
        if row[WEEKDAYS[date.weekday()]] == "1" and row["start_date"] <= day <= row["end_date"]
    }
    for row in table(feed, "calendar_dates.txt"):
        if row["date"] == day:
            (running.add if row["exception_type"] == "1" else running.discard)(row["service_id"])
    found, all_calls = [], table(feed, "stop_times.txt")
    for trip in table(feed, "trips.txt"):
        if trip["route_id"] == route and trip["service_id"] in running:
            calls = [row for row in all_calls if row["trip_id"] == trip["trip_id"]]
            stops = "".join(row["stop_id"] for row in calls if row["pickup_type"] != "1")
            starts = [
                clock(start)
                for row in table(feed, "frequencies.txt")
                if row["trip_id"] == trip["trip_id"]
                for ends in [[int(t[:2]) * 60 + int(t[3:5]) for t in list(row.values())[1:3]]]
                for start in range(*ends, int(row["headway_secs"]) // 60)
            ]
            starts = starts or [calls[0]["departure_time"][:5]]
            found += [(start, stops, trip["trip_id"]) for start in starts]
    return sorted(found)


def starts_on(feed, route, date=TUESDAY):
    return " ".join(start for start, _, _ in trips_on(feed, route, date))


def gaps_on(feed, route, date=TUESDAY):
    minutes = [60 * int(start[:2]) + int(start[3:]) for start, _, _ in trips_on(feed, route, date)]
    return [after - before for before, after in zip(minutes, minutes[1:], strict=False)]


def test_only_the_planned_window_changes(tmp_path):
    feed, _ = export(tmp_path, town_files(), R=every(30), S=every(60))
    old, saturday = tmp_path / "old.zip", dt.date(2024, 3, 9)
    assert errors(feed, TUESDAY) == {}
    gaps_min = gaps_on(feed, "R")
    assert gaps_min[:2] + gaps_min[3:6] + gaps_min[7:] == [20, 20, 30, 30, 30, 20, 20]
    assert 20 <= gaps_min[2] <= 30  # at the window's edges, neither a gap nor a bunch
    assert starts_on(feed, "S") == "06:00 06:30 07:00 08:00 09:00 09:30"
    outside = [trip for trip in trips_on(old, "R") if not "07:00" <= trip[0] < "09:00"]
    assert set(outside) <= set(trips_on(feed, "R"))
    assert trips_on(feed, "R", saturday) == trips_on(old, "R", saturday)
    with zipfile.ZipFile(feed) as new, zipfile.ZipFile(old) as was:
        for name in ("agency.txt", "stops.txt", "routes.txt", "shapes.txt", "calendar.txt"):
            assert new.read(name) == was.read(name)


def test_todays_plan_gives_the_feed_back(tmp_path):
    feed, notes = export(tmp_path, files := town_files())
    with zipfile.ZipFile(feed) as new:
        assert {name: new.read(name).decode() for name in new.namelist()} == files
    assert "changes no trip" in notes


@pytest.mark.parametrize("shaped", [True, False])
def test_a_limited_stop_keeps_its_departures_and_ids(tmp_path, shaped):
    files = town_files() if shaped else town_files(shapes=None)
    feed, _ = export(tmp_path, files, R=lambda route: route.with_skipped(["C"], False))
    assert trips_on(feed, "R") == [
        (start, "ABDE" if "07:00" <= start < "09:00" else stops, trip_id)
        for start, stops, trip_id in trips_on(tmp_path / "old.zip", "R")
    ]
    arrival = [row for row in table(feed, "stop_times.txt") if row["trip_id"] == "t5"][-1]
    assert "07:21:30" < arrival["arrival_time"] < "07:22:00"


def test_an_express_leaves_between_two_locals(tmp_path):
    steps = [lambda r: r.with_express(60), lambda r: r.with_skipped(["B", "C", "D"], True)]
    feed, _ = export(tmp_path, town_files(), R=steps)
    added = set(trips_on(feed, "R")) - set(trips_on(tmp_path / "old.zip", "R"))
    first, second = sorted(added)
    assert (first[1], second[1], first[0][2:]) == ("AE", "AE", second[0][2:])
    assert min(gaps_on(feed, "R")) >= 5


def test_a_service_that_also_runs_at_weekends_keeps_them(tmp_path):
    files = town_files(
        calendar=rows(
            CALENDAR, "week,1,1,1,1,1,1,1,20240101,20240628", "sat,0,0,0,0,0,1,0,20230101,20230628"
        ),
        calendar_dates=rows("service_id,date,exception_type", "week,20240401,2"),
    )
    feed, _ = export(tmp_path, files, R=lambda route: route.dropped(), S=every(120))
    assert starts_on(feed, "R") == "06:10 06:30 06:50 09:10 09:30 09:50"
    assert starts_on(feed, "S") == "06:00 06:30 07:00 09:00 09:30"
    for route in "RS":
        for date in (dt.date(2024, 3, 10), dt.date(2024, 4, 1)):
            assert starts_on(feed, route, date) == starts_on(tmp_path / "old.zip", route, date)


def test_an_early_window_replaces_the_last_nights_trips(tmp_path):
    files = town_files(starts_min=(23 * 60 + 40, 24 * 60 + 10, 24 * 60 + 40))
    feed, _ = export(tmp_path, files, "00:00-01:00", R=every(20))
    assert starts_on(feed, "R").startswith("23:40 24:")
    assert gaps_on(feed, "R")[1:] == [20, 20]


def test_rows_that_name_a_replaced_trip_go_with_a_note(tmp_path):
    head = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type"
    files = town_files(transfers=rows(head, "E,E,t5,t1,1", "E,E,t2,t1,1"))
    feed, notes = export(tmp_path, files, R=every(30))
    assert [row["from_trip_id"] for row in table(feed, "transfers.txt")] == ["t2"]
    assert "transfers.txt (1)" in notes


def test_the_command_joins_windows_and_refuses_mistakes(tmp_path, capsys):
    source = write_zip(tmp_path / "old.zip", town_files())
    for name, window in {"peak": "07:00-09:00", "late": "09:00-10:00"}.items():
        evaluator = CityEvaluator(lineplan.load(source, date=TUESDAY, window=window))
        write_plan(edited(evaluator, R=every(60)), tmp_path / name)

    def run(source, out, *plans):
        flags = [part for name in plans for part in ("--plan", str(tmp_path / name))]
        return main(["export", str(source), *flags, "--format", "gtfs", "--out", str(out)])

    assert run(source, feed := tmp_path / "new.zip", "peak", "late") == 0
    assert [start[:2] for start in starts_on(feed, "R").split()[3:]] == ["07", "08", "09"]
    written = source.read_bytes(), feed.read_bytes()
    for mistake, message in (
        ((source, feed, "peak", "peak"), "overlap"),
        ((source, source, "peak"), "is the source itself"),
        (("example", feed, "peak"), "peak was made for Town (Tuesday 2024-03-05"),
        (("example-corridor", feed, "peak"), "peak was made for Town (Tuesday 2024-03-05"),
    ):
        assert run(*mistake) == 2
        assert message in capsys.readouterr().err
    assert (source.read_bytes(), feed.read_bytes()) == written


def test_a_network_without_a_feed_gets_a_new_one(tmp_path):
    tables = {
        "stops.csv": rows("stop_id,lat,lon", *(f"{'ABC'[km]},{lat_lon(km, 0)}" for km in range(3))),
        "links.csv": rows("from,to,km,minutes", "A,B,1,3", "B,C,1,2"),
        "lines.csv": rows("line_id,stops,frequency", "L,A B C,2"),
        "demand.csv": rows("origin,destination,riders", "A,C,30"),
    }
    problem = lineplan.load(write_zip(tmp_path / "tables.zip", tables))
    score = lineplan.evaluate(problem)
    (feed := tmp_path / "new.zip").write_bytes(gtfs_zip([Planned(problem, score)])[0])
    again = lineplan.load(feed).network
    assert errors(feed, again.period.date) == {}
    assert trips_read(again) == {("L", tuple("ABC")): 4, ("L", tuple("CBA")): 4}
    assert sorted(pattern.minutes for pattern in again.pattern_by_id.values()) == [(2, 3), (3, 2)]


@pytest.mark.parametrize("city", ["cairns", "muroran", "newport", "bart"])
def test_real_feeds_stay_valid_and_read_back_as_planned(reference, tmp_path, city):
    source = reference / "data/feeds" / city / "gtfs.zip"
    problem = lineplan.load(source, settings={"max_zones": 100})
    evaluator, date = CityEvaluator(problem), problem.network.period.date
    score = evaluator.score(plan := with_every_lever(evaluator))
    (feed := tmp_path / "new.zip").write_bytes(gtfs_zip([Planned(problem, score)])[0])
    assert errors(feed, date) - errors(source, date) == {}
    again = read_back(feed, problem)
    # A variant's share of its route's headway need not be a whole number of trips.
    assert trips_read(again.network) == approx(trips_planned(plan, problem.network), abs=0.51)
    assert lineplan.evaluate(again).energy_kwh == approx(score.energy_kwh, rel=0.03)
