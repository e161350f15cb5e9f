"""What a run knows besides its graph."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class RunState:
    seed: int
    step: int = 0
    moment: int = (
        0  # the tick that a change belongs to: the last one, until this one's rows are out
    )
    links_since: int = 1  # the first tick in which nodes and links were as they are now
    variables: dict[str, Any] = field(default_factory=dict)
    active_since: dict[str, int] = field(default_factory=dict)
    periods: list[tuple[str, int, int]] = field(default_factory=list)  # ended: name, start, end
