"""The Network and Demand pages, with a mock on loopback in place of every service."""

import json
import os

import pytest
from playwright.sync_api import expect

from tests.browser import running_app
from tests.sources.feeds import REGION, feed_files, lat_lon, rows, stops_txt, write_zip
from tests.sources.maps import bent_line, box
from tests.sources.servers import Reply, catalogue_csv, place, serving


@pytest.fixture(scope="module")
def services():
    with serving() as server:
        yield server


@pytest.fixture(scope="module")
def app(services, tmp_path_factory):
    cache = {"LINEPLAN_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))}
    with running_app(env=os.environ | services.environment | cache) as server:
        yield server


def type_in(planner, tab, label, text):
    planner.settle()
    planner.page.get_by_role("tab", name=tab).click()
    planner.page.get_by_label(label).fill(text)


def draw(planner, *corners_km):
    """Click the corners on the map, and the first one again."""
    planner.settle()
    frame = planner.map
    points = [json.loads(f"[{lat_lon(*corner)}]") for corner in corners_km]
    frame.evaluate("all => map.fitBounds(all, {padding: [80, 80], animate: false}) && 0", points)
    frame.get_by_role("button", name="Draw an area").click()
    for point in [*points, points[0]]:
        at = frame.evaluate("at => ({...map.latLngToContainerPoint(at)})", point)
        frame.locator(".leaflet-container").click(position={"x": at["x"], "y": at["y"]})
    expect(planner.page.get_by_text("outlined on the map")).to_be_visible()


@pytest.mark.slow
def test_from_a_city_name_to_a_part_of_its_network(open_session, services, tmp_path):
    url = services.answer("/region.zip", write_zip(tmp_path / "a.zip", REGION).read_bytes())
    entry = {"id": "mdb-7", "provider": "*Town* :smile:", "location.municipality": "São Brás"}
    services.answer("/feeds_v2.csv", catalogue_csv(entry | {"urls.latest": url}))
    planner = open_session("/Network")
    page = planner.page
    type_in(planner, "Find a feed", "City or agency", "sao bras")
    planner.press("Search")
    expect(page.get_by_role("radiogroup", name="1 found")).to_contain_text("*Town*")
    planner.press("Load this feed")
    expect(planner.card("Trips")).to_have_text("4")

    page.get_by_text("Plan only a part").click()
    planner.pick("Routes", "Red", closing=True)
    page.get_by_text("Other routes keep running").click()
    planner.press("Plan this part")
    expect(page.locator(".lp-report")).to_contain_text("1 of 4 routes to plan")
    expect(planner.card("Trips")).to_have_text("4")

    draw(planner, (-0.5, -1), (2.5, -1), (2.5, 1), (-0.5, 1))
    expect(page.get_by_text("outlined on the map")).to_contain_text("6.0 km²")
    planner.press("Plan this part")
    expect(planner.card("Trips")).to_have_text("3")

    page.get_by_text("as a further feed").click()
    type_in(planner, "Address", "Web address", services.answer("/gone.zip", Reply(status=404)))
    planner.press("Open")
    expect(page.get_by_role("alert")).to_contain_text("HTTP 404")
    other = write_zip(tmp_path / "b.zip", feed_files("A@08:00 C@08:05")).read_bytes()
    type_in(planner, "Address", "Web address", services.answer("/other.zip", other))
    planner.press("Open")
    expect(planner.card("Trips")).to_have_text("4")
    page.get_by_role("button", name="Remove the added feed").click()
    expect(planner.card("Trips")).to_have_text("3")

    services.answer("/search", json.dumps([place("Alder, Equatoria", box(-1, -1, 3, 1))]))
    services.answer("/api/interpreter", bent_line().xml())
    type_in(planner, "OpenStreetMap", "Town or district", "Alder")
    planner.press("Draw an area")
    expect(page.get_by_role("button", name="Load this part")).to_be_disabled()
    draw(planner, (-0.5, -1), (1.5, -1), (1.5, 1), (-0.5, 1))
    planner.press("Load this part")
    expect(page.locator(".lp-cards")).to_contain_text("2 stops")
    planner.settle()
    expect(planner.map.locator(".leaflet-control-attribution")).to_contain_text("ODbL")


def test_a_planner_answers_what_a_demand_file_leaves_open(open_session, tmp_path):
    places = {"A": (0, 0), "B": (1, 0), "C": (2, 0)}
    stops = stops_txt(places).replace("Stop A", "<img src=x onerror=alert(1)>{{6*7}}")
    planner = open_session("/Network")
    page = planner.page
    page.on("dialog", lambda dialog: planner.errors.append(dialog.message))
    planner.open_network(write_zip(tmp_path / "feed.zip", feed_files(stops=stops)), "Equator")
    planner.go_to("Demand")
    survey = tmp_path / "survey.csv"
    survey.write_text(rows("Von;Nach;*A*;<b>B", "A;C;100;1,5", "B;C;60;2", "<i>Z;C;40;3"))
    planner.upload(survey)
    expect(page.get_by_role("alert").first).to_contain_text('holds the riders: "*A*", "<')
    expect(page.get_by_role("button", name="Use these riders")).to_be_disabled()
    planner.pick("Riders", "*A*")
    expect(page.get_by_role("alert").filter(has_text="holds the riders")).to_have_count(0)
    planner.pick("Figures are", "For 07:00-09:00")
    planner.press("Use these riders")
    expect(planner.card("Riders an hour")).to_have_text("80")
    unmatched = page.locator(".lp-short tbody td")
    expect(unmatched).to_have_text(["<i>Z", "Not in the network", "40.0"])

    planner.pick("Figures are", "Per day")
    page.get_by_label("% in 07:00-09:00").fill("25")
    page.keyboard.press("Enter")
    expect(page.get_by_text("(assumed)")).to_have_count(0)
    planner.press("Use these riders")
    expect(planner.card("Riders an hour")).to_have_text("20")
    planner.settle()
    planner.map.evaluate("map.eachLayer(layer => layer.getTooltip() && layer.openTooltip()) && 0")
    expect(planner.map.locator(".lp-tip-title").filter(has_text="{{6*7}}")).to_have_count(1)
    expect(planner.map.locator(".lp-stop-name").filter(has_text="<img src=x")).to_have_count(1)
    planner.press("Stop using survey.csv")
    expect(planner.card("Based on")).to_have_text("The timetable")


@pytest.mark.slow
def test_a_planner_chooses_the_groups_of_a_population_file(open_session, tmp_path):
    planner = open_session("/Network")
    planner.open_network(write_zip(tmp_path / "feed.zip", feed_files()), "Equator")
    planner.go_to("Demand")
    census = tmp_path / "census.csv"
    points = (f"{lat_lon(km, 0)},900,200,3" for km in (0, 1, 2))
    census.write_text(rows("lat,lon,population,seniors,shops", *points))
    planner.upload(census)
    expect(planner.page.locator(".lp-report")).to_contain_text("as groups: seniors.")
    planner.pick("Groups of people to compare plans for", "shops", closing=True)
    planner.press("Use these riders")
    expect(planner.page.locator(".lp-report")).to_contain_text("as groups: shops.")


@pytest.mark.slow
def test_barts_workbook_with_its_code_table(open_session, reference):
    folder, planner = reference / "data/feeds/bart", open_session("/Network")
    planner.open_network(folder / "gtfs.zip", "Bay Area")
    planner.go_to("Demand")
    planner.upload(folder / "Ridership_201806.xlsx")
    expect(planner.page.get_by_role("alert")).to_contain_text("with a code table or zone polygons")
    planner.page.locator("input[type=file]").nth(1).set_input_files(folder / "station_codes.csv")
    expect(planner.card("in the file")).to_have_text("420,286")
