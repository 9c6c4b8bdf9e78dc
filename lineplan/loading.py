"""Put a problem together from a source, demand and settings."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lineplan.core.paths import CORRIDOR_FOLDER, EXAMPLE_FOLDER
from lineplan.core.period import parse_date, parse_window
from lineplan.core.problem import Problem
from lineplan.core.report import Note
from lineplan.estimation.gravity import estimate_demand
from lineplan.sources.demand_table import read_demand
from lineplan.sources.imported import Imported
from lineplan.sources.recognise import read_source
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
) -> Imported:
    day = parse_date(date) if isinstance(date, str) else date
    seconds = None if window is None else parse_window(window)
    if source == EXAMPLE:
        return _import_example(day, seconds)
    if source == EXAMPLE_CORRIDOR:
        return _import_corridor(day, seconds)
    return read_source(source, day, seconds, name)


def with_demand(imported: Imported, path: str | Path, name: str | None = None) -> Imported:
    demand, notes = read_demand(path, imported.network, name)
    if imported.demand is not None:
        notes = (Note("left out", "The source's own demand gives way to the file."), *notes)
    return replace(imported, demand=demand, notes=(*imported.notes, *notes))


def problem_of(imported: Imported, layers: Sequence[Layer] = ()) -> Problem:
    """Later layers of settings win, and all win over the source's own."""
    settings = make_settings([(imported.settings_origin, imported.settings), *layers])
    check_settings(settings, imported.network)
    demand, notes = imported.demand, imported.notes
    if demand is None:
        demand, note = estimate_demand(imported.network, settings)
        notes = (*notes, note)
    return Problem(imported.network, demand, settings, notes, imported.assumed_vehicle_hours)


def _import_example(date: dt.date | None, window: tuple[int, int] | None) -> Imported:
    feed = read_source(EXAMPLE_FOLDER / "gtfs", date, window, EXAMPLE)
    backdrop = json.loads((EXAMPLE_FOLDER / "backdrop.geojson").read_text(encoding="utf-8"))
    demand, notes = read_demand(EXAMPLE_FOLDER / "demand.csv", feed.network, "example demand")
    made_up = Note("assumed", "The example city and its riders are fictional.")
    return Imported(
        replace(feed.network, backdrop=backdrop),
        (*feed.notes, *notes, made_up),
        replace(demand, basis="fictional"),
    )


def _import_corridor(date: dt.date | None, window: tuple[int, int] | None) -> Imported:
    tables = read_source(CORRIDOR_FOLDER, date, window, EXAMPLE_CORRIDOR)
    assert tables.demand is not None
    return replace(
        tables,
        network=replace(tables.network, name="Wend Valley line"),
        notes=(*tables.notes, Note("assumed", "The example line and its riders are fictional.")),
        demand=replace(tables.demand, basis="fictional"),
    )
