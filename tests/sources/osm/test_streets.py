import numpy as np
import pytest
import shapely

import lineplan
from lineplan.assignment.walking import walking_of
from lineplan.core.demand import Zone
from lineplan.core.messages import InputError
from lineplan.core.settings import Settings
from lineplan.loading import import_source
from lineplan.sources.options import options_of
from lineplan.sources.osm.extract import read_extract
from tests.sources.feeds import feed_files, notes, patterns, shapes_txt, stops_txt, trip, write_zip
from tests.sources.maps import Map


@pytest.fixture
def on_streets(tmp_path):
    def read(town, *trips, **files):
        feed = write_zip(tmp_path / "feed.zip", feed_files(*trips, **files))
        return import_source(feed, options=options_of(streets=town.write(tmp_path / "town.osm")))

    return read


def block(**short_cut):
    """From A at 0 to B at 1 km: straight over a short cut, or 0.8 km more round the block."""
    town = Map()
    town.way((-0.1, 0), (0.3, 0), (0.3, 0.4), (0.7, 0.4), (0.7, 0), (1.1, 0))
    town.way((0.3, 0), (0.7, 0), **short_cut)
    return town


@pytest.mark.parametrize(
    ("tags", "there_km", "back_km"),
    [
        ({}, 1, 1),
        ({"highway": "busway"}, 1, 1),
        ({"highway": "service", "access": "no", "bus": "yes"}, 1, 1),
        ({"highway": "pedestrian", "psv": "designated"}, 1, 1),
        ({"motor_vehicle": "no", "psv": "yes", "bus": "no"}, 1.8, 1.8),
        ({"access": "private"}, 1.8, 1.8),
        ({"highway": "footway"}, 1.8, 1.8),
        ({"highway": "construction", "bus": "yes"}, 1.8, 1.8),
        ({"maxspeed": "5 mph"}, 1.8, 1.8),
        ({"maxspeed": "walk;none"}, 1, 1),
        ({"oneway": "yes"}, 1, 1.8),
        ({"oneway": "-1"}, 1.8, 1),
        ({"oneway": "yes", "oneway__bus": "no"}, 1, 1),
        ({"oneway": "yes", "oneway__psv": "no"}, 1, 1),
        ({"oneway": "yes", "busway__left": "opposite_lane"}, 1, 1),
        ({"oneway__bus": "yes"}, 1, 1.8),
    ],
    ids=str,
)
def test_shapeless_trips_take_the_streets_open_to_buses(on_streets, tags, there_km, back_km):
    imported = on_streets(block(**tags), "A@07:00 B@07:05", "B@07:00 A@07:05")
    found = {pattern.stops: pattern.km[0] for pattern in patterns(imported)}
    assert found == pytest.approx({("A", "B"): there_km, ("B", "A"): back_km}, abs=0.002)
    assert "OpenStreetMap" in imported.network.credit


def test_hops_beyond_a_clipped_extract_are_estimated_and_blank_times_follow(on_streets):
    town = block(highway="footway")
    town.way((1.1, 0), (2, 0))
    town.clip((2, 0))
    imported = on_streets(town, "A@07:00 B C@07:05:54")
    (pattern,) = patterns(imported)
    assert pattern.km == pytest.approx((1.8, 1.15), abs=0.002)
    assert pattern.minutes == pytest.approx((3.6, 2.3), abs=0.01)
    assert pattern.shapes[0][-1] == pattern.shapes[1][0]
    assert "61% of all km" in notes(imported, "assumed") and "39%" in notes(imported, "assumed")


def test_a_feeds_own_shape_wins(on_streets):
    shaped = (trip("A@07:00 B@07:05", shape="s"),)
    imported = on_streets(block(highway="footway"), *shaped, shapes=shapes_txt(s=[(0, 0), (1, 0)]))
    assert patterns(imported)[0].km == pytest.approx((1,), abs=0.002)


def test_a_stop_nearer_to_the_wrong_carriageway_causes_no_loop(on_streets):
    town = Map()
    town.way((0, 0), (1, 0), (2, 0), (2, 0.02), (1, 0.02), (0, 0.02), (0, 0), oneway="yes")
    stops = stops_txt({"A": (0.2, 0), "B": (0.9, 0.015), "C": (1.8, 0)})
    assert patterns(on_streets(town, stops=stops))[0].km == pytest.approx((0.7, 0.9), abs=0.002)


def test_streets_of_another_place_are_refused(on_streets):
    town = Map()
    town.way((50, 0), (51, 0))
    with pytest.raises(InputError, match="town.osm has no streets near the stops"):
        on_streets(town)


@pytest.mark.parametrize(
    ("crossing", "metres"),
    [({"highway": "footway"}, 200), ({"highway": "motorway"}, 1200), ({"foot": "no"}, 1200)],
)
def test_walks_cross_a_river_where_there_is_a_way(on_streets, crossing, metres):
    town = Map()
    town.way((0, 0), (0.5, 0), (0.5, 0.2), (0, 0.2))
    town.way((0, 0), (0, 0.2), **crossing)
    stops = stops_txt({"A": (0, 0), "B": (0, 0.2), "C": (0, 0.6)})
    network = on_streets(town, stops=stops).network
    zones = [Zone(stop.id, stop.name, stop.lat, stop.lon, (stop.id,)) for stop in network.stops]
    one_minute_a_metre = Settings(walk_weight=1, walk_speed_kph=0.06)
    walking = walking_of(network, zones, one_minute_a_metre)

    def from_a(walks):
        return dict(zip(walks.to[: walks.start[1]], walks.minutes, strict=False))

    # C lies off the map, so its walk is 1.25 times the straight line.
    assert from_a(walking.direct) == pytest.approx({0: 0, 1: metres, 2: 750}, rel=0.01)
    assert (1 in from_a(walking.transfer)) == (metres <= 250)


def test_stops_without_routes_are_linked_along_the_streets_and_get_lines(tmp_path):
    town = Map()
    town.way((0, 0), (1, 0), (2, 0), (2, 0.3), (3, 0.3))
    town.way((1, 0), (1, 2))
    places = {"A": (0, 0.01), "B": (1.01, 0.01), "C": (1.5, 0.01), "D": (3, 0.31), "E": (1.01, 2)}
    for name, place in (*places.items(), ("C", (1.52, -0.01)), ("Island", (5, 5))):
        town.platform(name, *place)
    problem = lineplan.load(town.write(tmp_path / "town.osm"))
    network, stops = problem.network, problem.network.stop_by_id
    links = {stops[link.start].name + stops[link.end].name: link.km for link in network.links}
    assert links == pytest.approx({"AB": 1, "BC": 0.5, "CD": 1.8, "BE": 2}, abs=0.02)
    assert {stop for pattern in patterns(problem) for stop in pattern.stops} == set(stops)
    assert all(word in " ".join(problem.warnings) for word in ("Island", "generated, not real"))
    assert lineplan.front(problem).plans
    assert lineplan.solve(problem, model="travel-time").plan


@pytest.mark.slow
def test_newports_shapeless_trips_follow_its_streets(reference):
    folder = reference / "data/feeds/newport"
    (streets,) = folder.glob("*.pbf")
    ways = [way.lon_lat for way in read_extract(streets, "").ways.values() if "highway" in way.tags]
    roads = shapely.STRtree([shapely.LineString(way) for way in ways])

    def on_roads(points, metres):
        found = roads.query(shapely.points(points), "dwithin", metres / 111_000)[0]
        return np.isin(np.arange(len(points)), found)

    before, after = (
        import_source(folder / "gtfs.zip", "2023-06-13", options=options_of(streets=given)).network
        for given in (None, streets)
    )
    stops, follows = after.stop_by_id, []
    for pattern in after.pattern_by_id.values():
        if all(len(hop) == 2 for hop in before.pattern_by_id[pattern.id].shapes):
            covered = on_roads([(stops[stop].lon, stops[stop].lat) for stop in pattern.stops], 40)
            for at in np.flatnonzero(covered[:-1] & covered[1:]):
                line = shapely.segmentize(shapely.LineString(pattern.shapes[at]), 20 / 111_000)
                follows.append(on_roads(shapely.get_coordinates(line), 5).all())
    assert len(follows) > 100 and np.mean(follows) > 0.97
