"""Where a plan is over capacity if riders take their best routes, and what mending that costs.

After Goerigk and Schmidt (2017), 6.5. The remedy keeps the lines and only adds departures.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from lineplan.core.deadline import Deadline
from lineplan.core.plan import Line, Plan, frequency_by_direction
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.evaluation.pool import OVERLOAD_TOLERANCE, riders_between_stops
from lineplan.evaluation.selfish import SelfishEvaluator, quickest_rides
from lineplan.models.pool.candidates import Candidate, Pool, allowed_frequencies, candidate_of
from lineplan.models.pool.exact import OPTIONS, Compiled
from lineplan.models.pool.operating_limits import add_operating_limits
from lineplan.models.pool.selfish_frequencies import build_selfish_frequencies, ways_in
from lineplan.optimize.archive import PROVEN_GAP
from lineplan.optimize.model import Model
from lineplan.solver.highs import solve
from lineplan.solver.program import pyomo_lock

TIME_LIMIT_S = 10.0
MOST_CITY_ROUNDS = 12


@dataclass(frozen=True)
class Crowded:
    """A line's ride from one stop to the next. Figures are per hour."""

    line: Line
    start: int  # positions on the line's path, falling on the way back
    end: int
    riders: float
    places: float  # the capacity, named as in the JSON


@dataclass(frozen=True, eq=False)
class Remedy:
    """The same lines, often enough. `is_least` if no cheaper way is proven to exist."""

    plan: Plan
    score: Score
    is_least: bool
    # Lines that had to go beyond the frequencies that they are allowed.
    beyond_allowed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Overload:
    """`score` is the plan's with riders on their own best routes. The worst hop comes first.

    There is no `remedy` if nothing is crowded, or if none was found.
    """

    score: Score
    crowded: tuple[Crowded, ...]
    remedy: Remedy | None = None

    @property
    def missing_places(self) -> float:
        """(60): riders beyond the capacity, summed over all hops."""
        return sum(hop.riders - hop.places for hop in self.crowded)


def overload_of(problem: Problem, plan: Plan, model: Model) -> Overload:
    """For a problem that `model` has prepared. The city model's riders choose as they always do."""
    score_of = (model.evaluator if model.riders_wait else SelfishEvaluator)(problem).score
    score = score_of(plan)
    crowded = sorted(_crowded(problem, score), key=lambda hop: hop.places - hop.riders)
    if not crowded:
        return Overload(score, ())
    if model.riders_wait:
        remedy = _more_until_all_fit(problem, plan, score, score_of)
    else:
        remedy = _least_budget(problem, plan, score, score_of)
    return Overload(score, tuple(crowded), remedy)


def _crowded(problem: Problem, score: Score) -> Iterator[Crowded]:
    for scored in filter(_is_over_capacity, score.lines):
        line = scored.line
        capacity = line.frequency * problem.settings.vehicle(line.vehicle).capacity
        served = [at for at in range(len(line.path)) if at not in line.skips]
        for back, loads in enumerate(scored.loads.tolist()):
            for start, end in pairwise(served):
                if loads[start] > capacity * (1 + OVERLOAD_TOLERANCE):
                    ends = (end, start) if back else (start, end)
                    yield Crowded(line, *ends, loads[start], capacity)


def _is_over_capacity(score: LineScore) -> bool:
    return score.peak_load_share > 1 + OVERLOAD_TOLERANCE


def _enough(score: LineScore) -> float:
    """The frequency that holds the line's riders as they are."""
    return score.line.frequency * max(score.peak_load_share * (1 - OVERLOAD_TOLERANCE / 2), 1)


def _least_budget(
    problem: Problem, plan: Plan, score: Score, score_of: Callable[[Plan], Score]
) -> Remedy | None:
    """Within the allowed frequencies and the limits if that can be done, and else beyond them."""
    allowed = tuple(candidate_of(line, _allowed(line, problem), problem) for line in plan.lines)
    pool = Pool(problem, allowed, riders_between_stops(problem))
    most = math.ceil(max(map(_enough, score.lines)))
    extended = replace(pool, candidates=tuple(_extended(line, most) for line in allowed))
    rides = quickest_rides(ways_in(pool), pool.riders, float(problem.settings.transfer_penalty_min))

    frequencies = [
        next(f for f in line.frequencies if f >= _enough(scored))
        for line, scored in zip(extended.candidates, score.lines, strict=True)
    ]
    bound = None
    for tried in (pool, extended) if rides else ():
        assert rides is not None
        with pyomo_lock():
            m = build_selfish_frequencies(tried, rides)
            for c, line in enumerate(plan.lines):
                m.frequency[c].setlb(line.frequency)
            if tried is pool:
                add_operating_limits(m, tried)
            compiled = Compiled(tried, m)
        outcome = solve(
            compiled.program, "cost", {}, Deadline.lasting(TIME_LIMIT_S / 2), options=OPTIONS
        )
        if outcome.values is not None:
            frequencies = [service.frequency for service in compiled.read(outcome.values)]
            bound = outcome.bound
            break

    mended = _at(plan, frequencies)
    if any(map(_is_over_capacity, (after := score_of(mended)).lines)):
        return None
    # The model gives every line its own vehicles, so its bound is none where lines share them.
    fleets = {(line.base, line.service == "express") for line in plan.lines}
    is_least = len(fleets) == len(plan.lines) and (bound or 0) >= after.cost * (1 - PROVEN_GAP)
    pairs = zip(allowed, frequencies, strict=True)
    beyond = tuple(line.line.id for line, f in pairs if f not in line.frequencies)
    return Remedy(mended, after, is_least, beyond)


def _allowed(line: Line, problem: Problem) -> tuple[float, ...]:
    menu = allowed_frequencies(line.drawn or problem.network.route_by_id.get(line.base), problem)
    return tuple(sorted({line.frequency, *menu}))


def _extended(line: Candidate, most: int) -> Candidate:
    beyond = range(math.floor(line.frequencies[-1]) + 1, most + 1)
    return replace(line, frequencies=(*line.frequencies, *map(float, beyond)))


def _more_until_all_fit(
    problem: Problem, plan: Plan, score: Score, score_of: Callable[[Plan], Score]
) -> Remedy | None:
    """A better headway draws riders, so each round of shorter headways is assigned afresh."""
    settings, beyond = problem.settings, dict[str, None]()
    for _ in range(MOST_CITY_ROUNDS):
        factors: dict[tuple[str, bool], float] = {}
        for scored in filter(_is_over_capacity, score.lines):
            key = _service(scored.line)
            factors[key] = max(factors.get(key, 1), _enough(scored) / scored.line.frequency)
        if not factors:
            return Remedy(plan, score, False, tuple(beyond))
        for key, factor in factors.items():
            lines = [line for line in plan.lines if _service(line) == key]
            now = max(frequency_by_direction(problem.network, lines).values())
            menu = lines[0].route_in(problem.network).frequencies or [
                60 / headway_min for headway_min in settings.headways_min
            ]
            fitting = [f for f in menu if now * factor <= f <= settings.max_frequency]
            factors[key] = min(fitting, default=math.ceil(now * factor)) / now
            beyond |= dict.fromkeys(() if fitting else (line.id for line in lines))
        plan = _at(plan, [line.frequency * factors.get(_service(line), 1) for line in plan.lines])
        score = score_of(plan)
    return None


def _service(line: Line) -> tuple[str, bool]:
    """The directions and variants of a route change together, and its express by itself."""
    return line.base, line.service == "express"


def _at(plan: Plan, frequencies: list[float]) -> Plan:
    lines = (line.at(f) for line, f in zip(plan.lines, frequencies, strict=True))
    return replace(plan, lines=tuple(lines), vehicle_routes=())
