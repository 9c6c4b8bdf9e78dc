"""Day types, days a year and periods, from the feed alone."""

from dataclasses import replace

from pytest import mark, raises

from lineplan.annual.calendar import service_calendar
from lineplan.annual.periods import ServicePeriod, check_periods, periods_of
from lineplan.core.messages import InputError
from tests.annual.town import SATURDAY, WEEK, feed_with, running
from tests.sources.feeds import read_source, rows, write_zip

HOURLY = range(420, 900, 60)


def read(tmp_path, trips, *calendar, **files):
    network = read_source(
        write_zip(tmp_path / "a.zip", feed_with(trips, *calendar, **files))
    ).network
    return service_calendar(network), network.period


def days_of(calendar):
    return [(day.name, day.days, day.rare_days) for day in calendar.types]


def test_a_whole_year_counts_its_own_dates_and_a_holiday_is_a_sunday(tmp_path):
    """2023 has 52 weeks and a further Sunday. One Monday has Sunday's trips, and one an extra."""
    trips = [
        *running(HOURLY),
        *running([1380, 1440], service="friday"),
        *running([600], service="sunday"),
        *running([605], service="fair"),
    ]
    calendar, _ = read(
        tmp_path,
        trips,
        "week,1,1,1,1,1,0,0,20221201,20231231",
        "friday,0,0,0,0,1,0,0,20221201,20231231",
        "sunday,0,0,0,0,0,0,1,20221201,20231231",
        calendar_dates=rows(
            "service_id,date,exception_type",
            "week,20230501,2",
            "sunday,20230501,1",
            "fair,20230807,1",
        ),
    )
    first, last = calendar.notes[0].text.removesuffix(".").split()[-3::2]
    assert (first, last) == ("2022-12-01", "2023-11-30")  # so there is a further Thursday
    assert days_of(calendar) == [
        ("Monday to Thursday", 4 * 52 + 1 - 2, 1),
        ("Friday", 52, 0),
        ("Sunday and holidays", 53, 0),
    ]
    assert calendar.types[0].rare_weight > 1
    assert "no service on Saturdays" in calendar.notes[1].text
    fewer = calendar.with_days({"Weekday": 130, "Saturday": 52, "Sunday": 0})
    assert fewer.days_a_year == {"Weekday": 130, "Saturday": 0, "Sunday": 0}


@mark.parametrize(("last", "saturdays"), [("20240107", 52), ("20240105", 0), ("20240102", 0)])
def test_a_week_or_less_stands_for_every_week(tmp_path, last, saturdays):
    trips = [*running(HOURLY), *running(HOURLY, service="saturday")]
    calendar, _ = read(tmp_path, trips, *(c.replace("20241231", last) for c in (WEEK, SATURDAY)))
    assert calendar.days_a_year == {"Weekday": 261, "Saturday": saturdays, "Sunday": 0}
    assert calendar.notes[0].kind == "assumed" and "no holiday" in calendar.notes[0].text


def test_a_route_that_runs_on_after_the_others_does_not_thin_the_year(tmp_path):
    trips = [*running(HOURLY), *running([600], "S", "long")]
    services = WEEK.replace("1231", "0329"), WEEK.replace("week", "long")
    assert days_of(read(tmp_path, trips, *services)[0]) == [("Monday to Friday", 261, 0)]


def test_periods_begin_where_the_headway_changes_and_cover_every_trip(tmp_path):
    minutes = [*range(300, 660, 10), *range(660, 1200, 30), *range(1200, 1500, 60)]
    periods = periods_of(*read(tmp_path, running(minutes), WEEK))
    edges = [edge for period in periods for edge in period.window.split("-")]
    # The last trip back leaves at 24:15.
    assert (edges[0], edges[-1], edges[1:-1:2]) == ("05:00", "24:30", edges[2::2])
    assert "11:00" in edges and len(periods) <= 5
    check_periods(periods, {})


@mark.parametrize(
    ("change", "words"),
    [
        ({"window": "08:00-10:00"}, 'overlaps "Peak"'),
        ({"window": "22:00-31:30"}, 'overlaps "Peak"'),
        ({"window": "late"}, "not understood"),
        ({"name": "Peak"}, "empty or taken"),
        ({"day": ""}, "has no day"),
        ({"demand_share": -0.01}, "riders are missing"),
    ],
)
def test_a_faulty_period_is_refused_by_its_row(change, words):
    night = replace(ServicePeriod("Night", "Weekday", "22:00-25:00", 0.1), **change)
    with raises(InputError, match=f"row 2: .*{words}"):
        check_periods([ServicePeriod("Peak", "Weekday", "07:00-09:00", 1), night], {})
