from playwright.sync_api import expect

from lineplan.views.maps import map_without_network
from tests.sources.servers import Reply, serving


def test_tiles_come_from_the_chosen_server_with_a_referrer_even_behind_a_strict_proxy(
    browser, monkeypatch
):
    with serving() as app, serving() as tiles, browser.new_page() as page:
        monkeypatch.setenv("LINEPLAN_TILE_URL", tiles.url("/tiles/{z}/{x}/{y}.png"))
        monkeypatch.setenv("LINEPLAN_TILE_CREDIT", "<b>City</b> survey")
        html = map_without_network((10, 50, 10.1, 50.1), None).get_root().render()
        headers = {"Referrer-Policy": "no-referrer", "Content-Type": "text/html"}
        with page.expect_response(tiles.url("/tiles/**")):
            page.goto(app.answer("/study", Reply(html, headers=headers)))
        expect(page.locator(".leaflet-control-attribution")).to_contain_text("<b>City</b> survey")
        assert tiles.asked[0].headers["Referer"] == app.url("/")
