"""The height of the road or track along a pattern.

A raster holds roofs and trees, and misses bridges and tunnels. So its heights are smoothed along
the way, and the grade is capped. Both treat the two directions alike.
"""

from typing import NamedTuple

import numpy as np

from lineplan.core.geo import lon_lat_points_m
from lineplan.core.network import Mode, Network, Pattern, hop_shapes
from lineplan.energy.physics import Floats

STEP_M = 25.0
# The median takes out what is under half its span: a building, or a gully under a short bridge.
MEDIAN_SPAN_M = 225.0
SMOOTHING_M = 75.0  # the deviation of a Gaussian
STEEPEST_GRADE: dict[Mode, float] = {"bus": 0.15, "tram": 0.1, "metro": 0.04, "rail": 0.03}
# Their tunnels and viaducts leave the ground, so they take an even grade between stations.
OFF_THE_GROUND: tuple[Mode, ...] = ("metro", "rail")


class RoadHeights(NamedTuple):
    """At even steps along a pattern. Stretches without heights are bridged, or level at an end."""

    along_m: Floats
    height_m: Floats
    is_known: np.ndarray

    def at(self, along_m: Floats) -> Floats:
        return np.interp(along_m, self.along_m, self.height_m)


def heights_along(pattern: Pattern, network: Network, mode: Mode = "bus") -> RoadHeights | None:
    """None where the ground is taken as flat."""
    stops_m = 1000 * np.append(0, np.cumsum(pattern.km))
    if network.terrain is None or mode not in STEEPEST_GRADE or stops_m[-1] < STEP_M:
        return None
    along_m = np.linspace(0, stops_m[-1], round(stops_m[-1] / STEP_M) + 1)
    sampled_m = stops_m if mode in OFF_THE_GROUND else along_m
    ground_m = network.terrain.heights_at(_places(pattern, network, stops_m, sampled_m))
    if not (is_known := ~np.isnan(ground_m)).any():
        return None
    height_m = np.interp(along_m, sampled_m[is_known], ground_m[is_known])
    if mode not in OFF_THE_GROUND:
        height_m = _smoothed(height_m)
    is_known = np.interp(along_m, sampled_m, is_known) > 0.5
    return RoadHeights(along_m, _capped(height_m, STEEPEST_GRADE[mode] * along_m), is_known)


def _places(pattern: Pattern, network: Network, stops_m: Floats, along_m: Floats) -> Floats:
    """Longitude and latitude at each distance. A hop's drawing is stretched to the hop's length."""
    stops = map(network.stop_by_id.__getitem__, pattern.stops)
    shapes = hop_shapes(pattern, {stop.id: (stop.lon or 0.0, stop.lat or 0.0) for stop in stops})
    points = np.concatenate(shapes)
    steps_m = np.linalg.norm(np.diff(lon_lat_points_m(points), axis=0), axis=1)
    drawn_m = np.append(0, np.cumsum(steps_m))
    hop_ends = np.append(0, np.cumsum([len(shape) for shape in shapes]) - 1)
    wanted_m = np.interp(along_m, stops_m, drawn_m[hop_ends])
    return np.column_stack([np.interp(wanted_m, drawn_m, axis) for axis in points.T])


def _smoothed(height_m: Floats) -> Floats:
    """An even slope stays as it is, and so do the ends: a round trip ends as high as it began."""

    def windows(values: Floats, reach_m: float) -> Floats:
        reach = round(reach_m / STEP_M)
        continued = np.pad(values, reach, "reflect", reflect_type="odd")
        return np.lib.stride_tricks.sliding_window_view(continued, 2 * reach + 1)

    around = windows(np.median(windows(height_m, MEDIAN_SPAN_M / 2), axis=1), 3 * SMOOTHING_M)
    weights = np.exp(-0.5 * np.linspace(-3, 3, around.shape[1]) ** 2)
    return np.asarray(around @ weights / weights.sum())


def _capped(height_m: Floats, most_rise_m: Floats) -> Floats:
    """Midway between the road that only cuts and the road that only fills, to keep the grade."""

    def cut(ground_m: Floats) -> Floats:
        forwards = np.minimum.accumulate(ground_m - most_rise_m) + most_rise_m
        backwards = np.minimum.accumulate((ground_m + most_rise_m)[::-1])[::-1] - most_rise_m
        return np.minimum(forwards, backwards)

    return (cut(height_m) - cut(-height_m)) / 2
