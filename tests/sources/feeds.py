"""Small feeds of our own. They lie on the equator, so lengths can be worked out by hand."""

import datetime as dt
import zipfile

from lineplan.core.period import When
from lineplan.sources.options import Options
from lineplan.sources.recognise import read_with

TUESDAY = dt.date(2024, 3, 5)
KM_PER_DEGREE_EAST, KM_PER_DEGREE_NORTH = 111.3195, 110.5743  # on WGS 84
CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
STOP_TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type"
PLACES_KM = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (4, 0)}


def lat_lon(east_km, north_km):
    return f"{north_km / KM_PER_DEGREE_NORTH:.8f},{10 + east_km / KM_PER_DEGREE_EAST:.8f}"


def rows(*lines):
    return "\n".join(lines) + "\n"


def stops_txt(places_km):
    lines = (f"{id_},Stop {id_},{lat_lon(*km)}" for id_, km in places_km.items())
    return rows("stop_id,stop_name,stop_lat,stop_lon", *lines)


def shapes_txt(**shapes_km):
    lines = (
        f"{id_},{lat_lon(*km)},{number}"
        for id_, points in shapes_km.items()
        for number, km in enumerate(points)
    )
    return rows("shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence", *lines)


def trip(calls, route="R", service="week", direction="", shape=""):
    """`calls` is like "A@07:00 B C@07:05-07:06!10": times, then pickup and drop-off types."""
    return calls, f"{route},{service},{direction},{shape}"


def feed_files(*trips, **files):
    """A whole feed with these trips. A keyword replaces the file of that name; None removes it."""
    trip_rows, call_rows = [], []
    for number, given in enumerate(trips or ["A@07:00 B@07:03 C@07:06"], 1):
        calls, fields = trip(given) if isinstance(given, str) else given
        trip_rows.append(f"t{number},{fields}")
        for sequence, call in enumerate(calls.split(), 1):
            call, _, types = call.partition("!")
            stop, _, times = call.partition("@")
            times = [f"{time}:00" if time.count(":") == 1 else time for time in times.split("-")]
            types = ",".join(types or "00")
            call_rows.append(f"t{number},{times[0]},{times[-1]},{stop},{sequence},{types}")
    defaults = {
        "agency": rows("agency_name", "Equator Buses"),
        "stops": stops_txt(PLACES_KM),
        "routes": rows("route_id,route_short_name,route_type", "R,1,3"),
        "calendar": rows(CALENDAR, "week,1,1,1,1,1,0,0,20240101,20240628"),
        "trips": rows("trip_id,route_id,service_id,direction_id,shape_id", *trip_rows),
        "stop_times": rows(STOP_TIMES, *call_rows),
    }
    return {f"{name}.txt": text for name, text in (defaults | files).items() if text is not None}


def read_source(source, date=None, window=None, name=None):
    """One file or folder as its reader gives it. `window` is in seconds."""
    return read_with(source, name or str(source), When(date, window), Options(), None)


def write_folder(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def write_zip(path, files, inside=""):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(inside + name, content)
    return path


def notes(imported, kind):
    return " ".join(note.text for note in imported.notes if note.kind == kind)


def patterns(imported):
    return list(imported.network.pattern_by_id.values())


def totals(network):
    """Trips and vehicle-hours in the network's period."""
    runs = [
        (p.trips or p.frequency * network.period.hours, p) for p in network.pattern_by_id.values()
    ]
    return sum(n for n, _ in runs), sum(n * sum(p.minutes) for n, p in runs) / 60


# A town with a bus and a tram, a railway out of it, and a bus at the far end.
REGION = feed_files(
    trip("A@07:00 B@07:03 C@07:06", "b1"),
    trip("A@07:10 B@07:14", "t1"),
    trip("X@07:00 C B A@07:34:30", "r1"),
    trip("X@07:00 Y@07:05", "b2"),
    agency=rows("agency_id,agency_name", "T,Town Transport", "S,State Lines"),
    routes=rows(
        "route_id,route_short_name,route_type,agency_id",
        *("b1,1,3,T", "t1,Red,0,T", "r1,RE,2,S", "b2,1,3,S"),
    ),
    stops=stops_txt({"A": (0, 0), "B": (1, 0), "C": (2, 0), "X": (30, 0), "Y": (31, 0)}),
)
