"""Assign all riders: split the destinations into blocks and share these among threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from lineplan.assignment import strategies
from lineplan.assignment.graph import LANES, Calls, Floats, Ints, Walking, new_flows, new_labels
from lineplan.assignment.strategies import find_strategies
from lineplan.core.demand import Demand
from lineplan.core.geo import points_m
from lineplan.core.settings import Settings

# With no wait at all, no line would be strictly better than waiting on.
LEAST_WAIT_FACTOR_MIN = 1e-7


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Sensitivities for the search; the rows are explained in `sensitivity`."""

    per_call: Floats
    per_probe: Floats
    alighting_loss_min: Floats


@dataclass(frozen=True, eq=False)
class Assignment:
    """Riders per hour and perceived minutes."""

    total_min: float
    wait_min: float
    served_riders: float
    walking_riders: float
    unserved: Ints  # origin * zones + destination of the pairs with riders and no way to travel
    boardings: Floats  # per call
    alightings: Floats  # per call
    prices: Sensitivities | None


@dataclass(frozen=True, eq=False)
class _Block:
    destinations: Ints
    riders: Floats  # [origin, lane]


@dataclass(frozen=True, eq=False)
class _BlockResult:
    total_min: float
    headway_hours: float
    walking_riders: float
    unserved: Ints
    loaded: Floats
    priced_calls: Floats
    priced_probes: Floats


def thread_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Assigner:
    """Assigns one demand to any set of runs. Results do not depend on the number of threads."""

    def __init__(
        self, demand: Demand, walking: Walking, settings: Settings, threads: int | None = None
    ) -> None:
        self.demand = demand
        self.walking = walking
        self.wait_factor_min = 60.0 * settings.wait_share * settings.wait_weight
        self.penalty_min = float(settings.transfer_penalty_min)
        self.blocks = _blocks_of(demand)
        self.threads = max(min(threads or thread_count(), len(self.blocks)), 1)

    def assign(
        self, calls: Calls, probes: Calls | None = None, trip_min: Floats | None = None
    ) -> Assignment:
        """With `probes`, also price changes. `trip_min[origin, destination]` is filled if given."""
        queue = iter(enumerate(self.blocks))
        results: dict[int, _BlockResult] = {}

        def work() -> None:
            worker = _Worker(self, calls, probes, trip_min)
            for number, block in queue:
                results[number] = worker.assign(block)

        with ThreadPoolExecutor() as pool:
            others = [pool.submit(work) for _ in range(self.threads - 1)]
            work()
            for other in others:
                other.result()
        return self._added_up([results[number] for number in sorted(results)], calls, probes)

    def _added_up(
        self, parts: list[_BlockResult], calls: Calls, probes: Calls | None
    ) -> Assignment:
        loaded = sum((part.loaded for part in parts), np.zeros((3, len(calls.stop))))
        unserved = np.concatenate([np.empty(0, np.int32), *(part.unserved for part in parts)])
        prices = None
        if probes is not None:
            no_probes = np.zeros((3, len(probes.run_start) - 1))
            prices = Sensitivities(
                per_call=sum((part.priced_calls for part in parts), np.zeros_like(loaded)),
                per_probe=sum((part.priced_probes for part in parts), no_probes),
                alighting_loss_min=loaded[strategies.ALIGHTING_LOSS_MIN],
            )
        return Assignment(
            total_min=sum(part.total_min for part in parts),
            wait_min=self.wait_factor_min * sum(part.headway_hours for part in parts),
            served_riders=self.demand.riders_per_hour - self.demand.riders.flat[unserved].sum(),
            walking_riders=sum(part.walking_riders for part in parts),
            unserved=unserved,
            boardings=loaded[strategies.BOARDINGS],
            alightings=loaded[strategies.ALIGHTINGS],
            prices=prices,
        )


class _Worker:
    """One thread's buffers, reused from block to block."""

    def __init__(
        self, assigner: Assigner, calls: Calls, probes: Calls | None, skim_min: Floats | None
    ) -> None:
        self.assigner, self.calls, self.probes, self.skim_min = assigner, calls, probes, skim_min
        stop_count = len(calls.stop_start) - 1
        self.labels = new_labels(stop_count, len(calls.stop), LANES)
        self.flows = new_flows(stop_count, LANES)
        self.trip_min = np.empty((len(assigner.demand.zones), LANES))

    def assign(self, block: _Block) -> _BlockResult:
        calls, labels, flows, trip_min = self.calls, self.labels, self.flows, self.trip_min
        access, transfer, direct = self.assigner.walking
        wait_factor_min = max(self.assigner.wait_factor_min, LEAST_WAIT_FACTOR_MIN)
        penalty_min = self.assigner.penalty_min
        destinations = block.destinations

        find_strategies(calls, access, transfer, destinations, wait_factor_min, penalty_min, labels)
        walking_riders = strategies.start_trips(
            access, direct, destinations, block.riders, labels, flows, trip_min
        )
        loaded, priced_calls = np.zeros((2, 3, len(calls.stop)))
        headway_hours = strategies.carry_riders(calls, labels, flows, loaded)

        priced_probes = np.zeros((3, len(self.probes.run_start) - 1 if self.probes else 0))
        if self.probes is not None:
            strategies.price_groups(calls, labels, flows, priced_calls)
            strategies.price_probes(self.probes, labels, flows, priced_probes)
        if self.skim_min is not None:
            self.skim_min[:, destinations] = trip_min[:, : len(destinations)]

        impossible = np.isinf(trip_min)
        origins, lanes = np.nonzero(impossible & (block.riders > 0))
        trip_min[impossible] = 0
        return _BlockResult(
            total_min=float((trip_min * block.riders).sum()),
            headway_hours=headway_hours,
            walking_riders=walking_riders,
            unserved=(origins * len(trip_min) + destinations[lanes]).astype(np.int32),
            loaded=loaded,
            priced_calls=priced_calls,
            priced_probes=priced_probes,
        )


def _blocks_of(demand: Demand) -> list[_Block]:
    """Neighbouring destinations share a block: their labels settle in the same rounds."""
    wanted = np.flatnonzero(demand.riders.sum(axis=0) > 0).astype(np.int32)
    if len(wanted) and all(zone.lat is not None for zone in demand.zones):
        wanted = wanted[KDTree(points_m(demand.zones)[wanted], leafsize=4).indices]
    blocks = []
    for start in range(0, len(wanted), LANES):
        destinations = wanted[start : start + LANES]
        riders = np.zeros((len(demand.zones), LANES))
        riders[:, : len(destinations)] = demand.riders[:, destinations]
        blocks.append(_Block(destinations, riders))
    return blocks
