"""From balanced trips and deadheads to vehicle routes with times: Theorem 5's Euler tour."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lineplan.core import Floats
from lineplan.core.plan import Leg, VehicleRoute
from lineplan.evaluation.fleet import vehicles_for
from lineplan.network.paths import joined_ends

EVENING_STEPS_PER_LEG = 12
MOST_EVENING_STEPS = 1500
MOST_EVENED_LEGS = 5000


@dataclass(frozen=True)
class Move:
    """A trip of `line`, or a deadhead, from the terminal `start` to the terminal `end`."""

    line: str | None
    path: tuple[str, ...]
    start: str
    end: str
    km: float
    minutes: float
    layover_min: float = 0.0
    estimated: bool = False

    @property
    def busy_min(self) -> float:
        return self.minutes + self.layover_min


# How often each move is made in one period.
Moves = Counter[Move]


def parts_of(moves: Mapping[Move, int]) -> list[Moves]:
    """The moves that hang together at terminals. Deadheads that serve no trip are left out."""
    root = joined_ends((move.start, move.end) for move in moves)
    parts: dict[str, Moves] = defaultdict(Counter)
    for move, count in moves.items():
        parts[root[move.start]][move] = count
    return [part for part in parts.values() if any(move.line is not None for move in part)]


def vehicles_of(moves: Mapping[Move, int], period_min: float) -> int:
    busy_min = (sum(n * move.busy_min for move, n in part.items()) for part in parts_of(moves))
    return sum(max(vehicles_for(minutes, period_min), 1) for minutes in busy_min)


def routes_of(moves: Mapping[Move, int], period_min: float) -> list[VehicleRoute]:
    """A route per part. One that repeats itself within the period gets a shorter interval."""
    routes = []
    for part in parts_of(moves):
        repeats, vehicles = math.gcd(*part.values()), vehicles_of(part, period_min)
        tour = euler_tour(Counter({move: count // repeats for move, count in part.items()}))
        interval_min = period_min / repeats
        routes.append(timed(_evened(tour, vehicles, interval_min), vehicles, interval_min))
    return routes


def euler_tour(moves: Moves) -> list[Move]:
    """Hierholzer's method, for moves that are connected and balanced."""
    leaving = defaultdict(list)
    for move in moves.elements():
        leaving[move.start].append(move)
    walk, tour = [leaving[next(iter(leaving))].pop()], []
    while walk:
        if onward := leaving[walk[-1].end]:
            walk.append(onward.pop())
        else:
            tour.append(walk.pop())
    return tour[::-1]


def timed(
    tour: Sequence[Move], vehicles: int, interval_min: float, first_min: float = 0.0
) -> VehicleRoute:
    """The route starts with a trip, and the time that it has to spare lengthens all layovers."""
    first = next(at for at, move in enumerate(tour) if move.line is not None)
    tour = _deadheads_joined([*tour[first:], *tour[:first]])
    spent_min = _spent_min(tour, vehicles * interval_min)
    starts_min = (first_min + np.cumsum(spent_min) - spent_min).tolist()
    legs = (
        Leg(m.line, m.path, round(at, 4), round(at + m.minutes, 4), round(m.km, 4), m.estimated)
        for m, at in zip(tour, starts_min, strict=True)
    )
    return VehicleRoute(tuple(legs), vehicles, interval_min)


def _spent_min(tour: Sequence[Move], cycle_min: float) -> Floats:
    busy_min = np.array([move.busy_min for move in tour], float)
    is_trip = np.array([move.line is not None for move in tour])
    return np.asarray(busy_min + is_trip * (cycle_min - busy_min.sum()) / is_trip.sum())


def _deadheads_joined(tour: Sequence[Move]) -> list[Move]:
    joined = [tour[0]]
    for move in tour[1:]:
        if move.line is None and (last := joined[-1]).line is None:
            km, minutes = last.km + move.km, last.minutes + move.minutes
            path = last.path + move.path[1:]
            joined[-1] = replace(last, path=path, end=move.end, km=km, minutes=minutes)
        else:
            joined.append(move)
    return joined


def _evened(tour: list[Move], vehicles: int, interval_min: float) -> list[Move]:
    """All Euler tours cost the same, so swap stretches until departures are spread well."""
    kinds = {move: number for number, move in enumerate(dict.fromkeys(tour))}
    if len(kinds) == len(tour) or len(tour) > MOST_EVENED_LEGS:
        return tour
    kind, spent_min = np.array([kinds[m] for m in tour]), _spent_min(tour, vehicles * interval_min)
    start = np.unique([move.start for move in tour], return_inverse=True)[1]
    counts = np.bincount(kind)
    firsts, lasts = np.cumsum(counts) - counts, np.cumsum(counts) - 1
    weight = np.repeat(counts * [move.line is not None for move in kinds], counts)

    def unevenness(order: np.ndarray) -> float:
        """The waits of riders who turn up at random, each line's in units of its even headway."""
        leaves_min = (np.cumsum(spent_min[order]) - spent_min[order]) % interval_min
        leaves_min = leaves_min[np.lexsort((leaves_min, kind[order]))]
        gaps_min = np.roll(leaves_min, -1) - leaves_min
        gaps_min[lasts] = leaves_min[firsts] + interval_min - leaves_min[lasts]
        return float(weight @ gaps_min**2)

    random, order = np.random.default_rng(0), np.arange(len(tour))
    best = unevenness(order)
    for _ in range(min(EVENING_STEPS_PER_LEG * len(tour), MOST_EVENING_STEPS)):
        order = np.roll(order, random.integers(len(tour)))
        at = start[order]
        # [0, j) and [k, m) both lead from one terminal to another, so they may swap.
        if not len(again := np.flatnonzero(at[1:] == at[0]) + 1):
            continue
        k = again[random.integers(len(again))]
        j = random.integers(1, k + 1)
        ends = np.flatnonzero(np.append(at, at[0])[k + 1 :] == at[j]) + k + 1
        if len(ends):
            m = ends[random.integers(len(ends))]
            tried = np.concatenate([order[k:m], order[j:k], order[:j], order[m:]])
            if (new := unevenness(tried)) <= best:
                order, best = tried, new
    return [tour[at] for at in order]
