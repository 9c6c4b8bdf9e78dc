"""The Settings page: vehicles, levers, guards and how riders feel time."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import streamlit as st

from lineplan.core.settings import Settings
from lineplan.core.vehicle import Vehicle
from lineplan.study.workspace import Workspace
from lineplan.ui.limits_panel import show_limits
from lineplan.ui.shell import heading, reporting_bad_input, start_page

Values = dict[str, Any]

GUARDS = {
    "max_headway_min": "Longest headway, min",
    "max_frequency": "Most departures an hour",
    "max_extra_walk_m": "Longest extra walk, m",
    "max_load_share": "Most riders per place",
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
    "capacity": "Places",
    "dwell_min": "Standing at a stop, min",
    "cost_per_vehicle_hour": "Cost per vehicle-hour",
    "cost_per_km": "Cost per km",
}
FUEL = {
    "electricity_scale": "Electricity, times the model's",
    "diesel_scale": "Diesel, times the model's",
    "co2_kg_per_kwh": "CO2 of electricity, kg per kWh",
    "co2_kg_per_litre": "CO2 of diesel, kg per litre",
    "winter_auxiliary_factor": "Heating and lights in winter, times the usual",
}
POOL_PARTS = {
    "today": "Today's routes",
    "paths": "Shortest paths between terminals",
    "demand": "Where most riders go",
}
AS_MODE = "As the other routes of its mode"


def show() -> None:
    workspace = start_page("Settings")
    settings = workspace.problem.settings
    with st.form(f"settings_{workspace.revision}", border=False, enter_to_submit=False):
        with st.container(horizontal=True, vertical_alignment="center"):
            heading("Settings", "applying them starts a new search")
            reset = st.form_submit_button("Reset all")
            apply = st.form_submit_button("Apply", type="primary")
        messages = st.container()
        guards, levers, riders = st.columns(3, border=True)
        with guards:
            heading("Guards", "today's value holds where it is worse")
            values = _numbers(workspace, GUARDS) | _exceptions(workspace)
        with levers:
            heading("Levers")
            values |= _route_options(workspace)
            with st.expander("Line pool of the published models"):
                values |= _pool(workspace)
        with riders:
            heading("Riders and operation")
            values |= _numbers(workspace, RIDERS) | _numbers(workspace, OPERATION)
        with st.container(border=True):
            heading("Vehicles", "presets are typical values; put in your own")
            values |= _vehicles(workspace)
            # A source may set these, and the table's figures then have no effect.
            in_force = any(getattr(settings, name) is not None for name in FOR_ALL_TYPES)
            with st.expander("For all types, in place of the table's", expanded=in_force):
                values |= _numbers(workspace, FOR_ALL_TYPES)
        with st.container(border=True):
            heading("Fuel and CO2", "assumed values; the Year page fits the scales to your bills")
            values |= _numbers(workspace, FUEL)

    show_limits(workspace)
    with messages, reporting_bad_input():
        if apply or reset:
            current = settings.model_dump()
            changed = {name: value for name, value in values.items() if value != current[name]}
            workspace.adjust(settings={} if reset else workspace.inputs.settings | changed)
            st.session_state.settings_applied = True
            st.rerun()
        if st.session_state.pop("settings_applied", False):
            st.success("The settings are applied. Open Plan to see the new front.")


def _numbers(workspace: Workspace, labels: Mapping[str, str]) -> Values:
    settings, revision = workspace.problem.settings, workspace.revision
    values, columns = {}, st.columns(2, vertical_alignment="top")
    for number, (name, label) in enumerate(labels.items()):
        value, field = getattr(settings, name), Settings.model_fields[name]
        # Only a box that starts empty can be emptied again.
        optional = field.default is None
        fine = "share" in name or "skip" in name or name in FUEL
        st.session_state.setdefault(
            key := f"{name}_{revision}", None if value is None else float(value)
        )
        values[name] = columns[number % 2].number_input(
            label,
            value=None if optional else "min",
            step=50.0 if name.endswith("_m") else 0.1 if fine else 1.0,
            format="%g",
            placeholder="Automatic",
            help=field.description,
            key=key,
        )
    return values


def _exceptions(workspace: Workspace) -> Values:
    network, settings = workspace.problem.network, workspace.problem.settings
    stops = {stop.id: f"{stop.name} [{stop.id}]" for stop in network.stops}
    stops |= {station: station for station in settings.protected_stops if station not in stops}
    return {
        "locked_routes": _several("Locked routes", _routes(workspace), settings.locked_routes),
        "protected_stops": _several("Protected stops", stops, settings.protected_stops),
    }


def _route_options(workspace: Workspace) -> Values:
    settings = workspace.problem.settings
    menu = ", ".join(f"{headway:g}" for headway in settings.headways_min)
    typed = st.text_input("Headways to choose from, min", menu)
    return {
        "headways_min": settings.headways_min if typed == menu else typed,
        "allow_express": st.toggle("Expresses beside locals", settings.allow_express),
        "allow_limited_stop": st.toggle(
            "Limited-stop instead of locals", settings.allow_limited_stop
        ),
        "express_routes": _several(
            "Routes that may skip stops", _routes(workspace), settings.express_routes or (), "All"
        )
        or None,
    }


def _pool(workspace: Workspace) -> Values:
    settings = workspace.problem.settings
    return {
        "routes": _several("Routes to plan", _routes(workspace), settings.routes, "All"),
        "pool": _several("Lines come from", POOL_PARTS, settings.pool, "The source's own lines"),
        "pool_size": st.number_input("Lines to generate", 1, 2000, settings.pool_size),
    }


def _vehicles(workspace: Workspace) -> Values:
    network, settings = workspace.problem.network, workspace.problem.settings
    names = list(settings.vehicles)
    mode_vehicle = dict(settings.mode_vehicle)
    with st.container(horizontal=True):
        for mode in sorted({route.mode for route in network.routes}):
            mode_vehicle[mode] = st.selectbox(
                f"Vehicle on {mode} routes",
                names,
                names.index(settings.mode_vehicle[mode]),
                format_func=lambda name: settings.vehicles[name].label,
                width=320,
            )

    fields = [name for name in Vehicle.model_fields if name not in ("label", "fuel")]
    table = pd.DataFrame(
        {
            name: [float(getattr(vehicle, f)) for f in fields]
            for name, vehicle in settings.vehicles.items()
        },
        index=[Vehicle.model_fields[field].title for field in fields],
    )
    columns = {
        name: st.column_config.NumberColumn(vehicle.label, required=True, format="localized")
        for name, vehicle in settings.vehicles.items()
    }
    edited = st.data_editor(table, column_config=columns, height="content", disabled=["_index"])
    vehicles = {
        name: vehicle.model_dump() | dict(zip(fields, edited[name].tolist(), strict=True))
        for name, vehicle in settings.vehicles.items()
    }
    by_route = _route_vehicles(workspace)
    return {"mode_vehicle": mode_vehicle, "vehicles": vehicles, "route_vehicle": by_route}


def _route_vehicles(workspace: Workspace) -> dict[str, str]:
    settings, routes = workspace.problem.settings, _routes(workspace)
    names = {f"{vehicle.label} [{name}]": name for name, vehicle in settings.vehicles.items()}
    labels = {name: label for label, name in names.items()}
    chosen = [labels.get(settings.route_vehicle.get(route, ""), AS_MODE) for route in routes]
    with st.expander("A vehicle type per route", expanded=bool(settings.route_vehicle)):
        column = st.column_config.SelectboxColumn(options=[AS_MODE, *names], required=True)
        edited = st.data_editor(
            pd.DataFrame({"Route": list(routes.values()), "Vehicle": chosen}),
            column_config={"Vehicle": column},
            disabled=["Route"],
            hide_index=True,
        )
    pairs = zip(routes, edited["Vehicle"], strict=True)
    return {route: names[label] for route, label in pairs if label != AS_MODE}


def _routes(workspace: Workspace) -> dict[str, str]:
    routes = workspace.problem.network.routes
    return {route.id: f"{route.name} {route.long_name} [{route.id}]" for route in routes}


def _several(
    label: str, names: Mapping[str, str], chosen: tuple[str, ...], empty: str = "None"
) -> tuple[str, ...]:
    picked = st.multiselect(label, list(names), chosen, names.__getitem__, placeholder=empty)
    return tuple(picked)
