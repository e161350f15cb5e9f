"""A query's records as a pandas frame that changes no value."""

from collections.abc import Sequence
from typing import Any

import neo4j
import pandas as pd

from bharatsim_graph.deferred import text_dtype

_LARGEST_EXACT_FLOAT = 2**53


def result_frame(names: Sequence[str], records: Sequence[neo4j.Record]) -> pd.DataFrame:
    columns = zip(*records, strict=True) if records else [()] * len(names)
    return pd.DataFrame(dict(zip(names, map(_column, columns), strict=True)))


def _column(values: Sequence[Any]) -> "pd.Series[Any]":
    kinds = set(map(type, values))
    has_nulls = type(None) in kinds
    kinds.discard(type(None))
    dtype: Any = "object"
    if kinds == {int}:
        dtype = "Int64" if has_nulls else "int64"
    elif kinds == {bool}:
        dtype = "boolean" if has_nulls else "bool"
    elif kinds == {str}:
        dtype = text_dtype()
    elif kinds in ({float}, {int, float}) and not any(
        isinstance(value, int) and abs(value) > _LARGEST_EXACT_FLOAT for value in values
    ):
        dtype = "float64"
    column: pd.Series[Any] = pd.Series(list(values), dtype=dtype)
    return column
