"""While the browser opens, the server starts on the example, for its owner's first new study."""

import importlib
import threading
from contextlib import suppress

from lineplan.study.workspace import Workspace

_started: list[Workspace] = []
_loading = threading.Lock()


def start_example() -> None:
    """On a first run this also compiles, beside the worker that compiles the rest."""
    with _loading:
        workspace = Workspace()
        workspace.search().want_front(workspace.state.against)
        _started.append(workspace)
    # Not the pages themselves: Streamlit registers the map only if a session imports it.
    for module in ("lineplan.views.maps", "lineplan.views.charts"):
        importlib.import_module(module)


def new_workspace(public_only: bool) -> Workspace:
    if not public_only:
        with _loading, suppress(IndexError):
            return _started.pop()
    return Workspace(public_only)
