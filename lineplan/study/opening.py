"""Open a source at once, or hold a large one back until the planner has chosen a part of it."""

from dataclasses import dataclass, field

from lineplan.loading import EXAMPLES
from lineplan.sources.area import Bounds
from lineplan.sources.glance import Glance, glance_at
from lineplan.sources.limits import TooLarge
from lineplan.sources.options import Source
from lineplan.study.inputs import File
from lineplan.study.workspace import Workspace

# More than this is a region or a country, which would keep the planner waiting for minutes.
MOST_STOPS_UNASKED = 10_000


@dataclass(frozen=True, eq=False)
class Waiting:
    source: File
    why: str
    glance: Glance = field(default_factory=Glance)
    bounds: Bounds | None = None  # where to start the map, if the stops do not show it


def open_or_hold(workspace: Workspace, source: File) -> Waiting | None:
    glance = Glance()
    if source.path not in EXAMPLES:
        glance = glance_at(Source(source.path, source.name), workspace.public_only)
    if len(glance.stops) > MOST_STOPS_UNASKED:
        why = f"It has {len(glance.stops):,} stops. Choose an agency or an area, or load all of it."
        return Waiting(source, why, glance)
    try:
        workspace.open(source)
    except TooLarge as error:
        return Waiting(source, str(error), glance)
    return None
