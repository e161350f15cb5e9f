"""Columns that no role claims, though their names and values suggest one."""

import re
from collections.abc import Iterator

from bharatsim_graph.tables.known_columns import fold, header_role
from bharatsim_graph.tables.reading import Table

_PLACES = {
    "house": ("a household", "house|household|hh|home|family|dwelling|residence"),
    "office": ("a workplace", "work|wrk|wp|office|employer|firm|company|business|factory"),
    "school": ("a school", "school|sch|college|university"),
}
_SITE, _ID = "(place|site|location|loc)?", "(ids?|code|no|num|number|key|ref|idx|index)"
_AREA = re.compile(
    r"(home|house|hh|census|residence)?(area|zone|region|state|county|district|distt?|subdistrict|"
    r"taluka?|tehsil|block|blockgroup|cbg|tract|town|village|ward|locality|cluster|psu|ea|eb|"
    rf"admin\d|geo|fips|stco|zip|pin|post)(name|fips|geocode|{_ID})?"
)


def unread_place(table: Table, role: str) -> str | None:
    """A warning, if the table has no column for this kind of place but one that looks like it."""
    if role not in _PLACES or table.find(role):
        return None
    called, words = _PLACES[role]
    for header in _unclaimed(table):
        is_id = re.fullmatch(rf".*({words}){_SITE}{_ID}|{_ID}({words}){_SITE}", fold(header))
        is_named = re.fullmatch(rf"(placeof)?({words}){_SITE}(name)?", fold(header))
        if is_id or (is_named and _has_several_values(table, header)):
            return (
                f"{table.name}: the column {header!r} looks like {called}, but is not read as "
                f"one. To read it, give --column {role}={header}."
            )
    return None


def area_columns(table: Table) -> Iterator[str]:
    """The ward's, then those that look like other areas in which people live."""
    if ward := table.find("ward"):
        yield ward
    for header in _unclaimed(table):
        if _AREA.fullmatch(fold(header)) or header_role(header) == "ward":
            yield header


def _unclaimed(table: Table) -> list[str]:
    claimed = {part for header in table.roles().values() for part in (header, *header.split("+"))}
    return [
        each for each in table.columns if each not in claimed and table.columns.count(each) == 1
    ]


def _has_several_values(table: Table, header: str) -> bool:
    """More than whether somebody works."""
    if table.kind(header) is bool:
        return False
    return bool({*table.texts(header, optional=True)[1]} - {"0", "1"})
