"""The errors a user can cause. The command line prints them without a traceback."""

import re
from collections.abc import Iterable
from decimal import Decimal
from difflib import get_close_matches
from importlib.util import find_spec
from typing import Any

from bharatsim_graph.installing import install_command


class BharatSimError(Exception):
    """The base of every error whose message is meant for the user.

    Example:
        >>> try:
        ...     open_run("nowhere")
        ... except BharatSimError as error:
        ...     print(error)
        nowhere is not a run's folder: it has no run.json.
    """


class ModelError(BharatSimError):
    """A model is declared wrongly, or one of its rules failed.

    Example:
        >>> try:
        ...     chance(1.5)
        ... except ModelError as error:
        ...     print(error)
        A probability must be from 0 to 1, not 1.5.
    """


class InputError(BharatSimError):
    """A file, a parameter or an option is wrong.

    Example:
        >>> try:
        ...     load_model("sir").run(parameters={"beta": -1})
        ... except InputError as error:
        ...     print(error)
        The parameter beta must be 0 or more, not -1.
    """


class GraphError(BharatSimError):
    """The graph refused an operation, or its database cannot be used.

    Example:
        >>> try:
        ...     MemoryProvider().open(Person).delete_nodes(Person, [9])
        ... except GraphError as error:
        ...     print(error)
        There is no Person with id 9.
    """


class ModelWarning(UserWarning):
    """A model runs, but probably not as its author meant. The message says what to write.

    There is one for each of these slips:

    - Transitions: a coin in the `when` of a duration; one draw in two transitions, or in a duration
      and its target; a duration that rounding moves, or that reads what entering sets.
    - Numbers: a chance that is missing or outside 0 to 1; many nodes that set one value from
      itself; a mutual link that both ends toss for.
    - What has no effect: a column that a default hides; an annotation without `Attr`; a text that
      no node has; an intervention that nothing reads; a function or method without its decorator;
      an expression that is looked up in a dict.
    - Time: a schedule of hours, or of two slots, with too few ticks a day; a day or an intervention
      that long ticks pass over.

    If a model has plain functions or listeners, which may read or write anything, the warnings of
    texts and interventions come when the run ends.

    Some slips leave no trace once Python has run them, so the files that define your nodes, or a
    notebook's cells, are searched for them. `Person.state is Status.ILL` is refused. A warning goes
    to `person.state == "Ill"`, `person.state == Status.ILL or Status.DEAD` and `random.random()` in
    a plain function, and to an action or an intervention that stands as a statement of its own.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", ModelWarning)  # stop at the first slip
        ...     result = sim.run(days=1)
    """


def whole_number(name: str, value: Any, least: int = 0, below: int = 2**63) -> int:
    if not hasattr(value, "__index__") or not least <= value < below:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def as_whole(value: Any) -> Any:
    """A float such as 1e5 as the whole number that it is, and anything else unchanged."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def read_whole_number(text: str) -> int:
    """Also takes 20,000, 1,00,000 and 1e5. Raises `ValueError` where the meaning is in doubt."""
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}((,\d{3})*|(,\d\d)*),\d{3}", text := text.strip()):
        return int(text.replace(",", ""))
    if re.fullmatch(r"[+-]?\d+(\.\d+)?[eE]\+?\d\d?", text) and int(Decimal(text)) == Decimal(text):
        return int(Decimal(text))
    return int(text)


def require_readable(stored: str, version: int, newest: int) -> None:
    """Refuses what a later release has stored."""
    if version > newest:
        raise InputError(
            f"{stored} has format {version}, and this release reads up to {newest}. "
            "Upgrade bharatsim-graph."
        )


def require_extra(extra: str, *modules: str) -> None:
    """Refuses, naming the extra to install, unless all `modules` can be imported."""
    for module in (module for module in modules if find_spec(module) is None):
        raise InputError(
            f"This needs {module}, which comes with the extra {extra!r}. "
            f"Install it with: {install_command(extra, modules)}"
        )


def defined_twice(*kinds: type | None) -> str:
    """A sentence, with a leading space, if two of these classes differ but have one name."""
    names = [kind.__name__ for kind in {*kinds} if kind]
    for name in (name for name in names if names.count(name) > 1):
        return (
            f" {name} was defined twice. In a notebook, run again the cells that use it, in order."
        )
    return ""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that names the nearest right spelling or all of them."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f" Did you mean {by_folded[nearest[0]]!r}?"
    return f" Choose from: {', '.join(by_folded.values())}." if by_folded else ""
