"""A column of dates, in the one order of day and month that fits all of it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august"]
_MONTHS += ["september", "october", "november", "december"]
_TIME = re.compile(r"(?:t|,?\s+)\d{1,2}:\d\d[\d:.,\s]*(?:[ap]m)?\s*(?:z|utc|[+-][\d:]+)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")


class DateError(Exception):
    def __init__(self, position: int, cause: str) -> None:
        self.position, self.cause = position, cause


def read_dates(texts: Sequence[str], order: str | None) -> list[date]:
    """`order` decides only what a text leaves open; without it, what is open is refused."""
    readings = {each: [_date(text, each) for text in texts] for each in ORDERS}
    if order:
        readings = {order: readings[order]}
    whole = {each: [d for d in dates if d] for each, dates in readings.items() if all(dates)}
    if not whole:
        position = max(dates.index(None) for dates in readings.values())
        how = f"in the order {order}" if order else "with a year, in the order of the others"
        raise DateError(position, f"{texts[position]!r} is not a date {how}, such as 2021-03-25.")
    for position, choices in enumerate(zip(*whole.values(), strict=True)):
        if len(set(choices)) > 1:
            options = ", or ".join(
                f"{choice} (--date-order {each})"
                for each, choice in zip(whole, choices, strict=True)
            )
            raise DateError(position, f"{texts[position]!r} may be {options}. Say which.")
    return next(iter(whole.values()))


def _date(text: str, order: str) -> date | None:
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text.casefold())))
    parts = re.findall(r"\d+|[^\W\d]+", text)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit():
        order = "dmy"
    with suppress(ValueError, OverflowError):
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(day) <= 2:
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
            return date(century + int(year), _month(month), int(day))
    return None


def _month(text: str) -> int:
    named = (at for at, name in enumerate(_MONTHS, 1) if len(text) >= 3 and name.startswith(text))
    return next(named, None) or int(text)
