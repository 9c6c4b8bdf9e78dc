"""Blocks against enumeration, and timetables by hand."""

import random
from itertools import pairwise

import pytest
from pytest import approx

import lineplan
from lineplan.core.period import clock
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.timetable_rules import TimetableRules
from lineplan.scheduling.blocks import with_trips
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
    assert len(with_trips(today, today.trips).blocks) == len(today.blocks)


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
