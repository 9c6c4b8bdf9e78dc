"""Operating limits on the Settings page: list, change, add and upload them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd
import streamlit as st

from lineplan.core.network import Network
from lineplan.core.operating_limit import LimitKind, OperatingLimit
from lineplan.core.plan import todays_plan
from lineplan.evaluation.operating_limits import check_limits, counts_of
from lineplan.sources.operating_limits import checked_limits, read_limits
from lineplan.study import inputs
from lineplan.study.files import key_of
from lineplan.study.workspace import Workspace
from lineplan.ui.text import heading, reporting_bad_input

Values = dict[str, Any]
Place = tuple[str, ...]

SETTING = "operating_limits"
KINDS: dict[LimitKind, str] = {
    "station": "Stopping at a stop",
    "link": "On a link",
    "terminus": "Turning at a terminus",
    "lines": "On some lines together",
    "incompatible": "Only one of some lines",
}


def show_limits(workspace: Workspace) -> None:
    with st.container(border=True, key="limits"):
        heading("Operating limits", "vehicles an hour in one direction")
        messages = st.container()
        # Those for routes and stops that do not run now are listed too.
        limits = checked_limits(inputs.given(workspace, SETTING))
        present = [limit.model_dump(mode="json", exclude_defaults=True) for limit in limits]
        edited = _edited(workspace, limits, present) if limits else None
        added = _added(workspace)
        with st.expander("From a file"):
            upload = st.file_uploader(
                "A table with the columns kind, at, least, most and name. It replaces the list.",
                key=f"limits_file_{workspace.revision}",
            )
        with messages, reporting_bad_input():
            if edited is not None and checked_limits(edited) != limits:
                _apply(workspace, edited)
            elif added is not None:
                _apply(workspace, [*present, added])
            elif upload is not None:
                _apply(workspace, read_limits(upload.getvalue(), upload.name))


def _apply(workspace: Workspace, values: list[Values]) -> None:
    known = {(limit.kind, limit.at) for limit in checked_limits(inputs.given(workspace, SETTING))}
    new = [limit for limit in checked_limits(values) if (limit.kind, limit.at) not in known]
    check_limits(new, workspace.problem.network, pooled=False)
    inputs.change_settings(workspace, {SETTING: values})
    st.rerun()


def _edited(
    workspace: Workspace, limits: Sequence[OperatingLimit], present: list[Values]
) -> list[Values] | None:
    """The list as the planner has changed it, or None if they have not."""
    network = workspace.problem.network
    names = {True: _line_names(network), False: _stop_names(network)}
    table = pd.DataFrame(
        {
            "Limit": [KINDS[limit.kind] for limit in limits],
            "Where": [_where(limit.at, limit.kind, names[limit.names_lines]) for limit in limits],
            "Least": pd.Series([limit.least for limit in limits], dtype=float),
            "Most": pd.Series([limit.most for limit in limits], dtype=float),
            "Today": [_today(workspace, limit) for limit in limits],
            "Name": [limit.name for limit in limits],
            "Remove": False,
        }
    )
    amount = st.column_config.NumberColumn(min_value=0, width="small")
    key = f"limits_{key_of(present)}"
    edited = st.data_editor(
        table if network.runs_today else table.drop(columns="Today"),
        column_config={"Least": amount, "Most": amount},
        disabled=["Limit", "Where", "Today"],
        hide_index=True,
        placeholder="",
        key=key,
    )
    if not st.session_state[key]["edited_rows"]:
        return None
    cells = edited.astype(object).where(edited.notna(), None).itertuples()
    return [
        values | {"least": row.Least, "most": row.Most, "name": row.Name or ""}
        for values, row in zip(present, cells, strict=True)
        if not row.Remove
    ]


def _added(workspace: Workspace) -> Values | None:
    network, key = (
        workspace.problem.network,
        f"new_limit_{key_of(inputs.given(workspace, SETTING))}",
    )
    columns = st.columns([3, 5, 1.5, 1.5, 3, 1.8], vertical_alignment="bottom")
    kind = columns[0].selectbox("New limit", list(KINDS), format_func=KINDS.__getitem__, key=key)
    at: Sequence[str] | None
    if kind in ("lines", "incompatible"):
        lines = _line_names(network)
        at = columns[1].multiselect(
            "Lines", list(lines), format_func=lines.__getitem__, key=f"{key}_lines"
        )
    else:
        stops = _stop_names(network)
        places: Sequence[tuple[str, ...]] = (
            _links(network) if kind == "link" else [(id_,) for id_ in stops]
        )
        at = columns[1].selectbox(
            "Where",
            places,
            index=None,
            format_func=lambda place: _where(place, kind, stops),
            placeholder="Type a name",
            key=f"{key}_{kind}",
        )
    values: Values = {"kind": kind, "at": list(at or ())}
    for column, side in zip(columns[2:], ("least", "most"), strict=False):
        if kind != "incompatible":
            values[side] = column.number_input(
                side.capitalize(), 0.0, value=None, step=1.0, format="%g", key=f"{key}_{side}"
            )
    values["name"] = columns[4].text_input("Name", placeholder="Optional", key=f"{key}_name")
    return values if columns[5].button("Add limit", disabled=not at, width="stretch") else None


def _today(workspace: Workspace, limit: OperatingLimit) -> str:
    network = workspace.problem.network
    lines = todays_plan(network, workspace.problem.settings).lines
    amounts = [(count, count.amount(lines)) for count in counts_of([limit], network)]
    if limit not in workspace.problem.settings.operating_limits:
        return "does not run now"
    text = " / ".join(dict.fromkeys(f"{amount:.3g}" for _, amount in amounts))
    return text + " (breaks it)" * any(not count.admits(amount) for count, amount in amounts)


def _where(at: Place, kind: LimitKind, names: Mapping[str, str]) -> str:
    return (" – " if kind == "link" else ", ").join(names.get(id_, id_) for id_ in at)


def _line_names(network: Network) -> dict[str, str]:
    return {
        route.id: _labelled(f"{route.name} {route.long_name}".strip(), route.id)
        for route in network.routes
    }


def _stop_names(network: Network) -> dict[str, str]:
    names = {stop.id: _labelled(stop.name, stop.id) for stop in network.stops}
    for stop in network.stops:
        if stop.station:
            names.setdefault(stop.station, f"{stop.name}, all platforms [{stop.station}]")
    return dict(sorted(names.items(), key=lambda item: item[1]))


def _labelled(name: str, id_: str) -> str:
    return name if name == id_ else f"{name} [{id_}]"


def _links(network: Network) -> list[Place]:
    if network.links:
        return [(link.start, link.end) for link in network.links]
    hops = (hop for pattern in network.pattern_by_id.values() for hop in pairwise(pattern.stops))
    return [hop for hop in dict.fromkeys(hops) if hop[0] != hop[1]]
