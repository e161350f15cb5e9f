"""All that a fit is asked: a model with free parameters, and the series that it should match."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.experiments.fitting.targets import Target
from bharatsim_graph.experiments.jobs import Job, Outcome, source_files
from bharatsim_graph.experiments.observations import Observations
from bharatsim_graph.experiments.parameter_space import ParameterSpace, label_of
from bharatsim_graph.experiments.ranges import Range
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.timeline import Timeline

Values = Mapping[str, Any]  # of the free parameters, and of the reporting's


@dataclass(frozen=True, eq=False)
class Problem:
    space: ParameterSpace
    targets: Sequence[Target]
    real_population: int | None
    location: str | None  # the area that was picked from the data
    seed: int

    @property
    def timeline(self) -> Timeline:
        return self.space.ends[1].timeline

    @property
    def last_day(self) -> int:
        return max(int(target.seen.days[-1]) for target in self.targets)

    def ranges(self, *roles: str) -> dict[str, Range]:
        """Of the model's parameters, and of those `roles` of the reporting."""
        reporting = (target.ranges(*roles).items() for target in self.targets)
        return {**self.space.ranges, **{name: each for own in reporting for name, each in own}}

    def with_series(self, series: Sequence[Observations]) -> Problem:
        targets = zip(self.targets, series, strict=True)
        return replace(self, targets=[replace(target, seen=seen) for target, seen in targets])

    def as_increases(self) -> Problem:
        return self.with_series([t.seen.increases().without_corrections() for t in self.targets])

    def ticks(self, values: Values, days: int) -> int:
        return self.space.like(values).timeline.ticks_in(days)

    def job(self, values: Values, seed: int) -> Job:
        own = {name: values[name] for name in self.space.ranges}
        return Job(
            label_of(own),
            self.space.parameters(values),
            seed,
            self.ticks(values, self.last_day),
            {t.seen.name: t.series for t in self.targets if not t.is_report},
            source_files(self.space.like(values)),
            ignores_stops=True,
        )

    def people(self, outcome: Outcome) -> int:
        """At the start, of the kind that the data count."""
        groups = (outcome.groups[t.seen.name] for t in self.targets if not t.is_report)
        return next((int(group["people"][0]) for group in groups), 0) or outcome.agents

    def scale(self, outcome: Outcome) -> float:
        """How many real people an agent stands for."""
        return self.real_population / self.people(outcome) if self.real_population else 1.0

    def by_day(self, by_step: Array, values: Values) -> Array:
        """From day 0. Between the ends of a longer tick, a straight line."""
        times = self.space.like(values).timeline.days_in(np.arange(len(by_step)))
        daily: Array = np.interp(np.arange(math.floor(times[-1]) + 1), times, by_step)
        return daily

    def curve(self, target: Target, outcome: Outcome, values: Values) -> Array:
        """As `Target.cases` takes it, in real people."""
        if target.is_report:
            by_step = outcome.counts.get(target.series[0], np.array([np.nan]))
            curve = self.by_day(by_step.cumsum() if target.adds_up else by_step, values)
            target.require_counts(curve)
        else:
            column = "now" if target.seen.kind == "prevalence" else "entries"
            curve = self.by_day(outcome.groups[target.seen.name][column], values)
        return self.scale(outcome) * curve

    def every_day(self, target: Target) -> Observations:
        """From 0 to the last of any series, with gaps where nothing was observed."""
        seen, days = target.seen, np.arange(self.last_day + 1)
        counts = np.full(len(days), np.nan)
        counts[seen.days] = seen.counts
        spans = seen.spans[np.minimum(np.searchsorted(seen.days, days), len(seen.days) - 1)]
        return replace(seen, days=days, spans=spans, counts=counts)

    def calendar(self, days: Array) -> pd.DataFrame:
        """`day`, and `date` if day 0 has one."""
        table = pd.DataFrame({"day": days})
        if (timeline := self.timeline).start:
            table["date"] = [timeline.date_of(day).isoformat() for day in days]
        return table

    def fit_table(self, bands: Sequence[tuple[Array, Array, Array]]) -> pd.DataFrame:
        """From each target's fitted, lowest and highest counts for `every_day`."""
        tables = []
        for target, (fitted, lowest, highest) in zip(self.targets, bands, strict=True):
            seen = self.every_day(target)
            table = self.calendar(seen.days).assign(observed=seen.counts, fitted=fitted)
            tables.append(table.assign(lowest=lowest, highest=highest, name=seen.name))
            tables[-1]["span"] = seen.spans
        return pd.concat(tables, ignore_index=True)
