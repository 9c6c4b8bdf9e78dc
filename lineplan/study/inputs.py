"""Actions on what goes into a problem: the network, its period, its riders and the settings."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import shapely
from pydantic_core import to_jsonable_python

from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.period import day_of
from lineplan.loading import EXAMPLE_CORRIDOR, EXAMPLES
from lineplan.models.registry import DEFAULT_MODEL, DEFAULT_POOL_MODEL
from lineplan.sources.area import Bounds, parse_area, widened
from lineplan.sources.limits import TooLarge
from lineplan.sources.locating import OSM, is_map_request
from lineplan.sources.options import Source
from lineplan.sources.preview import FeedPreview, preview_of
from lineplan.sources.settings_file import make_settings
from lineplan.study.files import File
from lineplan.study.loader import Loader, total_key
from lineplan.study.state import (
    NETWORK_SETTINGS,
    TOTAL,
    Approach,
    NetworkState,
    Part,
    RawSettings,
    Reading,
    Riders,
    State,
    new_study_id,
)
from lineplan.study.workspace import Notice, Workspace, action

# More than this is a region or a country, which would keep the planner waiting for minutes.
MOST_STOPS_UNASKED = 10_000
# With the download's own margin, as far beyond the last stop as a bus or a walker may swing out.
STREETS_MARGIN_KM = 0.5


@dataclass(frozen=True)
class Address:
    """A source that is still to be fetched, as `FileStore.fetch` takes it."""

    typed: str
    name: str


@dataclass(frozen=True, eq=False)
class Waiting:
    """A source that is held back until the planner has chosen a part of it."""

    source: File | Address
    why: str
    preview: FeedPreview = field(default_factory=FeedPreview)
    bounds: Bounds | None = None  # where to start the map, if the stops do not show it


def open_or_hold(workspace: Workspace, source: File | Address) -> Waiting | None:
    with workspace.lock:
        preview = FeedPreview()
        if isinstance(source, File) or not is_map_request(source.typed):
            source = _fetched(workspace, source)
            if source.digest not in EXAMPLES:
                preview = preview_of(
                    Source(workspace.loader.files.path(source), source.name), False
                )
        if (stops := len(preview.stops)) > MOST_STOPS_UNASKED:
            why = f"It has {stops:,} stops. Choose an agency or an area, or load all of it."
            return Waiting(source, why, preview)
        left, left_id = workspace.title, workspace.state.id
        try:
            open_network(workspace, source)
        except TooLarge as error:
            return Waiting(source, str(error), preview)
        if workspace.state.id != left_id:
            text = f'This is a new study. "{left}" stays under Studies, and Undo goes back to it.'
            workspace.notice = Notice(text)
        return None


@action("loading the network")
def open_network(workspace: Workspace, source: File | Address, part: Part | None = None) -> State:
    """Starts another study, unless this one holds only an example. Its settings go along."""
    state, part = workspace.state, part or Part()
    reading = Reading(_fetched(workspace, source, part), part=part)
    is_city = workspace.loader.imported(reading).network.runs_today
    model = DEFAULT_MODEL if is_city and reading.source.digest != EXAMPLE_CORRIDOR else None
    opened = replace(
        without_calibration(state) if state.network.measurements else state,
        network=NetworkState(reading),
        approach=Approach(model or DEFAULT_POOL_MODEL),
    )
    was = state.network.reading.source
    if was.digest in EXAMPLES and replace(state.network, picks={}) == NetworkState(Reading(was)):
        is_its_name = state.name.startswith(workspace.problem.network.name)
        return replace(opened, name="") if is_its_name else opened
    return replace(opened, name="", id=new_study_id())


@action("the change of network or period")
def read_again(workspace: Workspace, **changes: Any) -> State:
    """`changes` are fields of `Reading`. The date stays unless it is one of them."""
    state, before = workspace.state, workspace.loaded
    reading = with_maps(replace(before.reading, **changes), workspace.loader)
    if reading == before.reading:
        return state
    state, after = state.with_reading(reading), workspace.loader.imported(reading).network
    if before.riders and before.riders.date and _runs_alike(before.problem.network, after):
        moved = replace(before.riders, date=reading.at(after.period).date)
        if not any(riders.hold_for(reading.at(after.period)) for riders in state.network.riders):
            state = state.with_network(riders=(moved, *state.network.riders))
    return state


def add_feed(workspace: Workspace, source: File | Address) -> None:
    with workspace.lock:
        reading = workspace.loaded.reading
        read_again(workspace, added=(*reading.added, _fetched(workspace, source, reading.part)))


def download_streets(workspace: Workspace) -> None:
    with workspace.lock:
        read_again(workspace, streets=fetch_streets(workspace.loaded.reading, workspace.loader))


def with_maps(reading: Reading, loader: Loader) -> Reading:
    """A downloaded map is only fetched again for an area that it does not hold."""

    def reaching(file: File) -> File:
        if reading.part.area is None or not file.lacks(area := parse_area(reading.part.area)):
            return file
        return loader.files.fetch(file.map_request, file.name, area)

    added = tuple(map(reaching, reading.added))
    reading = replace(reading, source=reaching(reading.source), added=added)
    streets = reading.streets
    if streets and streets.outline and streets.lacks(_stops_box(reading, loader)):
        return replace(reading, streets=fetch_streets(reading, loader))
    return reading


def fetch_streets(reading: Reading, loader: Loader) -> File:
    area = shapely.box(*widened(_stops_box(reading, loader).bounds, STREETS_MARGIN_KM))
    return loader.files.fetch(OSM, "OpenStreetMap", area)


def _stops_box(reading: Reading, loader: Loader) -> Any:
    stops = loader.imported(replace(reading, streets=None)).network.stops
    return shapely.MultiPoint([(stop.lon, stop.lat) for stop in stops]).envelope


def _fetched(workspace: Workspace, source: File | Address, part: Part | None = None) -> File:
    if isinstance(source, File):
        return source
    area = parse_area(part.area) if part and part.area else None
    return workspace.loader.files.fetch(source.typed, source.name, area)


def _runs_alike(before: Network, after: Network) -> bool:
    """Whether two dates are the same kind of day. A holiday is told by its timetable."""
    if before.period is None or after.period is None:
        return False
    first, second = (
        (day_of(period.date), period.window, {route.id: route.frequency for route in routes})
        for period, routes in ((before.period, before.routes), (after.period, after.routes))
    )
    return first == second


@action("the change of riders")
def use_riders(workspace: Workspace, riders: Riders) -> State:
    """They replace those in use. Those that were given for other hours stay for these."""
    state, reading = workspace.state, workspace.loaded.reading
    others = (each for each in state.network.riders if not each.hold_for(reading))
    return state.with_network(riders=(riders, *(each for each in others if not each.fault)))


@action("the change of riders")
def drop_riders(workspace: Workspace, file: File) -> State:
    kept = tuple(riders for riders in workspace.state.network.riders if riders.file != file)
    return workspace.state.with_network(riders=kept)


def riders_in_doubt(workspace: Workspace) -> Riders | None:
    """The latest riders, if all that were given are for another date or window."""
    given = workspace.state.network.riders
    return given[0] if given and workspace.loaded.riders is None else None


@action("the change of settings")
def change_settings(
    workspace: Workspace, values: RawSettings, cleared: Collection[str] = ()
) -> State:
    return with_settings(workspace, workspace.state, values, cleared)


def with_settings(
    workspace: Workspace, state: State, values: RawSettings, cleared: Collection[str] = ()
) -> State:
    """Each value goes to its owner. Those `cleared` have their defaults again."""
    values, network = to_jsonable_python(values), state.network

    def updated(given: RawSettings, names: Collection[str]) -> RawSettings:
        kept = {name: value for name, value in given.items() if name not in cleared}
        return kept | {name: value for name, value in values.items() if name in names}

    totals = dict(network.totals)
    if TOTAL in values or TOTAL in cleared:
        totals.pop(key := total_key(workspace.loaded.reading, workspace.problem.network), None)
        totals |= {} if values.get(TOTAL) is None else {key: values[TOTAL]}
    state = replace(
        state, settings=updated(state.settings, values.keys() - {*NETWORK_SETTINGS, TOTAL})
    )
    return state.with_network(
        settings=updated(network.settings, NETWORK_SETTINGS),
        earlier_defaults=updated(network.earlier_defaults, ()),
        totals=totals,
    )


def without_calibration(state: State) -> State:
    """The vehicle types go along to another network, but what was fitted on this one must not."""
    vehicles = {
        name: {figure: value for figure, value in figures.items() if figure != "energy_scale"}
        for name, figures in state.settings.get("vehicles", {}).items()
    }
    unscaled = {k: v for k, v in state.network.settings.items() if k != "route_energy_scale"}
    settings = state.settings | ({"vehicles": vehicles} if vehicles else {})
    return replace(state, settings=settings).with_network(settings=unscaled, measurements=None)


def given(workspace: Workspace, name: str) -> Any:
    """A setting as JSON has it: with the entries that wait, and without a filter's fixed routes."""
    settings = workspace.problem.settings
    if name == "locked_routes":
        settings = make_settings([("", {name: workspace.loaded.imported.settings.get(name, ())})])
    in_effect = to_jsonable_python(getattr(settings, name))
    value = workspace.state.given_settings.get(name, in_effect)
    return in_effect | value if isinstance(value, dict) else value


def change_vehicle(workspace: Workspace, vehicle: str, figure: str, value: Any) -> None:
    """None gives the figure its preset value again. The figure "label" is the type's name."""
    with workspace.lock:
        vehicles = workspace.state.given_settings.get("vehicles", {})
        if figure == "label" and value is not None:
            value = _vehicle_label(workspace, value, vehicle)
        figures = vehicles.get(vehicle, {}) | {figure: value}
        figures = {name: amount for name, amount in figures.items() if amount is not None}
        change_settings(workspace, {"vehicles": vehicles | {vehicle: figures}})


def add_vehicle(workspace: Workspace, label: str, like: str) -> str:
    """Returns the new type's id, which plans and files use and a new name leaves as it is."""
    with workspace.lock:
        label, known = _vehicle_label(workspace, label), workspace.problem.settings.vehicles
        id_ = re.sub(r"\W+", "_", label.lower()).strip("_") or "vehicle"
        while id_ in known:
            id_ += "_2"
        vehicles = workspace.state.given_settings.get("vehicles", {})
        added = {id_: known[like].model_dump() | {"label": label}}
        change_settings(workspace, {"vehicles": vehicles | added})
        return id_


def _vehicle_label(workspace: Workspace, typed: str, of: str | None = None) -> str:
    label, known = " ".join(typed.split()), workspace.problem.settings.vehicles
    if not label:
        raise InputError("The vehicle type has no name. Type one.")
    if any(vehicle.label == label for id_, vehicle in known.items() if id_ != of):
        raise InputError(f'Another vehicle type is called "{label}". Choose another name.')
    return label


@action("the change of model")
def choose_approach(workspace: Workspace, approach: Approach) -> State:
    workspace.search(approach)  # a model that refuses the network changes nothing
    return replace(workspace.state, approach=approach)


@action("renaming the study")
def rename_study(workspace: Workspace, name: str) -> State:
    return replace(workspace.state, name=" ".join(name.split()))


@action("copying the study")
def copy_study(workspace: Workspace) -> State:
    """The work goes on in the copy."""
    workspace.save(always=True)
    return replace(workspace.state, name=f"{workspace.title} (copy)", id=new_study_id())
