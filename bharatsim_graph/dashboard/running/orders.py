"""What the page asks for, as commands that a terminal would take too."""

import os
import re
import threading
from collections.abc import Collection, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from bharatsim_graph.dashboard import folders
from bharatsim_graph.dashboard.files import is_inside
from bharatsim_graph.dashboard.running.typed import population_words, typed_command, typed_path
from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.saved_run import open_resumable, open_run
from bharatsim_graph.timeline import Timeline

MOST_SEEDS = 100
_NAME = re.compile(r"\w[\w .=-]{0,79}")
_ONE_LOADER = threading.Lock()  # a model's file is run with its folder on the import path


class NotAllowedError(InputError):
    """The page may not start this."""


@dataclass(frozen=True)
class Order:
    """Values are as typed. With a `base`, it is that run from `from_day` on, with `parameters`."""

    model: str
    parameters: dict[str, str] = field(default_factory=dict)
    name: str = ""
    days: str = ""
    agents: str = ""
    population: str = ""
    start: str = ""
    seed: int = 0
    seeds: int = 1
    trace: bool = False
    base: str = ""
    from_day: float = 0


@dataclass(frozen=True)
class Command:
    arguments: list[str]  # those of `bharatsim`, but for --out
    out: Path

    def repeated(self, folder: Path) -> str:
        """As typed in a terminal. A run overwrites nothing, so it goes beside `folder`."""
        out = folder.with_name(f"{folder.name}-again") / self.out.relative_to(folder)
        return typed_command(["bharatsim", *self.arguments, "--out", typed_path(out)])


class Offer:
    """The models and populations that the page may use, and where its runs go."""

    def __init__(
        self, root: Path, model: Path | None = None, population: Mapping[str, Any] | None = None
    ) -> None:
        self.root, self.population = root.resolve(), population
        self.own_model = str(model.resolve()) if model else None

    @cached_property
    def models(self) -> list[str]:
        from bharatsim_graph.models.catalogue import BUILT_IN  # the engine is slow to import

        own = [self.own_model] if self.own_model else []
        return [*own, *sorted(BUILT_IN, key=lambda name: name != "covid")]

    def form(self, model: str) -> dict[str, Any]:
        from bharatsim_graph.dashboard.running.controls import form_of
        from bharatsim_graph.experiments.model_files import own_imports
        from bharatsim_graph.models.catalogue import load_model

        self._require_model(model)
        with (
            _ONE_LOADER,
            own_imports(Path(model).parent) if model == self.own_model else nullcontext(),
        ):
            return form_of(load_model(model))

    def populations(self) -> dict[str, list[str]]:
        """As typed, and word by word: the file that was named, and those of the folder's runs."""
        found = [population_words(self.population)] if self.population else []
        for name, kind in folders.results_beneath(self.root).items():
            with suppress(InputError, KeyError, TypeError, AttributeError):
                file = kind == "run" and open_run(self.root / name).record["source"]["population"]
                found += [population_words(file)] if file and "file" in file else []
        return {typed_command(words): words for words in found}

    def new_folder(self, order: Order, taken: Collection[Path]) -> Path:
        found = folders.results_beneath(self.root)
        holds_runs = "." not in found and any("/" not in name for name in found)
        is_home = "." not in found and self.root.name == folders.RUNS_FOLDER
        parent = self.root if holds_runs or is_home else self.root / folders.RUNS_FOLDER
        if not is_inside(parent, self.root):
            raise InputError(f"{parent} is a link that leaves {self.root}.")
        if not order.name:
            usual = (parent / f"{Path(order.model).stem}-{number}" for number in count(1))
            return next(each for each in usual if not os.path.lexists(each) and each not in taken)
        if not _NAME.fullmatch(order.name) or order.name == folders.OWN_FOLDER:
            raise InputError(f"{order.name!r} cannot name a folder here. Use letters and digits.")
        if os.path.lexists(folder := parent / order.name) or folder in taken:
            raise InputError(f"{order.name} exists. A run overwrites nothing: give another name.")
        return folder

    def commands(self, order: Order, folder: Path) -> list[Command]:
        """One for each seed."""
        self._require_model(order.model)
        model = typed_path(order.model) if order.model == self.own_model else order.model
        shared = ["--days", order.days] * bool(order.days)
        for name, value in order.parameters.items():
            shared += ["--set", f"{name}={value}"]
        starts = self._forks(order, model) if order.base else self._new_runs(order, model)
        return [
            Command(
                [*start, *shared],
                folder / f"{folders.SEED_FOLDER}{seed}" if len(starts) > 1 else folder,
            )
            for seed, start in starts.items()
        ]

    def _new_runs(self, order: Order, model: str) -> dict[int, list[str]]:
        if not 1 <= order.seeds <= MOST_SEEDS:
            raise InputError(f"Give from 1 to {MOST_SEEDS} seeds. For more, use bharatsim sweep.")
        start = ["run", model, *["--agents", order.agents] * bool(order.agents)]
        if order.population:
            if not (file := self.populations().get(order.population)):
                raise NotAllowedError("Name that file with --population when the dashboard starts.")
            start += ["--population", *file]
        start += ["--start", order.start] * bool(order.start) + ["--trace"] * order.trace
        seeds = range(order.seed, order.seed + order.seeds)
        return {seed: [*start, "--seed", str(seed)] for seed in seeds}

    def _forks(self, order: Order, model: str) -> dict[int, list[str]]:
        base, starts = folders.beneath(self.root, order.base), {}
        for folder in folders.seed_folders(base) if folders.kind_of(base) == "seeds" else [base]:
            record = open_resumable(folder).record
            if record["source"]["model"] != order.model:
                raise NotAllowedError(f"{order.base} is a run of another model.")
            tick = str(Timeline.of_run(record).ticks_in(order.from_day))
            # The model is named, so that what the folder names is never run.
            starts[record["seed"]] = [
                "resume",
                typed_path(folder),
                "--model",
                model,
                "--from-tick",
                tick,
            ]
        return starts

    def _require_model(self, model: str) -> None:
        if model not in self.models:
            raise NotAllowedError(
                "The page runs only the built-in models, and the file that --model named when "
                "the dashboard was started."
            )
