"""How much longer than today each trip takes: under a plan, and through one route's change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lineplan.core.plan import Line
from lineplan.core.result import Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.strategies.graph import Floats, Ints

# Smaller differences are rounding: 12 to 15 minutes must pass a limit of 3.
NOISE_MIN = 1e-3
STRANDED_MIN = 1000.0


@dataclass(frozen=True, eq=False)
class Measured:
    score: Score
    extra_min: Floats  # per trip


@dataclass(frozen=True, eq=False)
class Effect:
    """What one change adds. Most trips do not feel it, and only the others are kept."""

    travel_time_min: float
    energy_kwh: float
    keeps_guards: bool
    trips: Ints  # rising
    added_min: Floats

    def on(self, trips: Ints) -> Floats:
        if not len(self.trips):
            return np.zeros(len(trips))
        at = np.minimum(np.searchsorted(self.trips, trips), len(self.trips) - 1)
        return np.where(self.trips[at] == trips, self.added_min[at], 0.0)


class Trips:
    """The pairs of zones that have riders and a way to travel today."""

    def __init__(self, evaluator: CityEvaluator) -> None:
        riders = evaluator.problem.demand.riders
        self._trip_min = np.full(riders.shape, np.inf)
        evaluator.evaluate([own.line for own in evaluator.today.lines], trip_min=self._trip_min)
        self._pairs = np.flatnonzero((riders > 0) & np.isfinite(self._trip_min))
        self._today_min = self._trip_min.ravel()[self._pairs]
        self.riders = riders.ravel()[self._pairs]

    def measure(self, evaluator: CityEvaluator, lines: Sequence[Line]) -> Measured:
        score = evaluator.evaluate(lines, trip_min=self._trip_min).score
        extra_min = self._trip_min.ravel()[self._pairs] - self._today_min
        return Measured(score, np.minimum(extra_min, STRANDED_MIN))


def effect_of(before: Measured, after: Measured) -> Effect:
    added_min = after.extra_min - before.extra_min
    trips = np.flatnonzero(np.abs(added_min) > NOISE_MIN).astype(np.int32)
    return Effect(
        after.score.travel_time_min - before.score.travel_time_min,
        after.score.energy_kwh - before.score.energy_kwh,
        not after.score.violations,
        trips,
        added_min[trips].astype(np.float32),
    )
