"""A model from one file works everywhere, and every model checks a plan that it is given."""

import json
from dataclasses import replace

import pytest

import lineplan
from lineplan.core.plan import todays_plan
from lineplan.models.registry import all_models, model_named
from tests.models.pool.networks import CORRIDOR


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setenv("LINEPLAN_MODELS", "tests.models.toy_model:TOY")


def test_a_model_from_one_file_solves_on_the_command_line(toy, command):
    today = command("evaluate", "example", "--model", "toy", "--json")
    bound = 1.3 * today["energy_kwh"]
    found = command("solve", "example", "--model", "toy", "--max-energy", bound, "--json")
    assert [line["frequency"] for line in found["lines"]] == pytest.approx(
        [1.25 * line["frequency"] for line in today["lines"]]
    )


def test_its_front_is_written_with_geojson(toy, command, tmp_path):
    front = command("front", "example", "--model", "toy", "--out", tmp_path, "--json")
    assert len(front["plans"]) == 3
    last = tmp_path / front["plans"][-1]["file"]
    assert lineplan.read_plan(last).model == "toy"
    features = json.loads(last.with_suffix(".geojson").read_text(encoding="utf-8"))["features"]
    drawn = [f["properties"] for f in features if f["geometry"]["type"] == "LineString"]
    assert [line["frequency"] for line in drawn] == pytest.approx(
        [1.5 * line["frequency"] for line in front["today"]["lines"]]
    )


@pytest.mark.parametrize("model", [name for name, m in all_models().items() if not m.draws_lines])
def test_a_hand_edited_line_outside_the_network_is_a_violation(cases, model):
    folder = cases / ("common-lines" if model == "city" else "small-star")
    problem = all_models()[model].prepare(lineplan.load(folder))
    network = problem.network
    first, second = (route.patterns[0] for route in network.routes[:2])
    line = lineplan.Line(
        "extra", network.routes[0].id, first.stops, 1.0, "diesel", two_way=first.two_way
    )
    today = todays_plan(network, problem.settings, model)

    def rules(**changes):
        plan = replace(today, lines=(*today.lines, replace(line, **changes)))
        return {fault.rule for fault in lineplan.evaluate(problem, plan, model=model).violations}

    assert not rules() & {"unknown_route", "off_route", "most_frequency"}
    assert "unknown_route" in rules(base="nowhere", frequency=500.0)
    assert "off_route" in rules(path=second.stops)
    counts_frequency = model not in ("uncapacitated", "star")
    assert ("most_frequency" in rules(frequency=500.0)) == counts_frequency
    with pytest.raises(lineplan.InputError, match="at most 3,600 an hour"):
        rules(frequency=999_999.0)


@pytest.mark.parametrize(
    ("model", "setting", "is_used"),
    [
        ("express", {"wait_weight": 1}, False),
        ("express", {"max_headway_min": 20}, False),  # on tables; it holds on a feed
        ("express", {"protected_stops": "B"}, True),
        ("express", {"max_changed_routes": 2}, False),
        ("travel-time", {"population": 8}, False),
        ("frequency", {"wait_share": 0.4}, True),
        ("min-cost", {"pool_size": 3}, False),
        ("uncapacitated", {"max_frequency": 3}, False),
        ("express", {"route_count": 2}, False),
        ("city", {"linking": False}, False),
        ("city", {"max_headway_min": 20}, True),
    ],
)
def test_a_setting_that_a_model_does_not_use_is_named(model, setting, is_used):
    prepared = model_named(model).prepare(CORRIDOR.but(**setting).problem())
    assert (next(iter(setting)) in " ".join(prepared.warnings)) != is_used
