import pytest

from lineplan.core.messages import InputError, data_check
from lineplan.loading import import_source
from lineplan.sources.osm.tags import parse_minutes
from tests.sources.feeds import notes, patterns
from tests.sources.maps import Map, bent_line

SATURDAY = "2024-03-09"


@pytest.fixture
def faults(reference):
    return reference / "cases/faults/osm"


def frequencies(imported):
    return [pattern.frequency for pattern in patterns(imported)]


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("10", 10), ("7,5", 7.5), ("12 min", 12), ("01:30", 90), ("00:07:30", 7.5)]
    + [("0", None), ("10-15", None), ("nan", None), ("", None)],
)
def test_interval_spellings(text, minutes):
    assert parse_minutes(text) == minutes


@pytest.mark.parametrize(
    ("date", "window", "frequency"),
    [
        (None, None, 12),
        (None, "10:00-12:00", 6),
        (None, "22:00-25:00", 2),
        ("2024-03-09", None, 1),
        ("2024-03-10", None, 3),
    ],
)
def test_the_interval_of_the_window_is_used(read_map, date, window, frequency):
    rules = "00:30 @ (Mo-Fr 21:00-01:00); 60 @ Sa; 2 @ (Jul-Aug)"
    tags = {"interval__peak": "5", "interval__sunday": "20", "interval__conditional": rules}
    imported = read_map(bent_line(interval="00:10", **tags), date, window)
    assert patterns(imported)[0].frequency == frequency
    assert "no headway" not in notes(imported, "assumed")


def test_headways_without_a_usable_tag_are_stated_assumptions(read_map):
    imported = read_map(bent_line(interval="often", duration="00:12"))
    assert patterns(imported)[0].frequency == 4
    assert sum(patterns(imported)[0].minutes) == pytest.approx(12)
    assert "bus every 15 min" in notes(imported, "assumed")
    assert "Interval tags that are not a time" in notes(imported, "left out")
    assert patterns(read_map(bent_line(), headway_min=6))[0].frequency == 10


def test_a_weekend_night_route_runs_only_then(faults):
    with pytest.raises(InputError, match="no route runs on a Tuesday.*1: Fr-Sa 00:30-04:00"):
        import_source(faults / "opening-hours.osm")
    assert frequencies(import_source(faults / "opening-hours.osm", SATURDAY, "01:00-03:00")) == [3]
    # Friday's service day counts on into Saturday.
    assert frequencies(
        import_source(faults / "opening-hours.osm", "2024-03-08", "25:00-27:00")
    ) == [3]


@pytest.mark.parametrize(("when", "running"), [((), "1"), ((SATURDAY, "01:00-03:00"), "N")])
def test_routes_outside_their_hours_are_listed(read_map, when, running):
    town = bent_line(opening_hours="06:00-22:00")
    stops = town.stop("A", 0), town.stop("C", 2)
    town.route(*stops, ref="N", by_night="only", opening_hours="Sa 00:30-04:00")
    imported = read_map(town, *when)
    assert [route.id for route in imported.network.routes] == [running]
    idle = "1N".replace(running, "")
    assert f"1 route ({idle}) whose opening hours lie outside" in notes(imported, "left out")


@pytest.mark.parametrize(
    ("tags", "per_hour"),
    [
        ({"opening_hours": "Mo-Fr 08:00-20:00"}, 1),
        ({"opening_hours": "Mo-Su 05:00-23:00; Sa-Su off"}, 2),
        ({"opening_hours": 'Mo-Fr 06:00-10:00 "on school days"'}, 2),
        ({"interval__conditional": "10 @ (Mo-Fr 06:00-07:30)"}, (0.5 * 6 + 1.5 * 2) / 2),
        ({"interval__conditional": "10 @ (Sa 07:00-09:00; Su 07:00-12:00); 20 @ PH"}, 2),
    ],
)
def test_the_frequency_is_the_mean_over_the_window(read_map, tags, per_hour):
    assert frequencies(read_map(bent_line(interval="30", **tags))) == [per_hour]


def test_each_day_of_a_condition_has_its_own_hours(faults):
    for date, per_hour in (("2024-03-05", 2), (SATURDAY, 6)):
        assert frequencies(import_source(faults / "conditional.osm", date, "11:00-12:00")) == [
            per_hour
        ]


def test_a_masters_interval_holds_for_each_variant(faults):
    assert frequencies(import_source(faults / "master-interval.osm")) == [3, 3, 3, 3]


def test_relations_for_different_hours_add_up_to_one_service(read_map):
    town = Map()
    stops = town.stop("A", 0), town.stop("B", 1)
    town.route(*stops, interval="10", opening_hours="05:00-08:00")
    town.route(*stops, interval="30", opening_hours="08:00-22:00")
    assert frequencies(read_map(town)) == [(6 + 2) / 2]


def test_trips_and_hours_are_those_of_the_window(faults, command):
    for flags, trips in (((), 16), (("--window", "10:00-13:00"), 24)):
        record = command("inspect", faults / "two-hours.osm", "--json", *flags)
        assert (record["trips"], record["vehicle_hours"]) == (trips, pytest.approx(trips / 4))


@pytest.mark.parametrize(
    "tags",
    [{"opening_hours": "mornings"}, {"duration": "25:00"}, {"interval__conditional": "5 @ rain"}],
)
def test_a_tag_that_cannot_be_so_leads_the_data_check(read_map, tags):
    imported = read_map(bent_line(interval="20", **tags))
    (fault,) = (note for note in data_check(imported.notes, 6, 0) if note.is_fault)
    assert (fault.trips, fault.file, fault.place) == (6, "town.osm", (10, 0))
    assert "See relation 1." in fault.text
    # 3 km at 30 km/h, and 25 s at each of two stops.
    assert sum(patterns(imported)[0].minutes) == pytest.approx(6 + 50 / 60, abs=0.01)
