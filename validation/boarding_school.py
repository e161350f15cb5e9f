"""The best fit to the influenza of 1978, whose peak was 298 of 763 boys in bed.

python -m validation.boarding_school influenza_england_1978_school.csv
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph import load_model
from bharatsim_graph.experiments import calibrate

BOYS = pd.DataFrame({"id": range(763)})
_TAKEN_OFF = 30  # in bed at once


def fitted_peaks(data: Path, runs: int, **effort: Any) -> tuple[dict[str, float], pd.Series]:
    """The best values, and the peaks of those new runs of them that take off."""
    best = calibrate(
        "well_mixed",
        BOYS,
        **{"data": data, "count_column": "in_bed", "kind": "prevalence"},
        fit={"beta": (0.5, 4), "gamma": (0.1, 1)},
        parameters={"initial_infected": 3 / len(BOYS)},
        **effort,
    ).parameters
    sim = load_model("well_mixed").simulation(best)
    peaks = pd.Series(
        sim.run(BOYS, days=20, seed=1000 + run).counts["Infected"].max() for run in range(runs)
    )
    return best, peaks[peaks > _TAKEN_OFF]


if __name__ == "__main__":
    values, found = fitted_peaks(Path(sys.argv[1]), 200)
    print(values, found.describe(percentiles=[0.05, 0.5, 0.95]).round(1).to_string(), sep="\n")
