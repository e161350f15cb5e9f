"""The scenarios of a sweep: named sets of parameters, crossed with the values that vary."""

from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.toml_text import read_toml

Scenarios = dict[str, dict[str, object]]


def build_scenarios(
    named: Mapping[str, Mapping[str, object]] | str | Path | None,
    vary: Mapping[str, Iterable[object]],
    shared: Mapping[str, object],
) -> Scenarios:
    """A scenario's own value wins over a shared one. A value that no run would use is refused."""
    scenarios = {"": {}} if named is None else _named(named, {*shared, *vary})
    varied = {name: _values(name, values) for name, values in vary.items()}
    for name in shared:
        if name in varied or all(name in own for own in scenarios.values()):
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
        built[label] = {**shared, **own, **chosen}
    return built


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
    return {scenario: common | own for scenario, own in tables.items()}


def _values(name: str, values: Iterable[object]) -> list[object]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise InputError(f"To vary {name}, give a list of its values, not {values!r}.")
    return listed


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(getattr(value, "value", value))
