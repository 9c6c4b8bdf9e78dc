"""Ways of writing one timetable down that must not change today's figures."""

import io
import random
import zipfile

import pandas as pd
import pytest
from pytest import approx

import lineplan
from lineplan.core.period import clock
from lineplan.loading import import_source
from tests.sources.feeds import feed_files, rows, stops_txt, trip, write_zip

IDS = ("stop_id", "route_id", "trip_id", "service_id")


def town(chance):
    """Three routes from a hub, each both ways. The first has exact headways in frequencies.txt."""
    places, trips, spans = {"H": (0, 0)}, [], []
    for route, (east, north) in zip("RST", [(1, 0), (0, 1), (-1, -1)], strict=True):
        stops = [f"{route}{at}" for at in range(1, chance.randint(3, 5))]
        places |= {s: (0.7 * east * at, 0.7 * north * at) for at, s in enumerate(stops, 1)}
        headway_min = chance.choice([10, 15, 20, 25, 30])
        for direction, path in enumerate((["H", *stops], [*stops[::-1], "H"])):
            starts = range(360 + chance.randrange(headway_min), 600, headway_min)
            for start in starts[:1] if route == "R" else starts:
                calls = (f"{s}@{clock(60 * (start + 3 * at))}" for at, s in enumerate(path))
                trips.append(trip(" ".join(calls), route, direction=direction))
            if route == "R":
                spans.append(f"t{len(trips)},{clock(60 * starts[0])},10:00,{60 * headway_min},1")
    files = feed_files(
        *trips,
        stops=stops_txt(places),
        routes=rows("route_id,route_short_name,route_type", "R,1,3", "S,2,3", "T,3,3"),
        frequencies=rows("trip_id,start_time,end_time,headway_secs,exact_times", *spans),
    )
    return {name: table_of(io.StringIO(text)) for name, text in files.items()}


def table_of(file):
    return pd.read_csv(file, dtype=str, na_filter=False)


def shuffled(tables, chance):
    return {n: t.sample(frac=1, random_state=chance.randrange(999)) for n, t in tables.items()}


def renamed(tables, chance):
    old = sorted({id_ for t in tables.values() for column in IDS for id_ in t.get(column, ())})
    new = dict(zip(old, (f"x{n}" for n in chance.sample(range(9999), len(old))), strict=True))
    return {
        name: table.assign(**{c: table[c].map(new) for c in IDS if c in table})
        for name, table in tables.items()
    }


def split_by_direction(tables, chance):
    trips, routes = tables["trips.txt"], tables["routes.txt"]
    halves = [routes.assign(route_id=routes.route_id + way) for way in "01"]
    trips = trips.assign(route_id=trips.route_id + trips.direction_id, direction_id="")
    return tables | {"trips.txt": trips, "routes.txt": pd.concat(halves)}


def duplicated(tables, chance):
    ids = chance.sample(list(tables["trips.txt"].trip_id), 20) + ["t1"]
    doubled = {}
    for name in ("trips.txt", "stop_times.txt", "frequencies.txt"):
        copies = tables[name][tables[name].trip_id.isin(ids)]
        doubled[name] = pd.concat([tables[name], copies.assign(trip_id=copies.trip_id + "c")])
    return tables | doubled


def written_out(tables, chance):
    trips, calls, spans = (tables[f"{name}.txt"] for name in ("trips", "stop_times", "frequencies"))
    new_trips, new_calls = [trips], [calls]
    for span in spans.itertuples():
        own = calls[calls.trip_id == span.trip_id]
        times_s, headway_s = pd.to_timedelta(own.arrival_time).dt.seconds, int(span.headway_secs)
        for later_s in range(headway_s, 36_000 - times_s.iloc[0], headway_s):
            id_, times = f"{span.trip_id}+{later_s}", (times_s + later_s).map(clock)
            new_trips.append(trips[trips.trip_id == span.trip_id].assign(trip_id=id_))
            new_calls.append(own.assign(trip_id=id_, arrival_time=times, departure_time=times))
    whole = {"trips.txt": pd.concat(new_trips), "stop_times.txt": pd.concat(new_calls)}
    return tables | whole | {"frequencies.txt": spans[:0]}


def saved(tables, path):
    return write_zip(path, {name: table.to_csv(index=False) for name, table in tables.items()})


def figures(tables, path):
    problem = lineplan.load(saved(tables, path))
    score, routes = lineplan.evaluate(problem), problem.network.routes
    return [len(routes), score.travel_time_min, score.energy_kwh, score.cost, score.vehicles]


@pytest.mark.parametrize("seed", range(2))
def test_today_is_the_same_however_the_feed_is_written(tmp_path, seed):
    chance = random.Random(seed)
    tables = town(chance)
    expected = figures(tables, tmp_path / "feed.zip")
    for rewrite in (shuffled, renamed, split_by_direction, duplicated, written_out):
        found = figures(rewrite(tables, chance), tmp_path / "feed.zip")
        assert found == approx(expected, rel=1e-9), rewrite.__name__


def test_madison_is_the_same_network_with_its_rows_shuffled(reference, tmp_path):
    """Every result follows from the network, so it must be equal to the last digit."""
    source, chance, files = reference / "data/feeds/madison/gtfs.zip", random.Random(0), {}
    with zipfile.ZipFile(source) as archive:
        for name in archive.namelist():
            files[name] = archive.read(name)
            if name in ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt", "shapes.txt"):
                header, *lines = files[name].splitlines()
                chance.shuffle(lines)
                files[name] = b"\n".join([header, *lines])
    one, other = (import_source(x).network for x in (source, write_zip(tmp_path / "m.zip", files)))
    assert (one.stops, one.routes) == (other.stops, other.routes)
    assert [trip.id for trip in one.trips] == [trip.id for trip in other.trips]
