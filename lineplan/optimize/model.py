"""What the registry knows of a model, and what a caller may ask of it."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from lineplan.core.deadline import Deadline
from lineplan.core.goal import Goal, GoalAnswer, Held
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan, todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import (
    Against,
    Bounds,
    CostBound,
    Front,
    OnProgress,
    Result,
    Score,
    ignore_progress,
)
from lineplan.core.validation import check_plan
from lineplan.core.verdicts import Verdicts

NO_EXPRESSES = (
    "Today's service has expresses, and this model has none. So even its best plan may be slower "
    "than today."
)


@dataclass(frozen=True)
class Task:
    """How to run one solve or front. Its time runs from when it is made."""

    method: str
    time_limit_s: float | None = None  # None: the model's own default
    on_progress: OnProgress = ignore_progress
    started_s: float = field(default_factory=time.monotonic)
    has_front: bool = False  # the caller compares a solve with a front that it has already

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.started_s

    def part(self, share: float) -> "Task":
        """With this share of the time limit."""
        return replace(self, time_limit_s=self.time_limit_s and share * self.time_limit_s)

    def deadline(self, default_limit_s: float = math.inf) -> Deadline:
        limit_s = default_limit_s if self.time_limit_s is None else self.time_limit_s
        return Deadline(self.started_s + limit_s)


class Evaluator(Protocol):
    """Scores any number of plans for the problem that it was made with."""

    def score(self, plan: Plan) -> Score: ...


def require_amount(name: str, value: float) -> None:
    if not 0 <= value <= 1e15:
        raise InputError(f"{name} is {value}. Give a number from 0 to 1e15, or leave it out.")


def as_given(problem: Problem) -> Problem:
    return problem


def any_size(problem: Problem) -> None:
    pass


@dataclass(frozen=True)
class Model:
    """`prepare` turns a loaded problem into the one that its other functions take.

    It returns a problem that is already prepared as it is.
    """

    name: str
    title: str
    when_to_use: str
    methods: Mapping[str, str]  # each with a sentence on when to use it; the first is the default
    evaluator: Callable[[Problem], Evaluator]
    solve: Callable[[Problem, Bounds, Task], Result]
    front: Callable[[Problem, Against, Task], Front]
    prepare: Callable[[Problem], Problem] = as_given
    # Reports plans for all of the app's charts in one search. Without it, the app runs `front`.
    explore: Callable[[Problem, Task], None] | None = None
    # The model that gives the same front with no expresses, for comparison.
    without_expresses: str | None = None
    # What a planner must know to read its figures rightly.
    caveat: str = ""
    # Raises InputError for a problem, prepared or not, that is too large to search.
    check_size: Callable[[Problem], None] = any_size
    # Its evaluator is `CityEvaluator`: riders wait, walk and choose their own way. Only such plans
    # can be edited, compared trip by trip, and added up to a year.
    riders_wait: bool = False
    reach_goal: Callable[[Problem, Goal, Task, Held], GoalAnswer] | None = None
    express_verdicts: Callable[[Problem, Score, OnProgress], Verdicts] | None = None
    # For a year: plans ever further from today, each with the price of its changes.
    stepwise_plans: Callable[..., list[tuple[Score, float]]] | None = None
    # A lower bound on the cost of all its plans, to draw under a front.
    cost_bound: Callable[[Problem], CostBound] | None = None
    # It runs each line once an hour, so that today's figures would be nothing like the real ones.
    ignores_frequencies: bool = False
    draws_lines: bool = False  # its plans' lines belong to no route of the network
    never_skips: bool = False  # no line of its plans passes a stop, unless that line always does
    # Those that it uses, of the settings that some models have no use for.
    settings: frozenset[str] = frozenset()

    def today(self, problem: Problem) -> Score | None:
        """What its plans are compared with, if anything, on a prepared problem."""
        is_comparable = problem.network.runs_today and not self.ignores_frequencies
        return self.evaluate(problem) if is_comparable else None

    def caveats(self, problem: Problem) -> list[str]:
        """To stand beside any of its plans for a prepared problem."""
        has_expresses = any(p.expresses for p in problem.network.pattern_by_id.values())
        return [self.caveat] * bool(self.caveat) + [NO_EXPRESSES] * (
            self.never_skips and has_expresses
        )

    def evaluate(self, problem: Problem, plan: Plan | None = None) -> Score:
        """Score a plan from anywhere, or else today's network, on a prepared problem."""
        return self.evaluator(problem).score(self.checked(problem, plan))

    def checked(self, problem: Problem, plan: Plan | None) -> Plan:
        """The plan, or else today's. Raises InputError unless it can run on the network."""
        if plan is None:
            if not problem.network.runs_today:
                raise InputError(
                    f"{problem.network.name}: no line runs today. "
                    "Add a frequency column to lines.csv, or give a plan."
                )
            plan = todays_plan(problem.network, problem.settings, self.name)
        return check_plan(plan, problem)

    def prepare_search(self, problem: Problem) -> Problem:
        """Preparing a large network takes seconds, so one that is too large is refused first."""
        self.check_size(problem)
        return self.prepare(problem)
