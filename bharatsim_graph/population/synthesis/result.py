"""A generated population, and its files."""

import gzip
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.synthesis.report import FitReport
from bharatsim_graph.showing.small_tables import ShownAsTables
from bharatsim_graph.systems import move
from bharatsim_graph.tables.csv_text import csv_cell

_ENDING = re.compile(r"\.(csv|csv\.gz|parquet)$", re.IGNORECASE)
_BATCH = 250_000  # rows


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticPopulation(ShownAsTables):
    """People in BharatSim's columns, their wards as GeoJSON, and the report of the fit."""

    people: pd.DataFrame
    wards: dict[str, Any]
    report: FitReport

    def write(
        self, path: str | PathLike[str], *, report: bool = False, replace: bool = False
    ) -> list[Path]:
        """Write NAME.csv, NAME.csv.gz or NAME.parquet, and return the files written.

        Beside it go NAME.wards.geojson and, if asked for, NAME.report.html. None appears until
        all are complete. A file that is already there raises `InputError` unless `replace`.
        """
        writers: list[Callable[[Path], object]] = [
            lambda draft: _write_people(self.people, draft),
            lambda draft: draft.write_text(json.dumps(self.wards) + "\n", encoding="utf-8"),
            lambda draft: draft.write_text(self.report.to_html(), encoding="utf-8"),
        ]
        paths = claim_paths(path, report=report, replace=replace)
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=paths[0].parent, prefix=".draft-") as drafts:
            for target, write in zip(paths, writers, strict=False):
                write(Path(drafts, target.name))
            for target in reversed(paths):
                move(Path(drafts, target.name), target)
        return paths

    def _heading(self) -> str:
        return f"Synthetic population of {len(self.people):,} people"

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        first = self.people.head(3).astype(object).T
        return {"The first of them": first.rename_axis("column").reset_index()}


def claim_paths(path: str | PathLike[str], *, report: bool, replace: bool) -> list[Path]:
    """The files that `write` would make, or an `InputError` if it may not."""
    people = Path(path)
    stem, known = _ENDING.subn("", people.name)
    if not known:
        raise InputError(f"{people}: the name must end in .csv, .csv.gz or .parquet.")
    paths = [people, people.with_name(f"{stem}.wards.geojson")]
    if report:
        paths.append(people.with_name(f"{stem}.report.html"))
    for target in paths:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Choose another name.")
        if target.exists() and not replace:
            raise InputError(
                f"{target} exists. Choose another name, or use --replace (in Python, replace=True)."
            )
    return paths


def _write_people(people: pd.DataFrame, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import csv, parquet

    if path.suffix.lower() != ".parquet":
        people = _safe_in_spreadsheets(people)
    schema = pa.Schema.from_pandas(people.head(_BATCH), preserve_index=False)

    def write_batches(writer: Any) -> None:
        with writer:
            for start in range(0, len(people), _BATCH):
                batch = people.iloc[start : start + _BATCH]
                writer.write_table(pa.Table.from_pandas(batch, schema, preserve_index=False))

    with path.open("wb") as file:
        if path.suffix.lower() == ".parquet":
            write_batches(parquet.ParquetWriter(file, schema, compression="zstd"))
        elif path.suffix.lower() == ".gz":
            # Without a name or a time in the header, the same people give the same bytes.
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                write_batches(csv.CSVWriter(packed, schema))
        else:
            write_batches(csv.CSVWriter(file, schema))


def _safe_in_spreadsheets(people: pd.DataFrame) -> pd.DataFrame:
    safe = people.copy(deep=False)
    for name in people.select_dtypes("category"):
        safe[name] = people[name].map(csv_cell, na_action="ignore")
    return safe.rename(columns=lambda name: str(csv_cell(name)))
