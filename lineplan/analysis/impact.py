"""What stands beside a plan's saving: stops closed, the worst-hit riders, and riders won or lost.

Riders are taken to respond to the perceived time of their own trip. Published elasticities are to
frequency (TCRP Report 95; Balcombe et al. 2004). More frequency shortens only the wait, so the
elasticity to time is that to frequency divided by the wait's share of today's time. The estimate
feeds back into no other figure.
"""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lineplan.analysis.riders import NOTICED_MIN
from lineplan.assignment.graph import Floats
from lineplan.core.diff import changed_routes, closed_stops
from lineplan.core.result import Score
from lineplan.evaluation.city import CityEvaluator


class Estimate(NamedTuple):
    likely: float
    low: float
    high: float


# The usual value, the short run and the long run.
FREQUENCY_ELASTICITY = Estimate(0.5, 0.4, 0.7)
# Those studies are of buses that riders wait long for. A metro's short waits would inflate them.
LEAST_WAIT_SHARE = 0.25
CAR_KM_PER_RIDER_KM = 0.62  # Metropolitan Council, after CARB
CAR_CO2_KG_PER_KM = Estimate(0.205, 0.162, 0.249)  # between the UK's (DESNZ) and the US's (EPA)


@dataclass(frozen=True)
class Impact:
    """Per hour. Shares are of the riders who could travel before."""

    routes_changed: int
    stops_closed: int
    stranded_riders: float
    worst_extra_min: float  # perceived, of any trip that can still be made
    slower_share: float  # by NOTICED_MIN or more
    riders_change_share: Estimate
    car_co2_kg: Estimate  # added by those who take a car instead; negative if riders are won


# A slider and a front compare many plans with one today. An entry goes when its score does.
_BASELINES: WeakKeyDictionary[Score, tuple[Floats, WeakKeyDictionary[Score, Impact]]] = (
    WeakKeyDictionary()
)


def impact_of(evaluator: CityEvaluator, before: Score, after: Score) -> Impact:
    """Takes one assignment, and one more if `before` is new. Both are the evaluator's scores."""
    if before not in _BASELINES:
        _BASELINES[before] = _trip_min(evaluator, before), WeakKeyDictionary()
    old_min, impacts = _BASELINES[before]
    if after not in impacts:
        impacts[after] = _impact(evaluator, before, after, old_min)
    return impacts[after]


def _impact(evaluator: CityEvaluator, before: Score, after: Score, old: Floats) -> Impact:
    all_riders = evaluator.problem.demand.riders
    riders = all_riders[all_riders > 0]
    new = old if after is before else _trip_min(evaluator, after)
    could, can = np.isfinite(old), np.isfinite(new)
    stranded, newly_served = float(riders[could & ~can].sum()), float(riders[can & ~could].sum())
    both = could & can & (old > 0) & (new > 0) & (old != new)
    riders, old, new = riders[both], old[both], new[both]
    total = max(before.riders, 1e-9)

    wait_share = max(before.wait_min / max(before.travel_time_min, 1e-9), LEAST_WAIT_SHARE)
    # Single precision is ample for an estimate, and several times as quick on a million trips.
    quicker = np.log1p(((old - new) / new).astype(np.float32)) / np.float32(wait_share)
    likely, weak, strong = (np.expm1(e * quicker) for e in FREQUENCY_ELASTICITY)
    # Gains and losses nearly cancel in a good plan, and nothing says that they err alike.
    cases = likely, np.minimum(weak, strong), np.maximum(weak, strong)
    won = [float((riders * case).sum()) + newly_served - stranded for case in cases]
    car_km = CAR_KM_PER_RIDER_KM * _rider_km(before) / total
    return Impact(
        len(changed_routes(before, after)),
        len(closed_stops(before, after)),
        stranded,
        float((new - old).max(initial=0)),
        float(riders[new - old >= NOTICED_MIN].sum()) / total,
        _spread([count / total for count in won]),
        _spread([0 - count * car_km * kg for count in won for kg in CAR_CO2_KG_PER_KM]),
    )


def _trip_min(evaluator: CityEvaluator, score: Score) -> Floats:
    """Of the trips that have riders. A trip that cannot be made is endless."""
    calls = evaluator.calls([scored.line for scored in score.lines])
    return evaluator.assigner.skim(calls)[evaluator.problem.demand.riders > 0]


def _rider_km(score: Score) -> float:
    return sum(float(scored.loads.sum(axis=0) @ scored.pattern.km) for scored in score.lines)


def _spread(values: list[float]) -> Estimate:
    """The first is the likely one."""
    return Estimate(values[0], min(values), max(values))
