"""The Settings page: vehicles, service changes, constraints and how riders feel time.

Each value applies as soon as it is entered, so none can be lost, and Undo takes it back.
"""

from collections.abc import Callable
from functools import partial
from typing import get_args

import streamlit as st

from lineplan.core.messages import InputError, listing
from lineplan.core.settings import SCOPES
from lineplan.core.vehicle import PRESETS, Fuel, Heater
from lineplan.study import inputs
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import (
    error_of,
    later,
    number_text,
    start_fields_afresh,
    typed_number,
    typed_numbers,
)
from lineplan.ui.limits_panel import show_limits
from lineplan.ui.setting_fields import (
    FIGURES,
    grid,
    route_titles,
    set_setting,
    show_field,
    show_numbers,
    show_several,
)
from lineplan.ui.shell import start_page
from lineplan.ui.text import heading, plain

CONSTRAINTS = {
    "max_headway_min": "Longest headway, min",
    "max_cut_share": "Largest cut, share of trips",
    "max_changed_routes": "Most routes changed",
    "max_frequency": "Most departures an hour",
    "max_extra_walk_m": "Longest extra walk, m",
    "max_load_share": "Most load, of capacity",
    "peak_load_factor": "Peak load over mean load",
    "change_price_min": "Least gain per change, min",
}
OPERATION = {
    "turnaround_min": "Layover per trip, min",
    "layover_share": "Layover, share of trip",
    "skip_saves_min": "Skipping a stop saves, min",
    "skip_saves_kwh": "Skipping a stop saves, kWh",
}
RIDERS = {
    "wait_weight": "Weight of waiting",
    "walk_weight": "Weight of walking",
    "transfer_penalty_min": "Penalty per transfer, min",
    "access_walk_m": "Longest walk to a stop, m",
}
FOR_ALL_TYPES = {
    "capacity": "Capacity of all types",
    "dwell_min": "Dwell of all types, min",
    "cost_per_vehicle_hour": "Cost per vehicle-hour of all types",
    "cost_per_km": "Cost per km of all types",
}
FUEL = {
    "electricity_scale": "Electricity, times the model's",
    "diesel_scale": "Diesel, times the model's",
    "co2_kg_per_kwh": "CO2 of electricity, kg per kWh",
    "co2_kg_per_litre": "CO2 of diesel, kg per litre",
    "winter_temperature_c": "Winter of the what-if, °C",
}
ROUTE_DESIGN = {
    "route_count": "Routes to design",
    "route_min_stops": "Fewest stops on a route",
    "route_max_stops": "Most stops on a route",
}
OTHERS = {
    "locked_routes": "Locked routes",
    "protected_stops": "Protected stops",
    "turning_stops": "Further stops where a redesigned route may end",
    "headways_min": "Headways to choose from, min",
    "scope": "Scope",
    "allow_extra_cost": "A plan may need more vehicles or money than today",
    "allow_express": "Expresses beside locals",
    "allow_limited_stop": "Limited-stop instead of locals",
    "express_routes": "Routes that may skip stops",
    "routes": "Routes to plan",
    "pool": "Lines come from",
    "pool_size": "Lines to generate",
    "vehicles": "Vehicle types",
    "mode_vehicle": "Vehicle on a mode's routes",
    "route_vehicle": "Vehicle by route",
}
LABELS = CONSTRAINTS | OPERATION | RIDERS | FOR_ALL_TYPES | FUEL | ROUTE_DESIGN | OTHERS
CHOICES = {"fuel": get_args(Fuel), "heater": get_args(Heater)}
POOL_PARTS = {
    "today": "Today's routes",
    "paths": "Shortest paths between terminals",
    "demand": "Where most riders go",
    "design": "Route design",
}
RESET_HELP = "All but the operating limits, bills, weather and depot. Undo brings the values back."


def show() -> None:
    workspace = start_page("Settings")
    settings = workspace.problem.settings

    def reset() -> None:
        start_fields_afresh()
        later(partial(inputs.change_settings, workspace, {}, LABELS))

    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Settings", "each applies as you enter it; an empty box takes the default")
        st.button("Reset all", help=RESET_HELP, on_click=reset)
    constraints, changes, riders = st.columns(3, border=True)
    with constraints:
        heading("Constraints", "today's value holds where it is worse")
        show_numbers(workspace, CONSTRAINTS)
        show_several(workspace, "locked_routes", LABELS["locked_routes"], route_titles(workspace))
        outside, routes = workspace.loaded.imported.fixed_routes, workspace.problem.network.routes
        if names := [route.name for route in routes if route.fixed or route.id in outside]:
            why = "they are outside the part to plan or no ordinary service (see the import report)"
            st.caption(plain(f"Always as today, as {why}: {listing(names)}."))
        stops = {stop.id: f"{stop.name} [{stop.id}]" for stop in workspace.problem.network.stops}
        show_several(workspace, "protected_stops", LABELS["protected_stops"], stops)
        if workspace.problem.settings.scope == "redesign":
            show_several(workspace, "turning_stops", LABELS["turning_stops"], stops)
    with changes:
        heading("Service changes")
        _show_service_changes(workspace)
    with riders:
        heading("Riders and operation")
        show_numbers(workspace, RIDERS | OPERATION)
    with st.container(border=True):
        heading("Vehicles", "presets are typical values; put in your own")
        _show_vehicles(workspace)
        # A source may set these, and the types' figures then have no effect.
        in_force = any(getattr(settings, name) is not None for name in FOR_ALL_TYPES)
        with st.expander("For all types, in place of their own figures", expanded=in_force):
            show_numbers(workspace, FOR_ALL_TYPES, across=4)
    with st.container(border=True):
        heading("Fuel and CO2", "assumed values; the Year page fits the scales to your bills")
        show_numbers(workspace, FUEL, across=5)
    show_limits(workspace)


def _show_service_changes(workspace: Workspace) -> None:
    settings, routes = workspace.problem.settings, route_titles(workspace)
    scopes, now = list(SCOPES), settings.scope
    about = list(SCOPES.values())
    choice = partial(st.radio, "Scope", scopes, scopes.index(now), str.capitalize, captions=about)
    show_field(choice, "scope", now, partial(set_setting, workspace, "scope"))
    menu = ", ".join(map(number_text, settings.headways_min))
    show_field(
        partial(st.text_input, LABELS["headways_min"], menu),
        "headways_min",
        menu,
        lambda typed: set_setting(workspace, "headways_min", typed_numbers(typed) or None),
        LABELS,
    )
    for name in ("allow_express", "allow_limited_stop", "allow_extra_cost"):
        on = getattr(settings, name)
        show_field(
            partial(st.toggle, LABELS[name], on), name, on, partial(set_setting, workspace, name)
        )
    show_several(workspace, "express_routes", LABELS["express_routes"], routes, "All")
    with st.expander("Line pool of the published models"):
        show_several(workspace, "routes", LABELS["routes"], routes, "All")
        show_several(workspace, "pool", LABELS["pool"], POOL_PARTS, "The source's own lines")
        show_numbers(workspace, {"pool_size": LABELS["pool_size"]}, across=1)
    with st.expander("Route design"):
        show_numbers(workspace, ROUTE_DESIGN, across=1)


def _show_vehicles(workspace: Workspace) -> None:
    network, settings = workspace.problem.network, workspace.problem.settings
    labels = {name: vehicle.label for name, vehicle in settings.vehicles.items()}
    names, modes = (
        list(labels),
        sorted({route.mode for route in network.routes} & {*settings.mode_vehicle}),
    )

    def run_mode(mode: str, name: str) -> None:
        set_setting(
            workspace, "mode_vehicle", inputs.given(workspace, "mode_vehicle") | {mode: name}
        )

    with st.container(horizontal=True):
        for mode in modes:
            now, label = settings.mode_vehicle[mode], f"Vehicle on {mode} routes"
            box = partial(st.selectbox, label, names, names.index(now), labels.get, width=300)
            show_field(box, f"{label} {labels}", now, partial(run_mode, mode))

    chosen = st.session_state.setdefault("vehicle", {})
    if chosen.get("name") not in names:
        chosen["name"] = settings.mode_vehicle[modes[0]] if modes else names[0]
    name = chosen["name"]

    def add() -> None:
        typed = st.session_state.new_vehicle
        later(lambda: chosen.update(name=inputs.add_vehicle(workspace, typed, name)), "new_vehicle")

    picker, routes, adding = st.columns([3, 7, 2], vertical_alignment="bottom")
    with picker:
        box = partial(st.selectbox, "Figures of", names, names.index(name), labels.get)
        show_field(box, f"vehicle {labels}", name, lambda other: chosen.update(name=other))
    with routes:
        _show_routes_of(workspace, name)
    with adding.popover("Add a type", width="stretch"):
        with st.form("adding_vehicle", border=False, width=320):
            st.text_input(
                plain(f"Name for a copy of {labels[name]}"), key="new_vehicle", max_chars=60
            )
            st.form_submit_button("Add", type="primary", on_click=add)
        if error := error_of("new_vehicle"):
            st.error(plain(error), width=320)
    _show_figures(workspace, name)


def _show_routes_of(workspace: Workspace, name: str) -> None:
    now = [
        route for route, type_ in inputs.given(workspace, "route_vehicle").items() if type_ == name
    ]
    titles = {route: route for route in now} | route_titles(workspace)

    def store(routes: list[str]) -> None:
        others = {r: v for r, v in inputs.given(workspace, "route_vehicle").items() if v != name}
        set_setting(workspace, "route_vehicle", others | dict.fromkeys(routes, name))

    label = "Routes that it runs, whatever their mode's vehicle"
    box = partial(st.multiselect, label, titles, now, titles.get, placeholder="None")
    show_field(box, f"routes of {name}", now, store)


def _show_figures(workspace: Workspace, name: str) -> None:
    vehicle = workspace.problem.settings.vehicles[name]

    def store(figure: str, typed: str) -> None:
        value = (typed.strip() or None) if figure in ("label", *CHOICES) else typed_number(typed)
        if value is None and name not in PRESETS:
            raise InputError("An added type has no default. Type a value.")
        inputs.change_vehicle(workspace, name, figure, value)

    for (figure, title), place in zip(FIGURES.items(), grid(5), strict=False):
        value = getattr(vehicle, figure)
        shown = value if isinstance(value, str) else number_text(value)
        box: Callable[..., object] = partial(st.text_input, title, shown)
        if choices := CHOICES.get(figure):
            box = partial(st.selectbox, title, choices, choices.index(shown), _choice_title)
        with place:
            show_field(box, f"{name} {figure}", shown, partial(store, figure))


def _choice_title(choice: str) -> str:
    return choice.replace("_", " ").capitalize()
