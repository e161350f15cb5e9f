"""An experiment's record and tables, read back. It needs neither Dask nor the engine."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.errors import InputError, require_readable
from bharatsim_graph.systems import once_free
from bharatsim_graph.tables.own_tables import read_own_table

_TEXTS = ("baseline", "scenario", "measure", "name", "date", "target", "parameter", "forecaster")


def read_record(path: Path, newest: int, keys: Collection[str]) -> dict[str, Any]:
    """The file is named for its kind of experiment, and must have `keys`."""
    if not path.is_file():
        raise InputError(f"{path.parent} is not a {path.stem}'s folder: it has no {path.name}.")
    try:
        record: dict[str, Any] = json.loads(once_free(path.read_bytes))
        require_readable(str(path), record["format_version"], newest)
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    if missing := [key for key in keys if key not in record]:
        raise InputError(f"{path} is damaged: it has no {missing[0]!r}.")
    return record


def read_csv(
    path: Path, columns: Collection[str] = (), texts: Collection[str] = _TEXTS
) -> pd.DataFrame:
    """It must have `columns`."""
    try:  # it was written whole, so its last row counts with or without a line's end
        table = read_own_table(path.read_bytes() + b"\n", dict.fromkeys(texts, "str"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error
    if missing := [each for each in columns if each not in table]:
        raise InputError(f"{path} is damaged: it has no column {missing[0]!r}.")
    blank = [each for each in table if each not in texts and table[each].isna().all()]
    return table.astype(dict.fromkeys(blank, float))
