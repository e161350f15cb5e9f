"""pandas and Arrow, imported at their first use: they take 80 MB of every worker that has them."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = [
    "arrow_csv",
    "is_of_pandas",
    "pa",
    "pc",
    "pd",
    "pq",
    "release_arrow_memory",
    "text_dtype",
]


class _Deferred:
    """Unlike importlib's lazy module it is not in `sys.modules`, where others would wake it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, member: str) -> Any:
        if member.startswith("_"):
            raise AttributeError(member)
        return vars(self).setdefault(member, getattr(import_module(self._name), member))


if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv as arrow_csv
    import pyarrow.parquet as pq
else:
    pd, pa, pc, pq = map(_Deferred, ("pandas", "pyarrow", "pyarrow.compute", "pyarrow.parquet"))
    arrow_csv = _Deferred("pyarrow.csv")


def is_of_pandas(value: object) -> bool:
    """Whether `value` is a frame or a series."""
    return "pandas" in sys.modules and isinstance(value, pd.DataFrame | pd.Series)


def text_dtype() -> Any:
    """What pandas 3 calls "str". In pandas 2 that name would turn a missing value into "nan"."""
    if import_module("pandas").__version__.startswith("2.2."):
        return pd.api.types.pandas_dtype("string[pyarrow_numpy]")
    return pd.StringDtype("pyarrow", na_value=float("nan"))


def release_arrow_memory() -> None:
    """Gives back to the system what Arrow no longer uses, and would hold on to."""
    if "pyarrow" in sys.modules:
        pa.default_memory_pool().release_unused()
