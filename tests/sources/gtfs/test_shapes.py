import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lineplan.sources.matching import trace
from tests.sources.feeds import feed_files, notes, patterns, rows, shapes_txt, stops_txt, trip

ABC = trip("A@07:00 B@07:10 C@07:20", shape="s")
OVER_THE_HILL = [(0, 0), (0, 1), (0.5, 1), (1, 1), (1, 0), (2, 0)]  # 3 km to B, then 1 km


def km(*values):
    return approx(values, abs=0.001)


def test_hops_are_measured_and_drawn_along_the_shape(read_feed):
    imported = read_feed(ABC, shapes=shapes_txt(s=OVER_THE_HILL))
    (pattern,) = patterns(imported)
    assert pattern.km == km(3, 1)
    east, north = 0.008983, 0.009044  # a kilometre in degrees
    corners = [(10, 0), (10, north), (10 + east, north), (10 + east, 0)]
    assert np.array(pattern.shapes[0]) == approx(np.array(corners), abs=2e-6)
    assert not notes(imported, "assumed").count("straight line")


@pytest.mark.parametrize("per_km", [1, 0.621, 3281])
def test_stated_distances_are_ignored_whatever_their_unit(read_feed, per_km):
    header, *calls = feed_files(ABC)["stop_times.txt"].splitlines()
    stated = (f"{call},{along * per_km}" for call, along in zip(calls, (0, 3, 4), strict=True))
    stop_times = rows(f"{header},shape_dist_traveled", *stated)
    imported = read_feed(ABC, shapes=shapes_txt(s=OVER_THE_HILL), stop_times=stop_times)
    assert patterns(imported)[0].km == km(3, 1)


def test_route_that_doubles_back_on_one_road(read_feed):
    there_and_back = trip("A@07:00 B C D C B A@07:32", shape="s")
    (pattern,) = patterns(read_feed(there_and_back, shapes=shapes_txt(s=[(0, 0), (4, 0), (0, 0)])))
    assert pattern.km == km(1, 1, 2, 2, 1, 1)


def test_loop_whose_first_stop_is_nearer_the_shapes_end(read_feed):
    imported = read_feed(
        trip("A@07:00 B A@07:20", shape="s"),
        stops=stops_txt({"A": (0, 0.01), "B": (1, 1)}),
        shapes=shapes_txt(s=[(0, 0), (1, 0), (1, 1), (0, 1), (0, 0.01)]),
    )
    assert patterns(imported)[0].km == km(2, 1.99)


def test_shape_drawn_the_other_way(read_feed):
    assert patterns(read_feed(ABC, shapes=shapes_txt(s=OVER_THE_HILL[::-1])))[0].km == km(3, 1)


@pytest.mark.parametrize("shapes", [None, shapes_txt(s=[(0, 0)]), shapes_txt(s=[(0, 9), (2, 9)])])
def test_without_a_fitting_shape_lengths_are_estimated(read_feed, shapes):
    imported = read_feed(ABC, shapes=shapes)
    assert patterns(imported)[0].km == km(1.15, 1.15)
    assert "1.15 times the straight line" in notes(imported, "assumed")
    assert "100% of all km" in notes(imported, "assumed")


def test_only_hops_that_the_shape_misses_are_estimated(read_feed):
    beyond = trip("A@07:00 B C D@07:30", shape="s")
    assert patterns(read_feed(beyond, shapes=shapes_txt(s=OVER_THE_HILL)))[0].km == km(3, 1, 2.3)


def test_misplaced_shape_point_does_not_count(read_feed):
    shapes = shapes_txt(s=[(0, 0), (0.5, 900), (1, 0), (2, 0)])
    assert patterns(read_feed(ABC, shapes=shapes))[0].km == km(1, 1)


def test_two_shapes_for_the_same_stops_give_the_mean(read_feed):
    shapes = shapes_txt(s=OVER_THE_HILL, flat=[(0, 0), (2, 0)])
    imported = read_feed(ABC, trip(ABC[0].replace("07:", "08:"), shape="flat"), shapes=shapes)
    assert patterns(imported)[0].km == km(2, 1)
    assert "different shapes" in notes(imported, "merged")


@pytest.mark.parametrize(
    ("a", "b", "straight_km"),
    [("60,10", "60,10.1", 5.580), ("0,179.99", "0,-179.99", 2.226)],  # from tables of WGS 84
)
def test_lengths_are_true_anywhere(read_feed, a, b, straight_km):
    stops = rows("stop_id,stop_lat,stop_lon", f"A,{a}", f"B,{b}")
    assert patterns(read_feed("A@07:00 B@07:20", stops=stops))[0].km == km(1.15 * straight_km)


@given(st.lists(st.sampled_from([(1, 0), (-1, 0), (0, 1), (0, -1)]), min_size=1, max_size=25))
def test_any_walk_on_a_grid_is_measured_block_by_block(blocks):
    corners = 400.0 * np.cumsum([(0, 0), *blocks], axis=0)
    assert trace(corners, corners).metres == approx([400] * len(blocks))
