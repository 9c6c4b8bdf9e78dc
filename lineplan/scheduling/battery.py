"""Whether a battery bus gets through each block, and how many buses the day takes if not."""

import math
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from lineplan.core.geo import lon_lat_points_m, points_m
from lineplan.core.network import LonLat
from lineplan.core.timetable import DayTrip
from lineplan.core.trips import Block
from lineplan.energy.climate import coldest_day_c
from lineplan.energy.fuel import steady
from lineplan.evaluation.blocks import SAME_TERMINUS_M
from lineplan.scheduling.day_energy import Activity, DayEnergy

CONNECTING_S = 60.0  # of a layover, before and after charging together
ROUNDING_KWH = 1e-9
# Shares of the usable charge under which a bus gives way to a full one. Early changes keep the
# depot's chargers busy before a peak, but take more runs to the depot. Each is tried.
CHANGE_BELOW = (0.0, 0.5, 0.75)


@dataclass(frozen=True, eq=False)
class Charge:
    """A block's state of charge, as a share of the aged battery. Under 0, the bus has run out."""

    times_s: tuple[float, ...]
    shares: tuple[float, ...]
    drawn_kwh: float
    passes: bool  # it never goes into the reserve

    @property
    def lowest_share(self) -> float:
        return min(self.shares)


@dataclass(frozen=True, eq=False)
class BlockRange:
    name: str
    routes: tuple[str, ...]  # their names
    vehicle: str  # the battery type that is tried on it
    km: float
    diesel_litres: float  # that its trips and deadheads burn on a mild day, with today's type
    mild: Charge
    coldest: Charge

    @property
    def passes(self) -> bool:
        return self.mild.passes and self.coldest.passes


@dataclass(frozen=True)
class BusesNeeded:
    """To run every block, where a bus that runs low hands over to one from the depot."""

    buses: int  # the fewest found, which is not proven
    handovers: int
    trips_out_of_range: int  # too long even for a bus that comes charged


@dataclass(frozen=True, eq=False)
class BatteryCheck:
    blocks: tuple[BlockRange, ...]  # in the order in which they could go electric
    coldest_c: float
    buses_with_any_range: int
    mild: BusesNeeded
    coldest: BusesNeeded


class _Drain(NamedTuple):
    end_s: float
    kwh: float  # that it takes out of the battery
    most_kwh: float  # what the battery holds at most after it


def _after(level_kwh: float, steps: Iterable[_Drain]) -> float:
    for _, kwh, most_kwh in steps:
        level_kwh = min(level_kwh - kwh, most_kwh)
    return level_kwh


class _BlockWork:
    """A block as one battery type meets it in one weather. The lists have an entry per trip."""

    def __init__(
        self, check: "_Checker", block: Block[DayTrip], vehicle: str, temperature_c: float | None
    ) -> None:
        day, settings, weather = check.day, check.day.settings, steady(temperature_c)
        self.capacity_kwh = settings.vehicles[vehicle].battery_kwh * settings.battery_health
        self.charged_kwh = settings.start_charge * self.capacity_kwh
        self.reserve_kwh = settings.reserve_charge * self.capacity_kwh

        kw = cache(lambda route: day.standing(vehicle, route, weather).electricity_kwh)

        def steps(activities: Iterable[Activity]) -> list[_Drain]:
            return [
                _Drain(
                    a.end_s, a.traction_kwh + kw(a.route) * a.powered_s / 3600, self.capacity_kwh
                )
                for a in activities
            ]

        outs, backs = (
            [day.depot_run(trip, vehicle, outward) for trip in block.trips]
            for outward in (True, False)
        )
        trips = [day.in_service(trip, vehicle) for trip in block.trips]
        links = [day.between(*link, vehicle) for link in block.links()]
        self.outs, self.backs = list(map(steps, outs)), list(map(steps, backs))
        self.trips, self.links = steps(trips), list(map(steps, links))
        whole = [*outs[0], *trips, *chain(*links), *backs[-1]]
        self.km = sum(done.km for done in whole)
        self.drawn_kwh = sum(step.kwh for step in self._whole())
        for at, (before, _, after) in enumerate(block.links()):
            if check.has_charger(after.origin) or check.has_charger(before.destination):
                layover = self.links[at][-1]
                hours = max(links[at][-1].seconds - CONNECTING_S, 0) / 3600
                kwh = layover.kwh - settings.charger_kw * settings.charging_efficiency * hours
                self.links[at][-1] = _Drain(layover.end_s, kwh, self.charged_kwh)
        leaves_s = [
            t.start_s - sum(r.seconds for r in out)
            for t, out in zip(block.trips, outs, strict=True)
        ]
        self.leaves_s = list(accumulate(leaves_s[::-1], min))[::-1]
        self.returns_s = [
            t.end_s + sum(r.seconds for r in back)
            for t, back in zip(block.trips, backs, strict=True)
        ]

        # What a bus must hold at a trip's start, to get back after that trip, and after the last.
        self.for_trip = [
            self.needed([trip, *back]) for trip, back in zip(self.trips, self.backs, strict=True)
        ]
        self.for_rest = self.for_trip[:]
        for at in reversed(range(len(self.links))):
            self.for_rest[at] = self.needed(
                [self.trips[at], *self.links[at]], self.for_rest[at + 1]
            )

    def needed(self, steps: Sequence[_Drain], then_kwh: float = 0.0) -> float:
        """The least charge before the steps that keeps the reserve, and leaves `then_kwh`."""
        need_kwh = max(then_kwh, self.reserve_kwh)
        for _, kwh, most_kwh in reversed(steps):
            need_kwh = max(need_kwh + kwh, self.reserve_kwh) if need_kwh <= most_kwh else math.inf
        return need_kwh

    def _whole(self) -> list[_Drain]:
        pairs = zip(self.trips, [*self.links, self.backs[-1]], strict=True)
        return [*self.outs[0], *(step for trip, after in pairs for step in (trip, *after))]

    def charge(self) -> Charge:
        whole = self._whole()
        levels_kwh = list(accumulate(([step] for step in whole), _after, initial=self.charged_kwh))
        return Charge(
            (self.leaves_s[0], *(step.end_s for step in whole)),
            tuple(kwh / self.capacity_kwh for kwh in levels_kwh),
            self.drawn_kwh,
            bool(min(levels_kwh) >= self.reserve_kwh - ROUNDING_KWH),
        )


class _Depot:
    """The buses of one type. Each charges from when it comes back."""

    def __init__(self, buses: int, charged_kwh: float, charger_kw: float) -> None:
        self.charged_kwh, self.charger_kw = charged_kwh, charger_kw
        self.back_s, self.level_kwh = np.full(buses, -1e9), np.full(buses, charged_kwh)

    def take(self, at_s: float, enough_kwh: float, least_kwh: float) -> tuple[int, float] | None:
        """A bus and its charge: the emptiest with enough, or else the fullest with the least."""
        gained_kwh = self.charger_kw * (at_s - self.back_s) / 3600
        level_kwh = np.minimum(self.level_kwh + gained_kwh, self.charged_kwh) + ROUNDING_KWH
        level_kwh[self.back_s > at_s] = -np.inf
        if len(fitting := np.flatnonzero(level_kwh >= enough_kwh)):
            bus = int(fitting[level_kwh[fitting].argmin()])
        elif level_kwh[bus := int(level_kwh.argmax())] < least_kwh:
            return None
        self.back_s[bus] = 1e9
        return bus, float(level_kwh[bus])

    def buy(self) -> tuple[int, float]:
        self.back_s, self.level_kwh = np.append(self.back_s, 1e9), np.append(self.level_kwh, 0)
        return len(self.back_s) - 1, self.charged_kwh


def _dispatched(
    works: Sequence[_BlockWork], buses: int, charger_kw: float, change_below: float
) -> BusesNeeded:
    """Run the day with so many buses, and add one whenever none has the charge.

    A bus that cannot finish its block hands over when it could not get back from its next trip. If
    the depot can spare a bus, it does so earlier: to one that can finish the block, or to a full
    one once it is under `change_below`.
    """
    depot, handovers, out_of_range = _Depot(buses, works[0].charged_kwh, charger_kw), 0, 0
    running: dict[_BlockWork, tuple[int, float]] = {}
    times_s, out = _blocks_out(works)
    low_kwh = change_below * works[0].charged_kwh + (1 - change_below) * works[0].reserve_kwh

    def can_spare(from_s: float, until_s: float) -> bool:
        now, then = bisect(times_s, from_s), bisect(times_s, until_s)
        due = max(out[now:then], default=0) - out[now - 1]
        return bool((depot.back_s <= from_s).sum() > due)

    starts = [(at_s, at, work) for work in works for at, at_s in enumerate(work.leaves_s)]
    for at_s, at, work in sorted(starts, key=lambda start: start[:2]):
        bus, was_kwh = running.get(work, (-1, -math.inf))
        level_kwh = _after(was_kwh, work.links[at - 1]) if at else was_kwh
        must = level_kwh < work.for_trip[at]
        if must or (level_kwh < work.for_rest[at] and can_spare(at_s, work.returns_s[at - 1])):
            enough_kwh, least_kwh = work.needed(work.outs[at], work.for_rest[at]), math.inf
            if must:
                least_kwh = min(work.needed(work.outs[at], work.for_trip[at]), enough_kwh)
                out_of_range += least_kwh > work.charged_kwh
                least_kwh = min(least_kwh, work.charged_kwh)
            elif level_kwh < low_kwh:
                least_kwh = max(work.needed(work.outs[at], work.for_trip[at]), work.charged_kwh)
            fresh = depot.take(at_s, enough_kwh, least_kwh)
            if fresh or must:
                if at:
                    handovers += 1
                    depot.back_s[bus] = work.returns_s[at - 1]
                    depot.level_kwh[bus] = max(_after(was_kwh, work.backs[at - 1]), 0)
                bus, level_kwh = fresh or depot.buy()
                level_kwh = _after(level_kwh, work.outs[at])
        running[work] = bus, (level_kwh := _after(level_kwh, [work.trips[at]]))
        if at == len(work.links):
            depot.back_s[bus] = work.returns_s[at]
            depot.level_kwh[bus] = max(_after(level_kwh, work.backs[at]), 0)
    return BusesNeeded(len(depot.back_s), handovers, int(out_of_range))


def _blocks_out(works: Sequence[_BlockWork]) -> tuple[list[float], list[int]]:
    """Each time that a block leaves the depot or returns, and how many are out from then on."""
    events = sorted(event for w in works for event in ((w.leaves_s[0], 1), (w.returns_s[-1], -1)))
    return [at_s for at_s, _ in events], list(accumulate(step for _, step in events))


def _out_at_once(works: Sequence[_BlockWork]) -> int:
    return max(1, *_blocks_out(works)[1])


def _fewest_buses(works: Sequence[_BlockWork], charger_kw: float) -> BusesNeeded:
    """Buses that are there from the start serve better than those bought in need, so it bisects."""
    least = _out_at_once(works)
    best = _dispatched(works, least, charger_kw, CHANGE_BELOW[0])
    for change_below in CHANGE_BELOW:
        too_few = least - 1
        while too_few + 1 < best.buses:
            middle = (too_few + best.buses) // 2
            tried = _dispatched(works, middle, charger_kw, change_below)
            too_few = middle if tried.buses > middle else too_few
            best = min(best, tried, key=lambda needed: needed.buses)
    return best


class _Checker:
    def __init__(self, day: DayEnergy) -> None:
        self.day, named = day, set(day.settings.charger_stops)
        stops = [s for s in day.timetable.stops.values() if named & {s.id, s.station}]
        self._chargers_m = points_m([stop for stop in stops if stop.lat is not None])
        self.has_charger = cache(self._has_charger)

    def _has_charger(self, place: LonLat) -> bool:
        apart_m = np.linalg.norm(self._chargers_m - lon_lat_points_m(np.array([place])), axis=1)
        return bool((apart_m <= SAME_TERMINUS_M).any())

    def battery_type(self, block: Block[DayTrip]) -> str | None:
        """None for rail, and for buses that run from a wire."""
        settings, routes = self.day.settings, self.day.timetable.routes
        names = {
            settings.battery_vehicle
            if settings.vehicles[trip.vehicle].fuel == "diesel"
            else trip.vehicle
            for trip in block.trips
            if routes[trip.route].mode == "bus"
        }
        fitting = (name for name in sorted(names) if settings.vehicles[name].has_battery)
        return max(fitting, key=lambda name: settings.vehicles[name].battery_kwh, default=None)


def check_batteries(day: DayEnergy) -> BatteryCheck:
    """Each block starts charged. The count of buses knows that those who come back are not."""
    check, settings, routes = _Checker(day), day.settings, day.timetable.routes
    coldest_c, ranges, seen = coldest_day_c(settings), [], Counter[str]()
    by_type: dict[str, list[list[_BlockWork]]] = defaultdict(list)
    for number, block in enumerate(sorted(day.timetable.blocks, key=lambda b: b.start_s), 1):
        if (vehicle := check.battery_type(block)) is None:
            continue
        mild, coldest = (_BlockWork(check, block, vehicle, at_c) for at_c in (None, coldest_c))
        by_type[vehicle].append([mild, coldest])
        seen[name := block.id or str(number)] += 1
        ranges.append(
            BlockRange(
                name + f" ({seen[name]})" * (seen[name] > 1),
                tuple(dict.fromkeys(routes[trip.route].name for trip in block.trips)),
                vehicle,
                mild.km,
                sum(day.use(done, steady(None)).diesel_litres for done in day.activities(block)),
                mild.charge(),
                coldest.charge(),
            )
        )

    def needed(weather: int) -> BusesNeeded:
        charger_kw = settings.depot_charger_kw * settings.charging_efficiency
        found = [
            _fewest_buses([w[weather] for w in works], charger_kw) for works in by_type.values()
        ]
        return BusesNeeded(
            *(sum(vars(n)[name] for n in found) for name in BusesNeeded.__annotations__)
        )

    # Of those that pass, the ones that save the most diesel, or else run farthest, come first.
    ranges.sort(
        key=lambda b: (
            not b.passes,
            (-b.diesel_litres, -b.km) if b.passes else (-b.coldest.lowest_share, 0),
        )
    )
    at_once = sum(_out_at_once([mild for mild, _ in works]) for works in by_type.values())
    on_mild, on_coldest = needed(0), needed(1)
    # The changes of bus that get through the cold also get through a mild day.
    if on_coldest.buses < on_mild.buses:
        on_mild = replace(on_coldest, trips_out_of_range=on_mild.trips_out_of_range)
    return BatteryCheck(tuple(ranges), coldest_c, at_once, on_mild, on_coldest)
