import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from bharatsim_graph import InputError, Listener, load_model, read_table, synthesise
from bharatsim_graph.models.covid.disease import symptomatic
from bharatsim_graph.models.covid.population import Hospital, Person, Ward

COVID = load_model("covid")
PER_INFECTION = pd.DataFrame(
    {
        "symptoms": [0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.9],
        "severe": np.array([50, 165, 720, 2080, 3430, 7650, 13280, 20655, 24570, 24570]) / 1e5,
        "dies": np.array([2, 2, 10, 32, 98, 265, 766, 2439, 8292, 16190]) / 1e5,
    }
)


def people(size):
    ids = np.arange(size)
    return pd.DataFrame(
        {"id": ids, "age": ids % 100, "house": ids // 4 + 1, "office": ids % (size // 50) + 1}
    )


def watch(population, parameters, ticks):
    """The people at the start of each step, and the counts."""
    seen = {}

    class Watcher(Listener):
        def on_step_start(self, context):
            frame = context.graph.fetch_nodes(Person).set_index("id")
            ill = context.graph.fetch_nodes(Person, symptomatic)["id"]
            seen[context.step] = frame.assign(ill=frame.index.isin(ill))

    sim = COVID.simulation(parameters)
    sim.listen(Watcher())
    return seen, sim.run(population, ticks=ticks).counts.set_index("Step")


@pytest.mark.parametrize("chained", [False, True])
def test_outcomes_by_age_follow_the_table(chained):
    parameters = {"initial_infected": 1, "chained_severity": chained}
    table = COVID.run(people(90_000), parameters=parameters, ticks=400).tables["outcomes"]
    assert table[["Uninfected", "Incubating"]].to_numpy().sum() == 0
    found = table[["Dead", "Severe", "Mild"]].cumsum(axis=1).to_numpy()[:, ::-1]
    expected = PER_INFECTION.cumprod(axis=1) if chained else PER_INFECTION
    low, high = binom.interval(0.9999, 9000, expected)
    assert ((low <= found) & (found <= high)).all()


def test_doses_keep_to_the_quota_and_go_to_second_doses_then_the_oldest():
    parameters = {"vaccination": True, "dose_interval_days": 5, "initial_infected": 0.1}
    seen, counts = watch(people(2000), parameters, 41)
    assert counts["Doses"].diff().loc[2:41].tolist() == [0, 10] * 20
    for step in range(2, 41, 2):
        before, dosed = seen[step], seen[step + 1]["doses"] > seen[step]["doses"]
        due = (before["doses"] == 1) & (step - before["dosed_at"] >= 10)
        eligible = (due | (before["doses"] == 0)) & ~before["ill"]
        eligible &= before["infection_state"] != "Dead"
        rank = before["age"] + 100 * due
        assert eligible[dosed].all()
        assert rank[dosed].min() >= rank[eligible & ~dosed].max()
    assert seen[41]["doses"].max() == 2


def test_tests_keep_to_the_quota_and_go_to_the_symptomatic_first():
    seen, counts = watch(people(2000), {"testing": True, "initial_infected": 0.1}, 31)
    assert counts["Tests"].diff().loc[2:31].tolist() == [0, 10] * 15
    short = []
    for step in range(2, 31, 2):
        before, tested = seen[step], seen[step + 1]["result_at"] == step + 4
        known = before["positive"] & (before["isolated_until"] >= step)
        known |= (before["result_at"] >= step) | (before["infection_state"] == "Hospitalised")
        waiting = before["ill"] & ~known
        assert tested.sum() == 10
        assert (tested & waiting).sum() == min(10, waiting.sum())
        short.append(waiting.sum() > 10)
    assert set(short) == {False, True}


def test_a_result_isolates_the_household_and_a_tenth_of_colleagues():
    town = people(4000)
    parameters = {"testing": True, "tracing": True, "initial_infected": 0.5, "daily_tests": 0.02}
    seen, _ = watch(town, parameters, 19)
    before, isolated = seen[18], seen[19]["isolated_until"] == 18 + 28
    confirmed = before["positive"] & (before["result_at"] == 18)
    at_home = confirmed.groupby(town["house"]).transform("any")
    assert at_home.any()
    assert isolated[at_home].all()
    workers = ~before["health_worker"]
    cases = (confirmed & workers).groupby(town["office"]).transform("sum")
    chance = (1 - 0.9**cases)[workers & ~at_home]
    error = np.sqrt((chance * (1 - chance)).sum())
    assert abs(isolated[workers & ~at_home].sum() - chance.sum()) < 4 * error


@pytest.fixture(scope="module")
def attack_rates():
    town, known = read_table(synthesise(3000, seed=0).people), {}

    def run(*policies):
        if policies not in known:
            sim = COVID.simulation({"beta": 0.3} | dict.fromkeys(policies, True))
            ends = [sim.run(town, ticks=120, seed=seed).counts.iloc[-1] for seed in range(6)]
            known[policies] = np.array([1 - end["Susceptible"] / 3000 for end in ends])
        return known[policies]

    return run


@pytest.mark.parametrize(
    "policy", ["lockdown", "ward_lockdown", "school_closure", "vaccination", "testing", "tracing"]
)
def test_each_policy_lowers_the_attack_rate_by_day_60(attack_rates, policy):
    base = ("testing",) if policy == "tracing" else ()
    averted = attack_rates(*base) - attack_rates(*base, policy)
    assert averted.mean() > 2.02 * averted.std(ddof=1) / np.sqrt(6)  # one-sided t, 5%


def test_a_ward_locks_down_by_its_own_share_and_once():
    town = people(2000).assign(ward=lambda t: np.where(t["id"] < 1000, "East", "West"))
    sim = COVID.simulation(
        {"ward_lockdown": True, "initial_infected": 0, "beta": 0, "lockdown_days": 2}
    )
    sim.at_start(Person, Person.infection_state.set("Exposed"), when=Person.id < 50)
    result = sim.run(town, ticks=8)
    wards = result.graph.fetch_nodes(Ward).set_index("name")["open_from"]
    assert wards.to_dict() == {"East": 5, "West": 0}
    assert result.counts["LockedWards"].tolist() == [0, 1, 1, 1, 0, 0, 0, 0, 0]


def test_a_file_without_hospitals_gets_them_with_their_staff():
    graph = COVID.run(people(60_000), ticks=0).graph
    assert graph.fetch_count(Hospital) == 2
    assert len(graph.fetch_relations(Person.hospital)) == 60_000
    assert len(graph.fetch_relations(Person.staffs)) == 600


def test_the_hospitals_and_staff_of_a_file_are_kept():
    town = synthesise(3000, seed=0).people
    staff = COVID.run(town, ticks=0).graph.fetch_relations(Person.staffs)["source"]
    assert staff.tolist() == town["Agent_ID"][town["HealthWorker"] == 1].tolist() != []


def test_tracing_without_testing_is_refused():
    with pytest.raises(InputError, match="testing=true"):
        COVID.simulation({"tracing": True})


@pytest.mark.neo4j
def test_pune_with_every_policy_is_the_same_on_neo4j(neo4j, real_data):
    from bharatsim_graph import Neo4jProvider

    policies = ("lockdown", "ward_lockdown", "school_closure", "vaccination", "testing", "tracing")
    sim = COVID.simulation(
        dict.fromkeys(policies, True) | {"initial_infected": 0.3, "test_delay_days": 1}
    )
    path = real_data / "populations/pune.csv"
    expected = sim.run(path, ticks=8, trace=True).tables
    with Neo4jProvider(neo4j) as graph:
        for name, table in sim.run(path, ticks=8, graph=graph).tables.items():
            pd.testing.assert_frame_equal(table, expected[name])


def test_a_small_town_gets_its_share_of_doses_and_tests():
    parameters = {"vaccination": True, "testing": True, "initial_infected": 0.5}
    last = load_model("covid").run(agents=150, ticks=40, parameters=parameters).counts.iloc[-1]
    assert (last["Doses"], last["Tests"]) == (15, 15)  # 0.75 a day
