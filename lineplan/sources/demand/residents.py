"""Population and jobs, at points, in a grid or in polygons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from lineplan.core.errors import InputError
from lineplan.core.report import Note
from lineplan.sources.demand.geometry import (
    Shapes,
    amounts_of,
    group_columns,
    shapes_of,
    without_total_row,
)
from lineplan.sources.demand.guessing import Layout
from lineplan.sources.demand.rows import chosen_rows
from lineplan.sources.wording import quoted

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
