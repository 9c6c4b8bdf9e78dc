"""Read off an assignment what changes to the lines would be worth.

With `v` riders at a stop who take the lines below the limit `W`, whose combined frequency is `F`,
adding `df` departures that offer the label `c` saves  v df (W - c) / (F + df).
"""

import numpy as np

from lineplan.assignment.flows import BOARDING_LOSS_MIN, GAIN_MIN, SATURATION
from lineplan.assignment.graph import Boarding, Calls, Crowd, Floats, WaitRule, kernel

# Rows of the results per probe.
PROBE_GAIN_MIN, PROBE_SATURATION, PROBE_WAIT_FACTOR_MIN = range(3)


@kernel
def price_groups(
    calls: Calls, on_board: Floats, boarding: Boarding, crowd: Crowd, per_call: Floats
) -> None:
    """Price each group of runs at each stop, and book it on the group's first call there.

    Scaling the group's frequencies by 1 + x saves about  GAIN x / (1 + x SATURATION / GAIN).
    BOARDING_LOSS is what those who wait here would lose if the group skipped the stop.
    """
    (limit, frequency), (waiting, detour_min, present) = boarding, crowd
    at_stop, group = calls.at_stop, calls.group
    lanes = limit.shape[1]
    advantage, group_frequency, losses = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    for stop in range(len(present)):
        if not present[stop]:
            continue
        entry, end = calls.stop_start[stop], calls.stop_start[stop + 1]
        while entry < end:
            first, wanted = at_stop[entry], 0
            for lane in range(lanes):
                advantage[lane] = group_frequency[lane] = 0.0
            while entry < end and group[at_stop[entry]] == group[first]:
                call = np.uintp(at_stop[entry])
                per_hour = calls.frequency[call] if calls.boards[call] else 0.0
                for lane in range(lanes):
                    margin = limit[stop, lane] - on_board[call, lane]
                    advantage[lane] += per_hour * margin if margin > 0 else 0.0
                    group_frequency[lane] += per_hour if margin > 0 else 0.0
                    wanted += (margin > 0) & (waiting[stop, lane] > 0)
                entry += 1
            if not wanted:
                continue
            for lane in range(lanes):
                headway = 1 / frequency[stop, lane] if group_frequency[lane] > 0 else 0.0
                gain, share = (
                    waiting[stop, lane] * advantage[lane] * headway,
                    group_frequency[lane] * headway,
                )
                loss, most = gain / (1 - share if share < 1 else 0.0), detour_min[stop, lane]
                advantage[lane], group_frequency[lane] = gain, gain * share
                losses[lane] = loss if loss < most else most
            gain = saturation = loss = 0.0
            for lane in range(lanes):
                gain += advantage[lane]
                saturation += group_frequency[lane]
                loss += losses[lane]
            per_call[GAIN_MIN, first] += gain
            per_call[SATURATION, first] += saturation
            per_call[BOARDING_LOSS_MIN, first] += loss


@kernel
def price_probes(
    probes: Calls,
    on_board: Floats,
    boarding: Boarding,
    crowd: Crowd,
    wait: WaitRule,
    per_run: Floats,
) -> None:
    """Price runs that do not run yet: f an hour save about  GAIN f / (1 + f SATURATION / GAIN).

    WAIT_FACTOR sums, over the riders who would take the run, what a longer headway costs them.
    """
    (limit, frequency), (waiting, _, present) = boarding, crowd
    lanes = limit.shape[1]
    gain, saturation, factor = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    timed_below = (wait.factor_min - wait.timed_factor_min) / wait.timed_extra_min
    for run in range(len(probes.run_start) - 1):
        for lane in range(lanes):
            gain[lane] = saturation[lane] = factor[lane] = 0.0
        for call in range(np.uintp(probes.run_start[run]), np.uintp(probes.run_start[run + 1])):
            stop = np.uintp(probes.stop[call])
            if not (probes.boards[call] and present[stop]):
                continue
            for lane in range(lanes):
                riders, margin = waiting[stop, lane], limit[stop, lane] - on_board[call, lane]
                per_hour, wanted = frequency[stop, lane], (riders > 0) & (margin > 0)
                each_min = wait.timed_factor_min if per_hour <= timed_below else wait.factor_min
                headway = 1 / per_hour
                gain[lane] += riders * margin * headway if wanted else 0.0
                saturation[lane] += riders * margin * headway * headway if wanted else 0.0
                factor[lane] += riders * each_min if wanted else 0.0
        per_run[PROBE_GAIN_MIN, run] += gain.sum()
        per_run[PROBE_SATURATION, run] += saturation.sum()
        per_run[PROBE_WAIT_FACTOR_MIN, run] += factor.sum()
