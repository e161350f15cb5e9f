"""Do intervals and forecasts hold the truth, for outbreaks that are drawn from the prior?

python -m validation.posteriors [--kind new] [--outbreaks 40] [--samples 50] [--max-runs 300]
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph import load_model
from bharatsim_graph.experiments import calibrate, forecast
from bharatsim_graph.experiments.cluster import dask_client

PRIOR = {"beta": (0.3, 0.8), "gamma": (0.05, 0.3)}
PEOPLE = pd.DataFrame({"id": range(2000)})
FIXED = {"ticks_per_day": 1}
SEEN, AHEAD = 21, 14  # days
SHARE, DISPERSION = 0.5, (5, 200, "log")


def outbreak(number: int, kind: str) -> tuple[dict[str, float], pd.DataFrame]:
    """The true values, and what is reported on each day."""
    generator = np.random.default_rng(number)
    true = {name: generator.uniform(*ends) for name, ends in PRIOR.items()}
    run = load_model("well_mixed").run(
        PEOPLE, parameters=true | FIXED, days=SEEN + AHEAD, seed=10**6 + number
    )
    counts = run.counts.reindex(range(SEEN + AHEAD + 1)).ffill()
    cases = (counts["Infected"] if kind == "prevalence" else -counts["Susceptible"].diff())[1:]
    size = np.exp(generator.uniform(*np.log(DISPERSION[:2])))
    reported = generator.negative_binomial(size, size / (size + SHARE * cases))
    return true, pd.DataFrame({"day": cases.index, "cases": reported})


def trial(number: int, kind: str, samples: int, max_runs: int, scheduler: Any) -> dict[str, float]:
    true, data = outbreak(number, kind)
    with warnings.catch_warnings(action="ignore"):
        fit = calibrate(
            "well_mixed",
            PEOPLE,
            **{"data": data[:SEEN], "kind": kind, "reported": SHARE, "dispersion": DISPERSION},
            **{"fit": PRIOR, "parameters": FIXED, "seed": 10**4 * number, "scheduler": scheduler},
            **{"posterior": True, "samples": samples, "max_runs": max_runs},
        )
        bands = forecast(fit, days=AHEAD, runs=samples, scheduler=scheduler).quantiles
    found, intervals = {}, fit.intervals().set_index("parameter")
    for name, (least, most) in PRIOR.items():
        low, high = intervals.loc[name, ["low", "high"]]
        found[f"{name} held"] = float(low <= true[name] <= high)
        found[f"{name} width"] = (high - low) / (most - least)
        found[f"{name} warned"] = float(f"do not settle {name}" in str(fit.record["notes"]))
    bands = bands[bands["target"] == "reported cases"].merge(data, on="day")
    for name, low, high in (("90% band", "5%", "95%"), ("50% band", "25%", "75%")):
        found[name] = bands["cases"].between(bands[low], bands[high]).mean()
    return found | {"power": fit.record["power"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=["prevalence", "new"], default="prevalence")
    for flag, default in (("--outbreaks", 40), ("--samples", 50), ("--max-runs", 300)):
        parser.add_argument(flag, type=int, default=default)
    given, rows = parser.parse_args(), []
    with dask_client() as client:
        for number in range(given.outbreaks):
            rows.append(trial(number, given.kind, given.samples, given.max_runs, client))
            print(number, *(f"{value:.2f}" for value in rows[-1].values()), flush=True)
    print(pd.DataFrame(rows).mean().round(3).to_string())


if __name__ == "__main__":
    main()
