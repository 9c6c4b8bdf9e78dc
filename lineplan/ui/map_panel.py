"""The map inside a page."""

from collections.abc import Callable, Collection
from functools import cache
from typing import Any

import folium
import streamlit as st
from streamlit.components.v1 import declare_component
from streamlit_folium import st_folium

from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.study.files import key_of
from lineplan.views.maps import ASSETS, MapMaker
from lineplan.views.picking import Picking, picking_layer

HEIGHT_PX, EDITING_HEIGHT_PX = 590, 510


@cache
def asset_url() -> str:
    """Streamlit serves a component's folder, so Leaflet needs no internet and no setting."""
    return f"../{declare_component('assets', path=ASSETS).name}"


def map_maker(problem: Problem) -> MapMaker:
    maker: MapMaker | None = st.session_state.get("map_maker")
    if maker is None or maker.problem is not problem:
        maker = st.session_state.map_maker = MapMaker(problem, asset_url())
    return maker


def show_map(problem: Problem, score: Score | None, only: Collection[str] | None = None) -> None:
    show_layers(problem, [map_maker(problem).layer(score, only)])


def show_picking(
    problem: Problem,
    lines: folium.FeatureGroup,
    picking: Picking,
    on_click: Callable[[list[str], str | None], None],
) -> None:
    """`on_click` gets the stops clicked since its last call, in order, and the last route."""
    # A new session must not be sent the clicks that an earlier one has acted on.
    token = key_of(st.session_state.session_mark, picking.purpose)

    def take(drawing: dict[str, Any]) -> None:
        sent, seen_ms = drawing.get("properties", {}), st.session_state.get("last_click_ms", 0)
        clicks = sent["clicks"] if sent.get("token") == token else []
        if clicks := [click for click in clicks if click["ms"] > seen_ms]:
            st.session_state.last_click_ms = clicks[-1]["ms"]
            stops = [c["stop"] for c in clicks if c.get("stop") in problem.network.stop_by_id]
            on_click(stops, clicks[-1].get("route"))
            st.rerun()

    layers = [lines, picking_layer(picking, map_maker(problem).positions, token)]
    show_layers(problem, layers, "edit_map", EDITING_HEIGHT_PX, take)


@st.fragment
def show_layers(
    problem: Problem,
    layers: list[folium.FeatureGroup],
    key: str = "map",
    height_px: int = HEIGHT_PX,
    on_drawing: Callable[[dict[str, Any]], None] | None = None,
) -> None:
    """Only the layers are swapped from run to run, which keeps the planner's pan and zoom.

    `on_drawing` gets the GeoJSON that a layer's script sends. A map asks for a rerun once it has
    loaded. Were it no fragment, that would cut short the run that handles a click.
    """

    def drawn() -> None:
        if on_drawing and (drawing := (st.session_state[key] or {}).get("last_active_drawing")):
            on_drawing(drawing)

    st_folium(
        map_maker(problem).base(),
        key=key,
        height=height_px,
        use_container_width=True,
        feature_group_to_add=layers,
        returned_objects=["last_active_drawing"] if on_drawing else [],
        on_change=drawn,
    )
