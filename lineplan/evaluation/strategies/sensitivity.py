"""How travel time would respond to changes, read from one assignment's labels and flows.

With `v` riders waiting at a stop whose label is `W` and whose useful lines have the combined
frequency `F`, adding `df` departures that offer the label `c` saves  v df (W - c) / (F + df).
"""

import numpy as np

from lineplan.evaluation.strategies.graph import Calls, Floats, Flows, Labels, kernel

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
