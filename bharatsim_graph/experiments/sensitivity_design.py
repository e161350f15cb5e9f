"""The runs that Morris's or Sobol's method asks for, and the indices that they give."""

import numpy as np
import pandas as pd
from SALib.analyze import morris, sobol
from SALib.sample import morris as morris_points
from SALib.sample import sobol as sobol_points

from bharatsim_graph.errors import ModelError
from bharatsim_graph.experiments.saved_sensitivity import RANKED_BY
from bharatsim_graph.expressions.types import Array

CHANCE = "(chance)"  # the seed, which is ranked like a parameter
_WIDE_MARGIN = 0.25  # of a Sobol index
_COLUMNS = {
    "morris": {
        "mu_star": "mu_star",
        "mu_star_conf": "mu_star_margin",
        "mu": "mu",
        "sigma": "sigma",
    },
    "sobol": {"ST": "total", "ST_conf": "total_margin", "S1": "first", "S1_conf": "first_margin"},
}


class Design:
    """`points` has a row for each run, with each parameter's place in its range."""

    def __init__(self, parameters: list[str], method: str, samples: int, seed: int) -> None:
        names = [*parameters, CHANCE]
        self._problem = {"num_vars": len(names), "names": names, "bounds": [[0, 1]] * len(names)}
        self._method, self._seed = method, seed % 2**31 + 1  # to SALib, 0 is no seed
        if method == "morris":
            self.points = morris_points.sample(self._problem, samples, seed=self._seed)
        else:
            self.points = sobol_points.sample(
                self._problem, samples, calc_second_order=False, seed=self._seed
            )
        # Runs that are compared share a seed, unless chance is what they are to differ in.
        chances = self.points[:, -1].reshape(samples, -1)
        self.seeds = (seed + 2 * np.arange(samples)[:, None] + (chances != chances[:, :1])).ravel()

    def indices(self, measures: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """With notes on them."""
        is_known = measures.abs().lt(np.inf).all()
        is_ranked = is_known & (measures.nunique() > 1)
        if not is_ranked.any():
            raise ModelError("No measure differs between the runs, so there is nothing to rank.")
        tables = [
            self._ranked(name, measures[name].to_numpy(float))
            for name in measures.columns[is_ranked]
        ]
        table, notes = pd.concat(tables, ignore_index=True), []
        for left_out, why in (
            (is_known & ~is_ranked, "the same in every run"),
            (~is_known, "missing in some runs"),
        ):
            if left_out.any():
                notes.append(f"Not ranked, as {why}: {', '.join(measures.columns[left_out])}.")
        if self._method == "sobol" and len(wide := table[table["total_margin"] > _WIDE_MARGIN]):
            names = ", ".join(wide["measure"].unique())
            notes.append(f"The indices of {names} have wide margins. Raise --samples.")
        return table, notes

    def _ranked(self, measure: str, values: Array) -> pd.DataFrame:
        if self._method == "morris":
            found = morris.analyze(self._problem, self.points, values, seed=self._seed)
        else:
            found = sobol.analyze(self._problem, values, calc_second_order=False, seed=self._seed)
        columns = {ours: np.asarray(found[its]) for its, ours in _COLUMNS[self._method].items()}
        table = pd.DataFrame({"measure": measure, "parameter": self._problem["names"], **columns})
        return table.sort_values(RANKED_BY[self._method], ascending=False, kind="stable")
