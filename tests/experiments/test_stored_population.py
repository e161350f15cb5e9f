"""Experiments on the population that Neo4j holds."""

from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import InputError, load, query, synthesise
from bharatsim_graph.cli import main
from bharatsim_graph.experiments import calibrate, forecast, sweep
from tests.support.dask_cluster import scheduler_address  # noqa: F401

pytestmark = [pytest.mark.neo4j, pytest.mark.filterwarnings("ignore::UserWarning")]
SET = "--set initial_infected=0.1"
COMMANDS = {
    "sweep": f"sweep sir {SET} --replicates 2 --days 4",
    "sensitivity": f"sensitivity sir {SET} --vary beta=0.1:0.9 --samples 2 --days 4",
    "fit": f"calibrate sir {SET} --data cases.csv --fit beta=0.1:0.9 --posterior --samples 20 "
    "--max-runs 20",
    "forecast": "forecast WHERE-fit --days 2 --runs 3",
}


@pytest.fixture(autouse=True)
def _edited_in_the_database_and_in_a_file(neo4j_env, scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in ("fitting.fits", "forecasting", "sweep_folder", "ranking"):
        monkeypatch.setattr(f"bharatsim_graph.experiments.{module}.write_picture", lambda *_: None)
    people = synthesise(300).people
    load(people.assign(income=1))
    query("MATCH (p:Person) WHERE p.id % 3 = 0 DETACH DELETE p", write=True)
    people[people.iloc[:, 0] % 3 > 0].to_csv("town.csv", index=False)
    Path("cases.csv").write_text("day,new\n1,4\n2,6\n3,7\n")


def tables_of(folder):
    names = (path for path in Path(folder).glob("*.[cp][sa]*") if path.stem != "population")
    return {path.name: path.read_bytes() for path in names}


def test_each_command_gives_the_bytes_of_the_same_people_in_a_file(scheduler):
    for name, command in COMMANDS.items():
        for where in ("town.csv", "neo4j"):
            text = f"{command} --population WHERE --out WHERE-{name} --scheduler {scheduler}"
            result = CliRunner().invoke(main, text.replace("WHERE", where), catch_exceptions=False)
            assert result.exit_code == 0, result.output
        assert tables_of(f"neo4j-{name}") == tables_of(f"town.csv-{name}") != {}

    query("MATCH (p:Person) WHERE p.id % 3 = 1 DETACH DELETE p", write=True)
    forecast("neo4j-fit", days=2, runs=3, out="later", scheduler=scheduler)
    assert tables_of("later") == tables_of("neo4j-forecast")
    again = f"{COMMANDS['sweep']} --population neo4j --out neo4j-sweep"
    assert "its population was different" in CliRunner().invoke(main, again).stderr


def test_a_fit_without_a_folder_keeps_the_people_and_knows_what_they_lack(neo4j_env, scheduler):
    data = pd.DataFrame({"day": [1, 2], "new": [4, 6]})
    options = {"fit": {"beta": (0.1, 0.9)}, "trials": 1, "replicates": 1, "scheduler": scheduler}
    fit = calibrate("sir", neo4j_env, data=data, parameters={"initial_infected": 0.5}, **options)
    query("MATCH (p:Person) WHERE p.id % 3 = 1 DETACH DELETE p", write=True)
    first = sweep(fit, out="out", replicates=1, ticks=0, scheduler=scheduler).results
    people = first[first["series"].isin(["Susceptible", "Infected"])]["value"].sum()
    assert people == len(pd.read_csv("town.csv"))
    with pytest.raises(InputError, match="--keep income"):
        sweep(fit, out="more", parameters={"keep": "income"})
