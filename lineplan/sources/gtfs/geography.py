"""stops.txt and shapes.txt. shape_dist_traveled has no set unit, so it is unread."""

import math
from collections.abc import Collection

import numpy as np

from lineplan.core.geo import Plane, Points, steps_m
from lineplan.core.messages import listing
from lineplan.core.network import Stop
from lineplan.core.wording import count, quoted
from lineplan.sources.gtfs.feed import Feed, rows_with


def read_stops(feed: Feed, used: Collection[str]) -> dict[str, Stop]:
    """Those of the used stops that have a position, in the file's order."""
    table = feed.table(
        "stops.txt", ("stop_id", "stop_lat", "stop_lon"), ("stop_name", "parent_station")
    )
    # A fault in a stop that no trip calls at does not concern the plan.
    parents = set(table["parent_station"][table["stop_id"].isin(used)])
    table = table.where(table["stop_id"].isin({*used, *parents} - {""}))
    table = feed.without_repeats(table, "stop_id")
    lats, lons = table.numbers("stop_lat", -90, 90), table.numbers("stop_lon", -180, 180)
    feed.raise_problems()

    ids = table["stop_id"].tolist()
    names = dict(zip(ids, table["stop_name"], strict=True))
    # Exports write 0, 0 for an unknown position.
    positions = {
        stop_id: (lat, lon)
        for stop_id, lat, lon in zip(ids, lats, lons, strict=True)
        if not math.isnan(lat + lon) and (lat, lon) != (0, 0)
    }
    stops = {}
    for stop_id, parent in zip(ids, table["parent_station"], strict=True):
        position = positions.get(stop_id) or positions.get(parent)
        if stop_id in used and position:
            name = names[stop_id] or names.get(parent) or stop_id
            stops[stop_id] = Stop(stop_id, name, *position, station=parent or None)

    if inherited := sorted(stops.keys() - positions.keys()):
        text = f"The station's position is used for {count(len(inherited), 'platform')} without one"
        feed.note("assumed", f"{text}: {listing(inherited)}.")
    for lost, why in (
        (set(used) - names.keys(), "that stop_times.txt names but stops.txt lacks"),
        ((set(used) & names.keys()) - stops.keys(), "with no position in stops.txt"),
    ):
        if lost:
            text = f"{count(len(lost), 'stop')} {why}: {listing(map(quoted, sorted(lost)))}."
            feed.note("left out", f"{text} Trips run on without calling there.")
    return stops


def read_shapes(feed: Feed, used: Collection[str], plane: Plane) -> dict[str, Points]:
    """The used shapes in metres, each with two points or more and none twice in a row."""
    if not used:
        return {}
    columns = ("shape_id", "shape_pt_lon", "shape_pt_lat", "shape_pt_sequence")
    table = feed.table("shapes.txt", columns, keep=rows_with("shape_id", used))
    table.require(*columns)
    points = table.cells[["shape_id"]].assign(
        lon=table.numbers("shape_pt_lon", -180, 180),
        lat=table.numbers("shape_pt_lat", -90, 90),
        sequence=table.numbers("shape_pt_sequence"),
    )
    feed.raise_problems()
    if (nowhere := (points.lon == 0) & (points.lat == 0)).any():
        feed.note(
            "left out", f"Points of shapes.txt at latitude 0, longitude 0: {nowhere.sum():,}."
        )
    points = points[~nowhere].sort_values("sequence", kind="stable")
    metres = plane.to_metres(points[["lon", "lat"]].to_numpy())
    shapes = {}
    for shape_id, rows in points.groupby("shape_id").indices.items():
        moves = np.append(True, steps_m(metres[rows]) > 0)
        if moves.sum() > 1:
            shapes[shape_id] = metres[rows[moves]]
    return shapes
