"""Transfers that depend on frequency, and the frequency model's smaller problems."""

from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.models.frequency.formulation import build_frequency
from lineplan.models.frequency.model import waiting_pool
from lineplan.models.frequency.search import grouped, widened
from lineplan.solver.highs import solve
from lineplan.solver.program import Program
from tests.models.toys import PoolLine, Toy

# A trunk from A to C with two branches. "near" differs from "trunk" in one stop.
BRANCHES = Toy(
    links={"AB": 5, "BC": 5, "CD": 4, "CE": 3},
    lines={
        "trunk": PoolLine("ABC", {2: 4, 6: 9}, today=2),
        "toD": PoolLine("CD", {1: 1, 3: 5}, today=1),
        "toE": PoolLine("CE", {2: 2, 6: 3}, today=2),
        "near": PoolLine("ABCD", {2: 5}),
        "far": PoolLine("DCE", {6: 2}),
    },
    riders={"AD": 20, "EA": 10, "BE": 5, "AC": 30},
    settings={"transfer_penalty_min": 6},
)


def test_transfers_are_counted_by_the_frequency_boarded(command, tmp_path):
    arguments = ("evaluate", BRANCHES.write(tmp_path), "--model", "frequency")
    answer = command(*arguments, "--json")
    assert answer["transfers"] == [
        {"frequency": 1, "lines": ["toD"], "riders": 20, "each_min": 6 + 30},
        {"frequency": 2, "lines": ["trunk", "toE"], "riders": 10 + 5, "each_min": 6 + 15},
    ]
    assert answer["travel_time_min"] == approx(20 * 14 + 10 * 13 + 5 * 8 + 300 + 20 * 36 + 15 * 21)
    assert ["every", "60", "min", "toD", "36.0", "20"] in map(
        str.split, command(*arguments).splitlines()
    )


def test_one_boarding_arc_feeds_both_directions():
    """100 riders change to a line of 50 places, half of them each way."""
    lines = {"in": PoolLine("DB", {2: 1}), "across": PoolLine("ABC", {1: 1})}
    toy = Toy({"AB": 2, "BC": 2, "BD": 2}, lines, {"DA": 50, "DC": 50})
    program = Program(build_frequency(waiting_pool(toy.problem())))
    assert solve(program, "travel_time_min", {}).objective == approx(100 * (4 + 4 + 30))


def test_linking_tightens_the_relaxation():
    def relaxed_min(linking):
        program = Program(build_frequency(waiting_pool(BRANCHES.but(linking=linking).problem())))
        program.is_integer[:] = False
        return solve(program, "travel_time_min", {"cost": 7}).objective

    best = lineplan.solve(BRANCHES.problem(), model="frequency", max_cost=7, time_limit_s=600)
    assert relaxed_min(False) + 1 < relaxed_min(True) <= best.score.travel_time_min + 1e-6


@pytest.mark.parametrize(
    ("widen", "options"),
    [
        ("none", [(0, 2)]),
        ("frequencies", [(0, 2), (0, 6)]),
        ("neighbours", [(0, 2), (0, 6), (3, 2)]),
    ],
)
def test_the_relaxations_lines_are_widened(widen, options):
    assert widened(waiting_pool(BRANCHES.but(widen=f'"{widen}"').problem()), [(0, 2)]) == options


def test_grouping_moves_small_trips_outwards_and_plans_are_scored_on_all():
    toy = replace(BRANCHES, riders=BRANCHES.riders | {"AB": 2}).but(group_riders_below=8)
    riders = grouped(waiting_pool(toy.problem())).riders
    # All lines serve A and B alike, so B to E starts at A instead. A to B stays.
    assert (riders[1, 4], riders[0, 4], riders[0, 1], riders.sum()) == (0, 5, 2, 67)
    result = lineplan.solve(toy.problem(), model="frequency", max_cost=7, time_limit_s=600)
    assert result.score.ride_min == approx(20 * 14 + 10 * 13 + 5 * 8 + 30 * 10 + 2 * 5)


def test_neighbourhood_takes_only_lines_like_todays():
    def plan(method, share):
        problem = BRANCHES.but(neighbour_share=share).problem()
        result = lineplan.solve(
            problem, model="frequency", method=method, max_cost=8, time_limit_s=600
        )
        return {line.id: line.frequency for line in result.plan.lines}

    assert plan("neighbourhood", 1) == {"trunk": 2, "toD": 1, "toE": 6}
    assert plan("neighbourhood", 0.7) == {"near": 2, "toE": 6}
    assert plan("mip", 0.7) == {"near": 2, "far": 6}


def test_neighbourhood_needs_a_plan_to_start_from(cases):
    with pytest.raises(lineplan.InputError, match="no line runs today"):
        lineplan.solve(
            lineplan.load(cases / "small-frequency"), model="frequency", method="neighbourhood"
        )


@pytest.mark.parametrize(
    ("cells", "complaint"),
    [
        ("1 2,5,,", "costs has 1 value and frequencies 2"),
        ("1 2,5 6,3,", "both cost and costs"),
        ("1 2,,,A", "cannot skip"),
    ],
)
def test_bad_menus_and_patterns_name_their_row(tmp_path, cells, complaint):
    lines = BRANCHES.write(tmp_path) / "lines.csv"
    lines.write_text(f"line_id,stops,frequencies,costs,cost,skips\nL,A B C,{cells}\n")
    with pytest.raises(lineplan.InputError, match=f"lines.csv.* 2: .*{complaint}"):
        lineplan.load(tmp_path)
