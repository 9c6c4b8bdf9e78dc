import pytest

from lineplan.core.messages import InputError
from lineplan.core.network import Network, Route, Stop
from lineplan.sources.settings_file import (
    check_settings,
    make_settings,
    parse_assignments,
    read_settings_file,
)


def from_words(*words):
    return make_settings([("--set", parse_assignments(words))])


def test_assignments_get_their_types_and_ids_stay_text():
    settings = from_words(
        "vehicles.diesel.capacity = 80",
        "vehicles.diesel.label=12",
        "locked_routes=007,1.10",
        'protected_stops=[007, "a,b"]',
        "express_routes=",
        "headways_min=[10,20]",
        "route_vehicle.1.10=diesel",
        'mode_vehicle={bus="battery_18m"}',
        "allow_express=false",
        "capacity=none",
    )
    assert (settings.vehicles["diesel"].capacity, settings.vehicles["diesel"].label) == (80, "12")
    assert settings.locked_routes == ("007", "1.10")
    assert settings.protected_stops == ("007", "a,b")
    assert (settings.express_routes, settings.headways_min) == ((), (10, 20))
    assert settings.route_vehicle == {"1.10": "diesel"}
    assert settings.mode_vehicle["bus"] == "battery_18m"
    assert (settings.allow_express, settings.capacity) == (False, None)


def test_file_keeps_ids_as_typed(tmp_path):
    (tmp_path / "s.toml").write_text("wait_share = 0.4\nlocked_routes = [1.10]", "utf-8-sig")
    assert read_settings_file(tmp_path / "s.toml") == {"wait_share": 0.4, "locked_routes": ["1.10"]}


def test_broken_file_gives_the_line(tmp_path):
    (tmp_path / "s.toml").write_text("capacity = 80\nwait_share = 0,4")
    with pytest.raises(InputError, match="s.toml.*line 2.*decimal point"):
        read_settings_file(tmp_path / "s.toml")


def test_later_layers_win_key_by_key():
    file = {"capacity": 50, "vehicles": {"diesel": {"capacity": 60, "dwell_s": 9}}}
    settings = make_settings([("file", file), ("app", {"vehicles": {"diesel": {"capacity": 80}}})])
    diesel = settings.vehicles["diesel"]
    assert (settings.capacity, diesel.capacity, diesel.dwell_s) == (50, 80, 9)
    assert file["vehicles"]["diesel"]["capacity"] == 60


def test_each_fault_names_its_own_origin():
    with pytest.raises(InputError) as error:
        make_settings([("s.toml", {"wait_share": 2, "effort": True}), ("--set", {"capacty": "8"})])
    assert 's.toml: wait_share cannot be "2". It must be at most 1.' in str(error.value)
    assert "s.toml: effort cannot be true" in str(error.value)
    assert '--set: there is no setting "capacty". Did you mean "capacity"?' in str(error.value)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("capacity", "key=value"),
        ("capacity=lots", '^--set: capacity cannot be "lots". Give a number'),
        ("capacity=nan", "finite"),
        ("headways_min=0", '^--set: headways_min cannot be "0". It must be 0.1 or more.$'),
        ("headways_min=[]", "at least one"),
        ("vehicles.tram.capcity=1", 'Did you mean "capacity"'),
        ("vehicles.tram=1", "vehicles.tram.capacity"),
        ("auxiliary_kw=9", "vehicles.battery_12m.auxiliary_kw"),
        ("mode_vehicle.bus=deisel", '^--set: .*Did you mean "diesel"'),
        ("mode_vehicle.boat=diesel", "^--set: .*Choose one of 'bus'"),
    ],
)
def test_bad_assignments(word, message):
    with pytest.raises(InputError, match=message):
        from_words(word)


NETWORK = Network("town", (Stop("p1", "Central", station="S"),), (Route("6249", "01", ()),))


def test_known_routes_stops_and_stations_pass():
    check_settings(from_words("locked_routes=6249", "protected_stops=p1,S"), NETWORK)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("locked_routes=01", 'Use its id: "6249"'),
        ("express_routes=1", 'Use its id: "6249"'),
        ("route_vehicle.99=diesel", 'route_vehicle: no route .* "99"'),
        ("protected_stops=central", 'Use its id: "p1"'),
    ],
)
def test_unknown_routes_and_stops(word, message):
    with pytest.raises(InputError, match=message):
        check_settings(from_words(word), NETWORK)
