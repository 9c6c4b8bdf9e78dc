"""A plan's overload and its remedy: words, tables and a layer for the map."""

from collections import defaultdict
from collections.abc import Mapping
from html import escape

import folium

from lineplan.analysis.overload import Crowded, Overload
from lineplan.analysis.services import services_of
from lineplan.core.messages import listing
from lineplan.core.network import LonLat, Network
from lineplan.core.problem import Problem
from lineplan.core.wording import change, counted, line_name, riders_text, with_basis
from lineplan.views import panels
from lineplan.views.scripts import ScriptCall, argument_of

ALL_FIT = "All riders fit when each takes their own best route."
NO_REMEDY = "No frequencies were found at which all riders fit."
MOST_LISTED = 200

Rows = list[list[str]]


def hop_rows(network: Network, overload: Overload) -> Rows:
    """Plain text, with a head."""
    head = ["Line", "From", "To", "Riders", "Places", "Too many"]
    return [head] + [
        [line_name(network, hop.line), *end_names(network, hop)]
        + [riders_text(value) for value in (hop.riders, hop.places, hop.riders - hop.places)]
        for hop in overload.crowded[:MOST_LISTED]
    ]


def remedy_rows(network: Network, overload: Overload) -> Rows:
    """Plain text, with a head: the lines that must run more often."""
    assert overload.remedy is not None
    before, after = (
        services_of(network, score) for score in (overload.score, overload.remedy.score)
    )
    return [["Line", "Headway, min", "Needed", "More departures an hour"]] + [
        [old.name + " express" * (old.kind == "express"), old.headways, new.headways]
        + [f"+{new.frequency - old.frequency:.3g}"]
        for old, new in zip(before, after, strict=True)
        if new.frequency > old.frequency
    ]


def summary(problem: Problem, overload: Overload) -> list[str]:
    if not overload.crowded:
        return [ALL_FIT]
    missing = with_basis(
        f"{riders_text(overload.missing_places)} places an hour", problem.demand.basis
    )
    hops = counted(len(overload.crowded), "hop")
    sentences = [f"If each rider takes their own best route, {missing} are missing on {hops}."]
    if (remedy := overload.remedy) is None:
        return [*sentences, NO_REMEDY]
    sentences.append(
        f"The least budget {'that holds' if remedy.is_least else 'found to hold'} them on these "
        f"lines is {remedy.score.cost:,.1f} an hour, against {overload.score.cost:,.1f}."
    )
    return sentences + caveats(overload)


def caveats(overload: Overload) -> list[str]:
    if (remedy := overload.remedy) is None:
        return [NO_REMEDY]
    texts = [
        violation.text
        for violation in remedy.score.violations
        if violation not in overload.score.violations
    ]
    if remedy.beyond_allowed:
        texts.append(
            f"This takes more departures than are allowed on {listing(remedy.beyond_allowed)}."
        )
    return texts


def overload_cards(problem: Problem, overload: Overload) -> str:
    before, worst = overload.score, max(overload.crowded, key=lambda hop: hop.riders / hop.places)
    items = [
        (
            with_basis("Places missing an hour", problem.demand.basis),
            riders_text(overload.missing_places),
            f"summed over {counted(len(overload.crowded), 'hop')}",
        ),
        (
            "Fullest hop",
            f"{worst.riders / worst.places:.0%}",
            escape(hop_name(problem.network, worst)),
        ),
    ]
    if remedy := overload.remedy:
        after = remedy.score

        def against(figure: str) -> str:
            old = getattr(before, figure)
            return f"<b>{change(getattr(after, figure), old)}</b> from {old:,.0f}"

        budget = "Least budget that fits all" + (
            " (proven)" if remedy.is_least else " (best found)"
        )
        items += [
            (budget, f"{after.cost:,.0f}", against("cost")),
            ("Energy with it", f"{after.energy_kwh:,.0f} kWh", against("energy_kwh")),
            ("Vehicles with it", f"{after.vehicles:,}", against("vehicles")),
        ]
    return panels.cards(items)


def html_table(rows: Rows, text_columns: int) -> str:
    head, *body = ([escape(cell) for cell in row] for row in rows)
    return panels.table(head, body, text_columns)


def hop_name(network: Network, hop: Crowded) -> str:
    return f"{line_name(network, hop.line)}, {' to '.join(end_names(network, hop))}"


def end_names(network: Network, hop: Crowded) -> list[str]:
    return [network.stop_by_id[hop.line.path[at]].name for at in (hop.start, hop.end)]


OVER_CAPACITY = "#c0262d"
THINNEST_PX, WIDEST_PX = 16, 36


def overload_layer(
    network: Network, overload: Overload, positions: Mapping[str, LonLat]
) -> folium.FeatureGroup:
    """A band along each overfull stretch, wider where more places are missing."""
    on_stretch: dict[tuple[str, ...], list[Crowded]] = defaultdict(list)
    for hop in overload.crowded:
        path = hop.line.path[min(hop.start, hop.end) : max(hop.start, hop.end) + 1]
        on_stretch[min(path, path[::-1])].append(hop)
    missing = [sum(hop.riders - hop.places for hop in hops) for hops in on_stretch.values()]
    bands = [
        {
            "points": [(lat, lon) for lon, lat in _course(network, hops[0], positions)],
            "width": THINNEST_PX + (WIDEST_PX - THINNEST_PX) * item / max(missing),
            "tip": [
                f"{riders_text(item)} places an hour missing",
                *(_tip(network, hop) for hop in hops),
            ],
        }
        for hops, item in zip(on_stretch.values(), missing, strict=True)
    ]
    group = folium.FeatureGroup(name="Overload")
    ScriptCall("drawBands", argument_of({"bands": bands, "color": OVER_CAPACITY})).add_to(group)
    return group


def _course(network: Network, hop: Crowded, positions: Mapping[str, LonLat]) -> list[LonLat]:
    first, last = sorted((hop.start, hop.end))
    if network.has_coordinates and (shapes := hop.line.pattern_in(network).shapes):
        return [point for shape in shapes[first:last] for point in shape]
    return [positions[stop] for stop in hop.line.path[first : last + 1]]


def _tip(network: Network, hop: Crowded) -> str:
    riders = f"{riders_text(hop.riders)} riders for {riders_text(hop.places)} places"
    return f"{hop_name(network, hop)}: {riders}"
