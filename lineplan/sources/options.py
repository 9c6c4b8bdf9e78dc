"""What a user may ask of an import, beyond its source, date and window."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from lineplan.core.messages import InputError
from lineplan.sources.area import GivenArea, parse_area
from lineplan.sources.selection import Selection

# In place of a GeoTIFF: download the heights, or have none, whatever a plan or a study brings.
TERRAIN_TILES, FLAT = "tiles", "none"


@dataclass(frozen=True)
class Source:
    """Text may be a path, a web address, "catalogue:ID", "osm:PLACE" or "osm". A Path is a path."""

    location: str | Path
    name: str | None = None  # what messages call it


@dataclass(frozen=True)
class Options:
    added: tuple[Source, ...] = ()
    selection: Selection = Selection()
    streets: Source | None = None
    headway_min: float | None = None  # where OpenStreetMap gives none
    # For a visitor of a shared app: text is never taken for a path, nor a private address fetched.
    public_only: bool = False
    # For its studies and plans: what that release took is not refused or left out, but reported.
    first_release: bool = False
    elevation: Source | None = None  # a GeoTIFF, TERRAIN_TILES or FLAT

    def __post_init__(self) -> None:
        minutes = self.headway_min
        if minutes is not None and not (math.isfinite(minutes) and 1 <= minutes <= 240):
            raise InputError(f"The headway is {minutes:g}. Give 1 to 240 minutes.")


def options_of(
    add: Iterable[str | Path] | str | Path = (),
    agencies: Iterable[str] = (),
    modes: Iterable[str] = (),
    routes: Iterable[str] = (),
    area: GivenArea | None = None,
    others_fixed: bool = False,
    streets: str | Path | None = None,
    headway_min: float | None = None,
    elevation: str | Path | None = None,
) -> Options:
    """From the command line's and the library's plain values. One may stand for a list."""
    selection = Selection(
        agencies=_texts(agencies),
        modes=tuple(mode.strip().lower() for mode in _texts(modes)),
        routes=_texts(routes),
        area=None if area is None else parse_area(area),
        others_fixed=others_fixed,
    )
    added = tuple(map(Source, [add] if isinstance(add, str | Path) else add))
    roads, heights = (None if file is None else Source(file) for file in (streets, elevation))
    return Options(added, selection, roads, headway_min, elevation=heights)


def _texts(values: Iterable[str]) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else tuple(map(str, values))
