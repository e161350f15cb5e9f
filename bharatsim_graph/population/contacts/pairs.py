"""A log's rows, merged into one for each pair of people."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from bharatsim_graph.deferred import pd
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.population.contacts.columns import twins
from bharatsim_graph.population.contacts.logs import ContactLog
from bharatsim_graph.tables.reading import Table
from bharatsim_graph.tables.reading.cells import RowsOf
from bharatsim_graph.tables.reading.columnar import frame_cells


class Pairs:
    """`frame` has `source`, `target`, the sum as `weight`, and any `first` and `last` time.

    Its further columns are those of the log on which the rows of every pair agree.
    """

    def __init__(self, log: ContactLog, *, directed: bool = False) -> None:
        self.log, rows = log, log.rows
        source, target = rows["source"].to_numpy(), rows["target"].to_numpy()
        if not directed:
            source, target = np.minimum(source, target), np.maximum(source, target)
        packed, times = source.astype(np.int64) << 32 | target, rows["time"].to_numpy()
        # By weight too, so that a sum of fractions does not depend on the order of the rows.
        self._order = order = np.lexsort((rows["weight"], times, packed))
        is_new = np.diff(packed[order], prepend=-1) != 0
        self._starts = starts = np.flatnonzero(is_new)
        heads, times = order[starts], times[order]
        columns: dict[str, Any] = {
            "source": log.people[source[heads]],
            "target": log.people[target[heads]],
            "weight": np.add.reduceat(rows["weight"].to_numpy()[order], starts),
        }
        if log.is_timed:
            columns |= {"first": times[starts], "last": np.maximum.reduceat(times, starts)}
        of_people = () if directed else [each for two in twins(log.other_columns) for each in two]
        for header in log.other_columns if log.table.cells.has_header else ():
            if header not in (*columns, *of_people):
                codes = pd.Series(values := log.values(header)).factorize()[0][order]
                if is_new[1:][codes[1:] != codes[:-1]].all():
                    columns[header] = values[heads]
        self.frame = pd.DataFrame(columns)
        self._lines = rows.index.to_numpy()[np.minimum.reduceat(order, starts)]
        repeats = ~is_new[1:] & (times[1:] == times[:-1] if log.is_timed else True)
        if repeats.any():
            cause = (
                f"this pair is given again{' for the same time' * log.is_timed}. Such rows are "
                f"merged, and their weights added (rows like it: {repeats.sum():,})."
            )
            row = rows.index[np.maximum(order[1:], order[:-1])[repeats].min()]
            warnings.warn(str(log.table.error(row, None, cause)), stacklevel=2)

    def table(self, **more: Any) -> Table:
        """The frame and `more` columns. Messages name each pair's first line in the log."""
        cells = frame_cells(self.frame.assign(**more))
        return Table(RowsOf(cells, self.log.table.cells, self._lines))

    def lists(self, name: str) -> list[Array]:
        """Each pair's values of `time` or of `weight`, in the order of time."""
        return np.split(self.log.rows[name].to_numpy()[self._order], self._starts)[1:]

    def counts(self) -> dict[str, Any]:
        rows, weights = self.log.rows, self.frame["weight"]
        counts = {"rows": len(self.log.table), "pairs": len(weights)}
        counts |= {"merged": len(rows) - len(weights), **self.log.left_out}
        spans = {"weights": weights} | ({"times": rows["time"]} if self.log.is_timed else {})
        ends = {name: each.agg(["min", "max"]).tolist() for name, each in spans.items()}
        return counts | (ends if len(rows) else {})


def described(counts: dict[str, Any]) -> str:
    """`Pairs.counts` in sentences."""
    text = f"Contacts: {counts['rows']:,} rows give {counts['pairs']:,} pairs."
    told = {
        "merged": "Merged into a pair's weight",
        "mirrored": "Left out, as each contact is listed from both sides",
        "self_loops": "Self-loops left out",
        "missing_ids": "Left out for a missing id",
    }
    text += "".join(f" {words}: {counts[name]:,}." for name, words in told.items() if counts[name])
    for name in (name for name in ("weights", "times") if name in counts):
        text += " {}: {:,.12g} to {:,.12g}.".format(name.capitalize(), *counts[name])
    return text
