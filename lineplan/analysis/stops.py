"""The stops that lose service between two plans, and where their riders can go instead."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from lineplan.core.diff import MAJOR_SHARE
from lineplan.core.geo import points_m
from lineplan.core.plan import Line
from lineplan.core.problem import Problem
from lineplan.core.result import TOLERANCE, Score
from lineplan.network.footpaths import WalkLengths

LONGEST_MAPPED_WALK_M = 3000.0

# From worst to mildest. "departures" means that MAJOR_SHARE of them or more are gone.
Loss = Literal["all service", "a route", "departures"]
LOSSES: tuple[Loss, ...] = ("all service", "a route", "departures")


@dataclass(frozen=True)
class StopLoss:
    """Per hour. A stop that only loses departures has no routes lost and no next stop."""

    stop_id: str
    name: str
    loss: Loss
    routes_lost: tuple[str, ...]  # names; a route that goes on split or joined is not lost
    departures_before: float
    departures_after: float
    boardings: float  # before, on all routes
    # The nearest stop that the lost lines still serve; of several lines, the farthest of these.
    # If they no longer run, it is the nearest stop with any service.
    next_stop_id: str | None
    walk_m: float | None


@dataclass
class StopService:
    """Per hour."""

    departures: float = 0.0
    boardings: float = 0.0
    lines: list[Line] = field(default_factory=list)
    skipping: list[Line] = field(default_factory=list)


def stop_losses(problem: Problem, before: Score, after: Score) -> list[StopLoss]:
    """The worst kind of loss first, and within a kind the busiest stop."""
    old, new = stop_services(before), stop_services(after)
    served = [stop for stop, use in new.items() if use.lines]
    losses, lengths = [], WalkLengths(problem.network, problem.settings.walk_detour)
    for stop, was in old.items():
        now = new[stop]
        routes = {id_ for line in now.lines for id_ in _stands_for(line)}
        lost = [line for line in was.lines if routes.isdisjoint(_stands_for(line))]
        is_kept = now.departures > was.departures * (1 - MAJOR_SHARE + TOLERANCE)
        if not was.lines or (is_kept and not lost):
            continue
        walks = [_next_stop(problem, stop, line, after, served, lengths) for line in lost]
        walk_m, next_stop = max(filter(None, walks), default=(None, None))
        losses.append(
            StopLoss(
                stop,
                problem.network.stop_by_id[stop].name,
                "departures" if not lost else "a route" if routes else "all service",
                tuple(dict.fromkeys(line.route_in(problem.network).name for line in lost)),
                was.departures,
                now.departures,
                was.boardings,
                next_stop,
                walk_m,
            )
        )
    return sorted(losses, key=lambda loss: (LOSSES.index(loss.loss), -loss.boardings))


def stop_services(score: Score | None) -> dict[str, StopService]:
    """By stop id. A stop that no line passes has an empty one."""
    services: dict[str, StopService] = defaultdict(StopService)
    for scored in score.lines if score else ():
        line, boardings = scored.line, scored.boardings.sum(axis=0).tolist()
        for at, stop in enumerate(line.path):
            service = services[stop]
            if at in line.skips:
                service.skipping.append(line)
            else:
                service.lines.append(line)
                service.departures += line.frequency * (1 + line.two_way)
                service.boardings += boardings[at]
    return services


def _stands_for(line: Line) -> tuple[str, ...]:
    return line.base, *(line.drawn.replaces if line.drawn else ())


def _next_stop(
    problem: Problem, stop: str, lost: Line, after: Score, served: list[str], lengths: WalkLengths
) -> tuple[float, str] | None:
    """Measured as the constraint on extra walking does: on the map, or else along the line."""
    network = problem.network
    same_way = (scored.line for scored in after.lines if scored.line.base == lost.base)
    others = [other for line in same_way if line.path == lost.path for other in line.stops]
    if network.has_coordinates:
        others = others or served
        points = points_m([network.stop_by_id[other] for other in (stop, *others)])
        reach_m = max(problem.settings.max_extra_walk_m, LONGEST_MAPPED_WALK_M)
        metres = lengths.between(points[[0] * len(others)], points[1:], reach_m)
    else:
        along_m = 1000 * np.cumsum([0, *lost.pattern_in(network).km])
        places = [lost.path.index(other) for other in others]
        metres = np.abs(along_m[places] - along_m[lost.path.index(stop)])
    return (float(metres.min()), others[int(metres.argmin())]) if others else None
