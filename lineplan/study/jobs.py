"""What the app and its worker say to each other."""

from dataclasses import dataclass
from typing import Literal

from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Progress, Score


@dataclass(frozen=True)
class Job:
    """One solve within `bounds`, or without them a front."""

    problem: Problem
    model: str
    method: str
    against: Against = "energy"
    bounds: Bounds | None = None
    time_limit_s: float | None = None


@dataclass(frozen=True)
class Today:
    score: Score


@dataclass(frozen=True)
class Ending:
    how: Literal["finished", "failed", "cancelled"]
    message: str = ""


Message = Progress | Today | Ending
