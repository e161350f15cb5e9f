import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main
from tests.support import eventful

RUN = "run model.py --population people.csv --ticks 8 --trace"


@pytest.fixture(autouse=True)
def _with_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bharatsim_graph.runs.driver.draw_curves", lambda result: None)
    shutil.copy(eventful.__file__, "model.py")
    eventful.people().to_csv("people.csv", index=False)


def bharatsim(line, **environment):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False, env=environment)


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@pytest.fixture
def whole():
    assert bharatsim(f"{RUN} --out whole").exit_code == 0
    return tables("whole")


def test_a_failed_run_says_how_to_go_on_and_is_resumed_from_any_folder(whole, monkeypatch):
    result = bharatsim(f"{RUN} --out run", MISHAP="rule 5 error")
    assert (result.exit_code, result.stdout) == (1, "")
    assert 'File "model.py"' in result.stderr
    assert result.stderr.endswith("then: bharatsim resume run --accept-changed-model\n")
    monkeypatch.chdir("run")
    assert "Ran 8 ticks" in bharatsim("resume .").stderr
    assert tables(".") == whole


def test_sigterm_ends_the_command_as_a_shell_expects(whole):
    result = bharatsim(f"{RUN} --out run", MISHAP="rule 3 SIGTERM")
    assert result.exit_code == 143
    assert result.stderr == "Stopped. Tick 3 is saved. To carry on: bharatsim resume run\n"


def test_a_finished_run_is_left_alone_extended_or_forked(whole):
    bharatsim(f"{RUN} --ticks 4 --keep-checkpoint 2 --out run")
    record = Path("run/run.json").read_text()
    assert "is finished, after 4 ticks" in bharatsim("resume run").stderr
    assert Path("run/run.json").read_text() == record
    assert bharatsim("resume run --ticks 8").exit_code == 0
    assert tables("run") == whole
    assert bharatsim("resume run --from-tick 2 --set curfew=yes --out fork").exit_code == 0
    assert json.loads(Path("fork/run.json").read_text())["parameters"]["curfew"] is True


def test_a_model_that_has_moved_is_named_again():
    bharatsim(f"{RUN} --ticks 1 --out run")
    Path("model.py").rename("other.py")
    assert "--model" in bharatsim("resume run --ticks 2").stderr
    assert bharatsim("resume run --ticks 2 --model other.py").exit_code == 0
    assert bharatsim("resume run --ticks 3").exit_code == 0


def test_a_full_disk_gives_one_message_and_loses_nothing(whole):
    """A limit on the size of files stands for the disk. The process has other hashes, too."""
    command = [sys.executable, "-m", "bharatsim_graph", *RUN.split(), "--out", "run"]
    with Path("model.py").open("a") as file:
        file.write(
            "\ndef mishap(place, context):\n"
            "    import resource\n"
            "    if context.step == 5 and place in {'rule', 'a', 'b', 'c'} and os.getenv('FULL'):\n"
            f"        resource.setrlimit({resource.RLIMIT_FSIZE}, (100, 100))\n"
        )
    command += ["--keep-checkpoint", "2"]
    ended = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"FULL": "1"})
    assert ended.returncode == 1
    problem, advice = ended.stderr.splitlines()
    assert problem.startswith("Error: The disk has no room for run/")
    assert advice == "Tick 2 is saved. To carry on: bharatsim resume run"
    assert bharatsim("resume run").exit_code == 0
    assert tables("run") == whole


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run sir --agents 2000000000", "Too little memory"),
        ("run deep.py", "nested more than 150 levels deep"),
        ("run model.py --population deep.py", "column"),
        ("run sir --scheduler here", "needs --partitions"),
        ("run sir --partitions 2 --checkpoint-every 0", "cannot be used with --partitions"),
        ("resume nowhere", "has no run.json"),
    ],
)
def test_what_cannot_start_gives_one_message_and_no_folder(line, message):
    Path("deep.py").write_text(
        "from bharatsim_graph import step\n"
        "def define(sim):\n"
        "    sim.stop_when(sum([step] * 100_000) > 1)\n"
    )
    result = bharatsim(f"{line} --out run", BHARATSIM_MEMORY_GB="16")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert "resume run" not in result.stderr
    assert not Path("run").exists()


def test_the_deepest_expression_that_is_allowed_runs_and_resumes():
    with Path("model.py").open("a") as file:
        file.write(
            "\nshallow = define\n"
            "def define(sim, p):\n"
            "    shallow(sim, p)\n"
            "    sim.behaviour(Person, Person.age.set(sum([Person.id] * 149)), name='deep')\n"
        )
    assert bharatsim(f"{RUN} --ticks 1 --out run").exit_code == 0
    assert bharatsim("resume run --ticks 2").exit_code == 0
