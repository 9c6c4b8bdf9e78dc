import datetime as dt

import pytest

from lineplan.core.messages import InputError
from tests.sources.feeds import CALENDAR, TUESDAY, notes, patterns, rows, totals, trip

DATES = "service_id,date,exception_type"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs"


def test_window_includes_its_start_and_not_its_end(read_feed):
    imported = read_feed("A@06:59 B@07:09", "A@07:00 B@07:12", "A@08:59 B@09:17", "A@09:00 B@09:30")
    assert totals(imported.network) == (2, 0.5)


def test_service_only_in_calendar_dates(read_feed):
    imported = read_feed(calendar=None, calendar_dates=rows(DATES, "week,20240309,1"), date=None)
    assert imported.network.period.date == dt.date(2024, 3, 9)


def test_exceptions_swap_one_service_for_another(read_feed):
    imported = read_feed(
        "A@07:00 B@07:05",
        trip("C@07:00 D@07:05", service="holiday"),
        calendar_dates=rows(DATES, "week,20240305,2", "holiday,20240305,1"),
    )
    assert [p.stops for p in patterns(imported)] == [("C", "D")]


def test_default_date_avoids_holidays_one_offs_and_a_thin_tail(read_feed):
    imported = read_feed(
        *["A@07:00 B@07:05"] * 4,
        trip("A@08:00 B@08:05", service="tail"),
        *[trip("A@08:00 B@08:05", service="fair")] * 9,
        calendar=rows(
            CALENDAR, "week,1,1,1,1,1,0,0,20240101,20240131", "tail,1,1,1,1,1,1,1,20230101,20291231"
        ),
        calendar_dates=rows(DATES, "week,20240102,2", "fair,20240103,1"),
        date=None,
    )
    assert imported.network.period.date == dt.date(2024, 1, 4)
    assert "Thursday 2024-01-04" in notes(imported, "assumed")


def test_calendar_without_an_end(read_feed):
    imported = read_feed(calendar=rows(CALENDAR, "week,1,1,1,1,1,0,0,20240101,99991231"), date=None)
    assert "Monday to Friday from 2024-01-01 on." in notes(imported, "assumed")


@pytest.mark.parametrize("date", [dt.date(2024, 3, 9), dt.date.min, dt.date.max])
def test_date_without_service_gives_the_dates_that_run(read_feed, date):
    with pytest.raises(InputError) as error:
        read_feed(date=date, calendar_dates=rows(DATES, "week,20240329,2", "week,20240401,2"))
    runs = "Monday to Friday from 2024-01-01 to 2024-06-28, except 2024-03-29 to 2024-04-01."
    assert runs in str(error.value)
    assert "such as 2024-01-02" in str(error.value)


@pytest.mark.parametrize("date", [TUESDAY, None])
def test_window_without_trips_gives_the_hours_that_run(read_feed, date):
    with pytest.raises(InputError, match="trips start in 10:00-10:31, 16:00-16:01"):
        read_feed("A@10:00 B@10:05", "A@10:30 B@10:35", "A@16:00 B@16:05", date=date)


def test_early_window_takes_late_trips_of_the_day_before(read_feed):
    trips = ("A@24:30 B@24:42", "C@00:40 D@00:46")
    saturday, monday = dt.date(2024, 3, 9), dt.date(2024, 3, 4)
    assert totals(read_feed(*trips, window="00:00-01:00", date=saturday).network) == (1, 0.2)
    assert totals(read_feed(*trips, window="00:00-01:00", date=monday).network) == (1, 0.1)


def test_late_window_takes_early_trips_of_the_day_after(read_feed):
    imported = read_feed("A@24:30 B@24:42", "C@00:40 D@00:46", window="23:00-25:00")
    assert totals(imported.network) == pytest.approx((2, 0.3))


def test_default_date_for_a_night_service_is_the_morning_after(read_feed):
    fridays = rows(CALENDAR, "week,0,0,0,0,1,0,0,20240101,20240131")
    imported = read_feed("A@25:00 B@25:10", calendar=fridays, window="01:00-02:00", date=None)
    assert imported.network.period.date == dt.date(2024, 1, 6)


def test_frequencies_replace_the_template_trip(read_feed):
    # 07:10, 07:30, 07:50, then 08:00 and 08:30; neither the template's 07:01 nor 09:00.
    spans = rows(FREQUENCIES, "t1,06:30:00,08:00:00,1200", "t1,08:00:00,10:00:00,1800")
    imported = read_feed("A@07:01 B@07:13", frequencies=spans)
    assert totals(imported.network) == (5, 1.0)
    assert "frequencies.txt" not in notes(imported, "assumed")


def test_overlapping_frequencies_are_reported(read_feed):
    spans = rows(FREQUENCIES, "t1,07:00:00,08:00:00,1800", "t1,07:30:00,08:30:00,1800")
    imported = read_feed(frequencies=spans)
    assert totals(imported.network)[0] == 3
    assert "overlap" in notes(imported, "assumed")


def test_frequencies_that_end_after_midnight(read_feed):
    spans = rows(FREQUENCIES, "t1,23:00:00,01:00:00,1800")
    assert totals(read_feed(frequencies=spans, window="23:00-26:00").network)[0] == 4


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"calendar": None}, "no rows in calendar.txt or calendar_dates.txt"),
        ({"calendar_dates": rows(DATES, *["week,20240230,1"] * 2)}, 'row 2: date "20240230"'),
        ({"calendar_dates": rows(DATES, *["week,20240305,3"] * 2)}, 'row 2: exception_type "3"'),
        ({"calendar": rows(CALENDAR, "week,0,0,0,0,0,0,0,20240101,20240628")}, "on any date"),
        ({"calendar": rows(CALENDAR, "week,1,1,1,1,1,0,0,20240628,20240101")}, "on any date"),
        ({"frequencies": rows(FREQUENCIES, "t1,07:00:00,08:00:00,0")}, 'headway_secs "0"'),
    ],
)
def test_faulty_calendars_and_frequencies(read_feed, files, message):
    with pytest.raises(InputError, match=message):
        read_feed(**files)
