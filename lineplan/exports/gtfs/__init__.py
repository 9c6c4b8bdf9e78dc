"""Plans as a GTFS feed. docs/reference/formats.md says what changes and what stays."""

from lineplan.exports.gtfs.export import Planned, gtfs_zip, has_own_feed

__all__ = ["Planned", "gtfs_zip", "has_own_feed"]
