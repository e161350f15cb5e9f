"""A model's parameters: the fields of a dataclass, checked by name, type and range."""

import dataclasses
import math
import typing
from collections.abc import Mapping
from contextlib import suppress
from types import NoneType
from typing import Any, TypeVar

from bharatsim_graph.errors import InputError, ModelError, did_you_mean, read_whole_number
from bharatsim_graph.expressions.types import ValueType, base_of, member_text

_Value = TypeVar("_Value")
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


def parameter(
    default: _Value, meaning: str, *, minimum: float = -math.inf, maximum: float = math.inf
) -> _Value:
    """Declares a field of a model's `Parameters` dataclass, which a run can then set.

    Args:
        default: Its value unless it is set.
        meaning: What it is, with its unit, for `bharatsim models` and the dashboard.
        minimum, maximum: Its range, both included.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass
        ... class Parameters:
        ...     beta: float = parameter(0.3, "transmission, per day", minimum=0)
        >>> Parameters().beta
        0.3
    """
    metadata = {"meaning": meaning, "minimum": minimum, "maximum": maximum}
    return dataclasses.field(default=default, metadata=metadata)


def build_parameters(declared: Any, values: Mapping[str, object]) -> Any:
    """An instance of the dataclass `declared`. A value may be text, as on the command line."""
    fields = {field.name: field for field in dataclasses.fields(declared)}
    for name in values:
        if name not in fields:
            raise InputError(f"The model has no parameter {name!r}.{did_you_mean(name, fields)}")
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"The parameter {name} has no default, so it needs a value.")
    types = typing.get_type_hints(declared)
    return declared(**{n: _converted(fields[n], types[n], value) for n, value in values.items()})


def default_text(field: "dataclasses.Field[Any]") -> str:
    """As one would write it after --set; a question mark if there is none."""
    if (value := field.default) is dataclasses.MISSING:
        return "?"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(getattr(value, "value", value))


def _converted(field: "dataclasses.Field[Any]", annotation: Any, given: object) -> Any:
    options = typing.get_args(annotation) or (annotation,)
    if NoneType in options and (given is None or str(given).casefold() == "none"):
        return None
    expected = ValueType(next(option for option in options if option is not NoneType))
    if typing.get_origin(annotation) in (list, tuple, dict) or not isinstance(expected.base, type):
        raise ModelError(f"Only a number, text, truth value or enum can be set, not {field.name}.")
    value = _parsed(given.strip(), expected) if type(given) is str else given
    base = base_of(value)
    if base is None or not expected.accepts(ValueType(base)) or value != value:
        choices = ", ".join(map(member_text, expected.members))
        wanted = f"one of {choices}" if choices else expected
        raise InputError(f"The parameter {field.name} must be {wanted}, not {given!r}.")
    value = expected.base(value)
    lowest, highest = (
        field.metadata.get("minimum", -math.inf),
        field.metadata.get("maximum", math.inf),
    )
    if expected.is_number and not lowest <= value <= highest:
        allowed = (
            f"{lowest:g} or more" if highest == math.inf else f"from {lowest:g} to {highest:g}"
        )
        raise InputError(f"The parameter {field.name} must be {allowed}, not {given}.")
    return value


def _parsed(text: str, expected: ValueType) -> object:
    if expected.base is bool:
        return _TRUTH.get(text.casefold())
    with suppress(ValueError, ZeroDivisionError, ModelError):
        if expected.base is float and "/" in text:  # rates are often written as 1/14
            numerator, denominator = text.split("/")
            return float(numerator) / float(denominator)
        if expected.base is int:
            return read_whole_number(text)
        return expected.member(text) if expected.is_enum else expected.base(text)
    return None
