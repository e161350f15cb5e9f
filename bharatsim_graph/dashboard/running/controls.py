"""A model's parameters, as the controls of a form."""

import dataclasses
import math
import typing
from contextlib import suppress
from types import NoneType
from typing import Any

from bharatsim_graph.dashboard.results import parameter_text
from bharatsim_graph.errors import BharatSimError
from bharatsim_graph.expressions.types import ValueType, member_text
from bharatsim_graph.runs.model import Model
from bharatsim_graph.runs.populations import takes_population
from bharatsim_graph.runs.simulation import definition_of

Control = dict[str, Any]


def form_of(model: Model) -> dict[str, Any]:
    types = typing.get_type_hints(model.parameters)
    fields = (field for field in dataclasses.fields(model.parameters) if field.init)
    controls = [each for field in fields if (each := _control(field, types[field.name]))]
    has_population = True
    with suppress(BharatSimError):  # a parameter may need a value first
        has_population = takes_population(definition_of(model.simulation()))
    return {"controls": controls, "takes_population": has_population}


def _control(field: "dataclasses.Field[Any]", annotation: Any) -> Control | None:
    """Nothing for a list or the like, which cannot be set."""
    options = typing.get_args(annotation) or (annotation,)
    base = next(option for option in options if option is not NoneType)
    if typing.get_origin(annotation) in (list, tuple, dict) or not isinstance(base, type):
        return None
    default: Any = field.default_factory() if callable(field.default_factory) else field.default
    control = {
        "name": field.name,
        "meaning": field.metadata.get("meaning", ""),
        "default": "" if default is dataclasses.MISSING else parameter_text(default),
    }
    choices = ["true", "false"] if base is bool else [*map(member_text, ValueType(base).members)]
    if base is bool and isinstance(default, bool) and NoneType not in options:
        return control | {"kind": "switch"}
    if choices:
        return control | {"kind": "choice", "choices": choices + ["none"] * (NoneType in options)}
    if base in (int, float) and type(default) in (int, float) and math.isfinite(default):
        return control | {"kind": "slider"} | _range(default, field.metadata, base is int)
    return control | {"kind": "text"}


def _range(default: float, limits: Any, is_whole: bool) -> dict[str, float]:
    """Around the default, so that a small rate can be set finely. Any other can be typed."""
    least, most = limits.get("minimum", -math.inf), limits.get("maximum", math.inf)
    reach = abs(default) * (10 if most < math.inf else 4) or (100 if is_whole else 1)
    low = max(least, min(0, default * 4) if default or least == -math.inf else -reach)
    high = min(most, reach if default >= 0 else -default)
    step = 10.0 ** math.floor(math.log10((high - low or 1) / 50))
    return {"low": low, "high": high, "step": max(round(step), 1) if is_whole else step}
