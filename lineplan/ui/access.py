"""Whose browser this is: the owner's, which has shown the server's token, or a visitor's.

A visitor's studies are kept under a secret. Token and secret arrive in the address, and then move
to a cookie, so that an address copied from the browser gives nothing away.
"""

import hashlib
import re
import secrets
from dataclasses import dataclass, field

import streamlit as st

from lineplan.study.store import store_of
from lineplan.ui.server import TOKEN_PARAMETER, announce, owner_token

VISITOR_PARAMETER, VISITOR_COOKIE = "visitor", "lineplan_visitor"
SECRET = re.compile("[0-9a-f]{64}")
HOW_TO_GET_IN = (
    "If you started lineplan yourself, open the address with ?token= that it printed in the "
    "terminal, to see your own studies and files."
)


@dataclass(frozen=True)
class Access:
    secret: str | None  # None for the owner
    cookies: dict[str, str] = field(default_factory=dict)  # to be set
    address: dict[str, str] = field(default_factory=dict)  # what must stay in the address
    notice: str = ""  # for the first page
    by_link: bool = False
    # The secret of studies that the owner's browser made without the token.
    own_visit: str | None = None


def current_access() -> Access:
    """Cookies are only sent when the page connects, so this is settled once for a session."""
    if "access" not in st.session_state:
        st.session_state.access = _access()
    access: Access = st.session_state.access
    return access


def cookie(name: str) -> str:
    return str(st.context.cookies.get(name, ""))


def _access() -> Access:
    announce()  # `streamlit run app.py` has no earlier chance
    token = owner_token()
    # All servers on one computer get the same cookies, whatever their ports.
    owner_cookie = f"lineplan_owner_{hashlib.sha256(token.encode()).hexdigest()[:8]}"
    is_owner = any(
        secrets.compare_digest(shown.encode(), token.encode())
        for shown in (st.query_params.get(TOKEN_PARAMETER, ""), cookie(owner_cookie))
    )
    linked = _secret(st.query_params.get(VISITOR_PARAMETER, ""))
    kept = _secret(cookie(VISITOR_COOKIE))
    in_use = kept if kept and store_of(kept).entries() else None
    if linked and (is_owner or in_use not in (None, linked)):
        # Somebody else's link must not cost this browser the way back to its own studies.
        return Access(linked, address={VISITOR_PARAMETER: linked}, by_link=True)
    if is_owner:
        return Access(None, {owner_cookie: token}, own_visit=in_use)
    secret, notice = linked or kept or secrets.token_hex(32), ""
    if TOKEN_PARAMETER in st.query_params:
        notice = f"That is not this server's token, so you are a visitor. {HOW_TO_GET_IN}"
    elif not store_of(secret).entries():
        notice = f"You are a visitor. Keep the private link under Studies. {HOW_TO_GET_IN}"
    return Access(secret, {VISITOR_COOKIE: secret}, notice=notice, by_link=bool(linked))


def _secret(text: str) -> str | None:
    return text if SECRET.fullmatch(text) else None


def show_way_back() -> None:
    """To a visitor's studies. Safari deletes after a week the cookies that a script has set."""
    access = current_access()
    if access.secret:
        st.markdown("**Keep your private link.** It opens your studies in any browser, for anyone.")
        st.code(_private_link(access.secret), language=None)
        st.caption(HOW_TO_GET_IN)
    elif access.own_visit:
        st.link_button("Studies made in this browser as a visitor", _private_link(access.own_visit))


def _private_link(secret: str) -> str:
    return f"{st.context.url}?{VISITOR_PARAMETER}={secret}"
