"""Score a plan whose riders each take a quickest route, full or not (Goerigk and Schmidt 2017)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from lineplan.assignment.quickest import TIE_MIN, Ways, carry, loads_of, quickest, ways_of
from lineplan.core import Floats, Ints
from lineplan.evaluation.pool import OVERLOAD_TOLERANCE, DrivenLine, PoolEvaluator, Routed
from lineplan.solver.highs import LinearProgram

# Sharing riders out among more rides than this would take minutes.
MOST_RIDES = 50_000
SPLIT = "because each takes a quickest route"
UNSPLIT = "if each trip takes one quickest route; the network is too large to split them"


@dataclass(frozen=True, eq=False)
class QuickestRides:
    """Every ride on a quickest route from an origin. Any flow over them meets (65).

    A flow carries everyone if `balance @ flow == ending`, and puts `hops @ flow` on the hops.
    """

    first: Ints
    last: Ints
    balance: csr_array
    ending: Floats
    hops: csr_array


def quickest_rides(
    ways: Ways, riders: Floats, penalty_min: float, most: int = MOST_RIDES
) -> QuickestRides | None:
    """None if there are more than `most`. Riders who have no route at all are left out."""
    stops, found, total = len(riders), [], 0
    minutes = quickest(ways, np.ones(len(ways.line), bool), stops, penalty_min)
    minutes[:, ~riders.any(axis=1)] = np.inf
    for begin, end in pairwise(ways.first):
        first, last = (begin + side for side in np.triu_indices(end - begin))
        passed = np.concatenate(([0], np.cumsum(ways.minutes[begin:end])))
        ride_min = penalty_min + passed[last - begin + 1] - passed[first - begin]
        arrival = minutes[ways.start[first]] + ride_min[:, None]
        ride, origin = np.nonzero(
            np.isfinite(arrival) & (arrival <= minutes[ways.end[last]] + TIE_MIN)
        )
        found.append((origin, first[ride], last[ride]))
        if (total := total + len(ride)) > most:
            return None
    origin, first, last = map(np.concatenate, zip(*found, strict=True))

    def at(stop: Ints) -> csr_array:
        cells = (origin * stops + stop, np.arange(total))
        return csr_array((np.ones(total), cells), (stops * stops, total))

    reached = np.unique(origin * stops + ways.end[last])
    ends = np.concatenate(([0], np.cumsum(last - first + 1)))
    ridden = np.arange(ends[-1]) - np.repeat(ends[:-1] - first, last - first + 1)
    return QuickestRides(
        first,
        last,
        balance=(at(ways.end[last]) - at(ways.start[first]))[reached],
        ending=riders.ravel()[reached],
        hops=csr_array((np.ones(len(ridden)), ridden, ends), (total, len(ways.start))).T.tocsr(),
    )


def least_overload(rides: QuickestRides, capacity: Floats) -> Floats:
    """(60)-(68): the flow over the rides with the least sum over hops of riders beyond capacity."""
    lp = LinearProgram()
    lp.add_rows(rides.ending, rides.ending)
    hop_rows = lp.add_rows(-np.inf, capacity)
    flow = lp.add_columns(np.zeros(len(rides.first)), vstack([rides.balance, rides.hops]))
    lp.add_columns(np.ones(len(capacity)), -eye_array(lp.shape[0], format="csc")[:, hop_rows])
    optimum = lp.optimum()
    return np.maximum(optimum.values[flow], 0)


class SelfishEvaluator(PoolEvaluator):
    """Riders split among equally quick routes so that they fit as well as they can."""

    def _route(self, runs: list[DrivenLine]) -> Routed:
        index, riders = self._problem.network.stop_index, self._riders
        penalty_min = float(self._problem.settings.transfer_penalty_min)
        served = [[index[stop] for stop in run.line.stops] for run in runs]
        ways = ways_of(
            (stops, run.hop_min[: len(stops) - 1], run.line.two_way)
            for stops, run in zip(served, runs, strict=True)
        )
        running = np.ones(len(runs), bool)
        minutes = quickest(ways, running, len(riders), penalty_min)
        boarding, alighting = carry(ways, running, minutes, riders, penalty_min)
        capacity, reason = np.array([run.capacity for run in runs for _ in run.hops]), SPLIT
        if np.any(loads_of(boarding, alighting) > capacity * (1 + OVERLOAD_TOLERANCE)):
            if (rides := quickest_rides(ways, riders, penalty_min)) is None:
                reason = UNSPLIT
            else:
                flow = least_overload(rides, capacity)
                boarding = np.bincount(rides.first, flow, len(capacity))
                alighting = np.bincount(rides.last, flow, len(capacity))
        by_hop = np.column_stack((boarding, loads_of(boarding, alighting), alighting))
        return Routed(by_hop, np.where(np.isinf(minutes.T), riders, 0), overload_reason=reason)
