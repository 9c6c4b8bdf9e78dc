"""A valid feed of two routes, small enough to check by eye.

Route R runs A-B-C-D-E every 20 minutes from 06:10 to 09:50, on weekdays and on Saturdays. Route S
runs E-F every 30 minutes by frequencies.txt.
"""

from tests.sources.feeds import CALENDAR, feed_files, lat_lon, rows, shapes_txt, trip

PLACES_KM = {"A": 0, "B": 0.9, "C": 1.2, "D": 2.4, "E": 3.6, "F": 6}
HOSTILE = {"B": "=1+1", "C": "<b>x</b>", "D": "</script>{{6*7}}\x07", "E": "#N/A"}


def clock(minutes):
    return f"{minutes // 60:02d}:{minutes % 60:02d}"


def town_files(names=None, route_name="1", starts_min=range(370, 600, 20), **files):
    def calls(start_min):
        minutes = zip("ABCDE", (0, 3, 4, 8, 12), strict=True)
        return " ".join(f"{stop}@{clock(start_min + after)}" for stop, after in minutes)

    trips = [trip("E@06:00 F@06:06", "S", "week", 0)]
    trips += [trip(calls(at), "R", days, 0, "r") for days in ("week", "sat") for at in starts_min]
    names = {stop: f"Stop {stop}" for stop in PLACES_KM} | (names or {})
    stops = (f'{stop},"{names[stop]}",{lat_lon(km, 0)}' for stop, km in PLACES_KM.items())
    entry = {
        "agency": rows("agency_name,agency_url,agency_timezone", "Town,https://example.org,UTC"),
        "stops": rows("stop_id,stop_name,stop_lat,stop_lon", *stops),
        "routes": rows("route_id,route_short_name,route_type", f'R,"{route_name}",3', "S,2,3"),
        "calendar": rows(
            CALENDAR, "week,1,1,1,1,1,0,0,20240101,20240628", "sat,0,0,0,0,0,1,0,20240101,20240628"
        ),
        "frequencies": rows(
            "trip_id,start_time,end_time,headway_secs", "t1,06:00:00,10:00:00,1800"
        ),
        "shapes": shapes_txt(r=[(0, 0), (3.6, 0)]),
    }
    return feed_files(*trips, **entry | files)
