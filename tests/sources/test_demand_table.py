import pytest

from lineplan.core.demand import Zone
from lineplan.core.messages import InputError
from lineplan.core.network import Network, Stop
from lineplan.sources.demand_table import read_demand
from tests.sources.feeds import rows

NETWORK = Network(
    "town",
    stops=(
        Stop("p1", "Central", 1.0, 10.0, station="S"),
        Stop("p2", "Central bay 2", 2.0, 12.0, station="S"),
        Stop("007", "Zoo", 3.0, 10.0),
        Stop("NA", "Mill", 4.0, 10.0),
    ),
    routes=(),
)


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (tmp_path / "tmp1").write_text(rows("origin,destination,riders", *lines))
        return read_demand(tmp_path / "tmp1", NETWORK, name="od.csv")

    return read


def test_rows_join_by_id_in_any_order(read):
    demand, _ = read("NA,007,5", "007,S,2.5")
    assert demand.zones[0] == Zone("S", "Central", 1.5, 11.0, stops=("p1", "p2"))
    assert [zone.id for zone in demand.zones] == ["S", "007", "NA"]
    assert demand.riders.tolist() == [[0, 0, 0], [2.5, 0, 0], [0, 5, 0]]


def test_every_rider_is_accounted_for(read):
    demand, notes = read("p1,007,50", "p1,007,10", "NA,NA,15", "7,NA,20", "NA,X,5")
    assert demand.riders_per_hour == 60
    assert [note.kind for note in notes] == ["read", "merged", "left out", "left out"]
    assert "p1 to 007" in notes[1].text
    assert "15 riders an hour from a stop to itself: NA" in notes[2].text
    assert '25 riders an hour (25.0%) at 2 stops not in the network: "7", "X"' in notes[3].text


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["NA,007,-1"], 'od.csv, row 2: riders "-1" must be 0 or more'),
        (["NA,007,1", "007,NA,many"], 'row 3: riders "many" is not a number'),
        (["NA,007,"], "row 2: riders is blank"),
        (["Pier,Dock,4"], 'Not found: "Pier", "Dock"'),
        (["NA,NA,4", "NA,007,0"], "no riders between two different stops"),
        ([], "no rows"),
    ],
)
def test_faults(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_demand(tmp_path / "od.csv", NETWORK)
