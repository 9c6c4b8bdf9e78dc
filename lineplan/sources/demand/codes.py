"""A file's own codes, placed by a table of stops or by zone polygons."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from lineplan.core.errors import InputError, listing
from lineplan.core.report import Note
from lineplan.sources.demand import names
from lineplan.sources.demand.formats import open_sheet
from lineplan.sources.demand.geometry import amounts_of, group_columns, shapes_of, without_total_row
from lineplan.sources.demand.header import Headed, list_header
from lineplan.sources.demand.places import BY_ID, Match, Places
from lineplan.sources.demand.request import DemandFile, DemandRequest
from lineplan.sources.plane import Plane
from lineplan.sources.table import raise_table_problems
from lineplan.sources.wording import count, quoted

# A zone with no stop in it, or given as a point, takes the stops this near.
REACH_M = 500.0
# Zones end at streets, so a stop on the far kerb serves the zone too.
KERB_M = 30.0


@dataclass(frozen=True, eq=False)
class Coded:
    places: Places
    notes: tuple[Note, ...] = ()
    groups: dict[str, dict[str, float]] = field(default_factory=dict)  # by group, then by code


def with_codes(request: DemandRequest, places: Places, labels: Collection[str]) -> Coded:
    """`labels` are those of the demand file. They show which column holds the codes."""
    if request.codes:
        return _code_table(open_table(request.codes), request, places, labels)
    if request.zones:
        return _zones(open_table(request.zones), request, places, labels)
    return Coded(places)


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

    def loose(label: str) -> str:
        return names.plain(label).lstrip("0")

    wanted = set(map(loose, labels))
    cells = {name: headed.body[place].map(loose) for name, place in headed.columns.items()}
    hits = {name: len(wanted & set(own)) for name, own in cells.items()}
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
    headed: Headed, request: DemandRequest, places: Places, labels: Collection[str]
) -> Coded:
    def found(column: str) -> tuple[int, int]:
        matches = [own for own in places.find_all(headed.sample(column)).values() if own.stops]
        return len(matches), sum(own.how == BY_ID for own in matches)

    code = _code_column(headed, request.options.get("code"), "code", labels)
    others = [name for name in headed.columns if name != code]
    if chosen := request.options.get("code_stop"):
        others = [headed.column_named(chosen, "code_stop")]
    stop = max(others, key=found, default=None)
    if stop is None or not found(stop)[0]:
        raise InputError(
            f"{headed.file}: no column beside {quoted(code)} holds this network's stops. "
            f"Add one with ids such as {places.examples}."
        )
    table = headed.table({"code_id": code, "stop_id": stop})
    raise_table_problems("Code table", [table])
    matches = places.find_all(table["stop_id"].unique())
    listed = defaultdict(list)
    for own, label in table.cells[table["code_id"] != ""].itertuples(index=False):
        listed[own].append(matches[label])
    index, codes = places.network.stop_index, {}
    for own, parts in listed.items():
        stops = sorted({stop for part in parts for stop in part.stops}, key=index.__getitem__)
        codes[own] = Match(tuple(stops), BY_ID if stops else parts[0].how)
    text = f"{headed.file} turns {count(len(codes), 'code')} ({code}) into stops ({stop})."
    return Coded(Places(places.network, places.feed, codes), (*table.notes, Note("read", text)))


def _zones(
    headed: Headed, request: DemandRequest, places: Places, labels: Collection[str]
) -> Coded:
    network, options = places.network, request.options
    if not network.has_coordinates:
        raise InputError(f"{network.name} has no coordinates for zones. Give a code table.")
    code = _code_column(headed, options.get("zone"), "zone", labels)
    columns = {"zone_id": code}
    if headed.sheet.shapes is None:
        columns |= {x: c for x in "xy" for c in headed.columns if names.suggests(x, c)}
    groups, notes = group_columns(headed, set(columns.values()), options.get("groups"))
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
        codes[zone] = Match(stops, BY_ID if stops else f"with no stop within {REACH_M:.0f} m")
    if not any(match.stops for match in codes.values()):
        raise InputError(
            f"{headed.file}: no zone lies near the network. "
            "Check the place and the demand option crs."
        )
    if borrowing := [zone for zone in codes if near[zone] and not inside[zone]]:
        text = f"Zones with no stop in them use those within {REACH_M:.0f} m: {listing(borrowing)}."
        notes.append(Note("assumed", text))

    by_code = amounts_of(table, groups).groupby(table["zone_id"]).sum()
    renamed = {c: "population" for c in groups if names.is_exactly("population", c)}
    zoned = Places(network, places.feed, codes, own_only=True)
    code_of = {label: zoned.code_of(label) for label in labels}
    by_label = {
        renamed.get(c, c): {label: by_code[c][own] for label, own in code_of.items() if own}
        for c in groups
    }
    return Coded(zoned, (*table.notes, *notes), by_label)
