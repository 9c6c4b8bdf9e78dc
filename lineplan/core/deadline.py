"""Deadlines, and work on two threads. HiGHS and the compiled code release the GIL."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event


@dataclass(frozen=True)
class Deadline:
    """Time is up at the deadline, or as soon as one of `conditions` holds."""

    deadline_s: float
    conditions: tuple[Callable[[], bool], ...] = ()

    @staticmethod
    def lasting(seconds: float) -> "Deadline":
        return Deadline(time.monotonic() + seconds)

    def left_s(self) -> float:
        if any(condition() for condition in self.conditions):
            return 0.0
        return max(self.deadline_s - time.monotonic(), 0.0)

    def is_over(self) -> bool:
        return self.left_s() <= 0

    def overrun_s(self) -> float:
        return max(time.monotonic() - self.deadline_s, 0.0)

    def at_most(self, seconds: float) -> "Deadline":
        return Deadline(min(self.deadline_s, time.monotonic() + seconds), self.conditions)

    def earlier(self, seconds: float) -> "Deadline":
        return Deadline(self.deadline_s - seconds, self.conditions)

    def share(self, share: float) -> "Deadline":
        """A deadline for this share of the time that is left."""
        return self.at_most(share * max(self.deadline_s - time.monotonic(), 1e-9))

    def until(self, condition: Callable[[], bool]) -> "Deadline":
        return Deadline(self.deadline_s, (*self.conditions, condition))


NO_DEADLINE = Deadline(math.inf)
Work = Callable[[Deadline], None]


def side_by_side(first: Work, second: Work, deadline: Deadline) -> None:
    """Run both at once. If one fails, the other is stopped and the error is raised."""
    failed = Event()

    def run(work: Work) -> None:
        try:
            work(deadline.until(failed.is_set))
        except BaseException:
            failed.set()
            raise

    with ThreadPoolExecutor(1) as executor:
        other = executor.submit(run, second)
        run(first)
        other.result()
