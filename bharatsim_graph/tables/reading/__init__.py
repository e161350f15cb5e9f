"""Tables as people really save them, read into typed columns."""

from bharatsim_graph.tables.reading.formats import read_table
from bharatsim_graph.tables.reading.table import Table
from bharatsim_graph.tables.reading.values import MISSING_INTEGER

__all__ = ["MISSING_INTEGER", "Table", "read_table"]
