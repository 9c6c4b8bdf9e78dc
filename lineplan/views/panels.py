"""Figures and tables as HTML. Every text passes through `escape`; assets/panels.css styles them."""

from collections.abc import Callable, Sequence
from html import escape

from lineplan.analysis.services import services_of
from lineplan.core.diff import changed_routes
from lineplan.core.messages import Note
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.wording import SERVICE_LABELS, change, short_label, with_basis
from lineplan.views.palette import text_color_on

# A label, a value, and HTML to go below it.
Card = tuple[str, str, str]

MAP_LEGEND = """<div class="lp-legend">
<span><i class="lp-key-line"></i>Wider is more frequent</span>
<span><i class="lp-key-line lp-key-dashed"></i>Express or limited-stop</span>
<span><i class="lp-key-stop lp-key-solid"></i>Express stop</span>
<span><i class="lp-key-stop"></i>Skipped</span>
<span><i class="lp-key-stop lp-key-dropped"></i>No longer served</span></div>"""


def cards(items: Sequence[Card]) -> str:
    cells = "".join(
        f'<div class="lp-card"><div class="lp-card-label">{escape(label)}</div>'
        f'<div class="lp-card-value">{escape(value)}</div>'
        f'<div class="lp-card-note">{note}</div></div>'
        for label, value, note in items
    )
    return f'<div class="lp-cards">{cells}</div>'


def plan_cards(problem: Problem, score: Score, today: Score | None, was: str = "today") -> str:
    """`was` is what to call `today`, which may be any other plan."""

    def against_today(figure: str, unit: str = "") -> str:
        if today is None:
            return ""
        before = getattr(today, figure)
        shown = f"{before / max(today.riders, 1e-9):.1f}" if unit == " min" else f"{before:,.0f}"
        return f"{delta(getattr(score, figure), before)} {was} {shown}{unit}"

    services = services_of(problem.network, score)
    kinds = [service.kind for service in services]
    skipping = f"{kinds.count('express')} with an express, {kinds.count('limited')} limited-stop"
    routes = len({line.line.base for plan in (score, today) if plan for line in plan.lines})
    changed = today and len(changed_routes(score, today))
    # Lines that the model drew up itself have no counterpart to be changed from.
    comparable = today and not score.vehicle_routes
    return cards(
        [
            ("Energy an hour", f"{score.energy_kwh:,.0f} kWh", against_today("energy_kwh", " kWh")),
            (
                with_basis("Perceived trip time", problem.demand.basis),
                f"{score.travel_time_min / max(score.riders, 1e-9):.1f} min",
                against_today("travel_time_min", " min"),
            ),
            ("Cost an hour", f"{score.cost:,.0f}", against_today("cost")),
            ("Vehicles in service", f"{score.vehicles:,}", against_today("vehicles")),
            ("Routes changed", f"{changed} of {routes}", skipping)
            if comparable
            else ("Lines", f"{len({service.route_id for service in services})}", skipping),
        ]
    )


def lines_table(
    problem: Problem, score: Score, today: Score | None, color_of: Callable[[str], str]
) -> str:
    todays = services_of(problem.network, today) if today else []
    before = {(scored.route_id, scored.kind == "express"): scored for scored in todays}
    fleets = [{route.route: route.vehicles for route in s.routes} for s in (score, today) if s]
    label = short_label(problem.demand.basis)
    marked = f"<small>{label}</small>" if label else ""
    head = ["Route", "", "Service", "Headway, min", "Stops skipped", "Vehicles", "kWh an hour"]
    head += [f"Boardings an hour{marked}", f"Peak load{marked}"]

    rows, listed = [], set()
    for service in services_of(problem.network, score):
        first = service.route_id not in listed
        listed.add(service.route_id)
        old = before.get((service.route_id, service.kind == "express"))
        vehicles = [f"{fleet[service.route_id]}" for fleet in fleets if service.route_id in fleet]
        vehicles = ["shared"] if score.vehicle_routes else vehicles
        rows.append(
            [
                route_badge(service.name, color_of(service.route_id)) if first else "",
                escape(service.long_name) if first else "",
                f'<span class="lp-{service.kind}">{SERVICE_LABELS[service.kind]}</span>',
                from_to(old.headways if old else "", service.headways),
                f"{len(service.skipped) or ''}",
                from_to(vehicles[-1], vehicles[0]) if first else "",
                from_to(f"{old.energy_kwh:,.0f}" if old else "", f"{service.energy_kwh:,.0f}"),
                f"{service.boardings:,.0f}",
                _bar(service.peak_load_share),
            ]
        )
    return table(head, rows, text_columns=3)


def time_table(problem: Problem, score: Score, today: Score | None) -> str:
    parts = {
        "ride_min": "Riding",
        "wait_min": "Waiting, weighted",
        "walk_min": "Walking, weighted",
        "transfer_min": "Transfer penalty",
        "travel_time_min": "<b>Perceived trip time</b>",
    }
    scores = [today, score] if today else [score]
    rows = [
        [name, *(f"{getattr(score, part) / max(score.riders, 1e-9):.2f}" for score in scores)]
        + ([delta(getattr(score, part), getattr(today, part))] if today else [])
        for part, name in parts.items()
    ]
    title = escape(with_basis("Minutes per trip", problem.demand.basis))
    return table([title, "Today", "Plan", "Change"] if today else [title, "Plan"], rows)


def report_list(notes: Sequence[Note]) -> str:
    rows = "".join(
        f'<li><span class="lp-note lp-note-{note.kind.split()[0]}">{note.kind.capitalize()}</span>'
        f"<span>{escape(note.text)}</span></li>"
        for kind in ("read", "merged", "assumed", "left out")
        for note in notes
        if note.kind == kind
    )
    return f'<ul class="lp-report">{rows}</ul>'


def table(head: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Cells are HTML already. Those after the first `text_columns` hold numbers."""

    def row(cells: Sequence[str], tag: str) -> str:
        aligned = (' class="lp-number"' * (at >= text_columns) for at in range(len(cells)))
        pairs = zip(aligned, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{cell}</{tag}>" for kind, cell in pairs) + "</tr>"

    body = "".join(row(cells, "td") for cells in rows)
    inner = f"<thead>{row(head, 'th')}</thead><tbody>{body}</tbody>"
    return f'<div class="lp-table"><table>{inner}</table></div>'


def route_badge(name: str, color: str) -> str:
    style = f"background:{color};color:{text_color_on(color)}"
    return f'<span class="lp-route" style="{style}">{escape(name)}</span>'


def from_to(old: str, new: str) -> str:
    return new if old in ("", new) else f'<span class="lp-was">{old} →</span> <b>{new}</b>'


def delta(value: float, before: float) -> str:
    """Less is better for every figure shown."""
    text = change(value, before)
    kind = "same" if text in ("", "+0.0%") else "better" if value < before else "worse"
    return f'<b class="lp-{kind}">{text.replace("-", "−").replace("+0.0%", "±0%")}</b>'


def _bar(share: float) -> str:
    fill = f'<i style="width:{min(share, 1):.0%}"></i>'
    return f'{share:.0%}<span class="lp-bar{" lp-full" * (share > 1)}">{fill}</span>'
