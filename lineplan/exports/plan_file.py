"""plan.json: a plan in a form that lasts. docs/reference/formats.md describes it."""

import datetime as dt
import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from lineplan.core.messages import InputError, raise_problems
from lineplan.core.network import Route
from lineplan.core.period import Period, parse_window
from lineplan.core.plan import Line, Plan, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.provenance import FIRST_RELEASE_SETTINGS, Provenance
from lineplan.exports.files import write_text

FORMAT = 2
_ROUTES = TypeAdapter(tuple[Route, ...])


class _NetworkRecord(BaseModel):
    name: str
    fingerprint: str
    reading: int = 1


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
    routes: tuple[Route, ...] = ()
    vehicle_routes: tuple[VehicleRoute, ...] = ()
    made_with: Provenance | None = None


def plan_json(plan: Plan, problem: Problem | None = None) -> str:
    """One line of text per line of the plan, so that two plans compare well.

    `problem` is the one in which the plan was scored. Without it, the plan's own record stands.
    """
    made_with = problem.provenance if problem else plan.made_with
    period = plan.period and {"date": plan.period.date.isoformat(), "window": plan.period.window}
    head = {
        "format": FORMAT,
        "model": plan.model,
        "network": {
            "name": plan.network_name,
            "fingerprint": plan.fingerprint,
            "reading": plan.reading,
        },
        "period": period,
    }
    entries = [f' "{key}": {_json(value)}' for key, value in head.items()]
    lists = {
        "lines": [{k: v for k, v in vars(line).items() if k != "drawn"} for line in plan.lines],
        "routes": _ROUTES.dump_python(plan.routes, mode="json", exclude_defaults=True),
        "vehicle_routes": plan.vehicle_routes,
    }
    for key, items in lists.items():
        rows = ",".join(f"\n  {_json(item)}" for item in items)
        entries.append(f' "{key}": [{rows}' + ("\n ]" if items else "]"))
    entries.append(f' "made_with": {_json(made_with and made_with.model_dump())}')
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
    if version == 1:
        data["made_with"] = {"settings": FIRST_RELEASE_SETTINGS}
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
        file.lines,
        file.model,
        network.name,
        network.fingerprint,
        period,
        file.vehicle_routes,
        network.reading,
        made_with=file.made_with,
        routes=file.routes,
    )


def _fault(place: tuple[int | str, ...], kind: str, message: str) -> str:
    where = ".".join(map(str, place))
    if kind == "unexpected_keyword_argument":
        return f"{where}: this lineplan knows no such key. Correct or remove it, or upgrade."
    return f"{where}: {message}. Correct it, or save the plan again."


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=vars)
