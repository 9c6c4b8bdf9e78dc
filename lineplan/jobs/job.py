"""What the app and its worker say to each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, OnProgress, Progress, Score
from lineplan.study.saved_front import SavedPlan


@dataclass(frozen=True)
class Job:
    """One solve within `bounds`, or the scoring of `saved` plans, or else a front."""

    problem: Problem
    model: str
    method: str
    against: Against = "energy"
    bounds: Bounds | None = None
    time_limit_s: float | None = None
    saved: tuple[SavedPlan, ...] = ()


@dataclass(frozen=True)
class Errand:
    """Any other long work: a `functools.partial` of a module's function, so that it pickles."""

    work: Callable[[OnProgress], Any]


@dataclass(frozen=True)
class Today:
    score: Score


@dataclass(frozen=True)
class Ending:
    how: Literal["finished", "failed", "cancelled"]
    message: str = ""
    answer: Any = None  # of an errand


Message = Progress | Today | Ending
