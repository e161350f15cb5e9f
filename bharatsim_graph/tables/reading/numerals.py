"""One number as people write it: decimal commas, grouped digits, Indian scripts."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

MISSING_WORDS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-")
# A column of ids has further marks for none, which elsewhere might mean something.
NO_ID_WORDS = (*MISSING_WORDS, "x", ".", "?", "--", "n.a.", "nil", "missing", "unknown")

# 1,234 and 1.234 are each a thousand and more in one country, and little over one in another.
AMBIGUOUS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"

_SPREADSHEET_TEXT = re.compile(r"""="(.*)"|"(.*)"|'(.*)""")
_SIGNS = str.maketrans("\u2212\uff0d\uff0b\uff0e\uff0c", "--+.,", "\u200b\u200e\u200f\ufeff")
_NUMERALS = {
    mark: re.compile(
        rf"([-+]?)(\d*|[1-9]\d{{0,2}}(?:[{grouping} '\u2019]\d{{2,3}})*[{grouping} '\u2019]\d{{3}})"
        rf"(?:[{mark}](\d*))?([eE][-+]?\d{{1,3}})?"
    )
    for mark, grouping in (".,", ",.")
}


def plain_numeral(cell: str, mark: str) -> str | None:
    """The number as Python spells it, digit for digit; "" if missing; None if it is no number."""
    text = _in_ascii(cell)
    if text.casefold() in MISSING_WORDS:
        return ""
    match = _NUMERALS[mark].fullmatch(text)
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent = match.groups("")
    whole = re.sub(r"\D", "", whole) or "0"
    return sign.lstrip("+") + whole + (f".{fraction}" if fraction else "") + exponent


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by the first cell that can be read in only one way."""
    for cell in cells:
        marks = [mark for mark in ".," if plain_numeral(cell, mark)]
        if len(marks) == 1:
            return marks[0]
    return None


def is_rounded(numeral: str) -> bool:
    """Whether scientific notation has dropped the last digits of a whole number."""
    if re.fullmatch(r"\de\+(0\d|10)", numeral):  # how R writes exactly 100000
        return False
    return int(Decimal(numeral).as_tuple().exponent) > 0


def _in_ascii(cell: str) -> str:
    if match := _SPREADSHEET_TEXT.fullmatch(cell):
        cell = "".join(match.groups(""))
    if cell.isascii():
        return cell
    cell = re.sub(r"\s", " ", cell).translate(_SIGNS)
    return re.sub(r"\d", lambda digit: str(unicodedata.decimal(digit[0])), cell)
