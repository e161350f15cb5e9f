import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from bharatsim_graph import InputError, Listener, load_model, read_table, synthesise
from bharatsim_graph.models.covid.disease import symptomatic
from bharatsim_graph.models.covid.population import Hospital, Person, Ward
from tests.support.partitions import split_rows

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


def run(size, ticks, trace=False, **parameters):
    return COVID.run(people(size), ticks=ticks, parameters=parameters, trace=trace)


def test_beds_are_never_exceeded_and_those_without_one_die_more_often():
    options = {"initial_infected": 1, "limited_beds": True, "no_bed_risk": 1.5}
    counts = run(20_000, 400, **options).counts
    last = counts.iloc[-1]
    assert counts["Hospitalised"].max() == last["Beds"] == 10
    assert last["Recovered"] + last["Dead"] == 20_000
    assert last["Unadmitted"] > 0.9 * 20_000 * PER_INFECTION["severe"].mean()
    low, high = binom.interval(0.9999, 20_000, 1.5 * PER_INFECTION["dies"].mean())
    assert low <= last["Dead"] <= high


def test_enough_beds_and_a_variant_that_has_not_come_change_nothing():
    usual = run(3000, 80).counts
    options = {"limited_beds": True, "beds_per_thousand": 1000, "variant": True}
    assert run(3000, 80, **options).counts[usual.columns].equals(usual)


def test_immunity_lasts_the_given_mean():
    counts = run(3000, 60, initial_infected=1, beta=0, waning=True, immunity_days=20).counts
    low, high = binom.interval(0.9999, counts["Recovered"][:-1].sum(), 0.5 / 20)
    assert 300 < low <= counts["Susceptible"].iloc[-1] <= high


@pytest.mark.slow
@pytest.mark.parametrize("escape", [0, 0.5])
def test_a_variant_comes_on_its_day_and_is_passed_on_as_itself(escape):
    options = {"variant": True, "variant_day": 30, "variant_escape": escape, "variant_severity": 0}
    result = run(3000, 200, trace=True, **options)
    assert result.counts.set_index("Step")["Variant"].loc[61:62].tolist() == [0, 10]
    history, records = result.tables["history"], result.tables["transmissions"]
    exposed = history.query("after == 'Exposed'")
    traced = set(zip(records["tick"], records["target"], strict=True))
    variant = {id for id in exposed.query("tick == 61")["id"] if (61, id) not in traced}
    assert len(variant) == 10
    for _, of_tick in records.groupby("tick"):
        variant |= set(of_tick["target"][of_tick["source"].isin(variant)])
    assert variant == set(result.graph.fetch_nodes(Person).query("variant")["id"])
    assert len(variant) > 100
    assert (exposed["before"] == "Recovered").any() == bool(escape)
    severe = history.query("after == 'Severe' and tick > 150")
    assert variant.isdisjoint(severe["id"])


def test_the_run_waits_for_the_variant():
    counts = run(500, 12, initial_infected=0, variant=True, variant_day=4).counts
    assert counts["Variant"].iloc[-1] >= 10


def test_doses_come_from_a_file(tmp_path):
    (file := tmp_path / "doses.csv").write_text("Date,Doses\n2021-01-16,250\n2021-01-18,1050\n")
    options = {"vaccination": True, "doses_file": str(file), "doses_population": 100_000}
    counts = COVID.run(people(1000), days=5, start="2021-01-15", parameters=options).counts
    assert counts["Doses"][::2].tolist() == [0, 0, 2, 2, 13, 13]
    with pytest.raises(InputError, match="needs vaccination=true"):
        run(100, 1, doses_file=str(file))


@pytest.mark.slow
def test_a_run_from_before_a_parameter_was_added_resumes(tmp_path):
    COVID.run(people(100), ticks=1, parameters={"initial_infected": 0.5}, out=tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    del record["parameters"]["waning"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert COVID.resume(tmp_path, ticks=2).counts["Step"].iloc[-1] == 3


@pytest.mark.slow
def test_beds_waning_and_a_variant_are_the_same_when_split(tmp_path):
    options = dict.fromkeys(["limited_beds", "waning", "variant", "vaccination"], True)
    options |= {"initial_infected": 0.3, "variant_day": 3, "beds_per_thousand": 5}
    town = people(2000).assign(hospital=lambda each: 1 + each["id"] // 700)
    town.to_csv(file := tmp_path / "town.csv", index=False)
    counts = COVID.run(file, ticks=50, parameters=options).counts
    assert counts["Hospitalised"].max() == 9
    assert split_rows(COVID, file, 2, 50, 0, options)["counts"] == counts.to_numpy().tolist()
