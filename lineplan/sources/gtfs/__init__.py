"""A GTFS feed to today's network, for one date and time window."""

from lineplan.sources.gtfs.feed import REQUIRED_FILES
from lineplan.sources.gtfs.reader import read_gtfs

__all__ = ["REQUIRED_FILES", "read_gtfs"]
