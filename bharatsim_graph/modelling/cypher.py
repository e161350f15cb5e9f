"""A question in Cypher, as a part of a model."""

from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import BOOLEAN


class Cypher(Expression):
    """Its operands are the parameters that the run decides, in the order of `varying`."""

    def __init__(self, text: str, parameters: dict[str, Any]) -> None:
        self.text = text
        self.varying = [name for name, each in parameters.items() if isinstance(each, Expression)]
        self.fixed = {name: each for name, each in parameters.items() if name not in self.varying}
        operands = [lift(parameters[name]) for name in self.varying]
        for each in (each for each in operands if each.varies):
            raise ModelError(f"A parameter of cypher() is one value for all, which {each} is not.")
        given = "".join(f", {name}={value!r}" for name, value in sorted(self.fixed.items()))
        super().__init__(
            f"cypher({text!r}{given}{', '.join(['', *self.varying])})", BOOLEAN, operands
        )


def cypher(text: str, /, **parameters: Any) -> Expression:
    """A read-only question to Neo4j, as a condition or as a population.

    As a condition it holds for the nodes, or the ids, in the first column of the answer, and sees
    the last commit. As a population, or the `source` of `Simulation.ingest`, its answer is the
    table that the mappers read.

    Args:
        text: The query.
        **parameters: A value for each `$parameter`. In a condition it may be an expression such as
            `step`.

    Example:
        >>> near = cypher("MATCH (:Person {id: $case})-[:KNOWS]-(p) RETURN p", case=1)
        >>> sim.behaviour(Person, Person.doses.set(1), when=near)
        >>> sim.run(days=1, graph="neo4j").graph.fetch_nodes(Person)["doses"].tolist()
        [0, 0, 0, 1, 0]
    """
    if not isinstance(text, str) or not text.strip():
        raise ModelError(f"cypher() needs the text of a query, not {text!r}.")
    return Cypher(text, parameters)
