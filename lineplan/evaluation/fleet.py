"""Vehicles and cost of a plan's lines.

Where a timetable or a map says what runs today, a plan is priced as a difference from that. A
network of links has no such day to start from, and its routes are counted by their cycles.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from lineplan.core import Floats
from lineplan.core.network import Network, Route
from lineplan.core.plan import Line
from lineplan.core.result import RouteScore
from lineplan.core.settings import Settings
from lineplan.evaluation.blocks import in_service, peak_of, todays_blocks

# A cycle that fills its vehicles exactly must not be rounded up by float noise.
ROUNDING_SLACK = 1e-6
# By choosing which trips go, a timetable makes up for fewer vehicles under way than this.
PHASING_VEHICLES = 2
_RAMP_STEP_S = 300
FIRST_CUT_SHARE = 0.25  # of today's headway: how far into the window the first trip goes


@dataclass(frozen=True)
class Duty:
    """What one line asks of the operator."""

    line: Line
    running_min: float  # of one trip
    vehicle_km: float  # per hour, both directions of a two-way line


def score_routes(
    duties: Iterable[Duty], network: Network, settings: Settings
) -> tuple[RouteScore, ...]:
    by_route = _by_route(duties)
    return tuple(score_route(id_, lines, network, settings) for id_, lines in by_route.items())


def _by_route(duties: Iterable[Duty]) -> dict[str, list[Duty]]:
    by_route: dict[str, list[Duty]] = defaultdict(list)
    for duty in duties:
        by_route[duty.line.base].append(duty)
    return dict(by_route)


def score_route(
    route_id: str, duties: list[Duty], network: Network, settings: Settings
) -> RouteScore:
    """Whole vehicles: ceil(frequency x cycle / 60), with a layover after every trip.

    The directions and variants of a route share vehicles. Its express has its own, and no vehicle
    changes route.
    """
    busy: dict[tuple[bool, str], float] = defaultdict(float)
    km: dict[tuple[bool, str], float] = defaultdict(float)
    for duty in duties:
        line = duty.line
        fleet = (line.service == "express", line.vehicle)
        trip_min = duty.running_min + settings.layover_min(duty.running_min)
        busy[fleet] += line.frequency * (2 if line.two_way else 1) * trip_min / 60
        km[fleet] += duty.vehicle_km

    vehicles, cost = 0, 0.0
    for fleet, needed in busy.items():
        whole, vehicle = math.ceil(needed - ROUNDING_SLACK), settings.vehicle(fleet[1])
        vehicles += whole
        cost += whole * vehicle.cost_per_vehicle_hour + km[fleet] * vehicle.cost_per_km
    route = duties[0].line.drawn if duties else None
    route = route or network.route_by_id.get(route_id)
    if route is not None and route.mode == "other":
        return RouteScore(route_id, 0, 0.0, route.mode)
    if route is not None and route.cost is not None:
        cost = sum(route.cost_at(duty.line.frequency) for duty in duties)
    return RouteScore(route_id, vehicles, cost, route.mode if route else "bus")


def vehicles_for(busy_min: float, period_min: float = 60.0) -> int:
    """The whole periods that a cycle takes, which is the vehicles that it needs."""
    return math.ceil(busy_min / period_min - ROUNDING_SLACK)


@dataclass(frozen=True)
class _Today:
    """What a route takes today. It shares its vehicles with the other routes of its `pool`."""

    pool: str
    vehicles: int  # its part of the pool's peak
    paid_hours: float  # per hour, so the mean number in service
    layover_min: float | None  # after a trip, with any deadhead; None without a timetable


@dataclass(frozen=True, eq=False)
class _Ramp:
    """How a mode's changes take hold through the window. Arrays have a column for each time."""

    routes: list[str]
    below_peak: Floats  # today's vehicles in service, less the most
    # By route: what a vehicle more, or one fewer, amounts to by then.
    added: Floats
    freed: Floats

    def more_vehicles(self, changes: Floats, steady: int) -> int:
        """At the plan's own peak. `steady` is the figure once all changes have taken hold."""
        by_time = (
            self.below_peak + changes.clip(min=0) @ self.added + changes.clip(max=0) @ self.freed
        )
        if (most := float(by_time.max())) >= steady + PHASING_VEHICLES:
            return round(most)
        return min(steady, max(math.ceil(most - ROUNDING_SLACK), 0))


class Fleet:
    """The city model's vehicles and cost.

    A pool needs today's vehicles plus the sum of its routes' changes, rounded up. So a saving is
    rounded down, and an addition up. Trips that left before the window run as today, so a change
    takes a trip's time to free its vehicles or to need them, and the peak may come before that.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        self._today: dict[str, _Today] = {}
        if network.window_s and not network.links:
            self._today = {r.id: self._by_cycle(r) for r in network.routes if r.mode != "other"}
            self._today.update(_timetabled(network, settings, network.window_s))
        self._ramps = (
            list(self._ramps_of(network.window_s)) if network.window_s and self._today else []
        )
        self._pools: dict[str, list[str]] = defaultdict(list)
        for id_, today in self._today.items():
            self._pools[today.pool].append(id_)

    @property
    def todays_vehicles(self) -> int:
        return sum(today.vehicles for today in self._today.values())

    def score(self, duties: Iterable[Duty]) -> tuple[RouteScore, ...]:
        by_route = _by_route(duties)
        changes = {id_: self._change(id_, by_route.get(id_, [])) for id_ in self._today}
        pooled = {
            scored.route: scored
            for ids in self._pools.values()
            for scored in self._pooled({id_: changes[id_] for id_ in ids}, by_route)
        }
        for ramp in self._ramps:
            pooled |= self._at_peak(ramp, changes, pooled)
        return tuple(
            pooled.get(id_) or score_route(id_, lines, self.network, self.settings)
            for id_, lines in by_route.items()
        )

    def _ramps_of(self, window_s: tuple[int, int]) -> Iterator[_Ramp]:
        for blocks in todays_blocks(self.network, self.settings):
            blocked = {trip.route for block in blocks for trip in block.trips}
            if not (routes := [r for r in self.network.routes if r.id in blocked and r.frequency]):
                continue
            peak_s, most = peak_of(blocks, window_s)
            times_s = np.append(np.arange(*window_s, _RAMP_STEP_S), peak_s)
            since_min, added, freed = (times_s - window_s[0]) / 60, [], []
            for route in routes:
                minutes, weights = zip(
                    *((sum(p.minutes), p.frequency) for p in route.patterns), strict=True
                )
                running_min = float(np.average(minutes, weights=weights))
                layover_min = self._layover_min(self._today[route.id], running_min)
                # Added trips need only the least layover: today's also holds idle time.
                least_min = self.settings.layover_min(running_min)
                lean = (running_min + least_min) / (running_min + max(layover_min, least_min))
                added.append(lean * np.minimum(since_min / running_min, 1))
                # Those waiting for a trip that is cut go at once, but the wider gaps soon keep as
                # many waiting. No gap may open at the window's start, so the first trip may stay.
                cut_min = np.maximum(
                    since_min - FIRST_CUT_SHARE * 60 / route.frequency, layover_min
                )
                freed.append(np.minimum(cut_min / (running_min + layover_min), 1))
            below_peak = (in_service(blocks, times_s) - most).astype(float)
            yield _Ramp(
                [route.id for route in routes], below_peak, np.array(added), np.array(freed)
            )

    def _at_peak(
        self, ramp: _Ramp, changes: Mapping[str, float], pooled: Mapping[str, RouteScore]
    ) -> dict[str, RouteScore]:
        """The routes that change share what the mode's peak differs by from their steady need."""
        running = [id_ for id_ in ramp.routes if id_ in pooled]
        steady = sum(pooled[id_].vehicles for id_ in running)
        steady -= sum(self._today[id_].vehicles for id_ in ramp.routes)
        more = ramp.more_vehicles(np.array([changes[id_] for id_ in ramp.routes]), steady) - steady
        sharing = [id_ for id_ in running if changes[id_] * more < 0] or running
        if not (more and sharing):
            return {}
        shares = _apportioned([abs(changes[id_]) for id_ in sharing], abs(more))
        return {
            id_: replace(
                pooled[id_], vehicles=max(pooled[id_].vehicles + share * more // abs(more), 0)
            )
            for id_, share in zip(sharing, shares, strict=True)
        }

    def share(self, route_id: str, duties: list[Duty]) -> tuple[float, float]:
        """One route's vehicles and cost. Those that it shares count before the pool is rounded."""
        if (today := self._today.get(route_id)) is None:
            alone = score_route(route_id, duties, self.network, self.settings)
            return alone.vehicles, alone.cost
        change = self._change(route_id, duties)
        if len(self._pools[today.pool]) == 1:
            change = math.ceil(change - ROUNDING_SLACK)
        return today.vehicles + change, self._cost(route_id, duties, change)

    def _by_cycle(self, route: Route) -> _Today:
        trips = [(p.frequency * (1 + p.two_way), sum(p.minutes)) for p in route.patterns]
        busy_min = sum(number * (m + self.settings.layover_min(m)) for number, m in trips)
        return _Today(route.id, vehicles_for(busy_min), vehicles_for(busy_min), None)

    def _pooled(
        self, change: dict[str, float], by_route: Mapping[str, list[Duty]]
    ) -> Iterator[RouteScore]:
        ids = list(change)
        if not (running := [id_ for id_ in ids if id_ in by_route]):
            return
        whole = math.ceil(sum(change.values()) - ROUNDING_SLACK)
        # The routes that change pay for the rounding.
        changed = [id_ for id_ in running if change[id_]] or running
        rounding = (whole - sum(change.values())) / len(changed)
        for id_ in changed:
            change[id_] += rounding
        total = whole + sum(self._today[id_].vehicles for id_ in ids)
        shares = _apportioned([self._today[id_].vehicles + change[id_] for id_ in running], total)
        for id_, vehicles in zip(running, shares, strict=True):
            cost = self._cost(id_, by_route[id_], change[id_])
            yield RouteScore(id_, vehicles, cost, self.network.route_by_id[id_].mode)

    def _change(self, route_id: str, duties: Sequence[Duty]) -> float:
        """How many more vehicles the route keeps busy than today."""
        route, today = self.network.route_by_id[route_id], self._today[route_id]
        if not duties:
            return -min(today.vehicles, today.paid_hours)
        more_min, trips = 0.0, [0.0, 0.0]  # an hour; trips are by direction
        left = defaultdict(float, {pattern.id: pattern.frequency for pattern in route.patterns})
        freed = 0
        for duty in duties:
            line, drawn = duty.line, duty.line.pattern_in(self.network)
            pattern = line.todays_pattern(self.network) or drawn
            kept = 0.0 if line.service == "express" else min(line.frequency, left[pattern.id])
            left[pattern.id] -= kept
            todays_min = sum(pattern.minutes)
            layover_min = self._layover_min(today, todays_min)
            least_min = self.settings.layover_min(duty.running_min)
            added_min = duty.running_min + max(layover_min, least_min)
            if line.service != "express" and not drawn.is_drawn:
                added_min = max(added_min, todays_min + layover_min)
            # A slower trip first eats into its layover, down to the least or to half.
            spare_min = layover_min - min(least_min, layover_min / 2)
            slower_min = max(duty.running_min - todays_min - spare_min, 0)
            more_min += (line.frequency - kept) * added_min + kept * slower_min
            trips[drawn.direction] += line.frequency
            if drawn.is_drawn:
                more_min -= kept * max(todays_min - duty.running_min, 0)
                continue
            # A quicker trip only waits longer, unless it catches an earlier departure back.
            freed += math.floor(kept * max(todays_min - duty.running_min, 0) / 60)
        for pattern in route.patterns:
            todays_min = sum(pattern.minutes)
            trip_min = todays_min + self._layover_min(today, todays_min)
            more_min -= left[pattern.id] * trip_min
        change = more_min / 60
        if len(ways := route.direction_frequency) == 2:
            # Vehicles must come back, so deadheads make up for directions that grow apart.
            wider = abs(trips[0] - trips[1]) - abs(ways[0] - ways[1])
            back = [p for p in route.patterns if p.direction == (trips[0] > trips[1])]
            back_min = max(sum(pattern.minutes) for pattern in back)
            change += max(wider, 0) * (back_min + self._layover_min(today, back_min)) / 60
        change = 0.0 if abs(change) < ROUNDING_SLACK else change
        if duties[0].line.drawn:
            # Its new ends meet no other route's trips, so only a whole headway frees a vehicle.
            change = math.ceil(change - ROUNDING_SLACK)
        # A route that runs has a vehicle, or a part of a shared one.
        return max(change - freed, min(ROUNDING_SLACK * 10 - today.vehicles, 0))

    def _layover_min(self, today: _Today, running_min: float) -> float:
        given_min = today.layover_min
        return self.settings.layover_min(running_min) if given_min is None else given_min

    def _cost(self, route_id: str, duties: Sequence[Duty], change: float) -> float:
        vehicles = [self.settings.vehicle(duty.line.vehicle) for duty in duties]
        km_cost = sum(d.vehicle_km * v.cost_per_km for d, v in zip(duties, vehicles, strict=True))
        paid_hours = max(self._today[route_id].paid_hours + change, 0)
        return km_cost + paid_hours * max((v.cost_per_vehicle_hour for v in vehicles), default=0)


def _timetabled(
    network: Network, settings: Settings, window_s: tuple[int, int]
) -> Iterator[tuple[str, _Today]]:
    start_s, end_s = window_s
    for blocks in todays_blocks(network, settings):
        paid_hours: dict[str, float] = defaultdict(float)
        layovers_min: dict[str, list[float]] = defaultdict(list)
        pools, at_peak = DisjointSet(), Counter[str]()
        unblocked = {trip.route for block in blocks if not block.is_given for trip in block.trips}
        peak_s = peak_of(blocks, window_s)[0]
        for block in blocks:
            routes = []
            for trip, until_s in block.spells():
                at_peak[trip.route] += bool(trip.start_s <= peak_s < until_s)
                if (inside_s := min(until_s, end_s) - max(trip.start_s, start_s)) > 0:
                    routes.append(trip.route)
                    paid_hours[trip.route] += inside_s / (end_s - start_s)
                if trip.pattern and trip is not block.trips[-1]:
                    layovers_min[trip.route].append(max(until_s - trip.end_s, 0) / 60)
            for route in routes:
                pools.add(route)
                pools.merge(routes[0], route)
        # A route that only finishes its trips in the window is counted with its pool. If no route
        # of that is planned, it goes with the busiest that is.
        planned = [id_ for id_ in paid_hours if id_ in network.route_by_id]
        for members in pools.subsets():
            if planned and members.isdisjoint(planned):
                pools.merge(max(planned, key=paid_hours.__getitem__), min(members))
        for members in pools.subsets():
            if not (ids := [route.id for route in network.routes if route.id in members]):
                continue
            hours = np.array([paid_hours[id_] for id_ in ids])
            hours *= sum(paid_hours[id_] for id_ in sorted(members)) / hours.sum()
            shares = _apportioned(hours.tolist(), sum(at_peak[id_] for id_ in members))
            for id_, vehicles, paid in zip(ids, shares, hours.tolist(), strict=True):
                # Only the feed's own blocks show that the operator moves vehicles between routes.
                pool = id_ if id_ in unblocked else ids[0]
                yield id_, _Today(pool, vehicles, paid, float(np.mean(layovers_min[id_] or 0)))


def _apportioned(shares: Sequence[float], total: int) -> list[int]:
    """Whole numbers in proportion that add up to `total`, by largest remainder."""
    if len(shares) == 1:
        return [total]
    wanted = np.maximum(shares, ROUNDING_SLACK)
    wanted *= total / wanted.sum()
    whole = np.floor(wanted).astype(int)
    whole[np.argsort(whole - wanted, kind="stable")[: total - whole.sum()]] += 1
    return list(whole.tolist())
