"""Drafts that grow click by click, on the grid of tests/redrawn.py."""

from dataclasses import replace
from functools import reduce

from pytest import fixture, mark, raises

import lineplan
from lineplan.analysis.sketch import Sketch, SketchBuilder
from lineplan.core.diff import diff
from lineplan.core.plan import todays_plan
from lineplan.network.stop_graph import NoRoadError
from tests.redrawn import courses, grid_files
from tests.sources.feeds import write_zip


@fixture(scope="module")
def grid(tmp_path_factory):
    feed = write_zip(tmp_path_factory.mktemp("grid") / "grid.zip", grid_files())
    return lineplan.load(feed).with_settings(locked_routes=("11",))


def clicked(sketch, stops):
    return reduce(Sketch.clicked, stops.split(), sketch)


def builder(grid, sketch, plan=None):
    return SketchBuilder(grid, plan or todays_plan(grid.network, grid.settings), sketch)


def course(grid, sketch):
    drawn = builder(grid, sketch).drawn()
    return drawn and [way for way, _ in courses(drawn.plan)[drawn.route_ids[0]]]


@mark.parametrize(
    ("sketch", "clicks", "wanted"),
    [
        (Sketch("Shorten", "1"), "d0", "a0 b0 c0 d0"),
        (Sketch("Shorten", "1"), "d0 b0x", "b0 c0 d0 e0"),
        (Sketch("Shorten", "1"), "d0 d0", None),
        (Sketch("Extend", "1"), "e1 e2", "a0 b0 c0 d0 e0 e1 e2"),
        (Sketch("Extend", "1"), "e1 e2 e2", "a0 b0 c0 d0 e0 e1"),
        (Sketch("Reroute", "1"), "b0 b1", None),
        (Sketch("Reroute", "1"), "b0 b1 c0", "a0 b0 b1 c1 c0 d0 e0"),
        (Sketch("New route"), "b0", None),
        (Sketch("New route"), "b0 c1 e0", "b0 b1 c1 c0 d0 e0"),
        (Sketch("New route"), "b0 c1 e0 c1", "b0 c0 d0 e0"),
    ],
)
def test_clicks_make_a_route(grid, sketch, clicks, wanted):
    assert course(grid, clicked(sketch, clicks)) == (wanted and [wanted])


def test_the_longer_part_can_be_cut_off_instead(grid):
    sketch = clicked(Sketch("Shorten", "1"), "d0")
    assert builder(grid, sketch).ends == ("e0", "a0")
    assert course(grid, replace(sketch, end="a0")) == ["d0 e0"]


def test_a_click_on_the_first_stop_closes_a_loop_and_can_be_taken_back(grid):
    line = clicked(Sketch("New route"), "a0 b1 c0")
    (loop,) = (ln for ln in builder(grid, line.clicked("a0")).drawn().plan.lines if ln.drawn)
    assert (loop.path[0][:2], loop.path[-1][:2]) == ("a0", "a0") and "b1" in loop.path
    assert line.clicked("a0").taken_back() == line and line.taken_back().stops == ("a0", "b1")


def test_a_draft_with_a_gap_shows_the_rest_and_can_be_corrected(grid):
    sketch = clicked(Sketch("New route"), "a0 c0 h5 h6")
    with raises(NoRoadError, match='No known road leads from "C0" to "H5"'):
        builder(grid, sketch).drawn()
    assert builder(grid, sketch).ways() == [("a0", "b0", "c0"), ("h5", "h6")]
    assert course(grid, sketch.taken_back().taken_back()) == ["a0 b0 c0"]


def test_routes_to_join_are_offered_by_their_nearest_end(grid):
    offered = [route.id for route in builder(grid, Sketch("Join", "4")).partners]
    assert set(offered[:2]) == {"3", "7"} and offered[-1] == "9" and "11" not in offered


@mark.parametrize(
    ("sketch", "words"),
    [
        (Sketch("Split", "11"), "Route 11 is locked"),
        (Sketch("Join", "10", other_id="11"), "Route 11 is locked"),
        (Sketch("Split", "N7"), "Route N7 does not run"),
        (Sketch("Split", "1", ("e0",)), 'cannot be cut at "E0"'),
        (Sketch("Reroute", "1", ("b0", "d0")), "already runs that way"),
        (Sketch("New route", name=" 5 "), 'Another route is called "5"'),
        (Sketch("New route", headway_min=0), "Give 0.5 to 1440"),
    ],
)
def test_what_cannot_be_drawn_is_explained(grid, sketch, words):
    with raises(lineplan.InputError, match=words):
        builder(grid, sketch).drawn()


def test_a_later_change_to_half_of_a_split_is_not_called_a_split_or_a_join(grid):
    split = builder(grid, Sketch("Split", "2", ("b1",))).drawn().plan
    for sketch in (Sketch("Shorten", "2", ("c0",)), Sketch("Shorten", "2b", ("b0",))):
        later = builder(grid, sketch, split).drawn().plan
        scores = (lineplan.evaluate(grid, plan) for plan in (split, later))
        assert [change.kind for change in diff(grid.network, *scores)] == ["Shortened"]
