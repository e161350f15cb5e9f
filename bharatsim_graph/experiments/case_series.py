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
    """Each field is the argument of `calibrate` of its name, for this series alone.

    One that is left out is taken from the call to `calibrate`.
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
