"""The one place that decodes input: a file or a DataFrame becomes rows of cells."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from lhbayes.notes import InputError
from lhbayes.phrases import listing, quote, suggest
from lhbayes.tables.cells import Cell, tidy
from lhbayes.tables.findings import Findings

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 500
MAX_CELLS = 10_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_VALUELESS_FORMULA = re.compile(rb'<c r="(\w+)"[^>]*(?: t="e"|><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>)')


def check_size(origin: str, rows: int, columns: int) -> None:
    limits = (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    )
    for count, limit, what in limits:
        if count > limit:
            raise InputError(
                f"{origin}: more than {limit:,} {what}, which is the limit. Keep only the records."
            )


def load(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a CSV, TSV, Excel or Parquet file.")
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. If it is open in another program, close it.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path.name}: larger than {MAX_BYTES // 10**6} MB, which is the limit.")
    if not content.strip():
        raise InputError(f"{path.name}: the file is empty.")
    return content


def decode(content: bytes, findings: Findings) -> str:
    """The text of a file. An encoding that had to be guessed is noted."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:400].count(0) > len(content[:400]) / 4:
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        attempt = content.decode(encoding, errors="replace")
        damaged = attempt.count("\ufffd")
        if encoding != "utf-8" or len(attempt) - len(attempt.encode("ascii", "ignore")) >= 2 * damaged:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{findings.origin}, line {line}: a character is damaged, or is in another encoding than the "
                'rest. Type it again, and save the file as "CSV UTF-8".'
            ) from None
        encoding = _guess_code_page(content)
        text = content.decode(encoding, errors="replace")
        word = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f]\w*", text)
        findings.note(
            "encoding-guessed",
            f"not in UTF-8, so it was read as {encoding}, which gives {quote(word[0] if word else '')}.",
            'If that is misspelt, save the file as "CSV UTF-8".',
        )
    if "\x00" in text:
        raise InputError(f"{findings.origin}: not a table. Save it as CSV, TSV, Excel or Parquet.")
    return text


def _guess_code_page(content: bytes) -> str:
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:100_000]
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample).best():
            return best.encoding
    # A few accents among Latin letters are too little for a statistical detector.
    likely = re.compile(r"[àáâãäåæçèéêëíîïñóôõöøúüß°–\xa0]|\b[ÁÅÉÎÖØÜ]")
    return max(
        ("cp1252", "mac_roman", "cp850"), key=lambda page: len(likely.findall(sample.decode(page, "replace")))
    )


def text_rows(text: str, separator: str, origin: str) -> Iterator[list[Cell]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if any("\n" in cell and cell.count(separator) > max(len(row), 2) for cell in row):
                number -= 1
                raise csv.Error
            yield [tidy(cell) for cell in row]
    except csv.Error:
        raise InputError(
            f"{origin}, row {number + 1}: a cell runs on over other rows. Close or remove its quotation mark."
        ) from None


def frame_rows(frame: pd.DataFrame, origin: str) -> list[list[Cell]]:
    """The header and then the rows. A named index counts as columns."""
    check_size(origin, *frame.shape)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return [[tidy(cell) for cell in row] for row in (frame.columns, *frame.to_numpy(dtype=object))]


def parquet_rows(content: bytes, origin: str) -> list[list[Cell]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_size(origin, file.metadata.num_rows, file.metadata.num_columns)
        _check_unpacked(
            origin, sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
        )
        return frame_rows(file.read().to_pandas(), origin)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{origin}: a damaged Parquet file ({error}). Write it again.") from None


def workbook_rows(content: bytes, sheet: str | None, findings: Findings) -> dict[str, list[list[Cell]]]:
    """The rows of the sheet that is named, or of every sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _inspect_archive(content, findings)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in book.sheet_names if sheet is None or name.casefold() == sheet.casefold()]
        if not names:
            raise InputError(
                f"{findings.origin}: no sheet {quote(sheet)}. {suggest(sheet or '', book.sheet_names)}"
            )
        return {name: _sheet_rows(book.get_sheet_by_name(name), findings.origin) for name in names}
    except (CalamineError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(
            f"{findings.origin}: cannot be opened as a workbook ({error}). Save it again, without a password."
        ) from None


def _sheet_rows(sheet: Any, origin: str) -> list[list[Cell]]:
    check_size(origin, sheet.total_height, sheet.total_width)
    if not sheet.height:
        return []
    rows = [[tidy(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        # A name merged down several rows belongs to each. A merged number is still one measurement.
        first = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        if isinstance(first, str) and first[:1].isalpha():
            for row in rows[top : bottom + 1]:
                row[left] = first
    return rows


def _check_unpacked(origin: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{origin}: unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit."
        )


def _inspect_archive(content: bytes, findings: Findings) -> None:
    """Look for what the workbook library would hide, or would run out of memory on."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_unpacked(findings.origin, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                xml = archive.read(name)
                rows, letters = 0, b""
                for cell in _FILLED_CELL.finditer(xml):
                    rows, letters = max(rows, int(cell[2])), max(letters, cell[1].rjust(3, b"@"))
                check_size(findings.origin, rows, sum((c - 64) * 26**i for i, c in enumerate(letters[::-1])))
                if broken := _VALUELESS_FORMULA.findall(xml):
                    findings.note(
                        "ignored-values",
                        f"cells {listing(cell.decode() for cell in broken)} of {Path(name).stem} hold an "
                        "error or a formula that was never calculated, and count as empty.",
                        "Recalculate the workbook, and save it again.",
                    )
