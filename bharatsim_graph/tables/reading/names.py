"""Which of a table's columns a name means."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.tables.known_columns import (
    CONTACT_ROLES,
    OTHER_SPELLINGS,
    SPELLINGS,
    fold,
    header_role,
    role_of,
)

Place = int | tuple[int, ...]  # a column's position, or those of the columns that make one key


@dataclass(frozen=True)
class Names:
    source: str
    headers: Mapping[int, str]  # by position
    overrides: Mapping[str, Place] = field(default_factory=dict)  # by role
    are_numbers: bool = False  # true if the source has no header

    def with_roles(self, columns: Mapping[str, str]) -> "Names":
        chosen: dict[str, Place] = {}
        for name, column in columns.items():
            if (role := name if name in CONTACT_ROLES else role_of(name)) is None:
                hint = did_you_mean(name, [*SPELLINGS, *CONTACT_ROLES])
                raise InputError(f"{name!r} is not a column's role.{hint}")
            if (place := self.written(str(column))) is None:
                absent = next(p for p in str(column).split("+") if self.written(p) is None)
                raise self._absent(absent, did_you_mean(absent, self.headers.values()))
            if chosen.setdefault(role, place) != place:
                raise InputError(f"Two columns are given for the role {role!r}.")
        return replace(self, overrides={**self.overrides, **chosen})

    def find(self, name: str) -> Place | None:
        role = role_of(name)
        if role is not None and role in self.overrides:
            return self.overrides[role]
        if (place := self.written(name)) is not None or role is None:
            return place
        usual = [at for at, header in self.headers.items() if role_of(header) == role]
        others = (
            [at for at in self._named(other) if header_role(self.headers[at]) == role]
            for other in OTHER_SPELLINGS.get(role, ())
        )
        return self._only(name, usual or next(filter(None, others), []))

    def require(self, name: str) -> Place:
        if (place := self.find(name)) is not None:
            return place
        role, headers = role_of(name), self.headers.values()
        unclaimed = {fold(header): header for header in headers if header_role(header) is None}
        near = [
            unclaimed[match]
            for spelling in (name, *SPELLINGS.get(role or "", ()))
            for match in get_close_matches(fold(spelling), unclaimed, n=1)
        ]
        fix = f" Name the column with --column {role}={'NUMBER' if self.are_numbers else 'NAME'}."
        nearest = did_you_mean(near[0] if near else name, headers)
        raise self._absent(name, nearest, fix if role else "")

    def written(self, name: str) -> Place | None:
        """The column with that header, whatever its role, or the columns of `one+other`."""
        parts = name.split("+")
        is_header = len(parts) == 1 or name in self.headers.values()
        places = [] if is_header else [self._only(part, self._named(part)) for part in parts]
        if places and None not in places:
            return tuple(place for place in places if place is not None)
        return self._only(name, self._named(name))

    def header(self, place: Place) -> str:
        return "+".join(self.headers[at] for at in positions(place))

    def _absent(self, name: str, nearest: str, fix: str = "") -> InputError:
        if self.are_numbers:
            nearest = f" It has no header, so its columns are 1 to {max(self.headers) + 1}."
        return InputError(f"{self.source} has no column {name!r}.{nearest}{fix}")

    def _named(self, name: str) -> list[int]:
        exact = [position for position, header in self.headers.items() if header == name]
        return exact or [at for at, header in self.headers.items() if fold(header) == fold(name)]

    def _only(self, name: str, found: list[int]) -> int | None:
        if len(found) > 1:
            headers, role = [self.headers[position] for position in found], role_of(name)
            can_choose = role and len(set(headers)) == len(headers)
            fix = f"Choose one with --column {role}=NAME." if can_choose else "Rename all but one."
            both = " and ".join(map(repr, headers))
            raise InputError(f"{self.source}: the columns {both} could each be {name!r}. {fix}")
        return found[0] if found else None


def positions(place: Place) -> tuple[int, ...]:
    return (place,) if isinstance(place, int) else place
