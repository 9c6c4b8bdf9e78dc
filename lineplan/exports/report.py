"""The report: one HTML file that needs no network, laid out for a sheet of A4 or Letter."""

import datetime as dt
from collections.abc import Callable, Mapping
from pathlib import Path

import folium
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from lineplan.analysis.assessment import Assessment
from lineplan.core.problem import Problem
from lineplan.core.wording import with_basis
from lineplan.exports.workbook import sheets_of
from lineplan.tables import inputs, service, timetables, words
from lineplan.tables.cards import plan_cards
from lineplan.tables.fuels import FleetFuels
from lineplan.tables.table import Table
from lineplan.views import html
from lineplan.views.charts import Fronts, histogram, pareto_chart
from lineplan.views.energy_charts import charge_chart
from lineplan.views.geometry import is_metro_map
from lineplan.views.layers import dots_layer, zone_dots
from lineplan.views.maps import ASSETS, MapMaker
from lineplan.views.palette import CHANGES, CLASSES

STYLES = (ASSETS / "panels.css", Path(__file__).with_name("report.css"))
WIDTH_PX = 690  # as in report.css: a chart that fits the paper need not be drawn again for it
MOST_STOPS, MOST_CONNECTIONS = 25, 10
MAP_STYLE = (
    "* { print-color-adjust: exact } "
    "@media print { .leaflet-control-zoom, .lp-stop-control { display: none } }"
)


def report_html(assessment: Assessment) -> str:
    problem, score, today = assessment.problem, assessment.score, assessment.today
    basis, maker = problem.demand.basis, MapMaker(problem, tiles=False)
    tables = sheets_of(assessment) | {
        "Headways": service.lines(problem, score, today),
        "Assumptions": inputs.assumptions(assessment, complete=False),
    }
    if losing := tables.get("Stops losing service"):
        tables[losing.title] = losing.first(MOST_STOPS, "The workbook lists all.")
    if changing := tables.get("Connections"):
        tables[changing.title] = changing.first(MOST_CONNECTIONS, "The workbook lists all.")
    findings, cautions = list(words.findings(assessment)), list(words.cautions(assessment))
    if timed := assessment.timetable:
        if timed.is_todays_service:
            findings += timetables.findings(timed)
        elif timed.claims:
            (findings if timed.is_borne_out else cautions).append(timetables.verdict(timed))
    elif assessment.why_no_timetable:
        cautions.insert(0, f"This plan has no timetable. {assessment.why_no_timetable}")
    maps = [("The planned lines", map_page(maker, maker.layer(score)), html.PLAN_KEYS)]
    if (
        today
        and assessment.changes
        and assessment.changes.routes
        and not is_metro_map(problem.network)
    ):
        page = map_page(maker, maker.change_layer(today, score))
        maps.insert(0, ("Where service rises and falls", page, html.CHANGE_KEYS))
    riders = {}
    if outcomes := assessment.outcomes:
        dots = dots_layer(zone_dots(outcomes, maker.positions, None))
        page = map_page(maker, maker.layer(score, only=()), dots)
        title = with_basis("Mean change by where trips start", basis)
        riders = {
            "histogram": drawn(histogram(outcomes, None).update_layout(height=240), "histogram"),
            "histogram_keys": html.dot_keys(CHANGES),
            "outcome_map": (title, page, html.dot_keys(CLASSES)),
        }
    return paper(
        "report.html",
        problem,
        assessment.name,
        tables,
        maker.color,
        **riders,
        assessment=assessment,
        findings=findings,
        cautions=cautions,
        terms=words.terms(assessment),
        cards=plan_cards(problem, score, today, assessment.impact),
        maps=maps,
        front_title=with_basis("Energy and trip time", basis),
        front_chart=drawn(_front_chart(assessment), "front"),
        charge_chart=_charge_chart(assessment),
    )


def paper(
    template: str,
    problem: Problem,
    name: str,
    tables: Mapping[str, Table],
    color_of: Callable[[str], str],
    **parts: object,
) -> str:
    """A template filled with its own parts, and with what every report has."""
    return html.TEMPLATES.get_template(template).render(
        parts,
        network=problem.network,
        name=name,
        html=html,
        color_of=color_of,
        styles=Markup("".join(path.read_text(encoding="utf-8") for path in STYLES)),
        plotly=Markup(get_plotlyjs()),
        notes=inputs.notes_for_a_board(problem),
        tables=tables,
        date=dt.date.today(),
    )


def _front_chart(assessment: Assessment) -> go.Figure:
    fleet = FleetFuels.of(assessment.problem, assessment.score)
    fronts = Fronts("energy", assessment.background.front, today=assessment.today, fleet=fleet)
    chart = pareto_chart(fronts, assessment.problem.demand.basis, assessment.score, height_px=300)
    # On paper, a ring in the legend would pass for a second plan.
    for ring in chart.select_traces({"name": "On the map"}):
        label = ", ".join(["This plan", *(ring.text or ())])
        ring.update(mode="markers+text", text=[label], textposition="bottom left")
    chart.update_traces(cliponaxis=False)
    return chart.update_layout(
        margin={"r": 45, "t": 20}, showlegend=False, yaxis_title_text="Perceived min per trip"
    )


def _charge_chart(assessment: Assessment) -> Markup | None:
    check = assessment.energy_days[0].batteries if assessment.energy_days else None
    if check is None:
        return None
    return drawn(charge_chart(assessment.problem.settings, check, height_px=260), "charge")


def map_page(maker: MapMaker, *layers: folium.FeatureGroup) -> str:
    chart = maker.base()
    # Vectors print sharply, and the wheel should scroll the page.
    chart.options.update(prefer_canvas=False, scroll_wheel_zoom=False)
    # folium's own style sheet for icons names fonts on the internet, so ours takes its place.
    chart.glyphicons_css = MAP_STYLE
    for layer in layers:
        layer.add_to(chart)
    return str(chart.get_root().render())


def drawn(figure: go.Figure, name: str) -> Markup:
    figure.update_layout(width=WIDTH_PX)
    config = {"displayModeBar": False, "responsive": False}
    return Markup(figure.to_html(config, full_html=False, include_plotlyjs=False, div_id=name))
