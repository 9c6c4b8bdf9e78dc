"""The main job, in Chromium, with every request beyond loopback blocked."""

import zipfile

import geopandas
import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.sources.feeds import feed_files, lat_lon, rows, write_zip

NAMES = [
    "<b>x</b><img src=x onerror=alert(1)>",
    "{{6*7}} {% if %}",
    "${6*7} `a` </script>",
    "\\ *b*",
]


def after(planner, action):
    """Do something, and wait until the map shows another plan."""
    before = planner.map_pixels()
    action()
    planner.settle()
    canvas = "document.querySelector('.leaflet-overlay-pane canvas')"
    planner.map.wait_for_function(f"before => {canvas}.toDataURL() !== before", arg=before)
    planner.settle()


@pytest.mark.slow
def test_a_planner_plans_cairns(open_session, reference, tmp_path):
    planner = open_session("/Network")
    page = planner.page
    planner.open_network(reference / "data/feeds/cairns/gtfs.zip", "TransLink")
    expect(planner.card("Trips")).to_have_text("92")
    today_kwh = planner.figure("Energy an hour")

    planner.go_to("Plan")
    planner.wait_for_search()
    expect(page.locator(".lp-cards")).to_contain_text("estimated demand")
    expect(page.locator(".legendtext")).to_contain_text(["Plans", "Without expresses"])
    first_view = planner.map_view()
    planner.map.evaluate(
        "map.setZoom(map.getZoom() + 1, {animate: false}).panBy([30, 60], {animate: false}) && 0"
    )
    view = planner.map_view()
    assert view[0] == first_view[0] + 1 and view[1] < first_view[1]

    after(planner, lambda: planner.slide("Energy an hour", -20))
    assert planner.figure("Energy an hour") <= planner.bound("Energy an hour") < 0.95 * today_kwh
    cost = planner.figure("Cost an hour")
    after(planner, lambda: planner.slide_below("Budget an hour", 0.95 * cost))
    assert planner.figure("Cost an hour") <= planner.bound("Budget an hour") < cost

    after(planner, lambda: planner.click_point(-3))
    assert planner.figure("Energy an hour") > 1.15 * today_kwh
    assert planner.map_view() == approx(view)

    with page.expect_download() as download:
        page.get_by_role("button", name="Download GeoJSON").click()
    download.value.save_as(tmp_path / "plan.geojson")
    plan = geopandas.read_file(tmp_path / "plan.geojson")
    assert set(plan.geom_type) == {"LineString", "Point"}
    assert plan.energy_kwh.sum() == approx(planner.figure("Energy an hour"), abs=0.6)
    assert plan.total_bounds == approx([145.7, -17.1, 145.8, -16.7], abs=0.1)
    assert all("tile.openstreetmap.org" in url for url in planner.blocked)


@pytest.mark.slow
def test_the_example_opens_and_two_sessions_keep_apart(open_session, cases, tmp_path):
    first, second = open_session(), open_session("/Network")
    assert first.map.locator(".lp-badge").count() >= 18
    expect(first.page.locator(".scatterlayer .point").nth(10)).to_be_attached()
    first.stop_search()
    energy_kwh = first.figure("Energy an hour")

    with zipfile.ZipFile(tmp_path / "tables.zip", "w") as archive:
        for path in (cases / "common-lines").iterdir():
            archive.write(path, path.name)
    second.open_network(tmp_path / "tables.zip", "tables")
    second.go_to("Plan")
    second.stop_search()
    expect(second.map.get_by_text("Schematic")).to_be_visible()

    first.page.get_by_role("tab", name="Trip time").click()
    expect(first.page.get_by_text("Waiting, weighted")).to_be_visible()
    expect(first.page.locator(".lp-context")).to_contain_text("Alderport")
    assert first.figure("Energy an hour") == energy_kwh
    assert first.blocked == []


def test_mistakes_get_a_remedy_and_names_show_as_typed(open_session, tmp_path):
    quoted = [name.replace('"', '""') for name in NAMES]
    stops = [f'{stop},"{quoted[at]}",{lat_lon(2 * at, at % 2)}' for at, stop in enumerate("ABCD")]
    files = feed_files(
        *(f"A@07:{start}0 B@07:{start}3 C@07:{start}6 D@07:{start}9" for start in range(6)),
        agency=rows("agency_name", f'"{quoted[0]}"'),
        stops=rows("stop_id,stop_name,stop_lat,stop_lon", *stops),
        routes=rows(
            "route_id,route_short_name,route_long_name,route_type",
            f'R,"{quoted[1]}","{quoted[2]}",3',
        ),
    )
    planner = open_session("/Network")
    page = planner.page
    page.on("dialog", lambda dialog: planner.errors.append(dialog.message))
    planner.open_network(write_zip(tmp_path / "feed.zip", files), NAMES[0])

    planner.upload(write_zip(tmp_path / "*photos*.zip", {"cat.jpg": "meow"}))
    expect(page.get_by_role("alert")).to_contain_text("*photos*.zip is not a GTFS feed")
    page.get_by_label("Date", exact=True).fill("2024-03-09")
    page.get_by_role("button", name="Apply").first.click()
    expect(page.get_by_role("alert").filter(has_text="2024-06-28")).to_be_visible()
    expect(planner.card("Trips")).to_have_text("6")

    planner.go_to("Plan")
    planner.wait_for_search()
    assert sorted(planner.map.locator(".lp-stop-name").all_text_contents()) == sorted(NAMES)
    planner.map.evaluate("map.eachLayer(layer => layer.getTooltip() && layer.openTooltip()) && 0")
    assert set(NAMES) <= set(planner.map.locator(".lp-tip-title").all_text_contents())
    expect(page.locator(".lp-table")).to_contain_text(NAMES[1])
    expect(page.locator(".lp-table")).to_contain_text(NAMES[2])
    page.get_by_role("tab", name="Route diagram").click()
    ticks = page.locator(".st-key-strip .xtick")
    expect(ticks).to_have_text([NAMES[0][:27] + "…", *NAMES[1:]])

    planner.slider("Energy an hour").press("Home")
    expect(page.get_by_role("alert")).to_contain_text("The lowest energy found is")
    expect(page.locator(".lp-context")).to_contain_text(NAMES[0])


def test_vehicles_and_constraints_can_be_set(open_session):
    planner = open_session("/Network")
    page, battery_kwh = planner.page, planner.figure("Energy an hour")
    planner.go_to("Settings")
    planner.fill("Longest headway, min", "-5")
    expect(page.get_by_role("alert")).to_contain_text('Not applied. "Longest headway, min" cannot')

    planner.fill("Longest headway, min", "30")
    planner.pick("Vehicle on bus routes", "12 m diesel bus")
    expect(page.get_by_role("alert")).to_have_count(0)
    planner.go_to("Network")
    assert 3 < 10 * planner.figure("Diesel an hour") / battery_kwh < 4.5
