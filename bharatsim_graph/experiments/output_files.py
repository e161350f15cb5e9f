"""An experiment's files, each written whole or not at all."""

from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.runs import run_record
from bharatsim_graph.runs.resuming.atomic_files import replacing
from bharatsim_graph.tables.csv_text import csv_writer


def as_json(value: Any) -> str:
    return run_record.as_json(value, indent=2) + "\n"


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        cells = frame.astype(object).where(frame.notna(), None)
        csv_writer(file).writerows([list(frame.columns), *cells.itertuples(index=False)])


def write_picture(path: Path, figure: Any) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=120)
