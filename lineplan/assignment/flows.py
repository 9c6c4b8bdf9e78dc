"""Load riders onto their strategies, and note what each would lose without their stop."""

import numpy as np

from lineplan.assignment.graph import (
    FINISH,
    FIRST_LINK,
    TRANSFER,
    Boarding,
    Calls,
    Crowd,
    Flags,
    Floats,
    Flows,
    Ints,
    Labels,
    TripEnds,
    WaitRule,
    Walks,
    either,
    kernel,
    subroutine,
)
from lineplan.assignment.strategies import next_stop

# Rows of the results per call. STAYING are those who stay aboard from another run, less those who
# stay aboard onto one, and LAYOVER is their time in between. The rest are sensitivities.
BOARDINGS, ALIGHTINGS, STAYING, LAYOVER_MIN = range(4)
GAIN_MIN, SATURATION, BOARDING_LOSS_MIN, ALIGHTING_LOSS_MIN, CONNECTION_LOSS_MIN = range(4, 9)
CALL_ROWS = 9

# These only steer the search, in pricing the loss of a stop; no reported figure uses them.
NO_OTHER_WAY_MIN = 300.0
OTHER_TRANSFER_MIN = 6.0
MOST_SLACK_MIN = 10.0


@kernel
def start_trips(
    ends: TripEnds,
    direct: Walks,
    destinations: Ints,
    riders: Floats,
    shares: Floats,
    starting: Floats,
    crowd: Crowd,
    trip_min: Floats,
) -> float:
    """Walk each point's riders to their best stop, or all the way; return the riders who walk.

    `riders` and `trip_min` are [origin, lane], and `shares` is [point, lane]. An impossible trip
    takes infinite minutes.
    """
    walk_start, walk_to, walk_min = ends.walks
    waiting, detour_min, present = crowd
    lanes = starting.shape[1]
    _clear(crowd)
    trip_min.fill(np.inf)
    for lane in range(len(destinations)):
        for walk in range(direct.start[destinations[lane]], direct.start[destinations[lane] + 1]):
            trip_min[direct.to[walk], lane] = direct.minutes[walk]

    walkers = 0.0
    on_foot, best, second_best = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    counts, losses_min = np.empty(lanes), np.empty(lanes)
    best_stop = np.empty(lanes)  # as floats, like the labels that they are blended with
    for origin in range(len(trip_min)):
        for lane in range(lanes):
            on_foot[lane], trip_min[origin, lane] = trip_min[origin, lane], 0.0
        for point in range(ends.start[origin], ends.start[origin + 1]):
            for lane in range(lanes):
                best[lane], second_best[lane], best_stop[lane] = on_foot[lane], np.inf, -1
            for walk in range(walk_start[point], walk_start[point + 1]):
                stop, minutes = np.uintp(walk_to[walk]), walk_min[walk]
                number = float(stop)
                for lane in range(lanes):
                    label, old, second = (
                        minutes + starting[stop, lane],
                        best[lane],
                        second_best[lane],
                    )
                    worse = old if label < old else label
                    second_best[lane] = either(worse < second, worse, second)
                    best_stop[lane] = either(label < old, number, best_stop[lane])
                    best[lane] = either(label < old, label, old)
            for lane in range(lanes):
                share, minutes = shares[point, lane], best[lane]
                trip_min[origin, lane] += share * minutes if minutes < np.inf else np.inf
                count, loss_min = share * riders[origin, lane], second_best[lane] - minutes
                counts[lane] = count if minutes < np.inf else 0.0
                losses_min[lane] = count * (
                    loss_min if loss_min < NO_OTHER_WAY_MIN else NO_OTHER_WAY_MIN
                )
            for lane in range(lanes):
                if best_stop[lane] < 0:
                    walkers += counts[lane]
                elif counts[lane] > 0:
                    chosen = np.uintp(np.int32(best_stop[lane]))
                    waiting[chosen, lane] += counts[lane]
                    detour_min[chosen, lane] += losses_min[lane]
                    present[chosen] = True
    return walkers


@subroutine
def _clear(crowd: Crowd) -> None:
    riders, detour_min, present = crowd
    for stop in range(len(present)):
        for lane in range(riders.shape[1] if present[stop] else 0):
            riders[stop, lane] = detour_min[stop, lane] = 0.0
        present[stop] = False


@kernel
def carry_riders(
    calls: Calls,
    transfer: Walks,
    ends: TripEnds,
    destinations: Ints,
    wait: WaitRule,
    labels: Labels,
    flows: Flows,
    per_call: Floats,
) -> float:
    """Board, ride and transfer until all have arrived; return the perceived minutes of waiting.

    Riders split over the useful lines by frequency. Each ride lowers their label, so this ends.
    Those with the same exit are moved on together.
    """
    pending, leaving, crowd = flows.pending, flows.leaving, flows.transferring
    lanes = pending.shape[1]
    exits = np.empty(leaving.shape[0] * lanes, np.int32)  # call * lanes + lane, as a stack
    finishes, finish_count = np.empty(len(exits), np.int32), 0
    crowded = np.zeros(len(pending), np.bool_)
    _clear(crowd)
    stops, untimed = flows.starting.present, WaitRule(wait[0], wait[0], 0.0)
    count, wait_min = _board(
        calls, stops, flows.starting.riders, labels.first, wait, labels, leaving, exits, per_call
    )
    while count:
        count -= 1
        call, lane = exits[count] // lanes, exits[count] % lanes
        way = labels.aboard.exit[call, lane]
        if way == FINISH:
            finishes[finish_count] = exits[count]
            finish_count += 1
        else:
            riders, slack_min = leaving[call, lane, 0], leaving[call, lane, 1]
            leaving[call, lane, 0] = leaving[call, lane, 1] = 0.0
            if way == TRANSFER or calls.links.changes[FIRST_LINK - way]:
                loss_min = (
                    _other_exit_min(calls, labels, call, lane) - labels.aboard.label[call, lane]
                )
                per_call[ALIGHTINGS, call + 1] += riders
                per_call[ALIGHTING_LOSS_MIN, call + 1] += _lost_min(riders, slack_min, loss_min)
            if way == TRANSFER:
                stop = next_stop(transfer, labels.waiting.limit, calls.stop[call + 1], lane)
                pending[stop, lane] += riders
                crowd.riders[stop, lane] += riders
                crowd.detour_min[stop, lane] += riders * OTHER_TRANSFER_MIN
                crowded[stop] = crowd.present[stop] = True
            else:
                link = FIRST_LINK - way
                wait_min += riders * calls.links.wait_min[link]
                _book_link(calls, labels, link, lane, riders, per_call)
                to = calls.links.to[link]
                onward = labels.aboard.exit[to, lane] if labels.aboard.exit[to, lane] >= 0 else to
                if leaving[onward, lane, 0] == 0:
                    exits[count] = onward * lanes + lane
                    count += 1
                leaving[onward, lane, 0] += riders
                leaving[onward, lane, 1] += riders * MOST_SLACK_MIN
        if count == 0:
            count, more_min = _board(
                calls, crowded, pending, labels.waiting, untimed, labels, leaving, exits, per_call
            )
            wait_min += more_min
            for stop in range(len(crowded)):
                for lane in range(lanes if crowded[stop] else 0):
                    pending[stop, lane] = 0.0
                crowded[stop] = False
    _finish(calls, ends, destinations, labels, leaving, finishes[:finish_count], per_call)
    return wait_min


@subroutine
def _board(
    calls: Calls,
    stops: Flags,
    waiting: Floats,
    boarding: Boarding,
    wait: WaitRule,
    labels: Labels,
    leaving: Floats,
    exits: Ints,
    per_call: Floats,
) -> tuple[int, float]:
    """Take those who wait to their exits, and list the new ones. Return their number, and the wait.

    A rider's slack is what they would lose by leaving this line to the others that they take.
    """
    (limit, frequency), on_board, exit_of = boarding, labels.aboard.label, labels.aboard.exit
    lanes = waiting.shape[1]
    per_vehicle, wait_min = np.empty(lanes), np.zeros(lanes)
    boarders, slack_min = np.empty(lanes), np.empty(lanes)
    count = 0
    for stop in range(len(stops)):
        if not stops[stop]:
            continue
        for lane in range(lanes):
            riders = waiting[stop, lane]
            share = riders / frequency[stop, lane] if riders > 0 else 0.0
            untimed_min = wait.factor_min * share
            timed_min = wait.timed_factor_min * share + wait.timed_extra_min * riders
            wait_min[lane] += timed_min if timed_min < untimed_min else untimed_min
            per_vehicle[lane] = share
        for entry in range(calls.stop_start[stop], calls.stop_start[stop + 1]):
            call = np.uintp(calls.at_stop[entry])
            if not calls.boards[call]:
                continue
            per_hour, total, wanted = calls.frequency[call], 0.0, 0
            for lane in range(lanes):
                useful = on_board[call, lane] < limit[stop, lane]
                riders = per_vehicle[lane] * per_hour
                boarders[lane] = riders if useful else 0.0
                wanted += useful & (riders > 0)
            if not wanted:
                continue
            for lane in range(lanes):
                margin_min = limit[stop, lane] - on_board[call, lane]
                others = frequency[stop, lane] - per_hour
                lost_min = margin_min * frequency[stop, lane] / (others if others > 0 else 0.0)
                slack_min[lane] = lost_min if lost_min < MOST_SLACK_MIN else MOST_SLACK_MIN
            for lane in range(lanes):
                riders = boarders[lane]
                if riders > 0:
                    last = np.uintp(exit_of[call, lane]) if exit_of[call, lane] >= 0 else call
                    if leaving[last, lane, 0] == 0:
                        exits[count] = np.int64(last) * lanes + lane
                        count += 1
                    leaving[last, lane, 0] += riders
                    leaving[last, lane, 1] += riders * slack_min[lane]
                    total += riders
            per_call[BOARDINGS, call] += total
    return count, wait_min.sum()


@subroutine
def _other_exit_min(calls: Calls, labels: Labels, call: int, lane: int) -> float:
    """The label on leaving `call` if the next were skipped: ride on, or transfer a stop early."""
    later_min = calls.minutes[call] + labels.aboard.label[call + 1, lane]
    return float(min(later_min, labels.alighted[calls.stop[call], lane]))


@subroutine
def _lost_min(riders: float, slack_min: float, loss_min: float) -> float:
    """What riders lose together if their line gets worse, given that some would take others."""
    loss_min = min(max(loss_min, 0.0), NO_OTHER_WAY_MIN)
    return min(riders * loss_min, slack_min * max(loss_min / MOST_SLACK_MIN, 1.0))


@subroutine
def _book_link(
    calls: Calls, labels: Labels, link: int, lane: int, riders: float, per_call: Floats
) -> None:
    links = calls.links
    call, to = links.call[link], links.to[link]
    if not links.changes[link]:
        per_call[STAYING, call] -= riders
        per_call[STAYING, to] += riders
        per_call[LAYOVER_MIN, call] += riders * links.minutes[link]
    else:
        per_call[BOARDINGS, to] += riders
        per_call[BOARDING_LOSS_MIN, to] += riders * OTHER_TRANSFER_MIN
    if links.timed[link]:
        transfer_min = labels.alighted[calls.stop[call], lane] - calls.hold_min[call]
        loss_min = (
            min(transfer_min, labels.aboard.label[call, lane]) - labels.aboard.label[to, lane]
        )
        loss_min = riders * min(loss_min - links.minutes[link], NO_OTHER_WAY_MIN)
        per_call[CONNECTION_LOSS_MIN, call] += loss_min
        per_call[CONNECTION_LOSS_MIN, to] += loss_min
    else:
        per_call[GAIN_MIN, to] += riders * links.wait_min[link]
        per_call[SATURATION, to] += riders * links.wait_min[link]


@subroutine
def _finish(
    calls: Calls,
    ends: TripEnds,
    destinations: Ints,
    labels: Labels,
    leaving: Floats,
    finishes: Ints,
    per_call: Floats,
) -> None:
    """Set the riders down, each at the call from which their own point is reached soonest."""
    walk_start, walk_to, walk_min = ends.walks
    stop, alights, hold_min = calls.stop, calls.alights, calls.hold_min
    lanes = leaving.shape[1]
    clock_min = calls.clock_min
    slots = np.empty((len(destinations), len(calls.stop_start) - 1), np.int32)
    slots.fill(-1)
    for lane in range(len(destinations)):
        zone = destinations[lane]
        first = walk_start[ends.start[zone]]
        for walk in range(first, walk_start[ends.start[zone] + 1]):
            slots[lane, walk_to[walk]] = walk - first
    near = np.empty(len(stop), np.int32)
    for finish in finishes:
        call, lane = finish // lanes, finish % lanes
        riders, slack_min = leaving[call, lane, 0], leaving[call, lane, 1]
        leaving[call, lane, 0] = leaving[call, lane, 1] = 0.0
        count = 0
        for other in range(call, calls.run_start[calls.run[call] + 1]):
            if slots[lane, stop[other]] >= 0 and alights[other]:
                near[count] = other
                count += 1
        for point in range(ends.start[destinations[lane]], ends.start[destinations[lane] + 1]):
            best, best_min, second_min = call, np.inf, np.inf
            for other in near[:count]:
                minutes = clock_min[other] - hold_min[other]
                minutes += walk_min[walk_start[point] + slots[lane, stop[other]]]
                # Some have just boarded at `call`, so it only serves as a second choice.
                if other > call and minutes < best_min:
                    best, best_min, minutes = other, minutes, best_min
                second_min = min(second_min, minutes)
            if second_min == np.inf:
                second_min = clock_min[call] + _other_exit_min(calls, labels, call, lane)
            share = ends.end_share[point]
            if share > 0:
                loss_min = share * min(second_min - best_min, NO_OTHER_WAY_MIN)
                per_call[ALIGHTINGS, best] += share * riders
                per_call[ALIGHTING_LOSS_MIN, best] += _lost_min(riders, slack_min, loss_min)
