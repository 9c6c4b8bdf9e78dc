"""A Pareto front by the epsilon-constraint method, for any search that minimises travel time.

The two ends come first. Then two threads each take the widest unexplored step of the front and
solve with a limit inside it. All solves share one archive, so each starts from its neighbours.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from threading import Condition

from lineplan.core.deadline import Deadline, side_by_side
from lineplan.core.result import Against, Front, Result, Score
from lineplan.optimize.archive import TRAVEL_TIME, Found, Target
from lineplan.optimize.model import Task
from lineplan.optimize.pareto import staircase, thinned
from lineplan.optimize.runner import run_watched
from lineplan.optimize.solving import TIE_BREAK_S, TOO_LITTLE_CAPACITY, Search, out_of_time

DEFAULT_LIMIT_S = 60.0
THREADS = 2
ENDS_SHARE, LATE_S = 0.15, 2.0
# The share by which a limit beyond the quickest plan exceeds its spending.
BEYOND = 0.4
# Plans whose spending differs by less than this share count as spending the same.
RESOLUTION = 1e-5
# With no time limit, a limit is left alone once a second solve keeps this share of its gap.
STALLED = 0.8


@dataclass
class _Probe:
    limit: float
    solves: int = 1
    busy: bool = True
    exhausted: bool = False  # more time would be wasted on it


def trace_front(
    search: Search, against: Against, task: Task, most_plans: int, today: Score | None
) -> Front:
    archive, figure = search.archive, "energy_kwh" if against == "energy" else "cost"

    def result(found: Found) -> Result:
        return archive.result(found, {figure: getattr(found.score, figure)}, task.elapsed_s)

    def point_of(found: Found) -> tuple[float, float]:
        return found.score.spent(against), found.score.travel_time_min

    def newsworthy(found: Found) -> Result | None:
        return result(found) if found in non_dominated(archive.found, figure) else None

    tracer = _Tracer(search, figure, most_plans, hurry=task.time_limit_s is None)
    run_watched(tracer.run, task, DEFAULT_LIMIT_S, lambda: archive.news(newsworthy))
    plans = thinned(non_dominated(archive.found, figure), point_of, most_plans, ())
    message = ""
    if not plans:
        impossible = any(archive.is_impossible(Target(name)) for name in (TRAVEL_TIME, figure))
        message = TOO_LITTLE_CAPACITY if impossible else archive.remark or out_of_time(task)
    return Front(against, today, tuple(map(result, plans)), task.elapsed_s, message)


def non_dominated(plans: Iterable[Found], figure: str) -> list[Found]:
    """By rising spending, each strictly quicker than the one before."""
    ranked = sorted(plans, key=lambda found: found.rank(figure))
    return staircase(
        ranked, lambda found: (getattr(found.score, figure), found.score.travel_time_min)
    )


class _Tracer:
    def __init__(self, search: Search, figure: str, most_plans: int, hurry: bool) -> None:
        """In a hurry it stops when it stalls. Otherwise it uses its time, or proves everything."""
        self._hurry = hurry
        self._search, self._archive = search, search.archive
        self._figure, self._most_plans = figure, most_plans
        self._probes: list[_Probe] = []
        self._changed = Condition()

    def run(self, deadline: Deadline) -> None:
        shortest_s = self._search.shortest_s
        ends_s = 3 * shortest_s if self._hurry else max(ENDS_SHARE * deadline.left_s(), shortest_s)
        turn = deadline.share(0.3).at_most(ends_s)
        side_by_side(self._low_end, self._quick_end, turn)
        # On a first run that time went into compiling, and all else depends on the ends.
        if len(self._front()) < 2 or turn.overrun_s() > LATE_S:
            side_by_side(self._low_end, self._quick_end, deadline.share(0.3).at_most(ends_s))
        if not self._archive.found:
            self._low_end(deadline.until(lambda: bool(self._archive.found)))
        # A single plan leaves no step to fill in, so the low end goes on until it has another.
        self._low_end(deadline.share(0.5).until(lambda: len(self._front()) > 1))
        even_s = THREADS * deadline.left_s() / self._most_plans
        solve_s = shortest_s if self._hurry else max(even_s, shortest_s)

        def fill_in(deadline: Deadline, starting: Deadline | None = None) -> None:
            while (probe := self._take_probe(starting or deadline)) is not None:
                try:
                    self._solve(probe, deadline.at_most(solve_s * probe.solves))
                finally:
                    with self._changed:
                        probe.busy = False
                        self._changed.notify_all()

        def low_end_again(deadline: Deadline) -> None:
            # It is the slowest to settle, and what it gains opens steps that need filling in.
            fill_in(deadline, starting=deadline.share(0.25))
            self._low_end(deadline.share(0.3).at_most(ends_s))
            fill_in(deadline)

        side_by_side(low_end_again, fill_in, deadline)
        # With time to spare, an end that was cut short may yet be proven, or moved.
        for turn in [deadline.at_most(ends_s)] + [deadline] * (not self._hurry):
            before = self._front()
            side_by_side(self._low_end, self._quick_end, turn)
            if self._front() != before:
                side_by_side(fill_in, fill_in, deadline)

    def _solve(self, probe: _Probe, turn: Deadline) -> None:
        target = self._target(probe.limit)
        gap_min = self._gap_min(target)
        self._search.pursue(target, turn, cores=1)
        stalled = probe.solves > 1 and self._gap_min(target) >= STALLED * gap_min
        # A heuristic gives its time back when it is done.
        probe.exhausted = not turn.is_over() or (self._hurry and stalled)

    def _gap_min(self, target: Target) -> float:
        best = self._archive.best(target)
        return (
            math.inf
            if best is None
            else best.score.travel_time_min - self._archive.lower_bound(target)
        )

    def _target(self, limit: float) -> Target:
        return Target(TRAVEL_TIME, {self._figure: limit})

    def _front(self) -> list[Found]:
        return non_dominated(self._archive.found, self._figure)

    def _spent(self, found: Found) -> float:
        return float(getattr(found.score, self._figure))

    def _low_end(self, deadline: Deadline) -> None:
        self._search.pursue(Target(self._figure), deadline.share(0.7), cores=1)
        if (best := self._archive.best(Target(self._figure))) is not None:
            self._search.pursue(self._target(self._spent(best)), deadline, cores=1)

    def _quick_end(self, deadline: Deadline) -> None:
        self._search.pursue(Target(TRAVEL_TIME), deadline, cores=1)
        if (best := self._archive.best(Target(TRAVEL_TIME))) is not None:
            tied = Target(self._figure, {TRAVEL_TIME: best.score.travel_time_min})
            self._search.pursue(tied, deadline.at_most(TIE_BREAK_S), cores=1)

    def _take_probe(self, deadline: Deadline) -> _Probe | None:
        """The next limit to solve for. A solve in the other thread may yet open a new step."""
        with self._changed:
            while not deadline.is_over():
                if (probe := self._new_probe() or self._unproven_probe()) is not None:
                    return probe
                if not any(probe.busy for probe in self._probes):
                    break
                self._changed.wait()
        return None

    def _new_probe(self) -> _Probe | None:
        answers = {self._archive.best(self._target(probe.limit)) for probe in self._probes}
        if len(answers) >= self._most_plans:
            return None
        steps = self._step_beyond()
        for lowest, quick in pairwise(self._front()):
            low, high = self._spent(lowest), self._spent(quick) * (1 - RESOLUTION)
            tried = [probe.limit for probe in self._probes if low <= probe.limit <= high]
            middle, start = (low + high) / 2, max([low, *tried])
            gain_min = lowest.score.travel_time_min - quick.score.travel_time_min
            is_halved = any(abs(limit - middle) <= (high - low) / 4 for limit in tried)
            if low < high and not (is_halved or self._archive.is_settled(self._target(middle))):
                steps.append(((high - low) * gain_min, middle))
            elif start < high:
                # Once its middle has given nothing, a limit at the step's end shows if it is empty.
                steps.append(((high - start) * gain_min, high))
        if not steps:
            return None
        self._probes.append(_Probe(max(steps)[1]))
        return self._probes[-1]

    def _step_beyond(self) -> list[tuple[float, float]]:
        """An unproven quick end may have been cut short, so one limit is tried well above it."""
        target = Target(TRAVEL_TIME)
        if (quickest := self._archive.best(target)) is None or self._archive.is_settled(target):
            return []
        spent = self._spent(quickest)
        if any(probe.limit >= spent for probe in self._probes):
            return []
        return [(BEYOND * spent * self._gap_min(target), (1 + BEYOND) * spent)]

    def _unproven_probe(self) -> _Probe | None:
        unproven = [
            probe
            for probe in self._probes
            if not (probe.busy or probe.exhausted)
            and not self._archive.is_settled(self._target(probe.limit))
        ]
        probe = min(unproven, key=lambda probe: probe.solves, default=None)
        if probe is not None:
            probe.solves, probe.busy = 2 * probe.solves, True
        return probe
