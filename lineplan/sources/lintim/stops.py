"""Stop.giv, and Stop.giv.geo if it really holds places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lineplan.core.errors import listing
from lineplan.core.geo import points_m
from lineplan.core.network import Link, Stop
from lineplan.sources.lintim.files import Files
from lineplan.sources.table import Table

# On the ground, the typical edge is this many times its straight line. Drawings are far off it.
PLAUSIBLE_DETOURS = (0.8, 3.0)
# Longer names, as in Athens, go on with a description after a comma.
LONGEST_NAME = 30


def read_stops(files: Files, edges: Table) -> tuple[Stop, ...]:
    table = files.table("Stop.giv", ("stop-id", "short-name", "long-name", "x", "y"), ids=1)
    if not len(table) and not table.problems:
        files.note("assumed", "There is no Stop.giv, or it is empty: stops come from Edge.giv.")
        ids = {*edges["left-stop-id"], *edges["right-stop-id"]}
        return tuple(Stop(id_, id_) for id_ in sorted(ids, key=lambda id_: (len(id_), id_)))
    table.require_unique("stop-id")
    table.require("x", "y")
    rows = table.cells.assign(x=table.numbers("x"), y=table.numbers("y"))
    drawn = len(rows[["x", "y"]].drop_duplicates()) > 1
    return tuple(
        Stop(id_, _name(long) or short or id_, x=x if drawn else None, y=y if drawn else None)
        for id_, short, long, x, y in rows.itertuples(index=False)
    )


def _name(long_name: str) -> str:
    return long_name.partition(", ")[0] if len(long_name) > LONGEST_NAME else long_name


def placed(files: Files, stops: tuple[Stop, ...], links: Sequence[Link]) -> tuple[Stop, ...]:
    """The stops with their coordinates, if all have some and they agree with the edges."""
    table = files.table("Stop.giv.geo", ("stop-id", "latitude", "longitude"), ids=1)
    table.require_unique("stop-id")
    table.require("latitude", "longitude")
    places = zip(table.numbers("latitude"), table.numbers("longitude"), strict=True)
    place = dict(zip(table["stop-id"], places, strict=True))
    files.raise_problems()
    if not place:
        return stops
    if missing := [stop.id for stop in stops if stop.id not in place]:
        fault = f"it lacks stop {listing(missing)}"
    else:
        on_map = tuple(replace(s, lat=place[s.id][0], lon=place[s.id][1]) for s in stops)
        fault = _why_no_places(on_map, links)
        if not fault:
            return on_map
    files.note("left out", f"Stop.giv.geo is not used, as {fault}. The network is only drawn.")
    return stops


def _why_no_places(stops: tuple[Stop, ...], links: Sequence[Link]) -> str:
    if any(abs(stop.lat or 0) > 90 or abs(stop.lon or 0) > 180 for stop in stops):
        return "its values are not degrees of latitude and longitude"
    point = dict(zip((stop.id for stop in stops), points_m(stops), strict=True))
    straight_km = np.array([np.linalg.norm(point[k.start] - point[k.end]) / 1000 for k in links])
    share = float(np.median(straight_km / [link.km for link in links]))
    least, most = PLAUSIBLE_DETOURS
    if 1 / most <= share <= 1 / least:
        return ""
    return f"it puts stops {share:.3g} times as far apart as Edge.giv's lengths do"
