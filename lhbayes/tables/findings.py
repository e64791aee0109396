"""Everything that is wrong with a table, gathered so that the user can mend it in one go."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from lhbayes.notes import InputError
from lhbayes.phrases import listing, quote

MAX_FAULTS_SHOWN = 100


@dataclass
class Findings:
    """The faults, which refuse a table, and the notes, which go with it."""

    origin: str
    faults: list[tuple[int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def _locate(self, message: str, row: int | None, column: str | None) -> str:
        place = [self.origin]
        if row is not None:
            place.append(f"row {row}")
        if column is not None:
            place.append(f"column {quote(column)}")
        return f"{', '.join(place)}: {message}"

    def fault(self, message: str, *, row: int | None = None, column: str | None = None) -> None:
        self.faults.append((row or 0, self._locate(message, row, column)))

    def note(self, message: str, *, row: int | None = None, column: str | None = None) -> None:
        self.notes.append(self._locate(message, row, column))

    def settle(self) -> None:
        """Raise every fault found so far, in the order of the rows."""
        lines = [line for _, line in sorted(dict.fromkeys(self.faults), key=lambda fault: fault[0])]
        if len(lines) > MAX_FAULTS_SHOWN:
            lines[MAX_FAULTS_SHOWN:] = [f"... and {len(lines) - MAX_FAULTS_SHOWN:,} more faults."]
        if lines:
            raise InputError("\n".join(lines))


def name_rows(numbers: Iterable[int]) -> str:
    rows = list(numbers)
    return f"row{'s' if len(rows) > 1 else ''} {listing(rows)}"
