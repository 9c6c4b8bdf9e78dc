"""How figures are worded, the same on a terminal and in the app."""

from lineplan.core.demand import Basis
from lineplan.core.network import Network
from lineplan.core.plan import Line
from lineplan.core.result import Result, Score

DEMAND_LABELS: dict[Basis, str] = {
    "given": "",
    "estimated": "estimated demand",
    "fitted": "estimated demand, fitted to counts",
    "population": "estimated demand, from population",
    "fictional": "fictional demand",
}
SERVICE_LABELS = {"local": "All stops", "express": "Express", "limited": "Limited-stop"}
MOST_BREACHES = 4
TWO_HEADWAYS = 'Two headways, as in "30 / 60", are those of the two directions.'


def short_label(basis: Basis) -> str:
    """It fits on an axis and in a table's head."""
    return DEMAND_LABELS[basis].split(",")[0]


def with_basis(text: str, basis: Basis) -> str:
    """A rider figure's name, labelled if the riders were not counted."""
    return f"{text} ({short_label(basis)})" if short_label(basis) else text


def standing(result: Result) -> str:
    """What can honestly be claimed for a plan."""
    if result.status == "optimal":
        return "proven optimal"
    return "best found" if result.gap is None else f"best found, within {result.gap:.2%} of optimal"


def route_name(network: Network, route_id: str) -> str:
    """A line that a model drew up itself has only its id."""
    route = network.route_by_id.get(route_id)
    return route.name if route else route_id


def line_name(network: Network, line: Line) -> str:
    return route_name(network, line.base) + " express" * (line.service == "express")


def riders_text(count: float) -> str:
    return f"{count:,.0f}" if count >= 10 else f"{count:.2g}"


def headway(frequency: float) -> str:
    return f"{round(60 / frequency, 1):g}"


def change(value: float, today: float) -> str:
    """The relative change, such as "-3.2%"."""
    if today == 0:
        return ""
    return f"{round(100 * (value / today - 1), 1) + 0:+.1f}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def signed(value: float, digits: int = 0) -> str:
    """Such as "+1,200" or "−3.5". What rounds to nothing has no sign."""
    text = f"{abs(value):,.{digits}f}"
    return text if round(value, digits) == 0 else ("+" if value > 0 else "−") + text


def breaches_text(score: Score) -> str:
    """The guards that a plan breaks, one to a line."""
    texts, more = [own.text for own in score.violations], len(score.violations) - MOST_BREACHES
    return "\n".join(texts[:MOST_BREACHES] + [f"And {more:,} more."] * (more > 0))
