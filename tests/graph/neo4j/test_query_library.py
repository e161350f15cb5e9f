"""Each named query, against an answer worked out from the run's files."""

import re
from collections import Counter, defaultdict
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import InputError, Nodes, Schedule, Simulation, analysis, load_model, query
from bharatsim_graph.graph.neo4j.named_queries import named_queries
from bharatsim_graph.models.sir import Person, Status
from bharatsim_graph.models.town import House
from bharatsim_graph.neo4j_loading import load
from bharatsim_graph.runs.saved_run import open_run
from tests.support import swamp

TICKS, PEOPLE = 30, 240
PLACES = {"House": "house", "Office": "office", "School": "school", "PublicPlace": "public_place"}
USERS_OWN = """MATCH (house:House) WITH collect(house) AS houses
CREATE (own:Person {id: 9999, age: 1, infectionState: 'Infected'})
FOREACH (house IN houses[..40] | CREATE (own)-[:STAYS_AT]->(house))"""


def town():
    random = np.random.default_rng(1)
    age = random.integers(1, 70, PEOPLE)
    house = random.integers(1, 90, PEOPLE)
    return pd.DataFrame(
        {
            "id": np.arange(1, PEOPLE + 1),
            "age": age,
            "house": house,
            "ward": np.array(["East", "West", "North"])[house % 3],
            "office": np.where((age >= 18) & (age < 60), random.integers(1, 25, PEOPLE), 0),
            "school": np.where(age < 18, random.integers(1, 3, PEOPLE), 0),
            "public_place": (random.random(PEOPLE) < 0.05).astype(int),
        }
    )


def rows(frame):
    return list(map(tuple, frame.astype(object).where(frame.notna(), None).to_numpy().tolist()))


def asker(connection):
    return lambda name, **given: rows(query(name, given, connection=connection))


def latest(changes, before_tick):
    return changes[changes["tick"] < before_tick].drop_duplicates("id", keep="last").set_index("id")


class TestATown:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls, neo4j_connection, tmp_path_factory):
        folder = tmp_path_factory.mktemp("town")
        settings = {"beta": 1.6, "gamma": 0.2, "initial_infected": 0.05}
        sim = load_model("sir").simulation(settings)
        is_resting = (Person.infection_state == Status.INFECTED) & (Person.age > 35)
        sim.schedule(Schedule(1).add(House, 0, 0), when=is_resting, priority=0)
        sim.run(town(), ticks=TICKS, trace=True, out=folder)
        load(folder, connection=neo4j_connection, replace=True)
        query(USERS_OWN, connection=neo4j_connection, write=True)
        yield open_run(folder)
        query("MATCH (n) DETACH DELETE n", connection=neo4j_connection, write=True)

    @pytest.fixture
    def ask(self, run, neo4j_connection):
        return asker(neo4j_connection)

    @pytest.fixture(scope="class")
    @classmethod
    def network(cls):
        graph = nx.Graph()
        for person in town().to_dict("records"):
            for label, column in PLACES.items():
                if person[column]:
                    graph.add_edge(("Person", person["id"]), (label, person[column]))
        return graph

    def people_at(self, run, tick):
        people = town().set_index("id")
        states = latest(run.table("history"), tick)["after"].astype(str)
        return people.assign(state=states.reindex(people.index, fill_value="Susceptible"))

    @pytest.mark.parametrize("tick", [1, 2, 11, TICKS + 1, None])
    def test_counts_by_state_age_and_ward(self, run, ask, tick):
        row = run.counts.set_index("Step").loc[tick or TICKS + 1]
        assert dict(ask("state_counts", tick=tick)) == row[row > 0].to_dict()
        people = self.people_at(run, tick or TICKS + 1)
        by_age = Counter(zip(people["age"] // 15 * 15, people["state"], strict=True))
        assert ask("state_counts_by_age", tick=tick, years=15) == [
            (age, age + 14, state, n) for (age, state), n in sorted(by_age.items())
        ]
        by_ward = people.groupby(["ward", "state"]).size().reset_index()
        assert ask("state_counts_by_ward", tick=tick) == rows(by_ward)

    def test_state_history(self, run, ask):
        history = run.table("history")
        for person in [*history["id"].iloc[[0, 50]], min({*range(1, PEOPLE)} - {*history["id"]})]:
            own = history.loc[history["id"] == person, ["tick", "before", "after"]]
            assert ask("state_history", id=int(person)) == rows(own)

    @pytest.mark.parametrize("largest", [1000, 15])
    def test_contacts_and_theirs(self, ask, network, largest):
        crowded = {node for node, degree in network.degree if degree > largest}
        open_to = nx.subgraph_view(network.to_directed(), filter_edge=lambda a, _: a not in crowded)
        for person in range(1, 9):
            me, expected = ("Person", person), []
            for place in network[me]:
                if place in crowded:
                    expected.append((None, None, *place, network.degree[place] - 1))
                expected += [(*other, *place, None) for other in open_to[place] if other != me]
            assert Counter(ask("contacts", id=person, largest=largest)) == Counter(expected)
            near = nx.single_source_shortest_path_length(open_to, me, cutoff=4)
            rings = defaultdict(list)
            for node, links in sorted(near.items()):
                if node != me and (node[0] == "Person" or node in crowded):
                    rings[(links + 1) // 2, node[0]].append(node)
            assert ask("contacts_of_contacts", id=person, largest=largest) == [
                (
                    *ring,
                    len(nodes),
                    sum(network.degree[node] for node in nodes if node in crowded) or None,
                    [node[1] for node in nodes],
                )
                for ring, nodes in sorted(rings.items())
            ]

    def test_contacts_over_some_relations(self, ask):
        people = town()
        housemates = people.loc[people["house"] == people["house"][0], "id"].tolist()[1:]
        assert housemates
        assert [row[1] for row in ask("contacts", id=1, relations=["STAYS_AT"])] == housemates

    @pytest.mark.parametrize("largest", [1000, 15])
    def test_contact_path(self, ask, network, largest):
        allowed = network.subgraph(node for node, degree in network.degree if degree <= largest)
        lengths = nx.single_source_shortest_path_length(allowed, ("Person", 1))
        found = [person for kind, person in lengths if kind == "Person" and person != 1]
        assert len(found) > 50
        for person in found[::24]:
            steps = ask("contact_path", **{"from": 1, "to": person, "largest": largest})
            path = [(label, node) for _, label, node, _ in steps]
            assert (path[0], path[-1]) == (("Person", 1), ("Person", person))
            assert nx.is_path(allowed, path)
            assert len(path) == lengths["Person", person] + 1

    def test_no_path_is_told_from_one_that_a_crowded_place_hides(self, ask):
        one, other = town().query("school == 1").drop_duplicates("house")["id"].tolist()[:2]
        ends = {"from": one, "to": other}
        assert ask("contact_path", **ends, relations=["STAYS_AT"]) == []
        with pytest.raises(InputError, match="Raise largest"):
            ask("contact_path", **ends, relations=["STUDIES_AT"], largest=5)

    @pytest.mark.parametrize("tick", [1, 10, 11, TICKS])
    def test_present_in(self, run, ask, tick):
        people = self.people_at(run, tick)
        is_out = (tick % 2 == 1) & ~((people["state"] == "Infected") & (people["age"] > 35))
        people["house"] *= ~(is_out & (people["office"] + people["school"] > 0))
        people[["office", "school"]] = people[["office", "school"]].mul(is_out, axis=0)
        people["public_place"] = 0
        for label, column in PLACES.items():
            for place in sorted({*town()[column]} - {0})[:3]:
                inside = people.loc[people[column] == place, "state"]
                expected = [("Person", *each) for each in inside.items()]
                assert ask("present_in", placeType=label, placeId=place, tick=tick) == expected

    def test_infection_chain(self, run, ask):
        infections = run.table("transmissions").drop(columns="attribute")
        tree = nx.from_pandas_edgelist(infections, create_using=nx.DiGraph)
        deepest = nx.dag_longest_path(tree)
        assert len(deepest) > 4
        for person in [*deepest, *infections["target"][::25]]:
            on_the_way = infections["target"].isin({person, *nx.ancestors(tree, person)})
            assert ask("infection_chain", id=int(person)) == rows(infections[on_the_way])

    @pytest.mark.parametrize(("since", "until"), [(1, None), (5, 12)])
    def test_superspreaders_and_hotspots(self, run, ask, since, until):
        infections = run.table("transmissions").astype({"placeType": str})
        infections = infections[infections["tick"].between(since, until or TICKS)]

        def most(table, keys):
            tally = table.groupby(keys, observed=True)["tick"].agg(["size", "min", "max"])
            return rows(tally.reset_index().sort_values("size", ascending=False, kind="stable"))[:7]

        top = partial(ask, limit=7, since=since, until=until)
        assert top("superspreaders") == most(infections, ["sourceType", "source"])
        assert top("hotspots") == most(infections, ["placeType", "placeId"])
        offices = infections[infections["placeType"] == "Office"]
        assert top("hotspots", placeType="Office") == most(offices, ["placeType", "placeId"])

    def test_household_attack_rate(self, run, ask):
        people = self.people_at(run, TICKS + 1)
        at_home = run.table("transmissions").query("placeType == 'House'")["target"]
        people = people.assign(
            case=people["state"] != "Susceptible", home=people.index.isin(at_home)
        )
        houses = people.groupby("house").agg(
            size=("case", "size"), cases=("case", "sum"), home=("home", "sum")
        )
        houses = houses.query("cases > 0 and size > 1")
        expected = []
        for size, some in [*houses.groupby("size"), (None, houses)]:
            contacts, later = (some["size"] - 1).sum(), (some["cases"] - 1).sum()
            home = some["home"].sum()
            expected.append(
                (size, len(some), contacts, later, home, later / contacts, home / contacts)
            )
        assert ask("household_attack_rate") == expected

    @pytest.mark.parametrize(
        ("name", "given", "reason"),
        [
            ("state_counts", {"tick": 0}, f"from 1 to {TICKS + 1}"),
            ("state_counts", {"tick": TICKS + 2}, f"from 1 to {TICKS + 1}"),
            ("state_counts", {"tick": "3"}, f"from 1 to {TICKS + 1}"),
            ("state_counts", {"attribute": "state"}, "Person has no attribute 'state'"),
            ("state_counts", {"attribute": "age", "tick": 2}, "Traced: Person.infectionState"),
            ("state_counts_by_age", {"years": 0}, "years must be"),
            ("state_counts_by_ward", {"tick": 99}, "tick must be"),
            ("present_in", {"placeType": "School", "tick": TICKS + 1}, f"from 1 to {TICKS}"),
            ("present_in", {"placeId": 9999}, "no place House with id 9999"),
            ("present_in", {"placeType": "Person"}, "no kind of place named 'Person'"),
            ("contacts", {"relations": ["STAYS"]}, "STAYS_AT"),
            ("contacts", {"id": "1"}, "whole number"),
            ("contact_path", {"to": 9999}, "no Person with id 9999"),
            ("contact_path", {"to": 1}, "the same person"),
            ("hotspots", {"placeType": "Ofice"}, "label of a place: House"),
            ("hotspots", {"until": TICKS + 1}, f"from 1 to {TICKS}"),
            ("superspreaders", {"attribute": "flu"}, "one of: infection_state."),
            *(
                (name, {"id": 9999}, "no Person with id 9999")
                for name, named in named_queries().items()
                if "id" in named.parameters
            ),
        ],
    )
    def test_what_cannot_be_answered_is_refused(self, ask, name, given, reason):
        with pytest.raises(InputError, match=re.escape(reason)):
            ask(name, **given)


def test_births_deaths_reinfection_and_friends(neo4j, tmp_path):
    result, ask = swamp.swamp().run(ticks=20, trace=True, out=tmp_path), asker(neo4j)
    load(tmp_path, connection=neo4j)
    for tick in (1, 9, 21):
        row = result.counts.set_index("Step").loc[tick].filter(like="Person.cold.")
        counted = ask("state_counts", tick=tick, attribute="cold")
        assert {f"Person.cold.{state}": n for state, n in counted} == row[row > 0].to_dict()

    infections, history = rows(result.tables["transmissions"]), rows(result.tables["history"])
    caused = {(row[0], *row[3:6]): (*row[:5], *row[6:]) for row in infections}

    def chain(infection, field):
        """Follows the illness that the source had at the time, which may have no known cause."""
        tick, label, source = infection[:3]
        field = {"cold": "cold", "swamp_fever": "carrying", "carrying": "swamp_fever"}[field]
        began = max(
            row[0] for row in history if row[1:4] == (label, source, field) and row[0] < tick
        )
        earlier = caused.get((began, label, source, field))
        return [*(chain(earlier, field) if earlier else []), infection]

    last = {key[2:]: infection for key, infection in caused.items() if key[1] == "Person"}
    for (person, field), infection in list(last.items())[::4]:
        assert ask("infection_chain", id=person, attribute=field) == chain(infection, field)

    mosquitoes = result.counts.set_index("Step").loc[9].filter(like="Mosquito.carrying.")
    for given in ({"label": "Mosquito"}, {"attribute": "carrying"}):
        counted = ask("state_counts", tick=9, **given)
        assert {f"Mosquito.carrying.{state}": n for state, n in counted} == mosquitoes.to_dict()
    with pytest.raises(InputError, match="attribute to one of: swamp_fever, cold"):
        ask("state_counts")

    alive = {*result.graph.fetch_nodes(swamp.Person)["id"]}
    person = next(each for each in sorted(alive) if {each - 1, each + 1} <= alive)
    friends = [("Person", person + step, "KNOWS", None, None) for step in (-1, 1)]
    assert ask("contacts", id=person, relations=["KNOWS"]) == friends
    with pytest.raises(InputError, match="Links have changed"):
        ask("present_in", placeType="Pond", tick=3, attribute=None)
    with pytest.raises(InputError, match="households have too"):
        ask("household_attack_rate", attribute="cold", home="LIVES_BY")


def test_without_a_run_or_its_records_a_query_says_so(neo4j, tmp_path):
    ask = asker(neo4j)
    given = {
        name: {"tick": 2} if "tick" in named.parameters else {}
        for name, named in named_queries().items()
        if name != "compare_scenarios"
    }
    for name in given:
        with pytest.raises(InputError, match="no whole run"):
            ask(name, **given[name])
    result = (
        load_model("sir").simulation({"initial_infected": 0.2}).run(town(), ticks=3, out=tmp_path)
    )
    load(tmp_path, connection=neo4j)
    assert dict(ask("state_counts")) == result.counts.iloc[-1, 1:].to_dict()
    for name in given:
        if not name.startswith("contact"):
            with pytest.raises(InputError, match="not traced"):
                ask(name, **given[name])


def test_infections_that_were_never_recorded_are_not_taken_for_none(neo4j, tmp_path):
    sim = Simulation()
    sim.ingest(Nodes(Person), source=town()[:5])
    machine = sim.state_machine(Person.infection_state)
    machine.transition(Status.SUSCEPTIBLE, Status.INFECTED, when=lambda person, context: True)
    with pytest.warns(UserWarning, match="no infections are recorded"):
        sim.run(ticks=1, trace=True, out=tmp_path)
    load(tmp_path, connection=neo4j)
    for name in ("superspreaders", "hotspots", "infection_chain", "household_attack_rate"):
        with pytest.raises(InputError, match=r"machine\.transmission"):
            query(name, connection=neo4j)
    with pytest.raises(InputError, match=r"machine\.transmission"):
        analysis.cases(tmp_path)
