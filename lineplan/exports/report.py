"""The report: one HTML file that needs no network, laid out for a sheet of A4 or Letter."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path

import folium
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from lineplan.analysis.assessment import Assessment
from lineplan.analysis.riders import NOTICED_MIN
from lineplan.core.demand import Basis
from lineplan.core.diff import MAJOR_CHANGE
from lineplan.core.messages import listing
from lineplan.core.wording import (
    DEMAND_LABELS,
    TWO_HEADWAYS,
    breaches_text,
    counted,
    signed,
    with_basis,
)
from lineplan.tables import riders, service, year
from lineplan.tables.assumptions import assumptions
from lineplan.tables.table import Cell, Column, Table
from lineplan.views import panels
from lineplan.views.change_tables import change_table
from lineplan.views.charts import Fronts, pareto_chart
from lineplan.views.maps import ASSETS, MapMaker
from lineplan.views.outcomes import CHANGES, CLASSES, histogram, zone_dots
from lineplan.views.scripts import dots_layer, dots_legend


def terms(assessment: Assessment) -> Iterator[tuple[str, str]]:
    """Only those that this plan needs, with the values in use."""
    settings, lines = (
        assessment.problem.settings,
        [scored.line for scored in assessment.score.lines],
    )
    if assessment.model.riders_wait:
        yield (
            "Perceived time",
            f"How long a trip feels. A minute's wait counts as {settings.wait_weight:g} minutes' "
            f"ride, a minute's walk as {settings.walk_weight:g}, and a transfer as "
            f"{settings.transfer_penalty_min:g} more.",
        )
    else:
        yield (
            "Perceived time",
            f"A trip's minutes as this model weighs them: {assessment.model.title}.",
        )
    vehicles = listing(dict.fromkeys(settings.vehicle(line.vehicle).label for line in lines))
    yield (
        "Energy and cost",
        f"Modelled, not metered, in the currency of the rates given. Vehicles: {vehicles}.",
    )
    if assessment.changes and any(change.major for change in assessment.changes.routes):
        yield "Major change", MAJOR_CHANGE
    if any(line.skips for line in lines):
        yield (
            "Express",
            "It skips stops, beside the route's own service. A limited-stop replaces it.",
        )


STYLES = (ASSETS / "panels.css", Path(__file__).with_name("report.css"))
# The browser itself sees to it that the page loads nothing from anywhere.
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' data:; "
    "style-src 'unsafe-inline' data:; img-src data: blob:"
)
WIDTH_PX = 690  # as in report.css: a chart that fits the paper need not be drawn again for it
MOST_STOPS = 25
UNBROKEN_LETTERS = 13  # text this short stays on one line of its cell
MAP_STYLE = (
    "* { print-color-adjust: exact } @media print { .leaflet-control-zoom { display: none } }"
)


def report_html(assessment: Assessment) -> str:
    network = assessment.problem.network
    title = escape(f"{network.name}: {assessment.name}")
    styles = "".join(path.read_text(encoding="utf-8") for path in STYLES)
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f'<meta name="viewport" content="width={WIDTH_PX + 80}">'
        f"<title>{title}</title><style>{styles}</style><script>{get_plotlyjs()}</script></head>"
        f"<body><main>{''.join(_parts(assessment))}</main></body></html>"
    )


def _parts(assessment: Assessment) -> Iterator[str]:
    problem, score, today = assessment.problem, assessment.score, assessment.today
    basis, maker = problem.demand.basis, MapMaker(problem, tiles=False)

    def tables(*given: Table | None) -> str:
        return "".join(
            _section(entry.title, entry.note, _table(entry, basis)) for entry in given if entry
        )

    yield _opening(assessment)
    yield panels.plan_cards(problem, score, today)
    yield _map(maker, "The planned lines", [maker.layer(score)], panels.MAP_LEGEND)
    explained = (f"<dt>{term}</dt><dd>{escape(text)}</dd>" for term, text in terms(assessment))
    yield f"<dl>{''.join(explained)}</dl>"
    fronts = Fronts("energy", assessment.background.front, today=today)
    chart = pareto_chart(fronts, basis, score, height_px=300).update_traces(cliponaxis=False)
    # On paper, a ring in the legend would pass for a second plan.
    label = {"mode": "markers+text", "text": ["This plan"], "textposition": "bottom center"}
    chart.update_traces(label, selector={"name": "On the map"})
    chart.update_layout(
        margin={"r": 45, "t": 20}, showlegend=False, yaxis_title_text="Perceived min per trip"
    )
    others = "Each dot is a plan that the search found. " * bool(fronts.plans)
    title = with_basis("Energy and trip time", basis)
    yield _section(title, f"{others}Lower and further left is better.", _chart(chart, "front"))
    yield tables(service.change_kinds(assessment))
    yield tables(year.year(assessment), year.periods(assessment))
    changes = service.changes(assessment)
    if assessment.changes and assessment.outcomes:
        listed = change_table(assessment.changes, basis, maker.color)
        yield _section(changes.title, changes.note, listed)
    elif today:
        yield tables(changes)
    if outcomes := assessment.outcomes:
        yield tables(riders.winners_and_losers(assessment))
        yield _chart(histogram(outcomes, None), "histogram", dots_legend(CHANGES))
        layers = [
            maker.layer(score, only=()),
            dots_layer(zone_dots(outcomes, maker.positions, None)),
        ]
        title = with_basis("Mean change by where trips start", basis)
        yield _map(maker, title, layers, dots_legend(CLASSES))
    losing = riders.stops_losing_service(assessment)
    yield tables(riders.groups(assessment), losing and _shortened(losing))
    yield tables(service.what_ifs(assessment))
    lines = panels.lines_table(problem, score, today, maker.color)
    yield _section("Headways", TWO_HEADWAYS, lines)
    yield tables(service.verdicts(assessment), _grouped(year.other_changes(assessment)))
    yield tables(_grouped(assumptions(assessment, complete=False)))
    yield _section("How the data was read", "", panels.report_list(problem.report))
    credit = escape(problem.network.credit)
    yield f"<footer>Made with lineplan on {dt.date.today()}. {credit}</footer>"


def _opening(assessment: Assessment) -> str:
    network, score = assessment.problem.network, assessment.score
    about = " · ".join(
        str(part) for part in (assessment.name, network.period, assessment.standing) if part
    )
    cautions = breaches_text(score).splitlines()
    if score.unserved_riders > 0:
        cautions.append(
            f"{score.unserved_riders:,.1f} riders an hour have no way to travel"
            + (f" (today {assessment.today.unserved_riders:,.1f})" if assessment.today else "")
            + ". They are left out of the trip time."
        )
    if not assessment.model.riders_wait:
        cautions.append(
            "This model counts no wait for the first vehicle, so it understates what a longer "
            "headway costs riders."
        )
    if label := DEMAND_LABELS[assessment.problem.demand.basis]:
        cautions.append(f"All rider figures rest on {label}.")
    items = "".join(f"<li>{escape(text)}</li>" for text in cautions)
    return (
        f'<header><h1>{escape(network.name)}</h1><p class="note">{escape(about)}</p></header>'
        f'<p class="lead">{escape(" ".join(_findings(assessment)))}</p>'
        + f'<ul class="cautions">{items}</ul>'
        * bool(items)
    )


def _findings(assessment: Assessment) -> Iterator[str]:
    score, today, changes = assessment.score, assessment.today, assessment.changes
    if today is None or changes is None:
        return
    if not changes.routes:
        yield "This plan is today's service."
        return
    energy = _amount(score.energy_kwh, today.energy_kwh, "energy")
    time = _amount(score.travel_time_min, today.travel_time_min, "perceived time")
    major = sum(change.major for change in changes.routes)
    yield f"Against today, this plan uses {energy}, and riders spend {time}."
    yield f"It changes {counted(len(changes.routes), 'route')}, {major or 'none'} in a major way."
    if found := assessment.outcomes:
        better, worse = (
            side.noticing_riders / max(today.riders, 1e-9) for side in (found.winners, found.losers)
        )
        yield (
            f"{better:.0%} of trips get shorter and {worse:.0%} longer by {NOTICED_MIN:g} min or "
            f"more. The worst grows by {found.losers.extreme_min:.1f} perceived minutes."
        )
    dropped = sum(loss.loss == "all service" for loss in assessment.losses)
    when = " in these hours" * bool(assessment.problem.network.period)
    unserved = f"It leaves {counted(dropped, 'stop')} with no service{when}."
    yield unserved if dropped else "No stop loses all service."


def _amount(now: float, before: float, thing: str) -> str:
    share = round(now / before - 1, 3) if before else 0.0
    if not share:
        return f"the same {thing}"
    return f"{abs(share):.1%} {'more' if share > 0 else 'less'} {thing}"


def _section(title: str, note: str, body: str) -> str:
    head = f'<h2>{escape(title)}</h2><p class="note">{escape(note)}</p>'
    return f'<section data-title="{escape(title)}">{head}{body}</section>'


def _map(maker: MapMaker, title: str, layers: Sequence[folium.FeatureGroup], legend: str) -> str:
    chart = maker.base()
    # Vectors print sharply, and the wheel should scroll the page.
    chart.options.update(prefer_canvas=False, scroll_wheel_zoom=False)
    # folium's own style sheet for icons names fonts on the internet, so ours takes its place.
    chart.glyphicons_css = MAP_STYLE
    for layer in layers:
        layer.add_to(chart)
    page = escape(chart.get_root().render())
    frame = f'<iframe title="{escape(title)}" srcdoc="{page}"></iframe>'
    return f"<figure><figcaption>{escape(title)}</figcaption>{frame}{legend}</figure>"


def _chart(figure: go.Figure, name: str, legend: str = "") -> str:
    figure.update_layout(width=WIDTH_PX)
    config = {"displayModeBar": False, "responsive": False}
    drawn = figure.to_html(config, full_html=False, include_plotlyjs=False, div_id=name)
    return f"<figure>{drawn}{legend}</figure>"


def _shortened(table: Table) -> Table:
    if len(table.rows) <= MOST_STOPS:
        return table
    rest = f" These are the first {MOST_STOPS} of {len(table.rows):,}; the workbook lists all."
    return replace(table, note=table.note + rest, rows=table.rows[:MOST_STOPS])


def _grouped(table: Table | None) -> Table | None:
    """The first column says only what differs from the row above."""
    if table is None:
        return None
    above = [None, *(row[0] for row in table.rows)]
    pairs = zip(table.rows, above, strict=False)
    return replace(table, rows=[[None, *row[1:]] if row[0] == was else row for row, was in pairs])


def _table(table: Table, basis: Basis) -> str:
    shown = [
        (at, column)
        for at, column in enumerate(table.columns)
        if column.printed and any(row[at] not in (None, "") for row in table.rows)
    ]
    label = "<small>" + ("fictional" if basis == "fictional" else "estimated") + "</small>"
    head = [escape(c.title) + label * (c.riders and basis != "given") for _, c in shown]
    rows = [[_cell(row[at], column) for at, column in shown] for row in table.rows]
    html = panels.table(head, rows, sum(column.digits is None for _, column in shown))
    return f'<div class="lp-summed">{html}</div>' if table.summed else html


def _cell(value: Cell, column: Column) -> str:
    if value is None or isinstance(value, str):
        text = escape(value or "")
        unbroken = len(text) <= UNBROKEN_LETTERS and (" " in text or "-" in text)
        return f"<span>{text}</span>" if unbroken else text
    number, digits = 100 * value if column.percent else value, column.digits or 0
    text = signed(number, digits) if column.signed else f"{number:,.{digits}f}"
    return text + "%" * column.percent
