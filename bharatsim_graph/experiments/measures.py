"""What each run comes to, and what the replicates say together."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

ACTIVE, INFECTIONS = "active infections", "cumulative infections"
ATTACK_RATE, DEATHS = "attack rate", "cumulative deaths"
_RUN = ["scenario", "replicate", "seed", "days"]


def derived_series(groups: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The series that the counts alone cannot give, from those watched as infected and as dead."""
    series = {}
    if (infected := groups.get("infected")) is not None:
        series[ACTIVE], series[INFECTIONS] = infected["now"], infected["entries"]
        series[ATTACK_RATE] = infected["ever"] / infected["people"]
    if (dead := groups.get("dead")) is not None:
        series[DEATHS] = dead["ever"]
    return series


def measure_run(series: pd.DataFrame, record: Mapping[str, Any]) -> dict[str, float]:
    """`series` has a row for each step of one run; `record` is the sweep's."""
    days, last = (series.index - 1) / record["ticks_per_day"], series.iloc[-1]
    measures = {"days": days[-1]}
    if record["infected"]:
        active = series[ACTIVE].to_numpy()
        measures |= {"peak": active.max(), "day of peak": days[active.argmax()]}
        measures |= {"attack rate": last[ATTACK_RATE], "infections": last[INFECTIONS]}
        measures["still infected"] = active[-1]
    else:
        for name in series.columns.drop(DEATHS) if record["dead"] else series.columns:
            measures |= {f"highest {name}": series[name].max(), f"final {name}": last[name]}
    if record["dead"]:
        measures["deaths"] = last[DEATHS]
    return measures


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
    may_be_negative = summary["measure"].str.startswith(("highest ", "final "))
    summary.loc[~may_be_negative & (summary["mean_low"] < 0), "mean_low"] = 0.0
    summary.loc[(summary["measure"] == "attack rate") & (summary["mean_high"] > 1), "mean_high"] = 1
    return summary


def compare(measures: pd.DataFrame) -> pd.DataFrame:
    """For each pair, the earlier scenario's measure less the later one's, seed by seed."""
    names = measures.columns.drop(_RUN)
    by_scenario = {
        scenario: runs.sort_values("replicate")[names].to_numpy(float).T
        for scenario, runs in measures.groupby("scenario", sort=False)
    }
    rows = [
        [baseline, scenario, name, *_mean_within(known)]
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
    if record["replicates"] == 1:
        notes.append("One replicate gives no interval.")
    return notes


def _mean_within(values: Any) -> tuple[float, float, float]:
    """The mean, and Student's 95% interval of it."""
    size, mean = len(values), float(np.mean(values))
    if size == 1:
        return mean, np.nan, np.nan
    half = float(stdtrit(size - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(size))
    return mean, mean - half, mean + half
