"""A copy of what the database holds, which tells how far the mirror has moved on."""

from collections.abc import Iterator
from typing import Any

from bharatsim_graph.graph.neo4j.writing import Write, all_changes, value_changes
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr


class Snapshot:
    """Made when the database holds exactly what `mirror` does."""

    def __init__(self, mirror: Store) -> None:
        self._mirror, self._stored = mirror, mirror.copy()
        self._attributes = [a for each in mirror.schema.attributes.values() for a in each.values()]
        self._note_versions()

    def is_behind(self, *, variables: bool = True) -> bool:
        touched = (variables or not attribute.is_variable for attribute in self._touched())
        return self._is_restructured() or any(touched)

    def changes(self) -> Iterator[Write]:
        if self._is_restructured():
            return all_changes(self._stored, self._mirror)
        return value_changes(self._stored, self._mirror, self._touched())

    def catch_up(self) -> None:
        """Call it when `changes` have landed."""
        if self._is_restructured():
            self._stored = self._mirror.copy()
        for attribute in self._touched():
            self._stored.column(attribute)[:] = self._mirror.column(attribute)
        self._note_versions()

    def restore_mirror(self) -> None:
        self._mirror.adopt(self._stored.copy())
        self._note_versions()

    def _note_versions(self) -> None:
        self._structure = self._mirror.structure
        self._versions = [self._mirror.version(attribute) for attribute in self._attributes]

    def _is_restructured(self) -> bool:
        return self._structure != self._mirror.structure

    def _touched(self) -> list[Attr[Any]]:
        noted = zip(self._attributes, self._versions, strict=True)
        return [each for each, version in noted if self._mirror.version(each) != version]
