"""Take a demand file, show how it is read, and let the planner correct that."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lineplan.core.messages import InputError
from lineplan.sources.demand.layout import Layout
from lineplan.sources.demand.reader import is_of_use
from lineplan.sources.demand.request import (
    ALL,
    EVERY,
    KINDS,
    NONE,
    condition_text,
    conditions_of,
    values_of,
    values_text,
)
from lineplan.sources.demand.scaling import usual_share
from lineplan.study.demand_draft import DemandDraft
from lineplan.study.workspace import Workspace
from lineplan.tables.table import Column, Table
from lineplan.ui.text import plain, reporting_bad_input
from lineplan.views import html

PREVIEW_ROWS, PREVIEW_COLUMNS = 5, 12
MOST_VALUES_OFFERED = 500
FIELDS_A_ROW = 3
WHAT_WILL_DO = """Whichever you have, as it was saved:
- **Trips** by origin and destination, as a list or a matrix: CSV, xlsx, Parquet or OMX
- **Boardings** per stop, with or without alightings, or per route
- **Population and jobs** at points, in a grid or in polygons: CSV, GeoJSON, GeoPackage or a \
zipped shapefile"""
ROLE_LABELS = {"x": "Longitude or x", "y": "Latitude or y"}
ROWS = {"origins": "Where riders start", "destinations": "Where riders end"}
OUTSIDE = {"": "Estimate from the timetable", "empty": "Nobody travels there"}
LABELS = {
    "stop_labels": ("Its stops are given by", {"id": "Id", "code": "Stop code", "name": "Name"}),
    "route_labels": ("Its routes are given by", {"id": "Id", "number": "Number", "name": "Name"}),
    "commas": ("Digits after the comma are", {"separate": "A column of their own"}),
}
NO_COLUMN = {"riders": "One rider a row", "boardings": "One rider a row", "stop": "By position"}
ALL_VALUES = "All of them"
DECIMAL = {"": "Tell from the file", "point": "Point: 1,234.5", "comma": "Comma: 1.234,5"}


def show_demand_form(workspace: Workspace) -> None:
    draft = _draft(workspace)
    upload = st.file_uploader(
        "Trips, boardings or population" if draft is None else "Another file",
        key=_key("file"),
    )
    if upload is not None:
        _apply(DemandDraft(workspace, workspace.keep_upload(upload.name, upload.getvalue())))
    if draft is None:
        st.markdown(WHAT_WILL_DO)
        return
    with st.container(border=True, key="demand-form"):
        state = "is in use" if draft.is_applied else "is not in use yet"
        if draft.file_is_in_use and not draft.is_applied:
            state = "is in use, but without your latest changes"
        st.html(html.text("file", f" {state}", bold=draft.file.name))
        message = st.container()
        try:
            _show_fields(draft)
            failure, ready = draft.failure, not draft.layout.questions
        except InputError as error:
            failure, ready = str(error), False
        # A field that was typed in just before the click has restarted the page by now.
        if st.session_state.pop("demand_wanted", False) and ready:
            _apply(draft)
        if failure:
            message.error(plain(failure))
        _show_buttons(draft, ready)


def _draft(workspace: Workspace) -> DemandDraft | None:
    """A draft lasts until the network changes, or the riders in use are changed elsewhere."""
    made_for, draft = st.session_state.get("demand_draft", (None, None))
    if made_for != (id(workspace), workspace.revision):
        draft = DemandDraft.in_use(workspace)
        _keep(workspace, draft)
    return draft


def _keep(workspace: Workspace, draft: DemandDraft | None) -> None:
    st.session_state.demand_draft = (id(workspace), workspace.revision), draft
    st.session_state.demand_edits = st.session_state.get("demand_edits", 0) + 1


def _key(name: str) -> str:
    """New keys after each edit make every field show the draft's value, not its own last one."""
    return f"demand_{name}_{st.session_state.demand_edits}"


def _go_on_with(draft: DemandDraft) -> NoReturn:
    _keep(draft.workspace, draft)
    st.rerun()


def _apply(draft: DemandDraft) -> NoReturn:
    with st.spinner("Reading the file and placing its riders"):
        draft.apply()
    _go_on_with(draft)


def _show_fields(draft: DemandDraft) -> None:
    layout = draft.layout
    for question in layout.questions.values():
        st.warning(plain(question), icon=":material/help:")
    with st.container(horizontal=True):
        if len(layout.sheets) > 1:
            _choose(draft, "sheet", "Sheet", {name: name for name in layout.sheets})
        _choose(draft, "kind", "It holds", KINDS)
    if layout.kind is not None:
        _show_columns(draft, layout.kind)
        for key, (label, choices) in LABELS.items():
            if key in layout.examples or key in draft.options:
                _choose(draft, key, label, choices)
        if len(layout.lookups) > 1 and ("lookup" in layout.examples or "lookup" in draft.options):
            _choose(draft, "lookup", "Zones are in the lookup", {n: n for n in layout.lookups})
        if is_of_use("only", layout.kind):
            _show_row_choices(draft)
        if is_of_use("per", layout.kind):
            _show_span(draft)
        if is_of_use("codes", layout.kind):
            _show_codes(draft, layout.kind)
        if layout.kind == "population" or draft.zones:
            _show_geography(draft)
            _show_groups(draft)
    if layout.headed.sheet.matrix is None:
        with st.expander("First rows and number format"):
            st.html(_preview(layout))
            _choose(draft, "decimal", "Decimal mark", DECIMAL)


def _choose(draft: DemandDraft, key: str, label: str, choices: Mapping[str, str]) -> None:
    """The choice "" leaves the option unset."""
    unset = None if key in draft.layout.questions else "" if "" in choices else NONE
    now, values = draft.layout.answers.get(key, unset), list(choices)
    index = values.index(now) if now in values else None
    chosen = st.selectbox(
        label, values, index, choices.__getitem__, _key(key), placeholder="Choose"
    )
    if chosen is not None and chosen != now:
        draft = (
            draft.answered("hours", None) if key == "per" and "hours" in draft.options else draft
        )
        _go_on_with(draft.answered(key, chosen or None))


def _show_columns(draft: DemandDraft, kind: str) -> None:
    layout = draft.layout
    if kind == "matrix":
        _choose(draft, "rows", "Its rows are", ROWS)
        return
    columns = {name: name for name in layout.headed.columns}
    has_shapes = layout.headed.sheet.shapes is not None
    roles = [role for role in layout.roles if role not in ("x", "y") or not has_shapes]
    for start in range(0, len(roles), FIELDS_A_ROW):
        for role, cell in zip(roles[start:], st.columns(FIELDS_A_ROW), strict=False):
            none = {NONE: NO_COLUMN.get(role, "None")} if role in layout.may_be_none else {}
            with cell:
                _choose(draft, role, ROLE_LABELS.get(role, role.capitalize()), none | columns)


def _show_span(draft: DemandDraft) -> None:
    period = draft.workspace.problem.network.period
    window = period.window if period else "the planned hour"
    request, rows = draft.layout.request, draft.layout.rows
    if rows and rows.is_timed and rows.part[rows.why == ""].notna().all():
        st.caption(f"The rows have times, so those for {window} are used.")
        if not rows.has_dates:
            _show_days(draft, st.container(width=200))
        return
    stated = f"For {request.hours:g} hours" if "hours" in draft.options else f"For {window}"
    per, share, days = st.columns(FIELDS_A_ROW)
    with per:
        _choose(
            draft, "per", "Figures are", {"hour": "Per hour", "window": stated, "day": "Per day"}
        )
    if draft.layout.answers.get("per") == "window":
        now = request.hours if "hours" in draft.options or not period else period.hours
        typed = share.number_input(
            "Hours they cover", min(now, 0.25), 24.0, now, 0.5, "%g", _key("hours")
        )
        if typed != now:
            _go_on_with(draft.answered("hours", f"{typed:g}"))
    if draft.layout.answers.get("per") != "day":
        return
    now = 100 * (request.share or usual_share(period))
    label = f"% in {window}" + ("" if request.share else " (assumed)")
    typed = share.number_input(label, min(now, 0.1), 100.0, now, 1.0, "%.1f", _key("share"))
    if typed != now:
        _go_on_with(draft.answered("share", f"{typed:g}%"))
    _show_days(draft, days)


def _show_days(draft: DemandDraft, cell: DeltaGenerator) -> None:
    now = None if "days" in draft.layout.questions else draft.layout.request.days
    typed = cell.number_input("Days added up", 1.0, None, now, 1.0, "%g", _key("days"))
    if typed is not None and typed != now:
        _go_on_with(draft.answered("days", f"{typed:g}"))


def _show_row_choices(draft: DemandDraft) -> None:
    """A field for each column that tells rows apart, as far as it has been asked about."""
    layout, only = draft.layout, draft.options.get("only")
    if only == ALL:
        if not st.checkbox("Add up all rows", True, _key("only")):
            _go_on_with(draft.answered("only", None))
        return
    given = {layout.headed.column_named(c, "only"): v for c, v in conditions_of(only or "") if c}
    averaged = [name for name in values_of(draft.options.get("average", "")) if name]
    asked = [layout.split_by] if layout.split_by else []
    for column in dict.fromkeys([*given, *asked]):
        now = given.get(column, [])
        values = sorted(layout.headed[column].unique())[:MOST_VALUES_OFFERED]
        with st.container(horizontal=True, vertical_alignment="bottom"):
            chosen = st.multiselect(
                plain(f"Use the rows whose {column} is"),
                list(dict.fromkeys([EVERY, *values, *now])),
                now,
                lambda value: ALL_VALUES if value == EVERY else value or "Blank",
                _key(f"only_{column}"),
                placeholder="Choose",
            )
            if chosen != now:
                named = [value for value in chosen if value != EVERY]
                given[column] = [EVERY] if chosen[-1:] == [EVERY] else named
                text = ";".join(condition_text(c, wanted) for c, wanted in given.items() if wanted)
                _go_on_with(draft.answered("only", text or None))
            if layout.rows and (len(now) > 1 or now == [EVERY]):
                was, ways = column in averaged, {False: "Added up", True: "Averaged"}
                key = _key(f"average_{column}")
                if (
                    st.selectbox("They are", ways, int(was), ways.__getitem__, key, width=140)
                    != was
                ):
                    text = values_text(sorted({*averaged} ^ {column}))
                    _go_on_with(draft.answered("average", text or None))


def _show_codes(draft: DemandDraft, kind: str) -> None:
    side = draft.codes or draft.zones
    title = f"Its codes are placed by {side.name}" if side else "It has its own codes or zones"
    with st.expander(plain(title), expanded=bool(draft.failure)):
        if side is None:
            sides = {"codes": "A table from its codes to stop ids or names"}
            if is_of_use("zones", kind):
                sides["zones"] = "Or its zones: GeoJSON, GeoPackage or a zipped shapefile"
            for name, label in sides.items():
                if upload := st.file_uploader(label, key=_key(name)):
                    file = draft.workspace.keep_upload(upload.name, upload.getvalue())
                    _apply(draft.placed_by(**{name: file}))
            return
        if st.button(plain(f"Remove {side.name}")):
            _go_on_with(draft.placed_by())
        columns = {"": "Tell from the file"} | {name: name for name in draft.side_columns}
        keys = {"code": "Code", "code_stop": "Code's stop"} if draft.codes else {"zone": "Zone"}
        with st.container(horizontal=True):
            for key, label in keys.items():
                _choose(draft, key, label, columns)


def _show_geography(draft: DemandDraft) -> None:
    with st.container(horizontal=True):
        now = draft.options.get("crs", "")
        hint = "From the file, or like EPSG:25832"
        typed = st.text_input("Coordinate system (crs)", now, key=_key("crs"), placeholder=hint)
        if typed.strip() != now:
            _go_on_with(draft.answered("crs", typed.strip() or None))
        if draft.layout.kind == "population":
            _choose(draft, "outside", "Beyond the file's area", OUTSIDE)


def _show_groups(draft: DemandDraft) -> None:
    headed, used = draft.layout.headed, draft.layout.columns.values()
    if draft.zones:
        columns = draft.side_columns
    else:
        columns = [name for name in headed.columns if name not in used and headed.is_numeric(name)]
    if not columns:
        return
    now = [name for name in values_of(draft.options.get("groups", "")) if name in (*columns, NONE)]
    label, hint = "Groups of people to compare plans for", "Those whose headings name people"
    chosen = st.multiselect(label, [*columns, NONE], now, key=_key("groups"), placeholder=hint)
    if chosen != now:
        named = values_text(name for name in chosen if name != NONE)
        _go_on_with(draft.answered("groups", NONE if chosen[-1:] == [NONE] else named or None))


def _show_buttons(draft: DemandDraft, ready: bool) -> None:
    workspace = draft.workspace
    with st.container(horizontal=True):
        if draft.is_applied:
            if st.button(plain(f"Stop using {draft.file.name}")):
                with reporting_bad_input():
                    draft.drop()
                    st.rerun()
            return
        wanted = partial(st.session_state.update, demand_wanted=True)
        st.button("Use these riders", type="primary", disabled=not ready, on_click=wanted)
        if st.button("Discard"):
            _keep(workspace, DemandDraft.in_use(workspace))
            st.rerun()


def _preview(layout: Layout) -> str:
    headed = layout.headed
    rows: list[Any] = [headed.header, *headed.body.head(PREVIEW_ROWS).to_numpy()]
    head, *body = ([cell[:40] for cell in list(row)[:PREVIEW_COLUMNS]] for row in rows)
    return html.table(Table("Preview", "", [Column(title) for title in head], body))
