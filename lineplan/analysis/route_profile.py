"""The height of a line's way, and the energy that one of its trips has drawn along it."""

from dataclasses import dataclass

import numpy as np

from lineplan.core.problem import Problem
from lineplan.core.result import LineScore
from lineplan.energy.heights import RoadHeights, heights_along
from lineplan.energy.physics import Floats
from lineplan.energy.profile import profile_of
from lineplan.evaluation.trips import stop_chance


@dataclass(frozen=True, eq=False)
class RouteProfile:
    """Per stop, in the direction of travel."""

    stops: tuple[str, ...]
    km: Floats
    kwh: Floats  # since the first stop
    heights: RoadHeights | None

    @property
    def climb_m(self) -> float:
        return float(np.diff(self.heights.height_m).clip(0).sum()) if self.heights else 0.0


def route_profiles(problem: Problem, scored: LineScore) -> list[RouteProfile]:
    """The way out and, of a two-way line, the way back. Together they take what the score says."""
    network, settings, line = problem.network, problem.settings, scored.line
    mode, vehicle = line.route_in(network).mode, settings.vehicle(line.vehicle)
    on_request = network.stops_on_request and mode == "bus"
    ways = []
    for way in range(1 + line.two_way):
        pattern, order = line.pattern_in(network), slice(None, None, -1 if way else 1)
        pattern = pattern.reversed() if way else pattern
        movements = (scored.boardings + scored.alightings)[way, order] / line.frequency
        chance = stop_chance(movements) if on_request else np.ones(len(movements))
        chance[np.isin(np.arange(len(chance)), line.skips)[order]] = 0
        heights = heights_along(pattern, network, mode)
        profile = profile_of(pattern, vehicle, settings, chance, 0, heights, line.scaled_as)
        hop_kwh = profile.kwh + scored.loads[way, order] / line.frequency * profile.kwh_per_rider
        ways.append((pattern, heights, hop_kwh))
    # What the evaluator adds or saves in dwell is small, and goes by time.
    rest_kwh = scored.energy_kwh / line.frequency - sum(hop_kwh.sum() for *_, hop_kwh in ways)
    kwh_per_min = rest_kwh / sum(sum(pattern.minutes) for pattern, *_ in ways)
    return [
        RouteProfile(
            pattern.stops,
            np.cumsum([0, *pattern.km]),
            np.cumsum([0, *(hop_kwh + kwh_per_min * np.array(pattern.minutes))]),
            heights,
        )
        for pattern, heights, hop_kwh in ways
    ]
