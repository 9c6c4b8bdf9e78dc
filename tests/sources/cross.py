"""Two routes that cross at X, with stops too far apart to walk between."""

import json

from tests.sources.feeds import feed_files, lat_lon, rows, trip

PLACES_KM = {"W": (-3, 0), "X": (0, 0), "E": (3, 0), "N": (0, 3), "007": (0, -3), "idle": (9, 9)}
NAMES = {"W": "Westgate", "X": "Église", "E": "Eastgate", "N": "Northgate", "007": "Southgate"}
_STOPS = (
    f"{stop},{500 + at},{NAMES.get(stop, stop)},{lat_lon(*km)}"
    for at, (stop, km) in enumerate(PLACES_KM.items())
)
CROSS = feed_files(
    *(
        trip(f"{a}@07:{minute}0 X@07:{minute}4 {b}@07:{minute}8", route)
        for route, ends in (("r1", ("W", "E")), ("r2", ("N", "007")))
        for a, b in (ends, ends[::-1])
        for minute in range(6)
    ),
    routes=rows("route_id,route_short_name,route_type", "r1,1,3", "r2,2,3"),
    stops=rows("stop_id,stop_code,stop_name,stop_lat,stop_lon", *_STOPS),
)


def trips(problem):
    """Riders an hour by the ids of their zones."""
    zones, riders = problem.demand.zones, problem.demand.riders
    return {
        (zones[a].id, zones[b].id): riders[a, b] for a, b in zip(*riders.nonzero(), strict=True)
    }


def lon_lat(east_km, north_km):
    return json.loads(f"[{lat_lon(east_km, north_km)}]")[::-1]


def report(problem):
    return " ".join(note.text for note in problem.report)
