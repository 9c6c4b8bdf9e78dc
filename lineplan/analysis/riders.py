"""Who gains and who loses between two plans: by trip, by zone and by population group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lineplan.assignment.graph import Floats, Ints
from lineplan.assignment.time_parts import PARTS, rides_of, trip_parts
from lineplan.core.demand import Demand
from lineplan.core.plan import Line
from lineplan.core.result import Score
from lineplan.evaluation.city import CityEvaluator

# Riders count as better or worse off from this many perceived minutes.
NOTICED_MIN = 0.5
NOISE_MIN = 1e-6


@dataclass(frozen=True)
class Side:
    """The riders whose trips get shorter, or those whose trips get longer. Per hour."""

    riders: float
    noticing_riders: float  # of them, those with a change of NOTICED_MIN or more
    parts_min: tuple[float, ...]  # added by walking, waiting, riding and transfers
    extreme_min: float  # of one trip

    @property
    def minutes(self) -> float:
        return sum(self.parts_min)


@dataclass(frozen=True)
class GroupOutcome:
    """A group's members are taken to travel like everyone else who starts in their zone."""

    name: str
    people: float  # in zones where trips start
    mean_change_min: float
    better_share: float
    worse_share: float
    stranded_share: float


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The arrays cover the trips that have riders and are possible under both plans.

    The change in travel time is  losers.minutes + winners.minutes + served_or_not_min,  since
    the travel time leaves out the riders who cannot travel.
    """

    demand: Demand
    origins: Ints
    destinations: Ints
    riders: Floats
    parts_min: Floats  # [part, trip]: after minus before
    stranded_by_zone: Floats  # riders who could travel before, and cannot after
    newly_served_riders: float
    served_or_not_min: float  # newly served riders' minutes, less stranded riders' former ones

    @cached_property
    def change_min(self) -> Floats:
        return np.asarray(self.parts_min.sum(axis=0))

    @property
    def stranded_riders(self) -> float:
        return float(self.stranded_by_zone.sum())

    @cached_property
    def winners(self) -> Side:
        return self._side(-1)

    @cached_property
    def losers(self) -> Side:
        return self._side(1)

    @property
    def worst_trip(self) -> tuple[int, int] | None:
        """Origin and destination. Of the trips that tie, the one with the most riders."""
        if not len(self.riders):
            return None
        at = (self.riders * (self.change_min >= self.change_min.max() - NOISE_MIN)).argmax()
        return int(self.origins[at]), int(self.destinations[at])

    def change_in(self, part: str | None) -> Floats:
        """Per trip, in one of PARTS or in all."""
        return self.change_min if part is None else self.parts_min[PARTS.index(part)]

    def by_zone(self, per_trip: Floats) -> Floats:
        """The sum over the riders who start in each zone."""
        sums = np.bincount(self.origins, self.riders * per_trip, len(self.demand.zones))
        return sums.astype(float)  # with no trips at all, numpy gives integers

    def by_group(self) -> list[GroupOutcome]:
        travelling = self.by_zone(np.ones(len(self.riders)))
        starting = travelling + self.stranded_by_zone
        figures = (
            self.by_zone(np.where(self.change_min <= -NOTICED_MIN, 1.0, 0.0)),
            self.by_zone(np.where(self.change_min >= NOTICED_MIN, 1.0, 0.0)),
            self.stranded_by_zone,
        )
        outcomes = []
        for name, people in self.demand.groups.items():
            per_rider = np.divide(people, starting, out=np.zeros(len(starting)), where=starting > 0)
            total = float(per_rider @ starting)
            if total > 0:
                travellers = max(float(per_rider @ travelling), 1e-12)
                mean_min = per_rider @ self.by_zone(self.change_min) / travellers
                shares = (float(per_rider @ riders) / total for riders in figures)
                outcomes.append(GroupOutcome(name, total, float(mean_min), *shares))
        return outcomes

    def _side(self, sign: int) -> Side:
        size_min = sign * self.change_min
        riders = self.riders * (size_min > NOISE_MIN)
        return Side(
            float(riders.sum()),
            float(self.riders[size_min >= NOTICED_MIN].sum()),
            tuple((self.parts_min @ riders).tolist()),
            sign * float(size_min.max(initial=0)),
        )


def outcomes_of(evaluator: CityEvaluator, before: Score, after: Score) -> Outcomes:
    """Takes about as long as three assignments."""
    demand, assigner = evaluator.problem.demand, evaluator.assigner
    both_calls = [
        evaluator.calls([scored.line for scored in score.lines]) for score in (before, after)
    ]
    origins, destinations = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    changes_min = [np.empty((len(PARTS), 0))]
    stranded, newly_served, served_or_not_min = np.zeros(len(demand.zones)), 0.0, 0.0
    for block in assigner.blocks:
        old, new = (trip_parts(assigner, calls, block.destinations) for calls in both_calls)
        riders = demand.riders[:, block.destinations]
        could, can = (np.isfinite(parts).all(axis=0) & (riders > 0) for parts in (old, new))
        starts, lanes = np.nonzero(could & can)
        origins.append(starts.astype(np.int32))
        destinations.append(block.destinations[lanes])
        changes_min.append(new[:, starts, lanes] - old[:, starts, lanes])

        lost, gained = could & ~can, can & ~could
        stranded += (riders * lost).sum(axis=1)
        newly_served += float(riders[gained].sum())
        served_or_not_min += (new[:, gained] @ riders[gained]).sum()
        served_or_not_min -= (old[:, lost] @ riders[lost]).sum()
    pairs = np.concatenate(origins), np.concatenate(destinations)
    return Outcomes(
        demand,
        *pairs,
        demand.riders[pairs],
        np.concatenate(changes_min, axis=1),
        stranded,
        newly_served,
        float(served_or_not_min),
    )


@dataclass(frozen=True)
class Ride:
    """Riders board whichever of `lines` comes first. The rest describes the most frequent."""

    lines: tuple[Line, ...]
    headway_min: float  # of all of them together
    start: str  # stop ids
    end: str
    minutes: float


@dataclass(frozen=True)
class Journey:
    parts_min: tuple[float, ...]  # weighted walking, waiting, riding and transfers, on average
    rides: tuple[Ride, ...]  # none if the trip is made on foot


def journey_of(
    evaluator: CityEvaluator, score: Score, origin: int, destination: int
) -> Journey | None:
    """Between two zones, by their index. None if there is no way."""
    assigner, lines = evaluator.assigner, [scored.line for scored in score.lines]
    calls, towards = evaluator.calls(lines), np.array([destination], np.int32)
    parts_min = trip_parts(assigner, calls, towards)[:, origin, 0]
    if not np.isfinite(parts_min).all():
        return None
    line_of_run = [line for line in lines for _ in range(1 + line.two_way)]
    stops = evaluator.problem.network.stops
    rides = tuple(
        Ride(
            tuple(line_of_run[calls.run[call]] for call in ride.useful),
            60 / float(calls.frequency[ride.useful].sum()),
            stops[calls.platform[ride.useful[0]]].id,
            stops[calls.platform[ride.exit]].id,
            ride.minutes,
        )
        for ride in (rides_of(assigner, calls, origin, destination) if parts_min[1:].any() else ())
    )
    return Journey(tuple(parts_min.tolist()), rides)
