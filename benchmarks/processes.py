"""Runs each contender in a process of its own, and takes its peak memory. Unix only.

A child's peak starts from its parent's size, so the parent imports nothing heavy.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from time import perf_counter

from benchmarks.parameters import BETA, GAMMA, INITIAL_INFECTED


def _python(arguments, environment):
    """What the process printed, and its wall time and peak resident memory."""
    with TemporaryFile("w+") as output, TemporaryFile("w+") as messages:
        started = perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            stdout=output,
            stderr=messages,
            cwd=Path(__file__).parent.parent,
            # An installed package has its bytecode, as the peers have.
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | (environment or {}),
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        wall = perf_counter() - started
        output.seek(0)
        messages.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(process.args)} failed:\n{messages.read()}")
        unit = 1 if sys.platform == "darwin" else 1024
        return output.read(), {"wall": wall, "megabytes": usage.ru_maxrss * unit / 1e6}


def call(function, *arguments, environment=None):
    """The figures that `module.function` of this package returns, and those of its process."""
    encoded = json.dumps(arguments, default=str)
    printed, figures = _python(["benchmarks.processes", function, encoded], environment)
    return json.loads(printed.splitlines()[-1]) | figures


@contextmanager
def server(folder):
    """The environment that leads to a new, empty Neo4j in `folder`."""
    home = folder / "home"
    try:
        yield call("server.start", home)["environment"]
    finally:
        call("server.stop", home)
        shutil.rmtree(home, ignore_errors=True)


def bharatsim(path, ticks, seed, *options, model="sir", settings=None, environment=None):
    """The figures of `bharatsim run`, as its run folder records them."""
    settings = settings or {"beta": BETA, "gamma": GAMMA, "initial_infected": INITIAL_INFECTED}
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        command = ["bharatsim_graph", "run", model, "--population", path, "--out", folder]
        command += [f"--set={name}={value}" for name, value in settings.items()]
        _, figures = _python([*command, "--ticks", ticks, "--seed", seed, *options], environment)
        _, *rows = csv.reader((folder / "counts.csv").read_text("utf-8").splitlines())
        counts = [list(map(int, row[1:])) for row in rows]
        seconds = json.loads((folder / "run.json").read_text("utf-8"))["seconds"]
    return seconds | figures | {"counts": counts}


if __name__ == "__main__":
    module, name = sys.argv[1].split(".")
    contender = getattr(import_module(f"benchmarks.{module}"), name)
    print(json.dumps(contender(*json.loads(sys.argv[2]))))
