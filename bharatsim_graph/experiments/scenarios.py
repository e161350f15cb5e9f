"""Scenarios: named sets of parameters, crossed with the values that vary."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.tables.toml_text import read_toml

Scenarios = dict[str, dict[str, object]]
_FACTOR = re.compile(r"\s*\*\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*")


@dataclass(frozen=True)
class Scaled:
    """What "*0.7" means: so many times `base`, or the value that the parameter has otherwise."""

    factor: float
    base: object = None


def unscaled(scenario: Mapping[str, object]) -> dict[str, object]:
    """The values that its factors apply to, as far as it gives them."""
    bases = {n: v.base if isinstance(v, Scaled) else v for n, v in scenario.items()}
    return {n: v for n, v in bases.items() if v is not None or scenario[n] is None}


def scaled(scenario: Mapping[str, object], otherwise: Mapping[str, Any]) -> dict[str, object]:
    """With its factors applied. `otherwise` has all the parameters as the model takes them."""
    values = dict(scenario)
    for name, given in scenario.items():
        if isinstance(given, Scaled):
            if name not in otherwise:
                hint = did_you_mean(name, otherwise)
                raise InputError(f"The model has no parameter {name!r}.{hint}")
            if type(base := otherwise[name]) not in (int, float):
                raise InputError(f"Only a number can be multiplied, and {name} is {base!r}.")
            values[name] = round(base * given.factor) if type(base) is int else base * given.factor
    return values


def build_scenarios(
    named: Mapping[str, Mapping[str, object]] | str | Path | None,
    vary: Mapping[str, Iterable[object]],
    shared: Mapping[str, object],
) -> Scenarios:
    """A scenario's own value wins over a shared one. A value that no run would use is refused."""
    scenarios = {"": {}} if named is None else _named(named, {*shared, *vary})
    varied = {name: _values(name, values) for name, values in vary.items()}
    for name in shared:
        if name in varied or all(name in unscaled(own) for own in scenarios.values()):
            raise InputError(f"{name} is set for all scenarios, but each has its own value of it.")
    built: Scenarios = {}
    for scenario, values in product(scenarios, product(*varied.values())):
        own = scenarios[scenario]
        if clash := sorted(varied.keys() & own.keys()):
            raise InputError(f"{clash[0]} is varied, but the scenario {scenario!r} sets it too.")
        chosen = dict(zip(varied, values, strict=True))
        parts = [scenario, *(f"{name}={_shown(value)}" for name, value in chosen.items())]
        label = ", ".join(filter(None, parts)) or "baseline"
        if label in built:
            raise InputError(f"The scenario {label!r} is given twice.")
        built[label] = _layered(shared, own, chosen)
    return built


def _layered(*layers: Mapping[str, object]) -> dict[str, object]:
    """A later value wins, and a later factor multiplies."""
    merged: dict[str, object] = {}
    for name, value in (each for layer in layers for each in layer.items()):
        if isinstance(value, str) and (match := _FACTOR.fullmatch(value)):
            value = Scaled(float(match[1]))
        if isinstance(value, Scaled) and value.base is None and name in merged:
            under = merged[name]
            under = under if isinstance(under, Scaled) else Scaled(1.0, under)
            value = Scaled(under.factor * value.factor, under.base)
        merged[name] = value
    return merged


def _named(
    named: Mapping[str, Mapping[str, object]] | str | Path, overridden: set[str]
) -> Scenarios:
    is_file = isinstance(named, str | Path)
    content: Mapping[str, Any] = read_toml(Path(named)) if isinstance(named, str | Path) else named
    where = str(named) if is_file else "scenarios"
    tables = {name: dict(own) for name, own in content.items() if isinstance(own, Mapping)}
    if not tables:
        raise InputError(f"{where} has no scenario. Each is a table of parameters, as [lockdown].")
    for scenario, own in tables.items():
        if not isinstance(scenario, str) or not scenario.strip():
            raise InputError(f"{where}: a scenario needs a name, not {scenario!r}.")
        for name, value in own.items():
            if isinstance(value, Mapping):
                raise InputError(
                    f"{where}: [{scenario}.{name}] is a table within a scenario. Write "
                    f'[{name}], or ["{scenario}.{name}"] if the point is part of its name.'
                )
    common = {name: v for name, v in content.items() if name not in {*tables, *overridden}}
    return {scenario: _layered(common, own) for scenario, own in tables.items()}


def _values(name: str, values: Iterable[object]) -> list[object]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise InputError(f"To vary {name}, give a list of its values, not {values!r}.")
    return listed


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(getattr(value, "value", value))
