"""Installs the project into a new virtual environment outside the checkout, and uses it there.

`python -m validation.installed wheel` builds the wheel; `git` installs the last commit by its URL.
`--python` names another interpreter, and `--beside starsim` installs that package first.
"""

import argparse
import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

from validation.own_server import QUICK_JAVA

ROOT = Path(__file__).parents[1]
WITHOUT_EXTRAS = {
    "sensitivity sir --vary beta=0.1:0.8": "sensitivity",
    "sweep sir --out sweep": "dask",
    "run sir --partitions 2": "dask",
    "calibrate sir --data memory/counts.csv --fit beta=0.1:0.8 --out fit": "calibrate",
    "report memory": "dashboard",
    "dashboard memory": "dashboard",
}
RUN = "run sir --agents 1000 --ticks 20 --trace"
TABLES = "counts.csv", "history.csv", "transmissions.csv"


class Installation:
    def __init__(self, folder, python):
        self.folder, self.bin = folder, folder / "environment/bin"
        subprocess.run([python, "-m", "venv", self.bin.parent], check=True)
        own = ("NEO4J_", "BHARATSIM_", "PYTHONPATH")
        self.options = {"cwd": folder, "text": True}
        self.options["env"] = {k: v for k, v in os.environ.items() if not k.startswith(own)} | {
            "BHARATSIM_HOME": str(folder / "home"),
            "BHARATSIM_NEO4J_RUNNER": "java",  # Docker's volume would outlive the folder
            "BHARATSIM_NEO4J_HEAP": "1g",
            "JAVA_TOOL_OPTIONS": QUICK_JAVA,
        }

    def pip(self, *arguments):
        pip = [self.bin / "python", "-m", "pip", "--quiet"]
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
        installed.bharatsim(f"{RUN} --graph {graph} --out {graph}")
    here = [sys.executable, "-m", "bharatsim_graph", *RUN.split(), "--out"]
    subprocess.run(
        [*here, installed.folder / "checkout"], cwd=ROOT, check=True, capture_output=True
    )
    for table in TABLES:
        runs = (installed.folder / run / table for run in ("memory", "neo4j", "checkout"))
        require(len({path.read_bytes() for path in runs}) == 1, f"{table} differs between the runs")
    neo4j = (installed.folder / "neo4j/counts.csv").read_text()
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
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--beside", metavar="PACKAGE")
    source = (options := parser.parse_args()).source
    with TemporaryDirectory() as folder:
        installed = Installation(Path(folder), options.python)
        if options.beside:
            installed.pip("install", "--no-compile", options.beside)
        url = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips want a host
        if source == "wheel":
            installed.pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
            url = next(Path(folder).glob("*.whl")).as_uri()
        installed.pip("install", "--no-compile", f"bharatsim-graph @ {url}")
        installed.pip("check")
        if options.beside:
            both = f"import {options.beside}, bharatsim_graph as b; b.load_model('sir').run()"
            subprocess.run([installed.bin / "python", "-c", both], check=True, **installed.options)
        try:
            use_both_graphs(installed)
            for command, extra in WITHOUT_EXTRAS.items():
                message = installed.bharatsim(command, fails=True)
                require(repr(extra) in message, f"it does not name {extra}: {message}")
            advice = shlex.split(message.partition("Install it with: ")[2])
            subprocess.run([*advice, "--quiet", "--no-compile"], check=True, **installed.options)
            open_dashboard(installed)
        finally:
            installed.bharatsim("db down")
    print(f"The installation ({source}) works.")


if __name__ == "__main__":
    main()
