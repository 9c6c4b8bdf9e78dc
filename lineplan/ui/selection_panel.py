"""Choose the part of a network to plan: by agency, mode, route, or an area on the map."""

from collections.abc import Sequence
from dataclasses import replace

import folium
import numpy as np
import streamlit as st
from shapely.geometry import shape
from streamlit_folium import st_folium

from lineplan.core.network import Route
from lineplan.sources.area import Area, Bounds, area_in_file, parse_area, square_km
from lineplan.sources.selection import ID_ONLY
from lineplan.sources.web.openstreetmap import find_place
from lineplan.study.files import Geometry, geometry_of
from lineplan.study.inputs import Waiting
from lineplan.study.state import Part
from lineplan.study.workspace import Workspace
from lineplan.tables.inputs import checked
from lineplan.ui.map_panel import HEIGHT_PX, asset_url, map_maker
from lineplan.ui.text import reporting_bad_input
from lineplan.views.layers import area_layer, check_layer
from lineplan.views.maps import map_without_network

# Feeds have stray stops far away, which would shrink the map to nothing.
_STRAY_SHARE = 0.002


class SelectionFields:
    """The fields for one network, loaded or waiting. They start afresh when it changes."""

    def __init__(self, workspace: Workspace, waiting: Waiting | None) -> None:
        self.workspace, self.waiting = workspace, waiting
        self.part = Part() if waiting else workspace.loaded.reading.part
        self.routes = waiting.preview.routes if waiting else workspace.loaded.imported.offered
        made_for = (workspace.state.id, workspace.loaded.reading.source, self.part, waiting)
        if st.session_state.get("choice_for") != made_for:
            st.session_state.choice_for = made_for
            st.session_state.choice_number = st.session_state.get("choice_number", 0) + 1
            st.session_state.choice_area = self.part.area
            st.session_state.choice_view = _first_view(waiting)

    @property
    def area(self) -> Geometry | None:
        return st.session_state.choice_area

    @property
    def is_made(self) -> bool:
        return self.part != Part() or self.area is not None

    def entered(self) -> Part:
        """What the fields hold now. A callback may ask for it."""
        agencies, modes, routes = (
            tuple(st.session_state.get(self._key(label), ()))
            for label in ("Agencies", "Modes", "Routes")
        )
        part = Part(agencies, modes, routes, self.area)
        return replace(part, others_fixed=part != Part() and st.session_state[self._key("fixed")])

    def show_map(self) -> None:
        workspace, layers = self.workspace, list[folium.FeatureGroup]()
        if self.waiting:
            base = map_without_network(st.session_state.choice_view, asset_url())
            layers.append(area_layer(self.area, self.waiting.preview.stops))
        else:
            maker = map_maker(workspace.problem)
            base = maker.base()
            layers.append(maker.layer(workspace.today))
            layers.append(check_layer(checked(workspace.problem, workspace.problem.report)))
            layers += [area_layer(self.area)] * workspace.problem.network.has_coordinates
        st_folium(
            base,
            key="network_map",
            height=HEIGHT_PX,
            use_container_width=True,
            feature_group_to_add=layers,
            returned_objects=["last_active_drawing"],
            on_change=_take_drawing,
        )

    def show_fields(self) -> None:
        routes, part = self.routes, self.part
        with st.container(horizontal=True):
            agencies = self._several(
                "Agencies", {r.agency: r.agency for r in routes}, part.agencies
            )
            modes = self._several(
                "Modes", {r.mode: r.mode.capitalize() for r in routes}, part.modes
            )
        fitting = {
            ID_ONLY + route.id: _title(route)
            for route in routes
            if (not agencies or route.agency in agencies) and (not modes or route.mode in modes)
        }
        self._several("Routes", fitting, part.routes)
        if self.waiting or self.workspace.problem.network.has_coordinates:
            self._show_area()
        st.checkbox(
            "Other routes keep running as today, and riders may use them",
            part.others_fixed,
            key=self._key("fixed"),
        )

    def _key(self, name: str) -> str:
        return f"choice_{name}_{st.session_state.choice_number}"

    def _several(self, label: str, titles: dict[str, str], now: Sequence[str]) -> tuple[str, ...]:
        titles = {value: title for value, title in titles.items() if value}
        if len(titles) < 2 and not now:
            return ()
        titles = {value: value for value in now} | titles
        key = self._key(label)
        return tuple(st.multiselect(label, titles, now, titles.__getitem__, key, placeholder="All"))

    def _show_area(self) -> None:
        row = st.container(horizontal=True, vertical_alignment="center")
        if self.area is not None:
            row.markdown(f"Area: {square_km(shape(self.area)):,.1f} km², outlined on the map")
            if row.button("Clear the area"):
                _set_area(None)
            return
        row.markdown("Area: all. Draw one on the map.")
        with row.popover("Use a boundary"), reporting_bad_input():
            with st.form(self._key("town"), border=False):
                town = st.text_input("A town or district, from OpenStreetMap").strip()
                asked = st.form_submit_button("Look up")
            if asked and town:
                _set_area(find_place(town)[0].area)
            if upload := st.file_uploader("Or a GeoJSON file", key=self._key("outline")):
                file = self.workspace.keep_upload(upload.name, upload.getvalue())
                _set_area(area_in_file(self.workspace.loader.files.path(file), file.name))


def _set_area(area: Area | None) -> None:
    st.session_state.choice_area = area and geometry_of(area)
    if area is not None:
        st.session_state.choice_view = area.bounds
    st.rerun()


def _take_drawing() -> None:
    """A click on a line or a stop arrives here too."""
    drawn = (st.session_state.network_map or {}).get("last_active_drawing") or {}
    if drawn.get("geometry", {}).get("type") == "Polygon":
        with reporting_bad_input():
            parse_area(drawn)
            st.session_state.choice_area = drawn["geometry"]


def _first_view(waiting: Waiting | None) -> Bounds | None:
    if waiting is None or not len(waiting.preview.stops):
        return waiting.bounds if waiting else None
    ends = np.quantile(waiting.preview.stops, [_STRAY_SHARE, 1 - _STRAY_SHARE], axis=0)
    west, south, east, north = ends.ravel().tolist()
    return west, south, east, north


def _title(route: Route) -> str:
    return f"{route.name} {route.long_name}".strip()
