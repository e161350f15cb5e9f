"""One of several series that are fitted together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

ValueOrRange = float | Sequence[object]


@dataclass(frozen=True, eq=False)
class CaseSeries:
    """One of several series of counts that `calibrate` is to fit together.

    Args:
        data: Its file or frame.
        count_column, time_column, where, kind, series, reported, delay, dispersion: As for
            `calibrate`, for this series alone. One that is left out is taken from that call.

    Example:
        >>> table = pd.DataFrame({"day": [7, 14], "cases": [20, 65], "deaths": [0, 3]})
        >>> data = [
        ...     experiments.CaseSeries(table, count_column="cases", series="Infected"),
        ...     experiments.CaseSeries(table, count_column="deaths", series="Dead"),
        ... ]
    """

    data: str | Path | pd.DataFrame
    _: KW_ONLY
    count_column: str | None = None
    time_column: str | None = None
    where: Mapping[str, object] | None = None
    kind: str | None = None
    series: str | Sequence[str] | None = None
    reported: ValueOrRange | None = None
    delay: ValueOrRange | None = None
    dispersion: ValueOrRange | None = None
