"""An observed series, and what in the model it counts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bharatsim_graph.errors import InputError, ModelError, did_you_mean
from bharatsim_graph.experiments.fitting.observation_model import DISPERSIONS, delayed
from bharatsim_graph.experiments.new_case_reports import new_case_reports
from bharatsim_graph.experiments.observations import Observations
from bharatsim_graph.experiments.ranges import Range, checked_bounds
from bharatsim_graph.experiments.state_groups import GroupWatch, States
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.planning.definition import Definition

SHARE, DELAY, DISPERSION = "reported", "delay", "dispersion"
_TITLES = {SHARE: "reported share", DELAY: "reporting delay", DISPERSION: "reporting dispersion"}
_POSSIBLE: dict[str, tuple[Callable[[float], bool], str]] = {
    SHARE: (lambda value: 0 < value <= 1, "above 0 and at most 1"),
    DELAY: (lambda value: 0 <= value < math.inf, "0 days or more"),
    DISPERSION: (lambda value: value > 0, "above 0"),
}


@dataclass(frozen=True, eq=False)
class Target:
    """`series` is some states, or one report, which `adds_up` if it has each tick's new cases.

    `reporting` has the share, the delay and the dispersion.
    """

    seen: Observations
    series: States
    is_report: bool
    adds_up: bool
    reporting: Mapping[str, float | Range]
    is_one_of_several: bool

    @classmethod
    def of(
        cls,
        definition: Definition,
        seen: Observations,
        series: States,
        reporting: Mapping[str, Any],
        is_one_of_several: bool,
    ) -> Target:
        known = [*definition.state_columns(), *definition.reports]
        if not series:
            raise InputError(f"Say with --series what the data count: {', '.join(known)}.")
        for name in series:
            if name not in known:
                raise InputError(f"The model counts no {name!r}.{did_you_mean(name, known)}")
        if not (is_report := len(series) == 1 and series[0] in definition.reports):
            GroupWatch(definition, series)
        adds_up = is_report and series[0] in new_case_reports(definition)
        if adds_up and seen.kind == "prevalence":
            raise InputError(f"{series[0]} counts new cases. Give --kind new or --kind cumulative.")
        checked = {role: _value_or_range(role, reporting[role]) for role in _TITLES}
        return cls(seen, series, is_report, adds_up, checked, is_one_of_several)

    def title(self, role: str) -> str:
        """What the share, the delay or the dispersion is called among the parameters."""
        return _TITLES[role] + f" of {self.seen.name}" * self.is_one_of_several

    def ranges(self, *roles: str) -> dict[str, Range]:
        given = {self.title(role): self.reporting[role] for role in roles}
        return {title: each for title, each in given.items() if isinstance(each, Range)}

    def value(self, role: str, values: Mapping[str, Any]) -> float:
        given = self.reporting[role]
        return float(values[self.title(role)]) if isinstance(given, Range) else given

    def require_counts(self, curve: Array) -> None:
        if not (curve >= 0).all():
            raise ModelError(f"{self.series[0]} cannot be fitted: it is not always a count.")
        if self.seen.kind != "prevalence" and (np.diff(curve) < 0).any():
            raise InputError(
                f"{self.series[0]} is no running total, so it has no {self.seen.kind} counts. "
                "To compare it as it is, fit it as prevalence."
            )

    def cases(self, curve: Array, values: Mapping[str, Any], at: Observations) -> Array:
        """What would be counted on the days of `at`, late, if all were reported.

        `curve` has those in the states, or all who have entered them, on each day from 0.
        """
        late = delayed(curve, self.value(DELAY, values))
        if self.seen.kind != "new":
            return late[at.days]
        new = np.maximum(late[at.days] - late[np.maximum(at.days - at.spans, 0)], 0)
        return np.where(at.days >= at.spans, new, np.nan)

    def expected(self, curve: Array, values: Mapping[str, Any], at: Observations) -> Array:
        return self.value(SHARE, values) * self.cases(curve, values, at)

    def record(self) -> dict[str, Any]:
        stored = {
            role: each.bounds if isinstance(each, Range) else "inf" if each == math.inf else each
            for role, each in self.reporting.items()
        }
        return {"name": self.seen.name, "kind": self.seen.kind, "series": [*self.series], **stored}


def _value_or_range(role: str, given: Any) -> float | Range:
    def number(value: Any, may_be_zero: bool = False) -> float:
        is_possible, possible = _POSSIBLE[role]
        try:
            if is_possible(found := float(value)) or (may_be_zero and found == 0):
                return found
        except (TypeError, ValueError):
            pass
        raise InputError(f"The {_TITLES[role]} must be {possible}, not {value}.")

    if given is None and role == DISPERSION:
        return DISPERSIONS
    if isinstance(given, str) or not hasattr(given, "__len__"):
        return number(given)
    low, high, *scale = checked_bounds(name := f"the {_TITLES[role]}", given)
    return Range.of(name, number(low, role == SHARE), number(high), *scale)
