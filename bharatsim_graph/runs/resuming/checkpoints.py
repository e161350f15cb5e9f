"""A checkpoint: the graph just after a tick's commit, and all else that the run then knew.

At that moment no write waits and no cache is filled, so nothing more needs saving. What follows a
commit, `on_step_end` and `action_when`, is done when the run carries on.
"""

from __future__ import annotations

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError, require_readable
from bharatsim_graph.graph.saving import SavedGraph, save_graph
from bharatsim_graph.graph.store import Store
from bharatsim_graph.memory_limit import require_memory
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.runs.resuming.atomic_files import remove_unless_held, replacing
from bharatsim_graph.tables.table_files import Mark

FORMAT_VERSION = 1
CHECKPOINTS = "checkpoints"
_DESCRIPTION = "checkpoint.json"
_LEAST_BYTES_FOR_A_VALUE = 4


@dataclass(frozen=True)
class TickState:
    """As `RunState`, with texts and enum members spelled out, and with each table's length."""

    tick: int
    links_since: int
    variables: dict[str, Any]
    active_since: dict[str, int]
    periods: list[tuple[str, int, int]]
    tables: dict[str, Mark]
    timers: dict[str, Any] | None  # `TimerNames`; the first release wrote none

    def as_plain(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **vars(self)}

    @classmethod
    def parse(cls, text: str, where: object) -> TickState:
        try:
            plain = json.loads(text)
            require_readable(f"The checkpoint in {where}", plain["format_version"], FORMAT_VERSION)
            return cls(
                **{n: plain[n] for n in ("tick", "links_since", "variables", "active_since")},
                periods=[tuple(period) for period in plain["periods"]],
                tables={name: Mark(*mark) for name, mark in plain["tables"].items()},
                timers=plain.get("timers"),
            )
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"The checkpoint in {where} is damaged: {error!r}") from error

    def broken_tables(self, folder: Path) -> list[Path]:
        """The files that no longer begin as they did at this tick."""
        paths = {table_path(folder, name): mark for name, mark in self.tables.items()}
        return [path for path, mark in paths.items() if not mark.holds_for(path)]


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    state: TickState
    files: dict[str, Mark]

    @classmethod
    def open(cls, folder: Path, tick: int) -> Checkpoint:
        path = checkpoint_path(folder, tick)
        try:
            text = (path / _DESCRIPTION).read_text(encoding="utf-8")
            state = TickState.parse(text, path)
            files = {name: Mark(*mark) for name, mark in json.loads(text)["files"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"The checkpoint in {path} is damaged: {error}") from error
        return cls(path, state, files)

    @property
    def edited(self) -> Path:
        """Where the graph is as Cypher changed it after this tick, if it did."""
        return self.path / "edited"

    def store(self, schema: Schema, *, edited: bool = False) -> Store:
        """Also gives `schema` the columns that the population's file added to it."""
        for name, mark in self.files.items():
            if not mark.holds_for(self.path / Path(name).name):
                raise InputError(f"The checkpoint in {self.path} is damaged: {name} has changed.")
        saved = SavedGraph(self.edited if edited else self.path)
        values = sum(size * len(saved.attributes(label)) for label, size in saved.labels.items())
        values += sum(link.size for link in saved.links)
        require_memory(f"the nodes in {self.path}", values * _LEAST_BYTES_FOR_A_VALUE)
        declared = {kind: set(attributes) for kind, attributes in schema.attributes.items()}
        store = saved.store(schema)
        for kind, attributes in schema.attributes.items():
            # Kept columns are optional. The rest a changed model has dropped, and cannot fill.
            for field in attributes.keys() - declared[kind]:
                if not attributes[field].type.optional:
                    del attributes[field], store.columns[kind][field]
        return store

    def copy_to(self, folder: Path, tables: dict[str, Mark]) -> None:
        (folder / CHECKPOINTS).mkdir()
        with replacing(checkpoint_path(folder, self.state.tick)) as draft:
            shutil.copytree(self.path, draft, copy_function=shutil.copyfile)
            _describe(draft, replace(self.state, tables=tables), self.files)


def table_path(folder: Path, name: str) -> Path:
    return folder / Path(f"{name}.csv").name


def checkpoint_path(folder: Path, tick: int) -> Path:
    return folder / CHECKPOINTS / f"tick-{tick}"


def saved_ticks(folder: Path) -> list[int]:
    numbers = (path.name.removeprefix("tick-") for path in folder.glob(f"{CHECKPOINTS}/tick-*"))
    return sorted(int(number) for number in numbers if number.isdecimal())


def save_checkpoint(folder: Path, store: Store, state: TickState) -> Path:
    path = checkpoint_path(folder, state.tick)
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as draft:
        save_graph(store, draft)
        _describe(draft, state, {file.name: Mark.of(file) for file in sorted(draft.iterdir())})
    return path


def remove_earlier(folder: Path, keep: list[int]) -> None:
    for tick in saved_ticks(folder)[:-1]:
        if tick not in keep:
            remove_unless_held(checkpoint_path(folder, tick))


def _describe(path: Path, state: TickState, files: dict[str, Mark]) -> None:
    (path / _DESCRIPTION).write_text(json.dumps(state.as_plain() | {"files": files}) + "\n")
