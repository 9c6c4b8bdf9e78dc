"""Demand from boardings and from population."""

from collections import Counter

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import lineplan
from lineplan.core.messages import InputError
from lineplan.demand.zoning import balanced
from tests.sources.cross import PLACES_KM, lon_lat, report, trips
from tests.sources.feeds import rows

POSITIVE = st.floats(0.5, 5)


@given(arrays(float, (4, 4), elements=POSITIVE), arrays(float, (2, 4), elements=POSITIVE))
def test_balancing_finds_the_one_scaled_matrix_with_those_sums(seed, factors):
    truth = factors[0][:, None] * seed * factors[1]
    found = balanced(seed, truth.sum(axis=1), 3 * truth.sum(axis=0))
    assert found == pytest.approx(truth, rel=1e-3)


def test_sums_that_cannot_be_met_keep_the_rows():
    found = balanced(np.eye(2)[::-1], np.array([1.0, 9.0]), np.array([1.0, 9.0]))
    assert found == pytest.approx(np.array([[0, 1], [9, 0]]))


def boardings_by_stop(problem):
    """On the cross, a trip boards where it starts, and again at X if it turns the corner."""
    ons = dict.fromkeys(("W", "X", "E", "N", "007"), 0.0)
    for (start, end), riders in trips(problem).items():
        ons[start] += riders
        ons["X"] += riders * ({start, end} & {"W", "E"} != set() != {start, end} & {"N", "007"})
    return ons


def test_counted_boardings_include_transfers(give_demand):
    counts = {"W": 100, "X": 250, "E": 80, "N": 60, "007": 90}
    text = rows("stop_id,boardings", *(f"{stop},{n}" for stop, n in counts.items()))
    problem = give_demand(text, per="hour")
    modelled = boardings_by_stop(problem)
    assert modelled == pytest.approx(counts, rel=0.03)
    assert problem.demand.basis == "fitted" and problem.demand.riders_per_hour < 550
    (fit,) = problem.demand.evidence.fits
    assert sorted(fit.modelled) == pytest.approx(sorted(modelled.values()), rel=1e-4)


def test_alightings_give_the_direction(give_demand):
    text = rows(
        "Stop;Ons;Offs", "W;100;0", "X;20;30", "E;0;90", "N;0;0", "007;0;0", "Total;120;120"
    )
    found = trips(give_demand(text, per="hour"))
    assert found == pytest.approx({("W", "X"): 30, ("W", "E"): 70, ("X", "E"): 20}, rel=0.01)


def test_stops_that_are_uncounted_idle_or_unknown(give_demand):
    text = rows("stop,boardings", "W,60", "X,150", "E,60", "N,", "idle,5", "Pier,25")
    problem = give_demand(text, per="hour")
    assert set(problem.demand.evidence.missed_stops) == {"N", "007"}
    assert "4 of the 5 stops in riders match, with 91.7% of its boardings" in report(problem)
    # X is N's only counted neighbour, and has four times its departures.
    assert boardings_by_stop(problem)["N"] == pytest.approx(150 / 4, rel=0.05)


def test_a_row_of_totals_with_no_label_is_no_stop(give_demand):
    text = rows("stop,boardings", "W,60", "X,150", "E,60", ",270")
    assert give_demand(text, per="hour").demand.evidence.total == 270


def test_boardings_per_route(give_demand):
    problem = give_demand(rows("Line,Weekday,Sunday", "1,3000,1", "2,1000,1"), share="20%")
    score = lineplan.evaluate(problem)
    boardings = dict.fromkeys(("r1", "r2"), 0.0)
    for scored in score.lines:
        boardings[scored.line.base] += scored.boardings.sum()
    assert boardings == pytest.approx({"r1": 300, "r2": 100}, rel=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("stop,boardings", "Pier,5", "Dock,6"), 'no stop under "stop" is in the network'),
        (rows("stop,boardings", "W,0", "E,0"), "has no boardings in the network"),
        (rows("stop,boardings", "W,5", "E,-6"), 'row 3: boardings "-6" must be 0 or more'),
        (rows("route,boardings", "9,5"), "no route under"),
    ],
)
def test_faulty_counts(give_demand, text, message):
    with pytest.raises(InputError, match=message):
        give_demand(text, per="hour")


def residents(**by_stop):
    """Population and jobs, shared between two points by each of those stops."""
    places = [PLACES_KM[stop] for stop in by_stop]
    points = [shapely.Point(lon_lat(x + km, y)) for km in (0, 0.2) for x, y in places]
    frame = pd.DataFrame([*by_stop.values()] * 2, columns=["Einwohner", "Jobs"]) / 2
    return geopandas.GeoDataFrame(frame, geometry=points, crs=4326)


def as_csv(layer):
    return (
        pd.DataFrame(layer)
        .assign(x=layer.geometry.x, y=layer.geometry.y, geometry=None)
        .to_csv(index=False)
    )


def test_mornings_lead_from_homes_to_jobs_in_any_form_of_file(give_demand, tmp_path):
    layer = residents(W=(900, 0), N=(300, 0), E=(0, 500))
    found = trips(give_demand(as_csv(layer), outside="empty"))
    starting = {stop: sum(n for ends, n in found.items() if ends[0] == stop) for stop in "WN"}
    assert found["W", "E"] == pytest.approx(4 * found["E", "W"])  # 80% are on their way out
    assert starting["W"] > 2 * starting["N"] and not any("X" in ends for ends in found)

    in_metres = layer.to_crs(32632)
    with pytest.raises(InputError, match="not longitude and latitude"):
        give_demand(as_csv(in_metres))
    projected = give_demand(as_csv(in_metres), crs="EPSG:32632", outside="empty")
    assert trips(projected) == pytest.approx(found, rel=1e-3)
    in_metres.assign(geometry=in_metres.buffer(100)).to_file(tmp_path / "blocks.gpkg")
    polygons = give_demand(tmp_path / "blocks.gpkg", outside="empty")
    assert trips(polygons) == pytest.approx(found, rel=0.05)


def test_the_part_that_a_population_file_misses_is_named(give_demand, tmp_path):
    layer = residents(W=(900, 0), X=(300, 50), E=(0, 500), idle=(77, 0)).to_crs(32632)
    layer.assign(geometry=layer.buffer(100)).to_file(tmp_path / "blocks.gpkg")
    problem = give_demand(tmp_path / "blocks.gpkg")
    assert set(problem.demand.evidence.missed_stops) == {"N", "007"}
    assert "1,200 of the 1,277 residents" in report(problem)
    assert "1 to the south, 1 to the north. Mostly outside it: 1 route (2)" in report(problem)
    assert ("N", "E") in trips(problem)


def test_population_of_another_place(give_demand):
    with pytest.raises(InputError, match="x and y are not swapped"):
        give_demand(rows("lon,lat,population", "0,10,5", "0.001,10,6"))


def test_madisons_counts(reference):
    folder = reference / "data/feeds/madison"
    counts = folder / "boardings_by_stop.csv"
    by_id = {"x": "none", "y": "none"}
    problem = lineplan.load(
        folder / "gtfs.zip", date="2014-09-16", demand=counts, demand_options=by_id
    )
    assert "1,874 of the 2,142 stops" in report(problem) and "95.3%" in report(problem)
    daily = pd.read_csv(counts, dtype={"StopID": str}).groupby("StopID").Weekday.sum()
    modelled = Counter()
    for scored in lineplan.evaluate(problem).lines:
        for stop, riders in zip(scored.line.path, scored.boardings[0], strict=True):
            modelled[stop] += riders
    modelled, counted = pd.Series(modelled).align(daily * 0.18 / 2, join="inner")
    assert 1 - ((modelled - counted) ** 2).mean() / counted.var() >= 0.9
    assert (modelled < counted / 10)[counted >= 1].mean() <= 0.02


@pytest.mark.slow
def test_porto_alegres_grid_misses_the_south_and_east(reference):
    folder = reference / "data/feeds/porto_alegre"
    grid, few_zones = folder / "poa_hexgrid.csv", {"max_zones": 60}
    problem = lineplan.load(folder / "gtfs.zip", date="2019-05-14", demand=grid, settings=few_zones)
    cells, missed = pd.read_csv(grid), set(problem.demand.evidence.missed_stops)
    beyond = {s.id for s in problem.network.stops if s.lat < cells.lat.min() - 0.01}
    assert len(beyond) > 100 and beyond <= missed
    assert 0.2 < len(missed) / len(problem.network.stops) < 0.7
    assert problem.demand.evidence.total == pytest.approx(cells.population.sum())
    assert "to the south" in report(problem) and problem.demand.basis == "population"


@pytest.mark.parametrize("gap", ["", "n/a", "#N/A", "-"])
def test_a_stop_with_no_figure_is_uncounted(give_demand, gap):
    text = rows("stop,boardings", "W,10", f"X,{gap}", "E,20", "N,5", "007,5")
    problem = give_demand(text, per="hour")
    assert problem.demand.evidence.missed_stops == ("X",)
    assert "1 row with no figure for boardings: 3" in report(problem)
