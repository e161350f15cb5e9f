"""Runs that are started from the page, in a real worker process."""

import json
import shlex
import time

import pytest

from bharatsim_graph import load_model, open_run
from bharatsim_graph.dashboard.running.controls import form_of
from bharatsim_graph.dashboard.running.orders import Offer, Order
from bharatsim_graph.dashboard.running.runner import Runner
from bharatsim_graph.dashboard.server import application
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.population.files import PopulationFile, as_record

OWN_MODEL = """
from dataclasses import dataclass
from enum import Enum

from rates import BETA

from bharatsim_graph import parameter
from bharatsim_graph.models import sir

class Season(Enum):
    WET = "Wet"
    DRY = "Dry"

@dataclass
class Parameters:
    shift: float = parameter(-2.0, "added to nothing")
    season: Season = Season.DRY
    cap: int | None = None
    ages: tuple[int, ...] = (1, 2)
    beta: float = BETA

def define(sim, p):
    print("What a model prints is no message of the worker's.")
    sir.define(sim, sir.Parameters(beta=p.beta))
"""


class Page:
    def __init__(self, folder, model=None):
        self.runner = Runner(Offer(folder, model))
        self.client = application(Workspace(folder), self.runner).test_client()
        self.launch = f"/token-{self.runner.token}/api/launch"

    def run(self, **order):
        answer = self.client.post(self.launch, json=order).json
        while answer.get("status") in ("running", "stopping"):
            time.sleep(0.1)
            answer = self.client.get(self.launch, query_string={"seen": answer["stamp"]}).json
        return answer


@pytest.fixture
def own_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rates.py").write_text("BETA = 0.5\n")
    (tmp_path / "own.py").write_text(OWN_MODEL)
    return tmp_path / "own.py"


@pytest.fixture
def own_page(own_model):
    page = Page(own_model.parent, own_model)
    yield page
    page.runner.close()


def test_a_run_without_the_token_is_refused(own_page, tmp_path):
    for path in ("/api/launch", "/token-0123/api/launch", "/token-/api/launch"):
        for method in ("POST", "DELETE"):
            answer = own_page.client.open(path, method=method, json={"model": "sir"})
            assert answer.status_code in (403, 404)
    assert "its token" in own_page.client.post("/api/launch", json={"model": "sir"}).json["error"]
    assert "its token" in own_page.client.get("/api/models").json["refusal"]
    assert not own_page.runner.launches
    assert not (tmp_path / "runs").exists()


def test_no_file_is_run_but_the_one_that_was_named(own_page, bharatsim, tmp_path):
    (other := tmp_path / "other.py").write_text("open('ran', 'w').close()")
    bharatsim("run", "sir", "--agents=50", "--ticks=2", "--out=base")
    record = json.loads((tmp_path / "base/run.json").read_text())
    record["source"]["model"] = str(other)
    (tmp_path / "base/run.json").write_text(json.dumps(record))
    for order in (
        {"model": str(other)},
        {"model": "other.py"},
        {"model": str(other), "base": "base"},
        {"model": "sir", "base": "base"},
        {"model": "sir", "population": "other.csv"},
    ):
        assert own_page.client.post(own_page.launch, json=order).status_code == 403
    assert own_page.client.get("/api/controls", query_string={"model": other}).status_code == 403
    for name in ("../elsewhere", "a/b", ".hidden", "dashboard"):
        assert "cannot name a folder" in own_page.run(model="sir", name=name)["error"]
    assert "overwrites nothing" in own_page.run(model="sir", name="base")["error"]
    assert not own_page.runner.launches
    assert not (tmp_path / "ran").exists()


def test_the_controls_are_made_from_the_parameters(own_page, own_model):
    form = own_page.client.get("/api/controls", query_string={"model": own_model}).json
    shift, season, cap, beta = form["controls"]
    assert (shift["meaning"], shift["low"], shift["high"]) == ("added to nothing", -8, 2)
    assert (season["default"], season["choices"]) == ("Dry", ["Wet", "Dry"])
    assert (cap["kind"], cap["default"], beta["kind"]) == ("text", "none", "slider")
    covid = {each["name"]: each for each in form_of(load_model("covid"))["controls"]}
    assert covid["lockdown"]["kind"] == "switch"
    assert [covid["daily_doses"][key] for key in ("low", "high", "step")] == [0, 0.05, 0.001]
    assert [covid["ticks_per_day"][key] for key in ("low", "high", "step")] == [2, 8, 1]
    assert not form_of(load_model("lattice"))["takes_population"]


def test_a_population_keeps_the_options_that_it_is_read_with(bharatsim, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my people.csv").write_text("1,30,7\n2,5,7\n3,41,8\n")
    columns = {"id": "1", "age": "2", "house": "3"}
    file = as_record(
        PopulationFile(tmp_path / "my people.csv", columns, header=False, none=("-9",))
    )
    offer = Offer(tmp_path, population=file)
    (typed,) = offer.populations()
    (command,) = offer.commands(Order("sir", days="1", population=typed), tmp_path / "run")
    bharatsim(*command.arguments, "--out=run")
    assert open_run("run").record["source"]["population"] == file
    assert list(Offer(tmp_path).populations()) == [typed]


@pytest.mark.server
def test_seeds_and_their_forks_are_ordinary_folders_that_their_commands_repeat(
    own_page, own_model, bharatsim, tmp_path
):
    def counts(path):
        return (tmp_path / "runs" / path / "counts.csv").read_text().splitlines()

    model = str(own_model)
    first = own_page.run(model=model, agents="300", days="20", seed=4, seeds=2, trace=True)
    assert (first["id"], first["status"], first["share"]) == ("runs/own-1", "finished", 1)
    order = {"base": "runs/own-1", "from_day": 5, "parameters": {"beta": "0"}, "name": "what if"}
    fork = own_page.run(model=model, **order)
    assert fork["earlier"] == "runs/own-1"
    for line in f"{first['command']}\n{fork['command']}".splitlines():
        bharatsim(*shlex.split(line)[1:])
    for seed in ("seed-4", "seed-5"):
        base, forked = counts(f"own-1/{seed}"), counts(f"what if/{seed}")
        assert (base, forked) == (counts(f"own-1-again/{seed}"), counts(f"what if-again/{seed}"))
        assert base[:12] == forked[:12]
        assert forked[-1].split(",")[1] == forked[11].split(",")[1] != base[-1].split(",")[1]
    listed = {row["id"]: row for row in own_page.client.get("/api/runs").json["runs"]}
    assert listed["runs/what if"]["command"] == fork["command"]

    pair = {"first": "runs/own-1", "second": "runs/what if"}
    totals = own_page.client.get("/api/comparison", query_string=pair).json["cards"][0]["view"]
    left = [
        [int(counts(f"{name}/seed-{seed}")[-1].split(",")[1]) for seed in "45"]
        for name in ("own-1", "what if")
    ]
    low, high = sorted(one - other for one, other in zip(*left, strict=True))
    assert totals["table"]["rows"][0][3] == f"{(low + high) / 2:g} ({low} to {high})"

    failed = own_page.run(model="sir", parameters={"beta": "-1"})
    assert (failed["status"], failed["has_results"]) == ("failed", False)
    assert failed["messages"] == ["Error: The parameter beta must be 0 or more, not -1."]

    (tmp_path / "rates.py").write_text("BETA = 0.125\n")
    edited = own_page.run(model=model, agents="300", days="1")
    assert open_run(tmp_path / edited["id"]).record["parameters"]["beta"] == 0.125
