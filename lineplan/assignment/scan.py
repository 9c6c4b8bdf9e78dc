"""Riders on real departures, compiled: a graph of the timetable, scanned backwards in time.

A *call* is a trip's visit to a stop. Each has two nodes: `2 r` for a rider who leaves it on board,
and `2 r + 1` for one who waits at its stop until then, where `r` is its rank by falling departure.
Every edge leads to an earlier node, so one pass gives each node its label: the least perceived
minutes still to go, with a lane per destination. All times here are minutes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan.assignment.graph import LANES, Flags, Floats, Ints, TripEnds, Walks, kernel

Singles = NDArray[np.float32]

STAYS_ABOARD = -1.0  # in place of the time that a transfer needs
SLACK_MIN = 1e-6
MOST_LEGS, MOST_JOURNEYS = 5, 12
COURSE, BOARDS_AT, ALIGHTS_AT = range(3)
NEEDS_MIN, FIXED_MIN = range(2)


class TimedCalls(NamedTuple):
    """Trips end to end, by rising start. Trip `t` is `trip_start[t]` to `trip_start[t + 1]`."""

    trip_start: Ints
    course: Ints  # by trip: one number for the trips of a route that serve the same stops
    trip: Ints
    stop: Ints  # where its riders wait
    arrival_min: Floats
    departure_min: Floats
    boards: Flags
    alights: Flags
    transfers: Flags  # riders may alight here and wait for any trip nearby
    rank: Ints
    ranked: Ints  # the calls in that order
    # The calls at stop `s` are `at_stop[stop_start[s] : stop_start[s + 1]]`, by rank.
    stop_start: Ints
    at_stop: Ints


class Onward(NamedTuple):
    """Riders who arrive at `call` may leave on board `to`. By rising call."""

    call: Ints
    to: Ints
    minutes: Floats  # perceived, from the arrival
    needs_min: Floats


class Weights(NamedTuple):
    wait: float
    walk: float
    penalty_min: float
    least_transfer_min: float


class TimeGraph(NamedTuple):
    start: Ints  # of each node's edges
    to: Ints
    minutes: Singles
    needs_min: Singles  # from the arrival, for an edge that leaves the trip


class Boardings(NamedTuple):
    """By starting point, and then by falling `leave_min`: when riders set out for a node."""

    start: Ints
    node: Ints
    leave_min: Singles
    walk_min: Singles  # weighted


class Journeys(NamedTuple):
    """The ways in which some riders travel, each [rider, journey]."""

    legs: Ints  # how many; 0 for none
    calls: Ints  # [..., leg, COURSE or BOARDS_AT or ALIGHTS_AT]
    # [..., leg, NEEDS_MIN or FIXED_MIN]: the time that it takes to be ready for a leg, and what
    # that costs besides waiting. One more holds the walk at the end.
    minutes: Floats
    share: Floats  # of the rider's times of departure, on the last timetable


@kernel
def time_graph(calls: TimedCalls, onward: Onward, walks: Walks, weights: Weights) -> TimeGraph:
    count, stop, rank = len(calls.stop), calls.stop, calls.rank
    arrival, departure = calls.arrival_min, calls.departure_min
    # The calls at which riders may board, by stop and rank, and the place of each among them.
    leaving, first = np.empty(count, np.int32), np.zeros(len(calls.stop_start), np.int32)
    place, most = np.zeros(count, np.int32), 3 * count + len(onward.call)
    for here in range(len(first) - 1):
        first[here + 1] = first[here]
        for call in calls.at_stop[calls.stop_start[here] : calls.stop_start[here + 1]]:
            most += walks.start[here + 1] - walks.start[here]
            if calls.boards[call]:
                leaving[first[here + 1]], place[call] = call, first[here + 1]
                first[here + 1] += 1
    start, to = np.zeros(2 * count + 1, np.int32), np.empty(most, np.int32)
    minutes, needs = np.empty(most, np.float32), np.zeros(most, np.float32)
    edge = 0
    for node in range(count):
        call = calls.ranked[node]
        then, end = call + 1, calls.trip_start[calls.trip[call] + 1]
        if then + 1 < end:
            to[edge], minutes[edge] = 2 * rank[then], departure[then] - departure[call]
            edge += 1
        if then < end:
            ride_min = arrival[then] - departure[call]
            link = np.searchsorted(onward.call, then)
            while link < len(onward.call) and onward.call[link] == then:
                if rank[onward.to[link]] < node:
                    to[edge], needs[edge] = 2 * rank[onward.to[link]], onward.needs_min[link]
                    minutes[edge] = ride_min + onward.minutes[link]
                    edge += 1
                link += 1
            for walk in range(walks.start[stop[then]], walks.start[stop[then] + 1]):
                if not calls.transfers[then]:
                    break
                on_foot_min = walks.minutes[walk] / weights.walk
                needs_min = max(on_foot_min, weights.least_transfer_min)
                low, high = first[walks.to[walk]], first[walks.to[walk] + 1]
                while low < high:
                    middle = (low + high) // 2
                    spare_min = departure[leaving[middle]] - arrival[then] - needs_min
                    if spare_min > -SLACK_MIN and rank[leaving[middle]] < node:
                        low = middle + 1
                    else:
                        high = middle
                if low > first[walks.to[walk]]:
                    wait_min = departure[leaving[low - 1]] - arrival[then] - on_foot_min
                    to[edge], needs[edge] = 2 * rank[leaving[low - 1]] + 1, needs_min
                    change_min = weights.penalty_min + walks.minutes[walk] + weights.wait * wait_min
                    minutes[edge] = ride_min + change_min
                    edge += 1
        start[2 * node + 1] = edge
        if calls.boards[call]:
            to[edge], minutes[edge] = 2 * node, 0.0
            edge += 1
            if place[call] > first[stop[call]]:
                later = leaving[place[call] - 1]
                to[edge] = 2 * rank[later] + 1
                minutes[edge] = weights.wait * (departure[later] - departure[call])
                edge += 1
        start[2 * node + 2] = edge
    return TimeGraph(start, to, minutes, needs)


@kernel
def boardings(calls: TimedCalls, walks: Walks, walk_weight: float, from_min: float) -> Boardings:
    """A call is left out if the trip is better boarded at the stop before."""
    points, most = len(walks.start) - 1, 0
    for near in walks.to:
        most += calls.stop_start[near + 1] - calls.stop_start[near]
    start, node = np.zeros(points + 1, np.int32), np.empty(most, np.int32)
    leave_min, walk_min = np.empty(most, np.float32), np.empty(most, np.float32)
    to_stop_min, entry = np.full(len(calls.stop_start), np.inf), 0
    for point in range(points):
        reach = range(walks.start[point], walks.start[point + 1])
        for walk in reach:
            to_stop_min[walks.to[walk]] = walks.minutes[walk] / walk_weight
        for walk in reach:
            near = walks.to[walk]
            for call in calls.at_stop[calls.stop_start[near] : calls.stop_start[near + 1]]:
                leaves_min = calls.departure_min[call] - to_stop_min[near]
                if leaves_min < from_min or not calls.boards[call]:
                    continue
                if call > 0 and calls.boards[call - 1] and walk_weight >= 1:
                    sooner_min = calls.departure_min[call - 1] - to_stop_min[calls.stop[call - 1]]
                    if sooner_min >= leaves_min:
                        continue
                node[entry], leave_min[entry] = 2 * calls.rank[call], leaves_min
                walk_min[entry] = walks.minutes[walk]
                entry += 1
        for walk in reach:
            to_stop_min[walks.to[walk]] = np.inf
        first = start[point]
        order = first + np.argsort(-leave_min[first:entry], kind="mergesort")
        node[first:entry], walk_min[first:entry] = node[order], walk_min[order]
        leave_min[first:entry], start[point + 1] = leave_min[order], entry
    return Boardings(start, node, leave_min, walk_min)


@kernel
def scan(
    calls: TimedCalls, graph: TimeGraph, ends: TripEnds, destinations: Ints, labels: Singles
) -> None:
    """Fill in `labels[node, lane]`.

    Riders choose their last trip for the zone as a whole, but each alights where their own point
    is reached soonest, as on frequencies.
    """
    walk_start, walk_to, walk_min = ends.walks
    finishes = np.zeros(len(labels), np.bool_)
    slot = np.zeros(len(calls.stop_start), np.int32)  # among the zone's stops in reach, from 1
    trips = len(calls.trip_start) - 1
    earliest, latest = np.zeros(trips, np.int32), np.zeros(trips, np.int32)
    best_min = np.empty(len(ends.end_share))
    for lane in range(len(destinations)):
        first = ends.start[destinations[lane]]
        count = ends.start[destinations[lane] + 1] - first
        for walk in range(walk_start[first], walk_start[first + 1]):
            near = walk_to[walk]
            slot[near] = walk - walk_start[first] + 1
            for call in calls.at_stop[calls.stop_start[near] : calls.stop_start[near + 1]]:
                if calls.alights[call]:
                    trip = calls.trip[call]
                    earliest[trip] = call if latest[trip] == 0 else min(earliest[trip], call)
                    latest[trip] = max(latest[trip], call)
        for trip in range(trips):
            for point in range(count if latest[trip] else 0):
                best_min[point] = np.inf
            for call in range(latest[trip], earliest[trip] - 1 if latest[trip] else 0, -1):
                if slot[calls.stop[call]] == 0 or not calls.alights[call]:
                    continue
                mean_min = 0.0
                for point in range(count):
                    on_foot_min = walk_min[walk_start[first + point] + slot[calls.stop[call]] - 1]
                    best_min[point] = min(best_min[point], calls.arrival_min[call] + on_foot_min)
                    still_min = best_min[point] - calls.departure_min[call - 1]
                    mean_min += ends.end_share[first + point] * still_min
                node = 2 * calls.rank[call - 1]
                for other in range(0 if finishes[node] else LANES):
                    labels[node, other] = np.inf
                labels[node, lane], finishes[node] = mean_min, True
            latest[trip] = 0
        for walk in range(walk_start[first], walk_start[first + 1]):
            slot[walk_to[walk]] = 0

    start, to, minutes = graph.start, graph.to, graph.minutes
    lanes = labels.shape[1]
    best = np.empty(lanes, np.float32)
    for node in range(len(labels)):
        for lane in range(lanes):
            best[lane] = np.inf
        for lane in range(lanes if finishes[node] else 0):
            best[lane] = labels[node, lane]
        for edge in range(start[node], start[node + 1]):
            then, edge_min = np.uintp(to[edge]), minutes[edge]
            for lane in range(lanes):
                label, old = edge_min + labels[then, lane], best[lane]
                best[lane] = (label if label < old else old) + np.float32(0)
        for lane in range(lanes):
            labels[node, lane] = best[lane]


@kernel
def sum_starts(
    starts: Boardings,
    zone_start: Ints,
    shares: Floats,
    most_min: Singles,
    edges_min: Singles,
    labels: Singles,
    totals: Floats,
) -> None:
    """Add up the minutes of riders who wish to leave at any time between the falling `edges_min`.

    A trip takes the wait for the best boarding and its label, but `most_min[origin, lane]` at
    most. `totals` is [stretch, origin, lane], for a rider a minute.
    """
    lanes, half = labels.shape[1], np.float32(0.5)
    best, total = np.empty(lanes, np.float32), np.empty(lanes, np.float32)
    most = np.empty(lanes, np.float32)
    for origin in range(len(zone_start) - 1):
        for point in range(zone_start[origin], zone_start[origin + 1]):
            for lane in range(lanes):
                most[lane] = most_min[origin, lane]
                best[lane] = most[lane] + edges_min[0]  # as a time: its label, and when they leave
            entry, end, high = starts.start[point], starts.start[point + 1], edges_min[0]
            for stretch in range(len(edges_min) - 1):
                for lane in range(lanes):
                    total[lane] = 0
                edge_min = edges_min[stretch + 1]
                while True:
                    is_inside = entry < end and starts.leave_min[entry] > edge_min
                    low = starts.leave_min[entry] if is_inside else edge_min
                    if low < high:
                        for lane in range(lanes):
                            # Before `turn`, waiting is worse than the most that a trip takes.
                            turn = best[lane] - most[lane]
                            turn = turn if turn > low else low
                            turn = turn if turn < high else high
                            waiting = (best[lane] - half * (turn + high)) * (high - turn)
                            total[lane] += most[lane] * (turn - low) + waiting
                        high = low
                    if not is_inside:
                        break
                    node, ready = np.uintp(starts.node[entry]), low + starts.walk_min[entry]
                    for lane in range(lanes):
                        label, old = ready + labels[node, lane], best[lane]
                        best[lane] = (label if label < old else old) + np.float32(0)
                    entry += 1
                for lane in range(lanes):
                    totals[stretch, origin, lane] += shares[point, lane] * total[lane]


@kernel
def trace(
    calls: TimedCalls,
    graph: TimeGraph,
    starts: Boardings,
    labels: Singles,
    weights: Weights,
    span_min: Floats,
    riders: Ints,
    most_min: Floats,
    journeys: Journeys,
) -> None:
    """Add the journeys that are best at some time. `riders` has rows of number, point and lane."""
    legs, minutes = np.zeros((MOST_LEGS, 3), np.int32), np.zeros((MOST_LEGS + 1, 2))
    for row in range(len(riders)):
        rider, point, lane = riders[row, 0], riders[row, 1], riders[row, 2]
        best, chosen, until_min = np.inf, -1, span_min[1]
        for entry in range(starts.start[point], starts.start[point + 1] + 1):
            is_over = entry == starts.start[point + 1]
            leave_min = span_min[0] if is_over else starts.leave_min[entry]
            label = -np.inf
            if not is_over:
                label = leave_min + starts.walk_min[entry] + labels[starts.node[entry], lane]
            if label >= best - 1e-3:
                continue
            # The boarding before this one was the best for those who leave in between.
            share = (until_min - max(leave_min, best - most_min[rider])) / (
                span_min[1] - span_min[0]
            )
            if chosen >= 0 and share > 0:
                minutes[0, FIXED_MIN] = starts.walk_min[chosen]
                minutes[0, NEEDS_MIN] = starts.walk_min[chosen] / weights.walk
                count = _follow(
                    calls, graph, labels, weights, starts.node[chosen], lane, legs, minutes
                )
                _keep(journeys, rider, count, legs, minutes, share)
            best, chosen, until_min = label, entry, min(leave_min, span_min[1])


@kernel
def _follow(
    calls: TimedCalls,
    graph: TimeGraph,
    labels: Singles,
    weights: Weights,
    node: int,
    lane: int,
    legs: Ints,
    minutes: Floats,
) -> int:
    """Write down the best way on from a node on board. Returns its legs, or 0 for too many."""
    for leg in range(MOST_LEGS):
        call = calls.ranked[node // 2]
        first = calls.trip_start[calls.trip[call]]
        legs[leg, COURSE], legs[leg, BOARDS_AT] = calls.course[calls.trip[call]], call - first
        while True:
            taken = -1
            for edge in range(graph.start[node], graph.start[node + 1]):
                if graph.minutes[edge] + labels[graph.to[edge], lane] <= labels[node, lane]:
                    taken = edge
                    break
            if taken < 0 or graph.to[taken] != 2 * calls.rank[call + 1]:
                break
            node, call = graph.to[taken], call + 1
        legs[leg, ALIGHTS_AT] = call + 1 - first
        ride_min = calls.arrival_min[call + 1] - calls.departure_min[call]
        if taken < 0:
            minutes[leg + 1, FIXED_MIN] = labels[node, lane] - ride_min
            return leg + 1
        node = graph.to[taken]
        gap_min = calls.departure_min[calls.ranked[node // 2]] - calls.arrival_min[call + 1]
        minutes[leg + 1, NEEDS_MIN] = graph.needs_min[taken]
        minutes[leg + 1, FIXED_MIN] = graph.minutes[taken] - ride_min - weights.wait * gap_min
        while node % 2:
            boards = labels[node - 1, lane] <= labels[node, lane]
            node = node - 1 if boards else graph.to[graph.start[node] + 1]
    return 0


@kernel
def _keep(
    journeys: Journeys, rider: int, count: int, legs: Ints, minutes: Floats, share: float
) -> None:
    """A new journey takes a free place, or else that of one that is used less."""
    if count == 0:
        return
    place, least = -1, share
    for journey in range(MOST_JOURNEYS):
        same = journeys.legs[rider, journey] == count
        for leg in range(count if same else 0):
            for column in range(3):
                same &= journeys.calls[rider, journey, leg, column] == legs[leg, column]
        if same:
            place, share = journey, share + journeys.share[rider, journey]
            break
        use = journeys.share[rider, journey] if journeys.legs[rider, journey] else -1.0
        if use < least:
            place, least = journey, use
    if place < 0:
        return
    journeys.legs[rider, place], journeys.share[rider, place] = count, share
    for leg in range(count + 1):
        for column in range(2):
            journeys.minutes[rider, place, leg, column] = minutes[leg, column]
        for column in range(3 if leg < count else 0):
            journeys.calls[rider, place, leg, column] = legs[leg, column]
