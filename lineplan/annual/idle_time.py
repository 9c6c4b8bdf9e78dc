"""A saving in trips made a saving in paid time: by the departures that stay, and by the blocks.

Halving a headway can keep the odd trips or the even ones, in each direction. The wrong pair leaves
a vehicle standing at both ends.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.ndimage import grey_opening
from scipy.sparse.csgraph import connected_components

from lineplan.annual.totals import fleet_of, trip_cost
from lineplan.core import Ints
from lineplan.core.deadline import Deadline
from lineplan.core.period import DAY_S
from lineplan.core.result import ignore_progress
from lineplan.core.timetable import DayTrip, Planned, Timetable
from lineplan.evaluation.blocks import BlockPrices, Deadheads, match_trips
from lineplan.network.rail import ON_RAILS
from lineplan.scheduling.blocks import DayBlock, mendings, named
from lineplan.scheduling.costs import block_use
from lineplan.scheduling.departures import Series
from lineplan.scheduling.timetable import WindowTiming

MOST_OPTIONS, PASSES = 4, 3
# A vehicle that is not needed for this long goes back to the depot.
OFF_DUTY_MIN = 120
DAY_MIN = 2 * DAY_S // 60
# The range of prices of a run to the depot and back, and a factor on those of changing links.
BLOCK_PRICES_S, LINK_FACTOR, BISECTIONS = (900.0, 5400.0), 0.15, 6
NEAR_ENOUGH = 0.001

# Vehicles that are ready less those that leave, in each minute, by terminus.
Balance = dict[int, Ints]


def laid_out(today: Timetable, plans: Mapping[int, Planned]) -> Timetable:
    """The trips of each window's plan. Trains are fitted onto their track."""
    drawn = {s.route.id: s.route for plan in plans.values() for s in plan.score.lines}
    day = replace(today, routes=dict(today.routes) | drawn, today=today)
    for number, plan in plans.items():
        timing = WindowTiming(day, number, plan, [])
        if any(day.routes[series.route].mode in ON_RAILS for series in timing.all_series):
            day = timing.timetable(Deadline.lasting(0), ignore_progress)
            continue
        trips = [*timing.fixed, *_least_idle(day, timing.fixed, timing.all_series)]
        day = replace(day, trips=tuple(sorted(trips, key=lambda trip: trip.start_s)))
    return day


def _least_idle(
    day: Timetable, fixed: Sequence[DayTrip], all_series: Sequence[Series]
) -> list[DayTrip]:
    """By descent, one route at a time."""
    options = [[series.trips(at) for at in _in_step(series)] for series in all_series]
    every = [*fixed, *(trip for ways in options for trips in ways for trip in trips)]
    deadheads = Deadheads.of(every, day.network, day.settings)
    terminus = connected_components(deadheads.km == 0)[1]
    ends = terminus[deadheads.starts_at].tolist(), terminus[deadheads.ends_at].tolist()
    termini = dict(zip(every, zip(*ends, strict=True), strict=True))

    def balance(trips: Sequence[DayTrip]) -> Balance:
        found: Balance = defaultdict(lambda: np.zeros(DAY_MIN, np.int32))
        for trip in trips:
            start, end = termini[trip]
            found[start][int(trip.start_s // 60) % DAY_MIN] -= 1
            found[end][int((trip.end_s + trip.layover_s) // 60) % DAY_MIN] += 1
        return found

    balances = [list(map(balance, ways)) for ways in options]
    choice, by_route = [0] * len(options), defaultdict(list)
    total = balance([*fixed, *(trip for ways in options for trip in ways[0])])
    for number, series in enumerate(all_series):
        by_route[series.route].append(number)

    def add(numbers: Sequence[int], picks: Sequence[int], sign: int) -> None:
        for number, at in zip(numbers, picks, strict=True):
            for place, change in balances[number][at].items():
                total[place] += sign * change

    def idle_min(numbers: Sequence[int], picks: Sequence[int]) -> int:
        places = {place for n in numbers for each in balances[n] for place in each}
        add(numbers, picks, 1)
        standing = np.array([total[place] for place in sorted(places)]).cumsum(axis=1)
        add(numbers, picks, -1)
        return int((standing - grey_opening(standing, (1, OFF_DUTY_MIN))).sum())

    for _ in range(PASSES):
        before = list(choice)
        for numbers in (
            both[at : at + 2] for both in by_route.values() for at in range(0, len(both), 2)
        ):
            add(numbers, now := tuple(choice[n] for n in numbers), -1)
            ways = product(*(range(len(options[n])) for n in numbers))
            best = min(ways, key=lambda picks: (idle_min(numbers, picks), picks != now))
            add(numbers, best, 1)
            for number, at in zip(numbers, best, strict=True):
                choice[number] = at
        if choice == before:
            break
    return [trip for ways, at in zip(options, choice, strict=True) for trip in ways[at]]


def _in_step(series: Series) -> list[int]:
    """The options that keep about as many of today's times as the nearest one does."""
    if series.keeps_ids:
        return [0]
    kept = (series.later_s == 0).sum(axis=1)
    return list(np.flatnonzero(kept >= kept[0] / 2).tolist()[:MOST_OPTIONS])


def tightened(day: Timetable, markup: float) -> Timetable:
    """Sends idle vehicles home sooner, until the blocks cost what is usual for their trips.

    It takes no more blocks than today, and no more vehicles than before.
    """
    today, best, fleet = day.baseline, day, fleet_of(day)
    usual = trip_cost(day, day.block_of, markup) - trip_cost(day, day.block_of, 0.0)
    if (least := block_use(day).cost) <= usual * (1 + NEAR_ENOUGH):
        return day
    agency_of = {id_: route.agency for id_, route in day.routes.items()}
    groups = [(m, m.opened(m.changes(), every_block=True)) for m in mendings(day, day.trips)]
    low_s, high_s = BLOCK_PRICES_S
    for _ in range(BISECTIONS):
        block_s, blocks = (low_s * high_s) ** 0.5, list[DayBlock]()
        for mending, is_open in groups:
            prices, following = mending.prices(agency_of, block_s), mending.kept
            links = prices.change_s * LINK_FACTOR, prices.kept_s * LINK_FACTOR
            if is_open.any():
                about = mending.trips, mending.deadheads, mending.layovers_s
                prices = BlockPrices(block_s, prices.kind, *links)
                following = match_trips(*about, prices, mending.kept, is_open)
            blocks += mending.blocks(following)
        other = replace(day, blocks=named(blocks, today))
        cost = block_use(other).cost
        is_allowed = len(blocks) <= len(today.blocks)
        if is_allowed and abs(cost - usual) < abs(least - usual) and fleet_of(other) <= fleet:
            best, least = other, cost
        low_s, high_s = (low_s, block_s) if is_allowed and cost > usual else (block_s, high_s)
    return best
