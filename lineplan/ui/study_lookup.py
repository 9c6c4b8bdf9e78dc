"""Which study a browser session works on. No two open sessions ever share one.

The address names the study, and a cookie the one that this browser had last.
"""

import json
import threading
import time
import weakref
from dataclasses import dataclass

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from lineplan.core.messages import InputError
from lineplan.study.saving import Study
from lineplan.study.store import StudyStore, store_of
from lineplan.ui.access import cookie, current_access
from lineplan.ui.head_start import new_workspace

PARAMETER, LAST_COOKIE, VISITORS_LAST_COOKIE = "study", "lineplan_study", "lineplan_visitor_study"
COOKIE_S = 400 * 24 * 3600  # the longest that browsers allow
# A reload may ask for its study a moment before the server sees the old page go.
HANDOVER_S = 1.5
OPEN_ELSEWHERE = "This study is open in another tab, so changes made here are saved as a copy."

# The session that holds each study. Streamlit keeps a closed one for two minutes, so a reload
# finds its study here, with the search still at work.
_holders: "weakref.WeakKeyDictionary[Study, str]" = weakref.WeakKeyDictionary()
_lock = threading.Lock()


@dataclass
class Visit:
    study: Study
    secret: str | None  # a visitor's; None for the owner
    notice: str = ""
    error: str = ""


def current_visit() -> Visit:
    visit: Visit | None = st.session_state.get("visit")
    if visit is None:
        with st.spinner("Opening your study. The very first start takes longer."):
            # Kept before the spinner closes, where a rerun could break in.
            visit = st.session_state.visit = _first_visit()
    elif _holders.get(visit.study) != _session_id():
        # This tab lost its connection for a while, and another took the study over.
        with st.spinner("Opening your study"):
            switch_to(_visit(visit.study.store, visit.study.id, visit.secret, expected=False))
    return visit


def open_saved(visit: Visit, study_id: str) -> None:
    """Raises InputError, and the visit then stays as it was."""
    visit.study.save()
    study = _study(visit.study.store, study_id, visit.secret is not None)
    switch_to(Visit(study, visit.secret, OPEN_ELSEWHERE if study.copy_of else ""))


def switch_to(visit: Visit) -> None:
    """Every widget starts afresh, so that nothing of the last study shows in this one."""
    old: Study = st.session_state.visit.study
    old.save()
    with _lock:
        if _holders.get(old) == _session_id():
            del _holders[old]
        _holders[visit.study] = _session_id()
    # Pages put the revision into their widgets' keys.
    visit.study.workspace.revision += old.workspace.revision
    for key in set(st.session_state) - {"access", "visit", "session_mark"}:
        del st.session_state[key]
    st.session_state.visit = visit
    st.rerun()


def address_of(study: Study) -> dict[str, str]:
    study_id = study.id if study.is_saved else study.copy_of
    return ({PARAMETER: study_id} if study_id else {}) | current_access().address


def remember_in_browser(visit: Visit) -> None:
    address = address_of(visit.study)
    last = VISITORS_LAST_COOKIE if visit.secret else LAST_COOKIE
    cookies = {last: address.get(PARAMETER, visit.study.id)} | current_access().cookies
    secure = '(location.protocol === "https:" ? ";secure" : "")'
    script = "".join(
        f"document.cookie = {json.dumps(f'{name}={value};path=/;max-age={COOKIE_S};samesite=lax')}"
        f" + {secure};"
        for name, value in cookies.items()
    )
    with st.container(key="cookies"):
        st.html(f"<script>{script}</script>", unsafe_allow_javascript=True)
    if st.query_params.to_dict() != address:
        st.query_params.from_dict(address)


def _first_visit() -> Visit:
    access, asked = current_access(), st.query_params.get(PARAMETER)
    store = store_of(access.secret)
    lasts = [cookie(LAST_COOKIE), cookie(VISITORS_LAST_COOKIE)]
    study_id = asked or next(filter(store.stamp, reversed(lasts)), "")
    if not study_id and access.by_link:
        study_id = next((entry.id for entry in store.entries()), "")
    visit = _visit(store, study_id, access.secret, expected=bool(asked))
    if visit.error:
        visit.error = f"{visit.error} {access.notice}".strip()
    visit.notice = visit.notice or access.notice
    return visit


def _visit(store: StudyStore, study_id: str, secret: str | None, expected: bool) -> Visit:
    """With a new study, if that one cannot be had."""
    try:
        study = _study(store, study_id, secret is not None)
        visit = Visit(study, secret, OPEN_ELSEWHERE if study.copy_of else "")
    except InputError as error:
        visit = Visit(Study(store, new_workspace(public_only=secret is not None)), secret)
        if expected or store.stamp(study_id):
            visit.error = f"{error} This is a new study."
    with _lock:
        _holders[visit.study] = _session_id()
    return visit


def _study(store: StudyStore, study_id: str, public_only: bool) -> Study:
    deadline_s = time.monotonic() + HANDOVER_S
    while True:
        with _lock:
            live = next((s for s in _holders if (s.store, s.id) == (store, study_id)), None)
            if live is not None and not runtime.get_instance().is_active_session(_holders[live]):
                _holders[live] = _session_id()
                return live
        if live is None or time.monotonic() > deadline_s:
            break
        time.sleep(0.05)
    if live is not None:
        live.save()
    return Study.open(store, study_id, public_only, as_copy=live is not None)


def _session_id() -> str:
    context = get_script_run_ctx()
    assert context is not None
    return context.session_id
