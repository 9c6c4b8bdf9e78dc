"""A plan's overload and its remedy: words and tables."""

from html import escape

from lineplan.analysis.overload import Crowded, Overload
from lineplan.core.errors import listing
from lineplan.core.network import Network
from lineplan.core.problem import Problem
from lineplan.views import panels
from lineplan.views.services import services_of
from lineplan.views.words import change, counted, line_name, riders_text, with_basis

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
    before, after = (services_of(network, own) for own in (overload.score, overload.remedy.score))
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
    texts = [own.text for own in remedy.score.violations if own not in overload.score.violations]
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
