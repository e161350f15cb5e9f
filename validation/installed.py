"""Installs the project into a new virtual environment outside the checkout, and uses it there.

`python -m validation.installed wheel` builds the wheel; `git` installs the last commit by its URL.
"""

import argparse
import csv
import os
import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

from validation.own_server import QUICK_JAVA

ROOT = Path(__file__).parents[1]
WITHOUT_EXTRAS = {
    "dashboard memory": "[dashboard]",
    "report memory": "[dashboard]",
    "sweep sir --out sweep": "[dask]",
    "sensitivity sir --vary beta=0.1:0.8": "[sensitivity]",
    "run sir --partitions 2": "[dask]",
    "calibrate sir --data memory/counts.csv --fit beta=0.1:0.8 --out fit": "[calibrate]",
}


class Installation:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "environment/bin"
        venv.create(self.bin.parent)
        own = ("NEO4J_", "BHARATSIM_", "PYTHONPATH")
        self.options = {"cwd": folder, "text": True}
        self.options["env"] = {k: v for k, v in os.environ.items() if not k.startswith(own)} | {
            "BHARATSIM_HOME": str(folder / "home"),
            "BHARATSIM_NEO4J_RUNNER": "java",  # Docker's volume would outlive the folder
            "BHARATSIM_NEO4J_HEAP": "1g",
            "JAVA_TOOL_OPTIONS": QUICK_JAVA,
        }

    def pip(self, *arguments):
        pip = [sys.executable, "-m", "pip", "--quiet", "--python", self.bin / "python"]
        subprocess.run([*pip, *arguments], check=True, **self.options)

    def bharatsim(self, command, *, fails=False):
        print(f"bharatsim {command}", flush=True)
        arguments = [self.bin / "bharatsim", *command.split()]
        done = subprocess.run(arguments, capture_output=True, **self.options)
        require(bool(done.returncode) == fails and "Traceback" not in done.stderr, done.stderr)
        return done.stderr if fails else done.stdout


def require(holds, otherwise):
    if not holds:
        sys.exit(f"Failed: {otherwise}")


def use_both_graphs(installed):
    for graph in ("memory", "neo4j"):
        installed.bharatsim(f"run sir --agents 1000 --ticks 20 --graph {graph} --out {graph}")
    memory, neo4j = ((installed.folder / g / "counts.csv").read_text() for g in ("memory", "neo4j"))
    require(memory == neo4j, "the graphs give different counts")
    answer = installed.bharatsim("query state_counts --format csv")
    counted = {row["state"]: row["people"] for row in csv.DictReader(answer.splitlines())}
    *_, last = csv.DictReader(neo4j.splitlines())
    require(counted["Susceptible"] == last["Susceptible"], f"the query gives {counted}")
    installed.bharatsim("network neighbourhood memory --agent 1 --out agent.html")


def open_dashboard(installed):
    command = [installed.bin / "bharatsim", "dashboard", "neo4j", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **installed.options) as server:
        try:
            address, fetch = server.stdout.readline().strip(), build_opener(ProxyHandler({})).open
            require(address.startswith("http://127.0.0.1:"), "the dashboard gives no address")
            for path, expected in (("", b"<script"), ("api/projects", b"Epidemic curves")):
                require(expected in fetch(address + path).read(), f"/{path} lacks {expected}")
        finally:
            server.terminate()
    installed.bharatsim("report neo4j")


def main():
    parser = argparse.ArgumentParser(prog="python -m validation.installed", description=__doc__)
    parser.add_argument("source", choices=["wheel", "git"])
    source = parser.parse_args().source
    with TemporaryDirectory() as folder:
        installed = Installation(Path(folder))
        url = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips want a host
        if source == "wheel":
            installed.pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
            url = next(Path(folder).glob("*.whl")).as_uri()
        installed.pip("install", "--no-compile", f"bharatsim-graph @ {url}")
        try:
            use_both_graphs(installed)
            for command, extra in WITHOUT_EXTRAS.items():
                message = installed.bharatsim(command, fails=True)
                require(extra in message, f"it does not name {extra}: {message}")
            installed.pip("install", "--no-compile", f"bharatsim-graph[dashboard] @ {url}")
            open_dashboard(installed)
        finally:
            installed.bharatsim("db down")
    print(f"The installation ({source}) works.")


if __name__ == "__main__":
    main()
