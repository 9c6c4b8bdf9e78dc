"""Shapes of networks, and the uncapacitated model on a published plan."""

import csv
from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.models.registry import all_models
from tests.models.enumeration import feasible_figures
from tests.models.pool.enumeration import least
from tests.models.toys import PoolLine, Toy, random_limits, random_tree


def shaped(*links):
    lines = {link: PoolLine(link, {1: 1}) for link in links}
    return Toy(dict.fromkeys(links, 3), lines, {links[0]: 1})


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ("AB AC AD", "a star with the centre A and 3 arms."),
        ("AB AC AD DE", "a star with the centre A and 3 arms, some of them chains of stops."),
        ("AB BC", "a single chain of stops."),
        ("AB AC AD DE DF", "a tree with 2 junctions."),
        ("AB CD", "several trees that are not joined."),
    ],
)
def test_the_shape_is_recognised(links, words):
    problem = all_models()["star"].prepare(shaped(*links.split()).problem())
    assert f"The network is {words}" in [note.text for note in problem.report]


def test_a_cycle_is_named_without_the_stops_that_lead_to_it():
    with pytest.raises(lineplan.InputError, match="cycle B - C - D - B. Use the uncapacitated"):
        lineplan.solve(shaped("AB", "BC", "CD", "BD", "DE").problem(), model="star")


def test_riders_to_and_from_the_centre_need_a_line_their_way():
    lines = {
        "through": PoolLine("BAC", {1: 1}, two_way=False),
        "back": PoolLine("AB", {1: 1}, two_way=False),
        "spur": PoolLine("DA", {1: 1}),
    }
    toy = Toy({"AB": 2, "AC": 3, "AD": 4}, lines, {"BC": 10, "AB": 1, "DA": 2, "DC": 5})
    assert lineplan.solve(toy.problem(), model="star", max_cost=2).status == "infeasible"
    score = lineplan.solve(toy.problem(), model="star", max_cost=3).score
    assert (score.ride_min, score.transfer_min) == (10 * 5 + 2 + 2 * 4 + 5 * 7, 5 * 4)


@pytest.mark.parametrize("change", [{"pace": 0.5}, {"skips": "A"}])
def test_lines_that_break_the_compact_model_are_still_solved_exactly(change):
    toy = random_tree(3, star=True, stops=5, lines=6)
    toy = replace(toy, lines=toy.lines | {"odd": PoolLine("BAC", {1: 1}, **change)})
    toy = replace(toy, riders=toy.riders | {"BC": 50})
    result = lineplan.solve(toy.problem(), model="star", time_limit_s=600)
    assert result.score.travel_time_min == approx(least(feasible_figures(toy, "star")))
    assert any("odd" in text for text in all_models()["star"].prepare(toy.problem()).warnings)


@pytest.mark.parametrize("seed", range(4))
def test_limits_hold_as_far_as_they_need_no_frequency(seed):
    toy = random_tree(seed, stops=5, lines=7)
    (kind, at, *_), _ = random_limits(toy, seed)
    limits = [("incompatible", "L0 L1", None, None), ("lines", "L2", None, 0)]
    limits += [] if kind == "incompatible" else [(kind, at, 1, None)]
    optimum = least(feasible_figures(toy.under(*limits), "star"))
    for model in ("star", "uncapacitated"):
        problem = toy.under(*limits, ("station", "A", None, 0.5)).problem()
        score = lineplan.solve(problem, model=model, time_limit_s=600).score
        assert (score.travel_time_min if score else float("inf")) == approx(optimum)


def test_mumfords_six_routes_score_as_published(reference, command, tmp_path):
    folder = reference / "data" / "route-design"
    links, demand, nodes = (
        list(csv.reader((folder / f"mandl1_{name}.txt").read_text().split()))[1:]
        for name in ("links", "demand", "nodes")
    )
    published = (folder / "literature_solutions_for_mandl1_20181025.txt").read_text(
        "utf-8", "replace"
    )
    routes = published.split("Mumford (2013) 6 best passenger")[1].split()[1:7]
    tables = {
        "stops": ["stop_id", *(row[0] for row in nodes)],
        "links": ["from,to,km,minutes", *(f"{a},{b},{link},{link}" for a, b, link in links)],
        "demand": ["origin,destination,riders", *map(",".join, demand)],
        "lines": ["line_id,stops,frequency"]
        + [f"R{n},{route.replace('-', ' ')},1" for n, route in enumerate(routes)],
    }
    for name, rows in tables.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(rows))
    flags = ("--model", "uncapacitated", "--set", "transfer_penalty_min=5", "--json")
    answer = command("evaluate", tmp_path, *flags)
    riders = sum(float(row[2]) for row in demand)
    assert (round(answer["travel_time_min"] / riders, 2), answer["violations"]) == (10.27, [])
