"""Each value stays with its owner when the network, its part or its period changes."""

import json

from pytest import approx, fixture, mark, raises

from lineplan.core.messages import InputError
from lineplan.study import inputs
from lineplan.study.demand_draft import DemandDraft
from lineplan.study.inputs import Address
from lineplan.study.saving import Study
from lineplan.study.state import Part
from tests.exports.town import town_files
from tests.sources.feeds import CALENDAR, feed_files, rows, trip
from tests.sources.maps import bent_line, box
from tests.sources.servers import place, serving
from tests.study.planner import DEMAND, edit, give_riders, load, name, opened, plans_of

SATURDAY, WEDNESDAY, HOLIDAY = "2024-01-06", "2024-01-03", "2024-01-10"


def riders(workspace):
    return workspace.problem.demand.riders_per_hour


def titles(store):
    return sorted(entry.name for entry in store.entries())


def test_a_failed_change_leaves_the_workspace_as_it_was(town):
    before = town.problem, town.state, len(town.history)
    for change in (
        lambda: inputs.open_network(town, town.keep_upload("../../x.zip", b"PK no zip")),
        lambda: inputs.change_settings(town, {"wait_share": 7}),
        lambda: inputs.change_settings(town, {"riders_per_hour": 0}),
        lambda: inputs.read_again(town, window="late"),
    ):
        with raises(InputError):
            change()
        assert (town.problem, town.state, len(town.history)) == before


def test_another_feed_starts_another_study_and_undo_goes_back(town, store):
    give_riders(town, DEMAND)
    inputs.change_settings(town, {"electricity_scale": 1.5, "mode_vehicle": {"bus": "diesel"}})
    inputs.change_settings(town, {"wait_weight": 1.5})
    first = town.state
    load(town, feed_files())
    settings = town.problem.settings
    assert (settings.electricity_scale, settings.mode_vehicle["bus"]) == (1, "battery_12m")
    assert (settings.wait_weight, town.problem.demand.basis) == (1.5, "estimated")
    assert store.read(first.id).state.network == first.network
    town.undo()
    assert (town.state, riders(town)) == (first, 90)


def test_studies_of_one_feed_and_copies_have_names_of_their_own(town, store):
    load(town, town_files())
    edit(town, "R", "with_headway", 30)
    inputs.copy_study(town)
    name(town, "Only in the copy")
    assert titles(store) == ["Town", "Town (2)", "Town (2) (copy)"]
    inputs.rename_study(town, " Summer ")
    kept = {entry.name: list(store.read(entry.id).state.network.plans) for entry in store.entries()}
    assert kept == {"Town": [], "Town (2)": ["Edited plan"], "Summer": ["Only in the copy"]}


def test_a_look_at_an_example_gives_way_to_the_first_feed(town, store):
    inputs.open_network(town, Address("example-corridor", "example-corridor"))
    inputs.copy_study(town)
    load(town, town_files())
    assert titles(store) == ["Town", "Town (2)", "Wend Valley line"]


@mark.parametrize("away", [{"date": SATURDAY}, {"part": Part(routes=("R",))}])
def test_choices_for_a_route_wait_while_it_does_not_run(town, away):
    limit = {"kind": "lines", "at": ["S"], "least": 1}
    choices = {"route_vehicle": {"S": "diesel"}, "locked_routes": ["S"], "protected_stops": ["F"]}
    inputs.change_settings(town, choices | {"operating_limits": [limit]})
    before, reading = town.problem.settings, town.loaded.reading
    inputs.read_again(town, **away)
    assert (town.problem.settings.locked_routes, town.problem.settings.operating_limits) == ((), ())
    assert any("route S, stop F" in note.text for note in town.problem.report)
    inputs.change_settings(town, {"locked_routes": [*inputs.given(town, "locked_routes"), "R"]})
    inputs.read_again(town, date=reading.date, part=Part())
    assert town.problem.settings == before.model_copy(update={"locked_routes": ("S", "R")})


def test_routes_that_a_filter_fixes_are_not_the_planners_locks(town):
    inputs.read_again(town, part=Part(routes=("R",), others_fixed=True))
    assert (town.problem.settings.locked_routes, inputs.given(town, "locked_routes")) == (
        ("S",),
        [],
    )
    inputs.change_settings(town, {"locked_routes": [*inputs.given(town, "locked_routes"), "R"]})
    inputs.read_again(town, part=Part())
    assert town.problem.settings.locked_routes == ("R",)


def test_a_filter_does_not_move_the_date():
    feed = feed_files(
        trip("A@07:00 D@07:15", "R", "week"),
        trip("B@07:00 D@07:15", "S", "sat"),
        routes=rows("route_id,route_short_name,route_type", "R,1,3", "S,2,3"),
        calendar=rows(
            CALENDAR, "week,1,1,1,1,1,0,0,20240101,20240628", "sat,0,0,0,0,0,1,0,20240101,20240628"
        ),
    )
    with raises(InputError, match="2024-01-02"):
        inputs.read_again(opened(feed), part=Part(routes=("S",)))


def test_a_total_belongs_to_the_routes_and_hours_that_it_was_set_for(town):
    assumed = riders(town)
    inputs.change_settings(town, {"riders_per_hour": 3000})
    for change in ({"part": Part(routes=("S",))}, {"window": "09:00-10:00"}):
        inputs.read_again(town, **change)
        assert riders(town) < 1000
        inputs.read_again(town, part=Part(), window="07:00-09:00")
        assert riders(town) == approx(3000)
    inputs.change_settings(town, {}, cleared=["riders_per_hour"])
    assert riders(town) == approx(assumed)


@mark.parametrize(
    ("options", "per_hour"), [({"per": "window"}, 45), ({"per": "day", "share": "20%"}, 9)]
)
def test_riders_of_one_window_are_asked_about_for_another(town, options, per_hour):
    give_riders(town, DEMAND, **options)
    inputs.read_again(town, window="09:00-10:00")
    assert town.problem.demand.basis == "estimated"
    assert any(
        "trips.csv was given for 2024-01-02, 07:00-09:00" in w for w in town.problem.warnings
    )
    draft = DemandDraft.in_use(town)
    assert not draft.is_applied and {"window", "20%"}.isdisjoint(draft.options.values())

    draft.answered("per", "hour").apply()
    assert riders(town) == 90
    inputs.read_again(town, window="07:00-09:00")
    assert riders(town) == approx(per_hour)


def test_a_days_riders_hold_for_days_with_the_same_timetable():
    holiday = rows("service_id,date,exception_type", "week,20240110,2", "sat,20240110,1")
    workspace = opened(town_files(calendar_dates=holiday))
    give_riders(workspace, DEMAND, per="day")
    for change, holds in (
        ({"window": "08:00-09:00"}, True),
        ({"date": WEDNESDAY}, True),
        ({"date": HOLIDAY}, False),
        ({"date": SATURDAY}, False),
    ):
        inputs.read_again(workspace, **change)
        assert (inputs.riders_in_doubt(workspace) is None) == holds


def test_a_vehicle_type_is_added_renamed_and_reset(town):
    edit(town, "R", "with_headway", 30)
    plans, kwh = plans_of(town), town.chosen_plan().score.energy_kwh
    added = inputs.add_vehicle(town, " Old  diesel ", like="diesel")
    inputs.change_settings(town, {"mode_vehicle": {"bus": added}})
    inputs.change_vehicle(town, added, "label", "Fleet of 2009")
    inputs.change_vehicle(town, "diesel", "capacity", 55)
    vehicles = town.problem.settings.vehicles
    assert (vehicles[added].label, vehicles[added].capacity) == ("Fleet of 2009", 70)
    assert plans_of(town) == plans and town.chosen_plan().score.energy_kwh > 2 * kwh
    with raises(InputError, match="Another vehicle type is called"):
        inputs.change_vehicle(town, "diesel", "label", "Fleet of 2009")
    inputs.change_vehicle(town, "diesel", "capacity", None)
    assert town.problem.settings.vehicles["diesel"].capacity == 70


@fixture
def services(monkeypatch, tmp_path):
    with serving() as server:
        for variable, value in server.environment.items():
            monkeypatch.setenv(variable, value)
        monkeypatch.setenv("LINEPLAN_CACHE_DIR", str(tmp_path / "cache"))
        server.answer("/search", json.dumps([place("Alder, Equatoria", box(-1, -1, 3, 1))]))
        server.answer("/api/interpreter", bent_line().xml())
        yield server


def test_a_map_that_was_fetched_by_name_is_stored(town, store, services, monkeypatch, tmp_path):
    inputs.open_network(town, Address("osm:Alder", "Alder"))
    name(town, "Today's")
    asked = len(services.asked)
    monkeypatch.setenv("LINEPLAN_CACHE_DIR", str(tmp_path / "a week later"))
    again = Study.open(store, town.state.id, public_only=False).workspace
    assert (list(again.named_plans()), len(services.asked)) == (["Today's"], asked)
    assert again.problem.report == town.problem.report
    assert any('"Alder" is Alder, Equatoria' in note.text for note in again.problem.report)


def test_downloaded_streets_are_fetched_again_only_for_a_wider_network(town, services):
    inputs.read_again(town, part=Part(routes=("R",)))
    inputs.download_streets(town)
    inputs.read_again(town, window="08:00-09:00")
    assert (len(services.asked), "OpenStreetMap" in town.problem.network.credit) == (1, True)
    inputs.read_again(town, part=Part())
    assert len(services.asked) == 2
