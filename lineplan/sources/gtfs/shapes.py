"""shapes.txt: the paths that trips follow. shape_dist_traveled has no set unit, so it is unread."""

from collections.abc import Collection

import numpy as np

from lineplan.sources.gtfs.blocks import rows_with
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.plane import Plane, Points, steps_m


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
