"""Finds comparisons with a text that no node has, such as "F" where the file says "Female"."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bharatsim_graph.errors import did_you_mean
from bharatsim_graph.expressions.tree import Constant, Expression, IsIn, walk
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.function_code import texts_compared
from bharatsim_graph.modelling.terms import Plain
from bharatsim_graph.modelling.variables import Variable
from bharatsim_graph.planning.definition import Definition

_MOST_SHOWN = 30


class Comparison(NamedTuple):
    sides: list[Expression]  # one of them is compared with `text`
    text: str
    spellings: tuple[str, ...] = ()  # of the same word, in the same `is_in`


def comparisons(root: Expression) -> Iterator[Comparison]:
    listed: dict[str, tuple[Expression, list[str]]] = {}
    for part in walk(root):
        if isinstance(part, IsIn) or part.name == "==":
            constants = [each for each in part.operands if isinstance(each, Constant)]
            values = part.values if isinstance(part, IsIn) else [each.value for each in constants]
            for side in (each for each in part.operands if not isinstance(each, Constant)):
                texts = listed.setdefault(side.key, (side, []))[1]
                texts += [value for value in values if type(value) is str]
    for side, texts in listed.values():
        for text in dict.fromkeys(texts):
            yield Comparison([side], text, tuple(t for t in texts if _is_same_word(t, text)))


def _is_same_word(one: str, other: str) -> bool:
    short, long = sorted((one.casefold(), other.casefold()), key=len)
    return long == short or (len(short) == 1 and short.isalpha() and long.startswith(short))


class AbsentTexts:
    """Keeps the comparisons that can hold for no node, until something writes what they read."""

    def __init__(self, definition: Definition, store: Store) -> None:
        self._store, self._writes = store, definition.binder.writes
        self._suspects: dict[str, Comparison] = {}
        self.written_by_code: set[str] = set()  # the attributes and variables, by name
        for mentions in definition.mentions:
            self.note(*comparisons(mentions.root))
        for function, _ in definition.binder.functions.values():
            for field, text in texts_compared(function):
                if sides := [each for each in self._attributes() if each.field == field]:
                    self.note(Comparison([*sides], text))

    def note(self, *found: Comparison) -> None:
        for each in found:
            if not self._may_hold(each):
                self._suspects[f"{each.sides[0]} is compared with {each.text!r}"] = each

    def messages(self) -> dict[str, str]:
        """By a key that is the same in every partition of a split run."""
        return {
            key: f"{key}, which it never is.{self._hint(each)}"
            for key, each in self._suspects.items()
            if not self._may_hold(each)
        }

    def _attributes(self) -> list[Attr[str]]:
        held = self._store.schema.attributes.values()
        return [each for own in held for each in own.values() if each.type.base is str]

    def _may_hold(self, comparison: Comparison) -> bool:
        texts = {comparison.text, *comparison.spellings}
        sources = [each for side in comparison.sides for each in self._sources(side, set())]
        return any(self._may_give(source, text) for source in sources for text in texts)

    def _sources(self, part: Expression, seen: set[str]) -> Iterator[Expression]:
        """The leaves that its text may come from, also by way of the model's writes."""
        if part.type.base is not str or part.key in seen:
            return
        seen.add(part.key)
        if not part.operands:
            yield part
        written = [value for target, value in self._writes if target.key == part.key]
        for each in (*part.operands, *written):
            yield from self._sources(each, seen)

    def _may_give(self, source: Expression, text: str) -> bool:
        store = self._store
        if isinstance(source, Constant):
            return bool(source.value == text)
        if isinstance(source, Plain) or source.name in self.written_by_code:
            return True
        if isinstance(source, Variable):
            return source.initial == text
        if not isinstance(source, Attr) or source.default == text:
            return True
        return text in store.texts and bool((store.column(source) == store.texts.code(text)).any())

    def _hint(self, comparison: Comparison) -> str:
        known: dict[str, None] = {}
        for source in self._sources(comparison.sides[0], set()):
            if isinstance(source, Attr):
                values = self._store.decode(source.type, np.unique(self._store.column(source)))
            else:
                values = [getattr(source, "value", None), getattr(source, "initial", None)]
            known |= dict.fromkeys(value for value in values if value is not None)
        hint = did_you_mean(comparison.text, known)
        return hint if len(known) <= _MOST_SHOWN or "?" in hint else ""
