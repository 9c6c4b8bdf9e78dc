"""Split each trip's perceived minutes into walking, waiting, riding and transfers, and into rides.

The search never needs this, so it is a pass of its own over the labels.
"""

from typing import NamedTuple

import numpy as np

from lineplan.assignment.assigner import Assigner, start_shares
from lineplan.assignment.graph import (
    FINISH,
    FIRST_LINK,
    TRANSFER,
    Boarding,
    Calls,
    Floats,
    Ints,
    Labels,
    TripEnds,
    WaitRule,
    Walks,
    kernel,
    new_aboard,
    new_labels,
)
from lineplan.assignment.strategies import find_finishes, next_stop

PARTS = ("walk", "wait", "ride", "transfer")
WALK, WAIT, RIDE, TRANSFERS = range(4)


def trip_parts(assigner: Assigner, calls: Calls, destinations: Ints) -> Floats:
    """Weighted minutes [part, origin, index in `destinations`]. No way means an endless walk.

    For at most LANES destinations.
    """
    labels = assigner.label(calls, destinations, new_labels(calls))
    last_rides = new_aboard(calls)
    find_finishes(calls, assigner.ends, destinations, 0.0, last_rides)
    shares = start_shares(assigner.demand, destinations)
    parts = np.zeros((len(PARTS), len(assigner.demand.zones), len(destinations)))
    for lane, destination in enumerate(destinations):
        # A rider only ever moves on to a stop with a lower label.
        nearest_first = np.argsort(labels.waiting.limit[:, lane]).astype(np.int32)
        ahead = _ahead_of_stops(
            calls,
            assigner.walking.transfer,
            last_rides.label,
            assigner.wait,
            labels,
            lane,
            nearest_first,
        )
        ahead[TRANSFERS] *= assigner.penalty_min
        walks = assigner.ends, assigner.walking.direct
        _from_origins(*walks, destination, shares, labels.starting, lane, ahead, parts)
    return parts


@kernel
def _ahead_of_stops(
    calls: Calls,
    transfer: Walks,
    last_ride_min: Floats,
    wait: WaitRule,
    labels: Labels,
    lane: int,
    nearest_first: Ints,
) -> Floats:
    """[part, stop] for a trip that starts there: minutes of waiting and riding, and transfers."""
    clock_min = calls.clock_min
    onward, starting = np.zeros((4, len(nearest_first))), np.zeros((4, len(nearest_first)))
    links, exits = calls.links, labels.aboard.exit
    for first in (False, True):
        ahead, limit = (starting, labels.first.limit) if first else (onward, labels.waiting.limit)
        for stop in nearest_first:
            if limit[stop, lane] == np.inf:
                break
            frequency, wait_min, ride_min, transfers = 0.0, 0.0, 0.0, 0.0
            for entry in range(calls.stop_start[stop], calls.stop_start[stop + 1]):
                call = calls.at_stop[entry]
                if not calls.boards[call] or labels.aboard.label[call, lane] >= limit[stop, lane]:
                    continue
                per_hour, way = calls.frequency[call], FIRST_LINK
                frequency += per_hour
                while way <= FIRST_LINK:
                    last = exits[call, lane] if exits[call, lane] >= 0 else call
                    way = exits[last, lane]
                    minutes = clock_min[last + 1] - clock_min[call]
                    if way == FINISH:
                        minutes += last_ride_min[last, lane] - calls.minutes[last]
                    elif way == TRANSFER:
                        then = next_stop(transfer, labels.waiting.limit, calls.stop[last + 1], lane)
                        minutes += onward[RIDE, then] - calls.hold_min[last + 1]
                        wait_min += per_hour * onward[WAIT, then]
                        transfers += per_hour * (1 + onward[TRANSFERS, then])
                    else:
                        link = FIRST_LINK - way
                        changes, call = links.changes[link], links.to[link]
                        minutes += -calls.hold_min[last + 1] if changes else links.minutes[link]
                        wait_min += per_hour * links.wait_min[link]
                        transfers += per_hour * changes
                    ride_min += per_hour * minutes
            timed_min = wait.timed_factor_min + wait.timed_extra_min * frequency
            wait_min += min(wait.factor_min, timed_min) if first else wait.factor_min
            ahead[WAIT, stop] = wait_min / frequency
            ahead[RIDE, stop] = ride_min / frequency
            ahead[TRANSFERS, stop] = transfers / frequency
    return starting


@kernel
def _from_origins(
    ends: TripEnds,
    direct: Walks,
    destination: int,
    shares: Floats,
    starting: Floats,
    lane: int,
    ahead: Floats,
    parts: Floats,
) -> None:
    """Riders choose as in `flows.start_trips`. Walking is what the other parts leave over."""
    on_foot_min = np.full(parts.shape[1], np.inf)
    for walk in range(direct.start[destination], direct.start[destination + 1]):
        on_foot_min[direct.to[walk]] = direct.minutes[walk]
    for origin in range(parts.shape[1]):
        for point in range(ends.start[origin], ends.start[origin + 1]):
            best_min, best_stop, share = on_foot_min[origin], -1, shares[point, lane]
            for walk in range(ends.walks.start[point], ends.walks.start[point + 1]):
                minutes = ends.walks.minutes[walk] + starting[ends.walks.to[walk], lane]
                if minutes < best_min:
                    best_min, best_stop = minutes, ends.walks.to[walk]
            if best_stop >= 0:
                for part in range(WAIT, TRANSFERS + 1):
                    parts[part, origin, lane] += share * ahead[part, best_stop]
                    best_min -= ahead[part, best_stop]
            parts[WALK, origin, lane] += share * max(best_min, 0.0) if best_min < np.inf else np.inf


class RideCalls(NamedTuple):
    """Riders board whichever of `useful` comes first. The rest describes the first of those."""

    useful: list[int]  # the most frequent first
    exit: int
    minutes: float


def rides_of(assigner: Assigner, calls: Calls, origin: int, destination: int) -> list[RideCalls]:
    """For a trip that is made by transit, between the busiest stops of two zones."""
    towards, ends = np.array([destination], np.int32), assigner.ends
    labels = assigner.label(calls, towards, new_labels(calls))

    def walks_min(zone: int, shares: Floats) -> Floats:
        point = ends.start[zone] + shares[ends.start[zone] : ends.start[zone + 1]].argmax()
        walks, minutes = (
            slice(*ends.walks.start[point : point + 2]),
            np.full(len(labels.starting), np.inf),
        )
        minutes[ends.walks.to[walks]] = ends.walks.minutes[walks]
        return minutes

    def useful_at(stop: int, boarding: Boarding) -> list[int]:
        here = calls.at_stop[calls.stop_start[stop] : calls.stop_start[stop + 1]]
        useful = here[calls.boards[here] & (labels.aboard.label[here, 0] < boarding.limit[stop, 0])]
        return sorted(useful.tolist(), key=lambda call: -calls.frequency[call])

    from_start = walks_min(origin, start_shares(assigner.demand, towards)[:, 0])
    to_end = walks_min(destination, ends.end_share)
    clock_min = calls.clock_min
    arrival_min = np.where(calls.alights, clock_min - calls.hold_min, np.inf)
    useful = useful_at(int((from_start + labels.starting[:, 0]).argmin()), labels.first)
    rides, call, minutes = [], useful[0], 0.0
    while True:
        last = int(labels.aboard.exit[call, 0]) if labels.aboard.exit[call, 0] >= 0 else call
        way, exit_call = int(labels.aboard.exit[last, 0]), last + 1
        if way == FINISH:
            rest = slice(exit_call, calls.run_start[calls.run[last] + 1])
            exit_call += int((arrival_min[rest] + to_end[calls.stop[rest]]).argmin())
        link = FIRST_LINK - way
        if link >= 0 and not calls.links.changes[link]:
            minutes += clock_min[exit_call] - clock_min[call] + calls.links.minutes[link]
            call = int(calls.links.to[link])
            continue
        minutes += arrival_min[exit_call] - clock_min[call]
        rides.append(RideCalls(useful, exit_call, float(minutes)))
        if way == FINISH:
            return rides
        if way == TRANSFER:
            then = next_stop(
                assigner.walking.transfer, labels.waiting.limit, calls.stop[exit_call], 0
            )
            useful = useful_at(then, labels.waiting)
        else:
            useful = [int(calls.links.to[link])]
        call, minutes = useful[0], 0.0
