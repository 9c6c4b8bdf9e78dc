"""Where each row of a sheet lies, in degrees, and the population groups that it counts."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from lineplan.core.errors import InputError, listing
from lineplan.core.report import Note
from lineplan.sources.demand import names
from lineplan.sources.demand.header import Headed
from lineplan.sources.demand.option_lists import values_of
from lineplan.sources.demand.request import NONE
from lineplan.sources.numerals import is_gap, is_total, parse_number
from lineplan.sources.table import Table, raise_table_problems
from lineplan.sources.wording import quoted

MOST_GROUPS = 30
Shapes = NDArray[np.object_]


def without_total_row(headed: Headed, table: Table) -> Table:
    """Totals lie nowhere, so a map layer has none."""
    if headed.sheet.shapes is not None or len(table) < 2:
        return table
    last = table.cells.index[-1]
    if any(map(is_total, headed.body.loc[last])):
        table.notes.append(Note("read", f"Totals are skipped: row {last}."))
        return table.where(table.cells.index != last)
    return table


def shapes_of(headed: Headed, table: Table, crs: str | None) -> Shapes:
    """For the table's rows: the layer's own shapes, the columns x and y, or a column of WKT."""
    rows = table.cells.index
    texts = [name for name in headed.columns if names.is_exactly("shape", name)]
    if "x" in table.cells and "y" in table.cells:
        table.require("x", "y")
        shapes = shapely.points(table.numbers("x").to_numpy(), table.numbers("y").to_numpy())
    else:
        if headed.sheet.shapes is not None:
            shapes = headed.sheet.shapes[rows].to_numpy()
        elif texts:
            cells = headed.body[headed.columns[texts[0]]][rows].to_numpy()
            shapes = shapely.from_wkt(cells, on_invalid="ignore")
        else:
            raise InputError(
                f"{headed.file} does not say where its rows lie. Give it the columns lon and lat, "
                "name its own with the demand options x and y, or use a map layer."
            )
        for row in rows[shapely.is_missing(shapes) | shapely.is_empty(shapes)]:
            table.complain(row, "there is no point or polygon. Add one or delete the row.")
    raise_table_problems("Demand", [table])
    return shapely.make_valid(_in_degrees(shapes, crs or headed.sheet.crs, headed.file))


def _in_degrees(shapes: Shapes, crs: object, file: str) -> Shapes:
    if crs is not None:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            # A PROJ string can name files to read, so text has to be a code.
            if isinstance(crs, str) and not crs.replace(":", "").replace(".", "").isalnum():
                raise ProjError(crs)
            to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        except ProjError:
            raise InputError(
                f"{file}: the coordinate system {quoted(crs)} is unknown. "
                "Give its code as the demand option crs, like EPSG:25832."
            ) from None
        shapes = shapely.transform(shapes, to_degrees.transform, interleaved=False)
    if not (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        raise InputError(
            f"{file}: the coordinates are not longitude and latitude"
            f"{'' if crs is None else ', even when converted'}. Give the code of their coordinate "
            "system as the demand option crs, like EPSG:25832."
        )
    return shapes


def group_columns(
    headed: Headed, taken: set[str], chosen: str | None
) -> tuple[list[str], list[Note]]:
    """Further columns that count people. Ids, areas and rates cannot be added up by zone."""
    if chosen is not None:
        wanted = [] if chosen in (NONE, "") else values_of(chosen)
        counts = [headed.column_named(name, "groups") for name in wanted]
        return counts, _kept(counts)
    other = [name for name in headed.columns if name not in taken and headed.is_numeric(name)]
    other = [c for c in other if not any(names.suggests(role, c) for role in ("label", "x", "y"))]
    counts = [c for c in other if not names.suggests("ratio", c) and _counts_people(headed, c)]
    counts = counts[:MOST_GROUPS]
    notes = _kept(counts)
    if rest := [name for name in other if name not in counts]:
        text = f"Columns that do not seem to count people are not kept as groups: {listing(rest)}."
        notes.append(Note("read", text))
    return counts, notes


def _kept(groups: list[str]) -> list[Note]:
    return [Note("read", f"Kept by zone as groups: {listing(groups)}.")] if groups else []


def _counts_people(headed: Headed, column: str) -> bool:
    """Whether 1,234 holds thousands is settled later, by all the columns together."""
    texts = headed.body[headed.columns[column]].unique()
    values = np.array([parse_number(text, ".") for text in texts if text and not is_gap(text)])
    is_share = values.max() <= 1 and (values % 1 > 0).any()
    return bool((values >= 0).all()) and not (is_share or "%" in column)


def amounts_of(table: Table, columns: list[str]) -> pd.DataFrame:
    """Blank cells count as 0, and the report says so."""
    table = table.blanking_gaps(*columns)
    amounts = pd.DataFrame({c: table.numbers(c, least=0) for c in columns}, table.cells.index)
    raise_table_problems("Demand", [table])
    if blank := [f"{table.heading(c)} ({n:,})" for c, n in amounts.isna().sum().items() if n]:
        table.notes.append(Note("assumed", f"Cells with no figure count as 0: {listing(blank)}."))
    return amounts.fillna(0.0)
