"""Scores a forecast of days that its fit has not seen, beside a flat one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.fitting.draws import Draws
from bharatsim_graph.experiments.fitting.problem import Problem
from bharatsim_graph.experiments.forecasts.outlook import quantile_table, reported_name
from bharatsim_graph.experiments.jobs import Outcome
from bharatsim_graph.experiments.observations import Observations
from bharatsim_graph.experiments.saved_forecast import FLAT, LEVELS, MODEL
from bharatsim_graph.expressions.types import Array

_FEWEST_LEFT = 3  # counts of a series, to fit and to give the flat forecast its spread
_WALKS = 5000
_LEVELS = np.array(list(LEVELS.values()))


def without_last_days(problem: Problem, days: int) -> Problem:
    left = [each.seen.only(each.seen.days <= problem.last_day - days) for each in problem.targets]
    for seen in (seen for seen in left if len(seen.days) < _FEWEST_LEFT):
        raise InputError(
            f"A hold-out of {days} days leaves {len(seen.days)} counts of {seen.name} to fit, and "
            f"{_FEWEST_LEFT} are needed. Hold out fewer days."
        )
    return problem.with_series(left)


def holdout_table(whole: Problem, draws: Draws, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """`draws` are of the fit to the earlier days, and `outcomes` their runs to the last."""
    tables = []
    for target, earlier in zip(whole.targets, draws.problem.targets, strict=True):
        later = target.seen.only(target.seen.days > earlier.seen.days[-1])
        if not len(later.days):
            continue
        forecasts = {
            MODEL: draws.reported(earlier, draws.expected(earlier, outcomes, later), list(_LEVELS)),
            FLAT: flat_forecast(earlier.seen, later, whole.seed),
        }
        for forecaster, found in forecasts.items():
            table = quantile_table(whole, reported_name(target), later.days, later.spans, found)
            table.insert(0, "forecaster", forecaster)
            tables.append(
                table.assign(observed=later.counts, wis=interval_score(found, later.counts))
            )
    return pd.concat(tables, ignore_index=True)


def flat_forecast(earlier: Observations, later: Observations, seed: int) -> Array:
    """The forecast hubs' baseline: the last count is the median, and the spread is that of a walk
    whose steps are the past changes, each as likely up as down. A row for each level."""
    is_new = earlier.kind == "new"
    rates = earlier.counts / (earlier.spans if is_new else 1)
    steps = np.maximum(np.rint((later.days - earlier.days[-1]) / earlier.period).astype(int), 1)
    changes, generator = np.diff(rates), np.random.default_rng(seed)
    walks = generator.choice(np.r_[changes, -changes], (_WALKS, steps.max())).cumsum(axis=1)
    spread = np.quantile(np.vstack([walks, -walks])[:, steps - 1], _LEVELS, axis=0)
    found: Array = np.maximum(rates[-1] + spread, 0) * (later.spans if is_new else 1)
    return found


def interval_score(found: Array, observed: Array) -> Array:
    """The weighted interval score (Bracher and others 2021), as twice the mean quantile loss."""
    scores: Array = 2 * (((observed < found) - _LEVELS[:, None]) * (found - observed)).mean(axis=0)
    return scores


def score_table(holdout: pd.DataFrame) -> pd.DataFrame:
    def within(low: str, high: str) -> Any:
        return holdout["observed"].between(holdout[low], holdout[high])

    each = holdout.assign(
        error=(holdout["50%"] - holdout["observed"]).abs(),
        coverage_50=within("25%", "75%"),
        coverage_90=within("5%", "95%"),
    ).groupby(["target", "forecaster"], sort=False)
    scores = each[["wis", "error", "coverage_50", "coverage_90"]].mean()
    scores = scores.assign(counts=each.size()).reset_index()
    flat = scores[scores["forecaster"] == FLAT].set_index("target")["wis"]
    scores.insert(3, "relative_wis", scores["wis"] / scores["target"].map(flat.where(flat > 0)))
    return scores
