"""A column as pandas holds it."""

from typing import Any

import numpy as np

from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.expressions.types import Array, ValueType, member_text
from bharatsim_graph.graph.store import Store


def frame_column(store: Store, value_type: ValueType, column: Array) -> Any:
    """Enum members become their text; whole numbers stay whole where some are missing."""
    import pandas as pd

    if value_type.is_enum:
        texts = pd.Index([member_text(member) for member in value_type.members])
        return pd.Categorical.from_codes(column, texts)
    if value_type.base is str:
        return pd.array(store.decode(value_type, column), dtype=text_dtype())
    if value_type.optional and value_type.base is int:
        return pd.arrays.IntegerArray(column.copy(), value_type.is_missing(column))
    if value_type.optional and value_type.base is bool:
        return pd.arrays.BooleanArray(column == 1, value_type.is_missing(column))
    return np.array(column)
