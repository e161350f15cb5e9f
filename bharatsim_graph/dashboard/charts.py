"""Line charts, bar charts, histograms, tables and totals."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.dashboard import figures
from bharatsim_graph.dashboard.figures import View, json_numbers, label, literal
from bharatsim_graph.dashboard.projects import Annotation, Widget
from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import InputError
from bharatsim_graph.palette import States

MOST_SERIES, MOST_POINTS, MOST_BARS, MOST_TABLE_ROWS = 60, 200_000, 5_000, 500
MOST_TOTALS = 24
_ID = re.compile(r"(^id|_id|Id|ID)$")


def line_chart(
    table: pd.DataFrame,
    widget: Widget,
    periods: Sequence[Annotation] = (),
    states: States | None = None,
) -> View:
    series, notes = _series(table, widget, MOST_POINTS)
    colours = figures.colours_for(list(series), widget.colours, states)
    if hidden := [name for name in series if name in widget.hidden]:
        notes.append(f"Hidden until clicked in the legend: {', '.join(hidden)}.")
    bands, lines = [], []
    for name, points in series.items():
        colour = colours[name]
        shared: dict[str, Any] = {
            "type": "scatter",
            "x": _positions(points),
            "legendgroup": literal(name),
            "visible": "legendonly" if name in hidden else True,
        }
        if "low" in points:
            band = {"mode": "none", "showlegend": False, "hoverinfo": "skip", "fill": "toself"}
            bands.append(
                shared | band | {"fillcolor": figures.translucent(colour, 0.2)} | _outline(points)
            )
        known = points["y"].notna()
        is_alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
        lines.append(
            shared
            | {"name": literal(name), "y": json_numbers(points["y"])}
            | {"mode": "lines+markers" if is_alone.any() or len(points) < 25 else "lines"}
            | {"line": {"color": colour, "width": 2}, "marker": {"size": 4}}
        )
    if widget.dots:
        seen = table[figures.numbers(table, widget.dots, "the dots").notna()]
        dots = {"type": "scatter", "mode": "markers", "name": literal(widget.dots)}
        dots_at = {"x": _positions(seen.set_index(widget.x)), "y": json_numbers(seen[widget.dots])}
        lines.append(dots | dots_at | {"marker": {"color": figures.INK, "size": 5}})
    x = table[widget.x]
    kind = "date" if figures.is_dates(x) else "category"
    if figures.is_numeric(x):
        kind = "log" if widget.log_x else "linear"
    elif kind == "category":
        notes.append(
            f"{widget.x} is text, so it is spaced evenly in the order of the rows. "
            "Dates are read if written as 2021-03-31."
        )
    layout = _layout(widget, table, kind, colours)
    if (
        kind == "date"
        and len(dates := x.dropna().unique()) < 9
        and all(len(str(d)) == 10 for d in dates)
    ):
        layout["xaxis"]["tickvals"] = list(map(str, dates))  # else it would mark the hours
    notes += figures.annotate(layout, widget.annotations, periods)
    return _view([*bands, *lines], layout, colours, notes)


def bar_chart(
    table: pd.DataFrame,
    widget: Widget,
    periods: Sequence[Annotation] = (),
    states: States | None = None,
) -> View:
    if _ID.search(widget.x) and widget.x in table:  # ids are names, with no scale between them
        table = table.assign(**{widget.x: table[widget.x].astype(text_dtype())})
    series, notes = _series(table, widget, MOST_BARS)
    colours = figures.colours_for(list(series), widget.colours, states)
    bars = []
    for name, points in series.items():
        bar = {"type": "bar", "name": literal(name), "marker": {"color": colours[name]}}
        bar |= {"x": _positions(points), "y": json_numbers(points["y"])}
        if "low" in points:
            bar["error_y"] = {
                "array": json_numbers(points["high"] - points["y"]),
                "arrayminus": json_numbers(points["y"] - points["low"]),
                "color": figures.INK,
                "thickness": 1,
            }
        bars.append(bar)
    x = table[widget.x]
    kind = ("log" if widget.log_x else "linear") if figures.is_numeric(x) else "category"
    layout = _layout(widget, table, kind, colours)
    notes += figures.annotate(layout, widget.annotations, periods)
    if kind == "linear" and x.nunique() <= 20:
        layout["xaxis"]["tickvals"] = json_numbers(figures.in_order(x))
    layout["barmode"] = "relative" if widget.stacked else "group"
    return _view(bars, layout, colours, notes)


def histogram(table: pd.DataFrame, widget: Widget, states: States | None = None) -> View:
    values = figures.numbers(table, widget.x, "the values")
    notes = figures.left_out(int(values.isna().sum()), f"without {widget.x}")
    if widget.log_x:
        notes += figures.left_out(int((values <= 0).sum()), "at or below 0, on a log axis")
        values = values.where(values > 0)
    if values.isna().all():
        raise InputError(f"The column {widget.x!r} has no value to draw.")
    edges, ranges = _bins(values.dropna().to_numpy(), widget)
    groups = {name: values[rows].dropna() for name, rows in _groups(table, widget).items()}
    colours = figures.colours_for([name or widget.x for name in groups], widget.colours, states)
    bars = [
        {
            "type": "bar",
            "name": literal(name),
            "x": json_numbers(edges[:-1]),
            "width": json_numbers(np.diff(edges)),
            "offset": 0,
            "y": np.histogram(members, edges)[0].tolist(),
            "customdata": ranges,
            "hovertemplate": "%{customdata}: %{y:,}",
            "marker": {"color": colour, "line": {"color": "#fff", "width": 0.5}},
        }
        for (name, colour), members in zip(colours.items(), groups.values(), strict=True)
    ]
    layout = _layout(widget, table, "log" if widget.log_x else "linear", colours)
    notes += figures.annotate(layout, widget.annotations)
    layout["yaxis"]["title"]["text"] = literal(widget.y_title or "Rows")
    return _view(bars, layout | {"barmode": "stack", "hovermode": "closest"}, colours, notes)


def table_view(table: pd.DataFrame) -> View:
    """Cells go as text, as JavaScript would round a long id."""
    shown = table.head(MOST_TABLE_ROWS).astype(object)
    return {
        "table": {
            "columns": list(table.columns),
            "numeric": [figures.is_numeric(values) for _, values in table.items()],
            "rows": [[label(cell) for cell in row] for row in shown.itertuples(index=False)],
        },
        "notes": [f"The first {len(shown)} of {len(table):,} rows."] * (len(table) > len(shown)),
    }


def totals_view(table: pd.DataFrame, widget: Widget) -> View:
    """A large figure for each row, named by `x`, with the words of `y` beneath it."""
    names = figures.column(table, widget.x, "the names")
    values = figures.numbers(table, widget.value, "the values")
    words = figures.column(table, widget.y[0], "the words") if widget.y else [""] * len(table)
    if len(table) > MOST_TOTALS:
        raise InputError(f"There are {len(table):,} rows, and totals show at most {MOST_TOTALS}.")
    rows = zip(names, values, words, strict=True)
    tiles = [[label(name), figures.grouped(value), label(about)] for name, value, about in rows]
    return {"totals": tiles, "notes": []}


def _groups(table: pd.DataFrame, widget: Widget) -> dict[str, Any]:
    """The rows of each group, as a mask."""
    if not widget.group:
        return {"": np.ones(len(table), bool)}
    values = figures.column(table, widget.group, "the groups")
    distinct = figures.in_order(values)
    if len(distinct) * max(len(widget.y), 1) > MOST_SERIES:
        raise InputError(
            f"{widget.group!r} has {len(distinct):,} values, and a chart holds at most "
            f"{MOST_SERIES} series. Split by another column."
        )
    groups = {label(value): (values == value).fillna(False).to_numpy(bool) for value in distinct}
    return groups | ({"(empty)": values.isna().to_numpy()} if values.isna().any() else {})


def _series(
    table: pd.DataFrame, widget: Widget, most: int
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """For each series, "y" and perhaps "low" and "high", by x. With no y, rows are counted."""
    x = figures.column(table, widget.x, "the x axis")
    heights = {name: figures.numbers(table, name, "the y axis") for name in widget.y}
    band = {}
    if widget.low or widget.high:
        if len(heights) != 1:
            raise InputError("A range needs exactly one column on the y axis.")
        ends = {"low": widget.low, "high": widget.high}
        band = {end: figures.numbers(table, ends[end], f"the {end} end") for end in ends}
    order = pd.Index(figures.in_order(x))
    series, is_combined = {}, False
    for group, rows in _groups(table, widget).items():
        for name, y in (heights or {"Rows": pd.Series(1.0, table.index)}).items():
            by_x = pd.DataFrame({"y": y, **band})[rows].groupby(x[rows], observed=True)
            points = figures.combined(by_x, widget.combine if heights else "sum")
            is_combined |= bool(heights) and len(points) < x[rows].count()
            title = f"{name}, {group}" if group and len(heights) > 1 else group or name
            series[title] = points.iloc[np.argsort(order.get_indexer(points.index))]
    if (total := sum(map(len, series.values()))) > most:
        raise InputError(f"This chart would have {total:,} points, and holds at most {most:,}.")
    notes = figures.left_out(int(x.isna().sum()), f"without {widget.x}")
    if is_combined:
        notes.append(f"The {widget.combine} of the rows with one {widget.x}.")
    if widget.log_y and any((points["y"] <= 0).any() for points in series.values()):
        notes.append("A log axis cannot show values at or below 0.")
    return series, notes


def _positions(points: pd.DataFrame) -> list[Any]:
    if figures.is_numeric(points.index.to_series()):
        return json_numbers(points.index)
    return [literal(label(value)) for value in points.index]


def _outline(points: pd.DataFrame) -> dict[str, list[Any]]:
    """A closed shape for each stretch in which both ends of the band are known."""
    is_gap = points[["low", "high"]].isna().any(axis="columns").to_numpy()
    outline: dict[str, list[Any]] = {"x": [], "y": []}
    for _, stretch in points[~is_gap].groupby(is_gap.cumsum()[~is_gap]):
        along = _positions(stretch)
        outline["x"] += [*along, *along[::-1], None]
        outline["y"] += [*json_numbers(stretch["low"]), *json_numbers(stretch["high"])[::-1], None]
    return outline


def _bins(values: Any, widget: Widget) -> tuple[Any, list[str]]:
    """The edges, and what to call each bin."""
    low, high = values.min(), values.max()
    wanted = widget.bins or int(np.clip(len(values) ** 0.5, 5, 40))
    if widget.log_x:
        edges = np.geomspace(low, high if high > low else 2 * low, wanted + 1)
    elif not widget.bins and (values == np.round(values)).all() and high - low < 2**40:
        # Each bin holds equally many whole numbers, or the chart would have false peaks.
        width = int(np.ceil((high - low + 1) / max(wanted, 20)))
        starts = np.arange(low, high + width + 1, width, dtype=np.float64)
        names = [
            f"{start:.0f} to {start + width - 1:.0f}" if width > 1 else f"{start:.0f}"
            for start in starts[:-1]
        ]
        return starts - 0.5, names
    else:
        edges = np.histogram_bin_edges(values, wanted)
    return edges, [f"{edges[at]:.4g} to {edges[at + 1]:.4g}" for at in range(wanted)]


def _layout(
    widget: Widget, table: pd.DataFrame, x_kind: str, colours: dict[str, str]
) -> dict[str, Any]:
    across = figures.axis(widget.x_title or widget.x, x_kind, showgrid=False, showline=True)
    if x_kind == "category":
        across["categoryarray"] = [literal(label(v)) for v in figures.in_order(table[widget.x])]
    y_title = widget.y_title or ("" if len(widget.y) > 1 else next(iter(widget.y), "Rows"))
    up = figures.axis(y_title, "log" if widget.log_y else "linear", rangemode="tozero")
    return figures.layout(
        xaxis=across,
        yaxis=up | {"hoverformat": ",.8~r"},
        showlegend=bool(widget.dots or widget.hidden)
        or (len(colours) > 1 and (widget.group != widget.x or len(widget.y) > 1)),
        hovermode="x unified",
    )


def _view(data: list[Any], layout: Any, colours: dict[str, str], notes: list[str]) -> View:
    layout["legend"]["traceorder"] = "normal"
    return {"figure": {"data": data, "layout": layout}, "colours": colours, "notes": notes}
