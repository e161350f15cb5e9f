"""A split run's tables, and how their rows travel to the client."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from bharatsim_graph.csv_text import csv_writer
from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.definition import Definition
from bharatsim_graph.engine.listeners import CsvSpec
from bharatsim_graph.engine.tables import CountsSpec, group_order, values_table
from bharatsim_graph.experiments.partitions.evaluation import PartitionGraph
from bharatsim_graph.expressions.types import member_text


@dataclass(frozen=True)
class NewRows:
    """As values and as CSV. A model's own enums do not travel between processes."""

    values: list[list[Any]]
    text: str

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]]) -> "NewRows":
        csv_writer(text := io.StringIO()).writerows(rows)
        values = [[member_text(v) if isinstance(v, Enum) else v for v in row] for row in rows]
        return cls(values, text.getvalue())


def table_specs(definition: Definition) -> dict[str, Any]:
    counts = values_table(definition.state_columns() | definition.reports)
    return {"counts": (counts, "tick", 1), **definition.outputs}


def over_all_partitions(name: str, spec: CsvSpec, graph: PartitionGraph) -> CsvSpec:
    """Counts by group are added up. Any other table is the same in every partition."""
    if not isinstance(spec, CountsSpec):
        return spec
    width = 1 + len(spec.groups)

    def rows(context: Context) -> Iterator[list[Any]]:
        totals: dict[tuple[Any, ...], Any] = {}
        members = [group.type.members for group in spec.groups]
        own = [
            [*map(_position, members, row[1:width]), *row[width:]]
            for row in map(list, spec.rows(context))
        ]
        for row in (row for each in graph.evaluator.meet(name, own) for row in each):
            key = tuple(map(_member, members, row))
            totals[key] = totals.get(key, 0) + np.array(row[len(key) :])
        for key in sorted(totals, key=lambda key: list(map(group_order, key))):
            yield [context.step, *key, *totals[key].tolist()]

    return CsvSpec(spec.headers, rows)


def _position(members: list[Any], value: Any) -> Any:
    return members.index(value) if members and value is not None else value


def _member(members: list[Any], value: Any) -> Any:
    return members[value] if members and value is not None else value
