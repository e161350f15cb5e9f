"""A column of dates, in the one order of day and month that fits all of it."""

import re
from calendar import isleap
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise

from bharatsim_graph.experiments.case_tables.wording import shown

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august"]
_MONTHS += ["september", "october", "november", "december"]
_TIME = re.compile(r"(?:t|,?\s+)\d{1,2}:\d\d[\d:.,\s]*(?:[ap]m)?\s*(?:z|utc|[+-][\d:]+)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_LEAP_YEAR = 2000
_LEAD = timedelta(days=90)  # by which day 0 may come before the first row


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
        raise DateError(
            position, f"{shown(texts[position])} is not a date {how}, such as 2021-03-25."
        )
    for position, choices in enumerate(zip(*whole.values(), strict=True)):
        if len(set(choices)) > 1:
            options = ", or ".join(
                f"{choice} (--date-order {each})"
                for each, choice in zip(whole, choices, strict=True)
            )
            raise DateError(position, f"{shown(texts[position])} may be {options}. Say which.")
    return next(iter(whole.values()))


def is_date(text: str) -> bool:
    return any(_date(text, order) for order in ORDERS)


def lacks_year(text: str) -> bool:
    return len(parts := _parts(text)) == 2 and is_date(_in_leap_year(parts))


def read_days_and_months(texts: Sequence[str], order: str | None, near: date) -> list[date]:
    """Each is in the year that puts it nearest to the one before, and all are about `near`."""
    written = [_in_leap_year(_parts(text)) for text in texts]
    try:
        leap = read_dates(written, "mdy" if order == "ymd" else order)
    except DateError as error:
        cause = error.cause.replace(written[error.position], texts[error.position])
        raise DateError(error.position, cause.replace(f"{_LEAP_YEAR}-", "")) from None
    years = [0]
    for before, after in pairwise(leap):
        years.append(years[-1] - round((after - before).days / 366))
    first = leap[min(range(len(leap)), key=lambda at: (years[at], leap[at]))]
    last_year, last = max(zip(years, leap, strict=True))
    latest = near + _LEAD
    year = latest.year - ((first.month, first.day) > (latest.month, latest.day)) - min(years)
    year += (year + last_year, last.month, last.day) < (near.year, near.month, near.day)
    for position, each in enumerate(leap):
        if (each.month, each.day) == (2, 29) and not isleap(year + years[position]):
            raise DateError(position, f"{year + years[position]} has no 29 February.")
    return [each.replace(year + later) for each, later in zip(leap, years, strict=True)]


def month_number(text: str) -> int:
    """Of a month's number, or of its English name or the start of that. Else a ValueError."""
    text = text.casefold()
    named = (at for at, name in enumerate(_MONTHS, 1) if len(text) >= 3 and name.startswith(text))
    return next(named, None) or int(text)


def _in_leap_year(parts: list[str]) -> str:
    return " ".join([*parts, str(_LEAP_YEAR)])


def _parts(text: str) -> list[str]:
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text.casefold())))
    return re.findall(r"\d+|[^\W\d]+", text)


def _date(text: str, order: str) -> date | None:
    parts = _parts(text)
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
            return date(century + int(year), month_number(month), int(day))
    return None
