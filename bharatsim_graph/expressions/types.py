"""The types of values, and how each is held in a column."""

from dataclasses import dataclass
from datetime import date
from enum import Enum
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.errors import ModelError, did_you_mean

Array = NDArray[Any]

MISSING_INTEGER = -(2**63)
MISSING_CODE = -1  # of an enum member, a text, or an optional boolean


@dataclass(frozen=True)
class ValueType:
    """`base` is bool, int, float, str or an enum; an optional value may be missing.

    An expression may also be a date, which is held as its ordinal. No attribute is one.
    """

    base: type
    optional: bool = False

    @cached_property
    def is_enum(self) -> bool:
        return issubclass(self.base, Enum)

    @property
    def is_number(self) -> bool:
        return self.base in (int, float)

    @cached_property
    def members(self) -> list[Any]:
        """An enum's members; a column holds their positions in this list."""
        return list(self.base) if issubclass(self.base, Enum) else []

    @cached_property
    def dtype(self) -> Any:
        if self.base is bool:
            return np.int8 if self.optional else np.bool_
        if self.is_enum:
            return np.int8 if len(self.members) < 128 else np.int32
        return {int: np.int64, date: np.int64, float: np.float64, str: np.int32}[self.base]

    @cached_property
    def missing(self) -> Any:
        return {int: MISSING_INTEGER, float: np.nan}.get(self.base, MISSING_CODE)

    def is_missing(self, column: Array) -> Array:
        found: Array = np.isnan(column) if self.base is float else column == self.missing
        return found

    def member(self, text: str) -> Enum:
        """The enum member that is stored as `text`."""
        members = {member_text(member): member for member in self.members}
        if text not in members:
            raise ModelError(f"{self} has no value {text!r}.{did_you_mean(text, members)}")
        found: Enum = members[text]
        return found

    def accepts(self, other: "ValueType") -> bool:
        """Whether a value of `other`, unless it is missing, can be stored as this type."""
        return other.base is self.base or (self.base, other.base) == (float, int)

    def __str__(self) -> str:
        names = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        return names.get(self.base, f"a {self.base.__name__}")


BOOLEAN, INTEGER, NUMBER = ValueType(bool), ValueType(int), ValueType(float)


class Texts:
    """Numbers the texts of one graph, so that a column of text is a column of codes."""

    def __init__(self) -> None:
        self.values: list[str] = []
        self._codes: dict[str, int] = {}

    def __contains__(self, text: str) -> bool:
        return text in self._codes

    def code(self, text: str) -> int:
        if text not in self._codes:
            self._codes[text] = len(self.values)
            self.values.append(text)
        return self._codes[text]

    def encode(self, value_type: ValueType, value: Any) -> Any:
        """A checked Python value, of any type, as its column holds it."""
        if value is None:
            return value_type.missing
        if value_type.is_enum:
            return value_type.members.index(value)
        if value_type.base is date:
            return value.toordinal()
        return self.code(value) if value_type.base is str else value

    def ranks(self) -> Array:
        """Each code's place in the order of the texts, then -1 for the missing code."""
        order = sorted(range(len(self.values)), key=self.values.__getitem__)
        return np.append(np.argsort(order), -1)


def member_text(member: Enum) -> str:
    """How an enum member is written in Neo4j and in files."""
    return member.value if isinstance(member.value, str) else member.name


def base_of(value: object) -> type | None:
    """The base type of a Python or NumPy value, or None if no column can hold it."""
    if isinstance(value, Enum):
        return type(value)
    for kinds, base in (((bool, np.bool_), bool), (str, str), (Integral, int), (Real, float)):
        if isinstance(value, kinds):
            return base
    return None
