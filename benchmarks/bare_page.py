"""A page with one chart and one map, whose start benchmarks.browser sets beside the app's."""

import folium
import plotly.graph_objects as go
import streamlit as st
from streamlit_folium import st_folium

st.plotly_chart(go.Figure(go.Scatter(y=list(range(40)), mode="markers")), key="pareto")
st_folium(folium.Map(tiles=None))
