"""What changes between two plans, as HTML tables: by lever, by route, by stop and by case."""

from collections.abc import Sequence
from html import escape

from lineplan.analysis.changes import ChangeList, ChangeSplit
from lineplan.analysis.stops import StopLoss
from lineplan.analysis.what_if import WhatIf
from lineplan.core.demand import Basis
from lineplan.core.diff import RouteChange
from lineplan.core.figures import Figures
from lineplan.core.messages import listing
from lineplan.core.network import Network
from lineplan.core.wording import signed
from lineplan.views.cells import ColorOf, added, of_riders, over, summed_table, tag
from lineplan.views.panels import delta, from_to, route_badge, table

LOSS_LABELS = {
    "all service": "Loses all service",
    "a route": "Loses a route",
    "departures": "Loses 25% of its departures or more",
}


def split_table(split: ChangeSplit, basis: Basis) -> str:
    rows = [[name, *_effect_cells(effect)] for name, effect in split.by_name.items()]
    return summed_table(["Lever", *_effect_head(basis)], rows)


def change_table(changes: ChangeList, basis: Basis, color_of: ColorOf) -> str:
    rows = [
        [
            route_badge(change.name, color_of(change.route_id)),
            over(change.text, change.long_name),
            _size(change),
            *_effect_cells(change.effect),
        ]
        for change in changes.routes
    ]
    why = "riders who move between changed routes"
    rows.append(["", over("Interaction", why), "", *_effect_cells(changes.interaction)])
    rows.append(["", "Total", "", *_effect_cells(changes.total)])
    return summed_table(["Route", "Change", "Hours and km", *_effect_head(basis)], rows, 3)


def stop_table(losses: Sequence[StopLoss], network: Network, basis: Basis) -> str:
    def lost(loss: StopLoss) -> str:
        names = listing(network.route_by_id[route].name for route in loss.routes_lost)
        routes = f"Route{'s' * (len(loss.routes_lost) > 1)} {names}"
        if loss.loss == "all service":
            return f"{tag('All service', 'warn')}{over('', routes)}"
        return escape(routes if names else "Departures")

    def walk(loss: StopLoss) -> str:
        if loss.next_stop_id is None or loss.walk_m is None:
            return "none in reach" if loss.routes_lost else ""
        return over(f"{loss.walk_m:,.0f} m", network.stop_by_id[loss.next_stop_id].name)

    head = ["Stop", "Loses", "Walk to the next stop", "Departures an hour"]
    rows = [
        [
            over(loss.name, loss.stop_id),
            lost(loss),
            walk(loss),
            from_to(
                f"{round(loss.departures_before, 1):g}", f"{round(loss.departures_after, 1):g}"
            ),
            f"{loss.boardings:,.1f}",
        ]
        for loss in losses
    ]
    return table([*head, of_riders("Boardings an hour", basis)], rows, 3)


def what_if_table(cases: Sequence[WhatIf], network: Network, basis: Basis) -> str:
    def outcome(case: WhatIf) -> str:
        lost = [f"Loses its lead in {word}" for word in case.leads_lost]
        if case.overloaded:
            names = (network.route_by_id[route].name for route in case.overloaded)
            lost.append(f"Overloads route {listing(names)}")
        holds = tag("Holds", "good") if case is not cases[0] else ""
        return " ".join(tag(text, "warn") for text in lost) or holds

    rows = [
        [
            escape(case.name),
            tag(case.standing, "good" if case.beats else "plain"),
            outcome(case),
            delta(case.after.energy_kwh, case.before.energy_kwh),
            delta(case.after.travel_time_min, case.before.travel_time_min),
            f"{case.peak_load_share:.0%}",
        ]
        for case in cases
    ]
    head = ["Case", "The plan is", "Against the first case", "Energy"]
    return table([*head, of_riders("Trip time", basis), of_riders("Peak load", basis)], rows, 3)


def _effect_head(basis: Basis) -> list[str]:
    return ["kWh", "Cost", "Vehicles", of_riders("Rider-minutes", basis)]


def _effect_cells(effect: Figures) -> list[str]:
    stranded = f"{signed(effect.unserved_riders, 1)} cannot travel"
    return [
        added(effect.energy_kwh, 1),
        added(effect.cost),
        added(effect.vehicles),
        added(effect.travel_time_min) + over("", stranded) * (abs(effect.unserved_riders) >= 0.05),
    ]


def _size(change: RouteChange) -> str:
    shares = (f"{signed(100 * share)}%" for share in (change.hours_share, change.km_share))
    text = ", ".join(dict.fromkeys(shares))
    return tag(f"Major: {text}", "warn") if change.major else f'<span class="lp-was">{text}</span>'
