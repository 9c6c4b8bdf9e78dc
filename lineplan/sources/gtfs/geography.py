"""stops.txt and shapes.txt. shape_dist_traveled has no set unit, so it is unread."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lineplan.core.geo import Plane, Points, lon_lat_points_m, steps_m
from lineplan.core.messages import listing
from lineplan.core.network import Stop
from lineplan.core.wording import count, quoted
from lineplan.sources.gtfs.feed import Feed, rows_with
from lineplan.sources.matching import FARTHEST_FROM_SHAPE_M

# A shape that darts this far out and back in a single point, to no stop, follows no street.
LEAST_SPIKE_M = 500.0


class StopTable:
    """All of stops.txt. A fault in a stop is reported only if a trip of the window calls there."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        optional = ("stop_name", "parent_station", "stop_timezone")
        self._table = feed.table("stops.txt", ("stop_id", "stop_lat", "stop_lon"), optional)
        feed.refer(self._table, "parent_station", self._table["stop_id"])
        quiet = replace(self._table, problems=[])
        lat, lon = quiet.numbers("stop_lat", -90, 90), quiet.numbers("stop_lon", -180, 180)
        # Exports write 0, 0 for an unknown position.
        placed = (lat + lon).notna() & ((lat != 0) | (lon != 0))
        rows = quiet.cells.assign(lat=lat.where(placed), lon=lon.where(placed), placed=placed)
        rows = rows[rows.stop_id != ""].drop_duplicates("stop_id").reset_index(names="row")
        self.ids = pd.Index(rows.stop_id, dtype=object)
        parents = rows.set_index(self.ids).reindex(rows.parent_station).set_index(rows.index)
        self.rows = rows.assign(
            lat=rows.lat.fillna(parents.lat),
            lon=rows.lon.fillna(parents.lon),
            **{
                name: rows[name].mask(rows[name] == "", parents[name].fillna(""))
                for name in ("stop_name", "stop_timezone")
            },
        )

    @cached_property
    def lon_lat(self) -> Points:
        """By place in `ids`. The place -1, that of an unknown stop, has NaN like one with none."""
        return np.vstack([self.rows[["lon", "lat"]].to_numpy(float), [np.nan, np.nan]])

    @cached_property
    def points_m(self) -> Points:
        return lon_lat_points_m(self.lon_lat)

    @cached_property
    def placed_ids(self) -> set[str]:
        return set(self.ids[self.rows.lat.notna()])

    def stops(self, calls: pd.DataFrame) -> dict[str, Stop]:
        """Those of the calls' stops that have a position, from west to east."""
        feed, used = self._feed, set(calls.stop_id)
        table = self._table.where(self._table["stop_id"].isin(used))
        table = feed.without_repeats(table, "stop_id")
        if not self.rows.placed[self.ids.isin(used)].all():
            table.numbers("stop_lat", -90, 90)
            table.numbers("stop_lon", -180, 180)
        feed.tolerate(table, "")
        rows = self.rows[self.ids.isin(used)].dropna()
        rows = rows.sort_values(["lon", "lat", "stop_name", "stop_id"])
        names = ("stop_id", "stop_name", "lat", "lon", "parent_station", "row")
        stops = {
            id_: Stop(id_, name or id_, lat, lon, parent or None, row=row)
            for id_, name, lat, lon, parent, row in zip(
                *(rows[n].tolist() for n in names), strict=True
            )
        }
        if inherited := sorted(rows.stop_id[~rows.placed]):
            text = f"The station's position is used for {count(len(inherited), 'platform')}"
            feed.note("assumed", f"{text} without one: {listing(inherited)}.")
        for lost, why in (
            (used.difference(self.ids), "that stop_times.txt names but stops.txt lacks"),
            (used.intersection(self.ids) - stops.keys(), "with no position in stops.txt"),
        ):
            if lost:
                text = f"{count(len(lost), 'stop')} {why}: {listing(map(quoted, sorted(lost)))}."
                text += " Trips run on without calling there."
                there = calls[calls.stop_id.isin(lost)]
                feed.fault("left out", text, "stop_times.txt", there.index.min(), there.trip)
        return stops


def read_shapes(
    feed: Feed, trips: pd.DataFrame, plane: Plane, stops_m: Points
) -> dict[str, Points]:
    """The trips' shapes in metres, each with two points or more and none twice in a row."""
    if not (used := set(trips.shape_id) - {""}):
        return {}
    columns = ("shape_id", "shape_pt_lon", "shape_pt_lat", "shape_pt_sequence")
    table = feed.table("shapes.txt", columns, keep=rows_with("shape_id", used))
    feed.refer(table, "shape_id", used)
    table.require(*columns)
    points = table.cells[["shape_id"]].assign(
        lon=table.numbers("shape_pt_lon", -180, 180),
        lat=table.numbers("shape_pt_lat", -90, 90),
        sequence=table.numbers("shape_pt_sequence"),
    )
    feed.tolerate(table, "The shape goes on without that point.")
    points = points.dropna().sort_values("sequence", kind="stable")
    nowhere = ((points.lon == 0) & (points.lat == 0)).to_numpy()
    metres, stops = plane.to_metres(points[["lon", "lat"]].to_numpy()), KDTree(stops_m)
    shapes, astray = {}, np.flatnonzero(nowhere).tolist()
    for shape_id, rows in points.groupby("shape_id").indices.items():
        rows = _moving(rows[~nowhere[rows]], metres)
        if len(spikes := _spikes(metres[rows], stops)):
            astray += rows[spikes].tolist()
            rows = _moving(np.delete(rows, spikes), metres)
        if len(rows) > 1:
            shapes[shape_id] = metres[rows]
    if astray:
        _report_astray(feed, points.iloc[astray].sort_index(), trips)
    return shapes


def _moving(rows: np.ndarray, metres: Points) -> np.ndarray:
    return rows[np.append(True, steps_m(metres[rows]) > 0)] if len(rows) else rows


def _spikes(shape: Points, stops: KDTree) -> np.ndarray:
    step_m, across_m = steps_m(shape), np.hypot(*(shape[2:] - shape[:-2]).T)
    out_m = np.minimum(step_m[:-1], step_m[1:])
    far = 1 + np.flatnonzero(out_m > np.maximum(LEAST_SPIKE_M, 2 * across_m))
    return far[stops.query(shape[far])[0] > FARTHEST_FROM_SHAPE_M] if len(far) else far


def _report_astray(feed: Feed, points: pd.DataFrame, trips: pd.DataFrame) -> None:
    text = f"{count(len(points), 'point')} of shapes.txt far from the rest of the shape"
    text += f" (row {listing(points.index, 4)}; shape {listing(points.shape_id.unique(), 4)})."
    place = float(points.lon.iloc[0]), float(points.lat.iloc[0])
    concerned = trips.index[trips.shape_id.isin(points.shape_id)]
    feed.fault("left out", text, "shapes.txt", points.index[0], concerned, place)
