"""Assign all riders: split the destinations into blocks and share these among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from lineplan.assignment import flows, prices, strategies
from lineplan.assignment.graph import (
    LANES,
    Aboard,
    Calls,
    Floats,
    Ints,
    Labels,
    TripEnds,
    WaitRule,
    Walking,
    Walks,
    calls_of,
    new_aboard,
    new_flows,
    new_labels,
)
from lineplan.core.demand import Demand
from lineplan.core.geo import points_m
from lineplan.core.settings import Settings

T = TypeVar("T")

# With no wait at all, no line would be strictly better than waiting on.
LEAST_WAIT_FACTOR_MIN = 1e-7
# Riders come at random to a service this frequent, and time their arrival for any other.
# With 10 minutes, the search buys headways under that whose gain no timetable bears out.
RANDOM_ARRIVAL_HEADWAY_MIN = 5.0


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """For the search. `flows` and `prices` name and explain the rows."""

    per_call: Floats
    per_probe: Floats


@dataclass(frozen=True, eq=False)
class Assignment:
    """Riders per hour and perceived minutes."""

    total_min: float
    ride_min: float
    wait_min: float
    served_riders: float
    walking_riders: float
    unserved: Ints  # origin * zones + destination of the pairs with riders and no way to travel
    boardings: Floats  # per call
    alightings: Floats  # per call
    load_change: Floats  # per call; counts those who stay aboard from run to run too
    prices: Sensitivities | None


@dataclass(frozen=True, eq=False)
class _Destinations:
    destinations: Ints
    riders: Floats  # [origin, lane]
    shares: Floats  # [point, lane]: of its zone's riders


@dataclass(frozen=True, eq=False)
class _Assigned:
    total_min: float
    wait_min: float
    walking_riders: float
    unserved: Ints
    per_call: Floats
    per_probe: Floats


def thread_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def wait_rule(settings: Settings) -> WaitRule:
    """Time beyond the wait for a frequent service is spent at home, and counts as riding does."""
    weight, at_home = settings.wait_weight, min(settings.wait_weight, 1.0)
    return WaitRule(
        max(60.0 * settings.wait_share * weight, LEAST_WAIT_FACTOR_MIN),
        max(60.0 * settings.wait_share * at_home, LEAST_WAIT_FACTOR_MIN),
        float((weight - at_home) * settings.wait_share * RANDOM_ARRIVAL_HEADWAY_MIN),
    )


class Assigner:
    """Assigns one demand to any set of runs. Results do not depend on the number of threads."""

    def __init__(
        self, demand: Demand, walking: Walking, settings: Settings, threads: int | None = None
    ) -> None:
        self.demand, self.walking, self.ends = demand, walking, walking.ends
        if demand.stop_shares:
            self.ends = walking.ends._replace(end_share=demand.stop_shares.ends)
        self._walks_in, self.wait = walking.transfer.reversed(), wait_rule(settings)
        self.penalty_min = float(settings.transfer_penalty_min)
        self.blocks = _blocks_of(demand)
        self.threads = max(min(threads or thread_count(), len(self.blocks)), 1)

    def label(self, calls: Calls, destinations: Ints, labels: Labels) -> Labels:
        """Fill in the strategies towards at most LANES destinations."""
        strategies.find_finishes(calls, self.ends, destinations, 1.0, labels.aboard)
        strategies.find_strategies(calls, self._walks_in, self.wait, self.penalty_min, labels)
        return labels

    def assign(
        self, calls: Calls, probes: Calls | None = None, trip_min: Floats | None = None
    ) -> Assignment:
        """With `probes`, also price changes. `trip_min[origin, destination]` is filled if given."""
        results = self._by_block(lambda: _Thread(self, calls, probes, trip_min).assign)
        return self._added_up(results, calls, probes)

    def skim(self, calls: Calls) -> Floats:
        """Minutes by origin and destination. It loads no riders, so it takes half as long."""
        trip_min = np.full(self.demand.riders.shape, np.inf)
        self._by_block(lambda: _Thread(self, calls, None, trip_min).start)
        return trip_min

    def _by_block(self, new_worker: Callable[[], Callable[[_Destinations], T]]) -> list[T]:
        queue = iter(enumerate(self.blocks))
        results: dict[int, T] = {}

        def work() -> None:
            worker = new_worker()
            for number, block in queue:
                results[number] = worker(block)

        with ThreadPoolExecutor() as pool:
            others = [pool.submit(work) for _ in range(self.threads - 1)]
            work()
            for other in others:
                other.result()
        return [results[number] for number in sorted(results)]

    def _added_up(self, parts: list[_Assigned], calls: Calls, probes: Calls | None) -> Assignment:
        per_call, per_probe = _new_results(calls, probes)
        for part in parts:
            per_call += part.per_call
            per_probe += part.per_probe
        unserved = np.concatenate([np.empty(0, np.int32), *(part.unserved for part in parts)])
        boardings, alightings = per_call[flows.BOARDINGS], per_call[flows.ALIGHTINGS]
        load_change = boardings - alightings + per_call[flows.STAYING]
        # Not with `@`: BLAS takes threads for long vectors, which then spin and slow ours by half.
        ride_min = (np.cumsum(load_change) * calls.minutes - alightings * calls.hold_min).sum()
        waits = self.wait.factor_min > LEAST_WAIT_FACTOR_MIN
        return Assignment(
            total_min=sum(part.total_min for part in parts),
            ride_min=float(ride_min + per_call[flows.LAYOVER_MIN].sum()),
            wait_min=waits * sum(part.wait_min for part in parts),
            served_riders=self.demand.riders_per_hour - self.demand.riders.flat[unserved].sum(),
            walking_riders=sum(part.walking_riders for part in parts),
            unserved=unserved,
            boardings=boardings,
            alightings=alightings,
            load_change=load_change,
            prices=None if probes is None else Sensitivities(per_call, per_probe),
        )


class _Thread:
    """One thread's buffers, reused from block to block."""

    def __init__(
        self, assigner: Assigner, calls: Calls, probes: Calls | None, skim_min: Floats | None
    ) -> None:
        self.assigner, self.calls, self.probes, self.skim_min = assigner, calls, probes, skim_min
        self.labels, self.flows = new_labels(calls), new_flows(calls)
        self.trip_min = np.empty((len(assigner.demand.zones), LANES))
        self.on_probes = new_aboard(probes or calls_of([], [], [], 0))

    def start(self, block: _Destinations) -> float:
        """Find every trip's minutes and first stop. Returns the riders who walk all the way."""
        assigner, calls, trip_min = self.assigner, self.calls, self.trip_min
        ends, destinations = assigner.ends, block.destinations
        labels = assigner.label(calls, destinations, self.labels)
        walking_riders = flows.start_trips(
            ends,
            assigner.walking.direct,
            destinations,
            block.riders,
            block.shares,
            labels.starting,
            self.flows.starting,
            trip_min,
        )
        if self.skim_min is not None:
            self.skim_min[:, destinations] = trip_min[:, : len(destinations)]
        return float(walking_riders)

    def assign(self, block: _Destinations) -> _Assigned:
        assigner, calls, trip_min, labels = self.assigner, self.calls, self.trip_min, self.labels
        ends, destinations, walking_riders = assigner.ends, block.destinations, self.start(block)
        per_call, per_probe = _new_results(calls, self.probes)
        wait_min = flows.carry_riders(
            calls,
            assigner.walking.transfer,
            ends,
            destinations,
            assigner.wait,
            labels,
            self.flows,
            per_call,
        )
        if self.probes is not None:
            self._price(self.probes, destinations, per_call, per_probe)

        impossible = np.isinf(trip_min)
        origins, lanes = np.divmod(np.flatnonzero(impossible & (block.riders > 0)), LANES)
        trip_min[impossible] = 0
        return _Assigned(
            total_min=float((trip_min * block.riders).sum()),
            wait_min=wait_min,
            walking_riders=walking_riders,
            unserved=(origins * len(trip_min) + destinations[lanes]).astype(np.int32),
            per_call=per_call,
            per_probe=per_probe,
        )

    def _price(
        self, probes: Calls, destinations: Ints, per_call: Floats, per_probe: Floats
    ) -> None:
        labels, wait = self.labels, self.assigner.wait
        strategies.find_finishes(probes, self.assigner.ends, destinations, 1.0, self.on_probes)
        everywhere, unused = np.ones((2, len(labels.alighted)), bool)
        strategies.sweep_runs(probes, everywhere, labels.alighted, self.on_probes, unused)
        for boarding, crowd, rule in (
            (labels.first, self.flows.starting, wait),
            (labels.waiting, self.flows.transferring, WaitRule(wait[0], wait[0], 0.0)),
        ):
            prices.price_groups(self.calls, labels.aboard.label, boarding, crowd, per_call)
            prices.price_probes(probes, self.on_probes.label, boarding, crowd, rule, per_probe)


class Skimmer:
    """Minutes to a few destinations, for one set of runs after another. Each thread needs its own.

    It keeps its buffers: fresh ones would take a quarter of its time.
    """

    def __init__(self, assigner: Assigner, stop_count: int) -> None:
        self.assigner, none = assigner, calls_of([], [], [], stop_count)
        self._labels, self._crowd = new_labels(none), new_flows(none).starting
        self._nobody, self._trip_min = np.zeros((2, len(assigner.demand.zones), LANES))

    def skim(self, calls: Calls, destinations: Ints) -> Floats:
        """[origin, destination]"""
        assigner, columns, count = self.assigner, [], len(calls.stop)
        if count > len(self._labels.aboard.label):
            self._labels = new_labels(calls)
        labels = self._labels._replace(aboard=Aboard._make(a[:count] for a in self._labels.aboard))
        for some in np.split(destinations, range(LANES, len(destinations), LANES)):
            starting = assigner.label(calls, some, labels).starting
            trips = some, self._nobody, start_shares(assigner.demand, some)
            walks = assigner.ends, assigner.walking.direct
            flows.start_trips(*walks, *trips, starting, self._crowd, self._trip_min)
            columns.append(self._trip_min[:, : len(some)].copy())
        return np.hstack(columns)


def compile_loading() -> None:
    """Run the kernels that follow the labels, on an empty network.

    A first start compiles these in a worker while the server compiles the others.
    """
    calls, none, wait = calls_of([], [], [], 0), np.empty(0, np.int32), wait_rule(Settings())
    walks, labels, riders = (
        Walks(calls.run_start, none, np.empty(0)),
        new_labels(calls),
        new_flows(calls),
    )
    ends, (per_call, per_probe) = (
        TripEnds(walks.start, np.empty(0), walks),
        _new_results(calls, calls),
    )
    flows.carry_riders(calls, walks, ends, none, wait, labels, riders, per_call)
    priced = calls, labels.aboard.label, labels.first, riders.starting
    prices.price_groups(*priced, per_call)
    prices.price_probes(*priced, wait, per_probe)


def _new_results(calls: Calls, probes: Calls | None) -> tuple[Floats, Floats]:
    probe_count = len(probes.run_start) - 1 if probes else 0
    return np.zeros((flows.CALL_ROWS, len(calls.stop))), np.zeros((3, probe_count))


def start_shares(demand: Demand, destinations: Ints) -> Floats:
    """[point, lane]: the share of a zone's riders to each destination who start at each point."""
    spread = demand.stop_shares
    shares = np.zeros((len(spread.stops if spread else demand.zones), LANES))
    shares[:, : len(destinations)] = spread.starts_towards(destinations) if spread else 1.0
    return shares


def _blocks_of(demand: Demand) -> list[_Destinations]:
    """Neighbouring destinations share a block: their labels settle in the same rounds."""
    wanted = np.flatnonzero(demand.riders.sum(axis=0) > 0).astype(np.int32)
    if len(wanted) and all(zone.lat is not None for zone in demand.zones):
        wanted = wanted[KDTree(points_m(demand.zones)[wanted], leafsize=4).indices]
    blocks = []
    for start in range(0, len(wanted), LANES):
        destinations = wanted[start : start + LANES]
        riders = np.zeros((len(demand.zones), LANES))
        riders[:, : len(destinations)] = demand.riders[:, destinations]
        blocks.append(_Destinations(destinations, riders, start_shares(demand, destinations)))
    return blocks
