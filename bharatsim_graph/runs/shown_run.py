"""What a result and a saved run have in common: their plot, and their main figures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from bharatsim_graph.deferred import pd
from bharatsim_graph.errors import InputError
from bharatsim_graph.showing.small_tables import ShownAsTables
from bharatsim_graph.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ShownRun(ShownAsTables):
    record: dict[str, Any]

    @property
    def counts(self) -> pd.DataFrame:
        raise NotImplementedError

    def plot(self, *series: str, ax: Any = None) -> Figure:
        """Draws the counts by day or date, with interventions shaded, and gives the figure.

        Small counts are drawn again in a second panel.

        Args:
            *series: The columns to draw; by default all.
            ax: A matplotlib Axes to draw on, or one for each panel.

        Example:
            >>> figure = sim.run(days=5).plot("Infected")
        """
        from bharatsim_graph.runs.curves import plot_counts

        return plot_counts(self.counts, self.record, series, ax)

    def _heading(self) -> str:
        record = self.record
        facts = [f"Run of {record['model']}" if record.get("model") else "Run"]
        if "seed" in record and "ticks" in record:
            days = Timeline.of_run(record).days_in(record["ticks"])
            facts += [f"seed {record['seed']}", f"{record['ticks']:,} ticks ({days:,.6g} days)"]
        if record.get("status", "finished") != "finished":
            facts.append(record["status"])
        if folder := getattr(self, "folder", None):
            facts.append(f"in {folder}")
        return ", ".join(facts)

    def _small_tables(self) -> Mapping[str, pd.DataFrame | str]:
        try:
            counts = self.counts
        except InputError as error:
            return {"": str(error)}
        remarks = [*unfinished_epidemics(counts, self.record), population_of(self.record)]
        return {"": main_figures(counts, self.record), "remarks": " ".join(remarks)}


def main_figures(counts: pd.DataFrame, record: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each count: its first, last and highest value, and when that was."""
    timeline, rows = Timeline.of_run(record), []
    for name, curve in counts.set_index("Step").select_dtypes("number").items():
        if len(curve):
            peak: Any = curve.fillna(0).idxmax()
            day = timeline.time(int(peak))
            when = str(timeline.date_of(day)) if timeline.start else f"{float(day):,.6g}"
            rows.append((name, curve.iloc[0], curve.iloc[-1], curve.max(), peak, when))
    headers = ["", "First", "Last", "Peak", "Peak at step", "Date" if timeline.start else "Day"]
    return pd.DataFrame(rows, columns=headers, dtype=object)


def unfinished_epidemics(counts: pd.DataFrame, record: Mapping[str, Any]) -> Iterator[str]:
    """A sentence for each disease that somebody still has at the end of a finished run."""
    if record.get("status") != "finished":
        return
    last = counts.iloc[-1]
    for disease in record["outline"]["diseases"]:
        prefix = f"{disease['type']}.{disease['attribute']}."
        columns = (prefix * (prefix + state in last) + state for state in disease["infected"])
        if ill := {name: int(last[name]) for name in columns if last[name]}:
            yield (
                f"The run ended with {sum(ill.values()):,} still infected ({', '.join(ill)}), so "
                "its totals are not final, and a policy that only delays cases seems to avert them."
            )


def population_of(record: Mapping[str, Any]) -> str:
    nodes = record.get("population", {}).get("nodes") or {}
    sizes = [f"{size:,} {label}" for label, size in nodes.items() if size]
    return f"The population: {', '.join(sizes) or 'not yet read'}."
