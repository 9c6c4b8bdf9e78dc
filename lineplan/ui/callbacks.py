"""Callbacks for widgets that get a new key whenever the value that they show changes."""

from collections.abc import Callable
from typing import Any

import streamlit as st


def when_changed(key: str, shown: object, take: Callable[[Any], None]) -> Callable[[], None]:
    """Gives `take` the widget's value, unless that is the one it was drawn with.

    Until the browser has the new widgets it sends the old ones' values, and Streamlit calls back
    for each as if the planner had touched it.
    """

    def callback() -> None:
        if (value := st.session_state[key]) != shown:
            take(value)

    return callback
