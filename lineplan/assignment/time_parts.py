"""Split each trip's perceived minutes into walking, waiting, riding and transfers.

The search never needs this, so it is a pass of its own over the labels.
"""

import numpy as np

from lineplan.assignment.assigner import LEAST_WAIT_FACTOR_MIN, Assigner
from lineplan.assignment.graph import LANES, Calls, Floats, Ints, Labels, Walks, kernel, new_labels
from lineplan.assignment.strategies import find_strategies

PARTS = ("walk", "wait", "ride", "transfer")
WALK, WAIT, RIDE, TRANSFER = range(4)


def labels_towards(assigner: Assigner, calls: Calls, destinations: Ints) -> Labels:
    """For at most LANES destinations."""
    access, transfer, _ = assigner.walking
    labels = new_labels(len(calls.stop_start) - 1, len(calls.stop), LANES)
    factor_min = max(assigner.wait_factor_min, LEAST_WAIT_FACTOR_MIN)
    find_strategies(calls, access, transfer, destinations, factor_min, assigner.penalty_min, labels)
    return labels


def trip_parts(assigner: Assigner, calls: Calls, destinations: Ints) -> Floats:
    """Weighted minutes [part, origin, place in `destinations`]. No way means an endless walk."""
    access, _, direct = assigner.walking
    labels = labels_towards(assigner, calls, destinations)
    parts = np.zeros((len(PARTS), len(assigner.demand.zones), len(destinations)))
    clock_min = np.cumsum(calls.minutes) - calls.minutes
    for lane, destination in enumerate(destinations):
        # A rider only ever moves on to a stop with a lower label.
        nearest_first = np.argsort(labels.waiting[:, lane]).astype(np.int32)
        ahead = _ahead_of_stops(calls, clock_min, labels, lane, nearest_first)
        ahead[WAIT] *= assigner.wait_factor_min
        ahead[TRANSFER] *= assigner.penalty_min
        _from_origins(access, direct, destination, labels, lane, ahead, parts)
    return parts


@kernel
def _ahead_of_stops(
    calls: Calls, clock_min: Floats, labels: Labels, lane: int, nearest_first: Ints
) -> Floats:
    """[part, stop]: the expected sum of headways in hours, riding minutes and transfers."""
    ahead = np.zeros((4, len(nearest_first)))
    for stop in nearest_first:
        label = labels.waiting[stop, lane]
        if label == np.inf:
            break
        frequency, headways, ride_min, transfers = 0.0, 1.0, 0.0, 0.0
        for entry in range(calls.stop_start[stop], calls.stop_start[stop + 1]):
            call = calls.at_stop[entry]
            if not calls.boards[call] or labels.on_board[call, lane] >= label:
                continue
            per_hour, exit_call = calls.frequency[call], labels.exit_call[call, lane]
            frequency += per_hour
            ride_min += per_hour * (clock_min[exit_call] - clock_min[call])
            onward = labels.next_stop[calls.stop[exit_call], lane]
            if onward >= 0:
                headways += per_hour * ahead[WAIT, onward]
                ride_min += per_hour * ahead[RIDE, onward]
                transfers += per_hour * (1 + ahead[TRANSFER, onward])
        ahead[WAIT, stop] = headways / frequency
        ahead[RIDE, stop] = ride_min / frequency
        ahead[TRANSFER, stop] = transfers / frequency
    return ahead


@kernel
def _from_origins(
    access: Walks,
    direct: Walks,
    destination: int,
    labels: Labels,
    lane: int,
    ahead: Floats,
    parts: Floats,
) -> None:
    """Riders choose as in `loading.start_trips`. Walking is what the other parts leave over."""
    on_foot_min = np.full(parts.shape[1], np.inf)
    for walk in range(direct.start[destination], direct.start[destination + 1]):
        on_foot_min[direct.to[walk]] = direct.minutes[walk]
    for origin in range(parts.shape[1]):
        best_min, best_stop = on_foot_min[origin], -1
        for walk in range(access.start[origin], access.start[origin + 1]):
            minutes = access.minutes[walk] + labels.waiting[access.to[walk], lane]
            if minutes < best_min:
                best_min, best_stop = minutes, access.to[walk]
        if best_stop >= 0:
            for part in range(WAIT, TRANSFER + 1):
                parts[part, origin, lane] = ahead[part, best_stop]
                best_min -= ahead[part, best_stop]
        parts[WALK, origin, lane] = max(best_min, 0.0)
