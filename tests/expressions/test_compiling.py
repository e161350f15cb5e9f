import subprocess
import sys

import pytest

MODEL = """
import sys
from bharatsim_graph import load_model

agents, beta = int(sys.argv[1]), float(sys.argv[2])
result = load_model("sir").run(agents=agents, ticks=9, parameters={"beta": beta}, progress=True)
print(result.counts)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("BHARATSIM_KERNELS", str(tmp_path / "kernels"))

    def run(agents=300, beta=0.3):
        command = [sys.executable, "-c", MODEL, str(agents), str(beta)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        return done.stdout, "Compiling" in done.stderr

    return run


def test_only_the_first_process_compiles_and_says_so_whatever_the_parameters_or_the_size(run):
    first, has_compiled = run()
    assert has_compiled
    assert run() == (first, False)
    assert not run(agents=40_000, beta=0.9)[1]


def test_a_damaged_file_is_compiled_again(run, tmp_path):
    first = run()
    for file in (tmp_path / "kernels").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert run() == first


def test_a_folder_that_cannot_be_written_only_costs_time(run, tmp_path):
    (tmp_path / "kernels").write_text("a file is in the way")
    assert run()[1]
