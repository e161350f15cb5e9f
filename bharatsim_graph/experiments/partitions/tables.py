"""Tables whose rows come from all partitions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.listeners import CsvSpec
from bharatsim_graph.engine.tables import CountsSpec, group_order
from bharatsim_graph.experiments.partitions.evaluation import PartitionGraph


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
    """A model's own enum does not travel between processes."""
    return members.index(value) if members and value is not None else value


def _member(members: list[Any], value: Any) -> Any:
    return members[value] if members and value is not None else value
