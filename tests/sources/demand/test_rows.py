"""Rows are added up only when nothing tells them apart. The plan is for a weekday, 07:00-09:00."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lineplan
from lineplan.core.messages import InputError, data_check
from lineplan.loading import import_source, with_request
from lineplan.sources.demand.reader import read_observed
from lineplan.sources.demand.request import DemandFile, DemandRequest, request_of
from tests.sources.cross import report
from tests.sources.demand.test_files import workbook
from tests.sources.feeds import feed_files, rows, stops_txt, trip, write_zip


def listed(header, *lines):
    """Trips from W to E, with further columns before the riders."""
    return rows(f"origin,destination,{header},riders", *(f"W,E,{line}" for line in lines))


# 4 March 2024 is a Monday.
TAKEN = {
    "kinds of day": (listed("k", "Weekday,10", "Saturday,5", "Sunday/Holiday,3"), "hour", 10),
    "ranges of days": (listed("Tagtyp", "Mo-Fr,10", "Sa,5", "So,3"), "hour", 10),
    "weekend": (listed("x", "WKDY,10", "Weekend,5", "Total,15"), "hour", 10),
    "days of the week": (listed("x", "Mon,1", "Tue,10", "Wed,3", "Sat,4"), "hour", 10),
    "parts and their total": (listed("ticket", "Adult,10", "Child,2", "Total,12"), None, 12),
    "hours": (listed("hour", "6,100", "7,10", "8,30", "9,100"), None, 20),
    "hours, said to be rates": (listed("hour", "6,100", "7,10", "8,30", "9,100"), "hour", 20),
    "hours that end": (listed("hour ending", "7,100", "8,10", "9,30"), None, 20),
    "hours and their total": (listed("Hour", "7,10", "8,30", "17,60", "All day,100"), None, 20),
    "bands": (listed("x", "06:00-08:00,40", "08:00-12:00,80", "12:00-20:00,9"), None, 20),
    "bands of rates": (listed("x", "06:00-08:00,40", "08:00-12:00,80"), "hour", 60),
    "bands to :59": (listed("x", "07:00-07:59,10", "08:00-08:59,30", "09:00-09:59,7"), None, 20),
    "am and pm": (listed("x", "7 AM,10", "8 AM,30", "7 PM,500"), None, 20),
    "quarters": (listed("x", "06:45,9", "07:00,10", "08:45,30", "09:00,9"), None, 20),
    "peaks only": (listed("x", "06:00-08:00,40", "15:00-18:00,9"), None, 20),
    "one hour of two": (listed("hour", "7,10"), None, 10),
    "from and to": (listed("start_time,end_time", "06:00,09:00,60", "09:00,15:00,9"), None, 20),
    "dates": (listed("x", "2024-03-04,10", "2024-03-05,30", "2024-03-09,99"), "hour", 20),
    "dates as serial numbers": (listed("date", "45355,10", "45356,30", "45360,99"), "hour", 20),
    "a holiday": (listed("x", "20240304,10", "20240305,0", "20240306,30"), "hour", 20),
    "dates and hours": (
        listed("date,hour", *(f"13/03/2024,{h},10" for h in range(4, 24)), "14/03/2024,7,60"),
        None,
        20,
    ),
    "time stamps": (
        listed("x", "2024-03-04T07:10:00,30", "2024-03-05 08:59:59,50", "2024-03-05 09:00:00,9"),
        None,
        20,
    ),
    "a duration is no time": (listed("travel_time", "00:12:00,10"), None, 10),
    "a row's number": (listed("OBJECTID", "1,10", "2,2"), None, 12),
    "routes": (listed("route", "1,10", "2,2"), None, 12),
    "nothing": (listed("x", "a,10", "a,2"), None, 12),
    "hours across": (rows("from,to,06:00,07:00,08:00,Total", "W,E,9,10,30,49"), None, 20),
    "a row for each rider": (
        rows("card_id,origin,destination,tap", "1,W,E,07:01", "1,E,W,17:00", "2,W,E,08:30"),
        None,
        1,
    ),
    "a pivot table": (
        rows("origin,destination,riders", "W,E,1", ",X,2", ",N,3", "N,E,4", ",X,5"),
        None,
        15,
    ),
}


@pytest.mark.parametrize(("content", "per", "riders"), TAKEN.values(), ids=TAKEN)
def test_the_plans_day_and_hours_are_taken(give_demand, content, per, riders):
    problem = give_demand(content, **({"per": per} if per else {}))
    assert problem.demand.riders_per_hour == pytest.approx(riders)


ASKED = {
    "scenario": ("base", "high"),
    "year": ("2023", "2024"),
    "q": ("1", "2"),
    "time period": ("7", "8"),
    "dzień": ("roboczy", "sobota"),
    "term": ("School weekday", "Holiday weekday"),
    "month": ("2024-03-01", "2024-04-01"),
    "when": ("03/04/2024", "03/05/2024"),
    "band": ("06:00-09:00", "07:00-08:00"),
    "growth": ("0.5", "1.125"),
    "age": ("5-17", "18-29"),
    "riders with": ("Wheelchair", "All"),
    "stamp": ("2024-03-04T07:10:00Z", "2024-03-04T08:10:00Z"),
}


@pytest.mark.parametrize(("column", "values"), ASKED.items(), ids=ASKED)
def test_any_other_column_that_differs_is_asked_about(give_demand, column, values):
    text = listed(column, f"{values[0]},10", f"{values[1]},30")
    with pytest.raises(InputError, match=f'several values of "{column}"'):
        give_demand(text, per="hour")
    demand = give_demand(text, per="hour", only=f"{column}:{values[1]}").demand
    assert (demand.riders_per_hour, demand.evidence.total) == (30, 40)


def test_each_column_is_settled_by_itself(give_demand):
    text = listed("year,fare", "2023,a,1", "2023,b,2", "2024,a,10", "2024,b,21")
    with pytest.raises(InputError, match=r'"fare".*only=year:2024;fare:\*'):
        give_demand(text, only="year:2024")
    assert give_demand(text, only="year:2024;fare:*").demand.riders_per_hour == 31
    assert give_demand(text, only="fare:*", average="year").demand.riders_per_hour == 17


def test_a_day_does_not_pass_for_an_hour_nor_a_peak_for_a_day(give_demand):
    with pytest.raises(InputError, match="per hour, for the plan's time window, or per day"):
        give_demand(listed("date", "2024-03-04,10", "2024-03-05,30"))
    text = rows("from,to,period,weekday trips", "W,E,AM Peak,30", "W,E,Midday,50")
    with pytest.raises(InputError, match="or per day"):
        give_demand(text, only="period:AM Peak")
    assert give_demand(text, only="period:AM Peak", hours="3").demand.riders_per_hour == 10
    assert give_demand(text, only="period:*").demand.riders_per_hour == pytest.approx(80 * 0.09)


@pytest.mark.parametrize(
    "text",
    [
        rows("card_id,from,to,date", "1,W,E,03/04/2024", "2,W,E,03/05/2024"),
        rows("from,to,month,trips", "W,E,March,5", "E,W,April,5"),
    ],
)
def test_days_that_cannot_be_read_are_not_added_up(give_demand, text):
    with pytest.raises(InputError, match="several values of"):
        give_demand(text, per="day")


@pytest.mark.parametrize("figure", ["", "n/a", "#DIV/0!"])
def test_a_date_with_no_sound_figure_is_no_holiday(give_demand, figure):
    with pytest.raises(InputError, match="row 2: riders"):
        give_demand(listed("date,hour", f"20240304,7,{figure}", "20240305,7,5"))


def test_a_census_of_two_years(give_demand):
    places = ("9.973,0", "10.027,0")
    lines = (f"{place},{year},{year - 2000}" for place in places for year in (2010, 2020))
    text = rows("lon,lat,year,population", *lines)
    with pytest.raises(InputError, match='several values of "year"'):
        give_demand(text)
    assert give_demand(text, only="year:2020").demand.evidence.total == 40


def test_a_months_total_by_hour_is_no_days(give_demand):
    text = listed("year_month,hour", "2024-03,7,200", "2024-03,8,600", "2024-03,17,9")
    with pytest.raises(InputError, match="How many days"):
        give_demand(text)
    assert give_demand(text, days="20").demand.riders_per_hour == pytest.approx(20)


def test_riders_on_other_rows_are_accounted_for(give_demand):
    lines = ("20240304,7,10", "20240304,12,20", "20240309,7,40", "20240305,8,80", "20240305,,5")
    problem = give_demand(listed("date,hour", *lines))
    assert problem.demand.evidence.used == 90
    assert dict(problem.demand.evidence.left_out) == {
        "At other times of day": 20,
        "On other days": 40,
        "On rows with no date or time": 5,
    }
    (fault,) = data_check(problem.demand.notes, 1, 1)
    assert fault.where == "riders, row 6" and fault.riders_per_hour > 0


def test_a_file_for_other_days_or_hours(give_demand):
    problem = give_demand(listed("x", "Saturday,5"), per="hour")
    assert 'is for "Saturday", but the plan is for a weekday' in " ".join(problem.warnings)
    with pytest.raises(InputError, match="no row in 07:00-09:00: its times run from 16:00 to 18"):
        give_demand(listed("hour", "16,5", "17,5"))


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(4, 10), st.integers(0, 23), st.integers(1, 99)), max_size=9))
def test_every_rider_is_counted_once_in_any_list_of_dates_and_hours(give_demand, records):
    records = [(4, 7, 1), (4, 8, 1), *records]
    lines = (f"2024-03-{day:02d},{hour},{n}" for day, hour, n in records)
    demand = give_demand(listed("date,hour", *lines)).demand
    weekdays = {day for day, *_ in records if day <= 8}
    peak = sum(n for day, hour, n in records if day <= 8 and hour in (7, 8))
    assert demand.riders_per_hour == pytest.approx(peak / 2 / len(weekdays))
    assert demand.evidence.total == pytest.approx(sum(n for *_, n in records))


def merged_workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (("Stop", "Ons", "Day"), ("W", 10, "Weekday"), ("E", 30), ("W", 7, "Sunday")):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(saved)
    return saved.getvalue()


COUNTS = {
    "a counter's export": rows(
        "Route,Direction,Trip,Seq,Stop,Time,Ons,Load",
        *("1,East,a,1,W,07:05,12,12", "1,East,b,1,W,08:05,8,8", "1,West,c,1,E,07:30,60,60"),
        "1,West,d,1,E,16:30,99,99",
    ),
    "stops counted on different dates": rows(
        "stop,date,boardings per hour", "W,2024-03-04,5", "W,2024-03-05,15", "E,2024-03-05,30"
    ),
    "the time of a survey": rows(
        "stop,count date,hourly boardings", "W,2024-03-04 10:12,10", "E,2024-03-09 14:00,30"
    ),
    "merged cells": merged_workbook(),
    "merged cells, saved as text": rows("Day,Stop,Ons", "Weekday,W,10", ",E,30", "Sun,W,1", ",E,2"),
    "two rows of headings": rows(
        "Stop,Saturday,,Weekday,", ",Ons,Offs,Ons,Offs", "W,1,2,10,30", "E,2,1,30,10"
    ),
    "stations across": rows(",Westgate,Eastgate,Total", "Entries,10,30,40", "Exits,30,10,40"),
    "stations across, by hour": rows("hour,W,E", "7,5,20", "8,15,40", "9,99,99"),
    "entries and exits down": rows(
        "station,type,count", "W,Entry,10", "W,Exit,30", "E,Entry,30", "E,Exit,10"
    ),
    "routes across": rows("stop_id,1,2", "W,10,", "E,25,5"),
    "hours across": rows(
        "stop," + ",".join(map(str, range(24))), "W" + ",10" * 24, "E" + ",30" * 24
    ),
    "decimal commas": rows("Halte;Tag;Einsteiger", "W;Mo-Fr;10,0", "E;Mo-Fr;30,0", "E;Sa;1.200,5"),
    "days across": rows("stop,Mon,Tue,Wed,Thu,Fri,Sat", "W,1,10,1,1,1,1", "E,1,30,1,1,1,1"),
    "a total for each stop": rows("stop,route,ons", "W,1,4", "W,2,6", "W,All,10", "E,1,30"),
}


@pytest.mark.parametrize("content", COUNTS.values(), ids=COUNTS)
def test_counts_as_they_are_published(read_counts, content):
    assert read_counts(content, per="hour") == pytest.approx({"W": 10, "E": 30})


def test_blank_figures_and_codes_take_nothing_from_above(read_counts):
    text = rows("stop,Weekday,Sunday", "W,10,1", "X,,1", "E,30,1", "N,,1")
    assert read_counts(text, per="hour") == {"W": 10, "E": 30}
    text = rows(
        "stop,route,lon,lat,ons", "W,1,9.97305,0,10", ",1,10.02695,0,20", ",2,9.975,0,5", "E,2,,,10"
    )
    assert read_counts(text, per="hour") == {"W": 10, "E": 30}


def test_trips_do_not_hide_a_kind_of_day(read_counts):
    with pytest.raises(InputError, match='several values of "service"'):
        read_counts(rows("stop,trip,service,ons", "W,a,R,1", "W,b,S,2"), per="hour")


def test_a_study_saved_before_a_question_was_asked_opens(cross, tmp_path):
    (path := tmp_path / "od.csv").write_text(listed("scenario", "base,10", "high,30"))
    file, imported = DemandFile(path, "od.csv"), import_source(cross)
    with pytest.raises(InputError, match="Answer on the Demand page.$"):
        with_request(imported, DemandRequest(file))
    demand = with_request(imported, DemandRequest(file, {"unanswered": "assume"})).demand
    assert demand.riders_per_hour == 40
    assert "They are added up" in data_check(demand.notes, 1, 1)[0].text


@pytest.mark.parametrize(
    "content",
    [
        listed("hour", "17,5"),
        rows("origin,destination,riders,riders", "W,E,5,9"),
        rows("origin,destination,riders,note", "W,E,5,250"),
        workbook(od=[("from/to", "W", "E"), ("W", 0, "=1+2"), ("E", 5, 0)]),
    ],
    ids=["other hours", "a column twice", "a comma", "a formula"],
)
def test_so_does_one_whose_file_would_be_refused_now(give_demand, content):
    demand = give_demand(content, per="hour", unanswered="assume").demand
    assert demand.riders_per_hour == 5 and data_check(demand.notes, 1, 1)[0].is_fault


RIDERSHIP = "total_boardings,ridership_start_date,ridership_end_date,route_id,stop_id,trip_id"


@pytest.mark.parametrize(
    ("lines", "counts"),
    [
        (["1000,20240304,20240317,r1,,", "1500,20240304,20240317,,,"], {"r1": 100}),
        (["100,20240305,20240305,r1,,", "60,20240305,20240305,r1,W,"], {"W": 60}),
        (
            ["100,20240305,20240305,r1,,", "9,20240305,20240305,r1,W,", "7,20240305,20240305,r2,,"],
            {"r1": 100, "r2": 7},
        ),
        (["4,20240305,20240305,,,t1", "6,20240305,20240305,,,t2"], {"r1": 50}),
    ],
    ids=["ten days of service", "route and stops", "routes", "trips"],
)
def test_ridership_totals(read_counts, lines, counts):
    """A tenth of a day is taken for each hour, unless the trips give the times."""
    options = {} if "t1" in lines[0] else {"share": "20%"}
    found = read_counts(rows(RIDERSHIP, *lines), **options)
    assert found == pytest.approx({key: n / 10 for key, n in counts.items()})


def test_ridership_with_its_headings_in_words(read_counts):
    text = rows("Total Boardings;Ridership Start Date;Route ID", "100;05.03.2024;r1")
    assert read_counts(text, share="20%") == pytest.approx({"r1": 10})


def test_a_sample_of_trips_is_averaged_trip_by_trip(read_counts):
    lines = ("t1,W,1,10,20240304", "t1,W,1,30,20240305", "t2,W,1,40,20240306")
    text = rows("trip_id,stop_id,stop_sequence,boardings,service_date", *lines)
    assert read_counts(text) == {"W": (20 + 40) / 2}


FAULTS = [
    ("day-types/gtfs", "trips.csv", {"per": "hour"}, 10),
    ("day-types/gtfs", "total-row.csv", {"per": "hour"}, 12),
    ("day-types/gtfs", "boardings.csv", {"per": "hour"}, 200),
    ("merged-cells/feed.zip", "counts.xlsx", {"only": "Month:May 2026", "per": "hour"}, 1500),
    ("rider-trip/feed.zip", "rider_trip.txt", {"per": "window"}, 20),
    ("rider-trip/feed.zip", "rider_trip.txt", {}, 20),
    (
        "board-alight/feed.zip",
        "board_alight.txt",
        {"per": "day", "only": "service_date:20260303"},
        80,
    ),
    ("board-alight/ride.zip", "ride.zip", {}, 80),
    ("board-alight/feed.zip", "mixed.txt", {}, 400 * 0.18 / 2),
    ("encodings/cp1250/gtfs", "demand.csv", {}, 160),
    ("encodings/cp1251/gtfs", "demand.csv", {}, 160),
]


def per_hour(observed):
    if hasattr(observed, "riders"):
        return observed.riders.sum()
    return sum(count.boardings for count in observed.stops or observed.routes)


@pytest.mark.parametrize(("feed", "file", "options", "riders"), FAULTS)
def test_files_that_other_tools_misread(reference, feed, file, options, riders):
    feed = reference / "cases/faults" / feed
    observed = read_observed(request_of(feed.with_name(file), options), import_source(feed).network)
    assert per_hour(observed) == pytest.approx(riders)


@pytest.mark.parametrize(
    ("file", "question"),
    [
        ("twice.csv", r'riders: "riders", "riders \(4\)"'),
        ("comma.csv", 'row 2, "1,250" may be one'),
    ],
)
def test_columns_in_doubt(reference, file, question):
    folder = reference / "cases/faults/columns"
    with pytest.raises(InputError, match=question):
        lineplan.load(folder / "gtfs", demand=folder / file)


@pytest.mark.parametrize("is_zipped", [True, False])
def test_a_gtfs_ride_feed_brings_its_riders(reference, tmp_path, is_zipped):
    feed = reference / "cases/faults/board-alight/ride.zip"
    with zipfile.ZipFile(feed) as archive:
        archive.extractall(tmp_path)
    source = feed if is_zipped else tmp_path
    demand = lineplan.load(source).demand
    assert (demand.basis, demand.riders_per_hour) == ("fitted", pytest.approx(80, rel=0.01))
    counts = pd.read_csv(tmp_path / "board_alight.txt")
    assert demand.evidence.total == counts.boardings.sum()


def test_a_feed_whose_riders_cannot_be_used_still_loads(reference, tmp_path):
    with zipfile.ZipFile(reference / "cases/faults/board-alight/feed.zip") as archive:
        archive.extractall(tmp_path)
    (tmp_path / "board_alight.txt").write_text("trip_id,stop_id,boardings\n")
    assert "own riders" not in report(lineplan.load(tmp_path))
    (tmp_path / "board_alight.txt").write_text("trip_id,stop_id,boardings\nT,nowhere,3\n")
    problem = lineplan.load(tmp_path)
    assert problem.demand.basis == "estimated"
    assert "The feed's own riders are not used" in " ".join(problem.warnings)


@pytest.mark.parametrize("is_named_again", [True, False])
def test_josephines_gtfs_ride(reference, is_named_again):
    feed = reference / "data/feeds/josephine/gtfs-ride.zip"
    text = io.BytesIO(zipfile.Path(feed, "ridership.txt").read_bytes())
    published = pd.read_csv(text, dtype={"route_id": str})
    problem = lineplan.load(feed, demand=feed if is_named_again else None)
    assert problem.demand.evidence.total == published.total_boardings.sum() == 15_980
    # July 2017 has 21 weekdays, and no bus ran on the 4th.
    daily = published.groupby("route_id").total_boardings.sum() / 20
    running = daily[[route.id for route in problem.network.routes]]
    (fit,) = problem.demand.evidence.fits
    assert sorted(fit.counted) == pytest.approx(sorted(running * 0.18 / 2))
    assert "averaged over 20 days" in report(problem)


def test_vtas_counter_export(reference, tmp_path):
    """It comes with no feed, so one is made up for three of its stops."""
    book = reference / "data/counts/vta_weekday.xlsx"
    stops = stops_txt({"440": (0, 0), "477": (2, 0), "494": (4, 0)})
    feed = write_zip(tmp_path / "f.zip", feed_files(trip("440@07:00 477 494@07:09"), stops=stops))
    request = request_of(book, {"only": "TIME_PERIOD:AM Peak", "hours": 3})
    counts = read_observed(request, import_source(feed).network)
    # Summed with pandas.
    assert counts.evidence.total == pytest.approx(97_002.318)
    assert per_hour(counts) == pytest.approx(240.3242 / 3)


def test_formulas_that_a_script_left_at_zero(give_demand):
    book = workbook(od=[("origin", "destination", "riders"), ("W", "E", 100), ("E", "W", "=C2*5")])
    source, zeroed = zipfile.ZipFile(io.BytesIO(book)), io.BytesIO()
    with zipfile.ZipFile(zeroed, "w") as archive:
        for name in source.namelist():
            content = source.read(name).replace(b"<v></v>", b"<v />")
            archive.writestr(name, content.replace(b"<v />", b"<v>0</v>"))
    for content in (book, zeroed.getvalue()):
        with pytest.raises(InputError, match=r'row 3: riders "=C2\*5" is a formula that was never'):
            give_demand(content)
