"""What a run gives back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.palette import COLOURS, repeats, state_colours
from bharatsim_graph.runs.saved_run import SavedRun, over_time
from bharatsim_graph.timeline import Timeline

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SMALL_SHARE = 0.1  # of the highest count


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

    def over_time(self, name: str = "counts") -> pd.DataFrame:
        """That table indexed by `Day`, or by `Date` if the run has a start date."""
        return over_time(self.tables[name], self.record)

    def plot(self) -> Figure:
        """The counts by day or date, with interventions shaded. Small ones get a second panel."""
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
        from matplotlib.figure import Figure

        timeline = Timeline.of_run(self.record)
        first = date2num(timeline.start) if timeline.start else 0
        curves = self.counts.drop(columns="Step").select_dtypes("number")
        days = first + timeline.days_in(self.counts["Step"] - 1)
        heights = curves.abs().max()
        small = curves.loc[:, (heights > 0) & (heights < _SMALL_SHARE * heights.max())]
        panels = [curves, small] if len(small.columns) else [curves]
        figure = Figure(figsize=(8, 2.5 + 2 * len(panels)), layout="constrained")
        column = figure.subplots(
            len(panels), sharex=True, squeeze=False, height_ratios=[3, 2][: len(panels)]
        )[:, 0]
        colours = state_colours(curves.columns, self.record.get("outline", {}).get("states"))
        styles = {n: ("-", "--", ":")[k % 3] for n, k in repeats(colours).items()}
        keys: list[tuple[str, Any]] = []
        for axes, shown, title in zip(column, panels, ("Count", "The small counts"), strict=False):
            lines = [
                (
                    str(name),
                    axes.plot(days, shown[name], styles[str(name)], c=colours[str(name)])[0],
                )
                for name in shown
            ]
            bands = self._shade(axes, first, days.max() - first)
            keys = keys or [*lines, *bands.items()]
            axes.set(ylabel=title, xmargin=0)
            axes.set_ylim(bottom=min(0, shown.min().min()) if len(shown.columns) else 0)
            axes.yaxis.set_major_formatter("{x:,.10g}")
            axes.spines[["top", "right"]].set_visible(False)
        column[-1].set_xlabel("Date" if timeline.start else "Day")
        if timeline.start:
            column[-1].xaxis.set_major_locator(dates := AutoDateLocator(minticks=3))
            column[-1].xaxis.set_major_formatter(ConciseDateFormatter(dates))
        if keys:
            labels = [name.replace("$", r"\$") for name, _ in keys]
            handles = [handle for _, handle in keys]
            figure.legend(handles, labels, loc="outside right upper", frameon=False)
        return figure

    def _shade(self, axes: Any, first: float, last_day: float) -> dict[str, Any]:
        """Gives a band of each intervention, which has a tint of its own."""
        timeline, spare = Timeline.of_run(self.record), cycle(["#808080", *COLOURS[:6]])
        tints: dict[str, str] = defaultdict(lambda: next(spare))
        bands = {}
        for period in self.record["interventions"]:
            start, end = (first + timeline.days_in(period[end] - 1) for end in ("start", "end"))
            if end - start < last_day:  # shading the whole run would say nothing
                name = period["name"]
                bands[name] = axes.axvspan(start, end, color=tints[name], alpha=0.15, lw=0)
        return bands
