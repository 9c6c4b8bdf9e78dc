"""Compiled estimates for the retiming search: riders' minutes and vehicles, once some trips move.

A *slot* is a trip whose start and like may change. Its *like* is a trip with the same times.
"""

from typing import NamedTuple

import numpy as np

from lineplan.assignment.graph import Flags, Floats, Ints, kernel
from lineplan.assignment.scan import (
    ALIGHTS_AT,
    BOARDS_AT,
    COURSE,
    FIXED_MIN,
    NEEDS_MIN,
    SLACK_MIN,
    Journeys,
    Weights,
)
from lineplan.evaluation.blocks import TIME_SLACK_S
from lineplan.sources.gtfs.transfers import LONGEST_LAYOVER_S

LONGEST_ABOARD_MIN = LONGEST_LAYOVER_S / 60


class RiderSlots(NamedTuple):
    """Minutes count from the start of the riders' span."""

    like: Ints
    start_min: Floats
    course: Ints  # by like
    first_call: Ints  # by like
    arrival_min: Floats  # by call, from its like's start
    departure_min: Floats
    # Course `c` may be run by `members[member_start[c] : member_start[c + 1]]`. The first
    # `running[c]` of them do, by rising start.
    member_start: Ints
    members: Ints
    running: Ints


class VehicleSlots(NamedTuple):
    """`like` and `start_s` are by slot, and the rest by like."""

    like: Ints
    start_s: Floats
    is_todays: Flags  # by slot: it is its like itself, with that trip's links
    duration_s: Floats
    layover_s: Floats
    ends_at: Ints
    starts_at: Ints
    deadhead_s: Floats  # [terminal, terminal]
    fleet: Ints  # those of one number may share vehicles
    todays_next: Ints
    least_gap_s: Floats  # to that
    keeps_next: Flags  # its link is not to be given up
    keeps_last: Flags  # nor the link to it


@kernel
def sort_members(slots: RiderSlots, courses: Ints) -> None:
    members, like, start_min = slots.members, slots.like, slots.start_min
    for course in courses:
        first, count = slots.member_start[course], 0
        for at in range(first, slots.member_start[course + 1]):
            slot = members[at]
            if slots.course[like[slot]] != course:
                continue
            place = first + count
            members[at] = members[place]
            while place > first and start_min[members[place - 1]] > start_min[slot]:
                members[place] = members[place - 1]
                place -= 1
            members[place] = slot
            count += 1
        slots.running[course] = count


@kernel
def rider_minutes(
    slots: RiderSlots,
    journeys: Journeys,
    chosen: Ints,
    riders: Floats,
    most_min: Floats,
    weights: Weights,
    span_min: int,
) -> float:
    """Of the chosen riders, if one leaves in every minute and takes the best of their journeys."""
    like, start_min, first_call, members = (
        slots.like,
        slots.start_min,
        slots.first_call,
        slots.members,
    )
    arrival_min, departure_min = slots.arrival_min, slots.departure_min
    legs, minutes = journeys.calls, journeys.minutes
    best, total = np.empty(span_min + 1), 0.0
    cursor = np.zeros(legs.shape[2], np.int32)
    for rider in chosen:
        best[:] = np.inf
        for journey in range(legs.shape[1]):
            count = journeys.legs[rider, journey]
            if count == 0:
                break
            for leg in range(count):
                cursor[leg] = slots.member_start[legs[rider, journey, leg, COURSE]]
            leave_min = 0.0
            while leave_min < span_min:
                # The next trip of the first leg, and then the first that each later leg can reach.
                now_min, label = 0.0, 0.0
                for leg in range(count):
                    course, at = legs[rider, journey, leg, COURSE], cursor[leg]
                    boards_at = legs[rider, journey, leg, BOARDS_AT]
                    needs_min = minutes[rider, journey, leg, NEEDS_MIN]
                    ready_min = now_min + max(needs_min, 0.0) - SLACK_MIN
                    end, leaves_min, call = (
                        slots.member_start[course] + slots.running[course],
                        0.0,
                        0,
                    )
                    while at < end:
                        call = first_call[like[members[at]]]
                        leaves_min = start_min[members[at]] + departure_min[call + boards_at]
                        if leaves_min >= ready_min:
                            break
                        at += 1
                    if at == end:
                        label = np.inf
                        break
                    cursor[leg], gap_min = at + (leg == 0), leaves_min - now_min
                    if leg == 0:
                        leave_min = leaves_min - needs_min
                        label = leave_min + minutes[rider, journey, 0, FIXED_MIN]
                    elif needs_min >= 0:
                        label += minutes[rider, journey, leg, FIXED_MIN] + weights.wait * gap_min
                    elif gap_min <= LONGEST_ABOARD_MIN:
                        label += gap_min
                    else:
                        label += weights.penalty_min + weights.wait * gap_min
                    now_min = start_min[members[at]]
                    now_min += arrival_min[call + legs[rider, journey, leg, ALIGHTS_AT]]
                    label += now_min - leaves_min
                if label == np.inf:
                    break
                minute = min(int(leave_min + 0.5), span_min)
                best[minute] = min(best[minute], label + minutes[rider, journey, count, FIXED_MIN])
        label, summed = np.inf, 0.0
        for minute in range(span_min, 0, -1):
            label = min(label, best[minute])
            summed += min(label - minute + 0.5, most_min[rider])
        total += riders[rider] * summed
    return total


@kernel
def fewest_vehicles(slots: VehicleSlots, from_s: float, until_s: float, following: Ints) -> int:
    """For the trips under way between two times. `following` is the last matching."""
    count, like, start_s = len(slots.like), slots.like, slots.start_s
    end_s = start_s + slots.duration_s[like]
    is_out = (end_s > from_s) & (start_s < until_s)
    slot_of = np.full(len(slots.fleet), -1, np.int32)
    for slot in range(count):
        if is_out[slot] and slots.is_todays[slot]:
            slot_of[like[slot]] = slot
    # When the next trip could start, but for its deadhead; and today's link, if it works.
    ready_s, todays = end_s + slots.layover_s[like] - TIME_SLACK_S, np.full(count, -1, np.int32)
    for slot in range(count):
        if slots.is_todays[slot] and slots.todays_next[like[slot]] >= 0:
            then = slot_of[slots.todays_next[like[slot]]]
            if (
                then >= 0
                and start_s[then] - end_s[slot] + TIME_SLACK_S >= slots.least_gap_s[like[slot]]
            ):
                todays[slot] = then
    ends_at, starts_at, fleet = slots.ends_at[like], slots.starts_at[like], slots.fleet[like]
    deadhead_s = slots.deadhead_s
    is_row, is_column = is_out & ~slots.keeps_next[like], is_out & ~slots.keeps_last[like]

    vehicles, before = 0, np.full(count, -1, np.int32)
    for slot in range(count):
        then, following[slot] = following[slot], -1
        vehicles += is_out[slot]
        if is_out[slot] and not is_row[slot]:
            vehicles -= todays[slot] >= 0
        elif is_row[slot] and then >= 0 and is_column[then]:
            in_time = ready_s[slot] + deadhead_s[ends_at[slot], starts_at[then]] <= start_s[then]
            if todays[slot] == then or in_time and fleet[slot] == fleet[then]:
                following[slot], before[then] = then, slot
                vehicles -= 1

    # Search from all trips with no follower at once, and use one augmenting path from each.
    queue, unseen = np.empty(count, np.int32), np.empty(count, np.int32)
    root, came_from = np.empty(count, np.int32), np.empty(count, np.int32)
    improved = True
    while improved:
        improved, head, tail, left = False, 0, 0, 0
        for slot in range(count):
            if is_row[slot] and following[slot] < 0:
                queue[tail], root[slot] = slot, slot
                tail += 1
            if is_column[slot]:
                unseen[left] = slot
                left += 1
        while head < tail:
            slot, at = queue[head], 0
            head += 1
            while at < left and following[root[slot]] < 0:
                then = unseen[at]
                in_time = (
                    ready_s[slot] + deadhead_s[ends_at[slot], starts_at[then]] <= start_s[then]
                )
                if not (todays[slot] == then or in_time and fleet[slot] == fleet[then]):
                    at += 1
                    continue
                left -= 1
                unseen[at], came_from[then] = unseen[left], slot
                if before[then] >= 0:
                    queue[tail], root[before[then]] = before[then], root[slot]
                    tail += 1
                    continue
                while then >= 0:
                    last = came_from[then]
                    before[then], following[last], then = last, then, following[last]
                improved, vehicles = True, vehicles - 1
    return vehicles
