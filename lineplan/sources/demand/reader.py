"""From a demand file to its trips, counts or residents."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.wording import quoted
from lineplan.sources.demand.counts import Counts, read_counts
from lineplan.sources.demand.labels import Places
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
from lineplan.sources.demand.rows import chosen_rows, scale_of, without_totals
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
    groups, notes = group_columns(headed, set(columns.values()), answers.get("groups"))
    groups = [name for name in groups if name not in (POPULATION, JOBS, "x", "y")]
    table = chosen_rows(layout, columns | {name: name for name in groups})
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
    "rows": ("matrix",),
    "outside": ("population",),
    **dict.fromkeys(("codes", "code", "code_stop"), ("pairs", "matrix", "stops")),
    **dict.fromkeys(("zones", "zone"), ("pairs", "matrix")),
    "only": ("pairs", "stops", "routes", "population"),
    **dict.fromkeys(("per", "share", "days"), ("pairs", "matrix", "stops", "routes")),
    **{role: tuple(k for k, (a, b) in COLUMNS.items() if role in (*a, *b)) for role in ROLES},
}


def read_observed(request: DemandRequest, network: Network) -> Observed:
    layout = lay_out(request, network)
    places = layout.places
    layout.raise_questions()
    _require_all_used(layout)
    notes = [*layout.notes, *_column_notes(layout)]
    observed: Observed
    if layout.kind == "population":
        observed = read_residents(layout)
        return replace(observed, notes=(*notes, *observed.notes))
    scale, scale_notes = scale_of(layout, places.network.period)
    if layout.kind in ("stops", "routes"):
        labels = layout.headed.sample(layout.columns["stop"]) if layout.kind == "stops" else []
        coded = with_codes(request, places, labels)
        observed = read_counts(layout, coded.places, scale)
    else:
        flows = _flows(layout, places)
        coded = with_codes(request, places, flows.labels)
        name = request.file.name
        observed = trips_of(flows, coded.places, name, scale.factor, scale.span, coded.groups)
        notes += layout.headed.sheet.grid.notes
        if layout.answers["per"] == "day":
            text = "A day's trips go both ways alike, so they understate a peak's busier direction."
            scale_notes.append(Note("assumed", f"{text} Give the window's own trips if you can."))
    return replace(observed, notes=(*notes, *coded.notes, *observed.notes, *scale_notes))


def is_of_use(option: str, kind: str) -> bool:
    """`option` may also be "codes" or "zones", for the file beside the demand."""
    return kind in _ONLY_FOR.get(option, KINDS)


def _flows(layout: Layout, places: Places) -> LabelMatrix:
    if layout.kind == "matrix":
        down, across, values = read_matrix(layout.headed, layout.label_column, layout.decimal_mark)
        if layout.answers["rows"] == "origins":
            return flows_of_matrix(down, across, values)
        return flows_of_matrix(across, down, values.T)
    table, ends = chosen_rows(layout, layout.columns), ("origin", "destination")
    table = without_totals(table, ends, "riders", lambda label: bool(places.find(label).stops))
    table.require(*ends, "riders")
    pairs = table.cells.assign(riders=table.numbers("riders", least=0))
    raise_table_problems("Demand", [table])
    return flows_of_list(pairs, layout.request.file.name)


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
