"""The change list: what happens to each route, and what each kind of change does.

Each change is made alone to the earlier plan and scored. It is one route's, or that of routes
which are split, joined or hand stops over, as one half of those would strand riders. Riders move
between routes, so these effects do not add up to the whole; the rest is the interaction.

By kind, routes are first redrawn, added and withdrawn. Then the others get their new departures,
with their stops as they were: a new express's trips count here, stopping everywhere. Then the
expresses skip their stops, and then the limited-stops.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

from scipy.cluster.hierarchy import DisjointSet

from lineplan.core.diff import RouteChange, diff
from lineplan.core.figures import Figures
from lineplan.core.plan import Line
from lineplan.core.result import (
    OnProgress,
    Progress,
    Score,
    ignore_progress,
    lines_by_route,
)
from lineplan.energy.fuel import figures_by_fuel
from lineplan.evaluation.city import CityEvaluator

FIRST_FEW = 10


@dataclass(frozen=True)
class ChangeList:
    """The routes' effects and the interaction sum to the total, in every figure."""

    # The best first, if they are ranked. A change's first route has the effect of them all.
    changes: tuple[tuple[RouteChange, ...], ...]
    interaction: Figures
    total: Figures
    before: Figures
    # The rate that they are ranked by. Without it, riders' time is not split by route either.
    minutes_per_kwh: float | None = None
    first_few: tuple[Figures, ...] = ()  # the effect of the first change, the first two, and so on

    @property
    def routes(self) -> list[RouteChange]:
        return [route for change in self.changes for route in change]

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
    figures_of = partial(figures_by_fuel, settings=evaluator.problem.settings)
    old, new, start = lines_by_route(before), lines_by_route(after), figures_of(before)

    def effect_of(made: Sequence[RouteChange]) -> Figures:
        routes = old | {change.route_id: new.get(change.route_id, []) for change in made}
        lines = [scored.line for route in routes.values() for scored in route]
        return figures_of(evaluator.evaluate(lines).score) - start

    changes = with_partners(diff(evaluator.problem.network, before, after))
    for at, change in enumerate(changes):
        on_progress(Progress(at / len(changes), "Scoring each change alone"))
        changes[at] = (replace(change[0], effect=effect_of(change)), *change[1:])
    # 1% more of every route takes 1% more energy, and saves about 1% of the waiting.
    rate = before.wait_min / max(before.energy_kwh, 1e-9)
    changes.sort(key=lambda c: (c[0].effect.strands, -_gain_min(c[0].effect, rate)))
    first_few = tuple(map(effect_of, accumulate(changes[:FIRST_FEW])))
    total = figures_of(after) - start
    rest = total - sum((change[0].effect for change in changes), Figures())
    return ChangeList(tuple(changes), rest, total, start, rate, first_few)


def with_partners(routes: Sequence[RouteChange]) -> list[tuple[RouteChange, ...]]:
    """The routes whose changes belong together, in the order given."""
    groups = DisjointSet(route.route_id for route in routes)
    for route in routes:
        for partner in route.reshaping.partners if route.reshaping else ():
            if partner in groups:
                groups.merge(route.route_id, partner)
    found = defaultdict(list)
    for route in routes:
        found[groups[route.route_id]].append(route)
    return list(map(tuple, found.values()))


@dataclass(frozen=True)
class ChangeSplit:
    headways: Figures
    expresses: Figures
    limited_stop: Figures
    routes: Figures | None = None  # if any is redrawn, new or withdrawn

    @property
    def by_name(self) -> dict[str, Figures]:
        """The last is the total."""
        kinds = ({"Route changes": self.routes} if self.routes else {}) | {
            "Headways": self.headways,
            "Expresses": self.expresses,
            "Limited-stop": self.limited_stop,
        }
        return kinds | {"Total": sum(kinds.values(), Figures())}


def change_split(evaluator: CityEvaluator, before: Score, after: Score) -> ChangeSplit:
    figures_of = partial(figures_by_fuel, settings=evaluator.problem.settings)
    old_skips = {(scored.line.id, scored.line.path): scored.line.skips for scored in before.lines}

    def as_before(line: Line) -> Line:
        return replace(line, skips=old_skips.get((line.id, line.path), ()))

    def figures(lines: Iterable[Line]) -> Figures:
        return figures_of(evaluator.evaluate(list(lines)).score)

    start, lines = figures_of(before), [scored.line for scored in after.lines]
    moved = {c.route_id for c in diff(evaluator.problem.network, before, after) if c.reshaping}
    staying = [scored.line for scored in before.lines if scored.line.base not in moved]
    routes = start
    if moved:
        routes = figures([*staying, *(as_before(line) for line in lines if line.base in moved)])
    headways = figures(map(as_before, lines))
    expresses = figures(line if line.service == "express" else as_before(line) for line in lines)
    return ChangeSplit(
        headways - routes,
        expresses - headways,
        figures_of(after) - expresses,
        routes - start if moved else None,
    )
