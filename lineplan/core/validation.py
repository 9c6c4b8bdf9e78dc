"""Whether a plan fits a network. A plan that cannot be scored is refused; others are reported."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from lineplan.core.messages import InputError, listing, raise_problems
from lineplan.core.network import Network, Pattern, Route
from lineplan.core.period import Period
from lineplan.core.plan import Line, Plan, VehicleRoute, frequency_by_direction
from lineplan.core.problem import Problem
from lineplan.core.result import Violation
from lineplan.core.upgrade import upgraded

MOST_DEPARTURES_AN_HOUR = 3600
FREQUENCY_SLACK = 1e-6


def check_plan(plan: Plan, problem: Problem, name: str = "The plan") -> Plan:
    """The plan to go on with. Raises an InputError unless it can run on the problem's network."""
    network, plan = problem.network, upgraded(plan, problem)
    if plan.fingerprint != network.fingerprint:
        raise InputError(
            f"{name} was made for {_described(plan.network_name, plan.period)}, whose routes "
            f"differ from those of {_described(network.name, network.period)}. "
            "Give the source, date, window, model and pool settings that it was made for."
        )
    problems = [
        f'route "{route.id}" {fault}.'
        for route in plan.routes
        for fault in _drawing_faults(route, network)
    ]
    drawn = Counter(pattern.id for route in plan.routes for pattern in route.patterns)
    if twice := [pattern_id for pattern_id, count in drawn.items() if count > 1]:
        problems.append(f"pattern ids are repeated: {listing(twice)}. Give each its own.")
    problems += [
        f'line "{line.id}" {fault}.' for line in plan.lines for fault in _faults(line, problem)
    ]
    repeated = [
        line_id for line_id, count in Counter(line.id for line in plan.lines).items() if count > 1
    ]
    if repeated:
        problems.append(f"line ids are repeated: {listing(repeated)}. Give each line its own.")
    lines = {line.id: line for line in plan.lines}
    for number, route in enumerate(plan.vehicle_routes, 1):
        problems += [f"vehicle route {number} {f}." for f in _route_faults(route, lines, problem)]
    raise_problems(name, problems)
    return plan


def unknown_lines(lines: Iterable[Line], network: Network) -> Iterator[Violation]:
    """Lines that belong to no route of the network, or leave the path of the one they name."""
    for line in lines:
        if (route := line.drawn or network.route_by_id.get(line.base)) is None:
            text = f'Line {line.id} belongs to the route "{line.base}", which the network lacks.'
            yield Violation("unknown_route", text)
        elif line.pattern is None and not any(
            line.path in (pattern.stops, pattern.stops[::-1])[: 1 + pattern.two_way]
            for pattern in route.patterns
        ):
            text = f"Line {line.id} leaves the path of route {route.name}."
            yield Violation("off_route", text, route.id)


def too_frequent(route: Route, lines: Sequence[Line], problem: Problem) -> Iterator[Violation]:
    """`lines` are the route's. Its local and its express may each run what is allowed today."""
    todays_expresses = sum(e.frequency for pattern in route.patterns for e in pattern.expresses)
    most = max(problem.settings.max_frequency, route.frequency, *route.frequencies)
    for express, allowed in ((False, most), (True, max(most, todays_expresses))):
        chosen = (line for line in lines if (line.service == "express") == express)
        frequency = max(frequency_by_direction(problem.network, chosen).values(), default=0.0)
        if frequency > allowed + FREQUENCY_SLACK:
            text = f"runs {frequency:.3g} times an hour; the most allowed is {allowed:.3g}"
            yield Violation("most_frequency", f"Route {route.name} {text}.", route.id)


def _drawing_faults(route: Route, network: Network) -> Iterator[str]:
    if unknown := [id_ for id_ in route.replaces if id_ not in network.route_by_id]:
        yield f"replaces {listing(unknown)}, which the network lacks. Correct its replaces"
    todays = network.route_by_id.get(route.id)
    if todays and todays.mode != route.mode:
        yield f"is a {todays.mode} route today. Keep that mode, or give it another id"
    kept = {pattern.id: pattern.stops for pattern in todays.patterns} if todays else {}
    for pattern in route.patterns:
        if pattern.is_drawn:
            yield from (f'has a pattern "{pattern.id}" {f}' for f in _hop_faults(pattern, network))
        elif kept.get(pattern.id) != pattern.stops:
            yield f'has a pattern "{pattern.id}" that it does not run today. Set its is_drawn'


def _hop_faults(pattern: Pattern, network: Network) -> Iterator[str]:
    hops = len(pattern.stops) - 1
    if pattern.id in network.pattern_by_id:
        yield "with the id of one of today's. Give it another"
    if unknown := [stop for stop in pattern.stops if stop not in network.stop_by_id]:
        yield f"through {listing(unknown)}, which the network lacks. Correct its stops"
    if hops < 1 or pattern.direction not in (0, 1):
        yield "that needs two stops or more, and the direction 0 or 1. Correct it"
    for name in ("km", "minutes", "kwh", "shapes", "hold_min"):
        if (values := getattr(pattern, name)) is not None and len(values) != hops:
            yield f"with {len(values)} {name} for {hops} hops. Give one for each hop"
    if not all(0 < value < 1e5 for value in (*pattern.km, *pattern.minutes)):
        yield "with a hop of no km or minutes, or of 100,000 or more. Correct it"
    if any(len(shape) < 2 for shape in pattern.shapes or ()):
        yield "with a shape of under two points. Correct it, or leave out its shapes"
    if not all(
        0 <= at <= hops for at in (*pattern.no_pickup, *pattern.no_drop_off, *pattern.skips)
    ):
        yield f"that names a position outside 0 to {hops}. Correct it"
    if pattern.follows and pattern.follows not in network.pattern_by_id:
        yield f'that follows "{pattern.follows}", which the network lacks. Leave that out'


def _route_faults(route: VehicleRoute, lines: dict[str, Line], problem: Problem) -> Iterator[str]:
    """What makes a route unreadable. Whether it can be driven is for the evaluator to say."""
    network = problem.network
    if not (1 <= route.vehicles < 1e9 and 1e-6 < route.interval_min < 1e9):
        yield "needs vehicles of 1 or more and an interval_min above 0. Correct them"
    if all(leg.line is None for leg in route.legs):
        yield "has no trip. Remove it"
    for at, leg in enumerate(route.legs, 1):
        if leg.line is None:
            hops = list(zip(leg.path, leg.path[1:], strict=False))
            known = all(stop in network.stop_by_id for stop in leg.path)
            linked = not network.links or all(hop in network.link_between for hop in hops)
            if not (hops and known and linked):
                yield f"runs empty in leg {at} where the network has no way. Correct its path"
        elif (line := lines.get(leg.line)) is None:
            yield f'names the line "{leg.line}" in leg {at}, which the plan lacks. Remove the leg'
        elif leg.path not in (line.path, line.path[::-1])[: 1 + line.two_way]:
            yield f'leaves the path of line "{line.id}" in leg {at}. Give the whole path'


def _faults(line: Line, problem: Problem) -> Iterator[str]:
    network, vehicles = problem.network, problem.settings.vehicles
    if not 0 < line.frequency <= MOST_DEPARTURES_AN_HOUR:
        yield (
            f"has the frequency {line.frequency:g}. Make it above 0 and at most "
            f"{MOST_DEPARTURES_AN_HOUR:,} an hour, or remove the line"
        )
    if line.vehicle not in vehicles:
        yield f'uses the vehicle type "{line.vehicle}". Define it, or use {listing(vehicles)}'
    inner = range(1, len(line.path) - 1)
    if any(at not in inner for at in line.skips) or len(set(line.skips)) < len(line.skips):
        yield f"skips {list(line.skips)}. List each position once, from 1 to {len(line.path) - 2}"

    if line.pattern is None and not line.drawn:
        hops = list(zip(line.path, line.path[1:], strict=False))
        hops += [(b, a) for a, b in hops] if line.two_way else []
        missing = [f"{a} to {b}" for a, b in hops if (a, b) not in network.link_between]
        if missing or not hops:
            yield f"has no link from {listing(missing) or 'its first stop'}. Correct its path"
        return
    route = line.drawn or network.route_by_id.get(line.base)
    pattern = next((p for p in route.patterns if p.id == line.pattern), None) if route else None
    if pattern is None:
        yield f'names the pattern "{line.pattern}" of "{line.base}", which the network lacks'
    elif (pattern.stops, pattern.two_way) != (line.path, line.two_way):
        yield f'departs from its pattern "{pattern.id}". Keep its path, and use skips'


def _described(network_name: str, period: Period | None) -> str:
    return f"{network_name} ({period})" if period else network_name
