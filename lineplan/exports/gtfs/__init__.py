"""Timetables as a GTFS feed. docs/reference/formats.md says what changes and what stays."""

from lineplan.core.timetable import Planned
from lineplan.exports.gtfs.export import gtfs_of, gtfs_zip

__all__ = ["Planned", "gtfs_of", "gtfs_zip"]
