import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main
from bharatsim_graph.cli.run_options import POSITIVE


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bharatsim(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_a_run_fills_its_folder_and_records_every_parameter():
    Path("p.toml").write_text("beta = 0.1\ngamma = 0.2\n", encoding="utf-16")
    result = bharatsim(
        "run sir --agents 2000 --ticks 5 --seed 4 --parameters p.toml --set beta=1/2"
    )
    assert "Susceptible" in result.stdout
    assert "runs/sir-1" in result.stderr
    lines = Path("runs/sir-1/counts.csv").read_text().splitlines()
    assert (lines[0], len(lines)) == ("Step,Susceptible,Infected,Removed", 7)
    assert Path("runs/sir-1/curves.png").read_bytes().startswith(b"\x89PNG")
    record = json.loads(Path("runs/sir-1/run.json").read_text())
    assert (record["format_version"], record["model"], record["seed"]) == (1, "sir", 4)
    assert record["parameters"].items() >= {"beta": 0.5, "gamma": 0.2, "quarantine": False}.items()
    assert record["population"]["nodes"]["Person"] == 2000
    assert set(record["seconds"]) == {"load", "ticks", "saving"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run sirr", "Did you mean 'sir"),
        ("run gone.py", "no model file"),
        ("run sir --set bta=1", "Did you mean 'beta'"),
        ("run sir --set beta=fast", "must be a number"),
        ("run sir --set beta=-1", "0 or more"),
        ("run sir --set quarantine=maybe", "true or false"),
        ("run sir --set beta", "NAME=VALUE"),
        ("run sir --replace", "need --graph neo4j"),
        ("run lattice --agents 5", "takes no population"),
        ("run wrong.py", 'wrong.py", line 2'),
    ],
)
def test_a_mistake_gives_one_message_and_no_folder(line, message):
    Path("wrong.py").write_text("def define(sim):\n    sim.stop_when(1 / 0)\n")
    result = bharatsim(line)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert not Path("runs").exists()


def test_models_lists_parameters_with_their_defaults():
    assert {"sir", "lattice", "beta=0.3", "quarantine=false"} <= set(
        bharatsim("models").stdout.split()
    )


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "bharatsim_graph", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    modules = {line.rsplit("|", 1)[-1].strip() for line in imports.splitlines()}
    assert not modules & {"numpy", "pandas", "llvmlite", "neo4j", "matplotlib", "pyarrow"}


@pytest.mark.parametrize(("ticks", "is_over"), [(10, False), (2000, True)])
def test_a_run_says_when_it_ends_with_people_still_infected(tmp_path, ticks, is_over):
    options = ["--agents", "500", "--ticks", str(ticks), "--out", str(tmp_path / "run")]
    told = CliRunner().invoke(main, ["run", "covid", *options]).stderr
    assert ("still infected" in told and "--ticks" in told) != is_over


@pytest.mark.parametrize("text", ["20,000", "2e4", "2.0E+4", "20_000"])
def test_a_number_of_agents_is_read_as_people_write_it(text):
    assert POSITIVE.convert(text, None, None) == 20_000
    assert POSITIVE.convert("12,34,567", None, None) == 1_234_567


@pytest.mark.parametrize("text", ["20.000", "1,5", "0,500", "1.25e1", "1e999", "many"])
def test_a_number_of_agents_that_is_in_doubt_is_refused(text):
    assert "is not a whole number" in bharatsim(f"run sir --agents {text}").stderr


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_parameter_given_as_an_option_points_to_set(command):
    assert "--set lockdown_days=VALUE" in bharatsim(f"{command} covid --lockdown-days 3").stderr
