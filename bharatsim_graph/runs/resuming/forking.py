"""Makes a new run's folder from another's checkpoint."""

import shutil
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

from bharatsim_graph.runs.resuming.checkpoints import Checkpoint, table_path
from bharatsim_graph.runs.resuming.folder import RunFolder
from bharatsim_graph.runs.run_record import RunRecord
from bharatsim_graph.runs.trace_files import MOVES
from bharatsim_graph.tables.csv_text import csv_text
from bharatsim_graph.tables.own_tables import read_own_rows
from bharatsim_graph.tables.table_files import Mark, TableFile

Slots = dict[str, list[Any]]  # as `schedules` in run.json
_Row = list[str]
_BLOCK = 100_000  # rows


def fork(
    source: Path,
    checkpoint: Checkpoint,
    folder: RunFolder,
    record: RunRecord,
    headers: dict[str, list[str]],
    numbers: dict[str, list[int]],
) -> None:
    """`run.json` comes last: without its checkpoint the fork would start from the beginning.

    A column that only the fork has is empty in the earlier rows. `numbers` gives the fork's
    number for each earlier schedule, if they differ.
    """
    marks = {}
    for name, mark in checkpoint.state.tables.items():
        old, new = table_path(source, name), table_path(folder.path, name)
        if name not in headers and name != MOVES:
            continue
        if name == "schedules" and numbers:
            marks[name] = _rewrite(old, mark, new, headers[name], _renumbering(numbers))
        elif name in headers and not has_headers(old, headers[name]):
            marks[name] = _rewrite(old, mark, new, headers[name], lambda row: row)
        else:
            shutil.copyfile(old, new)
            marks[name] = _finished(TableFile(new, mark))
    if (wards := source / "wards.geojson").exists():
        shutil.copyfile(wards, folder.path / wards.name)
    checkpoint.copy_to(folder.path, marks)
    folder.write(record)


def has_headers(path: Path, headers: list[str]) -> bool:
    line = csv_text([headers]).encode()
    with path.open("rb") as file:
        return file.read(len(line)) == line


def joined_schedules(before: Slots, now: Slots) -> tuple[Slots, dict[str, list[int]]]:
    """`now`, then the schedules that only `before` has; and their numbers, unless they stay."""
    joined = {label: list(each) for label, each in now.items()}
    numbers = {}
    for label, schedules in before.items():
        known = joined.setdefault(label, [])
        if all(old == new for old, new in zip(schedules, known, strict=False)):
            known += schedules[len(known) :]
        else:
            known += [slots for slots in schedules if slots not in known]
            numbers[label] = [known.index(slots) for slots in schedules]
    return joined, numbers


def _renumbering(numbers: dict[str, list[int]]) -> Callable[[_Row], _Row]:
    def renumbered(row: _Row) -> _Row:
        tick, label, agent, old = row
        return [tick, label, agent, str(numbers[label][int(old)])] if label in numbers else row

    return renumbered


def _rewrite(
    old: Path, mark: Mark, new: Path, headers: list[str], change: Callable[[_Row], _Row]
) -> Mark:
    rows = read_own_rows(old, mark.length)
    known, file = next(rows), TableFile(new)
    at = [known.index(header) if header in known else None for header in headers]
    file.append(csv_text([headers]))
    while block := list(map(change, islice(rows, _BLOCK))):
        file.append(csv_text([None if i is None else row[i] for i in at] for row in block))
    return _finished(file)


def _finished(file: TableFile) -> Mark:
    file.sync()
    file.close()
    return file.mark
