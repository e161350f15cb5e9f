"""Figures of an epidemic's spread. Each frame has a group of rows for each type and attribute."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.reading.case_records import NO_PARENT, cases
from bharatsim_graph.runs.reading.run_data import RunData
from bharatsim_graph.runs.reading.sources import Run, read_run
from bharatsim_graph.showing.small_tables import ShownAsTables
from bharatsim_graph.timeline import Timeline

DISEASE = ["type", "attribute"]


@dataclass(frozen=True, eq=False, repr=False)
class TransmissionSummary(ShownAsTables):
    """Four figures of transmission, for `draw` and `save`. `transmission_summary` gives it.

    In each frame, `type` and `attribute` tell the host and the strain.

    Attributes:
        reproduction_numbers, generation_intervals, offspring_distribution, infections_by_place:
            What the functions of these names give.

    Example:
        >>> summary = analysis.transmission_summary(outbreak())
        >>> summary.infections_by_place["place"].tolist()
        ['House', 'Office', 'School']
    """

    reproduction_numbers: pd.DataFrame
    generation_intervals: pd.DataFrame
    offspring_distribution: pd.DataFrame
    infections_by_place: pd.DataFrame

    def _heading(self) -> str:
        infections = self.infections_by_place["infections"].sum()
        return f"Transmission: {infections:,} infections with a known source"

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        cohorts, intervals = self.reproduction_numbers, self.generation_intervals
        totals = cohorts.groupby(DISEASE)[["cases", "first_cases", "unfinished"]].sum()
        days = intervals.assign(days=intervals["days"] * intervals["share"]).groupby(DISEASE)
        totals = totals.join(days["days"].sum().rename("mean generation interval, days"))
        is_cut = totals["unfinished"].any()
        return {
            "": totals.reset_index(),
            "cut": "Some are still infected, so intervals are on the low side." if is_cut else "",
            "Where infections happened": self.infections_by_place,
        }


def transmission_summary(run: Run, *, days: int = 1) -> TransmissionSummary:
    """Gives the `TransmissionSummary` of a traced `run`, with cohorts of so many `days` for Rt.

    Example:
        >>> analysis.save(analysis.transmission_summary(outbreak(), days=7), "transmission.json")
    """
    data = read_run(run)
    return TransmissionSummary(
        reproduction_numbers(data, days=days),
        generation_intervals(data),
        offspring_distribution(data),
        infections_by_place(data),
    )


def reproduction_numbers(run: Run, *, days: int = 1) -> pd.DataFrame:
    """Rt: the mean number of infections caused by the cases of each day or week, as a frame.

    A row has the `rt` of the `cases` that were infected in the days that end with its `day`. Day 0
    holds those infected at the start. Where some of a cohort are `unfinished`, `rt` and its
    `standard_error` are missing, and `rt_so_far` is a lower bound.

    Args:
        run: A traced run.
        days: The days in a cohort.

    Example:
        >>> weekly = analysis.reproduction_numbers(outbreak(), days=7)
        >>> weekly[["day", "cases", "rt"]].round(1).head(3)
           day  cases   rt
        0    0      3  3.0
        1    7     10  1.8
        2   14     24  1.1
    """
    if days < 1:
        raise InputError(f"A cohort spans at least one day, not {days}.")
    data = read_run(run)
    found = _cases_that_can_infect(data)
    tick = Timeline.of(data.ticks_per_day).tick
    day = -(-found["tick"] * tick.numerator // (days * tick.denominator)) * days
    cohorts = (
        found.assign(day=day)
        .groupby([*DISEASE, "day"], as_index=False)
        .agg(
            cases=("id", "size"),
            first_cases=("first", "sum"),
            unfinished=("unfinished", "sum"),
            offspring=("offspring", "sum"),
            standard_error=("offspring", "sem"),
        )
    )
    mean, is_complete = cohorts["offspring"] / cohorts["cases"], cohorts["unfinished"] == 0
    error = cohorts.pop("standard_error").where(is_complete)
    return cohorts.assign(rt=mean.where(is_complete), rt_so_far=mean, standard_error=error)


def generation_intervals(run: Run) -> pd.DataFrame:
    """How many `infections` of a traced `run` came so many `days` after the source's own.

    The frame also has their `share`. Those caused by a first case are left out, since it is not
    known when that was infected.

    Example:
        >>> analysis.generation_intervals(outbreak())[["days", "infections"]].head(3)
           days  infections
        0   0.5          14
        1   1.0           3
        2   1.5           8
    """
    data = read_run(run)
    found = cases(data)
    children = found[found["parent"] != NO_PARENT]
    parents = found.iloc[children["parent"].to_numpy()]
    ticks = children["tick"] - parents["tick"].to_numpy()
    timed = children.assign(days=Timeline.of(data.ticks_per_day).days_in(ticks))[
        ~parents["first"].to_numpy()
    ]
    return _counted(timed, "days", "infections")


def offspring_distribution(run: Run) -> pd.DataFrame:
    """How many `cases` of a traced `run` have each number of `offspring`, from 0.

    The frame also has their `share`, and how many of them are `unfinished`, and might have had
    more.

    Example:
        >>> analysis.offspring_distribution(outbreak())[["offspring", "cases"]].head(3)
           offspring  cases
        0          0     46
        1          1     31
        2          2      7
    """
    found = _cases_that_can_infect(read_run(run))
    return _counted(found, "offspring", "cases", unfinished=("unfinished", "sum"))


def infections_by_place(run: Run) -> pd.DataFrame:
    """The `infections` of a traced `run` in each kind of `place` or link, and their `share`.

    Example:
        >>> analysis.infections_by_place(outbreak())[["place", "infections"]]
            place  infections
        0   House          45
        1  Office          23
        2  School          26
    """
    found = cases(run)
    return _counted(found[~found["first"]], "place", "infections")


def _counted(rows: pd.DataFrame, key: str, name: str, **more: Any) -> pd.DataFrame:
    counts: pd.DataFrame = rows.groupby([*DISEASE, key], as_index=False).agg(
        **{name: ("id", "size")}, **more
    )
    return counts.assign(share=counts[name] / counts.groupby(DISEASE)[name].transform("sum"))


def _cases_that_can_infect(data: RunData) -> pd.DataFrame:
    """Without those whose onward spread is not recorded, whose offspring would falsely be 0."""
    found = cases(data)
    followed = np.zeros(len(found), bool)
    for disease in data.outline["diseases"]:
        for label, attribute in disease["sources"]:
            followed |= (found["type"] == label) & (found["attribute"] == attribute)
    return found[followed]
