"""The map inside a page."""

from collections.abc import Callable, Collection
from functools import cache

import folium
import streamlit as st
from streamlit.components.v1 import declare_component
from streamlit_folium import st_folium

from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.views.maps import ASSETS, MapMaker

HEIGHT_PX = 590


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


@st.fragment
def show_layers(
    problem: Problem,
    layers: list[folium.FeatureGroup],
    key: str = "map",
    height_px: int = HEIGHT_PX,
    on_click: Callable[[float, float], None] | None = None,
) -> None:
    """Only the layers are swapped from run to run, which keeps the planner's pan and zoom.

    `on_click` gets the longitude and latitude of a clicked dot or line. A map asks for a rerun
    once it has loaded. Were it no fragment, that would cut short the run that handles a click.
    """

    def clicked() -> None:
        if on_click and (place := (st.session_state[key] or {}).get("last_object_clicked")):
            on_click(place["lng"], place["lat"])
            st.rerun()

    st_folium(
        map_maker(problem).base(),
        key=key,
        height=height_px,
        use_container_width=True,
        feature_group_to_add=layers,
        # The count makes a second click on the same dot news too.
        returned_objects=["last_object_clicked", "last_object_clicked_count"] if on_click else [],
        on_change=clicked,
    )
