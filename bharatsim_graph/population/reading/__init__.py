"""Tables as people really save them, read into typed columns."""

from bharatsim_graph.population.reading.formats import read_table
from bharatsim_graph.population.reading.table import Table
from bharatsim_graph.population.reading.values import MISSING_INTEGER

__all__ = ["MISSING_INTEGER", "Table", "read_table"]
