"""Objects that show as a heading and small tables."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from numbers import Integral, Real

from bharatsim_graph.deferred import pd

_MOST_ROWS, _MOST_COLUMNS = 60, 20


class ShownAsTables:
    """In a notebook it is its heading and its tables; elsewhere, the heading alone."""

    def _heading(self) -> str:
        raise NotImplementedError

    def _small_tables(self) -> Mapping[str, pd.DataFrame | str]:
        """By caption, which may be empty. A text is a remark in the place of a table."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{escape(self._heading())}</strong></p>"]
        for caption, table in self._small_tables().items():
            if isinstance(table, str):
                parts.append(f"<p>{escape(table)}</p>" * bool(table))
            elif len(table):
                parts += [f"<p>{escape(caption)}</p>" * bool(caption), _html(table)]
        # The classes keep a name with dollar signs from being set as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def cell_text(value: object) -> str:
    """A value for reading: whole numbers in full, others to four digits, nothing if missing."""
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return f"{int(value):,}"
    return f"{float(value):,.0f}" if 1000 <= abs(float(value)) < 1e15 else f"{float(value):.4g}"


def with_interval(value: float, low: float, high: float) -> str:
    return cell_text(value) + (f" ({cell_text(low)} to {cell_text(high)})" if low < high else "")


def _html(table: pd.DataFrame) -> str:
    corner = table.iloc[:_MOST_ROWS, :_MOST_COLUMNS].astype(object)
    with pd.option_context("display.max_colwidth", None):
        html = corner.map(cell_text).to_html(index=False, border=0)
    if corner.shape == table.shape:
        return html
    return f"{html}<p>Part of {len(table):,} rows and {len(table.columns):,} columns.</p>"
