"""plan.json: a plan in a form that lasts. docs/reference/formats.md describes it."""

import datetime as dt
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from lineplan.core.messages import InputError, listing, raise_problems
from lineplan.core.period import Period, parse_window
from lineplan.core.plan import Line, Plan, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.exports.files import write_text

FORMAT = 1


class _NetworkRecord(BaseModel):
    name: str
    fingerprint: str


class _PeriodRecord(BaseModel):
    date: dt.date
    window: str


class _PlanFile(BaseModel):
    # A line's unknown key is a slip, or a newer release's. Ignoring it would change the plan.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    model: str
    network: _NetworkRecord
    period: _PeriodRecord | None = None
    lines: tuple[Line, ...]
    vehicle_routes: tuple[VehicleRoute, ...] = ()


def plan_json(plan: Plan) -> str:
    """One line of text per line of the plan, so that two plans compare well."""
    period = plan.period and {"date": plan.period.date.isoformat(), "window": plan.period.window}
    head = {
        "format": FORMAT,
        "model": plan.model,
        "network": {"name": plan.network_name, "fingerprint": plan.fingerprint},
        "period": period,
    }
    entries = [f' "{key}": {_json(value)}' for key, value in head.items()]
    for key, items in (("lines", plan.lines), ("vehicle_routes", plan.vehicle_routes)):
        rows = ",".join(f"\n  {_json(item)}" for item in items)
        entries.append(f' "{key}": [{rows}' + ("\n ]" if items else "]"))
    return "{\n" + ",\n".join(entries) + "\n}\n"


def write_plan(plan: Plan, path: str | Path) -> None:
    """Save a plan as plan.json."""
    write_text(Path(path), plan_json(plan))


def read_plan(path: str | Path) -> Plan:
    """Open a plan.json."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None
    return parse_plan(content, str(path))


def parse_plan(content: bytes, name: str) -> Plan:
    """Unknown keys at the top are notes, which other programs and later releases may add."""
    try:
        data = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not JSON ({error}). Give a plan.json from lineplan.") from None

    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{name} is not a plan: it has no format number. Give a plan.json.")
    if version > FORMAT:
        raise InputError(
            f"{name} has format {version}, but this lineplan reads up to {FORMAT}. Upgrade it."
        )
    try:
        file = _PlanFile.model_validate({k: data[k] for k in _PlanFile.model_fields if k in data})
    except ValidationError as error:
        raise_problems(
            name, [_fault(fault["loc"], fault["type"], fault["msg"]) for fault in error.errors()]
        )
        raise
    try:
        period = Period(when.date, *parse_window(when.window)) if (when := file.period) else None
    except InputError as error:
        raise InputError(f"{name}: period.window: {error}") from None
    network = file.network
    return Plan(
        file.lines, file.model, network.name, network.fingerprint, period, file.vehicle_routes
    )


def check_plan(plan: Plan, problem: Problem, name: str = "The plan") -> None:
    """Raise an InputError unless the plan can run on the problem's network."""
    network = problem.network
    if plan.fingerprint != network.fingerprint:
        raise InputError(
            f"{name} was made for {_described(plan.network_name, plan.period)}, whose routes "
            f"differ from those of {_described(network.name, network.period)}. "
            "Give the source, date, window, model and pool settings that it was made for."
        )
    problems = [
        f'line "{line.id}" {fault}.' for line in plan.lines for fault in _faults(line, problem)
    ]
    repeated = [
        other for other, count in Counter(line.id for line in plan.lines).items() if count > 1
    ]
    if repeated:
        problems.append(f"line ids are repeated: {listing(repeated)}. Give each line its own.")
    lines = {line.id: line for line in plan.lines}
    for number, route in enumerate(plan.vehicle_routes, 1):
        problems += [f"vehicle route {number} {f}." for f in _route_faults(route, lines, problem)]
    raise_problems(name, problems)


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
    if not 0 < line.frequency < 1e6:
        yield f"has the frequency {line.frequency:g}. Make it above 0, or remove the line"
    if line.vehicle not in vehicles:
        yield f'uses the vehicle type "{line.vehicle}". Define it, or use {listing(vehicles)}'
    inner = range(1, len(line.path) - 1)
    if any(at not in inner for at in line.skips) or len(set(line.skips)) < len(line.skips):
        yield f"skips {list(line.skips)}. List each position once, from 1 to {len(line.path) - 2}"

    if line.pattern is None:
        hops = list(zip(line.path, line.path[1:], strict=False))
        hops += [(b, a) for a, b in hops] if line.two_way else []
        missing = [f"{a} to {b}" for a, b in hops if (a, b) not in network.link_between]
        if missing or not hops:
            yield f"has no link from {listing(missing) or 'its first stop'}. Correct its path"
        return
    route = network.route_by_id.get(line.base)
    pattern = next((p for p in route.patterns if p.id == line.pattern), None) if route else None
    if pattern is None:
        yield f'names the pattern "{line.pattern}" of "{line.base}", which the network lacks'
    elif (pattern.stops, pattern.two_way) != (line.path, line.two_way):
        yield f'departs from its pattern "{pattern.id}". Keep its path, and use skips'


def _fault(place: tuple[int | str, ...], kind: str, message: str) -> str:
    where = ".".join(map(str, place))
    if kind == "unexpected_keyword_argument":
        return f"{where}: this lineplan knows no such key. Correct or remove it, or upgrade."
    return f"{where}: {message}. Correct it, or save the plan again."


def _described(network_name: str, period: Period | None) -> str:
    return f"{network_name} ({period})" if period else network_name


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=vars)
