"""Split runs on a real scheduler, with worker processes on loopback."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from time import monotonic, sleep

import pandas as pd
import psutil
import pytest
from click.testing import CliRunner

from bharatsim_graph import GraphError, InputError, ModelError, ModelWarning
from bharatsim_graph.cli import main
from bharatsim_graph.errors import BharatSimError
from bharatsim_graph.experiments.cluster import dask_client
from bharatsim_graph.experiments.partitions.running import run_partitioned
from bharatsim_graph.models.catalogue import load_model
from bharatsim_graph.population.synthesis import synthesise
from bharatsim_graph.runs.saved_run import open_run

OWN_MODEL = """
from enum import Enum
from bharatsim_graph import Agent, Attr, Nodes, counts_table, step, where

class Mood(Enum):
    CALM = 1
    CROSS = 2

class Person(Agent):
    mood: Attr[Mood] = Mood.CALM

def define(sim):
    sim.ingest(Nodes(Person))
    rate = where(Person.id == 1, where(step == 4, -1, 0), 0.5)
    sim.state_machine(Person.mood).transition(Mood.CALM, Mood.CROSS, rate=rate)
    sim.output("moods", counts_table(Person.mood, {"Mood": Person.mood}))
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("workers")), dask_client(4) as opened:
        yield opened


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "people.csv"
    synthesise(3000, seed=0).write(path)
    return path


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def wait_until(holds):
    deadline = monotonic() + 120
    while not holds():
        assert monotonic() < deadline
        sleep(0.05)


def mailboxes():
    from bharatsim_graph.experiments.partitions.worker import _mailboxes

    return len(_mailboxes)


COVID = {"lockdown": True, "lockdown_days": 4, "vaccination": True, "dose_interval_days": 3}
COVID |= {"initial_infected": 0.04, "daily_doses": 0.05, "beta": 0.9}


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("sir", {"beta": 0.8}), ("lattice", {"blockade_threshold": 15}), ("covid", COVID)],
)
@pytest.mark.server
def test_tables_are_byte_identical_however_many_partitions(
    name, parameters, town, client, tmp_path
):
    population = None if name == "lattice" else town
    options = {"parameters": parameters, "ticks": 24, "seed": 5}
    plain = load_model(name).run(population, out=tmp_path / "plain", **options)
    assert plain.counts["Susceptible"].nunique() > 12
    if name == "covid":
        assert plain.record["interventions"][0]["end"] < 24
        assert plain.counts["Doses"].iloc[-1] == 12 * 150
    if name == "lattice":
        assert (plain.tables["map"]["blockadedBlocks"] != "()").any()
    for size in (1, 2, 4):
        out = tmp_path / str(size)
        split = run_partitioned(
            name, population, partitions=size, scheduler=client, out=out, **options
        )
        assert tables(out) == tables(plain.folder)
        for key in ("ticks", "interventions", "links_since", "status"):
            assert open_run(out).record[key] == plain.record[key]
        people = plain.record["population"]["nodes"]["Person"]
        assert split.record["population"]["nodes"] == plain.record["population"]["nodes"]
        assert [p["nodes"]["Person"] for p in split.record["partitions"]] == [people / size] * size


@pytest.mark.server
def test_the_command_splits_a_made_up_town(client, tmp_path):
    command = ["run", "sir", "--agents=500", "--ticks=5", "--set=initial_infected=0.1"]
    split = ["--partitions=3", f"--scheduler={client.scheduler.address}"]
    for arguments in ([f"--out={tmp_path}/plain"], [*split, f"--out={tmp_path}/split"]):
        result = CliRunner().invoke(main, [*command, *arguments])
        assert result.exit_code == 0, result.output
    assert tables(tmp_path / "split") == tables(tmp_path / "plain")
    left = {path.name for path in (tmp_path / "split").iterdir()} - {".lock"}
    assert left == {"counts.csv", "curves.png", "run.json"}
    assert "cannot be resumed" in CliRunner().invoke(main, ["resume", f"{tmp_path}/split"]).output


@pytest.mark.parametrize("option", ["--graph=neo4j", "--trace", "--checkpoint-every=5"])
def test_the_command_refuses_options_that_cannot_be_split(option, tmp_path):
    out = tmp_path / "run"
    result = CliRunner().invoke(main, ["run", "sir", "--partitions=2", option, f"--out={out}"])
    assert result.exit_code == 1
    assert option.split("=")[0] in result.output
    assert not out.exists()


@pytest.mark.server
def test_a_model_file_runs_and_its_failure_stops_every_partition(town, client, tmp_path):
    (path := tmp_path / "moods.py").write_text(OWN_MODEL)
    options = {"partitions": 3, "scheduler": client, "seed": 2}
    split = run_partitioned(path, town, ticks=3, **options)
    plain = load_model(path).run(town, ticks=3, seed=2)
    pd.testing.assert_frame_equal(split.tables["moods"], plain.tables["moods"])
    with pytest.raises(GraphError, match="no graph in one piece"):
        split.graph.fetch_count(None)
    with pytest.raises(ModelError, match=r"In partition 1 of 3: The rate .* step 4, for Person\(1"):
        run_partitioned(path, town, out=tmp_path / "run", **options)
    failed = open_run(tmp_path / "run")
    assert failed.record["status"] == "failed"
    pd.testing.assert_frame_equal(failed.counts, plain.counts.head(3))
    wait_until(lambda: not any(client.run(mailboxes).values()))


@pytest.mark.server
def test_a_warning_of_the_workers_is_given_once(client, saved):
    path = saved(pd.DataFrame({"id": range(8), "age": 30, "house": 1}))
    with pytest.warns(ModelWarning, match="no offices or schools") as caught:
        run_partitioned("sir", path, partitions=2, scheduler=client, ticks=1)
    assert len(caught) == 1


@pytest.mark.server
def test_what_cannot_run_is_refused_and_leaves_no_folder(town, client, tmp_path):
    def run(model, population, partitions=2, **options):
        out = tmp_path / "run"
        run_partitioned(
            model, population, partitions=partitions, scheduler=client, out=out, **options
        )

    with pytest.raises(ModelError, match="plain function gather_residents"):
        run("covid", town, parameters={"ward_lockdown": True})
    with pytest.raises(InputError, match="the scheduler has 4 for 5"):
        run("sir", town, 5)
    with pytest.raises(InputError, match="finds no file"):
        run("sir", tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a file"):
        run("sir", pd.DataFrame())
    assert not list(tmp_path.iterdir())


@pytest.mark.server
def test_workers_whose_tables_are_arrays_of_integers_import_neither_pandas_nor_arrow():
    with dask_client(2) as fresh:
        run_partitioned("lattice", partitions=2, scheduler=fresh, ticks=4)
        imported = fresh.run(lambda: set(sys.modules) & {"llvmlite", "pandas", "pyarrow"})
    assert list(imported.values()) == [{"llvmlite"}] * 2


@pytest.mark.server
def test_a_dead_worker_gives_one_error_and_frees_the_others(town, client, tmp_path):
    """It comes last, since it costs the cluster a worker."""
    address, process = sorted(client.run(os.getpid).items())[1]
    options = {"partitions": 3, "scheduler": client, "ticks": 10**6, "out": tmp_path}
    parameters = {"gamma": 0, "initial_infected": 0.5}
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run_partitioned, "sir", town, parameters=parameters, **options)
        wait_until(
            lambda: running.done() or tables(tmp_path).get("counts.csv", b"").count(b"\n") > 3
        )
        psutil.Process(process).kill()
        with pytest.raises(BharatSimError, match=f"partition 2 of 3, at {address}, has died"):
            running.result(120)
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "failed"
    wait_until(lambda: not any(client.run(mailboxes).values()))
