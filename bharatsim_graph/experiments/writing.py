"""An experiment's files, each written whole or not at all."""

import json
from enum import Enum
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.csv_text import csv_writer
from bharatsim_graph.engine.resuming.files import replacing
from bharatsim_graph.expressions.types import member_text


def as_json(value: Any) -> str:
    def plain(other: Any) -> str:
        return member_text(other) if isinstance(other, Enum) else str(other)

    return json.dumps(value, indent=2, ensure_ascii=False, default=plain) + "\n"


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        cells = frame.astype(object).where(frame.notna(), None)
        csv_writer(file).writerows([list(frame.columns), *cells.itertuples(index=False)])


def write_picture(path: Path, figure: Any) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=120)
