import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lineplan.core.messages import InputError
from lineplan.sources.table_reading import read_table

CLEAN = "stop_id,km\n007,1.5\nNA,2\nÄ1.10,1200\n"


def read(content):
    data = content.encode() if isinstance(content, str) else content
    return read_table(data, "t.csv", ("stop_id", "km"), ("name",))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", "\t"),
        "stop_id;km\n007;1,5\nNA;2\nÄ1.10;1.200",
        'stop_id,km\n007,"1,5"\nNA,2\nÄ1.10,1.200',
        'sep=,\nLengths, 2024\n\n KM , Stop ID\n1.5 , "007"\n\n,\n2,NA\u00a0\n"1,200",Ä1.10\n',
    ],
)
def test_however_it_was_saved(content):
    table = read(content)
    assert table["stop_id"].tolist() == ["007", "NA", "Ä1.10"]
    assert table.numbers("km").tolist() == [1.5, 2, 1200]
    assert table["name"].tolist() == [""] * 3
    assert table.problems == []


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Città Studi|King\u2019s Cross"),
        ("cp1252", "Praça da Sé|São João"),
        ("cp1252", "Nørreport"),
        ("cp1250", "Łódź Fabryczna"),
        ("cp1250", "Náměstí Míru|Můstek"),
        ("cp1251", "Вокзал"),
        ("cp932", "東京|新宿"),
        ("cp932", "室蘭フェリーターミナル|髙島町"),
    ],
)
def test_a_few_names_show_the_encoding(encoding, names):
    table = read(("stop_id,km\n" + names.replace("|", ",1\n") + ",1").encode(encoding))
    assert table["stop_id"].tolist() == names.split("|")
    assert "is not in UTF-8" in table.notes[0].text


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("Title\nstop_id,km\n\nA,far", 'row 4: km "far" is not a number'),
        ("stop_id,km\nA,inf", 'row 2: km "inf" is not a number'),
        ("stop_id,km\nA,1_0", 'row 2: km "1_0" is not a number'),
        ("stop_id;km\n1.5;1.234", 'row 2: km "1.234" is ambiguous'),
        ('stop_id,km\nA,"1,234"', 'row 2: km "1,234" is ambiguous'),
        ("stop_id,km\nA,1,5", "row 2: there are more values"),
        ('stop_id,km\n"A,1\nB",2', "row 2: the quote before"),
    ],
)
def test_doubtful_cells_are_problems_with_their_row(content, problem):
    table = read(content)
    table.numbers("km")
    assert len(table.problems) == 1 and f"t.csv, {problem}" in table.problems[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("stop_id;miles\nA;1", 'no column km: row 1 holds "stop_id", "miles"'),
        ("stop_id,km,KM\nA,1,2", "column km twice"),
        ('stop_id,km\nA,1\n"B,2\nC,3', "row 3: a quote is never closed"),
        (b"PK\x03\x04", "workbook"),
        (b"\x89PNG\0\0\0\1", "not a text file"),
    ],
)
def test_unreadable_tables(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(
    st.lists(st.tuples(st.text('07NA.,;"é駅', min_size=1), st.floats(0, 1e6)), min_size=1),
    st.sampled_from(",;\t"),
)
def test_what_a_csv_writer_writes_is_read_back(records, separator):
    file = io.StringIO()
    lines = [("stop_id", "km"), *((id_, f"{km:.4f}") for id_, km in records)]
    csv.writer(file, delimiter=separator).writerows(lines)
    table = read(file.getvalue())
    assert table["stop_id"].tolist() == [id_ for id_, _ in records]
    assert table.numbers("km").tolist() == pytest.approx([km for _, km in records], abs=1e-4)
