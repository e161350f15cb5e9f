"""What one scenario's runs come to: quantiles for each day, and measures for each run."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bharatsim_graph.experiments.fitting.draws import Draws
from bharatsim_graph.experiments.fitting.problem import Problem
from bharatsim_graph.experiments.fitting.targets import Target
from bharatsim_graph.experiments.jobs import Outcome
from bharatsim_graph.experiments.measures import ACTIVE, measure_series
from bharatsim_graph.experiments.new_case_reports import new_case_reports
from bharatsim_graph.experiments.observations import Observations
from bharatsim_graph.experiments.saved_forecast import LEVELS
from bharatsim_graph.experiments.weighted import quantiles
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.planning.definition import Definition

INFECTED, DEAD = "the infected", "the dead"  # groups, beside those named for the series


@dataclass(frozen=True, eq=False)
class Outlook:
    """`measures` has a row for each run, and is of the days after the last observed one."""

    quantiles: pd.DataFrame
    measures: pd.DataFrame

    @classmethod
    def of(
        cls,
        draws: Draws,
        outcomes: Sequence[Outcome],
        days: int,
        definition: Definition,
        measured: Collection[str],
    ) -> Outlook:
        problem, tables, measures = draws.problem, [], {}
        for target in problem.targets:
            at, name = days_ahead(problem, target, days), reported_name(target)
            expected = draws.expected(target, outcomes, at)
            found = draws.reported(target, expected, list(LEVELS.values()))
            mean = np.average(expected, axis=0, weights=draws.repeats)
            tables.append(quantile_table(problem, name, at.days, at.spans, found).assign(mean=mean))
            if target.seen.kind == "new":
                measures[name] = expected.sum(axis=1)
            else:
                measures[f"highest {name}"] = expected.max(axis=1)
        since = problem.last_day + np.arange(days + 1)

        def daily(columns: list[Array], *, is_of_people: bool = True) -> Array:
            runs = zip(columns, outcomes, draws.rows, strict=True)
            return np.array(
                [
                    problem.by_day(column, row)[since] * (problem.scale(run) if is_of_people else 1)
                    for column, run, row in runs
                ]
            )

        series = {}
        for group, name in ((INFECTED, "infections"), (DEAD, "deaths")):
            if group in outcomes[0].groups:
                series[f"new {name}"] = np.diff(
                    daily([o.groups[group]["entries"] for o in outcomes])
                )
                measures[name] = series[f"new {name}"].sum(axis=1)
        if INFECTED in outcomes[0].groups:
            series[ACTIVE] = daily([each.groups[INFECTED]["now"] for each in outcomes])[:, 1:]
            measures["peak"] = series[ACTIVE].max(axis=1)
        further, reports, new_cases = [], definition.reports, new_case_reports(definition)
        for name in (n for n in outcomes[0].counts if all(n in each.counts for each in outcomes)):
            columns = [
                o.counts[name].cumsum() if name in new_cases else o.counts[name] for o in outcomes
            ]
            # A report may be of anything, such as wards or a share, so it is not scaled.
            runs = daily(columns, is_of_people=name not in reports)
            if name in new_cases:
                runs = np.diff(runs, prepend=runs[:, :1])
            shown = name + " in the model" * bool(name in reports and problem.real_population)
            series[shown] = runs[:, 1:]
            if name in reports or name in measured:
                rows = (
                    measure_series(shown, run, since, name in measured, name in new_cases)
                    for run in runs
                )
                further.append(pd.DataFrame(rows))
        for name, runs in series.items():
            found = quantiles(runs, draws.repeats, list(LEVELS.values()))
            table = quantile_table(problem, name, since[1:], np.ones(days, int), found)
            tables.append(table.assign(mean=np.average(runs, axis=0, weights=draws.repeats)))
        return cls(pd.concat(tables), pd.concat([pd.DataFrame(measures), *further], axis="columns"))


def reported_name(target: Target) -> str:
    return f"reported {target.seen.name}"


def days_ahead(problem: Problem, target: Target, days: int) -> Observations:
    """The series' next reports, until they cover those days after the last observed one."""
    seen, period = target.seen, target.seen.period
    ends = np.arange(seen.days[-1] + period, problem.last_day + days + period, period)
    ends = ends[ends > problem.last_day]
    return replace(seen, days=ends, spans=np.full(len(ends), period), counts=np.empty(len(ends)))


def quantile_table(
    problem: Problem, target: str, days: Array, spans: Array, found: Array
) -> pd.DataFrame:
    table = problem.calendar(days).assign(span=spans, **dict(zip(LEVELS, found, strict=True)))
    table.insert(0, "target", target)
    return table


def averted_table(outlooks: dict[str, Outlook], repeats: Array) -> pd.DataFrame:
    """The first scenario's measures less each other's, run by run."""
    (first, baseline), *others = outlooks.items()
    rows = []
    for scenario, outlook in others:
        for name in baseline.measures.columns.intersection(outlook.measures.columns):
            before, after = baseline.measures[name], outlook.measures[name]
            if np.isnan(averted := (before - after).to_numpy()).any():
                continue
            means = np.average([before, averted, averted > 0], axis=1, weights=repeats)
            median, low, high = quantiles(averted, repeats, [0.5, 0.05, 0.95])
            rows.append([first, scenario, name, means[0], means[1], median, low, high, means[2]])
    figures = ["in_baseline", "averted", "median", "low", "high", "chance"]
    return pd.DataFrame(rows, columns=["baseline", "scenario", "measure", *figures])
