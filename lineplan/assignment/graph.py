"""The arrays that the kernels work on.

A *run* is a line in one direction, and a *call* is its visit to a stop. A rider is always in one of
three states, each with a label: the expected perceived minutes still to go.

    waiting at a stop  --board-->  on board, leaving a call  --ride, alight-->  alighted to transfer

An alighted rider pays the transfer penalty and waits again, at the same stop or one nearby. One
on board may instead finish, which is to alight and walk to the destination, or follow a *link*
straight onto another run. An origin's riders walk to a stop and wait, or walk all the way. So the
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

# What a rider does on the next hop, in `Aboard.exit`. Link `k` is `FIRST_LINK - k`.
TRANSFER, FINISH, FIRST_LINK = -1, -2, -3

# numpy's error model makes x / 0 infinite.
kernel = compiled(error_model="numpy", no_cfunc_wrapper=True)
# Only for other kernels to call: code to unpack all these tuples from Python is slow to compile.
subroutine = compiled(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)


@compiled(inline="always")
def either(condition: bool, one: float, other: float) -> float:
    """For a value that is stored where `other` was read.

    Without the sum, the compiler makes a masked store of that, which is very slow on some chips.
    """
    return (one if condition else other) + 0.0


class Walks(NamedTuple):
    """Row `i` has the walks `start[i]` to `start[i + 1]`. Minutes are weighted."""

    start: Ints
    to: Ints
    minutes: Floats

    def reversed(self) -> "Walks":
        """For walks between stops."""
        counts, order = np.diff(self.start), self.to.argsort(kind="stable")
        rows = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        start = starts_of(np.bincount(self.to, minlength=len(counts)))
        return Walks(start, rows[order], self.minutes[order])


class TripEnds(NamedTuple):
    """Where trips start and end: zone `z` has the points `start[z]` to `start[z + 1]`.

    All the points of a zone have walks to the same stops, in the same order.
    """

    start: Ints
    end_share: Floats  # of the trips that end in the zone
    walks: Walks


class Walking(NamedTuple):
    access: Walks  # zone to stop and back, as from the zone's first point
    transfer: Walks  # stop to stop, each to itself included
    direct: Walks  # zone to zone, symmetric
    ends: TripEnds


class WaitRule(NamedTuple):
    """The perceived wait for `f` vehicles an hour is `factor_min / f`.

    Riders who time their arrival have `timed_factor_min / f + timed_extra_min`, if that is less.
    """

    factor_min: float
    timed_factor_min: float
    timed_extra_min: float

    def first_wait_min(self, frequency: float) -> float:
        timed_min = self.timed_factor_min / frequency + self.timed_extra_min
        return min(self.factor_min / frequency, timed_min)


@dataclass(frozen=True, eq=False)
class LineCalls:
    """Entries are per call. `minutes` leads from departure to departure, and ends in 0."""

    platforms: Ints  # the network's stops
    stops: Ints  # the same, but one stands for the platforms at which riders wait together
    minutes: Floats
    hold_min: Floats  # from arrival to departure
    boards: Flags
    alights: Flags


class Links(NamedTuple):
    """Riders who arrive at `call` may leave on board `to`, `minutes` after `call` would leave."""

    call: Ints
    to: Ints
    minutes: Floats  # perceived
    wait_min: Floats  # part of those
    changes: Flags  # False if they stay aboard
    timed: Flags  # it may be lost if either line changes its headway


class Calls(NamedTuple):
    """All runs end to end: run `r` has the calls `run_start[r]` to `run_start[r + 1]`."""

    run_start: Ints
    run: Ints
    platform: Ints
    stop: Ints
    minutes: Floats
    clock_min: Floats  # the minutes of all calls before
    hold_min: Floats
    boards: Flags
    alights: Flags
    transfers: Flags  # riders may alight here and wait for any line nearby
    frequency: Floats
    group: Ints  # runs whose frequencies change together; consecutive runs only
    # The calls at stop `s` are `at_stop[stop_start[s] : stop_start[s + 1]]`, in rising order.
    stop_start: Ints
    at_stop: Ints
    # All but each run's last, in falling order. A loop that counts down by itself fails the
    # compiler's check for overlapping arrays, and so never reaches its vector instructions.
    backwards: Ints
    links: Links


class Boarding(NamedTuple):
    """Which lines the riders at a stop take, each [stop, lane]."""

    limit: Floats  # those whose label on board is below this
    frequency: Floats  # of these together


class Aboard(NamedTuple):
    """For riders who leave a call on board."""

    label: Floats  # [call, lane]
    exit: Ints  # [call, lane]: what they do on the next hop, or else the call that says so
    fallen: Flags  # by call: a finish or a link has lowered the label since the last sweep


class Labels(NamedTuple):
    """The strategies towards one block of destinations."""

    waiting: Boarding  # after a transfer; the limit is also the label
    first: Boarding  # at the start of a trip
    starting: Floats  # [stop, lane]: the label there
    alighted: Floats  # [stop, lane]
    aboard: Aboard


class Crowd(NamedTuple):
    """Those who wait, towards one block of destinations."""

    riders: Floats  # [stop, lane]
    detour_min: Floats  # [stop, lane]: what they would lose together at another stop
    present: Flags  # by stop


class Flows(NamedTuple):
    starting: Crowd
    transferring: Crowd
    # Work space, all 0 between uses.
    pending: Floats  # [stop, lane]: alighted to wait here, and not yet put on board
    leaving: Floats  # [call, lane, 2]: riders whose exit this is, and their slack in minutes


def calls_of(
    runs: Sequence[LineCalls], frequencies: Sequence[float], groups: Sequence[int], stop_count: int
) -> Calls:
    def joined(arrays: list[NDArray], dtype: type) -> NDArray:
        return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)

    lengths = np.array([len(run.stops) for run in runs], np.int32)
    stop = joined([run.stops for run in runs], np.int32)
    alights = joined([run.alights for run in runs], np.bool_)
    minutes = joined([run.minutes for run in runs], np.float64)
    run_start = starts_of(lengths)
    alights[run_start[:-1]] = False
    # numpy sorts the narrowest types by radix, ten times as fast.
    by_stop = stop.astype(np.min_scalar_type(stop_count)).argsort(kind="stable")
    return Calls(
        run_start=run_start,
        run=np.repeat(np.arange(len(runs), dtype=np.int32), lengths),
        platform=joined([run.platforms for run in runs], np.int32),
        stop=stop,
        minutes=minutes,
        clock_min=np.cumsum(minutes) - minutes,
        hold_min=joined([run.hold_min for run in runs], np.float64),
        boards=joined([run.boards for run in runs], np.bool_),
        alights=alights,
        transfers=alights,
        frequency=np.repeat(np.array(frequencies, np.float64), lengths),
        group=np.repeat(np.array(groups, np.int32), lengths),
        stop_start=starts_of(np.bincount(stop, minlength=stop_count)),
        at_stop=by_stop.astype(np.int32),
        backwards=np.delete(np.arange(len(stop), dtype=np.int32), run_start[1:] - 1)[::-1].copy(),
        links=Links._make(
            np.empty(0, kind) for kind in (np.int32, np.int32, float, float, bool, bool)
        ),
    )


def starts_of(counts: NDArray[np.integer]) -> Ints:
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int32)


def new_aboard(calls: Calls) -> Aboard:
    per_call = (len(calls.stop), LANES)
    return Aboard(np.empty(per_call), np.zeros(per_call, np.int32), np.zeros(per_call[0], bool))


def new_labels(calls: Calls) -> Labels:
    per_stop = (len(calls.stop_start) - 1, LANES)
    return Labels(
        waiting=Boarding(np.empty(per_stop), np.zeros(per_stop)),
        first=Boarding(np.empty(per_stop), np.zeros(per_stop)),
        starting=np.empty(per_stop),
        alighted=np.empty(per_stop),
        aboard=new_aboard(calls),
    )


def new_flows(calls: Calls) -> Flows:
    per_stop = (len(calls.stop_start) - 1, LANES)
    starting, transferring = (
        Crowd(np.zeros(per_stop), np.zeros(per_stop), np.zeros(per_stop[0], bool)) for _ in range(2)
    )
    return Flows(starting, transferring, np.zeros(per_stop), np.zeros((len(calls.stop), LANES, 2)))
