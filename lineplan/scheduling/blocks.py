"""Blocks for a changed day: today's, mended where the changes have broken them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from lineplan.core import Flags
from lineplan.core.period import DAY_S, clock
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.core.trips import Block, Deadhead
from lineplan.evaluation.blocks import (
    ANOTHER_VEHICLE_S,
    LAST_RESORT_S,
    LONGEST_ABOARD_S,
    LONGEST_LAYOVER_S,
    TIME_SLACK_S,
    WORKED_OUT_BLOCK_S,
    BlockPrices,
    Deadheads,
    Indices,
    Span,
    busiest_hours,
    chains,
    in_service,
    match_trips,
    peak_of,
)

DayBlock = Block[DayTrip]
# The most vehicles that should be out at once in a stretch of the day.
VehicleLimit = tuple[Span, int]

WHOLE_DAY = (-DAY_S, 10 * DAY_S)
NEW_ID = "lineplan-"
# In seconds of paid time: sending a vehicle home and another out, a change of route that no block
# makes today, and the worth of a link that crews and riders know.
BLOCK_S, OTHER_ROUTE_S, KEPT_S = 90 * 60, 15 * 60, 15 * 60
THROUGH_S = 45 * 60  # the worth of one on which riders may stay aboard
NEAR_CHANGE_S = 3600
PEAKS_APART_S, AROUND_PEAK_S = 10 * 60, 30 * 60


def _kind(trip: DayTrip) -> tuple[str, int, str]:
    return trip.route, trip.course.direction, trip.vehicle


class Mending:
    """The trips that may share vehicles, with what today's blocks say of them."""

    def __init__(self, today: Timetable, trips: Sequence[DayTrip], was: Sequence[DayBlock]) -> None:
        self.trips, self._was, self._windows = trips, was, today.windows
        self.deadheads = Deadheads.of(trips, today.network, today.settings)
        self.layovers_s = np.array([trip.layover_s for trip in trips])
        self._number = {trip.identity: at for at, trip in enumerate(trips)}
        # Today's link from each trip, and the least time in which it is known to work.
        self.todays, self.least_gap_s = np.full(len(trips), -1), np.zeros(len(trips))
        for a, deadhead, b in chain.from_iterable(block.links() for block in was):
            one, other = self._number.get(a.identity), self._number.get(b.identity)
            if one is not None and other is not None:
                types = trips[one].vehicle, trips[other].vehicle
                if types[0] == types[1] or types == (a.vehicle, b.vehicle):
                    self.todays[one] = other
                    least_s = deadhead.seconds + trips[one].layover_s
                    self.least_gap_s[one] = min(b.start_s - a.end_s, least_s)
        start_s, end_s = np.array([(trip.start_s, trip.end_s) for trip in trips]).T
        gap_s = start_s[self.todays] - end_s
        works = (self.least_gap_s <= gap_s + TIME_SLACK_S) & (gap_s <= LONGEST_LAYOVER_S)
        self.kept: Indices = np.where(
            works & (self.todays > np.arange(len(trips))), self.todays, -1
        )

    def changes(self) -> list[DayTrip]:
        """The trips that were added or withdrawn, or whose link is broken."""
        todays = {trip.identity for block in self._was for trip in block.trips}
        found = [trip for trip in self.trips if trip.identity not in todays]
        for block in self._was:
            numbers = [self._number.get(trip.identity) for trip in block.trips]
            found += [trip for trip, at in zip(block.trips, numbers, strict=True) if at is None]
            for one, other in pairwise(numbers):
                if one is not None and other is not None and self.kept[one] < 0:
                    found += self.trips[one], self.trips[other]
        return found

    def opened(self, changes: Sequence[DayTrip], every_block: bool = False) -> Flags:
        """The trips near these, in the blocks that run their routes."""
        if not changes:
            return np.zeros(len(self.trips), bool)
        starts_s, ends_s = np.sort([(trip.start_s, trip.end_s) for trip in changes], axis=0).T
        start_s, end_s = np.array([(trip.start_s, trip.end_s) for trip in self.trips]).T
        begun = np.searchsorted(starts_s, end_s + NEAR_CHANGE_S)
        near = begun > np.searchsorted(ends_s, start_s - NEAR_CHANGE_S)
        routes = {trip.route for trip in changes}
        touched = np.array([every_block or trip.route in routes for trip in self.trips]) & near
        withdrawn = {trip.identity for trip in changes}.difference(self._number)
        for block in self._was:
            own = [at for t in block.trips if (at := self._number.get(t.identity)) is not None]
            if touched[own].any() or any(trip.identity in withdrawn for trip in block.trips):
                touched[own] = True
        return np.asarray(touched & near)

    def prices(self, agency_of: Mapping[str, str], block_s: float | None) -> BlockPrices:
        """A caller that gives `block_s` answers for a fair comparison with today."""
        kinds = list(dict.fromkeys(map(_kind, self.trips)))
        usual = {(a.route, b.route) for block in self._was for a, b in pairwise(block.trips)}
        operators = [f"{agency_of[route]}\n{type_}" for route, _, type_ in kinds]
        fleet = np.unique(operators, return_inverse=True)[1]
        other_route_s, tight = OTHER_ROUTE_S, list[Span]()
        if block_s is None and not any(block.is_given for block in self._was):
            # At any prices but those that today's were worked out with, a plan would be credited
            # with what the prices change.
            block_s, other_route_s, usual = WORKED_OUT_BLOCK_S, LAST_RESORT_S, set()
            tight = busiest_hours((t for block in self._was for t in block.trips), self._windows)
        is_new = np.array([[a != b and (a, b) not in usual for b, *_ in kinds] for a, *_ in kinds])
        change_s = np.where(fleet[:, None] == fleet, other_route_s * is_new, np.inf)
        number = {kind: at for at, kind in enumerate(kinds)}
        kind = np.array([number[_kind(trip)] for trip in self.trips])
        through_s = np.zeros_like(change_s)
        for a, deadhead, b in (link for bl in self._was if bl.is_given for link in bl.links()):
            is_through = not deadhead.km and b.start_s - a.end_s <= LONGEST_ABOARD_S
            if is_through and {_kind(a), _kind(b)} <= number.keys():
                through_s[number[_kind(a)], number[_kind(b)]] = THROUGH_S
        return BlockPrices(block_s or BLOCK_S, kind, change_s, KEPT_S, through_s, tight)

    def blocks(self, following: Indices) -> Iterator[DayBlock]:
        km, seconds = self.deadheads.between(np.arange(len(following)), following)
        for chained in chains(following):
            trips = tuple(self.trips[at] for at in chained)
            deadheads = (
                Deadhead(float(km[at]), min(float(seconds[at]), max(b.start_s - a.end_s, 0)))
                for at, (a, b) in zip(chained, pairwise(trips), strict=False)
            )
            yield Block(trips, deadheads=tuple(deadheads))


def mendings(timetable: Timetable, trips: Iterable[DayTrip]) -> list[Mending]:
    """One for each mode. A route that only promises a headway has its vehicles to itself."""
    today, routes = timetable.baseline, timetable.routes

    def group(trip: DayTrip) -> tuple[str, str]:
        return routes[trip.route].mode, "" if trip.timetabled else trip.route

    was, groups = defaultdict(list), defaultdict(list)
    for block in today.blocks:
        was[group(block.trips[0])].append(block)
    for trip in sorted(trips, key=lambda trip: trip.start_s):
        groups[group(trip)].append(trip)
    return [Mending(today, some, was[key]) for key, some in groups.items() if key[0] != "other"]


def with_trips(
    timetable: Timetable,
    trips: Iterable[DayTrip],
    limits: Sequence[VehicleLimit] = (),
    usual_block_s: float | None = None,
) -> Timetable:
    """The timetable with these trips in place of its own, and with blocks for them.

    The blocks have the least paid time, and keep today's links where those work. If that takes more
    vehicles than `limits` allow, the busiest hours get the fewest, at last in any block.
    """
    trips = sorted(trips, key=lambda trip: trip.start_s)
    groups = [(mending, mending.changes()) for mending in mendings(timetable, trips)]
    agency_of = {id_: route.agency for id_, route in timetable.routes.items()}

    def blocked(peaks_s: Iterable[float], every_block: bool) -> list[DayBlock]:
        blocks, hours = (
            list[DayBlock](),
            [(at_s - AROUND_PEAK_S, at_s + AROUND_PEAK_S) for at_s in peaks_s],
        )
        for mending, changes in groups:
            following = mending.kept
            if changes:
                prices = mending.prices(agency_of, usual_block_s)
                prices = prices._replace(tight=[*prices.tight, *hours])
                is_open = mending.opened(changes, every_block)
                about = mending.trips, mending.deadheads, mending.layovers_s
                following = match_trips(*about, prices, mending.kept, is_open)
            blocks += mending.blocks(following)
        return blocks

    best = other = blocked((), False)
    peaks_s = set[float]()
    for every_block in (False, True):
        if excess(best, limits):
            peaks_s.update(*(times_over(other, limit) for limit in limits))
            other = blocked(peaks_s, every_block)
            best = min(best, other, key=lambda blocks: excess(blocks, limits))
    today = timetable.baseline
    return replace(timetable, trips=tuple(trips), blocks=named(best, today), today=today)


def without_interlining(timetable: Timetable) -> Timetable:
    """With the fewest blocks that each keep to one route."""
    by_route, blocks = defaultdict(list), list[DayBlock]()
    for trip in timetable.block_of:
        by_route[trip.route].append(trip)
    for trips in by_route.values():
        trips.sort(key=lambda trip: trip.start_s)
        mending = Mending(timetable, trips, timetable.blocks)
        prices = mending.prices({trips[0].route: ""}, ANOTHER_VEHICLE_S)
        about = trips, mending.deadheads, mending.layovers_s
        blocks += mending.blocks(match_trips(*about, prices, mending.kept))
    return replace(timetable, blocks=named(blocks, timetable.baseline))


def excess(blocks: Sequence[DayBlock], limits: Sequence[VehicleLimit]) -> int:
    return sum(max(peak_of(blocks, span)[1] - most, 0) for span, most in limits)


def times_over(blocks: Sequence[DayBlock], limit: VehicleLimit) -> list[float]:
    """When more are out than the limit allows: the peak of each ten minutes, the worst first."""
    (from_s, until_s), most = limit
    # A peak may last, so it is also looked at just before each vehicle leaves service.
    edges_s = np.ravel([(block.start_s, block.end_s - 1) for block in blocks])
    times_s = np.unique(edges_s[edges_s < until_s].clip(min=from_s))
    out, found = in_service(blocks, times_s), dict[float, float]()
    for at in (-out).argsort(kind="stable")[: (out > most).sum()]:
        found.setdefault(times_s[at] // PEAKS_APART_S, float(times_s[at]))
    return list(found.values())


def named(blocks: Sequence[DayBlock], today: Timetable) -> tuple[DayBlock, ...]:
    """Each block takes the feed's id that most of its trips have, if no other block needs it."""
    blocks = sorted(blocks, key=lambda block: (block.start_s, block.trips[0].route))
    id_of = {t.identity: block.id for block in today.blocks if block.is_given for t in block.trips}
    claims = sorted(
        (-trips, at, id_)
        for at, block in enumerate(blocks)
        for id_, trips in Counter(id_of.get(trip.identity) for trip in block.trips).items()
        if id_
    )
    breaks = (
        set()
    )  # where a vehicle of today's leaves service, and the gap that it comes back after
    holders: dict[str, list[DayBlock]] = defaultdict(list)
    for block in sorted(today.blocks, key=lambda block: block.start_s):
        for before in holders[block.id][-1:]:
            breaks.add((before.trips[-1].identity, block.trips[0].identity))
        holders[block.id].append(block)
    holders.clear()

    def fits(block: DayBlock, id_: str) -> bool:
        run = sorted([*holders[id_], block], key=lambda block: block.start_s)
        return all(
            b.start_s - a.end_s > LONGEST_LAYOVER_S
            or (a.trips[-1].identity, b.trips[0].identity) in breaks
            for a, b in pairwise(run)
        )

    ids: dict[int, str] = {}
    for _, at, id_ in claims:
        if at not in ids and fits(blocks[at], id_):
            ids[at] = id_
            holders[id_].append(blocks[at])
    # New trips are in blocks of the feed's kind, unless today's trips of their route are in none.
    blockless = {t.route for block in today.blocks if not block.is_given for t in block.trips}
    taken, found = set(id_of.values()), []
    for at, block in enumerate(blocks):
        first = block.trips[0]
        is_given = bool(id_of) and any(
            t.identity in id_of or (t.is_new and t.route not in blockless) for t in block.trips
        )
        if not is_given:
            id_ = f"{NEW_ID}{today.date:%m%d}-{at + 1}" if today.date else f"{NEW_ID}{at + 1}"
        elif not (id_ := ids.get(at, "")):
            id_ = f"{NEW_ID}{first.route}-{clock(first.start_s).replace(':', '')}"
            while id_ in taken:
                id_ += "+"
        taken.add(id_)
        found.append(replace(block, id=id_, is_given=is_given))
    return tuple(found)
