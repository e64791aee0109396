"""Other layouts, brought to one column for each quantity."""

import re
from collections.abc import Callable, Sequence

from lhbayes.notes import Setting
from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import Cell, as_text, is_gap
from lhbayes.tables.columns import Column
from lhbayes.tables.grid import Grid
from lhbayes.tables.length_types import split_length_type
from lhbayes.tables.units import is_unit

AGE = re.compile(
    r"(?<![a-z])(?:at[ _.-]*)?age[ _.:=-]*(\d{1,2})(?![\d+]|[-–.,]\d)"
    r"|(?<![\d.,–-])(\d{1,2})[ _-]*(?:(?:y|yrs?|years?)(?:[ _-]*olds?)?|group)(?![a-z])",
    re.IGNORECASE,
)


def lift_units(grid: Grid) -> None:
    """Move a row of units, or ICES's "Age 3", from under the header into it."""
    while len(grid.rows) > 1 and any(grid.header):
        below = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", as_text(cells[0])) for cells in grid.columns]
        said = [text for text in below if text]
        if not all(is_unit(split_length_type(text)[0] or "cm") or AGE.fullmatch(text) for text in said):
            break
        if not any(len(text) > 1 and not text[0].isdigit() for text in said):
            break
        grid.findings.note("column-read", "was read as part of the header.", row=grid.rows[0])
        grid.header = [
            title if not text or title.endswith((f"({text})", f"[{text}]")) else f"{title} ({text})"
            for title, text in zip(grid.header, below, strict=True)
        ]
        grid.keep(range(1, len(grid.rows)))


def widen(labels: Column, values: Column, is_read: Callable[[str], bool]) -> None:
    """Give a long table a further column for each label that ``is_read``. Each value keeps its own row."""
    grid, names = labels.grid, labels.texts()
    added: dict[str, list[Cell]] = {}
    ignored = [name for name in dict.fromkeys(names) if name and not is_read(name)]
    for i, (label, cell) in enumerate(zip(names, values.cells, strict=True)):
        if not label and not is_gap(cell):
            labels.error(f"the value {quote(cell)} has no trait. Name it.", at=i)
        elif label and label not in ignored:
            if label not in added:
                added[label] = [""] * len(names)
            added[label][i] = cell
    if ignored:
        way = "To use one, say what it means with {}.", Setting("columns")
        grid.findings.note(
            "ignored-values", f"ignored the values of {listing(map(quote, ignored), 30)}.", *way
        )
    grid.header += added
    grid.columns += added.values()


def identities(grid: Grid, keys: Sequence[Column]) -> list[int]:
    """For each row, the first that has the same cells in these columns."""
    first: dict[tuple[str, ...], int] = {}
    texts = [list(map(str.casefold, column.texts())) for column in keys]
    return [first.setdefault(tuple(each[i] for each in texts), i) for i in range(len(grid.rows))]


def move_qualifiers(traits: Sequence[Column], qualifiers: Sequence[Column], same: Sequence[int]) -> None:
    """In a long table, copy a row such as "Linf_se" to the row of the ``same`` study that holds Linf."""
    holders: dict[int, list[tuple[int, Column]]] = {}
    for column in traits:
        for i in column.entries():
            holders.setdefault(same[i], []).append((i, column))
    for column in qualifiers:
        moved: list[Cell] = [""] * len(same)
        for i in column.entries():
            rows = [at for at, held in holders.get(same[i], []) if column.heading.trait in (None, held.trait)]
            if (column.heading.trait and len(rows) > 1) or any(moved[at] != "" for at in rows):
                column.error("could belong to several values. Give it in a column beside its value.", at=i)
            for at in rows:
                moved[at] = column.cells[i]
        column.cells[:] = moved


def merge_rows(grid: Grid, same: Sequence[int], columns: Sequence[Column]) -> None:
    """Leave one row for all those that are the ``same``, with the cells that each has in these columns."""
    for column in columns:
        for i in column.entries():
            if same[i] != i and not is_gap(column.cells[same[i]]):
                column.error(f"repeats row {grid.rows[same[i]]}. Keep one.", at=i)
            column.cells[same[i]] = column.cells[i]
    grid.keep(list(dict.fromkeys(same)))
