from collections import Counter
from enum import Enum

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    InputError,
    Link,
    Listener,
    ModelWarning,
    Network,
    Nodes,
    Quota,
    Schedule,
    Simulation,
    analysis,
    chance,
    count,
    here,
)
from bharatsim_graph.models import sir
from bharatsim_graph.models.catalogue import load_model
from tests.support import market_town

STRAINS = ["first_strain", "second_strain"]


class Snapshots(Listener):
    """Everybody's attributes as each tick begins, and at the end."""

    def __init__(self, kind):
        self.kind, self.frames = kind, {}

    def on_step_start(self, context):
        self.frames[context.step] = context.graph.fetch_nodes(self.kind).set_index("id")

    def on_simulation_end(self, context):
        self.frames[len(self.frames) + 1] = context.graph.fetch_nodes(self.kind).set_index("id")


@pytest.fixture(scope="module")
def frames():
    sim = market_town.simulation()
    sim.listen(snapshots := Snapshots(market_town.Person))
    sim.run(ticks=market_town.TICKS, seed=2, trace=False)
    return snapshots.frames


@pytest.fixture(scope="module")
def forest(town, frames):
    """The cases (strain, id, tick), from snapshots of an untraced run, joined tick by tick."""
    graph, current, sent = nx.DiGraph(), {}, town.tables["transmissions"]
    for tick in range(market_town.TICKS + 1):
        now, earlier = frames[tick + 1], dict(current)
        ill = {(s, each) for s in STRAINS for each in now.index[now[s].isin(["Latent", "Ill"])]}
        current = {key: earlier.get(key, (*key, tick)) for key in ill}
        graph.add_nodes_from(current.values())
        for row in sent[sent["tick"] == tick].itertuples():
            graph.add_edge(earlier[row.attribute, row.source], (row.attribute, row.target, tick))
    graph.graph["unfinished"] = set(current.values())
    return graph


@pytest.fixture(scope="module")
def expected(forest):
    rows = [
        (
            *case,
            forest.out_degree(case),
            not forest.in_degree(case),
            case in forest.graph["unfinished"],
        )
        for case in forest
    ]
    columns = ["attribute", "id", "tick", "offspring", "first", "unfinished"]
    return pd.DataFrame(rows, columns=columns).sort_values(["tick", "attribute", "id"])


def test_each_infection_is_a_case_also_when_it_is_imported_inborn_or_the_second(run, expected):
    assert expected.duplicated(["attribute", "id"]).sum() > 20
    assert (expected["first"] & (expected["tick"] > 0)).sum() > 3
    found = analysis.cases(run)
    assert found[list(expected)].to_dict("list") == expected.to_dict("list")


@pytest.mark.parametrize("days", [1, 3])
def test_rt_is_the_mean_offspring_of_a_cohort_and_missing_while_it_is_unfinished(
    run, expected, days
):
    found = analysis.reproduction_numbers(run, days=days).set_index(["attribute", "day"])
    day = np.ceil(expected["tick"] / 2 / days).astype(int) * days
    cohorts = expected.groupby(["attribute", day])
    assert list(found.index) == list(cohorts.groups)
    for key, cases in cohorts:
        row, offspring = found.loc[key], cases["offspring"]
        assert (row["cases"], row["first_cases"]) == (len(cases), cases["first"].sum())
        assert (row["offspring"], row["unfinished"]) == (offspring.sum(), cases["unfinished"].sum())
        assert row["rt_so_far"] == offspring.mean()
        wanted = [np.nan] * 2 if row["unfinished"] else [offspring.mean(), offspring.sem()]
        assert [row["rt"], row["standard_error"]] == pytest.approx(wanted, nan_ok=True)
    assert 0 < found["rt"].isna().sum() < len(found)


def as_counter(frame, key, value):
    assert frame.groupby("attribute")["share"].sum().tolist() == pytest.approx([1, 1])
    return frame.set_index(["attribute", key])[value].to_dict()


def test_generation_intervals_run_from_the_sources_own_infection(run, forest):
    wanted = Counter((a[0], (b[2] - a[2]) / 2) for a, b in forest.edges if forest.in_degree(a))
    assert as_counter(analysis.generation_intervals(run), "days", "infections") == wanted


def test_the_offspring_distribution_has_those_who_infected_nobody(run, forest):
    found = analysis.offspring_distribution(run)
    wanted = Counter((case[0], offspring) for case, offspring in forest.out_degree)
    assert as_counter(found, "offspring", "cases") == wanted
    assert wanted["first_strain", 0] > 0
    assert found["unfinished"].sum() == len(forest.graph["unfinished"])


def test_infections_are_counted_by_kind_of_place_and_of_link(run, town):
    wanted = town.tables["transmissions"].value_counts(["attribute", "placeType"])
    found = as_counter(analysis.infections_by_place(run), "place", "infections")
    assert found == wanted[wanted > 0].to_dict()
    assert {("first_strain", "House"), ("second_strain", "KNOWS")} < set(found)


def test_the_states_at_each_tick_are_those_that_the_run_had_then(run, frames):
    for tick in (1, 2, 6, 13, market_town.TICKS, market_town.TICKS + 1):
        found = analysis.states_at(run, tick).pivot(index="id", columns="attribute", values="state")
        assert found.to_dict() == frames[tick][STRAINS].to_dict()
    assert set(analysis.states_at(run, 0)["state"]) == {"Well"}
    with pytest.raises(InputError, match="ticks 0 to 25, and no tick 26"):
        analysis.states_at(run, 26)


def keys(tree):
    return {node: (v["attribute"], v["id"], v["tick"]) for node, v in tree.nodes.items()}


def same(tree, wanted):
    edges = sorted(nx.relabel_nodes(tree, keys(tree)).edges)
    return edges == sorted(wanted.edges) and set(keys(tree).values()) == set(wanted)


def test_a_tree_has_all_cases_one_strain_or_the_largest_outbreak(run, forest):
    assert same(analysis.transmission_tree(run), forest)
    second = forest.subgraph(case for case in forest if case[0] == "second_strain")
    assert same(analysis.transmission_tree(run, attribute="second_strain"), second)
    assert same(analysis.transmission_tree(run, attribute="secondStrain"), second)
    largest = max(nx.weakly_connected_components(forest), key=len)
    assert same(analysis.transmission_tree(run, largest=True), forest.subgraph(largest))
    cut = analysis.transmission_tree(run, largest=True, first=5)
    assert nx.is_arborescence(cut)
    assert (len(cut), cut.graph["omitted"]) == (5, len(largest) - 5)


def test_an_agents_tree_has_the_chains_to_its_cases_and_all_that_followed(run, forest, expected):
    agent = expected["id"].mode()[0]
    own = {case for case in forest if case[1] == agent}
    chains = own.union(*(nx.ancestors(forest, case) for case in own))
    wanted = chains.union(*(nx.descendants(forest, case) for case in own))
    assert same(analysis.transmission_tree(run, agent), forest.subgraph(wanted))
    assert same(analysis.transmission_tree(run, agent, first=1), forest.subgraph(chains))
    with pytest.raises(InputError, match="No Person with id 1 was infected"):
        analysis.transmission_tree(run, 1)


def test_an_untraced_run_gives_its_final_states_and_asks_for_a_trace():
    result = load_model("sir").simulation({}).run(agents=200, ticks=2)
    assert len(analysis.states_at(result, 3)) == 200
    with pytest.raises(InputError, match="--trace"):
        analysis.reproduction_numbers(result)


def test_a_run_of_no_ticks_has_its_first_cases_all_unfinished():
    model = load_model("seir").simulation({"initial_infected": 0.1})
    result = model.run(pd.DataFrame({"id": range(200)}), ticks=0, trace=True)
    [cohort] = analysis.reproduction_numbers(result).to_dict("records")
    assert cohort["cases"] == cohort["unfinished"] == 200 - result.counts["Susceptible"][0]
    assert np.isnan(cohort["rt"])


class Health(Enum):
    WELL = "Well"
    ILL = "Ill"


class Village(Network): ...


class Human(Agent):
    dengue: Attr[Health] = Health.WELL
    village = Link(Village, "LIVES_IN")


class Mosquito(Agent):
    virus: Attr[Health] = Health.WELL
    village = Link(Village, "BREEDS_IN")


def dengue(*, mosquitoes_are_traced):
    sim = Simulation()
    for kind in (Human, Mosquito):
        sim.ingest(Nodes(kind, village=1), source=pd.DataFrame({"id": range(100)}))
        sim.schedule(Schedule(1).add(Village, 0, 0), agent=kind)
    sim.at_start(Human, Human.dengue.set(Health.ILL), quota=Quota(5))
    bites = here.fraction(Human.dengue == Health.ILL)
    if mosquitoes_are_traced:
        sim.state_machine(Mosquito.virus).transition(Health.WELL, Health.ILL, rate=bites)
    else:
        sim.behaviour(Mosquito, Mosquito.virus.set(Health.ILL), when=chance(bites))
    humans = sim.state_machine(Human.dengue)
    humans.transition(Health.WELL, Health.ILL, rate=here.fraction(Mosquito.virus == Health.ILL))
    return sim.run(ticks=10, trace=True)


def test_the_offspring_of_a_human_are_mosquitoes_and_theirs_are_humans():
    result = dengue(mosquitoes_are_traced=True)
    found = analysis.reproduction_numbers(result).groupby("type")["offspring"].sum()
    assert found.to_dict() == result.tables["transmissions"]["sourceType"].value_counts().to_dict()
    with pytest.raises(InputError, match="Give the agent's label"):
        analysis.transmission_tree(result, 1)


def test_no_rt_is_given_where_the_onward_spread_is_not_recorded():
    result = dengue(mosquitoes_are_traced=False)
    assert analysis.reproduction_numbers(result).empty
    assert analysis.infections_by_place(result)["infections"].sum() > 5


def test_infections_that_have_no_place_or_come_from_no_case_do_not_pass_unnoticed():
    sim = Simulation()
    sim.ingest(Nodes(Human, village=1))
    carriers = count(Human.id < 5)
    sim.behaviour(Human, Human.dengue.set(Health.ILL), when=Human.id >= 15)
    sim.state_machine(Human.dengue).transmission(Health.WELL, Health.ILL, carriers)
    result = sim.run(pd.DataFrame({"id": range(20)}), ticks=1, trace=True)
    with pytest.warns(ModelWarning, match="5 infections of Human.dengue .* Rt is too low"):
        found = analysis.infections_by_place(result)
    assert found[["place", "infections"]].to_numpy().tolist() == [["Anywhere", 5]]


def test_in_sir_each_later_case_has_one_parent_who_was_infectious_and_in_the_same_place():
    sim = load_model("sir").simulation({"beta": 0.9, "initial_infected": 0.02})
    sim.listen(snapshots := Snapshots(sir.Person))
    result = sim.run(agents=1500, ticks=40, seed=4, trace=True)
    states = pd.DataFrame({t: frame["infection_state"] for t, frame in snapshots.frames.items()})
    home, office, school = (
        dict(result.graph.fetch_relations(link).to_numpy())
        for link in (sir.Person.home, sir.Person.office, sir.Person.school)
    )

    def place(person, tick):
        if tick % 2 and person in school and (age[person] < 18 or person not in office):
            return "School", school[person]
        return (
            ("Office", office[person]) if tick % 2 and person in office else ("House", home[person])
        )

    age, sent = snapshots.frames[1]["age"], result.tables["transmissions"]
    fell_ill = [
        (tick, person)
        for tick in states.columns[:-1]
        for person in states.index[
            (states[tick] == "Susceptible") & (states[tick + 1] != "Susceptible")
        ]
    ]
    assert len(fell_ill) > 500
    assert sorted(zip(sent["tick"], sent["target"], strict=True)) == fell_ill
    for row in sent.itertuples():
        assert states.at[row.source, row.tick] == "Infected"
        assert place(row.source, row.tick) == place(row.target, row.tick)
        assert place(row.target, row.tick) == (row.placeType, row.placeId)
    assert set(sent["placeType"]) == {"House", "Office", "School"}


def test_early_rt_in_the_well_mixed_sir_is_beta_over_gamma():
    beta, gamma, size = 0.6, 0.4, 1_000_000
    settings = {"beta": beta, "gamma": gamma, "initial_infected": 0.00008, "ticks_per_day": 1}
    model = load_model("well_mixed").simulation(settings)
    result = model.run(pd.DataFrame({"id": range(size)}), ticks=32, seed=0, trace=True)
    assert 0 < result.counts["Infected"][0] <= 0.0001 * size
    early = analysis.reproduction_numbers(result, days=10).set_index("day").loc[10]
    assert early["standard_error"] < 0.05 * beta / gamma
    assert early["rt"] == pytest.approx(beta / gamma, abs=3 * early["standard_error"])
