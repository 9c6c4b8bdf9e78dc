from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lineplan import api
from lineplan.core.demand import Demand, Zone
from lineplan.core.messages import InputError
from lineplan.core.network import Link, Network, Stop
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings
from lineplan.models.pool.preparation import prepare
from tests.sources.lintim.data_sets import fork, load_fork, said, trips

# From A to D: over B in 2 minutes, over C in 2.5, over E in 10.
DIAMOND = {"AB": 1, "BD": 1, "AC": 1, "CD": 1.5, "AE": 5, "ED": 5}


def problem_on(minutes, riders, two_way=True, **settings):
    ids = sorted({stop for pair in (*minutes, *riders) for stop in pair})
    links = tuple(
        Link(a, b, hop_min, hop_min, two_way=two_way) for (a, b), hop_min in minutes.items()
    )
    matrix = np.zeros((len(ids), len(ids)))
    for (origin, destination), amount in riders.items():
        matrix[ids.index(origin), ids.index(destination)] = amount
    demand = Demand(tuple(Zone(id_, id_, stops=(id_,)) for id_ in ids), matrix)
    network = Network("test", tuple(Stop(id_, id_) for id_ in ids), (), links)
    return Problem(network, demand, Settings(**settings))


def lines(problem):
    return ["".join(route.patterns[0].stops) for route in prepare(problem).network.routes]


def ridden(network):
    patterns = network.pattern_by_id.values()
    hops = {hop for pattern in patterns for hop in pairwise(pattern.stops)}
    return hops | {hop[::-1] for p in patterns if p.two_way for hop in pairwise(p.stops)}


def reachable(start, hops):
    reached = {start}
    while more := {end for first, end in hops if first in reached} - reached:
        reached |= more
    return reached


def test_k_shortest_paths_leave_out_long_detours():
    problem = problem_on(DIAMOND, {"AD": 1}, pool="paths", pool_terminals="A,D", pool_paths=3)
    assert lines(problem) == ["ABD", "ACD"]


def test_the_heaviest_trip_comes_first_and_the_rest_are_joined_up():
    problem = problem_on(DIAMOND, {"AD": 100, "CD": 9, "EA": 1}, pool="demand", pool_size=2)
    assert lines(problem) == ["ABD", "CD", "EA"]
    assert "1 more so that all can travel" in said(prepare(problem), "assumed")


def test_demand_lines_run_on_to_the_given_terminals():
    chain = {"AB": 1, "BC": 1, "CD": 1, "DE": 1}
    assert lines(problem_on(chain, {"BC": 5}, pool="demand", pool_terminals="A,D,E")) == ["ABCD"]


def test_a_one_way_line_gets_a_way_back():
    ring = problem_on({"AB": 1, "BC": 1, "CA": 1}, {"AC": 1}, two_way=False, pool="demand")
    assert lines(ring) == ["ABC", "CA"]


PAIRS = st.permutations("ABCDEFGH").map(lambda stops: stops[0] + stops[1])


@given(
    st.dictionaries(PAIRS, st.integers(1, 4), min_size=1, max_size=14),
    st.dictionaries(PAIRS, st.integers(1, 9), min_size=1, max_size=12),
    st.booleans(),
    st.sampled_from(["paths", "demand", "paths,demand"]),
    st.integers(1, 6),
)
def test_a_pool_joins_all_that_the_links_join(minutes, riders, two_way, pool, size):
    problem = problem_on(minutes, riders, two_way, pool=pool, pool_size=size)
    prepared = prepare(problem)
    network = prepared.network
    assert ridden(network) <= set(network.link_between)
    for origin, destination in riders:
        by_link = destination in reachable(origin, network.link_between)
        assert (destination in reachable(origin, ridden(network))) == by_link
    assert len(set(lines(problem))) == len(network.routes)
    assert prepare(prepared) is prepared
    assert prepare(problem).network.fingerprint == network.fingerprint


def test_a_sources_own_pool_is_left_alone(tmp_path):
    problem = load_fork(tmp_path)
    assert prepare(problem) is problem


def test_generated_lines_are_priced_like_the_sources(tmp_path):
    # 4 km cost 11 and 3 km cost 9: 3 plus 2 a km.
    source = fork(tmp_path, Pool_Cost_giv="1; 8; 11\n7; 6; 9", OD_giv="1; 5; 10")
    routes = prepare(api.load(source, settings={"pool": "today,demand"})).network.routes
    assert [(route.id, route.cost) for route in routes] == [("1", 11), ("7", 9), ("pool-1", 7)]


def test_picking_lines_keeps_their_stops_and_riders(tmp_path):
    prepared = prepare(api.load(fork(tmp_path), settings={"routes": "1"}))
    assert trips(prepared) == {("1", "4"): 100, ("4", "1"): 50}
    assert "15.0 start or end away" in said(prepared, "left out")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pool": "today"}, "has no lines"),
        ({"pool": "best"}, 'pool cannot be "best"'),
        ({"pool_terminals": "1"}, "Give two or more"),
        ({"pool_terminals": "1,9"}, 'pool_terminals: no stop in the network has the id "9"'),
        ({"express_routes": "pool-99"}, "pool-99, which the pool lacks"),
    ],
)
def test_bad_settings_are_named(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        prepare(api.load(fork(tmp_path, Pool_giv=None), settings=settings))


def test_a_lock_that_the_published_models_ignore_is_warned_of():
    problem = api.load("example-corridor", settings={"locked_routes": ["valley"]})
    (warning,) = set(prepare(problem).warnings) - set(problem.warnings)
    assert "locked" in warning and "valley" in warning


@pytest.mark.parametrize("name", ["grid", "sioux_falls", "goevb"])
def test_real_networks_get_a_pool_that_carries_everyone(reference, name):
    problem = api.load(reference / "data/lintim" / name, settings={"pool": "paths,demand"})
    network = prepare(problem).network
    hops, first = ridden(network), problem.demand.zones[0].id
    assert hops <= set(network.link_between)
    for way in (hops, {hop[::-1] for hop in hops}):
        assert reachable(first, way) >= {zone.id for zone in problem.demand.zones}
