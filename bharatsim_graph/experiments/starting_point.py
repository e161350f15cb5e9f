"""What a sweep or a sensitivity analysis starts from: a model, or a fit in its place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bharatsim_graph.experiments.calibration import Calibration, as_fit, is_fit
from bharatsim_graph.experiments.fitting.fit_records import recalled_setting
from bharatsim_graph.experiments.given_population import GivenPopulation
from bharatsim_graph.experiments.jobs import Setting
from bharatsim_graph.experiments.weighted import resampled


@dataclass(frozen=True, eq=False)
class StartingPoint:
    setting: Setting
    fit: Calibration | None

    @classmethod
    def of(cls, model: Any, population: GivenPopulation, start: object) -> StartingPoint:
        if not is_fit(model):
            return cls(Setting.of(model, population, start), None)
        fit = as_fit(model)
        return cls(recalled_setting(fit, population if population.is_given else None, start), fit)

    @property
    def parameters(self) -> dict[str, Any]:
        """Those that hold unless others are given."""
        if self.fit is None:
            return {}
        record = self.fit.record
        return {**{name: record["parameters"][name] for name in record["fit"]}, **record["set"]}

    def draws(self, size: int, seed: int) -> list[dict[str, Any]] | None:
        """Of the fitted parameters, if there is a posterior."""
        if self.fit is None or (samples := self.fit.samples) is None:
            return None
        generator = np.random.default_rng(seed)
        rows = np.repeat(*resampled(samples["weight"].to_numpy(), size, generator))
        drawn: Any = samples.iloc[generator.permutation(rows)][list(self.fit.record["fit"])]
        return list(drawn.to_dict("records"))
