"""The change list: what happens to each route, and what each kind of change does.

Each route's change is made alone to the earlier plan and scored. Riders move between routes, so
these effects do not add up to the whole; the rest is the interaction.

First every route gets its new departures, with its stops as they were: a new express's trips
count here, stopping everywhere. Then the expresses skip their stops, and then the limited-stops.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lineplan.core.figures import Figures, figures_of, revenue_hours
from lineplan.core.network import Network
from lineplan.core.plan import Line, frequency_by_direction
from lineplan.core.result import TOLERANCE, LineScore, OnProgress, Progress, Score, ignore_progress
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.constraints import lines_by_route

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
        score = evaluator.evaluate(
            [member.line for group in alone.values() for member in group]
        ).score
        changes[at] = replace(change, effect=figures_of(score) - figures_of(before))
    total = figures_of(after) - figures_of(before)
    return ChangeList(tuple(changes), total - sum((c.effect for c in changes), Figures()), total)


def running_of(network: Network, lines: Sequence[LineScore]) -> Running:
    """`lines` are all those of one route."""

    def chosen(express: bool) -> Iterator[Line]:
        return (scored.line for scored in lines if (scored.line.service == "express") == express)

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
        tuple(sorted({scored.line.vehicle for scored in lines})),
        revenue_hours(lines),
        sum(scored.vehicle_km for scored in lines),
    )


def headways_text(headways_min: Sequence[float]) -> str:
    """One figure, or one per direction where they differ."""
    return " / ".join(dict.fromkeys(f"{round(minutes, 1):g}" for minutes in headways_min))


def _offer(lines: Sequence[LineScore]) -> list[tuple[object, ...]]:
    return sorted(
        (scored.line.path, scored.line.skips, round(scored.line.frequency, 6), scored.line.vehicle)
        for scored in lines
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
