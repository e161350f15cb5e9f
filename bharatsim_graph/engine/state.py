"""What a run knows besides its graph."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class RunState:
    seed: int
    step: int = 0
    variables: dict[str, Any] = field(default_factory=dict)
    active_since: dict[str, int] = field(default_factory=dict)
    periods: list[tuple[str, int, int]] = field(default_factory=list)  # ended: name, start, end
