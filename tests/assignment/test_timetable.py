"""The timetable assignment against a plain search over every journey."""

import math
import random
from functools import cache

import numpy as np
import pytest
from pytest import approx

import lineplan
from lineplan.assignment.timetable import TimetableAssigner
from lineplan.core.period import clock
from lineplan.scheduling.today import todays_timetable
from tests.sources.feeds import feed_files, rows, stops_txt, trip, write_zip

STOPS = "ABCDEF"
# F is a short walk from E, and the others are too far apart to walk.
PLACES_KM = dict(zip(STOPS, [(0, 0), (2, 0), (4, 0), (0, 2), (2, 2), (2.16, 2)], strict=True))
WALK_MIN = 1.25 * 160 * 0.99888 / 80  # on a sphere


def drawn_trips(chance):
    """Each is a route, a block and its calls (stop, arrival, departure), in minutes."""
    trips = []
    for route in "RST":
        path, start = chance.sample("ABCD", 2) + [chance.choice("EF")], 420 + chance.randrange(20)
        chance.shuffle(path)
        for turn in range(5):
            calls = []
            for stop in path[:: (-1) ** turn]:
                leaves = start + (chance.randrange(3) if len(calls) == 1 else 0)
                calls.append((stop, start, leaves))
                start = leaves + chance.randrange(5, 9)
            trips.append((route, route, calls))
            start = calls[-1][1] + chance.choice([0, 4, 20])
    return trips


def brute_force(trips, least_min, destination):
    """The minutes from a stop at a time. Weights are the defaults: 2, 2 and 5 a transfer."""

    def walk_min(one, other):
        return 0 if one == other else WALK_MIN if {one, other} == {"E", "F"} else math.inf

    @cache
    def aboard(number, at):
        calls, best = trips[number][2], math.inf
        for stop, arrives, _ in calls[at + 1 :]:
            onward = 2 * walk_min(stop, destination)
            for other, (*_, others) in enumerate(trips):
                for place, (there, _, leaves) in enumerate(others[:-1]):
                    needs_min = max(walk_min(stop, there), least_min.get((stop, there), 0))
                    if leaves >= arrives + max(needs_min, 1):
                        onward = min(onward, 5 + 2 * (leaves - arrives) + aboard(other, place))
            best = min(best, arrives - calls[at][2] + onward)
        if number % 5 < 4 and (leaves := trips[number + 1][2][0][2]) - calls[-1][1] <= 15:
            best = min(best, leaves - calls[at][2] + aboard(number + 1, 0))
        return best

    def minutes(origin, times):
        best = np.full(len(times), 2.0 * walk_min(origin, destination))
        for number, (*_, calls) in enumerate(trips):
            for at, (stop, _, leaves) in enumerate(calls[:-1]):
                total = leaves - times + walk_min(origin, stop) + aboard(number, at)
                best = np.where(
                    times + walk_min(origin, stop) <= leaves, best.clip(max=total), best
                )
        return best

    return minutes


@pytest.mark.parametrize("seed", range(8))
def test_it_equals_brute_force(tmp_path, seed):
    trips = drawn_trips(random.Random(seed))
    served = sorted({call[0] for *_, calls in trips for call in calls})
    texts = (" ".join(f"{s}@{clock(60 * a)}-{clock(60 * d)}" for s, a, d in t[2]) for t in trips)
    listed = (f"t{at},{route},week,{block}" for at, (route, block, _) in enumerate(trips, 1))
    files = feed_files(
        *map(trip, texts),
        stops=stops_txt(PLACES_KM),
        routes=rows("route_id,route_type", "R,3", "S,3", "T,3"),
        trips=rows("trip_id,route_id,service_id,block_id", *listed),
        transfers=rows(
            "from_stop_id,to_stop_id,transfer_type,min_transfer_time", "A,A,2,300", "B,B,3,"
        ),
    )
    pairs = (f"{one},{other},1" for one in served for other in served if one != other)
    (demand := tmp_path / "od.csv").write_text(rows("origin,destination,riders", *pairs))
    problem = lineplan.load(write_zip(tmp_path / "feed.zip", files), demand=demand)
    assigner = TimetableAssigner(problem, (25_200, 32_400))
    found = assigner.skim(todays_timetable([problem])).window_min
    times, zones = 420 + (np.arange(24_000) + 0.5) / 200, [z.stops[0] for z in problem.demand.zones]
    for column, destination in enumerate(zones):
        minutes = brute_force(trips, {("A", "A"): 5, ("B", "B"): math.inf}, destination)
        for row, origin in enumerate(zones):
            if row != column:
                expected = minutes(origin, times).clip(max=assigner.most_min).mean()
                assert found[row, column] == approx(expected, abs=0.02), (origin, destination)
