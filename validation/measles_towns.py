"""The share of weeks without a case of `measles`, by the size of the town, beside real towns.

`python -m validation.measles_towns FILE` takes the table of 954 towns in England and Wales, with
the columns `size` and `ext`, and draws docs/images/measles_towns.png.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bharatsim_graph import load_model

SETTLING_YEARS, YEARS = 5, 20
SIZES = 3_000, 6_000, 15_000, 30_000, 60_000, 130_000, 300_000, 800_000  # at the start
BANDS = 0, 10_000, 50_000, 100_000, 250_000, 500_000, np.inf


def weeks_without_a_case(size: int, seed: int = 0, years: int = YEARS) -> tuple[float, float]:
    """The town's mean size in the years that count, and the share."""
    counts = load_model("measles").run(agents=size, days=(SETTLING_YEARS + years) * 365, seed=seed)
    days = counts.counts.iloc[-years * 364 :]
    weekly = days["NewCases"].to_numpy().reshape(-1, 7).sum(axis=1)
    people = days.loc[:, "MaternallyImmune":"Vaccinated"].sum(axis="columns")
    return float(people.mean()), float((weekly == 0).mean())


def main(file: str) -> None:
    real = pd.read_csv(file)
    runs = []
    for size in SIZES:
        for seed in range(3 if size < 100_000 else 1):
            runs.append(weeks_without_a_case(size, seed))
            print(f"{runs[-1][0]:,.0f} people: {runs[-1][1]:.3f}", flush=True)
    made = pd.DataFrame(runs, columns=["size", "ext"])
    both = {"real": real, "measles": made}
    means = {
        n: t.groupby(pd.cut(t["size"], BANDS))[["size", "ext"]].mean() for n, t in both.items()
    }
    print(pd.concat(means, axis="columns").round(3))
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.scatter(real["size"], real["ext"], 8, "0.65", label="England and Wales, 1944-65")
    axes.scatter(made["size"], made["ext"], 36, "C3", label="measles, one run of 20 years")
    axes.set(xscale="log", xlabel="People in the town", ylabel="Share of weeks without a case")
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/measles_towns.png", dpi=90)


if __name__ == "__main__":
    main(sys.argv[1])
