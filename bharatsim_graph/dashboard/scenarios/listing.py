"""The list of the results beneath a folder."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from bharatsim_graph.dashboard.figures import label
from bharatsim_graph.dashboard.files import is_inside
from bharatsim_graph.dashboard.folders import COMMAND_FILE, RECORDS, results_beneath, results_stamp
from bharatsim_graph.dashboard.results import parameter_text
from bharatsim_graph.dashboard.running.typed import population_words, typed_command
from bharatsim_graph.dashboard.scenarios.bands import counted, totals
from bharatsim_graph.dashboard.scenarios.courses import courses_in
from bharatsim_graph.dashboard.workspace import open_results
from bharatsim_graph.errors import BharatSimError
from bharatsim_graph.timeline import Timeline

Row = dict[str, Any]


def listing(root: Path) -> list[Row]:
    """The latest first. A folder that cannot be read has its `problem`."""
    rows = []
    for name, kind in results_beneath(root).items():
        folder = root / name
        row: Row = {"id": name, "name": root.name if name == "." else name, "kind": kind}
        try:
            row["changed"] = _changed(folder, kind)
            row |= _of_runs(folder) if kind in ("run", "seeds") else _of_experiment(folder)
        except (BharatSimError, OSError) as error:
            row["problem"] = str(error)
        except (LookupError, TypeError, AttributeError):
            row["problem"] = "Its record is damaged."
        rows.append(row)
    return sorted(rows, key=lambda row: -row.get("changed", 0))


def _changed(folder: Path, kind: str) -> float:
    records = [folder / name for name in RECORDS if RECORDS[name] == kind]
    return max(path.stat().st_mtime for path in records or folder.glob("*/run.json"))


def _of_runs(folder: Path) -> Row:
    courses = courses_in(folder, is_quick=True)
    record, statuses = courses[0].record, [each.record["status"] for each in courses]
    source, timeline = record.get("source", {}), Timeline.of_run(record)
    people = source.get("population") or {}
    values = {name: parameter_text(value) for name, value in record["parameters"].items()}
    row = {
        "model": Path(record["model"] or "A model").name,
        "source": source.get("model"),
        "status": next((each for each in statuses if each != "finished"), "finished"),
        "seeds": [each.record["seed"] for each in courses],
        "agents": people.get("agents"),
        "population": typed_command(population_words(people)) if "file" in people else "",
        "people": max((each.people for each in courses[0].outbreaks), default=None),
        "days": max(each.last_day for each in courses),
        "planned_days": timeline.days_in(record.get("plan", record)["ticks"]),
        "start": record.get("start", ""),
        "trace": record["trace"],
        "parameters": values,
        "set": [name for name in source.get("parameters", values) if name in values],
        "totals": {name: value for name, value, _ in totals(counted(courses)).table.to_numpy()},
    }
    if "forked_from" in record:
        row["forked_on"] = label(float(timeline.days_in(record["forked_from"]["tick"])))
    with suppress(OSError, ValueError):
        if is_inside(folder / COMMAND_FILE, folder):
            row["command"] = (folder / COMMAND_FILE).read_text("utf-8").strip()
    return row


def _of_experiment(folder: Path) -> Row:
    return _described(folder, results_stamp(folder))


@lru_cache(maxsize=256)
def _described(folder: Path, _stamp: str) -> Row:
    results = open_results(folder)
    assert results is not None
    values = {name: parameter_text(value) for name, value in results.settings.items()}
    return {"model": results.about, "status": results.status, "parameters": values, "set": []}
