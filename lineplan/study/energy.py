"""Actions on what a study's energy rests on: the fleet, the heights and the measurements."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

from lineplan.analysis.calibration import Calibration, calibrate
from lineplan.analysis.energy_day import EnergyDay, energy_days
from lineplan.core.messages import InputError, Note
from lineplan.core.network import Route
from lineplan.core.result import Score
from lineplan.core.timetable import Timetable
from lineplan.core.vehicle import PRESET_BY_MODE, Fuel
from lineplan.jobs.job import Job
from lineplan.sources.measurements import read_measurements
from lineplan.study.files import File
from lineplan.study.inputs import given, with_settings, without_calibration
from lineplan.study.loader import Loader, fetch_heights
from lineplan.study.state import State
from lineplan.study.work import ENERGY
from lineplan.study.workspace import Workspace, action

BUS_BY_FUEL: dict[Fuel, str] = {"electricity": PRESET_BY_MODE["bus"], "diesel": "diesel"}


def bus_routes(workspace: Workspace) -> list[Route]:
    """Those of the window, and then those of other hours that no filter has left out."""
    network = workspace.problem.network
    loaded = {*network.route_by_id, *network.joined_into}
    others = [
        route
        for route in workspace.loaded.imported.offered
        if route.id not in loaded
        and any(
            route.id.startswith(feed.prefix)
            and (feed.lines is None or route.id.removeprefix(feed.prefix) in feed.lines)
            for feed in network.feeds
        )
    ]
    return [route for route in (*network.routes, *others) if route.mode == "bus"]


def bus_fuels(workspace: Workspace) -> dict[str, Fuel]:
    """By the id of each bus route."""
    settings, buses = workspace.problem.settings, bus_routes(workspace)
    return {route.id: settings.vehicles[settings.vehicle_name(route)].fuel for route in buses}


def is_fleet_known(workspace: Workspace) -> bool:
    """A feed says nothing of its vehicles, so until the planner does, they are assumed."""
    said = workspace.state.given_settings | dict(workspace.loaded.imported.settings)
    return "bus" in said.get("mode_vehicle", {}) or bool(said.get("route_vehicle"))


@action("the change of fleet")
def set_fleet(workspace: Workspace, fuel: Fuel, other_routes: Collection[str] = ()) -> State:
    """All bus routes run on `fuel` but `other_routes`. A type that has the right fuel stays."""
    settings, state = workspace.problem.settings, workspace.state
    other: Fuel = "diesel" if fuel == "electricity" else "electricity"

    def bus_for(wanted: Fuel, now: str | None) -> str:
        names = (now, settings.mode_vehicle["bus"], BUS_BY_FUEL[wanted], *settings.vehicles)
        fitting = (name for name in names if name and settings.vehicles[name].fuel == wanted)
        return next(fitting, BUS_BY_FUEL[wanted])

    usual, by_route = bus_for(fuel, None), dict(given(workspace, "route_vehicle"))
    for route in bus_fuels(workspace):
        name = bus_for(other if route in other_routes else fuel, by_route.pop(route, None))
        by_route |= {} if name == usual else {route: name}
    modes = given(workspace, "mode_vehicle") | {"bus": usual}
    return with_settings(workspace, state, {"mode_vehicle": modes, "route_vehicle": by_route})


@action("the change of heights")
def use_heights(workspace: Workspace, file: File | None) -> State:
    """Measurements hold the hills already, so they are fitted again."""
    loader, reading = workspace.loader, replace(workspace.loaded.reading, elevation=file)
    state = workspace.state.with_reading(reading)
    if file and (imported := loader.imported(reading)).network.terrain is None:
        raise InputError(imported.notes[-1].text)
    measured = state.network.measurements
    return _calibrated(workspace, state, measured) if measured else state


def download_heights(workspace: Workspace) -> None:
    with workspace.lock:
        use_heights(workspace, fetch_heights(workspace.problem.network, workspace.loader.files))


@action("the calibration")
def use_measurements(workspace: Workspace, file: File | None) -> State:
    """The factors become settings. They stay as they are until the planner fits them again."""
    state = workspace.state
    return _calibrated(workspace, state, file) if file else without_calibration(state)


def want_days(
    workspace: Workspace, score: Score, timetable: Timetable | None
) -> Job[tuple[EnergyDay, EnergyDay | None]]:
    subject = workspace.loaded.key, [scored.line for scored in score.lines], timetable
    work = partial(
        energy_days, workspace.problem, score, today=workspace.today, timetable=timetable
    )
    return workspace.jobs.want(ENERGY, subject, work)


def calibration_of(loader: Loader, state: State, file: File) -> tuple[Calibration, list[Note]]:
    loaded = loader.load(state)
    problem, data = loaded.problem, loader.files.path(file).read_bytes()
    measurements, notes = read_measurements(data, file.name, problem.network, problem.settings)
    return calibrate(problem, loaded.evaluator.today, measurements, file.name), notes


def calibration_in_effect(workspace: Workspace) -> Calibration | None:
    """None also if the fleet or the period no longer fits the measurements."""
    if (file := workspace.state.network.measurements) is not None:
        with suppress(InputError):
            fitted = calibration_of(workspace.loader, workspace.state, file)[0]
            return fitted if fitted.is_in_effect else None
    return None


def _calibrated(workspace: Workspace, state: State, file: File) -> State:
    fitted = calibration_of(workspace.loader, state, file)[0].settings
    state = without_calibration(state)
    vehicles = state.given_settings.get("vehicles", {})
    changed = {name: vehicles.get(name, {}) | new for name, new in fitted["vehicles"].items()}
    state = with_settings(workspace, state, fitted | {"vehicles": vehicles | changed})
    return state.with_network(measurements=file)
