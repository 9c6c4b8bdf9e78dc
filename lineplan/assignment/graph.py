"""The arrays that the kernels work on.

A *run* is a line in one direction, and a *call* is its halt at a stop. A rider is always in one of
three states, each with a label: the expected perceived minutes still to go.

    waiting at a stop  --board-->  on board, leaving a call  --ride, alight-->  alighted at a stop

An alighted rider walks to the destination, or pays the transfer penalty and waits again, at the
same stop or one nearby. An origin's riders walk to a stop and wait, or walk all the way. So the
first boarding is free, and nobody chains walks.

Labels have a column (a *lane*) per destination, so the processor handles several in one step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan.core.compiled import compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]

LANES = 32

# numpy's error model makes x / 0 infinite.
kernel = compiled(error_model="numpy")


class Walks(NamedTuple):
    """Place `i` has the walks `start[i]` to `start[i + 1]`. Minutes are weighted."""

    start: Ints
    to: Ints
    minutes: Floats


class Walking(NamedTuple):
    access: Walks  # zone to stop, and the same back
    transfer: Walks  # stop to stop, symmetric, each stop to itself included
    direct: Walks  # zone to zone, symmetric


@dataclass(frozen=True, eq=False)
class LineCalls:
    """Entries are per call. `minutes` leads to the next call and ends in 0."""

    stops: Ints
    minutes: Floats
    boards: Flags
    alights: Flags


class Calls(NamedTuple):
    """All runs end to end: run `r` has the calls `run_start[r]` to `run_start[r + 1]`."""

    run_start: Ints
    run: Ints
    stop: Ints
    minutes: Floats
    boards: Flags
    alights: Flags
    frequency: Floats
    group: Ints  # runs whose frequencies change together; consecutive runs only
    # The calls at stop `s` are `at_stop[stop_start[s] : stop_start[s + 1]]`, in rising order.
    stop_start: Ints
    at_stop: Ints


class Labels(NamedTuple):
    """The strategies towards one block of destinations."""

    waiting: Floats  # [stop, lane]
    alighted: Floats  # [stop, lane]
    on_board: Floats  # [call, lane]
    next_stop: Ints  # [stop, lane]: where an alighted rider waits next; -1 to walk home
    exit_call: Ints  # [call, lane]: where a rider on board alights
    combined_frequency: Floats  # [stop, lane]: of the lines worth boarding


class Flows(NamedTuple):
    """Riders towards one block of destinations, each [stop, lane]."""

    pending: Floats  # arrived at the stop and not yet put on board
    waiting: Floats  # all who wait here
    detour_min: Floats  # what they would lose together if they had to use another stop


def calls_of(
    runs: Sequence[LineCalls], frequencies: Sequence[float], groups: Sequence[int], stop_count: int
) -> Calls:
    def joined(arrays: list[NDArray], dtype: type) -> NDArray:
        return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)

    lengths = np.array([len(run.stops) for run in runs], np.int32)
    stop = joined([run.stops for run in runs], np.int32)
    return Calls(
        run_start=starts_of(lengths),
        run=np.repeat(np.arange(len(runs), dtype=np.int32), lengths),
        stop=stop,
        minutes=joined([run.minutes for run in runs], np.float64),
        boards=joined([run.boards for run in runs], np.bool_),
        alights=joined([run.alights for run in runs], np.bool_),
        frequency=np.repeat(np.array(frequencies, np.float64), lengths),
        group=np.repeat(np.array(groups, np.int32), lengths),
        stop_start=starts_of(np.bincount(stop, minlength=stop_count)),
        at_stop=np.argsort(stop, kind="stable").astype(np.int32),
    )


def starts_of(counts: NDArray[np.integer]) -> Ints:
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int32)


def new_labels(stop_count: int, call_count: int, lanes: int) -> Labels:
    per_stop, per_call = (stop_count, lanes), (call_count, lanes)
    return Labels(
        waiting=np.empty(per_stop),
        alighted=np.empty(per_stop),
        on_board=np.empty(per_call),
        next_stop=np.empty(per_stop, np.int32),
        exit_call=np.empty(per_call, np.int32),
        combined_frequency=np.empty(per_stop),
    )


def new_flows(stop_count: int, lanes: int) -> Flows:
    return Flows(*np.empty((3, stop_count, lanes)))
