"""What a run gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bharatsim_graph.engine.saved_run import SavedRun
from bharatsim_graph.graph.provider import GraphProvider

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#777777", "#000000"]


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
class Result:
    """`tables` holds every output by name, `record` is `run.json`, `graph` the final state."""

    tables: Mapping[str, pd.DataFrame]
    record: dict[str, Any]
    graph: GraphProvider
    folder: Path | None

    @property
    def counts(self) -> pd.DataFrame:
        """`Step`, then a column for each state: the state before each tick, then the final one."""
        return self.tables["counts"]

    def plot(self) -> Figure:
        """The counts over the days, with interventions shaded."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 4.5), layout="constrained")
        axes, per_day = figure.subplots(), self.record["ticks_per_day"]
        curves = self.counts.drop(columns="Step").select_dtypes("number")
        axes.set_prop_cycle(color=COLOURS * 3, linestyle=[*["-"] * 8, *["--"] * 8, *[":"] * 8])
        days = (self.counts["Step"] - 1) / per_day
        shown: dict[str, Any] = {str(name): axes.plot(days, curves[name])[0] for name in curves}
        for period in self.record["interventions"]:
            start, end = (period["start"] - 1) / per_day, (period["end"] - 1) / per_day
            if end - start < days.iloc[-1]:  # shading the whole run would say nothing
                shown[period["name"]] = axes.axvspan(start, end, color="0.5", alpha=0.15, lw=0)
        axes.set(xlabel="Day", ylabel="Count", xmargin=0)
        axes.set_ylim(bottom=min(0, curves.min().min()) if len(curves.columns) else 0)
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.spines[["top", "right"]].set_visible(False)
        if shown:
            labels = [name.replace("$", r"\$") for name in shown]
            figure.legend(shown.values(), labels, loc="outside right upper", frameon=False)
        return figure
