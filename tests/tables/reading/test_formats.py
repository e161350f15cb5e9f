import gzip
import io
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from openpyxl.worksheet.formula import ArrayFormula

from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.reading import MISSING_INTEGER, delimited, formats, read_table
from tests.support.saved_forms import xls, zipped

CLEAN = """\
Agent_ID,Age,HHID,WorkPlaceID,H_Lat,AdminUnitName,essential_worker
521000000001,41,1281,2001000000077,18.5818,कोथरूड,true
521000000002,7,1281,,18.25,Aundh,false
521000000003,0,0,0,,Aundh,false
"""
FRAME = pd.read_csv(io.StringIO(CLEAN))
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def saved(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    return saved(book.save)


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "semicolons": SEMICOLONS,
    "separator line": "sep=;\n" + SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,,\n  \n,,\n"),
    "title": "Pune, 2011\n\n" + CLEAN,
    "padded title": "People of Pune,,,,,,\r\nSource:,survey,,,,,\r\n,,,,,,\r\n" + CLEAN,
    "title over semicolons": "Pune, Maharashtra, 2011\n" + SEMICOLONS,
    "spaces": CLEAN.replace(",", " , "),
    "empty last columns": CLEAN.replace("\n", ",,\n"),
    "devanagari digits": CLEAN.replace(",41,", ",४१,"),
    "ids kept as text": CLEAN.replace("2001000000077", '"=""2001000000077"""'),
    "exponent": CLEAN.replace("18.5818", "1.85818E+01"),
    "index and float ids": FRAME.to_csv().replace("True", "true").replace("False", "false"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "parquet": saved(FRAME.astype({"AdminUnitName": "category"}).set_axis([5, 2, 9]).to_parquet),
    "xlsx": saved(FRAME.to_excel, startrow=2, startcol=1, index=False),
    "xls": xls(People=[["Title"], [], [*FRAME], *FRAME.astype(object).fillna("").to_numpy()]),
    "zip": zipped({"people/all.csv": CLEAN}),
    "space between fields": CLEAN.replace(",,", ',"",').replace(",", " "),
}


def assert_holds_the_clean_values(table):
    assert table.columns == list(FRAME.columns)
    assert table.unique_keys("id").tolist() == [521000000001, 521000000002, 521000000003]
    assert table.integers("age").tolist() == [41, 7, 0]
    assert table.keys("house").tolist() == [1281, 1281, 0]
    assert table.keys("office", optional=True).tolist() == [2001000000077, *[MISSING_INTEGER] * 2]
    np.testing.assert_equal(table.numbers("latitude", optional=True), [18.5818, 18.25, np.nan])
    assert table.booleans("essential_worker").tolist() == [1, 0, 0]
    codes, texts = table.texts("ward")
    assert (codes.tolist(), texts) == ([0, 1, 1], ["कोथरूड", "Aundh"])
    assert list(map(table.kind, table.columns)) == [int, int, int, int, float, str, bool]
    assert [",".join(row.values()) for row in table.rows()] == CLEAN.splitlines()[1:]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_file_as_people_save_it_gives_the_clean_values(read, spelling):
    assert_holds_the_clean_values(read(SPELLINGS[spelling]))


@pytest.mark.parametrize(
    "source",
    [FRAME, FRAME.set_index("Agent_ID"), FRAME.astype(object), pa.Table.from_pandas(FRAME)],
)
def test_a_frame_gives_the_clean_values(source):
    assert_holds_the_clean_values(read_table(source))


def test_a_large_file_waits_on_disk_and_keeps_its_values_and_lines(read, monkeypatch):
    monkeypatch.setattr(formats, "_BYTES_IN_MEMORY", 1000)
    monkeypatch.setattr(delimited, "_PARSED_BYTES", 512)
    monkeypatch.setattr(delimited, "_PACKED_BYTES", 512)
    table = read("id,age\n" + "".join(f"{n},{n if n != 900 else 'x'}\n" for n in range(1000)))
    assert table.keys("id").tolist() == list(range(1000))
    with pytest.raises(InputError, match="line 902, column 'age'"):
        table.integers("age")


def test_lines_count_titles_blank_rows_and_quoted_newlines(read):
    table = read('Title\n\nid,"a\nnote"\n1,"two\r\nlines"\n\n,\n2,x\n')
    assert [table.line(0), table.line(1)] == [5, 9]
    assert str(table.error(1, "ID", "wrong.")).endswith("people.csv, line 9, column 'id': wrong.")


@pytest.mark.parametrize("filler", [0, 30_000])
def test_a_code_page_is_guessed_aloud_wherever_it_shows(read, filler):
    content = ("id,ward\n" + "1,a\n" * filler + "2,Café\n").encode("cp1252")
    with pytest.warns(UserWarning, match=f"line {filler + 2}.*Café.*--encoding"):
        assert read(content).texts("ward")[1][-1] == "Café"


@pytest.mark.filterwarnings("error")
def test_a_named_encoding_is_used(read):
    assert read("id,ward\n1,Пуна\n".encode("cp1251"), encoding="cp1251").texts("ward")[1] == [
        "Пуна"
    ]
    with pytest.raises(InputError, match="'klingon' is not an encoding"):
        read(CLEAN, encoding="klingon")
    with pytest.raises(InputError, match="line 2: the text is not ascii"):
        read(CLEAN, encoding="ascii")


REFUSALS = [
    ("", "is empty"),
    ("id,age\n1,2\n\n3\n", "line 4: 1 fields, but the header on line 1 has 2"),
    ("id,age\n1,2\n3,4,5\n", "line 3: 3 fields"),
    ("id,age\n1,2,3\n4,5,6\n", "line 2: 3 fields"),
    ("id,age,sex\n1,2\n", "line 2: 2 fields"),
    ('id,job\n1,"cook\n2,nurse\n3,clerk\n', "line 2: a quotation mark"),
    ('id,job\n1,"cook\n2,"nurse\n3,clerk\n', "line 2: a quotation mark"),
    (CLEAN.encode() + b"4,1,1,1,1,\xe9,true\n", "line 5: the text is not utf-8"),
    (gzip.compress(CLEAN.encode())[:-20], "cannot be read"),
    (SPELLINGS["parquet"][:-20], "cannot be read"),
    (SPELLINGS["xlsx"][:-200], "not a whole xlsx"),
    (workbook([["id", "age"], [1, "=2+2"]]), "row 2: a formula has no saved result"),
    (workbook([["id", "age"], [], [1, ArrayFormula("B3", "=2+2")]]), "row 3: a formula has no"),
    (SPELLINGS["xls"][:2000], "not a whole xls workbook"),
    (b"\x89PNG\0\0\0\rIHDR\0\0", "is not a CSV"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[each[1] for each in REFUSALS])
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=f"people.csv.*{message}"):
        read(content)


def test_an_absent_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("content", "columns", "length"),
    [
        ("cases\n3\n4\n", ["cases"], 2),
        ("id,age\n", ["id", "age"], 0),
        ("id,age", ["id", "age"], 0),
        ("Households\narea,1,2,3\nPune,5,6,7\n", ["area", "1", "2", "3"], 1),
        (",count\nmale,3\nfemale,4\n", ["Unnamed: 0", "count"], 2),
        ("area,sex,sex\n,male,female\nPune,3,4\n", ["area", "sex", "sex"], 2),
        ("id,jobs\n1,a;b;c\n2,d;e;f\n", ["id", "jobs"], 2),
        ("id;lat\n1;18,5\n", ["id", "lat"], 1),
    ],
)
def test_any_table_is_read_not_only_populations(read, content, columns, length):
    frame = read(content).to_frame()
    assert (list(frame.columns), len(frame)) == (columns, length)


def test_of_several_sheets_the_longest_is_read_aloud(read):
    with pytest.warns(UserWarning, match="2 sheets"):
        table = read(workbook([["Notes"]], [["id", "age"], [], [10**16 + 1, 3]]))
    with pytest.raises(InputError, match=r"row 3, column 'id'.*rounded"):
        table.keys("id")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sheet", ["Sheet1", "sheet 1", 1])
def test_a_sheet_is_chosen_by_name_or_number(read, sheet):
    short, long = [["day"], [date(2031, 1, 2)]], [["id"], [1], [2]]
    for content in (workbook(short, long), xls(Sheet1=short, Sheet2=long)):
        assert read(content, sheet=sheet).texts("day")[1] == ["2031-01-02"]
        with pytest.raises(InputError, match=r"no sheet 'Shet2'. Did you mean 'Sheet2'"):
            read(content, sheet="Shet2")


def test_a_parquet_file_that_is_replaced_is_not_half_read(read):
    table = read(SPELLINGS["parquet"])
    read(saved(FRAME[:1].to_parquet))
    with pytest.raises(InputError, match="has changed"):
        table.keys("id")


def test_an_index_that_pandas_stores_as_a_range_is_a_column(read):
    frame = pd.DataFrame({"age": [3, 4, 5]}, pd.RangeIndex(107, 101, -2, name="Agent_ID"))
    assert read(saved(frame.to_parquet)).keys("id").tolist() == [107, 105, 103]


def test_a_workbook_that_openpyxl_stumbles_over_is_refused(read):
    book = openpyxl.Workbook()
    book.create_chartsheet()
    with pytest.raises(InputError, match="not a whole xlsx"):
        read(saved(book.save))


def test_a_carriage_return_that_excel_escapes_is_a_line_break(read):
    assert read(workbook([["id", "job"], [1, "a_x000D_\nb"]])).texts("job")[1] == ["a\nb"]


def test_a_field_may_be_as_long_as_the_outline_of_a_ward(read):
    outline = "73.8 18.5," * 20_000
    assert read(f'ward,outline\nA,"{outline}"\n').texts("outline")[1] == [outline]
