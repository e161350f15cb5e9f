"""What each run comes to, and what the replicates say together."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bharatsim_graph.errors import InputError, ModelError, did_you_mean
from bharatsim_graph.experiments.jobs import Outcome
from bharatsim_graph.experiments.new_case_reports import new_case_reports
from bharatsim_graph.experiments.state_groups import States, as_states
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.timeline import Timeline

ACTIVE, INFECTIONS = "active infections", "cumulative infections"
ATTACK_RATE, DEATHS = "attack rate", "cumulative deaths"
OF_A_SERIES = ("highest ", "final ", "total ", "sum over days of ")  # how such measures begin
_RUN = ["scenario", "replicate", "seed", "days"]


def run_series(outcome: Outcome) -> pd.DataFrame:
    """By step: the counts, and what those watched as infected and as dead add to them."""
    derived = {}
    if infected := outcome.groups.get("infected"):
        derived[ACTIVE], derived[INFECTIONS] = infected["now"], infected["entries"]
        with np.errstate(invalid="ignore"):
            derived[ATTACK_RATE] = infected["ever"] / infected["people"]
    if dead := outcome.groups.get("dead"):
        derived[DEATHS] = dead["ever"]
    if taken := sorted(derived.keys() & outcome.counts.keys()):
        raise ModelError(f"A sweep adds the series {taken[0]!r}. Rename that column of the model.")
    if not outcome.counts:
        raise ModelError("The model counts nothing: none of its reports is a number.")
    series = pd.DataFrame(outcome.counts | derived)
    return series.set_axis(series.index + 1)


def measure_run(series: pd.DataFrame, record: Mapping[str, Any]) -> dict[str, float]:
    """`series` has a row for each step of one run; `record` is the sweep's."""
    days, last = Timeline.of_run(record).days_in(series.index - 1), series.iloc[-1]
    named, new_cases = record.get("measured") or (), record.get("new_cases", ())

    def of_series(names: Iterable[str]) -> dict[str, float]:
        each = (
            measure_series(n, series[n].to_numpy(), days, n in named, n in new_cases)
            for n in names
            if n in series
        )
        return {name: value for own in each for name, value in own.items()}

    measures = {"days": days[-1]}
    if record["infected"]:
        active = series[ACTIVE].to_numpy()
        measures |= {"peak": active.max(), "day of peak": days[active.argmax()]}
        measures |= {"attack rate": last[ATTACK_RATE], "infections": last[INFECTIONS]}
        measures["still infected"] = active[-1]
    else:
        measures |= of_series(series.columns.drop(DEATHS) if record["dead"] else series.columns)
    if record["dead"]:
        measures["deaths"] = last[DEATHS]
    return measures | of_series([*record.get("reports", ()), *named])


def measure_series(
    name: str, values: Array, days: Any, is_named: bool, is_of_new_cases: bool
) -> dict[str, float]:
    """New cases add up to a total. The sum over days of a level, such as beds, is bed-days."""
    if is_of_new_cases:
        return {f"highest {name}": values.max(), f"total {name}": values.sum()}
    measures = {f"highest {name}": pd.Series(values).max(), f"final {name}": values[-1]}
    return measures | (
        {f"sum over days of {name}": values[:-1] @ np.diff(days)} if is_named else {}
    )


def what_is_measured(
    definitions: Collection[Definition], groups: Mapping[str, States], names: str | Sequence[str]
) -> dict[str, Any]:
    """The part of an experiment's record that `measure_run` reads."""
    known = dict.fromkeys(n for each in definitions for n in (*each.state_columns(), *each.reports))
    for name in (name for name in as_states(names) if name not in known):
        raise InputError(f"The model counts no {name!r}.{did_you_mean(name, known)}")
    return {
        **{name: groups.get(name, ()) for name in ("infected", "dead")},
        "reports": list({name: 0 for each in definitions for name in each.reports}),
        "new_cases": new_case_reports(*definitions),
        "measured": as_states(names) or None,
    }


def summarise(measures: pd.DataFrame) -> pd.DataFrame:
    """The mean with its 95% interval, and the median with the middle 95% of the runs."""
    rows = [
        [scenario, name, len(values), *_mean_within(values), *values.quantile([0.5, 0.025, 0.975])]
        for scenario, runs in measures.groupby("scenario", sort=False)
        for name in runs.columns.drop(_RUN)
        if len(values := runs[name].dropna())
    ]
    columns = ["replicates", "mean", "mean_low", "mean_high", "median", "low", "high"]
    summary = pd.DataFrame(rows, columns=["scenario", "measure", *columns])
    may_be_negative = summary["measure"].str.startswith(OF_A_SERIES)
    summary.loc[~may_be_negative & (summary["mean_low"] < 0), "mean_low"] = 0.0
    summary.loc[(summary["measure"] == "attack rate") & (summary["mean_high"] > 1), "mean_high"] = 1
    return summary


def compare(measures: pd.DataFrame, *, is_of_draws: bool = False) -> pd.DataFrame:
    """For each pair, the earlier scenario's measure less the later one's, seed by seed.

    More runs lessen no doubt about parameters. So for draws from a posterior the interval is not
    that of the mean, but the middle 95% of the differences.
    """
    within = _mean_and_middle if is_of_draws else _mean_within
    names = measures.columns.drop(_RUN)
    by_scenario = {
        scenario: runs.sort_values("replicate")[names].to_numpy(float).T
        for scenario, runs in measures.groupby("scenario", sort=False)
    }
    rows = [
        [baseline, scenario, name, *within(known)]
        for baseline, scenario in combinations(by_scenario, 2)
        for name, averted in zip(names, by_scenario[baseline] - by_scenario[scenario], strict=True)
        if len(known := averted[~np.isnan(averted)])
    ]
    return pd.DataFrame(rows, columns=["baseline", "scenario", "measure", "averted", "low", "high"])


def notes_on(measures: pd.DataFrame, record: Mapping[str, Any]) -> list[str]:
    """What a reader of the summary must know."""
    notes = []
    if not record["infected"]:
        notes.append(
            "Peak, day of peak, attack rate and infections are absent: name the model's infected "
            "states with --infected, and its dead ones with --dead."
        )
    elif unfinished := int((measures["still infected"] > 0).sum()):
        notes.append(
            f"{unfinished:,} of {len(measures):,} runs ended with people still infected, so their "
            f"measures hold only up to their last day ({measures['days'].max():g} at most)."
        )
    if record.get("real_population"):
        notes.append(
            f"The counts are of the model's own people, not of the {record['real_population']:,} "
            "that the fit stands for."
        )
    if record["replicates"] == 1:
        notes.append("One replicate gives no interval.")
    return notes


def _mean_and_middle(values: Any) -> tuple[float, ...]:
    ends = np.quantile(values, [0.025, 0.975]) if len(values) > 1 else [np.nan] * 2
    return float(np.mean(values)), *map(float, ends)


def _mean_within(values: Any) -> tuple[float, float, float]:
    """The mean, and Student's 95% interval of it."""
    size, mean = len(values), float(np.mean(values))
    if size == 1:
        return mean, np.nan, np.nan
    half = float(stdtrit(size - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(size))
    return mean, mean - half, mean + half
