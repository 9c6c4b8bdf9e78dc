"""A column of labels is ids, codes, numbers or names throughout, and a position backs it up."""

import io

import h5py
import numpy as np
import pytest

import lineplan
from lineplan.core.messages import InputError, data_check
from lineplan.loading import import_source
from lineplan.sources.demand.reader import read_observed
from lineplan.sources.demand.request import request_of
from lineplan.sources.options import options_of
from tests.sources.cross import lon_lat, trips
from tests.sources.feeds import feed_files, lat_lon, rows, trip, write_zip

# Each stop's code is another's id, and so is each route's number.
CROSSED = feed_files(
    trip("1@07:00 2@07:05", "1"),
    trip("2@07:00 03@07:05", "2"),
    routes=rows("route_id,route_short_name,route_long_name,route_type", "1,02,Dock,3", "2,1,Zoo,3"),
    stops=rows(
        "stop_id,stop_code,stop_name,stop_lat,stop_lon",
        *(f"1,002,Pier,{lat_lon(0, 0)}", f"2,001,Mill,{lat_lon(2, 0)}"),
        f"03,009,Park,{lat_lon(4, 0)}",
    ),
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crossed")
    network = import_source(write_zip(folder / "feed.zip", CROSSED)).network

    def read(*lines, **options):
        (folder / "file").write_text(rows(*lines))
        return read_observed(request_of(folder / "file", {"per": "hour"} | options), network)

    return read


def by_id(counts):
    return {count.ids[0]: count.boardings for count in counts.stops or counts.routes}


@pytest.mark.parametrize(
    ("heading", "labels", "first"),
    [
        ("stop_id", "12", "1"),
        ("Stop Code", "12", "2"),
        ("stop_code", ("1.0", "2.0"), "2"),
        ("stop", "19", "2"),
        ("stop", "13", "1"),
        ("stop_id", ("MILL", "pier"), "2"),
        ("route_id", "12", "1"),
        ("route_short_name", "12", "2"),
        ("Line No.", "12", "2"),
        ("route", ("1: Zoo", "Route 02"), "2"),
    ],
)
def test_the_heading_or_the_fit_decides(read, heading, labels, first):
    counts = read(f"{heading},boardings", f"{labels[0]},300", f"{labels[1]},20")
    assert by_id(counts)[first] == 300 and sum(by_id(counts).values()) == 320


@pytest.mark.parametrize(("noun", "other"), [("stop", "code"), ("route", "number")])
def test_otherwise_the_user_does(read, noun, other):
    lines = (f"{noun},boardings", "1,300", "2,20")
    with pytest.raises(InputError, match=f"Which are they.*{noun}_labels=id.{other}"):
        read(*lines)
    assert by_id(read(*lines, **{f"{noun}_labels": "id"})) == {"1": 300, "2": 20}
    assert by_id(read(*lines, **{f"{noun}_labels": other})) == {"2": 300, "1": 20}


def at(east_km, north_km):
    return ",".join(map(str, lon_lat(east_km, north_km)))


def test_positions_place_what_labels_cannot(read):
    lines = (f"1,{at(0, 0)},1", f",{at(2, 0.02)},20", f"old,{at(4.01, 0)},300")
    counts = read("stop_id,lon,lat,ons", *lines, f"far,{at(4.1, 0)},4000", ",,,50000")
    assert by_id(counts) == {"1": 1, "2": 20, "03": 300}
    assert counts.evidence.total == 54_321
    blank, far, placed = data_check(counts.notes, 1, 321)
    assert (blank.row, blank.riders_per_hour, placed.riders_per_hour) == (6, 50_000, 320)
    assert (far.row, far.riders_per_hour) == (5, 4000)
    assert far.place == pytest.approx(lon_lat(4.1, 0))


def test_ids_of_another_system_give_way_to_positions(read):
    counts = read("stop_id,lon,lat,ons", f"1,{at(4, 0)},7", f"2,{at(2, 0)},5")
    assert by_id(counts) == {"03": 7, "2": 5}
    assert by_id(read("lon,lat,ons", f"{at(4, 0)},7")) == {"03": 7}


def test_routes_called_o_and_d_make_no_list_of_trips(tmp_path):
    routes = rows("route_id,route_short_name,route_type", "a,O,3", "b,D,3")
    calls = "A@07:00 B@07:03 C@07:06"
    feed = write_zip(
        tmp_path / "f.zip", feed_files(trip(calls, "a"), trip(calls, "b"), routes=routes)
    )
    text = rows("stop_code,lon,lat,O,D,N1", f"A,{at(0, 0)},10,5,1", f",{at(1, 0)},3,,")
    (tmp_path / "counts.csv").write_text(text)
    request = request_of(tmp_path / "counts.csv", {"per": "hour"})
    counts = read_observed(request, import_source(feed).network)
    assert by_id(counts) == {"A": 16, "B": 3}
    assert {count.ids: count.boardings for count in counts.routes} == {("a",): 13, ("b",): 5}


def test_a_route_number_that_is_another_routes_id(reference):
    folder = reference / "cases/faults/route-number"
    network = import_source(folder / "gtfs").network
    found = by_id(read_observed(request_of(folder / "counts.csv"), network))
    assert {network.route_by_id[id_].name: n for id_, n in found.items()} == {"1": 300, "2": 20}


def test_a_code_that_stops_far_apart_share(reference):
    folder = reference / "cases/faults/code-shared"
    with pytest.raises(InputError, match='"101". The first is one with a name or code that stops'):
        lineplan.load(folder / "gtfs", demand=folder / "od.csv")


@pytest.mark.parametrize(
    ("pair", "ends"), [("71,73", ("2:1", "2:3")), ("1,3", ("1", "3")), ("1,2:3", ("1", "2:3"))]
)
def test_labels_of_two_feeds(reference, tmp_path, pair, ends):
    folder = reference / "cases/faults/two-feeds"
    (tmp_path / "od.csv").write_text(rows("origin,destination,riders", f"{pair},10"))
    network = import_source(folder / "gtfs", options=options_of([folder / "second"])).network
    found = read_observed(request_of(tmp_path / "od.csv"), network)
    assert tuple(zone.id for zone in found.zones) == ends and found.riders[0, 1] == 10


def omx(values, **lookups):
    saved = io.BytesIO()
    with h5py.File(saved, "w") as file:
        file["data/bus"] = np.array(values)
        for name, (labels, axis) in lookups.items():
            file[f"lookup/{name}"] = [label.encode() for label in labels]
            if axis is not None:
                file[f"lookup/{name}"].attrs["DIM"] = axis
    return saved.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        omx([[7, 0], [0, 2]], across=("EW", 1), down=("WE", 0)),
        omx([[7, 0, 0], [0, 0, 2]], across=("EXW", 1), down=("WE", 0)),
        omx([[0, 7], [2, 0]], counter=("12", None), stops=("WE", None)),
        omx([[0, 7], [2, 0]], ids=("WE", None), names=(("Westgate", "Eastgate"), None)),
        rows("W,E,X,from/to", "0,7,0,W", "2,0,0,E", "0,0,0,X"),
        rows("W,0,7,0", "E,2,0,0", "X,0,0,0", "from/to,W,E,X"),
    ],
    ids=["an axis each", "not square", "one matches", "both agree", "labels right", "labels below"],
)
def test_a_matrix_has_the_labels_that_match(give_demand, content):
    assert trips(give_demand(content, per="hour")) == {("W", "E"): 7, ("E", "W"): 2}


def test_lookups_that_disagree_are_asked_about(give_demand):
    content = omx([[0, 7], [0, 0]], new=("WE", None), old=("EW", None))
    with pytest.raises(InputError, match='Which lookup holds the zones: "new", "old"'):
        give_demand(content, per="hour")
    assert trips(give_demand(content, per="hour", lookup="old")) == {("E", "W"): 7}


def test_further_columns_are_no_groups_of_people_unasked(give_demand):
    points = (f"{at(km, 0)},900,200,3,1" for km in (-3, 0, 3))
    text = rows("lon,lat,population,seniors,schools,healthcare", *points)
    assert set(give_demand(text).demand.groups) == {"population", "seniors"}
    assert set(give_demand(text, groups="schools").demand.groups) == {"population", "schools"}
