import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

from bharatsim_graph import ModelWarning, load_model, read_table
from bharatsim_graph.models.catalogue import BUILT_IN
from bharatsim_graph.models.sir import Person, Status
from bharatsim_graph.models.town import Office
from tests.support import plain_sir


def counts_file(folder, model, population, **options):
    load_model(model).run(population, seed=1, out=folder, **options)
    return (folder / "counts.csv").read_bytes()


@pytest.mark.parametrize(("name", "ticks"), [("pune.csv", 30), ("citizen.csv", 200)])
def test_shuffled_rows_and_plain_functions_give_the_same_bytes(real_data, tmp_path, name, ticks):
    path = real_data / "populations" / name
    header, *rows = path.read_text().splitlines()
    np.random.default_rng(1).shuffle(rows)
    (tmp_path / name).write_text("\n".join([header, *rows]))
    expected = counts_file(tmp_path / "a", "sir", path, ticks=ticks)
    assert counts_file(tmp_path / "b", "sir", tmp_path / name, ticks=ticks) == expected
    assert counts_file(tmp_path / "c", plain_sir.__file__, path, ticks=ticks) == expected


def test_an_ensemble_agrees_with_the_scala_engine(real_data):
    sim, people = (
        load_model("sir").simulation(),
        read_table(real_data / "populations/farm_village.csv"),
    )
    scala = pd.read_csv(real_data / "scala/sir_curves.csv", index_col="Step")
    runs = [sim.run(people, ticks=300, seed=seed).counts.set_index("Step") for seed in range(60)]
    for state in ("Susceptible", "Infected", "Removed"):
        ours = pd.concat([run[state].reindex(scala.index).ffill() for run in runs], axis=1)
        error = np.hypot(ours.sem(axis=1), scala[f"{state}_sd"] / 10)
        assert ((ours.mean(axis=1) - scala[f"{state}_mean"]).abs() <= 4 * error).all()


def test_quarantine_lowers_the_attack_rate():
    free, held = (
        load_model("sir").run(agents=5000, parameters={"quarantine": on}).counts.iloc[-1]
        for on in (False, True)
    )
    assert held["Removed"] < free["Removed"] / 2


@pytest.mark.neo4j
@pytest.mark.parametrize("model", BUILT_IN)
def test_each_model_gives_the_same_bytes_on_neo4j(neo4j, tmp_path, model):
    from bharatsim_graph import Neo4jProvider

    options = {"ticks": 40} if model == "lattice" else {"ticks": 40, "agents": 1500}
    load_model(model).run(out=tmp_path / "memory", **options)
    with Neo4jProvider(neo4j) as graph:
        load_model(model).run(out=tmp_path / "neo4j", graph=graph, **options)
    tables = sorted(path.name for path in (tmp_path / "memory").glob("*.csv"))
    assert "counts.csv" in tables
    for name in tables:
        assert (tmp_path / "neo4j" / name).read_bytes() == (tmp_path / "memory" / name).read_bytes()


@pytest.mark.parametrize(("teachers", "staff", "offices"), [(False, 0, 96), (True, 63, 94)])
def test_teachers_go_to_their_school_only_when_asked(real_data, teachers, staff, offices):
    path = real_data / "populations/pune.csv"
    graph = load_model("sir").run(path, parameters={"teachers": teachers}, ticks=2).graph
    assert len(graph.fetch_relations(Person.teaches_at)) == staff
    assert graph.fetch_count(Office) == offices


def test_a_population_without_offices_or_schools_gets_a_warning():
    people = pd.DataFrame({"id": [1], "age": [30], "house": [1], "Employer": [7]})
    with pytest.warns(ModelWarning, match="--column office=NAME"):
        load_model("sir").run(people, ticks=1)


@pytest.mark.parametrize("size", range(2, 7))
def test_households_follow_their_exact_final_sizes(real_data, size):
    exact = pd.read_csv(real_data / "outbreaks/household_final_sizes_exact.csv")
    chances, ids = exact.query("size == @size")["two_ticks_a_day"], np.arange(20_000 * size)
    sim = load_model("sir").simulation({"initial_infected": 0})
    sim.at_start(Person, Person.infection_state.set(Status.INFECTED), when=Person.id % size == 0)
    with pytest.warns(ModelWarning, match="everyone stays at home"):
        result = sim.run({"id": ids, "age": ids * 0, "house": ids // size}, ticks=2000)
    removed = result.graph.fetch_nodes(Person)["infection_state"].to_numpy() == "Removed"
    found = np.bincount(removed.reshape(-1, size).sum(axis=1) - 1)
    assert chisquare(found, chances / chances.sum() * 20_000).pvalue > 0.001
