"""What is known of a demand file so far, and which of its columns has each role."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from lineplan.core.messages import InputError, listing
from lineplan.core.network import Network
from lineplan.core.wording import quoted
from lineplan.sources.demand import names
from lineplan.sources.demand.feeds import feed_stops
from lineplan.sources.demand.header import (
    Headed,
    is_number,
)
from lineplan.sources.demand.labels import Matcher, RouteMatcher, StopMatcher
from lineplan.sources.demand.request import AMOUNTS, COLUMNS, NONE, Answers
from lineplan.sources.demand.reshaping import FIGURES
from lineplan.sources.demand.rows import Rows


@dataclass
class Layout(Answers):
    network: Network = field(kw_only=True)
    sheets: Sequence[str] = ()
    headed: Headed = field(init=False)
    lookups: Sequence[str] = ()  # of an OMX file
    label_column: int = 0  # of a matrix
    rows: Rows | None = None  # of a list of trips or counts, once its columns are known

    def __post_init__(self) -> None:
        self.stops = StopMatcher(self.network, feed_stops(self.network), self.assumes)
        self.routes = RouteMatcher(self.network)
        self.day = names.day_type_of(self.network.period)


def find_columns(layout: Layout) -> None:
    headed, answers = layout.headed, layout.answers
    needed = COLUMNS[answers["kind"]][0]
    for role in layout.roles:
        if role in answers and (answers[role] != NONE or role not in layout.may_be_none):
            answers[role] = headed.column_named(answers[role], role)
    for role in layout.roles:
        if role in answers or (role in ("x", "y") and headed.sheet.shapes is not None):
            continue
        free = [name for name in headed.columns if name not in layout.columns.values()]
        found = (_amount_columns if role in AMOUNTS else _label_columns)(layout, role, free)
        if not found and role in needed and layout.assumes:
            found = _suggested(role, free)
        if all(headed[name].equals(headed[found[0]]) for name in found[1:]):
            found = found[:1]
        among = listing(map(quoted, found or free), 20)
        question = f"Which column holds the {role}: {among}?"
        if len(found) == 1:
            answers[role] = found[0]
        elif found:
            is_repeated = len(set(map(names.unnumbered, found))) == 1
            if layout.ask(role, question, "COLUMN", "The first is used." * is_repeated):
                answers[role] = found[0]
        elif role in needed and _can_do_without(layout, role):
            answers[role] = NONE
        elif role in needed:
            if not free:
                question = f"It has only {headed.listed}. Add a column of {role}, or say which."
            per_rider = ", or none if each row is one rider" * (role in ("riders", "boardings"))
            layout.ask(role, question, f"COLUMN{per_rider}")
    if len(set(layout.columns.values())) < len(layout.columns):
        raise InputError(f"{headed.file}: one column is chosen twice. Give each its own.")


def _suggested(role: str, free: list[str]) -> list[str]:
    """By their headings alone, though "trip" or "stop order" usually means something else."""
    found = [name for name in free if names.suggests(role, name)]
    if not found and role in ("riders", "boardings"):
        return [name for name in free if names.suggests("riders", name) or names.span(name)]
    return found


def _can_do_without(layout: Layout, role: str) -> bool:
    """A position can stand for a stop, and a row with a rider's or card's id is one rider."""
    columns = layout.headed.columns
    if role == "stop":
        has_axes = all(any(names.suggests(axis, name) for name in columns) for axis in "xy")
        return has_axes or layout.headed.sheet.shapes is not None
    return role in ("riders", "boardings") and any(names.is_exactly("rider", c) for c in columns)


def _amount_columns(layout: Layout, role: str, free: list[str]) -> list[str]:
    headed = layout.headed
    if FIGURES in free and role in ("riders", "boardings"):
        return [FIGURES]
    free = [
        name
        for name in free
        if not (names.suggests("key", name) or names.is_exactly("trip", name))
        and (not names.suggests("label", name) or names.suggests(role, name))
        and (not names.suggests("time", name) or headed.is_numeric(name))
        and not (names.suggests("stop", name) and not headed.is_numeric(name))
    ]
    found = [name for name in free if names.suggests(role, name)]
    if role in ("riders", "boardings") and not found:
        free = [
            c for c in free if not (names.suggests("alightings", c) or names.is_exactly("time", c))
        ]
        found = [name for name in free if names.suggests("riders", name) or names.span(name)]
        found = [name for name in found if headed.is_numeric(name)]
    narrowings = (
        lambda name: headed.is_numeric(name),
        lambda name: any(text.strip("0.,") for text in headed.sample(name)),
        lambda name: names.day_type(name) == layout.day,
        lambda name: names.is_exactly(role, name),
    )
    for keep in narrowings:
        if len(found) > 1:
            found = list(filter(keep, found)) or found
    return found


def _label_columns(layout: Layout, role: str, free: list[str]) -> list[str]:
    """Of several, such as stop_id and stop_name, the one that matches the network best."""
    headed = layout.headed
    found = [name for name in free if names.suggests(role, name)]
    if role in ("x", "y"):
        return sorted(filter(headed.is_numeric, found), key=lambda name: -len(name))[:1]
    found = [
        name
        for name in found
        if not any(names.suggests(other, name) for other in ("time", "order"))
    ]
    matcher: Matcher = layout.routes if role == "route" else layout.stops
    if role == "stop" and not found:
        labelled = (name for name in free if names.suggests("label", name))
        found = [name for name in labelled if matcher.share_known(headed.sample(name)) > 0.5]

    def matched(name: str) -> float:
        matches = matcher.find(headed.sample(name)).values()
        hits = sum(1 if match.ids else 0.9 * (match != matcher.unknown) for match in matches)
        # A column that repeats a few small numbers matches some ids by luck.
        return hits * hits / max(len(matches), 1)

    best = max(found, key=matched) if len(found) > 1 else next(iter(found), "")
    return [name for name in found if names.unnumbered(name) == names.unnumbered(best)]


def check_for_split_numbers(layout: Layout) -> None:
    """An unquoted 1,250 leaves 1 as the figure, and 250 in a column that is otherwise empty."""
    headed = layout.headed
    if headed.sheet.name or not headed.sheet.has_titles or headed.sheet.grid.separator != ",":
        return
    by_place = {place: name for name, place in headed.columns.items()}
    for role, name in layout.columns.items():
        beside = by_place.get(headed.columns[name] + 1, "")
        if role not in AMOUNTS or beside in ("", *layout.columns.values()):
            continue
        is_remark, texts = names.suggests("remark", beside), headed[beside].drop_duplicates()
        digits = texts[texts.str.fullmatch(r"\d+" if is_remark else r"\d{3}(\.\d+)?")]
        others = texts.drop(digits.index)
        is_known = any(names.suggests(r, beside) for r in ("label", "figure", "route", "time"))
        is_odd = is_remark or (len(others) and not is_known)
        if len(digits) and is_odd and not any(map(is_number, others)):
            row = digits.index[0]
            number = quoted(f"{headed[name][row]},{digits[row]}")
            question = (
                f"In row {row}, {number} may be one number that its comma has split. If so, "
                f"put quotes around it. Or does {digits[row]} belong under {quoted(beside)}?"
            )
            if headed[name][row].isdigit() and "commas" not in layout.answers:
                layout.ask("commas", question, "separate", "It is taken to.")
