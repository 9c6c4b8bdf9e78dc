"""One trip under one plan: its minutes, and the way that most of its riders take."""

from dataclasses import dataclass

import numpy as np

from lineplan.core.plan import Line
from lineplan.core.result import Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.strategies.graph import Calls, Labels
from lineplan.evaluation.strategies.parts import labels_towards, trip_parts


@dataclass(frozen=True)
class Ride:
    """Riders board whichever of `lines` comes first. The rest describes the most frequent."""

    lines: tuple[Line, ...]
    headway_min: float  # of all of them together
    start: str  # stop ids
    end: str
    minutes: float


@dataclass(frozen=True)
class Journey:
    parts_min: tuple[float, ...]  # weighted walking, waiting, riding and transfers, on average
    rides: tuple[Ride, ...]  # none if the trip is made on foot


def journey_of(
    evaluator: CityEvaluator, score: Score, origin: int, destination: int
) -> Journey | None:
    """Between two zones, by their index. None if there is no way."""
    assigner, lines = evaluator.assigner, [own.line for own in score.lines]
    calls, towards = evaluator.calls(lines), np.array([destination], np.int32)
    parts_min = trip_parts(assigner, calls, towards)[:, origin, 0]
    if not np.isfinite(parts_min).all():
        return None
    rides = []
    if parts_min[1:].any():
        labels, access = labels_towards(assigner, calls, towards), assigner.walking.access
        walks = slice(access.start[origin], access.start[origin + 1])
        stop = access.to[walks][
            (access.minutes[walks] + labels.waiting[access.to[walks], 0]).argmin()
        ]
        line_of_run = [line for line in lines for _ in range(1 + line.two_way)]
        stops = evaluator.problem.network.stops
        while stop >= 0:
            useful = _useful_calls(calls, labels, stop)
            call, exit_call = useful[0], labels.exit_call[useful[0], 0]
            rides.append(
                Ride(
                    tuple(line_of_run[calls.run[own]] for own in useful),
                    60 / float(calls.frequency[useful].sum()),
                    stops[stop].id,
                    stops[calls.stop[exit_call]].id,
                    float(calls.minutes[call:exit_call].sum()),
                )
            )
            stop = labels.next_stop[calls.stop[exit_call], 0]
    return Journey(tuple(parts_min.tolist()), tuple(rides))


def _useful_calls(calls: Calls, labels: Labels, stop: int) -> list[int]:
    """The most frequent first."""
    here = calls.at_stop[calls.stop_start[stop] : calls.stop_start[stop + 1]]
    useful = here[calls.boards[here] & (labels.on_board[here, 0] < labels.waiting[stop, 0])]
    return sorted(useful.tolist(), key=lambda call: -calls.frequency[call])
