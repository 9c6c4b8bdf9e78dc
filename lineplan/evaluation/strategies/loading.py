"""Send riders along the strategies towards a block of destinations."""

import numpy as np

from lineplan.evaluation.strategies.graph import Calls, Floats, Flows, Ints, Labels, Walks, kernel

# Rows of the per-call results.
BOARDINGS, ALIGHTINGS, ALIGHTING_LOSS_MIN = range(3)

# These two only steer the search, in pricing the loss of a stop; no reported figure uses them.
NO_OTHER_WAY_MIN = 300.0
OTHER_TRANSFER_MIN = 6.0


@kernel
def start_trips(
    access: Walks,
    direct: Walks,
    destinations: Ints,
    riders: Floats,
    labels: Labels,
    flows: Flows,
    trip_min: Floats,
) -> float:
    """Walk each origin's riders to their best stop, or all the way; return the riders who walk.

    `riders` and `trip_min` are [origin, lane]. An impossible trip takes infinite minutes.
    """
    waiting = labels.waiting
    lanes = waiting.shape[1]
    flows.pending.fill(0.0)
    flows.detour_min.fill(0.0)
    trip_min.fill(np.inf)
    for lane in range(len(destinations)):
        for walk in range(direct.start[destinations[lane]], direct.start[destinations[lane] + 1]):
            trip_min[direct.to[walk], lane] = direct.minutes[walk]

    walkers = 0.0
    second_best, best_stop = np.empty(lanes), np.empty(lanes, np.int32)
    for origin in range(len(trip_min)):
        second_best.fill(np.inf)
        best_stop.fill(-1)
        for walk in range(access.start[origin], access.start[origin + 1]):
            stop, walk_min = np.uintp(access.to[walk]), access.minutes[walk]
            for lane in range(lanes):
                label, best = walk_min + waiting[stop, lane], trip_min[origin, lane]
                worse = best if label < best else label
                second_best[lane] = worse if worse < second_best[lane] else second_best[lane]
                best_stop[lane] = np.int32(stop) if label < best else best_stop[lane]
                trip_min[origin, lane] = label if label < best else best
        for lane in range(lanes):
            count, best = riders[origin, lane], trip_min[origin, lane]
            if best_stop[lane] >= 0:
                detour_min = min(second_best[lane] - best, NO_OTHER_WAY_MIN)
                flows.pending[best_stop[lane], lane] += count
                flows.detour_min[best_stop[lane], lane] += count * detour_min
            elif best < np.inf:
                walkers += count
    return walkers


@kernel
def carry_riders(calls: Calls, labels: Labels, flows: Flows, per_call: Floats) -> float:
    """Board, ride and transfer until all have arrived; return the sum of riders / frequency.

    Riders split over the useful lines by frequency. Each ride lowers their label, so this ends.
    """
    waiting, on_board, frequency = labels.waiting, labels.on_board, labels.combined_frequency
    pending = flows.pending
    flows.waiting.fill(0.0)
    lanes = waiting.shape[1]
    per_vehicle = np.empty(lanes)
    crowded = np.ones(len(waiting), np.bool_)
    headway_hours, again = 0.0, True
    while again:
        again = False
        for stop in range(len(waiting)):
            if not crowded[stop]:
                continue
            crowded[stop] = False
            for lane in range(lanes):
                riders, pending[stop, lane] = pending[stop, lane], 0.0
                flows.waiting[stop, lane] += riders
                per_vehicle[lane] = riders / frequency[stop, lane] if riders > 0 else 0.0
            for lane in range(lanes):
                headway_hours += per_vehicle[lane]
            for entry in range(calls.stop_start[stop], calls.stop_start[stop + 1]):
                call = calls.at_stop[entry]
                if not calls.boards[call]:
                    continue
                for lane in range(lanes):
                    if per_vehicle[lane] == 0 or on_board[call, lane] >= waiting[stop, lane]:
                        continue
                    riders = per_vehicle[lane] * calls.frequency[call]
                    exit_call = labels.exit_call[call, lane]
                    exit_stop = calls.stop[exit_call]
                    per_call[BOARDINGS, call] += riders
                    per_call[ALIGHTINGS, exit_call] += riders

                    # If the exit were skipped: ride on, alight a stop early, or take other lines.
                    early = labels.alighted[calls.stop[exit_call - 1], lane]
                    other_exit = min(
                        on_board[exit_call, lane], early - calls.minutes[exit_call - 1]
                    )
                    others = max(1 - calls.frequency[call] / frequency[stop, lane], 0.0)
                    per_call[ALIGHTING_LOSS_MIN, exit_call] += riders * min(
                        max(other_exit - labels.alighted[exit_stop, lane], 0.0),
                        (waiting[stop, lane] - on_board[call, lane]) / others,
                        NO_OTHER_WAY_MIN,
                    )

                    next_stop = labels.next_stop[exit_stop, lane]
                    if next_stop >= 0:
                        pending[next_stop, lane] += riders
                        flows.detour_min[next_stop, lane] += riders * OTHER_TRANSFER_MIN
                        crowded[next_stop] = again = True
    return headway_hours
