"""The methods. Each model hands its bound and its best solution to the next.

The cheapest plans fill their vehicles, and routing riders within those places can take many
seconds. So a method hands in plans as it goes. Scoring them beside the search shows how much time
to leave for the last one, and leaves a scored plan to return if that is late all the same.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

from pyomo.core import ConcreteModel

from lineplan.core.deadline import Deadline
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Progress, Score
from lineplan.evaluation.fleet import vehicles_for
from lineplan.models.min_cost.evaluator import MinCostEvaluator
from lineplan.models.min_cost.formulation import (
    build_fastest,
    build_integrated,
    count_rides,
    simple_paths,
)
from lineplan.models.min_cost.instance import Instance, Ints, Path
from lineplan.models.min_cost.lines import (
    cheapest_line_pure,
    cheapest_lines,
    chosen_lines,
    copies_start,
    ends_joined,
    forced_changes,
    long_lines,
    recombine,
    shared_vehicles,
)
from lineplan.models.min_cost.load import Load, cheapest_load, fits_flows
from lineplan.models.min_cost.plans import Planner, UntimedPlan, one_link_lines
from lineplan.optimize.model import Task
from lineplan.optimize.solving import GRACE_S
from lineplan.solver.mip import SAME, reaches, run_mip, whole_values

DEFAULT_TIME_LIMIT_S = 45.0
POLL_S = 0.25
# The search leaves this many times the longest scoring so far, within these shares of the limit.
SCORINGS_LEFT, LEAST_LEFT, MOST_LEFT = 2.0, 0.04, 0.5


@dataclass(frozen=True)
class Incumbent:
    """A plan, or else the cost of a relaxation's best solution."""

    bound: float
    plan: Plan | None = None
    relaxed_cost: float | None = None
    message: str = ""
    is_fastest: bool = False  # proven to have the least travel time at its cost


class Referee:
    """`doing` is shown as the progress."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self.doing = "Finding the cheapest load"
        self._problem, self._task = problem, task
        self._limit_s = DEFAULT_TIME_LIMIT_S if task.time_limit_s is None else task.time_limit_s
        self._scorer = ThreadPoolExecutor(1)
        self._waiting: Future[Score] | None = None
        self._scores: dict[Plan, Score] = {}
        self._scoring_s, self._bound, self._is_closed = 0.0, 0.0, False

    @property
    def deadline(self) -> Deadline:
        """The search's. It runs out sooner if scoring turns out to be slow."""
        return Deadline(self._deadline_s()).until(
            lambda: self._is_closed or time.monotonic() > self._deadline_s()
        )

    def hand_in(self, bound: float, plan: Plan) -> None:
        self._bound = max(self._bound, bound)
        if self._waiting:
            self._waiting.cancel()
        if not self._is_closed:
            self._waiting = self._scorer.submit(self.score, plan)

    def score(self, plan: Plan) -> Score:
        if plan not in self._scores:
            started_s = time.monotonic()
            self._scores[plan] = MinCostEvaluator(self._problem).score(plan)
            self._scoring_s = max(self._scoring_s, time.monotonic() - started_s)
        return self._scores[plan]

    def run(self, method: Callable[[], Incumbent]) -> Incumbent:
        """Overruns only while no plan has been scored. Late work is left to end by itself."""
        searcher = ThreadPoolExecutor(1)
        ending = searcher.submit(self._scored, method)
        try:
            while not wait([ending], POLL_S).done:
                elapsed_s = self._task.elapsed_s
                if elapsed_s > self._limit_s + GRACE_S and (plan := self._cheapest()):
                    return Incumbent(self._bound, plan)
                share = min(elapsed_s / max(self._limit_s, POLL_S), 1.0)
                self._task.on_progress(Progress(share, self.doing))
            return ending.result()
        finally:
            self._is_closed = True
            for executor in (searcher, self._scorer):
                executor.shutdown(wait=False, cancel_futures=True)

    def _scored(self, method: Callable[[], Incumbent]) -> Incumbent:
        answer = method()
        self._bound = max(self._bound, answer.bound)
        if answer.plan and not self._is_closed:
            self.doing = "Checking the plan"
            self.score(answer.plan)
        return replace(answer, bound=self._bound)

    def _cheapest(self) -> Plan | None:
        valid = {
            plan: result for plan, result in self._scores.copy().items() if not result.violations
        }
        return min(valid, key=lambda p: (valid[p].cost, valid[p].travel_time_min), default=None)

    def _deadline_s(self) -> float:
        left_s = max(SCORINGS_LEFT * self._scoring_s, LEAST_LEFT * self._limit_s)
        return self._task.started_s + self._limit_s - min(left_s, MOST_LEFT * self._limit_s)


MOST_INTEGRATED_PATHS = 2_000
MOST_RIDES = 60_000


def check_integrated_size(instance: Instance) -> None:
    if _all_lines(instance) is None:
        raise InputError(
            f"The integrated method has a variable for every possible line, and copes with "
            f"{MOST_INTEGRATED_PATHS:,} of them, or fewer where they need hundreds of trips an "
            f"hour. These {len(instance.stops):,} stops and "
            f"{len(instance.links):,} links allow more. Use the method schedule, which finds "
            "lines first and vehicle routes for them, or leave the method out."
        )


class Methods:
    def __init__(self, problem: Problem, instance: Instance, referee: Referee) -> None:
        self._problem, self._instance, self._referee = problem, instance, referee
        self._planner = Planner(problem, instance)

    @property
    def _deadline(self) -> Deadline:
        return self._referee.deadline

    def load(self) -> Incumbent:
        load = cheapest_load(self._instance, self._deadline)
        return Incumbent(load.bound, relaxed_cost=load.cost)

    def load_upper(self) -> Incumbent:
        def plan_of(frequencies: Ints) -> Plan:
            return self._plain_plan(one_link_lines(self._instance, frequencies))

        load = self._load(self._instance.turning_everywhere(), 0.95, plan_of)
        draft = self._planner.scheduled(
            one_link_lines(self._instance, load.frequencies), self._deadline
        )
        message = self._if_disconnected(load, draft.cost, "Model 1*")
        return Incumbent(load.bound, self._planner.plan(draft), message=message)

    def single_line(self) -> Incumbent:
        load = self._load(self._instance, 1.0, self._planner.single_line_plan)
        plan = self._planner.single_line_plan(load.frequencies)
        cost = self._instance.cost(load.frequencies, sum(r.vehicles for r in plan.vehicle_routes))
        return Incumbent(load.bound, plan, message=self._if_disconnected(load, cost, "Model 1"))

    def lines(self) -> Incumbent:
        load = cheapest_load(self._instance, self._deadline.share(self._load_share), for_lines=True)
        found = cheapest_lines(self._instance, load, self._deadline)
        return Incumbent(found.bound, relaxed_cost=found.cost)

    def line_pure(self) -> Incumbent:
        load = self._load_for_lines(self._planner.line_pure_plan)
        found = cheapest_line_pure(self._instance, load, self._deadline)
        return Incumbent(found.bound, self._planner.line_pure_plan(found.paths))

    def schedule(self) -> Incumbent:
        """Of the lines that tie in Model 2, it takes some whose ends meet."""
        instance = self._instance
        load = self._load_for_lines(self._plain_plan)
        found = cheapest_lines(instance, load, self._deadline.share(0.8))
        paths = self._joined_up(found.paths)
        if not reaches(instance.pooled_cost(instance.frequencies(paths), len(paths)), found.cost):
            paths = found.paths
        return Incumbent(
            found.bound, self._planner.plan(self._planner.scheduled(paths, self._deadline))
        )

    def best(self) -> Incumbent:
        _, draft, bound = self._cheapest(0.9)
        return Incumbent(bound, self._planner.plan(self._with_fewer_changes(draft)))

    def fastest(self) -> Incumbent:
        instance, planner = self._instance, self._planner
        load, draft, bound = self._cheapest(0.6)
        drafts = [draft, self._with_fewer_changes(draft)]
        paths, least_min = _all_lines(instance), None
        if paths is not None and count_rides(instance, paths) <= MOST_RIDES:
            self._referee.doing = "Shortening journeys"
            penalty_min = self._problem.settings.transfer_penalty_min
            m = build_fastest(instance, load.cuts, paths, planner.link_runs(), penalty_min)
            start, limit = copies_start(m, paths, drafts[-1].paths), draft.cost * (1 + SAME / 10)
            outcome = run_mip(m, self._deadline, start, 0.0, "travel_time_min", {"cost": limit})
            least_min = outcome.bound
            drafts += [] if outcome.objective is None else [self._read(m, paths)]

        plans = dict.fromkeys(
            planner.plan(entry) for entry in drafts if reaches(entry.cost, draft.cost)
        )
        minutes = {plan: self._referee.score(plan).travel_time_min for plan in plans}
        plan = min(minutes, key=minutes.__getitem__)
        if least_min is not None and reaches(minutes[plan], least_min):
            return Incumbent(bound, plan, is_fastest=True)
        message = "The travel time is the best found at this cost"
        message += f"; no plan at this cost takes under {least_min:,.0f} min." if least_min else "."
        return Incumbent(bound, plan, message=message)

    @property
    def _load_share(self) -> float:
        """Later models need time of their own only where they are small enough to be solved."""
        return 0.6 if fits_flows(self._instance) else 0.9

    def _load(
        self,
        instance: Instance,
        share: float,
        plan_of: Callable[[Ints], Plan],
        for_lines: bool = False,
    ) -> Load:
        """Hands in a plan before the search for the load, and one after it."""
        for own_share in (0.0, share):
            load = cheapest_load(instance, self._deadline.share(own_share), for_lines=for_lines)
            self._referee.hand_in(load.bound, plan_of(load.frequencies))
        return load

    def _load_for_lines(
        self, plan_of: Callable[[Sequence[Path]], Plan], share: float = 1.0
    ) -> Load:
        def on_long_lines(frequencies: Ints) -> Plan:
            return plan_of(long_lines(self._instance, frequencies))

        return self._load(self._instance, share * self._load_share, on_long_lines, for_lines=True)

    def _plain_plan(self, paths: Sequence[Path]) -> Plan:
        return self._planner.plan(self._planner.draft(paths, Counter()))

    def _cheapest(self, share: float) -> tuple[Load, UntimedPlan, float]:
        """Models 1, 2, 1* and 3 in turn, until a plan meets the bound."""
        instance, planner = self._instance, self._planner
        load = self._load_for_lines(self._plain_plan, share)
        draft, bound = self._drafted(long_lines(instance, load.frequencies)), load.bound
        if reaches(draft.cost, bound) or not fits_flows(instance):
            return load, draft, bound

        self._referee.hand_in(bound, planner.plan(draft))
        paths = _all_lines(instance)
        if instance.turning_min:
            self._referee.doing = "Choosing lines"
            lines = cheapest_lines(
                instance, load, self._deadline.share((0.4 if paths else 0.7) * share)
            )
            draft, bound = _cheaper(draft, self._drafted(lines.paths)), lines.bound
            self._referee.hand_in(bound, planner.plan(draft))
        if reaches(draft.cost, bound) or self._deadline.is_over():
            return load, draft, bound
        if paths is None:
            upper = cheapest_load(instance.turning_everywhere(), self._deadline.share(0.8 * share))
            other = self._drafted(one_link_lines(instance, upper.frequencies))
            return load, _cheaper(draft, other), bound

        self._referee.doing = "Choosing lines and vehicle routes together"
        m = build_integrated(instance, load.cuts, paths, planner.link_runs())
        outcome = run_mip(
            m, self._deadline.share(share), copies_start(m, paths, draft.paths), bound
        )
        if outcome.objective is not None:
            draft = _cheaper(draft, self._read(m, paths))
        return load, draft, outcome.bound or 0.0

    def _drafted(self, paths: Sequence[Path]) -> UntimedPlan:
        return self._planner.scheduled(self._joined_up(paths), self._deadline.share(0.3))

    def _joined_up(self, paths: Sequence[Path]) -> Sequence[Path]:
        instance = self._instance
        least = vehicles_for(2 * float(instance.minutes @ instance.frequencies(paths)))
        price = shared_vehicles(instance)
        start = min(ends_joined(paths), key=lambda paths_tried: price(Counter(paths_tried)))
        return recombine(start, price, self._deadline.share(0.4), least)

    def _with_fewer_changes(self, draft: UntimedPlan) -> UntimedPlan:
        self._referee.doing = "Joining lines for fewer transfers"
        frequencies = self._instance.frequencies(draft.paths)
        price = forced_changes(self._instance, frequencies, draft.vehicles)
        paths = recombine(draft.paths, price, self._deadline.share(0.7))
        other = self._planner.draft(paths, Counter())
        return other if reaches(other.cost, draft.cost) else draft

    def _read(self, m: ConcreteModel, paths: Sequence[Path]) -> UntimedPlan:
        runs = zip(self._planner.link_runs(), whole_values(m.empty), strict=True)
        return self._planner.draft(chosen_lines(m, paths), +Counter(dict(runs)))

    def _if_disconnected(self, load: Load, cost: float, model: str) -> str:
        instance = self._instance
        parts = set(instance.parts(load.frequencies)[instance.ends[load.frequencies > 0, 0]])
        if len(parts) == 1:
            return ""
        return (
            f"The links in use fall into {len(parts)} separate parts, so there is no one Euler "
            f"tour. {model} gives {load.cost:,.6g}, and the plan costs {cost:,.6g}."
        )


def _all_lines(instance: Instance) -> list[Path] | None:
    return simple_paths(instance, MOST_INTEGRATED_PATHS)


def _cheaper(first: UntimedPlan, second: UntimedPlan) -> UntimedPlan:
    return first if reaches(first.cost, second.cost) else second
