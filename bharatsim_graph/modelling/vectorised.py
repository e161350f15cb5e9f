"""`vectorised`: a function of NumPy arrays as an expression."""

import inspect
from collections.abc import Callable, Sequence
from datetime import date
from enum import Enum
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import Expression, Operation
from bharatsim_graph.expressions.types import ValueType
from bharatsim_graph.modelling.links import as_key


class Vectorised(Expression):
    """Its operands are the function's arguments, and then a draw if it takes a context."""

    def __init__(
        self, function: Callable[..., Any], arguments: Sequence[Expression], result: ValueType
    ) -> None:
        label = getattr(function, "__name__", "function")
        self.function, self.are_columns = function, [each.varies for each in arguments]
        self.takes_context = _takes_context(function, label, len(arguments))
        operands = [*arguments, *[Draw()] * self.takes_context]
        subject = Operation(label, result, operands).subject
        name = f"{label}@{id(function):x}[{result}]"
        super().__init__(name, result, operands, subject=subject)
        self.title = label


def vectorised(
    *arguments: object, returns: type = float
) -> Callable[[Callable[..., Any]], Expression]:
    """A decorator that makes an expression of a function of NumPy arrays.

    The function must depend on its arguments alone. A last parameter named `context` has `step`,
    `dt`, and each node's own draws from `uniform()` and `biased_coin_toss(probabilities)`.

    Args:
        *arguments: What the function reads. For each it gets an array with an entry for every node
            of the kind, in the order of their ids; or one value, where that is the same for all.
        returns: What the array that it gives holds: float, int, bool or an enum.

    Example:
        >>> @vectorised(Person.age)
        ... def risk(age):
        ...     return age.clip(20, 60) / 100
        >>> by_person(risk)
        [0.2, 0.35, 0.6, 0.2, 0.41]
    """
    if any(inspect.isfunction(each) for each in arguments):
        raise ModelError("Say what the function reads, as in @vectorised(Person.age).")
    if returns not in (float, int, bool) and not (
        isinstance(returns, type) and issubclass(returns, Enum)
    ):
        raise ModelError(f"returns= takes float, int, bool or an enum, not {returns!r}.")
    given = list(map(as_key, arguments))
    for each in (each for each in given if each.varies and each.type.base is date):
        raise ModelError(f"vectorised() takes no date that differs by node, as {each} does.")
    if not any(each.varies for each in given):
        raise ModelError("vectorised() needs a value of each node, such as Person.age.")
    return lambda function: Vectorised(function, given, ValueType(returns, returns is float))


def _takes_context(function: Callable[..., Any], label: str, arguments: int) -> bool:
    try:
        signature = inspect.signature(function)
    except ValueError:  # one of NumPy's own
        return False
    if list(signature.parameters)[arguments : arguments + 1] == ["context"]:
        return True
    try:
        signature.bind(*range(arguments))
    except TypeError:
        raise ModelError(
            f"{label}{signature} must take one array for each argument of vectorised(), which are "
            f"{arguments}. A last parameter for the context must be named context."
        ) from None
    return False
