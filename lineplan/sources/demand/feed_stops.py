"""A feed's whole list of stops, to tell a stop without service from a wrong id."""

import zipfile
from pathlib import Path

from lineplan.core.errors import InputError
from lineplan.sources.demand.places import FeedStops
from lineplan.sources.files import folders_in_zip, folders_on_disk
from lineplan.sources.table import read_table


def feed_stops(source: str | Path | None) -> FeedStops:
    """Empty for anything but one GTFS feed on this computer; labels then match its network only."""
    if source is None:
        return FeedStops()
    path = Path(source)
    try:
        if path.is_dir():
            folders = folders_on_disk(path, path.name)
        else:
            folders = folders_in_zip(path, path.name) if zipfile.is_zipfile(path) else []
        feeds = [folder for folder in folders if "stops.txt" in folder]
        if len(feeds) != 1:
            return FeedStops()
        table = read_table(feeds[0].read("stops.txt"), "stops.txt", ["stop_id"], ["stop_code"])
    except (InputError, OSError):
        return FeedStops()
    pairs = zip(table["stop_id"], table["stop_code"], strict=True)
    return FeedStops(frozenset(table["stop_id"]), {stop: code for stop, code in pairs if code})
