"""The methods. Each model hands its bound and its best solution to the next.

The cheapest plans fill their vehicles, and routing riders within that capacity can take many
seconds. So a method hands in plans as it goes. Scoring them beside the search shows how much time
to leave for the last one, and leaves a scored plan to return if that is late all the same.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from pyomo.core import ConcreteModel

from lineplan.core import Ints
from lineplan.core.deadline import Deadline
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.evaluation.fleet import vehicles_for
from lineplan.models.min_cost.formulation import (
    build_fastest,
    build_integrated,
    count_rides,
    simple_paths,
)
from lineplan.models.min_cost.instance import Instance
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
from lineplan.network.paths import Path
from lineplan.optimize.model import Evaluator, Task
from lineplan.optimize.runner import run_watched
from lineplan.solver.highs import SAME, minimise, reaches, whole_values

DEFAULT_TIME_LIMIT_S = 45.0
# The search leaves this many times the longest scoring so far, within these shares of the limit.
SCORINGS_LEFT, LEAST_LEFT, MOST_LEFT = 2.0, 0.04, 0.5

MOST_INTEGRATED_PATHS = 2_000
MOST_RIDES = 60_000


@dataclass(frozen=True)
class Incumbent:
    """A plan, or else the cost of a relaxation's best solution."""

    bound: float
    plan: Plan | None = None
    relaxed_cost: float | None = None
    message: str = ""
    is_fastest: bool = False  # proven to have the least travel time at its cost


class Scorer:
    """Runs a method, and scores the plans that it hands in. `doing` is shown as the progress."""

    def __init__(self, evaluator: Evaluator, task: Task) -> None:
        self.doing = "Finding the cheapest load"
        self._evaluator, self._task = evaluator, task
        self._end = task.deadline(DEFAULT_TIME_LIMIT_S)
        self._thread = ThreadPoolExecutor(1)
        self._waiting: Future[Score] | None = None
        self._scores: dict[Plan, Score] = {}
        self._scoring_s, self._bound = 0.0, 0.0

    @property
    def deadline(self) -> Deadline:
        """The search's. It runs out sooner if scoring turns out to be slow."""
        return self._before_scoring().until(lambda: self._before_scoring().is_over())

    def hand_in(self, bound: float, plan: Plan) -> None:
        self._bound = max(self._bound, bound)
        if self._waiting:
            self._waiting.cancel()
        self._waiting = self._thread.submit(self.score, plan)

    def score(self, plan: Plan) -> Score:
        if plan not in self._scores:
            started_s = self._task.elapsed_s
            self._scores[plan] = self._evaluator.score(plan)
            self._scoring_s = max(self._scoring_s, self._task.elapsed_s - started_s)
        return self._scores[plan]

    def run(self, method: Callable[[], Incumbent]) -> Incumbent:
        """Overruns the time limit only while no plan has been scored."""
        answers: list[Incumbent] = []

        def job(deadline: Deadline) -> None:
            self._end = deadline
            with self._thread:
                answer = method()
                if self._waiting:
                    self._waiting.cancel()
                if answer.plan:
                    self.doing = "Checking the plan"
                    self.score(answer.plan)
                answers.append(replace(answer, bound=max(self._bound, answer.bound)))

        run_watched(
            job,
            self._task,
            DEFAULT_TIME_LIMIT_S,
            news=lambda: [(self.doing, None)],
            has_answer=lambda: bool(answers or self._cheapest()),
        )
        return answers[0] if answers else Incumbent(self._bound, self._cheapest())

    def _cheapest(self) -> Plan | None:
        valid = {plan: score for plan, score in self._scores.copy().items() if not score.violations}
        return min(valid, key=lambda p: (valid[p].cost, valid[p].travel_time_min), default=None)

    def _before_scoring(self) -> Deadline:
        limit_s = self._end.deadline_s - self._task.started_s
        left_s = max(SCORINGS_LEFT * self._scoring_s, LEAST_LEFT * limit_s)
        return self._end.earlier(min(left_s, MOST_LEFT * limit_s))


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
    def __init__(self, problem: Problem, instance: Instance, scorer: Scorer) -> None:
        self._problem, self._instance, self._scorer = problem, instance, scorer
        self._planner = Planner(problem, instance)

    @property
    def _deadline(self) -> Deadline:
        return self._scorer.deadline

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
            self._scorer.doing = "Shortening journeys"
            penalty_min = self._problem.settings.transfer_penalty_min
            m = build_fastest(instance, load.cuts, paths, planner.link_deadheads(), penalty_min)
            start, limit = copies_start(m, paths, drafts[-1].paths), draft.cost * (1 + SAME / 10)
            outcome = minimise(
                m,
                self._deadline,
                start=start,
                known_bound=0.0,
                objective="travel_time_min",
                limits={"cost": limit},
            )
            least_min = outcome.bound
            drafts += [] if outcome.objective is None else [self._read(m, paths)]

        plans = dict.fromkeys(
            planner.plan(tied) for tied in drafts if reaches(tied.cost, draft.cost)
        )
        minutes = {plan: self._scorer.score(plan).travel_time_min for plan in plans}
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
        for tried_share in (0.0, share):
            load = cheapest_load(instance, self._deadline.share(tried_share), for_lines=for_lines)
            self._scorer.hand_in(load.bound, plan_of(load.frequencies))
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

        self._scorer.hand_in(bound, planner.plan(draft))
        paths = _all_lines(instance)
        if instance.turning_min:
            self._scorer.doing = "Choosing lines"
            lines = cheapest_lines(
                instance, load, self._deadline.share((0.4 if paths else 0.7) * share)
            )
            draft, bound = _cheaper(draft, self._drafted(lines.paths)), lines.bound
            self._scorer.hand_in(bound, planner.plan(draft))
        if reaches(draft.cost, bound) or self._deadline.is_over():
            return load, draft, bound
        if paths is None:
            upper = cheapest_load(instance.turning_everywhere(), self._deadline.share(0.8 * share))
            other = self._drafted(one_link_lines(instance, upper.frequencies))
            return load, _cheaper(draft, other), bound

        self._scorer.doing = "Choosing lines and vehicle routes together"
        m = build_integrated(instance, load.cuts, paths, planner.link_deadheads())
        start = copies_start(m, paths, draft.paths)
        outcome = minimise(m, self._deadline.share(share), start=start, known_bound=bound)
        if outcome.objective is not None:
            draft = _cheaper(draft, self._read(m, paths))
        return load, draft, outcome.bound or 0.0

    def _drafted(self, paths: Sequence[Path]) -> UntimedPlan:
        return self._planner.scheduled(self._joined_up(paths), self._deadline.share(0.3))

    def _joined_up(self, paths: Sequence[Path]) -> Sequence[Path]:
        instance = self._instance
        least = vehicles_for(2 * float(instance.minutes @ instance.frequencies(paths)))
        price = shared_vehicles(instance)
        start = min(ends_joined(paths), key=lambda lines: price(Counter(lines)))
        return recombine(start, price, self._deadline.share(0.4), least)

    def _with_fewer_changes(self, draft: UntimedPlan) -> UntimedPlan:
        self._scorer.doing = "Joining lines for fewer transfers"
        frequencies = self._instance.frequencies(draft.paths)
        price = forced_changes(self._instance, frequencies, draft.vehicles)
        paths = recombine(draft.paths, price, self._deadline.share(0.7))
        other = self._planner.draft(paths, Counter())
        return other if reaches(other.cost, draft.cost) else draft

    def _read(self, m: ConcreteModel, paths: Sequence[Path]) -> UntimedPlan:
        runs = zip(self._planner.link_deadheads(), whole_values(m.deadheads), strict=True)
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
