"""Paths, populations and commands as they are typed in a terminal."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bharatsim_graph.systems import shell_word


def typed_path(path: str | Path) -> str:
    """From the folder in which the dashboard was started, if it lies beneath that."""
    whole = Path(path).absolute()
    near = str(whole.relative_to(Path.cwd())) if whole.is_relative_to(Path.cwd()) else "-"
    return str(whole) if near.startswith("-") else near


def typed_command(words: list[str]) -> str:
    return " ".join(map(shell_word, words))


def population_words(file: Mapping[str, Any]) -> list[str]:
    """What follows --population, for a population file as a run's record has it."""
    words: list[str] = []
    for name, value in file.items():
        if name == "file":
            words.insert(0, typed_path(value))
        elif name in ("columns", "sheets"):
            words += [each for pair in value.items() for each in (f"--{name[:-1]}", "=".join(pair))]
        elif isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        elif value is not None:
            for each in value if isinstance(value, list) else [value]:
                words += [f"--{name}", str(each)]
    return words
