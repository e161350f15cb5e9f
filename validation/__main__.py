"""Draws the pictures of docs/validation.md and prints its figures."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bharatsim_graph import load_model
from validation.equations import CASES, distance_from_differential

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def draw_equations() -> None:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    for axes, (title, case) in zip(figure.subplots(2, 4).flat, CASES.items(), strict=True):
        mean, days = case.simulate(50_000, 8).mean(axis=0), np.arange(case.days * 2 + 1) / 2
        states = load_model(case.model).run(agents=1, ticks=0).counts.columns[1:]
        axes.plot(days, mean, linewidth=3, alpha=0.6, label=list(states))
        axes.plot(days, case.differential(), "k--", linewidth=0.8)
        axes.set(title=title, xlabel="Day", ylim=(0, 1))
        axes.legend(fontsize=7, frameon=False)
        print(title, "final:", mean[-1].round(4), "equations:", case.differential()[-1].round(4))
    figure.savefig(IMAGES / "equations.png", dpi=80)


def draw_lattice() -> None:
    rows = load_model("lattice").run(ticks=160).tables["map"]
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    for axes, step in zip(figure.subplots(1, 4), (2, 50, 100, 150), strict=True):
        now, grid = rows[rows["Step"] == step], np.zeros((50, 50))
        grid[now["latitude"], now["longitude"]] = now["infectedCount"]
        axes.imshow(grid, cmap="Oranges", vmin=0, vmax=4)
        axes.set(title=f"Infected per house, step {step}")
    figure.savefig(IMAGES / "lattice.png", dpi=80)


draw_equations()
draw_lattice()
for ticks_per_day in (1, 2, 4):
    print(ticks_per_day, "ticks a day:", distance_from_differential(1_000_000, 30, ticks_per_day))
