"""A table's header and records, found among titles, empty rows and other sheets."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import median_low
from typing import TypeAlias

import pandas as pd

from lhbayes.notes import InputError, Setting
from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import Cell, as_text
from lhbayes.tables.findings import Findings, name_rows
from lhbayes.tables.formats import (
    MAX_COLUMNS,
    check_size,
    decode,
    frame_rows,
    load,
    parquet_rows,
    text_rows,
    workbook_rows,
)

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Recogniser = Callable[[str], bool]
RowTest = Callable[[Sequence[Cell]], bool]

HEADER_WITHIN = 50
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|median)(?: \(.*\)| of .*)?:?", re.IGNORECASE
)


@dataclass
class Grid:
    """Cells by column. ``rows`` numbers the records as a spreadsheet would, or from 1 in a DataFrame.

    ``totals`` and ``overlong`` give the first cell of each row that was set aside, because it sums up others
    or has too many cells. The overlong rows are already among the errors.
    """

    header: list[str]
    columns: list[list[Cell]]
    rows: list[int]
    findings: Findings
    separator: str
    totals: dict[int, str]
    overlong: dict[int, str]

    def keep(self, positions: Sequence[int]) -> None:
        self.columns = [[cells[i] for i in positions] for cells in self.columns]
        self.rows = [self.rows[i] for i in positions]


def read_grid(
    table: Table, recognise: Recogniser, is_record: RowTest, *, sheet: str | None, label: str
) -> Grid:
    """Read a file or a DataFrame. The header is the early row with most cells that ``recognise`` accepts.

    If it accepts none, and the first full row ``is_record``, then the file has no header.
    """
    if isinstance(table, pd.DataFrame):
        return _assemble(frame_rows(table, label), 0, Findings(label), first=0)
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"The {label} is a {type(table).__name__}. Give the path of a file, or a DataFrame.")
    path, separator = Path(table).expanduser(), ""
    content, findings = load(path), Findings(path.name)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows = _choose_sheet(workbook_rows(content, sheet, findings), recognise, findings)
    elif sheet is not None:
        raise InputError(f"{path.name}: not a workbook, so it has no sheet {quote(sheet)}.")
    elif content.startswith(b"PAR1"):
        return _assemble(parquet_rows(content, path.name), 0, findings, first=0)
    else:
        text = decode(content, findings)
        separator = max(",\t;| ", key=lambda mark: _score_separator(text[:200_000], mark, recognise))
        rows, width = [], 0
        for row in text_rows(text, separator, path.name):
            rows.append(row)
            width = max(width, len(row))
            check_size(path.name, len(rows) - 1, width)
    score, top = _find_header(rows, recognise)
    if rows and not score and is_record(rows[top]):
        rows.insert(top, [""] * len(rows[top]))
        return _assemble(rows, top, findings, first=0, separator=separator)
    return _assemble(rows, top, findings, separator=separator)


def _score_separator(text: str, separator: str, recognise: Recogniser) -> tuple[int, int]:
    """The headers that it brings out, and then the number of cells, if every row agrees on that."""
    try:
        rows = list(islice(text_rows(text, separator, ""), HEADER_WITHIN))
    except InputError:
        rows = [[*line.split(separator)] for line in text.splitlines()[:HEADER_WITHIN]]
    score, header = _find_header(rows, recognise)
    widths = {len(row) for row in rows[header:] if any(row) and not _is_comment(row)}
    if separator == " ":
        # Spaces also stand within names, so they separate cells only under a header, and if every row agrees.
        return (score, 0) if len(widths) == 1 else (0, 0)
    return score, max(widths) if len(widths) == 1 else 0


def _find_header(rows: Sequence[Sequence[Cell]], recognise: Recogniser) -> tuple[int, int]:
    """How many headers are recognised in the best row, and its position. Failing any, the first full row."""
    early = [row[:MAX_COLUMNS] for row in rows[:HEADER_WITHIN]]
    scores = [sum(recognise(cell) for cell in set(row) if isinstance(cell, str) and cell) for row in early]
    if any(scores):
        return max(scores), scores.index(max(scores))
    filled = [0 if not row or _is_comment(row) else sum(cell != "" for cell in row) for row in early]
    usual = median_low([count for count in filled if count] or [0])
    return 0, next((i for i, count in enumerate(filled) if count >= min(usual, 2)), 0)


def _choose_sheet(
    sheets: dict[str, list[list[Cell]]], recognise: Recogniser, findings: Findings
) -> list[list[Cell]]:
    filled = [name for name, rows in sheets.items() if rows]
    if len(filled) <= 1:
        return sheets[filled[0]] if filled else []
    tables = [name for name in filled if _find_header(sheets[name], recognise)[0] > 1]
    if len(tables) != 1:
        choices = listing(map(quote, tables or filled))
        raise InputError(
            f"{findings.origin}: has the sheets {choices}.",
            "Name the sheet to read with {}, or save it alone.",
            Setting("sheet"),
        )
    others = listing(quote(name) for name in filled if name != tables[0])
    findings.note("sheet-chosen", f"read the sheet {quote(tables[0])} and ignored {others}.")
    return sheets[tables[0]]


def _assemble(
    rows: list[list[Cell]], top: int, findings: Findings, *, first: int = 1, separator: str = ""
) -> Grid:
    body = {
        number: row for number, row in enumerate(rows[top + 1 :], top + 1 + first) if any(map(as_text, row))
    }
    asides = [n for n, row in body.items() if row == rows[top] or _is_comment(row)]
    if asides:
        findings.note("rows-skipped", f"skipped a comment or a repeated header in {name_rows(asides)}.")
    for number in asides:
        del body[number]
    if not body:
        raise InputError(
            f"{findings.origin}: no records. Give a header, and below it one row for each record."
        )
    header = [cell if isinstance(cell, str) else as_text(cell) for cell in rows[top]]
    # One cell too many shifts the rest of its row, even where the surplus is empty.
    width = max(len(header), min(map(len, body.values())))
    totals, overlong = {}, {}
    for number, row in body.items():
        label = next(filter(None, map(as_text, row)))
        if _SUMMARY.fullmatch(label):
            totals[number] = label
        elif len(row) > width or any(map(as_text, row[len(header) :])):
            findings.error(
                f"{len(row)} cells under a header of {len(header)}. "
                f"Put quotation marks round any name or number that holds {separator!r}.",
                row=number,
            )
            overlong[number] = label
    body = {number: row for number, row in body.items() if number not in totals and number not in overlong}
    if not body:
        findings.raise_errors()
        raise InputError(f"{findings.origin}: no records, only rows that sum up others.")
    named = max((i + 1 for i, title in enumerate(header) if title), default=0)
    if short := [number for number, row in body.items() if len(row) < named]:
        findings.note(
            "incomplete-row",
            f"fewer cells than the header in {name_rows(short)}. The last columns were read as gaps.",
            "Check that no cell was lost.",
        )
    columns = [[row[i] if i < len(row) else "" for row in body.values()] for i in range(len(header))]
    return Grid(header, columns, list(body), findings, separator, totals, overlong)


def _is_comment(row: Sequence[Cell]) -> bool:
    return as_text(row[0]).startswith(("#", "```")) and not any(row[1:])
