import json
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lineplan import api
from lineplan.cli import main
from lineplan.core.network import Express
from lineplan.models.pool.preparation import prepare
from tests.sources.feeds import feed_files, lat_lon, rows, shapes_txt, stops_txt, trip, write_zip
from tests.sources.lintim.data_sets import said, trips

RAIL = rows("route_id,route_short_name,route_type", "R,1,2", "S,2,2")
LOCAL, FAST = "A@07:00 B@07:03 C@07:06 D@07:10", "D@07:30 A@07:38"


def prepared(folder, *calls, riders="A,D,10", settings=None, **files):
    (folder / "demand.csv").write_text(f"origin,destination,riders\n{riders}")
    source = write_zip(folder / "feed.zip", feed_files(*calls, **files))
    return prepare(api.load(source, demand=folder / "demand.csv", settings=settings))


def links(problem):
    return sorted(link.start + link.end for link in problem.network.links)


def degrees(network):
    return Counter(Counter(start for start, _ in network.link_between).values())


def test_an_express_makes_no_link_and_runs_today_as_an_express(tmp_path):
    problem = prepared(tmp_path, LOCAL, FAST, routes=RAIL, riders="A,D,10\nD,A,1")
    (line,) = problem.network.pattern_by_id.values()
    assert links(problem) == ["AB", "BC", "CD"]
    # One trip in two hours is a quarter of a round trip an hour.
    assert (line.minutes, line.frequency) == ((3, 3, 4), 0.25)
    assert line.expresses == (Express(0.5, (1, 2), "backwards"),)
    assert problem.network.routes[0].frequencies[:3] == (0.5, 1, 2)
    # The express is 2 minutes quicker, and passes two stations.
    assert problem.settings.skip_saves_min == 1
    assert api.evaluate(problem, model="express").travel_time_min == pytest.approx(10 * 10 + 8)


def test_settings_follow_their_routes_and_are_not_overruled(tmp_path):
    chosen = {"skip_saves_min": 0.5, "express_routes": "R"}
    problem = prepared(tmp_path, LOCAL, FAST, "A@08:00 B@08:03", routes=RAIL, settings=chosen)
    assert (problem.settings.skip_saves_min, problem.settings.express_routes) == (0.5, ("R", "R/2"))


def test_a_bent_corridor_without_shapes_is_still_one(tmp_path):
    bent = stops_txt({"A": (0, 0), "B": (1, 0.5), "C": (2.5, 0.5), "D": (4, 0)})
    assert links(prepared(tmp_path, LOCAL, FAST, stops=bent)) == ["AB", "BC", "CD"]


def test_a_bypass_with_its_own_shape_is_a_link(tmp_path):
    shapes = shapes_txt(by=[(4, 0), (3.5, 0.4), (0.5, 0.4), (0, 0)])
    problem = prepared(tmp_path, LOCAL, trip(FAST, shape="by"), shapes=shapes)
    assert links(problem) == ["AB", "AD", "BC", "CD"]
    shape = problem.network.pattern_along("x", ("A", "D"), True).shapes[0]
    assert shape[0] == pytest.approx((10, 0), abs=1e-6)


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.frozensets(st.sampled_from("BCDEF")), st.booleans()),
        min_size=1,
        max_size=4,
        unique=True,  # a copied trip counts once
    )
)
def test_any_stopping_patterns_on_one_track_make_a_chain(tmp_path_factory, patterns):
    east_km = dict(zip("ABCDEFG", (0, 1, 3, 4, 6, 9, 10), strict=True))
    calls = []
    for between, back in patterns:
        stops = sorted({"A", "G", *between}, reverse=back)
        calls.append(" ".join(f"{s}@07:{2 * abs(east_km[s] - 10 * back):02d}" for s in stops))
    stops_file = stops_txt({stop: (km, 0) for stop, km in east_km.items()})
    folder = tmp_path_factory.mktemp("chain")
    problem = prepared(folder, *calls, riders="A,G,1", stops=stops_file, routes=RAIL)

    served = sorted({"A", "G"}.union(*(between for between, _ in patterns)))
    assert links(problem) == [a + b for a, b in zip(served, served[1:], strict=False)]
    assert sum(link.minutes for link in problem.network.links) == pytest.approx(20, abs=0.01)
    assert problem.network.routes[0].frequency == pytest.approx(len(patterns) / 4)


def test_stops_merge_by_parent_by_name_and_across_the_street(tmp_path):
    stops = rows(
        "stop_id,stop_name,stop_lat,stop_lon,parent_station",
        f"P,Port,{lat_lon(0, 0)},",
        f"A,Port Stand 1,{lat_lon(0, 0.2)},P",
        f"A2,Port Stand 2,{lat_lon(0, -0.2)},P",
        f"B,Mill Eastbound,{lat_lon(1, 0)},",
        f"B2,Mill Westbound,{lat_lon(1.2, 0)},",
        f"C,School,{lat_lon(2, 0)},",
        f"C2,Library,{lat_lon(2, 0.03)},",
        f"E,Farm,{lat_lon(3, 0)},",
        f"D,Mill,{lat_lon(4, 0)},",
    )
    out = trip("A@07:00 B@07:03 C@07:06 E@07:08 D@07:10", direction=0)
    back = trip("D@07:30 C2@07:34 B2@07:39 A2@07:42", direction=1)
    riders = "A,D,10\nA2,D,5\nC,C2,2"
    problem = prepared(tmp_path, out, back, stops=stops, riders=riders)

    (line,) = problem.network.pattern_by_id.values()
    assert (line.stops, line.minutes) == (("P", "B", "C", "E", "D"), (3, 4, 2, 2))
    # The farm has a stop on one side only, which makes no express of the way back.
    assert (line.frequency, line.expresses) == (0.5, ())
    assert problem.network.stop_by_id["P"].name == "Port"
    assert trips(problem) == {("P", "D"): 15}
    assert "15.0 of 17.0 riders an hour are kept: 2.0 stay within" in said(problem, "left out")


def test_riders_between_lines_that_never_meet_are_accounted_for(tmp_path):
    calls = ("A@07:00 B@07:03", trip("C@07:00 D@07:04", route="S"))
    problem = prepared(tmp_path, *calls, routes=RAIL, riders="A,B,3\nA,D,4")
    assert trips(problem) == {("A", "B"): 3}
    assert "4.0 would have to walk" in said(problem, "left out")


def test_a_solved_plan_finds_its_network_again(tmp_path, capsys):
    source = write_zip(tmp_path / "feed.zip", feed_files(LOCAL, FAST, routes=RAIL))
    common = [str(source), "--model", "express", "--json", "--set", "pool=today,demand"]
    assert main(["solve", *common, "--method", "edge", "--out", str(tmp_path)]) == 0
    solved = json.loads(capsys.readouterr().out)
    assert main(["evaluate", *common, "--plan", solved["file"]]) == 0
    assert json.loads(capsys.readouterr().out)["lines"] == solved["lines"]


def test_caltrain_is_one_corridor_with_the_timetables_hours(reference):
    feed = api.load(reference / "data/feeds/caltrain/gtfs.zip", date="2017-07-25")
    problem = prepare(feed)
    assert degrees(problem.network) == {1: 2, 2: 27}
    assert all(link.shape for link in problem.network.links)
    today = api.evaluate(problem, model="express")
    patterns, lines = feed.network.pattern_by_id.values(), today.lines
    trips = sum(scored.line.frequency for scored in lines)
    assert trips == pytest.approx(sum(pattern.frequency for pattern in patterns))
    minutes = sum(scored.line.frequency * scored.running_min for scored in lines)
    assert minutes == pytest.approx(sum(p.frequency * sum(p.minutes) for p in patterns), abs=3)
    assert today.energy_kwh == pytest.approx(api.evaluate(feed).energy_kwh)
    assert sorted(len(scored.line.stops) for scored in today.lines) == sorted(
        len(pattern.stops) for pattern in feed.network.pattern_by_id.values()
    )
    assert today.riders == pytest.approx(feed.demand.riders_per_hour)


def test_bart_has_its_48_stations(reference):
    network = prepare(api.load(reference / "data/feeds/bart/gtfs.zip", date="2018-06-12")).network
    # A tree but for the triangle between West Oakland, 12th Street and Lake Merritt.
    assert (len(network.stops), len(network.links)) == (48, 48)
    assert ("MCAR", "PHIL") not in network.link_between


def test_routes_picked_from_cairns_keep_their_km(reference):
    picked = ("110-423", "111-423", "120-423")
    source = reference / "data/feeds/cairns/gtfs.zip"
    feed = api.load(source, date="2014-06-03", settings={"routes": picked})
    patterns = [pattern for id_ in picked for pattern in feed.network.route_by_id[id_].patterns]
    today = api.evaluate(feed, model="travel-time")
    assert today.vehicle_km == pytest.approx(sum(p.frequency * sum(p.km) for p in patterns), 0.01)
    assert today.unserved_riders == 0
