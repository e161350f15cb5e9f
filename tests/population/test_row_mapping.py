import pandas as pd
import pytest

from bharatsim_graph.errors import InputError
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import Link
from bharatsim_graph.modelling.nodes import Agent, Network
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.ingestion import ingest, population_hash
from bharatsim_graph.population.mappers import Nodes
from bharatsim_graph.population.row_mapping import GraphData, Relation, Rows


class City(Network):
    name: Attr[str]


class Cat(Agent):
    name: Attr[str]
    lucky: Attr[bool] = False
    luck: Attr[float] = 0.0
    city = Link(City, "LIVES_IN", inverse="HOME_OF")


@pytest.fixture
def cats(tmp_path):
    path = tmp_path / "cats.csv"
    path.write_text("ID,Name,City,CityID\n0,Moti,Pune,20\n1,Kali,Agra,7\n2,Sona,Pune,20\n")
    return path


def load(source, *mappers, seed=0):
    return ingest(Schema(), [(source, mappers)], seed)


def with_relations(row, context):
    cat, city = int(row["ID"]), int(row["CityID"])
    data = GraphData().add_node(Cat(cat, name=row["Name"])).add_node(City(city, name=row["City"]))
    return data.add_relations(
        Relation(Cat, cat, "LIVES_IN", City, city), Relation(City, city, "HOME_OF", Cat, cat)
    )


def with_link(row, context):
    city = City(int(row["CityID"]), name=row["City"])
    return GraphData().add_node(city).add_node(Cat(int(row["ID"]), name=row["Name"], city=city.id))


def with_draws(row, context):
    lucky = context.biased_coin_toss(0.3)
    return GraphData().add_node(Cat(int(row["ID"]), name="", lucky=lucky, luck=context.uniform()))


@pytest.mark.parametrize("function", [with_relations, with_link])
def test_cats_in_cities_are_the_same_graph_by_either_mapper(cats, function):
    by_rows = load(cats, Rows(function, Cat, City))
    by_columns = load(cats, Nodes(Cat, city="CityID"), Nodes(City, key="CityID", name="City"))
    assert by_rows.decode(City.name.type, by_rows.column(City.name)) == ["Agra", "Pune"]
    assert by_rows.relations[Cat.city].tolist() == [1, 0, 1]
    assert population_hash(by_rows) == population_hash(by_columns)


def test_draws_follow_the_key_and_the_seed_but_not_the_order():
    size = 4000
    frame, mapper = pd.DataFrame({"ID": range(size)}), Rows(with_draws, Cat, key="ID")
    store = load(frame, mapper)
    lucky = store.column(Cat.lucky)
    assert lucky.mean() == pytest.approx(0.3, abs=4 * (0.3 * 0.7 / size) ** 0.5)
    luck = store.column(Cat.luck)[lucky]
    assert luck.mean() == pytest.approx(0.5, abs=4 / (12 * len(luck)) ** 0.5)
    assert population_hash(load(frame[::-1], mapper)) == population_hash(store)
    assert population_hash(load(frame, mapper, seed=1)) != population_hash(store)


def stray(relation, city):
    return lambda row, context: with_link(row, context).add_relations(
        Relation(Cat, int(row["ID"]), relation, City, city)
    )


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (with_draws, "line 2: .*key="),
        (lambda row, context: 1 / (int(row["ID"]) - 1) and GraphData(), "line 3: .*ZeroDivision"),
        (lambda row, context: None, "line 2: .*must return a GraphData"),
        (lambda row, context: row["Nane"], "line 2: .*'Name'"),
        (lambda row, context: GraphData().add_node(Cat(1, name="")), "line 3: .*already on line 2"),
        (stray("LIVES_IN", 99), "line 2: there is no City with id 99"),
        (stray("LIVES_IN", "20"), "line 2: .*whole number"),
        (stray("LIVE_IN", 20), "line 2: .*Did you mean 'LIVES_IN'"),
    ],
)
def test_a_failing_row_is_named(cats, function, message):
    with pytest.raises(InputError, match=f"cats.csv, {message}"):
        load(cats, Rows(function, Cat, City))


def test_a_node_of_an_unlisted_kind_is_refused(cats):
    with pytest.raises(InputError, match="It made a City"):
        load(cats, Rows(with_link, Cat))
