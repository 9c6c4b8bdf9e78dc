"""What a move would do, from an assignment towards a few destinations that stand for all.

An assignment takes as long as it has destinations. So each gets a chance by how much the move is
likely to matter to its riders, a sample is drawn evenly along a curve through the zones, and the
change in each one's trips is divided by its chance (Horvitz and Thompson 1952). The trips before
the move are known exactly.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lineplan.assignment.assigner import Skimmer
from lineplan.assignment.graph import LANES, Calls, Floats, Ints, LineCalls
from lineplan.assignment.walking import waiting_stops
from lineplan.core.result import Score
from lineplan.evaluation.fleet import Duty
from lineplan.evaluation.trips import run_of
from lineplan.models.city.redesign.designs import NetworkDesign, RouteMove, Version, Versions

# The shares of the sample for zones along the move, for those to which riders from there go, for
# those that are both, and for all.
SAMPLE_SHARES = (0.35, 0.35, 0.25, 0.05)
# A stop whose departures stay, but on other lines, is this much as affected as one that closes.
SAME_DEPARTURES_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class ScoredDesign:
    """A design with its exact score, and each trip's minutes by origin and destination."""

    design: NetworkDesign
    score: Score
    trip_min: Floats
    origin_min: Floats  # of all riders from each zone


class Operation(NamedTuple):
    """What a version takes, and its runs as riders meet them, line by line."""

    runs: list[list[LineCalls]]
    energy_kwh: float
    cost: float
    vehicles: float


@dataclass(frozen=True, eq=False)
class MoveEstimate:
    """What a move adds to a design, of which it keeps `origin_min`."""

    origin_min: Floats
    blocks: int  # of destinations
    minutes: float  # infinite if it strands riders or breaks a constraint
    energy_kwh: float = 0.0
    cost: float = 0.0
    vehicles: float = 0.0
    felt_min: Floats | None = None  # by origin: riders' gains and losses, both counted positive

    @cached_property
    def at_stake_min(self) -> float:
        return 0.0 if self.felt_min is None else float(self.felt_min.sum())

    def as_found(self, base: ScoredDesign, found: ScoredDesign) -> "MoveEstimate":
        """With the exact figures, once the move has been assigned alone."""
        before, after = base.score, found.score
        return replace(
            self,
            origin_min=base.origin_min,
            minutes=after.travel_time_min - before.travel_time_min,
            energy_kwh=after.energy_kwh - before.energy_kwh,
            cost=after.cost - before.cost,
        )

    def drift_min(self, base: ScoredDesign) -> float:
        """Its gains and losses, each times the share by which that origin's trips have changed."""
        if self.felt_min is None or base.origin_min is self.origin_min:
            return 0.0
        return float(self.felt_min @ np.abs(base.origin_min / self.origin_min - 1))


class MoveEstimator:
    def __init__(self, versions: Versions, longest_min: Floats | None = None) -> None:
        """No trip may take longer than `longest_min[origin, destination]`, if that is given."""
        self.versions, self.evaluator, self.longest_min = versions, versions.evaluator, longest_min
        assigner, network = self.evaluator.assigner, versions.network
        self._order = np.concatenate(
            [np.empty(0, np.int32), *(b.destinations for b in assigner.blocks)]
        )
        self._riders = assigner.demand.riders
        self._leaving = self._riders[:, self._order].astype(np.float32)
        self._towards = np.ascontiguousarray(self._riders.T[self._order])  # [destination, origin]
        self._arriving = self._towards.sum(axis=1)
        access = assigner.walking.access
        # A stop matters to a zone by how near it is.
        nearness = np.exp(-access.minutes / max(np.median(access.minutes), 1e-9) * 2)
        shape = len(self._riders), len(network.stops)
        self._zone_stops = csr_array((nearness, access.to, access.start), shape=shape)
        self._zone_sums = self._zone_stops.sum(axis=1).clip(1e-9)
        self._waits_at = waiting_stops(network)
        self._idle = [Skimmer(assigner, len(network.stops)) for _ in range(assigner.threads)]
        self._operations: dict[tuple[Version, bool], Operation] = {}
        self._hop_kwh, self._kwh_per_km = self._todays_energy()

    def estimate(self, base: ScoredDesign, move: RouteMove, blocks: int) -> MoveEstimate:
        """With one block, new patterns also take their energy from today's hops, which is quick."""
        design, rough = base.design.after(move), blocks == 1
        kept = [v for v in design.versions.values() if v not in move.after]
        lines = [line for version in (*kept, *move.after) for line in version.lines]
        runs = [self.operation(version).runs for version in kept]
        runs += [self.operation(version, rough).runs for version in move.after]
        held = self.versions.held_lines
        runs.append([[trip.run for trip in trips] for trips in self.evaluator.book.in_plan(held)])
        calls = self.evaluator.calls([*lines, *held], list(chain(*runs)))

        destinations, riders = self._sample(base.design, design, move, blocks * LANES)
        before_min = base.trip_min[:, destinations]
        after_min = self._skim(calls, destinations)
        possible = np.isfinite(before_min) & (riders > 0)
        longest_min = 1e9 if self.longest_min is None else self.longest_min[:, destinations]
        if (possible & (after_min > longest_min)).any():
            return MoveEstimate(base.origin_min, blocks, np.inf)
        added_min = np.subtract(after_min, before_min, out=np.zeros_like(riders), where=possible)
        added_min *= riders
        after, before = (
            np.sum([(0, 0, 0), *(self.operation(version, rough)[1:] for version in side)], axis=0)
            for side in (move.after, move.before)
        )
        felt_min = np.abs(added_min).sum(axis=1).astype(np.float32)
        kwh, cost, vehicles = (after - before).tolist()
        return MoveEstimate(base.origin_min, blocks, added_min.sum(), kwh, cost, vehicles, felt_min)

    def _skim(self, calls: Calls, destinations: Ints) -> Floats:
        skimmer = self._idle.pop()
        trip_min = skimmer.skim(calls, destinations)
        self._idle.append(skimmer)
        return trip_min

    def operation(self, version: Version, rough: bool = False) -> Operation:
        if (version, rough) not in self._operations:
            self._operations[version, rough] = self._operation(version, rough)
        return self._operations[version, rough]

    def _operation(self, version: Version, rough: bool) -> Operation:
        lines, book, network = version.lines, self.evaluator.book, self.versions.network
        runs, duties, energy_kwh = [], [], 0.0
        if rough:
            for line, pattern in zip(lines, version.route.patterns, strict=True):
                ways = [pattern, pattern.reversed()] if pattern.two_way else [pattern]
                runs.append([run_of(way, network, self._waits_at) for way in ways])
                trips, per_km = len(ways) * line.frequency, self._kwh_per_km[line.vehicle]
                duties.append(Duty(line, sum(pattern.minutes), trips * sum(pattern.km)))
                hops = zip(pairwise(pattern.stops), pattern.km, strict=True)
                known = self._hop_kwh[line.vehicle]
                energy_kwh += trips * sum(known.get(hop, per_km * km) for hop, km in hops)
        else:
            duties = book.duties(lines)
            for line, profiles in zip(lines, book.in_plan(lines), strict=True):
                runs.append([trip.run for trip in profiles])
                energy_kwh += line.frequency * sum(trip.empty_kwh for trip in profiles)
        vehicles, cost = self.evaluator.fleet.share(version.route.id, duties)
        return Operation(runs, energy_kwh, cost, vehicles)

    def _todays_energy(self) -> tuple[dict[str, dict[tuple[str, str], float]], dict[str, float]]:
        """By vehicle type: the kWh of each hop that it drives today, and of a km."""
        by_hop: dict[str, dict[tuple[str, str], float]] = defaultdict(dict)
        totals: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
        for scored in self.evaluator.today.lines:
            line, trip = scored.line, self.evaluator.book.trips(scored.line)[0]
            by_hop[line.vehicle] |= zip(pairwise(line.path), trip.profile.kwh.tolist(), strict=True)
            totals[line.vehicle] += trip.empty_kwh, trip.km
        per_km = {vehicle: float(kwh / km) for vehicle, (kwh, km) in totals.items()}
        return by_hop, defaultdict(lambda: max(per_km.values()), per_km)

    def _sample(
        self, before: NetworkDesign, after: NetworkDesign, move: RouteMove, most: int
    ) -> tuple[Ints, Floats]:
        """The destinations that stand for all, and the riders that each stands for, by origin."""
        if len(self._order) <= most:
            return self._order, self._towards.T
        affected, index = np.zeros(len(self._waits_at)), self.versions.network.stop_index
        for stop in chain(*(version.departures for version in (*move.before, *move.after))):
            was, now = before.departures.get(stop, 0.0), after.departures[stop]
            affected[index[stop]] = max(abs(now - was) / max(now, was), SAME_DEPARTURES_SHARE)
        near = (self._zone_stops @ affected) / self._zone_sums
        # A matrix product would start threads of its own, which spin while ours work.
        zones = np.flatnonzero(near > 1e-3 * near.max())
        along = near[self._order]
        from_along = np.einsum("o,od", near[zones].astype(np.float32), self._leaving[zones])
        parts = np.array([along * self._arriving, from_along, along * from_along, self._arriving])
        chance = SAMPLE_SHARES @ (parts / parts.sum(axis=1, keepdims=True).clip(1e-12))
        for _ in range(8):  # what is over 1 goes to the others
            chance = np.minimum(most * chance / chance.sum(), 1.0)
        picked = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
        return self._order[picked], self._towards[picked].T / chance[picked]
