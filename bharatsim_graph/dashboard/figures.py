"""What all figures share: colours, axes, annotations, and columns read with a clear refusal."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.dashboard.projects import Annotation
from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.palette import COLOURS, States, state_colours

# What the page draws: a Plotly "figure" (perhaps with "frames") or a "table", and "notes".
View = dict[str, Any]

INK, FAINT, GRID = "#1f2933", "#66727f", "#e9edf1"
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?")


def literal(text: object) -> str:
    """Plotly reads some HTML in every text. Escaped, the user's text is shown as it is."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def label(value: object) -> str:
    """A cell as a person would write it."""
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return str(int(value))  # ids in a column with gaps are floats, and need every digit
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def grouped(value: float, sign: str = "") -> str:
    """With commas between the thousands."""
    return "" if value != value else f"{value:{sign if value else ''},.10g}"


def colours_for(
    names: Sequence[str], chosen: Mapping[str, str], states: States | None = None
) -> dict[str, str]:
    """A state has the same colour in every view, unless the user has chosen another."""
    known = (state for label in (states or {}).values() for own in label.values() for state in own)
    if not any(name.endswith(state) for state in known for name in names):
        states = None  # a picture without states may use their colours
    return {name: chosen.get(name) or own for name, own in state_colours(names, states).items()}


def translucent(colour: str, opacity: float) -> str:
    return f"rgba({','.join(map(str, bytes.fromhex(colour[1:])))},{opacity})"


def column(table: pd.DataFrame, name: str, purpose: str) -> "pd.Series[Any]":
    if not name:
        raise InputError(f"Choose a column for {purpose}.")
    if name not in table.columns:
        raise InputError(f"There is no column {name!r}.{did_you_mean(name, table.columns)}")
    return table[name]


def is_numeric(values: "pd.Series[Any]") -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def is_dates(values: "pd.Series[Any]") -> bool:
    return not is_numeric(values) and all(
        _ISO_DATE.fullmatch(str(value)) for value in values.dropna().unique()
    )


def numbers(table: pd.DataFrame, name: str, purpose: str) -> "pd.Series[float]":
    """NaN where a cell is empty. Text is refused, not left out."""
    values = column(table, name, purpose)
    converted = pd.to_numeric(values, errors="coerce")
    if (is_text := converted.isna() & values.notna()).any():
        raise InputError(f"The column {name!r} holds text, such as {values[is_text].iloc[0]!r}.")
    if not pd.api.types.is_numeric_dtype(values) and not values.isna().all():
        # The reader had a reason to keep it as text, such as codes with leading zeros.
        raise InputError(f"The column {name!r} holds codes or text, not numbers.")
    return converted.astype("float64").replace([math.inf, -math.inf], math.nan)


def in_order(values: "pd.Series[Any]") -> list[Any]:
    """The distinct values: numbers and dates rising, other text as it first appears."""
    distinct = values.dropna().unique().tolist()
    return sorted(distinct) if is_numeric(values) or is_dates(values) else list(distinct)


def json_numbers(values: Any) -> list[Any]:
    """With None for NaN, which JSON lacks, and whole numbers without a point."""
    array = np.asarray(values, dtype=np.float64)
    return [
        None if each != each else int(each) if each.is_integer() else each
        for each in array.tolist()
    ]


def combined(rows: Any, how: str) -> Any:
    """The groups' sums, means or the like. A group of empty cells is empty, not 0."""
    return rows.sum(min_count=1) if how == "sum" else rows.agg(how)


def left_out(rows: int, why: str) -> list[str]:
    return [f"Left out: {rows:,} {'row' if rows == 1 else 'rows'} {why}."] if rows else []


def layout(**settings: Any) -> dict[str, Any]:
    return {
        "font": {"family": "system-ui, 'Segoe UI', Roboto, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 12, "r": 16, "t": 8, "b": 8},
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hoverlabel": {"bgcolor": "#fff", "font": {"color": INK}, "namelength": -1},
        **settings,
    }


def axis(title: str, kind: str = "linear", **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": literal(title), "standoff": 8, "font": {"size": 12, "color": FAINT}},
        "type": kind,
        "automargin": True,
        "gridcolor": GRID,
        "linecolor": "#c5ccd3",
        "zeroline": False,
        "minorloglabels": "complete",  # else 20 reads 2
        "tickfont": {"size": 11, "color": FAINT},
        **settings,
    }


def annotate(
    layout: dict[str, Any], annotations: Sequence[Annotation], periods: Sequence[Annotation] = ()
) -> list[str]:
    """Adds them to `layout`. Gives a note for each that has no place on its axis.

    Stretches with one text share a tint, and of such `periods` only the first is labelled.
    """
    drawn, notes = layout.setdefault("shapes", []), []
    stretches, spare, tints = 0, cycle([FAINT, *COLOURS]), dict[str, str]()
    for number, note in enumerate([*periods, *annotations]):
        along, across = ("x", "y") if note.axis == "x" else ("y", "x")
        ends = (note.start, note.start if note.end is None else note.end)
        start, end = (_position(each, layout[f"{along}axis"]) for each in ends)
        if start is None or end is None:
            stray = label(ends[0] if start is None else ends[1])
            notes.append(f"Not marked: {note.text or 'an annotation'}, as {along} has no {stray}.")
            continue
        text: dict[str, Any] = {"text": literal(note.text), "font": {"size": 11, "color": FAINT}}
        shape: dict[str, Any] = {
            f"{along}0": start,
            f"{along}1": end,
            f"{across}0": 0,
            f"{across}1": 1,
        }
        shape |= {f"{along}ref": along, f"{across}ref": "paper"}
        if note.end is None:
            side = {"xanchor": "left", "yanchor": "top"} if along == "x" else {"xanchor": "right"}
            text |= {"textposition": "end", "textangle": 0, "yanchor": "bottom"} | side
            shape |= {"type": "line", "line": {"color": FAINT, "width": 1, "dash": "dash"}}
        else:
            # Overlapping stretches have their names on different lines.
            is_repeat = number < len(periods) and note.text in tints
            text |= {"text": "" if is_repeat else f"{'<br>' * (stretches % 4)}{text['text']}"}
            tint = tints[note.text] = tints.get(note.text) or next(spare)
            text |= {"textposition": "top left"}
            stretches += not is_repeat
            shape |= {"type": "rect", "fillcolor": translucent(tint, 0.11)}
            shape |= {"line": {"width": 0}}
        drawn.append(shape | {"label": text})
    return notes


def _position(value: float | str, axis: Mapping[str, Any]) -> float | str | None:
    """Plotly would take a number for a category's rank, or for milliseconds since 1970."""
    if axis["type"] == "category":
        ranks = {name: rank for rank, name in enumerate(axis["categoryarray"])}
        return ranks.get(literal(label(value)))
    if axis["type"] == "date":
        text = label(value)
        return text if _ISO_DATE.fullmatch(text) or re.fullmatch(r"\d{4}", text) else None
    return None if isinstance(value, str) or (axis["type"] == "log" and value <= 0) else value
