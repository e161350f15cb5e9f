from enum import Enum

import pandas as pd
import pytest

from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import Link, Links
from bharatsim_graph.modelling.nodes import Agent, Network
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.ingestion import ingest, population_hash
from bharatsim_graph.population.mappers import Column, Nodes, Relations


class Mood(Enum):
    CALM = "Calm"
    CROSS = "Cross"


class House(Network):
    latitude: Attr[float | None]
    longitude: Attr[float | None]


class Office(Network): ...


class Park(Network): ...


class School(Network):
    name: Attr[str]


class Person(Agent):
    age: Attr[int]
    mood: Attr[Mood] = Mood.CALM
    essential: Attr[bool] = False
    home = Link(House, "STAYS_AT", inverse="HOUSES")
    office = Link(Office, "WORKS_AT")
    school = Link(School, "STUDIES_AT")
    park = Link(Park, "VISITS")
    friends = Links("Person", "KNOWS", inverse="KNOWS")


@pytest.fixture
def load(tmp_path):
    def load(text, *mappers, edges=None):
        sources = []
        for name, (content, given) in {"people": (text, mappers), **(edges or {})}.items():
            (tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
            sources.append((tmp_path / f"{name}.csv", given))
        return ingest(Schema(), sources, seed=0)

    return load


def values(store, kind, field):
    return store.decode(store.schema.attribute(kind, field).type, store.columns[kind][field])


def pairs(store, link):
    sources, targets = store.pairs(link)
    return sorted(
        zip(store.ids(link.source)[sources], store.ids(link.target)[targets], strict=True)
    )


def optional(name, **options):
    return Column(name, optional=True, **options)


@pytest.mark.parametrize(
    ("name", "nodes", "workers", "pupils"),
    [
        ("citizen", [1000, 247, 18, 2, 0], 669, 351),
        ("manual_sample", [10, 10, 5, 2, 10], 5, 2),
        ("farm_village", [10000, 2453, 50, 10, 0], 6667, 3333),
        ("pune", [9666, 2165, 96, 2, 9], 6402, 2559),
    ],
)
def test_real_files_give_their_counts_in_any_row_order(
    real_data, tmp_path, name, nodes, workers, pupils
):
    class Campus(Network): ...

    class Citizen(Person):
        school = Link(Campus, "STUDIES_AT")

    links = {"office": "office", "school": "school", "park": "public_place"}
    address = {each: optional(each, may_differ=True) for each in ("latitude", "longitude")}
    mappers = [
        Nodes(Citizen, home="house", **{link: optional(role) for link, role in links.items()}),
        Nodes(House, key="house", keep=[optional("ward", may_differ=True)], **address),
    ]
    path, shuffled = real_data / "populations" / f"{name}.csv", tmp_path / "shuffled.csv"
    pd.read_csv(path, dtype=str).sample(frac=1, random_state=1).to_csv(shuffled, index=False)
    store, again = (ingest(Schema(), [(each, mappers)], 0) for each in (path, shuffled))
    assert [store.size(kind) for kind in (Citizen, House, Office, Campus, Park)] == nodes
    counts = [len(pairs(store, link)) for link in (Citizen.home, Citizen.office, Citizen.school)]
    assert counts == [nodes[0], workers, pupils]
    assert population_hash(store) == population_hash(again)


def test_zero_is_an_id_except_in_an_optional_column(load):
    mapper = Nodes(Person, home="house", office=optional("office"), park=7)
    store = load("id,age,house,office\n2,30,0,0\n0,40,0,2001000000077\n1,5,3,\n", mapper)
    assert values(store, Person, "age") == [40, 5, 30]
    assert pairs(store, Person.home) == [(0, 0), (1, 3), (2, 0)]
    assert pairs(store, Person.office) == [(0, 2001000000077)]
    assert pairs(store, Person.park) == [(0, 7), (1, 7), (2, 7)]


def test_an_empty_cell_or_absent_column_gives_the_default(load):
    mapper = Nodes(Person, mood=optional("mood"), essential=optional("key"), park=optional("park"))
    store = load("id,age,mood\n1,30,Cross\n2,40,\n", mapper)
    assert values(store, Person, "mood") == [Mood.CROSS, Mood.CALM]
    assert values(store, Person, "essential") == [False, False]
    assert store.size(Park) == 0


def test_an_empty_boolean_is_not_true(load):
    store = load("id,age,key\n1,30,\n2,40,yes\n", Nodes(Person, essential=optional("key")))
    assert values(store, Person, "essential") == [False, True]


def test_a_row_without_a_place_needs_none_of_its_attributes(load):
    mappers = Nodes(Person, school=optional("school")), Nodes(School, key=optional("school"))
    store = load("id,age,school,name\n1,30,0,\n2,9,4,Oak\n", *mappers)
    assert values(store, School, "name") == ["Oak"]
    with pytest.raises(InputError, match="line 3, column 'name': a value is missing"):
        load("id,age,school,name\n1,30,0,\n2,9,4,\n", *mappers)


def test_kept_columns_get_their_own_type_and_a_plain_name(load):
    mapper = Nodes(Person, keep=["JobLabel", "M_High_BP", "Height", "गाँव", optional("caste")])
    store = load("id,age,JobLabel,M_High_BP,Height,गाँव\n1,30,Cook,true,1.5,पुणे\n2,4,,,,\n", mapper)
    kept = {name: values(store, Person, name) for name in list(store.columns[Person])[4:]}
    assert kept == {
        "job_label": ["Cook", None],
        "m_high_bp": [True, None],
        "height": [1.5, None],
        "गाँव": ["पुणे", None],
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,30,Calm\n2,5,Calm\n1,9,Calm", "line 4, column 'id': .*id 1 is already on line 2"),
        ("1,30,Calm\n2,-3,Calm", "line 3, column 'age': -3 must be at least 0"),
        ("1,30,Calm\n2,,Calm", "line 3, column 'age': a value is missing"),
        ("1,30,Calm\n2,3,Cros", "line 3, column 'mood': .*Did you mean 'Cross'"),
    ],
)
def test_a_wrong_row_is_refused_with_its_place(load, rows, message):
    with pytest.raises(InputError, match=f"people.csv, {message}"):
        load(f"id,age,mood\n{rows}\n", Nodes(Person, age=Column("age", minimum=0), mood="mood"))


def test_an_empty_population_is_refused(load):
    with pytest.raises(InputError, match="population is empty"):
        load("id,age\n0,30\n", Nodes(Person, key=optional("id")))
    with pytest.raises(InputError, match="population is empty"):
        ingest(Schema([Person]), [], 0)


def test_a_place_may_repeat_but_not_differ(load):
    text = "id,age,house,latitude\n1,30,5,18.5\n2,4,5,\n3,9,5,18.5\n"
    mappers = Nodes(Person), Nodes(House, key="house", latitude="latitude")
    assert values(load(text, *mappers), House, "latitude") == [18.5]
    with pytest.raises(InputError, match=r"line 5, .*House 5 is 19.0 here, but 18.5 on line 2"):
        load(text + "4,1,5,19\n", *mappers)


@pytest.mark.parametrize("order", [1, -1])
def test_an_address_that_may_differ_comes_whole_from_one_row(load, order):
    rows = ["1,30,5,19,72,Aundh", "2,4,5,18,74,Baner", "3,4,5,,71,Akurdi"][::order]
    address = {name: Column(name, may_differ=True) for name in ("latitude", "longitude")}
    houses = Nodes(House, key="house", keep=[Column("ward", may_differ=True)], **address)
    store = load("\n".join(["id,age,house,latitude,longitude,ward", *rows]), Nodes(Person), houses)
    assert [values(store, House, name) for name in (*address, "ward")] == [[18], [74], ["Baner"]]


def test_a_link_to_a_declared_kind_must_find_its_node(load):
    schools = {"schools": ("id,name\n4,Oak\n9,Elm\n", [Nodes(School)])}
    with pytest.raises(
        InputError, match=r"people.csv, line 3, column 'school': .*School with id 5"
    ):
        load("id,age,school\n1,7,4\n2,8,5\n", Nodes(Person, school="school"), edges=schools)


def test_a_kind_with_a_required_attribute_is_not_made_from_ids(load):
    with pytest.raises(ModelError, match=r"Add a mapper Nodes\(School"):
        load("id,age,school\n1,7,4\n", Nodes(Person, school="school"))


def test_edge_lists_hold_a_relation_and_its_inverse_once(load):
    edges = {
        "friends": ("a,b\n1,2\n2,1\n3,1\n", [Relations(Person.friends, source="a", target="b")]),
        "homes": ("a,b\n8,1\n8,3\n", [Relations(Person.home.inverse, source="a", target="b")]),
    }
    store = load("id,age\n1,7\n2,8\n3,9\n", Nodes(Person), edges=edges)
    assert pairs(store, Person.friends) == [(1, 2), (1, 3), (2, 1), (3, 1)]
    assert pairs(store, Person.home) == [(1, 8), (3, 8)]


def test_a_second_home_is_refused(load):
    edges = {"homes": ("a,b\n1,9\n", [Relations(Person.home, source="a", target="b")])}
    with pytest.raises(InputError, match=r"homes.csv, line 2, .*9 here, but 8 on line 2 of .*peo"):
        load("id,age,house\n1,7,8\n", Nodes(Person, home="house"), edges=edges)


def test_the_hash_tells_populations_apart(load):
    rows = ["1,7,8,a\n2,7,9,b", "1,6,8,a\n2,7,9,b", "1,7,9,a\n2,7,8,b", "1,7,8,a\n2,7,9,c"]
    mapper = Nodes(Person, home="house", keep=["job"])
    assert len({population_hash(load(f"id,age,house,job\n{each}", mapper)) for each in rows}) == 4


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"agee": "age"}, "Did you mean 'age'"),
        ({"age": 3}, "needs the name of a column"),
        ({"age": optional("age")}, "cannot be optional"),
        ({"id": "AgentID"}, "key="),
        ({"keep": ["Age"]}, "cannot be kept as Person.age"),
    ],
)
def test_a_wrong_mapper_is_refused_when_it_is_declared(fields, message):
    with pytest.raises(ModelError, match=message):
        Nodes(Person, **fields)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("171,tall,160", "'tall' is not a number"),
        ("yes,ys,no", "'ys' is none of true, false"),
    ],
)
def test_a_stray_cell_in_a_kept_column_is_named(load, cells, cause):
    rows = "".join(f"{n},30,{cell}\n" for n, cell in enumerate(cells.split(",")))
    with pytest.warns(UserWarning, match=f"people.csv, line 3, column 'extra': {cause}.* as text"):
        store = load("id,age,extra\n" + rows, Nodes(Person, keep="extra"))
    assert values(store, Person, "extra") == cells.split(",")


@pytest.mark.filterwarnings("error")
def test_kept_words_and_codes_need_no_warning(load):
    text = "id,age,job,pin\n1,30,Cook,007\n2,30,None,411\n3,30,4,\n4,30,Nurse,NA\n"
    assert values(load(text, Nodes(Person, keep=["job", "pin"])), Person, "pin")[0] == "007"


@pytest.mark.parametrize("step", [1, 3, 10**12])
def test_blocks_and_the_spacing_of_ids_change_nothing(load, monkeypatch, step):
    people = [(n * 7 % 20 * step - 5, n // 3 * step, n % 4 * step) for n in range(20)]
    text = "id,age,house,office\n" + "".join(f"{n},30,{h},{o}\n" for n, h, o in people)
    mapper = Nodes(Person, home="house", office=optional("office"))
    whole = population_hash(load(text, mapper))
    monkeypatch.setattr("bharatsim_graph.tables.blocks.BLOCK_ROWS", 3)
    store = load(text, mapper)
    assert population_hash(store) == whole
    assert pairs(store, Person.home) == sorted((n, house) for n, house, _ in people)
    assert pairs(store, Person.office) == sorted((n, office) for n, _, office in people if office)
    for stranger in (-6, 20 * step - 5, *[-4] * (step > 1)):
        edges = "a,b\n" + "-5,-5\n" * 4 + f"-5,{stranger}\n"
        with pytest.raises(InputError, match=f"line 6, column 'b': .* with id {stranger} "):
            load(text, mapper, edges={"links": (edges, [Relations(Person.friends, "a", "b")])})


def test_minus_one_for_none_does_not_pass_in_silence(load):
    with pytest.warns(UserWarning, match="line 3, column 'office': -1 is read as an id"):
        load("id,age,office\n1,30,4\n2,9,-1\n", Nodes(Person, office=optional("office")))
