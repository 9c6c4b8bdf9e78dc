import json
import random

import pytest

import lineplan
from lineplan.core.settings import Settings
from lineplan.core.vehicle import Vehicle
from lineplan.exports.records import score_record


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("wait_weight=1e300", "at most 100"),
        ("transfer_penalty_min=1e40", "at most 10"),
        ("capacity=1e-6", "1 or more"),
        ("vehicles.battery_12m.empty_mass_kg=13.5", "300 or more"),
        ("vehicles.diesel.max_cruise_kph=20", "is under the slowest cruising speed"),
    ],
)
def test_nonsense_is_refused(command, cases, setting, message):
    assert message in command("evaluate", cases / "common-lines", "--set", setting, code=2)


def some_ends_of_ranges(model, chance):
    ends = {}
    for name, schema in model.model_json_schema()["properties"].items():
        schema = schema.get("anyOf", [schema])[0]
        if "minimum" in schema and chance.random() < 0.5:
            ends[name] = schema[chance.choice(["minimum", "maximum"])]
    return ends


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_figures_stay_finite_at_the_ends_of_the_ranges(cases, seed):
    chance = random.Random(seed)
    bus = some_ends_of_ranges(Vehicle, chance)
    speeds = sorted(chance.choices([1, 50, 1000], k=2))
    bus |= dict(zip(("min_cruise_kph", "max_cruise_kph"), speeds, strict=True))
    settings = some_ends_of_ranges(Settings, chance) | {"vehicles": {"battery_12m": bus}}
    settings |= {"depot_lat": None, "depot_lon": None}  # this network has no coordinates
    score = lineplan.evaluate(lineplan.load(cases / "common-lines", settings=settings))
    assert score.lines and json.dumps(score_record(score), allow_nan=False)
