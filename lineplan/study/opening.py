"""Open a source at once, or hold a large one back until the planner has chosen a part of it."""

from dataclasses import dataclass, field

from lineplan.loading import EXAMPLES
from lineplan.sources.area import Bounds
from lineplan.sources.limits import TooLarge
from lineplan.sources.options import Source
from lineplan.sources.preview import FeedPreview, preview_of
from lineplan.study.inputs import File
from lineplan.study.workspace import Workspace

# More than this is a region or a country, which would keep the planner waiting for minutes.
MOST_STOPS_UNASKED = 10_000


@dataclass(frozen=True, eq=False)
class Waiting:
    source: File
    why: str
    preview: FeedPreview = field(default_factory=FeedPreview)
    bounds: Bounds | None = None  # where to start the map, if the stops do not show it


def open_or_hold(workspace: Workspace, source: File) -> Waiting | None:
    preview = FeedPreview()
    if source.path not in EXAMPLES:
        preview = preview_of(Source(source.path, source.name), workspace.public_only)
    if len(preview.stops) > MOST_STOPS_UNASKED:
        why = (
            f"It has {len(preview.stops):,} stops. Choose an agency or an area, or load all of it."
        )
        return Waiting(source, why, preview)
    try:
        workspace.open(source)
    except TooLarge as error:
        return Waiting(source, str(error), preview)
    return None
