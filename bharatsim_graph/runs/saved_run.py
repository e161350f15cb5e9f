"""Reads a run's folder."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bharatsim_graph.deferred import pd
from bharatsim_graph.errors import InputError, did_you_mean, require_readable
from bharatsim_graph.runs.shown_run import ShownRun
from bharatsim_graph.runs.trace_files import TRACE_TABLES, TRACE_TYPES, read_trace
from bharatsim_graph.systems import once_free
from bharatsim_graph.tables.own_tables import read_own_table
from bharatsim_graph.timeline import Timeline

if TYPE_CHECKING:
    from bharatsim_graph.graph.saving import SavedGraph

FORMAT_VERSION = 1


class SavedRun(ShownRun):
    """A run's folder, which can be read without its model. `open_run` gives one.

    Tables are read afresh, up to their last row, so the run may still be going. It has `plot`, as a
    `Result` does.

    Attributes:
        folder: Where it is.
        record: What `run.json` held on opening.

    Example:
        >>> result = sim.run(days=2, out="first")
        >>> saved = open_run("first")
        >>> saved.table_names
        ['counts']
        >>> saved.table("counts")["Infected"].tolist()
        [1, 1, 1]
        >>> saved.graph.nodes("Person")["age"].tolist()
        [8, 35, 70, 12, 41]
    """

    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.record = folder, record

    @property
    def table_names(self) -> list[str]:
        """The names that `table` takes."""
        return list(self.record["tables"])

    @property
    def counts(self) -> pd.DataFrame:
        """`Step`, then a column for each state."""
        return self.table("counts")

    def table(self, name: str) -> pd.DataFrame:
        """The table of that `name`, as a pandas frame."""
        if name in TRACE_TABLES and name not in self.table_names:
            raise InputError(f"The run in {self.folder} has no {name}: it needs --trace.")
        if name not in self.table_names:
            raise InputError(f"There is no table {name!r}.{did_you_mean(name, self.table_names)}")
        path = self.folder / Path(f"{name}.csv").name
        texts = dict.fromkeys(self.record.get("text_columns", {}).get(name, []), "str")
        try:
            if name not in TRACE_TYPES:
                return read_own_table(path.read_bytes(), texts)
            has_text_ids = "text_ids" in self.record.get("population", {})
            return read_trace(name, path.read_bytes(), has_text_ids=has_text_ids)
        except FileNotFoundError:
            raise InputError(f"There is no {path}: it is gone, or not yet begun.") from None
        except ValueError as error:
            raise InputError(f"{path} is not as the run wrote it: {error}") from error

    def over_time(self, name: str = "counts") -> pd.DataFrame:
        """The table of that `name`, indexed as by `Result.over_time`."""
        return over_time(self.table(name), self.record)

    @property
    def graph(self) -> SavedGraph:
        """The state after tick `record["ticks"]`. A run that goes on replaces it in time.

        Its `nodes(label)` is a frame of one kind of node. `links` lists the links, and
        `relations(link)` is a frame of the ids that one of them joins.
        """
        from bharatsim_graph.graph.saving import SavedGraph

        if "partitions" in self.record:
            raise InputError(
                f"The run in {self.folder} was split into partitions: it has no graph."
            )
        if not self.record.get("graph"):
            raise InputError(f"The run in {self.folder} has not saved its graph yet.")
        if not (self.folder / self.record["graph"]).exists():
            self.record = open_run(self.folder).record
        return SavedGraph(self.folder / self.record["graph"])


def over_time(table: pd.DataFrame, record: dict[str, Any]) -> pd.DataFrame:
    """A row of a `Step` is of the moment at which it begins; one of a `tick`, at which it ends."""
    if "Step" not in table and "tick" not in table:
        raise InputError("This table has no column Step or tick, so its rows have no time.")
    timeline, ticks = (
        Timeline.of_run(record),
        table["Step"] - 1 if "Step" in table else table["tick"],
    )
    times = pd.Index(days := timeline.days_in(ticks), name="Day")
    if timeline.start:
        seconds = (days * 86_400).round().to_numpy("int64").astype("timedelta64[s]")
        times = pd.Index(np.datetime64(timeline.start, "s") + seconds, name="Date")
    return table.drop(columns=["Step", str(times.name)], errors="ignore").set_index(times)


def open_run(folder: str | Path) -> SavedRun:
    """Gives the `SavedRun` whose files are in `folder`.

    Example:
        >>> result = sim.run(days=2, seed=7, out="first")
        >>> open_run("first").record["seed"]
        7
    """
    try:
        record = json.loads(once_free(Path(folder, "run.json").read_bytes))
        require_readable(f"The run in {folder}", record["format_version"], FORMAT_VERSION)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a run's folder: it has no run.json.") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{Path(folder, 'run.json')} is damaged: {error}") from error
    return SavedRun(Path(folder), record)


def open_resumable(folder: str | Path) -> SavedRun:
    """As `open_run`, but refuses a run that cannot be carried on."""
    run = open_run(folder)
    if "partitions" in run.record:
        raise InputError("A run that was split into partitions cannot be resumed. Run it again.")
    for name in ("id", "status", "provider", "plan", "source", "fingerprint", "population"):
        if name not in run.record:
            raise InputError(f"{Path(folder, 'run.json')} lacks {name!r}, so it cannot be resumed.")
    return run
