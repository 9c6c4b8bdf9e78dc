"""Words on a page, which stay as typed whatever a user's file put into them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import streamlit as st

from lineplan.core.messages import InputError
from lineplan.views import html


def heading(text: str, note: str = "", width: Literal["stretch", "content"] = "stretch") -> None:
    st.html(html.text("heading", text, small=note), width=width)


def plain(text: str) -> str:
    """Markdown that shows the text as typed, whatever a user's file put into it.

    Streamlit swaps arrows, emoji codes and addresses even after escapes, so a word joiner, which
    is invisible, goes inside those.
    """
    joined = re.sub(r"(?<=[:@<>~-])(?=[\w=>/-])(?<!\d[:-])|(?<=www)(?=\.)", "\u2060", text)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", joined).replace("\n", "  \n")


@contextmanager
def reporting_bad_input() -> Iterator[None]:
    """Show what is wrong, and go on with the page: the workspace is as it was."""
    try:
        yield
    except InputError as error:
        st.error(plain(str(error)))
