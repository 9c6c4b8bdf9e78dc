"""The Studies menu of the top bar: name, download, upload, open and delete."""

import re
from collections.abc import Callable

import streamlit as st

from lineplan.core.messages import InputError
from lineplan.core.wording import counted
from lineplan.study import editing, inputs
from lineplan.study.saving import Study
from lineplan.study.store import StudyEntry
from lineplan.study.study_file import ENDING
from lineplan.study.workspace import Workspace
from lineplan.ui.access import show_way_back
from lineplan.ui.study_lookup import Visit, open_saved, switch_to
from lineplan.ui.waiting import download, worked_out
from lineplan.views import html


def file_stem(title: str) -> str:
    """A name that every file system takes."""
    return re.sub(r"\W+", "-", title).strip("-")[:60] or "lineplan"


def show_studies(visit: Visit) -> None:
    """What is inside is only drawn while it is open."""
    study = visit.study
    state = "Not saved" if study.trouble else "Saved" if study.is_saved else ""
    st.html(html.text("saved", state), width="content")
    menu = st.popover("Studies", key="studies", on_change="rerun")
    if menu.open:
        with menu, st.container(width=460):
            _show_this_study(visit)
            show_way_back()
            _show_upload(visit)
            _show_saved(visit)


def _show_this_study(visit: Visit) -> None:
    study, workspace = visit.study, visit.study.workspace
    key = f"study_name_{study.id}_{workspace.state.name}"

    def rename() -> None:
        inputs.rename_study(workspace, st.session_state[key])

    st.text_input(
        "Name of this study",
        workspace.state.name,
        max_chars=80,
        key=key,
        placeholder=workspace.title,
        on_change=rename,
    )
    where = "on this server, for you alone" if visit.secret else "on this computer"
    st.caption(f"Every change is saved {where}. A study file holds your network and demand too.")
    search = workspace.started_search
    subject = workspace.state, search and (search.searched, search.stopped)
    content = worked_out("study_file", subject, lambda _: study.file_bytes())
    with st.container(horizontal=True):
        download("Download study file", file_stem(workspace.title) + ENDING, content)
        copy_help = "You go on in the copy, and this study stays as it is."
        st.button("Copy", help=copy_help, on_click=inputs.copy_study, args=[workspace])
        if st.button("New study"):
            _become(visit, lambda: Study(study.store, Workspace(study.workspace.public_only)))


def _show_upload(visit: Visit) -> None:
    study = visit.study
    key = f"study_upload_{study.id}_{st.session_state.get('study_actions', 0)}"
    if not (upload := st.file_uploader("Open a study file, or a plan file", key=key)):
        return
    name, content, workspace = upload.name, upload.getvalue(), study.workspace
    if name.lower().endswith(".json"):
        _attempt(visit, lambda: editing.open_plan(workspace, name, content))
    else:
        _become(visit, lambda: Study.unpack(study.store, name, content, workspace.public_only))


def _become(visit: Visit, make: Callable[[], Study]) -> None:
    _attempt(visit, lambda: switch_to(Visit(make(), visit.secret)))


def _attempt(visit: Visit, action: Callable[[], None]) -> None:
    try:
        with st.spinner("One moment"):
            action()
        visit.error = ""
    except InputError as error:
        visit.error = str(error)
    # A new key empties the upload box.
    st.session_state.study_actions = st.session_state.get("study_actions", 0) + 1
    st.rerun()


def _show_saved(visit: Visit) -> None:
    entries = [entry for entry in visit.study.store.entries() if entry.id != visit.study.id]
    if entries:
        st.markdown("Your other studies")
        with st.container(height=250 if len(entries) > 4 else "content", border=False):
            for entry in entries:
                _show_entry(visit, entry)


def _show_entry(visit: Visit, entry: StudyEntry) -> None:
    plans = counted(entry.named_plans, "named plan") if entry.readable else "cannot be read"
    network = entry.network if entry.network != entry.name else ""
    about = " · ".join(filter(None, (f"{entry.saved:%Y-%m-%d %H:%M}", network, plans)))
    with st.container(horizontal=True, vertical_alignment="center", key=f"study-{entry.id}"):
        st.html(html.text("study", entry.name, small=about))
        if st.session_state.get("study_to_delete") == entry.id:
            if st.button("Delete for good", key=f"really_{entry.id}", type="primary"):
                _attempt(visit, lambda: visit.study.store.delete(entry.id))
            st.button("Keep", f"keep_{entry.id}", on_click=_ask_to_delete, args=[None])
            return
        if st.button("Open", key=f"open_{entry.id}"):
            _attempt(visit, lambda: open_saved(visit, entry.id))
        st.button(
            "Delete",
            f"delete_{entry.id}",
            on_click=_ask_to_delete,
            args=[entry.id],
            type="tertiary",
        )


def _ask_to_delete(study_id: str | None) -> None:
    st.session_state.study_to_delete = study_id
