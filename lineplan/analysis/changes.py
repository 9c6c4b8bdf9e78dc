"""The change list: what happens to each route, and what each kind of change does.

Each route's change is made alone to the earlier plan and scored. Riders move between routes, so
these effects do not add up to the whole; the rest is the interaction.

First every route gets its new departures, with its stops as they were: a new express's trips
count here, stopping everywhere. Then the expresses skip their stops, and then the limited-stops.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lineplan.core.diff import RouteChange, diff
from lineplan.core.figures import Figures, figures_of
from lineplan.core.plan import Line
from lineplan.core.result import (
    OnProgress,
    Progress,
    Score,
    ignore_progress,
    lines_by_route,
)
from lineplan.evaluation.city import CityEvaluator

FIRST_FEW = 10


@dataclass(frozen=True)
class ChangeList:
    """The routes' effects and the interaction sum to the total, in every figure."""

    routes: tuple[RouteChange, ...]  # the best first, if they are ranked
    interaction: Figures
    total: Figures
    before: Figures
    # The rate that they are ranked by. Without it, riders' time is not split by route either.
    minutes_per_kwh: float | None = None
    first_few: tuple[Figures, ...] = ()  # the effect of the first change, the first two, and so on

    def gain_share(self, effect: Figures) -> float | None:
        """Its part of the whole plan's gain in energy and time. None if there is no such gain."""
        if self.minutes_per_kwh is None or effect.strands or self.total.strands:
            return None
        part, whole = (_gain_min(of, self.minutes_per_kwh) for of in (effect, self.total))
        return part / whole if whole > 0 else None


def _gain_min(effect: Figures, minutes_per_kwh: float) -> float:
    return -effect.travel_time_min - minutes_per_kwh * effect.energy_kwh


def change_list(
    evaluator: CityEvaluator, before: Score, after: Score, on_progress: OnProgress = ignore_progress
) -> ChangeList:
    """Takes about one assignment per changed route. Today's score is `evaluator.today`."""
    old, new, start = lines_by_route(before), lines_by_route(after), figures_of(before)

    def effect_of(made: Sequence[RouteChange]) -> Figures:
        routes = old | {change.route_id: new.get(change.route_id, []) for change in made}
        lines = [scored.line for route in routes.values() for scored in route]
        return figures_of(evaluator.evaluate(lines).score) - start

    changes = diff(evaluator.problem.network, before, after)
    for at, change in enumerate(changes):
        on_progress(Progress(at / len(changes), "Scoring each route's change alone"))
        changes[at] = replace(change, effect=effect_of([change]))
    # 1% more of every route takes 1% more energy, and saves about 1% of the waiting.
    rate = before.wait_min / max(before.energy_kwh, 1e-9)
    changes.sort(key=lambda c: (c.effect.strands, -_gain_min(c.effect, rate)))
    first_few = tuple(effect_of(changes[: at + 1]) for at in range(min(len(changes), FIRST_FEW)))
    total = figures_of(after) - start
    rest = total - sum((change.effect for change in changes), Figures())
    return ChangeList(tuple(changes), rest, total, start, rate, first_few)


@dataclass(frozen=True)
class ChangeSplit:
    headways: Figures
    expresses: Figures
    limited_stop: Figures

    @property
    def by_name(self) -> dict[str, Figures]:
        """The last is the total."""
        return {
            "Headways": self.headways,
            "Expresses": self.expresses,
            "Limited-stop": self.limited_stop,
            "Total": self.headways + self.expresses + self.limited_stop,
        }


def change_split(evaluator: CityEvaluator, before: Score, after: Score) -> ChangeSplit:
    old_skips = {(scored.line.id, scored.line.path): scored.line.skips for scored in before.lines}

    def as_before(line: Line) -> Line:
        return replace(line, skips=old_skips.get((line.id, line.path), ()))

    lines = [scored.line for scored in after.lines]
    steps = (
        [as_before(line) for line in lines],
        [line if line.service == "express" else as_before(line) for line in lines],
    )
    headways, expresses = (figures_of(evaluator.evaluate(step).score) for step in steps)
    return ChangeSplit(
        headways - figures_of(before), expresses - headways, figures_of(after) - expresses
    )
