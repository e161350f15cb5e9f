"""The pictures of the fit report."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bharatsim_graph.population.synthesis.marginals import OLDEST, SEXES, Marginals
from bharatsim_graph.population.synthesis.wards import KM_PER_DEGREE
from bharatsim_graph.showing.figures import ShownFigure, given_axes
from bharatsim_graph.tables.boundaries import Boundaries

_MOST_DRAWN = 30_000
_PLACES = {
    "Workplaces": ("WorkPlaceID", "W_Lat", "W_Lon"),
    "Schools": ("school_id", "school_lat", "school_long"),
    "Public places": ("public_place_id", "public_place_lat", "public_place_long"),
}


def draw_fit(
    people: pd.DataFrame, fit: pd.DataFrame, targets: Marginals, boundaries: Boundaries, ax: Any
) -> Figure:
    if ax is None:
        own = ShownFigure(figsize=(14, 8.5), layout="constrained")
        own.suptitle("The generated population, against its targets")
        ax = own.subplots(2, 3)
    figure, panels = given_axes(ax)
    sample = people.iloc[:: max(1, len(people) // _MOST_DRAWN)]
    parts: list[tuple[Any, ...]] = [
        (_ages, people, targets),
        (_household_sizes, fit[fit["marginal"] == "household size"]),
        (_errors, fit),
        (_map, sample, boundaries),
        (_place_sizes, people),
        (_distances, sample),
    ]
    for axes, (part, *data) in zip(panels, parts, strict=False):
        part(axes, *data)
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize="small", ncols=2 if part is _errors else 1)
    return figure


def _ages(axes: Axes, people: pd.DataFrame, targets: Marginals) -> None:
    starts = np.arange(0, OLDEST, 5)
    wanted = np.add.reduceat(targets.age_sex_shares(), starts)
    for number, (sex, side) in enumerate(zip(SEXES, (-1, 1), strict=True)):
        ages = people["Age"][people["SexLabel"] == sex]
        shares = np.bincount(ages // 5, minlength=len(starts)) / len(people)
        axes.barh(starts + 2.5, side * shares, height=4.5, label=sex)
        axes.plot(side * wanted[:, number], starts + 2.5, "k|", label="Target" if number else None)
    axes.xaxis.set_major_formatter(lambda share, _: f"{abs(share):.0%}")
    axes.set(title="Age and sex", xlabel="Share of people", ylabel="Age", ylim=(0, 100))


def _household_sizes(axes: Axes, rows: pd.DataFrame) -> None:
    axes.bar(rows["category"], rows["share"], label="Generated")
    axes.plot(rows["category"], rows["target"], "k_", markersize=18, label="Target")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.tick_params("x", labelsize="small")
    axes.set(title="Household size", xlabel="Members", ylabel="Share of households")


def _errors(axes: Axes, fit: pd.DataFrame) -> None:
    axes.axhline(-0.01, color="0.6", linestyle="--", label="1% either way")
    axes.axhline(0.01, color="0.6", linestyle="--")
    for name, rows in fit.groupby("marginal", sort=False):
        axes.plot(rows["count"], rows["error"], "o", markersize=4, label=str(name).capitalize())
    axes.set_xscale("symlog", linthresh=1)
    axes.margins(y=0.5)  # room for the legend
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(title="Error of each category", xlabel="Count in it", ylabel="Relative error")


def _map(axes: Axes, sample: pd.DataFrame, boundaries: Boundaries) -> None:
    colours = sample["AdminUnitName"].cat.codes % 10
    axes.scatter(sample["H_Lon"], sample["H_Lat"], 2, colours, cmap="tab10", linewidths=0)
    for polygons in boundaries.polygons.values():
        for ring in (ring for polygon in polygons for ring in polygon):
            axes.plot(ring[:, 0], ring[:, 1], color="0.2", linewidth=0.6)
    axes.set_aspect(1 / np.cos(np.radians(sample["H_Lat"].mean())), adjustable="datalim")
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=5)
    axes.set(title="Homes by ward", xlabel="Longitude", ylabel="Latitude")


def _place_sizes(axes: Axes, people: pd.DataFrame) -> None:
    for name, (key, _, _) in _PLACES.items():
        if len(sizes := np.bincount(people[key])[1:]):
            axes.ecdf(sizes, complementary=True, compress=True, label=name)
    axes.set(xscale="log", yscale="log")
    axes.set(title="Sizes of places", xlabel="People", ylabel="Share of places that are larger")


def _distances(axes: Axes, sample: pd.DataFrame) -> None:
    for (name, (_, latitude, longitude)), style in zip(
        _PLACES.items(), ("-", "-", ":"), strict=True
    ):
        east = (sample[longitude] - sample["H_Lon"]) * np.cos(np.radians(sample["H_Lat"]))
        km = np.hypot(east, sample[latitude] - sample["H_Lat"]) * KM_PER_DEGREE
        if len(known := km[~np.isnan(km)]):
            axes.ecdf(known, linestyle=style, label=name)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(title="Distance from home", xlabel="Kilometres", ylabel="Share who go no further")
