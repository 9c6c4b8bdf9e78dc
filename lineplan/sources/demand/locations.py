"""Where a file's rows and codes lie: by coordinates, a table of stops or zone polygons."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from lineplan.core.geo import Plane, Points
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.wording import count, quoted
from lineplan.sources.cells import is_gap, is_total, loose, parse_number, respellings
from lineplan.sources.demand import names
from lineplan.sources.demand.formats import open_sheet
from lineplan.sources.demand.header import Headed, list_header
from lineplan.sources.demand.labels import ID, Coded, Match, StopMatcher, looked_up
from lineplan.sources.demand.request import NONE, DemandFile, DemandRequest, values_of
from lineplan.sources.table import TextTable, raise_table_problems

MOST_GROUPS = 30
# A zone with no stop in it, or given as a point, takes the stops this near.
REACH_M = 500.0
# Zones end at streets, so a stop on the far kerb serves the zone too.
KERB_M = 30.0
Shapes = NDArray[np.object_]


def without_total_row(headed: Headed, table: TextTable) -> TextTable:
    """Totals lie nowhere, so a map layer has none."""
    if headed.sheet.shapes is not None or len(table) < 2:
        return table
    last = table.cells.index[-1]
    if any(map(is_total, headed.body.loc[last])):
        table.notes.append(Note("read", f"Totals are skipped: row {last}."))
        return table.where(table.cells.index != last)
    return table


def shapes_of(headed: Headed, table: TextTable, crs: str | None) -> Shapes:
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


def positions_of(headed: Headed, table: TextTable, crs: str | None) -> Points:
    """Longitude and latitude, for the rows that have them. Counts can do without."""
    if "x" in table.cells and "y" in table.cells:
        quiet = replace(table, problems=[])
        points = np.column_stack([quiet.numbers("x"), quiet.numbers("y")])
    elif headed.sheet.shapes is not None:
        centres = shapely.centroid(headed.sheet.shapes[table.cells.index.map(table.row_of)].values)
        centres[shapely.is_empty(centres)] = None
        points = np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
    else:
        return np.full((len(table), 2), np.nan)
    is_given = np.isfinite(points).all(axis=1) & points.any(axis=1)
    if crs := crs or headed.sheet.crs:
        in_degrees = _in_degrees(shapely.points(points[is_given]), crs, headed.file)
        points[is_given] = shapely.get_coordinates(in_degrees)
    points[~(is_given & (np.abs(points) <= (180, 90)).all(axis=1))] = np.nan
    return points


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
    headed: Headed, taken: set[str], options: Mapping[str, str]
) -> tuple[list[str], list[Note]]:
    """Those that the user chose, or else those whose headings say that they count people."""
    if (chosen := options.get("groups")) is not None:
        wanted = [] if chosen in (NONE, "") else values_of(chosen)
        counts = [headed.column_named(name, "groups") for name in wanted]
        return counts, _kept(counts)
    other = [name for name in headed.columns if name not in taken and headed.is_numeric(name)]
    other = [c for c in other if not any(names.suggests(role, c) for role in ("label", "x", "y"))]
    counts = [c for c in other if not names.suggests("ratio", c) and _counts_people(headed, c)]
    if options.get("unanswered") != "assume":
        counts = [name for name in counts if names.suggests("people", name)]
    counts = counts[:MOST_GROUPS]
    notes = _kept(counts)
    if rest := [name for name in other if name not in counts]:
        text = f"Not kept as groups of people, unless you choose them: {listing(rest)}."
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


def amounts_of(table: TextTable, columns: list[str]) -> pd.DataFrame:
    """Blank cells count as 0, and the report says so."""
    table = table.blanking_gaps(*columns)
    amounts = pd.DataFrame({c: table.numbers(c, least=0) for c in columns}, table.cells.index)
    raise_table_problems("Demand", [table])
    if blank := [f"{table.heading(c)} ({n:,})" for c, n in amounts.isna().sum().items() if n]:
        table.notes.append(Note("assumed", f"Cells with no figure count as 0: {listing(blank)}."))
    return amounts.fillna(0.0)


def with_codes(
    request: DemandRequest, stops: StopMatcher, labels: Sequence[str], kind: str | None
) -> Coded:
    """`labels` are those of the demand file. They show which column holds the codes."""
    if request.codes:
        return _code_table(open_table(request.codes), request, stops, labels)
    if request.zones:
        return _zones(open_table(request.zones), request, stops, labels)
    return Coded(stops.find(labels, kind))


def share_placed(request: DemandRequest, stops: StopMatcher, labels: Sequence[str]) -> float:
    """Of the labels, those that the network knows, or else the code table or the zones."""
    if not (side := request.codes or request.zones):
        return stops.share_known(labels)
    headed, wanted = open_table(side), set(map(loose, labels))
    return max(len(wanted & set(headed[name].map(loose))) for name in headed.columns) / len(wanted)


def open_table(file: DemandFile) -> Headed:
    def only(sheets: Sequence[str]) -> str:
        if len(sheets) > 1:
            listed = listing(map(quoted, sheets))
            raise InputError(f"{file.name} holds {listed}. Save the one that is meant by itself.")
        return sheets[0]

    return list_header(open_sheet(file, only))


def _code_column(headed: Headed, chosen: str | None, option: str, labels: Collection[str]) -> str:
    if chosen:
        return headed.column_named(chosen, option)

    wanted = set(map(loose, labels))
    cells = {name: headed[name].map(loose) for name in headed.columns}
    hits = {name: len(wanted & set(cell)) for name, cell in cells.items()}
    best = [name for name in hits if hits[name] == max(hits.values()) > 0]
    if not best:
        raise InputError(
            f"{headed.file}: no column holds the demand file's codes, such as "
            f"{listing(map(quoted, list(labels)[:3]))}. Add them, or give another file."
        )
    # A row counter may hold the same numbers as the zone ids, in another order.
    if any(not cells[name].equals(cells[best[0]]) for name in best):
        raise InputError(
            f"{headed.file}: the codes could be under {listing(map(quoted, best))}. "
            f"Say which, with the demand option {option}."
        )
    return best[0]


def _code_table(
    headed: Headed, request: DemandRequest, matcher: StopMatcher, labels: Sequence[str]
) -> Coded:
    def found(column: str) -> tuple[int, int]:
        matches = [match for match in matcher.find(headed.sample(column)).values() if match.ids]
        return len(matches), sum(match.how == ID for match in matches)

    code = _code_column(headed, request.options.get("code"), "code", labels)
    others = [name for name in headed.columns if name != code]
    if chosen := request.options.get("code_stop"):
        others = [headed.column_named(chosen, "code_stop")]
    stop = max(others, key=found, default=None)
    if stop is None or not found(stop)[0]:
        raise InputError(
            f"{headed.file}: no column beside {quoted(code)} holds this network's stops. "
            f"Add one with ids such as {matcher.examples}."
        )
    table = headed.table({"code_id": code, "stop_id": stop})
    raise_table_problems("Code table", [table])
    named = table["stop_id"].unique().tolist()
    kind = request.options.get("stop_labels") or matcher.kinds(named, stop)[0]
    matches = matcher.find(named, kind)
    listed = defaultdict(list)
    for entry, label in table.cells[table["code_id"] != ""].itertuples(index=False):
        listed[entry].append(matches[label])
    index, codes = matcher.network.stop_index, {}
    for entry, parts in listed.items():
        stops = sorted({stop for part in parts for stop in part.ids}, key=index.__getitem__)
        codes[entry] = Match(tuple(stops), ID if stops else parts[0].how)
    text = f"{headed.file} turns {count(len(codes), 'code')} ({code}) into stops ({stop})."
    coded = looked_up(labels, codes)
    coded |= matcher.find([label for label in labels if label not in coded])
    return Coded(coded, (*table.notes, Note("read", text)))


def _zones(
    headed: Headed, request: DemandRequest, matcher: StopMatcher, labels: Sequence[str]
) -> Coded:
    network, options = matcher.network, request.options
    if not network.has_coordinates:
        raise InputError(f"{network.name} has no coordinates for zones. Give a code table.")
    code = _code_column(headed, options.get("zone"), "zone", labels)
    columns = {"zone_id": code}
    if headed.sheet.shapes is None:
        columns |= {x: c for x in "xy" for c in headed.columns if names.suggests(x, c)}
    groups, notes = group_columns(headed, set(columns.values()), options)
    table = without_total_row(headed, headed.table(columns | {name: name for name in groups}))
    table.require("zone_id")
    shapes = shapes_of(headed, table, options.get("crs"))

    lon_lat = np.array([(stop.lon, stop.lat) for stop in network.stops])
    plane = Plane(lon_lat)
    tree = shapely.STRtree(shapely.points(plane.to_metres(lon_lat)))
    inside, near = defaultdict[str, set[int]](set), defaultdict[str, set[int]](set)
    for zone, shape in zip(
        table["zone_id"], shapely.transform(shapes, plane.to_metres), strict=True
    ):
        if np.isfinite(shape.bounds).all():
            inside[zone].update(tree.query(shape, "dwithin", KERB_M) if shape.area else ())
            near[zone].update(tree.query(shape, "dwithin", REACH_M))
    codes = {}
    for zone in table["zone_id"].unique():
        stops = tuple(network.stops[at].id for at in sorted(inside[zone] or near[zone]))
        codes[zone] = Match(stops, ID if stops else f"with no stop within {REACH_M:.0f} m")
    if not any(match.ids for match in codes.values()):
        raise InputError(
            f"{headed.file}: no zone lies near the network. "
            "Check the place and the demand option crs."
        )
    if borrowing := [zone for zone in codes if near[zone] and not inside[zone]]:
        text = f"Zones with no stop in them use those within {REACH_M:.0f} m: {listing(borrowing)}."
        notes.append(Note("assumed", text))

    by_code = amounts_of(table, groups).groupby(table["zone_id"]).sum()
    renamed = {c: "population" for c in groups if names.is_exactly("population", c)}
    code_of = {label: label for label in labels if label in codes} | respellings(labels, codes)
    by_label = {
        renamed.get(c, c): {label: by_code[c][code] for label, code in code_of.items()}
        for c in groups
    }
    nowhere = Match((), "not among the zones")
    matches = {label: codes[code_of[label]] if label in code_of else nowhere for label in labels}
    return Coded(matches, (*table.notes, *notes), by_label, are_zones=True)
