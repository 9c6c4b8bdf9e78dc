"""Put a problem together from a source, demand and settings."""

import datetime as dt
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lineplan.core.demand import Demand
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.paths import CORRIDOR_FOLDER, EXAMPLE_FOLDER
from lineplan.core.period import When, parse_date, parse_window
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.provenance import DemandOrigin, InputFileRecord, Role
from lineplan.core.settings import Settings
from lineplan.core.validation import check_plan
from lineplan.core.vehicle import PRESETS
from lineplan.demand.gravity import estimate_demand
from lineplan.demand.observed import demand_from
from lineplan.models.pool.instances import RANDOM_PREFIX, named_instance
from lineplan.sources.demand.reader import read_observed
from lineplan.sources.demand.request import DemandFile, DemandRequest
from lineplan.sources.demand_table import read_demand
from lineplan.sources.gathering import gather
from lineplan.sources.imported import Imported
from lineplan.sources.options import FLAT, TERRAIN_TILES, Options, Source
from lineplan.sources.settings_file import check_settings, make_settings

EXAMPLE = "example"
EXAMPLE_CORRIDOR = "example-corridor"
EXAMPLES = {
    EXAMPLE: "Alderport: a city with 18 bus routes",
    EXAMPLE_CORRIDOR: "Wend Valley: a regional line, for the published models",
}

# Raw settings, with what messages call their origin.
Layer = tuple[str, Mapping[str, Any]]


def import_source(
    source: str | Path,
    date: str | dt.date | None = None,
    window: str | None = None,
    name: str | None = None,
    options: Options | None = None,
) -> Imported:
    day = parse_date(date) if isinstance(date, str) else date
    when = When(day, None if window is None else parse_window(window))
    options = options or Options()
    if source == EXAMPLE:
        imported = _import_example(when, options)
    elif source == EXAMPLE_CORRIDOR:
        imported = _import_corridor(when, options)
    elif isinstance(source, str) and source.startswith(RANDOM_PREFIX):
        imported = _import_random(source)
    else:
        imported = gather(Source(source, name), when, options)
    return with_heights(imported, options.elevation)


def with_heights(imported: Imported, source: Source | None) -> Imported:
    if source is None or source.location == FLAT:
        return imported
    from lineplan.sources.elevation import bounds_around, read_terrain  # GDAL is slow to load

    network, name = imported.network, source.name or str(source.location)
    if source.location == TERRAIN_TILES:
        from lineplan.sources.web.terrain_tiles import NAME, fetch_heights

        data = fetch_heights(bounds_around(network, NAME))
        terrain, notes = read_terrain(data, NAME, network)
        record = InputFileRecord(name=NAME, sha256=hashlib.sha256(data).hexdigest())
    else:
        terrain, notes = read_terrain(Path(source.location), name, network)
        record = _record_of(source.location, name)
        # The notes reach the board report.
        notes = [
            replace(n, text=n.text.replace(name, record.name), file=record.name) for n in notes
        ]
    network = replace(network, terrain=replace(terrain, file=record))
    return replace(imported, network=network, notes=(*imported.notes, *notes))


def with_request(
    imported: Imported,
    request: DemandRequest | None,
    layers: Sequence[Layer] = (),
) -> Imported:
    """Without a request, a GTFS-ride feed brings its riders. `layers` set the number of zones."""
    if request is None and imported.riders_file is None:
        return imported
    settings = make_settings([(imported.settings_origin, imported.settings), *layers])
    if request is None:
        return _with_feeds_riders(imported, settings)
    demand, notes = _demand_of(request, imported.network, settings)
    if imported.demand is not None:
        notes = (Note("left out", "The source's own demand gives way to the file."), *notes)
    given: dict[Role, DemandFile | None] = {
        "file": request.file,
        "codes": request.codes,
        "zones": request.zones,
    }
    files = {role: _record_of(file.path, file.name) for role, file in given.items() if file}
    origin = DemandOrigin(files=files, options=dict(request.options))
    demand = replace(demand, notes=notes, origin=origin)
    return replace(imported, demand=demand, notes=(*imported.notes, *notes))


def _with_feeds_riders(imported: Imported, settings: Settings) -> Imported:
    """Riders that cannot be used do not keep the feed from loading."""
    assert imported.riders_file is not None
    request = DemandRequest(imported.riders_file, has_flags=True)
    try:
        demand, notes = _demand_of(request, imported.network, settings)
    except InputError as error:
        text = (
            "The feed's own riders are not used. To say how they are to be read, give the feed "
            f"as the demand file too. {' '.join(str(error).split())}"
        )
        note = Note("left out", text, file=request.file.entry, is_fault=True)
        return replace(imported, notes=(*imported.notes, note))
    return replace(imported, demand=replace(demand, notes=notes), notes=(*imported.notes, *notes))


def _demand_of(
    request: DemandRequest, network: Network, settings: Settings
) -> tuple[Demand, tuple[Note, ...]]:
    return demand_from(read_observed(request, network), network, settings)


def _record_of(location: str | Path, name: str) -> InputFileRecord:
    """An upload goes by a name of its own, and its place on the server is nobody's business."""
    path = Path(location)
    place = str(path.resolve()) if name == str(location) else ""
    return InputFileRecord(name=Path(name).name, path=place, sha256=sha256_of(path))


def sha256_of(path: Path) -> str:
    """Of a file, or of the files in a folder. Empty if they cannot be read again."""
    digest = hashlib.sha256()
    try:
        parts = list(filter(Path.is_file, sorted(path.iterdir()) if path.is_dir() else [path]))
        for part in parts:
            with part.open("rb") as file:
                hashlib.file_digest(file, lambda: digest)
    except (OSError, ValueError):
        return ""
    return digest.hexdigest() if parts else ""


def problem_of(imported: Imported, layers: Sequence[Layer] = ()) -> Problem:
    """Later layers of settings win, and all win over the source's own."""
    settings = make_settings([(imported.settings_origin, imported.settings), *layers])
    settings = naming_lines(settings, imported.network.joined_into)
    check_settings(settings, imported.network)
    if imported.fixed_routes:
        locked = tuple(dict.fromkeys([*settings.locked_routes, *imported.fixed_routes]))
        settings = settings.model_copy(update={"locked_routes": locked})
    demand, notes = imported.demand, imported.notes
    if demand is None:
        demand, note = estimate_demand(imported.network, settings)
        notes = (*notes, note)
    notes = (*notes, *_preset_notes(imported.network, settings))
    return Problem(imported.network, demand, settings, notes, imported.assumed_vehicle_hours)


def imported_of(problem: Problem, name: str) -> Imported:
    """The way back from `problem_of`, for other settings to be laid over the problem's."""
    presets = _preset_notes(problem.network, problem.settings)
    notes = tuple(note for note in problem.report if note not in presets)
    settings, hours = problem.settings.model_dump(mode="json"), problem.assumed_vehicle_hours
    return Imported(problem.network, notes, problem.demand, settings, name, hours)


def naming_lines(settings: Settings, line_of: Mapping[str, str]) -> Settings:
    """What is set for one route id of a split line holds for the line."""
    if not line_of:
        return settings

    def lines(ids: Sequence[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(line_of.get(id_, id_) for id_ in ids))

    named = {
        "routes": lines(settings.routes),
        "locked_routes": lines(settings.locked_routes),
        "express_routes": settings.express_routes and lines(settings.express_routes),
        "route_vehicle": {line_of.get(k, k): name for k, name in settings.route_vehicle.items()},
        "route_energy_scale": {
            line_of.get(k, k): by for k, by in settings.route_energy_scale.items()
        },
        "operating_limits": tuple(
            limit.model_copy(update={"at": lines(limit.at)}) if limit.names_lines else limit
            for limit in settings.operating_limits
        ),
    }
    return settings.model_copy(
        update={k: named[k] for k in named.keys() & settings.model_fields_set}
    )


def _preset_notes(network: Network, settings: Settings) -> list[Note]:
    """A feed says nothing of its vehicles, so energy, capacity and costs rest on presets."""
    names = {settings.vehicle_name(route) for route in network.routes}
    presets = [
        vehicle.label
        for name, vehicle in PRESETS.items()
        if name in names and settings.vehicle(name) == vehicle
    ]
    if not presets:
        return []
    text = f"Energy, capacity and costs come from presets, not from your fleet: {listing(presets)}."
    return [Note("assumed", f"{text} Change them in the settings.")]


def with_current_vehicles(plan: Plan, problem: Problem) -> Plan:
    """Vehicle types are settings, so a kept plan follows them as today's network does."""
    routes, settings = problem.network.route_by_id, problem.settings
    lines = tuple(
        replace(line, vehicle=settings.vehicle_name(line.drawn or routes[line.base]))
        if line.drawn or line.base in routes
        else line
        for line in plan.lines
    )
    return replace(plan, lines=lines)


def fitted_to(plan: Plan, problem: Problem) -> Plan | None:
    """The plan with the problem's vehicles, or None if it cannot run there."""
    try:
        # The check refuses a vehicle type that is gone, and may move a line to another route.
        checked = check_plan(with_current_vehicles(plan, problem), problem)
    except InputError:
        return None
    return with_current_vehicles(checked, problem)


def _import_example(when: When, options: Options) -> Imported:
    feed = gather(Source(EXAMPLE_FOLDER / "gtfs", EXAMPLE), when, options)
    backdrop = json.loads((EXAMPLE_FOLDER / "backdrop.geojson").read_text(encoding="utf-8"))
    demand, notes = read_demand(EXAMPLE_FOLDER / "demand.csv", feed.network, "example demand")
    made_up = Note("assumed", "The example city and its riders are fictional.")
    return replace(
        feed,
        network=replace(feed.network, backdrop=backdrop),
        notes=(*feed.notes, *notes, made_up),
        demand=replace(demand, basis="fictional"),
    )


def _import_random(source: str) -> Imported:
    drawn = named_instance(source)
    note = Note("assumed", "The network, its lines and its riders are drawn at random.")
    settings = drawn.settings.model_dump(include=drawn.settings.model_fields_set)
    return Imported(drawn.network, (note,), drawn.demand, settings, source)


def _import_corridor(when: When, options: Options) -> Imported:
    tables = gather(Source(CORRIDOR_FOLDER, EXAMPLE_CORRIDOR), when, options)
    assert tables.demand is not None
    return replace(
        tables,
        network=replace(tables.network, name="Wend Valley line"),
        notes=(*tables.notes, Note("assumed", "The example line and its riders are fictional.")),
        demand=replace(tables.demand, basis="fictional"),
    )
