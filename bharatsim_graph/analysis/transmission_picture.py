"""Draws Rt, generation intervals, offspring and the places of infection."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bharatsim_graph.analysis.picture import (
    Picture,
    Tip,
    blank_picture,
    colour,
    counted,
    say_nothing,
)
from bharatsim_graph.analysis.transmission import DISEASE, TransmissionSummary
from bharatsim_graph.deferred import text_dtype


def draw_transmission(summary: TransmissionSummary, ax: Any) -> Picture:
    picture = blank_picture("Transmission", " ".join(described(summary)), 12, 7.2, ax)
    picture.tables, names = dict(vars(summary)), _names(summary)
    parts = [  # in the order of the summary's frames
        (_reproduction, "Reproduction number", "Day of infection", "Infections per case"),
        (_shares, "Generation interval", "Days", "Share of infections"),
        (_shares, "Offspring", "Infections caused", "Share of cases"),
        (_places, "Where infections happened", "Share of infections", ""),
    ]
    panels = picture.panels(len(parts), 2)
    for axes, (part, *labels), frame in zip(panels, parts, picture.tables.values(), strict=False):
        axes.set(title=labels[0], xlabel=labels[1], ylabel=labels[2])
        part(picture, axes, frame, names)
    if len(names) > 1:
        if len(panels) == 1 and (own := panels[0].get_legend()):
            panels[0].add_artist(own)
        marks = [Line2D([], [], color=colour(number), lw=6) for number in range(len(names))]
        panels[:2][-1].legend(marks, names, loc="best" if len(panels) > 1 else "upper left")
    return picture


def described(summary: TransmissionSummary) -> list[str]:
    """The main figures, in sentences."""
    names, sentences = _names(summary), []
    for name in names:
        cohorts, intervals, _, places = (f[_named(f) == name] for f in vars(summary).values())
        facts = [f"{counted(places['infections'].sum(), 'infection')} with a known source"]
        if cohorts.empty:
            facts.append("whom these infect is not recorded")
        else:
            facts.append(counted(cohorts["first_cases"].sum(), "first case"))
        if len(intervals):
            mean = (intervals["days"] * intervals["share"]).sum()
            facts.append(f"a mean generation interval of {mean:.1f} days")
        sentences.append(f"{name + ': ' if len(names) > 1 else ''}{'; '.join(facts)}.")
    if unfinished := summary.reproduction_numbers["unfinished"].sum():
        sentences.append(
            f"With {counted(unfinished, 'case')} still infected at the end, late cohorts are "
            "unfinished, and intervals and offspring are on the low side."
        )
    return sentences or ["Nobody was infected."]


def _named(frame: pd.DataFrame) -> "pd.Series[str]":
    label, attribute = (frame[column].astype(text_dtype()) for column in DISEASE)
    return label + "." + attribute


def _names(summary: TransmissionSummary) -> list[str]:
    return sorted({name for frame in vars(summary).values() for name in _named(frame)})


def _each(frame: pd.DataFrame, names: list[str]) -> Iterator[tuple[int, pd.DataFrame, str]]:
    """Each disease's number, its rows, and a line for its tips if there are several."""
    for name, rows in frame.groupby(_named(frame)):
        yield names.index(str(name)), rows, f"\n{name}" if len(names) > 1 else ""


def _reproduction(picture: Picture, axes: Axes, frame: pd.DataFrame, names: list[str]) -> None:
    if frame.empty:
        say_nothing(axes, "No cases to follow")
        return
    axes.axhline(1, color="0.6", lw=0.8)
    for number, rows, name in _each(frame, names):
        day, rt, margin = rows["day"], rows["rt"], 1.96 * rows["standard_error"]
        axes.vlines(day, (rt - margin).clip(lower=0), rt + margin, colour(number), alpha=0.3)
        axes.plot(day, rt, "o-", color=colour(number), markersize=3, lw=1.2)
        low = rows[rows["unfinished"] > 0]
        axes.plot(low["day"], low["rt_so_far"], "^", color=colour(number), mfc="none", ms=4.5)
        for row in rows.to_dict("records"):
            value = f"Rt {'at least ' if row['unfinished'] else ''}{row['rt_so_far']:.2f}"
            size = f"{counted(row['cases'], 'case')}, {row['unfinished']:,} unfinished"
            text = f"Day {row['day']}\n{value}\n{size}{name}"
            picture.tips.append(Tip(axes, row["day"], row["rt_so_far"], text))
    key = colour(0) if len(names) == 1 else "0.3"
    marks = {"Rt, with its 95% interval": Line2D([], [], color=key, marker="o", ms=3, lw=1.2)}
    if frame["unfinished"].any():
        unfinished = Line2D([], [], color=key, marker="^", mfc="none", ms=4.5, lw=0)
        marks["At least this: some are still infected"] = unfinished
    axes.legend(marks.values(), marks, loc="upper right")
    top = max(1.25 * max(1, frame["rt_so_far"].max()), axes.dataLim.ymax)
    axes.set_ylim(-0.02 * top, 1.05 * top)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _shares(picture: Picture, axes: Axes, frame: pd.DataFrame, names: list[str]) -> None:
    key, what = frame.columns[len(DISEASE) :][:2]
    if frame.empty:
        say_nothing(axes, f"No {what} to count")
        return
    width = 0.85 * np.diff(np.unique(frame[key])).min(initial=1) / len(names)
    for number, rows, name in _each(frame, names):
        at = rows[key] + (number - (len(names) - 1) / 2) * width
        axes.bar(at, rows["share"], width, color=colour(number))
        for x, value, count, share in zip(at, rows[key], rows[what], rows["share"], strict=True):
            text = f"{key.capitalize()}: {value:g}\n{counted(count, what[:-1])}, {share:.1%}{name}"
            picture.tips.append(Tip(axes, x, share, text))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")


def _places(picture: Picture, axes: Axes, frame: pd.DataFrame, names: list[str]) -> None:
    if frame.empty:
        say_nothing(axes, "No infections to count")
        return
    places = list(frame.groupby("place")["infections"].sum().sort_values().index)
    bars_at = frame.assign(name=_named(frame)).groupby("place")["name"]
    height = 0.7 / bars_at.size().max()
    shifts = (bars_at.rank() - (bars_at.transform("size") + 1) / 2) * height
    for number, rows, name in _each(frame, names):
        at = rows["place"].map(places.index) - shifts[rows.index]
        bars = axes.barh(at, rows["share"], height, color=colour(number))
        axes.bar_label(bars, fmt="{:.1%}", padding=3)
        for y, row in zip(at, rows.to_dict("records"), strict=True):
            text = f"{row['place']}\n{counted(row['infections'], 'infection')}{name}"
            picture.tips.append(Tip(axes, row["share"], y, text))
    spare = max(0, 3 - len(places)) / 2
    axes.set(xlim=(0, 1.15 * frame["share"].max()), ylim=(-0.5 - spare, len(places) - 0.5 + spare))
    axes.set_yticks(range(len(places)), places)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
