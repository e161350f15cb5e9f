"""Tables that come from Neo4j: its stored population, and the answer to a query."""

from collections.abc import Iterable
from typing import Any

from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.own_ids import stored_keys
from bharatsim_graph.graph.neo4j.querying import query
from bharatsim_graph.graph.neo4j.server import connect
from bharatsim_graph.graph.neo4j.study.layout import column_key
from bharatsim_graph.graph.neo4j.study.population import stored_population
from bharatsim_graph.modelling.cypher import Cypher
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.batches import mapping_of


def population_table(connection: Connection | None, definition: Definition | None) -> Any:
    table, left_out = stored_table(connection)
    if definition:
        require_stored(definition, left_out)
    return table


def stored_table(connection: Connection | None) -> tuple[Any, list[str]]:
    """With the columns that its file had, and it lacks."""
    table, layout = stored_population(connection or connect(start=True))
    held = set(map(column_key, table.column_names))
    return table, [each for each in layout.left_out if column_key(each) not in held]


def require_stored(definition: Definition, left_out: Iterable[str]) -> None:
    """Refuses to give the model less than the file that was stored would have."""
    missing, sources = {column_key(each): each for each in left_out}, definition.sources
    mappers = [mapper for source, listed in sources if source is None for mapper in listed]
    asked = (column.name for each in mappers for column in mapping_of(each).named_columns)
    if lacking := [missing[key] for key in dict.fromkeys(map(column_key, asked)) if key in missing]:
        raise InputError(
            f"The model reads {', '.join(lacking)}, which the population had but Neo4j was not "
            "given. Store it: `bharatsim load FILE --replace "
            f"{' '.join(f'--keep {name}' for name in lacking)}`. Scenarios stay."
        )


def answer_table(question: Cypher, connection: Connection | None) -> Any:
    """A column of nodes gives a column for each of their properties."""
    if question.varying:
        raise ModelError(f"{question.name} is read before the run, so its parameters are values.")
    connection = connection or connect(start=True)
    answer = query(question.text, question.fixed, connection=connection, timeout=None)
    columns: dict[str, Any] = {}
    for name, cells in answer.items():
        if cells.dtype != object or not any(hasattr(cell, "items") for cell in cells):
            columns[str(name)] = cells
            continue
        prefix = f"{name}." if len(answer.columns) > 1 else ""
        for key in dict.fromkeys(key for cell in cells if cell is not None for key in cell):
            columns[prefix + key] = [None if cell is None else cell.get(key) for cell in cells]
    with Database(connection) as database:
        keys = stored_keys(database, (cell for cells in columns.values() for cell in cells))
    return {
        name: keys.own_column(list(cells)) if keys else cells for name, cells in columns.items()
    }
