import json
from dataclasses import replace
from pathlib import Path

import pytest
import shapely
from pytest import approx

import lineplan
from lineplan.core.network import Stop
from lineplan.core.plan import todays_plan
from tests.networks import problem, route, stop_at

SAMPLE = Path(__file__).parents[1] / "samples" / "plan-format-1.json"


@pytest.fixture
def common_lines(cases):
    return lineplan.load(cases / "common-lines", settings={"skip_saves_min": 1})


def test_a_saved_plan_of_format_1_opens_and_scores(common_lines):
    # From A, line 1 offers 25 minutes, line 2 offers 13 + 11.5 by Y, and its express 12 + 11.5.
    score = lineplan.evaluate(common_lines, lineplan.read_plan(SAMPLE))
    assert [scored.line.stops for scored in score.lines if scored.line.express] == [("A", "Y")]
    assert score.travel_time_min == approx(100 * (30 + 5 * 25 + 5 * 24.5 + 5 * 23.5) / 15)


def test_a_plan_survives_saving(tmp_path):
    loaded = lineplan.load("example")
    plan = todays_plan(loaded.network, loaded.settings)
    loop = next(line for line in plan.lines if line.path[0] == line.path[-1])
    plan = replace(plan, lines=(replace(loop, skips=(2, 3), frequency=60 / 7, id='é"'),))
    lineplan.write_plan(plan, tmp_path / "plan.json")
    assert lineplan.read_plan(tmp_path / "plan.json") == plan


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.update(format=99), "Upgrade"),
        (lambda data: data.pop("format"), "not a plan"),
        (lambda data: data["network"].update(fingerprint="0", name="Elsewhere"), "for Elsewhere"),
        (lambda data: data["lines"][0].pop("path"), "lines.0.path"),
        (lambda data: data["lines"][1].update(skip=[1]), "lines.1.skip: .* no such key"),
        (lambda data: data.update(period={"date": "2024-01-02", "window": "7"}), "period.window"),
        (lambda data: data["lines"][0].update(frequency=0), "above 0"),
        (lambda data: data["lines"][0].update(frequency=float("nan")), "frequency"),
        (lambda data: data["lines"][0].update(vehicle="zeppelin"), "zeppelin"),
        (lambda data: data["lines"][0].update(skips=[0]), "List each position once"),
        (lambda data: data["lines"][0].update(pattern="9"), "network lacks"),
        (lambda data: data["lines"][0].update(path=["B", "A"]), "departs from its pattern"),
        (
            lambda data: data["lines"][0].update(pattern=None, path=["A", "Y"]),
            "no link from A to Y",
        ),
        (lambda data: data["lines"][0].update(id="2"), "repeated"),
    ],
)
def test_a_faulty_plan_is_refused_with_the_place(common_lines, tmp_path, change, words):
    data = json.loads(SAMPLE.read_text())
    change(data)
    (tmp_path / "plan.json").write_text(json.dumps(data))
    with pytest.raises(lineplan.InputError, match=words):
        lineplan.evaluate(common_lines, lineplan.read_plan(tmp_path / "plan.json"))


def test_notes_at_the_top_of_a_plan_are_passed_over(tmp_path):
    noted = json.loads(SAMPLE.read_text()) | {"approved_by": "the board"}
    (tmp_path / "plan.json").write_text(json.dumps(noted))
    assert lineplan.read_plan(tmp_path / "plan.json") == lineplan.read_plan(SAMPLE)


def test_geojson_has_lines_on_their_shapes_and_stops_by_status():
    stops = [stop_at(name, 200 * at) for at, name in enumerate("ABCD")]
    ends = [(stop.lon, stop.lat) for stop in stops]
    shapes = ((ends[0], (0.001, 0.002), ends[1]), (ends[1], ends[2]), (ends[2], ends[3]))
    loaded = problem(
        stops, [route("1", "A B C D", 4, shapes=shapes)], {("A", "D"): 30}, direct_walk_m=0
    )
    plan = todays_plan(loaded.network, loaded.settings)
    (line,) = plan.lines
    lines = (replace(line, skips=(1,)), replace(line, id="x", skips=(1, 2), frequency=2))
    score = lineplan.evaluate(loaded, replace(plan, lines=lines))

    collection = lineplan.to_geojson(loaded, score)
    assert "crs" not in collection
    local, express, *points = collection["features"]
    assert local["geometry"]["coordinates"][:2] == [[0, 0], [0.001, 0.002]]
    assert (local["properties"]["headway_min"], local["properties"]["peak_load"]) == (15, 20)
    assert express["properties"]["skipped_stops"] == ["B", "C"]
    statuses = [point["properties"]["status"] for point in points]
    assert statuses == ["served", "skipped", "partly skipped", "served"]


def test_geojson_cuts_a_line_at_the_antimeridian():
    stops = [Stop("A", "A", -16.8, 179.99), Stop("B", "B", -16.8, -179.99)]
    loaded = problem(stops, [route("1", "A B", 4)], {("A", "B"): 1})
    line = lineplan.to_geojson(loaded, lineplan.evaluate(loaded))["features"][0]["geometry"]
    assert line["type"] == "MultiLineString"
    assert shapely.geometry.shape(line).length == approx(0.02)
