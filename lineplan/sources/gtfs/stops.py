"""stops.txt: the stops in use, with what they inherit from their stations."""

import math
from collections.abc import Collection

from lineplan.core.errors import listing
from lineplan.core.network import Stop
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.wording import count, quoted


def read_stops(feed: Feed, used: Collection[str]) -> dict[str, Stop]:
    """Those of the used stops that have a position, in the file's order."""
    table = feed.table(
        "stops.txt", ("stop_id", "stop_lat", "stop_lon"), ("stop_name", "parent_station")
    )
    # A fault in a stop that no trip calls at does not concern the plan.
    parents = set(table["parent_station"][table["stop_id"].isin(used)])
    table = table.where(table["stop_id"].isin({*used, *parents} - {""}))
    table = feed.without_repeats(table, "stop_id")
    lats, lons = table.numbers("stop_lat", -90, 90), table.numbers("stop_lon", -180, 180)
    feed.raise_problems()

    ids = table["stop_id"].tolist()
    names = dict(zip(ids, table["stop_name"], strict=True))
    # Exports write 0, 0 for an unknown position.
    positions = {
        stop_id: (lat, lon)
        for stop_id, lat, lon in zip(ids, lats, lons, strict=True)
        if not math.isnan(lat + lon) and (lat, lon) != (0, 0)
    }
    stops = {}
    for stop_id, parent in zip(ids, table["parent_station"], strict=True):
        position = positions.get(stop_id) or positions.get(parent)
        if stop_id in used and position:
            name = names[stop_id] or names.get(parent) or stop_id
            stops[stop_id] = Stop(stop_id, name, *position, station=parent or None)

    if inherited := sorted(stops.keys() - positions.keys()):
        text = f"The station's position is used for {count(len(inherited), 'platform')} without one"
        feed.note("assumed", f"{text}: {listing(inherited)}.")
    for lost, why in (
        (set(used) - names.keys(), "that stop_times.txt names but stops.txt lacks"),
        ((set(used) & names.keys()) - stops.keys(), "with no position in stops.txt"),
    ):
        if lost:
            text = f"{count(len(lost), 'stop')} {why}: {listing(map(quoted, sorted(lost)))}."
            feed.note("left out", f"{text} Trips run on without calling there.")
    return stops
