"""What the Energy page asks for: weather, the depot, batteries, heights and measurements."""

from collections.abc import Callable, Mapping
from functools import partial

import streamlit as st
from streamlit_folium import st_folium

from lineplan.core.messages import InputError
from lineplan.core.network import stop_positions
from lineplan.core.wording import quoted
from lineplan.energy.climate import coldest_day_c
from lineplan.study import energy, inputs
from lineplan.study.files import File
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import error_of, later, number_text, typed_number, typed_numbers
from lineplan.ui.map_panel import map_maker
from lineplan.ui.setting_fields import grid, set_setting, show_field, show_numbers, show_several
from lineplan.ui.text import heading, plain
from lineplan.views.layers import Dot, dots_layer
from lineplan.views.palette import HIGHLIGHT, INK

MONTHS = "Mean of each month from January, °C"
DEPOT = {"depot_lat": "Latitude", "depot_lon": "Longitude"}
EMPTY_RUNS = {
    "layover_power_share": "Power on, share of layover",
    "charging_efficiency": "Charging efficiency",
}
BATTERY = {
    "battery_health": "Share left with age",
    "start_charge": "Share charged to",
    "reserve_charge": "Share in reserve",
    "depot_charger_kw": "Depot charger, kW",
    "charger_kw": "Terminus charger, kW",
}
HEATERS = {"heat_pump": "Heat pump", "resistive": "Resistive", "fuel": "Fuel heater"}


def show_weather(workspace: Workspace) -> None:
    heading("Weather", "for heating and cooling")
    show_numbers(workspace, {"temperature_c": "Temperature on every page, °C"}, across=1)
    months = ", ".join(map(number_text, workspace.problem.settings.monthly_temperatures_c))
    about = "Twelve values. The Year page adds its months up at these temperatures."
    show_field(
        partial(st.text_input, MONTHS, months, placeholder="-7, -5, 1, 8, 14, 20, …", help=about),
        "months",
        months,
        lambda typed: set_setting(workspace, "monthly_temperatures_c", _months(typed)),
        {"monthly_temperatures_c": MONTHS},
    )


def _months(typed: str) -> list[float] | None:
    return typed_numbers(typed) if typed.strip() else None


def show_depot(workspace: Workspace) -> None:
    problem, depot = workspace.problem, workspace.problem.settings.depot
    if not problem.network.has_coordinates:
        return

    def place(lat: float, lon: float) -> None:
        inputs.change_settings(workspace, {"depot_lat": round(lat, 5), "depot_lon": round(lon, 5)})

    def store(typed: str) -> None:
        numbers = [typed_number(part) for part in typed.replace(",", " ").split()]
        if not numbers:
            inputs.change_settings(workspace, {}, DEPOT)
        elif len(numbers) == 2:
            place(*numbers)  # type: ignore[arg-type]
        else:
            raise InputError(f"{quoted(typed)} is no place. Type one like 43.081, -89.366.")

    def clicked() -> None:
        if at := (st.session_state.depot_map or {}).get("last_clicked"):
            later(partial(place, at["lat"], at["lng"]))
            st.rerun()

    # As in map_panel.show_layers: a map asks for a rerun once it has loaded.
    @st.fragment
    def show_map() -> None:
        maker, positions = map_maker(problem), stop_positions(problem.network)
        chargers = (positions[stop] for stop in problem.settings.charger_stops if stop in positions)
        dots = [Dot(at, 6, HIGHLIGHT, ("Charger",)) for at in chargers]
        dots += [Dot(depot, 9, INK, ("Depot",))] if depot else []
        st_folium(
            maker.base(),
            key="depot_map",
            height=330,
            use_container_width=True,
            feature_group_to_add=[maker.layer(workspace.today, only=()), dots_layer(dots)],
            returned_objects=["last_clicked"],
            on_change=clicked,
        )

    heading("Depot", "click the map to place it")
    show_map()
    shown = "" if depot is None else f"{depot[1]:.5f}, {depot[0]:.5f}"
    box = partial(st.text_input, "Depot's latitude and longitude", shown, placeholder="None")
    show_field(box, "depot", shown, store, DEPOT)
    show_numbers(workspace, EMPTY_RUNS)


def show_batteries(workspace: Workspace) -> None:
    settings, network = workspace.problem.settings, workspace.problem.network
    heading("Batteries and chargers", "assumed; put in your own")
    buses = [route for route in network.routes if route.mode == "bus"]
    names = {settings.vehicle_name(route) for route in buses}
    if any(settings.vehicles[name].fuel == "diesel" for name in names):
        labels = {name: v.label for name, v in settings.vehicles.items() if v.has_battery}
        now = settings.battery_vehicle
        labels.setdefault(now, settings.vehicles[now].label)
        box = partial(
            st.selectbox, "In place of diesel buses", labels, [*labels].index(now), labels.get
        )
        show_field(box, "battery_vehicle", now, partial(set_setting, workspace, "battery_vehicle"))
        names.add(now)
    electric = [name for name in sorted(names) if settings.vehicles[name].fuel == "electricity"]
    for name in electric:
        _show_type(workspace, name, f" ({settings.vehicles[name].label})" * (len(electric) > 1))
    coldest = {"coldest_day_c": "Coldest day, °C"}
    show_numbers(workspace, coldest | BATTERY, 3, {"coldest_day_c": f"{coldest_day_c(settings):g}"})
    ends = (p.stops[at] for route in buses for p in route.patterns for at in (0, -1))
    termini = {stop: f"{network.stop_by_id[stop].name} [{stop}]" for stop in ends}
    by_name = dict(sorted(termini.items(), key=lambda pair: pair[1]))
    show_several(workspace, "charger_stops", "Termini with a charger", by_name)


def _show_type(workspace: Workspace, name: str, whose: str) -> None:
    vehicle, places = workspace.problem.settings.vehicles[name], grid(2)
    change = partial(inputs.change_vehicle, workspace, name)
    with next(places):
        shown = number_text(vehicle.battery_kwh)
        box = partial(st.text_input, f"New battery, kWh{plain(whose)}", shown)
        show_field(box, f"{name} battery", shown, lambda t: change("battery_kwh", typed_number(t)))
    with next(places):
        now = [*HEATERS].index(vehicle.heater)
        choice = partial(st.selectbox, f"Heater{plain(whose)}", HEATERS, now, HEATERS.get)
        show_field(choice, f"{name} heating", vehicle.heater, partial(change, "heater"))


def show_file(
    workspace: Workspace,
    label: str,
    file: File | None,
    use: Callable[[Workspace, File | None], None],
    buttons: Mapping[str, Callable[[], None]],
) -> None:
    """An upload box, with what else can be done. A refused file says so below it."""
    key = f"{label} {st.session_state.get('energy_uploads', 0)}"

    def take() -> None:
        if upload := st.session_state[key]:
            st.session_state.energy_uploads = st.session_state.get("energy_uploads", 0) + 1
            kept = workspace.keep_upload(upload.name, upload.getvalue())
            later(partial(use, workspace, kept), label)

    st.file_uploader(label, key=key, on_change=take)
    stop = {f"Stop using {file.name}": partial(use, workspace, None)} if file else {}
    with st.container(horizontal=True):
        for title, action in {**buttons, **stop}.items():
            st.button(plain(title), on_click=later, args=[action, label])
    if error := error_of(label):
        st.error(plain(error))


def show_heights(workspace: Workspace) -> None:
    heading("Heights", "for every page")
    file = workspace.loaded.reading.elevation
    download = {"Download terrain tiles": partial(energy.download_heights, workspace)}
    show_file(workspace, "A GeoTIFF of heights", file, energy.use_heights, {} if file else download)
    for note in workspace.problem.report:
        if file and note.file == file.name:
            (st.warning if note.is_warning else st.caption)(plain(note.text))
