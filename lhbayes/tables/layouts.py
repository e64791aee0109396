"""Other layouts, brought to one column for each quantity."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from lhbayes.notes import Setting
from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import Cell, as_text, is_gap
from lhbayes.tables.grid import Grid
from lhbayes.tables.headers import Heading
from lhbayes.tables.length_types import split_length_type
from lhbayes.tables.units import is_unit

AGE = re.compile(
    r"(?<![a-z])(?:at[ _.-]*)?age[ _.:=-]*(\d{1,2})(?![\d+]|[-–.,]\d)"
    r"|(?<![\d.,–-])(\d{1,2})[ _-]*(?:(?:y|yrs?|years?)(?:[ _-]*olds?)?|group)(?![a-z])",
    re.IGNORECASE,
)


def lift_units(grid: Grid) -> Grid:
    """Move a row of units, or ICES's "Age 3", from under the header into it."""
    while len(grid.rows) > 1 and any(grid.header):
        below = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", as_text(cells[0])) for cells in grid.columns]
        said = [text for text in below if text]
        if not all(is_unit(split_length_type(text)[0] or "cm") or AGE.fullmatch(text) for text in said):
            break
        if not any(len(text) > 1 and not text[0].isdigit() for text in said):
            break
        grid.findings.note("column-read", "was read as part of the header.", row=grid.rows[0])
        header = [
            title if not text or title.endswith((f"({text})", f"[{text}]")) else f"{title} ({text})"
            for title, text in zip(grid.header, below, strict=True)
        ]
        grid = replace(grid, header=header, columns=[cells[1:] for cells in grid.columns], rows=grid.rows[1:])
    return grid


def spread_out(grid: Grid, labels: int, values: int, is_read: Callable[[str], bool]) -> Grid:
    """A long table with a further column for each label that ``is_read``. Each value keeps its own row."""
    added: dict[str, list[Cell]] = {}
    names = grid.texts(labels)
    ignored = [name for name in dict.fromkeys(names) if name and not is_read(name)]
    for i, (label, cell) in enumerate(zip(names, grid.columns[values], strict=True)):
        if not label and not is_gap(cell):
            message = f"the value {quote(cell)} has no trait. Name it."
            grid.findings.error(message, row=grid.rows[i], column=grid.header[labels])
        elif label and label not in ignored:
            if label not in added:
                added[label] = [""] * len(names)
            added[label][i] = cell
    if ignored:
        grid.findings.note(
            "ignored-values",
            f"ignored the values of {listing(map(quote, ignored), 30)}.",
            "To use one, say what it means with {}.",
            Setting("columns"),
        )
    return replace(grid, header=[*grid.header, *added], columns=[*grid.columns, *added.values()])


def identities(grid: Grid, columns: Sequence[int]) -> list[int]:
    """For each row, the first that has the same cells in these columns."""
    first: dict[tuple[str, ...], int] = {}
    texts = [[text.casefold() for text in grid.texts(column)] for column in columns] or [grid.texts(None)]
    return [first.setdefault(cells, i) for i, cells in enumerate(zip(*texts, strict=True))]


def move_qualifiers(grid: Grid, headings: dict[int, Heading], same: Sequence[int]) -> None:
    """In a long table, copy a row such as "Linf_se" to the row of the ``same`` study that holds Linf."""
    holders: dict[int, list[tuple[int, Heading]]] = {}
    for column, heading in headings.items():
        for i in _filled(grid, column) if heading.role == "trait" else ():
            holders.setdefault(same[i], []).append((i, heading))
    for column, heading in headings.items():
        if heading.role == "trait":
            continue
        moved: list[Cell] = [""] * len(same)
        for i in _filled(grid, column):
            rows = [at for at, held in holders.get(same[i], []) if heading.trait in (None, held.trait)]
            if (heading.trait and len(rows) > 1) or any(moved[at] != "" for at in rows):
                message = "could belong to several values. Give it in a column beside its value."
                grid.findings.error(message, row=grid.rows[i], column=grid.header[column])
            for at in rows:
                moved[at] = grid.columns[column][i]
        grid.columns[column] = moved


def merge_rows(grid: Grid, same: Sequence[int], columns: Sequence[int]) -> Grid:
    """One row for all those that are the ``same``, with the cells that each has in these columns."""
    merged = [list(cells) for cells in grid.columns]
    for column in columns:
        for i in _filled(grid, column):
            if same[i] != i and not is_gap(merged[column][same[i]]):
                message = f"repeats row {grid.rows[same[i]]}. Keep one."
                grid.findings.error(message, row=grid.rows[i], column=grid.header[column])
            merged[column][same[i]] = grid.columns[column][i]
    kept = list(dict.fromkeys(same))
    return replace(
        grid, columns=[[cells[i] for i in kept] for cells in merged], rows=[grid.rows[i] for i in kept]
    )


def _filled(grid: Grid, column: int) -> list[int]:
    return [i for i, cell in enumerate(grid.columns[column]) if cell != "" and not is_gap(cell)]
