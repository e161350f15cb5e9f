import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from types import ModuleType

import dask.config
import numpy as np
import pandas as pd
import psutil
import pytest
from click.testing import CliRunner
from filelock import FileLock

from bharatsim_graph import (
    Agent,
    Attr,
    InputError,
    Listener,
    Model,
    ModelError,
    ModelWarning,
    Nodes,
)
from bharatsim_graph.cli import main
from bharatsim_graph.experiments import open_sweep, sweep
from bharatsim_graph.experiments.cluster import dask_client
from bharatsim_graph.experiments.sweep_folder import RECORD, SweepFolder
from bharatsim_graph.models import sir
from bharatsim_graph.models.catalogue import BUILT_IN, load_model
from bharatsim_graph.population.synthesis import synthesise
from tests.support.dask_cluster import scheduler_address  # noqa: F401

TABLES = ("results.parquet", "measures.csv", "summary.csv", "comparison.csv")

# The built-in sir. It logs each run, and meets what the files beside it hold in store.
WATCHED = """
import os, time
from pathlib import Path
from bharatsim_graph import Listener
from bharatsim_graph.models import sir

Parameters, HERE = sir.Parameters, Path(__file__).parent

class Mishaps(Listener):
    def on_step_start(self, context):
        if context.step == 5:
            with open(HERE / "log", "a") as log:
                log.write(f"{os.getpid()}\\n")
            runs = len((HERE / "log").read_text().split())
            (HERE / "doomed.parquet").unlink(missing_ok=True)
            while runs > 3 and (HERE / "stall").exists():
                time.sleep(0.05)
            if runs > 3 and (HERE / "kill").exists():
                try:
                    (HERE / "kill").rename(HERE / "killed")
                except FileNotFoundError:
                    return
                os.kill(os.getpid(), 9)

def define(sim, p):
    sir.define(sim, p)
    sim.listen(Mishaps())
"""
STUDY = {"replicates": 4, "vary": {"beta": [0.4, 0.6]}, "ticks": 30, "seed": 7}
STUDY |= {"infected": "Infected"}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Drawing takes longer than these runs. `on_two_workers` is made first, and does draw.
    monkeypatch.setattr("bharatsim_graph.experiments.sweep_folder.write_picture", lambda *_: None)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "people.parquet"
    synthesise(1000, seed=3).people.to_parquet(path)
    return path


@pytest.fixture(scope="module")
def on_two_workers(scheduler, town):
    return sweep("sir", town, out=town.parent / "two", scheduler=scheduler, **STUDY)


@pytest.fixture
def watched(tmp_path):
    (tmp_path / "watched.py").write_text(WATCHED)
    return tmp_path / "watched.py"


def tables_of(folder):
    return {name: Path(folder, name).read_bytes() for name in TABLES}


def counts_of(result, scenario, seed):
    rows = result.results.query("scenario == @scenario and seed == @seed")
    return rows.pivot(index="step", columns="series", values="value")


def assert_equals_run(result, scenario, seed, run):
    expected = run.counts.set_index("Step").drop(columns="Date", errors="ignore")
    found = counts_of(result, scenario, seed)[expected.columns]
    assert (list(found.index), found.values.tolist()) == (
        list(expected.index),
        expected.values.tolist(),
    )


def test_each_replicate_equals_the_run_with_its_seed(on_two_workers, town):
    assert on_two_workers.record["seeds"] == [7, 8, 9, 10]
    for beta in (0.4, 0.6):
        for seed in range(7, 11):
            run = load_model("sir").run(town, parameters={"beta": beta}, ticks=30, seed=seed)
            assert_equals_run(on_two_workers, f"beta={beta}", seed, run)


def test_a_finished_folder_has_its_tables_and_pictures(on_two_workers):
    files = {path.name for path in on_two_workers.folder.glob("[!.]*")}
    assert files == {*TABLES, "sweep.json", "curves.png", "infections.png"}
    assert (on_two_workers.folder / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_one_worker_gives_the_same_files_and_reads_the_population_once(
    on_two_workers, town, watched
):
    population = Path(shutil.copy(town, "doomed.parquet"))
    sweep(watched, population, out="one", workers=1, **STUDY)
    assert not population.exists()  # since the first run
    assert tables_of("one") == tables_of(on_two_workers.folder)


def test_four_workers_give_the_same_files_even_if_one_is_killed_midway(
    on_two_workers, town, watched
):
    hasty = {"distributed.deploy.lost-worker-timeout": "1 ms"}
    with dask.config.set(hasty), dask_client(4) as client:
        listening = [
            connection.laddr
            for pid in client.run(os.getpid).values()
            for connection in psutil.Process(pid).net_connections()
            if connection.status == "LISTEN"
        ]
        assert [address.ip for address in listening] == ["127.0.0.1"] * 4  # no web ports
        sweep(watched, town, out="four", scheduler=client, **STUDY)
        assert len(set(Path("log").read_text().split())) > 2
        Path("log").unlink()
        Path("kill").touch()
        sweep(watched, town, out="bereaved", scheduler=client, **STUDY)
        assert Path("killed").exists()
        assert len(client.cluster.workers) == 4  # none is given up while it restarts
        assert not [name for name in client.cluster.scheduler.worker_plugins if "bharatsim" in name]
    assert tables_of("four") == tables_of("bereaved") == tables_of(on_two_workers.folder)


def test_an_interrupted_command_carries_on(on_two_workers, town, watched, scheduler):
    command = f"sweep {watched} --population {town} --replicates 4 --vary beta=0.4,0.6 --ticks 30"
    command += f" --seed 7 --infected Infected --out cut --scheduler {scheduler}"
    Path("stall").touch()
    process = subprocess.Popen(
        [sys.executable, "-m", "bharatsim_graph", *command.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        deadline = time.monotonic() + 200
        while len(list(Path("cut").glob("unfinished/0*.parquet"))) < 2:
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=100)[1]
    finally:
        process.kill()
        Path("stall").unlink()
    assert "give the same command with --out cut" in errors
    assert "Traceback" not in errors
    cut = open_sweep("cut")
    assert cut.record["status"] == "interrupted"
    made = cut.results.groupby(["scenario", "seed"]).ngroups
    with pytest.raises(InputError, match="not finished"):
        _ = cut.summary

    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert f"has {made} of the 8 runs already" in result.stderr
    assert "infections averted" in result.stdout
    assert tables_of("cut") == tables_of(on_two_workers.folder)
    assert not Path("cut/unfinished").exists()


def test_carrying_on_repeats_one_run_of_each_scenario_and_no_more(
    town, watched, scheduler, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(SweepFolder, "finish", lambda folder: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            sweep(watched, town, out="out", scheduler=scheduler, **STUDY)
    assert open_sweep("out").record["status"] == "failed"
    Path("out/unfinished/00001-000002.parquet").unlink()
    Path("log").unlink()
    assert len(sweep(watched, town, out="out", scheduler=scheduler, **STUDY).measures) == 8
    assert len(Path("log").read_text().split()) == 1 + 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 8}, "its seed was 7, not 8"),
        ({"ticks": 31}, "its ticks was 30, not 31"),
        ({"replicates": 5}, "its replicates was 4, not 5"),
        ({"vary": {"beta": [0.6, 0.4]}}, "its scenarios had"),
        ({"parameters": {"gamma": 0.2}}, "beta=0.4/gamma was 0.14, not 0.2"),
        ({"model": "well_mixed"}, "its model was sir"),
        ({"population": None}, "its population had"),
        ({"infected": "Removed"}, "its infected was"),
    ],
)
def test_a_changed_sweep_is_refused(on_two_workers, town, change, message):
    before = {path: path.read_bytes() for path in on_two_workers.folder.glob("[!.]*")}
    with pytest.raises(InputError, match=message):
        sweep(**{"model": "sir", "population": town, **STUDY, **change}, out=on_two_workers.folder)
    assert {path: path.read_bytes() for path in on_two_workers.folder.glob("[!.]*")} == before


def test_a_folder_in_other_use_is_refused(on_two_workers, town):
    with pytest.raises(InputError, match="is not empty"):
        sweep("sir", out=town.parent)
    with FileLock(on_two_workers.folder / ".lock"), pytest.raises(InputError, match="is running"):
        sweep("sir", town, out=on_two_workers.folder, **STUDY)


OWN = """
from enum import Enum
from pathlib import Path
from bharatsim_graph import *
from rates.daily import ONSET

class Health(Enum):
    WELL = "Susceptible"
    ILL = "Infected"

class Farm(Network): ...

class Cow(Agent):
    health: Attr[Health] = Health.WELL
    farm = Link(Farm, "GRAZES_AT")

declared = []

def define(sim):
    declared.append(sim)
    sim.ingest(Nodes(Farm), source=Path(__file__).parent / "farms.csv")
    sim.ingest(Nodes(Cow, farm="farm"))
    sim.state_machine(Cow.health).transition(Health.WELL, Health.ILL, rate=ONSET / len(declared))
    sim.report("Farms", count(Farm))
"""


def test_a_model_file_reaches_workers_with_its_modules_and_data(scheduler):
    Path("herd/rates").mkdir(parents=True)
    Path("herd/cows.py").write_text(OWN)
    Path("herd/rates/daily.py").write_text("ONSET = 0.2")
    Path("herd/farms.csv").write_text("id\n1\n2\n3\n")
    Path("cows.csv").write_text("id,farm\n" + "".join(f"{n},{n % 2 + 1}\n" for n in range(200)))
    options = {"replicates": 5, "ticks": 6, "scheduler": scheduler, "out": "out"}
    result = sweep("herd/cows.py", "cows.csv", **options)
    for seed in range(5):
        run = load_model("herd/cows.py").run("cows.csv", ticks=6, seed=seed)
        assert_equals_run(result, "baseline", seed, run)
    assert {measure.split()[0] for measure in result.summary["measure"]} == {"highest", "final"}
    assert "are absent" in result.record["notes"][0]

    for name in ("herd/rates/daily.py", "herd/farms.csv", "cows.csv"):
        Path(name).write_text((text := Path(name).read_text()) + "\n")
        with pytest.raises(InputError, match="the content of its"):
            sweep("herd/cows.py", "cows.csv", **options)
        Path(name).write_text(text)
    Path("herd/rates/daily.py").write_text("ONSET = 0.000")
    again = sweep("herd/cows.py", "cows.csv", **options | {"out": "other"})
    assert again.measures["final Infected"].tolist() == [0] * 5


def test_a_change_that_no_digest_sees_is_found_by_a_rerun(scheduler, tmp_path):
    rate = tmp_path / "rate.txt"
    Path("own.py").write_text(
        "from bharatsim_graph.models import sir\n"
        f"def define(sim): sir.define(sim, sir.Parameters(beta=float(open('{rate}').read())))"
    )
    options = {"agents": 500, "replicates": 1, "ticks": 20, "scheduler": scheduler, "out": "out"}
    rate.write_text("0.5")
    first = sweep("own.py", **options)
    assert sweep("own.py", **options).summary.equals(first.summary)
    rate.write_text("0.9")
    with pytest.raises(InputError, match="now gives other counts"):
        sweep("own.py", **options)


def test_models_of_a_notebook_run_on_workers_as_they_do_here(scheduler, town, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", notebook := ModuleType("__main__"))
    page = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()
    cells = re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    exec("\n".join(cell for cell in cells if ".run(" not in cell), vars(notebook))
    state, residents = sir.Person.infection_state, sir.Person.home.inverse

    def borrowing(sim, parameters):
        sir.define(sim, parameters)
        is_alone = sir.Person.home.get(residents.count()) == 1
        sim.behaviour(sir.Person, state.set(sir.Status.INFECTED), when=is_alone)

    for model in (Model(notebook.define, notebook.Parameters), Model(borrowing, sir.Parameters)):
        result = sweep(model, town, replicates=3, ticks=8, out=model.name, scheduler=scheduler)
        for seed in range(3):
            assert_equals_run(result, "baseline", seed, model.run(town, ticks=8, seed=seed))


def test_a_model_made_in_a_program_with_births_and_removals(scheduler):
    class Health(Enum):
        WELL, ILL, GONE = "Well", "Ill", "Gone"

    class Hen(Agent):
        health: Attr[Health] = Health.WELL

    class Story(Listener):
        def on_step_start(self, context):
            graph = context.graph
            if context.step in (1, 3):
                graph.update_nodes(Hen, [1, 2], health=Health.ILL)
            if context.step == 2:
                graph.update_nodes(Hen, [2], health=Health.WELL)
                graph.create_nodes(Hen, [0, 9], health=[Health.ILL, Health.WELL])
            if context.step == 4:
                graph.update_nodes(Hen, [1], health=Health.GONE)
            if context.step == 5:
                graph.delete_nodes(Hen, [1, 3])

    @dataclass
    class Parameters:
        unused: int = 0

    def define(sim, parameters):
        sim.ingest(Nodes(Hen))
        sim.state_machine(Hen.health)
        sim.listen(Story())

    hens, model = pd.DataFrame({"id": [1, 2, 3, 4]}), Model(define, Parameters)
    options = {"infected": "Ill", "dead": "Gone", "replicates": 2, "ticks": 6}
    measures = sweep(model, hens, out="out", scheduler=scheduler, **options).measures
    expected = {"peak": 3, "day of peak": 1.5, "attack rate": 3 / 6, "infections": 4, "deaths": 1}
    assert measures[list(expected)].to_dict("records") == [expected] * 2


@pytest.mark.parametrize("name", [each for each in BUILT_IN if each not in ("measles", "sti")])
def test_the_measures_of_a_built_in_model_are_those_of_its_history(name, scheduler, town):
    parameters = {
        "sirs": {"lambda_s": 0.9, "lambda_i": 0.3, "lambda_r": 0.3},
        "sird": {"beta": 0.1, "gamma": 0.9, "fatality": 0.5, "initial_infected": 0.05},
        "covid": {"initial_infected": 0.6, "vaccination": True},
        "lattice": {"people": 2500},
    }.get(name, {"initial_infected": 0.1})
    options = {"parameters": parameters, "ticks": {"covid": 70, "lattice": 10}.get(name, 40)}
    population = None if name == "lattice" else town
    result = sweep(name, population, out="out", replicates=1, scheduler=scheduler, **options)
    run = load_model(name).run(population, out="run", trace=True, **options)
    assert_equals_run(result, "baseline", 0, run)

    counts, history = run.counts.set_index("Step"), run.tables["history"]
    healthy = ["Susceptible", "Removed", "Recovered", "Dead"]
    active = counts.drop(columns=[*healthy, "Doses"], errors="ignore").sum(axis="columns")
    cases = history[history["before"] == "Susceptible"]
    expected = {
        "days": run.record["ticks"] / 2,
        "peak": active.max(),
        "day of peak": (active.idxmax() - 1) / 2,
        "attack rate": cases["id"].nunique() / run.record["population"]["nodes"]["Person"],
        "infections": len(cases),
        "still infected": active.iloc[-1],
    } | ({"deaths": counts["Dead"].iloc[-1]} if "Dead" in counts else {})
    if "Doses" in counts:
        expected |= {
            "highest Doses": counts["Doses"].max(),
            "final Doses": counts["Doses"].iloc[-1],
        }
    assert result.measures.iloc[0, 3:].to_dict() == expected
    if name == "sirs":
        assert expected["infections"] > 1000 > expected["attack rate"] * 1000
    if name == "sird":
        assert (expected["days"] < 20, expected["deaths"] > 0) == (True, True)


@pytest.mark.parametrize("name", ["measles", "sti"])
def test_the_infections_of_a_model_with_births_are_those_of_its_history(name, scheduler, town):
    options = {"parameters": {"initial_infected": 0.1}, "ticks": 40}
    result = sweep(name, town, out="out", replicates=1, scheduler=scheduler, **options)
    run = load_model(name).run(town, out="run", trace=True, **options)
    assert_equals_run(result, "baseline", 0, run)
    ill, history = ["Exposed", "Infectious", "Asymptomatic", "Symptomatic"], run.tables["history"]
    cases = history["after"].isin(ill) & ~history["before"].isin(ill)
    assert result.measures["infections"].item() == cases.sum() > 0


def test_shared_seeds_narrow_the_interval_of_a_small_effect(scheduler, town):
    options = {"replicates": 12, "ticks": 40, "scheduler": scheduler}
    paired = sweep("sir", town, vary={"beta": [0.4, 0.39]}, out="paired", **options)
    apart = sweep("sir", town, vary={"beta": [0.39]}, seed=100, out="apart", **options)
    cases = paired.measures.pivot(index="seed", columns="scenario", values="infections")
    averted = paired.comparison.set_index("measure").loc["infections"]
    assert averted["averted"] == pytest.approx((cases["beta=0.4"] - cases["beta=0.39"]).mean())
    error = np.hypot(cases["beta=0.4"].sem(), apart.measures["infections"].sem())
    assert 0 < averted["high"] - averted["low"] < 2 * 1.96 * error / 2


def test_a_failed_run_is_named_and_leaves_the_folder_free(scheduler):
    Path("broken.py").write_text(
        "from bharatsim_graph.models.sir import *\n"
        "whole = define\n"
        "def define(sim, p): whole(sim, p); sim.behaviour(Person, lambda person, context: 1 / 0)"
    )
    options = {"agents": 500, "replicates": 1, "ticks": 2, "out": "out", "scheduler": scheduler}
    with pytest.raises(ModelError, match=r"(?s)baseline, seed 0: .*ZeroDivisionError"):
        sweep("broken.py", **options)
    with pytest.warns(ModelWarning, match="recovery") as caught:
        sweep("sir", parameters={"gamma": 3, "initial_infected": 0.2}, **options)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("sir --vary bta=1,2", "Did you mean 'beta'"),
        ("sir --vary beta=0.1,-1", "beta=-1: The parameter beta must be 0 or more"),
        ("sir --vary beta=", "give a list of its values"),
        ("sir --vary beta=1 --vary beta=2", "beta is given twice"),
        ("sir --vary ticks_per_day=2,4", "differ in ticks_per_day"),
        ("sir --infected Infectd", "Did you mean 'Infected'"),
        ("sir --workers 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("lattice --agents 100", "takes no population"),
    ],
)
def test_a_mistake_is_refused_before_any_run(options, message):
    result = CliRunner().invoke(main, f"sweep {options} --out out", catch_exceptions=False)
    assert result.exit_code
    assert message in result.stderr
    assert not Path("out/sweep.json").exists()


def test_a_worker_that_dask_pauses_is_told_of(scheduler, monkeypatch, capsys):
    def set_status(name, dask_worker):
        dask_worker.status = type(dask_worker.status)[name]

    monkeypatch.setattr("bharatsim_graph.experiments.cluster._WATCH_SECONDS", 0.02)
    with dask_client(scheduler=scheduler) as client:
        one, said, deadline = [min(client.nthreads())], "", time.monotonic() + 60
        client.run(set_status, "paused", workers=one)
        try:
            while not said.endswith("\n") and time.monotonic() < deadline:
                time.sleep(0.02)
                said += capsys.readouterr().err
        finally:
            client.run(set_status, "running", workers=one)
    assert "Dask has paused 1 of its 2 workers" in said


def test_an_error_that_cannot_be_pickled_still_names_its_run(scheduler):
    Path("own.py").write_text(
        "import threading\nfrom bharatsim_graph.models import sir\n"
        "def fail(person, context): raise ValueError(threading.Lock())\n"
        "def define(sim): sir.define(sim, sir.Parameters()); sim.behaviour(sir.Person)(fail)"
    )
    with pytest.raises(ModelError, match=r"baseline, seed 0: .*ValueError"):
        sweep("own.py", agents=200, replicates=1, ticks=1, scheduler=scheduler, out="out")


def test_a_closed_client_is_refused(scheduler):
    with dask_client(scheduler=scheduler) as client:
        pass
    with pytest.raises(InputError, match="client is closed"):
        sweep("sir", scheduler=client, out="out")


def test_a_seed_that_its_replicates_could_overflow_is_refused(tmp_path):
    with pytest.raises(InputError, match="seed must be a whole number"):
        sweep("sir", agents=10, seed=2**62, out=tmp_path / "sweep")


def test_a_sweep_carries_on_if_its_model_has_gained_a_parameter_that_is_left_alone(town, scheduler):
    options = {"out": "out", "scheduler": scheduler, "replicates": 1, "ticks": 2}
    record = sweep("sir", town, **options).record
    del record["scenarios"][next(iter(record["scenarios"]))]["quarantine"]
    Path("out", RECORD).write_text(json.dumps(record))
    assert len(sweep("sir", town, **options).measures) == 1
    with pytest.raises(InputError, match="another sweep"):
        sweep("sir", town, parameters={"quarantine": True}, **options)
