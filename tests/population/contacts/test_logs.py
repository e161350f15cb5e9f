import gzip
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from bharatsim_graph import InputError, read_contacts, read_table

pytestmark = pytest.mark.filterwarnings("error")
ROWS = [[1, 2, 100], [2, 3, 100], [3, 0, 120]]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **options):
    Path("log").write_text(text.replace("|", "\n"))
    return read_contacts("log", **options)


def rows(frame, *names):
    return frame[["source", "target", *names]].to_numpy(object).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "time,a,b|100,1,2|100,2,3|120,3,0",
        "100\t1\t2\t3B\t3B|100\t2\t3\t3B\t1A|120\t3\t0\t1A\t2A",
        "100,1,2,30|100,2,3,8|120,3,0,21",
        "# timestamp,user_a,user_b,rssi|100,1,2,-70|100,2,3,-80|120,3,0,-60",
        "time_step;user1_id;user2_id|100;1;2|100;2;3|120;3;0",
        "age1,age2,id1,id2,Time (s)|5,6,1,2,100|6,7,2,3,100|7,8,3,0,120",
        '{"a": 1}|targetPID,sourcePID,t|2,1,100|3,2,100|0,3,120',
        "t,pupil,friend|100,1,2|100,2,3|120,3,0",
    ],
)
def test_the_columns_of_a_log_are_found(text):
    found = read(text)
    assert rows(found, "time") == ROWS
    assert list(found["weight"]) == [1, 1, 1]


@pytest.mark.parametrize(
    ("text", "role", "values"),
    [
        ("1 2 0.5|2 3 2|1 3 4", "weight", [0.5, 2, 4]),
        ("0 1 1|0 2 2|0 3 3", "weight", [1, 2, 3]),
        ("1 2 10|1 2 20|2 3 20", "time", [10, 20, 20]),
        ("% asym|1 2 3 1082040961|2 3 1 1082155839", "time", [1082040961, 1082155839]),
        ("9 1 2|5 2 3|7 1 3", "time", [9, 5, 7]),
    ],
)
def test_columns_without_names_are_guessed_aloud(text, role, values):
    with pytest.warns(UserWarning, match=f"no header, so it is read as with.* {role}="):
        assert list(read(text)[role]) == values


def test_columns_may_be_named_and_further_ones_are_kept():
    text = "h1,m1,h2,m2,secs,room|1,1,1,2,40,A|1,2,2,1,20,B"
    with pytest.raises(InputError, match="which columns say who met whom"):
        read(text)
    found = read(text, columns={"source": "h1+m1", "target": "h2+m2", "weight": "secs"})
    assert rows(found, "weight", "room") == [["1+1", "1+2", 40, "A"], ["1+2", "2+1", 20, "B"]]
    assert found["time"].isna().all()
    assert read_contacts(found).equals(found)


def test_an_id_is_the_same_in_both_columns():
    found = read("from,to|007,A1|12,007|5,B2|6,C3|8,D4")
    assert rows(found)[:2] == [["007", "A1"], ["12", "007"]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b|1,2|3,3", "line 3: 3 is paired with themselves"),
        ("a,b|1,2|3,", "line 3: one of the two ids is missing"),
    ],
)
def test_rows_that_are_no_contacts_are_left_out_with_a_warning(text, words):
    with pytest.warns(UserWarning, match=words):
        assert rows(read(text)) == [[1, 2]]


def test_contacts_that_are_listed_from_both_sides_count_once():
    text = "source,target,duration|2,1,60|1,2,60|2,3,5|3,2,5"
    assert rows(read(text), "weight") == [[1, 2, 60], [2, 3, 5]]
    assert len(read(text, directed=True)) == len(read(text + "0")) == 4


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("a,b,time|1,2,1970-01-02 00:00:20|1,2,1970-01-02T06:00:00+05:30", [86_420, 88_200]),
        ("a,b,time|1,2,02/01/1970 00:01|1,2,13/01/1970 00:00", [86_460, 12 * 86_400]),
        ("a,b,day,time|1,2,0,8:30|1,2,1,00:00:20", [30_600, 86_420]),
        ("a,b,date,time|1,2,1970-01-01,8:30|1,2,1970-01-02,00:00:20", [30_600, 86_420]),
    ],
)
def test_dates_and_times_of_day_become_seconds(text, times):
    assert list(read(text)["time"]) == times


def test_a_contact_with_a_start_and_an_end_weighs_as_long_as_it_lasts():
    assert rows(read("a,b,start,end|1,2,10,70"), "time", "weight") == [[1, 2, 10, 60]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,time|1,2,02/01/2020 08:00", "may have the day or the month first"),
        ("a,b,time|1,2,5|1,2,soon", "line 3, column 'time': 'soon' is not a number"),
        ("a,b,weight|1,2,-1", "must be at least 0"),
        ("a,b|1,2|2,3|3,4|4,5|a,b", "'a' is not a whole number"),
        ("asha bina|bina chitra", "--no-header"),
        ("sourceType,source,targetType,target|Person,1,House,1", "--pairs"),
        ("<graphml><graph>", "not a whole GraphML file"),
    ],
)
def test_what_cannot_be_right_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf])
def test_a_graph_file_has_people_and_contacts(write):
    graph = nx.MultiGraph()
    graph.add_nodes_from([("A1", {"age": 30}), ("B2", {"age": 8}), ("C3", {"age": 70})])
    graph.add_edges_from(
        [("A1", "B2", {"weight": 2.5, "t": 1}), ("A1", "B2", {"weight": 1.0, "t": 2})]
    )
    write(graph, "graph")
    Path("packed").write_bytes(gzip.compress(Path("graph").read_bytes()))
    for name in ("graph", "packed"):
        found = rows(read_contacts(name), "time", "weight")
        assert found == [["A1", "B2", 1, 2.5], ["A1", "B2", 2, 1]]
        assert list(read_table(name).integers("age")) == [30, 8, 70]


def test_an_edge_list_of_networkx_has_its_attributes():
    graph = nx.Graph([(1, 2, {"weight": 2.5}), (2, 3, {"room": 'Lab "B"', "weight": 1})])
    nx.write_edgelist(graph, "edges")
    found = read_contacts("edges").fillna({"room": ""})
    assert rows(found, "weight", "room") == [[1, 2, 2.5, ""], [2, 3, 1, 'Lab "B"']]
    nx.write_edgelist(nx.path_graph(3), "edges")
    assert rows(read_contacts("edges"), "weight") == [[0, 1, 1], [1, 2, 1]]


def test_graphml_defaults_count_and_numbered_nodes_have_their_own_ids():
    found = read(
        '<graphml><key id="n" for="node" attr.name="name" attr.type="string"/>'
        '<key id="w" for="edge" attr.name="weight" attr.type="double"><default>3</default></key>'
        '<graph><node id="n0"><data key="n">17</data></node><node id="n1"><data key="n">4</data>'
        '</node><edge source="n0" target="n1"/></graph></graphml>'
    )
    assert rows(found, "weight") == [[17, 4, 3]]


def test_the_primary_school(real_data):
    found = read_contacts(real_data / "contacts" / "primary_school.csv.gz")
    assert len(found) == 125_773
    assert pd.concat([found["source"], found["target"]]).nunique() == 242
    assert found["time"].iloc[0] == 31_220
