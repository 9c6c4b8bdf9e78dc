"""From a demand file to its trips, counts or residents."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.wording import quoted
from lineplan.sources.demand.account import Account
from lineplan.sources.demand.counts import Counts, read_counts
from lineplan.sources.demand.layout import Layout, lay_out
from lineplan.sources.demand.locations import (
    Shapes,
    amounts_of,
    group_columns,
    shapes_of,
    with_codes,
    without_total_row,
)
from lineplan.sources.demand.matrix import read_matrix
from lineplan.sources.demand.request import COLUMNS, KINDS, ROLES, DemandRequest
from lineplan.sources.demand.rows import Rows, chosen_by_user
from lineplan.sources.demand.scaling import account_of
from lineplan.sources.demand.trips import (
    LabelMatrix,
    ZoneMatrix,
    flows_of_list,
    flows_of_matrix,
    trips_of,
)
from lineplan.sources.table import raise_table_problems

POPULATION, JOBS = "population", "jobs"


@dataclass(frozen=True, eq=False)
class Residents:
    """A row of `amounts` per shape, with the columns POPULATION, maybe JOBS, and the groups."""

    file: str
    shapes: Shapes  # in degrees
    amounts: pd.DataFrame
    estimate_outside: bool
    notes: tuple[Note, ...]

    @property
    def are_areas(self) -> NDArray[np.bool_]:
        return np.asarray(shapely.area(self.shapes) > 0)


def read_residents(layout: Layout) -> Residents:
    headed, answers, columns = layout.headed, layout.answers, layout.columns
    groups, notes = group_columns(headed, set(columns.values()), answers)
    groups = [name for name in groups if name not in (POPULATION, JOBS, "x", "y")]
    table = headed.table(columns | {name: name for name in groups}, layout.decimal_mark)
    table = table.where(chosen_by_user(headed, layout, table.cells.index))
    if not len(table):
        raise InputError(f"{headed.file} has no rows under its header. Fill it in.")
    table = without_total_row(headed, table)
    shapes = shapes_of(headed, table, answers.get("crs"))
    amounts = amounts_of(
        table, [*(role for role in (POPULATION, JOBS) if role in columns), *groups]
    )
    if not amounts[POPULATION].any():
        raise InputError(
            f"{headed.file}: nobody lives there, by {quoted(columns[POPULATION])}. "
            "Choose another column."
        )
    estimate_outside = answers.get("outside", "estimate") == "estimate"
    name = layout.request.file.name
    return Residents(name, shapes, amounts, estimate_outside, (*table.notes, *notes))


Observed = ZoneMatrix | Counts | Residents

_ONLY_FOR = {
    **dict.fromkeys(("rows", "lookup"), ("matrix",)),
    "stop_labels": ("pairs", "matrix", "stops"),
    "route_labels": ("stops", "routes"),
    "average": ("pairs", "stops", "routes"),
    "outside": ("population",),
    **dict.fromkeys(("codes", "code", "code_stop"), ("pairs", "matrix", "stops")),
    **dict.fromkeys(("zones", "zone"), ("pairs", "matrix")),
    "only": ("pairs", "stops", "routes", "population"),
    **dict.fromkeys(("per", "share", "days", "hours"), ("pairs", "matrix", "stops", "routes")),
    **{role: tuple(k for k, (a, b) in COLUMNS.items() if role in (*a, *b)) for role in ROLES},
}


def read_observed(request: DemandRequest, network: Network) -> Observed:
    layout = lay_out(request, network)
    with request.wording():
        layout.raise_questions()
        _require_all_used(layout)
        observed = read_residents(layout) if layout.kind == "population" else _riders(layout)
    return replace(observed, notes=(*layout.notes, *_column_notes(layout), *observed.notes))


def _riders(layout: Layout) -> ZoneMatrix | Counts:
    request, rows, kind = layout.request, layout.rows, layout.answers.get("stop_labels")
    account = account_of(layout, rows, layout.network.period)
    observed: ZoneMatrix | Counts
    if rows and layout.kind != "pairs":
        table = rows.table.where(rows.why == "")
        labels = [label for label in table.cells.get("stop_id", pd.Series()).unique() if label]
        coded = with_codes(request, layout.stops, labels, kind)
        observed = read_counts(layout, table, coded, account)
    else:
        flows, account = _list_flows(rows, account) if rows else (_matrix_flows(layout), account)
        coded = with_codes(request, layout.stops, flows.labels, kind)
        observed = trips_of(flows, layout.stops, coded, account)
    notes = (*layout.headed.sheet.grid.notes, *coded.notes, *observed.notes, *account.notes)
    return replace(observed, notes=notes)


def is_of_use(option: str, kind: str) -> bool:
    """`option` may also be "codes" or "zones", for the file beside the demand."""
    return kind in _ONLY_FOR.get(option, KINDS)


def _matrix_flows(layout: Layout) -> LabelMatrix:
    down, across, values = read_matrix(layout.headed, layout.label_column, layout.decimal_mark)
    if layout.answers["rows"] == "origins":
        return flows_of_matrix(down, across, values)
    return flows_of_matrix(across, down, values.T)


def _list_flows(rows: Rows, account: Account) -> tuple[LabelMatrix, Account]:
    """Rows may differ in their worth per hour. They are evened out, keeping the file's total."""
    table = rows.table.where(rows.why == "")
    table.require("origin", "destination", "riders")
    riders = table.numbers("riders", least=0)
    raise_table_problems("Demand", [table])
    per_hour, in_file = riders * account.factor, (riders * account.part).sum()
    factors = pd.Series(account.factor / account.part, riders.index).unique()
    factor = factors[0] if len(factors) == 1 else per_hour.sum() / (in_file or 1.0) or 1.0
    riders = riders * account.part if len(factors) == 1 else per_hour / factor
    flows = flows_of_list(
        table.cells.assign(riders=riders), account.file, rows.repeats(riders.index)
    )
    return flows, replace(account, factor=factor)


def _require_all_used(layout: Layout) -> None:
    """An option that changed nothing would let the user believe that it had."""
    request, kind = layout.request, layout.answers["kind"]
    idle = [key for key in request.options if not is_of_use(key, kind)]
    if request.codes and not is_of_use("codes", kind):
        idle.append("the code table")
    if request.zones and not is_of_use("zones", kind):
        idle.append("the zones")
    if idle:
        raise InputError(
            f"{request.file.name} is read as {quoted(KINDS[kind])}, which has no use for "
            f"{listing(idle)}. Leave that out, or give the demand option kind."
        )


def _column_notes(layout: Layout) -> list[Note]:
    columns = layout.columns
    if all(role == name.lower() for role, name in columns.items()):
        return []
    used = ", ".join(f"{quoted(name)} as {role}" for role, name in columns.items())
    return [Note("read", f"Columns of {layout.request.file.name}: {used}.")]
