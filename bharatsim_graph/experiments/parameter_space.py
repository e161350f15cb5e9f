"""A model on its population, with some parameters set and others free within ranges."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.jobs import Setting, source_files
from bharatsim_graph.experiments.ranges import Range, checked_bounds
from bharatsim_graph.planning.definition import Definition


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """`ends` are the model with every free parameter at its lowest, and at its highest."""

    setting: Setting
    fixed: Mapping[str, object]
    ranges: Mapping[str, Range]
    ends: tuple[Definition, Definition]

    @classmethod
    def of(
        cls, setting: Setting, free: Mapping[str, Any], fixed: Mapping[str, object], verb: str
    ) -> ParameterSpace:
        for name in free.keys() & fixed.keys():
            raise InputError(f"{name} is both set and {verb}.")
        bounds = {name: checked_bounds(name, each) for name, each in free.items()}
        low, high = (setting.declare({**fixed, **{n: bounds[n][e] for n in free}}) for e in (0, 1))
        lowest, highest = low.about["parameters"], high.about["parameters"]
        ranges = {n: Range.of(n, lowest[n], highest[n], *bounds[n][2:]) for n in free}
        return cls(setting, fixed, ranges, (low, high))

    @property
    def settled(self) -> dict[str, Any]:
        """Those that are set, as the model takes them."""
        return {name: self.ends[1].about["parameters"][name] for name in self.fixed}

    def parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The model's own among `values`, and those that are set."""
        return {**{name: values[name] for name in self.ranges}, **self.fixed}

    def like(self, values: Mapping[str, Any]) -> Definition:
        """A model with the ticks and the files of the one at `values`. Declaring takes time."""
        return self.ends[1] if self._are_alike else self.setting.declare(self.parameters(values))

    @cached_property
    def _are_alike(self) -> bool:
        low, high = ((each.tick, source_files(each)) for each in self.ends)
        return low == high


def label_of(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value:.6g}" for name, value in values.items())
