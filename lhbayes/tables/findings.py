"""The errors and notes of one table, gathered so that the user can correct it in one go."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from lhbayes.notes import InputError, Note, Setting
from lhbayes.phrases import listing, quote

MAX_ERRORS_SHOWN = 100


class Problem(NamedTuple):
    note: Note
    row: int | None
    column: str | None


@dataclass
class Findings:
    """``errors`` refuse a table, and ``notes`` go with it."""

    origin: str
    errors: list[Problem] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def place(self, row: int | str | None, column: str | None = None) -> str:
        parts = (
            self.origin,
            row is not None and f"row {row}",
            column is not None and f"column {quote(column)}",
        )
        return ", ".join(part for part in parts if part)

    def error(
        self,
        text: str,
        remedy: str = "",
        *settings: Setting,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self.errors.append(Problem(Note("bad-input", text, remedy, *settings), row, column))

    def note(
        self,
        code: str,
        text: str,
        remedy: str = "",
        *settings: Setting,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self.notes.append(Note(code, text, remedy, *settings).at(self.place(row, column)))

    def raise_errors(self, *others: "Findings") -> None:
        """Raise every error found so far, here and then in the ``others``, in the order of the rows."""
        notes = [
            note.at(each.place(row, column))
            for each in (self, *others)
            for note, row, column in sorted(dict.fromkeys(each.errors), key=lambda problem: problem.row or 0)
        ]
        if (more := len(notes) - MAX_ERRORS_SHOWN) > 0:
            notes[MAX_ERRORS_SHOWN:] = [Note("bad-input", f"... and {more:,} more errors.")]
        if notes:
            raise InputError.of(notes)


def name_rows(numbers: Iterable[int]) -> str:
    rows = list(numbers)
    return f"row{'s' if len(rows) > 1 else ''} {listing(rows)}"
