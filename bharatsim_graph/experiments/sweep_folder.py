"""A sweep's folder, written: a file for each run as it ends, and the tables once all have."""

from __future__ import annotations

import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from bharatsim_graph.experiments.experiment_folder import held_folder, require_same
from bharatsim_graph.experiments.measures import (
    ACTIVE,
    ATTACK_RATE,
    DEATHS,
    INFECTIONS,
    compare,
    measure_run,
    notes_on,
    summarise,
)
from bharatsim_graph.experiments.output_files import (
    as_json,
    write_csv,
    write_picture,
)
from bharatsim_graph.experiments.saved_sweep import (
    PARTS,
    RECORD,
    RESULTS,
    RESULTS_SCHEMA,
    Sweep,
    open_sweep,
    read_results,
)
from bharatsim_graph.runs.resuming.atomic_files import replace_text, replacing

Run = tuple[str, int]  # the scenario and the replicate

_MAY_DIFFER = ("format_version", "versions", "status", "notes", "reports", "new_cases")
_ROWS_AT_ONCE = 1_000_000


class SweepFolder:
    def __init__(self, path: Path, record: dict[str, Any]) -> None:
        self.path, self.record = path, record
        self._positions = {name: at for at, name in enumerate(record["scenarios"])}
        self.runs: list[Run] = list(product(record["scenarios"], range(record["replicates"])))

    @property
    def is_finished(self) -> bool:
        return bool(self.record["status"] == "finished")

    def has(self, run: Run) -> bool:
        return self.is_finished or self._part(run).exists()

    def add(self, run: Run, series: pd.DataFrame) -> None:
        (self.path / PARTS).mkdir(exist_ok=True)
        with replacing(self._part(run)) as draft:
            pa.parquet.write_table(self._tidy(run, series), draft)

    def holds_the_same(self, run: Run, series: pd.DataFrame) -> bool:
        if self.is_finished:
            own = [("scenario", "==", run[0]), ("replicate", "==", run[1])]
            stored = read_results(self.path / RESULTS, own)
        else:
            stored = read_results(self._part(run))
        return bool(stored.to_pandas().equals(self._tidy(run, series).to_pandas()))

    def mark(self, status: str) -> None:
        replace_text(self.path / RECORD, as_json(self.record | {"status": status}))
        self.record["status"] = status

    def finish(self) -> None:
        measures = self._join_runs()
        write_csv(self.path / "measures.csv", measures)
        write_csv(self.path / "summary.csv", summarise(measures))
        write_csv(
            self.path / "comparison.csv",
            compare(measures, is_of_draws=bool(self.record.get("draws"))),
        )
        self.record["notes"] = notes_on(measures, self.record)
        sweep = Sweep(self.path, self.record | {"status": "finished"})
        derived = [ACTIVE, INFECTIONS, ATTACK_RATE] * bool(self.record["infected"])
        derived += [DEATHS] * bool(self.record["dead"])
        counted = [name for name in sweep.results["series"].unique() if name not in derived]
        for name, series in (("infections.png", derived), ("curves.png", counted)):
            if series:
                write_picture(self.path / name, sweep.plot(*series))
        self.mark("finished")

    def _join_runs(self) -> pd.DataFrame:
        """Writes the one table of results, and gives each run's measures."""
        rows, waiting = [], []
        with (
            replacing(self.path / RESULTS) as draft,
            pa.parquet.ParquetWriter(draft, RESULTS_SCHEMA, compression="zstd") as file,
        ):
            for run in self.runs:
                waiting.append(table := read_results(self._part(run)))
                steps = np.unique(table["step"])
                values = table["value"].to_numpy().reshape(-1, len(steps)).T
                series = pd.DataFrame(values, steps, table["series"].unique().to_pylist())
                rows.append(self._keys(run) | measure_run(series, self.record))
                if run == self.runs[-1] or sum(map(len, waiting)) >= _ROWS_AT_ONCE:
                    file.write_table(pa.concat_tables(waiting))
                    waiting.clear()
        return pd.DataFrame(rows)

    def _keys(self, run: Run) -> dict[str, Any]:
        return {"scenario": run[0], "replicate": run[1], "seed": self.record["seeds"][run[1]]}

    def _tidy(self, run: Run, series: pd.DataFrame) -> pa.Table:
        columns = {name: pa.repeat(key, series.size) for name, key in self._keys(run).items()}
        columns["step"] = np.tile(series.index, len(series.columns))
        columns["series"] = np.repeat(series.columns, len(series)).tolist()
        columns["value"] = series.to_numpy(float).ravel(order="F")
        return pa.table(columns, RESULTS_SCHEMA)

    def _part(self, run: Run) -> Path:
        return self.path / PARTS / f"{self._positions[run[0]]:05}-{run[1]:06}.parquet"


@contextmanager
def claimed_folder(
    path: Path, record: dict[str, Any], given: Collection[str]
) -> Iterator[SweepFolder]:
    """A new folder, or one that holds this very sweep. Its status tells how the block ended.

    The model may have gained parameters since, unless they are among those `given`.
    """
    record = json.loads(as_json(record))
    with held_folder(path, "sweep", unless=RECORD):
        if (path / RECORD).exists():
            earlier = open_sweep(path).record
            known = {*given}.union(*earlier["scenarios"].values())
            for name, values in record["scenarios"].items():
                record["scenarios"][name] = {n: v for n, v in values.items() if n in known}
            require_same(path, "sweep", earlier, record, _MAY_DIFFER)
            record = earlier
        folder = SweepFolder(path, record)
        if not folder.is_finished:
            folder.mark("running")
        try:
            yield folder
        except BaseException as error:
            with suppress(OSError):
                if not any(map(folder.has, folder.runs)):  # the mended sweep may use the folder
                    (path / RECORD).unlink()
                    (path / PARTS).rmdir()
                elif not folder.is_finished:
                    folder.mark("failed" if isinstance(error, Exception) else "interrupted")
            raise
        shutil.rmtree(path / PARTS, ignore_errors=True)
