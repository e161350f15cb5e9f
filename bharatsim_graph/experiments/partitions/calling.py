"""What a splittable table or listener may do. It runs in every partition, and must see the same."""

from typing import Any, NoReturn, cast

from bharatsim_graph.engine.node_values import NodeValues
from bharatsim_graph.engine.plain import PlainCalls
from bharatsim_graph.errors import GraphError, ModelError
from bharatsim_graph.experiments.partitions.evaluation import PartitionEvaluator
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.modelling.nodes import Node


class _AbsentGraph:
    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise GraphError("A run that is split into partitions has no graph in one piece.")


NO_GRAPH = cast(GraphProvider, _AbsentGraph())


class PartitionCalls(PlainCalls):
    evaluator: PartitionEvaluator

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.context.graph = NO_GRAPH

    def write(self, target: Any, *_written: Any) -> None:
        raise ModelError(f"It writes to {target}, so it is not splittable.")

    def _values_of(self, kind: type[Node]) -> NodeValues:
        if kind not in self.evaluator.survey.whole:
            raise ModelError(f"It looks at a {kind.__name__} by itself, so it is not splittable.")
        return super()._values_of(kind)
