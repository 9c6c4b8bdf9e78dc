"""The ways to a network: the catalogue, an upload, an address, OpenStreetMap, the examples."""

from dataclasses import dataclass
from functools import partial

import streamlit as st

from lineplan.core.messages import InputError
from lineplan.loading import EXAMPLES
from lineplan.sources.locating import CATALOGUE_ENTRY, OSM, OSM_PLACE
from lineplan.sources.web import addresses
from lineplan.sources.web.catalogue import find_feeds
from lineplan.sources.web.openstreetmap import find_place
from lineplan.study import inputs
from lineplan.study.files import File
from lineplan.study.inputs import Address, Waiting
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import later
from lineplan.ui.text import plain, reporting_bad_input

MOST_FEEDS_SHOWN = 8


@dataclass
class Loading:
    """Kept apart from the session's state, which an action must not touch."""

    waiting: Waiting | None = None
    uploads: int = 0  # a new number empties the upload box


def loading() -> Loading:
    kept: Loading = st.session_state.setdefault("loading", Loading())
    return kept


def show_sources(workspace: Workspace) -> None:
    source = workspace.loaded.reading.source
    if source.digest not in EXAMPLES and not workspace.problem.network.links:
        label = "Add the next one to this network, as a further feed"
        st.checkbox(label, key=_adding_key(workspace))
    names = ["Upload", "Find a feed", "Address", "OpenStreetMap", "Examples"]
    panels = (_show_upload, _show_search, _show_address, _show_openstreetmap, _show_examples)
    for tab, show in zip(st.tabs(names), panels, strict=True):
        with tab, reporting_bad_input():
            show(workspace)
    added = workspace.loaded.reading.added
    for at, feed in enumerate(added):
        st.button(
            plain(f"Remove the added feed {feed.name}"),
            key=f"remove_{at}",
            on_click=later,
            args=[partial(inputs.read_again, workspace, added=added[:at] + added[at + 1 :])],
            icon=":material/close:",
            type="tertiary",
        )


def _adding_key(workspace: Workspace) -> str:
    return f"adding_{workspace.revision}"


def _load(workspace: Workspace, source: File | Address) -> None:
    """For a callback, so that the load goes ahead even if the planner has left the page."""
    kept, is_example = loading(), isinstance(source, Address) and source.typed in EXAMPLES

    def open_it() -> None:
        kept.waiting = inputs.open_or_hold(workspace, source)

    adding = st.session_state.get(_adding_key(workspace)) and not is_example
    later(partial(inputs.add_feed, workspace, source) if adding else open_it)


def _show_upload(workspace: Workspace) -> None:
    key = f"upload_{loading().uploads}"

    def take() -> None:
        if upload := st.session_state[key]:
            loading().uploads += 1
            _load(workspace, workspace.keep_upload(upload.name, upload.getvalue()))

    label = "A GTFS feed, tables or a LinTim data set as a zip, or an OpenStreetMap file"
    st.file_uploader(label, key=key, on_change=take)


def _show_search(workspace: Workspace) -> None:
    with (
        st.form("search", border=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        words = st.text_input("City or agency, in the Mobility Database").strip()
        asked = st.form_submit_button("Search")
    if asked:
        st.session_state.pop("feeds_found", None)
        with st.spinner("Searching the catalogue"):
            st.session_state.feeds_found = words, *find_feeds(words)
    if "feeds_found" not in st.session_state:
        return
    words, found, notes = st.session_state.feeds_found
    for note in notes:
        st.warning(plain(note.text))
    if not found:
        st.info(plain(f'No feed is listed for "{words}". Try the agency or the local spelling.'))
        place = Address(OSM_PLACE + words, words)
        st.button(
            plain(f"Plan {words} from OpenStreetMap"), on_click=_load, args=[workspace, place]
        )
        return
    shown = {entry.id: entry for entry in found[:MOST_FEEDS_SHOWN]}
    label = f"{len(found):,} found" + ". For the others, search for their agency" * (
        len(found) > len(shown)
    )
    captions = [plain(" · ".join([entry.id, *entry.details])) for entry in shown.values()]
    key = f"feed_for_{words}"
    st.radio(label, shown, 0, lambda id_: plain(shown[id_].title), key, captions=captions)

    def load() -> None:
        chosen = st.session_state[key]
        _load(workspace, Address(CATALOGUE_ENTRY + chosen, shown[chosen].title))

    st.button("Load this feed", type="primary", on_click=load)


def _show_address(workspace: Workspace) -> None:
    def load() -> None:
        text = st.session_state.address.strip().strip('"')
        _load(workspace, Address(text, addresses.shown(text) if addresses.is_url(text) else text))

    label = "Web address of a feed" + ", or a path on this computer" * (not workspace.public_only)
    with st.form("path", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input(label, placeholder="https://", key="address")
        st.form_submit_button("Open", on_click=load)


def _show_openstreetmap(workspace: Workspace) -> None:
    def load() -> None:
        if place := st.session_state.town.strip():
            _load(workspace, Address(OSM_PLACE + place, place))

    with st.form("place", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        place = st.text_input(
            "Town or district", placeholder="Freiburg, Germany", key="town"
        ).strip()
        whole = st.form_submit_button("Load", on_click=load)
        drawn = st.form_submit_button("Draw an area")
    st.caption("For a place without a feed. Headways that the map lacks are assumed.")
    if whole and not place:
        raise InputError("Type a town or district, or draw an area.")
    if drawn:
        bounds = find_place(place)[0].area.bounds if place else None
        why = "Draw the area to download, or name a town."
        loading().waiting = Waiting(Address(OSM, "OpenStreetMap"), why, bounds=bounds)
        st.rerun()


def _show_examples(workspace: Workspace) -> None:
    def load() -> None:
        _load(workspace, Address(st.session_state.example, st.session_state.example))

    st.radio("Fictional networks", list(EXAMPLES), 0, EXAMPLES.__getitem__, "example")
    st.button("Open example", on_click=load)
