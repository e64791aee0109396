"""What the commands print. Results go to standard output; notes and progress go to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from lhbayes.notes import LhbayesWarning, Note, collected, ordered

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def say(message: str) -> None:
    print(message, file=sys.stderr)


def tell(*notes: Note) -> None:
    for note in ordered(notes):
        say(f"{'warning' if note.is_grave else 'note'}: {note.worded()}")


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if isinstance(message, LhbayesWarning):
        tell(message.note)
    else:
        say(f"warning: {message}")


@contextmanager
def telling() -> Iterator[list[Note]]:
    """Print the notes that are issued or added to the list, once the block ends, so that the gravest lead."""
    with collected() as notes:
        try:
            yield notes
        finally:
            tell(*notes)


def print_table(table: "pd.DataFrame", form: Format, notes: Iterable[Note] | None = None) -> None:
    """In JSON each row also has the ``notes``, or else its own from a column of that name."""
    from lhbayes.display import to_csv, to_text

    plain = table.drop(columns="notes", errors="ignore")
    if form is not Format.json:
        sys.stdout.write(to_csv(plain) if form is Format.csv else f"{to_text(plain)}\n")
        return
    rows = json.loads(plain.to_json(orient="records"))
    if notes is not None or "notes" in table:
        for row, own in zip(rows, table.get("notes", [ordered(notes or ())] * len(rows)), strict=True):
            row["notes"] = [note.to_dict() for note in own]
    print(json.dumps(rows, separators=(",", ":")))


def spell_out(table: "pd.DataFrame") -> "pd.DataFrame":
    """With "none" for a point that does not exist, where a blank could pass for an oversight."""
    from lhbayes.display import format_number

    names = [name for name in ("mean", "median", "lower", "upper") if name in table]
    table = table.copy()
    table[names] = table[names].map(lambda value: (format_number(value) or "none").rjust(9))
    return table.rename(columns={name: name.rjust(9) for name in names})
