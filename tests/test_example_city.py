"""The example city: its files match their generator and make a sound feed."""

import csv
import itertools
import json
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely.geometry import shape

from data.make_example import EXAMPLE_FOLDER, write_example

KM_PER_DEGREE = (85.35, 111.04)
KINDS = ["land", "water", "park", "district", "campus", "industry", "street", "avenue", "railway"]


def rows(name, folder=EXAMPLE_FOLDER / "gtfs"):
    with (folder / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def grouped(name, key, folder=EXAMPLE_FOLDER / "gtfs"):
    groups = defaultdict(list)
    for row in rows(name, folder):
        groups[row[key]].append(row)
    return groups


def xy_km(row, prefix):
    return np.array([float(row[f"{prefix}_lon"]), float(row[f"{prefix}_lat"])]) * KM_PER_DEGREE


def shapes_km(folder=EXAMPLE_FOLDER / "gtfs"):
    return {
        shape_id: shapely.LineString([xy_km(point, "shape_pt") for point in points])
        for shape_id, points in grouped("shapes.txt", "shape_id", folder).items()
    }


def features(folder=EXAMPLE_FOLDER):
    return json.loads((folder / "backdrop.geojson").read_text(encoding="utf-8"))["features"]


def geometry_km(feature):
    return shapely.transform(shape(feature["geometry"]), lambda degrees: degrees * KM_PER_DEGREE)


def seconds(clock):
    hours, minutes, rest = map(int, clock.split(":"))
    return 3600 * hours + 60 * minutes + rest


@pytest.fixture(scope="module")
def fresh(tmp_path_factory) -> Path:
    folder = tmp_path_factory.mktemp("example")
    write_example(folder)
    return folder


def test_generator_reproduces_the_timetable_and_the_demand(fresh):
    names = sorted(path.name for path in (EXAMPLE_FOLDER / "gtfs").glob("*.txt"))
    assert sorted(path.name for path in (fresh / "gtfs").iterdir()) == names
    for name in set(names) - {"stops.txt", "shapes.txt"}:
        assert rows(name, fresh / "gtfs") == rows(name), name
    assert rows("demand.csv", fresh) == rows("demand.csv", EXAMPLE_FOLDER)


def test_generator_reproduces_stops_and_shapes_to_within_metres(fresh):
    # The last digit of a coordinate may round the other way on another platform.
    for made, kept in zip(rows("stops.txt", fresh / "gtfs"), rows("stops.txt"), strict=True):
        assert xy_km(made, "stop") == pytest.approx(xy_km(kept, "stop"), abs=0.002)
        no_position = {"stop_lat": "", "stop_lon": ""}
        assert made | no_position == kept | no_position
    made_shapes, kept_shapes = shapes_km(fresh / "gtfs"), shapes_km()
    assert made_shapes.keys() == kept_shapes.keys()
    for shape_id, line in made_shapes.items():
        assert line.hausdorff_distance(kept_shapes[shape_id]) < 0.005


def test_generator_reproduces_the_backdrop(fresh):
    # GEOS versions order and simplify vertices differently, so compare measures, not text.
    for made, kept in zip(features(fresh), features(), strict=True):
        assert made["properties"] == kept["properties"]
        new, old = geometry_km(made), geometry_km(kept)
        assert (new.area, new.length) == pytest.approx((old.area, old.length), rel=0.03)
        assert new.centroid.distance(old.centroid) < 0.1


def test_city_is_labelled_fictional_and_small_enough_to_ship():
    assert [row["agency_name"] for row in rows("agency.txt")] == ["Alderport (fictional city)"]
    assert len(rows("routes.txt")) == 18
    assert 380 <= len(rows("stops.txt")) <= 420
    assert (EXAMPLE_FOLDER / "demand.csv").stat().st_size < 400_000
    assert (EXAMPLE_FOLDER / "backdrop.geojson").stat().st_size < 250_000


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("stops.txt", "stop_id"),
        ("stops.txt", "stop_name"),
        ("routes.txt", "route_id"),
        ("routes.txt", "route_color"),
        ("trips.txt", "trip_id"),
    ],
)
def test_ids_names_and_colours_are_unique(name, column):
    assert max(Counter(row[column] for row in rows(name)).values()) == 1


def test_everything_named_exists_and_everything_that_exists_is_used():
    def values(name, column):
        return {row[column] for row in rows(name)} - {""}

    for name, column in [
        ("routes.txt", "route_id"),
        ("calendar.txt", "service_id"),
        ("shapes.txt", "shape_id"),
        ("stop_times.txt", "trip_id"),
        ("frequencies.txt", "trip_id"),
    ]:
        assert values(name, column) == values("trips.txt", column), name
    stations = {row["stop_id"] for row in rows("stops.txt") if row["location_type"] == "1"}
    assert values("stops.txt", "parent_station") == stations
    assert values("stop_times.txt", "stop_id") == values("stops.txt", "stop_id") - stations


def test_trips_follow_their_shapes_at_a_city_bus_speed():
    stops = {row["stop_id"]: xy_km(row, "stop") for row in rows("stops.txt")}
    calls, shapes = grouped("stop_times.txt", "trip_id"), shapes_km()
    for trip in rows("trips.txt"):
        line = shapes[trip["shape_id"]]
        points = shapely.points([stops[call["stop_id"]] for call in calls[trip["trip_id"]]])
        times_s = [seconds(call["departure_time"]) for call in calls[trip["trip_id"]]]
        assert shapely.distance(points, line).max() < 0.025
        assert np.diff(shapely.line_locate_point(line, points[1:-1])).min() > 0.15
        assert np.diff(times_s).min() > 0
        assert 15 <= 3600 * line.length / (times_s[-1] - times_s[0]) <= 32


def test_both_directions_of_every_route_have_a_clock_face_peak_headway():
    spans = grouped("frequencies.txt", "trip_id")
    departures = Counter()
    for trip in grouped("trips.txt", "service_id")["weekday"]:
        for span in spans[trip["trip_id"]]:
            start_s, end_s = seconds(span["start_time"]), seconds(span["end_time"])
            times_s = range(start_s, end_s, int(span["headway_secs"]))
            in_peak = sum(7 * 3600 <= time_s < 9 * 3600 for time_s in times_s)
            departures[trip["route_id"], trip["direction_id"]] += in_peak
    assert len(departures) == 2 * 18
    assert {120 / count for count in departures.values()} <= {4, 5, 6, 7.5, 10, 12, 15, 20, 30}


def test_every_trip_in_the_demand_is_worth_a_bus_and_can_be_made_by_one():
    stops = {row["stop_id"]: row for row in rows("stops.txt")}
    number = {stop_id: at for at, stop_id in enumerate(stops)}
    node = {stop_id: number[row["parent_station"] or stop_id] for stop_id, row in stops.items()}
    starts, ends = np.transpose(
        [
            hop
            for calls in grouped("stop_times.txt", "trip_id").values()
            for hop in itertools.pairwise(node[call["stop_id"]] for call in calls)
        ]
    )
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(len(stops), len(stops)))
    _, component = connected_components(graph, connection="strong")
    for row in rows("demand.csv", EXAMPLE_FOLDER):
        start, end = row["origin"], row["destination"]
        assert component[node[start]] == component[node[end]]
        assert np.hypot(*(xy_km(stops[start], "stop") - xy_km(stops[end], "stop"))) > 1
        assert float(row["riders"]) > 0


def test_backdrop_is_in_drawing_order_with_stops_on_dry_streets():
    kinds = [feature["properties"]["kind"] for feature in features()]
    assert [kind for kind, _ in itertools.groupby(kinds)] == [*KINDS, "label"]
    assert all(shape(feature["geometry"]).is_valid for feature in features())
    layers = dict(zip(kinds, map(geometry_km, features()), strict=True))
    stops = shapely.points([xy_km(row, "stop") for row in rows("stops.txt")])
    assert not shapely.intersects(layers["water"], stops).any()
    to_road_km = [shapely.distance(stops, layers[kind]) for kind in ("street", "avenue")]
    assert np.minimum(*to_road_km).max() < 0.025
