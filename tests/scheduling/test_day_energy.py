"""Buses shuttle between stops 10 km apart: 11.5 km and 30 minutes by road, then 10 of layover."""

import json
from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.cli import main
from lineplan.core.plan import todays_plan
from tests.sources.feeds import feed_files, lat_lon, rows, stops_txt, write_zip

# Only the auxiliaries draw anything: 12 kW, so 6 kWh a trip and 2 kWh a layover.
WEIGHTLESS = {"efficiency": 1, "regeneration": 1, "rolling_resistance": 0, "drag_coefficient": 0}
WEIGHTLESS |= {"auxiliary_kw": 12, "auxiliary_efficiency": 1, "heater": "resistive"}
DEPOT = dict(zip(("depot_lat", "depot_lon"), map(float, lat_lon(-5, 0).split(",")), strict=True))


def shuttle(start_min, count):
    def call(stop, minute):
        return f"{stop}@{minute // 60:02}:{minute % 60:02}"

    starts = range(start_min, start_min + 40 * count, 40)
    ways = (("A", "B") if number % 2 == 0 else ("B", "A") for number in range(count))
    return [f"{call(a, at)} {call(b, at + 30)}" for (a, b), at in zip(ways, starts, strict=True)]


@pytest.fixture
def load(tmp_path):
    def loaded(blocks, vehicle=None, **settings):
        ids = [(name, trip) for name, trips in blocks.items() for trip in trips]
        files = feed_files(
            *(trip for _, trip in ids),
            stops=stops_txt({"A": (0, 0), "B": (10, 0)}),
            trips=rows(
                "trip_id,route_id,service_id,block_id",
                *(f"t{number},R,week,{name}" for number, (name, _) in enumerate(ids, 1)),
            ),
        )
        usual = {"vehicles": {"battery_12m": WEIGHTLESS | (vehicle or {})}, "battery_health": 1}
        usual |= {"empty_run_detour": 1, "empty_run_kph": 30, "charging_efficiency": 0.8}
        return lineplan.load(write_zip(tmp_path / "feed.zip", files), settings=usual | settings)

    return loaded


def test_each_part_of_the_bill(load):
    # After the second trip from A the bus drives back empty, in 20 of its 30 minutes.
    trips = [*shuttle(7 * 60, 3), "A@09:20 B@09:50"]
    bill = lineplan.day_energy(load({"1": trips}, **DEPOT)).bill
    kwh = {part: use.electricity_kwh for part, use in bill.parts.items()}
    drawn = {"service": 4 * 6, "layover": 3 * 2, "deadhead": 4, "depot": 2 + 6}
    assert kwh == approx(drawn | {"charging": sum(drawn.values()) / 4}, rel=0.01)
    assert [bill.km[part] for part in ("service", "deadhead", "depot")] == approx(
        [4 * 11.5, 10, 20], 0.01
    )


def test_a_day_in_service_takes_what_the_evaluator_says_and_diesel_has_no_charging_losses(load):
    problem = load({"1": shuttle(7 * 60, 3)}, mode_vehicle={"bus": "diesel"}, temperature_c=33)
    day, score = lineplan.day_energy(problem), lineplan.evaluate(problem)
    per_km = day.bill.parts["service"].diesel_litres / day.bill.km["service"]
    assert per_km == approx(score.energy_kwh / score.vehicle_km / 10)
    assert day.bill.total.electricity_kwh == 0 and day.bill.parts["depot"].energy_kwh == 0
    (block,) = day.batteries.blocks
    assert (block.vehicle, block.mild.drawn_kwh) == ("battery_12m", approx(3 * 6 + 2 * 2))


def test_which_blocks_fail_with_reserve_and_ageing(load):
    # 125 kWh aged to 100, of which 70 may be used. At 3 °C the heater draws another 12 kW.
    blocks = {"short": shuttle(420, 4), "longer": shuttle(425, 8), "long": shuttle(430, 10)}
    problem = load(blocks, {"battery_kwh": 125}, battery_health=0.8, coldest_day_c=3)
    check = lineplan.day_energy(problem).batteries
    assert [(b.name, b.mild.passes, b.coldest.passes) for b in check.blocks] == [
        ("short", True, True),
        ("longer", True, False),
        ("long", False, False),
    ]
    assert [b.mild.lowest_share for b in check.blocks] == approx([0.6, 0.28, 0.12])
    assert check.blocks[0].coldest.lowest_share == approx(0.3)


def test_a_fuel_heater_or_a_charger_gets_a_block_through_the_cold(load):
    def coldest(vehicle=None, **settings):
        vehicle = {"battery_kwh": 100} | (vehicle or {})
        problem = load({"1": shuttle(420, 8)}, vehicle, coldest_day_c=3, **settings)
        return lineplan.day_energy(problem).batteries.blocks[0].coldest.lowest_share

    assert coldest() == approx(0.9 - 1.24)
    assert coldest({"heater": "fuel"}) == approx(0.9 - 0.62)
    # Four layovers at B, each with 9 minutes at 100 kW, of which 80% arrive.
    assert coldest(charger_stops="B", charger_kw=100) == approx(0.9 - 1.24 + 4 * 0.12)


@pytest.mark.parametrize(("depot_kw", "buses"), [(0, 3), (100, 2)])
def test_how_many_buses_it_takes_to_split_a_block(load, depot_kw, buses):
    # 70 kWh last for nine trips, which take six hours. In that time the other bus is full again.
    problem = load({"1": shuttle(360, 24)}, {"battery_kwh": 100}, depot_charger_kw=depot_kw)
    check = lineplan.day_energy(problem).batteries
    assert (check.buses_with_any_range, check.mild.buses, check.mild.handovers) == (1, buses, 2)


def test_a_bus_that_is_back_from_the_peak_takes_over(load):
    blocks = {"all day": shuttle(420, 12), "peak": shuttle(425, 2)}
    check = lineplan.day_energy(load(blocks, {"battery_kwh": 100})).batteries
    assert (check.buses_with_any_range, check.mild.buses, check.mild.handovers) == (2, 2, 1)


def test_no_change_of_bus_takes_the_one_that_is_about_to_pull_out(load):
    # From 08:10 a fresh bus could finish the long block, but the short one needs it at 08:15.
    blocks = {"all day": shuttle(420, 10), "peak": shuttle(505, 2)}
    check = lineplan.day_energy(load(blocks, {"battery_kwh": 100}, **DEPOT)).batteries
    assert (check.buses_with_any_range, check.mild.buses, check.mild.handovers) == (2, 2, 1)


def test_blocks_that_would_run_low_together_share_one_more_bus(load):
    # The first changes early, so that its bus is full again when the second needs one.
    blocks = {"1": shuttle(360, 24), "2": shuttle(361, 24)}
    check = lineplan.day_energy(load(blocks, {"battery_kwh": 100}, depot_charger_kw=40)).batteries
    assert (check.buses_with_any_range, check.mild.buses) == (2, 3)


def test_a_trip_that_no_battery_lasts_for_is_named(load):
    check = lineplan.day_energy(load({"1": shuttle(420, 3)}, {"battery_kwh": 10})).batteries
    assert (check.mild.trips_out_of_range, check.coldest.trips_out_of_range) == (0, 3)


def test_a_plan_is_added_up_on_its_own_blocks(load, tmp_path, capsys):
    problem = load({str(number): shuttle(400 + 20 * number, 8) for number in range(4)})
    plan = todays_plan(problem.network, problem.settings)
    halved = tuple(line.at(line.frequency / 2) for line in plan.lines)
    lineplan.write_plan(replace(plan, lines=halved, made_with=problem.provenance), tmp_path / "p")
    assert (
        main(["energy", str(tmp_path / "feed.zip"), "--plan", str(tmp_path / "p"), "--json"]) == 0
    )
    answer = json.loads(capsys.readouterr().out)
    today, planned = (answer[side]["parts"]["service"] for side in ("today", "plan"))
    assert today["electricity_kwh"] == approx(32 * 6)
    assert planned["km"] < today["km"] - 30
    assert planned["electricity_kwh"] == approx(6 / 11.5 * planned["km"], rel=0.02)


def test_a_depot_with_its_coordinates_swapped_is_refused(load):
    with pytest.raises(lineplan.InputError, match="latitude and longitude swapped"):
        load({"1": shuttle(420, 3)}, depot_lat=10, depot_lon=0)
