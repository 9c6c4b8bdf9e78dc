import pytest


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
