"""How counts, lists and figures are worded: in messages, on a terminal and in the app."""

from collections.abc import Iterable
from difflib import get_close_matches

from lineplan.core.demand import Basis
from lineplan.core.network import Network
from lineplan.core.plan import Line
from lineplan.core.result import Result, Score

LONGEST_QUOTE = 60


def count(number: float, noun: str) -> str:
    """For example "1 stop" and "1,200 stops"."""
    text = f"{number:,.0f}" if number >= 100 else f"{number:.2f}".rstrip("0").rstrip(".")
    return f"{text} {noun}" if text == "1" else f"{text} {noun}s"


def quoted(value: object) -> str:
    text = " ".join(str(value).splitlines())
    return f'"{text}"' if len(text) <= LONGEST_QUOTE else f'"{text[:LONGEST_QUOTE]}..."'


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence with a leading space, or nothing if no known word is close."""
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7)
    return f' Did you mean "{by_lower_case[close[0]]}"?' if close else ""


def size(number_of_bytes: float) -> str:
    if number_of_bytes >= 1e9:
        return f"{number_of_bytes / 1e9:,.3g} GB"
    return f"{number_of_bytes / 1e6:,.3g} MB"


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
    return line.route_in(network).name + " express" * (line.service == "express")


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
    """The constraints that a plan breaks, one to a line."""
    texts, more = (
        [violation.text for violation in score.violations],
        len(score.violations) - MOST_BREACHES,
    )
    return "\n".join(texts[:MOST_BREACHES] + [f"And {more:,} more."] * (more > 0))


def degrees(temperature_c: float) -> str:
    return f"{temperature_c:.3g} °C".replace("-", "−")


def weather_text(temperature_c: float | None) -> str:
    return "in mild weather" if temperature_c is None else f"at {degrees(temperature_c)}"
