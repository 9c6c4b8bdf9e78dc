"""The ways to a network: the catalogue, an upload, an address, OpenStreetMap, the examples."""

import streamlit as st

from lineplan.core.messages import InputError
from lineplan.loading import EXAMPLES
from lineplan.sources.locating import CATALOGUE_ENTRY, OSM, OSM_PLACE
from lineplan.sources.web import addresses
from lineplan.sources.web.catalogue import find_feeds
from lineplan.sources.web.openstreetmap import find_place
from lineplan.study.inputs import File
from lineplan.study.opening import Waiting, open_or_hold
from lineplan.study.workspace import Workspace
from lineplan.ui.shell import plain, reporting_bad_input

MOST_FEEDS_SHOWN = 8


def show_sources(workspace: Workspace) -> None:
    names = ["Upload", "Find a feed", "Address", "OpenStreetMap", "Examples"]
    panels = (_show_upload, _show_search, _show_address, _show_openstreetmap, _show_examples)
    for tab, show in zip(st.tabs(names), panels, strict=True):
        with tab, reporting_bad_input():
            show(workspace)
    if workspace.inputs.source.path not in EXAMPLES and not workspace.problem.network.links:
        st.checkbox("Add it to this network, as a further feed", key=_adding_key(workspace))
    _show_added(workspace)


def _adding_key(workspace: Workspace) -> str:
    return f"adding_{workspace.revision}"


def _load(workspace: Workspace, source: File) -> None:
    with st.spinner("Fetching and reading the network"):
        if st.session_state.get(_adding_key(workspace)) and source.path not in EXAMPLES:
            workspace.adjust(added=(*workspace.inputs.added, source))
        else:
            st.session_state.waiting = open_or_hold(workspace, source)
    st.rerun()


def _show_upload(workspace: Workspace) -> None:
    label = "A GTFS feed, tables or a LinTim data set as a zip, or an OpenStreetMap file"
    # A file that failed is not read again on every click, and its message stays in view.
    tried = st.session_state.get("failed_upload", (None, ""))
    if upload := st.file_uploader(label, key=f"upload_{st.session_state.choice_number}"):
        if tried[0] == upload.file_id:
            raise InputError(tried[1])
        try:
            _load(workspace, workspace.keep_upload(upload.name, upload.getvalue()))
        except InputError as error:
            st.session_state.failed_upload = upload.file_id, str(error)
            raise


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
        if st.button(plain(f"Plan {words} from OpenStreetMap")):
            _load(workspace, File(OSM_PLACE + words, words))
        return
    shown = {entry.id: entry for entry in found[:MOST_FEEDS_SHOWN]}
    label = f"{len(found):,} found" + ". For the others, search for their agency" * (
        len(found) > len(shown)
    )
    captions = [plain(" · ".join([entry.id, *entry.details])) for entry in shown.values()]
    chosen = st.radio(
        label, shown, format_func=lambda key: plain(shown[key].title), captions=captions
    )
    if st.button("Load this feed", type="primary"):
        _load(workspace, File(CATALOGUE_ENTRY + chosen, shown[chosen].title))


def _show_address(workspace: Workspace) -> None:
    label = "Web address of a feed" + ", or a path on this computer" * (not workspace.public_only)
    with st.form("path", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        text = st.text_input(label, placeholder="https://").strip().strip('"')
        asked = st.form_submit_button("Open")
    if asked:
        _load(workspace, File(text, addresses.shown(text) if addresses.is_url(text) else text))


def _show_openstreetmap(workspace: Workspace) -> None:
    with st.form("place", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        place = st.text_input("Town or district", placeholder="Freiburg, Germany").strip()
        whole, drawn = st.form_submit_button("Load"), st.form_submit_button("Draw an area")
    st.caption("For a place without a feed. Headways that the map lacks are assumed.")
    if whole and not place:
        raise InputError("Type a town or district, or draw an area.")
    if whole:
        _load(workspace, File(OSM_PLACE + place, place))
    if drawn:
        bounds = find_place(place)[0].area.bounds if place else None
        why = "Draw the area to download, or name a town."
        st.session_state.waiting = Waiting(File(OSM, "OpenStreetMap"), why, bounds=bounds)
        st.rerun()


def _show_examples(workspace: Workspace) -> None:
    name = st.radio("Fictional networks", list(EXAMPLES), format_func=EXAMPLES.__getitem__)
    if st.button("Open example"):
        _load(workspace, File(name, name))


def _show_added(workspace: Workspace) -> None:
    added = workspace.inputs.added
    for at, source in enumerate(added):
        label = plain(f"Remove the added feed {source.name}")
        if st.button(label, key=f"remove_{at}", icon=":material/close:", type="tertiary"):
            with reporting_bad_input():
                with st.spinner("Reading the network"):
                    workspace.adjust(added=added[:at] + added[at + 1 :])
                st.rerun()
