"""A quick look at a feed's routes and stops, to choose a part of it before it is read in full."""

from dataclasses import dataclass, field

import numpy as np

from lineplan.core.geo import Points
from lineplan.core.network import Route
from lineplan.sources import gtfs
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.routes import read_routes
from lineplan.sources.locating import is_map_request, locate
from lineplan.sources.options import Source
from lineplan.sources.osm.formats import is_osm
from lineplan.sources.recognise import find_source


@dataclass(frozen=True, eq=False)
class FeedPreview:
    routes: tuple[Route, ...] = ()  # without their patterns
    stops: Points = field(default_factory=lambda: np.empty((0, 2)))  # longitude, latitude


def preview_of(source: Source, public_only: bool) -> FeedPreview:
    """Empty for any other kind of source. Faulty rows are reported when it is read in earnest."""
    if is_map_request(source.location):
        return FeedPreview()
    located = locate(source, None, public_only)
    if is_osm(located.path, located.name):
        return FeedPreview()
    folder, _ = find_source(located.path, located.name)
    if not all(file in folder for file in gtfs.REQUIRED_FILES):
        return FeedPreview()
    feed = Feed(folder)
    table = feed.peek("stops.txt", ("stop_id", "stop_lat", "stop_lon"), None)
    stops = np.column_stack(
        [table.numbers("stop_lon", -180, 180), table.numbers("stop_lat", -90, 90)]
    )
    placed = np.isfinite(stops).all(axis=1) & stops.any(axis=1)
    return FeedPreview(read_routes(feed).planned, stops[placed])
