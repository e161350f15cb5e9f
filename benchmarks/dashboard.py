"""How long the dashboard of a large `covid` run takes to open: python -m benchmarks.dashboard

The clock runs from the start of `bharatsim dashboard` until headless Chromium, which is already
open and has an empty cache, has drawn every widget. The peer is the same for 2,000 people.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from tests.support.browser import LAPTOP, chromium

COMMAND = [sys.executable, "-m", "bharatsim_graph"]
TARGET = 3.0  # seconds
PEER = 2_000  # people
ARE_DRAWN = """titles => {
    const cards = [...document.querySelectorAll("article")];
    const wanted = cards.filter((card) => titles?.includes(card.ariaLabel) ?? true);
    return wanted.length && wanted.every((card) => card.querySelector('[aria-busy="false"]'));
}"""


def open_once(browser, folder):
    """Seconds until the address is printed, the curves and the map are drawn, and all is."""
    context = browser.new_context(viewport=LAPTOP)
    page = context.new_page()
    page.set_default_timeout(600_000)
    command = [*COMMAND, "dashboard", folder, "--port=0"]
    started, times = perf_counter(), []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            address = server.stdout.readline().decode().strip()
            times.append(perf_counter() - started)
            page.goto(address, wait_until="commit")
            for titles in (["Totals", "New cases a day", "Epidemic curves", "Wards"], None):
                page.wait_for_function(ARE_DRAWN, arg=titles, polling=20)
                times.append(perf_counter() - started)
            if problems := page.locator("article .message").all_inner_texts():
                sys.exit(f"Not every widget was drawn: {problems}")
            widgets = page.get_by_role("article").count()
        finally:
            context.close()
            server.terminate()
    return widgets, *times


def measure(browser, folder, repeats, *, is_first):
    runs = []
    for _ in range(repeats):
        if is_first:
            shutil.rmtree(folder / "dashboard/cache", ignore_errors=True)
        runs.append(open_once(browser, folder))
    return [median(column) for column in zip(*runs, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="a folder in which the runs are kept and reused")
    options = parser.parse_args()
    cases = [
        (PEER, "no-trace", True),
        (options.agents, "no-trace", True),
        (options.agents, "trace", True),
        (options.agents, "trace", False),
    ]
    print(f"{'':40}widgets  address s  curves, map s  all s  / peer  under {TARGET:g} s")
    with TemporaryDirectory() as scratch, chromium() as browser:
        peer = None
        for agents, trace, is_first in cases:
            folder = (options.keep or Path(scratch)) / f"covid-{agents}-{trace}"
            if not folder.exists():
                run = ["run", "covid", f"--agents={agents}", f"--{trace}", "--set=lockdown=true"]
                subprocess.run([*COMMAND, *run, "--out", folder], check=True, capture_output=True)
            widgets, ready, top, whole = measure(
                browser, folder, options.repeats, is_first=is_first
            )
            peer = peer or whole
            name = f"{agents:,}, --{trace}, {'first' if is_first else 'later'} opening"
            print(
                f"{name:40}{widgets:7.0f}{ready:11.2f}{top:15.2f}{whole:7.2f}{whole / peer:8.2f}"
                f"  {'yes' if whole < TARGET else 'no'}",
                flush=True,
            )


if __name__ == "__main__":
    main()
