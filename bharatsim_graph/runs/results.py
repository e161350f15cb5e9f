"""What a run gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.runs.saved_run import SavedRun, over_time
from bharatsim_graph.runs.shown_run import ShownRun

if TYPE_CHECKING:
    import pandas as pd


class LazyTables(Mapping[str, "pd.DataFrame"]):
    """Each is read from the run's folder when it is first asked for."""

    def __init__(self, run: SavedRun) -> None:
        self._run = run
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise KeyError(name)
        if name not in self._read:
            self._read[name] = self._run.table(name)
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._run.table_names

    def __iter__(self) -> Iterator[str]:
        return iter(self._run.table_names)

    def __len__(self) -> int:
        return len(self._run.table_names)

    def __repr__(self) -> str:
        return f"<tables {', '.join(self)} in {self._run.folder}>"


@dataclass(frozen=True, eq=False, repr=False)
class Result(ShownRun):
    """What a run gives back.

    Attributes:
        tables: Every table by its name, as a pandas frame.
        record: What `run.json` holds: the model, its parameters, the seed and more.
        graph: The `GraphProvider`, with the final state of every node.
        folder: Where the files are, or None.

    Example:
        >>> result = sim.run(days=2)
        >>> result.counts["Infected"].tolist()
        [1, 1, 1]
        >>> result.graph.fetch_count(Person, ill)
        1
    """

    tables: Mapping[str, pd.DataFrame]
    record: dict[str, Any]
    graph: GraphProvider
    folder: Path | None

    @property
    def counts(self) -> pd.DataFrame:
        """`Step`, then a column for each state: the state before each tick, then the final one."""
        return self.tables["counts"]

    def over_time(self, name: str = "counts") -> pd.DataFrame:
        """The table of that `name`, indexed by `Day`, or by `Date` if the run has a start date.

        Example:
            >>> sim.run(days=1).over_time()["Infected"].to_frame()
                        Infected
            Date
            2020-03-01         1
            2020-03-02         1
        """
        return over_time(self.tables[name], self.record)
