"""Blocks against enumeration, and timetables by hand."""

import random
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

import lineplan
from lineplan.core.period import clock
from lineplan.core.plan import todays_plan
from lineplan.core.trips import Trip
from lineplan.evaluation.blocks import (
    ANOTHER_VEHICLE_S,
    BlockPrices,
    Deadheads,
    match_trips,
    peak_of,
)
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice, RouteOptions
from lineplan.evaluation.timetable_rules import TimetableRules
from lineplan.scheduling.today import todays_timetable
from tests.evaluation.test_fleet import pulse
from tests.exports.plans import edited
from tests.sources.feeds import PLACES_KM, feed_files, rows, stops_txt, trip, write_zip


def trips_every(minutes, first_min, calls, route):
    """`calls` are stops with their minutes from the start."""
    starts = range(first_min, 720, minutes)
    texts = (" ".join(f"{s}@{clock(60 * (at + m))}" for s, m in calls.items()) for at in starts)
    return [trip(text, route) for text in texts]


def loaded(tmp_path, trips, riders, route_type=3, places=PLACES_KM, **settings):
    routes = rows("route_id,route_type", *(f"{id_},{route_type}" for id_ in "RST"))
    files = feed_files(*trips, routes=routes, stops=stops_txt(places))
    (demand := tmp_path / "od.csv").write_text(rows("origin,destination,riders", *riders))
    return lineplan.load(write_zip(tmp_path / "feed.zip", files), demand=demand, settings=settings)


def starts_min(found, route):
    return [round(t.start_s / 60) for t in found.timetable.trips_in(0) if t.route == route]


@pytest.mark.parametrize("seed", range(10))
def test_blocks_equal_enumeration(tmp_path, seed):
    chance = random.Random(seed)
    drawn = sorted((420 + chance.randrange(70), *chance.sample("ACD", 2)) for _ in range(8))
    drawn = list(dict.fromkeys(drawn))
    texts = [f"{a}@{clock(60 * at)} {b}@{clock(60 * (at + 12))}" for at, a, b in drawn]
    today = todays_timetable([loaded(tmp_path, texts, [f"{drawn[0][1]},{drawn[0][2]},5"])])

    def fewest(blocks, left):
        if not left:
            return len(blocks)
        (at, start, _), best = left[0], fewest([*blocks, left[0]], left[1:])
        for number, (before, _, end) in enumerate(blocks):
            drive_min = 60 * 0.99888 * abs(PLACES_KM[start][0] - PLACES_KM[end][0]) / 25
            if drive_min <= at - before - 12 <= 60:
                others = blocks[:number] + blocks[number + 1 :]
                best = min(best, fewest([*others, left[0]], left[1:]))
        return best

    assert len(today.blocks) == fewest([], drawn)


@pytest.mark.parametrize("seed", range(10))
def test_links_have_the_least_cost_of_all_matchings(seed):
    chance, count = random.Random(seed), 7
    starts_s = sorted(chance.sample(range(0, 7200, 60), count))
    trips = [Trip("", "", s, s + chance.randrange(300, 1500, 60), (0, 0), (0, 0)) for s in starts_s]
    ends_at, starts_at, kind = ([chance.randrange(2) for _ in trips] for _ in range(3))
    drive_s = 600.0 * (1 - np.identity(2))
    tight = [(1800, 5400)] * (seed % 2)

    def cost_s(one, other):
        if other < 0:
            return 2400
        a, b, empty_s = trips[one], trips[other], drive_s[ends_at[one], starts_at[other]]
        if not empty_s + 120 <= b.start_s - a.end_s <= 3600:
            return np.inf
        saves = any(a.end_s > from_s and b.start_s < until_s for from_s, until_s in tight)
        paid_s = b.start_s - a.end_s + empty_s + 900 * (kind[one] != kind[other])
        return paid_s - ANOTHER_VEHICLE_S * saves

    def least_s(one, free):
        if one == count:
            return 0
        others = (other for other in (-1, *free) if cost_s(one, other) < np.inf)
        return min(cost_s(one, other) + least_s(one + 1, free - {other}) for other in others)

    deadheads = Deadheads(np.array(ends_at), np.array(starts_at), drive_s / 100, drive_s)
    prices = BlockPrices(2400, np.array(kind), 900 * (1 - np.identity(2)), tight=tight)
    following = match_trips(trips, deadheads, np.full(count, 120.0), prices)
    assert sum(map(cost_s, range(count), following)) == least_s(0, set(range(count)))


def test_the_peaks_vehicles_do_not_take_turns_all_day(tmp_path):
    """A ring of 20 minutes runs every 5 until 08:00, and every 20 from then on."""
    starts = [*range(360, 480, 5), *range(480, 1200, 20)]
    trips = [
        f"A@{clock(60 * at)} D@{clock(60 * at + 600)} A@{clock(60 * at + 1200)}" for at in starts
    ]
    source = write_zip(tmp_path / "feed.zip", feed_files(*trips))
    for window, vehicles in (("07:00-08:00", 4), ("12:00-14:00", 1)):
        problem = lineplan.load(source, window=window)
        today = todays_timetable([problem])
        assert peak_of(today.blocks, today.windows[0])[1] == vehicles
        assert lineplan.evaluate(problem).vehicles == vehicles


def test_no_headway_is_offered_that_changes_no_trip(tmp_path):
    """Every 28 minutes from 07:10 is four trips in the window, and so is every 30."""
    problem = loaded(tmp_path, trips_every(28, 318, {"A": 0, "D": 10}, "R"), ["A,D,60"])
    options = RouteOptions(problem.network.routes[0], CityEvaluator(problem))
    assert [options.offer(RouteChoice(60 / m)).allowed for m in (20, 30)] == [True, False]


def test_retiming_spreads_a_routes_branches(tmp_path):
    calls = {"A": 0, "B": 10}
    trips = trips_every(30, 305, calls | {"C": 14}, "R") + trips_every(
        30, 314, calls | {"D": 16}, "R"
    )
    found = lineplan.schedule(loaded(tmp_path, trips, ["A,B,60"]))
    gaps_min = np.diff(starts_min(found, "R"))
    assert gaps_min == approx([15] * 7, abs=2)
    assert set(gaps_min[:-1] + gaps_min[1:]) == {30}


def feeder(tmp_path, **settings):
    """R reaches C two minutes after S has left it."""
    trips = trips_every(30, 310, {"A": 0, "C": 7}, "R") + trips_every(
        30, 315, {"C": 0, "D": 8}, "S"
    )
    return loaded(tmp_path, trips, ["A,D,60"], **settings)


def test_retiming_makes_a_missed_connection(tmp_path):
    found = lineplan.schedule(feeder(tmp_path, locked_routes=["R"]))
    assert (starts_min(found, "R"), starts_min(found, "S")) == (
        [430, 460, 490, 520],
        [438, 468, 498, 528],
    )
    # Half a headway, 15 minutes' ride, the penalty, and a wait of 28 minutes that becomes 1.
    assert found.before.timetable_time_min == approx(60 * (15 + 15 + 5 + 2 * 28), rel=1e-4)
    # The ten riders of 06:30-06:40 gain too: they leave half an hour later, and spare that wait.
    edge_min = 10 * (2 * 27 - 30) / 2
    assert found.after.timetable_time_min == approx(60 * (15 + 15 + 5 + 2) - edge_min, rel=1e-4)
    assert [(c.kind, c.from_route, c.to_route) for c in found.connections] == [("made", "R", "S")]
    assert found.after.vehicle_hours == approx(found.before.vehicle_hours)
    assert found.after.peak_vehicles <= found.before.peak_vehicles


def test_the_commands_agree_on_a_written_timetable(tmp_path, command):
    feeder(tmp_path)
    source, flags = tmp_path / "feed.zip", ("--demand", tmp_path / "od.csv", "--json")
    made = command("schedule", source, "--out", out := tmp_path / "new.zip", *flags)
    compared = command("compare", source, out, *flags)
    assert made["after"]["timetable_time_min"] < made["before"]["timetable_time_min"] / 2
    for key in ("timetable_time_min", "vehicle_hours", "peak_vehicles"):
        assert compared["after"][key] == approx(made["after"][key])
    assert "source itself" in command("schedule", source, "--out", source, code=2)


def test_a_changed_line_is_interleaved_on_a_trunk(tmp_path):
    calls = {"A": 0, "D": 10}
    trips = trips_every(20, 300, calls, "R") + trips_every(40, 319, calls | {"C": 15}, "S")
    problem = loaded(tmp_path, trips, ["A,D,60"])
    found = lineplan.schedule(
        problem, edited(CityEvaluator(problem), S=lambda r: r.with_headway(20))
    )
    assert starts_min(found, "R") == list(range(420, 540, 20))
    assert [b - a for a, b in pairwise(starts_min(found, "S"))] == [20] * 5
    assert starts_min(found, "S")[0] == approx(430, abs=2)


def test_a_cut_frees_the_bus_that_it_claims(tmp_path):
    evaluator = pulse(tmp_path, blocks=True)
    plan = edited(evaluator, R=lambda route: route.with_headway(30))
    found = lineplan.schedule(evaluator.problem, plan)
    assert (found.before.peak_vehicles, found.after.peak_vehicles) == (4, 3)
    assert all(block.is_given for block in found.timetable.blocks)


@pytest.mark.parametrize(("passing", "may_run"), [([], False), (["C"], True)])
def test_an_express_train_overtakes_only_at_a_passing_place(tmp_path, passing, may_run):
    places = {stop: (3 * at, 0) for at, stop in enumerate("ABCDE")}
    trips = trips_every(6, 360, {stop: 5 * at for at, stop in enumerate("ABCDE")}, "R")
    problem = loaded(
        tmp_path, trips, ["A,E,60"], 1, places, skip_saves_min=2, passing_places=passing
    )
    evaluator = CityEvaluator(problem)
    steps = [lambda r: r.with_express(60), lambda r: r.with_skipped(list("BCD"), True)]
    plan, route = edited(evaluator, R=steps), problem.network.routes[0]
    assert TimetableRules(problem, evaluator.book).allow(route, plan.lines) == may_run
    trains = lineplan.schedule(problem, plan).timetable.trips
    if not may_run:
        assert all(b.end_s - a.end_s >= 60 for a, b in pairwise(trains))
        assert (
            len(trains)
            == len(
                lineplan.schedule(
                    problem, todays_plan(problem.network, problem.settings)
                ).timetable.trips
            )
            + 2
        )
        with pytest.raises(lineplan.InputError, match="would overtake a train of route R"):
            lineplan.schedule(problem.with_settings(min_separation_s=200), plan)


@pytest.mark.slow
def test_compare_has_madisons_hours(reference):
    feeds = reference / "data/feeds"
    problem = lineplan.load(feeds / "madison", date="2014-09-16", settings={"max_zones": 100})
    found = lineplan.compare(problem, feeds / "madison_2024", other_date="2024-03-05")
    assert (found.before.vehicle_hours, found.after.vehicle_hours) == approx(
        (199.0, 169.2), abs=0.05
    )
    assert any("of today's stops" in note for note in found.notes)
