"""How an experiment's population is given, read by a worker, and remembered by a fit."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from bharatsim_graph.deferred import pa, pd, pq
from bharatsim_graph.errors import InputError, as_whole, whole_number
from bharatsim_graph.experiments.remembered_files import recalled_file, remembered_file
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.files import (
    FURTHER_FILES,
    PopulationFile,
    as_record,
    moved,
    paths_of,
    read_population,
    with_options,
)
from bharatsim_graph.runs.populations import InNeo4j, as_population
from bharatsim_graph.runs.resuming.atomic_files import replacing
from bharatsim_graph.runs.starting import DEFAULT_AGENTS
from bharatsim_graph.tables.reading import Table, read_table

FRAME_FILE = "population.parquet"


@dataclass(frozen=True, eq=False)
class GivenPopulation:
    """Files, a frame, the table that Neo4j held when it was read, or else a made-up town."""

    source: PopulationFile | pd.DataFrame | pa.Table | None = None
    agents: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    left_out: Sequence[str] = ()  # columns of the file that Neo4j was not given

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
            agents = whole_number("agents", as_whole(agents), 1, 2**62)
        if isinstance(stored := as_population(source), InNeo4j):
            from bharatsim_graph.runs.graph_sources import stored_table

            table, left_out = stored_table(stored.connection)
            return cls(table, None, dict(columns or {}), left_out)
        if isinstance(source, str | Path | PopulationFile):
            source = with_options(source, columns, encoding)
            columns = source.columns
        elif not (source is None or isinstance(source, pd.DataFrame)):
            raise InputError(
                """The population of an experiment is a file's path, a pandas frame or "neo4j"."""
            )
        return cls(source, agents, dict(columns or {}))

    @property
    def is_given(self) -> bool:
        return self.source is not None or self.agents is not None

    @property
    def files(self) -> list[str]:
        """Those that a worker must see, or be sent."""
        return [*paths_of(self.source).values()] if isinstance(self.source, PopulationFile) else []

    @property
    def is_in_memory(self) -> bool:
        return self.source is not None and not self.files

    def require_columns(self, definition: Definition) -> None:
        if self.left_out:
            from bharatsim_graph.runs.graph_sources import require_stored

            require_stored(definition, self.left_out)

    def options(self) -> dict[str, Any]:
        """As a command would be given it."""
        return {"population": self.source, "agents": self.agents}

    def read(self, located: Callable[[str], Path]) -> Table:
        """`located` says where one of `files` is on this machine."""
        if isinstance(source := self.source, PopulationFile):
            return read_population(moved(source, located))
        if source is None:
            from bharatsim_graph.population.synthesis import synthesise

            source = synthesise(self.agents or DEFAULT_AGENTS, seed=0).people
        return read_table(source, columns=self.columns)

    def identity(self, digests: Mapping[str, str]) -> dict[str, Any]:
        """What tells it from another, wherever its files are."""
        about: dict[str, Any] = {"agents": self.agents or DEFAULT_AGENTS}
        if isinstance(self.source, PopulationFile):
            about = as_record(moved(self.source, digests.__getitem__))
            about = {"sha256": about.pop("file")} | about
            del about["columns"]
        elif isinstance(self.source, pd.DataFrame):
            rows = pd.util.hash_pandas_object(self.source).to_numpy().tobytes()
            header = repr(list(self.source.columns)).encode()
            about = {"sha256": hashlib.sha256(header + rows).hexdigest()}
        elif self.source is not None:
            about = {"sha256": read_table(self.source).digest()}
        return about | ({"columns": self.columns} if self.columns else {})

    def remembered(self, folder: Path | None) -> dict[str, Any]:
        """What `recalled` needs, besides what `keep_in` writes."""
        lacking = {"left_out": self.left_out} if self.left_out else {}
        if isinstance(self.source, PopulationFile):
            files = {n: remembered_file(path, folder) for n, path in paths_of(self.source).items()}
            return as_record(self.source) | files | files["file"] | lacking
        if self.source is None:
            return {"agents": self.agents}
        return {"frame": FRAME_FILE, "columns": self.columns} | lacking

    def keep_in(self, folder: Path) -> None:
        """A frame could be found nowhere else, and what Neo4j holds may change."""
        if isinstance(self.source, pd.DataFrame):
            with replacing(folder / FRAME_FILE) as draft:
                try:
                    self.source.to_parquet(draft)
                except (ValueError, TypeError):  # cells of several types in one column
                    read_table(self.source).to_frame().to_parquet(draft)
        elif self.is_in_memory:
            with replacing(folder / FRAME_FILE) as draft:
                pq.write_table(self.source, draft)

    @classmethod
    def recalled(cls, about: Mapping[str, Any], folder: Path | None, now: Any) -> GivenPopulation:
        """`now`, unless None, is where the population has moved."""
        if isinstance(now, cls):
            return now
        if now is not None and (
            not isinstance(now, str | Path) or isinstance(as_population(now), InNeo4j)
        ):
            return cls.of(now, None, about.get("columns"))
        options = {
            each.name: about[each.name] for each in fields(PopulationFile) if each.name in about
        }
        options |= {
            n: _unchanged(each, folder, n) for n, each in options.items() if n in FURTHER_FILES
        }
        if now is None and "frame" in about and folder:
            now = folder / FRAME_FILE
        elif now is None and "file" in about:
            now = _unchanged(about, folder, "population")
        if now is not None:
            known = cls.of(PopulationFile(**options | {"file": now}))
            return replace(known, left_out=about.get("left_out", ()))
        if about and "agents" not in about:
            raise InputError("This fit does not say where its population is. Give --population.")
        return cls(None, about.get("agents"))


def _unchanged(about: Mapping[str, str], folder: Path | None, option: str) -> str:
    path, is_same = recalled_file(about, folder, option)
    if not is_same:
        raise InputError(
            f"{path} has changed since the fit. Fit again, or name the file that it used "
            f"with --{option}."
        )
    return path
