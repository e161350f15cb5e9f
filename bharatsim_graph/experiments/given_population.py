"""How an experiment's population is given, read by a worker, and remembered by a fit."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bharatsim_graph.deferred import pd
from bharatsim_graph.errors import InputError, whole_number
from bharatsim_graph.experiments.remembered_files import recalled_file, remembered_file
from bharatsim_graph.runs.resuming.atomic_files import replacing
from bharatsim_graph.runs.starting import DEFAULT_AGENTS
from bharatsim_graph.tables.reading import Table, read_table

FRAME_FILE = "population.parquet"


@dataclass(frozen=True, eq=False)
class GivenPopulation:
    """A file, a frame, or else a made-up town."""

    source: str | pd.DataFrame | None = None
    agents: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None

    @classmethod
    def of(
        cls,
        source: Any,
        agents: int | None = None,
        columns: Mapping[str, str] | None = None,
        encoding: str | None = None,
    ) -> GivenPopulation:
        if source is not None and agents is not None:
            raise InputError("Give a population or a number of agents, not both.")
        if source is None and (columns or encoding):
            raise InputError("--column and --encoding need --population.")
        if agents is not None:
            agents = whole_number("agents", agents, 1, 2**62)
        if isinstance(source, str | Path):
            source = str(source)
        elif not (source is None or isinstance(source, pd.DataFrame)):
            raise InputError("The population of an experiment is a file's path or a pandas frame.")
        return cls(source, agents, dict(columns or {}), encoding)

    @property
    def is_given(self) -> bool:
        return self.source is not None or self.agents is not None

    @property
    def files(self) -> list[str]:
        """Those that a worker must see, or be sent."""
        return [self.source] if isinstance(self.source, str) else []

    def options(self) -> dict[str, Any]:
        """As a command would be given it."""
        own = {"agents": self.agents, "columns": self.columns, "encoding": self.encoding}
        return {"population": self.source} | own

    def read(self, located: Callable[[str], Path]) -> Table:
        """`located` says where one of `files` is on this machine."""
        source: Any = located(self.source) if isinstance(self.source, str) else self.source
        if source is None:
            from bharatsim_graph.population.synthesis import synthesise

            source = synthesise(self.agents or DEFAULT_AGENTS, seed=0).people
        return read_table(source, columns=self.columns, encoding=self.encoding)

    def identity(self, digests: Mapping[str, str]) -> dict[str, Any]:
        """What tells it from another, wherever its files are."""
        about: dict[str, Any] = {"agents": self.agents or DEFAULT_AGENTS}
        if isinstance(self.source, str):
            about = {"sha256": digests[self.source], "encoding": self.encoding}
        elif self.source is not None:
            rows = pd.util.hash_pandas_object(self.source).to_numpy().tobytes()
            header = repr(list(self.source.columns)).encode()
            about = {"sha256": hashlib.sha256(header + rows).hexdigest()}
        return about | ({"columns": self.columns} if self.columns else {})

    def remembered(self, folder: Path | None) -> dict[str, Any]:
        """What `recalled` needs, besides what `keep_in` writes."""
        options = {"columns": self.columns, "encoding": self.encoding}
        if isinstance(self.source, str):
            return remembered_file(self.source, folder) | options
        return {"agents": self.agents} if self.source is None else {"frame": FRAME_FILE} | options

    def keep_in(self, folder: Path) -> None:
        """A frame has no other place where it could be found again."""
        if isinstance(self.source, pd.DataFrame):
            with replacing(folder / FRAME_FILE) as draft:
                try:
                    self.source.to_parquet(draft)
                except (ValueError, TypeError):  # cells of several types in one column
                    read_table(self.source).to_frame().to_parquet(draft)

    @classmethod
    def recalled(cls, about: Mapping[str, Any], folder: Path | None, moved: Any) -> GivenPopulation:
        """`moved`, unless None, is where the file or the frame is now."""
        known = cls(None, about.get("agents"), about.get("columns", {}), about.get("encoding"))
        if moved is not None:
            return cls.of(moved, None, known.columns, known.encoding)
        if "frame" in about and folder:
            return replace(known, source=str(folder / FRAME_FILE))
        if "file" in about:
            path, is_same = recalled_file(about, folder, "population")
            if not is_same:
                raise InputError(
                    f"{path} has changed since the fit. Fit again, or name the file that it used "
                    "with --population."
                )
            return replace(known, source=path)
        if about and "agents" not in about:
            raise InputError("This fit does not say where its population is. Give --population.")
        return known
