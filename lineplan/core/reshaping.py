"""Names a change in where a route runs, and says it in a sentence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from lineplan.core.messages import listing
from lineplan.core.network import Network, Route, kept_stretch
from lineplan.core.result import LineScore

ByRoute = Mapping[str, Sequence[LineScore]]


@dataclass(frozen=True)
class Reshaping:
    """`sentence` has no full stop, and holds names from the feed."""

    name: str
    sentence: str
    partners: tuple[str, ...] = ()  # routes whose own change is a part of this one


def reshaping(network: Network, route_id: str, before: ByRoute, after: ByRoute) -> Reshaping | None:
    """None if the route runs where it did."""
    old, new = before.get(route_id, ()), after.get(route_id, ())
    if {s.line.path for s in old} == {s.line.path for s in new}:
        return None
    route = (new or old)[0].route
    name = (old or new)[0].route.name

    def taken_over(id_: str) -> list[str]:
        """A split or join that both plans have is no change."""
        was, now = (side[id_][0].route.replaces if id_ in side else () for side in (before, after))
        return [other for other in now if other not in (id_, *was) and other in before]

    heirs = [lines[0].route for id_, lines in after.items() if route_id in taken_over(id_)]
    sources = [before[id_][0].route for id_ in taken_over(route_id)]
    partners = tuple(other.id for other in (*heirs, *sources))

    if not new and heirs:
        return Reshaping("Joined", f"Route {name} becomes part of {_routes(heirs)}", partners)
    if not new:
        takers = _takers(_stops(old), route_id, before, after)
        serving = f"; {_routes(takers)} {_verb('take', takers)} over its stops" if takers else ""
        ids = tuple(taker.id for taker in takers)
        return Reshaping("Withdrawn", f"Route {name} is withdrawn{serving}", ids)
    way = _main(new).line.path
    ends = f"between {_name(network, way[0])} and {_name(network, way[-1])}"
    if not old and sources:
        return Reshaping("Split", f"Route {name} takes over {_routes(sources)} {ends}", partners)
    if not old:
        return Reshaping("New route", f"New route {name} runs {ends}")
    if sources:
        text = f"Route {name} is joined with {_routes(sources)}, and runs {ends}"
        return Reshaping("Joined", text, partners)
    if heirs:
        text = f"Route {name} is split: it runs {ends}, and {_routes(heirs)} runs the rest"
        return Reshaping("Split", text, partners)
    return _redrawing(network, route, before, after)


def _redrawing(network: Network, route: Route, before: ByRoute, after: ByRoute) -> Reshaping:
    old, new = before[route.id], after[route.id]
    lost, gained = _stops(old) - _stops(new), _stops(new) - _stops(old)
    paths = {scored.line.path for scored in old}
    if not (drawn := [scored for scored in new if scored.line.path not in paths]):
        return Reshaping("Simplified", f"Route {route.name} runs fewer variants")
    now = _main(drawn)
    followed = [s for s in old if now.pattern.follows in (s.pattern.id, s.pattern.follows)]
    same_way = [s for s in old if s.pattern.direction == now.pattern.direction]
    way, was = now.line.path, _main(followed or same_way or old).line.path
    if was in {scored.line.path for scored in new} and set(way) <= set(was):
        turns = [_name(network, way[at]) for at in (0, -1) if way[at] != was[at]] or ["a short cut"]
        text = f"Some trips of route {route.name} turn at {' and '.join(turns)}"
        return Reshaping("Short turn", text)

    changes: dict[str, list[str]] = {}
    is_one_way = len({s.pattern.direction for s in new}) == 1 and not now.line.two_way
    ends = "starts" if is_one_way else "ends", "ends"
    for at in (0, -1):
        if (here := _name(network, way[at])) == (there := _name(network, was[at])):
            continue
        if way[at] in was:
            changes.setdefault("Shortened", []).append(f"{ends[at]} at {here} instead of {there}")
        elif was[at] in way:
            changes.setdefault("Extended", []).append(f"goes on from {there} to {here}")
        else:
            changes.setdefault("Diverted", []).append(f"runs to {here} instead of {there}")
    shared = [stop for stop in way if stop in was]
    if shared and (detour := _detour(way, was, shared[0], shared[-1])):
        start, end, is_shorter = detour
        how = "runs direct" if is_shorter else "takes another way"
        if (count := _partings(way, was, start, end)) > 1:
            how = f"takes {count} short cuts" if is_shorter else f"leaves its way {count} times"
        text = f"{how} between {_name(network, start)} and {_name(network, end)}"
        changes["Straightened" if is_shorter else "Rerouted"] = [text]
    phrases = [phrase for some in changes.values() for phrase in some] or ["uses other platforms"]
    name = next(iter(changes)) if len(changes) == 1 else "Redrawn"
    if len({scored.line.path for scored in new}) < len(paths):
        phrases.append("runs fewer variants")
    sentence = f"Route {route.name} {', and '.join(phrases)}"

    takers, givers = (
        _takers(lost, route.id, before, after),
        _takers(gained, route.id, after, before),
    )
    if takers:
        part = "its tail" if name == "Shortened" else "the stops that it leaves"
        name = "Tail handed over" if name == "Shortened" else name
        sentence += f"; {_routes(takers)} {_verb('take', takers)} over {part}"
    # A short cut only shares its street with the routes that have left it.
    if (givers := [] if name == "Straightened" else givers) and not takers:
        sentence += f", in place of {_routes(givers)}"
    return Reshaping(name, sentence, tuple(dict.fromkeys(r.id for r in (*takers, *givers))))


def _detour(
    way: tuple[str, ...], was: tuple[str, ...], first: str, last: str
) -> tuple[str, str, bool] | None:
    """Where two paths part and meet between two shared stops, and if `way` has fewer stops."""
    new, old = (p[p.index(first) : len(p) - p[::-1].index(last)] for p in (way, was))
    if min(len(new), len(old)) < 2 or len(kept_stretch(new, old)[0]) == min(len(new), len(old)):
        return None
    start = next(at for at, (a, b) in enumerate(zip(new, old, strict=False)) if a != b)
    end = next(at for at, (a, b) in enumerate(zip(new[::-1], old[::-1], strict=False)) if a != b)
    return new[start - 1], new[-end], len(new) < len(old)


def _partings(way: tuple[str, ...], was: tuple[str, ...], first: str, last: str) -> int:
    """How often two paths part between two stops. A single shared stop is only a crossing."""
    new, old = (p[p.index(first) : len(p) - p[::-1].index(last)] for p in (way, was))
    shared = SequenceMatcher(None, new, old, False).get_matching_blocks()
    return 1 + sum(block.size > 1 for block in shared[1:-2])


def _takers(stops: set[str], route_id: str, before: ByRoute, after: ByRoute) -> list[Route]:
    """The other routes that gain a third of these stops or more, but not by a split or a join."""

    def gained(route: Route) -> set[str]:
        kin = (
            lines
            for id_, lines in before.items()
            if id_ in (route.id, *route.replaces) or route.id in lines[0].route.replaces
        )
        return _stops(after[route.id]).difference(*map(_stops, kin))

    return [
        lines[0].route
        for id_, lines in after.items()
        if id_ != route_id and stops and 3 * len(stops & gained(lines[0].route)) >= len(stops)
    ]


def _stops(lines: Sequence[LineScore]) -> set[str]:
    return {stop for scored in lines for stop in scored.line.path}


def _main(lines: Sequence[LineScore]) -> LineScore:
    return max(lines, key=lambda scored: scored.line.frequency * len(scored.line.path))


def _name(network: Network, stop: str) -> str:
    return network.stop_by_id[stop].name


def _routes(routes: Sequence[Route]) -> str:
    return "route" + "s" * (len(routes) > 1) + " " + listing(route.name for route in routes)


def _verb(verb: str, routes: Sequence[Route]) -> str:
    return verb + "s" * (len(routes) == 1)
