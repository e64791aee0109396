"""Tables as CSV, as aligned text, and as HTML for a notebook."""

import math
import re
from collections.abc import Iterable
from functools import cache
from html import escape

import pandas as pd

_MOST_ROWS = 40
_NEEDS_QUOTES = re.compile('[",\r\n]')


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which text stays text: a cell that a spreadsheet would run as a formula gains an apostrophe."""
    columns = [[_quoted(name), *_cells(column)] for name, column in table.items()]
    return "".join(f"{line}\n" if line else '""\n' for line in map(",".join, zip(*columns, strict=True)))


def _cells(column: pd.Series) -> list[str]:
    """A text is quoted once, however many rows repeat it, as a prediction's notes do."""
    values, gaps = column.tolist(), column.isna().tolist()
    if pd.api.types.is_float_dtype(column):
        return ["" if gap else f"{value:.6g}" for value, gap in zip(values, gaps, strict=True)]
    quoted = cache(_quoted)
    return [
        "" if gap else quoted(value) if isinstance(value, str) else _quoted(value)
        for value, gap in zip(values, gaps, strict=True)
    ]


def _quoted(cell: object) -> str:
    text = str(_inert(cell))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def format_number(value: float) -> str:
    """Three significant digits, which is as many as Monte Carlo error supports."""
    if math.isnan(value):
        return ""
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"


def format_cell(cell: object) -> str:
    return format_number(cell) if isinstance(cell, float) else "" if cell is pd.NA else str(cell)


def to_text(table: pd.DataFrame) -> str:
    """Aligned columns: numbers to the right, text to the left."""
    columns = []
    for name, column in table.items():
        cells = [str(name), *(format_cell(x) for x in column)]
        pad = str.rjust if pd.api.types.is_numeric_dtype(column) else str.ljust
        width = max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def show(heading: str, table: pd.DataFrame, notes: Iterable[str] = (), *, caution: bool = False) -> str:
    """The colours are the notebook's own, but for a bar that is red where the heading is a ``caution``."""
    bar = "#b3001b" if caution else "#1b7a4b"
    body = table.head(_MOST_ROWS).to_html(
        index=False, border=0, float_format=_number, justify="left", na_rep=""
    )
    body = body.replace("<td>", '<td style="text-align: left">').replace(
        "<th>", '<th style="text-align: left">'
    )
    if len(table) > _MOST_ROWS:
        notes = [f"The first {_MOST_ROWS} of {len(table):,} rows.", *notes]
    return (
        f'<div><p style="border-left: 5px solid {bar}; padding-left: .6em"><b>{escape(heading)}</b></p>{body}'
        f"{''.join(f'<p>{escape(note)}</p>' for note in notes)}</div>"
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
