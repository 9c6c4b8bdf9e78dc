"""All plans found for one problem and model. The sliders only pick from these."""

import threading

from lineplan.core.result import Against, Bounds, Progress, Result, Score
from lineplan.optimize.pareto import ParetoSet, best_within, figures_of, staircase


class Findings:
    """One thread per run adds to it while pages read it; `version` tells them of news."""

    def __init__(self, today: Score | None = None) -> None:
        self.today, self.version = today, 0
        self._all, self._without_expresses = ParetoSet(_figures), ParetoSet(_figures)
        self._lock = threading.Lock()

    def hear(self, news: Score | Progress) -> None:
        """A search sends today's score, and its progress with each plan."""
        if isinstance(news, Score):
            self.today = news
            self.version += 1
        elif news.found is not None:
            self.add(news.found)

    def add(self, result: Result) -> None:
        if result.score is None:
            return
        with self._lock:
            self._all.add(result, wins_ties=result.bound is not None)
            if not any(scored.line.express for scored in result.score.lines):
                self._without_expresses.add(result)
            self.version += 1

    @property
    def plans(self) -> list[Result]:
        return self._all.items

    @property
    def every_plan(self) -> list[Result]:
        """Also those that only a plan with expresses beats. Some come twice."""
        return [*self._all.items, *self._without_expresses.items]

    def front(self, against: Against, expresses: bool = True) -> list[Result]:
        plans = (self._all if expresses else self._without_expresses).items
        return staircase(plans, lambda plan: point_of(plan, against))

    def best_within(self, bounds: Bounds) -> Result | None:
        return best_within(self.plans, bounds)

    def nearest_to(self, bounds: Bounds) -> Result | None:
        return min(self.plans, key=lambda plan: bounds.excess(score_of(plan)), default=None)


def score_of(result: Result) -> Score:
    assert result.score is not None
    return result.score


def point_of(result: Result, against: Against) -> tuple[float, float]:
    return score_of(result).spent(against), score_of(result).travel_time_min


def _figures(result: Result) -> tuple[float, ...]:
    return figures_of(score_of(result))
