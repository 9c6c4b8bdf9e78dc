"""What the registry knows of a model, and what a caller may ask of it."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, OnProgress, Result, Score, ignore_progress


@dataclass(frozen=True)
class Task:
    """How to run one solve or front. Its clock starts when it is made."""

    method: str
    time_limit_s: float | None = None  # None: the model's own default
    on_progress: OnProgress = ignore_progress
    started_s: float = field(default_factory=time.monotonic)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.started_s

    @property
    def left_s(self) -> float:
        return math.inf if self.time_limit_s is None else self.time_limit_s - self.elapsed_s


def as_given(problem: Problem) -> Problem:
    return problem


def any_size(problem: Problem) -> None:
    pass


@dataclass(frozen=True)
class Model:
    """`prepare` turns a loaded problem into the one that the other three functions take.

    It returns a problem that is already prepared as it is.
    """

    name: str
    title: str
    when_to_use: str
    methods: Mapping[str, str]  # each with a sentence on when to use it; the first is the default
    evaluate: Callable[[Problem, Plan], Score]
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

    def prepare_search(self, problem: Problem) -> Problem:
        """Preparing a large network takes seconds, so one that is too large is refused first."""
        self.check_size(problem)
        return self.prepare(problem)
