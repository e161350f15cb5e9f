import pytest

from bharatsim_graph import InputError
from bharatsim_graph.tables.reading import delimited

pytestmark = pytest.mark.filterwarnings("error")
BODY = "1 30 7\n2 31 7\n"


def content_of(table):
    return table.columns, [" ".join(row.values()) for row in table.rows()]


@pytest.mark.parametrize(
    "content",
    [
        "id age hid\n" + BODY,
        "  id  age   hid \r\n   1   30 \t 7\r\n\r\n   2   31     7  ",
        '"id" "age" "hid"\n' + BODY,
        "# id age hid\n" + BODY,
        "# made in 2031\n% by hand\nid age hid\n" + BODY,
        "People of Pune, 2011\n\nid age hid\n" + BODY,
        '{"fields": ["id", "age"], "rows": 2}\nid,age,hid\n1,30,7\n2,31,7\n',
        "# three, whole, numbers\nid,age,hid\n1,30,7\n2,31,7\n",
        ("id age hid\n" + BODY).encode("utf-16"),
    ],
)
def test_spaces_comments_and_metadata_give_the_clean_table(read, content):
    assert content_of(read(content)) == (["id", "age", "hid"], BODY.splitlines())


@pytest.mark.parametrize("delimiter", " ,\t;")
@pytest.mark.parametrize("above", ["", "\n", "# Nodes: 2\n", "The people of one ward\n\n"])
@pytest.mark.parametrize(
    "body", [BODY, "1 X 7\n2 31 7\n", "20 3B M\n40 1A M\n", "A01 5 2031-01-02\nB17 6 2031-01-03\n"]
)
def test_a_first_row_like_the_others_is_data(read, body, delimiter, above):
    table = read(above + body.replace(" ", delimiter))
    assert content_of(table) == (["1", "2", "3"], body.splitlines())
    assert table.line(0) == above.count("\n") + 1


@pytest.mark.parametrize(
    ("content", "read_as", "rows"),
    [
        ("1,Asha,30\n2,Ravi,31\n", "data", 2),
        ("0,1,2\n5,30,7\n", "data", 2),
        ("p1,p2\np3,p4\n", "data", 2),
        ("Taluka,2001,2011\nHaveli,5,6\n", "the header", 1),
    ],
)
def test_a_first_row_that_may_be_either_is_guessed_aloud_or_settled(read, content, read_as, rows):
    with pytest.warns(UserWarning, match=f"first row .* is read as {read_as}"):
        assert len(read(content)) == rows
    assert (len(read(content, header=True)), len(read(content, header=False))) == (1, 2)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("area,1,2\nPune,5,6\n", ["area", "1", "2"]),
        (",0,5\n0,1.5,2\n5,2,1.5\n", ["0", "5"]),
        ("x,y\n1,2\n", ["x", "y"]),
        ("#,name\n1,Asha\n", ["#", "name"]),
        ("% positive\n3\n", ["% positive"]),
        ("date\n1 Jan 2031\n2 Jan 2031\n", ["date"]),
        ("ward name,people\nWard 1,30\n", ["ward name", "people"]),
    ],
)
def test_a_header_stays_one(read, content, columns):
    assert read(content).columns == columns


def test_without_a_header_columns_go_by_number(read):
    assert read(BODY, columns={"house": "3"}).keys("house").tolist() == [7, 7]
    with pytest.raises(InputError, match=r"no header, so its columns are 1 to 3.*age=NUMBER"):
        read(BODY).integers("age")
    with pytest.raises(InputError, match="line 3: 2 fields, but line 1 has 3"):
        read(BODY + "3 4\n")


def test_the_size_of_a_matrix_market_file_is_no_row(read):
    table = read("%%MatrixMarket matrix coordinate real general\n%\n9 9 2\n" + BODY)
    assert content_of(table)[1] == BODY.splitlines()


def test_spaces_part_a_long_file_and_keep_what_is_quoted(read, monkeypatch):
    monkeypatch.setattr(delimited, "_PARSED_BYTES", 256)
    table = read("id ward\n" + "".join(f' {n:4} "Ward  {n}"\n' for n in range(300)))
    assert table.keys("id").tolist() == list(range(300))
    assert table.texts("ward")[1][-1] == "Ward  299"


@pytest.mark.parametrize(
    "upper", ["Area,Age,Total,,Rural,\n", "Area,Age,Total,Total,Rural,Rural\n"]
)
@pytest.mark.parametrize("numbers", ["", ",1,2,3,4,5\n", "(1),(2),(3),(4),(5),(6)\n"])
def test_a_header_of_two_rows_names_each_column_by_both(read, upper, numbers):
    lower = "Name,,Males,Females,Males,Females\n"
    table = read(",BY AGE,,,,\n" + upper + lower + numbers + "Pune,0-4,9,8,7,6\nPune,5+,5,4,3,2\n")
    sexes = ["Total Males", "Total Females", "Rural Males", "Rural Females"]
    assert table.columns == ["Area Name", "Age", *sexes]
    assert table.integers("Rural Males").tolist() == [7, 3]
