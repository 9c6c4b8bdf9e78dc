"""Work out what a demand file holds. What cannot be known becomes a question for the user."""

from collections.abc import Sequence
from dataclasses import replace

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.wording import quoted
from lineplan.sources.demand import names, ride
from lineplan.sources.demand.choosing import ListRows, ask_about_repeated_places
from lineplan.sources.demand.columns import Layout, check_for_split_numbers, find_columns
from lineplan.sources.demand.formats import open_sheet
from lineplan.sources.demand.header import (
    Headed,
    first_full_row,
    is_number,
    list_header,
    matrix_header,
)
from lineplan.sources.demand.locations import share_placed
from lineplan.sources.demand.matrix import axis_labels, rows_are
from lineplan.sources.demand.request import AMOUNTS, KINDS, NONE, RIDE_FILES, DemandRequest
from lineplan.sources.demand.reshaping import FIGURES, as_list, filled_down
from lineplan.sources.demand.sheet import Sheet

__all__ = ["Layout", "lay_out"]

LEAST_COMMON_LABELS = 0.5
_PLAIN_COLUMNS = {"origin": "origin", "destination": "destination", "riders": "riders"}


def lay_out(request: DemandRequest, network: Network) -> Layout:
    with request.wording():
        layout = Layout(request, dict(request.options), network=network)
        _find_kind(layout, open_sheet(request.file, lambda sheets: _choose_sheet(layout, sheets)))
        if layout.kind == "matrix":
            _find_lookups(layout)
            _find_orientation(layout)
        elif layout.kind is not None:
            find_columns(layout)
        if layout.kind == "population":
            ask_about_repeated_places(layout.headed, layout)
        if layout.kind in (None, "population"):
            return layout
        if not layout.questions.keys() & {*layout.roles, "lookup"}:
            if layout.kind != "matrix":
                check_for_split_numbers(layout)
                _choose_rows(layout)
            _find_kinds_of_label(layout)
        _find_span(layout)
        _check_days(layout)
        return layout


def _choose_sheet(layout: Layout, sheets: Sequence[str]) -> str:
    layout.sheets, listed = sheets, listing(map(quoted, sheets), 20)
    if wanted := layout.answers.get("sheet"):
        same = [sheet for sheet in sheets if sheet == wanted]
        same = same or [sheet for sheet in sheets if names.plain(sheet) == names.plain(wanted)]
        if not same:
            name = layout.request.file.name
            raise InputError(f"{name} has no sheet {quoted(wanted)}. Choose one of {listed}.")
        layout.answers["sheet"] = same[0]
        return same[0]
    if len(sheets) == 1:
        return sheets[0]
    fitting = [sheet for sheet in sheets if names.day_type(sheet) == layout.day]
    why = f"as the plan is for a {layout.day}"
    if set(sheets) <= set(RIDE_FILES):
        fitting, why = [min(sheets, key=RIDE_FILES.index)], f"of {listed}"
    if len(fitting) != 1:
        layout.ask("sheet", f"Which sheet is meant: {listed}?", "NAME")
        return sheets[0]
    layout.answers["sheet"] = fitting[0]
    layout.notes.append(Note("assumed", f"The sheet {quoted(fitting[0])} is used, {why}."))
    return fitting[0]


def _find_kind(layout: Layout, sheet: Sheet) -> None:
    if sheet.matrix is not None:
        layout.headed, layout.answers["kind"] = Headed(sheet, 0), "matrix"
        return
    if sheet.has_formulas and layout.assumes:
        layout.refuse(f"{sheet.grid.file} has formulas with no result.", "They count as 0.")
        sheet.grid.cells = sheet.grid.cells.replace("^=.*", "0", regex=True)
    layout.headed = list_header(sheet)
    if ride.is_ridership(layout.headed):
        layout.headed = ride.completed(layout.headed, layout.network)
        layout.answers.setdefault("kind", ride.kind_of(layout.headed))
        return
    kind = layout.kind or _kind_of_list(layout)
    if kind == "matrix" or not (layout.kind or kind == "pairs"):
        headed, column, common = matrix_header(sheet)
        corner = headed.header[column]
        is_from_to = names.suggests("origin", corner) and names.suggests("destination", corner)
        if kind == "matrix" or common >= LEAST_COMMON_LABELS or (is_from_to and kind is None):
            layout.headed, layout.label_column, layout.answers["kind"] = headed, column, "matrix"
            return
    if kind != "population":
        _reshape(layout)
        kind = layout.kind or _kind_of_list(layout)
    headed = layout.headed
    is_named = any(
        names.is_exactly(role, c) for role in ("stop label", "line") for c in headed.columns
    )
    numbers = sum(map(is_number, headed.columns))
    if (2 if kind else 4) * numbers > len(headed.columns) and not is_named:
        raise InputError(
            f"{headed.file}, row {headed.row} holds values, and no row above names the columns. "
            "Add a header, such as origin, destination, riders."
        )
    if kind is None:
        question = f"What does it hold? Its columns are {headed.listed}."
        layout.ask("kind", question, "|".join(KINDS))
    else:
        layout.answers["kind"] = kind


def _reshape(layout: Layout) -> None:
    """A header of hours or stop numbers looks like values, so the first full row is tried too."""
    chosen = [layout.answers[role] for role in AMOUNTS if role in layout.answers]
    usual, first = filled_down(layout.headed), first_full_row(layout.headed.sheet)
    for headed in [usual] if first.row >= usual.row else [first, usual]:
        layout.headed = as_list(headed, layout.stops, layout.routes, chosen)
        if layout.headed is not headed:
            return


def _kind_of_list(layout: Layout) -> str | None:
    def columns(role: str) -> set[str]:
        if role in layout.answers:
            return {layout.answers[role]} - {NONE}
        return {name for name in layout.headed.columns if names.suggests(role, name)}

    def ends(role: str) -> set[str]:
        """A start_date is no origin, and nor is a route called O."""
        found = columns(role) - columns("time")
        has_stops = any(names.is_exactly("stop label", name) for name in layout.headed.columns)
        may_be_routes = role not in layout.answers and has_stops
        return {c for c in found if not (may_be_routes and (len(c) == 1 or layout.routes.knows(c)))}

    counts_both_ways = ends("origin") <= columns("boardings") and columns("stop") - ends("origin")
    if ends("origin") - ends("destination") and ends("destination") - ends("origin"):
        stops = columns("stop") - ends("origin") - ends("destination")
        are_counts = counts_both_ways and any(names.is_exactly("stop label", c) for c in stops)
        are_figures = all(map(layout.headed.is_numeric, ends("origin") | ends("destination")))
        return "stops" if are_counts or (counts_both_ways and stops and are_figures) else "pairs"
    if (columns("population") or columns("jobs")) and not columns("boardings"):
        return "population"
    # Half a pair of ends is a list of trips with a column that we do not know.
    if any(names.is_exactly(end, c) for end in ("origin", "destination") for c in ends(end)):
        return "stops" if columns("stop") and counts_both_ways else None
    is_placed = layout.headed.sheet.shapes is not None or (columns("x") and columns("y"))
    if columns("stop") or (
        is_placed and (columns("boardings") or FIGURES in layout.headed.columns)
    ):
        return "stops"
    return "routes" if columns("route") else None


def _choose_rows(layout: Layout) -> None:
    def is_known(label: str) -> bool:
        return layout.stops.knows(label) or (layout.kind != "pairs" and layout.routes.knows(label))

    kind = ride.RidershipRows if ride.is_ridership(layout.headed) else ListRows
    layout.rows = kind(layout.headed, layout, layout.network, is_known)
    layout.rows.choose()


def _find_lookups(layout: Layout) -> None:
    """Of an OMX file's lookups for one axis, the one that names our stops or zones is used."""
    sheet, wanted = layout.headed.sheet, layout.answers.get("lookup", "")
    if (matrix := sheet.matrix) is None:
        return
    known = [name for axis in matrix.lookups for name in axis]
    if wanted and wanted not in known:
        listed = listing(map(quoted, dict.fromkeys(known)))
        raise InputError(f"{sheet.grid.file} has no lookup {quoted(wanted)}. It has {listed}.")
    chosen = []
    for axis in matrix.lookups:
        best = [wanted] if wanted and wanted in axis else list(axis)
        if len(best) > 1:
            fit = {name: share_placed(layout.request, layout.stops, axis[name]) for name in best}
            best = [name for name in best if fit[name] == max(fit.values())]
            if len({tuple(m.ids for m in layout.stops.find(axis[n]).values()) for n in best}) > 1:
                question = f"Which lookup holds the zones: {listing(map(quoted, best))}?"
                layout.ask("lookup", question, "NAME", "The first is used.")
        chosen.append({best[0]: axis[best[0]]})
    layout.lookups = list(dict.fromkeys(known))
    matrix = replace(matrix, lookups=(chosen[0], chosen[1]))
    layout.headed = Headed(replace(sheet, matrix=matrix), 0)


def _find_orientation(layout: Layout) -> None:
    if "rows" in layout.answers:
        return
    if found := rows_are(layout.headed, layout.label_column):
        layout.answers["rows"], why = found
        layout.notes.append(Note("read", f"The matrix has {found[0]} in its rows: {why}."))
    else:
        question = "Are the matrix's rows where riders start, or where they end?"
        layout.ask("rows", question, "origins|destinations")


def _find_kinds_of_label(layout: Layout) -> None:
    headed, columns = layout.headed, layout.columns
    is_coded = layout.request.codes or layout.request.zones
    ends = [columns[role] for role in ("origin", "destination", "stop") if role in columns]
    for noun, matcher, used in (
        ("stop", layout.stops, ends),
        ("route", layout.routes, [columns["route"]] if "route" in columns else []),
    ):
        key = f"{noun}_labels"
        labels = [label for name in used for label in headed[name].unique() if label]
        heading = " ".join(used)
        if layout.kind == "matrix" and noun == "stop":
            labels, heading = axis_labels(headed, layout.label_column)
        if key in layout.answers or not labels or (is_coded and noun == "stop"):
            continue
        first, *rivals = kinds = matcher.kinds(list(dict.fromkeys(labels)), heading)
        question = (
            f"Its {noun}s, such as {quoted(labels[0])}, fit both the {first}s and the "
            f"{''.join(rivals[:1])}s of the network's {noun}s. Which are they?"
        )
        if not rivals or layout.ask(key, question, "|".join(kinds), f"They are taken as {first}s."):
            layout.answers[key] = first


def _find_span(layout: Layout) -> None:
    """The nearest hint counts: the rows' times, the column, the titles, the sheet and the file."""
    answers, headed, rows = layout.answers, layout.headed, layout.rows
    if "per" in answers:
        return
    column = answers.get("riders") or answers.get("boardings") or ""
    hints = [column, headed.titles, headed.sheet.name, layout.request.file.name.split("/")[-1]]
    span = next(filter(None, map(names.span, hints)), None)
    is_plain = {role: names.plain(name) for role, name in layout.columns.items()} == _PLAIN_COLUMNS
    span = "hour" if is_plain else span
    question = "Are the figures per hour, for the plan's time window, or per day?"
    if "share" in answers or "days" in answers or ride.is_ridership(headed):
        answers["per"] = "day"
    elif "hours" in answers:
        answers["per"] = "window"
    elif rows and rows.is_timed:
        answers["per"] = "hour" if names.span(column) == "hour" else "window"
    elif span not in ("hour", "day"):
        layout.ask("per", question, "hour|window|day")
    elif rows and ((rows.has_periods and span == "day") or (rows.has_days and is_plain)):
        if layout.ask("per", question, "hour|window|day", f"They are taken per {span}."):
            answers["per"] = str(span)
    else:
        answers["per"] = str(span)
        if is_plain and names.span(headed.titles) == "day":
            text = f"The title of {headed.file} speaks of days, but its riders are taken per hour."
            layout.notes.append(Note("assumed", f"{text} If that is wrong, say per=day."))


def _check_days(layout: Layout) -> None:
    """Times say which hours the figures are for, but not how many days, nor which."""
    if not (rows := layout.rows) or rows.has_dates or "days" in layout.answers:
        return
    column = layout.columns.get(rows.amount, "")
    if names.day_type(column) not in (None, layout.day):
        rows.warn_of_other_days(quoted(column))
    headings = [layout.headed.titles, *layout.headed.columns]
    is_open = rows.is_timed and "per" not in layout.request.options
    is_one_day = any(names.suggests("one day", text) for text in (column, headings[0]))
    if is_open and not is_one_day and any(names.suggests("many days", text) for text in headings):
        question = "It speaks of a month or longer. How many days do its figures add up?"
        layout.ask("days", question, "NUMBER", "They are taken as one day's.")
