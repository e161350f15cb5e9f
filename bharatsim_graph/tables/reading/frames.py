"""Columns as a pandas frame."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.deferred import pa, pd, text_dtype
from bharatsim_graph.tables.blocks import blocks
from bharatsim_graph.tables.reading.column import Column
from bharatsim_graph.tables.reading.values import MISSING_INTEGER


def to_frame(columns: Sequence[Column], length: int) -> pd.DataFrame:
    # The first touch of fresh memory can cost as much as reading numbers into it, above all in a
    # virtual machine. So another thread does that, while this one infers the further kinds.
    with ThreadPoolExecutor(1) as toucher:
        rooms = {
            column: toucher.submit(_touched, length, np.int64 if column.kind is int else np.float64)
            for column in columns
            if column.kind in (int, float)
        }
        arrays = [
            _numbers(column, rooms[column].result()) if column in rooms else _words(column)
            for column in columns
        ]
    frame = pd.DataFrame(dict(enumerate(arrays)), copy=False)
    return frame.set_axis([column.header for column in columns], axis="columns")


def _touched(length: int, dtype: type) -> NDArray[Any]:
    return np.ones(length, dtype)


def _numbers(column: Column, room: NDArray[Any]) -> Any:
    if column.kind is float:
        return column.numbers(room)
    whole = column.integers(room)
    if whole.min(initial=0) > MISSING_INTEGER:
        return whole
    return pd.arrays.IntegerArray(whole, whole == MISSING_INTEGER)


def _words(column: Column) -> Any:
    if column.kind is bool:
        truths = column.booleans()
        return pd.arrays.BooleanArray(truths > 0, truths < 0) if (truths < 0).any() else truths > 0
    codes, texts = column.texts()
    known = pa.array(texts, pa.large_string())
    parts = [known.take(pa.array(codes[at], mask=codes[at] < 0)) for at in blocks(len(codes))]
    return pd.array(pa.chunked_array(parts, known.type), dtype=text_dtype())
