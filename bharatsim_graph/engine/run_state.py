"""What a run knows besides its graph. Each change is told to the sources that read it."""

from dataclasses import dataclass, field
from typing import Any

from bharatsim_graph.expressions.types import BOOLEAN, INTEGER
from bharatsim_graph.graph.derived.sources import Input


@dataclass
class RunState:
    seed: int
    step: int = 0
    moment: int = 0  # the tick that a change belongs to: the last, until this one's rows are out
    links_since: int = 1  # the first tick in which nodes and links were as they are now
    active_since: dict[str, int] = field(default_factory=dict)
    periods: list[tuple[str, int, int]] = field(default_factory=list)  # ended: name, start, end


class Inputs:
    """`epoch` goes up whenever anything that a plain function reads may have changed."""

    def __init__(self, variables: dict[str, Input], interventions: list[str]) -> None:
        self.step, self.moment, self.epoch = (Input(0, INTEGER) for _ in range(3))
        self.variables = variables
        self.active = {name: Input(False, BOOLEAN) for name in interventions}

    def set(self, changed: Input, value: Any) -> None:
        changed.set(value)
        self.epoch.set(self.epoch.value + 1)
