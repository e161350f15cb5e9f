"""SIR with everyone in one place."""

from dataclasses import dataclass

from bharatsim_graph import parameter
from bharatsim_graph.models import sir

define = sir.define


@dataclass(frozen=True)
class Parameters(sir.Parameters):
    well_mixed: bool = parameter(True, "everyone in one place")
