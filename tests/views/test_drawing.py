"""Colours and charts. What the maps draw is checked in a browser."""

import pytest

import lineplan
from lineplan.core.plan import Leg, VehicleRoute, todays_plan
from lineplan.core.result import Result
from lineplan.views.charts import Fronts, pareto_chart
from lineplan.views.diagrams import gantt_chart
from lineplan.views.palette import route_colors
from tests.analysis.test_comparing import chain, edited
from tests.exports.town import town_files
from tests.sources.feeds import rows, write_zip


@pytest.mark.parametrize("color", ["", "336699"])
def test_a_filter_changes_no_routes_colour(tmp_path, color):
    """Routes with no colour, or all with the same, get colours by their place in the feed."""
    named = (f"{name},{name},3,{color}" for name in ("R", "S", "Idle"))
    routes = rows("route_id,route_short_name,route_type,route_color", *named)
    feed = write_zip(tmp_path / "town.zip", town_files(routes=routes))
    whole, part = (
        route_colors(lineplan.load(feed, **only).network) for only in ({}, {"routes": ["S"]})
    )
    assert part["S"] == whole["S"] != whole["R"]


def test_a_gantt_bar_keeps_to_its_row():
    """Route R has the first row and the third."""
    city = chain()
    lines = {line.id: line for line in todays_plan(city.network, city.settings).lines}
    legs = [Leg(line=name, path=lines[name].path, start_min=0, end_min=10, km=1) for name in "RSR"]
    routes = {
        n: VehicleRoute(legs=(leg,), vehicles=1, interval_min=60) for n, leg in enumerate(legs)
    }
    bars = gantt_chart(city.network, lines, routes, lambda route_id: "#336699").data
    assert [set(bar.y) for bar in bars] == [{0, 2}, {1}]
    assert all(bar.width < 1 for bar in bars)


def test_another_scopes_front_is_a_line_of_its_own():
    evaluator, score = edited(chain(), ("R", "with_headway", 20))
    wider = {"consolidate": [Result("feasible", score=score)]}
    chart = pareto_chart(Fronts("energy", [], today=evaluator.today, other_scopes=wider), "given")
    (line,) = chart.select_traces({"name": "Scope: consolidate"})
    assert (line.x, line.customdata) == ((score.energy_kwh,), None)  # a click picks no plan
