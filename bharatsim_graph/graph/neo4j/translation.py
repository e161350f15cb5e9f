"""Patterns as parameterised Cypher, with the two-valued logic of expressions."""

from enum import Enum
from typing import Any

from bharatsim_graph.expressions.tree import Constant, Expression, IsIn, Operation, conjuncts, walk
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.neo4j.naming import arrow, index_hint, is_indexed, node, property_of
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import Follow, Linked, LinkSum

_COMPARISONS = {"==": "=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_OPERATIONS = {*_COMPARISONS, "and", "or", "not", "is_missing", "fill_missing", "where"}
_MOST_PARTS = 500  # Cypher spells a shared part out each time, and plans long statements slowly


def translates(pattern: Expression) -> bool:
    """Whether Cypher gives exactly the answer that the columns in memory would."""
    sizes: dict[int, int] = {}
    for part in walk(pattern):
        if not _has_translation(part):
            return False
        sizes[id(part)] = 1 + sum(sizes[id(operand)] for operand in part.operands)
    return sizes[id(pattern)] <= _MOST_PARTS


def _has_translation(part: Expression) -> bool:
    if isinstance(part, Attr):
        return not part.is_variable
    if isinstance(part, LinkSum):
        return part.weight is None and part.link.is_stored
    if isinstance(part, Constant | IsIn | Linked | Follow):
        return True
    return isinstance(part, Operation) and part.name in _OPERATIONS


class Translator:
    """Writes the clauses of one statement, and gathers its `parameters`."""

    def __init__(self) -> None:
        self.parameters: dict[str, Any] = {}
        self._variables = 0

    def match(self, variable: str, kind: type, pattern: Expression) -> str:
        """The clause that finds the nodes which meet `pattern`, by an index if one serves."""
        if pattern.key == "False":
            return f"MATCH {node(variable, kind)} WITH {variable} LIMIT 0"
        sought = [found for part in conjuncts(pattern) if (found := _sought(part)) is not None]
        sought.sort(key=lambda attribute: attribute.field != "id")
        hint = index_hint(variable, sought[0]) if sought else ""
        return f"MATCH {node(variable, kind)} {hint} WHERE {self._filter(pattern, variable)}"

    def _filter(self, pattern: Expression, at: str) -> str:
        """At the top of a WHERE null is as good as false, and a bare equality can use an index."""
        return " AND ".join(
            self._opaque(part, at) if _sought(part) is None else self._seek(part, at)
            for part in conjuncts(pattern)
        )

    def _seek(self, part: Expression, at: str) -> str:
        if isinstance(part, IsIn):
            listed = self._parameter([_plain(each) for each in part.values])
            return f"{self._value(part.operands[0], at)} IN {listed}"
        return self._comparison(part, at)

    def _opaque(self, part: Expression, at: str) -> str:
        """As one predicate, which the planner neither multiplies out nor turns into joins."""
        if isinstance(part, Constant):
            return "true" if part.value else "false"
        return f"CASE WHEN {self._value(part, at)} THEN true ELSE false END"

    def _value(self, part: Expression, at: str) -> str:
        """`part` for the node `at`. It is null exactly where `part` is missing."""
        if isinstance(part, Attr):
            return property_of(at, part)
        if isinstance(part, Constant):
            return self._parameter(part.value)
        if isinstance(part, Linked | Follow | LinkSum):
            return self._over_link(part, at)
        if isinstance(part, IsIn):
            return self._membership(part, at)
        if part.name in _COMPARISONS:
            return f"coalesce({self._comparison(part, at)}, false)"
        operands = [self._value(operand, at) for operand in part.operands]
        return {
            "and": "({} AND {})",
            "or": "({} OR {})",
            "not": "(NOT {})",
            "is_missing": "({} IS NULL)",
            "fill_missing": "coalesce({}, {})",
            "where": "(CASE WHEN {} THEN {} ELSE {} END)",
        }[part.name].format(*operands)

    def _comparison(self, part: Expression, at: str) -> str:
        sides = [self._value(operand, at) for operand in part.operands]
        if any(operand.type.base is float for operand in part.operands):
            sides = [_as_float(side) for side in sides]
        return f" {_COMPARISONS[part.name]} ".join(sides)

    def _membership(self, part: IsIn, at: str) -> str:
        value = self._value(part.operands[0], at)
        listed = [_plain(each) for each in part.values if each is not None]
        if float in (part.operands[0].type.base, *map(type, listed)):
            value, listed = _as_float(value), [each + 0.0 for each in listed]
        return f"coalesce({value} IN {self._parameter(listed)}, false)"

    def _over_link(self, part: Linked | Follow | LinkSum, at: str) -> str:
        self._variables += 1
        far = f"far{self._variables}"
        step = f"MATCH ({at}){arrow(part.link)}{node(far, part.link.target)}"
        if isinstance(part, Linked):
            return f"EXISTS {{ {step} }}"
        if isinstance(part, Follow):
            return f"head(COLLECT {{ {step} RETURN {self._value(part.operands[0], far)} }})"
        return f"COUNT {{ {step} WHERE {self._opaque(part.pattern, far)} }}"

    def _parameter(self, value: Any) -> str:
        name = f"value{len(self.parameters)}"
        self.parameters[name] = _plain(value)
        return f"${name}"


def _plain(value: Any) -> Any:
    return member_text(value) if isinstance(value, Enum) else value


def _as_float(value: str) -> str:
    """Rounds a large whole number as NumPy does, and makes -0.0 the 0.0 that it equals."""
    return f"({value} + 0.0)"


def _sought(part: Expression) -> Attr[Any] | None:
    """The attribute, if `part` is an equality or a list of states that an index answers."""
    if isinstance(part, IsIn) and isinstance(state := part.operands[0], Attr):
        return state if state.type.is_enum else None
    if part.name == "==":
        attribute, constant = part.operands
        if isinstance(attribute, Attr) and isinstance(constant, Constant):
            is_alike = constant.type.base is attribute.type.base and constant.value is not None
            return attribute if is_alike and is_indexed(attribute) else None
    return None
