import re

import pytest
from click.testing import CliRunner

from bharatsim_graph import Neo4jProvider, load_model
from bharatsim_graph.cli import main
from bharatsim_graph.graph.neo4j.stored_run import StoredRun
from bharatsim_graph.models.catalogue import BUILT_IN
from tests.support.village import Person, village


@pytest.mark.parametrize("model", BUILT_IN)
def test_the_plan_of_a_built_in_model_has_its_steps_and_what_they_read(model):
    plan = CliRunner().invoke(main, ["explain", model], catch_exceptions=False).stdout
    assert re.search(r"select Person where .*SUSCEPTIBLE.*\n +reads: Person.infection_state", plan)
    assert "move Person.infection_state" in plan
    assert "plain function" not in plan


def test_parameters_change_the_plan_and_plain_functions_are_marked():
    plan = CliRunner().invoke(main, ["explain", "covid", "--set", "ward_lockdown=true"]).stdout
    assert "plain function: gather_residents(), which Python calls for each Ward" in plan


def test_the_cypher_is_that_which_neo4j_gets(neo4j, monkeypatch):
    sim, asked, ask = load_model("well_mixed").simulation(), set(), StoredRun.ask

    def noting(run, question):
        parts = re.findall(r"CALL \(\) \{ (.*?) RETURN answer AS", question.cypher)
        asked.update([re.sub(r"(\$\w+)_\d+", r"\1", each) for each in parts] or [question.cypher])
        return ask(run, question)

    monkeypatch.setattr(StoredRun, "ask", noting)
    with Neo4jProvider(neo4j) as graph:
        sim.run(agents=200, ticks=2, graph=graph)
    assert set(re.findall(r": ((?:MATCH|UNWIND) .*)", sim.explain())) == asked


def test_a_profile_has_the_time_of_each_rule(tmp_path):
    options = ["--agents", "500", "--ticks", "9", "--profile", "--out", str(tmp_path)]
    printed = CliRunner().invoke(main, ["run", "sir", *options], catch_exceptions=False).stdout
    for name in ("infection", "recovery", "the commit", "the table 'counts'"):
        assert re.search(rf"{name} +\d\.\d+ +\d+%", printed)


def test_the_times_of_a_profile_add_up_to_no_more_than_the_run():
    sim = village(300)
    sim.behaviour(Person, Person.score.add(lambda person, _: person.age), name="slow")
    record = sim.run(ticks=5, profile=True).record
    assert (
        0
        < record["profile"]["slow"]
        < sum(record["profile"].values())
        < sum(record["seconds"].values())
    )
    assert "profile" not in sim.run(ticks=1).record
