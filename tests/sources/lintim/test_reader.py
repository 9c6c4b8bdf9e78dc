import pytest

from lineplan import api
from lineplan.core.messages import InputError
from tests.sources.feeds import lat_lon, rows, write_folder, write_zip
from tests.sources.lintim.data_sets import FORK, fork, load_fork, said, trips

DIRECTED = "ptn_is_undirected; false\n"
PLACES_KM = {1: (0, 0), 2: (1, 0), 3: (3, 0), 4: (4, 0), 5: (1, 1)}


def test_units_become_km_minutes_and_hours(tmp_path):
    problem = load_fork(tmp_path)
    links = [(k.id, k.km, k.minutes) for k in problem.network.links]
    assert links == [("11", 1, 3), ("12", 2, 4.5), ("13", 1, 2.5), ("20", 1, 2)]
    assert trips(problem) == {("1", "4"): 100, ("4", "1"): 50, ("5", "3"): 15}
    assert (problem.settings.capacity, problem.settings.transfer_penalty_min) == (80, 4)
    assert problem.network.name == "Fork"


def test_lines_follow_their_edges_in_order_whichever_way_these_point(tmp_path):
    lines = [(r.id, r.patterns[0].stops, r.cost) for r in load_fork(tmp_path).network.routes]
    assert lines == [("1", ("1", "2", "3", "4"), 12.5), ("7", ("3", "2", "5"), 9)]


def test_positions_are_for_drawing_only(tmp_path):
    network = load_fork(tmp_path).network
    elm = network.stop_by_id["5"]
    assert (elm.name, elm.x, elm.y, network.has_coordinates) == ("Elm", 10, 10, False)


def test_places_that_agree_with_the_edges_are_used(tmp_path):
    geo = rows(*(f"{n};{lat_lon(*km).replace(',', ';')}" for n, km in PLACES_KM.items()))
    assert load_fork(tmp_path, Stop_giv_geo=geo).network.stop_by_id["1"].lon == 10


@pytest.mark.parametrize(
    ("geo", "why"),
    [
        ("1;0;0\n2;0;1\n3;0;3\n4;0;4\n5;1;1", "111 times as far apart"),
        ("1;0;0\n2;0;100\n3;0;300\n4;0;400\n5;100;100", "not degrees"),
        ("1;0;0\n2;0;0.009", "lacks stop 3, 4, 5"),
    ],
)
def test_a_drawing_is_not_taken_for_places(tmp_path, geo, why):
    problem = load_fork(tmp_path, Stop_giv_geo=geo)
    assert not problem.network.has_coordinates
    assert why in said(problem, "left out")


def test_included_files_count_where_they_are_named(tmp_path):
    everywhere = "ean_change_penalty; 999\n" + DIRECTED
    write_folder(tmp_path / "sets", {"Global-Config.cnf": everywhere})
    after = "gen_passengers_per_vehicle; 55"
    problem = load_fork(tmp_path, After_Config_cnf=after, Pool_giv=None, Pool_Cost_giv=None)
    assert (problem.settings.capacity, problem.settings.transfer_penalty_min) == (55, 4)
    assert ("2", "1") not in problem.network.link_between


def test_edges_and_demand_are_enough(tmp_path):
    files = {name: FORK[f"basis/{name}"] for name in ("Edge.giv", "OD.giv")}
    problem = api.load(write_folder(tmp_path, files))
    assert [stop.id for stop in problem.network.stops] == ["1", "2", "3", "4", "5"]
    assert (problem.network.links[0].minutes, problem.demand.riders_per_hour) == (30, 330)
    assert "times are minutes" in said(problem, "assumed")


@pytest.mark.parametrize("form", ["folder", "basis", "zip"])
def test_a_line_concept_is_today(tmp_path, form):
    concept = rows("1;1;11;3", "1;2;12;3", "1;3;13;3", "7;1;12;0", "7;2;20;0")
    folder = fork(tmp_path / "fork", Line_Concept_lin=concept)
    files = FORK | {"line-planning/Line-Concept.lin": concept}
    sources = {"folder": folder, "basis": folder / "basis"}
    source = sources.get(form) or write_zip(tmp_path / "fork.zip", files, "fork/")
    assert [route.frequency for route in api.load(source).network.routes] == [1.5, 0]


def test_a_concept_of_another_pool_is_left_out(tmp_path):
    problem = load_fork(tmp_path, Line_Concept_lin="1;1;20;3")
    assert not problem.network.runs_today
    assert "line 1 differs" in said(problem, "left out")


def test_a_zip_includes_nothing_from_the_disk(tmp_path):
    write_folder(tmp_path, {"Other.cnf": "gen_passengers_per_vehicle; 5"})
    config = (
        FORK["basis/Config.cnf"] + f"include; {tmp_path / 'Other.cnf'}\ninclude; ../../Other.cnf"
    )
    source = write_zip(tmp_path / "fork.zip", FORK | {"basis/Config.cnf": config})
    assert api.load(source).settings.capacity == 80


def test_of_two_edges_side_by_side_a_line_keeps_its_own(tmp_path):
    problem = load_fork(tmp_path, Edge_giv="9; 2; 1; 2; 10; 10\n" + FORK["basis/Edge.giv"])
    assert problem.network.link_between["1", "2"].minutes == 1
    assert problem.network.route_by_id["1"].patterns[0].minutes[0] == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Edge_giv": "1; 1; 2; 2; 30"}, "Edge.giv, row 1: LinTim has 6 values here"),
        ({"Edge_giv": "#\n1; 1; 9; 2; 3; 4"}, 'row 2: right-stop-id "9" is not in Stop.giv'),
        ({"Edge_giv": "1; 1; 2; 2,5; 3; 4"}, 'length "2,5" holds a comma'),
        ({"Edge_giv": "1; 1; 2; 2; 0; 4"}, 'lower-bound "0" must be above 0'),
        ({"Edge_giv": "1; 1; 1; 2; 3; 4"}, "joins a stop to itself"),
        ({"Edge_giv": "# nothing"}, "Edge.giv has no rows"),
        ({"Edge_giv": None}, "not a whole LinTim data set: it lacks Edge.giv"),
        ({"OD_giv": "1; 2; 5\n1; B; 5"}, 'OD.giv, row 2: right-stop-id "B" is not a whole number'),
        ({"OD_giv": "#N/A; 2; 5"}, 'left-stop-id "N/A" is not a whole number'),
        ({"OD_giv": "1; 2; -5"}, "must be 0 or more"),
        ({"OD_giv": "1; 8; 5"}, '"8" is not in Stop.giv'),
        ({"Pool_giv": "1; 1; 99"}, 'Pool.giv, row 1: edge-id "99" is not in Edge.giv'),
        ({"Pool_giv": "1; 1; 11\n1; 2; 13"}, "row 2: .* edge 13 does not leave it"),
        ({"Pool_Cost_giv": "1; 8; 12"}, "Pool-Cost.giv lacks line 7"),
        ({"After_Config_cnf": DIRECTED}, "edge 12 does not leave it"),
        ({"After_Config_cnf": "period_length; soon"}, 'Config.cnf, row 1: period_length is "soon"'),
        ({"After_Config_cnf": "period_length = 60"}, "row 1: there is no semicolon"),
        ({"After_Config_cnf": "include; Config.cnf"}, "includes itself"),
        ({"Line_Concept_lin": "7;1;12;1\n7;2;20;2"}, "row 2: the line has another frequency"),
    ],
)
def test_faults_are_named_with_their_place(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_fork(tmp_path, **changes)


# Counted from the files with a separate script.
@pytest.mark.parametrize(
    ("name", "stops", "edges", "lines", "km", "minutes", "riders", "on_map"),
    [
        ("toy", 8, 8, 8, 93.6, 28, 2622, False),
        ("grid", 25, 40, 0, 80, 240, 2546, False),
        ("sioux_falls", 24, 38, 0, 79.05, 238, 4114.57, False),
        ("athens", 51, 52, 59, 73.588, 93.9, 63_323, True),
        ("goevb", 257, 548, 170, 245.714, 747, 406_146, True),
    ],
)
def test_real_data_sets(reference, name, stops, edges, lines, km, minutes, riders, on_map):
    problem = api.load(reference / "data" / "lintim" / name)
    network = problem.network
    assert (len(network.stops), len(network.links), len(network.routes)) == (stops, edges, lines)
    assert sum(link.km for link in network.links) == pytest.approx(km, abs=1e-3)
    assert sum(link.minutes for link in network.links) == pytest.approx(minutes)
    assert problem.demand.riders_per_hour == pytest.approx(riders)
    assert network.has_coordinates == on_map
    assert {link.two_way for link in network.links} == {name != "goevb"}
