"""What the maps and the chart draw, in Chromium."""

from itertools import combinations

import pytest
from playwright.sync_api import expect

from lineplan.views.maps import MapMaker
from lineplan.views.palette import LESS_SERVICE, MORE_SERVICE, STRANDED
from tests.analysis.test_comparing import edited
from tests.exports.town import town_files
from tests.networks import problem, route, stop_at
from tests.sources.feeds import write_zip

STOPS_A_ROUTE = 70


@pytest.fixture(scope="module")
def city():
    """Three streets of 14 km. R gains trips and skips a stop, S loses trips, and T is dropped."""
    names = {name: [f"{name}{at}" for at in range(STOPS_A_ROUTE)] for name in "RST"}
    stops = [
        stop_at(stop, 200 * at, 3000 * "RST".index(name))
        for name, street in names.items()
        for at, stop in enumerate(street)
    ]
    town = problem(stops, [route(n, street, 4) for n, street in names.items()], {("R0", "R9"): 9})
    edits = ("R", "with_headway", 10), ("R", "with_skipped", ["R5"], False), ("T", "dropped")
    evaluator, after = edited(town, *edits, ("S", "with_headway", 30))
    return MapMaker(town, tiles=False), evaluator.today, after


@pytest.fixture(scope="module")
def draw(browser):
    context = browser.new_context(viewport={"width": 700, "height": 500})

    def drawn(maker, layer):
        chart = maker.base()
        layer.add_to(chart)
        page = context.new_page()
        page.set_content(chart.get_root().render())
        page.evaluate(f"""() => {{
            window.map = {chart.get_name()};
            const all = (kind) => Object.values(map._layers).filter((it) => it instanceof kind);
            window.lines = () => all(L.Polyline);
            window.dots = () => all(L.CircleMarker);
        }}""")
        page.wait_for_function("map.firstZoom !== undefined")
        return page

    yield drawn
    context.close()


def test_stops_come_in_close_up_or_with_one_route(city, draw):
    page = draw(city[0], city[0].layer(city[2]))
    assert page.evaluate("[dots().length, lines().some((it) => it.options.dashArray)]") == [
        0,
        False,
    ]
    page.get_by_label(f"Closed stops ({STOPS_A_ROUTE + 1})").check()
    assert page.evaluate("dots().length") == STOPS_A_ROUTE + 1
    page.get_by_label("Closed stops").uncheck()
    page.evaluate("lines().find((it) => it.options.service.name === 'S').fire('click') && 0")
    assert page.evaluate("dots().length") == STOPS_A_ROUTE
    page.evaluate("map.fire('click').setZoom(15, {animate: false}) && 0")
    assert page.evaluate("dots().length") == 2 * STOPS_A_ROUTE - 1


def test_streets_show_where_service_rises_and_falls(city, draw):
    page = draw(city[0], city[0].change_layer(*city[1:]))
    streets = page.evaluate("lines().map(({options}) => [options.color, options.service.tip[0]])")
    assert dict(streets) == {
        MORE_SERVICE: "6 departures an hour, from 4",
        LESS_SERVICE: "2 departures an hour, from 4",
        STRANDED: "0 departures an hour, from 4",
    }


def test_stop_names_do_not_cover_each_other(draw):
    stops = [stop_at(f"A long name {at}", 200 * at, 150 * (at % 3)) for at in range(30)]
    street = route("R", [stop.id for stop in stops], 4)
    evaluator, today = edited(problem(stops, [street], {(stops[0].id, stops[1].id): 1}))
    maker = MapMaker(evaluator.problem, tiles=False)
    page = draw(maker, maker.layer(today, {"R"}))
    boxes = [name.bounding_box() for name in page.locator(".lp-stop-name:visible").all()]
    assert len(boxes) >= 5
    for a, b in combinations(boxes, 2):
        assert abs(a["y"] - b["y"]) >= a["height"] or (
            a["x"] + a["width"] <= b["x"] or b["x"] + b["width"] <= a["x"]
        )


@pytest.mark.slow
def test_the_chart_shows_what_the_wider_scope_buys(open_session, tmp_path):
    planner = open_session("/Network")
    planner.open_network(write_zip(tmp_path / "town.zip", town_files()), "Town")
    planner.go_to("Plan")
    planner.wait_for_search()
    planner.page.get_by_text("Show what the wider scope, consolidate, buys").click()
    expect(planner.page.locator(".st-key-pareto .legend")).to_contain_text("Scope: consolidate")
