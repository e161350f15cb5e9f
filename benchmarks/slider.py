"""How soon the dashboard draws a new run after a slider has moved: python -m benchmarks.slider

The clock runs in the page, from the slider's change until every curve of the new run is drawn to
its last day. The peer is the tick loop of that same run, as its run.json gives it.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.support.browser import LAPTOP, chromium

DAYS = 100
MOVE = """async ([value, name, days]) => {
    const slider = document.querySelector('[aria-label="beta slider"]');
    const isDrawn = () => {
        const plots = [...document.querySelectorAll(".results .plot")];
        const own = plots.map((plot) => plot.data?.find((trace) => trace.name === name));
        return plots.length && own.every((trace) => trace?.x.at(-1) >= days - 1)
            && !document.querySelector('.results [aria-busy="true"]');
    };
    const frame = () => new Promise(requestAnimationFrame);
    const began = performance.now();
    slider.value = value;
    for (const kind of ["input", "change"]) slider.dispatchEvent(new Event(kind));
    while (!isDrawn()) await frame();
    await frame();
    return (performance.now() - began) / 1000;
}"""


def moves(page, folder, repeats):
    """For each, the seconds until the curves are drawn, and those of the tick loop."""
    for number in range(1, repeats + 1):
        name = f"covid-{number}"
        drawn = page.evaluate(MOVE, [0.5 - number % 10 / 100, name, DAYS])
        page.get_by_text(f"{name}: Finished").wait_for()
        record = json.loads(Path(folder, "runs", name, "run.json").read_text())
        yield drawn, record["seconds"]["ticks"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--pause", type=float, default=5, help="seconds before the first move")
    options = parser.parse_args()
    with TemporaryDirectory() as folder, chromium() as browser:
        command = [sys.executable, "-m", "bharatsim_graph", "dashboard", folder, "--port=0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            try:
                page = browser.new_page(viewport=LAPTOP)
                page.set_default_timeout(600_000)
                page.goto(server.stdout.readline().decode().strip() + "#new")
                page.get_by_label("People", exact=True).fill(str(options.agents))
                page.get_by_label("Days", exact=True).fill(str(DAYS))
                page.keyboard.press("Tab")
                page.wait_for_timeout(1000 * options.pause)
                times = list(moves(page, folder, options.repeats))
            finally:
                server.terminate()
    rows = {f"move {number}": each for number, each in enumerate(times, 1)}
    rows["median"] = tuple(map(median, zip(*times, strict=True)))
    print(f"{'':8}drawn s  tick loop s  aim s  / aim")
    for name, (drawn, ticks) in rows.items():
        aim = 3 * ticks + 1
        print(f"{name:8}{drawn:7.2f}{ticks:13.2f}{aim:7.2f}{drawn / aim:7.2f}")


if __name__ == "__main__":
    main()
