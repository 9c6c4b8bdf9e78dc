"""What a changed day does to a period's riders, on the real departures."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from lineplan.analysis.riders import NOTICED_MIN
from lineplan.annual.plan import SingleTripChange
from lineplan.annual.totals import has_given_blocks
from lineplan.annual.trips import with_changes
from lineplan.assignment.timetable import TimetableAssigner
from lineplan.core.problem import Problem
from lineplan.core.timetable import Timetable

# A single trip matters to those who wish to leave this long before or after it.
BESIDE_TRIP_S = 3600


@dataclass(frozen=True)
class Harm:
    """Of an hour, or times its hours of a year. Time is perceived, and summed over riders.

    Those who miss the last way home count as if their trip took three hours more.
    """

    riders: float = 0.0  # who can travel today
    today_h: float = 0.0
    extra_h: float = 0.0
    slower_riders: float = 0.0  # by NOTICED_MIN or more
    faster_riders: float = 0.0
    stranded_riders: float = 0.0  # with no way to travel in the whole period
    worst_extra_min: float = 0.0  # over a period, of any trip that can still be made

    @property
    def time_share(self) -> float:
        return self.extra_h / self.today_h if self.today_h else 0.0


def summed(parts: Iterable[tuple[Harm, float]]) -> Harm:
    rows = [(astuple(harm), hours) for harm, hours in parts]
    amounts = (sum(row[at] * hours for row, hours in rows) for at in range(6))
    return Harm(*amounts, worst_extra_min=max((row[-1] for row, _ in rows), default=0.0))  # type: ignore[misc]


def compared(day: Timetable) -> list[Timetable]:
    """Today and the day. Blocks that we worked out say nothing of who may stay aboard."""
    is_given = has_given_blocks(day.baseline)
    return [side if is_given else replace(side, blocks=()) for side in (day.baseline, day)]


def harm_in(problem: Problem, window: int, day: Timetable) -> Harm:
    """Per hour of the window. Trips that lengthen the day bring their own hours with them."""
    start_s, end_s = day.windows[window]
    starts_s = [trip.start_s for trip in day.trips_in(window)]
    first_s = min([start_s, *starts_s]) if window == 0 else start_s
    last_s = max([end_s, *starts_s]) if window == len(day.windows) - 1 else end_s
    assigner = TimetableAssigner(problem, (int(first_s), int(last_s)))
    sides = compared(day)
    before = assigner.skim(sides[0])
    after = assigner.skim(sides[1]) if day.today else before
    riders, stretch = problem.demand.riders, (last_s - first_s) / (end_s - start_s)
    could, change_min = riders * before.is_served, after.window_min - before.window_min
    return Harm(
        float(could.sum()),
        float((could * before.window_min).sum()) / 60,
        float((riders * change_min).sum()) / 60 * stretch,
        float(could[change_min >= NOTICED_MIN].sum()),
        float(could[change_min <= -NOTICED_MIN].sum()),
        float(could[~after.is_served].sum()),
        float(change_min[(could > 0) & after.is_served].max(initial=0)),
    )


def minutes_lost(
    problem: Problem, day: Timetable, changes: Sequence[SingleTripChange], in_turn: bool = False
) -> list[float]:
    """By all riders in a day, through each change: alone, or on top of those before it."""
    starts_s = [d.start_s + s for c in changes for d in c.trips for s in (0, c.later_s)]
    first_s, last_s = min(starts_s) - BESIDE_TRIP_S, max(starts_s) + BESIDE_TRIP_S
    assigner, day = TimetableAssigner(problem, (first_s, last_s)), compared(day)[1]

    def total_min(made: Sequence[SingleTripChange]) -> float:
        skim = assigner.skim(replace(day, trips=tuple(with_changes(day.trips, made))))
        return float((problem.demand.riders * skim.window_min).sum()) * (last_s - first_s) / 3600

    before = total_min([])
    after = [total_min(changes[at * (not in_turn) : at + 1]) for at in range(len(changes))]
    return list(np.diff([before, *after]).tolist()) if in_turn else [m - before for m in after]
