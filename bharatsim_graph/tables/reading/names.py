"""Which of a table's columns a name means."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.tables.known_columns import SPELLINGS, fold, role_of


@dataclass(frozen=True)
class Names:
    source: str
    headers: Mapping[int, str]  # by position
    overrides: Mapping[str, int] = field(default_factory=dict)  # positions by role

    def with_roles(self, columns: Mapping[str, str]) -> "Names":
        chosen: dict[str, int] = {}
        for name, column in columns.items():
            if (role := role_of(name)) is None:
                raise InputError(f"{name!r} is not a column's role.{did_you_mean(name, SPELLINGS)}")
            if (position := self._only(column, self._named(column))) is None:
                nearest = did_you_mean(column, self.headers.values())
                raise InputError(f"{self.source} has no column {column!r}.{nearest}")
            if chosen.setdefault(role, position) != position:
                raise InputError(f"Two columns are given for the role {role!r}.")
        return replace(self, overrides={**self.overrides, **chosen})

    def find(self, name: str) -> int | None:
        role = role_of(name)
        if role is not None and role in self.overrides:
            return self.overrides[role]
        candidates = self._named(name) or [
            position
            for position, header in self.headers.items()
            if role and role_of(header) == role
        ]
        return self._only(name, candidates)

    def require(self, name: str) -> int:
        if (position := self.find(name)) is not None:
            return position
        role, headers = role_of(name), self.headers.values()
        unclaimed = {fold(header): header for header in headers if role_of(header) is None}
        near = [
            unclaimed[match]
            for spelling in (name, *SPELLINGS.get(role or "", ()))
            for match in get_close_matches(fold(spelling), unclaimed, n=1)
        ]
        nearest = did_you_mean(near[0] if near else name, headers)
        fix = f" Name the column with --column {role}=NAME." if role else ""
        raise InputError(f"{self.source} has no column {name!r}.{nearest}{fix}")

    def _named(self, name: str) -> list[int]:
        exact = [position for position, header in self.headers.items() if header == name]
        return exact or [at for at, header in self.headers.items() if fold(header) == fold(name)]

    def _only(self, name: str, positions: list[int]) -> int | None:
        if len(positions) > 1:
            headers, role = [self.headers[position] for position in positions], role_of(name)
            can_choose = role and len(set(headers)) == len(headers)
            fix = f"Choose one with --column {role}=NAME." if can_choose else "Rename all but one."
            both = " and ".join(map(repr, headers))
            raise InputError(f"{self.source}: the columns {both} could each be {name!r}. {fix}")
        return positions[0] if positions else None
