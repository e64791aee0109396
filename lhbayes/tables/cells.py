"""A cell's contents: text, a missing value, or a number under either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lhbayes.notes import InputError
from lhbayes.phrases import quote

# A number that its file stored as one, or else tidied text. An empty cell is "".
Cell = float | str

_INVISIBLE = dict.fromkeys([0x1A, 0xAD, 0x200B, 0x200C, 0x200D, 0x200E, 0x200F, 0x2060, 0xFEFF])
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_GAPS = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "missing", "unknown"}

_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?|[{mark}]\d+)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_EXPONENT = re.compile(r"(.*?)([eE][+-]?[0-9]{1,3})?")
_GAP_CODES = (-99, -999, -9999)
BOUND_SIGNS = {">": 1, "≥": 1, ">=": 1, "<": -1, "≤": -1, "<=": -1, "=": 0}


def tidy(value: Any) -> Cell:
    if isinstance(value, str):
        text = value if value.isascii() else unicodedata.normalize("NFC", value).translate(_FULL_WIDTH)
        return " ".join(text.translate(_INVISIBLE).split())
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
        return "" if math.isnan(value) else float(value)
    return "" if value is None or value is pd.NA or value is pd.NaT else tidy(str(value))


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.casefold() in _GAPS or not cell.strip("-–—−?.…"))


def as_text(cell: Cell) -> str:
    """A cell as a name, or "" for a gap."""
    return f"{cell:.15g}" if isinstance(cell, float) else "" if is_gap(cell) else cell


def key(text: str) -> str:
    """What is left of a header without its letter case, spaces and punctuation."""
    return re.sub(r"[^\w∞%]|_", "", unicodedata.normalize("NFKC", text).casefold())


def readings(cell: Cell) -> dict[str, float]:
    """The number that the cell is, under each decimal mark that makes it one. A stored number has any."""
    if isinstance(cell, float):
        return dict.fromkeys(_FORMS, cell)
    parts = _EXPONENT.fullmatch(re.sub("[−–]", "-", cell)) if len(cell) < 100 else None
    if not parts:
        return {}
    digits, exponent = parts[1], parts[2] or ""
    found = {}
    for mark, form in _FORMS.items():
        match = form.fullmatch(digits)
        if match and not (exponent and match[1]):
            plain = digits.replace(match[1], "") if match[1] else digits
            found[mark] = float(plain.replace(",", ".") + exponent)
    return found


def is_number(cell: Cell) -> bool:
    return bool(readings(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks for which there is evidence: cells that are numbers under one mark only."""
    options = (readings(cell) for cell in set(cells) if isinstance(cell, str))
    return {mark for option in options if len(option) == 1 for mark in option}


def decimal_mark(cell: Cell, marks: set[str], separator: str) -> str | None:
    """The one mark in evidence. Without any, a point, except among semicolons or beside a comma."""
    if not marks and separator != ";" and "," not in str(cell):
        return "."
    return next(iter(marks)) if len(marks) == 1 else None


def parse_number(cell: Cell, decimal: str | None = None) -> float:
    """A finite number, or NaN for a gap. ``decimal`` is the mark that decides a cell such as 1,234."""
    if is_gap(cell):
        return math.nan
    if not (options := readings(cell)):
        raise InputError(f"{quote(cell)} {_diagnose(str(cell))}")
    if len(set(options.values())) > 1 and decimal is None:
        small, large = sorted(options.values(), key=abs)
        raise InputError(f"{quote(cell)} could be {small:g} or {large:g}. Write {large:g}, or else {cell}0.")
    value = options.get(decimal or ".", next(iter(options.values())))
    if math.isinf(value):
        raise InputError(f"{quote(cell)} is not finite. Give a number, or leave the cell empty.")
    if value in _GAP_CODES:
        raise InputError(f"{quote(cell)} looks like a code for a gap. Leave the cell empty.")
    return value


def _diagnose(text: str) -> str:
    if re.match(r"\d{4}-\d\d-\d\d|\d\d?[-/ ][A-Z][a-z]{2}\b|[A-Z][a-z]{2}-\d|\d+/\d+/\d+", text):
        return (
            "is a date, which a spreadsheet may have made from a range or a decimal. Type the number again."
        )
    if re.fullmatch(r"[\d.,]+ ?(?:[-–—]|to) ?[\d.,]+", text):
        return "is a range. Give one number, or one row for each study."
    if re.match(r"[<>≤≥~≈]", text) or text.endswith("+"):
        return "is a bound or an approximation. Give one number, or leave the cell empty."
    if re.fullmatch(r"[\d.,]+ ?[^\W\d]+", text):
        return 'is not a number. Give the number alone, with any unit in the header, as in "Linf (mm)".'
    return "is not a number. Give one number, or leave the cell empty."


def distinct(cells: Sequence[Cell]) -> set[str]:
    return {as_text(cell) for cell in set(cells)} - {""}


def mostly_numbers(cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells[:5000] if not is_gap(cell)]
    return sum(map(is_number, filled)) > len(filled) / 2


def plain_numbers(cells: Sequence[Cell]) -> np.ndarray:
    """The cells that are numbers, read loosely: enough to judge a column by, but not to use."""
    return np.array([next(iter(option.values())) for option in map(readings, cells) if option])


def is_serial(cells: Sequence[Cell]) -> bool:
    """Whether the column only numbers the rows."""
    numbers = plain_numbers(cells)
    return len(numbers) == len(cells) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
