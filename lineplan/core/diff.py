"""What changed between two plans, route by route."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from lineplan.core.figures import Figures, revenue_hours
from lineplan.core.network import Network
from lineplan.core.plan import Line, frequency_by_direction
from lineplan.core.reshaping import Reshaping, reshaping
from lineplan.core.result import TOLERANCE, LineScore, Score, lines_by_route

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
    effect: Figures = Figures()  # on the whole network, once this change is scored alone
    reshaping: Reshaping | None = None  # if it runs elsewhere, is new or is withdrawn

    @property
    def kind(self) -> str:
        """The change's name, such as "Shortened" or "New headway"."""
        if self.reshaping:
            return self.reshaping.name
        if self.before.express_headways_min != self.after.express_headways_min:
            return "Express"
        if self.before.headways_min != self.after.headways_min:
            return "New headway"
        return "Stops skipped" if self.after.skipped != self.before.skipped else "Changed"

    @property
    def sentence(self) -> str:
        """The whole change, with the names of routes and stops."""
        phrases = list(_phrases(self.before, self.after))
        if self.reshaping is None:
            return f"Route {self.name}: {'; '.join(phrases) or 'its variants change'}."
        return "; ".join([self.reshaping.sentence, *phrases * bool(self.after.vehicle_types)]) + "."

    @property
    def text(self) -> str:
        """Such as "Every 15 min instead of 10; skips 4 stops". It holds nothing from a feed."""
        phrases = [self.reshaping.name.lower()] if self.reshaping else []
        if self.after.vehicle_types or not phrases:
            phrases += _phrases(self.before, self.after)
        words = "; ".join(phrases) or "its variants change"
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


def same_service(these: Iterable[Line], those: Iterable[Line]) -> bool:
    """Whether two sets of one route's lines make the same trips, whatever vehicles run them."""

    def trips(lines: Iterable[Line]) -> list[tuple[object, ...]]:
        return sorted((line.path, line.skips, round(line.frequency, 6)) for line in lines)

    return trips(these) == trips(those)


def changed_routes(before: Score, after: Score) -> set[str]:
    """The routes whose trips or vehicle types differ."""
    old, new = lines_by_route(before), lines_by_route(after)

    def differs(route_id: str) -> bool:
        was, now = ([scored.line for scored in side.get(route_id, ())] for side in (old, new))
        vehicles_differ = {line.vehicle for line in was} != {line.vehicle for line in now}
        return vehicles_differ or not same_service(was, now)

    return set(filter(differs, old.keys() | new.keys()))


def served_stops(score: Score) -> set[str]:
    return {stop for scored in score.lines for stop in scored.line.stops}


def closed_stops(before: Score, after: Score) -> set[str]:
    """Those that were served, and that no line serves any more."""
    return served_stops(before) - served_stops(after)


def diff(network: Network, before: Score, after: Score) -> list[RouteChange]:
    """In the network's order, followed by the routes that only a plan has."""
    old, new, changed = lines_by_route(before), lines_by_route(after), changed_routes(before, after)
    routes = network.route_by_id | {id_: lines[0].route for id_, lines in (old | new).items()}
    return [
        RouteChange(
            route_id,
            route.name,
            route.long_name,
            running_of(network, old.get(route_id, ())),
            running_of(network, new.get(route_id, ())),
            reshaping=reshaping(network, route_id, old, new),
        )
        for route_id, route in routes.items()
        if route_id in changed
    ]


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
