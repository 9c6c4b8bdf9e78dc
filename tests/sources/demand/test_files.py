"""Trips by origin and destination, however they were saved and whatever names their places."""

import gzip
import io
import json
import zipfile

import geopandas
import h5py
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import lineplan
from lineplan.cli import main
from lineplan.core.messages import InputError
from lineplan.sources.demand import sheet
from lineplan.sources.demand.request import condition_text, conditions_of
from tests.sources.cross import lon_lat, report, trips
from tests.sources.feeds import rows

TRIPS = {("W", "E"): 1200.5, ("E", "X"): 30, ("007", "W"): 4}
PAIRS = [(*ends, riders) for ends, riders in TRIPS.items()]
ZONES, MATRIX = ["W", "E", "X", "007"], [[0, 1200.5, 0, 0], [0, 0, 30, 0], [0] * 4, [4, 0, 0, 0]]
LIST = rows("origin,destination,riders", "W,E,1200.5", "E,X,30", "007,W,4")


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, content in sheets.items():
        page = book.create_sheet(name)
        for row in content:
            page.append(row)
    book.save(saved)
    return saved.getvalue()


def omx(**matrices):
    saved = io.BytesIO()
    with h5py.File(saved, "w") as file:
        file["lookup/stops"] = [zone.encode() for zone in ZONES]
        for name, values in matrices.items():
            file[f"data/{name}"] = values
    return saved.getvalue()


def zipped(text):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("export/od.csv", text)
    return saved.getvalue()


SAVED = {
    "gzip": gzip.compress(LIST.encode(), mtime=0),
    "zip": zipped(LIST),
    "matrix that is not square": rows(
        "from/to,X,W,E,N", "007,,4,,0", "E,30,,,0", "W,,,1200.5,0", "idle,0,0,0,0"
    ),
    "semicolons": rows("Origin ; DESTINATION;riders", "W;E;1.200,5", "", "E;X;30", "007;W;4"),
    "title and totals": rows(
        *("Survey of spring, all modes,,", ",,", "From stop,To stop,Passengers"),
        *('W,E,"1,200.5"', "E,X,30", "007,W,4", 'Total,,"1,234.5"', "Source: our counts,,"),
    ),
    "utf-16 tabs": LIST.replace(",", "\t").encode("utf-16"),
    "names in cp1252": rows(
        "von;nach;Fahrgäste", "Westgate;EASTGATE;1200,5", "Eastgate;Église;30", "Southgate;W;4"
    ).encode("cp1252"),
    "stop codes": rows("origin,destination,riders", "500,502,1200.5", "502,501,30", "504,500,4"),
    "zeros lost in a workbook": workbook(od=[("o", "d", "trips"), *PAIRS[:2], (7, "W", 4)]),
    "a cover sheet": workbook(about=[("Survey",), ("By us",)], od=[("o", "d", "trips"), *PAIRS]),
    "wide signs": LIST.replace("1200.5", "\uff11\uff12\uff10\uff10\uff0e\uff15"),
    "parquet": pd.DataFrame(PAIRS, columns=["orig", "dest", "flow"]).to_parquet(),
    "omx": omx(peak=MATRIX),
    "matrix in another order": rows(
        "from \\ to,007,X,E,W", "E,,30,,", "W,-,0,1200.5,0", "X,0,0,0,0", "007,0,0,0,4"
    ),
    "matrix with a header in lower case": rows(
        "FROM/TO,w,e,x,007", "W,0,1200.5,0,0", "E,0,0,30,0", "X,0,0,0,0", "007,4,0,0,0"
    ),
    "matrix of exits with totals": workbook(
        od=[
            (None, "Entry stations"),
            (None, "W", "E", "007", "X", "Exits"),
            *[("E", 1200.5, 0, 0, 0, 1200.5), ("X", 0, 30, 0, 0, 30), ("W", 0, 0, 4, 0, 4)],
            *[("007", 0, 0, 0, 0, 0), ("Entries", 1200.5, 30, 4, 0, 1234.5)],
        ]
    ),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(give_demand, content):
    assert trips(give_demand(content, per="hour")) == TRIPS


@given(st.permutations(range(4)), st.permutations(range(4)), st.booleans())
def test_a_matrix_is_joined_by_id_in_any_order(give_demand, down, across, by_origin):
    frame = pd.DataFrame(MATRIX, ZONES, ZONES).iloc[down, across]
    text = (frame if by_origin else frame.T).to_csv()
    ends = "origins" if by_origin else "destinations"
    assert trips(give_demand(text, per="hour", rows=ends)) == TRIPS


def test_every_rider_of_a_matrix_is_used_on_the_diagonal_or_unmatched(give_demand):
    text = rows("from/to,E,Pier,W,idle", "W,50,3,7,1", "E,0,0,20,0", "Pier,9,0,0,0", "idle,0,0,0,0")
    evidence = give_demand(text, per="hour").demand.evidence
    assert (evidence.total, evidence.used) == (90, 70)
    assert dict(evidence.left_out) == {
        "From a stop to itself": 7,
        "At stops not in the network": 12,
        "At stops without service in this plan": 1,
    }


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ({"per": "window"}, 1 / 2),
        ({"share": "20%"}, 0.2 / 2),
        ({"share": "0,3", "days": "5"}, 0.3 / 2 / 5),
        ({"per": "day"}, 0.18 / 2),
    ],
)
def test_figures_become_riders_an_hour(give_demand, options, factor):
    problem = give_demand(LIST, **options)
    assert problem.demand.riders_per_hour == pytest.approx(1234.5 * factor)
    assert ("typical profile" in " ".join(problem.warnings)) == (options == {"per": "day"})
    assert ("busier direction" in report(problem)) == (options != {"per": "window"})


BY_PERIOD = rows("origin,destination,period,riders", "W,E,am,5", "W,E,pm,7")
SHEETS = workbook(a=[("origin", "destination", "riders"), *PAIRS], b=[("x", "y"), (1, 2)])


@pytest.mark.parametrize(
    ("content", "question", "answer", "riders"),
    [
        (pd.DataFrame(MATRIX, ZONES, ZONES).to_csv(), "rows=", {"rows": "origins"}, 1234.5),
        (SHEETS, 'sheet is meant: "a", "b"', {"sheet": "A"}, 1234.5),
        (omx(car=[[9] * 4] * 4, bus=MATRIX), "sheet=", {"sheet": "bus"}, 1234.5),
        (rows("from,to,adults,pupils", "W,E,5,7"), "holds the riders", {"riders": "pupils"}, 7),
        (BY_PERIOD, 'several values of "period"', {"only": "period:pm"}, 7),
        (BY_PERIOD, "only=period:am", {"only": "all"}, 12),
        (rows("origin;destination;riders", "W;E;1.234"), "ambiguous", {"decimal": "comma"}, 1234),
    ],
    ids=["orientation", "sheet", "matrix", "column", "one period", "all periods", "decimal"],
)
def test_what_is_ambiguous_is_asked(give_demand, content, question, answer, riders):
    with pytest.raises(InputError, match=question):
        give_demand(content, per="hour")
    assert give_demand(content, per="hour", **answer).demand.riders_per_hour == riders


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (rows("from,to,trips", "W,E,5"), {}, "per hour, for the plan's time window, or per day"),
        (rows("1,2,5", "2,3,5"), {}, "no row above names the columns"),
        (LIST, {"riders": "rider"}, 'Did you mean "riders"'),
        (LIST, {"rows": "origins"}, "no use for rows"),
        (LIST, {"share": "18"}, "like 18% or 0.18"),
        (LIST, {"shet": "a"}, 'Did you mean "sheet"'),
        (rows("from/to,W,E", "W,0,x", "E,1,0"), {"per": "hour"}, 'row 2, column "E": "x" is not'),
        (SHEETS[:-200], {}, "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0 old", {}, "Save it as plain .xlsx"),
        ("", {}, "no rows"),
    ],
    ids=range(10),
)
def test_faults(give_demand, content, options, message):
    with pytest.raises(InputError, match=message):
        give_demand(content, **options)


def test_a_matrix_past_the_limit(give_demand, monkeypatch):
    monkeypatch.setattr(sheet, "MOST_MATRIX_ZONES", 2)
    for content in (SAVED["omx"], SAVED["matrix in another order"]):
        with pytest.raises(InputError, match="more than 2 zones, which is the limit"):
            give_demand(content, per="hour")


def test_a_matrix_or_workbook_past_the_limit_is_refused_before_it_is_read(give_demand):
    header = "from/to," + ",".join(map(str, range(5002)))
    with pytest.raises(InputError, match="more than 5,000 zones"):
        give_demand(rows(header, '"a quote that is never closed'))
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", "<v>1</v>" * 5_000_001)
    with pytest.raises(InputError, match="more than 5,000,000 cells"):
        give_demand(saved.getvalue())


def test_a_matrix_of_millions_of_cells_is_read_in_blocks(give_demand):
    """The mark that only the first block shows must hold for the last."""
    zones = ["W", *(f"z{n}" for n in range(1000)), "E"]
    lines = [f"{zone};" + ";" * 1001 for zone in zones]
    lines[0], lines[-1] = lines[0] + "0,5", "E;1.234" + ";" * 1001
    text = rows("from/to;" + ";".join(zones), *lines)
    assert trips(give_demand(text, per="hour")) == {("W", "E"): 0.5, ("E", "W"): 1234}


def test_a_code_matches_however_its_accent_is_stored(give_demand):
    codes = rows("code,stop_id", "e\u0301,W", "b,E")
    assert trips(give_demand(rows("origin,destination,riders", "é,b,5"), codes)) == {("W", "E"): 5}


def test_a_code_table_on_the_command_line(cross, tmp_path, capsys):
    (tmp_path / "od.csv").write_text(rows("from,to,trips", "1,2,60", "2,3,40"))
    (tmp_path / "codes.csv").write_text(rows("Halt;Nr", "Eastgate;02", "Westgate;01"))
    files = ["--demand", tmp_path / "od.csv", "--demand-codes", tmp_path / "codes.csv"]
    arguments = ["inspect", cross, *files, "--demand-option", "per=window", "--json"]
    assert main(list(map(str, arguments))) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["riders_per_hour"] == 30
    assert any("40 riders in 07:00-09:00 (40.0%)" in text for text in record["warnings"])


@pytest.mark.parametrize("ending", ["geojson", "gpkg", "shp.zip", "parquet"])
def test_zone_polygons_in_any_coordinate_system(give_demand, tmp_path, ending):
    corners = [((-4, -1), (-2, 1)), ((-1, 2), (4, 4)), ((2, -4), (-1, -2)), ((20, 20), (21, 21))]
    shapes = [shapely.box(*lon_lat(*one), *lon_lat(*other)) for one, other in corners]
    shapes[1] |= shapely.box(*lon_lat(2, -1), *lon_lat(4, 3))
    columns = {"TAZ": [11, 12, 13, 14], "residents": [100, 200, 300, 400]}
    layer = geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326).to_crs(32632)
    path = tmp_path / f"zones.{ending}"
    layer.to_parquet(path) if ending == "parquet" else layer.to_file(path)
    text = rows("origin,destination,riders", "11,12,80", "13,11,6", "14,11,9")
    problem = give_demand(text, zones=path)
    assert trips(problem) == {("W", "E"): 40, ("W", "N"): 40, ("007", "W"): 6}
    assert '1 zone with no stop within 500 m: "14"' in report(problem)
    assert problem.demand.groups["population"].sum() == 600


def test_barts_workbook_unedited(reference):
    folder = reference / "data/feeds/bart"
    book, codes = folder / "Ridership_201806.xlsx", folder / "station_codes.csv"
    options = {"share": "20%"}
    problem = lineplan.load(
        folder / "gtfs.zip", demand=book, demand_codes=codes, demand_options=options
    )
    evidence = problem.demand.evidence
    assert round(evidence.total) == 420_286
    assert [(why, round(n)) for why, n in evidence.left_out] == [("From a stop to itself", 1870)]
    # The workbook's rows are exits, and its columns entries.
    published = pd.read_excel(book, "Avg Weekday OD", header=1, index_col=0)
    assert published.at["EM", "RM"] != pytest.approx(published.at["RM", "EM"], rel=0.05)
    assert trips(problem)["RICH", "EMBR"] == pytest.approx(published.at["EM", "RM"] * 0.2 / 2)


def test_a_fault_is_named_by_the_files_own_heading(give_demand):
    with pytest.raises(InputError, match='row 3: Fahrten "viele" is not a number'):
        give_demand(rows("Von;Nach;Fahrten", "W;E;5", "E;W;viele"), per="hour")


def test_a_table_of_zones_may_have_totals_gaps_and_thousands(give_demand):
    west, east = (",".join(map(str, lon_lat(km, 0))) for km in (-3, 3))
    zones = rows(
        *("zone,lon,lat,population,seniors", f'a,{west},"1,200",n/a', f"b,{east},300,40"),
        'Total,,,"1,500",40',
    )
    groups = give_demand(rows("origin,destination,riders", "a,b,9"), zones=zones).demand.groups
    assert {name: sorted(member) for name, member in groups.items()} == {
        "population": [300, 1200],
        "seniors": [0, 40],
    }


def test_a_table_of_zones_with_only_a_header_is_refused(give_demand):
    with pytest.raises(InputError, match="zones"):
        give_demand(rows("origin,destination,riders", "a,b,9"), zones=rows("zone,lon,lat"))


def test_quotes_protect_the_separators_in_an_option(give_demand):
    west, east = (",".join(map(str, lon_lat(km, 0))) for km in (-3, 3))
    zones = rows('zone,lon,lat,"aged 65, or more",shops', f"a,{west},7,1", f"b,{east},40,2")
    text = rows("origin,destination,day: kind,riders", 'a,b,"Sat, Sun",9', "a,b,Sat,100")
    options = {"only": '"day: kind":"Sat, Sun"', "groups": '"aged 65, or more"', "per": "hour"}
    demand = give_demand(text, zones=zones, **options).demand
    assert demand.riders_per_hour == pytest.approx(9)
    assert {name: member.sum() for name, member in demand.groups.items()} == {
        "aged 65, or more": 47
    }


@given(st.lists(st.text('ab,;:" ', min_size=1).map(str.strip), min_size=2))
def test_a_row_filter_reads_back_as_it_was_written(texts):
    column, *values = texts
    assert conditions_of(condition_text(column, values)) == [(column, values)]


def test_formulas_that_were_never_worked_out_are_refused(give_demand):
    book = workbook(od=[("from/to", "W", "E"), ("W", 0, "=1+2"), ("E", 5, 0)])
    with pytest.raises(InputError, match='row 2, column "E": .* formula that was never calculated'):
        give_demand(book, per="hour")


def test_a_last_trip_between_unknown_stops_is_no_total(give_demand):
    text = rows("origin,destination,riders", *["W,E,1"] * 5, "Pier,Zoo,5")
    assert dict(give_demand(text).demand.evidence.left_out) == {"At stops not in the network": 5}


def test_a_list_without_a_header(give_demand):
    with pytest.raises(InputError, match="row 1 holds values, and no row above names the columns"):
        give_demand(rows("W,E,10", "E,W,5"))


def test_a_stop_with_the_name_of_a_column_does_not_make_its_row_the_header(give_demand):
    text = rows("aa,bb,nn", "W,E,1200.5", "E,X,30", "007,W,4")
    roles = {"origin": "aa", "destination": "bb", "riders": "nn"}
    assert trips(give_demand(text, per="hour", **roles)) == TRIPS
