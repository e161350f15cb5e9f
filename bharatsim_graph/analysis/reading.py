"""The public ones among the functions that read a run."""

from bharatsim_graph.runs.reading.case_records import cases
from bharatsim_graph.runs.reading.sources import read_run
from bharatsim_graph.runs.reading.states import states_at

__all__ = ["cases", "read_run", "states_at"]
