"""Reads a run's folder."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bharatsim_graph.engine.trace_files import TRACE_TABLES, read_trace_table
from bharatsim_graph.errors import InputError, did_you_mean

if TYPE_CHECKING:
    import pandas as pd

    from bharatsim_graph.graph.saving import SavedGraph

FORMAT_VERSION = 1


class SavedRun:
    """`record` is `run.json` as it was on opening. Tables are read afresh, up to their last row."""

    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.record = folder, record

    @property
    def table_names(self) -> list[str]:
        return list(self.record["tables"])

    @property
    def counts(self) -> pd.DataFrame:
        """`Step`, then a column for each state."""
        return self.table("counts")

    def table(self, name: str) -> pd.DataFrame:
        """One of `table_names`."""
        import pandas as pd

        if name in TRACE_TABLES and name not in self.table_names:
            raise InputError(f"The run in {self.folder} has no {name}: it needs --trace.")
        if name not in self.table_names:
            raise InputError(f"There is no table {name!r}.{did_you_mean(name, self.table_names)}")
        content = (self.folder / Path(f"{name}.csv").name).read_bytes()
        if name in TRACE_TABLES:
            return read_trace_table(name, content)
        whole = io.BytesIO(content[: content.rfind(b"\n") + 1])
        return pd.read_csv(whole, keep_default_na=False, na_values=[""])

    @property
    def graph(self) -> SavedGraph:
        """The latest saved state."""
        from bharatsim_graph.graph.saving import SavedGraph

        if not self.record.get("graph"):
            raise InputError(f"The run in {self.folder} has not saved its graph yet.")
        return SavedGraph(self.folder / self.record["graph"])


def open_run(folder: str | Path) -> SavedRun:
    """The run whose files are in `folder`."""
    try:
        record = json.loads(Path(folder, "run.json").read_text(encoding="utf-8"))
        is_newer = record["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a run's folder: it has no run.json.") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{Path(folder, 'run.json')} is damaged: {error}") from error
    if is_newer:
        raise InputError(
            f"The run in {folder} has format {record['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade bharatsim-graph."
        )
    return SavedRun(Path(folder), record)
