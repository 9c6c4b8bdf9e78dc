"""Optimal strategies (Spiess and Florian 1989), compiled: the labels towards some destinations.

Labels are corrected in rounds, with no priority queue: sweep each run backwards, settle the stops
whose offers changed, pass their labels on to the stops nearby, and repeat until nothing improves.
Labels only fall, and the k-th smallest is final after k rounds at the latest; a dozen is typical.
The innermost loops run over lanes without branches, so they compile to vector instructions.
"""

import numpy as np

from lineplan.assignment.graph import (
    FINISH,
    FIRST_LINK,
    TRANSFER,
    Aboard,
    Boarding,
    Calls,
    Flags,
    Floats,
    Ints,
    Labels,
    TripEnds,
    WaitRule,
    Walks,
    either,
    kernel,
    subroutine,
)


@kernel
def find_finishes(
    calls: Calls, ends: TripEnds, destinations: Ints, walk_share: float, aboard: Aboard
) -> None:
    """Start the labels on board with the minutes of those who make no further transfer.

    They chose the line for the zone as a whole, but each alights where their own point is reached
    soonest. Calls from which riding on is as good for everyone are left infinite. With
    `walk_share` 0, the minutes leave out the walk.
    """
    walk_start, walk_to, walk_min = ends.walks
    stop, alights, hold_min, end_share = calls.stop, calls.alights, calls.hold_min, ends.end_share
    clock_min = calls.clock_min
    on_board, exits, fallen_calls = aboard
    on_board.fill(np.inf)
    run_count = len(calls.run_start) - 1
    slot = np.zeros(len(calls.stop_start), np.int32)  # among the zone's stops in reach, from 1
    earliest, latest = np.zeros(run_count, np.int32), np.zeros(run_count, np.int32)
    best_min, counted_min = np.empty(len(end_share)), np.empty(len(end_share))
    for lane in range(len(destinations)):
        zone = destinations[lane]
        first, count = ends.start[zone], ends.start[zone + 1] - ends.start[zone]
        for walk in range(walk_start[first], walk_start[first + 1]):
            near = walk_to[walk]
            slot[near] = walk - walk_start[first] + 1
            for entry in range(calls.stop_start[near], calls.stop_start[near + 1]):
                call = calls.at_stop[entry]
                if not alights[call]:
                    continue
                run = calls.run[call]
                earliest[run] = call if latest[run] == 0 else min(earliest[run], call)
                latest[run] = max(latest[run], call)
        for run in range(len(latest)):
            if latest[run] == 0:
                continue
            for point in range(count):
                best_min[point] = np.inf
            for call in range(latest[run], earliest[run] - 1, -1):
                if slot[stop[call]] == 0 or not alights[call]:
                    continue
                arrival_min, mean_min, better = clock_min[call] - hold_min[call], 0.0, False
                for point in range(count):
                    on_foot_min = walk_min[walk_start[first + point] + slot[stop[call]] - 1]
                    if arrival_min + on_foot_min <= best_min[point]:
                        best_min[point], better = arrival_min + on_foot_min, True
                        counted_min[point] = arrival_min + walk_share * on_foot_min
                    mean_min += end_share[first + point] * counted_min[point]
                if better:
                    # A hair less, so that riders would rather finish than go on for no gain.
                    on_board[call - 1, lane] = (mean_min - clock_min[call - 1]) * (1 - 1e-15)
                    exits[call - 1, lane], fallen_calls[call - 1] = FINISH, True
            latest[run] = 0
        for walk in range(walk_start[first], walk_start[first + 1]):
            slot[walk_to[walk]] = 0


@kernel
def find_strategies(
    calls: Calls, walks_in: Walks, wait: WaitRule, penalty_min: float, labels: Labels
) -> None:
    """Go on from the labels of `find_finishes`. `walks_in` are the transfers' walks, reversed."""
    aboard, alighted = labels.aboard, labels.alighted
    labels.waiting.limit.fill(np.inf)
    alighted.fill(np.inf)
    stale_stops = np.zeros(len(alighted), np.bool_)
    nearer_stops = np.zeros(len(alighted), np.bool_)
    while sweep_runs(calls, nearer_stops, alighted, aboard, stale_stops):
        _settle_stops(calls, stale_stops, wait.factor_min, aboard.label, labels.waiting)
        _pass_on(walks_in, stale_stops, penalty_min, labels, nearer_stops)
        _follow_links(calls, aboard)
    _find_exits(calls, alighted, aboard)
    _time_first_boardings(calls, wait, labels)


@kernel
def sweep_runs(
    calls: Calls, nearer_stops: Flags, alighted: Floats, aboard: Aboard, stale_stops: Flags
) -> bool:
    """On board: ride to the next call, then stay on or transfer, whichever is better.

    Only hops after which a label has fallen are looked at. Say whether there was any news.
    """
    (on_board, _, fallen_calls), stops, minutes = aboard, calls.stop, calls.minutes
    stale_stops.fill(False)
    news = fell_after = False
    for call in calls.backwards:
        here, after, fallen = np.uintp(call), np.uintp(call + 1), 0
        stop, ride_min = np.uintp(stops[after]), minutes[here]
        if fell_after or nearer_stops[stop]:
            hold_min = calls.hold_min[after] if calls.transfers[after] else -np.inf
            for lane in range(on_board.shape[1]):
                stay, leave = on_board[after, lane], alighted[stop, lane] - hold_min
                label, old = ride_min + (stay if stay < leave else leave), on_board[here, lane]
                fallen += label < old
                on_board[here, lane] = either(label < old, label, old)
        fell_after, fallen_calls[here] = fallen > 0 or fallen_calls[here], False
        stale_stops[stops[here]] |= fell_after and calls.boards[here]
        news |= fell_after
    nearer_stops.fill(False)
    return news


@subroutine
def _follow_links(calls: Calls, aboard: Aboard) -> None:
    (on_board, exits, fallen_calls), links = aboard, calls.links
    for link in range(len(links.call)):
        here, to = np.uintp(links.call[link] - 1), np.uintp(links.to[link])
        extra_min = calls.minutes[here] + links.minutes[link]
        for lane in range(on_board.shape[1]):
            if extra_min + on_board[to, lane] < on_board[here, lane]:
                on_board[here, lane] = extra_min + on_board[to, lane]
                exits[here, lane], fallen_calls[here] = FIRST_LINK - link, True


@subroutine
def _settle_stops(
    calls: Calls, stale_stops: Flags, wait_factor_min: float, on_board: Floats, boarding: Boarding
) -> None:
    """Waiting: board the first vehicle among the lines that beat waiting on.

        label = (wait_factor + sum f_a c_a) / sum f_a,  over lines a with c_a < label

    Repeating this from the old label drops the slow lines and ends at the least value (it is
    Newton's method on a concave function), with no need to sort the lines.
    """
    waiting, frequency = boarding
    stop_start, at_stop, boards, per_hours = (
        calls.stop_start,
        calls.at_stop,
        calls.boards,
        calls.frequency,
    )
    lanes = waiting.shape[1]
    total, slowest = np.empty(lanes), np.empty(lanes)
    for stop in range(len(stale_stops)):
        if not stale_stops[stop]:
            continue
        lines, call = 0, np.uintp(0)
        for entry in range(stop_start[stop], stop_start[stop + 1]):
            if boards[at_stop[entry]]:
                lines, call = lines + 1, np.uintp(at_stop[entry])
        if lines == 1:
            per_hour, wait_min = per_hours[call], wait_factor_min / per_hours[call]
            for lane in range(lanes):
                waiting[stop, lane], frequency[stop, lane] = (
                    on_board[call, lane] + wait_min,
                    per_hour,
                )
            continue
        falling, stale_stops[stop] = lines > 0, False
        while falling:
            for lane in range(lanes):
                total[lane], frequency[stop, lane], slowest[lane] = wait_factor_min, 0.0, -1.0
            for entry in range(stop_start[stop], stop_start[stop + 1]):
                call = np.uintp(at_stop[entry])
                per_hour = per_hours[call]
                for lane in range(lanes if boards[call] else 0):
                    offer = on_board[call, lane]
                    useful = offer < waiting[stop, lane]
                    total[lane] += per_hour * offer if useful else 0.0
                    frequency[stop, lane] += per_hour if useful else 0.0
                    slowest[lane] = either(useful & (offer > slowest[lane]), offer, slowest[lane])
            fallen = dropped = 0
            for lane in range(lanes):
                label, old = total[lane] / frequency[stop, lane], waiting[stop, lane]
                fallen += label < old
                dropped += label <= slowest[lane]
                waiting[stop, lane] = either(label < old, label, old)
            falling = dropped > 0
            stale_stops[stop] |= fallen > 0


@subroutine
def _pass_on(
    walks_in: Walks, fallen_stops: Flags, penalty_min: float, labels: Labels, nearer_stops: Flags
) -> None:
    """Alighted: transfer to a stop whose waiting label fell, if that is now the best way on."""
    waiting, alighted = labels.waiting.limit, labels.alighted
    walk_start, walk_from, walk_min = walks_in
    for stop in range(len(fallen_stops)):
        if not fallen_stops[stop]:
            continue
        for walk in range(walk_start[stop], walk_start[stop + 1]):
            start, extra_min = np.uintp(walk_from[walk]), walk_min[walk] + penalty_min
            fallen = 0
            for lane in range(waiting.shape[1]):
                label, old = extra_min + waiting[stop, lane], alighted[start, lane]
                fallen += label < old
                alighted[start, lane] = either(label < old, label, old)
            nearer_stops[start] |= fallen > 0


@kernel
def next_stop(transfer: Walks, waiting: Floats, stop: int, lane: int) -> int:
    """Where a rider who has alighted to transfer waits next."""
    best, best_min = stop, np.inf
    for walk in range(transfer.start[stop], transfer.start[stop + 1]):
        minutes = transfer.minutes[walk] + waiting[transfer.to[walk], lane]
        if minutes < best_min:
            best, best_min = transfer.to[walk], minutes
    return best


@subroutine
def _find_exits(calls: Calls, alighted: Floats, aboard: Aboard) -> None:
    """A label below those of riding on and transferring is a finish's or a link's, and says so."""
    on_board, exits, _ = aboard
    for call in calls.backwards:
        here, after = np.uintp(call), np.uintp(call + 1)
        stop, ride_min = np.uintp(calls.stop[after]), calls.minutes[here]
        hold_min = calls.hold_min[after] if calls.transfers[after] else -np.inf
        for lane in range(on_board.shape[1]):
            stay, leave = on_board[after, lane], alighted[stop, lane] - hold_min
            later, marked = exits[after, lane], exits[here, lane]
            way = later if later >= 0 else np.int32(call + 1)
            way = np.int32(TRANSFER) if leave <= stay else way
            is_marked = on_board[here, lane] < ride_min + (stay if stay < leave else leave)
            exits[here, lane] = min(marked, np.int32(FINISH)) if is_marked else way


@subroutine
def _time_first_boardings(calls: Calls, wait: WaitRule, labels: Labels) -> None:
    """The first wait is the lesser of two rules, so the best strategy is the better of theirs.

    No other label depends on it, so one more pass over the stops finds it.
    """
    (waiting, frequency), first, starting = labels.waiting, labels.first, labels.starting
    limit, first_frequency = first
    for stop in range(len(waiting)):
        for lane in range(waiting.shape[1]):
            limit[stop, lane] = waiting[stop, lane]
    if wait.timed_factor_min < wait.factor_min:
        every_stop = np.zeros(len(waiting), np.bool_)
        every_stop.fill(True)
        _settle_stops(calls, every_stop, wait.timed_factor_min, labels.aboard.label, first)
    for stop in range(len(waiting)):
        for lane in range(waiting.shape[1]):
            untimed, timed_limit = waiting[stop, lane], limit[stop, lane]
            timed = timed_limit + wait.timed_extra_min
            untimed_f, timed_f = frequency[stop, lane], first_frequency[stop, lane]
            starting[stop, lane] = timed if timed < untimed else untimed
            limit[stop, lane] = either(timed >= untimed, untimed, timed_limit)
            first_frequency[stop, lane] = either(timed >= untimed, untimed_f, timed_f)
