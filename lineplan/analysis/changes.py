"""The change list: what happens to each route, and what that change alone would do.

Each route's change is made alone to the earlier plan and scored. Riders move between routes, so
these effects do not add up to the whole; the rest is the interaction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lineplan.analysis.figures import Figures, figures_of, revenue_hours
from lineplan.core.network import Network
from lineplan.core.plan import Line, frequency_by_direction
from lineplan.core.result import TOLERANCE, LineScore, OnProgress, Progress, Score, ignore_progress
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.guards import lines_by_route

# Many agencies must review a change of this share of a route's hours or km.
MAJOR_SHARE = 0.25
MAJOR_CHANGE = f"A change of {MAJOR_SHARE:.0%} or more of a route's hours or km is major."


@dataclass(frozen=True)
class Running:
    """How a route runs in one plan. A route that does not run has no headways."""

    headways_min: tuple[float, ...]  # of its own service, one per direction
    skipped: tuple[str, ...]  # ids of the stops that its own service passes
    express_headways_min: tuple[float, ...]
    express_skipped: tuple[str, ...]
    vehicle_types: tuple[str, ...]
    revenue_hours: float
    vehicle_km: float


@dataclass(frozen=True)
class RouteChange:
    route_id: str
    name: str
    long_name: str
    before: Running
    after: Running
    effect: Figures  # on the whole network, if this change were the only one

    @property
    def text(self) -> str:
        """Such as "Every 15 min instead of 10; skips 4 stops". It holds nothing from a feed."""
        words = "; ".join(_phrases(self.before, self.after)) or "its variants change"
        return words[0].upper() + words[1:]

    @property
    def hours_share(self) -> float:
        return _share(self.before.revenue_hours, self.after.revenue_hours)

    @property
    def km_share(self) -> float:
        return _share(self.before.vehicle_km, self.after.vehicle_km)

    @property
    def major(self) -> bool:
        return max(abs(self.hours_share), abs(self.km_share)) >= MAJOR_SHARE - TOLERANCE


@dataclass(frozen=True)
class ChangeList:
    """The routes' effects and the interaction sum to the total, in every figure."""

    routes: tuple[RouteChange, ...]  # in the network's order
    interaction: Figures
    total: Figures


def route_changes(network: Network, before: Score, after: Score) -> list[RouteChange]:
    """What changes, with the effects left at nothing. It takes no assignment."""
    old, new = lines_by_route(before), lines_by_route(after)
    changes = []
    for route in network.routes:
        was, now = old.get(route.id, []), new.get(route.id, [])
        if _offer(was) != _offer(now):
            runs = running_of(network, was), running_of(network, now)
            changes.append(RouteChange(route.id, route.name, route.long_name, *runs, Figures()))
    return changes


def change_list(
    evaluator: CityEvaluator, before: Score, after: Score, on_progress: OnProgress = ignore_progress
) -> ChangeList:
    """Takes one assignment per changed route. Today's score is `evaluator.today`."""
    old, new = lines_by_route(before), lines_by_route(after)
    changes = route_changes(evaluator.problem.network, before, after)
    for at, change in enumerate(changes):
        on_progress(Progress(at / len(changes), "Scoring each route's change alone"))
        alone = old | {change.route_id: new.get(change.route_id, [])}
        score = evaluator.evaluate([own.line for group in alone.values() for own in group]).score
        changes[at] = replace(change, effect=figures_of(score) - figures_of(before))
    total = figures_of(after) - figures_of(before)
    return ChangeList(tuple(changes), total - sum((c.effect for c in changes), Figures()), total)


def running_of(network: Network, lines: Sequence[LineScore]) -> Running:
    """`lines` are all those of one route."""

    def chosen(express: bool) -> Iterator[Line]:
        return (own.line for own in lines if (own.line.service == "express") == express)

    def headways_min(express: bool) -> tuple[float, ...]:
        frequency = frequency_by_direction(network, chosen(express))
        return tuple(round(60 / frequency[way], 6) for way in sorted(frequency))

    def skipped(express: bool) -> tuple[str, ...]:
        return tuple(dict.fromkeys(line.path[at] for line in chosen(express) for at in line.skips))

    return Running(
        headways_min(express=False),
        skipped(express=False),
        headways_min(express=True),
        skipped(express=True),
        tuple(sorted({own.line.vehicle for own in lines})),
        revenue_hours(lines),
        sum(own.vehicle_km for own in lines),
    )


def headways_text(headways_min: Sequence[float]) -> str:
    """One figure, or one per direction where they differ."""
    return " / ".join(dict.fromkeys(f"{round(minutes, 1):g}" for minutes in headways_min))


def _offer(lines: Sequence[LineScore]) -> list[tuple[object, ...]]:
    return sorted(
        (own.line.path, own.line.skips, round(own.line.frequency, 6), own.line.vehicle)
        for own in lines
    )


def _share(before: float, after: float) -> float:
    """A new route counts as +100%."""
    return after / before - 1 if before else 1.0


def _phrases(before: Running, after: Running) -> Iterator[str]:
    if not after.vehicle_types:
        yield "withdrawn"
        return
    was, now = headways_text(before.headways_min), headways_text(after.headways_min)
    if now != was:
        yield f"every {now} min" + f" instead of {was}" * bool(was) if now else "express only"
    yield from _stop_phrases("", before.skipped, after.skipped)

    was, now = headways_text(before.express_headways_min), headways_text(after.express_headways_min)
    if was and now:
        if now != was:
            yield f"express every {now} min instead of {was}"
        yield from _stop_phrases("express ", before.express_skipped, after.express_skipped)
    elif now:
        yield f"new express every {now} min that skips {_stops(len(after.express_skipped))}"
    elif was:
        yield "express withdrawn"
    if before.vehicle_types and before.vehicle_types != after.vehicle_types:
        yield "another vehicle type"


def _stop_phrases(who: str, before: Sequence[str], after: Sequence[str]) -> Iterator[str]:
    if dropped := set(after) - set(before):
        yield f"{who}skips {_stops(len(dropped))}" + " more" * bool(before)
    if restored := set(before) - set(after):
        yield f"{who}serves {_stops(len(restored))} again"


def _stops(count: int) -> str:
    return f"{count} stop" + "s" * (count != 1)
