"""A feed on a grid of streets, and a plan for it with every kind of route change.

A corner is a letter for east and a digit for north, 500 m and 2 minutes from the next. Stop "a0"
faces "a0x". Every route runs both ways, every 30 minutes. No road leads to route 9.
"""

from itertools import groupby

from lineplan.analysis.edits import RouteEditor
from lineplan.analysis.sketch import Sketch, SketchBuilder
from lineplan.core.plan import todays_plan
from tests.exports.town import clock
from tests.sources.feeds import feed_files, lat_lon, rows, trip

ROUTES = {
    "1": "a0 b0 c0 d0 e0",
    "2": "a0 b0 b1 c1 c0 d0",
    "3": "e0 e1 e2",
    "4": "e2 d2 c2",
    "5": "a0 a1 a2 a3",
    "6": "e0 f0 g0 h0",
    "7": "b2 c2",
    "8": "b0 b1",
    "9": "h5 h6",
    "10": "h0 h1 h2",
    "11": "g1 h1",
}
NAME = "=<b>{{6*7}}</b> **Uni** :smile:"
DEMAND = rows("origin,destination,riders", "a0,e0,30", "e0,c2,20", "a1,c0,10", "g0,h2,5", "b0,b1,2")
SKETCHES = (
    Sketch("Split", "1", ("d0",)),
    Sketch("Reroute", "2", ("b0", "d0")),
    Sketch("Join", "3", other_id="4"),
    Sketch("Shorten", "5", ("a2",)),
    Sketch("Short turn", "6", ("g0",)),
    Sketch("Extend", "7", ("d2",)),
    Sketch("Shorten", "10", ("h1",), end="h2", other_id="11"),
    Sketch("New route", stops=("a1", "c0"), name=NAME, headway_min=20),
)


def position(stop):
    """Latitude and longitude, as text."""
    return lat_lon((ord(stop[0]) - ord("a")) / 2, int(stop[1]) / 2 + 0.02 * stop.endswith("x"))


def grid_files():
    trips, stops = [], set()
    for name, corners in ROUTES.items():
        for direction, way in enumerate(
            (corners.split(), [c + "x" for c in corners.split()[::-1]])
        ):
            stops.update(way)
            for start in range(360 + 15 * direction, 600, 30):
                calls = (f"{stop}@{clock(start + 2 * at)}" for at, stop in enumerate(way))
                trips.append(trip(" ".join(calls), name, "week", direction))
    places = (f"{stop},{stop[:2].upper()},{position(stop)}" for stop in sorted(stops))
    return feed_files(
        *trips,
        agency=rows("agency_name,agency_url,agency_timezone", "Grid,https://example.org,UTC"),
        stops=rows("stop_id,stop_name,stop_lat,stop_lon", *places),
        routes=rows("route_id,route_short_name,route_type", *(f"{r},{r},3" for r in ROUTES)),
    )


def every_change(evaluator):
    """All of SKETCHES, and route 8 dropped."""
    problem = evaluator.problem
    plan = todays_plan(problem.network, problem.settings)
    for sketch in SKETCHES:
        plan = SketchBuilder(problem, plan, sketch).drawn().plan
    return RouteEditor(evaluator, plan, "8").dropped()


def courses(plan):
    """By route, the corners and frequency of each of its lines in the first direction."""
    found = {}
    for line in plan.lines:
        patterns = line.drawn.patterns if line.drawn else ()
        is_back = next((p.direction for p in patterns if p.id == line.pattern), "x" in line.path[0])
        if not is_back:
            corners = (corner for corner, _ in groupby(stop[:2] for stop in line.stops))
            found.setdefault(line.base, []).append((" ".join(corners), line.frequency))
    return found
