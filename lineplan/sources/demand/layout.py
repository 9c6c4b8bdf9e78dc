"""Work out what a demand file holds. What cannot be known becomes a question for the user."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.wording import quoted
from lineplan.sources.demand import names
from lineplan.sources.demand.feed_stops import feed_stops
from lineplan.sources.demand.formats import open_sheet
from lineplan.sources.demand.header import Headed, is_number, list_header, matrix_header
from lineplan.sources.demand.labels import UNKNOWN, Places, find_routes
from lineplan.sources.demand.matrix import rows_are
from lineplan.sources.demand.request import COLUMNS, KINDS, NONE, DemandRequest, condition_text
from lineplan.sources.demand.sheet import Sheet

LEAST_COMMON_LABELS = 0.5
_PLAIN_COLUMNS = {"origin": "origin", "destination": "destination", "riders": "riders"}
_AMOUNTS = ("riders", "boardings", "alightings", "population", "jobs")


@dataclass
class Layout:
    """`answers` has the user's options and our guesses, `questions` what is still open."""

    request: DemandRequest
    places: Places
    answers: dict[str, str]
    questions: dict[str, str] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)  # of an answer to each question
    notes: list[Note] = field(default_factory=list)
    sheets: Sequence[str] = ()
    headed: Headed = field(init=False)
    label_column: int = 0  # of a matrix
    split_by: str = ""  # a column of dates or periods, for each of which a list has rows

    @property
    def kind(self) -> str | None:
        return self.answers.get("kind")

    @property
    def columns(self) -> dict[str, str]:
        """The file's column for each role that has one."""
        roles = [role for column in COLUMNS[self.kind or "matrix"] for role in column]
        return {role: name for role in roles if (name := self.answers.get(role, NONE)) != NONE}

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ","}.get(self.answers.get("decimal", ""))

    def ask(self, key: str, question: str, example: str) -> None:
        self.questions[key] = question
        self.examples[key] = example

    def raise_questions(self) -> None:
        lines = [
            f"  {question} Answer with --demand-option {key}={self.examples[key]}"
            for key, question in self.questions.items()
        ]
        if lines:
            raise InputError("\n".join([f"{self.request.file.name} leaves this open:", *lines]))


def lay_out(request: DemandRequest, network: Network) -> Layout:
    places = Places(network, feed_stops(network))
    layout = Layout(request, places, dict(request.options))
    day = names.day_type_of(places.network.period)
    sheet = open_sheet(request.file, lambda sheets: _choose_sheet(layout, sheets, day))
    _find_kind(layout, sheet)
    if layout.kind is None:
        return layout
    _find_columns(layout, places, day)
    if layout.kind == "matrix":
        _find_orientation(layout)
    if layout.kind != "population":
        _find_span(layout)
        _find_times(layout)
    return layout


def _choose_sheet(layout: Layout, sheets: Sequence[str], day: str) -> str:
    layout.sheets, listed = sheets, listing(map(quoted, sheets), 20)
    if wanted := layout.answers.get("sheet"):
        same = [sheet for sheet in sheets if sheet == wanted]
        same = same or [sheet for sheet in sheets if names.plain(sheet) == names.plain(wanted)]
        if not same:
            name = layout.request.file.name
            raise InputError(f"{name} has no sheet {quoted(wanted)}. Choose one of {listed}.")
        layout.answers["sheet"] = same[0]
        return same[0]
    of_the_day = [sheet for sheet in sheets if names.day_type(sheet) == day]
    if len(sheets) == 1:
        return sheets[0]
    if len(of_the_day) != 1:
        layout.ask("sheet", f"Which sheet is meant: {listed}?", "NAME")
        return sheets[0]
    layout.answers["sheet"] = of_the_day[0]
    text = f"The sheet {quoted(of_the_day[0])} is used, as the plan is for a {day}."
    layout.notes.append(Note("assumed", text))
    return of_the_day[0]


def _find_kind(layout: Layout, sheet: Sheet) -> None:
    if sheet.matrix is not None:
        layout.headed, layout.answers["kind"] = Headed(sheet, 0), "matrix"
        return
    layout.headed = list_header(sheet)
    kind = layout.kind or _kind_of_list(layout)
    if kind == "matrix" or not (layout.kind or kind == "pairs"):
        headed, column, common = matrix_header(sheet)
        corner = headed.header[column]
        is_from_to = names.suggests("origin", corner) and names.suggests("destination", corner)
        if kind == "matrix" or common >= LEAST_COMMON_LABELS or (is_from_to and kind is None):
            layout.headed, layout.label_column, kind = headed, column, "matrix"
    headed = layout.headed
    numbers = sum(map(is_number, headed.columns))
    if kind != "matrix" and (2 if kind else 4) * numbers > len(headed.columns):
        raise InputError(
            f"{headed.file}, row {headed.row} holds values, and no row above names the columns. "
            "Add a header, such as origin, destination, riders."
        )
    if kind is None:
        question = f"What does it hold? Its columns are {headed.listed}."
        layout.ask("kind", question, "|".join(KINDS))
    else:
        layout.answers["kind"] = kind


def _kind_of_list(layout: Layout) -> str | None:
    def columns(role: str) -> set[str]:
        if role in layout.answers:
            return {layout.answers[role]} - {NONE}
        return {name for name in layout.headed.columns if names.suggests(role, name)}

    def ends(role: str) -> set[str]:
        """A start_date is no origin."""
        return columns(role) - columns("time")

    counts_both_ways = ends("origin") <= columns("boardings") and columns("stop") - ends("origin")
    if ends("origin") - ends("destination") and ends("destination") - ends("origin"):
        return "stops" if counts_both_ways and columns("stop") - ends("destination") else "pairs"
    if (columns("population") or columns("jobs")) and not columns("boardings"):
        return "population"
    # Half a pair of ends is a list of trips with a column that we do not know.
    if any(names.is_exactly(end, c) for end in ("origin", "destination") for c in ends(end)):
        return "stops" if columns("stop") and counts_both_ways else None
    return "stops" if columns("stop") else "routes" if columns("route") else None


def _find_columns(layout: Layout, places: Places, day: str) -> None:
    headed, answers = layout.headed, layout.answers
    needed, optional = COLUMNS[answers["kind"]]
    for role in (*needed, *optional):
        if role in answers and (answers[role] != NONE or role in needed):
            answers[role] = headed.column_named(answers[role], role)
    for role in (*needed, *optional):
        if role in answers or (role in ("x", "y") and headed.sheet.shapes is not None):
            continue
        free = [name for name in headed.columns if name not in layout.columns.values()]
        if role in _AMOUNTS:
            found = _amount_columns(headed, role, free, day)
        else:
            found = _label_columns(headed, role, free, places)
        if len(found) == 1:
            answers[role] = found[0]
        elif role in needed and not free:
            layout.ask(
                role,
                f"It has only {headed.listed}. Add a column of {role}, or say which it is.",
                "COLUMN",
            )
        elif found or role in needed:
            among = listing(map(quoted, found or free), 20)
            layout.ask(role, f"Which column holds the {role}: {among}?", "COLUMN")
    if len(set(layout.columns.values())) < len(layout.columns):
        raise InputError(f"{headed.file}: one column is chosen twice. Give each its own.")


def _amount_columns(headed: Headed, role: str, free: list[str], day: str) -> list[str]:
    free = [
        name for name in free if not names.suggests("label", name) or names.suggests(role, name)
    ]
    found = [name for name in free if names.suggests(role, name)]
    if role in ("riders", "boardings") and not found:
        free = [name for name in free if not names.suggests("alightings", name)]
        found = [name for name in free if names.suggests("riders", name) or names.span(name)]
        found = [name for name in found if headed.is_numeric(name)]
    narrowings = (
        lambda name: headed.is_numeric(name),
        lambda name: any(text.strip("0.,") for text in headed.sample(name)),
        lambda name: names.day_type(name) == day,
        lambda name: names.is_exactly(role, name),
    )
    for keep in narrowings:
        if len(found) > 1:
            found = list(filter(keep, found)) or found
    return found


def _label_columns(headed: Headed, role: str, free: list[str], places: Places) -> list[str]:
    """Of several, such as stop_id and stop_name, the one that matches the network best."""
    found = [name for name in free if names.suggests(role, name)]
    if role in ("x", "y"):
        return sorted(filter(headed.is_numeric, found), key=lambda name: -len(name))[:1]
    found = [name for name in found if not names.suggests("time", name)]

    def matched(name: str) -> float:
        labels = headed.sample(name)
        if role == "route":
            hits = float(sum(map(bool, find_routes(places.network, labels).values())))
        else:
            matches = places.find_all(labels).values()
            hits = sum(1 if match.stops else 0.9 * (match.how != UNKNOWN) for match in matches)
        # A column that repeats a few small numbers, such as a sequence, matches some ids by luck.
        return hits * hits / max(len(labels), 1)

    return [max(found, key=matched)] if len(found) > 1 else found


def _find_orientation(layout: Layout) -> None:
    if "rows" in layout.answers:
        return
    if found := rows_are(layout.headed, layout.label_column):
        layout.answers["rows"], why = found
        layout.notes.append(Note("read", f"The matrix has {found[0]} in its rows: {why}."))
    else:
        question = "Are the matrix's rows where riders start, or where they end?"
        layout.ask("rows", question, "origins|destinations")


def _find_span(layout: Layout) -> None:
    """The nearest hint counts: the column's name, then the titles, the sheet and the file."""
    answers, headed = layout.answers, layout.headed
    if "per" in answers:
        return
    column = answers.get("riders") or answers.get("boardings") or ""
    hints = [column, headed.titles, headed.sheet.name, layout.request.file.name.split("/")[-1]]
    span = next(filter(None, map(names.span, hints)), None)
    if "share" in answers or "days" in answers:
        answers["per"] = "day"
    elif {role: names.plain(name) for role, name in layout.columns.items()} == _PLAIN_COLUMNS:
        answers["per"] = "hour"
        if names.span(headed.titles) == "day":
            text = f"The title of {headed.file} speaks of days, but its riders are taken per hour."
            layout.notes.append(Note("assumed", f"{text} If that is wrong, say per=day."))
    elif span in ("hour", "day"):
        answers["per"] = str(span)
    else:
        question = "Are the figures per hour, for the plan's time window, or per day?"
        layout.ask("per", question, "hour|window|day")


def _find_times(layout: Layout) -> None:
    """Rows for several dates or periods must not be added up unasked."""
    if layout.kind == "matrix" or layout.questions.keys() - {"per"}:
        return
    headed, columns = layout.headed, layout.columns
    keys = [headed.columns[name] for role, name in columns.items() if role not in _AMOUNTS]
    for name, place in headed.columns.items():
        if name in columns.values() or not names.suggests("time", name):
            continue
        if len(headed.body.drop_duplicates([*keys, place])) > len(
            headed.body.drop_duplicates(keys)
        ):
            layout.split_by, values = name, headed.sample(name)
            question = (
                f"It has rows for several values of {quoted(name)}: {listing(values, 6)}. "
                "Which are to be added up?"
            )
            if "only" not in layout.answers:
                layout.ask("only", question, f"{condition_text(name, values[:1])} or only=all")
            return
