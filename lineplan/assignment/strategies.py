"""Optimal strategies (Spiess and Florian 1989), compiled: labels, loading and sensitivities.

Labels are corrected in rounds, with no priority queue: sweep each run backwards, settle the stops
whose offers changed, pass their labels on to the stops nearby, and repeat until nothing improves.
Labels only fall, and the k-th smallest is final after k rounds at the latest; a dozen is typical.
The innermost loops run over lanes without branches, so they compile to vector instructions.

With `v` riders waiting at a stop whose label is `W` and whose useful lines have the combined
frequency `F`, adding `df` departures that offer the label `c` saves  v df (W - c) / (F + df).
"""

import numpy as np

from lineplan.assignment.graph import Calls, Flags, Floats, Flows, Ints, Labels, Walks, kernel


@kernel
def find_strategies(
    calls: Calls,
    access: Walks,
    transfer: Walks,
    destinations: Ints,
    wait_factor_min: float,
    penalty_min: float,
    labels: Labels,
) -> None:
    """The perceived wait for `f` vehicles an hour is `wait_factor_min / f`."""
    labels.waiting.fill(np.inf)
    labels.alighted.fill(np.inf)
    labels.on_board.fill(np.inf)
    labels.next_stop.fill(-1)
    stale_runs = np.zeros(len(calls.run_start) - 1, np.bool_)
    stale_stops = np.zeros(len(labels.waiting), np.bool_)
    nearer_stops = np.zeros(len(labels.waiting), np.bool_)
    total = np.empty(labels.waiting.shape[1])

    for lane in range(len(destinations)):
        for walk in range(access.start[destinations[lane]], access.start[destinations[lane] + 1]):
            labels.alighted[access.to[walk], lane] = access.minutes[walk]
            nearer_stops[access.to[walk]] = True

    while _mark_runs(calls, nearer_stops, stale_runs):
        _sweep_runs(calls, stale_runs, labels, stale_stops)
        _settle_stops(calls, stale_stops, wait_factor_min, labels, total)
        _pass_on(transfer, stale_stops, penalty_min, labels, nearer_stops)
    _find_exits(calls, labels)


@kernel
def _mark_runs(calls: Calls, nearer_stops: Flags, stale_runs: Flags) -> bool:
    """Flag the runs that call where the alighted label fell, and say whether there is any."""
    found = False
    stale_runs.fill(False)
    for call in range(len(calls.stop)):
        if nearer_stops[calls.stop[call]]:
            stale_runs[calls.run[call]] = found = True
    nearer_stops.fill(False)
    return found


@kernel
def _sweep_runs(calls: Calls, stale_runs: Flags, labels: Labels, stale_stops: Flags) -> None:
    """On board: ride to the next call, then stay on or alight, whichever is better."""
    on_board, alighted = labels.on_board, labels.alighted
    stale_stops.fill(False)
    for run in range(len(stale_runs)):
        if not stale_runs[run]:
            continue
        for call in range(calls.run_start[run + 1] - 2, calls.run_start[run] - 1, -1):
            here, after, stop = np.uintp(call), np.uintp(call + 1), np.uintp(calls.stop[call + 1])
            ride_min = calls.minutes[call]
            barred = 0.0 if calls.alights[call + 1] else np.inf
            fallen = 0
            for lane in range(on_board.shape[1]):
                stay, leave = on_board[after, lane], alighted[stop, lane] + barred
                label = ride_min + (stay if stay < leave else leave)
                fallen += label < on_board[here, lane]
                on_board[here, lane] = label
            if fallen and calls.boards[call]:
                stale_stops[calls.stop[call]] = True


@kernel
def _settle_stops(
    calls: Calls, stale_stops: Flags, wait_factor_min: float, labels: Labels, total: Floats
) -> None:
    """Waiting: board the first vehicle among the lines that beat waiting on.

        label = (wait_factor + sum f_a c_a) / sum f_a,  over lines a with c_a < label

    Repeating this from the old label drops the slow lines and ends at the least value (it is
    Newton's method on a concave function), with no need to sort the lines.
    """
    waiting, on_board, frequency = labels.waiting, labels.on_board, labels.combined_frequency
    lanes = waiting.shape[1]
    for stop in range(len(stale_stops)):
        falling, stale_stops[stop] = stale_stops[stop], False
        while falling:
            for lane in range(lanes):
                total[lane], frequency[stop, lane] = wait_factor_min, 0.0
            lines = 0
            for entry in range(calls.stop_start[stop], calls.stop_start[stop + 1]):
                call = np.uintp(calls.at_stop[entry])
                if not calls.boards[call]:
                    continue
                lines += 1
                per_hour = calls.frequency[call]
                for lane in range(lanes):
                    useful = on_board[call, lane] < waiting[stop, lane]
                    total[lane] += per_hour * on_board[call, lane] if useful else 0.0
                    frequency[stop, lane] += per_hour if useful else 0.0
            fallen = 0
            for lane in range(lanes):
                label, old = total[lane] / frequency[stop, lane], waiting[stop, lane]
                fallen += label < old
                waiting[stop, lane] = label if label < old else old
            stale_stops[stop] |= fallen > 0
            falling = fallen > 0 and lines > 1


@kernel
def _pass_on(
    transfer: Walks, fallen_stops: Flags, penalty_min: float, labels: Labels, nearer_stops: Flags
) -> None:
    """Alighted: transfer to a stop whose waiting label fell, if that is now the best way on."""
    waiting, alighted, next_stop = labels.waiting, labels.alighted, labels.next_stop
    for stop in range(len(fallen_stops)):
        if not fallen_stops[stop]:
            continue
        for walk in range(transfer.start[stop], transfer.start[stop + 1]):
            start, extra_min = np.uintp(transfer.to[walk]), transfer.minutes[walk] + penalty_min
            fallen = 0
            for lane in range(waiting.shape[1]):
                fallen += extra_min + waiting[stop, lane] < alighted[start, lane]
            if not fallen:
                continue
            nearer_stops[start] = True
            for lane in range(waiting.shape[1]):
                label, old = extra_min + waiting[stop, lane], alighted[start, lane]
                alighted[start, lane] = label if label < old else old
                next_stop[start, lane] = np.int32(stop) if label < old else next_stop[start, lane]


@kernel
def _find_exits(calls: Calls, labels: Labels) -> None:
    on_board, alighted, exit_call = labels.on_board, labels.alighted, labels.exit_call
    for run in range(len(calls.run_start) - 1):
        last = calls.run_start[run + 1] - 1
        exit_call[last].fill(last)
        for call in range(last - 1, calls.run_start[run] - 1, -1):
            here, after, stop = np.uintp(call), np.uintp(call + 1), np.uintp(calls.stop[call + 1])
            barred = 0.0 if calls.alights[call + 1] else np.inf
            for lane in range(on_board.shape[1]):
                leaves = alighted[stop, lane] + barred <= on_board[after, lane]
                exit_call[here, lane] = np.int32(call + 1) if leaves else exit_call[after, lane]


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


# Rows of the results. The first two hold for both kernels.
GAIN_MIN, SATURATION, BOARDING_LOSS_MIN = range(3)
INTERESTED_RIDERS = 2


@kernel
def price_groups(calls: Calls, labels: Labels, flows: Flows, per_call: Floats) -> None:
    """Price each group of runs at each stop, and book it on the group's first call there.

    Scaling the group's frequencies by 1 + x saves about  GAIN x / (1 + x SATURATION / GAIN).
    BOARDING_LOSS is what those who wait here would lose if the group passed without halting.
    """
    waiting, on_board, frequency = labels.waiting, labels.on_board, labels.combined_frequency
    lanes = waiting.shape[1]
    advantage, own_frequency = np.empty(lanes), np.empty(lanes)
    for stop in range(len(waiting)):
        entry, end = calls.stop_start[stop], calls.stop_start[stop + 1]
        while entry < end:
            first = calls.at_stop[entry]
            advantage.fill(0.0)
            own_frequency.fill(0.0)
            while entry < end and calls.group[calls.at_stop[entry]] == calls.group[first]:
                call = np.uintp(calls.at_stop[entry])
                per_hour = calls.frequency[call] if calls.boards[call] else 0.0
                for lane in range(lanes):
                    useful = on_board[call, lane] < waiting[stop, lane]
                    margin = waiting[stop, lane] - on_board[call, lane]
                    advantage[lane] += per_hour * margin if useful else 0.0
                    own_frequency[lane] += per_hour if useful else 0.0
                entry += 1
            gain, saturation, loss = 0.0, 0.0, 0.0
            for lane in range(lanes):
                if flows.waiting[stop, lane] > 0 and own_frequency[lane] > 0:
                    share = min(own_frequency[lane] / frequency[stop, lane], 1.0)
                    own_gain = flows.waiting[stop, lane] * advantage[lane] / frequency[stop, lane]
                    gain += own_gain
                    saturation += own_gain * share
                    loss += min(own_gain / (1 - share), flows.detour_min[stop, lane])
            per_call[GAIN_MIN, first] += gain
            per_call[SATURATION, first] += saturation
            per_call[BOARDING_LOSS_MIN, first] += loss


@kernel
def price_probes(probes: Calls, labels: Labels, flows: Flows, per_run: Floats) -> None:
    """Price runs that do not run yet: f an hour save about  GAIN f / (1 + f SATURATION / GAIN)."""
    waiting, alighted, frequency = labels.waiting, labels.alighted, labels.combined_frequency
    lanes = waiting.shape[1]
    on_board = np.empty(lanes)
    for run in range(len(probes.run_start) - 1):
        on_board.fill(np.inf)
        gain, saturation, interested = 0.0, 0.0, 0.0
        for call in range(probes.run_start[run + 1] - 2, probes.run_start[run] - 1, -1):
            stop, ahead = np.uintp(probes.stop[call]), np.uintp(probes.stop[call + 1])
            barred = 0.0 if probes.alights[call + 1] else np.inf
            for lane in range(lanes):
                stay, leave = on_board[lane], alighted[ahead, lane] + barred
                on_board[lane] = probes.minutes[call] + (stay if stay < leave else leave)
            if not probes.boards[call]:
                continue
            for lane in range(lanes):
                riders, margin = flows.waiting[stop, lane], waiting[stop, lane] - on_board[lane]
                if riders > 0 and margin > 0:
                    own_gain = riders * margin / frequency[stop, lane]
                    gain += own_gain
                    saturation += own_gain / frequency[stop, lane]
                    interested += riders
        per_run[GAIN_MIN, run] += gain
        per_run[SATURATION, run] += saturation
        per_run[INTERESTED_RIDERS, run] += interested
