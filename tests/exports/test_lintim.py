import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lineplan import api
from lineplan.cli import main
from lineplan.core.plan import local_line, plan_for, todays_plan
from lineplan.exports.lintim import write_lintim
from lineplan.exports.plan_file import write_plan
from tests.sources.feeds import feed_files, trip, write_zip
from tests.sources.lintim.data_sets import FORK, fork, trips


def values(path):
    """A file's rows, read without the product's reader."""
    rows = (row.partition("#")[0] for row in path.read_text().splitlines())
    return [[float(value) for value in row.split(";")] for row in rows if row]


def plan_of(problem, *services):
    """Each service is (line, frequency, skips)."""
    lines = []
    for id_, frequency, skips in services:
        route = problem.network.route_by_id[id_]
        line = local_line(route, route.patterns[0], problem.settings)
        express = {"id": f"{id_}x", "service": "express", "skips": skips} if skips else {}
        lines.append(replace(line, frequency=frequency, **express))
    return plan_for(problem.network, tuple(lines), "express")


def export(source, plan, out, *flags, format="lintim"):
    path = out.with_name("plan.json")
    write_plan(plan, path)
    words = ["export", source, "--plan", path, "--format", format, "--out", out, *flags]
    return main([str(word) for word in words])


def test_the_concept_keeps_the_data_sets_ids_and_an_express_gets_an_edge(tmp_path, capsys):
    source, out = fork(tmp_path / "fork"), tmp_path / "out"
    plan = plan_of(api.load(source), ("1", 2, (1,)), ("7", 1, ()))
    assert export(source, plan, out, "--set", "skip_saves_min=0.5", "--json") == 0

    assert values(out / "line-planning/Line-Concept.lin") == [
        *([1, 1, 11, 0], [1, 2, 12, 0], [1, 3, 13, 0]),
        *([7, 1, 12, 1], [7, 2, 20, 1]),
        *([8, 1, 21, 2], [8, 2, 13, 2]),
    ]
    # From 1 to 3: 1 + 2 km in 3 + 4.5 - 0.5 minutes.
    assert values(out / "basis/Edge.giv")[-1] == [21, 1, 3, 3, 420, 630]
    assert values(out / "basis/Pool-Cost.giv") == [[1, 4, 12.5], [7, 3, 9], [8, 4, 12.5]]
    assert values(out / "basis/Load.giv")[-1] == [21, 100, 2, 30]
    edges = values(out / "basis/Edge.giv")
    kph = round(3600 * sum(edge[3] for edge in edges) / sum(edge[4] for edge in edges))
    assert f"gen_vehicle_speed; {kph}\n" in (out / "basis/Config.cnf").read_text()
    record = json.loads(capsys.readouterr().out)
    assert record["travel_time_min"] == pytest.approx(150 * 9.5 + 15 * 6.5)
    assert record["file"] == str(out)
    assert "Edges were added" in record["warnings"][-1]


@pytest.fixture(scope="module")
def corridor():
    return api.load("example-corridor")


def services(line, stops):
    skips = st.sets(st.integers(1, stops - 2)).map(lambda chosen: tuple(sorted(chosen)))
    return st.tuples(st.just(line), st.sampled_from([0.5, 1, 2, 4]), skips)


@settings(max_examples=10)
@given(st.tuples(services("valley", 11), services("coast", 11), services("town", 5)))
def test_a_plan_read_back_takes_the_same_time(corridor, tmp_path_factory, chosen):
    out = tmp_path_factory.mktemp("round-trip")
    score = api.evaluate(corridor, plan_of(corridor, *chosen), model="express")
    write_lintim(corridor, score, out)
    again = api.evaluate(api.load(out), model="travel-time")
    for figure in ("travel_time_min", "vehicle_km", "unserved_riders"):
        assert getattr(again, figure) == pytest.approx(getattr(score, figure))


def test_a_city_plan_becomes_a_directed_data_set(tmp_path):
    feed = feed_files(
        trip("A@07:00 B@07:03 C@07:06 D@07:10", direction=0),
        trip("D@07:20 C@07:25 A@07:30", direction=1),
    )
    source = write_zip(tmp_path / "feed.zip", feed)
    problem = api.load(source)
    assert export(source, todays_plan(problem.network, problem.settings), tmp_path / "out") == 0

    again = api.load(tmp_path / "out")
    lines = [route.patterns[0] for route in again.network.routes]
    assert [(k.stops, k.minutes, k.frequency, k.two_way) for k in lines] == [
        (("1", "2", "3", "4"), (3, 3, 4), 0.5, False),
        (("4", "3", "1"), (5, 5), 0.5, False),
    ]
    assert again.network.has_coordinates
    assert again.demand.riders_per_hour == pytest.approx(problem.demand.riders_per_hour)


def test_geojson_needs_coordinates(tmp_path, capsys):
    source = write_zip(tmp_path / "feed.zip", feed_files())
    problem, out = api.load(source), tmp_path / "plan.geojson"
    assert (
        export(source, todays_plan(problem.network, problem.settings), out, format="geojson") == 0
    )
    assert json.loads(out.read_text())["features"][0]["properties"]["stops"] == ["A", "B", "C"]

    source = fork(tmp_path / "fork")
    assert export(source, plan_of(api.load(source), ("1", 2, ())), out, format="geojson") == 2
    assert "no coordinates" in capsys.readouterr().err


def test_an_export_replaces_an_earlier_one_but_never_a_data_set(tmp_path, capsys):
    source = fork(tmp_path / "fork")
    plan = plan_of(api.load(source), ("1", 2, ()), ("7", 1, ()))
    assert [export(source, plan, tmp_path / "out") for _ in range(2)] == [0, 0]
    assert trips(api.load(tmp_path / "out")) == {("1", "4"): 100, ("4", "1"): 50, ("5", "3"): 15}
    assert export(source, plan, other := fork(tmp_path / "other")) == 2
    assert "Give a new folder" in capsys.readouterr().err
    assert (other / "basis/Edge.giv").read_text() == FORK["basis/Edge.giv"]


def test_athens_gets_its_own_pool_back(reference, tmp_path):
    source = reference / "data/lintim/athens"
    problem = api.load(source)
    score = api.evaluate(problem, plan_of(problem, ("6", 12, ())), model="express")
    write_lintim(problem, score, tmp_path)
    assert values(tmp_path / "basis/Pool.giv") == values(source / "basis/Pool.giv")
