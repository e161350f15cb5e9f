import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from bharatsim_graph import load_model, open_run, systems
from bharatsim_graph.runs.resuming.atomic_files import replace_text
from bharatsim_graph.runs.resuming.checkpoints import saved_ticks


@pytest.fixture
def refuse(monkeypatch):
    """Has the system refuse moves, as Windows does while a reader holds a file."""
    replace = os.replace
    monkeypatch.setattr(systems, "_SECONDS_APART", 0)

    def start(is_held):
        def refusing(source, target):
            if is_held(Path(source), Path(target)):
                raise PermissionError(errno.EACCES, "Access is denied", source, None, target)
            replace(source, target)

        monkeypatch.setattr(os, "replace", refusing)

    return start


def test_a_run_waits_for_a_reader_and_leaves_a_checkpoint_that_stays_open(refuse, tmp_path):
    looks = iter([True, True, False] * 100)
    refuse(lambda source, target: source.name == "tick-1" or (target.exists() and next(looks)))
    load_model("sir").run(
        agents=50, ticks=3, parameters={"initial_infected": 0.5}, checkpoint_every=0, out=tmp_path
    )
    assert open_run(tmp_path).record["status"] == "finished"
    assert saved_ticks(tmp_path) == [1, 3]


def test_a_file_that_stays_open_is_named_and_keeps_its_content(refuse, tmp_path):
    (path := tmp_path / "kept.txt").write_text("old")
    refuse(lambda *_: True)
    with pytest.raises(PermissionError, match=r"close it there.*kept\.txt"):
        replace_text(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_output_is_utf8_under_any_code_page(tmp_path):
    (model := tmp_path / "रोग.py").write_text("def define(sim): ...")
    command = [sys.executable, "-m", "bharatsim_graph", "models", model]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.stdout.decode().startswith("रोग.py")


def test_a_path_is_quoted_for_the_shell_of_its_system(monkeypatch):
    assert systems.shell_word("my runs/a") == "'my runs/a'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert list(map(systems.shell_word, [r"runs\a", r"my runs\a"])) == [r"runs\a", r'"my runs\a"']
