"""A table whose every column has a meaning, and the account of how each was used."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import OSA

from lhbayes.notes import InputError, Setting
from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import (
    Cell,
    as_text,
    decimal_mark,
    decimal_marks,
    is_gap,
    key,
    mostly_numbers,
    parse_number,
)
from lhbayes.tables.findings import Findings
from lhbayes.tables.grid import Grid
from lhbayes.tables.headers import Heading, words_of
from lhbayes.traits import TRAITS, Trait

Floats = NDArray[np.float64]

# What a column may hold that could change a number. One that goes unused refuses the table.
_MATTERS = {
    "se": "standard errors",
    "sd": "standard deviations",
    "cv": "CVs",
    "lower": "lower limits",
    "upper": "upper limits",
    "spread": "an uncertainty of unstated kind or scale",
    "n": "sample sizes",
    "bound": "bounds",
    "unit": "units",
    "length_type": "kinds of length",
    "sex": "sexes",
}


@dataclass(eq=False)
class Column:
    """``meaning`` is the header that it is read under, and ``use`` describes what a reader has done with it.

    Among columns of one role, the lowest ``rank`` is preferred. A ``guessed`` role rests on ambiguous cells.
    It ``holds`` a level, covariate or trait of that name, or ``qualifies`` those traits.
    Wherever a method takes ``at``, that counts the records from 0, and is not the row of the file.
    """

    grid: Grid = field(repr=False)
    index: int
    header: str
    meaning: str
    heading: Heading
    rank: int = 0
    declared: bool = False
    guessed: bool = False
    use: str = ""
    holds: str = ""
    qualifies: list[str] = field(default_factory=list)
    refused: bool = False

    @property
    def role(self) -> str:
        return self.heading.role

    @property
    def trait(self) -> Trait:
        """Only for a column that is known to have one."""
        assert self.heading.trait is not None
        return self.heading.trait

    @property
    def title(self) -> str:
        return self.header or f"column {self.index + 1}"

    @property
    def cells(self) -> list[Cell]:
        return self.grid.columns[self.index]

    @property
    def is_empty(self) -> bool:
        return all(map(is_gap, self.cells))

    def texts(self) -> list[str]:
        return list(map(as_text, self.cells))

    def entries(self, at: Iterable[int] | None = None) -> dict[int, str]:
        """The text of each cell that is no gap, by its position."""
        cells = self.cells
        positions = range(len(cells)) if at is None else at
        return {i: text for i in positions if cells[i] != "" and (text := as_text(cells[i]))}

    def numbers(self) -> Floats:
        return read_numbers([self])[self]

    def note(self, code: str, text: str, remedy: str = "", *settings: Setting) -> None:
        self.grid.findings.note(code, text, remedy, *settings, column=self.title)

    def error(self, text: str, remedy: str = "", *settings: Setting, at: int | None = None) -> None:
        row = None if at is None else self.grid.rows[at]
        self.grid.findings.error(text, remedy, *settings, row=row, column=self.title)

    def read_as(self, meaning: str) -> Setting:
        """The setting that gives this column that meaning."""
        unique = self.header and self.grid.header.count(self.header) == 1
        return Setting("columns", {self.header if unique else str(self.index + 1): meaning})

    def refuse(self, reason: str, meaning: str = "", *, at: int | None = None) -> None:
        """An error, with the way to say what the column means, and the way to skip it."""
        self.use, self.refused = "refused", True
        if meaning:
            remedy = "Say what it means, as in {}, or skip the column with {}."
            self.error(reason, remedy, self.read_as(meaning), self.read_as("skip"), at=at)
        else:
            self.error(reason, "Skip the column with {}.", self.read_as("skip"), at=at)


def read_numbers(
    columns: Iterable[Column], cells_of: Callable[[Column], list[Cell]] = lambda column: column.cells
) -> dict[Column, Floats]:
    """Columns of numbers, with NaN for gaps and for errors, which go to the table's findings.

    The decimal mark is the one that the column shows, else the one that these columns show together.
    """
    cells = {column: cells_of(column) for column in columns}
    marks = {column: decimal_marks(each) for column, each in cells.items()}
    shown = set().union(*marks.values())
    if len(shown) > 1:
        text = "both decimal points and decimal commas are used."
        next(iter(cells)).grid.findings.note("mixed-decimals", text, "Check that no cell lists two values.")
    numbers = {column: np.full(len(each), np.nan) for column, each in cells.items()}
    for column, each in cells.items():
        for i, cell in enumerate(each):
            if cell == "":
                continue
            try:
                mark = decimal_mark(cell, marks[column] or shown, column.grid.separator)
                numbers[column][i] = parse_number(cell, mark)
            except InputError as error:
                column.error(str(error), at=i)
    return numbers


@dataclass
class Columns:
    """``known`` leads from each header that the reader would accept to its usual spelling.

    A ``long`` table has a row for each value.
    """

    grid: Grid
    items: list[Column]
    known: dict[str, str]
    long: bool = False

    @property
    def findings(self) -> Findings:
        return self.grid.findings

    def of(self, *roles: str) -> list[Column]:
        return [column for column in self.items if column.role in roles]

    def filled(self, *roles: str) -> list[Column]:
        return [column for column in self.of(*roles) if not column.is_empty]

    def unknown_numbers(self) -> list[Column]:
        """The columns of numbers that have no role."""
        return [column for column in self.of("") if mostly_numbers(column.cells)]

    def take(self, role: str, use: str = "", *, holds: str = "") -> Column | None:
        """The preferred column of a role, if there is one."""
        return self.require(role, use, holds=holds) if self.of(role) else None

    def require(self, role: str, use: str = "", *, holds: str = "") -> Column:
        """The preferred column of a role that the table is known to have. It then counts as used."""
        best, *others = sorted(self.of(role), key=lambda column: column.rank)
        if others and others[0].rank == best.rank:
            others[0].refuse(f"means the same as {quote(best.title)}. Keep one.")
        best.use, best.holds = use or holds, holds
        return best

    def texts(self, role: str, use: str) -> list[str]:
        """Those of the preferred column of a role, or blanks if there is none."""
        column = self.take(role, use)
        return column.texts() if column else [""] * len(self.grid.rows)

    def lacks(self, role: str, wording: str = "") -> None:
        headers = listing(map(quote, filter(None, self.grid.header)), 12)
        near = (column.header for column in self.items if not column.role and self._resembles(column) == role)
        self.findings.error(
            f"{wording or f'no column is headed {quote(role)}'}.{headers and f' The headers are {headers}.'}",
            "Add or rename one, or say which it is with {}.",
            Setting("columns", {next(near, "HEADER"): role}),
        )

    def finish(self, read: Collection[str] = ()) -> None:
        """Refuse each unused column that could change a number, and note the rest. ``read`` are traits."""
        ignored = []
        for column in self.items:
            if column.use or column.is_empty:
                column.use = column.use or "empty"
                continue
            trait = column.heading.trait
            if column.role in _MATTERS and read and (trait is None or trait.name in read):
                _refuse_unplaced(column, trait.name if trait else next(iter(read)))
                continue
            column.use = "ignored"
            ignored.append(quote(column.header) if column.header else f"{column.title} (no header)")
            near = "" if column.role else self._resembles(column)
            if near and near not in read and not self.of(near):
                remedy = "If so, rename it, or say so with {}."
                column.note("ignored-column", f'did you mean "{near}"?', remedy, column.read_as(near))
        if ignored:
            way = "To use a column, say what it means with {}.", Setting("columns")
            self.findings.note("ignored-column", f"ignored {listing(ignored, 30)}.", *way)

    def _resembles(self, column: Column) -> str:
        """The known header that this one misspells, or the trait that is among its words."""
        bare = key(column.header.partition("(")[0])[:60]
        typos = (len(bare) > 3) + (len(bare) > 7)
        near = [each for each in self.known if len(each) > 3 and OSA.distance(each, bare) <= typos]
        near.sort(key=lambda each: OSA.distance(each, bare))
        words = words_of(column.header)[:12]
        runs = ["".join(words[i:j]) for i in range(len(words)) for j in range(len(words), i, -1)]
        near += [run for run in runs if (len(run) > 2 or run == words[0]) and self.known.get(run) in TRAITS]
        return self.known[near[0]] if near else ""


def _refuse_unplaced(column: Column, example: str) -> None:
    holds = _MATTERS[column.role]
    if column.guessed:
        column.refuse(f"seems to hold {holds}.", column.role)
    elif column.role == "spread":
        column.refuse(f"holds {holds}. Only an SE, SD or CV can be used.", f"{example}_se")
    else:
        column.refuse(f"holds {holds}, but of which column is not clear.", f"{example}_{column.role}")
