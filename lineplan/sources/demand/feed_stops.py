"""The feeds' whole lists of stops, to tell a stop without service from a wrong id."""

from lineplan.core.network import Network
from lineplan.sources.demand.labels import FeedStops
from lineplan.sources.recognise import find_source
from lineplan.sources.table_reading import read_table


def feed_stops(network: Network) -> FeedStops:
    """Empty for a source that is no GTFS feed. Where feeds share an id, the first one has it."""
    codes: dict[str, str] = {}
    for feed in network.feeds:
        folder, _ = find_source(feed.path, feed.name)
        table = read_table(folder.read("stops.txt"), "stops.txt", ["stop_id"], ["stop_code"])
        codes = dict(zip(table["stop_id"], table["stop_code"], strict=True)) | codes
    return FeedStops(frozenset(codes), {stop: code for stop, code in codes.items() if code})
