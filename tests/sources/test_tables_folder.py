import pytest

from lineplan.core.messages import InputError
from lineplan.core.network import Link, Pattern, Route
from tests.sources.feeds import lat_lon, notes, patterns, read_source, rows, write_folder

STOPS = rows("stop_id", "A", "B", "C")
LINKS = rows("from,to,km,minutes,kwh", "A,B,1,4,2", "B,C,2,5,3")


@pytest.fixture
def read(tmp_path):
    def read(**tables):
        tables = {"stops": STOPS, "links": LINKS} | tables
        return read_source(write_folder(tmp_path, {f"{n}.csv": t for n, t in tables.items()}))

    return read


def test_common_lines(cases):
    imported = read_source(cases / "common-lines")
    assert imported.network.pattern_by_id["3"] == Pattern(
        "3", ("X", "Y", "B"), km=(6, 10), minutes=(4, 4), frequency=2, two_way=True
    )
    assert imported.network.links[0] == Link("A", "B", 25, 25)
    assert imported.demand.riders.tolist() == [[0, 100], [0, 0]]
    assert imported.settings["wait_weight"] == 1
    assert not imported.network.has_coordinates


def test_every_column_of_a_line(read):
    header = "line_id,stops,cost,frequencies,one_way,name,mode,color"
    pattern = Pattern("007", ("C", "B", "A"), km=(2, 1), minutes=(5, 4), kwh=(3, 2))
    assert read(lines=rows(header, "007,C B A,0,4 2,Yes,Red,Tram,FF0000")).network.routes == (
        Route("007", "Red", (pattern,), mode="tram", color="#ff0000", cost=0, frequencies=(2, 4)),
    )


@pytest.mark.parametrize("tables", [{}, {"lines": "", "demand": ""}, {"lines": "line_id,stops\n"}])
def test_lines_and_demand_are_optional(read, tables):
    imported = read(**tables)
    assert (imported.network.routes, imported.demand) == ((), None)


def test_kwh_on_only_some_links(read):
    lines = rows("line_id,stops", "1,A B", "2,A B C")
    imported = read(links=LINKS.replace("5,3", "5,"), lines=lines)
    assert [p.kwh for p in patterns(imported)] == [(2,), None]
    assert "1 link (B-C)" in notes(imported, "assumed")


def test_hop_without_a_link_is_measured_from_coordinates(read):
    stops = rows("stop_id,lat,lon", *(f"{id_},{lat_lon(x, 0)}" for x, id_ in enumerate("ABC")))
    imported = read(stops=stops, lines=rows("line_id,stops,minutes", "X,A C,6"))
    assert patterns(imported)[0].km == pytest.approx((2.3,), abs=0.001)
    assert len(imported.network.links) == 2
    assert "no link for A-C" in notes(imported, "assumed")


def test_link_listed_both_ways_counts_once(read):
    assert len(read(links=LINKS + "B,A,1,4,2").network.links) == 2


def test_misspelt_column_is_pointed_out(read):
    imported = read(lines=rows("line_id,stops,frequncy", "1,A B,4"))
    assert 'Did you mean "frequency"?' in notes(imported, "left out")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stops": STOPS + "A"}, 'stops.csv, row 5: stop_id "A" is used in an earlier row'),
        ({"stops": "stop_id,lat,lon\nA,1,1\nB,1,2\nC,,"}, 'row 4: stop_id "C" lacks lat or lon'),
        ({"links": LINKS + "A,C,1,0,"}, 'row 4: minutes "0" must be above 0'),
        ({"links": LINKS + "B,A,1,9,2"}, "row 4: an earlier row joins"),
        ({"links": LINKS + "A,A,1,1,"}, "to itself"),
        ({"lines": "line_id,stops,minutes\n1,A C,5"}, "which no link joins"),
        ({"lines": "line_id,stops,minutes\n1,A B C,5"}, "2 hops but 1 value"),
        ({"lines": "line_id,stops\n1,A-B"}, "separated by spaces"),
        ({"lines": "line_id,stops\n1,A Z"}, '"Z", which stops.csv lacks'),
        ({"lines": 'line_id,stops,frequencies\n1,A B,"2,4"'}, "one number or two"),
        ({"lines": "line_id,stops,one_way\n1,A B,maybe"}, "yes or no"),
        ({"lines": "line_id,stops,mode\n1,A B,boat"}, "bus, tram, metro, rail"),
        ({"demand": "origin,destination,riders\nA,B,1\nA,Z,1"}, 'row 3: destination "Z"'),
    ],
)
def test_faults_name_file_row_and_value(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


def test_faults_of_all_files_come_together(read):
    with pytest.raises(InputError, match=r"(?s)2 problems.*links.csv, row 4.*demand.csv, row 2"):
        read(links=LINKS + "A,Z,1,1,", demand="origin,destination,riders\nA,B,-1")


def test_a_spreadsheet_takes_the_zeros_from_some_files_only(read):
    imported = read(
        stops=rows("stop_id", "1", "2"),
        links=rows("from,to,km,minutes", "01,02,1,4"),
        lines=rows("line_id,stops", "L,01 02"),
        demand=rows("origin,destination,riders", "01,2,5"),
    )
    assert patterns(imported)[0].stops == ("1", "2") and imported.demand.riders_per_hour == 5


def test_rows_of_a_pair_that_a_column_tells_apart_are_not_added_up(read):
    with pytest.raises(InputError, match='row 3: this pair is in an earlier row too, .* "day"'):
        read(demand=rows("origin,destination,day,riders", "A,B,Weekday,5", "A,B,Sunday,2"))


def test_an_id_reads_the_same_in_every_file_of_a_legacy_encoding(tmp_path):
    tables = {
        "stops.csv": rows("stop_id", "Tromsø", "Bodø", "Ålesund"),
        "links.csv": rows("from,to,km,minutes", "Tromsø,Bodø,1,4", "Bodø,Ålesund,2,5"),
        "demand.csv": rows("origin,destination,riders", "Tromsø,Bodø,7"),
    }
    for name, text in tables.items():
        (tmp_path / name).write_bytes(text.encode("cp1252"))
    imported = read_source(tmp_path)
    assert (len(imported.network.links), imported.demand.riders.sum()) == (2, 7)
