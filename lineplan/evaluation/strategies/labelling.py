"""Find the best strategy from every stop to a block of destinations.

Labels are corrected in rounds, with no priority queue: sweep each run backwards, settle the stops
whose offers changed, pass their labels on to the stops nearby, and repeat until nothing improves.
Labels only fall, and the k-th smallest is final after k rounds at the latest; a dozen is typical.
The innermost loops run over lanes without branches, so they compile to vector instructions.
"""

import numpy as np

from lineplan.evaluation.strategies.graph import Calls, Flags, Floats, Ints, Labels, Walks, kernel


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
